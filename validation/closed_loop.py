"""`jjcat fit` on mocks of models with changed parameters, for the validation page and the tests."""

import json
from itertools import product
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

BASE_OF_FIELDS = {"grid.r_min_kpc": 4, "grid.r_max_kpc": 16, "grid.dr_kpc": 2, "assemblies.refinement": 0.25}
TRUTH_OF_FIELDS = {
    "thin.scale_length_kpc": 2.9,
    "thick.surface_density_msun_pc2": 4.5,
    "imf.slopes.1": 1.4,
    "kinematics.thin_w_over_r": 0.5,
    "migration.sigma_kpc": 2.2,
    "dust_map.a_v_per_ebv": 3.1,
}
_BOUNDS_OF_FIELDS = ([1.5, 4], [2, 12], [0.5, 3], [0.35, 0.9], [1, 6], [2, 4])
_FIELDS = ((30, 25, 0.4), (90, 12, 0.3), (180, -15, 0.5), (270, 50, 1), (0, 80, 1.2))
_FEH_ERROR = 0.1
# Each table has a mock of its own, since the likelihood takes them as independent.
_AXES_OF_FIELDS = {
    "colour": 'by = ["gaia_g:12:19:1", "bp_rp:0.4:3.2:0.1", "parallax:-1:5:1"]',
    "motion": 'by = ["pmra:-24:24:3", "pmdec:-24:24:3"]\nshape_only = true',
    "metallicity": 'by = ["gaia_g:12:16:4", "feh:-1:0.6:0.1"]\nshape_only = true',
}


def _pulls(folder: Path, lines: list[str], truth: dict[str, float]) -> Any:
    (folder / "fit.toml").write_text("\n".join(lines), encoding="utf-8")
    values = jjcat.fit(folder / "fit.toml")[1]["values"]
    return np.array([(row["best"] - truth[row["parameter"]]) / row["best_error"] for row in values])


def pulls(truth: jjcat.Model, folder: Path, seed: int) -> Any:
    """The fitted less the true values, in units of the stated errors. The fit starts from TM1."""
    lines = ["[set]", 'dust.default = "none"', *(f"{key} = {value}" for key, value in BASE.items())]
    lines += ["[free]", *(f"{key} = {bounds}" for key, bounds in zip(TRUTH, _BOUNDS))]
    for name, (selection, axes) in _SURVEYS.items():
        columns = "l,b,distance_pc,gaia_g,abs_gaia_g"
        truth.sample(folder / f"{name}.fits", seed=seed, columns=columns, overwrite=True, **selection)
        lines += ["[[data]]", f'file = "{name}.fits"', f"by = {json.dumps(axes)}"]
        lines += [f'selection.{option} = "{value}"' for option, value in selection.items()]
    return _pulls(folder, lines, TRUTH)


def field_pulls(truth: jjcat.Model, folder: Path, seed: int) -> Any:
    """Likewise from milky-way, for fields with Gaia's errors. The stars also have an [Fe/H]."""
    rows = [f"f{n},{l},{b},{radius}" for n, (l, b, radius) in enumerate(_FIELDS)]
    (folder / "fields.csv").write_text("\n".join(["name,l,b,radius", *rows]), encoding="utf-8")
    random = np.random.default_rng(seed)
    for table, (n, cone) in product(_AXES_OF_FIELDS, enumerate(_FIELDS)):
        stars = truth.sample(
            seed=int(random.integers(2**31)), cone_deg=cone, mag="gaia_g:12:19", errors="gaia-dr3", crowding=False
        )
        stars["feh"] += random.normal(0, _FEH_ERROR, len(stars))
        stars.meta.clear()
        stars.write(folder / f"f{n}-{table}.fits", overwrite=True)
    lines = ['start = "milky-way"', "[set]", *(f"{key} = {value}" for key, value in BASE_OF_FIELDS.items())]
    lines += ["[free]", *(f"{key} = {bounds}" for key, bounds in zip(TRUTH_OF_FIELDS, _BOUNDS_OF_FIELDS))]
    for name, axes in _AXES_OF_FIELDS.items():
        lines += ["[[data]]", f'name = "{name}"', 'fields = "fields.csv"', f'file = "{{name}}-{name}.fits"', axes]
        lines += [
            'selection = { cone_deg = "{l},{b},{radius}", mag = "gaia_g:12:19", errors = "gaia-dr3", crowding = false }'
        ]
        lines += [f"errors.feh = {_FEH_ERROR}"]
    return _pulls(folder, lines, TRUTH_OF_FIELDS)
