"""Resample isochrones onto common evolutionary states, so that neighbours can be interpolated row by row."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray, IntArray
from jjcat.stellar.evolution.landmarks import Landmarks, find_landmarks, path_length
from jjcat.stellar.libraries.isochrone import Isochrone

# A main-sequence state is a fixed m^-2 - m_turn_off^-2, which goes as the number of stars up to the turn-off:
# it means equal mass among the dwarfs, and an equal share of the lifetime near the turn-off.
_MAIN_SEQUENCE = np.concatenate([np.geomspace(160, 0.5, 150)[:-1], np.geomspace(0.5, 1e-5, 100), [0]])
# Steps between successive landmarks, and the phase of each stretch in PARSEC's numbering.
_STEPS = (70, 110, 16, 60, 16, 60)
BROWN_DWARF, MAIN_SEQUENCE, CORE_HELIUM, WHITE_DWARF, NEUTRON_STAR, BLACK_HOLE = 0, 1, 4, 10, 11, 12
STRETCH_STARTS = np.cumsum([0, len(_MAIN_SEQUENCE) - 1, *_STEPS])
TURN_OFF, GIANT_TIP, AGB_START = (int(STRETCH_STARTS[n]) for n in (1, 3, 6))
LIVING_STATES = int(STRETCH_STARTS[-1]) + 1
# White dwarfs follow, first as DA and then as DB. A state is a share of the way in log(lifetime) from the star that
# has just died to the heaviest progenitor; it starts in fine steps, since young white dwarfs fade quickly.
COOLING = np.concatenate([[0], np.geomspace(3e-6, 0.1, 44), np.linspace(0.1, 1, 32)[1:]])
FIRST_DA, FIRST_DB = LIVING_STATES, LIVING_STATES + len(COOLING)
PHASE_OF_STEP = np.repeat([1, 2, 3, 4, 4, 4, 7, WHITE_DWARF], [*np.diff(STRETCH_STARTS), 2 * len(COOLING)]).astype(
    np.int16
)

PHYSICAL = ("ln_mass_initial", "ln_mass", "log_l", "log_teff", "logg", "is_filled")


class Branch(NamedTuple):
    """Further states, whose stars are never paired. Each step has a phase, and holds a share of its masses' stars.

    The stars of a branch that has a `kind` lie on the tracks of that kind, and add to those of their initial masses.
    """

    phases: tuple[int, ...]
    shares: tuple[float, ...]
    kind: str = ""

    @classmethod
    def of(cls, phases: IntArray, shares: FloatArray | float = 1.0) -> "Branch":
        return cls(tuple(phases.tolist()), tuple(np.broadcast_to(shares, len(phases)).tolist()))


def _close_flash_gap(rows: Columns, marks: Landmarks) -> FloatArray:
    """ln(initial mass), with no stars on the jump from the tip to the clump, which tables bridge in one step."""
    ln_mass: FloatArray = np.log(rows["mass_initial"].astype(float))
    if marks.clump_start > marks.tip:
        falls = -np.diff(rows["log_l"][marks.tip : marks.clump_start + 1])
        if falls.max() > 0.5:
            before = marks.tip + int(falls.argmax())
            ln_mass[before + 1] = ln_mass[before]
    return ln_mass


def align(isochrone: Isochrone, bands: list[str]) -> FloatArray:
    """PHYSICAL and then `bands`, at each state."""
    rows = isochrone.rows
    marks = find_landmarks(rows)
    ln_mass, length = _close_flash_gap(rows, marks), path_length(rows)
    number = np.arange(len(ln_mass), dtype=float)
    wanted = -0.5 * np.log(_MAIN_SEQUENCE + np.exp(-2 * ln_mass[marks.turn_off]))
    positions = [np.interp(wanted, ln_mass[: marks.turn_off + 1], number[: marks.turn_off + 1])]
    for steps, (first, last) in zip(_STEPS, pairwise(marks)):
        part = slice(first, last + 1)
        # Half the states follow the stars and half the path, so that both crowded and quick stretches are resolved.
        progress = sum((v[part] - v[first]) / max(v[last] - v[first], 1e-12) for v in (ln_mass, length))
        progress = progress + 1e-9 * (number[part] - first)
        positions.append(np.interp(np.linspace(0, progress[-1], steps + 1)[1:], progress, number[part]))
    position = np.concatenate(positions)
    columns = [ln_mass, np.log(np.maximum(rows["mass"], 1e-3)), *(rows[name] for name in (*PHYSICAL[2:], *bands))]
    table = np.column_stack(columns)
    lower = np.minimum(position.astype(int), len(table) - 2)
    return np.asarray(table[lower] + (position - lower)[:, None] * (table[lower + 1] - table[lower]))


def main_sequence_states(ln_mass: FloatArray, ln_turn_off: FloatArray) -> FloatArray:
    """Return the states of main-sequence stars, on isochrones whose turn-off lies at the given masses."""
    below_turn_off = np.exp(-2 * ln_mass) - np.exp(-2 * ln_turn_off)
    return np.asarray(np.interp(-below_turn_off, -_MAIN_SEQUENCE, np.arange(len(_MAIN_SEQUENCE))))
