"""The types of the Python interface's arguments, by which editors complete and check them."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, TypeVar, get_args

from jjcat.files import PathLike
from jjcat.parameters.sections import Parameters
from jjcat.survey.options import OPTIONS, Option

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord
    from astropy.table import Table
    from astropy.units import Quantity
    from mocpy import MOC

    TableSource: TypeAlias = PathLike | Table | SkyCoord
    Number: TypeAlias = float | str | Quantity
    Values: TypeAlias = str | Sequence[Any] | Quantity  # the command line's text, or its parts

ParameterSource = Parameters | PathLike | Mapping[str, Any] | None
Names = str | Sequence[str]
Axes = str | Sequence[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


class SelectionOptions(TypedDict, total=False):
    """The keywords that choose stars. `survey.options.Selection` describes and checks them."""

    survey: PathLike
    stars: str
    component: Names
    where: Names
    distance_pc: "Values"
    r_kpc: "Values"
    z_pc: "Values"
    abs_z_pc: "Values"
    phi_deg: "Values"
    cylinder_pc: "Values"
    cone_deg: "Values"
    cone_icrs_deg: "Values"
    lon_deg: "Values"
    lat_deg: "Values"
    abs_lat_deg: "Values"
    ra_deg: "Values"
    dec_deg: "Values"
    footprint: "TableSource | MOC"
    footprint_frame: str
    footprint_ordering: str
    footprint_column: "Values"
    field_radius_deg: "Number"
    mag: "Values"
    color: "Values"
    mag_map: "Values"
    mag_map_frame: str
    mag_map_ordering: str
    dust: PathLike | Callable[..., Any]
    dust_frame: str
    dust_ordering: str
    dust_moduli: "Values"
    dust_scale: float
    z_weights: "TableSource"
    completeness: Names
    gaia_m10: float | PathLike
    gaia_m10_frame: str
    gaia_m10_ordering: str
    resolution_arcsec: "Number"
    errors: Names
    crowding: bool
    depth: "Values"
    depth_frame: str
    depth_ordering: str
    seeing_arcsec: "Number"
    noise: "Mapping[str, str | float] | Values"
    extrapolate: bool


class ProfileOptions(SelectionOptions, total=False):
    by: Axes
    weight: str
    mean: str
    bands: Names
    at_r_kpc: "Number | Values"
    at_z_pc: "Number | Values"
    cumulative: bool
    smooth: "Number | Values"


def _help(option: Option) -> str:
    return f"If False: {option.help}" if option.flag.startswith("--no-") else option.help


def with_options(function: Function) -> Function:
    """Spell out a function's `**options` in its signature and its docstring, where `help` and notebooks look."""
    signature = inspect.signature(function)
    *named, options = signature.parameters.values()
    keywords = get_args(options.annotation)[0].__annotations__
    added = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in keywords]
    function.__signature__ = signature.replace(parameters=[*named, *added])  # type: ignore[attr-defined]
    lines = [
        "Other Parameters\n----------------",
        "survey : NAME|FILE\n    A TOML file of these options, or a ready one such as gaia-dr3 or lsst.",
        *(f"{name} : {one.metavar or 'bool'}\n    {_help(one)}" for name, one in OPTIONS.items()),
        "\nNotes\n-----\nAn option takes the command line's text, a tuple of its parts, or Quantities. Plain numbers",
        "are in the unit that its name states.",
    ]
    function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", *lines]).strip()
    return function
