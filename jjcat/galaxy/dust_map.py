"""`--dust map` (extension): the observed total in each direction, spread in distance as a smooth layer is."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np

from jjcat.galaxy.dust_columns import DISTANCES_PC, DustColumns, Nodes, integrated_mag
from jjcat.galaxy.warp import midplane_pc
from jjcat.numerics.arrays import FloatArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import bilinear
from jjcat.parameters.extensions import DustMap, Warp
from jjcat.resources import shipped
from jjcat.sky.directions import lon_half_width_rad
from jjcat.sky.extents import Cells, Span
from jjcat.sky.places import Places, SolarFrame

_IN_BUBBLE = 0.02  # of the density outside


@cache
def reddening() -> FloatArray:
    """E(B-V) of Schlegel et al. (1998), evenly by (b from -90 to 90, l from -180 to 180)."""
    with np.load(shipped("dust/tables", ".npz")["sfd"]) as archive:
        return np.asarray(np.exp(archive["milli_ln_ebv"] / np.float32(1000)))


@compiled
def _at(table: FloatArray, row: float, column: float) -> float:
    """The columns run round the sky."""
    columns = table.shape[1] - 1
    return bilinear(table, row, column - columns * math.floor(column / columns))


@compiled
def _look_up(table: FloatArray, l_deg: FloatArray, b_deg: FloatArray, found: FloatArray) -> None:
    per_deg = (len(table) - 1) / 180
    for n in range(len(found)):
        found[n] = _at(table, (b_deg[n] + 90) * per_deg, (l_deg[n] + 180) * per_deg)


@compiled
def _least(table: FloatArray, l_deg: Span, b_deg: Span, found: FloatArray) -> None:
    """Between nodes the table is linear, so its least value in a box is on a node or on the box's edge."""
    per_deg = (len(table) - 1) / 180
    for n in range(len(found)):
        south, north = (b_deg.low[n] + 90) * per_deg, (b_deg.high[n] + 90) * per_deg
        west, east = (l_deg.low[n] + 180) * per_deg, (l_deg.high[n] + 180) * per_deg
        for row in range(math.floor(south), math.ceil(north) + 1):
            for column in range(math.floor(west), math.ceil(east) + 1):
                found[n] = min(found[n], _at(table, min(max(row, south), north), min(max(column, west), east)))


@dataclass(frozen=True, eq=False)
class SkyMap:
    """`share` is the part of the total that lies nearer than a place."""

    total_a_v: FloatArray
    share: DustColumns
    is_smooth = False

    def a_v(self, places: Places) -> FloatArray:
        total = np.empty(len(places), np.float32)
        _look_up(self.total_a_v, places.sky.l, places.sky.b, total)
        return total * self.share.a_v(places)

    def least_a_v(self, cells: Cells) -> FloatArray:
        centres, radius_rad = cells.pixels.centres, cells.pixels.radius_rad
        sides = np.array([[-1], [1]])
        l_deg = centres.l + sides * np.degrees(lon_half_width_rad(np.radians(centres.b), radius_rad))
        total = np.full(len(centres), np.inf)
        _least(self.total_a_v, Span(*l_deg), Span(*centres.b + sides * np.degrees(radius_rad)), total)
        return np.asarray(total[cells.which] * self.share.least_a_v(cells))


def _share_nearer(dust: DustMap, warp: Warp, frame: SolarFrame, nodes: Nodes) -> FloatArray:
    r_pc, x_pc, y_pc, z_pc = nodes
    r_kpc, outward_kpc = np.maximum(r_pc / 1000, 0.01), (r_pc - frame.r_pc) / 1000
    ln_flare = np.clip(outward_kpc / dust.flare_length_kpc, -3, 3)
    height = np.abs(z_pc - midplane_pc(warp, x_pc, y_pc, r_kpc)) / dust.scale_height_pc * np.exp(-ln_flare)
    bubble = _IN_BUBBLE + (1 - _IN_BUBBLE) * -np.expm1(-((DISTANCES_PC / dust.bubble_pc) ** 4))
    hole = dust.hole_kpc * (1000 / frame.r_pc - 1 / r_kpc)
    exponent = hole - outward_kpc / dust.scale_length_kpc - ln_flare - height + np.log(bubble).astype(np.float32)
    columns = integrated_mag(1.0, exponent)
    return np.asarray(columns / columns[..., -1:])


@lru_cache(maxsize=2)
def dust_map(dust: DustMap, warp: Warp, frame: SolarFrame) -> SkyMap:
    # Where the column is thick, its far-infrared glow overstates it.
    total_a_v = dust.a_v_per_ebv * reddening() * (1 + reddening() ** 2) ** (-dust.saturation / 2)
    return SkyMap(total_a_v, DustColumns(frame, partial(_share_nearer, dust, warp, frame)))
