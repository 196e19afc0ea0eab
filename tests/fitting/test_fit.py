import json

import numpy as np
import pytest
from astropy.table import Table
from scipy.stats import nbinom, poisson

import jjcat
from jjcat.fitting.fit_file import Data, read_fit_file
from jjcat.fitting.likelihood import Likelihood
from jjcat.fitting.observations import residuals_of
from jjcat.fitting.search import Search
from tests.helpers import assert_poisson
from validation import closed_loop

FILE = """
[set]
grid.solar_only = true
[free]
thin.surface_density_msun_pc2 = [20, 40]
[[data]]
file = "counts.csv"
by = "abs_gaia_g:4:8:1"
selection = { distance_pc = "0:50" }
"""
COUNTS = "abs_gaia_g_min,abs_gaia_g_max,observed\n4,5,1300\n5,7,3000\n7,8,1500\n"


@pytest.fixture
def files(tmp_path):
    def write(text=FILE, counts=COUNTS):
        (tmp_path / "counts.csv").write_text(counts)
        (tmp_path / "fit.toml").write_text(text)
        return tmp_path / "fit.toml"

    return write


@pytest.mark.parametrize("floor", [0, 0.1])
def test_the_likelihood_is_scipys(floor):
    def ln_l(mean):
        return (
            nbinom.logpmf(observed, floor**-2, 1 / (1 + mean * floor**2)) if floor else poisson.logpmf(observed, mean)
        )

    observed, expected = np.array([0.0, 3, 120, 9000]), np.array([2.0, 5, 100, 10_000])
    found = residuals_of(Data(file="", error_floor=floor), observed, expected) ** 2
    np.testing.assert_allclose(found, 2 * (ln_l(observed + 1e-12) - ln_l(expected)), rtol=2e-3)


@pytest.mark.slow
def test_five_parameters_come_back_from_a_mock(built, tmp_path):
    pulls = closed_loop.pulls(built("truth", closed_loop.BASE | closed_loop.TRUTH), tmp_path, seed=1)
    assert len(pulls) == 5 and np.abs(pulls).max() < 3.5


@pytest.mark.slow
def test_a_fit_counts_the_stars_of_a_cluster_as_a_mock_does(built, files):
    """Nearly all of those in this cone are M13's."""
    changes = {"grid.dr_kpc": 2, "assemblies.refinement": 0.25, "systems.enabled": True, "dust.default": "none"}
    cone = {"cone_icrs_deg": "250.42,36.46,0.05", "mag": "gaia_g:16:20"}
    model = built("with-shipped-systems", changes)
    stars = model.sample(seed=1, columns="gaia_g,host", **cone)
    assert (stars["host"] != "").mean() > 0.99
    observed = np.histogram(stars["gaia_g"], [16, 18, 20])[0]
    lines = ["[set]", *(f"{key} = {json.dumps(value)}" for key, value in changes.items())]
    lines += ["[free]", "thin.surface_density_msun_pc2 = [20, 40]", "[[data]]", 'file = "counts.csv"']
    lines += ['by = "gaia_g:16:20:2"', *(f'selection.{option} = "{value}"' for option, value in cone.items())]
    counts = "gaia_g_min,gaia_g_max,observed\n16,18,{}\n18,20,{}\n".format(*observed)
    assert_poisson(observed, Likelihood(read_fit_file(files("\n".join(lines), counts))).at_start[0])


@pytest.mark.slow
def test_the_command_writes_what_build_takes(cli, files, tmp_path):
    run = cli("fit", files(FILE.replace("[[data]]", "dust_layer.scale_height_pc = [50, 200]\n[[data]]")), "-o", "out")
    assert run.status == 0 and "Step 1" in run.err and "do not constrain dust_layer.scale_height_pc" in run.err
    residuals, best = Table.read("out/residuals_counts.ecsv"), jjcat.load_parameters("out/parameters.toml")
    assert (
        residuals["count"].sum() == pytest.approx(5800, rel=2e-3) and (tmp_path / "out/residuals_counts.png").exists()
    )
    again = jjcat.Sweep(best, by="abs_gaia_g:4:8:1", distance_pc=(0, 50)).count()["count"]
    np.testing.assert_allclose(residuals["count"], np.add.reduceat(again, [0, 1, 3]), rtol=1e-6)
    assert cli("fit", "fit.toml", "-o", "out").is_refused("--overwrite")

    likelihood = jjcat.Likelihood("fit.toml")
    at_best = [best.thin.surface_density_msun_pc2, 110]
    assert (
        likelihood(at_best) == pytest.approx(-0.5 * (residuals["deviance"] ** 2).sum())
        and likelihood([50, 110]) == -np.inf
    )


@pytest.mark.slow
@pytest.mark.parametrize("colour", [None, "gaia_bp-gaia_rp:1.2:"], ids=["integrated", "weighted"])
def test_pointings_have_the_counts_of_their_cones(coarse, files, colour):
    """Two of them overlap, and each is counted as if it were alone."""
    pointings, selection = [(40, 5), (40.1, 5), (200, 30)], {"dust": "layer"} | ({"color": colour} if colour else {})
    cones = [coarse.count("gaia_g:14:18:2", cone_deg=(*one, "1deg2"), **selection)["count"] for one in pointings]
    rows = [
        f"{l},{b},1,{14 + 2 * n},{16 + 2 * n},{cone[n]:.0f}" for (l, b), cone in zip(pointings, cones) for n in range(2)
    ]
    lines = ["[set]", "grid.dr_kpc = 2", "[free]", "thin.surface_density_msun_pc2 = [20, 40]", "[[data]]"]
    lines += ['file = "counts.csv"', 'by = "gaia_g:14:18:2"', *(f'selection.{k} = "{v}"' for k, v in selection.items())]
    counts = "\n".join(["l,b,area_deg2,gaia_g_min,gaia_g_max,observed", *rows])
    found = Likelihood(read_fit_file(files("\n".join(lines), counts))).at_start[0]
    assert_poisson(found, np.ravel(cones))


def test_a_parameter_at_its_bound_is_named(files):
    with pytest.warns(jjcat.JjcatWarning, match="thin.surface_density_msun_pc2 ends at its upper bound"):
        jjcat.fit(files(counts=COUNTS.replace("00\n", "000\n")))


def test_a_point_between_thousands_is_noticed(files):
    with pytest.warns(jjcat.JjcatWarning, match="counts such as 1.3"):
        jjcat.Likelihood(files(counts=COUNTS.replace("1300", "1.300")))


def test_an_interrupted_fit_leaves_its_best_point(files, tmp_path, monkeypatch):
    def until_it_improved(search, *arguments):
        if search.steps:
            raise KeyboardInterrupt
        return usual(search, *arguments)

    usual = Search._promising
    monkeypatch.setattr(Search, "_promising", until_it_improved)
    with pytest.raises(KeyboardInterrupt):
        jjcat.fit(files(counts=COUNTS.replace("3000", "3600")), tmp_path / "out")
    assert 30 < jjcat.load_parameters(tmp_path / "out" / "parameters.toml").thin.surface_density_msun_pc2 < 40


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("thin.surface_density_msun_pc2", "thin.surface_densty", ["Did you mean", "thin.surface_density_msun_pc2"]),
        ("[20, 40]", "[-5, 40]", ["bounds", "reach too far"]),
        ("[20, 40]", "25", ["[LOW, HIGH]"]),
        ("thin.surface_density_msun_pc2", "imf.slopes", ["imf.slopes.0"]),
        ("thin.surface_density_msun_pc2 = [20, 40]", "white_dwarfs.db_fraction = [0, 1]", ["no effect", "enabled"]),
        ("thin.surface_density_msun_pc2 = [20, 40]", "amr_logarithmic.r = [0.1, 1]", ["no effect", "amr.law"]),
        ("[[data]]", "[priors]\nthin.surface_density_msun_pc2 = [30, 0]\n[[data]]", ["must be positive"]),
        ("selection =", "selektion =", ["Did you mean 'selection'"]),
        ('"0:50"', '"0:50", stars = "a_stars"', ["cannot reach"]),
        ("7,8,1500", "7,9,1500", ["abs_gaia_g = 9", "no edge"]),
        ("1300", "-1", ["negative counts"]),
        ('by = "abs_gaia_g:4:8:1"', "", ["rows for the same bin"]),
        ("7,8,1500", "6,8,1500", ["rows for the same bin"]),
    ],
)
def test_bad_input(cli, files, tmp_path, old, new, words):
    assert cli("fit", files(FILE.replace(old, new), COUNTS.replace(old, new)), "-o", "out").is_refused(*words)
    assert not (tmp_path / "out").exists()


def test_a_stray_star_beyond_the_model_gets_a_warning(files):
    plain = jjcat.Likelihood(files())
    with pytest.warns(jjcat.JjcatWarning, match="1 stars in 1 bins"):
        stray = jjcat.Likelihood(files(FILE.replace("4:8:1", "4:31:1"), COUNTS + "30,31,1\n"))
    assert stray([25]) - stray([35]) == pytest.approx(plain([25]) - plain([35]), rel=0.01)


@pytest.mark.slow
def test_the_error_of_a_metallicity_is_the_likelihoods_width(files, built, tmp_path):
    """Stars that move between bins must not pass for information."""
    model = built("solar", {"grid.solar_only": True})
    model.sample(tmp_path / "stars.fits", seed=1, distance_pc=(0, 50))
    text = FILE.replace("thin.surface_density_msun_pc2 = [20, 40]", "amr_double_tanh.feh_0 = [-1, -0.3]")
    text = text.replace('"abs_gaia_g:4:8:1"', '["gaia_bp-gaia_rp:0:3:0.05", "abs_gaia_g:0:12:0.25"]')
    file = files(text.replace("counts.csv", "stars.fits"))
    best, error = jjcat.fit(file)[1]["values"]["best", "best_error"][0]
    assert best == pytest.approx(-0.81, abs=3 * error)
    ln_l = jjcat.Likelihood(file)
    drop = ln_l([best]) - (ln_l([best - 0.1]) + ln_l([best + 0.1])) / 2
    assert error == pytest.approx(0.1 / np.sqrt(2 * drop), rel=0.4)


@pytest.mark.parametrize("start", ["tm1-apogee", "tm0"])
def test_a_file_keeps_running_when_its_preset_has_changed(files, start):
    """One rule holds for every start: its value may lie outside the bounds, and a free law may be out of use."""
    text = f'start = "{start}"\n' + FILE.replace("[20, 40]", "[39, 40]\namr_gradient.feh = [-1, 0.5]")
    with pytest.warns(jjcat.JjcatWarning) as warnings:
        assert read_fit_file(files(text)).free[0].start == 39
    said = " ".join(str(one.message) for one in warnings)
    assert "the fit starts at the bound" in said and "amr_gradient.feh has no effect" in said


@pytest.mark.slow
def test_an_earlier_fit_stays_whole_until_the_new_one_is(files, tmp_path, monkeypatch):
    def contents():
        return {path.name: path.read_bytes() for path in out.iterdir()}

    def ctrl_c(*_):
        raise KeyboardInterrupt

    (out := tmp_path / "out").mkdir()
    (out / "residuals_mine.png").write_text("mine")
    jjcat.fit(files(), out)
    earlier, file = contents(), files(FILE + 'name = "other"', COUNTS.replace("3000", "3600"))
    for step in ("jjcat.fitting.fit._covariance", "jjcat.reports.fit.draw_residuals"):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(step, ctrl_c)
            jjcat.fit(file, out, overwrite=True)
        assert contents() == earlier | {"parameters-unfinished.toml": contents()["parameters-unfinished.toml"]}
    jjcat.fit(file, out, overwrite=True)
    assert set(contents()) == {name.replace("counts", "other") for name in earlier}
    assert contents()["residuals_mine.png"] == b"mine" and contents()["parameters.toml"] != earlier["parameters.toml"]
