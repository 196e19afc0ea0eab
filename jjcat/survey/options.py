"""The options of a selection, as the command line, Python and survey files give them."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jjcat.errors import JjcatError, unknown, warn
from jjcat.files import read_toml, ready_or_own
from jjcat.resources import shipped
from jjcat.survey.in_memory import InMemory, file_or_object
from jjcat.tables import angles

Range = tuple[float, float]
BUILT_IN_DUST = ("none", "layer", "map", "auto")
_WITH_DEPTHS = ("lsst-y1", "lsst-y10", "euclid-wide", "roman-wide", "roman-medium")
# Each option given, with all its values: they combine by AND.
Selection = dict[str, list[Any]]
FILE_OPTIONS = ("footprint", "z_weights", "dust", "gaia_m10")
EVERYTHING = (-math.inf, math.inf)
FORMAT_VERSION = 1


class Asked(dict[str, list[Any]]):
    """A selection that knows which options the user gave beside any survey file."""

    directly: frozenset[str] = frozenset()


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


def parse_range(value: Any, unit: str = "", limits: Range = EVERYTHING, wraps: bool = False) -> Range:
    """LO:HI or a pair, either end of which may be empty."""
    parts = _parts(value, ":", 2, "LO:HI; either end may be empty")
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


def parse_names(value: str | Sequence[str] | None) -> tuple[str, ...]:
    """Names in a list, with commas, or both."""
    text = value if isinstance(value, str) else ",".join(value or ())
    return tuple(text.lower().replace(",", " ").split())


def _range(unit: str, limits: Range = EVERYTHING, wraps: bool = False) -> Callable[[Any], Range]:
    return lambda value: parse_range(value, unit, limits, wraps)


def _radius_deg(value: Any) -> float:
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
    return lon_deg % 360, lat_deg, _radius_deg(radius)


def _in_frame(value: Any, frame: str) -> Any:
    """Return a cone as three values, where it is given as a SkyCoord and a radius."""
    if not (isinstance(value, list | tuple) and len(value) == 2 and hasattr(value[0], "transform_to")):
        return value
    from astropy.coordinates import SkyCoord

    centres = SkyCoord(value[0]).transform_to(frame).spherical.reshape(-1)
    if len(centres) != 1:
        raise ValueError("a cone has one centre; pass several as `footprint`, with `field_radius_deg`")
    return centres.lon[0], centres.lat[0], value[1]


def _cone(value: Any) -> tuple[float, float, float]:
    lon, lat, radius = _parts(_in_frame(value, "galactic"), ",", 3, "LON,LAT,RADIUS, as in 90,30,6arcmin")
    lon_deg = angles.angle_deg(lon) if isinstance(lon, str) else _number(lon, "deg")
    if isinstance(lon, str) and ":" in lon and 0 <= lon_deg < 24:
        warn(f"--cone takes {lon} as degrees of Galactic longitude. For a right ascension, use --cone-icrs.")
    return _checked_cone(lon_deg, lat, radius)


def _cone_icrs(value: Any) -> tuple[float, float, float]:
    ra, dec, radius = _parts(
        _in_frame(value, "icrs"), ",", 3, "RA,DEC,RADIUS, as in 120,-30,0.1 or 08:00:00,-30:00:00,6arcmin"
    )
    if isinstance(ra, str):
        return _checked_cone(angles.angle_deg(ra, sexagesimal_unit="hourangle", may_be_hours=True), dec, radius)
    return _checked_cone(_number(ra, "deg"), dec, radius)


def _band_range(form: str) -> Callable[[Any], tuple[str, float, float]]:
    def parse(value: Any) -> tuple[str, float, float]:
        bands, *ends = _parts(value, ":", 3, f"{form}:LO:HI; either end may be empty")
        if bands.count("-") != form.count("-"):
            raise ValueError(f"write it as {form}:LO:HI")
        return (bands.lower().replace(" ", ""), *parse_range(ends, "mag"))

    return parse


def _choice(*choices: str) -> Callable[[Any], str]:
    def parse(value: Any) -> str:
        if str(value).lower() not in choices:
            raise ValueError(f"choose from {', '.join(choices)}")
        return str(value).lower()

    return parse


def _components(value: Any) -> list[str]:
    return [name.strip().lower() for name in (value.split(",") if isinstance(value, str) else value)]


def _band_and_file(value: Any) -> tuple[str, str]:
    band, file = _parts(value.split(":", 1) if isinstance(value, str) else value, "", 2, "BAND:FILE")
    return band.lower(), os.fspath(file)


def _error_models(value: Any) -> str:
    names = [_choice("none", "gaia-dr3", "gaia-dr4", *_WITH_DEPTHS)(name) for name in parse_names(value) or [""]]
    if len({name.split("-")[0] for name in names}) < len(names) or ("none" in names and len(names) > 1):
        raise ValueError("give one model for each survey")
    return ",".join(names)


def _depth(value: Any) -> tuple[str, float]:
    band, depth = _parts(value, ":", 2, "BAND:MAG")
    if not 0 < (magnitude := _number(depth, "mag")) < 40:
        raise ValueError("a depth lies between 0 and 40 mag")
    return band.lower(), magnitude


def _resolution(value: Any) -> float:
    if not 0 <= (arcsec := _number(value, "arcsec")) < math.inf:
        raise ValueError("give a finite angle of 0 or more")
    return arcsec


def _number_or_file(value: Any) -> float | str:
    try:
        return _number(value, "mag")
    except ValueError:
        return str(os.fspath(value))


def _dust(value: Any) -> Any:
    if callable(value):
        return value
    return str(value).lower() if str(value).lower() in BUILT_IN_DUST else os.fspath(value)


def _switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("write true or false")
    return value


def _positive(value: Any) -> float:
    if not 0 < _number(value, "") < math.inf:
        raise ValueError("it must be above 0")
    return _number(value, "")


def _column_mapping(value: Any) -> tuple[str, str]:
    quantity, name = _parts(value, "=", 2, "QUANTITY=NAME or QUANTITY=NAME:UNIT")
    return quantity.lower(), name


@dataclass(frozen=True)
class Option:
    flag: str
    metavar: str
    help: str
    parse: Callable[[Any], Any]
    repeatable: bool = False
    off_flag: str = ""  # of a switch that can be turned either way


_POSITIVE, _FRAME, _ORDERING = (0, math.inf), _choice("galactic", "icrs", "ecliptic"), _choice("ring", "nested")
OPTIONS = {
    "stars": Option("--stars", "NAME", "A named selection, such as rc or g_dwarfs.", lambda name: str(name).lower()),
    "component": Option(
        "--component",
        "LIST",
        "Any of thin, thick, halo, bar, lmc, smc, satellite and cluster, with commas.",
        _components,
    ),
    "where": Option("--where", "SQL", "One SQL expression over a star's own columns.", str, True),
    "distance_pc": Option("--distance", "LO:HI", "Distance from the Sun, pc.", _range("pc", _POSITIVE)),
    "r_kpc": Option("--r", "LO:HI", "Galactocentric radius, kpc.", _range("kpc", _POSITIVE)),
    "z_pc": Option("--z", "LO:HI", "Height above the plane, pc.", _range("pc")),
    "abs_z_pc": Option("--abs-z", "LO:HI", "Distance from the plane, pc.", _range("pc", _POSITIVE)),
    "phi_deg": Option("--phi", "LO:HI", "Galactocentric azimuth, deg; the Sun is at 0.", _range("deg", wraps=True)),
    "cylinder_pc": Option("--cylinder", "LO:HI", "Distance from the Sun along the plane, pc.", _range("pc", _POSITIVE)),
    "cone_deg": Option(
        "--cone",
        "L,B,RADIUS",
        "A cone in Galactic coordinates: deg, or with a radius like 6arcmin or an area like 0.1deg2.",
        _cone,
    ),
    "cone_icrs_deg": Option(
        "--cone-icrs", "RA,DEC,RADIUS", "Likewise in ICRS, also as in 08:00:00,-30:00:00,0.1deg2.", _cone_icrs
    ),
    "lon_deg": Option("--lon", "LO:HI", "Galactic longitude, deg; 350:10 runs through 0.", _range("deg", wraps=True)),
    "lat_deg": Option("--lat", "LO:HI", "Galactic latitude, deg.", _range("deg", (-90, 90))),
    "abs_lat_deg": Option("--abs-lat", "LO:HI", "Absolute Galactic latitude, deg.", _range("deg", (0, 90))),
    "footprint": Option("--footprint", "FILE", "A MOC, a HEALPix map, a field list or DS9 regions.", file_or_object),
    "footprint_frame": Option("--footprint-frame", "FRAME", "galactic or icrs, if the map does not say.", _FRAME),
    "footprint_ordering": Option(
        "--footprint-ordering", "ORDER", "ring or nested, if the map does not say.", _ORDERING
    ),
    "footprint_column": Option("--footprint-column", "QUANTITY=NAME", "A field list's column.", _column_mapping, True),
    "field_radius_deg": Option(
        "--field-radius", "ANGLE", "One radius for every row of a list: deg, or as in 6arcmin or 0.1deg2.", _radius_deg
    ),
    "mag": Option("--mag", "BAND:LO:HI", "Apparent magnitude, with dust, before errors.", _band_range("BAND"), True),
    "color": Option("--color", "BAND-BAND:LO:HI", "Apparent colour, likewise.", _band_range("BAND-BAND"), True),
    "mag_map": Option("--mag-map", "BAND:FILE", "A HEALPix map of the faint limit in one band.", _band_and_file),
    "mag_map_frame": Option("--mag-map-frame", "FRAME", "galactic or icrs, if the map does not say.", _FRAME),
    "mag_map_ordering": Option("--mag-map-ordering", "ORDER", "ring or nested, if the map does not say.", _ORDERING),
    "dust": Option(
        "--dust",
        "none|layer|map|auto|FILE",
        "Extinction; the model's own by default. auto is that, or else layer.",
        _dust,
    ),
    "dust_frame": Option("--dust-frame", "FRAME", "galactic or icrs, if the cube does not say.", _FRAME),
    "dust_ordering": Option("--dust-ordering", "ORDER", "ring or nested, if the cube does not say.", _ORDERING),
    "dust_moduli": Option(
        "--dust-moduli", "LO:HI", "The cube's first and last distance modulus.", _range("mag", (-5, 25))
    ),
    "dust_scale": Option("--dust-scale", "FACTOR", "A_V per unit of the cube's values.", _positive),
    "z_weights": Option("--z-weights", "FILE", "Weights by radius and height, from `jjcat z-weights`.", file_or_object),
    "completeness": Option("--completeness", "SQL", "Chance of detection, from a mock star's columns.", str, True),
    "gaia_m10": Option("--gaia-m10", "MAG|FILE", "Gaia DR3's completeness, from M10 or its map.", _number_or_file),
    "gaia_m10_frame": Option("--gaia-m10-frame", "FRAME", "galactic or icrs, if the map does not say.", _FRAME),
    "gaia_m10_ordering": Option("--gaia-m10-ordering", "ORDER", "ring or nested, if the map does not say.", _ORDERING),
    "resolution_arcsec": Option(
        "--resolution",
        "ARCSEC",
        "Closer pairs are one source; 0 parts them all. By default 0.7, or a space imager's.",
        _resolution,
    ),
    "errors": Option(
        "--errors", "LIST", f"Add observed columns: gaia-dr3, gaia-dr4, {', '.join(_WITH_DEPTHS)}.", _error_models
    ),
    "crowding": Option(
        "--crowding",
        "",
        "Gaia's losses, and its errors by place; on with Gaia's errors.",
        _switch,
        off_flag="--no-crowding",
    ),
    "depth": Option("--depth", "BAND:MAG", "Add errors in a band, from its 5-sigma depth.", _depth, True),
    "extrapolate": Option("--no-extrapolate", "", "Leave out all stars beyond the solved radii and heights.", _switch),
}
# Survey files may also spell an option as its flag.
_BY_FLAG = {option.flag[2:].replace("-", "_"): name for name, option in OPTIONS.items() if option.metavar}


def _parse(options: Mapping[str, Any]) -> Selection:
    selection: Selection = {}
    for given, value in options.items():
        name = given.lower().replace("-", "_")
        name = name if name in OPTIONS else _BY_FLAG.get(name, name)
        if name not in OPTIONS:
            raise unknown("selection option", given, OPTIONS)
        option = OPTIONS[name]
        if value is None or (option.repeatable and isinstance(value, list | tuple) and not value):
            continue
        is_list = option.repeatable and isinstance(value, list | tuple)
        # ("gaia_g", 7, 12) is one value, where ["gaia_g:7:12"] is a list of them.
        mark = {"mag": ":", "color": ":", "depth": ":", "footprint_column": "="}.get(name, "")
        for one in value if is_list and not (isinstance(value[0], str) and mark not in value[0]) else [value]:
            try:
                selection.setdefault(name, []).append(option.parse(one))
            except (ValueError, TypeError, AttributeError) as error:
                raise JjcatError(f"{option.flag} {one}: {str(error).rstrip('.')}.") from None
    return selection


def _read_survey(name_or_path: Any) -> Selection:
    path = ready_or_own("survey", name_or_path, shipped("data/surveys", ".toml"))
    return _beside(path.parent, _parse(read_toml(path, FORMAT_VERSION)))


def is_file(option: str, value: Any) -> bool:
    return isinstance(value, str) and not (option == "dust" and value in BUILT_IN_DUST)


def _beside(folder: Path, selection: Selection) -> Selection:
    """The files that a file names lie beside it, wherever the command is run."""
    for name in set(FILE_OPTIONS) & set(selection):
        selection[name] = [str(folder / value) if is_file(name, value) else value for value in selection[name]]
    if "mag_map" in selection:
        selection["mag_map"] = [(band, str(folder / file)) for band, file in selection["mag_map"]]
    return selection


def parse_selection(options: Mapping[str, Any], folder: Path | None = None) -> Selection:
    """Check the options, after those of `survey`. Where only one value can hold, the last does.

    `folder` is that of the file which holds the options.
    """
    given = dict(options)
    survey = given.pop("survey", None)
    if folder and isinstance(survey, str) and (folder / survey).is_file():
        survey = folder / survey
    selection, own = Asked(_read_survey(survey) if survey is not None else {}), _parse(given)
    selection.directly = frozenset(own)
    for name, values in (_beside(folder, own) if folder else own).items():
        selection.setdefault(name, []).extend(values)
    return selection


def warn_of_no_effect(selection: Selection, name: str, when: str) -> None:
    """A survey file serves many commands and models, so its options draw no warning."""
    if isinstance(selection, Asked) and name in selection.directly:
        warn(f"{OPTIONS[name].flag} has no effect {when}.")


def last(selection: Selection, name: str, default: Any = None) -> Any:
    return selection.get(name, [default])[-1]


def describe(selection: Selection) -> dict[str, Any]:
    """The selection as strict JSON can hold it. An option with one value shows it bare."""

    def plain(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, InMemory):
            return value.name
        if callable(value):
            return f"<function {getattr(value, '__qualname__', type(value).__name__)}>"
        return None if isinstance(value, float) and math.isinf(value) else value

    return {name: plain(values[0] if len(values) == 1 else values) for name, values in selection.items()}
