"""A system's stars give back its row, and counts agree with them."""

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import Table, vstack

import jjcat
from jjcat.galaxy.galaxy import Galaxy
from jjcat.sky import healpix
from jjcat.sky.directions import Sky
from tests.helpers import ROOT, assert_poisson, errors_of, total

ROWS = Table.read(ROOT / "tests" / "inputs" / "systems.csv")
BY_NAME = {row["name"]: row for row in ROWS}
ALL = "lmc,smc,satellite,cluster"


def offsets_arcmin(stars, row):
    """Towards the east and the north, by astropy."""
    centre, places = SkyCoord(row["ra"], row["dec"], unit="deg"), SkyCoord(stars["ra"], stars["dec"])
    radius, angle = centre.separation(places).arcmin, centre.position_angle(places).rad
    return radius * np.sin(angle), radius * np.cos(angle)


@pytest.mark.slow
@pytest.mark.parametrize("name", BY_NAME)
def test_a_mock_gives_back_the_shape_and_the_light(with_systems, name):
    row = BY_NAME[name]
    stars = with_systems.sample(seed=1, component=row["component"], columns="default,abs_johnson_v")
    assert set(stars["host"]) == {name} and len(np.unique(stars["source_id"])) == len(stars) > 20_000
    light = 10 ** (-0.4 * np.array(stars["abs_johnson_v"], float))
    assert light.sum() == pytest.approx(10 ** (-0.4 * row["M_V"]), abs=4 * np.sqrt(light @ light))
    assert -2.5 * np.log10(
        with_systems.count(component=row["component"], weight="johnson_v")["light"][0]
    ) == pytest.approx(row["M_V"], abs=0.02)

    east, north = offsets_arcmin(stars, row)
    angle_rad = np.radians(np.ma.filled(row["position_angle_deg"], 0))
    along, across = (
        east * np.sin(angle_rad) + north * np.cos(angle_rad),
        east * np.cos(angle_rad) - north * np.sin(angle_rad),
    )
    axis_ratio = 1 - np.ma.filled(row["ellipticity"], 0)
    assert np.median(np.hypot(along, across / axis_ratio)) == pytest.approx(row["half_light_arcmin"], rel=0.02)
    assert np.median(abs(across)) / np.median(abs(along)) == pytest.approx(axis_ratio, rel=0.04)
    assert np.median(stars["distance_pc"]) == pytest.approx(1000 * row["distance_kpc"], rel=0.003)


@pytest.mark.parametrize("name", ["Ball", "Cigar"])
def test_a_mock_gives_back_the_motion(with_systems, name):
    row = BY_NAME[name]
    stars = with_systems.sample(seed=1, where=f"host = '{name}' AND separation_au IS NULL")  # pairs add their orbits
    sigma_mas_yr = row["dispersion_kms"] / 4.74047 / row["distance_kpc"]
    for column, sigma in (("pmra", sigma_mas_yr), ("pmdec", sigma_mas_yr), ("radial_velocity", row["dispersion_kms"])):
        values = np.array(stars[column], float)
        assert (values.mean(), values.std()) == pytest.approx((row[column], sigma), abs=0.025 * sigma), column


def test_a_round_system_is_a_plummer_sphere(with_systems):
    stars = with_systems.sample(seed=1, where="host = 'Ball'")
    places = SkyCoord(stars["ra"], stars["dec"], distance=stars["distance_pc"])
    radius_pc = places.separation_3d(SkyCoord(250, 36, 7000, unit=("deg", "deg", "pc"))).pc
    assert np.median(radius_pc) == pytest.approx(1.305 * 7000 * np.radians(2 / 60), rel=0.02)


def test_an_inclined_disk_rotates(with_systems):
    """Clockwise, with its near side in the north-east, and so receding in the north-west."""
    stars = with_systems.sample(seed=1, where="host = 'Wheel'")
    east, north = offsets_arcmin(stars, BY_NAME["Wheel"])
    to_far_side = np.radians((east * np.sin(np.radians(240)) + north * np.cos(np.radians(240))) / 60)
    assert np.polyfit(to_far_side, np.log(stars["distance_pc"]), 1)[0] == pytest.approx(
        np.tan(np.radians(30)), rel=0.02
    )

    def velocities(**motion):
        return SkyCoord(**motion).velocity.d_xyz.to_value("km/s").T

    names = {"ra": "ra", "dec": "dec", "distance": "distance_pc", "pm_ra_cosdec": "pmra", "pm_dec": "pmdec"}
    own_kms = velocities(
        **{key: stars[name].quantity for key, name in names.items()}, radial_velocity=stars["radial_velocity"].quantity
    )
    of_centre = 80 * u.deg, -69 * u.deg, 50 * u.kpc, 1.9 * u.mas / u.yr, 0.2 * u.mas / u.yr
    own_kms = own_kms - velocities(**dict(zip(names, of_centre)), radial_velocity=262 * u.km / u.s)
    is_outer = np.hypot(east, north) > 150
    assert np.median(np.linalg.norm(own_kms[is_outer], axis=1)) == pytest.approx(90, abs=1)
    away_kms = own_kms @ SkyCoord(80, -69, unit="deg").cartesian.xyz.value
    is_north_west = is_outer & (np.abs(np.degrees(np.arctan2(east, north)) + 30) < 5)
    assert np.median(away_kms[is_north_west]) == pytest.approx(90 * np.sin(np.radians(30)), abs=2)


@pytest.mark.parametrize("order", [3, 7, 11, 14])
def test_the_bound_on_a_pixel_holds(with_systems, order):
    shapes, random = Galaxy.read(with_systems._database).systems[0].shapes, np.random.default_rng(1)
    system = random.integers(len(ROWS), size=200_000)
    aside = shapes.edge_rad[system] * random.random(len(system)) ** 2 * random.standard_normal((3, len(system)))
    vectors = shapes.centres.vectors[:, system] + aside
    sky = Sky(vectors / np.linalg.norm(vectors, axis=0))
    pixels = healpix.Pixels(healpix.pixels_of(sky, order, "icrs"), order)
    share = shapes.share_per_sr(system, sky)
    assert (
        share.max() > 0 and (share <= shapes.most_per_sr(system, pixels.centres, pixels.radius_rad) * (1 + 1e-9)).all()
    )


@pytest.mark.parametrize(
    "selection",
    [
        {"cone_icrs_deg": (250.05, 36, 0.04)},
        {"cone_icrs_deg": (250, 36, 0.005), "mag": "gaia_g::24"},
        {"cone_icrs_deg": (245, 30, 20), "mag": "gaia_g::22", "dust": "map"},
        {"cone_icrs_deg": (10, 62, 3), "mag": "gaia_g::21", "color": "gaia_bp-gaia_rp:1:2", "dust": "map"},
        {"distance_pc": (6999, 7010)},
        {"z_pc": (-300, 0), "where": "teff > 4000"},
        {"mag": "gaia_g::24", "dust": "layer"},
    ],
    ids=str,
)
def test_counts_agree_with_mocks(with_systems, selection):
    drawn = sum(len(with_systems.sample(seed=seed, component=ALL, columns="a_v", **selection)) for seed in range(4))
    assert_poisson(drawn, 4 * total(with_systems, component=ALL, **selection), slack=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(
    "axis", ["healpix5", "l:0:360:3", "gaia_g:14:26:1", "distance_pc:2000:4000:200", "age_gyr:0:13:1"]
)
def test_bins_agree_with_mocks(with_systems, axis):
    name = axis.split(":")[0]
    rows = with_systems.count(axis, component=ALL)
    values = with_systems.sample(seed=1, component=ALL, columns=name)[name]
    if ":" in axis:
        drawn = np.histogram(values, np.union1d(rows[f"{name}_min"], rows[f"{name}_max"]))[0]
    else:
        drawn = np.bincount(values, minlength=12 * 4**5)[rows[name]]
    assert_poisson(drawn, rows["count"], slack=0.02)


@pytest.mark.slow
def test_the_systems_add_to_the_smooth_galaxy(with_systems):
    cone = {"cone_icrs_deg": (250, 36, 0.2), "mag": "gaia_g::21"}
    rows = with_systems.count(["component", "host"], **cone)
    assert [tuple(row) for row in rows["component", "host"]] == [
        ("cluster", "Ball"),
        ("halo", ""),
        ("thick", ""),
        ("thin", ""),
    ]
    assert rows["count"].sum() == pytest.approx(total(with_systems, **cone), rel=0.005)
    assert with_systems.profile("magnitudes", **cone)["count"].sum() == pytest.approx(rows["count"].sum(), rel=0.01)
    assert_poisson(len(with_systems.sample(seed=1, **cone)), rows["count"].sum())
    with pytest.raises(jjcat.JjcatError, match="annuli, which lack the component cluster"):
        with_systems.profile("density", component="cluster")


@pytest.mark.slow
def test_each_field_of_a_list_gets_its_own_part(with_systems, tmp_path):
    fields = [(250, 36, 0.002), (250.03, 36, 0.02), (250, 36, 1), (40.1, -34, 0.1), (100, 0, 1)]
    Table(rows=fields, names=("ra", "dec", "radius_deg")).write(path := tmp_path / "fields.csv")
    rows = with_systems.count(footprint=path, each_field=True, component=ALL)
    cones = vstack([with_systems.count(cone_icrs_deg=field, component=ALL) for field in fields], "outer", "silent")
    alone, noise = cones["count"], np.hypot(errors_of(rows), errors_of(cones))
    assert (np.abs(rows["count"] - alone) <= np.maximum(0.01 * alone, 3 * noise)).all()
    assert total(with_systems, footprint=path, component=ALL) == pytest.approx(alone[2] + alone[3], rel=0.01)


def test_a_cluster_crowds_its_own_stars(with_systems):
    columns = "ra,dec,source_density_deg2"
    stars = with_systems.sample(seed=1, cone_icrs_deg=(250, 36, 0.005), mag="gaia_g::20", dust="none", columns=columns)
    assert np.mean(stars["source_density_deg2"]) == pytest.approx(len(stars) / (np.pi * 0.005**2), rel=0.25)
