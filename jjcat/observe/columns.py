"""A mock's columns, in groups that are made only when they are wanted."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from jjcat.columns import MEANINGS
from jjcat.galaxy.component import Component, Velocities
from jjcat.galaxy.systems import Systems
from jjcat.mock.generators import Generators
from jjcat.mock.pairs import Sources, first_of_system
from jjcat.numerics.arrays import Columns, IntArray
from jjcat.observe import crowding, gaia
from jjcat.observe.motions import relative_to_sun, seen_from_sun
from jjcat.sky.healpix import FINEST_ORDER, GAIA_SHIFT, Grid, pixels_of
from jjcat.sql.connections import evaluate, names_in
from jjcat.stellar.evolution.remnants import KICK_KMS
from jjcat.survey.observables import (
    GAIA_BANDS,
    GAIA_MEASURED,
    GAIA_OBSERVED,
    GALACTIC_MOTIONS,
    HEALPIX,
    HELIOCENTRIC,
    MOTIONS,
    OF_CROWDING,
)
from jjcat.survey.survey import Survey

SPATIAL_INDEX = "_healpix_29"  # as HATS names it
_GRIDS = HEALPIX | {SPATIAL_INDEX: Grid(FINEST_ORDER, "icrs")}


class Subjects(NamedTuple):
    """The sources to describe, with the `columns` that they have so far. The tile had so many `rows_before` them."""

    survey: Survey
    component: Component
    sources: Sources
    rows_before: int
    random: Generators
    columns: Columns


def _of_star(subjects: Subjects, names: list[str]) -> Columns:
    return subjects.survey.galaxy.star_columns(subjects.sources.stars, names)


def _directions(subjects: Subjects, names: list[str]) -> Columns:
    return {name: getattr(subjects.sources.places.sky, name) for name in names}


def _coordinates(subjects: Subjects, names: list[str]) -> Columns:
    return {name: getattr(subjects.sources.places, name).astype(np.float32) for name in names}


def _along_sight_line(subjects: Subjects, names: list[str]) -> Columns:
    sources = subjects.sources
    distance_pc = sources.places.distance_pc
    return {
        "distance_pc": distance_pc,
        "parallax": 1000 / distance_pc,
        "a_v": sources.a_v,
        "separation_au": sources.separation_au,
    }


def _extrapolated(subjects: Subjects, names: list[str]) -> Columns:
    return {"extrapolated": subjects.survey.galaxy.is_unsolved(subjects.sources.places)}


def _birth_radii(subjects: Subjects, names: list[str]) -> Columns:
    """Return the radii of birth. Stars beyond the solved radii have the history of those at the edge, in proportion."""
    populations, r_kpc = subjects.component.populations, subjects.sources.places.r_kpc
    if not populations.have_migrated:
        return {"r_birth_kpc": np.full(len(r_kpc), np.nan, np.float32)}
    diffusion = populations.relation.diffusion
    proportion = r_kpc / np.clip(r_kpc, diffusion.inner_kpc, diffusion.outer_kpc)
    return {"r_birth_kpc": (subjects.sources.stars.r_birth_kpc * proportion).astype(np.float32)}


def _circular_speeds(subjects: Subjects, names: list[str]) -> Columns:
    curve = subjects.survey.galaxy.tables.rotation_curve
    return {"vc_kms": np.interp(subjects.sources.places.r_kpc, curve["r_kpc"], curve["vc_kms"], right=np.nan)}


def _pixels(subjects: Subjects, names: list[str]) -> Columns:
    def pixels(grid: Grid) -> IntArray:
        if grid.frame == "icrs":
            return subjects.sources.pixel >> 2 * (FINEST_ORDER - grid.order)
        return pixels_of(subjects.sources.places.sky, *grid)

    return {name: pixels(_GRIDS[name]) for name in names}


def _total_metallicity(subjects: Subjects, names: list[str]) -> Columns:
    return {"mh": subjects.sources.stars.library_feh.astype(np.float32)}


def _ids(subjects: Subjects, names: list[str]) -> Columns:
    sources = subjects.sources
    pixel = sources.pixel >> 2 * (FINEST_ORDER - 12)
    source_id = (pixel << GAIA_SHIFT) + np.arange(subjects.rows_before, subjects.rows_before + len(pixel))
    return {"source_id": source_id, "system_id": source_id[first_of_system(sources.system)]}


def _apparent(subjects: Subjects, bands: list[str]) -> Columns:
    return subjects.survey.apparent(subjects.columns, bands, subjects.sources.places.modulus, subjects.sources.a_v)


def _field(subjects: Subjects, names: list[str]) -> Columns:
    fields = subjects.survey.fields
    assert fields
    return {"field": fields.names[fields.best_rows(subjects.sources.places.sky, subjects.columns)]}


def _motions(subjects: Subjects, names: list[str]) -> Columns:
    galaxy = subjects.survey.galaxy
    sources = subjects.sources
    stars = sources.stars
    velocities = subjects.component.velocities(
        galaxy.annuli[stars.population_id], sources.places, stars.age_gyr, stars.sigma_w_kms, subjects.random.motions
    )
    if galaxy.parameters.remnants.enabled and not isinstance(subjects.component, Systems):  # which hold on to theirs
        phase = galaxy.star_columns(stars, ["phase"])["phase"]
        sigma_kms = sum(kick_kms * (phase == own) for own, kick_kms in KICK_KMS.items())
        velocities = Velocities(*(velocities + sigma_kms * subjects.random.kicks.standard_normal((3, len(phase)))))
    if galaxy.has_binaries:  # a pair moves as one
        velocities = Velocities(*np.take(velocities, first_of_system(sources.system), axis=1))
    return seen_from_sun(sources.places, velocities, galaxy.sun_kms)


def _heliocentric(subjects: Subjects, names: list[str]) -> Columns:
    velocities = Velocities(*(subjects.columns[name] for name in Velocities._fields))
    return relative_to_sun(subjects.sources.places, velocities, subjects.survey.galaxy.sun_kms)


def _galactic_motions(subjects: Subjects, names: list[str]) -> Columns:
    motions = subjects.sources.places.sky.galactic_motions(subjects.columns["pmra"], subjects.columns["pmdec"])
    return {name: motion.astype(np.float32) for name, motion in zip(GALACTIC_MOTIONS, motions)}


def _source_density(subjects: Subjects, names: list[str]) -> Columns:
    """Return the density of Gaia's sources about each star. A fit keeps that of the model that its stars were drawn
    from.
    """
    if "source_density_deg2" in subjects.columns:
        return {}
    return {"source_density_deg2": crowding.source_density_deg2(subjects.survey, subjects.sources.places.sky)}


def _completeness(subjects: Subjects, names: list[str]) -> Columns:
    density_deg2, gaia_g = subjects.columns["source_density_deg2"], subjects.columns["gaia_g"]
    completeness = np.nan_to_num(crowding.Loss().completeness(density_deg2, gaia_g))  # Gaia sees no dark remnant
    return {"crowding_completeness": completeness.astype(np.float32)}


def _as_gaia_sees(subjects: Subjects, names: list[str]) -> Columns:
    release = subjects.survey.errors.gaia
    assert release
    has_bp_threshold = release == "dr3" and subjects.survey.galaxy.parameters.gaia.bp_threshold
    stars, factors = subjects.columns, gaia.ErrorFactors()
    if subjects.survey.crowding.scales_errors:
        density_deg2 = stars["source_density_deg2"]
        normal = subjects.random.crowding.standard_normal(len(density_deg2))
        stated, actual = crowding.Disturbance().factors(density_deg2, normal)
        scanning = crowding.Scanning().factors(subjects.sources.places.sky)
        factors = gaia.ErrorFactors(stated=scanning * stated, actual=scanning * actual)
    if subjects.survey.crowding.blanks_lost:
        is_seen = subjects.random.crowding.random(len(stars["gaia_g"])) < stars["crowding_completeness"]
        stars = stars | {"gaia_g": np.where(is_seen, stars["gaia_g"], np.nan)}  # without which nothing is measured
    return gaia.observe(subjects.random.gaia, stars, names, release, has_bp_threshold, factors)


def _with_noise(subjects: Subjects, names: list[str]) -> Columns:
    """Add noise to all bands that have a depth, so that the noise in one does not depend on whether another
    is wanted.
    """
    columns = {}
    for band, depth in subjects.survey.errors.depths.items():
        observed = depth.observe(subjects.columns[band], subjects.random.photometry)
        columns[f"{band}_observed"], columns[f"{band}_error"] = observed
    return columns


def _read_by_formulas(names: list[str]) -> set[str]:
    return {read for name in names for read in names_in(MEANINGS[name].formula) if read in MEANINGS}


def _by_formula(subjects: Subjects, names: list[str]) -> Columns:
    listing = ", ".join(f"{MEANINGS[name].formula} AS {name}" for name in names)
    read = {name: subjects.columns[name] for name in _read_by_formulas(names)}
    return evaluate(f"SELECT {listing} FROM rows", read, ", ".join(names))


class Group(NamedTuple):
    """`make` gives at least the wanted ones of its `names`. `needs` gives the earlier columns that it reads."""

    names: Collection[str]
    make: Callable[[Subjects, list[str]], Columns]
    needs: Callable[[list[str]], Collection[str]] = lambda wanted: ()


def _groups(survey: Survey) -> list[Group]:
    """Return the groups of columns in the order in which they are made. Gaia's errors replace the true values."""
    fields = survey.fields
    errors = survey.errors
    noisy = [name for name in errors.columns if name not in GAIA_OBSERVED]
    by_gaia = (*GAIA_OBSERVED, *GAIA_MEASURED, "l", "b") if errors.gaia else ()
    crowded = OF_CROWDING if survey.crowding.scales_errors else ()
    return [
        Group(survey.galaxy.star_names, _of_star),
        Group(("l", "b", "ra", "dec"), _directions),
        Group(("r_kpc", "phi_deg", "x_pc", "y_pc", "z_pc", "cylinder_pc"), _coordinates),
        Group(("distance_pc", "parallax", "a_v", "separation_au"), _along_sight_line),
        Group(("mh",), _total_metallicity),
        Group(("extrapolated",), _extrapolated),
        Group(("r_birth_kpc",), _birth_radii),
        Group(("vc_kms",), _circular_speeds),
        Group(_GRIDS, _pixels),
        Group(("source_id", "system_id"), _ids),
        Group(survey.galaxy.bands, _apparent, needs=lambda bands: ["teff", *(f"abs_{band}" for band in bands)]),
        Group(("field",) if fields else (), _field, needs=lambda _: fields.columns if fields else ()),
        Group(MOTIONS, _motions),
        Group(HELIOCENTRIC, _heliocentric, needs=lambda _: Velocities._fields),
        Group(("source_density_deg2",), _source_density),
        Group(("crowding_completeness",), _completeness, needs=lambda _: ("source_density_deg2", "gaia_g")),
        Group(by_gaia, _as_gaia_sees, needs=lambda _: (*GAIA_MEASURED, *GAIA_BANDS, "teff", "logg", *crowded)),
        Group(GALACTIC_MOTIONS, _galactic_motions, needs=lambda _: ("pmra", "pmdec")),
        Group(noisy, _with_noise, needs=lambda _: errors.depths),
        Group([name for name, known in MEANINGS.items() if known.formula], _by_formula, needs=_read_by_formulas),
    ]


def describe(subjects: Subjects, names: Collection[str]) -> Columns:
    """Return the named columns of some sources, making only the groups that they need."""
    wanted = set(names)
    steps: list[tuple[Group, list[str]]] = []
    for group in reversed(_groups(subjects.survey)):
        if own := [name for name in group.names if name in wanted]:
            wanted.update(group.needs(own))
            steps.insert(0, (group, own))
    for group, own in steps:
        subjects.columns.update(group.make(subjects, own))
    return {name: subjects.columns[name] for name in names}
