"""Cut rays into thin shells: even in distance modulus plus dust, and in distance itself close to the Sun.

They are thinner where a ray passes the Galactic centre.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from jjcat.integrator.elements import BLOCK, Elements, Pieces, Space, selected, surfaces_of
from jjcat.integrator.magnitudes import Magnitudes
from jjcat.integrator.rays import Rays
from jjcat.numerics.arrays import FloatArray, IntArray, blocks, rows_of
from jjcat.numerics.compiled import compiled
from jjcat.numerics.constants import GOLDEN
from jjcat.sky.directions import Sky
from jjcat.sky.places import Places, SolarFrame, crossings_pc
from jjcat.survey.axes import Axis
from jjcat.survey.survey import Survey

_MAG_PER_LN = 5 / math.log(10)
_CORE_PC, _LEAST_CORE_PC = 100.0, 0.5
_FAINT_DWARF_MAG = 15.0
_NODES = 20  # at which a ray's dust is looked up, to space its shells
_CUSP_PC, _CENTRE_MAG = 400.0, 0.5  # a factor e in the distance from the centre counts as so much depth
_DARK_MAG = 12.0  # behind much more dust than this, too few stars are seen to need thin shells


class Cuts(NamedTuple):
    ray: IntArray
    near_pc: FloatArray
    far_pc: FloatArray


class Marks(NamedTuple):
    """By ray. `depths` is by (ray, node), and no stars are selected beyond `ends_pc`."""

    depths: FloatArray
    phases: FloatArray
    crossings_pc: FloatArray
    ends_pc: FloatArray


@compiled
def _cut_rays(core_pc: float, nodes_pc: FloatArray, marks: Marks, cuts: Cuts) -> int:
    """Cut each ray into pieces, and return their number.

    A ray is cut at its own crossings, which are sorted, and wherever its depth in shells passes its phase plus a whole
    number. The nodes are even in asinh(distance / core).
    """
    first = math.asinh(nodes_pc[0] / core_pc)
    per_node = (math.asinh(nodes_pc[-1] / core_pc) - first) / (len(nodes_pc) - 1)
    depths, phases, crossings_pc, ends_pc = marks
    pieces = 0
    for ray, depth in enumerate(depths):
        near_pc = nodes_pc[0]
        node = 0
        shell = 0
        crossing = 0
        while near_pc < min(nodes_pc[-1], ends_pc[ray]):
            wanted = depth[0] + phases[ray] + shell
            end_pc = nodes_pc[-1]
            if wanted < depth[-1]:
                while depth[node + 1] < wanted:
                    node += 1
                along = (wanted - depth[node]) / (depth[node + 1] - depth[node])
                end_pc = min(core_pc * math.sinh(first + (node + along) * per_node), end_pc)
            while near_pc < end_pc:
                far_pc = end_pc
                if crossing < crossings_pc.shape[1] and crossings_pc[ray, crossing] < end_pc:
                    far_pc = crossings_pc[ray, crossing]
                    crossing += 1
                if far_pc > near_pc:
                    cuts.ray[pieces] = ray
                    cuts.near_pc[pieces], cuts.far_pc[pieces] = near_pc, far_pc
                    near_pc = far_pc
                    pieces += 1
            shell += 1
    return pieces


@compiled
def _fill_middles(cuts: Cuts, distance_pc: FloatArray, volume_per_sr: FloatArray) -> None:
    """Fill each piece's exact volume, and the distance at which the sum over pieces is the midpoint rule in
    ln(distance).
    """
    for n in range(len(distance_pc)):
        near_pc = cuts.near_pc[n]
        far_pc = cuts.far_pc[n]
        volume_per_sr[n] = (far_pc - near_pc) * (near_pc**2 + near_pc * far_pc + far_pc**2) / 3
        if near_pc > 0:
            distance_pc[n] = (volume_per_sr[n] / math.log1p((far_pc - near_pc) / near_pc)) ** (1 / 3)
        else:
            distance_pc[n] = 0.75 * far_pc


def _core_pc(survey: Survey, magnitudes: Magnitudes) -> float:
    """Return the distance within which the density changes little, and even faint dwarfs are brighter than
    every limit.
    """
    faint_dwarfs_pc = 10 ** (1 + min(magnitudes.brightest_edge_mag - _FAINT_DWARF_MAG, 10) / 5)
    return min(_CORE_PC, survey.distance_range_pc[1] / 10, max(faint_dwarfs_pc, _LEAST_CORE_PC))


def _past_the_centre_mag(frame: SolarFrame, sky: Sky, nodes_pc: FloatArray) -> FloatArray:
    """Return a depth by (ray, node) that rises fastest where the ray is nearest to the Galactic centre."""
    nearest_at_pc = frame.r_pc * sky.vectors[0][:, None]
    miss_pc = np.sqrt(np.maximum(frame.r_pc**2 - nearest_at_pc**2, 0) + _CUSP_PC**2)
    return np.asarray(_CENTRE_MAG * np.arcsinh((nodes_pc - nearest_at_pc) / miss_pc))


def along_rays(
    survey: Survey, rays: Rays, axes: Sequence[Axis], rings_kpc: FloatArray, magnitudes: Magnitudes, shell_mag: float
) -> Space:
    """Return the elements along these rays, binned by the coordinates in `axes`."""
    frame = survey.galaxy.frame
    near_pc, far_pc = survey.distance_range_pc
    if near_pc >= far_pc:
        return Space([], 0, rays.bins, rays.labels).by(axes)
    core_pc = _core_pc(survey, magnitudes)
    surfaces = surfaces_of(survey, axes, rings_kpc)
    stretched = np.linspace(math.asinh(near_pc / core_pc), math.asinh(far_pc / core_pc), _NODES)
    nodes_pc = np.concatenate([[near_pc], core_pc * np.sinh(stretched[1:-1]), [far_pc]])

    def depths_mag(own: Rays) -> FloatArray:
        """Return the depth in which the shells are evenly spaced, by (ray, node)."""
        depths = _MAG_PER_LN * stretched + _past_the_centre_mag(frame, own.sky, nodes_pc)
        if survey.dust and magnitudes.has_dust:
            inside_pc = np.clip(nodes_pc, near_pc + 1e-6 * (far_pc - near_pc), far_pc - 1e-6 * (far_pc - near_pc))
            ray = np.repeat(np.arange(len(own.sky)), _NODES)
            a_v = survey.dust.a_v(Places(frame, own.dust_sky[ray], np.tile(inside_pc, len(own.sky))))
            dimming = _DARK_MAG * np.tanh(magnitudes.dimming_mag(a_v) / _DARK_MAG).reshape(-1, _NODES)
            depths[:, 1:] += np.cumsum(np.abs(np.diff(dimming)), axis=1)
        return depths

    def block(part: slice) -> Elements:
        own = rays.take(part)
        number = part.start + np.arange(len(own.sky))
        crossings = np.vstack([crossings_pc(frame, own.sky, name, values) for name, values in surfaces.items()])
        depths = depths_mag(own) / shell_mag
        most = int((depths[:, -1] - depths[:, 0]).sum()) + len(own.sky) * (len(crossings) + 3)
        cuts = Cuts(np.empty(most, np.int64), np.empty(most), np.empty(most))
        marks = Marks(
            depths=depths,
            phases=1 - number * GOLDEN % 1,  # neighbours are cut at different depths, so their errors average out
            crossings_pc=np.sort(np.nan_to_num(crossings.T.copy())),
            ends_pc=survey.volume.ends_pc(frame, own.sky),
        )
        count = _cut_rays(core_pc, nodes_pc, marks, cuts)
        cuts = rows_of(cuts, slice(count))
        distance_pc, volume_per_sr = np.empty((2, count))
        _fill_middles(cuts, distance_pc, volume_per_sr)

        pieced = own.take(cuts.ray)
        pieces = Pieces(pieced.dust_sky, pieced.dust_scale, pieced.window)
        places = Places(frame, pieced.sky, distance_pc)
        return selected(survey, axes, places, volume_per_sr * pieced.solid_angle_sr, pieced.bin, pieces)

    per_ray = int(_MAG_PER_LN * np.ptp(stretched) / shell_mag) + sum(map(len, surfaces.values()))
    return Space(
        blocks=[partial(block, part) for part in blocks(len(rays.sky), BLOCK // per_ray + 1)],
        size=len(rays.sky) * per_ray,
        bins=rays.bins,
        labels=rays.labels,
        windows_mag=rays.windows_mag,
    ).by(axes)
