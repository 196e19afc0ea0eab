"""The warp of the outer disk (extension): the midplane rises linearly with radius, as a sine of azimuth."""

import numpy as np

from jjcat.numerics.arrays import FloatArray
from jjcat.parameters.extensions import Warp
from jjcat.sky.extents import Extents, Span, sine_range

CEPHEID_WARP = Warp(slope=0.148)  # Chen et al. (2019)


def midplane_pc(warp: Warp, x_pc: FloatArray, y_pc: FloatArray, r_kpc: FloatArray) -> FloatArray:
    cos, sin = float(np.cos(np.radians(warp.node_deg))), float(np.sin(np.radians(warp.node_deg)))
    return np.asarray(warp.slope * (1 - warp.start_kpc / np.maximum(r_kpc, warp.start_kpc)) * (y_pc * cos + x_pc * sin))


def midplane_range_pc(warp: Warp, cells: Extents) -> Span:
    least_pc, most_pc = (1000 * warp.slope * np.maximum(r_kpc - warp.start_kpc, 0) for r_kpc in cells.r_kpc)
    low, high = sine_range(cells.phi_deg, warp.node_deg)
    return Span(np.minimum(least_pc * low, most_pc * low), np.maximum(least_pc * high, most_pc * high))
