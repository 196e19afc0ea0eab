"""The fixed Galaxy against the integrator's counts, and against the sampler's independent draws."""

import numpy as np
import pytest
from scipy.stats import ks_2samp

from jjcat.archive.blocks import BLOCKS
from jjcat.sql.gaia_tables import SOURCES
from tests.helpers import assert_poisson, errors_of

CASES = {
    "cone": {"cone_deg": (60, 10, 0.15)},
    "cluster": {"cone_icrs_deg": (265.175, -53.674, 0.1), "mag": "gaia_g::22", "component": "cluster"},
    "bright sky": {"mag": "gaia_g::9", "lat_deg": (-30, 0)},
    "100 pc": {"distance_pc": (0, 100), "lon_deg": (0, 120)},
    "seams in distance": {"distance_pc": (80, 500), "cone_deg": (200, 30, 4)},
    "2MASS": {"cone_deg": (30, 1, 0.05), "mag": "tmass_ks::15"},
}
COLUMNS = ["gaia_g", "distance_pc", "teff", "feh", "pmra", "l", "separation_au"]


def assert_alike(found, drawn):
    for name in found.colnames:
        values = [np.ma.filled(np.ma.asarray(table[name], float), np.nan) for table in (found, drawn)]
        assert ks_2samp(*(np.nan_to_num(one, nan=-1e9) for one in values)).pvalue > 1e-4, name


@pytest.mark.parametrize("case", ["cone", *(pytest.param(name, marks=pytest.mark.slow) for name in list(CASES)[1:])])
def test_the_stars_are_those_of_counts_and_mocks(milky_way, case):
    selection = CASES[case] | {"resolution_arcsec": 0.7}
    found = milky_way.sql(f"SELECT {', '.join(COLUMNS)} FROM stars", **CASES[case])
    counted = milky_way.count(**selection)
    assert_poisson(len(found), counted["count"][0], error=errors_of(counted)[0])
    assert_alike(found, milky_way.sample(seed=1, columns=COLUMNS, **selection))


@pytest.mark.slow
def test_a_rubin_field(paired):
    field = {"cone_deg": (240, -30, 0.4), "mag": "lsst_r:16:27", "errors": "lsst-y10"}
    found = paired.sql("SELECT lsst_r_observed, lsst_r_error, lsst_g, distance_pc FROM stars", **field)
    counted = paired.count(**field)
    assert_poisson(len(found), counted["count"][0], error=errors_of(counted)[0])
    assert_alike(found, paired.sample(seed=1, columns=found.colnames, **field))


def test_gaias_table_is_the_survey_gaia_dr3(milky_way):
    field, columns = {"cone_deg": (2, -5, 0.05)}, ["phot_g_mean_mag", "bp_rp", "parallax", "parallax_error", "ruwe"]
    found = milky_way.sql(f"SELECT {', '.join(columns)} FROM gaiadr3.gaia_source", **field)
    drawn = milky_way.sample(seed=1, survey="gaia-dr3", columns=columns, **field)
    assert_poisson(len(found), len(drawn), error=len(drawn) ** 0.5)
    assert_alike(found, drawn)


@pytest.mark.slow
def test_no_seam_shows_in_magnitude_or_in_random_index(milky_way):
    field = {"cone_deg": (40, 8, 0.5), "mag": "gaia_g:11.7:24.5"}
    found = milky_way.sql("SELECT gaia_g, random_index FROM stars", **field)
    counted = milky_way.count("gaia_g:11.7:24.5:0.2", **field)
    assert_poisson(np.histogram(found["gaia_g"], 64, (11.7, 24.5))[0], counted["count"], error=errors_of(counted))
    edges = np.array([0, 1e5, 5e6, 1e7, 1.5e7, 1e8, 1e9, 1_811_709_771])
    assert_poisson(np.histogram(found["random_index"], edges)[0], len(found) * np.diff(edges) / edges[-1])


def test_pairs_stay_together(milky_way):
    """Nearly half of these have their stars on the two sides of an edge in G."""
    field = {"cone_deg": (200, 30, 3), "distance_pc": (110, 400)}
    sql = "SELECT count(*) AS stars, max(gaia_g) - min(gaia_g) AS apart FROM stars WHERE is_binary AND NOT is_blended"
    pairs = milky_way.sql(f"{sql} GROUP BY system_id, random_index", **field)
    assert len(pairs) > 300 and np.mean(pairs["stars"] == 2) > 0.995 and np.ma.median(pairs["apart"]) > 1
    drawn = milky_way.sample(seed=1, where="is_binary AND NOT is_blended", columns="system_id", **field)
    assert_poisson(len(pairs), len(set(drawn["system_id"])), error=len(pairs) ** 0.5)


@pytest.mark.slow
def test_the_first_rows_are_a_fair_sample(milky_way):
    first = milky_way.sql("SELECT TOP 3000 b, phot_g_mean_mag FROM gaiadr3.gaia_source")
    assert len(first) == 3000
    assert_alike(first, milky_way.sample(seed=1, survey="gaia-dr3", fraction=3e-6, columns=first.colnames))
    assert len(milky_way.sql("SELECT TOP 10 * FROM stars")) == 10


def test_every_star_lies_in_one_block():
    random = np.random.default_rng(0)
    stars = np.array([random.uniform(0, 35, 10**5), 10 ** random.uniform(1, 4, 10**5), SOURCES ** random.random(10**5)])
    ranges = np.array([block[:3] for block in BLOCKS])[..., None]
    assert set(((ranges[:, :, 0] <= stars) & (stars < ranges[:, :, 1])).all(axis=1).sum(axis=0)) == {1}
