"""A model's tables of stars in one connection. They begin empty, and get the tiles that a query may need."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jjcat.archive.blocks import BlockTile, Needed, Probes, tiles_where
from jjcat.archive.bounds import Region, may_be_selected, may_matter
from jjcat.archive.drawing import BlockSampler
from jjcat.archive.rows import Rows
from jjcat.errors import JjcatError, note
from jjcat.numerics.arrays import BoolArray, Columns, concatenate
from jjcat.numerics.workers import start_workers
from jjcat.sql.connections import Connection, explained, quote_name
from jjcat.sql.gaia_tables import RELEASES, STARS, TABLE_NAMES, USUAL_COLUMNS, columns_read, formulas
from jjcat.sql.references import Reference
from jjcat.survey.dust import dust_name
from jjcat.survey.options import Selection, parse_selection
from jjcat.survey.preparing import Source, check_band, prepare
from jjcat.survey.survey import Survey
from jjcat.tables.result import to_arrow

_ROWS_AT_ONCE = 50_000
MANY_STARS = 2_000_000  # which are worth a message, and an attempt to do with fewer
_WORST_GUESS = 2  # a query may draw so many times the limit, if the guess was under that


def survey_of(source: Source, table: str, selection: Selection) -> Survey:
    """Return the survey of a table, narrowed by the user's selection. The dust and the pairs are the model's own."""
    galaxy, has_other_dust = source.galaxy, dust_name(selection, source.galaxy) != source.galaxy.parameters.dust.default
    for name, flag, key, differs in (
        ("dust", "--dust", "dust.default", has_other_dust),
        ("resolution_arcsec", "--resolution", "binaries.resolution_arcsec", selection.resolution_arcsec is not None),
    ):
        if differs and name in selection.typed:
            raise JjcatError(
                f"{flag} would change the stars, which are fixed here. Build a model with another {key}, or use "
                "`jjcat sample`."
            )
    usual_arcsec = galaxy.parameters.binaries.resolution_arcsec
    if has_other_dust or (galaxy.has_binaries and selection.resolution_arcsec not in (None, usual_arcsec)):
        note("These stars keep the model's own dust and resolution, and not the survey's.")
    check_band(galaxy, "gaia_g", has_dust=galaxy.parameters.dust.default != "none")
    if table != STARS:
        others = [name for name in (selection.errors or "").split(",") if name and not name.startswith("gaia-")]
        selection = parse_selection({"survey": f"gaia-{table}"}).then(selection)
        selection = replace(selection, errors=",".join([f"gaia-{table}", *others]))
    return prepare(source, replace(selection, dust=None, resolution_arcsec=None))


def columns_of_table(survey: Survey, table: str) -> tuple[list[str], list[str]]:
    """Return the columns that `*` stands for, and all that a query may name."""
    if table == STARS:
        return [*survey.default_columns(), "random_index"], [*survey.available_columns, "random_index"]
    of_user = [name for name in survey.errors.columns if name.endswith("_observed")]
    usual = [*USUAL_COLUMNS, *(name.replace("_observed", end) for name in of_user for end in ("_observed", "_error"))]
    return list(dict.fromkeys(usual)), list(dict.fromkeys([*usual, *survey.available_columns]))


def _too_large(stars: float, most_stars: float) -> JjcatError:
    return JjcatError(
        f"The query would draw about {stars:.1g} stars, and the limit is {most_stars:,.0f}. Narrow it by place, by a "
        "magnitude or by distance, or take a random part as in `random_index < 100000`. On your own machine, "
        "`jjcat sql --max-stars` raises the limit, and `jjcat count` counts stars without drawing them."
    )


class Plan(NamedTuple):
    """The `tiles` that some references may need, each with its table, and a guess of their `stars`."""

    references: Sequence[Reference]
    tiles: list[tuple[str, BlockTile]]
    stars: float
    most_stars: float


class FixedTables:
    """The tables of these `surveys`, each with its `columns`."""

    def __init__(
        self,
        connection: Connection,
        whole: Survey,
        surveys: Mapping[str, Survey],
        columns: Mapping[str, Sequence[str]],
    ) -> None:
        self._connection, self._whole, self._surveys = connection, whole, surveys
        self._columns = columns
        self._rows = {table: Rows(table, self._made(table), (), surveys, whole) for table in surveys}

    def _formulas(self, table: str) -> dict[str, str]:
        return {} if table == STARS else formulas(table)

    def _made(self, table: str) -> list[str]:
        """Return the columns that are stored, from which the table's own follow."""
        derived = self._formulas(table)
        names = (columns_read(derived[name]) if name in derived else {name} for name in self._columns[table])
        return sorted({"source_id", "random_index"}.union(*names))

    def create(self, in_random_order: bool) -> None:
        """Make the empty tables under all their names. `in_random_order`, their first rows are a fair sample."""
        order = " ORDER BY random_index, source_id" if in_random_order else ""
        for table, rows in self._rows.items():
            self._connection.register("_rows", to_arrow(rows.none()).__arrow_c_stream__())
            derived = self._formulas(table)
            listing = ", ".join(
                f"{derived.get(name, quote_name(name))} AS {quote_name(name)}" for name in self._columns[table]
            )
            schemas = [f"memory.{schema}" for schema, release in RELEASES.items() if release == table]
            schemas += ["memory.main"] * (table == "dr3")
            names = [f"{schema}.{name}" for schema in schemas for name in TABLE_NAMES] or [f"memory.main.{STARS}"]
            self._connection.execute(
                f"CREATE TEMP TABLE _{table} AS FROM _rows;"
                + "".join(f"CREATE SCHEMA IF NOT EXISTS {schema};" for schema in schemas)
                + "".join(f"CREATE VIEW {name} AS SELECT {listing} FROM _{table}{order};" for name in names)
            )
        schemas = [f"memory.{schema}" for schema, release in RELEASES.items() if release in self._rows]
        self._connection.execute(f"SET search_path = '{','.join(['model.main', 'memory.main', *schemas])}'")

    def _tiles(self, table: str, references: Sequence[Reference], most_stars: float) -> Needed:
        survey, own = self._surveys[table], [one for one in references if one.table == table]

        def matters(probes: Probes) -> BoolArray:
            region = Region.of_tiles(survey, probes)
            needed = np.any([may_matter(self._surveys, region, reference) for reference in own], axis=0)
            return np.asarray(needed & may_be_selected(survey, region))

        return tiles_where(matters, most_stars) if own else Needed([], 0.0)

    def plan(self, references: Sequence[Reference], most_stars: float) -> Plan:
        """Find the tiles that these references may need, unless they have far more than so many stars."""
        needed = {table: self._tiles(table, references, most_stars) for table in self._surveys}
        tiles = [(table, tile) for table, own in needed.items() for tile in own.tiles]
        return Plan(references, tiles, sum(own.stars for own in needed.values()), most_stars)

    def _insert(self, table: str, parts: list[Columns]) -> None:
        if parts:
            with explained(self._connection, "Storing the stars"):
                self._connection.register("_rows", to_arrow(concatenate(parts)).__arrow_c_stream__())
                self._connection.execute(f"INSERT INTO _{table} FROM _rows")
        parts.clear()

    def fill(self, plan: Plan, seed: int, advance: Callable[[float], None]) -> None:
        """Put a plan's rows in the place of any earlier ones, or refuse it as too large.

        `advance` is told each further share of the work that is done, if there is much.
        """
        if plan.stars > plan.most_stars:
            raise _too_large(plan.stars, plan.most_stars)
        if is_long := plan.stars > MANY_STARS:
            note(f"Drawing about {float(f'{plan.stars:.1g}'):,.0f} stars for the query, with seed {seed}.")
        samplers = {block: BlockSampler(self._whole, block) for block in {tile.block for _, tile in plan.tiles}}
        for sampler in samplers.values():
            _ = sampler.tables  # before several threads would each make them
        makers = {table: replace(rows, references=plan.references) for table, rows in self._rows.items()}

        def drawn(_: None, task: tuple[str, BlockTile]) -> tuple[Columns | None, int]:
            table, tile = task
            return makers[table].in_tile(samplers[tile.block], tile, seed)

        for table in self._rows:
            self._connection.execute(f"DELETE FROM _{table}")
        waiting: dict[str, list[Columns]] = {table: [] for table in self._rows}
        stars_drawn = 0
        with start_workers(None) as workers:
            for (table, tile), (rows, stars) in zip(plan.tiles, workers.map(drawn, plan.tiles)):
                stars_drawn += stars
                if stars_drawn > _WORST_GUESS * plan.most_stars:  # as in a cluster, of which the guess knows nothing
                    raise _too_large(stars_drawn, plan.most_stars)
                waiting[table] += [rows] if rows else []
                if sum(len(part["source_id"]) for part in waiting[table]) > _ROWS_AT_ONCE:
                    self._insert(table, waiting[table])
                if is_long:
                    advance(tile.stars / plan.stars)
        for table, parts in waiting.items():
            self._insert(table, parts)
