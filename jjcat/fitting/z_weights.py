"""omega_z(R, |z|): the observed over the modelled distribution in height (Sysoliatina & Just 2022, Sect. 4.2.3)."""

from dataclasses import replace

import numpy as np

from jjcat.errors import JjcatError, unknown, warn
from jjcat.store.database import Database
from jjcat.survey.axes import parse_axes
from jjcat.survey.options import Selection
from jjcat.tables.read import UserTable
from jjcat.tables.result import Result
from jjcat.tasks.compare import compare


def z_weights(
    database: Database, table: UserTable, selection: Selection, r_bins_kpc: str, dz_pc: float, normalize: str
) -> Result:
    if normalize not in ("midplane", "counts"):
        raise unknown("normalization", normalize, ("midplane", "counts"))
    try:
        radii, heights = parse_axes([f"r_kpc:{r_bins_kpc}", f"abs_z_pc:0:{database.parameters.grid.z_max_pc}:{dz_pc}"])
    except JjcatError as error:
        raise JjcatError(f"--r-bins takes LO:HI:STEP in kpc, and --dz a height above 0. ({error})") from None
    selection = replace(selection, stars=selection.stars or ("rc",), component=selection.component or (["thin"],))
    compared = compare(
        database,
        table,
        selection,
        [radii, heights],
        ["--component", *(f"--stars {name}" for name in selection.stars)],
    )
    rows = compared.columns
    seen, weight = (np.nan_to_num(rows[name]).reshape(radii.bins, -1) for name in ("observed", "ratio"))
    if np.count_nonzero(weight) < 2:
        raise JjcatError(
            f"The stars of {table.path} fill {np.count_nonzero(weight)} of the bins. If its distances are in "
            "another unit, "
            "say so, as in --column distance_pc=NAME:kpc."
        )
    names, filled = (
        np.array([f"{low:g}:{high:g}" for low, high in zip(radii.edges, radii.edges[1:])]),
        weight.any(axis=1),
    )
    if unmatched := int(seen[weight == 0].sum()):
        warn(f"{unmatched} stars lie where the selected model has none, so no weight can give them.")
    if not filled.all():
        warn(f"No stars lie at R = {', '.join(names[~filled])} kpc; the weights there are 0.")
    if normalize == "midplane":
        lowest = (weight > 0).argmax(axis=1)
        if lowest.any():
            warn(
                f"The midplane bin is empty at R = {', '.join(names[lowest > 0])} kpc; there the lowest bin with "
                "stars has weight 1."
            )
        weight = weight / np.where(filled, weight[np.arange(radii.bins), lowest], 1)[:, None]
    edges = {"r_min_kpc": "r_kpc_min", "r_max_kpc": "r_kpc_max", "z_min_pc": "abs_z_pc_min", "z_max_pc": "abs_z_pc_max"}
    columns = {ours: rows[name] for ours, name in edges.items()} | {
        "weight": weight.ravel(),
        "observed": rows["observed"],
        "count": rows["count"],
    }
    return Result.described(
        columns,
        [],
        {key: compared.meta[key] for key in ("selection", "table")} | {"normalize": normalize} | database.provenance(),
    )
