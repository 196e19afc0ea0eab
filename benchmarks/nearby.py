"""Fill the manual on white dwarfs and the clump, and draw the nearby stars: `python -m benchmarks.nearby`."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from astropy.table import Table
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import jjcat
from benchmarks import gaia_sky
from benchmarks.pages import DATA, DOCS, fill, table
from jjcat.stellar.libraries.importing import import_pack
from tests.helpers import star_classes, subdivided

_SKY, _M_G = DATA / "sky", "abs_gaia_g:-1:17:1"
_TRIED = {
    "With MIST's lifetimes": {"isochrones": "mist"},
    "With half of them DB, which fade sooner": {"changes": {"white_dwarfs.db_fraction": 0.5}},
    "With pairs under 5 arcsec unresolved": {"changes": {"binaries.resolution_arcsec": 5}},
    "With no thin disk older than 9 Gyr": {"changes": {"thin_sfr.t1_gyr": 4}},
}
_AGE_EDGES_GYR, _RADII_KPC = (0.5, 1.4, 2.1, 4, 13), (5, 8.17, 11, 14)


def diagram(model: jjcat.Model) -> None:
    stars = model.sample(seed=1, distance_pc=(0, 100), columns="abs_gaia_g,gaia_bp,gaia_rp")
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
    edges = np.arange(-0.7, 5, 0.015), np.arange(-1, 17, 0.04)
    *_, mesh = left.hist2d(
        stars["gaia_bp"] - stars["gaia_rp"], stars["abs_gaia_g"], edges, norm=LogNorm(), cmap="magma_r"
    )
    figure.colorbar(mesh, ax=left, label="Stars", pad=0.01, aspect=40)
    left.set(xlabel="$G_{BP} - G_{RP}$", ylabel="$M_G$", ylim=(17, -1), title="milky-way within 100 pc")
    real = Table.read(_SKY / "cns5_25pc_luminosity_function.csv")
    for name, where, seen, colour in (
        ("Other stars", "phase < 10", real["n_not_wd"] + real["n_hipparcos_extra"], "C0"),
        ("White dwarfs", "phase = 10", real["n_wd"], "C1"),
    ):
        counts = model.count(_M_G, distance_pc=(0, 25), where=where)["count"]
        right.stairs(counts, np.arange(-1, 18), orientation="horizontal", color=colour, label=f"{name}, model")
        right.errorbar(seen, real["mg_min"] + 0.5, xerr=seen**0.5, fmt="o", color=colour, label=f"{name}, CNS5")
    right.set(xscale="log", xlim=(1, 1500), xlabel="Stars per magnitude", title="The real stars within 25 pc")
    right.legend(loc="upper center", bbox_to_anchor=(0.5, -0.09), ncols=2, fontsize="x-small")
    figure.savefig(DOCS / "figures" / "nearby.png", dpi=110)


def white_dwarfs(model: jjcat.Model, scratch: Path) -> str:
    observed, expected = gaia_sky.white_dwarfs(model, _SKY)
    rows = {"CNS5": observed, "`milky-way`": expected}
    for words, options in _TRIED.items():
        with jjcat.build(scratch / "tried.duckdb", "milky-way", overwrite=True, **options) as tried:
            rows[words] = gaia_sky.white_dwarfs(tried, _SKY)[1]
    parts = ((name, *(f"{n:.0f}" for n in np.add.reduceat(counts, [0, 3, 4, 5, 6]))) for name, counts in rows.items())
    return table(("M_G", "under 13", "13-14", "14-15", "15-16", "16-17"), parts)


def clump_bias(model: jjcat.Model, scratch: Path) -> str:
    """Each star of the model's `rc` is weighted by CMD's clump over ours, on the nearest native isochrone."""
    pack = import_pack([DATA / "isochrones/parsec/cmd3.6_gaiaEDR3_grid"], scratch / "cmd.pack")
    members, ratios = np.flatnonzero((pack.feh > -1) & (pack.log_age_yr > 8.6)), []
    for n in members:
        native, ours = subdivided(pack[n]), jjcat.isochrone("parsec", 10 ** (pack.log_age_yr[n] - 9), pack.feh[n])
        theirs = native["n_per_msun"] @ (np.isin(native["label"], (4, 5, 6)) & star_classes(native)["rc_box"])
        ratios.append(theirs / max(ours["n_per_msun"] @ (ours["is_red_clump"] & star_classes(ours)["rc_box"]), 1e-9))
    rows = []
    for r_kpc in _RADII_KPC:
        stars = model.sql(
            f"SELECT age_gyr, feh, sum(n_pc2) AS n FROM rc WHERE r_kpc = {r_kpc} AND age_gyr > 0.5 GROUP BY ALL"
        )
        apart = np.abs(np.subtract.outer(np.log10(stars["age_gyr"]) + 9, pack.log_age_yr[members]))
        nearest = (apart + np.abs(np.subtract.outer(np.array(stars["feh"]), pack.feh[members]))).argmin(axis=1)
        weights = stars["n"], stars["n"] * np.array(ratios)[nearest]
        ours, theirs = (np.histogram(stars["age_gyr"], _AGE_EDGES_GYR, weights=n)[0] for n in weights)
        rows.append((r_kpc, *(f"{miss:+.0%}" for miss in (*(ours / theirs - 1), ours.sum() / theirs.sum() - 1))))
    return table(("R (kpc)", "0.5-1.4 Gyr", "1.4-2.1", "2.1-4", "4-13", "All"), rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", jjcat.JjcatWarning)
    with tempfile.TemporaryDirectory() as folder, jjcat.build(Path(folder) / "mw.duckdb", "milky-way") as built:
        diagram(built)
        fill("validation.md", {"white_dwarfs": white_dwarfs(built, Path(folder))})
        fill("isochrones.md", {"clump": clump_bias(built, Path(folder))})
