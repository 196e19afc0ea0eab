"""Stars that lie off their isochrone, because each has lost or gained a mass of its own (extension).

Such a star needs two numbers, where a state is one. So its step tells its present mass, which picks an evolutionary
track, and the finer digits of its state tell how far along that track it is. Both are then uniform and independent, and
every part of jjcat that knows a star by its state needs to know nothing more.
"""

from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import FloatArray, faded
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import between_nodes, mix

HORIZONTAL_BRANCH, HOT_SUBDWARFS, BLUE_STRAGGLERS = "horizontal_branch", "hot_subdwarfs", "blue_stragglers"
MOMENTS = 41  # along each track, at even steps of time
_LIVES_PER_STEP = 97
_LN_MASS = 1  # the column of the present mass
# The horizontal branch replaces the isochrone's wholly at the first value, and not at all from the second on.
_FADES_FEH, _FADES_LOG_AGE_YR = (-0.6, -0.3), (9.85, 9.7)


def horizontal_branch_weight(feh: FloatArray, log_age_yr: FloatArray) -> FloatArray:
    """Return how far a helium burner follows its own track. The red clump, younger or richer, keeps its isochrone."""
    return faded(feh, _FADES_FEH) * faded(log_age_yr, _FADES_LOG_AGE_YR)


def moments_of(state: FloatArray) -> FloatArray:
    """Return how far along its track each star is, from 0 to the last of the MOMENTS."""
    return np.asarray(state * _LIVES_PER_STEP % 1 * (MOMENTS - 1))


@compiled
def _fill_positions(
    feh_nodes: FloatArray, values: FloatArray, feh: FloatArray, ln_mass: FloatArray, found: FloatArray
) -> None:
    for n in range(len(feh)):
        poorer, richer, to_richer = between_nodes(feh_nodes, feh[n])
        of_poorer, of_richer = values[poorer, :, 0, _LN_MASS], values[richer, :, 0, _LN_MASS]
        for lighter in range(len(of_poorer) - 1):
            low = mix(of_poorer[lighter], of_richer[lighter], to_richer)
            high = mix(of_poorer[lighter + 1], of_richer[lighter + 1], to_richer)
            if ln_mass[n] < high:
                break
        found[n] = lighter + min(max((ln_mass[n] - low) / max(high - low, 1e-9), 0.0), 1.0)


class Tracks(NamedTuple):
    """The tracks of the stars between two states. `values` are by (metallicity, track, moment, column), with the
    metallicities and columns of their grid. The tracks rise in mass.
    """

    kind: str
    first_state: int
    last_state: int
    values: FloatArray

    @property
    def ln_mass(self) -> FloatArray:
        """By (metallicity, track)."""
        return self.values[:, :, 0, _LN_MASS]

    def weight(self, feh: FloatArray, log_age_yr: FloatArray) -> FloatArray:
        """Return the weight of the tracks' values against those of the isochrone."""
        return horizontal_branch_weight(feh, log_age_yr) if self.kind == HORIZONTAL_BRANCH else np.ones(len(feh))

    def positions(self, feh_nodes: FloatArray, feh: FloatArray, ln_mass: FloatArray) -> FloatArray:
        """Return the fractional number of each star's track. A star beyond the last track takes that."""
        found = np.empty(len(feh))
        _fill_positions(feh_nodes, self.values, feh, ln_mass, found)
        return found

    def ends(
        self, values: FloatArray, poorer: int, ln_mass: tuple[FloatArray, FloatArray]
    ) -> tuple[FloatArray, FloatArray]:
        """Return the least and the greatest of some `values` by (metallicity, track, moment), for stars in ranges of
        mass that lie between one metallicity and the next.
        """
        both = slice(poorer, poorer + 2)
        first = np.maximum(np.searchsorted(self.ln_mass[both].max(axis=0), ln_mass[0], "right") - 1, 0)
        last = np.searchsorted(self.ln_mass[both].min(axis=0), ln_mass[1])
        track = np.arange(values.shape[1])
        is_reached = (track >= first[..., None]) & (track <= last[..., None])
        least = np.where(is_reached, values[both].min(axis=(0, 2)), np.inf).min(axis=-1)
        return least, np.where(is_reached, values[both].max(axis=(0, 2)), -np.inf).max(axis=-1)
