"""A bound that fails would lose stars without a sign."""

import numpy as np
import pytest

from jjcat.galaxy.galaxy import Galaxy
from jjcat.sky import healpix
from jjcat.sky.extents import Cells, Span, cell_extents
from jjcat.sky.places import Places
from jjcat.survey.survey import Source, prepare


def cells_and_places(frame, order, size=200_000):
    """Random cells from thin to deep, and a place in each."""
    random = np.random.default_rng(order)
    pixels = healpix.Pixels(np.unique(random.integers(12 * 4**order, size=20_000)), order)
    which = random.integers(len(pixels.numbers), size=size)
    near_pc = 10 ** random.uniform(0, 4.7, size)
    far_pc = near_pc * (1 + 10 ** random.uniform(-3, 0, size))
    sky = healpix.centres(pixels.numbers[which] * 4**10 + random.integers(4**10, size=size), order + 10, "icrs")
    return Cells(pixels, which, Span(near_pc, far_pc)), Places(frame, sky, random.uniform(near_pc, far_pc))


@pytest.mark.parametrize("order", [0, 3, 7])
def test_no_place_lies_outside_its_cells_extents(coarse, order):
    frame = Galaxy.read(coarse._database).frame
    cells, places = cells_and_places(frame, order)
    for name, span in cell_extents(frame, cells)._asdict().items():
        values = getattr(places, name)
        if name == "phi_deg":
            values = span.low + (values - span.low) % 360
        assert ((span.low <= values) & (values <= span.high)).all(), name
        assert order < 7 or np.median((span.high - span.low) / np.abs(values)) < 0.2, name


@pytest.mark.parametrize("order", [0, 3, 7])
@pytest.mark.parametrize("name", ["layer", "map"])
def test_no_place_has_less_dust_than_its_cell(milky_way, name, order):
    survey = prepare(Source.read(milky_way._database), {"dust": [name]})
    cells, places = cells_and_places(survey.galaxy.frame, order, size=50_000)
    least, own = survey.dust.least_a_v(cells), survey.dust.a_v(places)
    assert (least <= own).all()
    assert order < 7 or np.median(least / own) > 0.7
