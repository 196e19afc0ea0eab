"""Fill the table on the clump in docs/isochrones.md: `python -m validation.clump_bias`."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

import jjcat
from docs.pages import DATA, fill, table
from jjcat.stellar.libraries.importing import import_pack
from validation.isochrone_sums import star_classes, subdivided

_AGE_EDGES_GYR, _RADII_KPC = (0.5, 1.4, 2.1, 4, 13), (5, 8.17, 11, 14)


def clump_bias(model: jjcat.Model, scratch: Path) -> str:
    """Each star of the model's `rc` is weighted by CMD's clump over ours, on the nearest native isochrone."""
    pack = import_pack([DATA / "isochrones/parsec/cmd3.6_gaiaEDR3_grid"], scratch / "cmd.pack")
    members, ratios = np.flatnonzero((pack.feh > -1) & (pack.log_age_yr > 8.6)), []
    for n in members:
        native, ours = (
            subdivided(pack[n]),
            jjcat.isochrone("parsec", 10 ** (pack.log_age_yr[n] - 9), pack.feh[n], params="tm1"),
        )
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
        fill("isochrones.md", {"clump": clump_bias(built, Path(folder))})
