"""The model beside real stars, for the validation page and the tests. `surveys` is the folder of their tables."""

from pathlib import Path
from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table, vstack

from jjcat import Model

POLAR_EDGES_MAG = np.linspace(7.1, 15.1, 9)


def polar_counts(model: Model, surveys: Path) -> tuple[Any, Any]:
    """Gaia DR2's and the model's stars at |b| > 80, in each magnitude."""
    table = Table.read(surveys / "gaia_dr2_pole_counts.csv")
    observed = np.histogram(
        table["G_centre"], POLAR_EDGES_MAG, weights=table["N_NGP_b_gt_80"] + table["N_SGP_b_lt_m80"]
    )[0]
    return observed, np.array(model.count("gaia2_g:7.1:15.1:1", abs_lat_deg=(80, 90), dust="auto")["count"])


def hipparcos(model: Model, surveys: Path, mocks: int = 1) -> tuple[Table, Table]:
    """Hipparcos and the stars of several mocks together, at V < 7 and |b| > 30."""
    real = Table.read(surveys / "hipparcos_V_lt_7.csv")
    real = real[~np.ma.getmaskarray(real["RAdeg"] + real["pmRA"] + real["B_V"]) & (real["Vmag"] < 7)]
    real = real[np.abs(SkyCoord(np.array(real["RAdeg"]), np.array(real["DEdeg"]), unit="deg").galactic.b.deg) > 30]
    selection: dict[str, Any] = {"mag": "johnson_v::7", "abs_lat_deg": (30, 90), "dust": "auto"}
    mock = vstack([model.sample(seed=seed + 1, **selection) for seed in range(mocks)], metadata_conflicts="silent")
    columns = (
        (np.hypot(real["pmRA"], real["pmDE"]), real["B_V"], real["Plx"]),
        (np.hypot(mock["pmra"], mock["pmdec"]), mock["johnson_b"] - mock["johnson_v"], mock["parallax"]),
    )
    observed, drawn = (Table(list(map(np.array, part)), names=("pm", "b_v", "parallax")) for part in columns)
    return observed, drawn


def median(bins: Table, name: str) -> float:
    return float(np.interp(0.5, np.cumsum(bins["count"]) / bins["count"].sum(), bins[f"{name}_max"]))


def clump_medians(model: Model, surveys: Path, scratch: Path) -> tuple[Any, Any]:
    """Median [Fe/H] of the DR16 bins and of the z-weighted model; the high-alpha sample comes last."""
    model.z_weights(surveys / "rc_dr14_positions.csv").write(scratch / "weights.ecsv", overwrite=True)
    observed, predicted = [], []
    for row in Table.read(surveys / "rc_dr16_feh_quantiles_digitised.csv"):
        known = {int(name[1:]): row[name] for name in row.colnames[4:] if row[name] is not np.ma.masked}
        observed.append(np.interp(50, list(known), list(known.values())))
        part = (
            {"component": "thin", "z_weights": scratch / "weights.ecsv"}
            if row["pop"] == "low_alpha"
            else {"component": "thick"}
        )
        bins = model.count("feh:-1:0.7:0.01", stars="rc", r_kpc=(row["Rmin"], row["Rmax"]), abs_z_pc=(0, 2000), **part)
        predicted.append(median(bins, "feh"))
    return np.array(observed), np.array(predicted)
