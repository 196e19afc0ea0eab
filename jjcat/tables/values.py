"""Numbers from a table's cells: text, angles, and the codes that stand for no value."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from jjcat.errors import JjcatError
from jjcat.numerics.arrays import BoolArray, FloatArray, Range
from jjcat.tables import angles

BLANKS = ("", "nan", "null", "none", "na", "n/a", "#n/a", "<na>", "-", "--", "---", "...", "?", "~", "\\n")
_COMMA_NUMBER = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_ALWAYS_MISSING, _HUGE = np.array([-99999.0, -9999.99, -9999.9, -9999.0, -999.0]), 1e19
_NINES = np.array([10.0**whole - 10.0**-decimals for whole in range(1, 8) for decimals in range(6)])
_LEAST_CODE = 9.0
ANGLES = {"l": (-360, 360), "ra": (-360, 360), "b": (-90, 90), "dec": (-90, 90)}
_POSSIBLE: dict[str, Range] = {
    **ANGLES,
    **{"feh": (-8, 5), "alpha": (-3, 3), "alpha_fe": (-3, 3), "logg": (-3, 9.8), "teff": (200, 9e5)},
    **{"parallax": (-90, 2000), "age_gyr": (0, 30), "radial_velocity": (-5000, 5000), "log_l": (-12, 8)},
}
_MAGNITUDE = re.compile(
    r"(abs_)?(gaia2?|johnson|cousins|tmass|sdss|ps1|wise|lsst|euclid|roman|jwst|decam|vista|sky)|(abs_)?(niriss|fgs|acs|wfc3)_"
    r"|tess|kepler"
)


def possible_range(quantity: str, unit: str) -> Range:
    is_magnitude = unit == "mag" or _MAGNITUDE.match(quantity)
    return _POSSIBLE.get(quantity, (-30, 60) if is_magnitude else (-np.inf, np.inf))


def as_text(cells: Any) -> list[str]:
    cells = np.char.decode(cells, "utf-8", "replace") if cells.dtype.kind == "S" else cells
    return [cell.strip() for cell in np.ma.filled(cells.astype(str), "").tolist()]


def parse_numbers(cells: list[str], name: str, place: Callable[[int], str]) -> FloatArray:
    """With NaN for a blank. `place` names a row in a message."""
    with suppress(pa.ArrowInvalid):
        return np.array(pa.array(cells, pa.string()).cast(pa.float64()))
    with_comma = [cell for cell in cells if _COMMA_NUMBER.fullmatch(cell)]
    decimal_comma = any(not _THOUSANDS.fullmatch(cell) for cell in with_comma) and not any("." in c for c in cells)
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if cell.lower() not in BLANKS:
            plain = cell.replace(",", ".") if decimal_comma else cell.replace("_", "?")
            try:
                values[row] = float(re.sub(r"(?<=[\d.])[dD](?=[+-]\d+$)", "e", plain))  # Fortran's exponent
            except ValueError:
                why = "has a comma that may or may not be a decimal mark" if "," in cell else "is not a number"
                raise JjcatError(f"{place(row)}: '{cell}' in column {name} {why}. Write it like 1234.5.") from None
    return values


def are_typed_angles(cells: list[str]) -> bool:
    """Whether they are sexagesimal, or carry their units."""
    first = next((cell for cell in cells if cell.lower() not in BLANKS), "")
    return angles.is_sexagesimal(first) or angles.has_unit(first)


def parse_angles_deg(
    cells: list[str], parse: Callable[[str], float], name: str, place: Callable[[int], str]
) -> FloatArray:
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        try:
            if cell.lower() in BLANKS:
                continue
            if not (angles.is_sexagesimal(cell) or angles.has_unit(cell)):
                raise ValueError(f"'{cell}' is no sexagesimal angle and has no unit, as the others do")
            values[row] = parse(cell)
        except ValueError as error:
            raise JjcatError(f"{place(row)}: in column {name}, {error}.") from None
    return values


def is_code(values: FloatArray, possible: Range) -> BoolArray | None:
    """Which values stand for none, or None if there is no such value. A row of nines does where the quantity cannot
    have it, or where it has four digits or more and is far commoner than chance.
    """
    lowest, highest = np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)
    if max(-lowest, highest) < _LEAST_CODE:
        return None
    # A code is at one end of the values, unless it is a possible value; and then it is common, so a sample has it.
    tried = np.unique(np.append(values[:: len(values) // 20_000 + 1], [lowest, highest]))
    if lowest < max(possible[0], _ALWAYS_MISSING[-1] + 1) or highest > min(possible[1], _HUGE):
        tried = np.union1d(tried, values[(values < max(possible[0], _ALWAYS_MISSING[-1] + 1)) | (values > possible[1])])
    nines = np.sort(_NINES)
    above = np.minimum(np.searchsorted(nines, np.abs(tried) * (1 - 2e-7)), len(nines) - 1)
    found = np.abs(values) > _HUGE if max(-lowest, highest) > _HUGE else None
    for value in tried[np.abs(tried) >= nines[above] * (1 - 2e-7)]:
        rows = values == value
        is_impossible = not possible[0] <= value <= possible[1] or np.isclose(value, _ALWAYS_MISSING, 2e-7).any()
        is_common = f"{value:.6g}".count("9") >= 4 and rows.sum() > max(1, 0.002 * len(values))
        if abs(value) < _HUGE and (is_impossible or is_common):
            found = rows if found is None else found | rows
    return found
