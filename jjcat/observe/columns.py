"""A mock's columns, in groups that are made only when they are wanted."""

from collections.abc import Collection

import numpy as np

from jjcat.columns import MEANINGS
from jjcat.galaxy.component import Velocities
from jjcat.galaxy.systems import Systems
from jjcat.mock.pairs import first_of_system
from jjcat.numerics.arrays import Columns, IntArray
from jjcat.observe import measured
from jjcat.observe.motions import relative_to_sun, seen_from_sun
from jjcat.observe.orbits import DAYS_PER_YEAR, OF_STARS
from jjcat.observe.subjects import Group, Subjects
from jjcat.sky.directions import KMS_PER_MAS_YR_KPC
from jjcat.sky.healpix import FINEST_ORDER, GAIA_SHIFT, Grid, pixels_of
from jjcat.sql.connections import evaluate, names_in
from jjcat.stellar.evolution.remnants import KICK_KMS
from jjcat.stellar.photometry.dust_measures import measured_of
from jjcat.survey.observables import (
    HEALPIX,
    HELIOCENTRIC,
    MOTIONS,
    OF_ORBIT,
)
from jjcat.survey.survey import Survey

SPATIAL_INDEX = "_healpix_29"  # as HATS names it
_ON_SKY = MOTIONS[:3]
_GRIDS = HEALPIX | {SPATIAL_INDEX: Grid(FINEST_ORDER, "icrs")}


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


def _of_orbit(subjects: Subjects, names: list[str]) -> Columns:
    orbits = subjects.orbits
    by_pair = {
        "separation_au": orbits.separation_au,
        "orbital_period_days": DAYS_PER_YEAR * orbits.period_yr,
        "eccentricity": orbits.eccentricity,
    }
    return {name: orbits.by_row(by_pair[name], len(subjects)) for name in names}


def _with_orbital_motion(subjects: Subjects, names: list[str]) -> Columns:
    """Add each star's motion about its pair's centre of mass. A blend's proper motion stays that of the centre."""
    rows, (east_kms, north_kms, away_kms) = subjects.orbits.rows, subjects.orbits.velocity_kms.T
    sources, columns = subjects.sources, subjects.columns
    per_kms = ~sources.stars.is_blended[rows] * 1000 / (KMS_PER_MAS_YR_KPC * sources.places.distance_pc[rows])
    for name, added in zip(_ON_SKY, (per_kms * east_kms, per_kms * north_kms, away_kms)):
        columns[name][rows] += added
    return {}


def _reddening(subjects: Subjects, names: list[str]) -> Columns:
    law = subjects.survey.galaxy.parameters.extinction
    return {"ebv": measured_of(subjects.sources.a_v, "johnson_b-johnson_v", law).astype(np.float32)}


def _extinctions(subjects: Subjects, names: list[str]) -> Columns:
    """Return what dust adds to each magnitude, as `_apparent` has it."""
    zeros, bands = np.zeros(len(subjects), np.float32), [name.removeprefix("a_") for name in names]
    stars = {"teff": subjects.columns["teff"]} | {f"abs_{band}": zeros for band in bands}
    return dict(zip(names, subjects.survey.apparent(stars, bands, zeros, subjects.sources.a_v).values()))


def _heliocentric(subjects: Subjects, names: list[str]) -> Columns:
    velocities = Velocities(*(subjects.columns[name] for name in Velocities._fields))
    return relative_to_sun(subjects.sources.places, velocities, subjects.survey.galaxy.sun_kms)


def _read_by_formulas(names: list[str]) -> set[str]:
    return {read for name in names for read in names_in(MEANINGS[name].formula) if read in MEANINGS}


def _by_formula(subjects: Subjects, names: list[str]) -> Columns:
    listing = ", ".join(f"{MEANINGS[name].formula} AS {name}" for name in names)
    read = {name: subjects.columns[name] for name in _read_by_formulas(names)}
    return evaluate(f"SELECT {listing} FROM rows", read, ", ".join(names))


def _groups(survey: Survey) -> list[Group]:
    """Return the groups of columns in the order in which they are made. The measured ones come last."""
    fields = survey.fields
    has_pairs = survey.galaxy.has_binaries
    return [
        Group(survey.galaxy.star_names, _of_star),
        Group(("l", "b", "ra", "dec"), _directions),
        Group(("r_kpc", "phi_deg", "x_pc", "y_pc", "z_pc", "cylinder_pc"), _coordinates),
        Group(("distance_pc", "parallax", "a_v"), _along_sight_line),
        Group(("mh",), _total_metallicity),
        Group(("extrapolated",), _extrapolated),
        Group(("r_birth_kpc",), _birth_radii),
        Group(("vc_kms",), _circular_speeds),
        Group(_GRIDS, _pixels),
        Group(("source_id", "system_id"), _ids),
        Group(survey.galaxy.bands, _apparent, needs=lambda bands: ["teff", *(f"abs_{band}" for band in bands)]),
        Group(("ebv",), _reddening),
        Group([f"a_{band}" for band in survey.galaxy.bands], _extinctions, needs=lambda _: ["teff"]),
        Group(("field",) if fields else (), _field, needs=lambda _: fields.columns if fields else ()),
        Group(MOTIONS, _motions),
        Group(("separation_au", *OF_ORBIT) if has_pairs else (), _of_orbit, needs=lambda _: OF_STARS),
        Group(_ON_SKY if has_pairs else (), _with_orbital_motion, needs=lambda _: OF_STARS),
        Group(HELIOCENTRIC, _heliocentric, needs=lambda _: Velocities._fields),
        Group([name for name, known in MEANINGS.items() if known.formula], _by_formula, needs=_read_by_formulas),
        *measured.groups(survey),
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
