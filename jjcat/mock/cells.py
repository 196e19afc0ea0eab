"""Divide some sky into cells: finely where an envelope would otherwise waste many candidates, and coarsely
elsewhere.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jjcat.mock.envelope import Envelope, envelopes
from jjcat.mock.star_tables import StarTables
from jjcat.mock.systems import system_envelopes
from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray, blocks, expand, rows_of
from jjcat.sky import healpix
from jjcat.sky.covers import Cover
from jjcat.sky.extents import Cells, Span
from jjcat.sky.healpix import Pixels
from jjcat.survey.survey import Survey

# These numbers decide the rows that a seed gives.
_SHELL_EDGES_PC = np.concatenate([[0, 10], np.geomspace(20, 25_000, 70)[:-1], np.geomspace(25_000, 3e5, 12)])
_CELL_COST = 11  # to bound a cell takes as long as to reject so many candidates
_FIRST_SAVING, _LEAST_SAVING = 0.3, 0.02  # the share of its candidates that parting a cell is expected to save
_WASTE_PER_DEPTH = 4  # the share of its candidates that a shell wastes, over its depth relative to its distance
_LEAST_PIXELS, _FINEST_ORDER = 16, 24
_PARTED_AT_ONCE = 4096
_QUICK_FRACTION = 1e-3


def _covering(cover: Cover, pixels: Pixels) -> Pixels:
    """Return a few pixels that hold the part of the cover that lies in the given ones."""
    while True:
        pixels = Pixels(pixels.numbers[cover.parts(pixels).many > 0], pixels.order)
        if not 0 < len(pixels.numbers) < _LEAST_PIXELS or pixels.order >= _FINEST_ORDER:
            return pixels
        pixels = Pixels(healpix.children(pixels.numbers, 1).ravel(), pixels.order + 1)


class _Round(NamedTuple):
    """Some cells, with each component's envelope and its candidates by cell."""

    cells: Cells
    envelopes: dict[str, Envelope]
    candidates: dict[str, FloatArray]

    @property
    def all_candidates(self) -> FloatArray:
        return sum(self.candidates.values(), np.zeros(len(self.cells.which)))


def _bounded(
    survey: Survey, tables: StarTables, cells: Cells, is_wanted: dict[str, BoolArray], fraction: float
) -> _Round:
    size = len(cells.which)
    found = envelopes(survey, tables, cells, is_wanted) if size else {}
    candidates = {name: fraction * np.bincount(own.cell, own.candidates, size) for name, own in found.items()}
    return _Round(cells, found, candidates)


def _first_round(survey: Survey, tables: StarTables, pixels: Pixels, fraction: float) -> _Round:
    near_pc, far_pc = survey.distance_range_pc
    edges_pc = np.unique(np.clip(_SHELL_EDGES_PC, near_pc, max(far_pc, near_pc)))
    cells = Cells.of(_covering(survey.footprint.cover, pixels), Span(edges_pc[:-1], edges_pc[1:]))
    return _bounded(survey, tables, cells, dict.fromkeys(tables.groups, np.ones(len(cells.which), bool)), fraction)


def most_candidates(survey: Survey, tables: StarTables, pixels: Pixels) -> float:
    """Return a quick upper bound on the candidates in these pixels, which may be far too high."""
    in_systems = sum(one.candidates.sum() for one in system_envelopes(survey, tables, pixels, _QUICK_FRACTION).values())
    return float(_first_round(survey, tables, pixels, fraction=1).all_candidates.sum() + in_systems)


def _parts(coarse: _Round, rows: IntArray) -> tuple[Cells, IntArray]:
    """Return the quarters on the sky of these cells, sliced into thinner shells, and the cell that each comes from.

    n slices waste an n-th as many candidates for their depth, but none gains by being much thinner than it is wide.
    """
    cells = coarse.cells.quarters(rows)
    parent = np.repeat(rows, 4)
    near_pc, far_pc = cells.distance_pc
    relative_depth = 1 - near_pc / far_pc
    wasted = coarse.all_candidates[parent] / 4 * np.minimum(_WASTE_PER_DEPTH * relative_depth, 1)
    slices = np.minimum(np.sqrt(wasted / _CELL_COST), 3 * relative_depth / cells.pixels.radius_rad)
    slices = np.maximum(slices, 1).astype(np.int64)
    cell, nth = expand(slices)
    depth_pc = ((far_pc - near_pc) / slices)[cell]
    shells_pc = Span(near_pc[cell] + nth * depth_pc, near_pc[cell] + (nth + 1) * depth_pc)
    return Cells(cells.pixels, cells.which[cell], shells_pc), parent[cell]


def _refined(
    survey: Survey, tables: StarTables, coarse: _Round, fraction: float, saving: FloatArray | float = _FIRST_SAVING
) -> Iterator[dict[str, Envelope]]:
    """Yield the envelopes of these cells, after dividing each for as long as that saves more time than it costs.

    `saving` is the share of its candidates that dividing a cell is expected to save, which is about half of what the
    last division saved. A component with few candidates keeps the coarser cell.
    """
    pays = (coarse.all_candidates * saving > 4 * _CELL_COST) & (coarse.cells.pixels.order < _FINEST_ORDER)
    is_parted = {name: pays & (own * saving > _CELL_COST) for name, own in coarse.candidates.items()}
    yield {
        name: rows_of(envelope, np.flatnonzero(~is_parted[name][envelope.cell] & (envelope.candidates > 0)))
        for name, envelope in coarse.envelopes.items()
    }
    before = sum((own * is_parted[name] for name, own in coarse.candidates.items()), np.zeros(len(pays)))
    rows = np.flatnonzero(before)
    for block in blocks(len(rows), _PARTED_AT_ONCE):
        cells, parent = _parts(coarse, rows[block])
        is_wanted = {name: own[parent] for name, own in is_parted.items() if own[parent].any()}
        finer = _bounded(survey, tables, cells, is_wanted, fraction)
        saved = 1 - np.bincount(parent, finer.all_candidates)[parent] / before[parent]
        yield from _refined(survey, tables, finer, fraction, np.maximum(saved / 2, _LEAST_SAVING))


def fitted_envelopes(
    survey: Survey, tables: StarTables, pixels: Pixels, fraction: float
) -> Iterator[dict[str, Envelope]]:
    """Yield the envelopes of some sky in parts, by component, with cells that suit a mock of that fraction of the
    stars.
    """
    yield from _refined(survey, tables, _first_round(survey, tables, pixels, fraction), fraction)
    yield system_envelopes(survey, tables, pixels, fraction)
