"""Run a client's ADQL, which may read the service's own tables and nothing else."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from jjcat.errors import JjcatError, unknown
from jjcat.numerics.arrays import take
from jjcat.serve import limits
from jjcat.serve.catalogue import Table, tap_schema
from jjcat.sql import adql
from jjcat.sql.connections import Connection, refuse_table_functions, seal
from jjcat.sql.first_rows import with_limit
from jjcat.sql.gaia_tables import refuse_other_tables
from jjcat.sql.references import other_tables_in
from jjcat.sql.syntax import Tree, parse_query, parts_of, query_as_sql
from jjcat.store.database import Database
from jjcat.tables import votable
from jjcat.tables.result import Result, to_arrow
from jjcat.tables.write import write_result
from jjcat.tasks.star_query import StarQuery, drawn_for

_PRYING = re.compile(r"current_setting|pg_\w+|json_\w*serialize\w+|write_log|get_block_size|getvariable")
_STATUS = '<INFO name="QUERY_STATUS" value="{}"/>\n'
_CONE_UCDS = {"source_id": "ID_MAIN", "ra": "POS_EQ_RA_MAIN", "dec": "POS_EQ_DEC_MAIN"}


class Served(NamedTuple):
    """The model of a service, its tables, and the seed of its Galaxy."""

    database: Database
    tables: list[Table]
    seed: int


def _refuse_prying(node: Tree, tables: list[Table]) -> None:
    """Refuse a query that would tell of the server's machine."""
    for part in parts_of(node):
        if part.get("type") == "SHOW_REF" or _PRYING.fullmatch(str(part.get("function_name")).lower()):
            raise JjcatError("The query may not ask about the server itself. TAP_SCHEMA describes its tables.")
    refuse_other_tables(others := other_tables_in(node))
    known = [table.name for table in tables]
    for name in (f"{schema}.{table}".lower().removeprefix("main.").lstrip(".") for schema, table in others):
        if name not in map(str.lower, known):
            raise unknown("table", name, known)


def _seal(tables: list[Table], needs_schema: bool, connection: Connection) -> None:
    for name, columns in tap_schema(tables).items() if needs_schema else ():
        connection.register("_rows", to_arrow(columns).__arrow_c_stream__())
        connection.execute(
            f"CREATE SCHEMA IF NOT EXISTS memory.tap_schema; CREATE TABLE memory.tap_schema.{name} AS FROM _rows"
        )
    if needs_schema:
        path = connection.execute("SELECT current_setting('search_path')").fetchall()[0][0]
        connection.execute(f"SET search_path = '{path},memory.tap_schema'")
    connection.execute(
        f"SET memory_limit = '{limits.SQL_BYTES}B'; SET max_temp_directory_size = '{limits.KEPT_BYTES}B'"
    )
    seal(connection)


def _plainly_named(result: Result) -> Result:
    """Return a table whose columns have names that every client keeps, such as `count` for DuckDB's `count_star()`."""
    names: dict[str, str] = {}
    for name in result.columns:
        is_made_up = "(" in name
        wanted = "_".join(re.findall("[a-z0-9]+", name.replace("count_star", "count")))[:40] if is_made_up else name
        while (wanted := wanted or "column").lower() in map(str.lower, names.values()):
            wanted += "_"
        names[name] = wanted
    meanings = {names[name]: known for name, known in result.meanings.items()}
    return Result({names[name]: values for name, values in result.columns.items()}, meanings, result.meta)


@dataclass(frozen=True)
class Query:
    """A query whose rows go to a file with this `suffix`. `most_rows` is its MAXREC, if it gave one."""

    text: str
    suffix: str = ".vot"
    most_rows: int | None = None
    is_cone_search: bool = False

    def rows(self, served: Served) -> tuple[Result, bool]:
        """Return the rows, and whether there were more."""
        most_rows = min(limits.ROWS if self.most_rows is None else self.most_rows, limits.ROWS)
        sql = adql.one_statement(adql.as_duckdb(self.text, is_adql=True))
        refuse_table_functions(sql, "The query")
        _refuse_prying(node := parse_query(sql), served.tables)
        # With a limit of its own, a query draws only as many stars as that needs.
        text = self.text if self.most_rows is None else query_as_sql(with_limit(node, most_rows + 1))
        prepare = partial(_seal, served.tables, "tap_schema" in sql.lower())
        with drawn_for(
            served.database, StarQuery(text, seed=served.seed, most_stars=limits.STARS, prepare=prepare)
        ) as ready:
            result = replace(ready, sql=f"FROM ({ready.sql}\n) LIMIT {most_rows + 1}").gather()
        meta = {"sql": self.text, "seed": served.seed, "jjcat_version": result.meta["jjcat_version"]}
        whole = Result(take(result.columns, slice(most_rows)), result.meanings, meta)
        return _plainly_named(whole), len(result) > most_rows

    def __call__(self, served: Served, path: Path) -> object:
        """Write the rows, and tell whether there were more."""
        result, overflows = self.rows(served)
        if self.is_cone_search:
            result.columns["source_id"] = result.columns["source_id"].astype(str)
            result.meanings |= {name: result.meanings[name]._replace(ucd=ucd) for name, ucd in _CONE_UCDS.items()}
        if self.suffix == ".vot":
            votable.write(result, path, _STATUS.format("OK").encode(), _STATUS.format("OVERFLOW").encode() * overflows)
        else:
            write_result(result, path, overwrite=True)
        return overflows
