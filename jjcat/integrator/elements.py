"""Small elements of a selection's volume, none of which straddles a limit or a bin edge."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.dust import Dust
from jjcat.galaxy.galaxy import BAR_KPC, Galaxy
from jjcat.integrator.magnitudes import NO_WINDOWS
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, IntArray, distinct, rows_of, running_total
from jjcat.sky.directions import Sky
from jjcat.sky.places import Places
from jjcat.survey.axes import Axis
from jjcat.survey.survey import Survey

BLOCK = 100_000  # elements are made and counted so many at a time


class Runs(NamedTuple):
    """A run is the elements of one place bin and one window that lie alike outside the solved disk, and inside the
    bar. Those of run n are `order[starts[n] : starts[n + 1]]`, and its `place` is an index of the block's `bins`.
    """

    order: IntArray
    starts: IntArray
    place: IntArray
    window: IntArray
    is_unsolved: BoolArray
    is_inner: BoolArray


class Pieces(NamedTuple):
    """What elements that are pieces of rays have from their rays: the dust, and the window of magnitudes."""

    dust_sky: Sky
    dust_scale: FloatArray
    window: IntArray


@dataclass(eq=False)
class Elements:
    """One block of volume elements. `bins` are the place bins that occur in it."""

    places: Places
    volume_pc3: FloatArray
    bins: IntArray
    runs: Runs
    pieces: Pieces | None

    @classmethod
    def of(
        cls, galaxy: Galaxy, places: Places, volume_pc3: FloatArray, bins: IntArray, pieces: Pieces | None = None
    ) -> "Elements":
        own_bins, place = distinct(bins)
        windows, window = distinct(pieces.window if pieces else np.zeros(len(bins), np.int64))
        flags = galaxy.is_unsolved(places) + 2 * (places.r_kpc < BAR_KPC)
        keys, run = distinct(4 * (place * len(windows) + window) + flags)
        runs = Runs(
            order=np.argsort(run.astype(np.uint16) if len(keys) < 2**16 else run, kind="stable"),
            starts=running_total(np.bincount(run, minlength=len(keys))),
            place=keys // 4 // max(len(windows), 1),
            window=windows[keys // 4 % max(len(windows), 1)],
            is_unsolved=keys & 1 > 0,
            is_inner=keys & 2 > 0,
        )
        return cls(places, volume_pc3, own_bins, runs, pieces)

    def a_v(self, dust: Dust | None) -> FloatArray:
        def along_rays() -> FloatArray:
            assert dust and self.pieces
            places = Places(self.places.frame, self.pieces.dust_sky, self.places.distance_pc)
            return self.pieces.dust_scale * dust.a_v(places)

        return self.places.remembered("a_v", dust, along_rays)


@dataclass(frozen=True)
class Space:
    """`blocks` make the elements, about `size` in all. `labels` has each place bin's value on each axis.

    A window is a field's own range of magnitudes. `windows_mag` is by (window, bright or faint).
    """

    blocks: list[Callable[[], Elements]]
    size: int
    bins: int
    labels: Columns
    windows_mag: FloatArray = field(default_factory=NO_WINDOWS.copy)

    def by(self, axes: Sequence[Axis]) -> "Space":
        """Return this space with each bin divided by these coordinates, numbered as `selected` numbers them."""
        shape = self.bins, *(axis.bins for axis in axes)
        own_bin, *indices = np.indices(shape).reshape(len(shape), -1)
        labels = {name: values[own_bin] for name, values in self.labels.items()}
        labels |= {axis.name: axis.centres[index] for axis, index in zip(axes, indices)}
        return replace(self, bins=math.prod(shape), labels=labels)

    def kept(self) -> "Space":
        """Return the same space, with elements that are made only once."""
        return replace(self, blocks=[cache(block) for block in self.blocks])

    def only(self, flag: str) -> "Space":
        """Return the space of those elements that have the flag `is_unsolved` or `is_inner` set."""

        def flagged(block: Callable[[], Elements]) -> Elements:
            elements = block()
            runs = elements.runs
            volume_pc3 = elements.volume_pc3.copy()
            volume_pc3[runs.order[~np.repeat(getattr(runs, flag), np.diff(runs.starts))]] = 0
            return replace(elements, volume_pc3=volume_pc3)

        return replace(self, blocks=[partial(flagged, block) for block in self.blocks])


def edges_of(survey: Survey, axes: Sequence[Axis], *more: tuple[str, FloatArray]) -> dict[str, FloatArray]:
    """Return the limits of the selection's volume and the edges of its bins, by coordinate."""
    listing = [*survey.volume.edges(), *((axis.name, axis.edges) for axis in axes), *more]
    return {name: np.unique(np.concatenate([v for n, v in listing if n == name])) for name, _ in listing}


def cutting_coordinates(survey: Survey, axes: Sequence[Axis]) -> set[str]:
    """Return the coordinates that have a limit or a bin edge within the distance that the selection reaches."""
    sun = survey.galaxy.frame
    far_pc = survey.volume.span("distance_pc", (0, np.inf))[1]
    along_pc = survey.volume.span("cylinder_pc", (0, far_pc))[1]
    reach = {
        "distance_pc": (0, np.inf),
        "cylinder_pc": (0, far_pc),
        "r_kpc": (max(sun.r_pc - along_pc, 0) / 1000, (sun.r_pc + along_pc) / 1000),
        "phi_deg": (-np.inf, np.inf),
        "z_pc": (sun.z_pc - far_pc, sun.z_pc + far_pc),
        "abs_z_pc": (0, abs(sun.z_pc) + far_pc),
    }
    edges = edges_of(survey, axes)
    return {name for name, values in edges.items() if ((values > reach[name][0]) & (values < reach[name][1])).any()}


def surfaces_of(survey: Survey, axes: Sequence[Axis], rings_kpc: FloatArray) -> dict[str, FloatArray]:
    """Return the values at which elements end, by coordinate. `rings_kpc` are radii at which the stars change
    sharply.
    """
    radii_kpc = np.array([BAR_KPC, *survey.galaxy.solved_r_kpc, *rings_kpc])
    top_pc = np.array([survey.galaxy.parameters.grid.z_max_pc])
    return edges_of(survey, axes, ("r_kpc", radii_kpc), ("abs_z_pc", top_pc))


def selected(
    survey: Survey,
    axes: Sequence[Axis],
    places: Places,
    volume_pc3: FloatArray,
    bins: IntArray,
    pieces: Pieces | None = None,
) -> Elements:
    """Return the elements that lie in the selection's volume, and in a bin of each axis."""
    volume_pc3 = volume_pc3 * survey.volume.weight(places)
    for axis in axes:
        index = axis.index(getattr(places, axis.name))
        bins = bins * axis.bins + index
        volume_pc3 = np.where(index >= 0, volume_pc3, 0)
    if not volume_pc3.all():
        kept = np.flatnonzero(volume_pc3)
        places = places[kept]
        volume_pc3 = volume_pc3[kept]
        bins = bins[kept]
        pieces = rows_of(pieces, kept) if pieces else None
    return Elements.of(survey.galaxy, places, volume_pc3, bins, pieces)
