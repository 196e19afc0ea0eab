"""A bound that fails would lose stars without a sign."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from jjcat.galaxy.galaxy import Galaxy
from jjcat.mock import sampler
from jjcat.mock.places import draw_places
from jjcat.sky import healpix
from jjcat.sky.extents import Cells, Span, cell_extents
from jjcat.sky.places import Places
from jjcat.survey.options import Selection
from jjcat.survey.preparing import Source, prepare
from tests.helpers import assert_poisson, total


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
    survey = prepare(Source.read(milky_way._database), Selection(dust=name))
    cells, places = cells_and_places(survey.galaxy.frame, order, size=50_000)
    least, own = survey.dust.least_a_v(cells), survey.dust.a_v(places)
    assert (least <= own).all()
    assert order < 7 or np.median(least / own) > 0.7


@pytest.fixture
def targets(tmp_path):
    random = np.random.default_rng(1)
    places_deg = np.column_stack([random.uniform(0, 360, 300), np.degrees(np.arcsin(random.uniform(-1, 1, 300)))])
    np.savetxt(tmp_path / "targets.csv", places_deg, "%.5f", ",", header="ra,dec", comments="")
    return {"footprint": tmp_path / "targets.csv", "field_radius_deg": 0.05}


def test_scattered_fields_are_filled_evenly(coarse, targets):
    """The nearby halo is about the same in all directions, so its stars go with the area."""
    near = {"component": "halo", "distance_pc": (0, 1000)}
    stars = coarse.sample(seed=1, columns="ra,dec", **near, **targets | {"field_radius_deg": 0.5})
    centres = SkyCoord(*np.loadtxt(targets["footprint"], delimiter=",", skiprows=1).T, unit="deg")
    apart_deg = SkyCoord(stars["ra"], stars["dec"]).match_to_catalog_sky(centres)[1].deg
    assert apart_deg.max() < 0.5
    assert_poisson(np.histogram(apart_deg**2, 5, (0, 0.25))[0], np.full(5, len(stars) / 5))
    assert_poisson(len(stars), total(coarse, **near) * 300 * np.sin(np.radians(0.25)) ** 2, slack=0.02)


def test_few_candidates_lie_between_scattered_fields(coarse, targets, monkeypatch):
    candidates = []
    monkeypatch.setattr(sampler, "draw_places", lambda *given: candidates.append(len(given[2])) or draw_places(*given))
    stars = coarse.sample(seed=1, columns="l", distance_pc=(0, 2000), **targets)
    assert 1000 < len(stars) < sum(candidates) < 12 * len(stars)
