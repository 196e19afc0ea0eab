"""Create the schema on a connection, and fill it with a solved model."""

from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from jjcat.disk.imf import imf_table
from jjcat.disk.solve import Disk
from jjcat.numerics.arrays import Columns, FloatArray, blocks
from jjcat.numerics.workers import mapped
from jjcat.parameters.sections import Imf
from jjcat.resources import shipped
from jjcat.sql.connections import Connection, quote_name, quote_text
from jjcat.stellar.evolution.assemblies import SharedIsochrones, population_points, shared_isochrones
from jjcat.stellar.evolution.grid import StateGrid
from jjcat.stellar.evolution.library import Library
from jjcat.stellar.photometry.extinction_laws import dust_curves, extinction_table
from jjcat.store.queries import schema_scripts, shipped_queries
from jjcat.systems.catalogue import Catalogue
from jjcat.tables.result import to_arrow
from jjcat.version import __version__

_ROW_GROUP = 122_880  # DuckDB writes whole ones on all cores
_ISOCHRONES_PER_TASK = 128
_TASKS_PER_INSERT = 32  # many, since DuckDB rewrites the part-filled row group that each insert leaves


def _create_schema(connection: Connection, grid: StateGrid) -> None:
    scripts = schema_scripts()
    tables, views = scripts[1].split("-- views")
    steps = [
        tables,
        *(f"ALTER TABLE isochrone_points ADD COLUMN {quote_name('abs_' + band)} FLOAT" for band in grid.bands),
        "ALTER TABLE isochrone_points ADD COLUMN is_blue_straggler BOOLEAN",
        *(["ALTER TABLE isochrone_points ADD COLUMN is_db BOOLEAN"] if grid.has_white_dwarfs else []),
        views,
    ]
    for name, query in shipped_queries("selections").items():
        steps.append(f"CREATE VIEW {name} AS {query.text}")
        steps.append(
            f"INSERT INTO selections VALUES ({', '.join(map(quote_text, (name, query.description, query.text)))})"
        )
    connection.execute(";\n".join([*steps, *(scripts[version] for version in sorted(scripts)[1:])]))


def _column_names(connection: Connection, table: str) -> list[str]:
    return [row[0] for row in connection.execute(f"DESCRIBE {table}").fetchall()]


def _insert(connection: Connection, table: str, arrow: Any) -> None:
    arrow = arrow.select(_column_names(connection, table)).combine_chunks()
    in_row_groups = arrow.from_batches(arrow.to_batches(_ROW_GROUP), arrow.schema)
    connection.from_arrow(in_row_groups.__arrow_c_stream__()).insert_into(table)


def _insert_points(connection: Connection, library: Library, shared: SharedIsochrones, imf: Imf) -> None:
    def points(block: slice) -> Any:
        return to_arrow(population_points(library.grid, shared, block, imf))

    parts, done = mapped(points, blocks(len(shared.feh), _ISOCHRONES_PER_TASK)), 0
    while some := list(islice(parts, _TASKS_PER_INSERT)):
        arrow = pa.concat_tables(some)
        ids = to_arrow({"point_id": done + np.arange(len(arrow), dtype=np.int32)})["point_id"]
        _insert(connection, "isochrone_points", arrow.append_column("point_id", ids))
        done += len(arrow)


def _blobs(values: FloatArray, rows: int) -> Any:
    states = np.ascontiguousarray(values, "<f4").reshape(rows, -1)
    return states.view(f"V{states[0].nbytes}")[:, 0]


def _library_rows(library: Library) -> Columns:
    grid = library.grid
    feh, log_age_yr = (axis.ravel() for axis in np.meshgrid(grid.feh, grid.log_age_yr, indexing="ij"))
    return {"feh": feh, "log_age_yr": log_age_yr, "states": _blobs(grid.values, len(feh))}


def _population_rows(disk: Disk, library: Library, shared: SharedIsochrones) -> Columns:
    log_age_yr = np.log10(disk.populations["age_gyr"]) + 9
    isochrones = {
        "isochrone_id": shared.serves,
        "is_off_grid": library.is_off_grid(disk.populations["library_feh"], log_age_yr),
    }
    return disk.named_populations() | library.source_names(log_age_yr) | isochrones


def fill(connection: Connection, disk: Disk, library: Library, catalogue: Catalogue) -> dict[str, Any]:
    """Returns what the table `metadata` is to hold."""
    parameters, groups = disk.parameters, disk.kinematic_groups
    shared = shared_isochrones(disk.populations, parameters.assemblies.refinement, parameters.migration.sigma_kpc > 0)
    _create_schema(connection, library.grid)
    for table, rows in {
        "isochrone_nodes": _library_rows(library),
        "extinction": extinction_table(library.bands, parameters.extinction),
        "annuli": disk.annuli,
        "potential": disk.potential(),
        "rotation_curve": disk.rotation_curve(),
        "imf": imf_table(parameters.imf),
        "kinematic_groups": groups | {"peak": np.ma.masked_less(groups["peak"], 0)},
        "populations": _population_rows(disk, library, shared),
        "isochrones": {"isochrone_id": np.arange(len(shared.feh)), "feh": shared.feh, "log_age_yr": shared.log_age_yr},
    }.items():
        _insert(connection, table, to_arrow(rows))
    _insert_points(connection, library, shared, parameters.imf)
    if library.grid.tracks:
        connection.execute(shipped("schema", ".sql")["tracks"].read_text(encoding="utf-8"))
        for kind, values in library.grid.track_values.items():
            rows = {"kind": np.full(len(values), kind), "feh": library.grid.feh, "states": _blobs(values, len(values))}
            _insert(connection, "track_nodes", to_arrow(rows))
    if catalogue.systems:
        connection.execute(shipped("schema", ".sql")["systems"].read_text(encoding="utf-8"))
        _insert(connection, "systems", to_arrow(catalogue.systems))
        _insert(connection, "system_populations", to_arrow(catalogue.populations))
    return {
        "schema_version": max(schema_scripts()),
        "jjcat_version": __version__,
        "parameters": parameters.model_dump(mode="json"),
        "isochrones": {pack.name: pack.sha256 for pack in (library.pack, library.young) if pack},
        "bands": library.grid.bands,
        "magnitude_systems": library.magnitude_systems,
        "dust_curves": dust_curves(library.bands, parameters.extinction),
        "a_h_kpc": disk.a_h_kpc,
        "tracks": list(library.grid.track_values),
        "resolves_young_ages": True,
        "systems": len(catalogue.systems.get("name", ())),
    }
