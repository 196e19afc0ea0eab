"""Answer SQL on `stars` and `gaiadr3.gaia_source`, from the parts of one fixed Galaxy that the query may need."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import duckdb

from jjcat.archive.blocks import STAGES
from jjcat.archive.tables import MANY_STARS, FixedTables, columns_of_table, survey_of
from jjcat.errors import JjcatError, unknown
from jjcat.files import PathLike
from jjcat.numerics.arrays import Columns
from jjcat.sql import adql
from jjcat.sql.connections import Connection, explained, missing_column, names_in
from jjcat.sql.first_rows import FirstRows, has_unordered_limit, with_values
from jjcat.sql.gaia_tables import refuse_other_tables, table_of, unmodelled_column
from jjcat.sql.references import Reference, references_in, tables_in
from jjcat.sql.syntax import Tree, columns_in, operands, parse, parse_query, parts_of, query_as_sql, rewritten
from jjcat.store.database import Database, run
from jjcat.survey.option_values import MOST_STARS, check_seed
from jjcat.survey.options import Selection
from jjcat.survey.preparing import Source, prepare
from jjcat.survey.survey import Survey
from jjcat.tables.pages import write_table
from jjcat.tables.result import Result
from jjcat.tables.write import format_of
from jjcat.tasks.sample import provenance_of
from jjcat.writing import check_target

_MEMORY_LIMIT = "600MB"  # beyond it, DuckDB spills to disk


@dataclass(frozen=True)
class StarQuery:
    """A query and how to run it. `advance` is told each further share of a long draw that is done.

    A service gives `prepare`, which may add tables to the connection and seal it. Its queries are always ADQL.
    """

    text: str
    values: Any = None
    selection: Selection = field(default_factory=Selection)
    seed: int = 0
    most_stars: float = MOST_STARS
    advance: Callable[[float], None] = lambda _: None
    prepare: Callable[[Connection], object] | None = None

    def __post_init__(self) -> None:
        check_seed(self.seed)
        if not self.most_stars >= 1:
            raise JjcatError("--max-stars takes a number of stars, such as 2e8.")


def _named(text: str, node: Tree) -> set[str]:
    """Return the words of a query that may be columns, less those that it only defines as aliases."""
    aliased = [part for part in parts_of(node) if "class" in part and part.get("alias")]
    aliases = {part["alias"].lower() for part in aliased}
    aliases -= {part["alias"].lower() for part in aliased if part["alias"].lower() in columns_in(part)}
    aliases -= {names[-1].lower() for part in parts_of(node) if len(names := part.get("column_names", ())) > 1}
    return names_in(text) - aliases


def _columns(survey: Survey, table: str, text: str, node: Tree) -> list[str]:
    """Return the columns that a table needs for a query. `*` takes its usual ones, and any others that are named."""
    usual, known = columns_of_table(survey, table)
    takes_all = any(part.get("class") == "STAR" or part.get("ref_type") == "NATURAL" for part in parts_of(node))
    named, words = _named(text, node), names_in(text)
    if any(part.get("show_type") == "DESCRIBE" for part in parts_of(node)):
        named = set(known)
    columns = [name for name in usual if takes_all or name in words] + [name for name in known if name in named]
    return list(dict.fromkeys(columns if takes_all else [*columns, "source_id", "random_index"]))


def _dividing_integers(node: Tree) -> Tree:
    """Return a query in which each division that may drop a remainder says so."""

    def rule(part: Tree) -> Tree | None:
        types = [side["value"]["type"]["id"] for side in operands(part, "/") if side["class"] == "CONSTANT"]
        if not operands(part, "/") or {"DECIMAL", "DOUBLE"} & set(types):
            return None
        return part | {"function_name": "//", "children": rewritten(part["children"], rule)}

    return dict(rewritten(node, rule))


def _check(connection: Connection, source: Source, sql: str, values: Any, known: Collection[str]) -> None:
    """Refuse a query that will not run, before any star is drawn. `known` are the columns that it might have meant."""
    try:
        run(
            connection,
            f"DESCRIBE {sql}" if names_in(sql).isdisjoint({"describe", "summarize"}) else sql,
            "The query",
            values,
        )
    except JjcatError as error:
        if not (name := missing_column(error)) or name.lower() in known:
            raise
        lacking = unmodelled_column(name) or source.galaxy.rebuild.lacking_band(name, names_in(sql))
        raise lacking or unknown("column", name, known) from None


def _count(connection: Connection, sql: str) -> int | None:
    try:
        return int(connection.execute(sql).fetchall()[0][0])
    except duckdb.BinderException:
        return None


def _first_rows(connection: Connection, references: Collection[Reference]) -> dict[Reference, FirstRows]:
    """Return those of the references of which only the first rows are needed."""
    firsts = {one: first for one in references if (first := FirstRows.of(one.select))}
    return {one: first for one, first in firsts.items() if _count(connection, first.count_below(0)) is not None}


def _fill(connection: Connection, tables: FixedTables, references: list[Reference], query: StarQuery) -> None:
    """Fill the tables. For the first rows of very many, ever higher limits are tried until they give enough."""
    plan = tables.plan(references, query.most_stars)
    firsts = _first_rows(connection, references) if plan.stars > min(MANY_STARS, query.most_stars) else {}
    untried = {one: list(STAGES[first.key]) for one, first in firsts.items() if first.key in STAGES}
    while limits := {one: own[0] for one, own in untried.items() if own}:
        below = {one: parse(f"{firsts[one].key} < {limit}") for one, limit in limits.items()}
        narrowed = [
            replace(one, conditions=[*one.conditions, below[one]]) if one in below else one for one in references
        ]
        tables.fill(tables.plan(narrowed, query.most_stars), query.seed, query.advance)
        counts = {one: _count(connection, firsts[one].count_below(limit)) or 0 for one, limit in limits.items()}
        if not (short := [one for one, count in counts.items() if count < firsts[one].rows]):
            return
        for one in short:
            del untried[one][0]
    tables.fill(plan, query.seed, query.advance)


def _with_ties_broken(connection: Connection, node: Tree, columns: Mapping[str, Collection[str]]) -> str | None:
    """Return the SQL of a query whose first rows by random_index are always the same, or None if they were so."""
    is_changed = [first.break_ties() for first in _first_rows(connection, references_in(node, columns)).values()]
    has_parameters = any(part.get("class") == "PARAMETER" for part in parts_of(node))
    return query_as_sql(node) if any(is_changed) and not has_parameters else None


@dataclass(frozen=True)
class Ready:
    """A query whose tables have been filled."""

    connection: Connection
    sql: str
    values: Any
    bands: list[str]
    meta: dict[str, Any]

    def described(self, columns: Columns) -> Result:
        return Result.described(columns, self.bands, self.meta)

    def gather(self) -> Result:
        return self.described(run(self.connection, self.sql, "The query", self.values))

    def write(self, path: PathLike, overwrite: bool) -> int:
        """Write the query's rows to a file, and return their number."""
        run(self.connection, f"CREATE TEMP TABLE _answer AS FROM ({self.sql}\n)", "The query", self.values)
        with explained(self.connection, "Writing the table"):
            return write_table(self.connection, "_answer", self.described, path, overwrite)


@contextmanager
def drawn_for(database: Database, query: StarQuery) -> Iterator[Ready]:
    """Yield a query, once all the stars that it may need are in its tables."""
    is_adql = bool(query.prepare) or adql.is_for_archive(query.text)
    sql = adql.one_statement(adql.as_duckdb(query.text, is_adql))
    node = with_values(parse_query(sql), query.values)
    refuse_other_tables(tables_in(node))
    if {"query", "query_table"} & {part.get("function_name") for part in parts_of(node)}:
        raise JjcatError("A query on the stars must name its tables itself, and not through query() or query_table().")
    source = Source.read(database)
    source.galaxy.prepare_isochrones()
    named = sorted({table for names in tables_in(node) if (table := table_of(*names))})
    surveys = {table: survey_of(source, table, query.selection) for table in named}
    columns = {table: _columns(survey, table, query.text, node) for table, survey in surveys.items()}
    references = references_in(_dividing_integers(node) if is_adql else node, columns)

    with database.connect() as connection:
        connection.execute(f"USE memory; {adql.macros()} SET memory_limit = '{_MEMORY_LIMIT}'")
        tables = FixedTables(connection, prepare(source, Selection()), surveys, columns)
        tables.create(in_random_order=has_unordered_limit(node))
        if is_adql:
            connection.execute(adql.ARCHIVE_SETTINGS)
        if query.prepare:
            query.prepare(connection)
        known = [name for table, survey in surveys.items() for name in columns_of_table(survey, table)[1]]
        _check(connection, source, sql, query.values, known)
        with explained(connection, "The query"):
            rewritten_sql = _with_ties_broken(connection, node, columns)
            _fill(connection, tables, references, query)
        read = {name for names in columns.values() for name in names}
        provenance = provenance_of(database, surveys[named[0]], read) if named else database.provenance()
        meta = {"sql": query.text, "seed": query.seed} | provenance
        yield Ready(connection, rewritten_sql or sql, None if rewritten_sql else query.values, database.bands, meta)


def answer(database: Database, query: StarQuery, path: PathLike | None = None, overwrite: bool = False) -> Result:
    """Return a query's rows; or with a path, write them, and return a result whose `meta` has their number."""
    if path is not None:
        format_of(path)
        database.refuse_as_output(check_target(path, overwrite))
    with drawn_for(database, query) as ready:
        return ready.gather() if path is None else Result({}, {}, ready.meta | {"rows": ready.write(path, overwrite)})
