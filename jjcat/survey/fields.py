"""A survey's list of circular fields, each row with its own limits and sampled fraction."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np

from jjcat.errors import JjcatError, warn
from jjcat.numerics.arrays import Columns, FloatArray, IntArray
from jjcat.sky.directions import Sky
from jjcat.sky.footprints import Cone
from jjcat.sky.healpix import Pixels
from jjcat.survey.limits import measured
from jjcat.survey.observed import read_directions
from jjcat.tables.read import UserTable

_LIMIT_LIKE = re.compile(r"lim|depth|faint|bright|(^|_)(min|max|m5|cut|lo|hi|low|high|lower|upper)(_|$)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Fields:
    """A footprint and a limit in one. A star that several rows take has the highest of their fractions."""

    names: Any
    centres: Sky
    radius_rad: FloatArray
    fraction: FloatArray
    limits: dict[str, FloatArray]  # by magnitude or colour: (low or high, row)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.centres.vectors.T)

    def pairs(self, sky: Sky, margin_rad: float = 0.0) -> tuple[IntArray, IntArray]:
        """Each (direction, row) for which the direction lies in the row's field."""
        chord = 2 * np.sin(np.minimum(self.radius_rad + margin_rad, np.pi) / 2) + 1e-15
        others = type(self._tree)(sky.vectors.T, balanced_tree=False, compact_nodes=False, leafsize=64)
        near = others.sparse_distance_matrix(self._tree, chord.max(), output_type="ndarray")
        near = near[near["v"] <= chord[near["j"]]]
        return near["i"], near["j"]

    @property
    def area_sr(self) -> float:
        return float((4 * np.pi * np.sin(self.radius_rad / 2) ** 2).sum())

    def weight(self, sky: Sky) -> FloatArray:
        return np.asarray(np.bincount(self.pairs(sky)[0], minlength=len(sky)) > 0, float)

    def bound(self, pixels: Pixels) -> FloatArray:
        return np.asarray(
            np.bincount(self.pairs(pixels.centres, pixels.radius_rad)[0], minlength=len(pixels.numbers)) > 0, float
        )

    def points(self, count: int) -> tuple[Sky, FloatArray]:
        each = max(count // len(self.fraction), 16)
        parts = [Cone(axis, radius).points(each) for axis, radius in zip(self.centres.vectors.T, self.radius_rad)]
        sky = Sky(np.hstack([part[0].vectors for part in parts]))
        overlaps = np.maximum(np.bincount(self.pairs(sky)[0], minlength=len(sky)), 1)
        return sky, np.concatenate([part[1] for part in parts]) / overlaps

    @property
    def columns(self) -> list[str]:
        return [name for quantity in self.limits for name in quantity.split("-")]

    def best_rows(self, sky: Sky, stars: Columns) -> IntArray:
        """The row that takes each star with the highest fraction, the first among equals; -1 if none does."""
        star, row = self.pairs(sky)
        for quantity, (low, high) in self.limits.items():
            values = measured(quantity, stars)[star]
            passes = (values >= low[row]) & (values < high[row])
            star, row = star[passes], row[passes]
        ranking = np.append(np.argsort(-self.fraction, kind="stable"), -1)
        best = np.full(len(sky), len(self.fraction))
        np.minimum.at(best, star, np.argsort(ranking[:-1])[row])
        return np.asarray(ranking[best])

    def chance(self, sky: Sky, stars: Columns) -> FloatArray:
        return np.asarray(np.append(self.fraction, 0)[self.best_rows(sky, stars)])

    def faintest(self, band: str, pixels: Pixels) -> FloatArray:
        if band not in self.limits:
            return np.full(len(pixels.numbers), np.inf)
        cell, row = self.pairs(pixels.centres, pixels.radius_rad)
        faintest = np.full(len(pixels.numbers), -np.inf)
        np.maximum.at(faintest, cell, np.where(self.fraction > 0, self.limits[band][1], -np.inf)[row])
        return faintest

    def table(self) -> Columns:
        sky = self.centres
        place = {"field": np.char.decode(self.names, "utf-8"), "l": sky.l, "b": sky.b, "ra": sky.ra, "dec": sky.dec}
        ends = {
            f"{quantity}_{end}": values[n]
            for quantity, values in self.limits.items()
            for n, end in enumerate(("min", "max"))
        }
        return place | {"radius_deg": np.degrees(self.radius_rad), "fraction": self.fraction} | ends


def _read_limits(table: UserTable, bands: list[str]) -> dict[str, FloatArray]:
    colours = [f"{prefix}{a}-{prefix}{b}" for a, b in permutations(bands, 2) for prefix in ("", "abs_")]
    limits = {}
    for quantity in (*bands, *colours):
        ends = {f"{quantity}_min": -np.inf, f"{quantity}_max": np.inf}
        if any(table.has(name) for name in ends):
            given = [table.number(name) if table.has(name) else np.nan for name in ends]
            limits[quantity] = np.array(
                np.broadcast_arrays(*(np.where(np.isnan(v), d, v) for v, d in zip(given, ends.values())))
            )
            if (limits[quantity][0] > limits[quantity][1]).any():
                raise JjcatError(
                    f"{table.path}: a field's range in {quantity} is reversed; put the lower end in the min column."
                )
    unread = [name for name in table.columns if name not in table.read_as.values()]
    if idle := [name for name in unread if re.search(r"(?<!arc)min$|max$", name, re.IGNORECASE)]:
        raise JjcatError(
            f"{table.path}: cannot tell which band of this database {', '.join(idle)} limits. Name it like gaia_g_max "
            "or gaia_bp-gaia_rp_min, pass --footprint-column, or remove it."
        )
    if idle := list(filter(_LIMIT_LIKE.search, unread)):
        warn(
            f"{table.path}: {', '.join(idle)} may be a limit, but is not applied. To apply it, pass for example "
            f"--footprint-column gaia_g_max={idle[0]}."
        )
    return limits


def read_fields(table: UserTable, bands: list[str]) -> Fields:
    path = table.path
    table.check_mapping(bands)
    if not len(table):
        raise JjcatError(f"The footprint {path} is empty: it lists no field.")
    centres, columns = read_directions(table, ["radius_deg", *(["fraction"] if table.has("fraction") else [])])
    fraction = columns.get("fraction", np.ones(len(centres)))
    if (columns["radius_deg"] <= 0).any() or (columns["radius_deg"] > 180).any():
        raise JjcatError(f"{path}: every field's radius must lie above 0 and at most at 180 degrees.")
    if fraction.min() < 0 or fraction.max() > 1.5:
        raise JjcatError(
            f"{path}: the sampled fractions run from {fraction.min():g} to {fraction.max():g}; they must lie "
            "between 0 and 1."
        )
    if fraction.max() > 1:
        warn(f"{(fraction > 1).sum()} sampled fractions in {path} exceed 1, up to {fraction.max():g}; they count as 1.")
    names = table.text("field") if table.has("field") else np.arange(1, len(centres) + 1).astype(str)
    names = np.char.encode(names, "utf-8")  # of one width in every part of a mock
    limits = _read_limits(table, bands)
    table.report()
    return Fields(names, centres, np.radians(columns["radius_deg"]), np.minimum(fraction, 1), limits)
