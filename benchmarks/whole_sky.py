"""Fill the parts of docs/validation.md on `milky-way`: `python -m benchmarks.whole_sky [SECTION...]`."""

import sys
import tempfile
import tomllib
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import jjcat
from benchmarks import closed_loop, gaia_sky
from benchmarks.pages import DATA, DOCS, fill, table
from jjcat.parameters.load import flatten, value_of
from jjcat.plots.sky_maps import RATIO_LOOK, draw_sky, ratio_bar, sky_comparison

SKY, FIT = DATA / "sky", DOCS.parent / "fits" / "milky-way.toml"
_TRIALS = 10


def _scores(skies: dict[str, gaia_sky.Sky]) -> str:
    rows = [
        (
            name,
            *(f"{100 * a:.0f} / {100 * b:.0f}" for a, b in zip(sky.within(0.1), sky.within(0.2))),
            f"{sky.misfit:.1%}",
        )
        for name, sky in skies.items()
    ]
    return table(("Per cent within 10% / 20%", *(f"G {name}" for name in gaia_sky.BINS), "Misfit"), rows)


def held_out(scratch: Path, half: Path | None = None) -> dict[str, str]:
    """The preset's fit on half of the blocks, scored on the others. `half` is that fit's result, if at hand."""
    text = FIT.read_text(encoding="utf-8").replace("WHERE masked = 0", f"WHERE masked = 0 AND NOT {gaia_sky.HELD_OUT}")
    (scratch / "half.toml").write_text(text, encoding="utf-8")
    model = jjcat.build(scratch / "half.duckdb", half or jjcat.fit(scratch / "half.toml")[0])
    return {"held_out": _scores({"Pixels that the fit did not see": gaia_sky.gaia_sky(model, SKY).held_out()})}


def _maps(model: jjcat.Model, sky: gaia_sky.Sky) -> None:
    figure = Figure(figsize=(12, 6), layout="constrained")
    for ax, n in zip(figure.subplots(2, 2, subplot_kw={"projection": "mollweide"}).flat, (0, 2, 4, 6)):
        mesh = draw_sky(ax, 4, sky.pixels, np.where(sky.counts, sky.model / sky.observed, np.nan)[:, n], **RATIO_LOOK)
        ax.set_title(f"$G$ = {gaia_sky.BINS[n].replace('-', ' to ')}", fontsize="medium")
    ratio_bar(mesh, figure.axes, "Model / Gaia")
    figure.savefig(DOCS / "figures" / "residuals.png", dpi=90)

    counts = {"counts": "n_g17_18", "columns": {"healpix5": "pixel"}, "mag": "gaia_g:17:18"}
    seen, whole = (
        model.compare(SKY / "gaia_counts_nside32.csv", "healpix5", **counts),
        model.count("healpix5", mag="gaia_g:17:18"),
    )
    observed = np.full(len(whole), np.nan)
    observed[seen["healpix5"]] = seen["observed"]
    figure = sky_comparison(5, np.array(whole["healpix5"]), observed, np.array(whole["count"]))
    for ax, title in zip(figure.axes, ("Gaia DR3, $G$ = 17 to 18, on half the sky", "jjcat's milky-way")):
        ax.set_title(title, fontsize="medium")
    figure.savefig(DOCS / "figures" / "milky-way.png", dpi=110)


def _drawn(model: jjcat.Model, **selection: object) -> object:
    return model.sample(seed=1, fraction=min(50_000 / model.count(**selection)["count"][0], 1), **selection)


def _checks(model: jjcat.Model) -> str:
    ogle, sun = gaia_sky.ogle(model, SKY), model.sql("FROM annuli WHERE is_solar")[0]
    baade = _drawn(model, cone_deg=(1, -3.9, 0.2), mag="cousins_i:14:17", where="logg < 3.5")
    thick = _drawn(model, component="thick", r_kpc=(4, 5))
    stars = sum(sun[f"sigma_{name}_msun_pc2"] for name in ("thin", "thick", "halo"))
    lags = [
        np.mean(_drawn(model, component="thin,thick", cylinder_pc=(0, 500), abs_z_pc=z)["v_phi_kms"])
        for z in ((0, 200), (1900, 2100))
    ]
    rows = [
        (
            "OGLE, 14 < I < 18 at abs(b) > 2: median of abs(model / observed - 1)",
            f"{np.median(abs(ogle['ratio'] - 1)):.0%}",
            "",
        ),
        (
            "The same, median model / observed north and south of the plane",
            " and ".join(f"{np.median(ogle['ratio'][side * ogle['b_deg'] > 0]):.2f}" for side in (1, -1)),
            "1",
        ),
        (
            "The same, l > 2 over its mirror image",
            f"{gaia_sky.asymmetry(ogle, 'model'):.2f}",
            f"{gaia_sky.asymmetry(ogle, 'sigma_i14_18_arcmin2'):.2f}",
        ),
        (
            "Radial-velocity dispersion of giants in Baade's window (km/s)",
            f"{np.std(baade['radial_velocity']):.0f}",
            "100 to 130",
        ),
        ("Retrograde thick-disk stars at R = 4 to 5 kpc", f"{np.mean(thick['v_phi_kms'] < 0):.1%}", ""),
        ("The disks' lag at 2 kpc over that in the plane (km/s)", f"{lags[0] - lags[1]:.0f}", "45 (Bond et al. 2010)"),
        ("Stars and remnants at the Sun (Msun/pc²)", f"{stars:.1f}", "33.4 ± 3 (McKee et al. 2015)"),
        (
            "Living stars among them (Msun/pc²)",
            f"{model.sql('SELECT sum(n_pc2 * mass) FROM assemblies WHERE r_kpc = 8.17 AND phase < 10')[0][0]:.1f}",
            "27.0 ± 2.7 (the same)",
        ),
        ("All matter in the midplane (Msun/pc³)", f"{sun['rho_midplane_msun_pc3']:.3f}", "0.097 ± 0.013 (the same)"),
    ]
    return table(("", "`milky-way`", "Observed"), rows)


def preset(scratch: Path) -> dict[str, str]:
    model, tm1 = jjcat.build(scratch / "mw.duckdb", "milky-way"), jjcat.build(scratch / "tm1.duckdb")
    _maps(model, sky := gaia_sky.gaia_sky(model, SKY))
    observed, expected = gaia_sky.luminosity_function(model, SKY)
    free = flatten(tomllib.loads(FIT.read_text(encoding="utf-8"))["free"])
    return {
        "score": _scores({"`milky-way`": sky, "`tm1` with the dust layer": gaia_sky.gaia_sky(tm1, SKY, dust="layer")}),
        "fitted": ", ".join(f"`{key}` {value_of(model.parameters, key):.3g}" for key, _ in free) + ".",
        "cns5": table(
            ("M_G", *(f"{n}-{n + 1}" for n in range(4, 15))),
            [("CNS5", *observed), ("`milky-way`", *(f"{n:.0f}" for n in expected))],
        ),
        "checks": _checks(model),
    }


def loop(scratch: Path) -> dict[str, str]:
    truth = jjcat.build(scratch / "truth.duckdb", closed_loop.BASE | closed_loop.TRUTH)
    pulls = np.array([closed_loop.pulls(truth, scratch, seed) for seed in range(1, _TRIALS + 1)])
    rows = [
        (f"`{key}`", value, (abs(own) < 1).sum(), (abs(own) < 2).sum(), f"{own.mean():+.1f}")
        for (key, value), own in zip(closed_loop.TRUTH.items(), pulls.T)
    ]
    return {
        "loop": table(
            ("Parameter", "Truth", "Trials within one stated error", "Within two", "Mean miss, in errors"), rows
        )
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", jjcat.JjcatWarning)
    for section in (preset, loop, held_out):
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            with tempfile.TemporaryDirectory() as folder:
                fill("validation.md", section(Path(folder)))
