import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import CartesianDifferential, Galactocentric, SkyCoord
from cdshealpix import nested
from pygaia.errors.astrometric import parallax_uncertainty
from pygaia.errors.photometric import magnitude_uncertainty

from tests.helpers import assert_poisson, assert_same_rows

BRIGHT = {"mag": "gaia_g::9", "dust": "layer"}


@pytest.fixture(scope="module")
def stars(coarse):
    return coarse.sample(seed=0, workers=2, **BRIGHT)


def test_the_seed_alone_decides_the_rows(coarse, stars):
    assert_same_rows(stars, coarse.sample(seed=0, workers=1, chunk_size=997, **BRIGHT))
    assert_same_rows(stars["pmra", "gaia_g"], coarse.sample(seed=0, columns="pmra,gaia_g", **BRIGHT))
    assert not np.isin(
        coarse.sample(seed=1, columns="distance_pc", **BRIGHT)["distance_pc"], stars["distance_pc"]
    ).any()


def test_an_unseeded_mock_records_its_seed(coarse):
    first = coarse.sample(distance_pc=(0, 10))
    assert_same_rows(first, coarse.sample(distance_pc=(0, 10), seed=first.meta["seed"]))


def test_ids_are_unique_and_hold_the_pixel(stars):
    assert len(np.unique(stars["source_id"])) == len(np.unique(stars["ra", "dec"])) == len(stars)
    np.testing.assert_array_equal(
        stars["source_id"] >> 35, nested.lonlat_to_healpix(stars["ra"].quantity, stars["dec"].quantity, 12)
    )


def test_round_trip_through_astropy(coarse, stars):
    seen = SkyCoord(
        stars["ra"].quantity,
        stars["dec"].quantity,
        distance=stars["distance_pc"].quantity,
        pm_ra_cosdec=stars["pmra"].quantity,
        pm_dec=stars["pmdec"].quantity,
        radial_velocity=stars["radial_velocity"].quantity,
    )
    sun = CartesianDifferential([11.1, coarse.info()["solar_vc_kms"] + 12.5, 7.25] * u.km / u.s)
    centred = seen.transform_to(
        Galactocentric(galcen_distance=np.hypot(8170, 20) * u.pc, z_sun=20 * u.pc, galcen_v_sun=sun)
    )
    (x, y, z), (vx, vy, vz) = centred.cartesian.xyz.to_value("pc"), centred.velocity.d_xyz.to_value("km/s")
    r = np.hypot(x, y)
    for name, values, tolerance in (
        ("l", seen.galactic.l.deg, 1e-8),
        ("b", seen.galactic.b.deg, 1e-8),
        ("r_kpc", r / 1000, 1e-4),
        ("z_pc", z, 0.1),
        ("phi_deg", np.degrees(np.arctan2(y, -x)), 0.01),
        ("v_r_kms", (x * vx + y * vy) / r, 0.05),
        ("v_phi_kms", (y * vx - x * vy) / r, 0.05),
        ("v_z_kms", vz, 0.05),
    ):
        np.testing.assert_allclose(stars[name], values, atol=tolerance, rtol=0, err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize(
    "population",
    [{"component": "thin", "where": f"abs(age_gyr - {age}) < 0.1"} for age in (0.2, 3, 9)]
    + [{"component": "thick"}, {"component": "halo"}],
    ids=str,
)
def test_a_populations_dispersion_and_heights(coarse, population):
    ring = {"r_kpc": (9.999, 10.001), "abs_z_pc": (0, 2000)}
    stars = coarse.sample(seed=2, fraction=0.02 if population["component"] == "thick" else 0.4, **ring, **population)
    chosen = f"r_kpc = 10 AND component = '{population['component']}' AND {population.get('where', 'true')}"
    formed = f"(SELECT population_id, sum(n_pc2) AS n_pc2 FROM assemblies WHERE {chosen} GROUP BY 1)"
    sigma = coarse.sql(
        f"SELECT sqrt(weighted_avg(sigma_w_kms ^ 2, n_pc2 * fraction)) FROM {formed} JOIN kinematic_groups USING "
        "(population_id)"
    )[0][0]
    assert np.std(stars["v_z_kms"]) == pytest.approx(sigma, rel=0.02)
    density = coarse.sql(
        f"SELECT z_pc, sum(n_pc2 * per_pc) FROM {formed} JOIN vertical_profiles USING (population_id) GROUP BY 1 "
        "ORDER BY 1"
    ).columns[1]
    shares = (density[1:] + density[:-1]).reshape(40, -1).sum(axis=1)
    assert_poisson(np.histogram(np.abs(stars["z_pc"]), 40, (0, 2000))[0], len(stars) * shares / shares.sum())


def test_motions_in_the_plane(coarse):
    stars = coarse.sample(seed=3, cylinder_pc=(0, 100), abs_z_pc=(0, 2000), where="age_gyr > 10", fraction=0.5)
    thin, thick, halo = (stars[stars["component"] == name] for name in ("thin", "thick", "halo"))
    assert [np.std(part["v_z_kms"]) / np.std(part["v_r_kms"]) for part in (thin, thick)] == pytest.approx(
        [0.52, 0.68], rel=0.02
    )
    assert (np.std(halo["v_r_kms"]), np.std(halo["v_phi_kms"]), np.mean(halo["v_phi_kms"])) == pytest.approx(
        (150, 100, 0), abs=4
    )
    # Stromberg's relation, with the 80 km/s of Dehnen & Binney (1998).
    assert 234.2 - np.mean(thin["v_phi_kms"]) == pytest.approx(np.var(thin["v_r_kms"]) / 80, rel=0.25)


@pytest.mark.parametrize("release", ["dr3", "dr4"])
def test_gaia_errors(coarse, release):
    field = {"seed": 4, "cone_deg": (80, 20, 1), "mag": "gaia_g::20.7", "dust": "layer"}
    stars, true = coarse.sample(errors=f"gaia-{release}", crowding=False, **field), coarse.sample(**field)
    np.testing.assert_array_equal(stars["pmra_true"], true["pmra"])
    stars = stars[stars["astrometric_params_solved"] == 31]
    np.testing.assert_allclose(
        stars["parallax_error"], parallax_uncertainty(np.array(stars["gaia_g"], float), release) / 1000, rtol=1e-5
    )
    pulls = {
        name: (stars[name] - stars[f"{name}_true"]) / stars[f"{name}_error"]
        for name in ("parallax", "pmra", "pmdec", "radial_velocity")
    }
    pulls["dec"] = (stars["dec"] - stars["dec_true"]) * 3.6e6 / stars["dec_error"]
    pulls["g"] = (stars["phot_g_mean_mag"] - stars["gaia_g"]) / stars["phot_g_mean_mag_error"]
    assert [np.nanstd(pull) for pull in pulls.values()] == pytest.approx([1] * 6, abs=0.06)
    assert np.isnan(stars["radial_velocity"][stars["gaia_g"] > 19]).all()


def test_heliocentric_velocities_are_astropys(coarse):
    stars = coarse.sample(seed=1, distance_pc=(0, 3000), fraction=1e-5, columns="default,u_kms,v_kms,w_kms")
    motions = {"pm_ra_cosdec": stars["pmra"], "pm_dec": stars["pmdec"], "radial_velocity": stars["radial_velocity"]}
    sky = SkyCoord(stars["ra"], stars["dec"], distance=stars["distance_pc"].quantity, **motions)
    found = [stars[name] for name in ("u_kms", "v_kms", "w_kms")]
    np.testing.assert_allclose(found, sky.galactic.velocity.d_xyz.to_value("km/s"), atol=0.01)


def test_faint_stars_are_too_bright_in_bp(milky_way):
    """Against transits that are drawn one by one, and dropped under 1 electron a second."""
    stars = milky_way.sample(seed=1, cone_deg=(80, 20, 0.7), mag="gaia_g:18:21", errors="gaia-dr3")
    zero_mag = 25.3385
    noise = (
        10 ** (0.4 * (zero_mag - 21)) * magnitude_uncertainty("bp", np.array([21.0]), "dr3").item() / 1085.7 * 40**0.5
    )
    for bp in (21.2, 22.2):
        some = stars[np.abs(stars["gaia_bp"] - bp) < 0.1]
        transits = np.random.default_rng(1).normal(10 ** (0.4 * (zero_mag - bp)), noise, 100_000)
        expected = zero_mag - 2.5 * np.log10(transits[transits > 1].mean()) - bp
        assert np.median(some["phot_bp_mean_mag"] - some["gaia_bp"]) == pytest.approx(expected, abs=0.03)
    bright = stars[stars["gaia_bp"] < 20]
    assert np.median(bright["phot_bp_mean_mag"] - bright["gaia_bp"]) == pytest.approx(0, abs=0.003)
