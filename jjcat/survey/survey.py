"""A selection made ready for one model: all that counting and sampling need to know about it."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jjcat.disk.radial import EDGE_KPC
from jjcat.errors import JjcatError, unknown, warn
from jjcat.galaxy.component import Component
from jjcat.galaxy.dust import Dust
from jjcat.galaxy.galaxy import BAR_KPC, COMPONENTS, Galaxy
from jjcat.galaxy.patchiness import own_a_v
from jjcat.galaxy.stars import Stars
from jjcat.galaxy.system_pixels import systems_in
from jjcat.galaxy.variables import VARIABLE_NAMES, no_variables, strips
from jjcat.numerics.arrays import Columns, FloatArray, IntArray, Range, as_numbers
from jjcat.sky.extents import Cells, cell_extents
from jjcat.sky.footprints import Intersection
from jjcat.sky.maps import PixelMap
from jjcat.sky.places import Places
from jjcat.sql.connections import expression
from jjcat.sql.syntax import Tree, conjuncts, parse, where_of
from jjcat.stellar.photometry.bands import MAGNITUDE_SYSTEMS
from jjcat.store.database import Database
from jjcat.store.queries import shipped_queries, warn_of_selection
from jjcat.store.rebuild import band_of
from jjcat.survey import observables
from jjcat.survey.conditions import IMPLIED, Conditions, as_option
from jjcat.survey.dust import choose_dust, dust_name
from jjcat.survey.expressions import Expression, Resolver, all_hold, columns_of, values_of
from jjcat.survey.instruments import Crowding, Imaging, resolution_arcsec
from jjcat.survey.limits import HIGHEST_M10, Cut, GaiaCompleteness, Limit, LimitMap
from jjcat.survey.noise import check_errors
from jjcat.survey.observables import Errors
from jjcat.survey.options import OPTIONS, Selection
from jjcat.survey.regions import read_footprint, read_pixel_map, without_blanks
from jjcat.survey.volume import COORDINATES, Volume, ZWeights
from jjcat.systems.rows import SYSTEM_COMPONENTS

if TYPE_CHECKING:
    from jjcat.survey.fields import Fields

_FARTHEST_PC = 1000 * EDGE_KPC + 15_000
_SEES_NOTHING_MAG, _FAINTEST_LIMIT_MAG = -50.0, 40.0
_SHARE_THAT_MATTERS = 0.05


class Source(NamedTuple):
    """A model to select from, with the SELECT of each named selection. `database` gives its stored rows."""

    galaxy: Galaxy
    selections: Mapping[str, str]
    database: Callable[[], Database]

    @classmethod
    def read(cls, database: Database) -> "Source":
        shipped = {name: query.text for name, query in shipped_queries("selections").items()}
        return cls(Galaxy.read(database), shipped | database.selections, lambda: database)

    def resolver(self, selection: Selection, as_stored: Sequence[str] = ()) -> Resolver:
        galaxy, errors = self.galaxy, Errors.of(selection, self.galaxy)
        names = observables.default_columns(galaxy, galaxy.bands, bool(selection.footprint), errors)
        return Resolver(galaxy, self.database, [*names, *observables.further_columns(galaxy, errors)], as_stored)


@dataclass(frozen=True, eq=False)
class Survey:
    """`cuts` on apparent magnitudes and colours hold everywhere; `local_limits` differ across the sky."""

    selection: Selection
    galaxy: Galaxy
    component_names: frozenset[str]
    conditions: Conditions
    volume: Volume
    footprint: Intersection
    fields: "Fields | None"
    cuts: tuple[Cut, ...]
    intrinsic_colours: tuple[Cut, ...]  # without dust they are conditions on the star, and no `cuts`
    local_limits: tuple[Limit, ...]
    dust: Dust | None
    completeness: tuple[Expression, ...]
    errors: Errors
    crowding: Crowding
    imaging: Imaging = field(default_factory=Imaging)
    noise: Mapping[str, Expression] = field(default_factory=dict)  # the error of each column that has --noise
    limited_bands: tuple[str, ...] = ()  # those of its magnitude limits, apart from any in --where

    @property
    def resolution_arcsec(self) -> float:
        """At 0 every star is a source of its own."""
        binaries = self.galaxy.parameters.binaries
        if not binaries.enabled:
            return 0.0
        return resolution_arcsec(self.selection, self.limited_bands, binaries.resolution_arcsec)

    def of_model(self, galaxy: Galaxy) -> "Survey":
        """For another model, seen from the same place."""
        name = dust_name(self.selection, galaxy)
        return replace(self, galaxy=galaxy, dust=galaxy.dust(name) if name else self.dust)

    @property
    def patchiness(self) -> float:
        return self.dust.patchiness if self.dust else 0.0

    def a_v(self, places: Places, dust_deviate: FloatArray) -> FloatArray:
        """That of single stars."""
        if not self.dust:
            return np.zeros(len(places), np.float32)
        return own_a_v(self.patchiness, self.dust.a_v(places), dust_deviate)

    def all_brighter_than(self, band: str, faintest_mag: float) -> "Survey":
        """The model's whole sky behind its own dust, with nothing left of this selection."""
        selection = Selection(dust="auto")
        return Survey(
            selection=selection,
            galaxy=self.galaxy,
            component_names=self.galaxy.component_names,
            conditions=Conditions(),
            volume=Volume((), ()),
            footprint=Intersection(()),
            fields=None,
            cuts=(Cut(band, -np.inf, faintest_mag),),
            intrinsic_colours=(),
            local_limits=(),
            dust=choose_dust(selection, self.galaxy, np.inf),
            completeness=(),
            errors=Errors(),
            crowding=Crowding(),
        )

    def resolving_all(self) -> "Survey":
        """For the Galaxy's own structure, which has no observer."""
        return replace(self, selection=replace(self.selection, resolution_arcsec=0.0))

    def _meets(self, cells: Cells) -> bool:
        if self.footprint.parts and not (self.footprint.bound(cells.pixels) > 0).any():
            return False
        return not self.volume.ranges or bool((self.volume.bound(cell_extents(self.galaxy.frame, cells)) > 0).any())

    @cached_property
    def components(self) -> list[Component]:
        """The selected components that may have stars in view. Clusters and satellites are in `systems_in_view`."""
        selected = (one for one in self.galaxy.components if one.label in self.component_names)
        return [one for one in selected if one.cover is None or self._meets(one.cover)]

    def only(self, names: Collection[str]) -> "Survey":
        """Return the same survey of those of its components that have these labels."""
        return replace(self, component_names=self.component_names.intersection(names))

    @cached_property
    def systems_in_view(self) -> IntArray:
        """Their rows in the table. The selection takes no star of the others."""
        galaxy = self.galaxy
        if not galaxy.systems:
            return np.zeros(0, np.int64)
        shapes = galaxy.systems[0].shapes
        is_wanted = np.isin(galaxy.tables.catalogue.systems["component"], list(self.component_names))
        if self.volume.ranges:
            is_wanted &= self.volume.bound(shapes.extents(galaxy.frame)) > 0
        rows = np.flatnonzero(is_wanted)
        return systems_in(shapes, rows, self.footprint) if self.footprint.parts else rows

    def within(self, fields: "Fields") -> "Survey":
        """Return the same survey with this list of fields in place of its own, if it has one."""
        parts = tuple(part for part in self.footprint.parts if part is not self.fields)
        limits = tuple(fields if limit is self.fields else limit for limit in self.local_limits)
        return replace(self, fields=fields, footprint=Intersection((*parts, fields)), local_limits=limits)

    @property
    def named_bands(self) -> list[str]:
        """Those that the selection speaks of."""
        read = map(band_of, [*self.noise, *columns_of([*self.conditions, *self.completeness, *self.noise.values()])])
        named = {*self.limit_bands, *self.errors.bands, *read}
        return [band for band in self.galaxy.bands if band in named]

    def default_columns(self, bands: Sequence[str] = ()) -> list[str]:
        """With these bands, or else the model's own and those of the selection."""
        unasked = set(self.galaxy.rebuild.gained).difference(self.named_bands)
        bands = bands or [band for band in self.galaxy.bands if band not in unasked]
        return observables.default_columns(self.galaxy, bands, self.fields is not None, self.errors)

    @property
    def available_columns(self) -> list[str]:
        return list(
            dict.fromkeys(
                [*self.default_columns(self.galaxy.bands), *observables.further_columns(self.galaxy, self.errors)]
            )
        )

    @property
    def limits(self) -> tuple[Limit, ...]:
        return (*self.cuts, *self.local_limits)

    @property
    def is_of_stars(self) -> bool:
        """Whether it asks nothing of a star's place or motion."""
        return not (self.volume.ranges or self.footprint.parts or self.limits or self.conditions.of_mock)

    @property
    def reads_finished_rows(self) -> bool:
        """Whether it needs whole mock stars, as for their motions or their errors."""
        return bool(self.conditions.of_mock or self.completeness)

    @property
    def limit_bands(self) -> list[str]:
        return list(dict.fromkeys(name.removeprefix("abs_") for limit in self.limits for name in limit.columns))

    @property
    def distance_range_pc(self) -> Range:
        """No selected star lies outside it."""
        span, sun = self.volume.span, self.galaxy.frame
        along_pc = span("cylinder_pc", (0, 1000 * span("r_kpc", (0, np.inf))[1] + sun.r_pc))[1]
        height_pc = span("abs_z_pc", (0, max(np.abs(span("z_pc", (-np.inf, np.inf))))))[1]
        return span("distance_pc", (0, min(_FARTHEST_PC, float(np.hypot(along_pc, height_pc + abs(sun.z_pc))))))

    @property
    def r_range_kpc(self) -> Range:
        reach_pc, sun_pc = self.volume.span("cylinder_pc", (0, self.distance_range_pc[1]))[1], self.galaxy.frame.r_pc
        low, high = self.volume.span("r_kpc", (max(sun_pc - reach_pc, 0) / 1000, (sun_pc + reach_pc) / 1000))
        return low, max(low, high)

    def apparent(self, stars: Columns, bands: list[str], modulus: FloatArray, a_v: FloatArray) -> Columns:
        """From the stars' absolute magnitudes and temperatures."""
        magnitudes = np.empty((len(bands), len(modulus)), np.float32)
        modulus = modulus.astype(np.float32)
        for band, apparent in zip(bands, magnitudes):
            np.add(stars[f"abs_{band}"], modulus, out=apparent)
        if self.dust and bands:
            self.galaxy.extinction.dim(bands, stars["teff"], a_v, magnitudes)
        return dict(zip(bands, magnitudes))


def _gaia_completeness(selection: Selection, m10: float | str) -> GaiaCompleteness:
    found = read_pixel_map(m10, selection, "gaia_m10") if isinstance(m10, str) else PixelMap(np.full(12, m10), "icrs")
    if len(wrong := found.values[(found.values > HIGHEST_M10) | (found.values < 10)]):
        raise JjcatError(
            f"--gaia-m10 {m10}: M10 = {wrong[0]:g} lies outside 10 to {HIGHEST_M10:g}, where the law holds."
        )
    return GaiaCompleteness(without_blanks(found, m10, _SEES_NOTHING_MAG))


def _limit_map(selection: Selection, band: str, path: str) -> LimitMap:
    found = read_pixel_map(path, selection, "mag_map")
    if (found.values > _FAINTEST_LIMIT_MAG).any():
        raise JjcatError(f"{path} has values up to {np.nanmax(found.values):g}, which are no magnitude limits.")
    return LimitMap(band, without_blanks(found, path, -np.inf))


def _volume(selection: Selection, galaxy: Galaxy) -> Volume:
    ranges = [(name, ends) for name in COORDINATES for ends in getattr(selection, name)]
    if selection.extrapolate is False:
        ranges += [("r_kpc", galaxy.solved_r_kpc), ("abs_z_pc", (0, galaxy.parameters.grid.z_max_pc))]
    tables = tuple(map(ZWeights.read, selection.z_weights))
    for table in tables:
        ranges += [("r_kpc", (table.r_edges_kpc[0], table.r_edges_kpc[-1])), ("abs_z_pc", (0, table.z_edges_pc[-1]))]
    return Volume(tuple(ranges), tables)


def _component_names(selection: Selection, galaxy: Galaxy) -> frozenset[str]:
    lists = selection.component
    for name in (name for names in lists for name in names):
        if name not in (known := (*COMPONENTS, *SYSTEM_COMPONENTS)):
            raise JjcatError(f"--component {name}: choose from {', '.join(known)}.")
        if name not in galaxy.component_names:
            warn(f"This model has no stars of the component {name}.")
    return galaxy.component_names.intersection(*lists)


def _asked(source: Source, selection: Selection) -> Iterator[tuple[Tree, str]]:
    """Each condition of the selection, with the option that gave it."""
    for name in dict.fromkeys(selection.stars):
        if name != "all" and name not in source.selections:
            raise unknown("named selection", name, ["all", *source.selections])
        if name != "all":
            warn_of_selection(name, source.galaxy.parameters.model_dump())
            yield where_of(source.selections[name]), f"--stars {name}"
    for text in selection.where:
        yield parse(expression(text, "--where")), "--where"


def _needs_pulsation(condition: Expression) -> bool:
    """Tell whether a condition on the columns of variables holds for no other star."""
    if not (condition.columns and condition.is_of(VARIABLE_NAMES)) or condition.stored:
        return False
    return not all_hold([condition], Stars.blank(np.zeros(1, np.int64)), no_variables(1))[0]


def _sort_conditions(
    source: Source, selection: Selection, resolver: Resolver, noisy: Collection[str]
) -> tuple[Conditions, Selection]:
    """The conditions, and the selection with those added that an option can state."""
    conditions, options = Conditions(), selection
    for tree, flag in _asked(source, selection):
        parts = [resolver.resolve(part, flag) for part in conjuncts(tree)]
        for part in parts:
            if flag == "--where":
                resolver.check(part, must_be_condition=len(parts) == 1)
            option = as_option(part, source.galaxy.bands, Errors.of(selection, source.galaxy).gaia is not None)
            if option and (option[0] in ("mag", "color") or part.columns.isdisjoint(noisy)):
                options = options.with_value(*option)
            else:
                conditions.add(part, source.galaxy)
            if _needs_pulsation(part):  # the sampler cannot bound a period, but can skip all stars outside the strips
                conditions.add(resolver.resolve(parse(" OR ".join(strips().values())), IMPLIED), source.galaxy)
    return conditions, options


def check_band(galaxy: Galaxy, band: str, has_dust: bool, also: Sequence[str] = ()) -> None:
    """`also` are the other bands that the same command needs."""
    if band not in galaxy.bands:
        known = [*galaxy.bands, *MAGNITUDE_SYSTEMS]
        not_ours = JjcatError(f"{unknown('band', band, known)} `jjcat build --bands` or `--filter` adds more.")
        raise galaxy.rebuild.lacking_band(band, also) or not_ours
    if has_dust and not galaxy.extinction.covers(band):
        raise JjcatError(
            f"jjcat knows no extinction for the imported band {band}; cut on another band, or pass --dust none."
        )


def _warn_of_idle(selection: Selection, galaxy: Galaxy) -> None:
    for owner, files, has_file in (
        ("footprint", "a", any(isinstance(one, str) for one in selection.footprint)),
        ("mag_map", "a", bool(selection.mag_map)),
        ("depth", "a map as", any(isinstance(depth, str) for _, depth in selection.depth)),
        ("dust", "a cube as", bool(selection.dust_file)),
        ("gaia_m10", "a map as", isinstance(selection.gaia_m10, str)),
    ):
        if not has_file:
            for name in (name for name in OPTIONS if name.startswith(f"{owner}_")):
                selection.warn_of_no_effect(name, f"without {files} {OPTIONS[owner].flag}")
    if not galaxy.has_binaries:
        selection.warn_of_no_effect("resolution_arcsec", "on a model without binaries")


def _read_noise(source: Source, selection: Selection) -> dict[str, Expression]:
    """Return the error of each column that has --noise. It may read any column but those that noise adds."""
    noise = {}
    for column, sql in dict(selection.noise).items():
        resolver, option = source.resolver(replace(selection, noise=())), f"--noise {column}"
        resolver.check_is_number(column, option)
        noise[column] = resolver.read(f"{expression(sql, option)}::DOUBLE", option)
        if not (noise[column].columns or noise[column].stored):
            check_errors(column, as_numbers(values_of([noise[column]], Stars.blank(np.zeros(1, np.int64)), {})[0]))
    return noise


def prepare(source: Source, selection: Selection, as_stored: Sequence[str] = (), noisy: Collection[str] = ()) -> Survey:
    """Check a selection against a model, and read its files. The caller will add errors to the columns `noisy`."""
    galaxy, noise = source.galaxy, _read_noise(source, selection)
    resolver, errors = source.resolver(selection, as_stored), Errors.of(selection, galaxy)
    _warn_of_idle(selection, galaxy)
    conditions, options = _sort_conditions(source, selection, resolver, noisy)
    volume, (footprint, field_lists) = _volume(options, galaxy), read_footprint(options, galaxy.bands)
    if field_lists:
        conditions = conditions.with_field_names(np.char.decode(field_lists[-1].names, "utf-8").tolist())
    dust = choose_dust(selection, galaxy, volume.span("distance_pc", (0, np.inf))[1])
    cuts = [Cut(*cut) for cut in (*options.mag, *options.color)]
    local_limits: list[Limit] = [fields for fields in field_lists if fields.limits or fields.fraction.min() < 1]
    local_limits += [_limit_map(selection, band, path) for band, path in selection.mag_map]
    local_limits += [] if selection.gaia_m10 is None else [_gaia_completeness(selection, selection.gaia_m10)]

    used = [name for limit in (*cuts, *local_limits) for name in limit.columns if name.removeprefix("abs_") == name]
    used += [name for cut in cuts for name in cut.columns] + errors.bands
    completeness = list(selection.completeness)
    limited_bands = [band for band, *_ in selection.mag]
    limited_bands += [name for limit in local_limits for name in limit.columns if not name.startswith("abs_")]
    crowding = Crowding.of(selection, errors, limited_bands)
    if crowding.drops_lost:
        used.append("gaia_g")
        completeness.append("crowding_completeness")
    imaging = Imaging.of(selection, errors, limited_bands, footprint)
    completeness += ["imaging_completeness"] if imaging.detecting else []
    for band in used:
        check_band(galaxy, band, dust is not None, used)
    for name in (name for fields in field_lists for name in fields.columns):
        check_band(galaxy, band_of(name), has_dust=False)
    colours = [cut for cut in cuts if len(cut.columns) == 2 and not dust]
    for sql in (sql for cut in colours for sql in cut.intrinsic_conditions()):
        conditions.add(resolver.resolve(parse(sql), "--color"), galaxy)

    return Survey(
        selection=selection,
        galaxy=galaxy,
        component_names=_component_names(selection, galaxy),
        conditions=conditions,
        volume=volume,
        footprint=footprint,
        fields=field_lists[-1] if field_lists else None,
        cuts=tuple(cut for cut in cuts if cut not in colours),
        intrinsic_colours=tuple(colours),
        local_limits=tuple(local_limits),
        dust=dust,
        completeness=tuple(resolver.read(text, "--completeness") for text in completeness),
        errors=errors,
        crowding=crowding,
        imaging=imaging,
        noise=noise,
        limited_bands=tuple(limited_bands),
    )


def report_reach(
    galaxy: Galaxy, total: float, extrapolated: float, inner: float, quietly: bool = False
) -> dict[str, float]:
    """Return the shares of a result that lie outside the solved disk, and inside the bar's radius.

    A model with a bar is meant for the whole sky. One without is not, and gets a warning where that matters.
    """
    extrapolated, inner = float(extrapolated / (total or 1)), float(inner / (total or 1))
    if not (quietly or galaxy.has_bar):
        if extrapolated > _SHARE_THAT_MATTERS:
            warn(
                f"{100 * extrapolated:.3g}% of these stars are extrapolated beyond the solved radii and heights; "
                "--no-extrapolate leaves them out. A model built with --preset milky-way is fitted to the whole sky."
            )
        if inner > _SHARE_THAT_MATTERS:
            warn(
                f"{100 * inner:.3g}% of these stars lie inside R = {BAR_KPC:g} kpc, where the model lacks the bar and "
                "the bulge; --preset milky-way has them."
            )
    return {"extrapolated_share": extrapolated, "inner_share": inner}
