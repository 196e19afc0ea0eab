"""The dust of milky-way: its clouds, its patchiness and its extinction law."""

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import Latitude, Longitude
from cdshealpix import nested

import jjcat
from jjcat.galaxy.dust_map import coarse_sfd_ebv, shipped_clouds
from jjcat.sky.directions import Sky
from jjcat.sky.grids import on_grid
from tests.helpers import assert_miss, assert_poisson, total
from validation import real_dust

COARSE = {"grid.dr_kpc": 2, "assemblies.refinement": 0.25}


def directions(size):
    random = np.random.default_rng(1)
    return random.uniform(0, 360, size), np.degrees(np.arcsin(random.uniform(-1, 1, size) ** 3))


def test_the_totals_are_sfds():
    """Against values of the original map, and its coarse copy from another package."""
    sky = Sky.at(np.array([0, 174.0]), np.array([90, -14.0]))
    np.testing.assert_allclose(on_grid(shipped_clouds("clouds").total_ebv, sky), [0.0120, 2.380 / 1.1], rtol=0.1)
    sky = Sky.at(*directions(20_000))
    misses = np.log(on_grid(shipped_clouds("clouds").total_ebv, sky) / on_grid(coarse_sfd_ebv(), sky))[
        np.abs(sky.b) > 12
    ]
    assert abs(np.median(misses)) < 0.03 and np.std(misses) < 0.15


@pytest.mark.parametrize("source", ["clouds", "hot_stars"])
def test_other_galaxies_dust_is_not_foreground(source):
    """Schlegel et al. (1998), Appendix C: the LMC, the SMC and M31."""
    sky = Sky.at(np.array([280.47, 302.8, 121.17]), np.array([-32.89, -44.3, -21.57]))
    np.testing.assert_allclose(on_grid(shipped_clouds(source).total_ebv, sky), [0.075, 0.037, 0.062], rtol=0.15)


def test_away_from_the_plane_the_totals_are_those_of_schlegels_map():
    sky = Sky.at(*directions(20_000))
    sky = sky[np.abs(sky.b) > 15]
    ratio = on_grid(shipped_clouds("hot_stars").total_ebv, sky) / on_grid(coarse_sfd_ebv(), sky)
    np.testing.assert_allclose(np.percentile(ratio, [10, 90]), 1, atol=0.15)


def test_it_never_falls_with_distance_and_has_no_steps(milky_way):
    l, b = directions(2000)
    a_v = milky_way.a_v(l[:, None], b[:, None], np.geomspace(1, 60_000, 1000))
    assert a_v.min() >= 0 and (np.diff(a_v) >= -1e-6 * a_v[:, 1:]).all()
    assert (np.diff(a_v) / a_v[:, -1:]).max() < 0.08
    for distance_pc in (300, 3000):
        round_the_sky = np.log(milky_way.a_v(np.linspace(-10, 370, 760_001), 1.1, distance_pc))
        assert np.abs(np.diff(round_the_sky)).max() < 0.05


def test_the_open_clusters(milky_way, data):
    clusters = real_dust.cluster_misses(milky_way, data("systems").parent)
    assert abs(np.median(clusters["miss"][clusters["dist50"] < 1000])) < 0.2
    assert np.ptp(np.percentile(clusters["miss"], [16, 84])) / 2 < 0.32


def test_molecular_clouds_lie_at_their_distances(milky_way, built, data):
    before, behind = real_dust.shares_about_clouds(milky_way, data("dust").parent)
    layer = real_dust.shares_about_clouds(built("milky-way-0.2", "milky-way-0.2"), data("dust").parent)
    assert before < 0.2 and behind - before > 1.5 * (layer[1] - layer[0])


def test_most_of_their_dust_lies_within_half_as_far_again(milky_way, data):
    assert_miss(1 - real_dust.shares_about_clouds(milky_way, data("dust").parent)[1], 0.4)


def test_against_bayestar_at_a_kiloparsec(milky_way, data):
    theirs = 0.86 * 3.1 * np.load(data("dust/combined1719_hpxlevel_5.npy"))[:, 48]
    l, b = nested.healpix_to_lonlat(np.arange(len(theirs)), 5)
    known = (theirs > 0.2) & (l.deg > 10) & (l.deg < 230)
    misses = np.log(milky_way.a_v(Longitude(l), Latitude(b), 1000) / np.maximum(theirs, 0.01))[known]
    assert abs(np.median(misses)) < 0.15 and np.ptp(np.percentile(misses, [16, 84])) / 2 < 0.35


def test_a_v_takes_what_people_have(milky_way, coarse):
    one = milky_way.a_v(30, 2, 1500)
    assert np.ndim(one) == 0 and one == pytest.approx(
        milky_way.a_v(-330 * units.deg, 120 * units.arcmin, 1.5 * units.kpc)
    )
    np.testing.assert_array_equal(milky_way.a_v([30, np.nan, 30], 2, [1500, 1500, 0]), [one, np.nan, 0])
    assert milky_way.a_v(30, 2, np.inf) == milky_way.a_v(30, 2, 1e5) and coarse.a_v(30, 2, 1500) == 0
    for wrong, words in (((0, 91, 1), "between"), ((0, 0, -1), "negative"), ((0, 0, 1 * units.s), "distance_pc")):
        with pytest.raises(jjcat.JjcatError, match=words):
            milky_way.a_v(*wrong)


@pytest.fixture(scope="module")
def patchy(built):
    return built("patchy", COARSE | {"dust.default": "map", "dust_map": {"source": "clouds", "patchiness": 0.4}})


def test_stars_scatter_about_the_mean(patchy):
    stars = patchy.sample(seed=1, cone_deg=(40, 1, 0.2), distance_pc=(500, 3000), columns="l,b,distance_pc,a_v")
    mean = patchy.a_v(stars["l"], stars["b"], stars["distance_pc"])
    deviates = (np.array(stars["a_v"]) - mean) / (0.4 * mean / np.sqrt(1 + mean / 4))
    assert len(stars) > 20_000 and stars["a_v"].min() > 0
    assert np.mean(deviates) == pytest.approx(0, abs=0.02) and np.std(deviates) == pytest.approx(1, abs=0.02)


@pytest.mark.slow
def test_limits_behind_patchy_dust(patchy, built):
    """A mock without a limit draws no star by its brightness, so it checks both the sampler and the count."""
    field = {"cone_deg": (40, 1, 0.5), "distance_pc": (1500, 3000)}
    every = patchy.sample(seed=1, columns="gaia_g,gaia_bp,gaia_rp", **field)
    limited = patchy.sample(seed=2, columns="gaia_g", mag="gaia_g::20", **field)
    bins = np.histogram(every["gaia_g"], 6, (14, 20))[0]
    counts = patchy.count("gaia_g:14:20:1", **field)["count"]
    assert_poisson(bins, counts)
    assert_poisson(np.histogram(limited["gaia_g"], 6, (14, 20))[0], counts)
    colours = np.histogram((every["gaia_bp"] - every["gaia_rp"])[every["gaia_g"] < 20], 14, (0.5, 4))[0]
    assert_poisson(colours, patchy.count("gaia_bp-gaia_rp:0.5:4:0.25", mag="gaia_g::20", **field)["count"])

    smooth = jjcat.Sweep(patchy.parameters, mag="gaia_g::20", **field).count({"dust_map.patchiness": 0})["count"][0]
    assert total(patchy, mag="gaia_g::20", **field) > 1.1 * smooth


def per_a_v(model, bands):
    """For a clump giant behind a little dust."""
    columns = [*bands, *(f"abs_{band}" for band in bands), "distance_pc"]
    stars = model.sample(seed=1, stars="rc", distance_pc=(0, 100), dust=lambda l, b, d: 0.5, columns=columns)
    modulus = 5 * np.log10(stars["distance_pc"] / 10)
    return np.array([np.median(stars[band] - stars[f"abs_{band}"] - modulus) / 0.5 for band in bands])


def test_wang_and_chens_law_gives_their_table(built, tmp_path):
    """Their Table 3, which was measured on clump giants. A user's filter follows the law as a shipped band does."""
    table = {"johnson_b": 1.317, "gaia_rp": 0.589, "ps1_g": 1.155, "ps1_i": 0.628, "sdss_z": 0.470}
    table |= {"tmass_j": 0.243, "tmass_h": 0.131, "tmass_ks": 0.078, "wise_w1": 0.039, "wise_w2": 0.026, "own": 0.131}
    (tmp_path / "own.csv").write_text("wavelength_nm,transmission\n1500,0\n1520,1\n1780,1\n1800,0\n")
    law = COARSE | {"extinction.law": "wang_chen"}
    model = built("wang-chen", law, bands="ps1,sdss,wise", filters={"own": tmp_path / "own.csv"})
    np.testing.assert_allclose(per_a_v(model, list(table)), list(table.values()), rtol=0.04, atol=0.004)


@pytest.mark.slow
def test_steepening_and_a_sweep_over_the_law(coarse, built):
    steeper = built("steeper", coarse.parameters, changes={"extinction.steepening": 0.5})
    bands = ["johnson_v", "tmass_j", "tmass_ks"]
    wanted = (np.array([0.551, 1.235, 2.16]) / 0.549) ** -0.5
    np.testing.assert_allclose(per_a_v(steeper, bands) / per_a_v(coarse, bands), wanted, rtol=0.02)

    field = {"cone_deg": (30, 0, 0.5), "mag": "tmass_j::15", "dust": "map"}
    sweep = jjcat.Sweep(coarse.parameters, **field)
    counts = [sweep.count({"extinction.steepening": value})["count"][0] for value in (0, 0.5)]
    np.testing.assert_allclose(counts, [total(coarse, **field), total(steeper, **field)], rtol=0.015)
    assert counts[1] > 1.3 * counts[0]
