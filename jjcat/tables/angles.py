"""Angles as people type them, in an option or in a table's cell. A text that is no such angle raises ValueError."""

import math
import re

UNIT_WORDS = {
    **dict.fromkeys(("deg", "degree", "degrees", "degs", "\u00b0", "\u00ba", "d:m:s", "dms"), "deg"),
    **dict.fromkeys(("hourangle", "hour", "hours", "hr", "hrs", "h:m:s", "hms"), "hourangle"),
    **dict.fromkeys(("rad", "radian", "radians"), "rad"),
    **dict.fromkeys(("arcmin", "arcmins", "amin", "arcminute", "arcminutes", "'", "\u2032", "\u2019"), "arcmin"),
    **dict.fromkeys(("arcsec", "arcsecs", "asec", "arcsecond", "arcseconds", '"', "''", "\u2033", "\u201d"), "arcsec"),
    "mas": "mas",
}
DEG_PER_UNIT = {"deg": 1, "hourangle": 15, "rad": 180 / math.pi, "arcmin": 1 / 60, "arcsec": 1 / 3600, "mas": 1 / 3.6e6}
_AFTER_A_NUMBER = UNIT_WORDS | {"d": "deg", "h": "hourangle"}
_WITH_UNIT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([^\d\s.].*)?")
_SQUARE = re.compile(r"(?:sq\.?|square)\s*(.+)|(.+?)\s*(?:\^?2|\*\*2|\u00b2)")
_SEXAGESIMAL = re.compile(
    r"""(?P<sign>[+-]?)\s*(?P<whole>\d{1,3})\s*(?P<mark>[:hd\u00b0\u00ba ])
    \s*(?P<minutes>\d{1,2}(?:\.\d*)?)
    (?:\s*[:m'\u2032\u2019 ]\s*(?P<seconds>\d{1,2}(?:\.\d*)?)\s*(?:s|''|["\u2033\u201d])? | \s*[m'\u2032\u2019])?
    \s*(?P<side>[nsew]?)""",
    re.VERBOSE,
)


def _plain(text: str) -> str:
    return re.sub("[\u2212\u2013]", "-", text.strip().lower())


def is_sexagesimal(text: str) -> bool:
    return bool(_SEXAGESIMAL.fullmatch(_plain(text)))


def has_unit(text: str) -> bool:
    found = _WITH_UNIT.fullmatch(_plain(text))
    if not (found and found[2]):
        return False
    square = _SQUARE.fullmatch(found[2])
    return found[2] in (*_AFTER_A_NUMBER, "sr") or bool(square and (square[1] or square[2]) in UNIT_WORDS)


def _ends_in_south(text: str, found: re.Match[str], unit: str) -> bool:
    """Tell whether a last S means south, and not seconds. It means seconds where it is written as the m before it."""
    if found["side"] or text[-1] not in "sS":
        return False
    is_hours = _AFTER_A_NUMBER.get(found["mark"], unit) == "hourangle"
    if is_hours or ("m" in text and text[-1] == "s") or (found["sign"] and (text[-1] == "s" or "M" in text)):
        return False
    if text[-1] == "s" or "M" in text:
        raise ValueError(f"'{text}' is ambiguous, since its last letter may mean seconds or south; give it a sign")
    return True


def _from_sexagesimal(text: str, unit: str) -> tuple[float, str]:
    """`unit` is that of the first field, unless a letter says otherwise."""
    found = _SEXAGESIMAL.fullmatch(_plain(text))
    assert found
    is_south = found["side"] in ("s", "w") or _ends_in_south(text.strip(), found, unit)
    minutes, seconds = float(found["minutes"]), float(found["seconds"] or 0)
    if max(minutes, seconds) > 60 or (found["seconds"] and "." in found["minutes"]) or (is_south and found["sign"]):
        raise ValueError(f"'{text}' is no sexagesimal angle: minutes and seconds run to 60, and there is one sign")
    size = int(found["whole"]) + minutes / 60 + seconds / 3600
    return -size if found["sign"] == "-" or is_south else size, _AFTER_A_NUMBER.get(found["mark"], unit)


def angle_deg(text: str, unit: str = "deg", sexagesimal_unit: str = "deg", may_be_hours: bool = False) -> float:
    """A number in `unit`, a number with its own unit, or a sexagesimal angle."""
    found = _WITH_UNIT.fullmatch(_plain(text))
    if is_sexagesimal(text):
        size, unit = _from_sexagesimal(text, sexagesimal_unit)
    elif found and (not found[2] or found[2] in _AFTER_A_NUMBER):
        size, unit = float(found[1]), _AFTER_A_NUMBER.get(found[2], unit)
    else:
        raise ValueError(f"'{text}' is not a number, nor an angle such as 1.5deg, 90arcmin or 01:30:00")
    if unit == "hourangle" and not may_be_hours:
        raise ValueError(f"'{text}' is in hours, which only a right ascension may be")
    if unit == "hourangle" and abs(size) > 24:
        raise ValueError(f"'{text}' is beyond 24 hours; for degrees, write it like 120d30m00s")
    return size * DEG_PER_UNIT[unit]


def radius_of_area_deg(area_deg2: float) -> float:
    """Of the circle on the sphere that has this area."""
    sky_share = area_deg2 / (4 * math.pi * DEG_PER_UNIT["rad"] ** 2)
    if not 0 < sky_share <= 1 + 1e-5:
        raise ValueError("an area must lie above 0 and at most at the sky's 41253 deg2")
    return 2 * math.degrees(math.asin(math.sqrt(min(sky_share, 1))))


def radius_deg(text: str, unit: str = "deg") -> float:
    """An angle, or the area of the circle."""
    found = _WITH_UNIT.fullmatch(_plain(text))
    square = found and found[2] and _SQUARE.fullmatch("rad2" if found[2] == "sr" else found[2])
    if found and square and (side := UNIT_WORDS.get(square[1] or square[2])):
        return radius_of_area_deg(float(found[1]) * DEG_PER_UNIT[side] ** 2)
    return angle_deg(text, unit)
