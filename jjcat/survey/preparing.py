"""Check a selection against a model, read its files, and make the `Survey` of it."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jjcat.errors import JjcatError, unknown, warn
from jjcat.galaxy.galaxy import COMPONENTS, Galaxy
from jjcat.galaxy.stars import Stars
from jjcat.galaxy.variables import VARIABLE_NAMES, no_variables, strips
from jjcat.numerics.arrays import as_numbers
from jjcat.sky.maps import PixelMap
from jjcat.sql.connections import expression
from jjcat.sql.syntax import Tree, conjuncts, parse, where_of
from jjcat.stellar.photometry.bands import MAGNITUDE_SYSTEMS
from jjcat.store.database import Database
from jjcat.store.queries import shipped_queries, warn_of_selection
from jjcat.store.rebuild import band_of
from jjcat.survey import observables
from jjcat.survey.conditions import IMPLIED, Conditions, as_option
from jjcat.survey.dust import choose_dust
from jjcat.survey.expressions import Expression, Resolver, all_hold, values_of
from jjcat.survey.instruments import Crowding, Imaging
from jjcat.survey.limits import HIGHEST_M10, Cut, GaiaCompleteness, Limit, LimitMap
from jjcat.survey.noise import check_errors
from jjcat.survey.observables import Errors
from jjcat.survey.options import OPTIONS, Selection
from jjcat.survey.regions import read_footprint, read_pixel_map, without_blanks
from jjcat.survey.survey import Survey
from jjcat.survey.volume import COORDINATES, Volume, ZWeights
from jjcat.systems.rows import SYSTEM_COMPONENTS

_SEES_NOTHING_MAG, _FAINTEST_LIMIT_MAG = -50.0, 40.0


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
