"""Single stars, and the columns that their companions and their metallicities give them."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from jjcat.disk.amr import mean_alpha_fe
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, IntArray, rows_of
from jjcat.numerics.compiled import compiled
from jjcat.numerics.elementary import ln
from jjcat.numerics.interpolation import normal_quantile
from jjcat.parameters.extensions import AlphaFe
from jjcat.stellar.evolution.blends import together_mag
from jjcat.stellar.evolution.grid import StateGrid

_OF_COMPANION = {f"companion_{name}": name for name in ("mass", "teff", "log_l")}
_READ_OF_COMPANION = _OF_COMPANION | {"mass_ratio": "mass_initial", "companion_phase": "phase"}
PAIR_NAMES = ("is_binary", "is_blended", "mass_ratio", *_OF_COMPANION, "companion_phase")


class Stars(NamedTuple):
    """The one record of some stars: all that sets their columns, apart from their places and motions.

    `library_feh` is that of a star's isochrone. `companion_state` is NaN for a single star. One that
    `is_blended` has its companion's light added to its own.
    """

    population_id: IntArray
    sigma_w_kms: FloatArray
    age_gyr: FloatArray
    r_birth_kpc: FloatArray
    feh: FloatArray
    library_feh: FloatArray
    state: FloatArray
    alpha_quantile: FloatArray
    companion_state: FloatArray
    is_blended: BoolArray

    @classmethod
    def blank(cls, population_id: IntArray) -> "Stars":
        """Return single stars of which only the population is known. Their other fields share one array of zeros."""
        size = len(population_id)
        known = dict(
            population_id=population_id, companion_state=np.full(size, np.nan), is_blended=np.zeros(size, bool)
        )
        values: dict[str, Any] = dict.fromkeys(cls._fields, np.zeros(size)) | known
        return cls(**values)

    def take(self, rows: IntArray) -> "Stars":
        return rows_of(self, rows)


@compiled
def _fill_log_ages(age_gyr: FloatArray, log_age_yr: FloatArray) -> None:
    for n in range(len(age_gyr)):
        log_age_yr[n] = ln(age_gyr[n]) / math.log(10) + 9


def log_ages_yr(age_gyr: FloatArray) -> FloatArray:
    found = np.empty(len(age_gyr))
    _fill_log_ages(age_gyr, found)
    return found


@compiled
def _add_scatter(quantile: FloatArray, sigma: FloatArray, values: FloatArray) -> None:
    for n in range(len(values)):
        values[n] += sigma[n] * normal_quantile(quantile[n])


def alpha_fe(stars: Stars, is_low: BoolArray, law: AlphaFe) -> FloatArray:
    low, high = (mean_alpha_fe(law, line, stars.feh) for line in (law.low, law.high))
    values = np.where(is_low, low, high).astype(np.float32)
    _add_scatter(stars.alpha_quantile, np.where(is_low, law.low_sigma, law.high_sigma), values)
    return values


def _pair_columns(stars: Stars, rows: IntArray, companions: Columns, own: Columns, names: Collection[str]) -> Columns:
    """Return at least the named PAIR_NAMES, from the `companions` of these rows and the stars' `own` columns."""

    def of_companion(name: str, for_single_star: float = np.nan) -> Any:
        column = np.full(len(stars.state), for_single_star, companions[name].dtype)
        column[rows] = companions[name]
        return column

    columns: Columns = {"is_binary": ~np.isnan(stars.companion_state), "is_blended": stars.is_blended}
    columns |= {name: of_companion(of) for name, of in _OF_COMPANION.items() if name in names}
    if "mass_ratio" in names:
        ratio = of_companion("mass_initial") / own["mass_initial"]
        columns["mass_ratio"] = np.minimum(ratio, 1 / ratio)
    if "companion_phase" in names:
        columns["companion_phase"] = of_companion("phase", 0)
    return columns


def with_companions(grid: StateGrid, stars: Stars, own: Columns, names: Collection[str]) -> Columns:
    """Return the stars' `own` columns with their blended companions' light added, and with the named pair columns.

    The companions are looked up in the isochrones once, for both purposes.
    """
    magnitudes = [name for name in own if name.startswith("abs_")]
    if not magnitudes and set(names).isdisjoint(PAIR_NAMES):
        return own
    read = [of for name, of in _READ_OF_COMPANION.items() if name in names]
    rows = blends = np.flatnonzero(stars.is_blended)
    if read:  # then the resolved companions follow the blended ones
        rows = np.append(blends, np.flatnonzero(~stars.is_blended & ~np.isnan(stars.companion_state)))
    companions = grid.stars(
        stars.library_feh[rows], log_ages_yr(stars.age_gyr[rows]), stars.companion_state[rows], magnitudes + read
    )
    own_mag = np.array([own[name].take(blends) for name in magnitudes])
    companion_mag = np.array([companions[name][: len(blends)] for name in magnitudes])
    for name, blend_mag in zip(magnitudes, together_mag(own_mag, companion_mag)):
        own[name][blends] = blend_mag
    return own | _pair_columns(stars, rows, companions, own, names)
