"""Counts by drawing stars, for the selections and axes that cannot be integrated."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jjcat.errors import JjcatError, warn
from jjcat.galaxy.galaxy import BAR_KPC
from jjcat.integrator.counts import rough_total
from jjcat.integrator.plan import can_integrate
from jjcat.integrator.windows import FIELD, FIELD_ROW
from jjcat.mock.sampler import Batch, Sampler
from jjcat.mock.tiles import Tile, tiles_for
from jjcat.numerics.arrays import Columns, FloatArray, concatenate
from jjcat.numerics.workers import start_workers
from jjcat.sky.directions import Sky
from jjcat.survey.axes import add_up, lay_out
from jjcat.survey.expressions import columns_of
from jjcat.survey.observables import HEALPIX
from jjcat.survey.question import Question, Sums

if TYPE_CHECKING:  # its readers of tables are slow to import
    from jjcat.survey.fields import Fields

_TILE_CANDIDATES = 600_000
_PILOT_CANDIDATES = 100_000
_STARS_WANTED, _MOST_CANDIDATES, _FEW_STARS = 1_000_000, 12_000_000, 100
_MOST_VALUES = 20_000
_SEED = 2**63  # beyond any mock's, so that an estimate is independent of all of them


def _pilot_rows(fraction: float, sampler: Sampler, tile: Tile) -> int:
    return len(sampler.draw(tile, _SEED + 1, fraction, ["a_v"])["a_v"])


def expected_rows(sampler: Sampler) -> float:
    """Of the whole mock, to a few per cent."""
    return rough_total(sampler.survey) if can_integrate(sampler.survey) else _pilot(sampler)[0]


def _pilot(sampler: Sampler) -> tuple[float, float]:
    """The rows of the whole mock, from a small one, and the share of candidates that are kept."""
    for least_tiles in (3, 30):  # few tiles are quick, but may be far wider than a small footprint
        tiles, fraction = tiles_for(sampler.survey, sampler.stock, _PILOT_CANDIDATES, _PILOT_CANDIDATES / least_tiles)
        with start_workers(sampler) as workers:
            rows = sum(workers.map(partial(_pilot_rows, fraction), tiles))
        if rows > 10 * _FEW_STARS:
            break
    return rows / fraction, rows / (sum(tile.size for tile in tiles) or 1)


def _for_each_row(fields: "Fields", batch: Batch) -> Batch:
    """A star comes once for each row of the list that takes it."""
    star, row = fields.takers(Sky.at(batch.columns["l"], batch.columns["b"]), batch.columns)
    stars, columns = batch.take(star)
    return Batch(stars, columns | {FIELD_ROW.name: row + 1})


def _tile_sums(question: Question, fraction: float, sampler: Sampler, tile: Tile | None) -> tuple[Sums, int]:
    names = {"r_kpc", "extrapolated", *columns_of(question.expressions)}
    fields = sampler.survey.fields
    if fields and fields.are_apart:
        names = names - {FIELD_ROW.name} | {"l", "b", *fields.columns}
        batches = [_for_each_row(fields, batch) for batch in sampler.batches(tile, _SEED, fraction, names)]
        shares = np.concatenate([fields.fraction[batch.columns[FIELD_ROW.name] - 1] for batch in batches])[:, None]
    else:
        batches, shares = list(sampler.batches(tile, _SEED, fraction, names)), np.ones(1)
    answers = [question.answers(*batch) for batch in batches]
    values = concatenate([values for values, _ in answers])
    terms = np.vstack([terms for _, terms in answers]) * shares / fraction
    for axis in question.axes:
        if (
            not axis.step
            and axis.name not in (*HEALPIX, FIELD.name, FIELD_ROW.name)
            and len(np.unique(values[axis.name])) > _MOST_VALUES
        ):
            raise JjcatError(f"--by {axis.name} differs from star to star; give it bins, as in {axis.name}:LO:HI:STEP.")
    rows, cell = lay_out(list(question.axes), values, len(terms), with_empty=not question.axes)
    sums = np.column_stack([add_up(rows, cell, term) for term in terms.T])
    products = np.array([[add_up(rows, cell, first * second) for second in terms.T] for first in terms.T]).T
    place = concatenate([{name: batch.columns[name] for name in ("r_kpc", "extrapolated")} for batch in batches])
    counted: FloatArray = np.where(cell < len(sums), terms[:, 0], 0)
    reach = counted[place["extrapolated"]].sum(), counted[place["r_kpc"] < BAR_KPC].sum()
    return Sums({axis.name: rows[axis.name] for axis in question.axes}, sums, *reach, products), len(terms)


def estimate(sampler: Sampler, question: Question) -> Sums:
    """The seed is fixed, so the answer is always the same."""
    efficiency = _pilot(sampler)[1]
    candidates = min(_STARS_WANTED / (efficiency or 1e-9), _MOST_CANDIDATES)
    tiles, fraction = tiles_for(sampler.survey, sampler.stock, candidates, _TILE_CANDIDATES)
    with start_workers(sampler) as workers:
        parts, stars = zip(*workers.map(partial(_tile_sums, question, fraction), tiles or [None]))
    if tiles and sum(stars) < _FEW_STARS and fraction < 1:
        warn(
            f"Only {sum(stars)} of the stars that were drawn pass, and each stands for {1 / fraction:.3g}. Narrow the "
            "selection by distance, place or magnitude, so that more do."
        )
    rows: Columns = concatenate([part.rows for part in parts])
    _, sums, extrapolated, inner, products = zip(*parts)
    return Sums(rows, np.vstack(sums), sum(extrapolated), sum(inner), np.vstack(products))
