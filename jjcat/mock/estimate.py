"""Counts by drawing stars, for the selections and axes that cannot be integrated."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from jjcat.arrays import Columns
from jjcat.errors import JjcatError, unknown
from jjcat.mock.sampler import Sampler, available_columns
from jjcat.mock.tiles import TILE_CANDIDATES, Planner, Tile
from jjcat.predict.axes import Axis, tabulate
from jjcat.predict.counts import Sums
from jjcat.predict.stars import Weight, listed
from jjcat.sql import evaluate, missing_column, names_in, quote_name
from jjcat.store.database import Database
from jjcat.survey.density import BAR_KPC
from jjcat.survey.survey import Survey
from jjcat.workers import start_workers

_PILOT_CANDIDATES = 100_000
_STARS_WANTED, _MOST_CANDIDATES = 1_000_000, 8_000_000
_MOST_VALUES = 20_000
_SEED = 2**63  # beyond any mock's, so that an estimate is independent of all of them


def check_mock_expression(sampler: Sampler, sql: str, option: str) -> None:
    names = available_columns(sampler.survey)
    try:
        evaluate(f"SELECT {sql} FROM rows", sampler.draw(None, 0, 1, names), option)
    except JjcatError as error:
        if not (name := missing_column(error)):
            raise
        raise JjcatError(f"{option}: {unknown('column', name, names)}") from None


def checked_sampler(database: Database, survey: Survey) -> Sampler:
    sampler = Sampler(database, survey)
    for sql in survey.completeness:
        check_mock_expression(sampler, f"{sql}::DOUBLE", "--completeness")
    return sampler


def _pilot_rows(fraction: float, sampler: Sampler, tile: Tile) -> int:
    return len(sampler.draw(tile, _SEED + 1, fraction, ["a_v"])["a_v"])


def expected_rows(sampler: Sampler, planner: Planner) -> tuple[float, float]:
    """The rows of the whole mock, to a few per cent, and the share of candidates that are kept."""
    tiles, fraction = planner.tiles_for(_PILOT_CANDIDATES, _PILOT_CANDIDATES / 3)
    with start_workers(sampler) as workers:
        rows = sum(workers.map(partial(_pilot_rows, fraction), tiles))
    return rows / fraction, rows / (sum(tile.candidates for tile in tiles) or 1)


def _tile_sums(
    query: str, axes: Sequence[Axis], total: str, fraction: float, sampler: Sampler, tile: Tile | None
) -> Columns:
    names = {"r_kpc", "extrapolated", *names_in(query)} & set(available_columns(sampler.survey))
    stars = sampler.draw(tile, _SEED, fraction, names)
    rows = evaluate(query, stars, "--by")
    if unbinned := [axis.name for axis in axes if not axis.step and len(np.unique(rows[axis.name])) > _MOST_VALUES]:
        raise JjcatError(f"--by {unbinned[0]} differs from star to star; give it bins, as in {unbinned[0]}:LO:HI:STEP.")
    amount = np.ma.filled(rows.pop("_amount"), 0) / fraction
    rows |= {total: amount, "variance": amount**2, "in_extrapolated": amount * stars["extrapolated"]}
    rows["in_inner"] = amount * (stars["r_kpc"] < BAR_KPC)
    return tabulate(axes, rows, [total, "variance", "in_extrapolated", "in_inner"], with_empty=False)


def estimate(sampler: Sampler, axes: Sequence[Axis], weight: Weight) -> Sums:
    """As `integrate` gives them, with each sum's `variance`. The seed is fixed, so the answer is always the same."""
    for axis in axes:
        check_mock_expression(sampler, axis.sql, "--by")
    check_mock_expression(sampler, weight.sql, "--mean")
    columns = listed(*(f"{axis.sql} AS {quote_name(axis.name)}" for axis in axes), f"({weight.sql})::DOUBLE AS _amount")
    query = f"-- `rows` holds mock stars: jjcat draws them, and adds them up on these axes.\nSELECT {columns} FROM rows"
    planner = Planner(sampler.survey, sampler.stock)
    efficiency = expected_rows(sampler, planner)[1]
    tiles, fraction = planner.tiles_for(min(_STARS_WANTED / (efficiency or 1e-9), _MOST_CANDIDATES), TILE_CANDIDATES)
    with start_workers(sampler) as workers:
        parts = list(workers.map(partial(_tile_sums, query, axes, weight.total, fraction), tiles or [None]))
    join: Any = np.ma.concatenate
    joined = {name: join([part[name] for part in parts]) for name in parts[0]}
    return Sums({name: values if np.ma.is_masked(values) else values.data for name, values in joined.items()}, query)
