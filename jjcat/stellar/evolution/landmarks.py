"""Find the turning points of an isochrone from its shape alone, without the library's labels."""

from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray

TEFF_WEIGHT = 4.0  # a step in log Teff counts as much as the step in log L that it makes at one radius


class Landmarks(NamedTuple):
    """Row numbers in rising order. A phase that the isochrone lacks starts and ends on the same row."""

    turn_off: int
    giant_base: int
    tip: int
    clump_start: int
    clump_end: int
    agb_start: int
    end: int


def path_length(rows: Columns) -> FloatArray:
    steps = np.hypot(np.diff(rows["log_l"]), TEFF_WEIGHT * np.diff(rows["log_teff"]))
    return np.concatenate([[0], np.cumsum(steps)])


def _tip(log_radius: FloatArray, mass_msun: FloatArray) -> int:
    """The star that is larger than the most stars after it, by the most: the turn from the giant branch to the clump.

    The hook, the giant-branch bump and thermal pulses are turns too, but few stars follow them down, and not far.
    """
    records = np.flatnonzero(log_radius >= np.maximum.accumulate(log_radius))
    turns = records[np.diff(records, append=len(log_radius) + 1) > 1]
    drop = np.maximum(log_radius[turns, None] - log_radius[1:], 0) * (np.arange(1, len(log_radius)) > turns[:, None])
    score = drop**2 @ np.diff(mass_msun)
    return int(turns[score.argmax()]) if score.max() > 0 else len(log_radius) - 1


def find_landmarks(rows: Columns) -> Landmarks:
    mass, log_l, log_teff = rows["mass_initial"], rows["log_l"], rows["log_teff"]
    log_radius = log_l / 2 - 2 * log_teff
    # Each landmark is where a line of fixed slope touches a curve, so it moves smoothly with age.
    # At the turn-off, stars start to cross the diagram quickly for their step in mass.
    turn_off = int(np.argmax(np.log(mass) - 0.15 * path_length(rows)))
    tip = turn_off + _tip(log_radius[turn_off:], mass[turn_off:])
    giant_base = turn_off + int(np.argmin((log_l + 10 * log_teff)[turn_off : tip + 1]))
    # Helium burners linger at one luminosity, between a quick fall and a quick rise.
    share = (mass - mass[tip]) / max(mass[-1] - mass[tip], 1e-12)
    faintest = tip + int(np.argmin((log_l + 0.5 * share)[tip:]))
    clump_start = tip + int(np.argmin((share + 0.5 * log_l)[tip : faintest + 1]))
    clump_end = faintest + int(np.argmax((share - 0.5 * log_l)[faintest:]))
    # After its largest radius, a star crosses to the white dwarfs within a few thousand years.
    end = clump_end + int(np.argmax(log_radius[clump_end:]))
    risen = np.flatnonzero(log_l[clump_end : end + 1] > log_l[clump_end] + 0.25)
    agb_start = clump_end + int(risen[0]) if len(risen) else end
    return Landmarks(turn_off, giant_base, tip, clump_start, clump_end, agb_start, end)
