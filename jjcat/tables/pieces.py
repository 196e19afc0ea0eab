"""Coordinates whose hours, minutes and seconds each have a column, as in the journals' tables."""

import re

import numpy as np

from jjcat.errors import JjcatError, warn
from jjcat.numerics.arrays import FloatArray
from jjcat.tables.loaded import About, Loaded
from jjcat.tables.values import as_text, parse_numbers

_MINUTES, _SECONDS = "m|mm|min|mins|minutes?|am|arcmin", "s|ss|sec|secs|seconds?|as|arcsec"
_PIECES = {
    "RAdeg": ("ra", ("h|hh|hr|hrs|hours?", _MINUTES, _SECONDS)),
    "DEdeg": ("de|dec|decl", ("d|dd|deg|degrees?", _MINUTES, _SECONDS)),
}
_SIGN = re.compile(r"(de|dec|decl)[_ ]?(-|\+|sign|sgn|sn)?|sign", re.IGNORECASE)


def _find(loaded: Loaded, stem: str, endings: tuple[str, ...]) -> list[str]:
    """The columns from the whole hours or degrees on. The seconds may be missing."""
    found = []
    for ending in endings:
        pattern = re.compile(rf"({stem})[_ (\[]*({ending})[)\]]?", re.IGNORECASE)
        if len(fitting := [name for name in loaded.columns if pattern.fullmatch(name.strip())]) != 1:
            break
        found += fitting
    return found


def _numbers(loaded: Loaded, name: str, path: str) -> FloatArray:
    cells = loaded.columns[name]
    if cells.dtype.kind in "fiu":
        return np.asarray(np.ma.filled(cells.astype(float), np.nan))
    return parse_numbers(as_text(cells), name, lambda row: f"{path}, row {row + 1}")


def _signs(loaded: Loaded, path: str) -> tuple[str | None, list[str]]:
    """The column that holds the declination's sign alone, and its cells."""
    for name in (name for name in loaded.columns if _SIGN.fullmatch(name.strip())):
        if set(cells := as_text(loaded.columns[name])) <= {"", "+", "-", "1", "+1", "-1", "N", "S"}:
            return name, cells
        if name.lower() not in ("de", "dec", "decl"):
            raise JjcatError(f"Column {name} of {path} may hold only the signs + and -.")
    return None, []


def join_pieces(loaded: Loaded, path: str) -> Loaded:
    """Adds RAdeg and DEdeg. The pieces stay, but are no quantities."""
    pieces = {joined: _find(loaded, *pattern) for joined, pattern in _PIECES.items()}
    if min(map(len, pieces.values())) < 2 or set(pieces) & set(loaded.columns):
        return loaded
    sign_column, signs = _signs(loaded, path)
    for joined, names in pieces.items():
        fields = np.array([_numbers(loaded, name, path) for name in names])
        fields[2:] = np.nan_to_num(fields[2:])
        if (wrong := (np.abs(fields[1:]) > 60).any(axis=0) | (fields[0] % 1 > 0)).any():
            raise JjcatError(f"{path}, row {wrong.argmax() + 1}: {', '.join(names)} make no sexagesimal angle.")
        size = np.abs(fields).T @ 60.0 ** -np.arange(len(fields))
        is_negative = np.signbit(np.nan_to_num(fields)).any(axis=0)  # -00 is negative
        if joined == "DEdeg" and signs:
            is_negative |= np.isin(signs, ("-", "-1", "S"))
        elif joined == "DEdeg" and loaded.columns[names[0]].dtype.kind in "iu" and (fields[0] == 0).any():
            warn(f"{names[0]} of {path} holds integers, so -00 has lost its sign. Add a column DE- with the signs.")
        loaded.columns[joined] = np.where(is_negative, -size, size) * (15 if joined == "RAdeg" else 1)
        loaded.about[joined] = About("deg", description=loaded.about.get(names[0], About()).description)
        loaded.pieces.update(names)
    loaded.pieces.update(filter(None, [sign_column]))
    return loaded
