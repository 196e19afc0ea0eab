"""The bar, the power-law halo, the warp, the hole and the motions: against their sources and the referee."""

import numpy as np
import pytest
from scipy.stats import skew

import jjcat
from jjcat.amr.samples import read_sample
from jjcat.disk.bar import BarShape, stretched_msun_pc3
from jjcat.galaxy.warp import CEPHEID_WARP, midplane_pc
from tests.referee import Referee, counted
from tests.test_own_values import assert_agrees

G_KPC_KMS2_MSUN = 4.30092e-6


def sormani_msun_pc3(x, y, z):
    r = np.hypot(x, y)
    a = (((abs(x) / 0.4902) ** 2.232 + (abs(y) / 0.392) ** 2.232) ** (1.991 / 2.232) + (abs(z) / 0.2295) ** 1.991) ** (
        1 / 1.991
    )
    arms = sum(np.exp(-(np.hypot((x + side * 1.342 * z) / 0.7505, y / 0.4689) ** 1.94)) for side in (-1, 1))
    density = 3.163 / np.cosh(a**0.8732) * np.exp(-(r**2 + z**2) / 4.37**2) * (1 + 0.6257 * arms)
    for rho0, x0, y0, z0, c, n, outer, n_outer, inner, n_inner in (
        (0.4954, 5.364, 0.9585, 0.6105, 0.9696, 3.051, 3.19, 16.73, 0.5583, 3.196),
        (17430, 0.478, 0.2669, 0.2515, 1.879, 0.9801, 2.204, -27.29, 7.607, 1.63),
    ):
        a = ((abs(x) / x0) ** c + (abs(y) / y0) ** c) ** (1 / c)
        density += rho0 / np.cosh(z / z0) ** 2 * np.exp(-(a**n) - (r / outer) ** n_outer - (inner / r) ** n_inner)
    return density


def g_at(age_gyr, feh):
    """The surviving fraction of the model's description."""
    x, y = np.log10(age_gyr), np.clip(feh, -2, 0.5)
    g = 0.80727 - 0.14718 * x - 0.02128 * x**2 + 0.0231 * x**3 + 0.00721 * x**4
    return g + 0.05294 * y + 0.0124 * x * y - 0.01391 * x**2 * y + 0.04573 * y**2 + 0.00503 * x * y**2 + 0.0132 * y**3


@pytest.fixture(scope="module")
def referee(extended):
    return Referee(extended.path)


def test_published_values():
    found = [
        stretched_msun_pc3(BarShape(1.0, 1.0, 1.0, 1.0), *place)
        for place in np.array([(0, 0, 0), (1, 0.5, 0.3), (3, 0, 0)])
    ]
    assert found == pytest.approx([7.121, 0.8579, 0.7522], rel=1e-3)
    phi = np.radians([0, 107.4])
    assert midplane_pc(CEPHEID_WARP, -14_000 * np.cos(phi), 14_000 * np.sin(phi), np.full(2, 14.0)) == pytest.approx(
        [-219, 731], abs=1
    )


@pytest.mark.parametrize("l_deg", [(4, 12), (348, 356)])
def test_the_bar_against_the_referee(extended, referee, l_deg):
    random, size = np.random.default_rng(1), 500_000
    stars = referee.places(random, size, (3000, 14_000), np.sin(np.radians([2, 8])), l_deg)
    turned = np.exp(-1j * np.radians(27)) * (-stars["x_pc"] + 1j * stars["y_pc"]) / 1000
    feh = np.where(random.random(size) < 0.323, random.normal(-0.31, 0.31, size), random.normal(0.26, 0.2, size))
    stars |= {"age_gyr": random.normal(9, 1, size), "feh": feh}
    stars["weight"] *= (
        sormani_msun_pc3(turned.real, turned.imag, stars["z_pc"] / 1000) / g_at(stars["age_gyr"], feh).mean()
    )
    stars = referee.observe(referee.shine(random, stars, ["tmass_ks"]), ["tmass_ks"], False)
    field = {"component": "bar", "lon_deg": l_deg, "lat_deg": (2, 8), "distance_pc": (3000, 14_000)}
    assert_agrees(
        extended, *counted(stars, (stars["tmass_ks"] < 13) & (feh > 0)), where="tmass_ks < 13 AND feh > 0", **field
    )


def test_the_power_law_halo_against_the_referee(extended, referee):
    def law(r_kpc, z_kpc):
        m_kpc = np.maximum(np.hypot(r_kpc, z_kpc / 0.6), 2)
        return np.where(m_kpc < 27, m_kpc**-2.3, 27**2.3 * m_kpc**-4.6)

    random, size = np.random.default_rng(1), 400_000
    stars = referee.places(random, size, (0, 60_000), (0.3, 0.8), (0, 90))
    stars |= {"age_gyr": np.full(size, 13.0), "feh": random.normal(-1.5, 0.4, size)}
    stars["weight"] *= (
        0.47
        / g_at(13, -1.5)
        * law(stars["r_kpc"], stars["z_pc"] / 1000)
        / law(8.17, np.arange(-1999.5, 2000) / 1000).sum()
    )
    stars = referee.observe(referee.shine(random, stars, ["gaia_g"]), ["gaia_g"], False)
    field = {
        "component": "halo",
        "lon_deg": (0, 90),
        "lat_deg": np.degrees(np.arcsin([0.3, 0.8])),
        "distance_pc": (0, 60_000),
    }
    assert_agrees(extended, *counted(stars, stars["gaia_g"] < 21), mag="gaia_g::21", **field)


@pytest.mark.parametrize(("l_deg", "b_deg"), [((80, 100), (2, 6)), ((260, 280), (2, 6)), ((0, 10), (0, 3))])
def test_the_warped_hollow_disks_against_the_referee(extended, referee, l_deg, b_deg):
    random = np.random.default_rng(1)
    stars = referee.places(random, 300_000, (5000, 15_000), np.sin(np.radians(b_deg)), l_deg)
    phi, r_kpc = np.arctan2(stars["y_pc"], -stars["x_pc"]), stars["r_kpc"]
    stars["z_pc"] -= 148 * np.maximum(r_kpc - 9.06, 0) * np.sin(phi - np.radians(17.4))
    stars = referee.populate(random, stars, ["thin", "thick"])
    stars["weight"] *= np.exp(3 / stars["annulus_kpc"] - 3 / r_kpc)
    stars = referee.shine(random, stars)
    field = {"component": "thin,thick", "lon_deg": l_deg, "lat_deg": b_deg, "distance_pc": (5000, 15_000)}
    assert_agrees(extended, *counted(stars, stars["teff"] > 4000), where="teff > 4000", **field)


def test_the_rotation_curve_follows_the_masses(extended):
    """The bar's and the thin disk's, against the summed pull of a million points of their mass."""
    random, curve = np.random.default_rng(1), extended.sql("FROM rotation_curve WHERE r_kpc IN (1, 3, 8, 20)")
    x, y, z = random.normal(0, [2, 1, 0.6], (10**6, 3)).T
    mass = (
        1e9 * sormani_msun_pc3(x, y, z) * (2 * np.pi) ** 1.5 * 1.2 * np.exp((x**2 / 4 + y**2 + z**2 / 0.36) / 2) / 10**6
    )
    r_kpc, phi = np.hypot(x, y), random.uniform(0, 2 * np.pi, 10**6)
    for row in curve:
        towards = row["r_kpc"] - r_kpc * np.cos(phi)
        pull = mass @ (towards / (towards**2 + (r_kpc * np.sin(phi)) ** 2 + z**2 + 0.03**2) ** 1.5)
        assert row["vc_bulge_kms"] == pytest.approx(np.sqrt(G_KPC_KMS2_MSUN * row["r_kpc"] * pull), rel=0.05)
    # A razor-thin disk, by its Hankel transform.
    from scipy.special import j0, j1

    radii, k = np.arange(0.01, 60, 0.02), np.arange(0.005, 20, 0.01)
    surface = 29.4e6 * np.exp((8.17 - radii) / 2.5 + 3 / 8.17 - 3 / radii)
    transform = j0(np.outer(k, radii)) @ (surface * radii) * 0.02
    squares = 2 * np.pi * G_KPC_KMS2_MSUN * curve["r_kpc"] * (j1(np.outer(curve["r_kpc"], k)) @ (transform * k)) * 0.01
    np.testing.assert_allclose(curve["vc_thin_kms"], np.sign(squares) * np.sqrt(np.abs(squares)), rtol=0.02)
    assert extended.info()["solar_vc_kms"] == pytest.approx(234.2, abs=0.1)


def drawn(model, rows=40_000, **selection):
    return model.sample(seed=1, fraction=min(rows / model.count(**selection)["count"][0], 1), **selection)


def test_the_disks_rotation_is_skewed_and_lags_as_stromberg_found(extended):
    stars = drawn(extended, component="thin", where="age_gyr BETWEEN 5 AND 7", distance_pc=(0, 200))
    assert -1 < skew(stars["v_phi_kms"]) < -0.2
    assert 234.2 - np.mean(stars["v_phi_kms"]) == pytest.approx(np.var(stars["v_r_kms"]) / 80, rel=0.35)


def test_the_rotation_of_cold_stars_is_epicyclic(extended):
    stars = drawn(extended, component="thin", where="age_gyr < 0.2", distance_pc=(0, 500))
    assert np.std(stars["v_phi_kms"]) / np.std(stars["v_r_kms"]) == pytest.approx(0.71, abs=0.06)


def test_the_ellipsoid_tilts(extended):
    for z_pc in (-1500, 1500):
        stars = drawn(extended, component="thick", cylinder_pc=(0, 300), z_pc=(z_pc - 100, z_pc + 100))
        (radial, crossed), (_, vertical) = np.cov(stars["v_r_kms"], stars["v_z_kms"])
        assert np.arctan(2 * crossed / (radial - vertical)) / 2 == pytest.approx(
            0.952 * np.arctan(z_pc / 8170), abs=0.02
        )


@pytest.mark.parametrize(
    "place", [{"r_kpc": (0, 2), "abs_z_pc": (10_000, 14_000)}, {"r_kpc": (10, 14), "abs_z_pc": (0, 2000)}]
)
def test_the_halos_anisotropy_is_the_same_everywhere(extended, place):
    stars = drawn(extended, component="halo", **place)
    latitude = np.arctan2(np.array(stars["z_pc"]), 1000 * np.array(stars["r_kpc"]))
    outward = stars["v_r_kms"] * np.cos(latitude) + stars["v_z_kms"] * np.sin(latitude)
    across = np.var(stars["v_r_kms"]) + np.var(stars["v_z_kms"]) + np.var(stars["v_phi_kms"]) - np.var(outward)
    assert 1 - across / (2 * np.var(outward)) == pytest.approx(1 - (75**2 + 85**2) / (2 * 141**2), abs=0.015)


def test_the_reconstruction_measures_heights_from_the_warp(extended):
    """Young stars lie close to the warped midplane, at every azimuth."""
    stars = drawn(extended, 5000, component="thin", where="age_gyr < 0.1", r_kpc=(12, 14), phi_deg=(-40, 60))
    flat, warped = (read_sample(stars, None, {}, jjcat.Parameters(), warp, 1, 100).stars for warp in (False, True))
    assert np.median(warped["abs_z_pc"]) < 0.5 * np.median(flat["abs_z_pc"])
