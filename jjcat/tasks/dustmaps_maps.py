"""The 3D maps of the `dustmaps` package, each as a function that gives what it measures."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Literal

import numpy as np

from jjcat.errors import JjcatError, unknown
from jjcat.files import PathLike, existing, reading
from jjcat.numerics.arrays import FloatArray
from jjcat.sky.directions import Sky

_DENSITY_STEP_PC, _DENSITY_END_PC = 2.0, 700.0
_MAG_PER_E_FOLDING = 2.5 / np.log(10)
_ONLY_2D = ("sfd", "csfd", "planck", "planck_gnilc", "bh", "lenz2017", "pg2010", "gaia_tge")


@dataclass(frozen=True)
class KnownMap:
    """A map measures a `quantity`: `a_v`, the extinction in a band, or the excess in a colour BAND-BAND.

    `opening` and `asking` are the arguments of its class and of its query.

    Its `kind` says how its data end: with NaN, with the last value held, with flags that say how far they are
    reliable, or with NaN in a map of the density per kpc.
    """

    module: str
    query_class: str
    quantity: str
    mag_per_unit: float
    kind: Literal["plain", "holding", "flagged", "density"]
    opening: dict[str, Any] = field(default_factory=dict)
    asking: dict[str, Any] = field(default_factory=dict)


def _bayestar(version: str) -> KnownMap:
    """One unit of each version is the same E(g - r) as one of SFD (Green et al. 2019, Table 1: 3.518 - 2.617)."""
    opening = {"version": version, "max_samples": 1}
    return KnownMap("bayestar", "BayestarQuery", "ps1_g-ps1_r", 0.901, "flagged", opening, {"mode": "best"})


def _edenhofer(flavor: str) -> KnownMap:
    opening = {"integrated": True, "flavor": flavor}
    return KnownMap("edenhofer2023", "Edenhofer2023Query", "a_v", 2.8, "plain", opening)


def _leike(module: str, query_class: str) -> KnownMap:
    return KnownMap(module, query_class, "gaia2_g", _MAG_PER_E_FOLDING, "density")


KNOWN_MAPS = {
    **{version: _bayestar(version) for version in ("bayestar2019", "bayestar2017", "bayestar2015")},
    "edenhofer2023": _edenhofer("main"),
    "edenhofer2023_2kpc": _edenhofer("less_data_but_2kpc"),
    "decaps": KnownMap(
        "decaps", "DECaPSQueryLite", "johnson_b-johnson_v", 1.0, "flagged", {"mean_only": True}, {"mode": "mean"}
    ),
    "marshall": KnownMap("marshall", "MarshallQuery", "tmass_ks", 1.0, "holding"),
    "iphas": KnownMap("iphas", "IPHASQuery", "a_v", 1.0, "holding", asking={"mode": "mean"}),
    "chen2014": KnownMap("chen2014", "Chen2014Query", "sdss_r", 1.0, "holding"),
    "chen2018": KnownMap("chen2018", "Chen2018Query", "gaia2_bp_faint-gaia2_rp", 1.0, "holding"),
    "leike2020": _leike("leike2020", "Leike2020Query"),
    "leike_ensslin_2019": _leike("leike_ensslin_2019", "LeikeEnsslin2019Query"),
}
_ALSO_CALLED = {"bayestar": "bayestar2019", "edenhofer": "edenhofer2023"}


@contextmanager
def _quietly() -> Iterator[None]:
    """dustmaps prints its progress among our tables, and warns of a missing configuration and of its own logarithms."""
    with warnings.catch_warnings(), redirect_stdout(sys.stderr):
        warnings.simplefilter("ignore")
        yield


def known_map(name: str) -> KnownMap:
    name = _ALSO_CALLED.get(name.lower(), name.lower())
    if name in _ONLY_2D:
        raise JjcatError(f"{name} is a 2D map, without distances. Choose one of {', '.join(KNOWN_MAPS)}.")
    if not find_spec("dustmaps"):
        raise JjcatError("dustmaps is not installed: install jjcat with its extra, as in `pip install '.[dustmaps]'`.")
    if name in KNOWN_MAPS:
        return KNOWN_MAPS[name]
    with _quietly():
        is_in_package = name.isidentifier() and find_spec(f"dustmaps.{name}")
    if is_in_package:
        raise JjcatError(
            f"jjcat does not know the unit of dustmaps.{name}. In Python, pass `dust=` a function that turns it "
            f"into A_V, or choose one of {', '.join(KNOWN_MAPS)}."
        )
    raise unknown("3D dust map", name, KNOWN_MAPS)


class OpenMap:
    """`file` takes the place of the one in the data folder of dustmaps."""

    def __init__(self, known: KnownMap, file: PathLike | None) -> None:
        self._known = known
        path = str(existing(file)) if file else None
        with _quietly():
            query_class = getattr(import_module(f"dustmaps.{known.module}"), known.query_class)
            with reading(path or "The downloaded file", f"a map of dustmaps.{known.module}"):
                try:
                    self._query = query_class(map_fname=path, **known.opening)
                except FileNotFoundError:
                    raise JjcatError(self._how_to_download()) from None

    def _how_to_download(self) -> str:
        known = self._known
        choices = ", ".join(f"{key}={known.opening[key]!r}" for key in ("version", "flavor") if key in known.opening)
        choices = "mean_only=True" if "mean_only" in known.opening else choices
        return (
            f"This map is not downloaded. In Python, run `import dustmaps.{known.module} as m; m.fetch({choices})`, "
            "or name its file with --file."
        )

    def _ask(self, sky: Sky, distance_pc: FloatArray, **asking: Any) -> Any:
        from astropy.coordinates import SkyCoord

        l_deg, b_deg, distance_pc = np.broadcast_arrays(sky.l[:, None], sky.b[:, None], distance_pc)
        places = SkyCoord(l_deg, b_deg, distance_pc, unit=("deg", "deg", "pc"), frame="galactic")
        with _quietly():
            return self._query(places, **self._known.asking, **asking)

    def _values(self, sky: Sky, distance_pc: FloatArray) -> FloatArray:
        values = self._ask(sky, distance_pc)
        return np.array(getattr(values, "value", values), float)

    def _integrated(self, sky: Sky, distance_pc: FloatArray) -> FloatArray:
        ends_pc = np.arange(_DENSITY_STEP_PC, _DENSITY_END_PC, _DENSITY_STEP_PC)
        columns = np.cumsum(self._values(sky, ends_pc - _DENSITY_STEP_PC / 2), axis=1) * _DENSITY_STEP_PC / 1000
        return np.array([np.interp(distance_pc, ends_pc, column, right=np.nan) for column in columns])

    def _is_beyond_reliable(self, sky: Sky, distance_pc: FloatArray) -> Any:
        """A sight line that is nowhere flagged as reliable is taken whole."""
        is_reliable = self._ask(sky, distance_pc, return_flags=True)[1]["reliable_dist"]
        has_more = np.logical_or.accumulate(is_reliable[:, ::-1], axis=1)[:, ::-1]
        return ~has_more & has_more[:, :1]

    def measured_mag(self, sky: Sky, distance_pc: FloatArray) -> FloatArray:
        """Return the map's quantity by (direction, distance), with NaN where it has no data."""
        kind = self._known.kind
        values = self._integrated(sky, distance_pc) if kind == "density" else self._values(sky, distance_pc)
        if kind == "flagged":
            values[self._is_beyond_reliable(sky, distance_pc)] = np.nan
        if kind == "holding":
            is_last_value = np.logical_and.accumulate((values == values[:, -1:])[:, ::-1], axis=1)[:, ::-1]
            values[:, 1:][is_last_value[:, :-1]] = np.nan
        return np.where(np.isfinite(values), values * self._known.mag_per_unit, np.nan)
