"""A library on a rectangular grid of metallicity, age and evolutionary state, and interpolation within it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from jjcat.disk.imf import LIGHTEST_BROWN_DWARF_MSUN, MASS_LIMITS_MSUN
from jjcat.numerics.arrays import Columns, FloatArray, bracket
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import between_nodes, split_position
from jjcat.numerics.workers import mapped
from jjcat.parameters.extensions import WhiteDwarfs
from jjcat.stellar.evolution.states import (
    AGB_START,
    BLACK_HOLE,
    BROWN_DWARF,
    CORE_HELIUM,
    FIRST_DA,
    FIRST_DB,
    GIANT_TIP,
    LIVING_STATES,
    PHASE_OF_STEP,
    PHYSICAL,
    WHITE_DWARF,
    Branch,
    align,
)
from jjcat.stellar.evolution.tracks import BLUE_STRAGGLERS, HORIZONTAL_BRANCH, Tracks, moments_of
from jjcat.stellar.libraries.pack import Pack
from jjcat.stellar.photometry.corrections import Band, absolute_magnitudes

# Finer libraries are thinned to these steps, beyond which interpolation gains nothing but size.
_FINEST_LOG_AGE = 0.024
_FINEST_FEH = 0.1

_STORED = ("mass_initial", "mass", "log_l", "teff", "logg", "is_filled")  # what PHYSICAL stands for
_MASS = _STORED.index("mass")
_MOST_ROUNDED_UP = 1.05  # tables round the two masses differently, but a blue straggler has truly gained


def as_star_value(name: str, stored: FloatArray) -> Any:
    """From what the grid interpolates. Each of these rises with it."""
    if name in ("mass_initial", "mass"):
        return np.exp(stored)
    if name == "teff":
        return np.exp(stored * np.float32(np.log(10)))
    return stored > 0.5 if name == "is_filled" else stored


@compiled
def _interpolate(
    feh_nodes: FloatArray,
    age_nodes: FloatArray,
    values: FloatArray,
    feh: FloatArray,
    log_age_yr: FloatArray,
    state: FloatArray,
    found: FloatArray,
) -> None:
    """Linearly in metallicity, log age and evolutionary state."""
    for star in range(len(state)):
        f0, f1, to_f1 = between_nodes(feh_nodes, feh[star])
        a0, a1, to_a1 = between_nodes(age_nodes, log_age_yr[star])
        step, along = split_position(state[star], values.shape[2])
        w00, w01 = np.float32((1 - to_f1) * (1 - to_a1)), np.float32((1 - to_f1) * to_a1)
        w10, w11 = np.float32(to_f1 * (1 - to_a1)), np.float32(to_f1 * to_a1)
        s00, s01, s10, s11 = values[f0, a0, step], values[f0, a1, step], values[f1, a0, step], values[f1, a1, step]
        step += 1
        e00, e01, e10, e11 = values[f0, a0, step], values[f0, a1, step], values[f1, a0, step], values[f1, a1, step]
        for c in range(values.shape[3]):
            start = w00 * s00[c] + w01 * s01[c] + w10 * s10[c] + w11 * s11[c]
            end = w00 * e00[c] + w01 * e01[c] + w10 * e10[c] + w11 * e11[c]
            found[c, star] = start + np.float32(along) * (end - start)


@compiled
def _isochrones(
    feh_nodes: FloatArray,
    age_nodes: FloatArray,
    values: FloatArray,
    feh: FloatArray,
    log_age_yr: FloatArray,
    found: FloatArray,
) -> None:
    """Whole isochrones by (isochrone, column, state), in the double precision that differences of mass need."""
    for n in range(len(feh)):
        f0, f1, to_f1 = between_nodes(feh_nodes, feh[n])
        a0, a1, to_a1 = between_nodes(age_nodes, log_age_yr[n])
        for state in range(values.shape[2]):
            for c in range(values.shape[3]):
                poorer = (1 - to_a1) * values[f0, a0, state, c] + to_a1 * values[f0, a1, state, c]
                richer = (1 - to_a1) * values[f1, a0, state, c] + to_a1 * values[f1, a1, state, c]
                found[n, c, state] = (1 - to_f1) * poorer + to_f1 * richer


@dataclass(frozen=True, eq=False)
class StateGrid:
    """`values` has the axes (feh, log age, state, column); the columns are PHYSICAL and then `bands`.

    The states are those of living stars, then of any white dwarfs, and last those of the `branches`. Only these have
    values that are NaN. `track_values` has the values of each kind of `tracks`.
    """

    feh: FloatArray
    log_age_yr: FloatArray
    bands: list[str]
    values: FloatArray
    white_dwarfs: WhiteDwarfs = field(default_factory=WhiteDwarfs)
    branches: tuple[Branch, ...] = ()
    track_values: Mapping[str, FloatArray] = field(default_factory=dict)

    @property
    def states(self) -> int:
        return int(self.values.shape[2])

    @property
    def paired_states(self) -> int:
        """Those before the branches."""
        return self.states - sum(len(branch.phases) + 1 for branch in self.branches)

    @property
    def has_white_dwarfs(self) -> bool:
        return self.paired_states > LIVING_STATES

    def has_phase(self, phase: int) -> bool:
        return phase in self.labels["phase"]

    @property
    def lightest_msun(self) -> float:
        """Where its IMF begins."""
        return LIGHTEST_BROWN_DWARF_MSUN if self.has_phase(BROWN_DWARF) else MASS_LIMITS_MSUN[0]

    @property
    def branch_states(self) -> list[tuple[Branch, int, int]]:
        """Each branch, with its first and its last state."""
        ends = self.paired_states + np.cumsum([len(branch.phases) + 1 for branch in self.branches], dtype=int)
        return [(one, end - 1 - len(one.phases), end - 1) for one, end in zip(self.branches, ends.tolist())]

    @property
    def mass_spans(self) -> list[tuple[int, int, float]]:
        """Pairs of states whose ranges of initial mass hold all the stars, each with the share of them that it has."""
        spans = [(0, LIVING_STATES - 1, 1.0)]
        if self.has_white_dwarfs:
            spans.append((FIRST_DA, FIRST_DB - 1, 1 - self.white_dwarfs.merged_fraction))
        for branch, first, last in self.branch_states:
            if branch.phases[0] != BLACK_HOLE:  # which have the progenitors of the neutron stars
                spans.append((first, last, branch.shares[0] if branch.kind else 1.0))
        return spans

    @cached_property
    def tracks(self) -> list[Tracks]:
        states = {branch.kind: (first, last) for branch, first, last in self.branch_states}
        states[HORIZONTAL_BRANCH] = GIANT_TIP, AGB_START
        return [Tracks(kind, *states[kind], values) for kind, values in self.track_values.items()]

    def with_branch(self, branch: Branch, values: FloatArray) -> "StateGrid":
        return replace(self, values=np.concatenate([self.values, values], axis=2), branches=(*self.branches, branch))

    @cached_property
    def shares(self) -> FloatArray:
        """By step: the share of the stars of its masses that it holds. None lie between two branches."""
        shares = np.ones(self.paired_states - 1)
        if self.has_white_dwarfs:
            shares[FIRST_DA:], shares[FIRST_DB:] = 1 - self.white_dwarfs.db_fraction, self.white_dwarfs.db_fraction
            shares[FIRST_DA:] *= 1 - self.white_dwarfs.merged_fraction
            shares[[FIRST_DA - 1, FIRST_DB - 1]] = 0
        return np.concatenate([shares, *((0, *branch.shares) for branch in self.branches)])

    @cached_property
    def labels(self) -> Columns:
        """By step: the columns that do not change within one."""
        of_branches = (branch.phases[:1] + branch.phases for branch in self.branches)
        phase = np.concatenate([PHASE_OF_STEP[: self.paired_states - 1], *of_branches]).astype(np.int16)
        kinds = [""] * (self.paired_states - 1) + [one.kind for one in self.branches for _ in (0, *one.phases)]
        labels: Columns = {
            "phase": phase,
            "is_red_clump": (phase == CORE_HELIUM) & (np.array(kinds) == ""),
            "is_blue_straggler": np.array(kinds) == BLUE_STRAGGLERS,
        }
        is_db = (np.arange(len(phase)) >= FIRST_DB) & (phase == WHITE_DWARF)
        return labels | ({"is_db": is_db} if self.has_white_dwarfs else {})

    def isochrones(self, feh: FloatArray, log_age_yr: FloatArray, columns: tuple[int, ...] | None = None) -> FloatArray:
        """Whole isochrones by (isochrone, column, state). Off the grid, the edge is used."""
        values = self.columns(columns) if columns else self.values
        found = np.empty((len(feh), values.shape[3], self.states))
        _isochrones(self.feh, self.log_age_yr, values, feh, log_age_yr, found)
        return found

    @cached_property
    def _by_column(self) -> dict[tuple[int, ...], FloatArray]:
        return {tuple(range(self.values.shape[-1])): self.values}

    def columns(self, numbers: tuple[int, ...]) -> FloatArray:
        """`values` with these columns alone: a smaller table stays in the processor's cache."""
        if numbers not in self._by_column:
            self._by_column[numbers] = np.ascontiguousarray(self.values[..., numbers])
        return self._by_column[numbers]

    @property
    def ln_mass(self) -> FloatArray:
        """The initial one, by (feh, log age, state)."""
        return self.columns((0,))[..., 0]

    @property
    def names(self) -> list[str]:
        """Those of a star's columns, as in `assemblies`."""
        return [*_STORED, *(f"abs_{band}" for band in self.bands), *self.labels]

    def stored_values(
        self, feh: FloatArray, log_age_yr: FloatArray, state: FloatArray, numbers: tuple[int, ...] | None = None
    ) -> FloatArray:
        """Return the isochrones' values by (column, star), in the columns of these numbers or else in all."""
        values = self.values if numbers is None else self.columns(numbers)
        found = np.empty((values.shape[-1], len(state)), np.float32)
        if len(found):
            _interpolate(self.feh, self.log_age_yr, values, feh, log_age_yr, np.asarray(state, float), found)
        return found

    def _move_to_tracks(
        self, tracks: Tracks, numbers: tuple[int, ...], stars: tuple[FloatArray, ...], found: FloatArray
    ) -> None:
        """Put the values of their own tracks into `found`, for those stars that have one."""
        feh, log_age_yr, state = stars
        rows = np.flatnonzero((state > tracks.first_state) & (state < tracks.last_state))
        if not len(rows) or not (weight := tracks.weight(feh[rows], log_age_yr[rows])).any():
            return
        rows, weight = rows[weight > 0], weight[weight > 0]
        feh, state = feh[rows], state[rows].astype(float)
        ln_mass = self.stored_values(feh, log_age_yr[rows], state, (_MASS,))
        track_numbers = np.arange(tracks.values.shape[1], dtype=float)
        own = np.empty((tracks.values.shape[-1], len(rows)), np.float32)
        position = tracks.positions(self.feh, feh, ln_mass[0])
        _interpolate(self.feh, track_numbers, tracks.values, feh, position, moments_of(state), own)
        moved = [number for number in numbers if number > _MASS]  # which are the last of the columns
        on_isochrone = found[-len(moved) :, rows]
        found[-len(moved) :, rows] = on_isochrone + weight * (own[moved] - on_isochrone)

    def stars(
        self, feh: FloatArray, log_age_yr: FloatArray, state: FloatArray, names: Collection[str] | None = None
    ) -> Columns:
        """Single stars: at least the named columns, or all."""
        wanted = set(self.names if names is None else names) & set(self.names)
        wanted |= {"mass_initial"} if "mass" in wanted else set()
        stored = self.names[: self.values.shape[-1]]
        numbers = tuple(n for n, name in enumerate(stored) if name in wanted or len(wanted) > len(stored) / 2)
        found = self.stored_values(feh, log_age_yr, state, numbers)
        if any(n > _MASS for n in numbers):
            for tracks in self.tracks:
                self._move_to_tracks(tracks, numbers, (feh, log_age_yr, state), found)
        stars = {stored[n]: as_star_value(stored[n], values) for n, values in zip(numbers, found)}
        if "mass" in stars:
            is_rounded_up = stars["mass"] < _MOST_ROUNDED_UP * stars["mass_initial"]
            np.minimum(stars["mass"], stars["mass_initial"], out=stars["mass"], where=is_rounded_up)
        if wanted & set(self.labels):
            step = np.minimum(state.astype(np.intp), self.states - 2)
            stars |= {name: values[step] for name, values in self.labels.items()}
        return stars

    def resampled(self, feh: FloatArray, log_age_yr: FloatArray) -> "StateGrid":
        values = [self.isochrones(np.full(len(log_age_yr), f), log_age_yr).swapaxes(1, 2) for f in feh]
        return replace(self, feh=feh, log_age_yr=log_age_yr, values=np.array(values, np.float32, order="C"))

    def with_corrections(self, bands: list[Band]) -> "StateGrid":
        values = np.empty((*self.values.shape[:3], self.values.shape[3] + len(bands)), np.float32)
        values[..., : self.values.shape[3]] = self.values

        def fill(n: int) -> None:
            stars = self.values[n, :, :, 2:5].reshape(-1, 3).T
            magnitudes = absolute_magnitudes(bands, float(self.feh[n]), *stars)
            values[n, :, :, self.values.shape[3] :] = magnitudes.reshape(len(self.log_age_yr), self.states, -1)

        list(mapped(fill, range(len(self.feh))))
        return replace(self, bands=[*self.bands, *(band.name for band in bands)], values=values)


def _spaced(values: FloatArray, least_step: float) -> FloatArray:
    distinct = np.unique(values)
    kept = [distinct[0]]
    for value in distinct[1:]:
        if value - kept[-1] >= least_step or value == distinct[-1]:
            kept.append(value)
    return np.array(kept)


def state_grid(pack: Pack, refinement: float = 1.0) -> StateGrid:
    """Align a pack. A metallicity that lacks one of the ages gets it from its own neighbouring ages."""
    feh = _spaced(pack.feh, _FINEST_FEH / refinement)
    log_age_yr = _spaced(pack.log_age_yr[np.isin(pack.feh, feh)], _FINEST_LOG_AGE / refinement)
    values = np.empty((len(feh), len(log_age_yr), LIVING_STATES, len(PHYSICAL) + len(pack.bands)), np.float32)
    for n, metallicity in enumerate(feh):
        members = np.flatnonzero(pack.feh == metallicity)
        lower, upper, weight = bracket(pack.log_age_yr[members], log_age_yr)
        upper = np.where(weight > 0, upper, lower)
        aligned = {k: align(pack[members[k]], pack.bands) for k in {*lower, *upper}}
        values[n] = [(1 - w) * aligned[a] + w * aligned[b] for a, b, w in zip(lower, upper, weight)]
    return StateGrid(feh, log_age_yr, pack.bands, values)
