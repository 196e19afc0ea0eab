"""DuckDB connections, and the handling of users' text on its way into SQL."""

import json
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from itertools import accumulate, count
from pathlib import Path
from typing import Any

import duckdb
import numpy as np

from jjcat.columns import Meaning
from jjcat.errors import DamagedDatabaseError, JjcatError, warn
from jjcat.hints import suggestion
from jjcat.numerics.arrays import Columns
from jjcat.tables.result import to_arrow

Connection = duckdb.DuckDBPyConnection
_STORAGE_VERSION = "v1.0.0"  # such files open in every DuckDB from 1.0 on
# As the Gaia archive names it.
HEALPIX_MACRO = "CREATE MACRO gaia_healpix_index(level, id) AS id >> (59 - 2 * level)"
QUOTED_TEXT = r"'(?:[^']|'')*'"
_VOLATILE = re.compile(r"\b(random|uuid\w*|gen_random_uuid|setseed|nextval)\s*\(", re.IGNORECASE)
# The other table functions can change settings, write logs or run further SQL.
_HARMLESS_TABLES = re.compile(r"range|generate_series|unnest|repeat|json_(each|tree)|(potential|profile|assemblies)_at")
_FILE_TABLES = re.compile(r"read_\w+|\w+_scan|parquet_\w+|glob|sniff_csv")
MOST_CHARACTERS, MOST_LEVELS = 20_000, 100  # of one expression
_LEVELS_AROUND = 7  # those that DuckDB's tree has above an expression, and within a constant
_connections = count()
_NUMPY_TYPES = {
    **{"BOOLEAN": "?", "TINYINT": "i1", "SMALLINT": "i2", "INTEGER": "i4", "BIGINT": "i8", "FLOAT": "f4"},
    **{"UTINYINT": "u1", "USMALLINT": "u2", "UINTEGER": "u4", "UBIGINT": "u8", "DOUBLE": "f8"},
    **{"DECIMAL": "f8", "HUGEINT": "i8", "UHUGEINT": "i8", "TIMESTAMP": "M8[us]", "DATE": "M8[D]"},
}
_FETCHED_RIGHTLY = {*_NUMPY_TYPES, "VARCHAR", "BLOB", "TIMESTAMP_NS"} - {"HUGEINT", "UHUGEINT", "DATE"}
_AS_TEXT = {"VARCHAR", "UUID", "TIME WITH TIME ZONE", "UNION"}


@cache
def _scratch() -> "tempfile.TemporaryDirectory[str]":
    """Where DuckDB spills. Its guard on files leaves that folder open, so nothing else may lie there."""
    return tempfile.TemporaryDirectory(prefix="jjcat-duckdb-", ignore_cleanup_errors=True)


def settings() -> dict[str, Any]:
    scratch = str(Path(_scratch().name) / str(next(_connections)))
    return {"autoinstall_known_extensions": False, "temp_directory": scratch}


def connect() -> Connection:
    """A private in-memory instance. Files are attached to it, so no two connections share settings or a stale file."""
    connection = duckdb.connect(config=settings() | {"python_enable_replacements": False})
    connection.execute("SET enable_progress_bar = false")
    return connection


def seal(connection: Connection) -> Connection:
    """From here on, SQL on this connection can neither read nor write any other file."""
    connection.execute("SET enable_external_access = false; SET lock_configuration = true")
    return connection


def lacks_locks(error: duckdb.Error) -> bool:
    """Tell whether DuckDB refused a file because its disk has no locks, as some shared disks have none."""
    return bool(re.search("no locks available|not supported|not implemented", str(error), re.IGNORECASE))


@cache
def _copy_of(path: Path, modified_ns: int) -> "tempfile.TemporaryDirectory[str]":
    """Return a temporary folder, which lasts as long as the process, with a copy of the file."""
    folder = tempfile.TemporaryDirectory(prefix="jjcat-")
    shutil.copyfile(path, Path(folder.name, path.name))
    return folder


def attach_to_read(connection: Connection, path: Path, name: str) -> None:
    """Attach a file read-only; or a temporary copy of it, where its disk has no locks."""
    attach = f"ATTACH {{}} AS {name} (TYPE duckdb, READ_ONLY)"
    try:
        connection.execute(attach.format(quote_text(str(path))))
    except duckdb.IOException as error:
        if not lacks_locks(error):
            raise
        copy = Path(_copy_of(path, path.stat().st_mtime_ns).name, path.name)
        connection.execute(attach.format(quote_text(str(copy))))


@contextmanager
def new_database(path: Path, name: str) -> Iterator[Connection]:
    """Yield a connection that writes a new file. For a disk without locks, that is made elsewhere and then moved."""
    attach = f"ATTACH {{}} AS {name} (TYPE duckdb, STORAGE_VERSION '{_STORAGE_VERSION}'); USE {name}"
    with tempfile.TemporaryDirectory(prefix="jjcat-") as scratch:
        written = path
        with connect() as connection, interruptible(connection):
            try:
                connection.execute(attach.format(quote_text(str(written))))
            except duckdb.IOException as error:
                if not lacks_locks(error):
                    raise
                written = Path(scratch, "new.duckdb")
                connection.execute(attach.format(quote_text(str(written))))
            yield connection
        if written != path:
            shutil.copyfile(written, path)


def quote_text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def texts_in(sql: str) -> list[str]:
    """Those between single quotes."""
    return [text[1:-1].replace("''", "'") for text in re.findall(QUOTED_TEXT, sql)]


def quote_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def comment_on(connection: Connection, relation: str, meanings: Mapping[str, Meaning]) -> None:
    for name, known in meanings.items():
        connection.execute(f"COMMENT ON COLUMN {relation}.{quote_name(name)} IS {quote_text(known.comment)}")


@contextmanager
def interruptible(connection: Connection) -> Iterator[None]:
    """On Ctrl-C, DuckDB raises a RuntimeError and lets its threads run on, and the next call would wait for them."""
    try:
        yield
    except RuntimeError as error:
        if not isinstance(error.__cause__, KeyboardInterrupt):
            raise
        connection.interrupt()
        raise KeyboardInterrupt from None


def _with_our_hint(reason: str) -> str:
    """DuckDB always offers the nearest names, however unlike they are."""
    found = re.fullmatch(r"(.*?) ?(?:Candidate bindings:|Did you mean) (.*)", reason)
    asked = found and re.search(r'(?:column(?: named)?|with name) "?([^" ]+)', found[1])
    if not (found and asked):
        return reason
    offered = [name.rpartition(".")[2] for name in re.findall(r'"([^"]+)"', found[2])]
    return found[1] + suggestion(asked[1], offered)


@contextmanager
def explained(connection: Connection, what: str) -> Iterator[None]:
    """Turn DuckDB's complaint into one message about `what`."""
    try:
        with interruptible(connection):
            yield
    except duckdb.PermissionException:
        raise JjcatError(f"{what} may not read or write files; use `jjcat sql` for that.") from None
    except duckdb.Error as error:
        reason = " ".join(str(error).split("\nLINE ")[0].split())
        if re.search("corrupt|checksum|Could not read enough bytes|Failed to deserialize", reason, re.IGNORECASE):
            raise DamagedDatabaseError(f"The database is truncated or corrupt; build it again. ({reason})") from None
        raise JjcatError(f"{what} failed: {_with_our_hint(reason.split(' Error: ', 1)[-1])}") from None


def refuse_table_functions(query: str, what: str) -> None:
    """Refuse a query that is too deep, or that calls any but a few known table functions. Locked settings do not stop
    one such as enable_logging.
    """

    def check(part: dict[str, Any]) -> dict[str, Any]:
        name = str(part["function"].get("function_name")).lower() if part.get("type") == "TABLE_FUNCTION" else "range"
        if _FILE_TABLES.fullmatch(name):
            raise JjcatError(f"{what} may not read or write files; use `jjcat sql` for that.")
        if not _HARMLESS_TABLES.fullmatch(name):
            raise JjcatError(f"{what} may not call {name}(), which could change settings; use `jjcat sql` for that.")
        return part

    with calculator().cursor() as cursor:
        tree = cursor.execute(f"SELECT json_serialize_sql({quote_text(query)})").fetchall()[0][0]
    braces = (1 if brace == "{" else -1 for brace in re.findall("[{}]", re.sub(r'"(?:[^"\\]|\\.)*"', "", tree)))
    if max(accumulate(braces)) > MOST_LEVELS + _LEVELS_AROUND:
        raise JjcatError(f"{what} nests its operations too deeply: the limit is {MOST_LEVELS} levels. Simplify it.")
    if (document := json.loads(tree, object_hook=check))["error"] or len(document["statements"]) != 1:
        raise JjcatError(f"{what} must be one SELECT or expression: {document.get('error_message', 'it has several')}.")


def is_volatile(text: str) -> bool:
    """Tell whether SQL may give another answer each time."""
    return bool(_VOLATILE.search(text))


def expression(text: str, option: str) -> str:
    """The user's SQL in parentheses, once it is known to be one expression."""
    if len(text) > MOST_CHARACTERS:
        raise JjcatError(f"{option} has {len(text):,} characters, and the limit is {MOST_CHARACTERS:,}; shorten it.")
    enclosed = f"({text}\n)" if "--" in text else f"({text})"
    try:
        # The first refuses lists and stray parentheses, the second any clause that follows the expression.
        duckdb.SQLExpression(text)
        duckdb.SQLExpression(enclosed)
    except duckdb.Error as error:
        reason = str(error).splitlines()[0].split("Error: ")[-1]
        raise JjcatError(f"{option} must be one SQL expression, such as `teff > 5000`: {reason}.") from None
    if is_volatile(text):
        raise JjcatError(f"{option} must give the same answer each time. To thin a mock, use --fraction.")
    refuse_table_functions(f"SELECT {enclosed}", option)
    return enclosed


def alike_in_case(names: Iterable[str]) -> list[str]:
    """Return those of the names that differ from another only in their letter case, which SQL ignores."""
    distinct = list(dict.fromkeys(names))
    uses = Counter(name.lower() for name in distinct)
    return [name for name in distinct if uses[name.lower()] > 1]


def refuse_alike_in_case(names: Iterable[str]) -> None:
    if alike := sorted(alike_in_case(names), key=str.lower):
        raise JjcatError(
            f"The columns {alike[0]} and {alike[1]} differ only in case, so SQL and TOPCAT would take one for the "
            "other. Rename one, or leave it out."
        )


def told_apart(names: list[str], source: object) -> list[str]:
    """Return a table's column names for SQL. Those that differ only in case are numbered, so that none is mistaken."""
    numbered = {name: f"{name}_{n}" for n, name in enumerate(alike_in_case(names), 1)}
    if numbered:
        renamed = ", ".join(f"{name} as {new}" for name, new in numbered.items())
        warn(f"Some columns of {source} differ only in case, which SQL ignores. Write {renamed}.")
    return [numbered.get(name, name) for name in names]


def names_in(text: str) -> set[str]:
    """The words of an SQL text that could be columns."""
    code = re.sub(rf"{QUOTED_TEXT}|--[^\n]*|/\*.*?\*/", " ", text, flags=re.DOTALL)
    return set(re.findall(r"\b[a-z_]\w*\b(?!\s*\()", code.lower()))


@cache
def calculator() -> Connection:
    connection = connect()
    connection.execute(f"SET threads = 1; {HEALPIX_MACRO}")  # it runs inside the sampler's own threads
    return seal(connection)


def missing_column(error: JjcatError) -> str | None:
    """The name that DuckDB did not find, if that was its complaint."""
    found = re.search(r'Referenced column "?([^"]+?)"? (?:was )?not found|have a column named "([^"]+)"', str(error))
    return found[1] or found[2] if found else None


def _column_of(values: tuple[Any, ...], sql_type: str) -> Any:
    """From Python's own values. Integers beyond 64 bits keep their digits, as text."""
    is_null = np.array([value is None for value in values], bool)
    dtype = _NUMPY_TYPES.get(sql_type.split("(")[0], "O")
    if dtype == "i8" and any(not -(2**63) <= int(value or 0) < 2**63 for value in values):
        sql_type, dtype = "VARCHAR", "O"
    if dtype.startswith("M") and any(isinstance(value, str) for value in values):  # before the year 1, or after 9999
        dtype = "O"
    if sql_type.split("(")[0] in _AS_TEXT:
        values = tuple(map(str, values))
    column = np.zeros(len(values), dtype)
    for row in np.flatnonzero(~is_null):
        column[row] = values[row]
    return np.ma.array(column, mask=is_null) if is_null.any() else column


def fetch_columns(cursor: Connection) -> Columns:
    """A query's result, with its nulls masked."""
    names, types = ([str(column[part]) for column in cursor.description or ()] for part in (0, 1))
    if set(types) <= _FETCHED_RIGHTLY:
        return dict(cursor.fetchnumpy())
    # For the other types, DuckDB's own conversion rounds, drops nulls or needs pandas.
    columns: Columns = {}
    for name, sql_type, values in zip(names, types, list(zip(*cursor.fetchall())) or [()] * len(names)):
        unused = (f"{name}_{n}" if n else name for n in range(len(names)))
        columns[next(one for one in unused if one not in columns)] = _column_of(values, sql_type)
    return columns


def evaluate(query: str, columns: Columns, what: str) -> Columns:
    """Run a query in which the given arrays are the table `rows`, which it may read once."""
    with calculator().cursor() as cursor, explained(cursor, what):
        cursor.register("rows", to_arrow(columns).__arrow_c_stream__())  # for a table, DuckDB would import pandas
        return fetch_columns(cursor.execute(query))
