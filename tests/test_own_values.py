"""Counts and mocks against the referee: every cut acts on the star's own values."""

from pathlib import Path

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import jjcat
from tests.helpers import assert_poisson, total
from tests.referee import Referee, counted, thin_feh

BANDS = ("gaia_g", "gaia_bp", "gaia_rp", "tmass_j", "tmass_ks")
FIELD = {"lon_deg": (20, 80), "lat_deg": (0, 30), "distance_pc": (0, 1500)}
COLUMNS = [
    *("age_gyr", "feh", "mass_initial", "teff", "logg", "log_l", "abs_gaia_g", "abs_gaia_bp - abs_gaia_rp"),
    *("gaia_g", "gaia_bp - gaia_rp", "tmass_j - tmass_ks", "distance_pc", "r_kpc", "z_pc", "b", "v_z_kms"),
]


@pytest.fixture(scope="module")
def referee(tm1):
    return Referee(tm1.path)


def drawn(referee, size, bands=(), populations=None, **place):
    random = np.random.default_rng(1)
    return referee.shine(
        random, referee.populate(random, referee.places(random, size, **place), **populations or {}), bands
    )


@pytest.fixture(scope="module")
def field(referee):
    stars = drawn(referee, 1_500_000, BANDS, distance_pc=(0, 1500), sin_b=(0, 0.5), l_deg=(20, 80), power=2)
    return {dust: referee.observe(stars, BANDS, dust == "layer") for dust in ("none", "layer")}


def assert_agrees(model, expected, noise, rows=30_000, **selection):
    """`count` and `sample`, each within 2% of the referee plus the noise."""
    assert noise < 0.03 * expected
    row = model.count(**selection)[0]
    own_noise = row["count_error"] if "count_error" in row.colnames else 0
    assert row["count"] == pytest.approx(expected, abs=0.02 * expected + 3 * np.hypot(noise, own_noise))
    fraction = min(rows / expected, 1)
    stars = len(model.sample(seed=1, fraction=fraction, columns="l", **selection))
    assert stars / fraction == pytest.approx(expected, abs=0.02 * expected + 3 * np.hypot(noise, stars**0.5 / fraction))


def slice_of(stars, column, start, share):
    """The condition that keeps that share of the stars, from that quantile on; and the referee's count."""
    values = eval(column, dict(stars))
    low, high = np.quantile(values[::5], [start, start + share], weights=stars["weight"][::5], method="inverted_cdf")
    return f"{column} BETWEEN {low} AND {high}", *counted(stars, (values >= low) & (values <= high))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "dust"), [(c, "layer") for c in (*COLUMNS, "a_v")] + [(c, "none") for c in COLUMNS[8:11]]
)
def test_one_per_cent_of_any_column(tm1, field, column, dust):
    where, expected, noise = slice_of(field[dust], column, np.random.default_rng(len(column)).uniform(0, 0.99), 0.01)
    assert_agrees(tm1, expected, noise, rows=8000, where=where, dust=dust, **FIELD)


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.lists(st.sampled_from(COLUMNS), min_size=2, max_size=2),
    st.floats(0, 0.7),
    st.sampled_from([0.01, 0.05, 0.3]),
    st.sampled_from(["{} OR {}", "{} AND NOT ({} AND z_pc < 300)"]),
    st.sampled_from(["none", "layer"]),
)
def test_generated_cuts(tm1, field, columns, start, share, form, dust):
    stars = field[dust]
    cuts = [slice_of(stars, column, begin, share)[0] for column, begin in zip(columns, (start, 0.7 - start))]
    first, second = (
        eval(f"({cut.replace(' BETWEEN ', ' >= ').replace(' AND ', f') & ({c} <= ')})", dict(stars))
        for c, cut in zip(columns, cuts)
    )
    passes = first | second if "OR" in form else first & ~(second & (stars["z_pc"] < 300))
    if (stars["weight"] @ passes) > 0.003 * stars["weight"].sum():
        assert_agrees(tm1, *counted(stars, passes), rows=8000, where=form.format(*cuts), dust=dust, **FIELD)


@pytest.mark.parametrize("where", ["pmra > 20 AND feh < 0", "gaia_g < 15 AND abs(teff - 5000) < 200", "age_gyr < 0.31"])
@pytest.mark.slow
def test_a_cut_mock_is_distributed_like_a_filtered_one(coarse, tmp_path, where):
    from scipy.stats import ks_2samp

    options = {"distance_pc": (0, 400), "dust": "layer", "fraction": 0.04}
    coarse.sample(tmp_path / "all.parquet", seed=1, **options)
    filtered = jjcat.query_mock(tmp_path / "all.parquet", f"FROM stars WHERE {where}")
    cut = coarse.sample(seed=2, where=where, **options)
    expected = 0.04 * total(coarse, where=where, distance_pc=(0, 400), dust="layer")
    assert_poisson([len(cut), len(filtered)], [expected] * 2)
    for name in ("age_gyr", "feh", "teff", "gaia_g", "z_pc", "pmra"):
        assert ks_2samp(cut[name], filtered[name]).pvalue > 1e-3, name


def test_two_overlapping_fields(tm1, field, cli, monkeypatch):
    """Each as if alone, both as a density, and the size at which their mock is announced."""
    stars = field["layer"]
    Path("fields.csv").write_text("name,l,b,radius_deg\nwest,42,15,12\neast,58,15,12\n")
    sky = SkyCoord(stars["l"], stars["b"], unit="deg", frame="galactic")
    west, east = SkyCoord([42, 58], [15, 15], unit="deg", frame="galactic")
    is_inside = [(sky.separation(centre).deg < 12) & (stars["gaia_g"] < 19) for centre in (west, east)]
    selection = {"footprint": "fields.csv", "mag": "gaia_g::19", "distance_pc": (0, 1500), "dust": "layer"}

    rows = tm1.count(each_field=True, per_deg2=True, **selection)
    expected, noise = np.transpose([counted(stars, passes) for passes in is_inside])
    assert list(rows["field"]) == ["west", "east"] and (noise < 0.01 * expected).all()
    np.testing.assert_array_less(np.abs(rows["count"] - expected), 0.01 * expected + 3 * noise)
    radius, half_apart = np.radians(12), west.separation(east).rad / 2
    cap_deg2 = 2 * np.pi * (1 - np.cos(radius)) * np.degrees(1) ** 2
    np.testing.assert_allclose(rows["count"] / rows["count_per_deg2"], cap_deg2, rtol=1e-3)

    lens_sr = 4 * np.arccos(np.sin(half_apart) / np.sin(radius))
    lens_sr -= 4 * np.cos(radius) * np.arccos(np.tan(half_apart) / np.tan(radius))
    in_either, noise = counted(stars, is_inside[0] | is_inside[1])
    density = tm1.count(per_deg2=True, **selection)["count_per_deg2"][0]
    union_deg2 = 2 * cap_deg2 - lens_sr * np.degrees(1) ** 2
    assert density * union_deg2 == pytest.approx(in_either, abs=0.01 * in_either + 3 * noise)

    monkeypatch.setattr("jjcat.mock.tiles._FEW_CANDIDATES", 0)  # a small mock would be announced at its drawn size
    options = "--footprint", "fields.csv", "--mag", "gaia_g::19", "--distance", "0:1500", "--dust", "layer"
    run = cli("sample", tm1.path, "few.fits", "--fraction", 1000 / in_either, *options)
    assert float(run.err.split("Expecting about ")[1].split()[0].replace(",", "")) == pytest.approx(1000, abs=50)


@pytest.mark.slow
def test_local_dwarfs_in_40_k_bins(tm1, referee):
    stars, edges = drawn(referee, 2_500_000, distance_pc=(0, 100), power=3), np.arange(3200, 6401, 40)
    weight = stars["weight"] * (stars["logg"] > 4)
    expected, variance = (np.histogram(stars["teff"], edges, weights=w)[0] for w in (weight, weight**2))
    found = tm1.count("teff:3200:6400:40", where="logg > 4", distance_pc=(0, 100))["count"]
    np.testing.assert_array_less(np.abs(found - expected), 0.02 * expected + 3 * variance**0.5)
    assert np.median(np.abs(found / expected - 1)) < 0.012


def test_the_halos_metallicities_are_its_gaussian(tm1):
    """By mass formed: the library's lightest star, and so the number of stars, changes a little with metallicity."""
    halo = {"component": "halo", "where": "mass_initial BETWEEN 0.2 AND 0.6"}
    everything = total(tm1, **halo)
    for low, high in ((-1.8, -1.6), (-9, -2), (-0.4, 9)):
        found = total(tm1, **halo | {"where": [halo["where"], f"feh BETWEEN {low} AND {high}"]})
        assert found / everything == pytest.approx(np.diff(norm.cdf([low, high], -1.5, 0.4))[0], rel=0.01)
    feh = tm1.sample(seed=1, fraction=2e5 / everything, columns="feh", **halo)["feh"]
    assert (feh.mean(), feh.std()) == pytest.approx((-1.5, 0.4), abs=0.003)


def test_count_error_is_the_miss_from_the_halos_gaussian(tm1):
    halo = {"component": "halo", "where": "mass_initial BETWEEN 0.2 AND 0.6"}
    rows = tm1.count("feh:-1.7:-1.3:0.0001", **halo)
    expected = total(tm1, **halo) * np.diff(norm.cdf(np.linspace(-1.7, -1.3, 4001), -1.5, 0.4))
    miss = np.std(rows["count"] / expected)
    assert miss > 0.01
    assert np.sqrt(np.mean((rows["count_error"] / expected) ** 2)) == pytest.approx(miss, rel=0.4)


@pytest.mark.slow
def test_the_far_halo(tm1, referee):
    stars = drawn(referee, 1_000_000, populations={"components": ["halo"]}, distance_pc=(0, 50_000), sin_b=(0.5, 1))
    north = {"component": "halo", "distance_pc": (0, 50_000), "lat_deg": (30, 90)}
    assert_agrees(tm1, *counted(stars, stars["feh"] < -2), where="feh < -2", **north)
    is_blue = (stars["phase"] == 4) & (stars["teff"] > 8000)
    assert_agrees(tm1, *counted(stars, is_blue), where="phase = 4 AND teff > 8000", **north)


def test_the_mean_radius_of_the_far_halo(tm1, referee):
    random = np.random.default_rng(1)
    stars = referee.populate(random, referee.places(random, 500_000, (0, 265_000), power=0.7), ["halo"])
    r_kpc = stars["r_kpc"]
    expected = np.average(r_kpc, weights=stars["weight"] * (r_kpc > 20) * (r_kpc < 50))
    assert tm1.count(mean="r_kpc", component="halo", r_kpc=(20, 50))["mean_r_kpc"][0] == pytest.approx(
        expected, abs=0.15
    )


@pytest.mark.slow
def test_the_youngest_stars(tm1, referee):
    young = {"components": ["thin"], "oldest_gyr": 0.025}
    stars = drawn(referee, 400_000, populations=young, distance_pc=(0, 150), power=3)
    assert_agrees(tm1, *counted(stars, stars["age_gyr"] < 0.01), where="age_gyr < 0.01", distance_pc=(0, 150))
    slab = {"distance_pc": (300, 3000), "lat_deg": (-20, 20)}
    stars = drawn(referee, 1_500_000, populations=young, distance_pc=(300, 3000), sin_b=np.sin(np.radians([-20, 20])))
    assert_agrees(tm1, *counted(stars, stars["teff"] > 30_000), where="teff > 30000", **slab)
    # The stored rows have them too.
    ring = total(tm1, where="teff > 30000", r_kpc=(7.99, 8.01)) / (2 * np.pi * 8000 * 20)
    assert tm1.sql("SELECT sum(n_pc2) FROM assemblies WHERE teff > 30000 AND r_kpc = 8")[0][0] == pytest.approx(
        ring, rel=0.15
    )


@pytest.mark.parametrize("dust", ["none", "layer", pytest.param("zeros", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_colour_limit_beside_the_m_dwarfs(tm1, referee, dust):
    bands, cap = ("tmass_j", "tmass_ks"), (np.sin(np.radians(70)), 1)
    stars = referee.observe(
        drawn(referee, 1_200_000, bands, distance_pc=(0, 1000), sin_b=cap, power=1.5), bands, dust == "layer"
    )
    passes = (stars["tmass_ks"] > 8) & (stars["tmass_ks"] < 14) & (stars["tmass_j"] - stars["tmass_ks"] > 0.9)
    field = {
        "cone_deg": (0, 90, 20),
        "mag": "tmass_ks:8:14",
        "color": "tmass_j-tmass_ks:0.9:",
        "distance_pc": (0, 1000),
    }
    assert_agrees(tm1, *counted(stars, passes), dust=(lambda l, b, d: 0.0) if dust == "zeros" else dust, **field)


def test_metallicity_is_the_law_at_the_stars_own_radius_and_age(coarse):
    stars = coarse.sample(seed=1, survey="apogee-rc", component="thin", fraction=0.01, columns="feh,r_kpc,age_gyr")
    stars = stars[
        (stars["age_gyr"] < 12.9) & (np.abs(np.subtract.outer(stars["r_kpc"], [6, 7.5, 9.75])) > 1e-5).all(axis=1)
    ]
    assert len(stars) > 20_000
    np.testing.assert_allclose(
        stars["feh"], thin_feh(*(np.array(stars[n], float) for n in ("r_kpc", "age_gyr"))), atol=0.004
    )
    rows = coarse.count("r_kpc:4:14:0.1", mean="feh", component="thin", where="age_gyr BETWEEN 5.99 AND 6.01")
    steps = np.isin(np.round(rows["r_kpc"], 2), [9.75])  # the one bin that holds a jump
    np.testing.assert_allclose(rows["mean_feh"][~steps], thin_feh(np.array(rows["r_kpc"][~steps]), 6.0), atol=0.001)


def test_a_histogram_states_what_lies_outside_its_bins(coarse):
    with pytest.warns(jjcat.JjcatWarning, match="outside the bins of distance_pc from 0 to 20000"):
        rows = coarse.profile("distances")
    assert rows.meta["outside_share"] == pytest.approx(
        total(coarse, distance_pc=(20_000, None)) / total(coarse), abs=0.002
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "where",
    [
        "population_id IN (SELECT population_id FROM populations WHERE r_kpc = 8)",
        "is_solar",
        "population_id IN (SELECT population_id FROM populations WHERE r_kpc IN (6, 10) AND age_gyr = 4.0125)",
        "population_id IN (SELECT population_id FROM populations WHERE feh = -1.5)",
        "population_id = 1234",
        "r_kpc IN (SELECT r_kpc FROM annuli WHERE is_solar)",
        "population_id IN (SELECT population_id FROM kinematic_groups WHERE peak = 1)",
        "library = 'parsec' AND isochrone_id < 40",
        "(population_id, point_id) IN (SELECT (population_id, point_id) FROM g_dwarfs)",
    ],
)
def test_subqueries_name_stored_rows(coarse, where):
    stored = where.replace("is_solar", "r_kpc = 8.17") if where == "is_solar" else where
    query = f"SELECT sum(n_pc2 * area_pc2) FROM (FROM assemblies WHERE {stored}) JOIN exposure USING (population_id)"
    expected = coarse.sql(query, extrapolate=False)[0][0]
    assert total(coarse, where=where, extrapolate=False) == pytest.approx(expected, rel=0.02)
    assert_poisson(
        len(coarse.sample(seed=1, where=where, extrapolate=False, fraction=5000 / expected, columns="l")), 5000, 0.02
    )
