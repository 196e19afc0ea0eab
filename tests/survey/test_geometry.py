"""Faults that have been reported in other generators."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from tests.helpers import assert_poisson, errors_of, total

BRIGHT = {"mag": "gaia_g::15", "dust": "layer"}
# So near that the density is even, and a count measures the solid angle.
NEAR = {"distance_pc": (0, 0.05)}


def test_minus_5_is_355(coarse):
    assert total(coarse, lon_deg="-5:5", **BRIGHT) == total(coarse, lon_deg="355:5", **BRIGHT)
    assert total(coarse, cone_deg=(-5, 10, 2), **BRIGHT) == total(coarse, cone_deg=(355, 10, 2), **BRIGHT)


def test_mirror_fields_agree(coarse):
    east, west = ({"cone_deg": (l, 8, 1), **BRIGHT} for l in (40, 320))
    assert total(coarse, **east) == pytest.approx(total(coarse, **west), rel=1e-3)
    assert_poisson(len(coarse.sample(seed=1, columns="l", **west)), total(coarse, **east))


@pytest.mark.parametrize(
    "cone",
    [
        {"cone_deg": (0, 90, 7)},
        {"cone_deg": (0, -90, 7)},
        {"cone_deg": (0, 10, 7)},
        {"cone_icrs_deg": (0, 20, 7)},
        {"cone_icrs_deg": (0, 90, 7)},
    ],
    ids=str,
)
def test_cones_have_their_area(coarse, cone):
    share = (1 - np.cos(np.radians(7))) / 2
    assert total(coarse, **cone, **NEAR) == pytest.approx(share * total(coarse, **NEAR), rel=1e-3)
    assert_poisson(
        len(coarse.sample(seed=2, columns="l", distance_pc=(0, 200), **cone)),
        total(coarse, distance_pc=(0, 200), **cone),
    )


def test_a_wide_cone_is_filled_to_its_edge(coarse):
    stars = coarse.sample(seed=3, cone_deg=(100, 30, 60), distance_pc=(0, 300), component="thick", columns="l,b")
    cosine = np.cos(
        SkyCoord(stars["l"], stars["b"], frame="galactic")
        .separation(SkyCoord(100, 30, unit="deg", frame="galactic"))
        .rad
    )
    assert cosine.min() == pytest.approx(0.5, abs=1e-4)
    assert_poisson(np.histogram(cosine, 10, (0.5, 1))[0], np.full(10, len(stars) / 10), slack=0.03)


@pytest.fixture(scope="module")
def whole_sky(coarse):
    return total(coarse, **BRIGHT)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("lon_deg", ["350:33", "33:200", "200:350"]),
        ("lat_deg", [":-3", "-3:41", "41:"]),
        ("r_kpc", [":7.3", "7.3:9", "9:"]),
        ("z_pc", [":-100", "-100:"]),
        ("phi_deg", ["-10:3", "3:350"]),
        ("cylinder_pc", [":700", "700:"]),
    ],
)
def test_disjoint_regions_add_up(coarse, whole_sky, name, parts):
    counts = [coarse.count(**BRIGHT, **{name: part}) for part in parts]
    noise = np.linalg.norm([errors_of(one) for one in counts])
    assert sum(one["count"][0] for one in counts) == pytest.approx(whole_sky, rel=3e-3, abs=3 * noise)


def test_a_smaller_field_has_the_same_density(coarse):
    wide, narrow = ({"cone_deg": (60, 5, radius), "dust": "layer"} for radius in (0.1, 0.01))
    assert 100 * total(coarse, **narrow) == pytest.approx(total(coarse, **wide), rel=2e-3)
    assert_poisson(len(coarse.sample(seed=4, columns="l", **narrow)), total(coarse, **wide) / 100)


@pytest.mark.slow
def test_no_steps_in_radius(tm1):
    bins = tm1.count("r_kpc:3:15:0.02", stars="rc", abs_z_pc=(0, 100))
    is_break = np.isin(bins["r_kpc_max"][:-1], [6, 7.5, 9.7, 9.8])  # of the age-metallicity relation
    assert np.abs(np.diff(np.log(bins["count"])))[~is_break].max() < 0.015
    stars = tm1.sample(seed=5, stars="rc", abs_z_pc=(0, 100), r_kpc=(3, 15), fraction=0.1, columns="r_kpc")
    assert_poisson(np.histogram(stars["r_kpc"], 120, (3, 15))[0], 0.1 * np.reshape(bins["count"], (-1, 5)).sum(axis=1))


def test_a_ring_holds_its_surface_density(tm1):
    surface_pc2 = tm1.sql("SELECT sum(n_pc2) FROM assemblies WHERE r_kpc = 10")[0][0]
    assert total(tm1, r_kpc=(9.99, 10.01), abs_z_pc=(0, 2000)) == pytest.approx(
        surface_pc2 * 2 * np.pi * 1e4 * 20, rel=1e-3
    )
