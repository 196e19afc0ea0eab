"""Fits to any column of a mock. The weighted stars of one model must give what a fresh count of another does."""

import json
import multiprocessing
import pickle

import numpy as np
import pytest
from astropy.table import Table

import jjcat
from jjcat.fitting.fit_file import read_fit_file
from jjcat.fitting.likelihood import Likelihood
from jjcat.parameters.load import flatten
from tests.helpers import PAPER
from validation import closed_loop

SMALL = {
    "dust.default": "none",
    "grid": {"r_min_kpc": 6, "r_max_kpc": 10, "dr_kpc": 2},
    "assemblies.refinement": 0.25,
    "white_dwarfs.enabled": True,
    "binaries.enabled": True,
    "migration.sigma_kpc": 3.0,
    "amr.law": "gradient",
}
NEAR = {"distance_pc": "0:40"}
FIELD = {"cone_deg": "90,8,1", "mag": "gaia_g::16", "dust": "layer", "errors": "gaia-dr3"}


def toml(tree):
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in flatten(tree))


@pytest.fixture(scope="module")
def small(built):
    return built("small", SMALL)


@pytest.fixture
def fit_file(tmp_path):
    def write(free, *blocks, more=""):
        data = "".join(f"[[data]]\n{toml(block)}" for block in blocks)
        (tmp_path / "fit.toml").write_text(f"[set]\n{toml(SMALL)}[free]\n{toml(free)}{more}{data}")
        return tmp_path / "fit.toml"

    return write


@pytest.fixture
def near(small, tmp_path):
    small.sample(tmp_path / "near.fits", seed=1, columns="default,u_kms,v_kms", **NEAR)
    return {"file": "near.fits", "selection": NEAR, "oversample": 5}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "by", "selection"),
    [
        ({"dust_layer.a_v_mag_per_kpc": 0.8, "amr_gradient.feh": 0.08}, "bp_rp:0.6:2.2:0.2", FIELD),
        (
            {"dust_map.patchiness": 0.2, "extinction.steepening": 0.15},
            "bp_rp:0.6:2.2:0.2",
            FIELD | {"dust": "map", "crowding": True},
        ),
        ({"thin.sigma_e_kms": 22.0, "thin.scale_length_kpc": 2.8}, "parallax:0:3:0.5", FIELD),
        ({"kinematics.thin_w_over_r": 0.6, "thin_sfr.eta": 5.0}, "v_r_kms:-90:90:20", NEAR),
        ({"migration.sigma_kpc": 2.4, "imf.slopes.0": 1.1}, "feh:-0.5:0.4:0.15", NEAR),
        ({"binaries.fraction_factor": 1.4}, "pmra:-900:900:300", NEAR | {"where": "is_blended"}),
        ({"white_dwarfs.db_fraction": 0.3}, "v_z_kms:-45:45:15", {"distance_pc": "0:100", "where": "is_db"}),
    ],
)
def test_they_follow_the_model(small, fit_file, tmp_path, changes, by, selection):
    small.sample(tmp_path / "stars.fits", seed=1, columns="default,is_db", **selection)
    free = {key: [0.5 * value, 1.4 * value] for key, value in changes.items()}
    free = {
        key: [-0.2, 0.2] if key.endswith((".feh", "steepening")) else [0, 0.4] if "patch" in key else bounds
        for key, bounds in free.items()
    }
    block = {"file": "stars.fits", "by": by, "selection": selection, "oversample": 60}
    likelihood = Likelihood(read_fit_file(fit_file(free, block)))
    assert likelihood.observations[0].is_weighted
    found = likelihood.expected(np.array(list(changes.values())))[0]
    counted = jjcat.Sweep(PAPER | SMALL | changes, by=by, **selection).count()["count"]
    noise = np.sqrt(counted / 30)
    np.testing.assert_array_less(np.abs(found - counted), 0.015 * counted + 4 * noise)
    assert (np.abs(likelihood.at_start[0] - counted) > 0.015 * counted + 4 * noise).any()


@pytest.mark.slow
@pytest.mark.parametrize(("oversample", "most"), [(5, 10), (40, 2)])
def test_the_noise_of_weighted_stars_is_no_information(small, fit_file, tmp_path, oversample, most):
    """N stars cannot tell a dispersion to better than 1 / sqrt(2 N), however fine the bins."""
    selection = {"distance_pc": "0:25", "component": "thin"}
    stars = small.sample(tmp_path / "thin.fits", seed=1, **selection).meta["rows"]
    block = {"file": "thin.fits", "by": "v_r_kms:-160:160:4", "selection": selection, "oversample": oversample}
    found = jjcat.fit(fit_file({"kinematics.thin_w_over_r": [0.3, 0.9]}, block))[1]["values"][0]
    assert 1 < found["best_error"] / found["best"] * np.sqrt(2 * stars) < most
    assert found["best"] == pytest.approx(small.parameters.kinematics.thin_w_over_r, abs=3 * found["best_error"])


def test_the_likelihood_is_smooth(fit_file, near):
    """Its second differences are those of one parabola, over steps far below the error."""
    block = near | {"by": ["gaia_bp-gaia_rp:0.5:4:0.1", "feh:-0.6:0.6:0.1"], "selection": NEAR | {"mag": "gaia_g::14"}}
    ln_l = jjcat.Likelihood(fit_file({"amr_gradient.feh": [-0.2, 0.2]}, block))
    curvature = np.diff([ln_l([feh]) for feh in np.linspace(-0.003, 0.003, 7)], 2)
    assert curvature.mean() < 0 and np.ptp(curvature) < 0.3 * -curvature.mean()


@pytest.mark.slow
def test_shape_alone_within_strata(small, fit_file, near, tmp_path):
    """The survey took few of the old stars, and none of the oldest."""
    stars = Table.read(tmp_path / "near.fits")
    stars = stars[
        np.random.default_rng(1).random(len(stars)) < np.choose((stars["age_gyr"] // 4).astype(int), [1, 0.5, 0.1, 0])
    ]
    stars["v_r_kms"] += np.random.default_rng(2).normal(0, 20, len(stars))
    stars["sigma"] = 20.0
    stars.write(tmp_path / "some.fits")
    block = near | {
        "file": "some.fits",
        "by": "v_r_kms:-150:150:15",
        "strata": "age_gyr:0:16:4",
        "errors": {"v_r_kms": "sigma"},
    }
    file = fit_file({"kinematics.thin_w_over_r": [0.3, 0.8]}, block)
    file.write_text(file.read_text().replace("[free]", "kinematics.thin_w_over_r = 0.62\n[free]"))
    tables = jjcat.fit(file, tmp_path / "out")[1]
    best, error = tables["values"]["best", "best_error"][0]
    assert best == pytest.approx(0.52, abs=3 * error) and error < 0.015
    by_age = tables["residuals_some"].group_by("age_gyr").groups.aggregate(np.sum)
    np.testing.assert_allclose(by_age["count"], by_age["observed"])
    assert len(by_age) == 3 and (tmp_path / "out" / "residuals_some.png").exists()


@pytest.mark.slow
def test_dispersions_with_a_prior(small, fit_file, near, tmp_path):
    stars = Table.read(tmp_path / "near.fits")
    rows = [
        (age, age + 4, np.std(stars["u_kms"][stars["age_gyr"] // 4 == age // 4]) * 0.52 / 0.6, 0.4) for age in (0, 4)
    ]
    Table(rows=rows, names=("age_gyr_min", "age_gyr_max", "observed", "observed_error")).write(tmp_path / "u.csv")
    block = near | {"file": "u.csv", "by": "age_gyr:0:8:4", "dispersion": "u_kms", "oversample": 200}
    free = {"kinematics.thin_w_over_r": [0.3, 0.8]}
    best, error = jjcat.fit(fit_file(free, block), tmp_path / "out")[1]["values"]["best", "best_error"][0]
    assert best == pytest.approx(0.6, abs=0.02)
    # A prior that is as sharp takes it half of the way.
    prior = f"[priors]\nkinematics.thin_w_over_r = [{best - 0.02}, {error}]\n"
    assert jjcat.fit(fit_file(free, block, more=prior))[1]["values"]["best"][0] == pytest.approx(best - 0.01, abs=0.003)


@pytest.mark.slow
def test_a_fit_far_worse_than_its_errors_is_named(fit_file, near):
    block = near | {"by": "v_kms:-100:50:10", "query": "SELECT distance_pc, v_kms + 20 AS v_kms FROM observed"}
    with pytest.warns(jjcat.JjcatWarning, match="The fit to near is far worse than its errors allow"):
        jjcat.fit(fit_file({"thin.surface_density_msun_pc2": [20, 40]}, block))


FIELDS = {
    "fields": "fields.csv",
    "file": "{name}.fits",
    "by": "parallax:-2:4:0.5",
    "oversample": 5,
    "selection": {
        "cone_deg": "{l},{b},0.2",
        "mag": "gaia_g::{depth}",
        "errors": "gaia-dr3",
        "where": "pmra-{shift} < 5",
    },
}


@pytest.fixture
def fields(small, tmp_path):
    (tmp_path / "fields.csv").write_text("name,l,b,depth,shift\nit's,0,40,20.5,-1.5\nother,180,-30,19,2\n")
    for name, l, b in (("it's", 0, 40), ("other", 180, -30)):
        small.sample(tmp_path / f"{name}.fits", seed=1, cone_deg=(l, b, 0.25), mag="gaia_g::21", errors="gaia-dr3")


@pytest.mark.slow
def test_each_field_has_its_own_cuts_and_keeps_its_negative_parallaxes(small, fit_file, fields, tmp_path):
    rows = jjcat.fit(fit_file({"thick.surface_density_msun_pc2": [2, 9]}, FIELDS), tmp_path / "out")[1][
        "residuals_fields"
    ]
    for name, l, b, depth, shift in Table.read(tmp_path / "fields.csv"):
        cuts = {
            "cone_deg": (l, b, 0.2),
            "mag": f"gaia_g::{depth}",
            "errors": "gaia-dr3",
            "where": f"pmra < {5 + shift}",
        }
        compared = small.compare(tmp_path / f"{name}.fits", FIELDS["by"], **cuts)
        np.testing.assert_array_equal(rows["observed"][rows["field"] == name], compared["observed"])
        assert compared["observed"][:4].sum() == pytest.approx(
            compared["count"][:4].sum(), abs=4 * compared["count"][:4].sum() ** 0.5
        )
    assert rows["observed"][rows["parallax"] < 0].sum() > 50


@pytest.mark.slow
@pytest.mark.parametrize("method", ["spawn", "fork"])
def test_a_pool_of_processes_gives_the_same(fit_file, near, method):
    ln_l = jjcat.Likelihood(fit_file({"kinematics.thin_w_over_r": [0.3, 0.8]}, near | {"by": "u_kms:-99:99:11"}))
    points = [[0.5], [0.52], [0.55], [0.9]]
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert pool.map_async(ln_l, points).get(120) == pytest.approx([ln_l(point) for point in points], rel=1e-9)
    assert len(pickle.dumps(ln_l)) < 50_000


def test_far_from_the_start_it_warns(fit_file, near):
    block = near | {"by": "u_kms:-99:99:11", "selection": NEAR | {"where": "feh > 0.1"}}
    ln_l = jjcat.Likelihood(fit_file({"amr_gradient.feh": [-0.2, 0.9]}, block))
    with pytest.warns(jjcat.JjcatWarning, match="far from the start"):
        ln_l([0.6])


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (FIELDS | {"query": "FROM observed WHERE b > 0"}, ["The field other", "no stars"]),
        (FIELDS | {"by": "parallax:50:60:5"}, ["The field it's", "no stars"]),
        (FIELDS | {"fields_query": "FROM observed WHERE b > 80"}, ["lists no field"]),
        (FIELDS | {"file": "{nmae}.fits"}, ["{nmae}", "Did you mean 'name'"]),
        (FIELDS | {"errors": {"parallax": 0}}, ["errors.parallax", "must be positive"]),
        (FIELDS | {"errors": {"parallax": "-5%"}}, ["errors.parallax", "must be positive"]),
        (FIELDS | {"errors": {"parallax": "pmra"}}, ["values of pmra are not positive", "row"]),
        (
            FIELDS | {"errors": {"parallax": 0.1}, "selection": FIELDS["selection"] | {"completeness": "gaia_g / 10"}},
            ["--completeness gives", "between 0 and 1"],
        ),
        (FIELDS | {"errors": {"paralax": 0.1}}, ["Did you mean 'parallax'"]),
        (
            FIELDS
            | {
                "strata": "logg:0:12:6",
                "query": "SELECT * REPLACE (logg + 7 * (pmdec > 0)::INT AS logg) FROM observed",
                "selection": FIELDS["selection"] | {"where": "phase < 10"},
            },
            ["cannot reach the stratum at logg = 9"],
        ),
        (
            {
                "file": "fields.csv",
                "mean": "feh",
                "query": "SELECT 0.1 AS observed, 0.0 AS observed_error FROM observed LIMIT 1",
            },
            ["observed_error is 0", "must be positive"],
        ),
    ],
)
def test_bad_input(cli, fit_file, fields, tmp_path, block, words):
    assert cli("fit", fit_file({"thin.sigma_e_kms": [20, 30]}, block), "-o", "out").is_refused(*words)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_six_parameters_come_back_from_gaias_fields(built, tmp_path):
    truth = built("field-truth", "milky-way", changes=closed_loop.BASE_OF_FIELDS | closed_loop.TRUTH_OF_FIELDS)
    pulls = closed_loop.field_pulls(truth, tmp_path, seed=1)
    assert len(pulls) == 6 and np.abs(pulls).max() < 3.5
