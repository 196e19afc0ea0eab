"""Filter curves: those that jjcat ships, and the user's own."""

import os
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from jjcat.columns import meaning
from jjcat.errors import JjcatError, note, warn
from jjcat.numerics.arrays import FloatArray, running_total
from jjcat.resources import shipped
from jjcat.sql.syntax import column_name, parse
from jjcat.stellar.photometry.bands import DEFAULT_BANDS, MAGNITUDE_SYSTEMS
from jjcat.tables.read import UserTable, read_table

EDGES_ANGSTROM = np.geomspace(1200, 100_000, 481)  # of the narrow bands in which the model stars' colours are known
CENTRES_ANGSTROM = np.sqrt(EDGES_ANGSTROM[1:] * EDGES_ANGSTROM[:-1])
_ANGSTROM_IN = {"Angstrom": 1.0, "nm": 10.0, "micron": 1e4}
_UNIT_WORDS = {
    "Angstrom": r"a|aa|ang|[a\u00e5]ngstr[o\u00f6]e?ms?|\u00e5|0\.1 ?nm",
    "nm": r"nm|nanomet(er|re)s?",
    "micron": r"[u\u00b5\u03bc]m|mum|microns?|micromet(er|re)s?",
}
_USUAL_OPTICAL_ANGSTROM = 3400  # few curves lie further in the infrared than so many nm, and very many in the optical
_ULTRAVIOLET_BANDS, _THEIR_END_ANGSTROM = ("lsst_u", "decam_u"), 4300
_MOST_OUTSIDE, _FEWEST_NARROW_BANDS, _NOISE = 0.002, 2, 0.005


@dataclass(frozen=True, eq=False)
class Filter:
    """`transmission` is that of a photon counter, in each narrow band. `system` is AB or Vega."""

    name: str
    system: str
    transmission: FloatArray

    @property
    def mean_ln_wavelength(self) -> float:
        return float(np.average(np.log(CENTRES_ANGSTROM), weights=self.transmission))


def _running_integral(wavelength: FloatArray, values: FloatArray, ends: FloatArray) -> FloatArray:
    """Over ln(wavelength), up to each of the ends, of a curve that is 0 outside its points."""
    fine = np.union1d(wavelength, np.clip(ends, wavelength[0], wavelength[-1]))
    at_fine = np.interp(fine, wavelength, values)
    return np.asarray(np.interp(ends, fine, running_total((at_fine[1:] + at_fine[:-1]) / 2 * np.diff(np.log(fine)))))


def in_narrow_bands(wavelength_angstrom: FloatArray, values: FloatArray) -> FloatArray:
    """A curve's mean in each."""
    return np.diff(_running_integral(wavelength_angstrom, values, EDGES_ANGSTROM)) / np.diff(np.log(EDGES_ANGSTROM))


def _in_band(name: str, transmission: FloatArray) -> FloatArray:
    """Without what the measurement adds: negative values, and the red tails that docs/bands.md tells of."""
    is_tail = (CENTRES_ANGSTROM > _THEIR_END_ANGSTROM) & (name in _ULTRAVIOLET_BANDS)
    return np.where(is_tail, 0, np.maximum(transmission.astype(float), 0))


@cache
def shipped_filters() -> dict[str, Filter]:
    with np.load(shipped("isochrones/packs", ".npz")["filters"]) as curves:
        return {name: Filter(name, MAGNITUDE_SYSTEMS[name], _in_band(name, curves[name])) for name in curves}


def _unit_named(word: str) -> str | None:
    return next((unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, word.lower())), None)


def _is_setting(word: str) -> bool:
    return word.lower() in ("ab", "vega", "energy") or bool(_unit_named(word))


def _stated_unit(table: UserTable, column: str) -> str | None:
    if stated := table.stated_unit(column):
        if not _unit_named(stated):
            raise JjcatError(f"{table.path} has wavelengths in '{stated}'; jjcat takes Angstrom, nm or micron.")
        return _unit_named(stated)
    for text in (column, table.loaded.comments):
        # In a comment, a lone "a" is the article.
        words = [word for word in re.findall(r"[^\W\d_]+", text) if text is column or word.lower() != "a"]
        if len(found := set(filter(None, map(_unit_named, words)))) == 1:
            return found.pop()
    return None


def _likely_unit(table: UserTable, centre: float) -> str:
    """For a curve that states none: the only unit that puts it among the spectra."""
    possible = [unit for unit, size in _ANGSTROM_IN.items() if EDGES_ANGSTROM[0] < centre * size < EDGES_ANGSTROM[-1]]
    if len(possible) > 1 and centre > _USUAL_OPTICAL_ANGSTROM:
        warn(f"{table.path} states no unit, and is read in Angstrom. If it is in nm, write :nm after its name.")
    elif len(possible) != 1:
        which = f"could be {' or '.join(possible)}" if possible else "lie outside the spectra in any unit"
        raise JjcatError(
            f"{table.path} states no unit, and its wavelengths near {centre:g} {which}. The spectra span 0.12 to 10 "
            "micron. State the unit after the file's name, as in FILE:angstrom, FILE:nm or FILE:micron."
        )
    return possible[0]


def _counts_energy(table: UserTable) -> bool:
    """Tell whether a curve's header says that it is an energy counter's. The SVO's service calls that type 0."""
    header = [table.loaded.comments, *(f"{key} = {value}" for key, value in table.loaded.keywords.items())]
    return bool(re.search(r"det(ector)?[ _]?type\W+(0\b|energy)|energy[ _-]count", "\n".join(header), re.IGNORECASE))


def _curve(table: UserTable, given_unit: str | None) -> tuple[FloatArray, FloatArray]:
    """The rising wavelengths in Angstrom, and the transmission at each."""
    path, names = table.path, list(table.columns)
    if len(names) < 2 or (len(names) > 2 and not table.has("wavelength", "transmission")):
        raise JjcatError(f"{path} needs two columns, or two that are named wavelength and transmission.")
    if not table.has("wavelength", "transmission"):
        names = names[::-1] if table.has("wavelength") and table.name_of("wavelength") == names[1] else names
        table.mapping = dict(zip(("wavelength", "transmission"), names))
    wavelength, transmission = table.numbers(["wavelength", "transmission"]).values()
    if wavelength.min(initial=1) <= 0 or transmission.min(initial=0) < -_NOISE * transmission.max(initial=0):
        raise JjcatError(f"{path} has a negative transmission or wavelength; a filter curve has neither.")
    if len(np.unique(wavelength)) < 2 or not transmission.max() > 0:
        raise JjcatError(f"The filter curve in {path} is empty: it transmits no range of wavelengths.")
    order, stated = np.argsort(wavelength, kind="stable"), _stated_unit(table, table.name_of("wavelength"))
    if stated and given_unit and stated != given_unit:
        raise JjcatError(f"{path} states wavelengths in {stated}, but --filter says {given_unit}; leave that out.")
    transmission = np.maximum(transmission, 0)
    unit = stated or given_unit or _likely_unit(table, np.average(wavelength, weights=transmission))
    return wavelength[order] * _ANGSTROM_IN[unit], transmission[order]


def _check_name(name: str) -> None:
    try:
        is_plain = bool(re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name)) and column_name(parse(name)) == name
    except JjcatError:
        is_plain = False
    if not is_plain:
        raise JjcatError(f"--filter {name}: a band's name is letters, digits and _, and no word of SQL.")
    # It may take the name of a shipped band, since each release ships more of those.
    is_taken = name in DEFAULT_BANDS if name in MAGNITUDE_SYSTEMS else meaning(name, list(MAGNITUDE_SYSTEMS))
    if is_taken or name.startswith(("abs_", "stored_")):
        raise JjcatError(f"--filter {name}: jjcat already has a band or column of that name; choose another.")


def read_filter(name: str, source: Any) -> Filter:
    """Read a curve from a table, from FILE, or from a tuple of either and further words.

    After colons, FILE may have the magnitude system (ab or vega), the unit, and `energy` for an energy counter.
    """
    name = name.lower()
    _check_name(name)
    source, *words = source if isinstance(source, tuple) else [source]
    source = os.fspath(source) if isinstance(source, os.PathLike) else source
    while isinstance(source, str) and (parts := source.rpartition(":"))[1] and _is_setting(parts[2]):
        source, words = parts[0], [*words, parts[2]]
    for word in (word for word in words if not _is_setting(word)):
        raise JjcatError(f"--filter {name}: '{word}' is none of ab, vega, energy, angstrom, nm and micron.")
    settings = {word.lower() for word in words}
    table = read_table(source, flag="", unnamed=("wavelength", "transmission"))
    source, system = table.path, "Vega" if "vega" in settings else "AB"
    wavelength_angstrom, transmission = _curve(table, next(filter(None, map(_unit_named, words)), None))
    if "energy" in settings or _counts_energy(table):
        note(
            f"{source} is the curve of an energy counter, and is divided by the wavelength to give a photon counter's."
        )
        transmission = transmission / wavelength_angstrom
    first, last, whole = _running_integral(
        wavelength_angstrom, transmission, np.append(EDGES_ANGSTROM[[0, -1]], np.inf)
    )
    if last - first < (1 - _MOST_OUTSIDE) * whole:
        raise JjcatError(
            f"{source} spans {wavelength_angstrom[0] / 1e4:.3g} to {wavelength_angstrom[-1] / 1e4:.3g} micron, and so "
            "reaches outside the spectra, which span 0.12 to 10 micron."
        )
    narrow = in_narrow_bands(wavelength_angstrom, transmission / transmission.max())
    if narrow.sum() < _FEWEST_NARROW_BANDS:
        warn(f"{source} is under 2% wide, and jjcat's spectra have steps of 1%: it will not see single lines.")
    return Filter(name, system, narrow)
