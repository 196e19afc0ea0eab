import numpy as np
import pytest
from astropy.table import Table, vstack
from scipy.integrate import quad
from scipy.special import ndtr

import jjcat
from jjcat.amr import reconstruct
from jjcat.amr.samples import Bin
from jjcat.amr.tails import find_tail, smoothed_line
from jjcat.disk.amr import thin_feh
from tests import referee
from validation import sky

QUANTILES, POSITIONS = "surveys/rc_dr16_feh_quantiles_digitised.csv", "surveys/rc_dr14_positions.csv"


def test_the_tail_of_a_known_scatter():
    assert smoothed_line(np.array(0.9), 0.2) == pytest.approx(quad(lambda x: ndtr((0.9 - x) / 0.2), 0, 1)[0])
    random, shares = np.random.default_rng(1), np.arange(1, 50) / 50
    feh = np.quantile(random.uniform(-0.6, 0.3, 200_000) + random.normal(0, 0.08, 200_000), shares)
    tail = find_tail(Bin("thin", 0, 8, 9, 200_000, shares, feh), deconvolve=True)
    assert tail.sigma_dex == pytest.approx(0.08, abs=0.01) and tail.feh[-1] == pytest.approx(
        -0.6 + 0.9 * 0.98, abs=0.005
    )


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "from_kpc", "bins_tested"), [(1, 6, 8), (10, 4, 11)])
def test_closed_loop(tm1, data, tmp_path, factor, from_kpc, bins_tested):
    """With 35,000 stars the two inner bins and the thick disk have a sampling noise near 0.03 dex: see docs/amr.md."""
    weights = tm1.z_weights(data(POSITIONS), normalize="counts")
    weights["weight"] *= factor * 31_000 / weights["observed"].sum()
    weights.write(tmp_path / "w.ecsv")
    thick = {"stars": "rc", "component": "thick", "extrapolate": False}
    parts = (
        tm1.sample(seed=1, stars="rc", component="thin", z_weights=tmp_path / "w.ecsv"),
        tm1.sample(seed=1, fraction=factor * 4000 / tm1.count(**thick)["count"][0], **thick),
    )
    stars = vstack(parts, metadata_conflicts="silent")
    apogee = Table(
        {
            "GLON": stars["l"],
            "GLAT": stars["b"],
            "RC_DIST": np.array(stars["distance_pc"]) / 1000,
            "FE_H": stars["feh"],
            "ALPHA_M": 0.3 * (stars["component"] == "thick"),
        }
    )
    _, tables = jjcat.fit_amr(apogee, params={"amr.law": "logarithmic", "amr_thick.t0_gyr": 1.5}, bootstrap=0)
    bins = (
        tables["amr_fitted"][tables["amr_fitted"]["r_min_kpc"] >= from_kpc].group_by(["component", "r_min_kpc"]).groups
    )
    assert len(bins) == bins_tested
    for fitted in bins:
        component = fitted["component"][0]
        own = stars[
            (stars["component"] == component)
            & (stars["r_kpc"] >= fitted["r_min_kpc"][0])
            & (stars["r_kpc"] < fitted["r_max_kpc"][0])
        ]
        ages_gyr = np.quantile(own["age_gyr"], np.linspace(0.1, 0.9, 17))
        # The truth is what the mock was drawn from: the paper's relation, at the radii of the bin's stars.
        truth = [referee.thin_feh(np.array(own["r_kpc"]), age).mean() for age in ages_gyr]
        truth = truth if component == "thin" else referee.thick_feh(ages_gyr)
        np.testing.assert_allclose(np.interp(ages_gyr, fitted["age_gyr"], fitted["feh"]), truth, atol=0.03, rtol=0)


@pytest.mark.slow
def test_slices_give_table_3(data):
    fitted, tables = jjcat.fit_amr(data(QUANTILES), positions=data(POSITIONS), weighting="slices", bootstrap=0)
    raw = tables["amr_raw"]
    for r_kpc in np.arange(7.5, 14):
        rows = raw[(raw["component"] == "thin") & (raw["r_min_kpc"] == r_kpc - 0.5)]
        for ages_gyr in (
            np.interp(np.linspace(0.25, 0.75, 11), rows["cumulative"], rows["age_gyr"]),
            np.linspace(3.25, 9.75, 11),
        ):
            np.testing.assert_allclose(
                *(thin_feh(law, np.array([r_kpc]), ages_gyr) for law in (fitted, jjcat.Parameters())), atol=0.08, rtol=0
            )


@pytest.mark.slow
def test_the_preset_is_what_its_command_gives(data):
    fitted, tables = jjcat.fit_amr(data(QUANTILES), positions=data(POSITIONS), params="tm1", bootstrap=5)
    radii_kpc, ages_gyr = np.arange(4, 14.1, 0.5), np.linspace(1, 12, 23)
    np.testing.assert_allclose(
        *(thin_feh(law, radii_kpc, ages_gyr) for law in (fitted, jjcat.load_parameters("tm1-apogee"))),
        atol=0.01,
        rtol=0,
    )
    assert 0 < np.median(tables["amr_fitted"]["feh_error"]) < 0.02


@pytest.mark.slow
def test_the_preset_predicts_the_medians(built, data, tmp_path):
    observed, predicted = sky.clump_medians(built("apogee", "tm1-apogee"), data("surveys"), tmp_path)
    assert len(observed) == 11 and np.abs(predicted - observed).max() < 0.05


@pytest.mark.slow
def test_the_command_on_real_stars(cli, data, tmp_path):
    run = cli(
        "fit-amr", data("surveys/rc_dr14_with_abundances.csv"), "-o", "fit", "--grids", 1, "--bootstrap", 3, "--warp"
    )
    assert run.status == 0 and "low-alpha 4-5 kpc (5)" in run.out and "extrapolation" in run.err
    assert len(list(tmp_path.glob("fit/fig*.png"))) == 8 and len(Table.read("fit/residuals.ecsv")) == 7
    assert (
        cli("build", "m.duckdb", "--params", "fit/parameters.toml", "--set", "assemblies.refinement=0.25").status == 0
    )


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda t: t.remove_column("FE_H"), "no column for feh"),
        (lambda t: t.replace_column("RC_DIST", t["RC_DIST"] * 1000), "State its unit"),
        (lambda t: t.replace_column("FE_H", t["FE_H"] * 0 - 9999.99), "No row"),
        (lambda t: t.remove_rows(slice(150, None)), "Too few stars"),
        (lambda t: None, "does not converge"),
    ],
)
def test_bad_input_leaves_no_parameters(cli, tmp_path, monkeypatch, spoil, words):
    monkeypatch.setattr(reconstruct, "MAX_PASSES", 1)
    table = Table(
        np.random.default_rng(1).uniform([170, -10, 1, -0.5, -0.1], [190, 10, 4, 0.2, 0], (900, 5)),
        names=("GLON", "GLAT", "RC_DIST", "FE_H", "ALPHA_M"),
    )
    spoil(table)
    table.write("stars.fits")
    assert cli("fit-amr", "stars.fits", "-o", "fit").is_refused(words) and not (tmp_path / "fit").exists()
