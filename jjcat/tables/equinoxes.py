"""The equinox that a table states for its coordinates, and their precession to ICRS."""

import re
from typing import Any

import numpy as np

from jjcat.errors import JjcatError
from jjcat.numerics.arrays import FloatArray
from jjcat.tables.loaded import About, Loaded
from jjcat.tables.values import as_text

ICRS = "ICRS"
COLUMN_NAMES = ("equinox", "equin", "eqx", "radesys", "coordsys", "frame", "epoch")
_FIRST_JULIAN_YEAR = 1984  # as in FITS, an earlier year without a letter is Besselian
_USUAL = re.compile(r"(b?1950|j?2000)(\.0*)?|fk[45]|icrs|", re.IGNORECASE)
_STATED = re.compile(r"equinox\W{0,4}([bj]?\s?[12]\d{3}(?:\.\d*)?)", re.IGNORECASE)
_BY_THE_WAY = re.compile(r"(?:(?<![a-z])|(?<=ra)|(?<=de)|(?<=dec))(b?(?:19[05]0|18[57]5)|j19\d\d)(?!\d)|fk4", re.I)


def equinox_of(text: str) -> str:
    """Such as B1950.0 or J2015.5. Those of J2000, which is ICRS to 0.03 arcsec, and blanks are ICRS."""
    text = text.strip().upper()
    if text in ("", "NAN", "ICRS", "ICRF", "FK5"):
        return ICRS
    found = re.fullmatch(r"([BJ]?)\s*([12]\d{3}(?:\.\d*)?)", "B1950" if text == "FK4" else text)
    if not found:
        raise ValueError(f"'{text}' is no equinox; write it like J2000 or B1950")
    equinox = f"{found[1] or ('B' if float(found[2]) < _FIRST_JULIAN_YEAR else 'J')}{float(found[2])}"
    return ICRS if equinox == "J2000.0" else equinox


def stated_equinox(comments: str) -> str | None:
    """In words like `equinox = B1950`, if they all agree."""
    found = {equinox_of(text) for text in _STATED.findall(comments)}
    return found.pop() if len(found) == 1 else None


def equinox_in(words: str) -> str | None:
    """In a column's name and description, where `Epoch=1950` may stand beside another equinox."""
    if stated := stated_equinox(words):
        return stated
    if re.search(r"icrs|j2000|(?:ra|dec?)_?2000", words, re.IGNORECASE):
        return ICRS
    found = _BY_THE_WAY.search(re.sub(r"(?i)ep(och)?\W{0,3}[bj]?\d{4}", "", words))
    return equinox_of(found[0]) if found else None


def _from_a_column(loaded: Loaded, path: str) -> Any:
    """None if no column holds them. An epoch is mostly the time of the observation, and a frame may be an image."""
    by_name = {name.strip().lower(): name for name in loaded.columns}
    for word in (word for word in COLUMN_NAMES if word in by_name):
        texts, which = np.unique(as_text(loaded.columns[by_name[word]]), return_inverse=True)
        are_usual = all(_USUAL.fullmatch(text) for text in texts)
        if word.startswith("eq") or (are_usual and any(equinox_of(text) != ICRS for text in texts)):
            try:
                return np.array([equinox_of(text) for text in texts], str)[which]
            except ValueError as error:
                raise JjcatError(f"Column {by_name[word]} of {path}: {error}.") from None
    return None


def equinoxes_of(loaded: Loaded, name: str, path: str) -> Any:
    """Of a column, by row or one for all: as its name or description says, or else another column, or the header."""
    own = equinox_in(f"{name} {loaded.about.get(name, About()).description}")
    by_row = None if own else _from_a_column(loaded, path)
    if by_row is not None:
        return by_row
    return np.array([own or loaded.equinox or ICRS])


def to_icrs(ra_deg: FloatArray, dec_deg: FloatArray, equinoxes: Any) -> tuple[FloatArray, FloatArray]:
    """`equinoxes` has each row's, or one for all."""
    from astropy.coordinates import SkyCoord

    ra_deg, dec_deg = ra_deg.copy(), dec_deg.copy()
    for equinox in set(equinoxes.tolist()) - {ICRS}:
        rows = (equinoxes == equinox) & np.isfinite(ra_deg + dec_deg)
        frame = "fk4" if equinox.startswith("B") else "fk5"
        icrs = SkyCoord(ra_deg[rows], dec_deg[rows], unit="deg", frame=frame, equinox=equinox).icrs
        ra_deg[rows], dec_deg[rows] = icrs.ra.deg, icrs.dec.deg
    return ra_deg, dec_deg
