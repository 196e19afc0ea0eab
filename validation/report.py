"""Fill docs/validation.md, and the closed loop of docs/fit.md: `python -m validation.report [preset] [loop]`."""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import jjcat
from docs.pages import DATA, DOCS, fill, table
from jjcat.plots.sky_maps import RATIO_LOOK, draw_sky, ratio_bar, sky_comparison
from jjcat.survey.observables import HEALPIX
from validation import (
    closed_loop,
    gaia_sky,
    real_dust,
    real_dwarfs,
    real_fields,
    real_populations,
    real_structure,
    real_systems,
    real_tracers,
    side_by_side,
    sky,
)

SKY = DATA / "sky"
_TRIALS = 10
_GROUPS = {"high": "at abs(b) > 30°", "mid": "at 10° to 30°", "plane": "in the plane", "bulge": "in the bulge"}
Rows = Iterator[tuple[str, str]]


def _maps(counts: gaia_sky.Sky) -> None:
    figure = Figure(figsize=(12, 6), layout="constrained")
    for ax, n in zip(figure.subplots(2, 2, subplot_kw={"projection": "mollweide"}).flat, (0, 2, 4, 6)):
        mesh = draw_sky(
            ax,
            HEALPIX["healpix4"],
            counts.pixels,
            np.where(counts.counts, counts.model / counts.observed, np.nan)[:, n],
            **RATIO_LOOK,
        )
        ax.set_title(f"$G$ = {gaia_sky.BINS[n].replace('-', ' to ')}", fontsize="medium")
    ratio_bar(mesh, figure.axes, "Model / Gaia")
    figure.savefig(DOCS / "figures" / "residuals.png", dpi=90)


def _front_page(model: jjcat.Model, fields: dict[str, list[real_fields.Field]]) -> None:
    options = {"counts": "n_g17_18", "columns": {"healpix5": "pixel"}, "mag": "gaia_g:17:18"}
    seen = model.compare(SKY / "gaia_counts_wide.csv", "healpix5", **options)
    whole = model.count("healpix5", mag="gaia_g:17:18")
    observed = np.full(len(whole), np.nan)
    observed[seen["healpix5"]] = seen["observed"]

    figure = Figure(figsize=(13, 6.4), layout="constrained")
    above, below = figure.subfigures(2, 1, height_ratios=(1, 1.1))
    sky_comparison(HEALPIX["healpix5"], np.array(whole["healpix5"]), observed, np.array(whole["count"]), figure=above)
    for ax, title in zip(above.axes, ("Gaia DR3, $G$ = 17 to 18", "jjcat's milky-way")):
        ax.set_title(title, fontsize="medium")
    side_by_side.draw_fields(below, fields)
    figure.savefig(DOCS / "figures" / "milky-way.png", dpi=110, bbox_inches="tight")


def _span(values: Any, form: str) -> str:
    return f"{np.min(values):{form}} to {np.max(values):{form}}"


def _each(values: Any, form: str) -> str:
    return ", ".join(f"{value:{form}}" for value in values)


def _numbers(model: jjcat.Model, counts: gaia_sky.Sky) -> Rows:
    for region, is_inside in gaia_sky.REGIONS.items():
        yield f"Gaia's counts, G = 12 to 20, {region}: misfit", f"{counts.only(is_inside).misfit:.1%}"
    yield "Their pixels within 10%, by magnitude", _span(counts.within(0.1), ".0%")
    observed, expected = gaia_sky.luminosity_function(model, SKY)
    yield "Stars within 25 pc, M_G = 4 to 15: misfit", f"{np.abs(expected - observed).sum() / observed.sum():.1%}"
    observed, expected = real_populations.white_dwarfs(model, DATA)
    yield "White dwarfs within 100 pc, M_bol = 8 to 15.5: ratio", _span(expected / observed, ".2f")
    words = "Stars and remnants at the Sun, and in its annulus: Msun/pc², for 33.4 ± 3 with brown dwarfs"
    yield words, _each(real_structure.solar_msun_pc2(model), ".1f")


def _fields(by_group: dict[str, list[real_fields.Field]]) -> Rows:
    for group, where in _GROUPS.items():
        scores = real_fields.mean_misplaced(by_group[group]).values()
        yield (
            f"Gaia's {len(by_group[group])} fields {where}: misplaced in colour, parallax, motion",
            _each(scores, ".1%"),
        )


def _dust_and_bulge(model: jjcat.Model) -> Rows:
    clusters = real_dust.cluster_misses(model, DATA)
    near = np.median(clusters["miss"][clusters["dist50"] < 1000])
    width = real_populations.width(clusters["miss"])
    yield "Open clusters' A_V: median of ln(ratio) within 1 kpc, and the width of all", f"{near:+.2f}, {width:.2f}"
    shares = real_dust.shares_about_clouds(model, DATA)
    yield "Molecular clouds: share of the dust within 2/3 of their distance, and within 3/2", _each(shares, ".0%")
    real, mock = real_dust.vvv_stars(model, DATA)
    (real_ks, real_sigma), (ks, sigma) = real_dust.clump_ks(real), real_dust.clump_ks(mock)
    yield (
        "VVV's clump at (0, -2.5): miss in Ks, and ratio of the width",
        f"{ks - real_ks:+.2f}, {sigma / real_sigma:.2f}",
    )
    yield "Its counts by half magnitude: ratio", _span(real_dust.vvv_counts(mock) / real_dust.vvv_counts(real), ".2f")
    ogle = gaia_sky.ogle(model, SKY)
    misses = [np.median(abs(one["ratio"] - 1)) for one in (gaia_sky.ogle(model, SKY, (1, 2)), ogle)]
    yield "OGLE's bulge counts at abs(b) = 1° to 2°, and beyond: median miss", _each(misses, ".0%")
    observed, expected = (gaia_sky.asymmetry(ogle, name) for name in ("sigma_i14_18_arcmin2", "model"))
    yield f"Their asymmetry in l, for {observed:.2f}", f"{expected:.2f}"


def _shape(model: jjcat.Model, with_remnants: jjcat.Model) -> Rows:
    misses = real_structure.hot_star_misses(model, DATA)
    yield (
        "Hot stars' A_V + 0.5: median of ln(ratio), and its width",
        f"{np.median(misses):+.2f}, {real_populations.width(misses):.2f}",
    )
    yield f"A_Ks of the nuclear cluster, for {real_structure.CENTRE_A_KS}", f"{real_structure.centre_a_ks(model):.1f}"
    observed, expected = real_systems.microlensing(with_remnants, DATA)
    depth, days, rate = (expected / observed).T
    yield "OGLE's optical depth at abs(b) under 2°, to 3°, to 4.5° and to 7.5°: ratio", _each(depth, ".2f")
    yield "Its mean time scale there: ratio", _each(days, ".2f")
    yield "Its events per source and year there: ratio", _each(rate, ".2f")
    observed, expected = real_structure.bulge_feh_fall(model, DATA)
    yield (
        f"Fall of APOGEE's [Fe/H] in the bulge, from the plane to abs(b) = 10° to 15°, for {observed:.2f}",
        f"{expected:.2f}",
    )
    miss_kpc = real_structure.cepheid_miss_kpc(model, DATA)
    yield "Cepheids beyond R = 12 kpc: median distance from the young stars' midplane, in kpc", f"{miss_kpc:.2f}"
    yield (
        "The circular speed from 6 to 16 kpc: miss in km/s",
        _span(real_structure.rotation_misses_kms(model, DATA), "+.0f"),
    )


def _systems(model: jjcat.Model) -> Rows:
    counts = [real_systems.gaia_about(model, DATA, *region) for region in real_systems.REGIONS.values()]
    ratios = [expected.sum() / observed.sum() for observed, expected in counts]
    yield (
        "Gaia's counts at G = 16 to 19, within 3° and 9° of the LMC, 4° of the SMC and 1.5° of Fornax: ratio",
        _each(ratios, ".2f"),
    )


def _faint(model: jjcat.Model) -> Rows:
    ratio = real_systems.brown_dwarfs(model).sum() / real_systems.BROWN_DWARFS.sum()
    yield "Brown dwarfs from 450 to 2100 K: ratio", f"{ratio:.2f}"


def _colours(model: jjcat.Model) -> Rows:
    real, mock = real_dwarfs.nearby_colours(DATA, real_dwarfs.nearby_mock(model), np.arange(5, 15.0))
    yield "BP - RP within 25 pc, M_G = 5 to 14: miss of the median", _span(mock.median - real.median, "+.2f")
    yield "The same: ratio of the width", _span(mock.width / real.width, ".2f")
    observed, drawn = real_dwarfs.locus(DATA, real_dwarfs.locus_mock(model))
    u_g, *others = (np.abs(drawn[name] - observed[name]).max() for name in real_dwarfs.LOCUS_COLOURS)
    yield "The SDSS-2MASS locus: largest miss from g - r to H - Ks, and in u - g", _each((max(others), u_g), ".2f")


def _ages_and_motions(model: jjcat.Model) -> Rows:
    real, mock = real_populations.kepler_giants(model, DATA)
    yield (
        f"Kepler's giants: median age in Gyr, for {np.median(real['age_gyr']):.1f}",
        f"{np.median(mock['age_gyr']):.1f}",
    )
    (real_median, real_width), (median, width) = map(real_populations.feh_by_age, (real, mock))
    yield "Their [Fe/H] in five bins of age: miss of the median", _span(median - real_median, "+.2f")
    yield "The same: ratio of the width", _span(width / real_width, ".2f")
    observed, expected = real_populations.apogee_medians(model, DATA)
    yield "APOGEE's [M/H] in 12 zones: miss of the median", _span(expected - observed, "+.2f")
    real, mock = real_populations.nearby_velocities(model, DATA)
    ratios = [real_populations.width(mock[name]) / real_populations.width(real[name]) for name in "uvw"]
    yield "U, V and W within 25 pc: ratio of the width", _each(ratios, ".2f")
    observed, width, deviation = real_populations.clump_sigma_phi_kms(model, DATA)
    words = "LAMOST's clump at R = 8 to 9 kpc, in the plane: v_phi's width and standard deviation, over its sigma_phi"
    yield words, _each((width[0] / observed[0], deviation[0] / observed[0]), ".2f")
    real, mock = sky.hipparcos(model, DATA / "surveys", 36)
    ratios = [
        len(mock) / 36 / len(real),
        *(np.nanmedian(mock[name]) / np.nanmedian(real[name]) for name in ("pm", "parallax")),
    ]
    yield "Hipparcos, V < 7 at abs(b) > 30°: ratio of the number, median motion and parallax", _each(ratios, ".2f")


def _tracers(model: jjcat.Model) -> Rows:
    observed, expected = real_tracers.halo_dispersions_kms(model, DATA)
    yield "The halo's line-of-sight dispersion in six bins from 5 to 60 kpc: ratio", _span(expected / observed, ".2f")
    yield "The same at 100 to 150 kpc: km/s, for 50 to 60", f"{real_tracers.outer_dispersion_kms(model):.0f}"
    yield "Slope of its metal-poor tail: dex per dex, for 1.0 to 1.5", f"{real_tracers.tail_slope(model):.2f}"
    real, mock = real_tracers.globular_stars(model, DATA)
    real_tracers.draw_globulars(real, mock, DATA).savefig(DOCS / "figures" / "globulars.png", dpi=100)
    observed, expected = map(real_tracers.blue_share, (real, mock))
    yield f"Blue share of 33 globulars' horizontal branches, for {observed:.2f}", f"{expected:.2f}"
    observed, expected = (np.mean(one["n_straggler"] / one["n_hb"]) for one in map(real_tracers.branches, (real, mock)))
    yield f"Their bright blue stragglers per star of that branch, for {observed:.2f}", f"{expected:.2f}"
    yield "The halo's hot stragglers per blue star of it, for 1 to 2", f"{real_tracers.stragglers_per_bhb(model):.2f}"
    observed, expected = real_tracers.rr_lyrae_counts(model, DATA)
    yield "RR Lyrae stars by magnitude, allowing for completeness: ratio", _span(expected / observed, ".2f")
    mock = real_tracers.field_rr_lyrae(model)
    yield f"Their mean [Fe/H], for {real_tracers.RR_LYRAE_FEH}", f"{np.mean(mock['feh']):.2f}"
    observed, expected = real_tracers.rr_lyrae_periods_days(mock, DATA)
    yield "Median periods of RRab and RRc: ratio", _each(expected / observed, ".2f")
    in_lmc = model.count(stars="rr_lyrae", component="lmc")["count"][0]
    yield "RR Lyrae stars in the LMC: ratio", f"{in_lmc / real_tracers.LMC_RR_LYRAE:.2f}"
    observed, expected = real_tracers.cepheids(model, DATA)
    yield "Cepheids within 2 kpc: ratio of the number, and of the median period", _each(expected / observed, ".2f")
    subdwarfs = model.count(stars="hot_subdwarfs", distance_pc=(0, 500))["count"][0]
    yield f"Hot subdwarfs within 500 pc, for {real_tracers.HOT_SUBDWARFS}", f"{subdwarfs:.0f}"
    paired = real_tracers.paired_white_dwarfs(model)
    yield f"White dwarfs with companions, for {real_tracers.PAIRED_WHITE_DWARFS:.0%}", f"{paired:.0%}"
    observed, expected = real_tracers.heavy_white_dwarfs(model, DATA)
    yield f"White dwarfs above 0.9 Msun, for {observed:.0%}", f"{expected:.0%}"
    misplaced = real_tracers.misplaced(*real_tracers.hipparcos_colours(model, DATA))
    yield "Hipparcos, V < 7: stars in the wrong bin of B - V, noise included", f"{misplaced:.1%}"
    observed, expected = real_tracers.keplers_clump(model, DATA)
    yield "Kepler's clump: ratio of the median nu_max and Delta nu", _each(expected / observed, ".2f")


def _not_fitted(model: jjcat.Model) -> Rows:
    misses = real_dwarfs.stripe_82_misses(model, DATA)
    yield "SDSS Stripe 82: largest miss in u - g, g - r and i - z, at given g - i", _each(misses, ".2f")
    giants = real_populations.drawn(
        model, 5e4, "radial_velocity", cone_deg=(1, -3.9, 0.2), mag="cousins_i:14:17", where="logg < 3.5"
    )
    yield "Giants in Baade's window: dispersion in km/s, for 100 to 130", f"{np.std(giants['radial_velocity']):.0f}"
    midplane = model.sql("SELECT rho_midplane_msun_pc3 FROM annuli WHERE is_solar")[0][0]
    yield "All matter in the midplane: Msun/pc³, for 0.097 ± 0.013", f"{midplane:.3f}"


def preset(scratch: Path) -> None:
    model = jjcat.build(scratch / "mw.duckdb", "milky-way", bands="sdss,vista")
    counts = gaia_sky.gaia_sky(model, SKY)
    fields = {group: real_fields.gaia_fields(model, DATA, group) for group in _GROUPS}
    _maps(counts)
    _front_page(model, fields)
    side_by_side.draw(model, DATA, fields["high"]).savefig(DOCS / "figures" / "stars.png", dpi=100)
    fitted = [*_numbers(model, counts), *_fields(fields), *_colours(model), *_ages_and_motions(model)]
    with_remnants = jjcat.build(scratch / "dark.duckdb", "milky-way", changes={"remnants.enabled": True})
    fitted += [*_dust_and_bulge(model), *_shape(model, with_remnants), *_systems(model)]
    real_structure.draw_face_on(model).savefig(DOCS / "figures" / "face-on.png", dpi=90)
    tables = {
        "fitted": table(("Fitted to", "`milky-way`"), fitted),
        "tracers": table(("Rare stars", "`milky-way`"), _tracers(model)),
        "unseen": table(("Not fitted to", "`milky-way`"), [*_not_fitted(model), *_faint(model)]),
    }
    fill("validation.md", tables)


def loop(scratch: Path) -> None:
    changed = closed_loop.TRUTH_OF_FIELDS
    truth = jjcat.build(scratch / "truth.duckdb", "milky-way", changes=closed_loop.BASE_OF_FIELDS | changed)
    pulls = np.array([closed_loop.field_pulls(truth, scratch, seed) for seed in range(1, _TRIALS + 1)])
    rows = [
        (f"`{key}`", value, (abs(own) < 1).sum(), (abs(own) < 2).sum(), f"{own.mean():+.1f}")
        for (key, value), own in zip(changed.items(), pulls.T)
    ]
    header = "Parameter", "Truth", "Trials within one stated error", "Within two", "Mean miss, in errors"
    fill("fit.md", {"loop": table(header, rows)})


if __name__ == "__main__":
    warnings.simplefilter("ignore", jjcat.JjcatWarning)
    for section in (preset, loop):
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            with tempfile.TemporaryDirectory() as folder:
                section(Path(folder))
