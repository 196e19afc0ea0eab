"""Solve a model and write it as a new database."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import duckdb

from jjcat.columns import meaning
from jjcat.disk.solve import Disk
from jjcat.errors import JjcatError, warn
from jjcat.files import PathLike
from jjcat.parameters.sections import Parameters
from jjcat.resources import PRESETS
from jjcat.sql.connections import Connection, comment_on, connect, interruptible, new_database, quote_text, seal
from jjcat.stellar.evolution.library import Library, load_library
from jjcat.stellar.photometry.filters import read_filter
from jjcat.store.database import Database
from jjcat.store.fill import fill
from jjcat.systems.catalogue import Catalogue, catalogue_of, own_rows
from jjcat.writing import atomic, check_target


def _describe_columns(connection: Connection, library: Library) -> None:
    listing = "SELECT table_name, list(column_name) FROM duckdb_columns() WHERE database_name = 'model' GROUP BY 1"
    for relation, names in connection.execute(listing).fetchall():
        meanings = {name: meaning(name, library.grid.bands, library.magnitude_systems) for name in names}
        comment_on(connection, relation, {name: known for name, known in meanings.items() if known})


def _write(path: Path, disk: Disk, library: Library, catalogue: Catalogue, about: dict[str, Any]) -> None:
    with new_database(path, "model") as connection:
        # Most of the file is floating-point numbers, which DuckDB would try long to compress, for little gain.
        connection.execute("SET disabled_compression_methods = 'alp,alprd,rle'; BEGIN")
        metadata = fill(connection, disk, library, catalogue) | about
        connection.execute(
            "INSERT INTO metadata VALUES "
            + ", ".join(f"('{key}', {quote_text(json.dumps(value))})" for key, value in metadata.items())
        )
        _describe_columns(connection, library)
        connection.execute("COMMIT; CHECKPOINT")


def database_in_memory(disk: Disk, library: Library, catalogue: Catalogue) -> Database:
    with interruptible(connection := seal(connect())):
        return Database.in_memory(connection, fill(connection, disk, library, catalogue))


def _as_typed(source: Any) -> str:
    """Return how a command names a file. A table from Python must be saved as one first."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "YOUR_TABLE"


def create_database(
    path: PathLike,
    parameters: Parameters,
    isochrones: PathLike,
    bands: tuple[str, ...],
    filters: Mapping[str, Any],
    systems: Sequence[Any],
    streams: Sequence[Any],
    accept_edges: bool,
    overwrite: bool,
) -> None:
    check_target(path, overwrite)
    if str(path).lower() in PRESETS:
        warn(f"In this folder, the new file will hide the preset {path}, which needs no build.")
    curves = [read_filter(name, source) for name, source in filters.items()]
    own_systems = own_rows(systems, streams)
    library = load_library(isochrones, parameters, bands, curves)
    disk = library.solve(parameters)
    catalogue = catalogue_of(own_systems, library, disk)
    options = [] if isochrones == "parsec" else ["--isochrones", str(isochrones)]
    options += [word for name, source in filters.items() for word in ("--filter", f"{name}={_as_typed(source)}")]
    options += [word for source in systems for word in ("--systems", _as_typed(source))]
    options += [word for source in streams for word in ("--streams", _as_typed(source))]
    about = {
        "off_grid_share": library.report_coverage(disk.populations, accept_edges),
        "build_options": [*options, "--accept-edges"] if accept_edges else options,
    }
    with atomic(path, overwrite) as partial:
        try:
            _write(partial, disk, library, catalogue, about)
        except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
            raise JjcatError(f"Could not write {path}: {str(error).splitlines()[0]}") from None
