"""Coordinates in other than two columns: in their pieces, as in the journals' tables, or both in one."""

import re

import numpy as np

from jjcat.errors import JjcatError, warn
from jjcat.numerics.arrays import FloatArray
from jjcat.tables.angles import is_sexagesimal
from jjcat.tables.loaded import About, Loaded
from jjcat.tables.names import matches
from jjcat.tables.values import BLANKS, as_text, parse_numbers

_MINUTES, _SECONDS = "m|mm|min|mins|minutes?|am|arcmin", "s|ss|sec|secs|seconds?|as|arcsec"
_PIECES = {
    "RAdeg": ("ra", ("h|hh|hr|hrs|hours?", _MINUTES, _SECONDS)),
    "DEdeg": ("de|dec|decl", ("d|dd|deg|degrees?", _MINUTES, _SECONDS)),
}
_BOTH = re.compile(r"coord|position|^ra\W*dec?|icrs|[jb](19|20)\d\d", re.IGNORECASE)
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


def _two_angles(cell: str) -> tuple[str, str] | None:
    """Part a cell at its comma, or before the latitude's sign, or else in the middle of its words."""
    words = cell.split()
    halves = " ".join(words[: len(words) // 2]), " ".join(words[len(words) // 2 :])
    parts = [part.strip() for part in re.split(r",|(?<=[\ds\s])(?=[+-]\d)", cell) if part.strip()]
    first, second = parts if len(parts) == 2 else halves
    is_even = len(parts) == 2 or len(words) % 2 == 0
    are_angles = all(is_sexagesimal(one) or re.fullmatch(r"[+-]?\d+\.?\d*", one) for one in (first, second))
    return (first, second) if is_even and are_angles else None


def _part_coordinates(loaded: Loaded) -> None:
    """Where a table has no other direction, add two columns for one that holds both angles, as SIMBAD's does."""
    about = {name: loaded.about.get(name, About()) for name in loaded.columns}
    named = [name for name, cells in loaded.columns.items() if cells.dtype.kind in "OSU" and _BOTH.search(name)]
    if not named or any(matches(quantity, about)[0] for quantity in ("ra", "l")):
        return
    for name in named:
        pairs = [("", "") if cell.lower() in BLANKS else _two_angles(cell) for cell in as_text(loaded.columns[name])]
        if pairs and all(pairs) and not re.search("ecl|sgal|super", name, re.IGNORECASE):
            for part, cells in zip(("l", "b") if "gal" in name.lower() else ("ra", "dec"), zip(*filter(None, pairs))):
                loaded.columns[part], loaded.about[part] = np.array(cells), about[name]._replace(description=name)
            loaded.pieces.add(name)
            return


def join_pieces(loaded: Loaded, path: str) -> Loaded:
    """Add columns for whole coordinates. Those that they are made from stay, but are no quantities."""
    _part_coordinates(loaded)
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
