"""Integrate the density over volume elements, for a ladder of dispersions in each annulus and component."""

from collections.abc import Iterator

import numpy as np

from jjcat.arrays import Columns, FloatArray, IntArray, blocks, stable_order, take
from jjcat.survey.density import HALO, Density
from jjcat.workers import mapped

LN_SIGMA_STEP = 0.06
_BLOCK = 32_768  # elements at once; with fewer, the threads wait for the interpreter's lock
_TASK = 300_000  # elements that one thread takes at a time
Block = tuple[slice, IntArray, FloatArray]  # some sheets, distinct slots, and their table


class Sheets:
    """Sheet `first[annulus, component] + k` has sigma = top * exp(-k LN_SIGMA_STEP), and n = 1/pc^3 in the plane."""

    def __init__(self, density: Density) -> None:
        self.density, groups = density, density.groups
        self._owner = groups["annulus"], groups["component"]
        self.top_kms = np.zeros((len(density.r_kpc), HALO + 1))
        np.maximum.at(self.top_kms, self._owner, groups["sigma_w_kms"])
        self._rung = np.log(self.top_kms[self._owner] / groups["sigma_w_kms"]) / LN_SIGMA_STEP
        self.rungs = np.zeros(self.top_kms.shape, int)
        np.maximum.at(self.rungs, self._owner, np.where(self._rung > 0, np.maximum(self._rung.astype(int) + 2, 4), 1))
        self.first = np.cumsum(self.rungs).reshape(self.rungs.shape) - self.rungs
        self.size = int(self.rungs.sum())

    def _profiles(self, annulus: int, elements: Columns) -> Iterator[tuple[slice, FloatArray]]:
        """The stars of each component's sheets, by (sheet, element)."""
        density, r_kpc, abs_z_pc = self.density, elements["r_kpc"], elements["abs_z_pc"]
        volume_pc3 = elements["volume_pc3"] * density.share(annulus, r_kpc)
        for component in map(int, np.flatnonzero(self.rungs[annulus])):
            first, rungs = self.first[annulus, component], self.rungs[annulus, component]
            sigma_kms = self.top_kms[annulus, component] * np.exp(-LN_SIGMA_STEP * np.arange(rungs))
            phi = density.potential_km2s2(annulus, component, abs_z_pc).astype(np.float32)
            weight = volume_pc3 * density.radial_weight(annulus, component, r_kpc, abs_z_pc)
            table = np.outer(-(sigma_kms**-2).astype(np.float32), phi)
            table += np.log(np.maximum(weight, 1e-300)).astype(np.float32)
            np.exp(np.maximum(table, -80, out=table), out=table)  # the floor avoids slow subnormal numbers
            yield slice(first, first + rungs), table

    def _blocks(self, elements: Columns, slot: IntArray) -> Iterator[Block]:
        annuli = len(self.density.r_kpc)
        gap = np.searchsorted(self.density.r_kpc, elements["r_kpc"])
        order = stable_order(gap * (slot.max() + 1) + slot)
        for number, members in enumerate(np.split(order, np.cumsum(np.bincount(gap))[:-1])):
            for rows in (members[part] for part in blocks(len(members), _BLOCK)):
                some, starts = take(elements, rows), np.flatnonzero(np.diff(slot[rows], prepend=-1))
                for annulus in range(max(number - 1, 0), min(number + 1, annuli)):
                    for sheets, table in self._profiles(annulus, some):
                        yield sheets, slot[rows[starts]], np.add.reduceat(table, starts, axis=1)

    def blocks(self, elements: Columns, slot: IntArray) -> Iterator[Block]:
        """Parts that add up to the stars of each sheet in each slot."""
        needed = {name: elements[name] for name in ("r_kpc", "abs_z_pc", "volume_pc3")}
        for found in mapped(lambda part: list(self._blocks(take(needed, part), slot[part])), blocks(len(slot), _TASK)):
            yield from found

    def table(self, elements: Columns, slot: IntArray, slots: int) -> FloatArray:
        """By (sheet, slot)."""
        table = np.zeros((self.size, slots))
        for sheets, where, block in self.blocks(elements, slot):
            table[sheets, where] += block
        return table

    def of_groups(self, table: FloatArray, groups: IntArray) -> FloatArray:
        """A table's values at the groups' own dispersions, by cubic interpolation of their logarithm."""
        rung, first, rungs = self._rung[groups], self.first[self._owner][groups], self.rungs[self._owner][groups]
        lowest = np.clip(rung.astype(int) - 1, 0, np.maximum(rungs - 4, 0))
        logarithm, result = np.log(np.maximum(table, 1e-300)), np.zeros((len(groups), table.shape[1]))
        for n in range(4):
            weight = np.prod([(rung - lowest - m) / (n - m) for m in range(4) if m != n], axis=0)
            result += weight[:, None] * logarithm[first + np.minimum(lowest + n, rungs - 1)]
        return np.asarray(np.exp(result) * (table[first] > 0))
