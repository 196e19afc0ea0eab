"""The tables that a server offers, and their description as TAP_SCHEMA."""

from typing import Any, NamedTuple

import numpy as np
from astropy.units import Unit
from vo_models.adql.misc import ADQL_SQL_KEYWORDS

from jjcat.columns import Meaning
from jjcat.numerics.arrays import Columns
from jjcat.store.database import Database
from jjcat.tables.plain import plain
from jjcat.tables.result import Result
from jjcat.tables.votable import datatype_of
from jjcat.tasks.star_query import StarQuery, answer

_FURTHER = "A query may also name the further columns of jjcat's manual, such as"
_OF_STARS = {
    "gaiadr3.gaia_source": f"The mock stars as Gaia DR3 would have measured them. {_FURTHER} teff and distance_pc.",
    "gaiadr4.gaia_source": "The same stars with the errors that are forecast for Gaia DR4.",
    "stars": f"Every mock star, with its true values. {_FURTHER} ebv and period_days.",
}
_SCHEMAS = {
    "main": "The model's stored tables, and its stars",
    "gaiadr3": "The mock sky as in Gaia DR3",
    "gaiadr4": "The mock sky as in Gaia DR4",
    "TAP_SCHEMA": "The description of this service's tables",
}
# The columns of TAP_SCHEMA's tables, as TAP 1.1 lays them down. Those with a # hold integers.
_TAP_SCHEMA = {
    "schemas": "schema_name utype description #schema_index",
    "tables": "schema_name table_name table_type utype description #table_index",
    "columns": "table_name column_name datatype arraysize xtype #size description utype unit ucd #indexed #principal "
    "#std #column_index",
    "keys": "key_id from_table target_table description utype",
    "key_columns": "key_id from_column target_column",
}
# Their foreign keys: a table and its column, and the table and the column that it refers to.
_KEYS = (
    ("tables", "schema_name", "schemas", "schema_name"),
    ("columns", "table_name", "tables", "table_name"),
    ("keys", "from_table", "tables", "table_name"),
    ("keys", "target_table", "tables", "table_name"),
    ("key_columns", "key_id", "keys", "key_id"),
)
KEYS = [
    {"key_id": f"{table}_{column}", "from_table": f"TAP_SCHEMA.{table}", "from_column": column}
    | {"target_table": f"TAP_SCHEMA.{target}", "target_column": target_column}
    for table, column, target, target_column in _KEYS
]
# The stored table `metadata` is left out, since it names the files of the build.
_STORED = """
SELECT table_name, comment FROM duckdb_tables() WHERE database_name = 'model' AND table_name != 'metadata'
UNION ALL SELECT view_name, comment FROM duckdb_views() WHERE database_name = 'model' ORDER BY 1
"""


class Column(NamedTuple):
    """`name` is as a query writes it, and `datatype` is VOTable's."""

    name: str
    datatype: str
    meaning: Meaning

    @property
    def arraysize(self) -> str | None:
        return "*" if self.datatype == "unicodeChar" else None


class Table(NamedTuple):
    name: str
    description: str
    columns: list[Column]

    @property
    def schema(self) -> str:
        return self.name.rpartition(".")[0] or "main"

    @property
    def is_standard(self) -> bool:
        return self.schema == "TAP_SCHEMA"


def _table(name: str, description: str | None, no_rows: Result) -> Table:
    def column(own: str, values: Any) -> Column:
        written = f'"{own}"' if own.upper() in ADQL_SQL_KEYWORDS else own
        known = no_rows.meanings.get(own, Meaning("", "", own.replace("_", " ")))
        return Column(written, datatype_of(values), known._replace(unit=Unit(known.unit).to_string("vounit")))

    return Table(name, description or name, [column(*one) for one in plain(no_rows).columns.items()])


def _as_columns(listing: str, rows: list[dict[str, Any]]) -> Columns:
    columns: Columns = {}
    for word in listing.split():
        values = [row.get(word.lstrip("#")) for row in rows]
        filled = (
            np.array([value or 0 for value in values], np.int32)
            if "#" in word
            else np.array([value or "" for value in values], str)
        )
        columns[word.lstrip("#")] = np.ma.array(filled, mask=[value in (None, "") for value in values])
    return columns


def tables_of(database: Database) -> list[Table]:
    """Return all tables of a service. Clients try the first one, so the small stored tables come first."""
    stored = database.sealed.execute(_STORED).fetchall()
    tables = [
        _table(name, comment, Result.described(database.fetch(f"FROM {name} LIMIT 0"), database.bands))
        for name, comment in stored
    ]
    for name, description in _OF_STARS.items() if "gaia_g" in database.bands else ():
        tables.append(_table(name, description, answer(database, StarQuery(f"FROM {name} WHERE false"))))
    for name, listing in _TAP_SCHEMA.items():
        tables.append(
            _table(f"TAP_SCHEMA.{name}", f"The {name} of this service", Result.described(_as_columns(listing, []), []))
        )
    return tables


def schemas_of(tables: list[Table]) -> dict[str, str]:
    """Return the description of each schema that has any of these tables."""
    return {name: text for name, text in _SCHEMAS.items() if any(table.schema == name for table in tables)}


def tap_schema(tables: list[Table]) -> dict[str, Columns]:
    """Return the rows of each table of TAP_SCHEMA."""
    schemas = [{"schema_name": name, "description": text} for name, text in schemas_of(tables).items()]
    of_tables = [
        {"schema_name": one.schema, "table_name": one.name, "table_type": "table", "description": one.description}
        for one in tables
    ]
    of_columns = [
        {"table_name": table.name, "column_name": one.name, "datatype": one.datatype, "arraysize": one.arraysize}
        | one.meaning._asdict()
        | {"indexed": 0, "principal": 1, "std": int(table.is_standard), "column_index": nth}
        for table in tables
        for nth, one in enumerate(table.columns)
    ]
    rows: dict[str, list[Any]] = {"schemas": schemas, "tables": of_tables, "columns": of_columns}
    return {name: _as_columns(listing, rows.get(name, KEYS)) for name, listing in _TAP_SCHEMA.items()}
