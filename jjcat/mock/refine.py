"""Give each star its own mass, age and metallicity within its assembly, without leaving the selection."""

import numpy as np

from jjcat.arrays import BoolArray, Columns, FloatArray, take
from jjcat.mock.candidates import Kept
from jjcat.mock.stock import Stock
from jjcat.sql import chosen_rows, names_in
from jjcat.stellar.grid import StateGrid
from jjcat.stellar.states import CORE_HELIUM, phase_of
from jjcat.survey.survey import Survey

# Factors on a star's offsets in state and in its population, and whether it gets an isochrone of its own.
# A star that a try moves across a cut gets the next; the last is the assembly itself, which has passed.
_TRIES = (
    (1, 1, True),
    (-1, -1, True),
    (-1, 1, True),
    (1, -1, True),
    (1, 1, False),
    (-1, -1, False),
    (0.1, 0, False),
    (0, 0, False),
)
_YOUNGEST_GYR = 1e-3


def inherited(survey: Survey, stock: Stock, drawn: Columns, names: set[str]) -> Columns:
    """Those of the named columns of `assemblies` that a star shares with its whole assembly."""
    populations, population = survey.density.populations, survey.density.groups["population_id"][drawn["group"]]
    columns = {name: populations[name][population] for name in names & set(populations)}
    if names & {"point_id", "n_per_msun", "n_pc2"}:
        columns |= {"point_id": drawn["point"], "n_per_msun": stock.points["n_per_msun"][drawn["point"]]}
        columns["n_pc2"] = populations["mass_formed_msun_pc2"][population] * columns["n_per_msun"]
    return columns


def _try(
    survey: Survey, stock: Stock, grid: StateGrid, drawn: Columns, offsets: FloatArray, own_isochrone: bool
) -> Columns:
    populations, population = survey.density.populations, survey.density.groups["population_id"][drawn["group"]]
    low, high = stock.points["state_low"][drawn["point"]], stock.points["state_high"][drawn["point"]]
    middle = (low + high) / 2
    age_gyr = populations["age_gyr"][population] + offsets[1] * populations["age_width_gyr"][population]
    feh = populations["feh"][population] + offsets[2] * populations["feh_width"][population] * survey.stars.spreads_feh
    if own_isochrone:
        isochrone = feh, np.log10(np.maximum(age_gyr, _YOUNGEST_GYR)) + 9
    else:
        shared = populations["isochrone_id"][population]
        isochrone = stock.isochrones["feh"][shared], stock.isochrones["log_age_yr"][shared]
    phase = phase_of(middle).astype(np.int16)
    labels = {
        "age_gyr": age_gyr.astype(np.float32),
        "feh": feh.astype(np.float32),
        "phase": phase,
        "is_red_clump": phase == CORE_HELIUM,
    }
    return grid.stars(*isochrone, middle + offsets[0] * (high - low)) | labels


def _still_selected(survey: Survey, stock: Stock, kept: Kept, stars: Columns) -> BoolArray:
    passes = np.ones(len(stars["teff"]), bool)
    if survey.limits:
        passes = survey.chance(kept.places.sky, stars) > kept.columns["threshold"]
    if query := survey.stars.query_over("rows"):
        names = names_in(query)
        rows = inherited(survey, stock, kept.columns, names - set(stars)) | {
            name: stars[name] for name in names & set(stars)
        }
        passes &= chosen_rows(query, rows, len(passes), "--where")
    return passes


def refine(survey: Survey, stock: Stock, grid: StateGrid, kept: Kept, random: np.random.Generator) -> Columns:
    """The columns of each star itself, with its apparent magnitudes in the bands that have limits."""
    offsets = random.random((3, len(kept.columns["point"])), np.float32) - 0.5
    rows = np.arange(offsets.shape[1])
    stars: Columns = {}
    for in_state, in_population, own_isochrone in _TRIES:
        factors = np.array([[in_state], [in_population], [in_population]], np.float32)
        tried = _try(survey, stock, grid, kept.columns, offsets * factors, own_isochrone)
        tried |= survey.apparent(tried, survey.limit_bands, kept.places.distance_pc, kept.columns["a_v"])
        failed = np.flatnonzero(~_still_selected(survey, stock, kept, tried))
        for name, values in stars.items():
            values[rows] = tried[name]
        stars = stars or tried
        if not len(failed):
            break
        rows, offsets, kept = rows[failed], offsets[:, failed], Kept(kept.places[failed], take(kept.columns, failed))
    return stars
