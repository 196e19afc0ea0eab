"""Open a database read-only, at the current schema version."""

import json
import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import duckdb
import numpy as np

from jjcat.errors import JjcatError
from jjcat.files import PathLike, existing
from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.numerics.workers import in_background
from jjcat.sql.connections import (
    HEALPIX_MACRO,
    Connection,
    connect,
    explained,
    fetch_columns,
    lacks_locks,
    quote_text,
    seal,
)
from jjcat.store import queries
from jjcat.tables.result import to_arrow

if TYPE_CHECKING:
    from jjcat.parameters.sections import Parameters
    from jjcat.stellar.evolution.grid import StateGrid

Found = TypeVar("Found")


class _NotInPlaceError(JjcatError):
    """DuckDB can open only a copy: the user's own connection is writing the file, or its disk has no locks."""


def _attach(path: Path, mode: str = "READ_ONLY") -> Connection:
    connection = connect()
    connection.execute(f"{HEALPIX_MACRO}; ATTACH {quote_text(str(path))} AS model (TYPE duckdb, {mode})")
    connection.execute("SET search_path = 'model.main,memory.main'")
    return connection


def is_duckdb(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(12)[8:] == b"DUCK"


def _read_metadata(path: Path) -> tuple[Connection, dict[str, Any]]:
    not_ours = JjcatError(f"{path} is not a jjcat database. Make one with `jjcat build`.")
    if not is_duckdb(path):
        raise not_ours
    try:
        connection = _attach(path)
        blocks = connection.execute(
            "SELECT block_size * total_blocks FROM pragma_database_size() WHERE database_name = 'model'"
        ).fetchall()
        metadata = {
            key: json.loads(value) for key, value in connection.execute("SELECT key, value FROM metadata").fetchall()
        }
    except (duckdb.CatalogException, duckdb.BinderException, ValueError, TypeError) as error:
        raise (_NotInPlaceError if "file handle conflict" in str(error) else JjcatError)(not_ours) from None
    except duckdb.Error as error:
        reason = str(error).splitlines()[0]
        if lacks_locks(error):
            raise _NotInPlaceError(f"DuckDB cannot lock {path}; set TMPDIR to a folder on a local disk.") from None
        if "lock" in reason.lower().split() or "conflict" in reason:
            raise JjcatError(
                f"{path} is open for writing in another program; close it there, or open it read-only."
            ) from None
        if "version" in reason:
            raise JjcatError(f"{path} was written by a newer DuckDB or jjcat; upgrade jjcat to read it.") from None
        raise JjcatError(f"{path} is truncated or corrupt; build it again. ({reason})") from None
    if not isinstance(metadata.get("schema_version"), int):
        raise not_ours
    if blocks[0][0] > path.stat().st_size:
        raise JjcatError(f"{path} is truncated or corrupt; copy or build it again.")
    return connection, metadata


class Database:
    """A built model. `sealed` runs selections, and cannot touch other files; `unsealed` runs the user's own SQL.

    It stays the model that was opened, even if its file is built again.
    """

    _nodes: "Future[tuple[FloatArray, FloatArray, FloatArray]] | None" = None
    preset: str | None = None

    def __init__(self, path: PathLike, preset: str | None = None) -> None:
        """`preset` names the one whose file in the cache this is."""
        self.preset = preset
        self.path = self.file = existing(path)
        self._as_opened, self._copying = self.path.open("rb"), threading.Lock()
        self.file_status = os.fstat(self._as_opened.fileno())
        weakref.finalize(self, self._as_opened.close)
        try:
            connection, self.metadata = self._from_own_file(_read_metadata)
        except _NotInPlaceError:
            connection, self.metadata = _read_metadata(self._copy())
        version, scripts = self.metadata["schema_version"], queries.schema_scripts()
        if version > max(scripts):
            raise JjcatError(f"{path} has schema version {version}, from a newer jjcat; upgrade jjcat to read it.")
        if version < max(scripts):
            connection.close()
            self._migrate([script for number, script in sorted(scripts.items()) if number > version], max(scripts))
            connection, self.metadata = _read_metadata(self.file)
        self.sealed = seal(connection)
        self.unsealed = self.connect()

    @classmethod
    def in_memory(cls, connection: Connection, metadata: dict[str, Any]) -> "Database":
        """A model that has no file."""
        database = cls.__new__(cls)
        database.sealed, database.metadata = connection, metadata
        return database

    @property
    def bands(self) -> list[str]:
        return list(self.metadata["bands"])

    @property
    def magnitude_systems(self) -> dict[str, str]:
        """Vega or AB, for each band."""
        from jjcat.stellar.photometry.bands import MAGNITUDE_SYSTEMS

        by_name = {band: MAGNITUDE_SYSTEMS.get(band, "as imported") for band in self.bands}
        return dict(self.metadata.get("magnitude_systems", by_name))

    def _copy(self) -> Path:
        """From here on, a temporary copy stands for the file that was opened."""
        with self._copying:
            if self.file == self.path:
                self._scratch = tempfile.TemporaryDirectory(prefix="jjcat-")
                self._as_opened.seek(0)
                with (copy := Path(self._scratch.name) / self.path.name).open("wb") as stream:
                    shutil.copyfileobj(self._as_opened, stream)
                self.file = copy
        return self.file

    def own_file(self) -> Path:
        """Return a file that holds this model. It is a copy once the opened one has been built again or removed."""
        with suppress(OSError):
            if os.path.samestat(self.file_status, self.path.stat()):
                return self.file
        return self._copy()

    def _from_own_file(self, read: Callable[[Path], Found]) -> Found:
        """Return what is read from `own_file`. It is read again if another file took its place meanwhile."""
        file = self.own_file()
        try:
            found = read(file)
        except (JjcatError, duckdb.Error, OSError):
            if self.own_file() == file:
                raise
            return read(self.file)
        return found if self.own_file() == file else read(self.file)

    def _migrate(self, scripts: list[str], version: int) -> None:
        """In a copy: the user's file may be read-only, or in use by an older jjcat."""
        with _attach(self._copy(), "READ_WRITE") as connection, explained(connection, f"Migrating {self.path}"):
            for script in scripts:
                connection.execute(script)
            connection.execute(f"UPDATE metadata SET value = '{version}' WHERE key = 'schema_version'")

    def connect(self) -> Connection:
        """Return a further connection, with its own settings and temporary tables."""
        return self._from_own_file(_attach)

    def forget_pages(self) -> None:
        """Free the parts of the file that DuckDB keeps in memory, which only a new connection does."""
        self.sealed.close()
        self.sealed = seal(self.connect())

    def close(self) -> None:
        self.sealed.close()
        self.unsealed.close()
        self._as_opened.close()

    def refuse_as_output(self, target: Path) -> None:
        if target.exists() and target.samefile(self.path):
            raise JjcatError(f"{target} is the model itself; write to another file.")

    def fetch(
        self, query: str, what: str = "Reading the database", tables: Mapping[str, Columns] | None = None
    ) -> Columns:
        return run(self.sealed, query, what, None, tables)

    @cached_property
    def parameters(self) -> "Parameters":
        from jjcat.parameters.sections import Parameters

        # The first release stored no choice of dust, and its models have none.
        return Parameters.model_validate({"dust": {"default": "none"}} | self.metadata["parameters"])

    @cached_property
    def selections(self) -> dict[str, str]:
        """The SELECT of each named selection."""
        rows = self.fetch("SELECT name, query FROM selections")
        return dict(zip(rows["name"], rows["query"]))

    def column_names(self, relation: str) -> list[str]:
        return list(self.fetch(f"SELECT * FROM {relation} LIMIT 0"))

    def provenance(self) -> dict[str, Any]:
        """What a file made from this database records about it."""
        from jjcat.version import __version__

        stored = {key: self.metadata[key] for key in ("isochrones", "parameters")}
        return {"jjcat_version": __version__, **stored, "magnitude_systems": self.magnitude_systems}

    def start_reading_library(self) -> None:
        """On another thread, so that a command can import its modules meanwhile."""
        self._nodes = in_background(partial(_read_nodes, self.sealed.cursor()))

    def state_grid(self) -> "StateGrid":
        from jjcat.stellar.evolution.brown_dwarfs import BROWN_DWARFS
        from jjcat.stellar.evolution.close_pairs import branch_of
        from jjcat.stellar.evolution.grid import StateGrid
        from jjcat.stellar.evolution.remnants import BLACK_HOLES, NEUTRON_STARS
        from jjcat.stellar.evolution.states import PHYSICAL
        from jjcat.stellar.evolution.tracks import HORIZONTAL_BRANCH, MOMENTS

        feh, log_age_yr, values = self._nodes.result() if self._nodes else _read_nodes(self.sealed.cursor())
        values = values.reshape(len(feh), len(log_age_yr), -1, len(PHYSICAL) + len(self.bands))
        parameters = self.parameters
        branches = [BROWN_DWARFS] if parameters.brown_dwarfs.enabled else []
        branches += [NEUTRON_STARS, BLACK_HOLES] if parameters.remnants.enabled else []
        tracks = {}
        for kind in self.metadata.get("tracks", ()):
            # To bind the kind as a value would make DuckDB import pandas, which takes longer than a small count.
            nodes = run(self.sealed, "FROM track_nodes ORDER BY feh", "Reading the database")
            states = nodes["states"][nodes["kind"] == kind]
            tracks[kind] = _floats(states).reshape(len(feh), -1, MOMENTS, values.shape[-1])
            branches += [] if kind == HORIZONTAL_BRANCH else [branch_of(kind, parameters.close_pairs)]
        return StateGrid(feh, log_age_yr, self.bands, values, parameters.white_dwarfs, tuple(branches), tracks)


def _floats(blobs: Iterable[bytes]) -> FloatArray:
    return np.concatenate([np.frombuffer(blob, "<f4") for blob in blobs])


def _read_nodes(cursor: Connection) -> tuple[FloatArray, FloatArray, FloatArray]:
    with cursor:
        nodes = run(cursor, "SELECT * FROM model.isochrone_nodes", "Reading the database")
    in_order = nodes["states"][np.lexsort((nodes["log_age_yr"], nodes["feh"]))]
    return np.unique(nodes["feh"]), np.unique(nodes["log_age_yr"]), _floats(in_order)


def run(
    connection: Connection,
    query: str,
    what: str,
    values: Mapping[str, Any] | Sequence[Any] | None = None,
    tables: Mapping[str, Any] | None = None,
) -> Columns:
    """Run a query with bound values, and with arrays as temporary tables."""
    try:
        with explained(connection, what):
            for name, table in (tables or {}).items():
                connection.register(name, to_arrow(table))
            cursor = connection.execute(query, values or None)
            if cursor is None:
                raise JjcatError(f"{what} is empty.")
            return fetch_columns(cursor)
    finally:
        for name in tables or {}:
            with explained(connection, what):
                connection.execute(f"DROP VIEW IF EXISTS temp.{name}")
