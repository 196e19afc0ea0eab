"""Write a table of a connection to a file, a page at a time, so that it need not fit into memory."""

from collections.abc import Callable, Iterator

import numpy as np

from jjcat.files import PathLike
from jjcat.numerics.arrays import Columns
from jjcat.sql.connections import Connection, fetch_columns, quote_name, refuse_alike_in_case
from jjcat.tables.result import Result
from jjcat.tables.write import format_of, write_result
from jjcat.writing import atomic

_PAGE_CELLS = 8_000_000
_PLAIN_TYPES = ("BOOLEAN", "SMALLINT", "INTEGER", "BIGINT", "VARCHAR")


def _text_widths(connection: Connection, table: str) -> dict[str, int] | None:
    """Return the width of each column of text; or None if the pages could not all have the same types.

    They can if only real numbers have nulls, and all text is ASCII.
    """
    types = {name: kind for name, kind, *_ in connection.execute(f"DESCRIBE {table}").fetchall()}
    others = [name for name, kind in types.items() if kind not in ("FLOAT", "DOUBLE")]
    if any(types[name] not in _PLAIN_TYPES for name in others):
        return None
    texts = [name for name in others if types[name] == "VARCHAR"]
    checks = [f"count({name}) = count(*)" for name in map(quote_name, others)]
    checks += [
        f"bool_and(strlen({name}) = length({name}) AND NOT contains({name}, chr(0)))" for name in map(quote_name, texts)
    ]
    listing = [" AND ".join(["count(*) > 0", *checks]), *(f"max(strlen({quote_name(name)}))" for name in texts)]
    is_regular, *widths = connection.execute(f"SELECT {', '.join(listing)} FROM {table}").fetchall()[0]
    return {name: max(width, 1) for name, width in zip(texts, widths)} if is_regular else None


def write_table(
    connection: Connection, table: str, described: Callable[[Columns], Result], path: PathLike, overwrite: bool
) -> int:
    """Write the table, and return its number of rows. `described` gives some rows their meanings."""
    rows = int(connection.execute(f"SELECT count(*) FROM {table}").fetchall()[0][0])
    names = list(fetch_columns(connection.execute(f"FROM {table} LIMIT 0")))
    page_rows, form = _PAGE_CELLS // len(names), format_of(path)
    widths = _text_widths(connection, table) if rows > page_rows and "rowid" not in names else None
    if widths is None:
        write_result(described(fetch_columns(connection.execute(f"FROM {table}"))), path, overwrite)
        return rows

    def page(first: int, size: int) -> Result:
        columns = fetch_columns(connection.execute(f"FROM {table} WHERE rowid >= {first} AND rowid < {first + size}"))
        columns |= {name: np.asarray(columns[name], f"S{width}") for name, width in widths.items()}
        return form.prepare(described(columns))

    def pages() -> Iterator[object]:
        for first in range(0, rows, page_rows):
            yield form.encode(page(first, page_rows).columns)

    refuse_alike_in_case(names)
    with atomic(path, overwrite) as partial_path:
        form.write(page(0, 1), pages(), partial_path)
    return rows
