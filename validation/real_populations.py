"""A model's ages, metallicities and motions against those of other surveys.

`data` is the folder of their tables. This reads and scores them by itself, without the code of `jjcat fit`.
"""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table

from jjcat import Model

AGE_EDGES_GYR = (1, 3, 5, 7, 9, 12)
M_BOL_EDGES = (8, 11, 13, 14, 15, 15.5)
_AGE_ERROR = 0.2
_KEPLER_CELLS = {"r_kpc": np.arange(7.5, 8.3, 0.25), "z_kpc": np.arange(0, 1.6, 0.15), "logg": np.arange(2, 3.5, 0.2)}
_SPHERE_OVER_MIDPLANE = 0.905  # the density of white dwarfs within 100 pc


def drawn(model: Model, size: float, columns: str, **selection: Any) -> Table:
    """Up to so many."""
    fraction = min(size / model.count(**selection)["count"][0], 1)
    return model.sample(seed=1, fraction=fraction, columns=columns, **selection)


def width(values: Any) -> float:
    """Half the range from the 16th to the 84th percentile."""
    return float(np.ptp(np.percentile(np.asarray(values), (16, 84))) / 2)


def kepler_giants(model: Model, data: Path) -> tuple[Table, Table]:
    """The real ones, and 20 mock ones for each, at its radius, height and gravity and with errors in age."""
    real = Table.read(data / "populations/kepler_giants.csv")
    where = "phase = 3 AND logg > 2 AND logg < 3.4 AND feh > -1"
    stars = drawn(model, 1e6, "r_kpc,z_pc,logg,feh,alpha_fe,age_gyr", r_kpc=(7.5, 8.25), z_pc=(0, 1500), where=where)
    stars["z_kpc"] = stars["z_pc"] / 1000

    def cells(table: Table) -> Any:
        indices = [np.digitize(table[name], edges) for name, edges in _KEPLER_CELLS.items()]
        return np.ravel_multi_index(indices, [len(edges) + 1 for edges in _KEPLER_CELLS.values()])

    real = real[np.isin(cells(real), cells(stars))]
    random, cell = np.random.default_rng(1), cells(stars)
    chance = np.bincount(cells(real), minlength=cell.max() + 1)[cell] / np.bincount(cell)[cell]
    stars = stars[random.choice(len(stars), 20 * len(real), p=chance / chance.sum())]
    stars["age_gyr"] *= 1 + _AGE_ERROR * random.standard_normal(len(stars))
    return real, stars


def feh_by_age(giants: Table) -> tuple[Any, Any]:
    """Its median and its width in each bin of age."""
    parts = [
        giants["feh"][(giants["age_gyr"] >= low) & (giants["age_gyr"] < high)] for low, high in pairwise(AGE_EDGES_GYR)
    ]
    return np.array([np.median(np.array(part)) for part in parts]), np.array([width(part) for part in parts])


def apogee_medians(model: Model, data: Path) -> tuple[Any, Any]:
    """Of [M/H] in the twelve zones, from the inside out and from the plane up: APOGEE's, and the model's."""
    real, expected = [], []
    for zone in Table.read(data / "populations/apogee_by_zone.csv").group_by(["r_low", "z_low"]).groups:
        zone.sort("mh_low")
        real.append(np.interp(0.5, np.cumsum(zone["n"]) / zone["n"].sum(), zone["mh_high"]))
        r_low, r_high, z_low, z_high = zone[0]["r_low", "r_high", "z_low", "z_high"]
        place = {"r_kpc": (r_low, r_high), "abs_z_pc": (1000 * z_low, 1000 * z_high), "distance_pc": (0, 5000)}
        expected.append(np.median(np.array(drawn(model, 2e4, "feh", where="logg BETWEEN 1 AND 3.4", **place)["feh"])))
    return np.array(real), np.array(expected)


def white_dwarfs(model: Model, data: Path, edges: Any = M_BOL_EDGES) -> tuple[Any, Any]:
    """Within 100 pc, by bin of M_bol: Gaia's, and the model's."""
    curve = Table.read(data / "populations/white_dwarf_lf.csv")
    m_bol = np.arange(8.005, 17, 0.01)
    per_step = np.interp(m_bol, curve["m_bol"], curve["n_pc3_mag"]) * 0.01 * _SPHERE_OVER_MIDPLANE * 4e6 / 3 * np.pi
    stars = model.sample(seed=1, distance_pc=(0, 100), stars="white_dwarfs", columns="log_l")
    return np.histogram(m_bol, edges, weights=per_step)[0], np.histogram(4.74 - 2.5 * stars["log_l"], edges)[0]


def nearby_velocities(model: Model, data: Path) -> tuple[Table, Table]:
    """U, V and W of the stars with M_G from 4 to 12: CNS5's, and those of a somewhat larger sphere of the model."""
    real = Table.read(data / "populations/cns5.csv").filled(np.nan)
    real = real[np.isfinite(real["u"]) & (real["abs_g"] > 4) & (real["abs_g"] < 12)]
    where = "abs_gaia_g BETWEEN 4 AND 12"
    stars = model.sample(seed=1, distance_pc=(0, 50), resolution_arcsec=0.35, where=where, columns="u_kms,v_kms,w_kms")
    return real["u", "v", "w"], Table(list(stars.columns.values()), names=("u", "v", "w"))


def clump_sigma_phi_kms(model: Model, data: Path) -> tuple[Any, Any, Any]:
    """At R = 8 to 9 kpc, in three slices up to 1 kpc: LAMOST's; and the model's width and standard deviation."""
    table = Table.read(data / "populations/clump_kinematics.csv")
    table = table[(table["r_low_kpc"] == 8) & (table["abs_z_high_kpc"] <= 1)]
    speeds = [
        np.array(
            drawn(model, 5e4, "v_phi_kms", stars="rc", r_kpc=(8, 9), abs_z_pc=(1000 * low, 1000 * high))["v_phi_kms"]
        )
        for low, high in table.iterrows("abs_z_low_kpc", "abs_z_high_kpc")
    ]
    return np.array(table["sigma_phi_kms"]), np.array(list(map(width, speeds))), np.array(list(map(np.std, speeds)))
