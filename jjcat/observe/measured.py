"""The columns that an instrument measures: Gaia's, those of an imaging survey, and any that have `--noise`."""

from functools import partial

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray, as_numbers
from jjcat.observe import crowding, gaia
from jjcat.observe.confusion import confusion_mag
from jjcat.observe.orbits import OF_STARS
from jjcat.observe.subjects import Group, Subjects
from jjcat.observe.wobble import YEARS, wobbles
from jjcat.sky.directions import Sky
from jjcat.survey.expressions import values_of
from jjcat.survey.noise import check_errors, observed
from jjcat.survey.observables import (
    GAIA_BANDS,
    GAIA_MEASURED,
    GAIA_OBSERVED,
    GAIA_PHOTOMETRY,
    GALACTIC_MOTIONS,
    OF_CROWDING,
    noisy_columns,
)
from jjcat.survey.survey import Survey

_DETECTED_SIGMAS = 5
_RVS_TRANSITS = 20  # whose mean is the radial velocity of Gaia's archive
# The column of the true value, for each that Gaia's errors take the place of.
_TRUE = {name: f"{name}_true" for name in GAIA_MEASURED}
_TRUE |= {f"phot_{band}_mean_mag": f"gaia_{band}" for band in GAIA_PHOTOMETRY}


def _source_density(subjects: Subjects, names: list[str]) -> Columns:
    """Return the density of Gaia's sources about each star. A fit keeps that of the model that its stars were drawn
    from.
    """
    if "source_density_deg2" in subjects.columns:
        return {}
    sky = subjects.sources.places.sky[subjects.wanted]
    return {"source_density_deg2": subjects.where_wanted(crowding.source_density_deg2(subjects.survey, sky))}


def _completeness(subjects: Subjects, names: list[str]) -> Columns:
    density_deg2, gaia_g = subjects.columns["source_density_deg2"], subjects.columns["gaia_g"]
    completeness = np.nan_to_num(crowding.Loss().completeness(density_deg2, gaia_g))  # Gaia sees no dark remnant
    return {"crowding_completeness": completeness.astype(np.float32)}


def _with_wobbles(subjects: Subjects, release: str) -> gaia.Wobbles:
    """Return what the orbits of unresolved pairs do to Gaia's measurements."""
    found = gaia.Wobbles.none(len(subjects))
    if not subjects.survey.galaxy.has_binaries:
        return found
    orbits, columns = subjects.orbits, subjects.columns
    stars = subjects.sources.stars.take(orbits.rows)
    companions = stars._replace(state=stars.companion_state, is_blended=np.zeros(len(orbits.rows), bool))
    companion_mag = subjects.survey.galaxy.star_columns(companions, ["abs_gaia_g"])["abs_gaia_g"]
    light = np.minimum(10 ** (0.4 * (columns["abs_gaia_g"][orbits.rows] - companion_mag)), 0.999)
    flux_ratio = np.where(stars.is_blended, light / (1 - light), np.nan)
    error_mas = gaia.astrometric_error("parallax", columns["gaia_g"][orbits.rows], release)
    by_pair = wobbles(orbits, columns["parallax"][orbits.rows], flux_ratio, error_mas, release)
    found.shifts[:5, orbits.rows], found.variance_mas2[orbits.rows] = by_pair[:, :5].T, by_pair[:, 5]
    # The archive's mean keeps little of an orbit that is shorter than the mission.
    kept = np.clip(orbits.period_yr / YEARS[release], _RVS_TRANSITS**-0.5, 1)
    found.shifts[5, orbits.rows] = (kept - 1) * orbits.velocity_kms[:, 2]
    return found


def _as_gaia_sees(subjects: Subjects, names: list[str]) -> Columns:
    survey, stars, random = subjects.survey, subjects.columns, subjects.random.crowding
    release = survey.errors.gaia
    assert release
    has_bp_threshold = release == "dr3" and survey.galaxy.parameters.gaia.bp_threshold
    factors, completeness = gaia.ErrorFactors(), np.ones(len(subjects))
    if survey.crowding.scales_errors:
        normal, completeness = random.standard_normal(len(subjects)), stars["crowding_completeness"]
        stated, actual = crowding.Disturbance().factors(stars["source_density_deg2"], normal)
        scanning = crowding.Scanning().factors(subjects.sources.places.sky)
        factors = gaia.ErrorFactors(stated=scanning * stated, actual=scanning * actual, ruwe=stated)
    if survey.crowding.blanks_lost:
        is_seen = subjects.generator("crowding_completeness").random(len(subjects)) < completeness
        stars = stars | {"gaia_g": np.where(is_seen, stars["gaia_g"], np.nan)}  # without which nothing is measured
    is_solved = random.random(len(subjects)) < crowding.Solving().chance(stars["gaia_g"], completeness)
    observer = gaia.Observer.of(subjects.random.gaia, stars, release, factors, _with_wobbles(subjects, release))
    return observer.observe(names, is_solved, has_bp_threshold)


def _galactic_motions(subjects: Subjects, names: list[str]) -> Columns:
    motions = subjects.sources.places.sky.galactic_motions(subjects.columns["pmra"], subjects.columns["pmdec"])
    return {name: motion.astype(np.float32) for name, motion in zip(GALACTIC_MOTIONS, motions)}


def _normal(subjects: Subjects, name: str) -> FloatArray:
    return subjects.generator(name).standard_normal(len(subjects), np.float32)


def _in_image(band: str, subjects: Subjects, names: list[str]) -> Columns:
    """Return a band's observed magnitude, with the error that the depth and confusion give it."""
    survey, sky, true = subjects.survey, subjects.sources.places.sky, subjects.columns[band]
    depth_map = survey.imaging.depth_maps.get(band)
    error = survey.errors.depths[band].error_mag(true - depth_map.at(sky) if depth_map else true)
    if band in survey.imaging.seeing_arcsec:
        wanted = subjects.wanted
        error = np.hypot(error, subjects.where_wanted(confusion_mag(survey, band, sky[wanted], true[wanted])))
    error = error.astype(np.float32)
    return dict(zip(noisy_columns(band), (observed(true, error, _normal(subjects, band), is_in_flux=True), error)))


def _detecting_errors(survey: Survey) -> list[str]:
    return [f"{band}_error" for band in survey.imaging.detecting or survey.errors.depths]


def _imaging_completeness(subjects: Subjects, names: list[str]) -> Columns:
    """Return the chance that a source is measured at five times its error, in the band in which that is smallest."""
    from scipy.special import ndtr

    error = np.fmin.reduce([subjects.columns[name] for name in _detecting_errors(subjects.survey)])
    return {"imaging_completeness": np.nan_to_num(ndtr(1 / error - _DETECTED_SIGMAS))}


def _true_name(survey: Survey, name: str) -> str:
    return _TRUE.get(name, name) if survey.errors.gaia else name


def _noisy(subjects: Subjects, name: str) -> tuple[FloatArray, FloatArray]:
    """Return a column with its noise, and its error. That of a position is in mas on the sky, as Gaia's is."""
    true = as_numbers(subjects.columns[_true_name(subjects.survey, name)])
    error = as_numbers(values_of([subjects.survey.noise[name]], subjects.sources.stars, subjects.columns)[0])
    check_errors(name, error[subjects.wanted][~np.isnan(true[subjects.wanted])])
    error = np.where(np.isnan(true), np.nan, error)
    if name not in ("ra", "dec"):
        return observed(true, error, _normal(subjects, name)), error
    sky = subjects.sources.places.sky
    step = observed(0 * true, np.radians(error / 3.6e6), _normal(subjects, name)) * sky.east_and_north()[name == "dec"]
    return getattr(Sky((sky.vectors + step) / np.linalg.norm(sky.vectors + step, axis=0)), name), error


def _noisy_names(survey: Survey, name: str) -> list[str]:
    """Return the columns that a column's noise sets. On one that Gaia measures, it takes the place of Gaia's error."""
    replaces_gaias = _true_name(survey, name) != name
    return [*noisy_columns(name), *((name, *gaia.DERIVED, "l", "b", *GALACTIC_MOTIONS) if replaces_gaias else ())]


def _with_noise(subjects: Subjects, names: list[str]) -> Columns:
    survey = subjects.survey
    found: Columns = {}
    for name in survey.noise:
        if not set(names).isdisjoint(own := _noisy_names(survey, name)):
            value, error = _noisy(subjects, name)
            found |= dict(zip(noisy_columns(name), (value, error)))
            found |= {name: value} if name in own else {}
    if not found.keys().isdisjoint(_TRUE):
        subjects.columns.update(found)
        sky = Sky.at(subjects.columns["ra"], subjects.columns["dec"], "icrs")
        found |= gaia.derived(subjects.columns) | _galactic_motions(subjects, names) | {"l": sky.l, "b": sky.b}
    return found


def _read_by_noise(survey: Survey, names: list[str]) -> set[str]:
    noisy = [name for name in survey.noise if not set(names).isdisjoint(_noisy_names(survey, name))]
    read = {column for name in noisy for column in (_true_name(survey, name), *survey.noise[name].columns)}
    return read | ({"ra", "pmra"} if survey.errors.gaia else set())


def groups(survey: Survey) -> list[Group]:
    """Return the groups of measured columns in the order in which they are made. Gaia's replace the true values."""
    errors = survey.errors
    by_gaia = (*GAIA_OBSERVED, *GAIA_MEASURED, "l", "b") if errors.gaia else ()
    for_gaia = [*GAIA_MEASURED, *GAIA_BANDS, "teff", "logg", *(OF_CROWDING if survey.crowding.scales_errors else ())]
    for_gaia += OF_STARS if survey.galaxy.has_binaries else ()
    noisy = dict.fromkeys(column for name in survey.noise for column in _noisy_names(survey, name))
    return [
        Group(("source_density_deg2",), _source_density),
        Group(("crowding_completeness",), _completeness, needs=lambda _: ("source_density_deg2", "gaia_g")),
        Group(by_gaia, _as_gaia_sees, needs=lambda _: for_gaia),
        Group(GALACTIC_MOTIONS, _galactic_motions, needs=lambda _: ("pmra", "pmdec")),
        *(Group(noisy_columns(band), partial(_in_image, band), needs=_bands_of) for band in errors.depths),
        Group(("imaging_completeness",), _imaging_completeness, needs=lambda _: _detecting_errors(survey)),
        Group(noisy, _with_noise, needs=partial(_read_by_noise, survey)),
    ]


def _bands_of(names: list[str]) -> set[str]:
    return {name.rpartition("_")[0] for name in names}
