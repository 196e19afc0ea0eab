"""A user who passes no option gets the best answer, and no warning that asks for nothing."""

import warnings

import numpy as np
import pytest

import jjcat
from jjcat.survey.depths import READY_DEPTHS
from tests.helpers import PAPER, REFERENCE, total

SMALL = {"grid.solar_only": True, "assemblies.refinement": 0.25}
PLANE = {"cone_deg": (30, 0, 0.1), "mag": "gaia_g::20"}


def test_the_default_model_is_the_milky_way(cli, milky_way):
    best = jjcat.load_parameters("milky-way")
    assert "holds milky-way." in cli("init").err
    assert jjcat.load_parameters() == jjcat.load_parameters("jjcat.toml") == best
    assert jjcat.load_parameters({"sun.z_pc": 25}) == jjcat.load_parameters(best, {"sun.z_pc": 25})
    run = cli("build", "m.duckdb", "--set", "grid.solar_only=true", "--set", "assemblies.refinement=0.25")
    assert (
        run.err == "Wrote m.duckdb, which holds milky-way with grid.solar_only = True, assemblies.refinement = 0.25.\n"
    )
    assert jjcat.open("m.duckdb").parameters == jjcat.load_parameters(best, SMALL)
    assert milky_way.info()["model"] == "milky-way"


@pytest.mark.slow
def test_a_sweep_is_of_the_milky_way_too(milky_way):
    near = {"distance_pc": (0, 30)}
    assert jjcat.Sweep(**near).count()["count"][0] == pytest.approx(total(milky_way, **near), rel=0.005)


def test_a_file_that_names_no_preset_is_tm1_behind_dust(tmp_path, coarse):
    (tmp_path / "p.toml").write_text("sun.z_pc = 20\n")
    for file in (tmp_path / "p.toml", REFERENCE / "tm1" / "parameters"):
        assert jjcat.load_parameters(file) == jjcat.load_parameters("tm1") == jjcat.Parameters()
    assert {jjcat.load_parameters(name).dust.default for name in ("tm1", "tm0", "tm1-apogee")} == {"map"}
    model = jjcat.build(tmp_path / "m.duckdb", "tm1", changes={"grid.dr_kpc": 2, "assemblies.refinement": 0.5})
    assert total(model, dust="None", **PLANE) == total(coarse, **PLANE) > 50 * total(model, **PLANE)


@pytest.mark.parametrize("word", ["none", "None", '"none"'])
def test_the_word_none(cli, word):
    assert cli("init", "--set", f"dust.default={word}", "--set", f"peaks.0.sigma_w_kms={word}").status == 0
    parameters = jjcat.load_parameters("jjcat.toml")
    assert parameters.dust.default == "none" and parameters.peaks[0].sigma_w_kms is None


@pytest.mark.parametrize("cone", [(0, 90, 1), (280.5, -32.9, 0.05), (0, -5, 0.02)], ids=["pole", "lmc", "bulge"])
def test_the_flag_the_share_and_the_option_mean_the_same_stars(milky_way, cone):
    field = {"cone_deg": cone, "mag": "gaia_g::20"}
    with warnings.catch_warnings():
        warnings.simplefilter("error", jjcat.JjcatWarning)
        counted, stars = milky_way.count(**field), milky_way.sample(seed=1, columns="extrapolated", **field)
    removed = 1 - total(milky_way, extrapolate=False, **field) / counted["count"][0]
    assert removed > 0.3 and counted.meta["extrapolated_share"] == pytest.approx(removed, abs=0.005)
    assert stars["extrapolated"].mean() == pytest.approx(removed, abs=2 / np.sqrt(len(stars)))


def test_a_small_share_draws_no_warning(cli, coarse):
    assert "Warning" not in cli("count", coarse.path, "--mag", "gaia_g::8").err
    assert coarse.count(mag="gaia_g::8").meta["extrapolated_share"] > 1e-4
    assert "--preset milky-way" in cli("count", coarse.path, "--cone", "0,90,1", "--mag", "gaia_g::20").err


@pytest.mark.parametrize(("host", "cone"), [("NGC 104", (6.024, -72.081, 0.1)), ("NGC 6341", (259.281, 43.136, 0.1))])
def test_an_isochrone_runs_through_the_stars_of_a_mock(milky_way, host, cone):
    columns = "age_gyr,feh,mh,phase,abs_gaia_g,abs_gaia_bp,abs_gaia_rp"
    stars = milky_way.sample(
        seed=1,
        cone_icrs_deg=cone,
        where=f"host = '{host}' AND phase = 1",
        resolution_arcsec=0,
        fraction=0.01,
        columns=columns,
    )
    isochrone = jjcat.isochrone("parsec", stars["age_gyr"][0], stars["feh"][0])
    dwarfs = isochrone[(isochrone["phase"] == 1) & (isochrone["abs_gaia_g"] > 4.5)][::-1]
    stars = stars[(stars["abs_gaia_g"] > 5) & (stars["abs_gaia_g"] < 11)]
    colour = np.interp(stars["abs_gaia_g"], dwarfs["abs_gaia_g"], dwarfs["abs_gaia_bp"] - dwarfs["abs_gaia_rp"])
    assert len(stars) > 200 and np.abs(colour - (stars["abs_gaia_bp"] - stars["abs_gaia_rp"])).max() < 0.01
    assert isochrone["mh"][0] == pytest.approx(stars["mh"][0], abs=1e-3) and isochrone["mh"][0] > stars["feh"][0] + 0.1
    assert jjcat.isochrone("parsec", 12, -1, high_alpha=False)["mh"][0] == -1


def test_parsecs_masses_are_corrected_in_parsec_alone():
    def masses(name, corrected):
        return jjcat.isochrone(name, 5, 0, params=PAPER | SMALL | {"dwarfs.empirical_masses": corrected})["mass"]

    assert masses("parsec", True)[0] < 0.95 * masses("parsec", False)[0]
    assert list(masses("mist", True)) == list(masses("mist", False))


def test_rubins_depths_are_the_forecast():
    """The co-added depths of PSTN-054, at which an error is a fifth of a magnitude."""
    for band, forecast in zip("ugrizy", (25.6, 26.9, 26.9, 26.4, 25.6, 24.8)):
        for survey, depth in (("lsst-y10", forecast), ("lsst-y1", forecast - 1.25)):
            assert READY_DEPTHS[survey][f"lsst_{band}"].error_mag(np.array(depth)) == pytest.approx(0.2, rel=0.02)


def test_a_space_imager_parts_closer_pairs(paired):
    field = {"cone_deg": (90, 60, 1), "mag": "roman_f146::22"}
    usual, romans, gaias = (total(paired, resolution_arcsec=arcsec, **field) for arcsec in (None, 0.11, 0.7))
    assert usual == romans > 1.01 * gaias


def test_observed_absolute_magnitudes_are_freed_of_the_dust(coarse):
    field = {"cone_deg": (30, 1, 0.5), "distance_pc": (1000, 1500), "mag": "gaia_g::17", "dust": "map"}
    stars = coarse.sample(seed=1, columns="l,b,distance_pc,gaia_g,a_v", **field)
    found = coarse.compare(stars, "abs_gaia_g:-2:8:0.25", **field)
    means = [np.average(found["abs_gaia_g"], weights=found[name]) for name in ("observed", "count")]
    assert stars["a_v"].mean() > 0.8 and means[0] == pytest.approx(means[1], abs=0.15)
