"""Solve a model and write it as a new database."""

import json
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from jjcat.arrays import Columns
from jjcat.columns import meaning
from jjcat.disk.imf import imf_table
from jjcat.disk.radial import COMPONENTS
from jjcat.disk.solve import Disk, solve
from jjcat.errors import JjcatError
from jjcat.files import PathLike, atomic, check_target
from jjcat.parameters.sections import Parameters
from jjcat.sql import Connection, comment_on, connect, quote_name, quote_text
from jjcat.stellar.assemblies import LONE_REFINEMENT, isochrone_points, shared_isochrones
from jjcat.stellar.library import Library, load_library
from jjcat.stellar.photometry import extinction_table
from jjcat.store.queries import schema_scripts, shipped_queries
from jjcat.tables.result import to_arrow
from jjcat.version import __version__

# Files of this version open in every DuckDB from 1.0 on.
STORAGE_VERSION = "v1.0.0"
_ISOCHRONES_PER_BATCH = 1024


def _insert(connection: Connection, table: str, rows: Any) -> None:
    wanted = [row[0] for row in connection.execute(f"DESCRIBE {table}").fetchall()]
    arrow = to_arrow({name: rows[name] for name in wanted}) if isinstance(rows, dict) else rows
    connection.from_arrow(arrow).insert_into(table)


def _insert_stars(connection: Connection, disk: Disk, library: Library) -> None:
    populations, parameters, grid = disk.populations, disk.parameters, library.grid
    refinement = parameters.assemblies.refinement
    feh, log_age_yr, serves = shared_isochrones(populations["age_gyr"], populations["feh"], refinement)
    own_log_age_yr = np.log10(populations["age_gyr"]) + 9
    described: Columns = {
        "component": np.array(COMPONENTS)[populations["component"]],
        "isochrone_id": serves,
        "is_off_grid": library.is_off_grid(populations["feh"], own_log_age_yr),
    }
    _insert(connection, "populations", populations | described | library.source_names(own_log_age_yr))
    _insert(connection, "isochrones", {"isochrone_id": np.arange(len(feh)), "feh": feh, "log_age_yr": log_age_yr})

    fineness = np.full(len(feh), refinement)
    fineness[serves[populations["component"] == COMPONENTS.index("halo")]] *= LONE_REFINEMENT
    written = 0
    for start in range(0, len(feh), _ISOCHRONES_PER_BATCH):
        part = slice(start, start + _ISOCHRONES_PER_BATCH)
        points = isochrone_points(grid, feh[part], log_age_yr[part], parameters.imf, fineness[part])
        points["isochrone_id"] += start
        points["point_id"] = written + np.arange(len(points["mass"]))
        written += len(points["mass"])
        _insert(connection, "isochrone_points", points)

    node_feh, node_age = np.meshgrid(grid.feh, grid.log_age_yr, indexing="ij")
    states = [node.astype("<f4").tobytes() for node in grid.values.reshape(node_feh.size, -1)]
    _insert(connection, "isochrone_nodes", pa.table({"feh": node_feh.ravel(), "log_age_yr": node_age.ravel(), "states": states}))
    _insert(connection, "extinction", extinction_table(grid.bands))


def _describe_columns(connection: Connection, bands: list[str]) -> None:
    listing = "SELECT table_name, list(column_name) FROM duckdb_columns() WHERE database_name = 'model' GROUP BY 1"
    for relation, names in connection.execute(listing).fetchall():
        comment_on(connection, relation, {name: known for name in names if (known := meaning(name, bands))})


def _write(path: Path, disk: Disk, library: Library, off_grid_share: float) -> None:
    scripts, bands = schema_scripts(), library.grid.bands
    tables, views = scripts[1].split("-- views")
    packs = [pack for pack in (library.pack, library.young) if pack]
    metadata = {
        "schema_version": max(scripts),
        "jjcat_version": __version__,
        "parameters": disk.parameters.model_dump(mode="json"),
        "isochrones": {pack.name: pack.sha256 for pack in packs},
        "bands": bands,
        "a_h_kpc": disk.a_h_kpc,
        "off_grid_share": off_grid_share,
    }
    with connect() as connection:
        connection.execute(f"ATTACH {quote_text(str(path))} AS model (TYPE duckdb, STORAGE_VERSION '{STORAGE_VERSION}')")
        connection.execute(f"USE model; BEGIN; {tables}")
        for band in bands:
            connection.execute(f"ALTER TABLE isochrone_points ADD COLUMN {quote_name('abs_' + band)} FLOAT")
        connection.execute(views)
        for name, query in shipped_queries("selections").items():
            connection.execute(f"CREATE VIEW {name} AS {query.text}")
            connection.execute("INSERT INTO selections VALUES (?, ?, ?)", [name, query.description, query.text])
        for version in sorted(scripts)[1:]:
            connection.execute(scripts[version])
        connection.execute("COMMIT; BEGIN")
        connection.executemany("INSERT INTO metadata VALUES (?, ?)", [(k, json.dumps(v)) for k, v in metadata.items()])
        _insert(connection, "annuli", disk.annuli)
        _insert(connection, "potential", disk.potential())
        _insert(connection, "rotation_curve", disk.rotation_curve())
        _insert(connection, "imf", imf_table(disk.parameters.imf))
        groups = disk.kinematic_groups
        _insert(connection, "kinematic_groups", groups | {"peak": np.ma.masked_less(groups["peak"], 0)})
        _insert_stars(connection, disk, library)
        _describe_columns(connection, bands)
        connection.execute("COMMIT; CHECKPOINT")


def create_database(
    path: PathLike, parameters: Parameters, isochrones: PathLike, bands: tuple[str, ...], accept_edges: bool, overwrite: bool
) -> None:
    check_target(path, overwrite)
    disk = solve(parameters)
    library = load_library(isochrones, bands, parameters.assemblies.refinement)
    off_grid_share = library.report_coverage(disk.populations, accept_edges)
    with atomic(path, overwrite) as partial:
        try:
            _write(partial, disk, library, off_grid_share)
        except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
            raise JjcatError(f"Could not write {path}: {str(error).splitlines()[0]}") from None
