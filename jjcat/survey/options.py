"""A selection: the options that choose stars, as the command line, Python and survey files give them."""

# ruff: noqa: RUF009

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, cast

from jjcat.errors import JjcatError, unknown, warn
from jjcat.files import read_toml, ready_or_own
from jjcat.resources import shipped
from jjcat.survey import option_values as values
from jjcat.survey.in_memory import InMemory, file_or_object
from jjcat.survey.option_values import BUILT_IN_DUST, WITH_DEPTHS, Range

FORMAT_VERSION = 1
Cone = tuple[float, float, float]
BandRange = tuple[str, float, float]


class Option(NamedTuple):
    """How users give one field of a selection."""

    flag: str
    metavar: str
    help: str
    parse: Callable[[Any], Any]
    repeatable: bool = False
    off_flag: str = ""  # of a switch that can be turned either way


def _all(*option: Any) -> Any:
    """Declare an option whose values all hold, those of a survey file and the user's own."""
    return field(default=(), metadata={"option": Option(*option)})


def _last(*option: Any, off_flag: str = "") -> Any:
    """Declare an option of which only one value can hold, so that the user's replaces that of a survey file."""
    return field(default=None, metadata={"option": Option(*option)._replace(off_flag=off_flag)})


_POSITIVE = (0, math.inf)
_FRAME, _ORDERING = values.read_choice("galactic", "icrs", "ecliptic"), values.read_choice("ring", "nested")


@dataclass(frozen=True)
class Selection:
    """The checked options. It knows no model: `survey.prepare` makes it ready for one."""

    stars: tuple[str, ...] = _all(
        "--stars", "NAME", "A named selection, such as rc or g_dwarfs.", lambda name: str(name).lower()
    )
    component: tuple[list[str], ...] = _all(
        "--component",
        "LIST",
        "Any of thin, thick, halo, bar, nucleus, lmc, smc, satellite, cluster and stream, with commas.",
        values.read_components,
    )
    where: tuple[str, ...] = _all("--where", "SQL", "One SQL expression over a star's own columns.", str, True)
    distance_pc: tuple[Range, ...] = _all(
        "--distance", "LO:HI", "Distance from the Sun, pc.", values.read_range("pc", _POSITIVE)
    )
    r_kpc: tuple[Range, ...] = _all("--r", "LO:HI", "Galactocentric radius, kpc.", values.read_range("kpc", _POSITIVE))
    z_pc: tuple[Range, ...] = _all("--z", "LO:HI", "Height above the plane, pc.", values.read_range("pc"))
    abs_z_pc: tuple[Range, ...] = _all(
        "--abs-z", "LO:HI", "Distance from the plane, pc.", values.read_range("pc", _POSITIVE)
    )
    phi_deg: tuple[Range, ...] = _all(
        "--phi", "LO:HI", "Galactocentric azimuth, deg; the Sun is at 0.", values.read_range("deg", wraps=True)
    )
    cylinder_pc: tuple[Range, ...] = _all(
        "--cylinder", "LO:HI", "Distance from the Sun along the plane, pc.", values.read_range("pc", _POSITIVE)
    )
    cone_deg: tuple[Cone, ...] = _all(
        "--cone",
        "L,B,RADIUS",
        "A cone in Galactic coordinates: deg, or with a radius like 6arcmin or an area like 0.1deg2.",
        values.read_cone,
    )
    cone_icrs_deg: tuple[Cone, ...] = _all(
        "--cone-icrs",
        "RA,DEC,RADIUS",
        "Likewise in ICRS, also as in 08:00:00,-30:00:00,0.1deg2.",
        values.read_cone_icrs,
    )
    lon_deg: tuple[Range, ...] = _all(
        "--lon", "LO:HI", "Galactic longitude, deg; 350:10 runs through 0.", values.read_range("deg", wraps=True)
    )
    lat_deg: tuple[Range, ...] = _all("--lat", "LO:HI", "Galactic latitude, deg.", values.read_range("deg", (-90, 90)))
    abs_lat_deg: tuple[Range, ...] = _all(
        "--abs-lat", "LO:HI", "Absolute Galactic latitude, deg.", values.read_range("deg", (0, 90))
    )
    ra_deg: tuple[Range, ...] = _all(
        "--ra", "LO:HI", "Right ascension, deg or as in 8h30m; 350:10 runs through 0.", values.read_ra_range
    )
    dec_deg: tuple[Range, ...] = _all("--dec", "LO:HI", "Declination, deg.", values.read_range("deg", (-90, 90)))
    footprint: tuple[str | InMemory, ...] = _all(
        "--footprint", "FILE", "A MOC, a HEALPix map, a field list or DS9 regions.", file_or_object
    )
    footprint_frame: str | None = _last(
        "--footprint-frame", "FRAME", "galactic or icrs, if the map does not say.", _FRAME
    )
    footprint_ordering: str | None = _last(
        "--footprint-ordering", "ORDER", "ring or nested, if the map does not say.", _ORDERING
    )
    footprint_column: tuple[tuple[str, str], ...] = _all(
        "--footprint-column", "QUANTITY=NAME", "A field list's column.", values.read_column_mapping, True
    )
    field_radius_deg: float | None = _last(
        "--field-radius",
        "ANGLE",
        "One radius for every row of a list: deg, or as in 6arcmin or 0.1deg2.",
        values.read_radius_deg,
    )
    mag: tuple[BandRange, ...] = _all(
        "--mag", "BAND:LO:HI", "Apparent magnitude, with dust, before errors.", values.read_band_range("BAND"), True
    )
    color: tuple[BandRange, ...] = _all(
        "--color", "BAND-BAND:LO:HI", "Apparent colour, likewise.", values.read_band_range("BAND-BAND"), True
    )
    mag_map: tuple[tuple[str, str], ...] = _all(
        "--mag-map", "BAND:FILE", "A HEALPix map of the faint limit in one band.", values.read_band_and_file
    )
    mag_map_frame: str | None = _last("--mag-map-frame", "FRAME", "galactic or icrs, if the map does not say.", _FRAME)
    mag_map_ordering: str | None = _last(
        "--mag-map-ordering", "ORDER", "ring or nested, if the map does not say.", _ORDERING
    )
    dust: str | Callable[..., Any] | None = _last(
        "--dust",
        "none|layer|map|auto|FILE",
        "Extinction; the model's own by default. auto is that, or else layer.",
        values.read_dust,
    )
    dust_frame: str | None = _last("--dust-frame", "FRAME", "galactic or icrs, if the cube does not say.", _FRAME)
    dust_ordering: str | None = _last(
        "--dust-ordering", "ORDER", "ring or nested, if the cube does not say.", _ORDERING
    )
    dust_moduli: Range | None = _last(
        "--dust-moduli", "LO:HI", "The cube's first and last distance modulus.", values.read_range("mag", (-5, 25))
    )
    dust_scale: float | None = _last(
        "--dust-scale", "FACTOR", "A_V per unit of the cube's values.", values.read_positive
    )
    z_weights: tuple[str | InMemory, ...] = _all(
        "--z-weights", "FILE", "Weights by radius and height, from `jjcat z-weights`.", file_or_object
    )
    completeness: tuple[str, ...] = _all(
        "--completeness", "SQL", "Chance of detection, from a mock star's columns.", str, True
    )
    gaia_m10: float | str | None = _last(
        "--gaia-m10", "MAG|FILE", "Gaia DR3's completeness, from M10 or its map.", values.read_number_or_file
    )
    gaia_m10_frame: str | None = _last(
        "--gaia-m10-frame", "FRAME", "galactic or icrs, if the map does not say.", _FRAME
    )
    gaia_m10_ordering: str | None = _last(
        "--gaia-m10-ordering", "ORDER", "ring or nested, if the map does not say.", _ORDERING
    )
    resolution_arcsec: float | None = _last(
        "--resolution",
        "ARCSEC",
        "Closer pairs are one source; 0 parts them all. By default 0.7, or a space imager's.",
        values.read_resolution,
    )
    errors: str | None = _last(
        "--errors",
        "LIST",
        f"Add observed columns: gaia-dr3, gaia-dr4, {', '.join(WITH_DEPTHS)}.",
        values.read_error_models,
    )
    crowding: bool | None = _last(
        "--crowding",
        "",
        "Crowding and confusion: errors by place, and lost sources. On with an instrument's errors.",
        values.read_switch,
        off_flag="--no-crowding",
    )
    depth: tuple[tuple[str, float | str], ...] = _all(
        "--depth",
        "BAND:MAG|FILE",
        "Add errors in a band, from its 5-sigma depth or a map of it.",
        values.read_depth,
        True,
    )
    depth_frame: str | None = _last("--depth-frame", "FRAME", "galactic or icrs, if the map does not say.", _FRAME)
    depth_ordering: str | None = _last(
        "--depth-ordering", "ORDER", "ring or nested, if the map does not say.", _ORDERING
    )
    seeing_arcsec: float | None = _last(
        "--seeing",
        "ARCSEC",
        "The FWHM of a star's image, which sets confusion; by default the survey's.",
        values.read_seeing,
    )
    noise: tuple[tuple[str, str], ...] = _all(
        "--noise", "COLUMN=SQL", "Add COLUMN_observed, with a Gaussian error of this size.", values.read_noise, True
    )
    extrapolate: bool | None = _last(
        "--no-extrapolate", "", "Leave out all stars beyond the solved radii and heights.", values.read_switch
    )
    # The options that the user gave beside any survey file.
    typed: frozenset[str] = field(default=frozenset(), compare=False)

    @property
    def given(self) -> dict[str, Any]:
        """The options that have a value, by name."""
        return {name: value for name in OPTIONS if (value := getattr(self, name)) not in (None, ())}

    @property
    def bands(self) -> set[str]:
        """The bands of its limits and depths, and each word of its SQL that may name another."""
        names = [str(one[0]) for one in (*self.mag, *self.color, *self.mag_map, *self.depth, *self.footprint_column)]
        words = re.findall(
            r"\w+", " ".join([*names, *self.where, *self.completeness, *map(" ".join, self.noise)]).lower()
        )
        return {re.sub(r"^a(bs)?_|_(min|max|observed|error)$", "", word) for word in words}

    @property
    def dust_file(self) -> str | None:
        return self.dust if isinstance(self.dust, str) and self.dust not in BUILT_IN_DUST else None

    @property
    def files(self) -> list[str]:
        """The paths of all files that it reads."""
        named: list[Any] = [
            *self.footprint,
            *self.z_weights,
            self.dust_file,
            self.gaia_m10,
            *(path for _, path in (*self.mag_map, *self.depth)),
        ]
        return [value for value in named if isinstance(value, str)]

    def with_value(self, name: str, value: Any) -> "Selection":
        """Return the selection with one more checked value of an option."""
        return self.then(Selection(**{name: cast(Any, (value,) if name in _ALL_HOLD else value)}))

    def then(self, later: "Selection") -> "Selection":
        """Return the selection in which both hold. Where only one value can, it is the later one."""
        both = {name: getattr(self, name) + one if name in _ALL_HOLD else one for name, one in later.given.items()}
        return replace(self, **both, typed=self.typed | later.typed)

    def beside(self, folder: Path) -> "Selection":
        """Return the selection of a file in this folder. The files that it names lie there, wherever it is run."""

        def located(value: Any) -> Any:
            return str(folder / value) if isinstance(value, str) else value

        return replace(
            self,
            footprint=tuple(map(located, self.footprint)),
            z_weights=tuple(map(located, self.z_weights)),
            mag_map=tuple((band, located(path)) for band, path in self.mag_map),
            depth=tuple((band, located(depth)) for band, depth in self.depth),
            dust=located(self.dust) if self.dust_file else self.dust,
            gaia_m10=located(self.gaia_m10),
        )

    def warn_of_no_effect(self, name: str, when: str) -> None:
        """Warn of an idle option that the user typed. A survey file serves many commands, so its own draw none."""
        if name in self.typed:
            warn(f"{OPTIONS[name].flag} has no effect {when}.")

    def described(self) -> dict[str, Any]:
        """Return the options as strict JSON can hold them. An option with one value shows it bare."""

        def plain(value: Any) -> Any:
            if isinstance(value, list | tuple):
                return [plain(item) for item in value]
            if isinstance(value, InMemory):
                return value.name
            if callable(value):
                return f"<function {getattr(value, '__qualname__', type(value).__name__)}>"
            return None if isinstance(value, float) and math.isinf(value) else value

        return {name: plain(one[0] if name in _ALL_HOLD and len(one) == 1 else one) for name, one in self.given.items()}


OPTIONS: dict[str, Option] = {one.name: one.metadata["option"] for one in fields(Selection) if one.metadata}
_ALL_HOLD = {one.name for one in fields(Selection) if one.default == ()}
# Survey files may also spell an option as its flag.
_BY_FLAG = {option.flag[2:].replace("-", "_"): name for name, option in OPTIONS.items() if option.metavar}


def _parse(options: Mapping[str, Any]) -> Selection:
    selection = Selection()
    for given, value in options.items():
        name = given.lower().replace("-", "_")
        name = name if name in OPTIONS else _BY_FLAG.get(name, name)
        if name not in OPTIONS:
            raise unknown("selection option", given, OPTIONS)
        option = OPTIONS[name]
        value = list(value.items()) if isinstance(value, Mapping) and option.repeatable else value
        if value is None or (option.repeatable and isinstance(value, list | tuple) and not value):
            continue
        is_list = option.repeatable and isinstance(value, list | tuple)
        # ("gaia_g", 7, 12) is one value, where ["gaia_g:7:12"] is a list of them.
        mark = {"mag": ":", "color": ":", "depth": ":", "footprint_column": "=", "noise": "="}.get(name, "")
        for one in value if is_list and not (isinstance(value[0], str) and mark not in value[0]) else [value]:
            try:
                parsed = option.parse(one)
            except (ValueError, TypeError, AttributeError) as error:
                raise JjcatError(f"{option.flag} {one}: {str(error).rstrip('.')}.") from None
            selection = selection.with_value(name, parsed)
    return selection


def parse_selection(options: Mapping[str, Any], folder: Path | None = None) -> Selection:
    """Check the options, and add them to those of their `survey`. `folder` is that of the file which holds them."""
    given, of_survey = dict(options), Selection()
    if (survey := given.pop("survey", None)) is not None:
        if folder and isinstance(survey, str) and (folder / survey).is_file():
            survey = folder / survey
        path = ready_or_own("survey", survey, shipped("data/surveys", ".toml"))
        of_survey = _parse(read_toml(path, FORMAT_VERSION)).beside(path.parent)
    own = _parse(given).beside(folder) if folder else _parse(given)
    return of_survey.then(replace(own, typed=frozenset(own.given)))
