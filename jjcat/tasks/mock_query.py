"""Run a user's SQL on the file of a mock, or on any table."""

import json
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jjcat.errors import JjcatError
from jjcat.files import PathLike, existing, reading
from jjcat.sql import adql, gaia_tables
from jjcat.sql.connections import (
    HEALPIX_MACRO,
    Connection,
    attach_to_read,
    connect,
    explained,
    missing_column,
    names_in,
    quote_name,
    quote_text,
    told_apart,
)
from jjcat.store.database import is_duckdb, run
from jjcat.store.presets import preset_named
from jjcat.tables.partitions import MANIFEST, partition_files
from jjcat.tables.result import Result, to_arrow
from jjcat.tables.write import PLAIN_TEXT_SUFFIXES
from jjcat.tasks.query import Values, warn_of_other_spellings

if TYPE_CHECKING:
    from jjcat.tables.read import UserTable

_TABLE_SUFFIXES = ".fits", ".fit", ".parquet", ".parq", ".csv", ".ecsv", ".vot", ".xml", ".votable", ".json", ".gz"


def is_mock(path: PathLike) -> bool:
    file = Path(path).expanduser()
    if preset_named(path) and not (file / MANIFEST).exists():
        return False
    if file.is_dir() or file.suffix.lower() in (*_TABLE_SUFFIXES, *PLAIN_TEXT_SUFFIXES):
        return file.is_dir() or not is_duckdb(existing(file))
    try:
        with connect() as connection, explained(connection, "Opening"):
            attach_to_read(connection, existing(file), "mock")
            connection.execute("FROM mock.stars_metadata")
    except JjcatError:
        return False
    return True


def _recorded_selection(table: "UserTable") -> str | None:
    return next(
        (str(table.loaded.keywords[key]) for key in ("select", "selection") if key in table.loaded.keywords), None
    )


def _read_whole(path: Path) -> tuple[Any, str | None]:
    """Return a table that DuckDB cannot read in place, as an Arrow table, and the selection that it records."""
    from jjcat.tables import own_text
    from jjcat.tables.read import read_table

    if path.suffix.lower() == ".json":
        return own_text.read_json(path), None
    table = own_text.read_own_text(path) if path.suffix.lower() in (".csv", *PLAIN_TEXT_SUFFIXES) else None
    if table is not None:
        return table, None
    found = read_table(path)
    return to_arrow(found.typed()), _recorded_selection(found)


def _attach_mock(connection: Connection, mock: Any) -> tuple[str, str | None]:
    """Return what to select the stars from, with columns that SQL can tell apart, and the selection that it records."""
    if not isinstance(mock, str | os.PathLike):
        from jjcat.tables.read import read_table

        found = read_table(mock)
        path, table, selection = Path("the table"), to_arrow(found.columns), _recorded_selection(found)
    elif (path := Path(mock).expanduser()).is_dir() or path.suffix.lower() in (".parquet", ".parq"):
        import pyarrow.parquet as pq

        files = partition_files(path) if path.is_dir() else [existing(path)]
        with reading(files[0], "Parquet"):
            schema = pq.read_schema(files[0])
        columns, meta = told_apart(schema.names, path), json.loads((schema.metadata or {}).get(b"jjcat", "{}"))
        # DuckDB would take brackets and stars in a name as a pattern.
        names = ", ".join(quote_text(re.sub(r"([*?\[])", r"[\1]", str(file))) for file in files)
        relation = f"read_parquet([{names}], hive_partitioning = false) AS mock({', '.join(map(quote_name, columns))})"
        return relation, str(meta["selection"]) if "selection" in meta else None
    elif is_duckdb(existing(path)):
        attach_to_read(connection, path, "mock")
        recorded = connection.execute("SELECT max(value) FROM mock.stars_metadata WHERE key = 'selection'").fetchall()
        return "mock.stars", recorded[0][0]
    else:
        table, selection = _read_whole(path)
    connection.register("mock", table.rename_columns(told_apart(table.column_names, path)))
    return "mock", selection


def _archive_columns(connection: Connection, release: str, query: str) -> str:
    """Return the select list of a mock, with those of the archive's further columns that a query names."""
    own = [name.lower() for name in run(connection, "FROM stars LIMIT 0", "Reading the mock")]
    derived = gaia_tables.derivable(release, own)
    if "source_id" in own and "random_index" not in own:
        derived["random_index"] = "row_number() OVER (ORDER BY hash(source_id), source_id) - 1"
    return ", ".join(["*", *(f"{sql} AS {name}" for name, sql in derived.items() if name in names_in(query))])


def _releases(selection: str | None) -> list[str]:
    """Return those of Gaia's releases that a mock may answer as, from the selection that it records."""
    if selection is None:
        return ["dr3", "dr4"]
    return ["dr4" if re.search(r"""errors\W+[\w,-]*gaia-dr4""", selection) else "dr3"]


def query_mock(mock: Any, query: str, values: Values) -> Result:
    """The mock is `stars`, and for a query written for the Gaia archive, `gaiadr3.gaia_source`."""
    warn_of_other_spellings(query)
    is_adql = adql.is_for_archive(query)
    with connect() as connection:
        connection.execute(f"{HEALPIX_MACRO}; {adql.macros()}")
        with explained(connection, "Reading the mock"):
            relation, selection = _attach_mock(connection, mock)
            connection.execute(f"CREATE TEMP VIEW stars AS FROM {relation}")
        releases = _releases(selection)
        for schema, release in ({"main": releases[0]} | gaia_tables.RELEASES).items() if is_adql else ():
            if release in releases:
                select = f"SELECT {_archive_columns(connection, release, query)} FROM stars"
                views = (f"CREATE VIEW {schema}.{name} AS {select}" for name in gaia_tables.TABLE_NAMES)
                connection.execute(f"CREATE SCHEMA IF NOT EXISTS {schema}; {';'.join(views)}")
            elif schema in names_in(query):
                raise JjcatError(
                    f"This mock does not have the errors of {release.upper()}. Query gaia{releases[0]}.gaia_source, or "
                    f"draw one with --errors gaia-{release}."
                )
        if is_adql:
            connection.execute(adql.ARCHIVE_SETTINGS)
        try:
            columns = run(connection, adql.as_duckdb(query, is_adql), "The query", values)
        except JjcatError as error:
            if "does not exist" in str(error):
                gaia_tables.refuse_other_tables(adql.tables_named(query))
            raise (is_adql and gaia_tables.unmodelled_column(missing_column(error) or "")) or error from None
    from jjcat.stellar.photometry.bands import MAGNITUDE_SYSTEMS

    return Result.described(columns, list(MAGNITUDE_SYSTEMS), {"sql": query})
