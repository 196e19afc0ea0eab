"""Part some sky into cells: finely where an envelope would else waste many candidates, and coarsely elsewhere."""

from collections.abc import Iterator

import numpy as np

from jjcat.mock.envelope import Envelope, envelopes
from jjcat.mock.pool import Stock
from jjcat.numerics.arrays import FloatArray, blocks, expand, rows_of
from jjcat.sky import healpix
from jjcat.sky.extents import Cells, Span
from jjcat.sky.healpix import Pixels
from jjcat.survey.survey import Survey

# These numbers decide the rows that a seed gives.
_SHELL_EDGES_PC = np.concatenate([[0, 10], np.geomspace(20, 25_000, 70)[:-1], np.geomspace(25_000, 3e5, 12)])
_CELL_COST = 10  # to bound a cell takes as long as to reject so many candidates
_FIRST_SAVING, _LEAST_SAVING = 0.3, 0.02  # the share of its candidates that quartering a cell is expected to save
_LEAST_PIXELS, _MOST_PIXELS, _FINEST_ORDER = 16, 256, 24
_QUARTERED_AT_ONCE = 4096


def _covering(survey: Survey, pixels: Pixels) -> Pixels:
    """A few pixels that cover the footprint's part in these; or more, while that leaves out much sky."""
    numbers = pixels.numbers[survey.footprint.bound(pixels) > 0]
    order = pixels.order
    while len(numbers) and len(numbers) < _MOST_PIXELS and order < _FINEST_ORDER:
        finer = healpix.children(numbers, 1).ravel()
        finer = finer[survey.footprint.bound(Pixels(finer, order + 1)) > 0]
        if len(numbers) >= _LEAST_PIXELS and len(finer) > 2 * len(numbers):
            break
        numbers = finer
        order += 1
    return Pixels(numbers, order)


def _candidates(by_component: dict[str, Envelope], cells: Cells) -> FloatArray:
    found = np.zeros(len(cells.which))
    for envelope in by_component.values():
        found += np.bincount(envelope.cell, envelope.candidates, len(found))
    return found


def first_look(survey: Survey, stock: Stock, pixels: Pixels) -> tuple[Cells, FloatArray]:
    """Coarse cells over the selection's part in these pixels, and their candidates."""
    near_pc, far_pc = survey.distance_range_pc
    edges_pc = np.unique(np.clip(_SHELL_EDGES_PC, near_pc, max(far_pc, near_pc)))
    cells = Cells.of(_covering(survey, pixels), Span(edges_pc[:-1], edges_pc[1:]))
    if not len(cells.which):
        return cells, np.zeros(0)
    return cells, _candidates(envelopes(survey, stock, cells), cells)


def _in_thinner_shells(cells: Cells, candidates: FloatArray) -> Cells:
    """A coarse shell wastes about half of its candidates, and n thinner ones an n-th of that.

    They are no thinner than a quarter of their pixels' width, since the waste across those would then matter more.
    """
    near_pc, far_pc = cells.distance_pc
    worth_their_cost = np.sqrt(candidates / 2 / _CELL_COST)
    thinnest_pc = far_pc * cells.pixels.radius_rad / 4
    parts = np.maximum(np.minimum(worth_their_cost, (far_pc - near_pc) / thinnest_pc), candidates > 0).astype(np.int64)
    cell, nth = expand(parts)
    step_pc = (far_pc - near_pc)[cell] / parts[cell]
    shells_pc = Span(near_pc[cell] + nth * step_pc, near_pc[cell] + (nth + 1) * step_pc)
    return Cells(cells.pixels, cells.which[cell], shells_pc)


def _refined(
    survey: Survey, stock: Stock, cells: Cells, fraction: float, in_parents: FloatArray | None = None
) -> Iterator[dict[str, Envelope]]:
    """Cells are quartered while that pays. Each quartering saves about half as great a share as the one before."""
    by_component = envelopes(survey, stock, cells)
    candidates = fraction * _candidates(by_component, cells)
    saving: FloatArray | float = _FIRST_SAVING
    if in_parents is not None:
        saved = 1 - candidates.reshape(-1, 4).sum(axis=1) / in_parents
        saving = np.repeat(np.maximum(saved / 2, _LEAST_SAVING), 4)
    is_final = (candidates * saving < 4 * _CELL_COST) | (cells.pixels.order >= _FINEST_ORDER)
    yield {
        name: rows_of(envelope, np.flatnonzero(is_final[envelope.cell] & (envelope.candidates > 0)))
        for name, envelope in by_component.items()
    }
    coarse = np.flatnonzero(~is_final)
    for part in blocks(len(coarse), _QUARTERED_AT_ONCE):
        yield from _refined(survey, stock, cells.quarters(coarse[part]), fraction, candidates[coarse[part]])


def fitted_envelopes(survey: Survey, stock: Stock, pixels: Pixels, fraction: float) -> Iterator[dict[str, Envelope]]:
    """In parts, each by component, with cells that suit a mock of that fraction of the stars."""
    cells, candidates = first_look(survey, stock, pixels)
    if candidates.any():
        yield from _refined(survey, stock, _in_thinner_shells(cells, fraction * candidates), fraction)
