"""Cut a selection's volume into small elements, none of which straddles a limit or a bin edge."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from jjcat.arrays import Columns, FloatArray, blocks, concatenate, take
from jjcat.disk.radial import HALO_CORE_KPC
from jjcat.predict.axes import Axis
from jjcat.predict.rays import DIRECTIONS, sight_lines
from jjcat.survey.density import BAR_KPC, EDGE_KPC
from jjcat.survey.places import Places, crossings_pc
from jjcat.survey.survey import Survey
from jjcat.workers import mapped

SHELL_MAG = 0.1
# The last two bits of an element's bin say whether it is extrapolated, and whether it lies inside the bar.
FLAGS, EXTRAPOLATED, INNER = 4, 1, 2
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
_RAYS_PER_BLOCK = 512


def _surfaces(survey: Survey, axes: Sequence[Axis]) -> dict[str, FloatArray]:
    density = survey.density
    listing = [("r_kpc", np.array([BAR_KPC, *density.solved_r_kpc])), ("abs_z_pc", np.array([density.z_max_pc]))]
    listing += [*survey.volume.edges(), *((axis.name, axis.edges) for axis in axes)]
    return {name: np.unique(np.concatenate([v for n, v in listing if n == name])) for name, _ in listing}


def _described(survey: Survey, axes: Sequence[Axis], places: Any, volume_pc3: FloatArray, bins: Any) -> Columns:
    volume_pc3 = volume_pc3 * survey.volume.weight(places)
    for axis in axes:
        index = axis.index(getattr(places, axis.name))
        bins, volume_pc3 = bins * axis.bins + index, volume_pc3 * (index >= 0)
    flags = EXTRAPOLATED * survey.density.is_extrapolated(places.r_kpc, places.abs_z_pc) + INNER * (
        places.r_kpc < BAR_KPC
    )
    return {"volume_pc3": volume_pc3, "r_kpc": places.r_kpc, "abs_z_pc": places.abs_z_pc, "bin": bins * FLAGS + flags}


def _gauss(low: float, high: float, *edges: FloatArray) -> tuple[FloatArray, FloatArray]:
    ends = np.unique(np.clip(np.concatenate([[low, high], *edges]), low, max(low, high)))
    half = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + half * (1 + _GAUSS_NODES)).ravel(), (half * _GAUSS_WEIGHTS).ravel()


def _rings(survey: Survey, axes: Sequence[Axis]) -> Columns:
    """Gauss nodes in Galactocentric coordinates, for a selection that knows nothing of the Sun."""
    surfaces, span = _surfaces(survey, axes), survey.volume.span
    radii = (
        surfaces["r_kpc"],
        survey.density.r_kpc,
        np.linspace(0, 29, 30),
        np.geomspace(30, EDGE_KPC, 15),
        HALO_CORE_KPC * np.array([1, 1.4, 2.8]),
    )
    r_kpc, dr_kpc = _gauss(*span("r_kpc", (0, EDGE_KPC)), *radii)
    heights = np.append(surfaces["abs_z_pc"], 30 * np.sinh(np.linspace(0, 10, 50)))
    top_pc = span("abs_z_pc", (0, 1000 * EDGE_KPC))[1]
    if "z_pc" in surfaces:
        z_pc, dz_pc = _gauss(*span("z_pc", (-top_pc, top_pc)), surfaces["z_pc"], heights, -heights)
    else:
        z_pc, dz_pc = _gauss(0, top_pc, heights)
        dz_pc = 2 * dz_pc
    azimuths = np.union1d(surfaces.get("phi_deg", np.zeros(0)) % 360, [0, 360])
    r, z, phi = (v.ravel() for v in np.meshgrid(r_kpc, z_pc, (azimuths[1:] + azimuths[:-1]) / 2, indexing="ij"))
    volume_pc3 = np.einsum("i,j,k->ijk", 1e6 * r_kpc * dr_kpc, dz_pc, np.radians(np.diff(azimuths))).ravel()
    return _described(survey, axes, SimpleNamespace(r_kpc=r, z_pc=z, abs_z_pc=np.abs(z), phi_deg=phi), volume_pc3, 0)


def _shells(survey: Survey, axes: Sequence[Axis], with_light: bool) -> Columns:
    """Thin shells along sight lines."""
    place_axes = [axis for axis in axes if axis.name not in DIRECTIONS]
    rays = sight_lines(survey, [axis for axis in axes if axis.name in DIRECTIONS], place_axes, with_light)
    near_pc, far_pc = survey.distance_range_pc
    far_pc = max(near_pc, far_pc)
    steps = np.arange(-50 if with_light else 10, 225)
    shells_pc = np.unique(np.clip([0, *10 ** (1 + steps * SHELL_MAG / 5)], near_pc, far_pc))
    surfaces = _surfaces(survey, place_axes)

    def along(block: slice) -> Columns:
        sky = rays.sky[block]
        crossings = [crossings_pc(survey.frame, sky, name, values) for name, values in surfaces.items()]
        edges_pc = np.vstack([np.repeat(shells_pc[:, None], len(sky), axis=1), *crossings])
        edges_pc = np.sort(np.clip(np.nan_to_num(edges_pc), near_pc, far_pc), axis=0)
        shell, ray = np.nonzero(edges_pc[1:] > edges_pc[:-1])
        inner, outer = edges_pc[shell, ray], edges_pc[shell + 1, ray]
        square = inner**2 + inner * outer + outer**2
        places = Places(survey.frame, sky[ray], 0.75 * (inner + outer) * (inner**2 + outer**2) / square)
        volume_pc3 = rays.solid_angle_sr[block][ray] * (outer - inner) * square / 3
        part = _described(survey, place_axes, places, volume_pc3, rays.bin[block][ray])
        kept = np.flatnonzero(part["volume_pc3"] > 0)
        part = take(part, kept)
        if with_light:
            part["modulus"] = (5 * np.log10(places.distance_pc[kept]) - 5).astype(np.float32)
            part["a_v"] = survey.dust.a_v(places[kept]) if survey.dust else np.zeros(len(kept), np.float32)
        return part

    return concatenate(list(mapped(along, blocks(max(len(rays.sky), 1), _RAYS_PER_BLOCK))))


def in_bin_order(axes: Sequence[Axis]) -> list[Axis]:
    """The order in which axes make up an element's bin."""
    return sorted(axes, key=lambda axis: axis.name not in DIRECTIONS)


def volume_elements(survey: Survey, axes: Sequence[Axis], with_light: bool) -> Columns:
    """Each element's weighted volume_pc3, r_kpc, abs_z_pc and bin; `with_light`, its modulus and a_v too."""
    used = {name for name, _ in survey.volume.ranges} | {axis.name for axis in axes}
    if with_light or survey.footprint.parts or used & {"distance_pc", "cylinder_pc", *DIRECTIONS}:
        return _shells(survey, axes, with_light)
    elements = _rings(survey, axes)
    return take(elements, elements["volume_pc3"] > 0)


def merged(elements: Columns) -> Columns:
    """Far fewer elements of the same volume: those at nearly one radius and height become one."""
    ring, layer = (
        (np.arcsinh(elements["r_kpc"] / 15) * 300).astype(int),
        (np.arcsinh(elements["abs_z_pc"] / 50) * 40).astype(int),
    )
    keys, which = np.unique((elements["bin"] * 4096 + ring) * 1024 + layer, return_inverse=True)
    volume_pc3 = np.bincount(which, elements["volume_pc3"], len(keys))
    means = {
        name: np.bincount(which, elements["volume_pc3"] * elements[name], len(keys)) / volume_pc3
        for name in ("r_kpc", "abs_z_pc")
    }
    return means | {"volume_pc3": volume_pc3, "bin": keys // (4096 * 1024)}
