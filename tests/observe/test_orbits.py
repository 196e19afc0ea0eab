"""Orbits against a direct integration, and what they do to Gaia's astrometry."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from jjcat.mock.generators import Generators
from jjcat.mock.sampler import Sampler
from jjcat.mock.tiles import Tile
from jjcat.observe.columns import describe
from jjcat.observe.orbits import OF_STARS, eccentric_anomaly
from jjcat.observe.subjects import Subjects
from jjcat.observe.wobble import scans, wobbles
from jjcat.survey.options import parse_selection
from jjcat.survey.preparing import Source, prepare

KMS_PER_AU_YR = 4.74047
GM_SUN = 4 * np.pi**2


@pytest.fixture(scope="module")
def nearby(milky_way):
    """The first batch of the stars within 40 pc of one pixel, with its orbits."""
    survey = prepare(Source.read(milky_way._database), parse_selection({"distance_pc": (0, 40), "component": "thin"}))
    component, lives = next(Sampler(survey).lives(Tile(0, 3, 0), 1, random := Generators.of(0, 3, 1)))
    subjects = Subjects(survey, component, lives.sources, 0, random, {})
    columns = describe(subjects, [*OF_STARS, "parallax", "radial_velocity"])
    return subjects.orbits, {name: values[subjects.orbits.rows].astype(float) for name, values in columns.items()}


def integrated(orbits, n, mass_msun, time_yr):
    """The companion's place and velocity about the star, from Newton's law and its state at periastron."""
    near_au = orbits.axis_au[n] * (1 - orbits.eccentricity[n])
    speed = np.sqrt(GM_SUN * mass_msun * (1 + orbits.eccentricity[n]) / near_au)
    since_yr = time_yr + orbits.anomaly[n] / (2 * np.pi) * orbits.period_yr[n]
    since_yr = since_yr + orbits.period_yr[n] * np.ceil(max(-since_yr.min(), 0) / orbits.period_yr[n])
    return solve_ivp(
        lambda _, y: np.append(y[3:], -GM_SUN * mass_msun * y[:3] / np.linalg.norm(y[:3]) ** 3),
        (0, since_yr.max()),
        np.append(near_au * orbits.periastron[n], speed * orbits.forward[n]),
        "DOP853",
        since_yr,
        rtol=1e-9,
        atol=1e-12,
    ).y


@pytest.mark.parametrize("e", [0, 0.3, 0.7, 0.9, 0.98])
def test_keplers_equation_against_a_root_finder(e):
    """It is hardest just after the periastron of the most eccentric orbit."""
    after = np.concatenate([[0], np.geomspace(1e-6, np.pi, 200)])
    for mean in (*after, *-after, *(after + 14 * np.pi)):
        root = brentq(lambda x, mean=mean: x - e * np.sin(x) - mean, mean - 1, mean + 1, xtol=1e-13)
        assert eccentric_anomaly(mean, float(e)) == pytest.approx((np.cos(root), np.sin(root)), abs=1e-9)


def test_separations_and_velocities_agree_with_an_integration(nearby):
    orbits, stars = nearby
    by_period = np.argsort(orbits.period_yr)
    assert orbits.period_yr.min() < 0.1 and orbits.period_yr.max() > 1e4
    for n in by_period[:: len(by_period) // 25]:
        state = integrated(orbits, n, stars["mass"][n] + stars["companion_mass"][n], np.zeros(1))[:, 0]
        assert np.hypot(*state[:2]) == pytest.approx(orbits.separation_au[n], rel=1e-3)
        own_kms = -KMS_PER_AU_YR * state[3:] / (1 + stars["mass"][n] / stars["companion_mass"][n])
        np.testing.assert_allclose(orbits.velocity_kms[n], own_kms, atol=1e-3 * np.linalg.norm(own_kms))


def test_the_wobble_agrees_with_a_fit_to_an_integration(nearby):
    """The companions are taken to be dark, so that Gaia follows the star."""
    (orbits, stars), pattern = nearby, scans("dr3")
    found = wobbles(orbits, stars["parallax"], 0 * stars["mass"], 0 * stars["mass"], "dr3")
    for n in np.flatnonzero((orbits.period_yr > 0.3) & (orbits.period_yr < 500))[:12]:
        east, north = integrated(orbits, n, stars["mass"][n] + stars["companion_mass"][n], pattern.time_yr)[:2]
        along_mas = (
            -orbits.share[n] * stars["parallax"][n] * (east * pattern.design[:, 0] + north * pattern.design[:, 1])
        )
        shifts, squares = np.linalg.lstsq(pattern.design, along_mas)[:2]
        np.testing.assert_allclose(found[n, :5], shifts, atol=1e-3 * np.abs(along_mas).max())
        assert found[n, 5] == pytest.approx(squares[0] / (len(along_mas) - 5), rel=0.02, abs=1e-4)


def test_the_stars_of_a_resolved_pair_are_bound_and_keep_their_momentum(milky_way):
    columns = "default,orbital_period_days,eccentricity"
    stars = milky_way.sample(seed=1, distance_pc=(0, 40), columns=columns)
    second = np.flatnonzero(stars["system_id"] != stars["source_id"])
    one, other = stars[second - 1], stars[second]
    np.testing.assert_allclose(one["orbital_period_days"], other["orbital_period_days"], rtol=1e-4)
    mass_msun, e = np.array(one["mass"] + other["mass"]), np.array(one["eccentricity"])
    axis_au = (mass_msun * (np.array(one["orbital_period_days"]) / 365.25) ** 2) ** (1 / 3)
    assert len(second) > 1000 and (one["separation_au"] < 1.001 * axis_au * (1 + e)).all()

    # Their relative velocity and their offset on the sky must give the orbit's angular momentum at most.
    offset_au = np.array(
        [
            angle.arcsec
            for angle in SkyCoord(one["ra"], one["dec"]).spherical_offsets_to(SkyCoord(other["ra"], other["dec"]))
        ]
    )
    offset_au *= np.array(one["distance_pc"])
    au_yr = np.array([(other[name] - one[name]) / one["parallax"] for name in ("pmra", "pmdec")])
    cos_i = (offset_au[0] * au_yr[1] - offset_au[1] * au_yr[0]) / np.sqrt(GM_SUN * mass_msun * axis_au * (1 - e**2))
    close = cos_i[one["separation_au"] < 300]  # in wider ones, the pair's own motion looks different from its two stars
    assert np.percentile(np.abs(close), 99) < 1.02 and np.std(close) == pytest.approx(3**-0.5, rel=0.08)


def test_no_star_fills_its_roche_lobe(milky_way):
    columns = "radius_rsun,mass,companion_mass,orbital_period_days,eccentricity"
    giants = milky_way.sample(seed=1, distance_pc=(0, 300), where="logg < 3 AND is_binary", columns=columns)
    axis_au = ((giants["mass"] + giants["companion_mass"]) * (giants["orbital_period_days"] / 365.25) ** 2) ** (1 / 3)
    assert len(giants) > 1000 and (215 * axis_au * (1 - giants["eccentricity"]) > 2.4 * giants["radius_rsun"]).all()


@pytest.mark.slow
def test_ruwe_within_100_pc(milky_way):
    stars = milky_way.sample(seed=1, survey="gaia-dr3", distance_pc=(0, 100), fraction=0.2)
    stars = stars[stars["astrometric_params_solved"] == 31]
    assert 0.08 < np.mean(stars["ruwe"] > 2) < 0.13 and np.mean(stars["ruwe"][~stars["is_blended"]] > 2) < 0.01
    miss = np.abs(stars["parallax"] - stars["parallax_true"])
    assert np.median(miss[stars["ruwe"] > 2]) > 4 * np.median(miss[stars["ruwe"] < 1.2])


def test_ruwe_of_single_stars_follows_crowding(milky_way):
    def ruwe(cone):
        return np.ma.compressed(
            np.ma.masked_invalid(
                milky_way.sample(seed=1, survey="gaia-dr3", cone_deg=cone, where="NOT is_binary")["ruwe"]
            )
        )

    sparse, crowded = ruwe((100, 60, 1)), ruwe((1, -3.9, 0.03))
    assert np.median(sparse) == pytest.approx(1, abs=0.02) and np.mean(sparse > 1.4) < 0.01 < 0.1 < np.mean(
        crowded > 1.4
    )


@pytest.mark.slow
def test_the_share_of_sources_with_positions_only(milky_way):
    """DR3 has 344 million among its 1,812 million."""
    stars = milky_way.sample(seed=1, survey="gaia-dr3", fraction=1e-4)
    is_unsolved = stars["astrometric_params_solved"] == 3
    assert is_unsolved.mean() == pytest.approx(0.19, abs=0.05) and np.mean(stars["gaia_g"][is_unsolved] > 19) > 0.85
    for name in ("parallax", "pmra", "pmdec", "parallax_error", "ruwe"):
        np.testing.assert_array_equal(np.isnan(np.ma.filled(stars[name], np.nan)), is_unsolved)
    assert np.isfinite(stars["ra"] + stars["phot_g_mean_mag"]).all()
