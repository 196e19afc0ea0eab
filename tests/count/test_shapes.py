"""Counts of sharp shapes, against mocks of a plain selection that are cut afterwards."""

import tarfile

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from scipy.integrate import dblquad

import jjcat
from jjcat.galaxy.component import Component, Density, Groups, Velocities
from jjcat.galaxy.galaxy import COMPONENTS
from jjcat.galaxy.populations import Populations
from tests.helpers import DWARFS, ROOT, assert_poisson, dwarfs_per_msun, errors_of, total

COLUMNS = "l,b,ra,dec,r_kpc,phi_deg,z_pc,gaia_g,gaia_bp,gaia_rp"
OMEGA_CEN, TUC_47 = (201.697, -47.48), (6.024, -72.081)


def mock_of(model, seed, rows, **selection):
    """About so many rows, from several mocks if one has too few; and the number of skies that they stand for."""
    skies = rows / total(model, **selection)
    mocks = min(int(np.ceil(skies)), 12)
    fraction = min(skies / mocks, 1)
    parts = [model.sample(seed=100 * seed + n, fraction=fraction, columns=COLUMNS, **selection) for n in range(mocks)]
    stars = {name: np.concatenate([np.asarray(part[name], float) for part in parts]) for name in COLUMNS.split(",")}
    return stars | {"gaia_bp-gaia_rp": stars["gaia_bp"] - stars["gaia_rp"]}, mocks * fraction


def assert_like(counts, drawn, skies):
    """Within 1% and four times the noise of both, bin by bin and in all."""
    expected, error = skies * np.asarray(counts["count"]), skies * errors_of(counts)
    assert_poisson(drawn, expected, error=error)
    assert_poisson(np.sum(drawn), expected.sum(), error=np.linalg.norm(error))


def between(stars, name, low, high):
    return (stars[name] > low) & (stars[name] < high)


@pytest.mark.parametrize(
    ("cone", "name", "limits"), [((180, 0, 1), "phi_deg", (0.2, 1)), ((30, 2, 1), "r_kpc", (0, 4))], ids=["phi", "r"]
)
def test_a_cut_that_grazes_a_cone(milky_way, cone, name, limits):
    field = {"cone_deg": cone, "mag": "gaia_g::18"}
    stars, skies = mock_of(milky_way, 1, 300_000, **field)
    assert_like(milky_way.count(**field, **{name: limits}), between(stars, name, *limits).sum(), skies)


def test_bins_in_radius_where_a_cone_turns(milky_way):
    field = {"cone_deg": (30, 2, 1), "component": "thin"}
    stars, skies = mock_of(milky_way, 1, 400_000, **field)
    counts = milky_way.count("r_kpc:3.8:4.6:0.05", **field)
    assert_like(counts, np.histogram(stars["r_kpc"], 16, (3.8, 4.6))[0], skies)


def test_the_bin_that_release_0_3_left_empty(tmp_path):
    """Its mocks had over 500,000 stars there."""
    with tarfile.open(ROOT / "tests/stored/release-0.3.tar.xz") as archive:
        archive.extract("model.duckdb", tmp_path, filter="data")
    with jjcat.open(tmp_path / "model.duckdb") as model:
        assert model.count("r_kpc:3.8:4.6:0.05", cone_deg=(30, 2, 1), component="thin")["count"][3] > 500_000


def test_a_clusters_horizontal_branch(milky_way):
    field = {"cone_icrs_deg": (*OMEGA_CEN, 0.5), "component": "cluster"}
    stars, skies = mock_of(milky_way, 1, 150_000, mag="gaia_g::16", **field)
    assert_like(milky_way.count(mag="gaia_g:14.3:14.4", **field), between(stars, "gaia_g", 14.3, 14.4).sum(), skies)


class Ring(Component):
    """A torus about the Galactic centre, with a Gaussian cross-section that is 50 pc thick."""

    name = "ring"
    is_symmetric = True
    R_PC, SIGMA_PC, PEAK_MSUN_PC3 = 5000, 25, 0.1

    def __init__(self, tables):
        self.populations = Populations.single(age_gyr=6, age_width_gyr=2, feh=0, feh_sigma=0.1)
        self.groups = Groups.whole(np.array([self.PEAK_MSUN_PC3]))

    @classmethod
    def relative(cls, r_pc, z_pc):
        return np.exp(-((r_pc - cls.R_PC) ** 2 + z_pc**2) / (2 * cls.SIGMA_PC**2))

    def density(self, annulus, places):
        return Density(self.relative(1000 * places.r_kpc, places.z_pc), np.zeros(len(places)))

    def bound(self, annulus, cells):
        r_pc = np.clip(self.R_PC, 1000 * cells.r_kpc.low, 1000 * cells.r_kpc.high)
        return Density(self.relative(r_pc, cells.abs_z_pc.low), np.zeros(len(r_pc)))

    def velocities(self, annulus, places, age_gyr, sigma_w_kms, random):
        return Velocities(*np.zeros((3, len(places))))


@pytest.mark.parametrize("lon_deg", [0, 25])
def test_a_thin_ring_has_its_analytic_count(coarse, monkeypatch, lon_deg):
    """A pencil beam in the plane of the equator, which the Sun's height tilts against that of the ring."""
    monkeypatch.setitem(COMPONENTS, "ring", Ring)
    radius_rad, lon_rad, tilt = np.radians(0.3), np.radians(lon_deg), np.arctan(20 / 8170)
    distance_pc = np.arange(0.5, 16_000)

    def along_the_beam(off_rad, angle):
        l, b = lon_rad + off_rad * np.cos(angle), off_rad * np.sin(angle)
        x, y, z = distance_pc * np.array([[np.cos(b) * np.cos(l)], [np.cos(b) * np.sin(l)], [np.sin(b)]])
        x, z = x * np.cos(tilt) + z * np.sin(tilt) - 8170, z * np.cos(tilt) - x * np.sin(tilt) + 20
        return off_rad * Ring.relative(np.hypot(x, y), z) @ distance_pc**2

    formed_msun = Ring.PEAK_MSUN_PC3 * dblquad(along_the_beam, 0, 2 * np.pi, 0, radius_rad, epsrel=1e-3)[0]
    with jjcat.open(coarse.path) as model:
        found = total(model, cone_deg=(lon_deg, 0, 0.3), component="ring", where=DWARFS)
    assert found == pytest.approx(formed_msun * dwarfs_per_msun(coarse), rel=0.015)


def any_field(model, random):
    """A cluster, or a cone that holds some 50,000 stars: mostly near the plane, and often towards a special place."""
    if random.random() < 0.25:
        return {"cone_icrs_deg": (*[OMEGA_CEN, TUC_47][random.integers(2)], 0.3), "mag": "gaia_g::19"}
    lon = random.choice([0, 30, 90, 180, random.uniform(0, 360)])
    lat = random.choice([-1, 1]) * random.choice([0, 2, 90 ** random.random()])
    mag = f"gaia_g::{random.integers(16, 22)}"
    per_deg2 = total(model, cone_deg=(lon, lat, 0.5), mag=mag) / (np.pi / 4)
    return {"cone_deg": (lon, lat, min((50_000 / per_deg2 / np.pi) ** 0.5, 20)), "mag": mag}


def any_window(stars, name, random):
    """It holds 3 to 50% of the stars, and often lies in a tail."""
    share = 0.03 * 16 ** random.random()
    start = random.choice([0.001, random.uniform(0, 1 - share), 0.999 - share])
    return tuple(np.round(np.nanquantile(stars[name], [start, start + share]), 4).tolist())


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 1)) for seed in range(12)])
def test_any_cut_and_any_bins(milky_way, seed):
    random = np.random.default_rng(seed)
    field = any_field(milky_way, random)
    stars, skies = mock_of(milky_way, seed, 250_000, **field)
    names = ["r_kpc", "phi_deg", "z_pc", "gaia_g", "gaia_bp-gaia_rp"]
    cut, binned = names[seed % 5], names[(seed + 1 + seed // 5) % 5]
    low, high = any_window(stars, cut, random)
    if "gaia" not in cut:
        field[cut] = low, high
    else:
        field["mag" if cut == "gaia_g" else "color"] = f"{cut}:{low}:{high}"
    kept = stars[binned][between(stars, cut, low, high)]
    assert_like(milky_way.count(**field), len(kept), skies)

    first, last = np.round(np.nanquantile(kept, [0.002, 0.998]), 3)
    step = round((last - first) / 12, 5)
    counts = milky_way.count(f"{binned}:{first}:{first + 12 * step:.5f}:{step}", **field)
    assert_like(counts, np.histogram(kept, 12, (first, first + 12 * step))[0], skies)


@pytest.mark.slow
def test_small_bins_on_the_sky(milky_way):
    field = {"cone_icrs_deg": (280, -20, 0.2), "mag": "gaia_g::20"}
    stars, skies = mock_of(milky_way, 1, 100_000, **field)
    counts = milky_way.count(["ra:279.95:280.05:0.01", "dec:-20.05:-19.95:0.01"], mag="gaia_g::20")
    drawn = np.histogram2d(stars["ra"], stars["dec"], 10, [(279.95, 280.05), (-20.05, -19.95)])[0]
    assert_like(counts, drawn.ravel(), skies)


@pytest.mark.parametrize(("apart_deg", "is_drawn"), [(0.5, False), (0.01, True)])
def test_what_an_overlap_leaves_of_a_field(coarse, tmp_path, apart_deg, is_drawn):
    """The second of two equal circles keeps a crescent. That is integrated, unless it is a sliver."""
    (tmp_path / "fields.csv").write_text(f"name,l,b,radius_deg\nA,90,60,1\nB,90,{60 + apart_deg},1\n")
    counts = coarse.count(footprint=tmp_path / "fields.csv", distance_pc=(0, 300), by="field")
    half = apart_deg / 2
    crescent = 1 - 2 / np.pi * (np.arccos(half) - half * np.sqrt(1 - half**2))
    expected = crescent * total(coarse, cone_deg=(90, 60 + apart_deg, 1), distance_pc=(0, 300))
    assert ("count_error" in counts.colnames) == is_drawn
    assert counts["count"][1] == pytest.approx(expected, abs=0.005 * expected + 3 * errors_of(counts)[1])


def test_dithered_fields(milky_way, tmp_path):
    """Their union is counted once, and so is each star of their mock."""
    random = np.random.default_rng(1)
    ra, dec = random.uniform(-2, 2, (2, 200)) + [[60], [-30]]
    rows = "".join(f"f{n},{x},{y},1.75\n" for n, (x, y) in enumerate(zip(ra, dec)))
    (tmp_path / "fields.csv").write_text("name,ra,dec,radius_deg\n" + rows)
    stars, skies = mock_of(milky_way, 1, 100_000, cone_icrs_deg=(60, -30, 5), mag="gaia_g::19")
    nearest = SkyCoord(stars["ra"], stars["dec"], unit="deg").match_to_catalog_sky(SkyCoord(ra, dec, unit="deg"))[1]
    selection = {"footprint": tmp_path / "fields.csv", "mag": "gaia_g::19"}
    counts = milky_way.count(**selection)
    assert_like(counts, (nearest.deg < 1.75).sum(), skies)
    assert_poisson(len(milky_way.sample(seed=1, columns="l", **selection)), counts["count"][0])


@pytest.mark.slow
@pytest.mark.parametrize(
    "volume",
    [{"cone_deg": (180, 0, 1), "phi_deg": (0.2, 1)}, {"lon_deg": (0, 90), "r_kpc": (0, 1)}],
    ids=["phi", "the inner hole"],
)
def test_the_exposure_of_a_sharp_shape(milky_way, volume):
    """SQL has no drawn form. Dwarfs of these masses all still live, so the stored rows hold as many as a count."""
    query = "SELECT sum(mass_formed_msun_pc2 * area_pc2) FROM populations JOIN exposure USING (population_id)"
    formed_msun = milky_way.sql(f"{query} WHERE component = 'thin'", **volume)[0][0]
    counts = milky_way.count(component="thin", where=DWARFS, resolution_arcsec=0, **volume)
    assert counts["count"][0] == pytest.approx(formed_msun * dwarfs_per_msun(milky_way), rel=0.015)
