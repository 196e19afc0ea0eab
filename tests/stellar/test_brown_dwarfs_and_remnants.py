import numpy as np
import pytest

from docs.examples.microlensing import lensing
from jjcat.stellar.evolution.remnants import black_hole_msun
from tests.helpers import assert_poisson, total
from validation import real_systems

NEAR = {"distance_pc": (0, 60), "resolution_arcsec": 0}
DARK = {"assemblies.refinement": 0.5, "grid.dr_kpc": 2, "remnants.enabled": True}


@pytest.fixture(scope="module")
def dark(built):
    return built("dark", "milky-way", changes=DARK, bands="lsst,euclid_j,wise_w3")


@pytest.fixture(scope="module")
def near(dark):
    return dark.sample(seed=1, columns=["default", *(f"abs_{band}" for band in dark.bands)], **NEAR)


def median_near(stars, teff, column):
    own = stars[(abs(stars["teff"] / teff - 1) < 0.02) & (stars["phase"] == 0) & (stars["age_gyr"] > 1)]
    return np.median(own[column])


def test_a_track_of_atmo(dark):
    stars = dark.sample(seed=1, distance_pc=(0, 500), where="abs(mass - 0.05) < 0.0005 AND abs(age_gyr - 1) < 0.02")
    assert len(stars) > 100 and (stars["phase"] == 0).all()
    assert np.median(stars["teff"]) == pytest.approx(1503, rel=0.01)
    assert np.median(stars["log_l"]) == pytest.approx(-4.42, abs=0.02)


def test_the_magnitudes_of_l5_and_of_a_t_dwarf(near):
    found = [median_near(near, 1710, f"abs_{band}") for band in ("gaia_g", "tmass_j", "tmass_ks")]
    assert found == pytest.approx([18.50, 13.46, 11.87], abs=0.1)
    # These are of a model spectrum, before it was bent to the observed dwarfs.
    assert [median_near(near, 1000, name) for name in ("abs_lsst_z", "abs_euclid_j")] == pytest.approx(
        [20.3, 16.37], abs=0.3
    )


@pytest.mark.slow
def test_they_are_null_where_no_spectrum_reaches(dark, near):
    cool = near[(near["teff"] < 2200) & (near["phase"] == 0)]
    for band in ("lsst_u", "lsst_g", "wise_w3"):
        assert np.isnan(cool[band]).all() and np.isfinite(near[band][near["teff"] > 2700]).all()
        assert total(dark, where="teff < 2200 AND phase = 0", mag=f"{band}::60", **NEAR) == 0
    assert np.isfinite(cool["lsst_z"]).all()
    assert dark.sql("SELECT count(abs_lsst_u), count(abs_lsst_z) > 0 FROM brown_dwarfs WHERE teff < 2200")[
        0
    ].as_void().tolist() == (0, True)


def test_their_observed_density(milky_way):
    assert real_systems.brown_dwarfs(milky_way).sum() == pytest.approx(real_systems.BROWN_DWARFS.sum(), rel=0.25)


def test_they_join_the_stars_without_a_gap_or_a_pile(milky_way):
    rows = milky_way.count("mass_initial:0.01:0.13:0.005", **NEAR)
    slope = milky_way.parameters.imf.slopes[0]
    expected = np.diff(np.union1d(rows["mass_initial_min"], rows["mass_initial_max"]) ** (1 - slope))
    np.testing.assert_allclose(rows["count"] / rows["count"].sum(), expected / expected.sum(), rtol=0.03)
    by_light = milky_way.count("log_l:-4.6:-2.6:0.2", where="phase < 10", **NEAR)["count"]
    neighbours = np.array([by_light[:-2], by_light[2:]])
    assert (by_light[1:-1] < 1.25 * neighbours.max(axis=0)).all() and (
        by_light[1:-1] > 0.8 * neighbours.min(axis=0)
    ).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "selection",
    [{"where": "phase = 0"}, {"where": "phase > 10"}, {"mag": "lsst_z::24"}, {"mag": "lsst_u::30"}, {}],
    ids=str,
)
@pytest.mark.parametrize("resolution_arcsec", [0, 0.7])
def test_counts_agree_with_mocks(dark, selection, resolution_arcsec):
    selection = selection | {"distance_pc": (0, 70), "resolution_arcsec": resolution_arcsec}
    assert_poisson(len(dark.sample(seed=1, columns="phase", **selection)), total(dark, **selection), 0.005)


def test_remnants_are_off_by_default_and_leave_the_stars_alone(dark, milky_way):
    assert total(milky_way, where="phase > 10", **NEAR) == 0
    assert total(dark, where="phase <= 10", **NEAR) == pytest.approx(total(milky_way, **NEAR), rel=0.005)


@pytest.mark.slow
def test_remnants_are_dark_single_and_kicked(dark):
    stars = dark.sample(seed=1, distance_pc=(0, 200), where="phase > 10", errors="gaia-dr3")
    assert all(np.isnan(stars[name]).all() for name in ("teff", "log_l", "gaia_g", "phot_g_mean_mag"))
    assert not stars["is_binary"].any()
    neutron, black = (stars[stars["phase"] == phase] for phase in (11, 12))
    assert np.std(neutron["v_z_kms"]) == pytest.approx(266, rel=0.03) and 63 < np.std(black["v_z_kms"]) < 75
    assert black["mass_initial"].min() > 14.99 and 4.9 < black["mass"].min() < black["mass"].max() < 16.5
    assert black_hole_msun(np.array([20.0, 60])) == pytest.approx([7.21, 7.55], abs=0.02)


def test_the_mass_budget_closes(dark):
    rows = dark.sql(
        "SELECT sum(n_pc2 * mass), sum(n_pc2 * mass) FILTER (phase > 10), (SELECT sigma_thin_msun_pc2 FROM annuli "
        "WHERE is_solar) FROM assemblies WHERE r_kpc = 8.17 AND component = 'thin'"
    )
    in_rows, in_remnants, surface = rows[0]
    assert in_rows == pytest.approx(surface, rel=0.004) and in_remnants > 0.02 * surface


@pytest.fixture(scope="module")
def over_ogle(dark, data):
    observed, expected = real_systems.microlensing(dark, data("populations").parent, every=2)
    return expected / observed


@pytest.mark.slow
def test_ogles_optical_depths(over_ogle):
    np.testing.assert_allclose(over_ogle[:, 0], 1, rtol=0.2)


@pytest.mark.slow
def test_ogles_time_scales(over_ogle):
    np.testing.assert_allclose(over_ogle[:, 1], 1, rtol=0.2)


def test_the_examples_rate_is_that_of_its_depth_and_time_scale(dark):
    """Paczynski's relation, which holds for any lenses and sources."""
    found = lensing(dark, 1, -5, pairs=100_000)
    assert found.rate == pytest.approx(2 / np.pi * found.optical_depth / (found.mean_days / 365.25), rel=1e-6)
