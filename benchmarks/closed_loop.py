"""`jjcat fit` on mocks of a model with five changed parameters, for the validation page and the tests."""

import json
from pathlib import Path
from typing import Any

import numpy as np

import jjcat

BASE = {"grid.r_min_kpc": 6, "grid.r_max_kpc": 10, "grid.dr_kpc": 2, "assemblies.refinement": 0.25}
TRUTH = {
    "thin.sigma_e_kms": 23.0,
    "thin.scale_length_kpc": 2.9,
    "thick.surface_density_msun_pc2": 6.0,
    "imf.slopes.0": 1.1,
    "peaks.0.amplitude_msun_pc2": 2.0,
}
_BOUNDS = ([18, 26], [1.5, 4], [2, 9], [0.5, 2], [0.2, 6])
_SURVEYS = {
    "near": ({"distance_pc": "0:70"}, ["abs_gaia_g:-2:14:1"]),
    "high": ({"abs_lat_deg": "40:90", "mag": "gaia_g::11.5"}, ["gaia_g:7.5:11.5:1", "l:0:360:60"]),
}


def pulls(truth: jjcat.Model, folder: Path, seed: int) -> Any:
    """The fitted less the true values, in units of the stated errors. The fit starts from TM1."""
    lines = ["[set]", *(f"{key} = {value}" for key, value in BASE.items())]
    lines += ["[free]", *(f"{key} = {bounds}" for key, bounds in zip(TRUTH, _BOUNDS))]
    for name, (selection, axes) in _SURVEYS.items():
        columns = "l,b,distance_pc,gaia_g,abs_gaia_g"
        truth.sample(folder / f"{name}.fits", seed=seed, columns=columns, overwrite=True, **selection)
        lines += ["[[data]]", f'file = "{name}.fits"', f"by = {json.dumps(axes)}"]
        lines += [f'selection.{option} = "{value}"' for option, value in selection.items()]
    (folder / "fit.toml").write_text("\n".join(lines), encoding="utf-8")
    values = jjcat.fit(folder / "fit.toml")[1]["values"]
    return np.array([(row["best"] - TRUTH[row["parameter"]]) / row["best_error"] for row in values])
