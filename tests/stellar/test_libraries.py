"""One battery for every shipped library."""

from functools import cache

import numpy as np
import pytest

import jjcat
from jjcat.numerics.arrays import take
from jjcat.stellar.evolution.assemblies import isochrone_points
from jjcat.stellar.evolution.grid import StateGrid, state_grid
from jjcat.stellar.evolution.landmarks import find_landmarks
from jjcat.stellar.libraries.pack import load_pack, shipped_packs
from tests.helpers import assert_miss, total
from validation.isochrone_sums import imf_stars, star_classes, subdivided

IMF = jjcat.Parameters().imf
CORE_HELIUM_LABELS = {"parsec": (4, 5, 6), "mist": (3,), "basti": (4,)}
pytestmark = pytest.mark.parametrize("name", list(CORE_HELIUM_LABELS))


@pytest.mark.slow
def test_separation_without_labels(name):
    pack, agreeing, in_box = load_pack(name), 0.0, 0.0
    for n in np.flatnonzero(pack.log_age_yr >= 8.7):
        marks = find_landmarks({key: column for key, column in pack[n].rows.items() if key != "label"})
        stars = subdivided(pack[n], 4)
        row = (np.arange(len(stars["teff"])) + 0.5) / 4
        agrees = ((row > marks.tip) & (row < marks.agb_start)) == np.isin(stars["label"], CORE_HELIUM_LABELS[name])
        weight = stars["n_per_msun"] * star_classes(stars)["rc_box"]
        agreeing, in_box = agreeing + weight @ agrees, in_box + weight.sum()
    assert agreeing / in_box > 0.98


def class_counts(grid, feh, log_age_yr):
    stars = isochrone_points(grid, np.array([feh]), np.array([log_age_yr]), IMF, 4.0)
    classes = star_classes(stars)
    return np.array(
        [
            stars["n_per_msun"] @ rows
            for rows in (classes["g_dwarfs"] | classes["k_dwarfs"] | classes["m_dwarfs"], classes["giants"])
        ]
    )


@cache
def leave_one_out(name, axis):
    """Each inner node's ([Fe/H], age), and its interpolated over its own dwarfs and giants."""
    grid, nodes, ratios = state_grid(load_pack(name)), [], []
    for i in range(1, len(grid.feh) - 1):
        for j in 1 + np.flatnonzero(grid.log_age_yr[1:-1] >= 8.5):
            fehs, ages = ([i - 1, i + 1], [j]) if axis == "feh" else ([i], [j - 1, j + 1])
            neighbours = StateGrid(grid.feh[fehs], grid.log_age_yr[ages], [], grid.values[np.ix_(fehs, ages)])
            own, found = (class_counts(source, grid.feh[i], grid.log_age_yr[j]) for source in (grid, neighbours))
            nodes.append((grid.feh[i], 10 ** (grid.log_age_yr[j] - 9)))
            ratios.append((found + 1e-12) / (own + 1e-12))
    return np.array(nodes), np.array(ratios)


@pytest.mark.slow
@pytest.mark.parametrize("axes", [("age",), ("feh",), ("age", "feh")], ids="+".join)
def test_a_node_is_recovered_from_its_neighbours(name, axes):
    known = {("parsec", "feh"): 0.125, ("mist", "feh"): 0.165, ("mist", "age", "feh"): 0.125}
    ratios = np.mean([leave_one_out(name, axis)[1] for axis in axes], axis=0)
    is_recovered = (np.abs(ratios - 1) < 0.1).all(axis=1)
    assert_miss(np.mean(~is_recovered), 0.1, known.get((name, *axes)))


def test_assemblies_hold_the_imfs_stars(name):
    stars = jjcat.isochrone(name, 4.4, -0.13, bands="sdss,ps1,wise", params="tm1")
    assert (np.diff(stars["mass_initial"]) > -5e-7).all() and (stars["mass"] <= stars["mass_initial"]).all()
    assert stars["n_per_msun"].sum() == pytest.approx(imf_stars(stars["mass_initial"][[0, -1]])[0], rel=0.005)
    assert {1, 2, 3, 4, 7} == set(stars["phase"]) and stars["abs_wise_w4"].unit == "mag"


def test_the_sun(name):
    """Willmer (2018): M_V = 4.81, M_Ks = 3.27, SDSS r = 4.65 (AB); compared at the Sun's luminosity."""
    stars = jjcat.isochrone(name, 4.57, 0.0, bands="sdss", params="tm1")
    dwarfs = take(dict(stars.columns), np.asarray(stars["phase"] == 1))
    at_sun = {
        column: np.interp(0, dwarfs["log_l"], dwarfs[column])
        for column in ("mass", "teff", "abs_johnson_v", "abs_tmass_ks", "abs_sdss_r")
    }
    assert at_sun["mass"] == pytest.approx(1, abs=0.05) and at_sun["teff"] == pytest.approx(5772, abs=120)
    assert list(at_sun.values())[2:] == pytest.approx([4.81, 3.27, 4.65], abs=0.07)


@pytest.mark.slow
def test_stars_within_100_pc_agree(name, built):
    counts = [
        total(built("tm1" if other == "parsec" else other, isochrones=other), distance_pc=(0, 100))
        for other in CORE_HELIUM_LABELS
    ]
    assert counts[list(CORE_HELIUM_LABELS).index(name)] < 1.1 * min(counts)


def test_each_population_records_its_library(name, built):
    rows = built("tm1" if name == "parsec" else name, isochrones=name).sql(
        "SELECT DISTINCT age_gyr < 1 AS young, library FROM populations ORDER BY 1"
    )
    assert list(rows["library"]) == [name, "parsec" if name == "basti" else name]


def test_pack_is_small(name):
    assert shipped_packs()[name].stat().st_size < 10e6
