"""The halo's two parts: their shapes, their metallicities and their motions."""

import numpy as np
import pytest
from scipy import stats

from tests.helpers import DWARFS, assert_poisson, total

HALO = {"law": "power_law", "flattening": 0.5, "axis_ratio": 0.6, "angle_deg": -60, "core_kpc": 2, "slope": -3}
HALO |= {"feh": -0.2, "feh_sigma": 0, "sigma_w_kms": 60}
MAIN, POOR = "feh > -0.201", "feh < -0.201"


@pytest.fixture(scope="module")
def model(built):
    changes = {
        "grid.dr_kpc": 2,
        "assemblies.refinement": 0.25,
        "halo": HALO,
        "poor_halo": {"fraction": 0.3, "flattening": 1, "slope": -2, "feh": -1.6, "tail_slope": 1.2, "fall": 2},
        "kinematics": {"halo_sigma_r_kms": 250, "halo_is_bound": True, "halo_fall": 2},
    }
    return built("two-halos", changes)


def mock(model, rows, **selection):
    fraction = rows / total(model, component="halo", **selection)
    return model.sample(seed=1, fraction=fraction, component="halo", columns="default,x_pc,y_pc", **selection)


def test_the_parts_share_the_mass_at_the_sun(model):
    query = """SELECT sum(mass_formed_msun_pc2 * surviving_fraction) FROM populations
        WHERE r_kpc = 8.17 AND component = 'halo' GROUP BY feh > -0.201 ORDER BY 1"""
    np.testing.assert_allclose(model.sql(query).columns[0], [0.3 * 0.47, 0.7 * 0.47])
    assert list(model.count("component", distance_pc=(0, 100))["component"]) == ["halo", "thick", "thin"]


def test_the_main_part_is_triaxial_and_the_poor_one_round(model):
    ring = {"r_kpc": (9.9, 10.1), "abs_z_pc": (0, 100), "component": "halo"}
    for part, ratio in ((MAIN, 0.6**-3), (POOR, 1)):
        along, across = (total(model, phi_deg=(phi - 1, phi + 1), where=[DWARFS, part], **ring) for phi in (-60, 30))
        assert along / across == pytest.approx(ratio, rel=0.03)


def test_mocks_follow_that_shape(model):
    selection = {"r_kpc": (5, 20), "abs_z_pc": (0, 5000), "where": DWARFS}
    rows = model.count("phi_deg:-180:180:30", component="halo", **selection)
    drawn = np.histogram(mock(model, 60_000, **selection)["phi_deg"], np.linspace(-180, 180, 13))[0]
    assert_poisson(drawn, 60_000 * rows["count"] / rows["count"].sum())


def test_the_poor_part_is_a_leaky_box(model):
    feh = mock(model, 30_000, distance_pc=(0, 3000), where=[DWARFS, POOR])["feh"]
    assert stats.kstest(feh, stats.gumbel_l(-1.6, 1 / (1.2 * np.log(10))).cdf).statistic < 0.012


@pytest.mark.parametrize(("distance_pc", "escape_kms"), [((0, 500), 529), ((110_000, 130_000), 340)])
def test_no_star_escapes(model, distance_pc, escape_kms):
    """The escape speeds are those of an NFW halo with a scale of 20 kpc, at the nearest radius of each shell."""
    stars = mock(model, 50_000, distance_pc=distance_pc)
    speed_kms = np.sqrt(stars["v_r_kms"] ** 2 + stars["v_phi_kms"] ** 2 + stars["v_z_kms"] ** 2)
    assert 0.8 * escape_kms < speed_kms.max() < 1.01 * escape_kms


def test_the_dispersions_fall_with_the_escape_speed(model):
    stars = mock(model, 20_000, distance_pc=(115_000, 125_000), where=POOR)
    assert np.std(stars["v_phi_kms"]) == pytest.approx(100 * (328 / 528) ** 2, rel=0.04)
