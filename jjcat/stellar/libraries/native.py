"""Read the isochrones of one CMD, MIST, BaSTI or jjmodel file."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jjcat.errors import JjcatError, warn
from jjcat.numerics.arrays import FloatArray, take
from jjcat.stellar.libraries.archives import TextFile
from jjcat.stellar.libraries.isochrone import Isochrone, tidy
from jjcat.stellar.libraries.layouts import (
    Header,
    Layout,
    NotIsochronesError,
    delimiter_of,
    is_jjmodel,
    jjmodel_layout,
    named_layout,
)

_DATA_STARTS = frozenset("0123456789-+.")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LEAST_ROWS = 10
_LAST_LABEL = {"PARSEC": 9, "MIST": 6}  # from here on, rows are remnants or on their way there


def _parse(lines: Sequence[str]) -> FloatArray:
    """Arrow is three times quicker. NumPy takes what that does not, such as a comment at the end of a row."""
    with suppress(pa.ArrowInvalid):
        cells = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(pa.array(lines, pa.string())))
        if not np.diff(cells.offsets.to_numpy(), 2).any():
            return np.array(cells.values.cast(pa.float64()).to_numpy()).reshape(len(lines), -1)
    return np.loadtxt(lines, ndmin=2)


def _numbers(lines: Sequence[str], numbers: Sequence[int], width: int, name: str) -> FloatArray:
    try:
        table = _parse(lines)
        if table.shape[1] == width:
            if not lines[-1].endswith("\n") and len(lines) > 1:  # the file may end within its last number
                decimals = [len(line.split()[-1].partition(".")[2]) for line in lines[-4:]]
                if len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]:
                    raise JjcatError(
                        f"{name}, line {numbers[-1]}: the last number is cut short. The file is truncated."
                    )
            return np.asarray(table)
    except JjcatError:
        raise
    except ValueError:
        pass
    for number, line in zip(numbers, lines):
        if len(cells := line.split()) != width:
            raise JjcatError(
                f"{name}, line {number}: {len(cells)} values where {width} belong. The file is truncated or edited."
            )
        try:
            np.loadtxt([line])
        except ValueError:
            raise JjcatError(
                f"{name}, line {number}: not all values are numbers. The file is truncated or edited."
            ) from None
    raise JjcatError(f"{name}, lines {numbers[0]} to {numbers[-1]}: not a table of numbers.")


def _isochrones(table: FloatArray, layout: Layout, header: Header, last_line: int) -> Iterator[Isochrone]:
    if header.rows and len(table) != header.rows:
        raise JjcatError(
            f"{header.name}, line {last_line}: {len(table)} of {header.rows} rows. The file is truncated or edited."
        )
    rows = layout.rows(table, header)
    feh, log_age_yr = np.round(rows.pop("feh"), 3) + 0.0, np.round(rows.pop("log_age_yr"), 4)
    if not (
        np.isfinite(feh + log_age_yr).all()
        and np.abs(feh).max() < 6
        and 3 < log_age_yr.min() <= log_age_yr.max() < 10.6
    ):
        raise JjcatError(f"{header.name}, above line {last_line}: an age or a metallicity is impossible.")
    if layout.library == "PARSEC" and np.isnan(rows["mass_initial"] + rows["log_l"] + rows["log_teff"]).any():
        raise JjcatError(f"{header.name}, above line {last_line}: a mass, luminosity or temperature is no number.")
    ends = np.flatnonzero((np.diff(feh) != 0) | (np.diff(log_age_yr) != 0)) + 1
    for start, end in zip([0, *ends], [*ends, len(table)]):
        part = take(rows, slice(start, end))
        if (np.diff(part["mass_initial"]) < 0).sum() > 0.2 * (end - start):
            raise NotIsochronesError(
                f"{header.name} is a simulated population or a list of stars: its masses are in no order."
            )
        is_past = part["label"] == _LAST_LABEL.get(layout.library) if "label" in part else np.zeros(end - start, bool)
        isochrone = tidy(
            float(feh[start]),
            float(log_age_yr[start]),
            part,
            ~np.logical_or.accumulate(is_past) & (part["mass_initial"] > 0),
        )
        if len(isochrone.rows["mass"]) < _LEAST_ROWS or np.ptp(isochrone.rows["mass_initial"]) == 0:
            raise JjcatError(
                f"{header.name}, line {last_line}: an isochrone of fewer than {_LEAST_ROWS} stars. The file is "
                "truncated or edited."
            )
        small = {
            name: v.astype(np.float32) if v.dtype == float and name != "mass_initial" else v
            for name, v in isochrone.rows.items()
        }
        yield replace(isochrone, rows=small)


def _spaced(lines: Iterator[str]) -> Iterator[str]:
    """The lines of a CSV table as the libraries write theirs, and others as they are."""
    delimiter = None
    for line in lines:
        if not delimiter and line[:1] not in _DATA_STARTS and (delimiter := delimiter_of(line.lstrip("\ufeff"))):
            names = (cell.strip(' #"\n\ufeff').replace(" ", "_") for cell in line.split(delimiter))
            yield " ".join(name or "index" for name in names) + "\n"
        elif delimiter and not line.startswith("#") and line.strip(delimiter + " \n"):
            # A column of the user's own may hold anything; a column that is needed is checked later.
            cells = next(csv.reader([line.replace("\u2212", "-")], delimiter=delimiter))
            numbers = [cell.strip().replace(",", ".") for cell in cells]
            yield " ".join(cell if _NUMBER.fullmatch(cell) else "nan" for cell in numbers) + "\n" * line.endswith("\n")
        else:
            yield line if line.strip(",; \n") else "\n"


def _runs(file: TextFile) -> Iterator[tuple[bool, Iterator[tuple[int, str]]]]:
    """Numbered lines, in runs that are data or are not. A run is read only when it is asked for."""
    lines = enumerate((line.lstrip(" \t\ufeff\x1a") for line in _spaced(file.lines)), 1)
    filled = ((number, text) for number, text in lines if text.strip())
    return groupby(filled, lambda line: line[1][0] in _DATA_STARTS or line[1].startswith("nan "))


def read_isochrones(file: TextFile, accept_extinction: bool) -> Iterator[tuple[str, Isochrone]]:
    """Each isochrone, with the name of its library."""
    header, layout, found, last_line = Header(file.name), None, 0, 0
    for is_data, run in _runs(file):
        if not is_data:
            for _, text in run:
                header.read(text)
                named = None if is_jjmodel(file.name) else named_layout(text, header)
                if layout and not named and not text.startswith("#"):
                    raise JjcatError(
                        f"{file.name}, after line {last_line}: '{text.strip()[:30]}' is neither a comment nor a row "
                        "of numbers."
                    )
                layout = named or layout
            continue
        if not layout and not is_jjmodel(file.name):
            break
        numbers, lines = zip(*run)
        table = _numbers(lines, numbers, layout.width if layout else len(lines[0].split()), file.name)
        layout, last_line = layout or jjmodel_layout(table, header), numbers[-1]
        if header.a_v and layout.bands and not accept_extinction:
            raise JjcatError(
                f"The photometry of {file.name} includes extinction of Av = {header.a_v:g}. "
                "Download it without, or pass --accept-extinction."
            )
        for isochrone in _isochrones(table, layout, header, last_line):
            found += 1
            yield layout.library, isochrone
    if not found or not layout:
        raise NotIsochronesError(
            f"{file.name} holds no isochrones of CMD, MIST, BaSTI or jjmodel under their column names."
        )
    if header.awaits_terminator or found < (header.isochrones or 0):
        raise JjcatError(
            f"{file.name}, line {last_line}: the file ends before its last isochrone does. It is truncated."
        )
    if layout.library == "PARSEC" and layout.bands and not header.system and not is_jjmodel(file.name):
        warn(f"{file.name} does not state its photometric system; its bands are taken to be {', '.join(layout.bands)}.")
