"""The one reader for users' tables: it gives their columns as jjcat's quantities, in jjcat's units."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from jjcat.columns import meaning
from jjcat.errors import JjcatError, note, unknown, warn
from jjcat.files import existing
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, Range
from jjcat.tables import angles, equinoxes, names, values
from jjcat.tables.formats import as_astropy, from_astropy, load_table
from jjcat.tables.loaded import About, Loaded
from jjcat.tables.logarithms import MODULUS, Logarithm, is_modulus, is_of_years, logarithm_of
from jjcat.tables.pieces import join_pieces
from jjcat.tables.text import without_guard

_USUAL_UNITS = {"pc": "pc or kpc", "kpc": "pc or kpc", "Gyr": "Gyr, Myr, yr or log(yr)"}  # one of which must be stated
_POSSIBLE_LOGARITHMS = (-9.0, 40.0)


@dataclass
class UserTable:
    """`mapping` gives a quantity's column as NAME or NAME:UNIT, and `flag` is the option that sets it."""

    path: Path
    loaded: Loaded
    mapping: Mapping[str, str] = field(default_factory=dict)
    flag: str = "--column"
    read_as: dict[str, str] = field(default_factory=dict)  # the column of each quantity that has been read

    @property
    def columns(self) -> Columns:
        return self.loaded.columns

    @cached_property
    def _about(self) -> dict[str, About]:
        return {name: self.loaded.about.get(name, About()) for name in self.columns}

    @cached_property
    def _about_quantities(self) -> dict[str, About]:
        return {name: about for name, about in self._about.items() if name not in self.loaded.pieces}

    def stated_unit(self, name: str) -> str:
        return self._about[name].unit or names.split_unit(name)[1]

    def _mend(self, quantity: str, how: str) -> str:
        return f"pass {self.flag} {quantity}={how}" if self.flag else f"name the right column {quantity}"

    def _given(self, quantity: str) -> tuple[str, str]:
        """The column that the mapping names, and the unit that it adds."""
        text = self.mapping[quantity]
        given, _, unit = (text, "", "") if text in self.columns else text.partition(":")
        found = [given] if given in self.columns else []
        for spell in (names.normal, lambda name: names.normal(names.split_unit(name)[0])):
            found = found or [name for name in self.columns if spell(name) == names.normal(given)]
        if len(found) == 1:
            return found[0], names.spelled(unit)
        raise unknown(f"column of {self.path}", given, self.columns)

    def _mapped(self, quantity: str) -> tuple[str, str]:
        name, unit = self._given(quantity)
        stated, ours = self.stated_unit(name), names.unit_of(quantity)
        if unit and ours and stated != unit and names.converts(stated, ours) and not _is_same(stated, unit):
            raise JjcatError(f"{self.path} states {name} in {stated}, but {self.flag} says {unit}; leave that out.")
        return name, unit or stated or names.candidates(quantity).get(names.normal(name), names.UNSTATED)

    def _find(self, quantity: str) -> tuple[str, str] | None:
        """A quantity's column and unit."""
        if quantity in self.mapping:
            return self._mapped(quantity)
        taken = set(self.mapping.values())
        found, doubted = names.matches(quantity, self._about_quantities)
        found = {name: unit for name, unit in found.items() if name not in taken or name == quantity}
        if len(found) > 1:
            raise JjcatError(f"{self.path} has the columns {' and '.join(found)}; {self._mend(quantity, 'NAME')}.")
        doubts = [(name, reason) for name, reason in doubted.items() if name not in taken]
        if doubts and not found and quantity not in values.ANGLES:
            name, reason = doubts[0]
            raise JjcatError(
                f"Column {name} of {self.path} {reason}, so it may not be {quantity}. If it is, "
                f"{self._mend(quantity, name)}."
            )
        return next(((name, self.stated_unit(name) or implied) for name, implied in found.items()), None)

    def has(self, *quantities: str) -> bool:
        return all(self._find(quantity) for quantity in quantities)

    def _require(self, quantity: str) -> tuple[str, str]:
        if not (found := self._find(quantity)):
            if quantity in values.ANGLES and not any(map(self._find, values.ANGLES)):
                raise JjcatError(
                    f"{self.path} has no column for a direction: ra and dec, or l and b (found "
                    f"{', '.join(list(self.columns)[:30])}). Rename them, or {self._mend('ra', 'NAME')}, and likewise. "
                    "If both angles stand in one column, split it into two columns."
                )
            raise JjcatError(
                f"{self.path} has no column for {quantity} (looked for {', '.join([*names.candidates(quantity)][:6])}; "
                f"found {', '.join(list(self.columns)[:30])}). Rename it, or {self._mend(quantity, 'NAME')}."
            )
        self.read_as[quantity] = found[0]
        return found

    def name_of(self, quantity: str) -> str:
        return self._require(quantity)[0]

    def _checked_text(self, name: str) -> list[str]:
        cells = values.as_text(self.columns[name])
        if self.loaded.is_code_page and (foreign := [cell for cell in cells if not cell.isascii()]):
            # Western languages have few accented letters in a row.
            if any(re.search(r"[^\x00-\x7f]{3}", cell) for cell in foreign):
                raise JjcatError(f"Column {name} of {self.path} is in an unknown encoding; save the file as UTF-8.")
            warn(f"{self.path} is not in UTF-8, and is read as Western European, as in '{foreign[0]}'.")
        return cells

    def text(self, quantity: str) -> Any:
        return np.array([without_guard(cell) for cell in self._checked_text(self.name_of(quantity))], str)

    def typed(self) -> Columns:
        """Every column, with those of a text file as numbers or truth values where all their cells are such."""
        columns = dict(self.columns)
        for name, cells in columns.items() if self.loaded.line_numbers else ():
            if set(np.char.lower(cells)) <= {"true", "false"}:
                columns[name] = np.char.lower(cells) == "true"
                continue
            with suppress(ValueError, OverflowError):
                columns[name] = values.parse_numbers(values.as_text(cells), name, self.place)
                columns[name] = cells.astype(np.int64)
            if names.holds_names(name) and not np.array_equal(columns[name].astype(str), cells):
                columns[name] = cells  # such as 007 or 1.10
            if columns[name] is cells:
                self._checked_text(name)
        return columns

    def place(self, row: int) -> str:
        lines = self.loaded.line_numbers
        return f"{self.path}, " + (f"line {lines[row]}" if lines else f"row {row + 1}")

    def _as_stated(self, quantity: str, name: str, unit: str) -> tuple[FloatArray, str]:
        """The column's numbers, and their unit."""
        raw = self.columns[name]
        if raw.ndim != 1:
            raise JjcatError(f"Column {name} of {self.path} holds arrays; {self._mend(quantity, 'NAME')}.")
        if raw.dtype.kind in "fiub":
            return np.ma.filled(raw.astype(float, copy=False), np.nan), unit
        cells = values.as_text(raw)
        if names.unit_of(quantity) in angles.DEG_PER_UNIT and quantity != "parallax" and values.are_typed_angles(cells):
            return values.parse_angles_deg(cells, self._angle_parser(quantity), name, self.place), "deg"
        return values.parse_numbers(cells, name, self.place), unit

    def _angle_parser(self, quantity: str) -> Callable[[str], float]:
        if quantity != "ra":
            return angles.radius_deg if quantity == "radius_deg" else angles.angle_deg
        # Catalogues write deg above 22:58:34 too, so only the user's own word makes that degrees.
        is_in_degrees = quantity in self.mapping and self._given(quantity)[1] == "deg"
        return partial(angles.angle_deg, sexagesimal_unit="deg" if is_in_degrees else "hourangle", may_be_hours=True)

    def _logarithm(self, quantity: str, name: str, unit: str) -> Logarithm | None:
        """How a column holds the quantity, if not plainly."""
        ours, stem = names.unit_of(quantity), names.normal(name)
        if quantity == "distance_pc" and (unit == "mag" or is_modulus(names.split_unit(stem)[0]) or is_modulus(stem)):
            if names.converts(unit, ours):
                raise JjcatError(
                    f"Column {name} of {self.path} is named as a distance modulus, which is not in {unit}. Rename it, "
                    f"or {self._mend(quantity, f'{name}:mag')}."
                )
            return MODULUS
        is_linear = ours not in ("", "mag", "deg", "arcmin")
        return logarithm_of(stem, unit) if is_linear else None

    def _factor(self, quantity: str, name: str, unit: str) -> float:
        ours = names.unit_of(quantity)
        if unit == names.UNSTATED and ours in _USUAL_UNITS:
            if quantity == "distance_pc" and names.normal(name) in names.candidates("parallax"):
                raise JjcatError(f"Column {name} of {self.path} is no distance; {self._mend('parallax', name)}.")
            raise JjcatError(
                f"{self.path} does not state the unit of its column {name}. To say which, "
                f"{self._mend(quantity, f'{name}:UNIT')}, with {_USUAL_UNITS[ours]} as UNIT."
            )
        if not ours or unit in ("", names.UNSTATED, ours):
            return {"%": 0.01, "mmag": 0.001}.get(unit, 1.0)
        if not names.converts(unit, ours):
            raise JjcatError(
                f"Column {name} of {self.path} is in '{unit}', which does not convert to {ours}. "
                f"If that is wrong, {self._mend(quantity, f'{name}:UNIT')}."
            )
        return _ratio(unit, ours)

    def _without_codes(self, name: str, numbers: FloatArray, possible: Range) -> FloatArray:
        if (is_code := values.is_code(numbers, possible)) is None:
            return numbers
        codes = ", ".join(f"{code:g}" for code in np.unique(numbers[is_code])[:4])
        warn(f"{is_code.sum()} values of {name} in {self.path} are {codes}, and count as missing.")
        return np.where(is_code, np.nan, numbers)

    def _from_logarithms(self, quantity: str, name: str, numbers: FloatArray, logarithm: Logarithm) -> FloatArray:
        plain = logarithm.plain(self._without_codes(name, numbers, _POSSIBLE_LOGARITHMS))
        unit = names.spelled(logarithm.unit) or names.UNSTATED
        if unit == names.UNSTATED and names.unit_of(quantity) == "Gyr" and is_of_years(plain):
            unit = "yr"
        plain = plain * self._factor(quantity, name, unit)
        low, high = values.possible_range(quantity, "")
        if np.mean((plain < low) | (plain > high)) > 0.5:
            raise JjcatError(
                f"Column {name} of {self.path} is a {logarithm.kind}, and gives {quantity} = "
                f"{np.nanmedian(plain):.3g}. To say of which unit, {self._mend(quantity, f'{name}:UNIT')}."
            )
        return plain

    def _number_as_given(self, quantity: str) -> FloatArray:
        name, unit = self._require(quantity)
        numbers, unit = self._as_stated(quantity, name, unit)
        logarithm = self._logarithm(quantity, name, unit)
        low, high = values.possible_range(quantity, "" if logarithm else unit)
        if logarithm:
            numbers = self._from_logarithms(quantity, name, numbers, logarithm)
        else:
            factor = self._factor(quantity, name, unit)
            numbers = self._without_codes(name, numbers, (low / factor, high / factor))
            numbers = numbers * factor if factor != 1 else numbers
        if np.fmin.reduce(numbers, initial=low) < low or np.fmax.reduce(numbers, initial=high) > high:
            numbers = self._without_impossible(quantity, name, numbers, (numbers < low) | (numbers > high))
        return numbers

    @cached_property
    def _precessed(self) -> dict[str, FloatArray]:
        """ra and dec in ICRS; nothing if the table has them so."""
        name = self.name_of("ra") if self.has("ra") else self.name_of("dec")
        stated = equinoxes.equinoxes_of(self.loaded, name, str(self.path))
        if not (others := sorted(set(stated.tolist()) - {equinoxes.ICRS})):
            return {}
        note(f"The coordinates of {self.path} are precessed from the equinox {', '.join(others[:4])} to ICRS.")
        ra_deg, dec_deg = self._number_as_given("ra"), self._number_as_given("dec")
        return dict(zip(("ra", "dec"), equinoxes.to_icrs(ra_deg, dec_deg, stated)))

    def number(self, quantity: str) -> FloatArray:
        """One quantity in our unit, with NaN where it is missing. The array may be the table's own."""
        if quantity in ("ra", "dec") and self.has(quantity) and self._precessed:
            return self._precessed[quantity]
        return self._number_as_given(quantity)

    def _without_impossible(self, quantity: str, name: str, numbers: FloatArray, wrong: BoolArray) -> FloatArray:
        """A few such values are codes of the catalogue's own. Many, or any angle, mean that the column is misread."""
        row = int(wrong.argmax())
        if quantity in values.ANGLES or (wrong.mean() > 0.5 and np.ptp(numbers[wrong]) > 0):
            low, high = values.possible_range(quantity, "mag")
            hint = " Write hhmmss as hh:mm:ss." if quantity in ("ra", "dec") and abs(numbers[row]) > 1000 else ""
            raise JjcatError(
                f"{self.place(row)}: {name} gives {quantity} = {numbers[row]:g}, outside {low:g} to {high:g}.{hint} "
                f"If columns are swapped, or in another unit, {self._mend(quantity, 'NAME:UNIT')}."
            )
        warn(
            f"{wrong.sum()} values of {name} in {self.path} are impossible, as {numbers[row]:g} is, "
            "and count as missing."
        )
        return np.where(wrong, np.nan, numbers)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def lacking(self, missing: Mapping[str, BoolArray]) -> tuple[BoolArray, str]:
        """The rows that miss any of these quantities, and in words how many miss each."""
        missing = {quantity: rows for quantity, rows in missing.items() if rows.any()}
        which = ", ".join(f"{quantity} in {rows.sum()}" for quantity, rows in missing.items())
        return np.asarray(np.any([np.zeros(len(self), bool), *missing.values()], axis=0)), which

    def numbers(self, quantities: Iterable[str]) -> Columns:
        """Several quantities, which no row may lack."""
        columns: Columns = {quantity: self.number(quantity) for quantity in quantities}
        lacking, which = self.lacking({quantity: ~np.isfinite(numbers) for quantity, numbers in columns.items()})
        if lacking.any():
            raise JjcatError(
                f"{self.place(int(lacking.argmax()))}: a value is missing ({which} of {len(lacking)} rows)."
            )
        return columns

    def check_mapping(self, bands: Collection[str], others: Collection[str] = ()) -> None:
        """Before any reading. `others` are quantities of the caller's own."""
        for quantity in self.mapping:
            base = re.sub(r"_(min|max)$", "", quantity)
            if not (base in (*names.QUANTITIES, *others) or meaning(base, list(bands))):
                raise JjcatError(f"{self.flag}: {unknown('quantity', quantity, [*names.QUANTITIES, *bands, *others])}")

    def report(self, read_elsewhere: Collection[str] = ()) -> None:
        """After all reading: say which column was read as what, and which part of the mapping had no effect."""
        for quantity in set(self.mapping) - {*self.read_as, *read_elsewhere}:
            warn(f"{self.flag} {quantity}={self.mapping[quantity]} has no effect: nothing here needs {quantity}.")
        parts = []
        for quantity, name in self.read_as.items():
            stated = self._require(quantity)[1]
            unit = stated.strip(names.UNSTATED) or names.unit_of(quantity)
            if logarithm := self._logarithm(quantity, name, stated):
                parts.append(f"{name} as the {logarithm.kind} of {quantity}")
            else:
                parts.append(f"{name}{f' as {quantity}' if name != quantity else ''}{f' in {unit}' if unit else ''}")
        note(f"Read {len(self):,} rows of {self.path}: {', '.join(parts)}.")


def _ratio(unit: str, ours: str) -> float:
    from astropy import units

    return float(units.Unit(unit).to(ours))


def _is_same(stated: str, unit: str) -> bool:
    return names.converts(unit, stated) and abs(_ratio(unit, stated) - 1) < 1e-9


def read_table(
    source: Any, mapping: Mapping[str, str] | None = None, flag: str = "--column", unnamed: tuple[str, ...] = ()
) -> UserTable:
    """Read a file, or take an astropy table, a DataFrame or a SkyCoord.

    `unnamed` are the columns of a text file that has no names.
    """
    mapping = {quantity.lower(): name for quantity, name in (mapping or {}).items()}
    if not isinstance(source, str | os.PathLike):
        return UserTable(Path("the table"), join_pieces(from_astropy(as_astropy(source)), "the table"), mapping, flag)
    path = existing(source)
    return UserTable(path, join_pieces(load_table(path, unnamed), str(path)), mapping, flag)
