"""The part of space that a selection keeps, and the weights within it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jjcat.errors import JjcatError
from jjcat.numerics.arrays import Columns, FloatArray, Range
from jjcat.sky.directions import Sky
from jjcat.sky.extents import Extents, Span
from jjcat.sky.places import SolarFrame, crossings_pc
from jjcat.survey.in_memory import InMemory, source_of

COORDINATES = ("distance_pc", "r_kpc", "z_pc", "abs_z_pc", "phi_deg", "cylinder_pc")
Z_WEIGHT_COLUMNS = ("r_min_kpc", "r_max_kpc", "z_min_pc", "z_max_pc", "weight")


@dataclass(frozen=True, eq=False)
class ZWeights:
    """Weights by (radial bin, bin in |z|), framed by zeros for all that the table leaves out."""

    r_edges_kpc: FloatArray
    z_edges_pc: FloatArray
    weights: FloatArray
    rows: Columns

    @classmethod
    def of(cls, rows: Columns, name: str) -> "ZWeights":
        r_low, r_high, z_low, z_high, weight = (rows[column] for column in Z_WEIGHT_COLUMNS)
        if (weight < 0).any():
            raise JjcatError(f"{name} has negative weights; --z-weights takes weights of 0 or more.")
        if (r_low >= r_high).any() or (z_low >= z_high).any() or min(r_low.min(), z_low.min()) < 0:
            raise JjcatError(f"{name}: each bin needs a min below its max, and heights are absolute.")
        r_edges, z_edges = np.union1d(r_low, r_high), np.union1d(z_low, z_high)
        weights = np.full((len(r_edges) + 1, len(z_edges) + 1), np.nan)
        spans = (
            np.searchsorted(edges, ends) + 1
            for edges, ends in ((r_edges, r_low), (r_edges, r_high), (z_edges, z_low), (z_edges, z_high))
        )
        for r0, r1, z0, z1, value in zip(*spans, weight):
            if not np.isnan(weights[r0:r1, z0:z1]).all():
                raise JjcatError(f"{name} has overlapping bins; give each place one weight.")
            weights[r0:r1, z0:z1] = value
        return cls(r_edges, z_edges, np.nan_to_num(weights), rows)

    @classmethod
    def read(cls, given: str | InMemory) -> "ZWeights":
        from jjcat.tables.read import read_table

        return cls.of(read_table(source_of(given), flag="").numbers(Z_WEIGHT_COLUMNS), str(given))

    def _bins(self, r_kpc: FloatArray, abs_z_pc: FloatArray) -> tuple[Any, Any]:
        return np.searchsorted(self.r_edges_kpc, r_kpc, "right"), np.searchsorted(self.z_edges_pc, abs_z_pc, "right")

    def at(self, r_kpc: FloatArray, abs_z_pc: FloatArray) -> FloatArray:
        return np.asarray(self.weights[self._bins(r_kpc, abs_z_pc)])

    def bound(self, extents: Extents) -> FloatArray:
        corners = [self._bins(extents.r_kpc[n], extents.abs_z_pc[n]) for n in (0, 1)]
        keys = np.ravel_multi_index((*corners[0], *corners[1]), self.weights.shape * 2)
        distinct, which = np.unique(keys, return_inverse=True)
        boxes = zip(*np.unravel_index(distinct, self.weights.shape * 2))
        return np.asarray(np.array([self.weights[r0 : r1 + 1, z0 : z1 + 1].max() for r0, z0, r1, z1 in boxes])[which])


@dataclass(frozen=True)
class Volume:
    ranges: tuple[tuple[str, Range], ...]
    z_weights: tuple[ZWeights, ...]

    def span(self, coordinate: str, widest: Range) -> Range:
        ranges = [widest, *(ends for name, ends in self.ranges if name == coordinate)]
        return max(low for low, _ in ranges), min(high for _, high in ranges)

    def edges(self) -> list[tuple[str, FloatArray]]:
        """The surfaces on which the weight jumps."""
        edges: list[tuple[str, FloatArray]] = [(name, np.array(ends)[np.isfinite(ends)]) for name, ends in self.ranges]
        for table in self.z_weights:
            edges += [("r_kpc", table.r_edges_kpc), ("abs_z_pc", table.z_edges_pc)]
        return edges

    def ends_pc(self, frame: SolarFrame, sky: Sky) -> FloatArray:
        """In each direction, the distance beyond which no place is inside."""
        ends_pc = np.full(len(sky), np.inf)
        for name, ends in self.ranges:
            if name != "phi_deg":
                outer = np.array(ends if name == "z_pc" else ends[1:])
                ends_pc = np.minimum(ends_pc, np.fmax.reduce(crossings_pc(frame, sky, name, outer), initial=0))
        return ends_pc

    def contains(self, places: Any) -> Any:
        inside = np.True_
        for name, (low, high) in self.ranges:
            values = getattr(places, name)
            inside = inside & (
                (values - low) % 360 < high - low if name == "phi_deg" else (values >= low) & (values < high)
            )
        return inside

    def weight(self, places: Any) -> FloatArray | float:
        weight = self.contains(places).astype(float)
        for table in self.z_weights:
            weight = weight * table.at(places.r_kpc, places.abs_z_pc)
        return np.asarray(weight)

    def narrowed(self, extents: Extents) -> Extents:
        """Without the radii and heights that the selection leaves out."""
        spans = {name: np.clip(getattr(extents, name), *self.span(name, (0, np.inf))) for name in ("r_kpc", "abs_z_pc")}
        return extents._replace(**{name: Span(*ends) for name, ends in spans.items()})

    def bound(self, extents: Extents) -> FloatArray:
        bound = np.ones(len(extents.r_kpc.low))
        for name, (low, high) in self.ranges:
            least, most = getattr(extents, name)
            bound *= (
                (most - low) % 360 <= high - low + most - least if name == "phi_deg" else (most >= low) & (least < high)
            )
        for table in self.z_weights:
            bound *= table.bound(extents)
        return bound
