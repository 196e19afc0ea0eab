"""Read the value of one option, as users type it or pass it from Python. A wrong one raises a ValueError."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jjcat.errors import JjcatError, warn
from jjcat.tables import angles

Range = tuple[float, float]
MOST_STARS = 50_000_000  # that one query may draw, by default
BUILT_IN_DUST = ("none", "layer", "map", "auto")
WITH_DEPTHS = ("lsst-y1", "lsst-y10", "euclid-wide", "roman-wide", "roman-medium")
EVERYTHING = (-math.inf, math.inf)
DEEPEST_MAG = 40


def _number(value: Any, unit: str) -> float:
    if (
        isinstance(value, str)
        and unit in angles.DEG_PER_UNIT
        and (angles.has_unit(value) or angles.is_sexagesimal(value))
    ):
        return angles.angle_deg(value) / angles.DEG_PER_UNIT[unit]
    try:
        number = float(value.to_value(unit) if hasattr(value, "to_value") else value)
    except (ValueError, TypeError):
        raise ValueError(f"'{value}' is not a number{' in ' + unit if unit else ''}") from None
    if math.isnan(number) or isinstance(value, bool):
        raise ValueError(f"'{value}' is not a number")
    return number


def _parts(value: Any, separator: str, count: int, form: str) -> list[Any]:
    try:
        parts = [part.strip() for part in value.split(separator)] if isinstance(value, str) else list(value)
    except TypeError:
        parts = []
    if len(parts) != count:
        raise ValueError(f"write it as {form}")
    return parts


def _ends(value: Any) -> list[Any]:
    return _parts(value, ":", 2, "LO:HI; either end may be empty")


def parse_range(value: Any, unit: str = "", limits: Range = EVERYTHING, wraps: bool = False) -> Range:
    """LO:HI or a pair, either end of which may be empty."""
    parts = _ends(value)
    defaults = (0.0, 360.0) if wraps else limits
    low, high = (
        d if p is None or (isinstance(p, str) and not p) else _number(p, unit) for p, d in zip(parts, defaults)
    )
    if wraps:
        if not abs(high - low) <= 360 or (low % 360 == high % 360 and high <= low):
            raise ValueError("the range is empty, or wider than the full circle")
        return low % 360, low % 360 + (high - low if high > low else (high - low) % 360)
    if low >= high:
        raise ValueError(
            "the range is reversed; put the lower end first" if low > high else "the range is empty; widen it"
        )
    if low < limits[0] or high > limits[1]:
        raise ValueError(f"it must lie within {limits[0]:g}:{limits[1]:g}")
    return low, high


def parse_numbers(value: Any, unit: str, flag: str, words: Mapping[str, float] | None = None) -> list[float]:
    """One number or several, in a list or with commas."""
    is_many = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    try:
        parts = value.split(",") if isinstance(value, str) else list(value) if is_many else [value]
        numbers = [(words or {}).get(str(part).strip().lower()) or _number(part, unit) for part in parts]
        if not numbers or not all(map(math.isfinite, numbers)):
            raise ValueError("give finite numbers")
    except ValueError as error:
        raise JjcatError(f"{flag} {value}: {error}.") from None
    return numbers


def check_seed(seed: float) -> None:
    if not (0 <= seed < 2**63 and seed == int(seed)):
        raise JjcatError("--seed takes a whole number from 0 to 2^63 - 1.")


def parse_names(value: str | Sequence[str] | None) -> tuple[str, ...]:
    """Names in a list, with commas, or both."""
    text = value if isinstance(value, str) else ",".join(value or ())
    return tuple(text.lower().replace(",", " ").split())


def read_range(unit: str, limits: Range = EVERYTHING, wraps: bool = False) -> Callable[[Any], Range]:
    return lambda value: parse_range(value, unit, limits, wraps)


def read_ra_range(value: Any) -> Range:
    """Read a range of right ascension. Its ends are degrees, or hours if they say so, as in 8h30m."""
    ends = [angles.angle_deg(end, may_be_hours=True) if isinstance(end, str) and end else end for end in _ends(value)]
    return parse_range(ends, "deg", wraps=True)


def read_radius_deg(value: Any) -> float:
    if isinstance(value, str):
        try:
            radius_deg = angles.radius_deg(value)
        except ValueError as error:
            raise ValueError(f"{error}; write it in degrees, or with a unit as in 6arcmin or 0.1deg2") from None
    elif hasattr(value, "to_value") and value.unit.is_equivalent("deg2"):
        radius_deg = angles.radius_of_area_deg(_number(value, "deg2"))
    else:
        radius_deg = _number(value, "deg")
    if not 0 < radius_deg <= 180:
        raise ValueError("the radius must lie above 0 and at most at 180 degrees")
    return radius_deg


def _checked_cone(lon_deg: float, lat: Any, radius: Any) -> tuple[float, float, float]:
    lat_deg = angles.angle_deg(lat) if isinstance(lat, str) else _number(lat, "deg")
    if abs(lat_deg) > 90 or math.isinf(lon_deg):
        raise ValueError("the longitude must be finite, and the latitude between -90 and 90 degrees")
    return lon_deg % 360, lat_deg, read_radius_deg(radius)


def _in_frame(value: Any, frame: str) -> Any:
    """Return a cone as three values, where it is given as a SkyCoord and a radius."""
    if not (isinstance(value, list | tuple) and len(value) == 2 and hasattr(value[0], "transform_to")):
        return value
    from astropy.coordinates import SkyCoord

    centres = SkyCoord(value[0]).transform_to(frame).spherical.reshape(-1)
    if len(centres) != 1:
        raise ValueError("a cone has one centre; pass several as `footprint`, with `field_radius_deg`")
    return centres.lon[0], centres.lat[0], value[1]


def read_cone(value: Any) -> tuple[float, float, float]:
    lon, lat, radius = _parts(_in_frame(value, "galactic"), ",", 3, "LON,LAT,RADIUS, as in 90,30,6arcmin")
    lon_deg = angles.angle_deg(lon) if isinstance(lon, str) else _number(lon, "deg")
    if isinstance(lon, str) and ":" in lon and 0 <= lon_deg < 24:
        warn(f"--cone takes {lon} as degrees of Galactic longitude. For a right ascension, use --cone-icrs.")
    return _checked_cone(lon_deg, lat, radius)


def read_cone_icrs(value: Any) -> tuple[float, float, float]:
    ra, dec, radius = _parts(
        _in_frame(value, "icrs"), ",", 3, "RA,DEC,RADIUS, as in 120,-30,0.1 or 08:00:00,-30:00:00,6arcmin"
    )
    if isinstance(ra, str):
        return _checked_cone(angles.angle_deg(ra, sexagesimal_unit="hourangle", may_be_hours=True), dec, radius)
    return _checked_cone(_number(ra, "deg"), dec, radius)


def read_band_range(form: str) -> Callable[[Any], tuple[str, float, float]]:
    def parse(value: Any) -> tuple[str, float, float]:
        bands, *ends = _parts(value, ":", 3, f"{form}:LO:HI; either end may be empty")
        if bands.count("-") != form.count("-"):
            raise ValueError(f"write it as {form}:LO:HI")
        return (bands.lower().replace(" ", ""), *parse_range(ends, "mag"))

    return parse


def read_choice(*choices: str) -> Callable[[Any], str]:
    def parse(value: Any) -> str:
        if str(value).lower() not in choices:
            raise ValueError(f"choose from {', '.join(choices)}")
        return str(value).lower()

    return parse


def read_components(value: Any) -> list[str]:
    return [name.strip().lower() for name in (value.split(",") if isinstance(value, str) else value)]


def read_band_and_file(value: Any) -> tuple[str, str]:
    band, file = _parts(value.split(":", 1) if isinstance(value, str) else value, "", 2, "BAND:FILE")
    return band.lower(), os.fspath(file)


def read_error_models(value: Any) -> str:
    names = [read_choice("none", "gaia-dr3", "gaia-dr4", *WITH_DEPTHS)(name) for name in parse_names(value) or [""]]
    if len({name.split("-")[0] for name in names}) < len(names) or ("none" in names and len(names) > 1):
        raise ValueError("give one model for each survey")
    return ",".join(names)


def read_depth(value: Any) -> tuple[str, float | str]:
    band, given = _parts(value.split(":", 1) if isinstance(value, str) else value, "", 2, "BAND:MAG or BAND:FILE")
    depth = read_number_or_file(given)
    if not (depth if isinstance(depth, str) else 0 < depth < DEEPEST_MAG):
        raise ValueError(f"a depth lies between 0 and {DEEPEST_MAG} mag")
    return band.lower(), depth


def read_noise(value: Any) -> tuple[str, str]:
    column, sql = _parts(value.split("=", 1) if isinstance(value, str) else value, "", 2, "COLUMN=SQL")
    return column.strip().lower(), str(sql).strip()


def read_seeing(value: Any) -> float:
    if not 0 < (arcsec := _number(value, "arcsec")) < math.inf:
        raise ValueError("give an angle above 0; --no-crowding turns confusion off")
    return arcsec


def read_resolution(value: Any) -> float:
    if not 0 <= (arcsec := _number(value, "arcsec")) < math.inf:
        raise ValueError("give a finite angle of 0 or more")
    return arcsec


def read_number_or_file(value: Any) -> float | str:
    try:
        return _number(value, "mag")
    except ValueError:
        return str(os.fspath(value))


def read_dust(value: Any) -> Any:
    if callable(value):
        return value
    return str(value).lower() if str(value).lower() in BUILT_IN_DUST else os.fspath(value)


def read_switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("write true or false")
    return value


def read_positive(value: Any) -> float:
    if not 0 < _number(value, "") < math.inf:
        raise ValueError("it must be above 0")
    return _number(value, "")


def read_column_mapping(value: Any) -> tuple[str, str]:
    quantity, name = _parts(value, "=", 2, "QUANTITY=NAME or QUANTITY=NAME:UNIT")
    return quantity.lower(), name
