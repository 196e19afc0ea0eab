"""The tests that every component passes."""

from dataclasses import dataclass

import numpy as np
import pytest

import jjcat
from jjcat.galaxy.galaxy import COMPONENTS, Galaxy
from jjcat.sky import healpix
from jjcat.sky.directions import Sky
from jjcat.sky.extents import Cells, Span, cell_extents
from jjcat.sky.places import Places
from tests.galaxy import cloud
from tests.helpers import DWARFS, assert_poisson, dwarfs_per_msun, total

SOLAR_RING = {"r_kpc": (8.16, 8.18), "abs_z_pc": (0, 2000)}
NEAR_THE_SUN = {"cylinder_pc": (0, 300), "abs_z_pc": (0, 150)}


@dataclass
class Case:
    """`formed_msun` is the mass formed within `volume`. `moments` are means and dispersions within `spot`."""

    model: jjcat.Model
    name: str
    volume: dict
    formed_msun: float
    spot: dict
    moments: dict


def in_solar_ring_msun(model, name):
    query = f"SELECT sum(mass_formed_msun_pc2) FROM populations WHERE r_kpc = 8.17 AND component = '{name}'"
    return model.sql(query)[0][0] * 2 * np.pi * 8170 * 20


@pytest.fixture
def with_cloud(coarse, monkeypatch):
    monkeypatch.setitem(COMPONENTS, "cloud", cloud.Cloud)
    with jjcat.open(coarse.path) as model:
        yield model


def published(model, name, moments, **spot):
    return Case(model, name, SOLAR_RING, in_solar_ring_msun(model, name), NEAR_THE_SUN | spot, moments)


def the_bar(model):
    """Its moments are those at x, y, z = 1, 0.5, 0.3 kpc: dispersions of 99.2, 93.9 and 84.1 km/s along its axes."""
    g = model.sql(
        "SELECT weighted_avg(surviving_fraction, mass_formed_msun_pc2) FROM populations WHERE component = 'bar'"
    )
    r_kpc, angle = np.hypot(1, 0.5), np.arctan(0.5)
    cos, sin, stream_kms = np.cos(angle), np.sin(angle), -43.04 * (1 - np.exp(-((0.5 / 0.4066) ** 2)))
    moments = {
        "v_r_kms": (stream_kms * cos, np.hypot(99.2 * cos, 93.9 * sin)),
        "v_phi_kms": (47.41 * r_kpc - stream_kms * sin, np.hypot(99.2 * sin, 93.9 * cos)),
        "v_z_kms": (0, 84.1),
    }
    spot = {
        "r_kpc": r_kpc + np.array([-0.1, 0.1]),
        "phi_deg": 27 + np.degrees(angle) + np.array([-5, 5]),
        "z_pc": (250, 350),
    }
    return Case(model, "bar", {}, 1.826e10 / g[0][0], spot, moments)


def the_nucleus(model):
    """Of the cluster's mass, 6.4% lies beyond its edge. The moments are the disk's at R = 200 pc."""
    stars = model.count(component="nucleus", where=DWARFS, mean="surviving_fraction")
    moments = {"v_r_kms": (0, 64), "v_phi_kms": (92, 39), "v_z_kms": (0, 32)}
    formed_msun = (1.06e9 + 0.936 * 6.1e7) / stars["mean_surviving_fraction"][0]
    return Case(model, "nucleus", {}, formed_msun, {"r_kpc": (0.21, 0.3)}, moments)


def a_system(model):
    """It has no motion of its own, and so is at rest."""
    query = "SELECT mass_formed_msun FROM system_populations JOIN systems USING (system_row) WHERE name = 'Puff'"
    moments = dict.fromkeys(("v_r_kms", "v_phi_kms", "v_z_kms"), (0, 20))
    return Case(model, "smc", {"resolution_arcsec": 0}, model.sql(query)[0][0], {}, moments)


CASES = {
    "thin": lambda get: published(
        get("coarse"), "thin", {"v_r_kms": (0, 25.1 / 0.52), "v_z_kms": (0, 25.1)}, where="age_gyr > 12.9"
    ),
    "thick": lambda get: published(get("coarse"), "thick", {"v_r_kms": (0, 43.3 / 0.68), "v_z_kms": (0, 43.3)}),
    "halo": lambda get: published(
        get("coarse"), "halo", {"v_r_kms": (0, 150), "v_phi_kms": (0, 100), "v_z_kms": (0, 100)}
    ),
    "warped": lambda get: published(get("extended"), "thick", {"v_r_kms": (0, 43.3 / 0.68), "v_z_kms": (0, 43.3)}),
    "power-law": lambda get: published(
        get("extended"), "halo", {"v_r_kms": (0, 141), "v_phi_kms": (0, 85), "v_z_kms": (0, 75)}
    ),
    "bar": lambda get: the_bar(get("extended")),
    "arms": lambda get: published(
        get("shaped"), "thin", {"v_r_kms": (0, 25.1 / 0.52), "v_z_kms": (0, 25.1)}, where="age_gyr > 12.9"
    ),
    "layered bar": lambda get: the_bar(get("shaped")),
    "nucleus": lambda get: the_nucleus(get("shaped")),
    "system": lambda get: a_system(get("with_systems")),
    "cloud": lambda get: Case(
        get("with_cloud"),
        "cloud",
        {},
        cloud.FORMED_MSUN,
        {},
        dict(zip(("v_r_kms", "v_phi_kms", "v_z_kms"), zip(cloud.MEAN_KMS, cloud.DISPERSION_KMS))),
    ),
}


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param](request.getfixturevalue)


def mock_of(case, rows, **selection):
    fraction = min(rows / total(case.model, component=case.name, **selection), 1)
    return case.model.sample(seed=1, fraction=fraction, component=case.name, **selection), fraction


@pytest.mark.parametrize("order", [1, 4])
def test_the_bound_holds(case, order):
    galaxy = Galaxy.read(case.model._database)
    parts = [one for one in galaxy.all_components if case.name in one.unstored_rows()["component"]]
    assert parts
    for component in parts:
        pixels, edges_pc = healpix.Pixels(np.arange(12 * 4**order), order), np.append(0, np.geomspace(100, 3e5, 60))
        if component.cover:  # cells of 0.9 and 0.014 deg about the centre
            centre = healpix.pixels_of(Sky.at(np.array([-0.056]), np.array([-0.046])), 2 + 2 * order, "icrs")
            pixels = healpix.Pixels(healpix.children(centre, 2).ravel(), 4 + 2 * order)
            edges_pc = 8170 + np.sinh(np.linspace(-7, 7, 61))
        assert_bounded(galaxy, component, pixels, edges_pc)


def assert_bounded(galaxy, component, pixels, edges_pc):
    random = np.random.default_rng(1)
    cell = random.integers(60 * len(pixels.numbers), size=300_000)
    shell, pixel = np.divmod(cell, len(pixels.numbers))
    within = pixels.numbers[pixel] * 4**10 + random.integers(4**10, size=len(cell))
    sky = healpix.centres(within, pixels.order + 10, "icrs")
    places = Places(galaxy.frame, sky, random.uniform(edges_pc[shell], edges_pc[shell + 1]))
    annulus = random.integers(len(component.radii_kpc), size=len(cell))
    density, bound = (
        component.density(annulus, places),
        component.bound(
            annulus, cell_extents(galaxy.frame, Cells(pixels, pixel, Span(edges_pc[shell], edges_pc[shell + 1])))
        ),
    )
    assert density.relative.max() > 0 and (density.relative <= bound.relative * (1 + 1e-9)).all()
    assert (density.potential_km2s2 >= bound.potential_km2s2 * (1 - 1e-9)).all()


def test_the_density_integrates_to_its_mass(case):
    found = total(case.model, component=case.name, where=DWARFS, **case.volume)
    assert found / dwarfs_per_msun(case.model) == pytest.approx(case.formed_msun, rel=0.01)


@pytest.mark.parametrize(
    ("selection", "histograms"),
    [
        ({}, [["z_pc:-3000:3000:500", "phi_deg:-180:180:45"], ["feh:-2:1:0.25"]]),
        ({"mag": "gaia_g::18", "dust": "map"}, [["l:0:360:30", "b:-90:90:90"]]),
    ],
    ids=["all", "bright"],
)
@pytest.mark.slow
def test_count_equals_sample(case, selection, histograms):
    stars, fraction = mock_of(case, 40_000, **selection)
    for axes in histograms:
        rows = case.model.count(axes, component=case.name, **selection)
        names = [axis.split(":")[0] for axis in axes]
        edges = [np.union1d(rows[f"{name}_min"], rows[f"{name}_max"]) for name in names]
        assert_poisson(
            np.histogramdd([stars[name] for name in names], edges)[0].ravel(), fraction * rows["count"], 0.02
        )


def test_velocities_have_their_stated_moments(case):
    stars, _ = mock_of(case, 20_000, **case.spot)
    for name, (mean_kms, sigma_kms) in case.moments.items():
        error_kms = 4 * sigma_kms / len(stars) ** 0.5 + 0.01 * sigma_kms
        assert (np.mean(stars[name]), np.std(stars[name])) == pytest.approx((mean_kms, sigma_kms), abs=error_kms), name


@pytest.mark.slow
def test_a_new_component_appears_everywhere(with_cloud):
    rows = with_cloud.count("component", z_pc=(1000, 1400))
    assert list(rows["component"]) == ["cloud", "halo", "thick", "thin"]
    stars = with_cloud.sample(seed=1, z_pc=(1000, 1400), fraction=3e-4)
    assert_poisson((stars["component"] == "cloud").sum(), 3e-4 * rows["count"][0])
    ages = with_cloud.profile("ages", component="cloud")
    assert np.average(ages["age_gyr"], weights=ages["count"]) == pytest.approx(6, abs=0.01)
    density = with_cloud.profile("density", component="cloud", at_r_kpc=6, at_z_pc=[-1200, 700, 1200])["n_pc3"]
    assert density[0] < 1e-4 * density[2] and density[1] / density[2] == pytest.approx(np.exp(-0.5), rel=1e-3)
