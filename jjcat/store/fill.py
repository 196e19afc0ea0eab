"""Create the schema on a connection, and fill it with a solved model."""

from typing import Any

import numpy as np

from jjcat.arrays import Columns, FloatArray, IntArray, blocks
from jjcat.disk.imf import imf_table
from jjcat.disk.radial import COMPONENTS
from jjcat.disk.solve import Disk
from jjcat.parameters.sections import Imf
from jjcat.sql import Connection, quote_name, quote_text
from jjcat.stellar.assemblies import LONE_REFINEMENT, isochrone_points, shared_isochrones
from jjcat.stellar.library import Library
from jjcat.stellar.photometry import extinction_table
from jjcat.store.queries import schema_scripts, shipped_queries
from jjcat.tables.result import to_arrow
from jjcat.version import __version__

_ISOCHRONES_PER_BATCH = 4096  # large, since DuckDB rewrites the part-filled row group that each batch leaves
_MOST_IDLE_ISOCHRONES = 10_000


class Filler:
    """Filling again replaces the disk, and cuts only the isochrones that are new."""

    def __init__(self, connection: Connection, library: Library) -> None:
        self._connection, self._library, grid = connection, library, library.grid
        self._imf: Imf | None = None
        self._known: dict[tuple[float, float, float], int] = {}
        self._points = 0
        scripts = schema_scripts()
        tables, views = scripts[1].split("-- views")
        steps = [
            tables,
            *(f"ALTER TABLE isochrone_points ADD COLUMN {quote_name('abs_' + band)} FLOAT" for band in grid.bands),
            views,
        ]
        for name, query in shipped_queries("selections").items():
            steps.append(f"CREATE VIEW {name} AS {query.text}")
            steps.append(
                f"INSERT INTO selections VALUES ({', '.join(map(quote_text, (name, query.description, query.text)))})"
            )
        connection.execute(
            ";\n".join(["BEGIN", *steps, *(scripts[version] for version in sorted(scripts)[1:]), "COMMIT"])
        )
        self._insert_library()

    def _insert(self, table: str, rows: Columns) -> None:
        wanted = [row[0] for row in self._connection.execute(f"DESCRIBE {table}").fetchall()]
        arrow = to_arrow({name: rows[name] for name in wanted})
        # In whole row groups, which DuckDB compresses on all cores.
        self._connection.from_arrow(arrow.from_batches(arrow.to_batches(122_880), arrow.schema)).insert_into(table)

    def _insert_library(self) -> None:
        grid = self._library.grid
        feh, log_age_yr = (axis.ravel() for axis in np.meshgrid(grid.feh, grid.log_age_yr, indexing="ij"))
        states = np.array([node.astype("<f4").tobytes() for node in grid.values.reshape(len(feh), -1)], object)
        self._insert("isochrone_nodes", {"feh": feh, "log_age_yr": log_age_yr, "states": states})
        self._insert("extinction", extinction_table(grid.bands))

    def _isochrone_ids(self, feh: FloatArray, log_age_yr: FloatArray, fineness: FloatArray, imf: Imf) -> IntArray:
        cut_with, self._imf = self._imf, None  # so that after Ctrl-C, the next call trusts none of the isochrones
        if imf != cut_with or len(self._known) > len(feh) + _MOST_IDLE_ISOCHRONES:
            self._connection.execute("TRUNCATE isochrones; TRUNCATE isochrone_points")
            self._known, self._points = {}, 0
        first_new = len(self._known)
        ids = np.array(
            [
                self._known.setdefault(key, len(self._known))
                for key in zip(feh.tolist(), log_age_yr.tolist(), fineness.tolist())
            ]
        )
        new = np.flatnonzero(ids >= first_new)
        self._insert("isochrones", {"isochrone_id": ids[new], "feh": feh[new], "log_age_yr": log_age_yr[new]})
        for part in (new[rows] for rows in blocks(len(new), _ISOCHRONES_PER_BATCH)):
            points = isochrone_points(self._library.grid, feh[part], log_age_yr[part], imf, fineness[part])
            points["isochrone_id"] = ids[part][points["isochrone_id"]]
            points["point_id"] = self._points + np.arange(len(points["mass"]))
            self._points += len(points["mass"])
            self._insert("isochrone_points", points)
        self._imf = imf
        return ids

    def _populations(self, disk: Disk) -> Columns:
        populations, refinement = disk.populations, disk.parameters.assemblies.refinement
        feh, log_age_yr, serves = shared_isochrones(populations["age_gyr"], populations["feh"], refinement)
        fineness = np.full(len(feh), refinement)
        fineness[serves[populations["component"] == COMPONENTS.index("halo")]] *= LONE_REFINEMENT
        own_log_age_yr = np.log10(populations["age_gyr"]) + 9
        return (
            disk.named_populations()
            | self._library.source_names(own_log_age_yr)
            | {
                "isochrone_id": self._isochrone_ids(feh, log_age_yr, fineness, disk.parameters.imf)[serves],
                "is_off_grid": self._library.is_off_grid(populations["feh"], own_log_age_yr),
            }
        )

    def fill(self, disk: Disk) -> dict[str, Any]:
        """Returns what the table `metadata` is to hold."""
        groups, library = disk.kinematic_groups, self._library
        for table, rows in {
            "annuli": disk.annuli,
            "potential": disk.potential(),
            "rotation_curve": disk.rotation_curve(),
            "imf": imf_table(disk.parameters.imf),
            "kinematic_groups": groups | {"peak": np.ma.masked_less(groups["peak"], 0)},
            "populations": self._populations(disk),
        }.items():
            self._connection.execute(f"TRUNCATE {table}")
            self._insert(table, rows)
        return {
            "schema_version": max(schema_scripts()),
            "jjcat_version": __version__,
            "parameters": disk.parameters.model_dump(mode="json"),
            "isochrones": {pack.name: pack.sha256 for pack in (library.pack, library.young) if pack},
            "bands": library.grid.bands,
            "a_h_kpc": disk.a_h_kpc,
        }
