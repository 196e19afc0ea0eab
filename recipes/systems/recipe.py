"""Make the shipped tables again: `python -m recipes.systems.recipe FOLDER_OF_WHEELS`, or `make systems`."""

import csv
import json
import re
import sys
import tomllib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import jjcat
from isochrones.sources import member
from jjcat.systems.filling import SUN_ABS_V
from jjcat.systems.rows import ARCMIN_PER_RAD, NUMBERS, TEXTS, shipped_table
from recipes.systems import clouds

Row = dict[str, Any]
_HERE = Path(__file__).parent
_MASS_TO_LIGHT = 2.0  # with which clustertools made most of its masses
_LEAST_ABS_V = -1.0  # fainter ones have their light without a correction for dust
# clustertools' names, where they are not plain: ours, and galpy's.
_NAMES = {
    "1636283": ("ESO 452-SC11", "ESO45211"),
    "ESOnASC06": ("ESO 280-SC06", "ESO28006"),
    "IC1276": ("IC 1276", "Pal7"),
    "HP1": ("HP 1", "BH229"),
    "LYNGA7": ("Lynga 7", "BH184"),
    "AM1": ("AM 1", "E1"),
}


def _motion(known: Row) -> Row:
    return {name: known[name] for name in ("ra", "dec", "pmra", "pmdec")} | {"radial_velocity": known["vlos"]}


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[A-Za-z])(?=\d)", " ", name, count=1)


def _globulars(folder: Path, galpy: Row, published: Row) -> Iterator[Row]:
    by_upper = {name.upper(): name for name in galpy["_collections"]["MWglobularclusters"]}
    lines = member(folder, "clustertools", "harris2010.dat").read().decode().splitlines()
    for key, _, *numbers in (line.split() for line in lines if "#" not in line):
        mass_msun, _, half_light_pc, tidal_pc = map(float, numbers)
        name, in_galpy = _NAMES.get(key) or (_spaced(by_upper.get(key, "")), by_upper.get(key, ""))
        abs_v = SUN_ABS_V - 2.5 * np.log10(mass_msun / _MASS_TO_LIGHT)
        if not (in_galpy and half_light_pc and abs_v < _LEAST_ABS_V):
            print(f"Left out for lack of a motion, a size or a luminosity: {key}")
            continue
        distance_pc = 1000 * galpy[in_galpy]["distance"]
        others = [in_galpy, *(other for other, own in galpy["_synonyms"].items() if own == in_galpy)]
        yield _motion(galpy[in_galpy]) | {
            "name": name,
            "component": "cluster",
            "aliases": ";".join(other for other in others if _spaced(other) != name),
            "profile": "plummer",
            "distance_pc": distance_pc,
            "half_light_arcmin": ARCMIN_PER_RAD * half_light_pc / distance_pc,
            "edge_arcmin": ARCMIN_PER_RAD * tidal_pc / distance_pc,
            "abs_v": round(abs_v, 2),
            "feh": published["globular_feh"].get(name.removeprefix("NGC "), ""),
        }


def _dwarfs(galpy: Row, published: Row) -> Iterator[Row]:
    for name, values in published["dwarfs"]["rows"].items():
        row = dict(zip(published["dwarfs"]["columns"], values))
        youngest_gyr, oldest_gyr = row.pop("ages_gyr")
        ages = {"age_gyr": (youngest_gyr + oldest_gyr) / 2, "age_width_gyr": oldest_gyr - youngest_gyr}
        known = galpy["Sgr" if name == "Sagittarius" else name.replace(" ", "")]
        yield _motion(known) | row | ages | {"name": name, "component": "satellite", "profile": "plummer"}


def write_table(name: str, columns: tuple[str, ...], rows: list[Row]) -> None:
    with (_HERE.parents[1] / "data" / "systems" / f"{name}.csv").open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)
        for row in rows:
            cells = (row.get(column, "") for column in columns)
            writer.writerow(cell if isinstance(cell, str) else f"{cell:.7g}" for cell in cells)
    shipped_table.cache_clear()


def main(folder: Path) -> None:
    published = tomllib.loads((_HERE / "published.toml").read_text(encoding="utf-8"))
    galpy = json.load(member(folder, "galpy", "named_objects.json"))
    others = [*_dwarfs(galpy, published), *_globulars(folder, galpy, published)]
    for row in others:
        row["host"] = row["name"]
        row["aliases"] = ";".join(filter(None, (row.get("aliases"), published["aliases"].get(row["name"]))))
    parts, histories = clouds.as_published(published["clouds"])
    write_table("histories", ("name", "age_gyr", "age_width_gyr", "feh", "feh_sigma", "share"), histories)
    for fitted in (False, True):  # the fit needs a model that has them
        write_table("systems", (*TEXTS, *NUMBERS, "aliases"), [*(clouds.fitted(parts) if fitted else parts), *others])


if __name__ == "__main__":
    warnings.simplefilter("ignore", jjcat.JjcatWarning)
    main(Path(sys.argv[1]))
