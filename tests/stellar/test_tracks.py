"""Stars that lie off their isochrone: horizontal branches, blue stragglers and hot subdwarfs."""

import numpy as np
import pytest

import jjcat
from jjcat.stellar.evolution.library import load_library
from jjcat.stellar.evolution.states import AGB_START, GIANT_TIP
from jjcat.stellar.evolution.steps import Steps
from tests.helpers import assert_poisson, errors_of, total

M3 = {"component": "cluster", "where": ["host = 'NGC 5272'"], "resolution_arcsec": 0}
PLAIN = {"horizontal_branch.enabled": False, "close_pairs": {"blue_stragglers": 0, "hot_subdwarfs": 0}}


def grid_of(changes=None, library="parsec"):
    return load_library(library, jjcat.load_parameters("milky-way", changes)).grid


@pytest.fixture(scope="module")
def grid():
    return grid_of()


def helium_burners(grid, feh, log_age_yr, size=20_000):
    """Evenly spread in initial mass, and so as the stars are."""
    states = np.arange(GIANT_TIP, AGB_START + 1.0)
    ln_mass = grid.isochrones(np.array([feh]), np.array([log_age_yr]))[0, 0, states.astype(int)]
    state = np.interp(np.random.default_rng(1).uniform(ln_mass[0], ln_mass[-1], size), ln_mass, states)
    return grid.stars(np.full(size, feh), np.full(size, log_age_yr), state)


@pytest.mark.parametrize("name", ["teff", "log_l", "logg", "mass", "abs_gaia_g", "abs_gaia_bp-abs_gaia_rp"])
def test_no_star_lies_outside_the_bounds_of_its_step(grid, name):
    random, steps, size = np.random.default_rng(1), Steps(grid), 300_000
    feh, log_age_yr = random.uniform(-3.3, 0.6, size), random.uniform(9, 10.2, size)
    state = np.concatenate([random.uniform(one.first_state, one.last_state, size // 3) for one in grid.tracks])
    stars = grid.stars(feh, log_age_yr, state)
    values = np.subtract(*(stars[part] for part in name.split("-"))) if "-" in name else stars[name]
    nodes = steps.patches_of((feh, feh), (10 ** (log_age_yr - 9),) * 2)
    low, high = (ends[nodes[:, 0] * steps.shape[1] + nodes[:, 2], state.astype(int)] for ends in steps.range_of(name))
    assert ((low <= values) & (values <= high)).all()


def test_the_loss_has_its_stated_mean_and_scatter():
    law = {"loss_msun": 0.15, "loss_per_dex": 0.1, "scatter_msun": 0.03}
    stars = helium_burners(grid_of({"horizontal_branch": law}), -1.5, 10.05)
    loss_msun = (stars["mass_initial"] - stars["mass"]) * stars["mass_initial"] / 0.82
    assert (np.median(loss_msun), np.std(loss_msun)) == pytest.approx((0.12, 0.03), abs=0.003)


def test_with_parsecs_own_loss_the_branch_is_parsecs():
    own = helium_burners(grid_of(PLAIN), -1.5, 10.15)
    loss_msun = float(np.median((own["mass_initial"] - own["mass"]) * own["mass_initial"] / 0.82))
    law = {"loss_msun": loss_msun, "loss_per_dex": 0, "scatter_msun": 0}
    moved = helium_burners(grid_of({"horizontal_branch": law}), -1.5, 10.15)
    for name, tolerance in (("teff", 120), ("log_l", 0.015), ("abs_gaia_g", 0.04)):
        np.testing.assert_allclose(*(np.percentile(one[name], (20, 50, 80)) for one in (moved, own)), atol=tolerance)


@pytest.mark.parametrize(("feh", "log_age_yr"), [(0.0, 10.0), (-0.24, 10.1), (-1.0, 9.6)])
def test_the_red_clump_stays_as_it_is(grid, feh, log_age_yr):
    ours, plain = (helium_burners(one, feh, log_age_yr, 500) for one in (grid, grid_of(PLAIN)))
    for name in ("mass", "teff", "abs_tmass_ks"):
        np.testing.assert_array_equal(ours[name], plain[name])


def test_a_branch_is_no_single_line(grid):
    """Stars of one mass are at all moments of their lives, and so differ in luminosity."""
    stars = helium_burners(grid, -1.25, 10.08)
    alike = np.abs(stars["mass"] - np.median(stars["mass"])) < 2e-4
    assert alike.sum() > 30 and np.ptp(stars["log_l"][alike]) > 0.1


def test_the_poorest_stars_differ_as_mists_do(grid):
    def giant_teff(one, feh):
        track = one.isochrones(np.array([feh]), np.array([10.0]))[0, :, GIANT_TIP - 100 : GIANT_TIP]
        return 10 ** np.interp(2.5, track[2], track[3])

    ours, mists = (giant_teff(one, -3.0) - giant_teff(one, -2.0) for one in (grid, grid_of(library="mist")))
    assert mists > 80 and ours == pytest.approx(mists, abs=40)


@pytest.mark.slow
def test_close_pairs_come_in_their_stated_numbers(milky_way):
    law = milky_way.parameters.close_pairs
    giants = total(milky_way, **M3 | {"where": [*M3["where"], "is_red_clump"]})
    assert total(milky_way, stars="blue_stragglers", **M3) / giants == pytest.approx(law.blue_stragglers, rel=0.05)
    query = """SELECT sum(n_pc2 * is_blue_straggler::INT), sum(n_pc2 * (phase = 4 AND NOT is_red_clump)::INT),
        sum(n_pc2 * is_red_clump::INT) FROM assemblies WHERE r_kpc = 8.17 AND age_gyr > 6"""
    stragglers, subdwarfs, clump = milky_way.sql(query)[0]
    assert (stragglers / clump, subdwarfs / clump) == pytest.approx((law.blue_stragglers, law.hot_subdwarfs), rel=0.02)


@pytest.mark.slow
def test_stragglers_lie_above_the_turn_off_and_subdwarfs_below_the_main_sequence(milky_way):
    stars = milky_way.sample(seed=1, stars="blue_stragglers", columns="default,abs_gaia_g", **M3)
    assert len(stars) > 100 and (stars["mass"] > 1.09 * stars["mass_initial"]).all() and set(stars["phase"]) == {1}
    assert 6500 < np.median(stars["teff"]) < 8500 and 2.5 < np.median(stars["abs_gaia_g"]) < 4
    stars = milky_way.sample(seed=1, stars="hot_subdwarfs", distance_pc=(0, 700), columns="teff,logg,mass,abs_gaia_g")
    medians = [np.median(column) for column in stars.columns.values()]
    assert medians == pytest.approx([28_000, 5.5, 0.48, 4.3], rel=0.1)  # as the B subdwarfs of Heber (2016)


@pytest.mark.slow
@pytest.mark.parametrize("stars", ["bhb", "rr_lyrae", "blue_stragglers", "hot_subdwarfs"])
def test_counts_agree_with_mocks_that_are_cut_afterwards(milky_way, stars):
    """The mock has no limit and no selection, so no bound can have lost it a star."""
    place = {"component": "halo,thick", "distance_pc": (0, 4000), "abs_lat_deg": (40, 90)}
    where = milky_way.sql(f"SELECT query FROM selections WHERE name = '{stars}'")[0][0].split("WHERE")[-1]
    brighter = {"where": "log_l > 0.3 OR is_blue_straggler OR phase = 4", "columns": f"gaia_g,is_in=({where.strip()})"}
    mock = milky_way.sample(seed=1, **place, **brighter)
    rows = milky_way.count(stars=stars, mag="gaia_g::16", **place)
    assert_poisson([np.sum(mock["is_in"] & (mock["gaia_g"] < 16))], rows["count"], 0.02, errors_of(rows))


@pytest.mark.slow
def test_sql_has_the_same_branch(milky_way):
    ring = {"r_kpc": (8.16, 8.18), "abs_z_pc": (0, 2000), "component": "halo", "resolution_arcsec": 0}
    for name in ("bhb", "rr_lyrae"):
        stored = milky_way.sql(f"SELECT sum(n_pc2) FROM {name} WHERE r_kpc = 8.17 AND component = 'halo'")[0][0]
        assert stored * 2 * np.pi * 8170 * 20 == pytest.approx(total(milky_way, stars=name, **ring), rel=0.12)


@pytest.mark.slow
def test_white_dwarfs_and_their_companions_agree_on_how_many_pairs_there_are(milky_way):
    near = {"distance_pc": (0, 100), "resolution_arcsec": 0}
    of_dwarfs = total(milky_way, where="phase = 10 AND companion_phase BETWEEN 1 AND 9", **near)
    assert total(milky_way, where="phase < 10 AND companion_phase = 10", **near) == pytest.approx(of_dwarfs, rel=0.04)
