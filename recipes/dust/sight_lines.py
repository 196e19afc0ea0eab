"""The nodes of the fitted dust, and its A_V along sight lines.

Its density is a layer's times exp(contrast), and its totals are SFD's times exp(correction).
"""

import numpy as np

from jjcat.galaxy.dust_columns import DISTANCES_PC, nodes_towards
from jjcat.galaxy.dust_map import along_distance, ln_layer_density
from jjcat.numerics.arrays import FloatArray
from jjcat.parameters.extensions import DustMap, Warp
from jjcat.sky.directions import Sky
from jjcat.sky.places import SolarFrame
from recipes.dust.fields import interpolating

# A model that uses the table should keep this layer.
LAYER = DustMap(
    a_v_per_ebv=2.4, scale_height_pc=108, scale_length_kpc=3.8, flare_length_kpc=4.9, hole_kpc=3.8, bubble_pc=70
)
WARP, FRAME = Warp(slope=0.073, start_kpc=7.8, node_deg=-4), SolarFrame(8170, 20)
_A_V_PER_KPC = 1.1


def _mirrored(*northern: float) -> FloatArray:
    return np.union1d(northern, np.negative(northern))


# The nodes of the contrast, and those of the correction.
LON_DEG = np.arange(-180.0, 180)
LAT_DEG = _mirrored(*np.arange(0, 4, 0.5), 4.2, 5, 6, 7.2, 8.5, 10, 12, 14.5, 17, 20, 24, 29, 36, 45, 60, 90)
DISTANCE_PC = np.array([70, 130, 220, 350, 520, 750, 1000, 1350, 1800, 2300, 3000, 3900, 5000, 6500, 8000, 14_000.0])
TOTAL_LON_DEG = np.arange(-180.0, 180)
TOTAL_LAT_DEG = _mirrored(*np.arange(0, 5, 0.5), *range(5, 12), *np.arange(12.5, 30, 1.5), 33, 38, 45, 90)


def sfd_a_v(ebv: FloatArray) -> FloatArray:
    """Return the totals before their correction. Gaia's counts ask for more in thick columns than their glow says."""
    return np.asarray(LAYER.a_v_per_ebv * ebv * (1 + ebv**2) ** -0.05 * (1.27 - 0.27 / (1 + (ebv / 0.7) ** 2)))


class SightLines:
    """Each ends at its distance. The arrays by (line, node) hold the layer's A_V about each node."""

    def __init__(self, sky: Sky, distance_pc: FloatArray) -> None:
        x, y, z = FRAME.directions(sky)
        lon_rad = np.arctan2(y, x)
        self.of_contrast = interpolating(LON_DEG, LAT_DEG, np.degrees(lon_rad), np.degrees(np.arcsin(z)))
        self.of_correction = interpolating(TOTAL_LON_DEG, TOTAL_LAT_DEG, sky.l, sky.b)
        nodes = nodes_towards(FRAME, np.zeros(0, np.int64), lon_rad, z)
        edges_pc = np.concatenate([[0], (DISTANCES_PC[1:] + DISTANCES_PC[:-1]) / 2, DISTANCES_PC[-1:]])
        density = _A_V_PER_KPC / 1000 * np.exp(np.maximum(ln_layer_density(LAYER, WARP, FRAME, nodes), -40))
        self._layer_a_v = (density * np.diff(edges_pc)).astype(np.float32)
        self.is_nearer = np.clip((distance_pc[:, None] - edges_pc[:-1]) / np.diff(edges_pc), 0, 1).astype(np.float32)
        self._along = along_distance(DISTANCE_PC)

    def a_v_by_node(self, contrast: FloatArray) -> FloatArray:
        on_lines = (self.of_contrast @ contrast.reshape(-1, len(DISTANCE_PC))).astype(np.float32)
        return np.asarray(self._layer_a_v * np.exp(on_lines @ self._along.T))

    def by_contrast(self, by_ln_density: FloatArray) -> FloatArray:
        """Turns a derivative by (line, node) into one by the contrast's nodes."""
        by_node = self.of_contrast.T @ (by_ln_density @ self._along)
        return np.asarray(by_node.reshape(len(LON_DEG), len(LAT_DEG), -1))
