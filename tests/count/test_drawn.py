"""Drawn counts: how good they are, and that they say so. A condition on a motion that every star meets has a count
drawn, and the integral without it is then the truth.
"""

import numpy as np
import pytest

import jjcat
from tests.helpers import PAPER

DRAWN = {"where": "abs(v_z_kms) < 1e6"}
SMOOTH = {"component": "thin,thick,halo,bar"}


def pulls(drawn, truth):
    return np.asarray((drawn["count"] - truth["count"]) / drawn["count_error"])


def test_misses_in_units_of_the_error_have_a_width_of_one(milky_way):
    """Few draws make the errors far larger than the integral's."""
    question = {"by": ["l:40:60:2", "b:10:30:2", "gaia_g:12:20:2"], **SMOOTH}
    found = pulls(milky_way.count(draws=240_000, **question, **DRAWN), milky_way.count(**question))
    assert len(found) == 400 and abs(found.mean()) < 0.2 and found.std() == pytest.approx(1, abs=0.13)


def test_each_bin_is_as_good_as_it_needs_to_be_and_the_same_each_time(milky_way):
    question = {"by": "gaia_g:8:22:1", "cone_deg": (60, 10, 0.5), **SMOOTH}
    drawn, truth = milky_way.count(**question, **DRAWN), milky_way.count(**question)
    allowed = np.maximum(0.01 * truth["count"], np.sqrt(truth["count"]) / 3)
    assert (drawn["count_error"] < 1.3 * allowed).all() and (
        np.abs(drawn["count"] - truth["count"]) < 4 * allowed
    ).all()
    assert np.array_equal(drawn["count"], milky_way.count(**question, **DRAWN)["count"])


@pytest.mark.slow
def test_a_map_has_like_errors_in_rich_and_poor_pixels(milky_way):
    question = {"by": "healpix2", "mag": "gaia_g::17", **SMOOTH}
    drawn, truth = milky_way.count(draws=1_000_000, **question, **DRAWN), milky_way.count(**question)
    relative = drawn["count_error"] / drawn["count"]
    assert truth["count"].max() > 100 * truth["count"].min() and relative.max() < 0.03
    assert np.abs(pulls(drawn, truth)).max() < 4.5


def test_more_draws_give_smaller_errors(coarse, cli):
    question = {"by": "feh:-1:0.5:0.05", "distance_pc": (0, 1000), **DRAWN}
    few, many = (np.median(coarse.count(draws=n, **question)["count_error"]) for n in (20_000, 320_000))
    assert few / many == pytest.approx(4, rel=0.25)
    assert cli("count", coarse.path, "--draws", "5").is_refused("--draws")


def test_a_drawn_sweep_changes_smoothly(coarse):
    """A change of 0.1% is far below the noise of a new draw, so it shows only if the stars stay the same."""
    selection = {"cone_deg": (90, 30, 2), "mag": "gaia_g::18", "component": "thick"}
    key = "thick.surface_density_msun_pc2"
    value = coarse.parameters.thick.surface_density_msun_pc2
    changes = []
    for condition in (DRAWN, {}):
        sweep = jjcat.Sweep(PAPER | {"grid.dr_kpc": 2, "assemblies.refinement": 0.5}, **selection, **condition)
        before, after = (sweep.count({key: factor * value})["count"][0] for factor in (1, 1.001))
        changes.append(after / before - 1)
    assert changes[0] == pytest.approx(changes[1], rel=0.05) and changes[1] > 5e-4
