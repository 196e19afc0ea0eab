"""Observed stars and fields, from a user's table."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jjcat.errors import JjcatError, note, warn
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray
from jjcat.sky.directions import Sky
from jjcat.sky.places import Places, SolarFrame
from jjcat.survey.observables import GALACTIC_MOTIONS
from jjcat.survey.volume import COORDINATES
from jjcat.tables.read import UserTable

if TYPE_CHECKING:
    from jjcat.survey.survey import Survey


def _angles(table: UserTable) -> tuple[str, str, str]:
    is_chosen = {"ra", "dec"} & set(table.mapping) and not {"l", "b"} & set(table.mapping)
    return (
        ("icrs", "ra", "dec")
        if table.has("ra", "dec") and (is_chosen or not table.has("l", "b"))
        else ("galactic", "l", "b")
    )


def _sky(table: UserTable, columns: Columns, frame: str) -> Sky:
    (_, lon_deg), (_, lat_deg), *_ = columns.items()
    if (
        frame == "icrs"
        and len(lon_deg) >= 30
        and 18 < lon_deg.max() <= 24
        and lon_deg.min() >= 0
        and np.ptp(lat_deg) > 60
    ):
        name = table.name_of("ra")
        if not table.stated_unit(name) and "ra" not in table.mapping:
            raise JjcatError(
                f"{name} of {table.path} stays under 24 while the declinations span {np.ptp(lat_deg):.0f} degrees, "
                f"so it may be in hours. Pass {table.flag} ra={name}:hourangle, or ra={name}:deg."
            )
    return Sky.at(lon_deg, lat_deg, frame)


def read_directions(table: UserTable, others: list[str]) -> tuple[Sky, Columns]:
    """The directions, Galactic or else ICRS, and other quantities, of a table that may lack no value."""
    frame, lon, lat = _angles(table)
    columns = table.numbers([lon, lat, *others])
    return _sky(table, columns, frame), columns


class Observed:
    """A table's quantities under the names of a mock's columns: as it has them, or derived for the model's Sun.

    An absolute magnitude that is derived is freed of the mean dust of the `survey`.
    """

    def __init__(self, table: UserTable, frame: SolarFrame, survey: "Survey | None" = None) -> None:
        self.table, self._frame, self._survey = table, frame, survey
        self._missing: dict[str, BoolArray] = {}

    def __len__(self) -> int:
        return len(self.table)

    def _read(self, quantity: str, as_distance: bool = False) -> FloatArray:
        """A measured parallax may be negative, and is missing only where it must give a distance."""
        values = self.table.number(quantity)
        if as_distance:
            values = np.where(values > 0, values, np.nan)
        self._missing[quantity] = ~np.isfinite(values) | self._missing.get(quantity, False)
        return values

    @cached_property
    def sky(self) -> Sky:
        frame, lon, lat = _angles(self.table)
        return _sky(
            self.table, {name: np.nan_to_num(self._read(name), posinf=0, neginf=0) for name in (lon, lat)}, frame
        )

    @cached_property
    def _distance_pc(self) -> FloatArray:
        table = self.table
        if not table.has("distance_pc") or ("parallax" in table.mapping and "distance_pc" not in table.mapping):
            return 1000 / self._read("parallax", as_distance=True)
        distance_pc = self._read("distance_pc", as_distance=True)
        if np.isnan(distance_pc).any() and table.has("parallax"):
            parallax = table.number("parallax")
            rows = np.isnan(distance_pc) & (parallax > 0)
            note(f"{rows.sum()} rows of {table.path} have no {table.name_of('distance_pc')}, and take 1 / parallax.")
            distance_pc[rows] = 1000 / parallax[rows]
            self._missing["distance_pc"] &= ~rows
        return distance_pc

    def _extinction_mag(self, band: str) -> FloatArray:
        from jjcat.stellar.photometry.dust_measures import TYPICAL_TEFF_K

        survey, table = self._survey, self.table
        lost_mag, known = np.zeros(len(self)), np.flatnonzero(np.isfinite(self._distance_pc))
        if not (survey and survey.dust and survey.galaxy.extinction.covers(band)):
            return lost_mag
        if not table.has(*_angles(table)[1:]):
            warn(f"{table.path} has no directions, so abs_{band} keeps its dust. Add them, or pass --dust none.")
            return lost_mag
        teff = np.nan_to_num(table.number("teff")[known], nan=TYPICAL_TEFF_K) if table.has("teff") else TYPICAL_TEFF_K
        a_v = survey.dust.a_v(Places(self._frame, self.sky[known], np.minimum(self._distance_pc[known], 1e6)))
        lost_mag[known] = survey.galaxy.extinction.of(band, teff, a_v)
        return lost_mag

    def _source(self, name: str) -> Callable[[], Any] | None:
        has = self.table.has
        has_sky, has_depth = has(*_angles(self.table)[1:]), has("distance_pc") or has("parallax")
        is_mapped = name in self.table.mapping
        if name in ("l", "b", "ra", "dec") and has_sky:
            return lambda: getattr(self.sky, name)
        if name in (*COORDINATES, "x_pc", "y_pc") and name != "distance_pc" and has_sky and has_depth and not is_mapped:
            return lambda: getattr(Places(self._frame, self.sky, self._distance_pc), name)
        if name in ("component", "library", "host", "variable") and has(name):
            return lambda: self.table.text(name)
        if name.startswith("is_") or name == "extrapolated":
            return (lambda: np.isin(np.char.lower(self.table.text(name)), ("true", "t", "1"))) if has(name) else None
        if name == "distance_pc" and has_depth:
            return lambda: self._distance_pc
        if has(name):
            return lambda: self._read(name)
        if name in GALACTIC_MOTIONS and has_sky and has("pmra", "pmdec"):
            nth = GALACTIC_MOTIONS.index(name)
            return lambda: self.sky.galactic_motions(self._read("pmra"), self._read("pmdec"))[nth]
        if name == "parallax" and has_depth:
            return lambda: 1000 / self._distance_pc
        if name == "abs_z_pc" and has("z_pc"):
            return lambda: np.abs(self._read("z_pc"))
        if re.fullmatch(r"\w+-\w+", name) and all(parts := [self._source(part) for part in name.split("-")]):
            return lambda: np.subtract(*(part() for part in parts if part))
        if name.startswith("abs_") and has(name[4:]) and has_depth:
            return lambda: self._read(name[4:]) - 5 * np.log10(self._distance_pc / 10) - self._extinction_mag(name[4:])
        return None

    def columns(self, names: Iterable[str]) -> Columns | None:
        """None unless the table gives them all."""
        sources = {name: self._source(name) for name in names}
        return {name: source() for name, source in sources.items() if source} if all(sources.values()) else None

    def required(self, names: list[str]) -> Columns:
        for name in names:
            if not self._source(name):
                self.table.number(name)  # raises the reader's message about a missing column
        return self.columns(names) or {}

    def complete_rows(self) -> BoolArray:
        """Those with a value for all that has been read; the others are reported."""
        lacking, which = self.table.lacking(self._missing)
        if lacking.any():
            warn(
                f"{lacking.sum()} of {len(self)} rows of {self.table.path} are left out for missing or impossible "
                f"values: {which}."
            )
        return np.asarray(~lacking)
