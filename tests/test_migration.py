"""Birth radii, alpha-enhanced isochrones and the model's own mass loss, against the referee."""

import numpy as np
import pytest

import jjcat
from tests import referee_migration
from tests.helpers import PAPER, assert_poisson, total
from tests.referee import Referee, counted
from tests.test_own_values import assert_agrees

pytestmark = pytest.mark.slow

NEAR = {"distance_pc": (0, 1500)}
BANDS = ("gaia_bp", "gaia_rp")


@pytest.fixture(scope="module")
def model(built):
    return built("migrating", referee_migration.CHANGES)


@pytest.fixture(scope="module")
def referee(model):
    return Referee(model.path)


@pytest.fixture(scope="module")
def stars(referee):
    random = np.random.default_rng(1)
    placed = referee.populate(random, referee.places(random, 400_000, **NEAR, power=2))
    return referee.shine(random, referee_migration.with_migration(random, placed), BANDS)


@pytest.mark.parametrize(
    ("where", "passes"),
    [
        ("feh > 0.2", lambda s: s["own_feh"] > 0.2),
        ("feh < -0.3 AND age_gyr < 8", lambda s: (s["own_feh"] < -0.3) & (s["age_gyr"] < 8)),
        ("r_birth_kpc < 3", lambda s: s["r_birth_kpc"] < 3),
        ("r_birth_kpc > 9 AND feh < -0.1", lambda s: (s["r_birth_kpc"] > 9) & (s["own_feh"] < -0.1)),
        (
            "component = 'thick' AND abs_gaia_bp - abs_gaia_rp < 1.5",
            lambda s: (s["component"] == "thick") & (s["abs_gaia_bp"] - s["abs_gaia_rp"] < 1.5),
        ),
    ],
)
def test_counts_and_mocks(model, stars, where, passes):
    assert_agrees(model, *counted(stars, passes(stars)), where=where, **NEAR)


def test_alpha_makes_the_thick_disk_cooler(model, stars):
    """By far more than the test allows: without it, these dwarfs are some 100 K warmer."""
    rows = (stars["component"] == "thick") & (stars["mass_initial"] > 0.6) & (stars["mass_initial"] < 0.8)
    where = "mass_initial BETWEEN 0.6 AND 0.8"
    found = model.count(mean="teff", component="thick", where=where, **NEAR)["mean_teff"][0]
    assert found == pytest.approx(np.average(stars["teff"][rows], weights=stars["weight"][rows]), abs=25)


@pytest.mark.parametrize("age_gyr", [0.5125, 4.0125, 11.0125])
def test_sql_shows_the_same_spread(model, age_gyr):
    size = 40_000
    ring = {"r_kpc": np.full(size, 10.0), "age_gyr": np.full(size, age_gyr), "component": np.full(size, "thin")}
    feh = referee_migration.with_migration(np.random.default_rng(1), ring | {"feh": np.zeros(size)})["own_feh"]
    rows = model.sql(f"FROM populations WHERE r_kpc = 10 AND component = 'thin' AND abs(age_gyr - {age_gyr}) < 1e-6")
    mean = np.average(rows["feh"], weights=rows["mass_formed_msun_pc2"])
    variance = np.average((rows["feh"] - mean) ** 2, weights=rows["mass_formed_msun_pc2"])
    assert mean == pytest.approx(feh.mean(), abs=0.005) and variance**0.5 == pytest.approx(feh.std(), rel=0.03)


def test_sqls_histogram_has_no_comb(model):
    ring = {
        "r_kpc": (8.16, 8.18),
        "abs_z_pc": (0, 2000),
        "component": "thin",
        "where": "mass_initial BETWEEN 0.2 AND 0.5",
    }
    counts = model.count("feh:-0.4:0.4:0.05", **ring)["count"] / total(model, **ring)
    rows = model.sql("FROM populations WHERE r_kpc = 8.17 AND component = 'thin'")
    stored = np.histogram(rows["feh"], 16, (-0.4, 0.4), weights=rows["mass_formed_msun_pc2"])[0]
    np.testing.assert_allclose(stored / rows["mass_formed_msun_pc2"].sum(), counts, atol=0.01)


def test_a_star_belongs_to_the_stored_slice_that_is_nearest(model):
    where = "population_id IN (SELECT population_id FROM populations WHERE feh > 0.15)"
    drawn = model.sample(seed=1, distance_pc=(0, 60), where=where, columns="feh,age_gyr,population_id")
    stored = model.sql("SELECT feh, age_gyr FROM populations ORDER BY population_id")[drawn["population_id"]]
    assert (stored["feh"] > 0.15).all() and np.abs(stored["age_gyr"] - drawn["age_gyr"]).max() < 0.0126
    assert np.std(stored["feh"] - drawn["feh"]) < 0.08
    assert_poisson(len(drawn), total(model, distance_pc=(0, 60), where=where))


def test_exposure_has_every_slice(model):
    found = model.sql("SELECT sum(n_pc2 * area_pc2) FROM assemblies JOIN exposure USING (population_id)", **NEAR)[0][0]
    assert found == pytest.approx(total(model, **NEAR), rel=0.01)


def test_birth_radii_are_a_column_of_disk_stars_alone(model, coarse):
    drawn = model.sample(seed=1, cone_deg=(180, 20, 1), mag="gaia_g::22")
    is_halo = np.asarray(drawn["component"]).astype(str) == "halo"
    born = np.ma.filled(drawn["r_birth_kpc"], np.nan)
    assert is_halo.any() and np.isnan(born[is_halo]).all() and (born[~is_halo] >= 0).all()
    with pytest.raises(jjcat.JjcatError, match="r_birth_kpc"):
        coarse.sample(distance_pc=(0, 10), columns="r_birth_kpc")


def test_the_surviving_mass_is_that_of_the_stars_and_remnants(model, referee):
    query = """SELECT any_value(age_gyr) AS age_gyr, weighted_avg(feh, mass_formed_msun_pc2) AS feh,
        any_value(surviving_fraction) AS g
        FROM populations WHERE r_kpc = 8.17 AND component = 'thin' GROUP BY age_gyr"""
    for age_gyr, feh, g in model.sql(query + " ORDER BY 1")[20::100]:
        nodes = np.abs(referee.feh - feh).argmin(), np.abs(referee.log_age - np.log10(age_gyr) - 9).argmin()
        assert g == pytest.approx(referee_migration.surviving_fraction(referee, *nodes), abs=0.008)
    today = "SELECT sum(mass_formed_msun_pc2 * surviving_fraction) FROM populations WHERE r_kpc = 8.17"
    assert model.sql(f"{today} AND component = 'thin'")[0][0] == pytest.approx(29.4, rel=1e-9)


def test_sigma_r_follows_a_power_of_sigma_w(model):
    drawn = model.sample(seed=1, distance_pc=(0, 100), component="thin", columns="v_r_kms,sigma_w_kms")
    for low, high in ((5, 10), (22, 26)):
        some = drawn[(drawn["sigma_w_kms"] > low) & (drawn["sigma_w_kms"] < high)]
        sigma_r_kms = 25.1 / 0.52 * (some["sigma_w_kms"] / 25.1) ** 0.6
        assert np.std(some["v_r_kms"] / sigma_r_kms) == pytest.approx(1, abs=0.02)


def test_a_relation_that_ends_within_the_galaxy_is_refused(tmp_path):
    with pytest.raises(jjcat.JjcatError, match=r"With migration.*amr\.r_min_kpc"):
        jjcat.build(tmp_path / "a.duckdb", PAPER | {"migration.sigma_kpc": 3, "grid.solar_only": True})


def test_the_factors_scale_the_lag_and_the_halo_has_its_age(coarse, built):
    changes = {"grid.dr_kpc": 2, "assemblies.refinement": 0.25, "halo.age_gyr": 10.5}
    model = built("scaled", changes | {"kinematics": {"thin_phi_factor": 0.8, "thick_phi_factor": 1.2}})
    vc_kms = coarse.sql("SELECT vc_kms FROM annuli WHERE is_solar")[0][0]
    for name, factor in (("thin", 0.8), ("thick", 1.2)):
        plain, scaled = (
            one.sample(seed=1, distance_pc=(0, 120), component=name)["v_phi_kms"] for one in (coarse, model)
        )
        assert np.std(scaled) / np.std(plain) == pytest.approx(factor, abs=0.03)
        assert np.mean(vc_kms - scaled) / np.mean(vc_kms - plain) == pytest.approx(factor, abs=0.04)
    assert set(model.sample(seed=1, distance_pc=(0, 100), component="halo")["age_gyr"]) == {10.5}


def test_the_halos_ages_spread_and_the_disk_tapers(coarse, built):
    changes = {"halo": {"age_gyr": 11, "age_range_gyr": 4}, "thin.taper_per_kpc": 0.1}
    model = built("tapered", coarse.parameters, changes=changes)
    near = {"component": "halo", "distance_pc": (0, 250)}
    ages_gyr = model.sample(seed=1, **near)["age_gyr"]
    assert ages_gyr.min() >= 9 and ages_gyr.max() <= 13
    assert_poisson(np.histogram(ages_gyr, 8, (9, 13))[0], np.full(8, len(ages_gyr) / 8))
    query = "SELECT sum(mass_formed_msun_pc2 * surviving_fraction) FROM populations WHERE component = 'halo'"
    assert model.sql(query)[0][0] == pytest.approx(coarse.sql(query)[0][0])

    annuli = model.sql("SELECT r_kpc, h_thin_pc, is_solar FROM annuli")
    wanted_pc = annuli["h_thin_pc"][annuli["is_solar"]] * np.exp(-0.1 * np.maximum(8.17 - np.array(annuli["r_kpc"]), 0))
    np.testing.assert_allclose(annuli["h_thin_pc"], wanted_pc, rtol=1e-3)
    with pytest.raises(jjcat.JjcatError, match="13 at most"):
        jjcat.load_parameters("tm1", {"halo.age_range_gyr": 1})
