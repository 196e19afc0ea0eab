"""A table of systems before it is filled in: what a row may give, and the systems that jjcat ships."""

import csv
import re
from functools import cache

import numpy as np

from jjcat.errors import JjcatError
from jjcat.numerics.arrays import Columns
from jjcat.resources import shipped

SYSTEM_COMPONENTS = ("lmc", "smc", "satellite", "cluster", "stream")
TEXTS = ("name", "host", "component", "profile")
NUMBERS = (
    *("ra", "dec", "distance_pc", "pmra", "pmdec", "radial_velocity"),
    *("half_light_arcmin", "edge_arcmin", "ellipticity", "position_angle_deg", "depth_pc"),
    *("inclination_deg", "node_deg", "rotation_kms", "dispersion_kms"),
    *("abs_v", "total_mass_msun", "age_gyr", "age_width_gyr", "feh", "feh_sigma"),
)
SAGITTARIUS_STREAM = "Sagittarius stream"
MOST_SYSTEMS = 20_000
ARCMIN_PER_RAD = 10_800 / np.pi
_SHORTER = {"palomar": "pal", "djorgovski": "djorg", "ruprecht": "rup", "messier": "m", "terzan": "ter"}


def check_number_of_systems(number: int) -> None:
    if number > MOST_SYSTEMS:
        raise JjcatError(
            f"There are {number:,} systems and pieces of streams, and the limit is {MOST_SYSTEMS:,}; keep fewer."
        )


def blank_rows(size: int) -> Columns:
    return {name: np.full(size, "", object) for name in TEXTS} | {name: np.full(size, np.nan) for name in NUMBERS}


def plain_name(name: str) -> str:
    """The same for NGC 104, ngc_0104 and NGC104; and for Pal 5 and Palomar 5. It keeps 12-3 apart from 1-23."""
    words = re.findall(r"[^\W\d_]+|\d+", name.casefold())
    return " ".join(str(int(word)) if word.isdecimal() else _SHORTER.get(word, word) for word in words) or name


@cache
def shipped_table(name: str) -> Columns:
    """Return one of the tables of data/systems."""
    with shipped("data/systems", ".csv")[name].open(encoding="utf-8", newline="") as stream:
        names, *rows = csv.reader(stream)
    return {
        name: np.array(cells, object) if name in (*TEXTS, "aliases") else np.array([float(c or "nan") for c in cells])
        for name, cells in zip(names, zip(*rows))
    }


def shipped_rows() -> Columns:
    """With their `aliases`, parted by semicolons."""
    return blank_rows(len(shipped_table("systems")["name"])) | shipped_table("systems")
