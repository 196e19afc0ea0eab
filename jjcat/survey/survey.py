"""A selection made ready for one model: all that counting and sampling need to know about it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from jjcat.arrays import Columns, FloatArray
from jjcat.errors import JjcatError, unknown, warn
from jjcat.sql import expression, names_in
from jjcat.store.database import Database
from jjcat.survey.density import BAR_KPC, EDGE_KPC, Density
from jjcat.survey.dust import Dust, choose_dust
from jjcat.survey.extinction import Extinction
from jjcat.survey.footprints import Intersection
from jjcat.survey.limits import Cut, Limit, LimitMap
from jjcat.survey.maps import PixelMap, read_map
from jjcat.survey.options import Range, Selection, last
from jjcat.survey.places import SolarFrame
from jjcat.survey.regions import read_footprint
from jjcat.survey.sky import Sky
from jjcat.survey.stars import StarFilter
from jjcat.survey.volume import COORDINATES, Volume, ZWeights

if TYPE_CHECKING:
    from jjcat.survey.fields import Fields

FARTHEST_PC = 1000 * EDGE_KPC + 15_000
_densities: WeakKeyDictionary[Database, Density] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Survey:
    """`cuts` hold everywhere; `local_limits` differ across the sky."""

    selection: Selection
    bands: list[str]
    density: Density
    frame: SolarFrame
    stars: StarFilter
    volume: Volume
    footprint: Intersection
    fields: "Fields | None"
    cuts: tuple[Cut, ...]
    local_limits: tuple[Limit, ...]
    dust: Dust | None
    extinction: Extinction
    completeness: tuple[str, ...]
    errors: str | None

    @property
    def limits(self) -> tuple[Limit, ...]:
        return (*self.cuts, *self.local_limits)

    @property
    def distance_range_pc(self) -> Range:
        """No selected star lies outside it."""
        span = self.volume.span
        r_pc = 1000 * span("r_kpc", (0, np.inf))[1] + self.frame.r_pc
        z_pc = min(max(np.abs(span("z_pc", (-np.inf, np.inf)))), span("abs_z_pc", (0, np.inf))[1]) + abs(
            self.frame.z_pc
        )
        farthest_pc = float(np.hypot(span("cylinder_pc", (0, r_pc))[1], z_pc))
        return span("distance_pc", (0, min(FARTHEST_PC, farthest_pc)))

    @property
    def r_range_kpc(self) -> Range:
        reach_pc = self.volume.span("cylinder_pc", (0, self.distance_range_pc[1]))[1]
        low, high = self.volume.span(
            "r_kpc", (max(self.frame.r_pc - reach_pc, 0) / 1000, (self.frame.r_pc + reach_pc) / 1000)
        )
        return low, max(low, high)

    @property
    def limit_bands(self) -> list[str]:
        return list(dict.fromkeys(name.removeprefix("abs_") for limit in self.limits for name in limit.columns))

    def colour_conditions(self) -> list[str]:
        """Without dust a colour is the star's own, so SQL can cut on it."""
        colours = [cut for cut in self.cuts if len(cut.columns) == 2 and not self.dust]
        tests = [(cut.columns, sign, end) for cut in colours for sign, end in ((">=", cut.low), ("<", cut.high))]
        return [
            f"abs_{first} - abs_{second} {sign} {end!r}" for (first, second), sign, end in tests if np.isfinite(end)
        ]

    def apparent(self, stars: Columns, bands: list[str], distance_pc: FloatArray, a_v: FloatArray) -> Columns:
        modulus = 5 * np.log10(distance_pc.astype(np.float32)) - 5
        magnitudes = {band: stars[f"abs_{band}"] + modulus for band in bands}
        if self.dust and bands:
            for values, dimming in zip(magnitudes.values(), self.extinction.of_stars(bands, stars["teff"], a_v)):
                values += dimming
        return magnitudes

    def chance(self, sky: Sky, stars: Columns) -> FloatArray:
        """That the magnitude and colour limits keep each star."""
        chance: FloatArray = np.ones(len(sky), np.float32)
        for limit in self.limits:
            chance = chance * limit.chance(sky, stars)
        return chance


def _limit_map(selection: Selection, band: str, path: str) -> LimitMap:
    found = read_map(path, selection, "mag_map")
    if blank := int(np.isnan(found.values).sum()):
        warn(f"{blank} blank pixels of {path} count as unobserved.")
    return LimitMap(band, PixelMap(np.where(np.isnan(found.values), -np.inf, found.values), found.frame))


def _volume(selection: Selection, density: Density) -> Volume:
    ranges = [(name, ends) for name in COORDINATES for ends in selection.get(name, [])]
    if not last(selection, "extrapolate", True):
        ranges += [("r_kpc", density.solved_r_kpc), ("abs_z_pc", (0, density.z_max_pc))]
    tables = tuple(map(ZWeights.read, selection.get("z_weights", [])))
    for table in tables:
        ranges += [("r_kpc", (table.r_edges_kpc[0], table.r_edges_kpc[-1])), ("abs_z_pc", (0, table.z_edges_pc[-1]))]
    return Volume(tuple(ranges), tables)


def prepare(database: Database, selection: Selection) -> Survey:
    """Check a selection against a model, and read its files."""
    if database not in _densities:
        _densities[database] = Density.read(database)
    parameters, bands, density = database.parameters, database.bands, _densities[database]
    frame = SolarFrame.of(parameters)
    stars, volume = StarFilter.of(database, selection), _volume(selection, density)
    if any("r_kpc" in names_in(condition) for condition in stars.where):
        warn("In --where, r_kpc is the radius of a star's annulus, not its own; --r LO:HI cuts on the position.")
    footprint, field_lists = read_footprint(selection, bands)
    cuts = tuple(Cut(*cut) for name in ("mag", "color") for cut in selection.get(name, []))
    local_limits: list[Limit] = [f for f in field_lists if f.limits or f.fraction.min() < 1]
    local_limits += [_limit_map(selection, band, path) for band, path in selection.get("mag_map", [])]
    dust = choose_dust(selection, parameters.dust_layer, frame, volume.span("distance_pc", (0, np.inf))[1])
    extinction = Extinction(database.fetch("SELECT * FROM extinction" + ("" if dust else " LIMIT 0")))
    errors = None if last(selection, "errors", "none") == "none" else last(selection, "errors")

    used = [name for cut in cuts for name in cut.columns] + [band for band, _ in selection.get("mag_map", [])]
    used += [name for fields in field_lists for name in fields.columns if name in bands]
    for band in used + (["gaia_g", "gaia_bp", "gaia_rp"] if errors else []):
        if band not in bands:
            raise JjcatError(f"{unknown('band', band, bands)} `jjcat build --bands` adds more.")
        if dust and not extinction.covers(band):
            raise JjcatError(
                f"jjcat knows no extinction for the imported band {band}; cut on another band, or pass --dust none."
            )
    completeness = tuple(expression(text, "--completeness") for text in selection.get("completeness", []))
    return Survey(
        selection, bands, density, frame, stars, volume, footprint, field_lists[-1] if field_lists else None,
        cuts, tuple(local_limits), dust, extinction, completeness, errors,
    )  # fmt: skip


def report_reach(total: float, extrapolated: float, inside_bar: float) -> dict[str, float]:
    """Say how much of a result rests on more than the solved disk, and return those shares."""
    shares = {"extrapolated_share": extrapolated / (total or 1), "inner_share": inside_bar / (total or 1)}
    if shares["extrapolated_share"] > 1e-6:
        warn(
            f"{100 * shares['extrapolated_share']:.3g}% of these stars are extrapolated beyond the solved radii and "
            "heights; --no-extrapolate leaves them out."
        )
    if shares["inner_share"] > 1e-6:
        warn(
            f"{100 * shares['inner_share']:.3g}% of these stars lie inside R = {BAR_KPC:g} kpc, where the model "
            "lacks the bar and the bulge."
        )
    return shares
