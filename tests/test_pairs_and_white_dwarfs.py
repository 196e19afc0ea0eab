"""White dwarfs and pairs: counts and mocks against the referee, and against what must hold of any pair."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

import jjcat
from tests import referee_pairs
from tests.helpers import assert_poisson, total
from tests.referee import Referee

NEAR = {"distance_pc": (0, 120)}
# Each case's selection, and the same for the referee's rows.
CASES = {
    "all": ({}, lambda rows: True),
    "blends": ({"where": "is_blended"}, lambda rows: rows["is_blended"]),
    "resolved": ({"where": "is_binary AND NOT is_blended"}, lambda rows: rows["is_binary"] & ~rows["is_blended"]),
    "bright": ({"mag": "gaia_g::11"}, lambda rows: rows["gaia_g"] < 11),
    "bright blends": (
        {"mag": "gaia_g:11:13", "where": "is_blended"},
        lambda rows: (rows["gaia_g"] >= 11) & (rows["gaia_g"] < 13) & rows["is_blended"],
    ),
    "white dwarfs": ({"stars": "white_dwarfs"}, lambda rows: rows["phase"] == 10),
    "bright white dwarfs": (
        {"stars": "white_dwarfs", "mag": "gaia_g::18.5"},
        lambda rows: (rows["phase"] == 10) & (rows["gaia_g"] < 18.5),
    ),
    "white dwarfs with a second row": (
        {"stars": "white_dwarfs", "mag": "gaia_g::20", "where": "is_binary AND NOT is_blended"},
        lambda rows: (rows["phase"] == 10) & (rows["gaia_g"] < 20) & rows["is_binary"] & ~rows["is_blended"],
    ),
}


@pytest.fixture(scope="module")
def refereed(paired):
    referee, random = Referee(paired.path), np.random.default_rng(1)
    stars = referee.populate(random, referee.places(random, 250_000, NEAR["distance_pc"], power=2.5))
    return referee_pairs.sources(referee, random, stars, 0.7)


@pytest.mark.slow
def test_counts_and_mocks_against_the_referee(paired, refereed):
    for name, (selection, passes) in CASES.items():
        by_system = (refereed["weight"] * passes(refereed)).sum(axis=1)
        expected, error = by_system.sum(), by_system.std() * len(by_system) ** 0.5
        found = total(paired, **NEAR, **selection)
        assert error < 0.03 * expected and abs(found - expected) < 3 * error + 0.01 * expected, name
        assert_poisson(len(paired.sample(seed=1, columns="phase", **NEAR, **selection)), found)


@pytest.mark.parametrize("where", ["is_blended AND mass_ratio > 0.8", "phase > 2"])
@pytest.mark.slow
def test_the_last_magnitude_before_a_limit(paired, where):
    """Stars that are too faint alone come in with their companion's light."""
    selection = {"cone_deg": (60, 10, 8), "mag": "gaia_g:13:14", "dust": "map", "where": where}
    assert_poisson(len(paired.sample(seed=2, columns="l", **selection)), total(paired, **selection), slack=0.015)


@pytest.mark.slow
def test_pairs_add_no_mass_or_light(paired, built):
    single = built("single", paired.parameters, changes={"binaries.enabled": False})
    assert total(paired, resolution_arcsec=0, **NEAR) == pytest.approx(total(single, **NEAR), rel=1e-3)
    for weight in ("mass", "gaia_g"):
        dwarfs = {"weight": weight, "where": "age_gyr > 1", "resolution_arcsec": 1e5, **NEAR}
        assert paired.count(**dwarfs)[0][0] == pytest.approx(single.count(**dwarfs)[0][0], rel=0.02)
    stars = paired.sample(seed=1, columns="mass,companion_mass,is_blended", **NEAR)
    drawn_msun = stars["mass"].sum() + stars["companion_mass"][stars["is_blended"]].sum()
    assert drawn_msun == pytest.approx(single.count(weight="mass", **NEAR)[0][0], rel=0.01)


def test_the_two_rows_of_a_resolved_pair(paired):
    stars = paired.sample(seed=3, distance_pc=(0, 60), columns="default,alpha_fe,companion_teff")
    apart = stars[stars["is_binary"] & ~stars["is_blended"]]
    first, second = apart[::2], apart[1::2]
    assert len(set(stars["source_id"])) == len(stars) and len(set(apart["system_id"])) == len(first) > 3000
    for name in ("system_id", "age_gyr", "feh", "alpha_fe", "distance_pc", "separation_au", "v_z_kms"):
        np.testing.assert_array_equal(first[name], second[name], name)
    masses = np.sort([first["mass_initial"], second["mass_initial"]], axis=0)
    np.testing.assert_allclose(first["mass_ratio"], masses[0] / masses[1], rtol=1e-5)
    np.testing.assert_allclose(first["companion_teff"], second["teff"], rtol=1e-5)
    seen = SkyCoord(first["ra"], first["dec"]).separation(SkyCoord(second["ra"], second["dec"])).arcsec
    np.testing.assert_allclose(seen, first["separation_au"] / first["distance_pc"], rtol=1e-3)
    blends = stars[stars["is_blended"]]
    assert seen.min() > 0.699 and (blends["separation_au"] / blends["distance_pc"]).max() < 0.701


def test_the_published_fractions_and_separations(paired):
    """Offner et al. (2023): 0.30 and 26 au at 0.42 Msun, and 0.46 and 49 au at 1 Msun."""
    young = "age_gyr < 4 AND phase = 1 AND companion_phase < 2"
    stars = paired.sample(seed=4, resolution_arcsec=1e5, where=young, columns="default", distance_pc=(0, 200))
    for mass, fraction, median_au in ((0.42, 0.30, 26), (1, 0.46, 49)):
        own = stars[np.abs(np.log(stars["mass_initial"] / mass)) < 0.1]
        assert own["is_binary"].mean() == pytest.approx(fraction, abs=0.02)
        assert np.nanmedian(own["separation_au"]) == pytest.approx(median_au, rel=0.2)


def test_twins_are_three_quarters_of_a_magnitude_brighter(paired):
    stars = paired.sample(
        seed=5,
        where="teff BETWEEN 4400 AND 4450 AND logg BETWEEN 4 AND 6",
        columns="default,abs_gaia_g",
        distance_pc=(0, 400),
    )
    beside_own = np.array(stars["abs_gaia_g"] + 2.5 * stars["log_l"])
    twins = stars["is_blended"] & (stars["mass_ratio"] > 0.99)
    assert np.mean(beside_own[~stars["is_blended"]]) - np.mean(beside_own[twins]) == pytest.approx(0.74, abs=0.015)


def test_a_condition_on_a_mocks_columns_loses_no_fainter_star(paired):
    """It is applied after the pairs are made, and keeps the more luminous star from being drawn."""
    late = paired.sample(seed=6, where="phase = 10 AND parallax + pmra * 0 > 0 OR phase = 10 AND v_z_kms > 1e9", **NEAR)
    assert_poisson(len(late), total(paired, stars="white_dwarfs", **NEAR))


def test_sql_sees_the_white_dwarfs(paired):
    rows = paired.sql(
        "SELECT is_db, sum(n_pc2) AS n, sum(n_pc2 * (abs_gaia_g < 13)::INT) AS bright FROM white_dwarfs "
        "WHERE r_kpc = 8.17 GROUP BY 1 ORDER BY 1"
    )
    assert rows["n"][1] / rows["n"].sum() == pytest.approx(0.2, abs=1e-3)
    for name, where in (("n", "true"), ("bright", "abs_gaia_g < 13")):
        found = paired.profile("surface-density", stars="white_dwarfs", where=where, at_r_kpc=8.17)["n_pc2"][0]
        assert rows[name].sum() == pytest.approx(found, rel=0.02)
    assert paired.sql("SELECT max(phase) FROM (FROM a_stars UNION ALL FROM f_stars UNION ALL FROM ob_stars)")[0][0] < 10


def test_the_released_presets_have_neither(coarse):
    assert not {"is_binary", "alpha_fe"} & set(coarse.sample(seed=1, distance_pc=(0, 10)).colnames)
    with pytest.warns(jjcat.JjcatWarning, match="no white dwarfs"):
        assert total(coarse, stars="white_dwarfs", distance_pc=(0, 50)) == 0
