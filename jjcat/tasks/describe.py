"""What a database or an isochrone library holds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jjcat.errors import JjcatError, warn
from jjcat.files import PathLike
from jjcat.numerics.arrays import Columns, take
from jjcat.store.database import Database
from jjcat.tables.result import Result

if TYPE_CHECKING:
    from jjcat.parameters.sections import Parameters


def info(database: Database) -> dict[str, Any]:
    from jjcat.parameters.load import flatten, model_name
    from jjcat.parameters.sections import Parameters

    annuli, metadata = database.fetch("SELECT * FROM annuli ORDER BY r_kpc"), database.metadata
    sun = {name: float(column[annuli["is_solar"]][0]) for name, column in annuli.items()}
    sizes = database.fetch(
        "SELECT count(DISTINCT population_id) AS populations, sum(points)::BIGINT AS assemblies FROM populations "
        "JOIN (SELECT isochrone_id, count(*) AS points FROM isochrone_points GROUP BY 1) USING (isochrone_id)"
    )
    relations = database.fetch(
        "SELECT table_name FROM information_schema.tables WHERE table_catalog = 'model' ORDER BY 1"
    )
    published = dict(flatten(Parameters().model_dump(mode="json")))
    return {
        "path": str(database.path),
        "model": model_name(database.parameters),
        "size_mb": round(database.file_status.st_size / 1e6, 1),
        **{key: metadata[key] for key in ("jjcat_version", "schema_version", "isochrones", "bands", "off_grid_share")},
        "magnitude_systems": database.magnitude_systems,
        "annuli": len(annuli["r_kpc"]),
        "r_kpc": [float(annuli["r_kpc"][0]), float(annuli["r_kpc"][-1])],
        **{name: int(column[0]) for name, column in sizes.items()},
        **{
            f"solar_{name}": sun[name]
            for name in ("r_kpc", "h_thin_pc", "h_thick_pc", "rho_midplane_msun_pc3", "vc_kms")
        },
        "systems": metadata.get("systems", 0),
        "a_h_kpc": metadata["a_h_kpc"],
        "selections": list(database.selections),
        "relations": [name for name in relations["table_name"] if name not in database.selections],
        "changes_from_tm1": {
            key: value for key, value in flatten(metadata["parameters"]) if value != published.get(key)
        },
    }


def list_packs(names: Sequence[PathLike]) -> Result:
    from jjcat.stellar.libraries.pack import load_pack, shipped_packs

    rows = [
        {
            "name": pack.name,
            "library": pack.about.get("library", ""),
            "isochrones": len(pack),
            "feh_min": pack.feh.min(),
            "feh_max": pack.feh.max(),
            "age_min_gyr": 10 ** (pack.log_age_yr.min() - 9),
            "age_max_gyr": 10 ** (pack.log_age_yr.max() - 9),
            "mass_min_msun": pack.rows["mass_initial"].min(),
            "bands": " ".join(pack.bands) or "from bolometric corrections",
        }
        for pack in map(load_pack, names or list(shipped_packs()))
    ]
    return Result({name: np.array([row[name] for row in rows]) for name in rows[0]})


def isochrone(
    name: PathLike,
    age_gyr: float,
    feh: float,
    high_alpha: bool | None,
    bands: tuple[str, ...],
    parameters: "Parameters",
) -> Result:
    """Return the model's stars of one age and [Fe/H]. Unless `high_alpha` says, they are those of a cluster."""
    from jjcat.disk.amr import high_alpha_library_feh
    from jjcat.stellar.evolution.assemblies import LONE_REFINEMENT, isochrone_points
    from jjcat.stellar.evolution.library import load_library
    from jjcat.stellar.evolution.tracks import MOMENTS
    from jjcat.systems.light import is_high_alpha

    if not (0 < age_gyr <= 20 and abs(feh) < 6):
        raise JjcatError("--age takes Gyr, above 0 and at most 20, and --feh dex, between -6 and 6.")
    library, refinement = load_library(name, parameters, bands), parameters.assemblies.refinement
    ages_gyr, fehs = np.array([age_gyr], float), np.array([feh], float)
    high_alpha = bool(is_high_alpha(ages_gyr)[0]) if high_alpha is None else high_alpha
    at = high_alpha_library_feh(parameters.alpha_fe, fehs) if high_alpha else fehs, np.log10(ages_gyr) + 9
    # An isochrone is a line. So it has no products of close pairs, and its horizontal branch is in the middle of life.
    tracks = {kind: own[:, :, [MOMENTS // 2] * MOMENTS] for kind, own in library.grid.track_values.items()}
    grid = replace(library.grid, track_values={kind: np.ascontiguousarray(own) for kind, own in tracks.items()})
    points = isochrone_points(grid, *at, parameters.imf, LONE_REFINEMENT * refinement)
    of_pairs = [first for branch, first, _ in grid.branch_states if branch.kind]
    points = take(points, points["state_low"] < min(of_pairs, default=np.inf))
    labels: Columns = {
        "age_gyr": ages_gyr,
        "feh": fehs,
        "mh": at[0],
        "is_off_grid": library.is_off_grid(*at),
    } | library.source_names(at[1])
    if labels["is_off_grid"][0]:
        warn(f"This age or metallicity lies off the {library.pack.name} isochrones, so their edge is shown.")
    first = [
        "mass_initial",
        "mass",
        "log_l",
        "teff",
        "logg",
        *(name for name in grid.labels if name != "is_blue_straggler"),
        "is_filled",
    ]
    columns = {name: np.repeat(value, len(points["mass"])) for name, value in labels.items()}
    columns |= {name: points[name] for name in (*first, *(f"abs_{band}" for band in library.grid.bands), "n_per_msun")}
    # Brown dwarfs come first, so that the mass rises up to the end of the stars' lives.
    columns = take(columns, np.argsort(np.where(points["phase"] < 10, points["mass_initial"], np.inf), kind="stable"))
    meta = {"isochrones": {library.pack.name: library.pack.sha256}, "magnitude_systems": library.magnitude_systems}
    return Result.described(columns, library.grid.bands, meta)
