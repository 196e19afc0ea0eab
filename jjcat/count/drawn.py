"""Draw the stars of a count once, at a given rate in each stratum, and add them up."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from jjcat.count.strata import Strata
from jjcat.errors import JjcatError
from jjcat.galaxy.galaxy import BAR_KPC
from jjcat.mock.sampler import Sampler
from jjcat.mock.tiles import Tile, some_tiles, tiles_for
from jjcat.numerics.arrays import Columns, FloatArray, IntArray, concatenate, take
from jjcat.numerics.workers import mapped
from jjcat.observe.columns import SPATIAL_INDEX
from jjcat.observe.rows import Batch, batches
from jjcat.sky.directions import Sky
from jjcat.survey.axes import FIELD, FIELD_ROW, distinct_rows
from jjcat.survey.expressions import columns_of
from jjcat.survey.observables import HEALPIX
from jjcat.survey.question import Question, Sums

_TILE_DRAWS, _PLANNED_DRAWS = 300_000, 1000
_SITES_PER_DRAW = 3  # so many that give no row cost as much as one row
_CANDIDATES_PER_DRAW = 30  # some 10 do, but a higher rate has finer cells, which waste fewer
_PILOT_CANDIDATES, _FEW_ROWS = 100_000, 400
_MOST_VALUES = 20_000  # of an axis without bins, in one batch of stars
_OF_SKY = (*HEALPIX, FIELD.name, FIELD_ROW.name)
SEED = 2**63  # beyond any mock's, so that a count is independent of all of them


class Pass(NamedTuple):
    """One run of the sampler, through one slice or through all, at these `rates` by pixel. Its `work` is the number
    of draws that it is expected to cost. A pilot knows no cost yet: it lowers its rates to so many candidates.
    """

    nth_slice: int | None
    rates: FloatArray
    work: float
    is_pilot: bool = False


class Drawn(NamedTuple):
    """The `sums` have a row for each bin in each `pixel` of the strata, which rests on so many drawn `stars`.

    `rates` and `waste`, the cost in draws of the candidates that were tried, are by (pass, pixel).
    """

    sums: Sums
    pixel: IntArray
    stars: FloatArray
    rates: FloatArray
    waste: FloatArray


def _counted(sampler: Sampler, batch: Batch) -> Iterator[tuple[Batch, FloatArray | float]]:
    """Yield the stars, and the share of each that counts. With --each-field, they come once for each row."""
    fields = sampler.survey.fields
    if not (fields and fields.are_apart):
        yield batch, 1.0
        return
    for star, row in fields.takers(Sky.at(batch.columns["l"], batch.columns["b"]), batch.columns):
        own = batch.take(star)
        yield own._replace(columns=own.columns | {FIELD_ROW.name: row + 1}), fields.fraction[row]


def _binned(question: Question, values: Columns, size: int) -> tuple[Columns, IntArray]:
    """Return the stars' values with each binned one at the centre of its bin, and the stars that lie in the bins."""
    is_inside = np.ones(size, bool)
    for axis in question.axes:
        if axis.step:
            index = axis.index(values[axis.name])
            values[axis.name] = axis.centres[index]
            is_inside &= index >= 0
        elif axis.name not in _OF_SKY and size > _MOST_VALUES and len(np.unique(values[axis.name])) > _MOST_VALUES:
            raise JjcatError(f"--by {axis.name} differs from star to star; give it bins, as in {axis.name}:LO:HI:STEP.")
    return values, np.flatnonzero(is_inside)


def added_up(question: Question, batch: Batch, weight: FloatArray, pixel: IntArray) -> Drawn:
    """Return the sums of some stars, each of which stands for `weight` real ones and lies in a stratum's `pixel`."""
    values, terms = question.answers(batch.stars, batch.columns)
    terms *= weight[:, None]
    values, inside = _binned(question, values, len(terms))
    values, terms, pixel = take(values, inside), terms[inside], pixel[inside]
    first, cell = distinct_rows([*values.values(), pixel], len(inside))
    add_up = partial(np.bincount, cell, minlength=len(first))
    sums = Sums(
        rows=take(values, first),
        sums=np.column_stack([add_up(term) for term in terms.T]).astype(float),
        extrapolated=terms[batch.columns["extrapolated"][inside], 0].sum(),
        inner=terms[batch.columns["r_kpc"][inside] < BAR_KPC, 0].sum(),
        products=np.array([[add_up(one * other) for other in terms.T] for one in terms.T], float).T,
    )
    return Drawn(sums, pixel[first], add_up().astype(float), np.zeros(0), np.zeros(0))


def _merged(parts: list[Drawn]) -> Drawn:
    """Return the parts as one, with one row for each bin in each pixel."""
    rows = concatenate([part.sums.rows for part in parts])
    pixel = np.concatenate([part.pixel for part in parts])
    first, cell = distinct_rows([*rows.values(), pixel], len(pixel))

    def add_up(arrays: list[FloatArray]) -> FloatArray:
        total = np.zeros((len(first), *arrays[0].shape[1:]))
        np.add.at(total, cell, np.concatenate(arrays))
        return total

    _, sums, extrapolated, inner, products, _ = zip(*(part.sums for part in parts))
    whole = Sums(take(rows, first), add_up(list(sums)), sum(extrapolated), sum(inner), add_up(list(products)))
    return parts[0]._replace(sums=whole, pixel=pixel[first], stars=add_up([part.stars for part in parts]))


def draw(strata: Strata, question: Question, passes: list[Pass], seed: int) -> Drawn:
    """Return the sums of one draw. Each drawn star stands for as many real ones as its stratum's rate says."""
    names = {"r_kpc", "extrapolated", SPATIAL_INDEX, *columns_of(question.expressions)} - {FIELD_ROW.name}
    if (fields := strata.survey.fields) and fields.are_apart:
        names |= {"l", "b", *fields.columns}

    def planned(one: Pass) -> tuple[Sampler, list[Tile], FloatArray]:
        chances = one.rates / one.rates.max()
        sampler = Sampler(strata.thinned(one.nth_slice, chances))
        survey, tables, fraction = sampler.survey, sampler.tables, one.rates.max()
        if one.is_pilot:
            share = min(_PILOT_CANDIDATES / one.work, 1)
            tiles, fraction = tiles_for(survey, tables, one.work, max(one.work / 4, _PILOT_CANDIDATES), fraction, share)
        else:
            share = min(_PLANNED_DRAWS / one.work, 1)
            tiles = some_tiles(survey, tables, share * fraction, max(one.work / _TILE_DRAWS, 2 / len(passes), 1))
        return sampler, tiles, fraction * chances

    def drawn(nth_pass: int, tile: Tile | None) -> Drawn:
        sampler, _, rates = plans[nth_pass]
        parts, sites, candidates = [], np.zeros(strata.shape[1]), 0
        for batch in batches(sampler, tile, seed + nth_pass, rates.max(), names):
            for own, share in _counted(sampler, batch):
                pixel = strata.pixel_of(own.columns[SPATIAL_INDEX])
                parts.append(added_up(question, own, share / rates[pixel], pixel))
            sites += np.bincount(strata.pixel_of(batch.tried_pixel), minlength=len(sites))
            candidates += batch.candidates
        # The candidates are taken to lie where the sites do, or where the rates are high.
        shares = (sites + rates / rates.sum()) / (sites.sum() + 1)
        waste = np.zeros((len(passes), len(sites)))
        waste[nth_pass] = sites / _SITES_PER_DRAW + shares * candidates / _CANDIDATES_PER_DRAW
        return _merged(parts)._replace(waste=waste)

    plans = list(mapped(planned, passes))
    tasks = [(nth, tile) for nth, (_, tiles, _) in enumerate(plans) for tile in tiles]
    parts = list(mapped(lambda task: drawn(*task), tasks)) or [drawn(0, None)]
    waste = np.sum([part.waste for part in parts], axis=0)
    return _merged(parts)._replace(rates=np.array([rates for _, _, rates in plans]), waste=waste)


def expected_rows(sampler: Sampler) -> float:
    """Return the number of rows of a whole mock to 5%, from a small one."""
    for candidates in (_PILOT_CANDIDATES, 10 * _PILOT_CANDIDATES):
        pilot = Pass(None, np.array([1.0]), candidates, is_pilot=True)
        found = draw(Strata(sampler.survey, None, None), Question({}), [pilot], SEED - 1)
        if found.stars.sum() > _FEW_ROWS or found.rates.min() == 1:
            break
    return float(found.sums.sums.sum())
