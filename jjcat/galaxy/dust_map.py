"""`--dust map` (extension): the observed total in each direction, spread in distance by a layer and its clouds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from jjcat.galaxy.dust_columns import DISTANCES_PC, LATITUDES_DEG, DustColumns, Nodes, integrated_mag
from jjcat.galaxy.warp import midplane_pc
from jjcat.numerics.arrays import FloatArray, linear_weights
from jjcat.numerics.lazy import lazy
from jjcat.parameters.extensions import DustMap, Warp
from jjcat.resources import shipped
from jjcat.sky.extents import Cells
from jjcat.sky.grids import least_on_grid, on_grid
from jjcat.sky.healpix import Pixels
from jjcat.sky.places import Places, SolarFrame

_IN_BUBBLE = 0.02  # of the density outside
_DENSE_EBV = 0.7
_NOT_OF_SHAPE = ("a_v_per_ebv", "saturation", "dense_factor", "near_factor", "patchiness")


class Clouds(NamedTuple):
    """`ln_contrast` is that of the density against the layer's, by (l, `lat_deg`, `distance_pc`). The longitudes run
    evenly from -180 to 180. The totals are E(B-V), on grids: the observed one, and that of the layer with its clouds.
    The layer has the table's own `warp`, or else the model's.
    """

    lat_deg: FloatArray
    distance_pc: FloatArray
    ln_contrast: FloatArray
    total_ebv: FloatArray
    smooth_ebv: FloatArray
    warp: Warp | None

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> "Clouds":
        """Unpack a table of `data/dust`."""
        return cls(
            lat_deg=table["lat_deg"],
            distance_pc=table["distance_pc"],
            ln_contrast=table["centi_ln_contrast"] / np.float32(100),
            total_ebv=from_percent_steps(table["total_ebv_steps"]),
            smooth_ebv=from_percent_steps(table["smooth_ebv_steps"]),
            warp=Warp(**dict(zip(Warp.model_fields, table["warp"].tolist()))) if "warp" in table else None,
        )


def from_percent_steps(steps: FloatArray) -> FloatArray:
    """A grid is stored as the change of 100 ln(value) along each row, which packs well."""
    codes = np.cumsum(steps, axis=1, dtype=np.int16)
    lowest = codes.min()
    return np.asarray(np.exp(np.arange(lowest, codes.max() + 1, dtype=np.float32) / 100)[codes - lowest])


@cache
def shipped_clouds(source: str) -> Clouds | None:
    """Return the table of a `dust_map.source`, or None for the smooth layer, which has no clouds."""
    if source == "sfd":
        return None
    with np.load(shipped("data/dust", ".npz")[source]) as archive:
        return Clouds.of(archive)


@cache
def coarse_sfd_ebv() -> FloatArray:
    """E(B-V) of Schlegel et al. (1998) at a resolution of a degree, on a grid."""
    with np.load(shipped("data/dust", ".npz")["sfd"]) as archive:
        return np.asarray(np.exp(archive["milli_ln_ebv"] / np.float32(1000)))


def nearer_a_v(total_a_v: FloatArray, smooth_a_v: FloatArray, share: FloatArray) -> FloatArray:
    """Where this `share` of the smooth model's column lies nearer. It starts as that model does and ends at the
    observed total, whose fine structure so belongs to the far dust. It rises with each of the three.
    """
    return np.asarray(np.minimum(total_a_v, share * smooth_a_v * (total_a_v / smooth_a_v) ** share))


@dataclass(frozen=True, eq=False)
class SkyMap:
    """`share` is the part of the smooth model's column that lies nearer than a place."""

    law: DustMap
    total_ebv: FloatArray
    smooth_ebv: FloatArray | None
    share: DustColumns
    is_smooth = False

    @property
    def patchiness(self) -> float:
        return self.law.patchiness

    def _a_v(self, total_ebv: FloatArray, smooth_ebv: FloatArray | None, share: FloatArray) -> FloatArray:
        if smooth_ebv is None:
            return total_ebv * share
        return nearer_a_v(total_ebv, self.law.near_factor * smooth_ebv, share)

    def a_v(self, places: Places) -> FloatArray:
        smooth_ebv = None if self.smooth_ebv is None else on_grid(self.smooth_ebv, places.sky)
        return self.law.a_v_per_ebv * self._a_v(on_grid(self.total_ebv, places.sky), smooth_ebv, self.share.a_v(places))

    def least_a_v(self, cells: Cells) -> FloatArray:
        total_ebv = least_on_grid(self.total_ebv, cells.pixels)[cells.which]
        smooth_ebv = None if self.smooth_ebv is None else least_on_grid(self.smooth_ebv, cells.pixels)[cells.which]
        return self.law.a_v_per_ebv * self._a_v(total_ebv, smooth_ebv, self.share.least_a_v(cells))

    @lazy
    def _negative_ebv(self) -> FloatArray:
        return -self.total_ebv

    def most_a_v(self, pixels: Pixels) -> FloatArray:
        """Return a mean extinction that no place in each pixel exceeds, however far it is."""
        return -1.001 * self.law.a_v_per_ebv * least_on_grid(self._negative_ebv, pixels)


def ln_layer_density(dust: DustMap, warp: Warp, frame: SolarFrame, nodes: Nodes) -> FloatArray:
    """Against that in the plane at the Sun's radius."""
    r_kpc = np.maximum(nodes.r_pc / 1000, 0.01)
    outward_kpc = (nodes.r_pc - frame.r_pc) / 1000
    ln_flare = np.clip(outward_kpc / dust.flare_length_kpc, -3, 3)
    height_pc = np.abs(nodes.z_pc - midplane_pc(warp, nodes.x_pc, nodes.y_pc, r_kpc))
    vertical = height_pc / dust.scale_height_pc * np.exp(-ln_flare) + ln_flare
    hole = dust.hole_kpc * (1000 / frame.r_pc - 1 / r_kpc)
    bubble = _IN_BUBBLE + (1 - _IN_BUBBLE) * -np.expm1(-((DISTANCES_PC / dust.bubble_pc) ** 4))
    return np.asarray(hole - outward_kpc / dust.scale_length_kpc - vertical + np.log(bubble).astype(np.float32))


def along_distance(distance_pc: FloatArray) -> FloatArray:
    """By (node of a sight line, one of these distances): the weights that interpolate in ln(distance)."""
    return linear_weights(np.log(distance_pc), np.log(np.maximum(DISTANCES_PC, 1)))


def _share_nearer(dust: DustMap, warp: Warp, frame: SolarFrame, nodes: Nodes) -> FloatArray:
    ln_density = ln_layer_density(dust, warp, frame, nodes)
    if clouds := shipped_clouds(dust.source):
        in_latitude = linear_weights(clouds.lat_deg, LATITUDES_DEG)
        ln_density += in_latitude @ clouds.ln_contrast[nodes.longitude] @ along_distance(clouds.distance_pc).T
    columns = integrated_mag(1.0, ln_density)
    return np.asarray(columns / columns[..., -1:])


@lru_cache(maxsize=2)
def _shares(shape: DustMap, warp: Warp, frame: SolarFrame) -> DustColumns:
    columns, clouds = partial(_share_nearer, shape, warp, frame), shipped_clouds(shape.source)
    return DustColumns(frame, columns, len(clouds.ln_contrast)) if clouds else DustColumns(frame, columns)


@lru_cache(maxsize=2)
def _total_ebv(source: str, saturation: float, dense_factor: float) -> FloatArray:
    """A thick column's far-infrared glow is no linear measure of it."""
    ebv = clouds.total_ebv if (clouds := shipped_clouds(source)) else coarse_sfd_ebv()
    if saturation:
        ebv = ebv * (1 + ebv**2) ** (-saturation / 2)
    return (
        ebv
        if dense_factor == 1
        else np.asarray(ebv * (dense_factor + (1 - dense_factor) / (1 + (ebv / _DENSE_EBV) ** 2)))
    )


@lru_cache(maxsize=2)
def _sky_map(dust: DustMap, warp: Warp, frame: SolarFrame) -> SkyMap:
    shape, clouds = dust.model_copy(update=dict.fromkeys(_NOT_OF_SHAPE, 1)), shipped_clouds(dust.source)
    return SkyMap(
        law=dust,
        total_ebv=_total_ebv(dust.source, dust.saturation, dust.dense_factor),
        smooth_ebv=clouds.smooth_ebv if clouds else None,
        share=_shares(shape, warp, frame),
    )


def dust_map(dust: DustMap, warp: Warp, frame: SolarFrame) -> SkyMap:
    clouds = shipped_clouds(dust.source)
    return _sky_map(dust, (clouds and clouds.warp) or warp, frame)
