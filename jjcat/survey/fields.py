"""A survey's list of circular fields, each row with its own limits and sampled fraction."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np

from jjcat.errors import JjcatError, note, warn
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, IntArray
from jjcat.sky.directions import Sky
from jjcat.sky.footprints import points_in_circles
from jjcat.sky.healpix import Pixels
from jjcat.stellar.photometry.bands import MAGNITUDE_SYSTEMS, bands_named, usual_name_error
from jjcat.survey.limits import measured
from jjcat.survey.observed import read_directions
from jjcat.tables.names import QUANTITIES, split_unit
from jjcat.tables.read import UserTable
from jjcat.tables.values import as_text, parse_numbers

_END = re.compile(r"^(min|max)|(?<!arc)(min|max)$")
_LIMIT = re.compile(r"lim(it(ing)?)?|depth|faint(est)?|bright(est)?|\b(min|max|m5|cut|lo|hi|low|high|lower|upper)\b")
_OF_MAGNITUDES = re.compile(r"(mag|magnitude|colou?r|abs|five|5|sig(ma)?|0|coadd(ed)?|[ugrizybvjhk]|ks|bp|rp|w[1-4])+")
_POSSIBLE_LIMITS_MAG = (-2, 35)
_MOST_NEIGHBOURS = 30_000_000  # pairs of rows that lie near enough to overlap
_OVERLAPS_IN_LAYER = 16


def _chord(angle_rad: FloatArray | float) -> FloatArray:
    return np.asarray(2 * np.sin(np.minimum(angle_rad, np.pi) / 2))


def _tree(sky: Sky) -> Any:
    from scipy.spatial import KDTree

    return KDTree(sky.vectors.T, balanced_tree=False, compact_nodes=False, leafsize=32)


class Overlaps(NamedTuple):
    """Each `row` shares sky with a `better` one."""

    row: IntArray
    better: IntArray


@dataclass(frozen=True, eq=False)
class Fields:
    """A footprint and a limit in one. A star that several rows take goes to the best: that of the highest fraction,
    and the first among equals. If they `are_apart`, each row is counted as if it were alone.
    """

    names: Any
    centres: Sky
    radius_rad: FloatArray
    fraction: FloatArray
    limits: dict[str, FloatArray]  # by magnitude or colour: (low or high, row)
    are_apart: bool = False

    @cached_property
    def ranks(self) -> IntArray:
        """By row, with 0 for the best."""
        return np.argsort(np.argsort(-self.fraction, kind="stable"))

    def _by_size(self, rows: IntArray) -> list[tuple[IntArray, Any]]:
        """Return rows of like radius, each with a tree of their centres. One wide field must not widen all searches."""
        size = np.floor(np.log2(self.radius_rad[rows]))
        return [(rows[size == one], _tree(self.centres[rows[size == one]])) for one in np.unique(size)]

    @cached_property
    def _touching(self) -> Overlaps:
        classes = self._by_size(np.arange(len(self.names)))
        found = [np.zeros((2, 0), np.int64)]
        for (rows, centres), (others, other_centres) in product(classes, repeat=2):
            reach = _chord(self.radius_rad[rows].max() + self.radius_rad[others].max())
            if centres.count_neighbors(other_centres, reach) > _MOST_NEIGHBOURS:
                raise JjcatError(
                    f"More than {_MOST_NEIGHBOURS // 2:,} pairs of fields overlap, which is the limit. Leave out the "
                    "repeated visits, or pass their MOC as the footprint."
                )
            near = centres.sparse_distance_matrix(other_centres, reach, output_type="ndarray")
            row, better = rows[near["i"]], others[near["j"]]
            touches = near["v"] < _chord(self.radius_rad[row] + self.radius_rad[better]) * (1 - 1e-9)
            found.append(np.array([row, better])[:, touches & (self.ranks[better] < self.ranks[row])])
        return Overlaps(*np.hstack(found))

    @property
    def overlaps(self) -> Overlaps:
        return Overlaps(*np.zeros((2, 0), np.int64)) if self.are_apart else self._touching

    @cached_property
    def _layers(self) -> list[list[tuple[IntArray, Any]]]:
        """The rows in layers, each in classes of size. No row lies in an earlier layer than a better one that it
        overlaps, and few rows of one layer overlap. So a search of dithered fields can stop at the first that takes
        a star, and needs little memory.
        """
        row, better = self._touching
        betters = np.bincount(row, minlength=len(self.names))
        depth = np.zeros(len(self.names), np.int64)  # the length of the longest chain of ever better overlapping rows
        if betters.max() > _OVERLAPS_IN_LAYER:
            better_of_row = np.split(better[np.argsort(row, kind="stable")], np.cumsum(betters))
            for own in np.argsort(self.ranks):
                depth[own] = depth[better_of_row[own]].max(initial=-1) + 1
        layer = depth * (betters.max() // _OVERLAPS_IN_LAYER + 1) // (depth.max() + 1)
        return [self._by_size(np.flatnonzero(layer == one)) for one in np.unique(layer)]

    def _pairs(self, sky: Sky, is_open: BoolArray, margin_rad: float = 0.0) -> Iterator[tuple[IntArray, IntArray]]:
        """Yield each (direction, row) for which the direction lies in the row's field, layer by layer. The caller
        clears `is_open` for the directions that need no further layer.
        """
        asked, directions = np.zeros(0, np.int64), None
        for layer in self._layers:
            if directions is None or is_open.sum() < len(asked):
                directions = _tree(sky[asked := np.flatnonzero(is_open)])
            for rows, centres in layer:
                chord = _chord(self.radius_rad[rows] + margin_rad) + 1e-15
                near = directions.sparse_distance_matrix(centres, chord.max(), output_type="ndarray")
                near = near[near["v"] <= chord[near["j"]]]
                yield asked[near["i"]], rows[near["j"]]

    def first_rows(
        self, sky: Sky, takes: Callable[[IntArray, IntArray], BoolArray] | None = None, margin_rad: float = 0.0
    ) -> IntArray:
        """Return the best row whose field holds each direction, or -1. `takes(direction, row)` may rule pairs out."""
        rank, is_open = np.full(len(sky), len(self.names)), np.ones(len(sky), bool)
        for direction, row in self._pairs(sky, is_open, margin_rad):
            taken = takes(direction, row) if takes else slice(None)
            np.minimum.at(rank, direction[taken], self.ranks[row[taken]])
            is_open[direction[taken]] = False
        return np.asarray(np.append(np.argsort(self.ranks), -1)[rank])

    @property
    def areas_sr(self) -> FloatArray:
        return np.asarray(np.pi * _chord(self.radius_rad) ** 2)

    @property
    def area_sr(self) -> float:
        return float(self.areas_sr.sum())

    def weight(self, sky: Sky) -> FloatArray:
        return np.asarray(self.first_rows(sky) >= 0, float)

    def bound(self, pixels: Pixels) -> FloatArray:
        return np.asarray(self.first_rows(pixels.centres, margin_rad=pixels.radius_rad) >= 0, float)

    def points(self, count: int) -> tuple[Sky, FloatArray]:
        counts = np.maximum(count * self.areas_sr / self.area_sr, 16).astype(np.int64)
        sky, row = points_in_circles(self.centres, self.radius_rad, counts)
        return sky, (self.areas_sr / counts)[row] * (self.first_rows(sky) == row)

    @property
    def columns(self) -> list[str]:
        return [name for quantity in self.limits for name in quantity.split("-")]

    def _passes(self, stars: Columns, star: IntArray, row: IntArray) -> BoolArray:
        """Tell for each (star, row) whether the star lies within the row's limits."""
        passes = np.ones(len(star), bool)
        for quantity, (low, high) in self.limits.items():
            values = measured(quantity, stars)[star]
            passes &= (values >= low[row]) & (values < high[row])
        return passes

    def takers(self, sky: Sky, stars: Columns) -> Iterator[tuple[IntArray, IntArray]]:
        """Yield each (star, row) for which the star lies in the row's field and limits, in parts."""
        for star, row in self._pairs(sky, np.ones(len(sky), bool)):
            passes = self._passes(stars, star, row)
            yield star[passes], row[passes]

    def best_rows(self, sky: Sky, stars: Columns) -> IntArray:
        """Return the best row that takes each star, or -1."""
        is_possible = np.ones(len(sky), bool)  # a star beyond all limits would be tried against every layer
        for quantity, (low, high) in self.limits.items():
            is_possible &= (measured(quantity, stars) >= low.min()) & (measured(quantity, stars) < high.max())
        asked, best = np.flatnonzero(is_possible), np.full(len(sky), -1)
        best[asked] = self.first_rows(sky[asked], lambda star, row: self._passes(stars, asked[star], row))
        return best

    def chance(self, sky: Sky, stars: Columns) -> FloatArray:
        """Rows that are counted apart each apply their own fraction later."""
        fraction = self.fraction > 0 if self.are_apart else self.fraction
        return np.asarray(np.append(fraction, 0.0)[self.best_rows(sky, stars)])

    def faintest(self, band: str, pixels: Pixels) -> FloatArray:
        if band not in self.limits:
            return np.full(len(pixels.numbers), np.inf)
        limits_mag = np.where(self.fraction > 0, self.limits[band][1], -np.inf)
        faintest, is_open = np.full(len(pixels.numbers), -np.inf), np.ones(len(pixels.numbers), bool)
        for cell, row in self._pairs(pixels.centres, is_open, pixels.radius_rad):
            np.maximum.at(faintest, cell, limits_mag[row])
            is_open &= faintest < limits_mag.max()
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
    headings = " ".join([*table.columns, *table.mapping]).lower()
    bands = [band for band in bands if band in headings or band in QUANTITIES]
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
    return limits


def _may_be_limit(table: UserTable, name: str) -> bool:
    """Tell whether a column is named as the limit of a magnitude or a colour, and holds such numbers."""
    words = " ".join(re.findall(r"[a-z\d]+", split_unit(name)[0].lower()))
    rest = _LIMIT.sub(" ", _END.sub(" ", words))
    is_of_band = all(_OF_MAGNITUDES.fullmatch(w) or bands_named(w) or usual_name_error(w) for w in rest.split())
    if rest == words or not (is_of_band or "mag" in rest or table.stated_unit(name) == "mag"):
        return False
    try:
        numbers = parse_numbers(as_text(table.columns[name]), name, table.place)
    except JjcatError:
        return False
    low, high = _POSSIBLE_LIMITS_MAG
    are_flags = np.isin(np.nan_to_num(numbers), (-1, 0, 1)).all()  # as an archive marks an upper or a lower limit
    return not are_flags and low < float(np.nanmedian(numbers)) < high


def _report_unread_limits(table: UserTable, is_of_targets: bool) -> None:
    """Refuse a list of fields with a limit whose band is not known. In a list of targets it may be a star's own."""
    read = {*table.read_as.values(), *table.loaded.pieces}
    idle = [name for name in table.columns if name not in read and _may_be_limit(table, name)]
    if not is_of_targets and (ends := [name for name in idle if name.lower().endswith(("min", "max"))]):
        raise JjcatError(
            f"{table.path}: cannot tell which band {', '.join(ends)} limits. Name it like gaia_g_max "
            "or gaia_bp-gaia_rp_min, pass --footprint-column, or remove it."
        )
    if idle:
        warn(
            f"{table.path}: {', '.join(idle)} may be a limit, but is not applied. If it is a faint limit, pass "
            f"--footprint-column BAND_max={idle[0]}, with its own band."
        )


def _check_radius(table: UserTable, radius_deg: float | None) -> None:
    if radius_deg and "radius_deg" in table.mapping:
        raise JjcatError(f"--field-radius and {table.flag} radius_deg=... both give the radius; pass only one.")
    if not radius_deg:
        try:
            table.name_of("radius_deg")
        except JjcatError as error:
            raise JjcatError(f"{error} For a list of targets, pass a radius: --field-radius 1arcmin.") from None


def read_fields(table: UserTable, bands: list[str], radius_deg: float | None = None) -> Fields:
    """`radius_deg` is that of every field, whatever the table says."""
    path = table.path
    bands = list(dict.fromkeys([*bands, *MAGNITUDE_SYSTEMS]))
    table.check_mapping(bands)
    if not len(table):
        raise JjcatError(f"The footprint {path} is empty: it lists no field.")
    _check_radius(table, radius_deg)
    others = [*([] if radius_deg else ["radius_deg"]), *(["fraction"] if table.has("fraction") else [])]
    centres, columns = read_directions(table, others)
    columns.setdefault("radius_deg", np.full(len(centres), radius_deg))
    fraction = columns.get("fraction", np.ones(len(centres)))
    if (columns["radius_deg"] <= 0).any() or (columns["radius_deg"] > 180).any():
        raise JjcatError(f"{path}: every field's radius must lie above 0 and at most at 180 degrees.")
    if fraction.min() < 0 or fraction.max() > 1.5:
        raise JjcatError(
            f"{path}: the sampled fractions run from {fraction.min():g} to {fraction.max():g}; they must lie "
            "between 0 and 1."
        )
    if fraction.max() > 1:
        note(f"{(fraction > 1).sum()} sampled fractions in {path} exceed 1, up to {fraction.max():g}; they count as 1.")
    names = table.text("field") if table.has("field") else np.arange(1, len(centres) + 1).astype(str)
    names = np.char.encode(names, "utf-8")  # of one width in every part of a mock
    limits = _read_limits(table, bands)
    _report_unread_limits(table, is_of_targets=bool(radius_deg))
    table.report()
    return Fields(names, centres, np.radians(columns["radius_deg"]), np.minimum(fraction, 1), limits)
