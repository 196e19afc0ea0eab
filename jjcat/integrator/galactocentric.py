"""Elements at Gauss nodes in Galactocentric coordinates, for a selection that knows nothing of the Sun."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from jjcat.disk.radial import EDGE_KPC, HALO_CORE_KPC
from jjcat.integrator.elements import BLOCK, Elements, Space, selected, surfaces_of
from jjcat.numerics.arrays import FloatArray, blocks
from jjcat.sky.places import Places
from jjcat.survey.axes import Axis
from jjcat.survey.survey import Survey

_AZIMUTHS = 72  # enough for a bar, or for a cloud of half a kiloparsec


def gauss_nodes(low: float, high: float, *edges: FloatArray, order: int = 3) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights between `low` and `high`, so many between any two neighbouring edges."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    ends = np.unique(np.clip(np.concatenate([[low, high], *edges]), low, max(low, high)))
    half = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def about_the_centre(survey: Survey, axes: Sequence[Axis], rings_kpc: FloatArray) -> Space:
    surfaces = surfaces_of(survey, axes, rings_kpc)
    span = survey.volume.span
    is_symmetric = all(component.is_symmetric for component in survey.components)
    radii = [surfaces["r_kpc"], survey.galaxy.tables.annuli["r_kpc"], np.arange(30.0), np.geomspace(30, EDGE_KPC, 15)]
    radii.append(HALO_CORE_KPC * np.array([0.4, 1, 1.4, 2.8]))
    r_kpc, dr_kpc = gauss_nodes(*span("r_kpc", (0, EDGE_KPC)), *radii, order=2)
    heights = np.append(surfaces["abs_z_pc"], 30 * np.sinh(np.linspace(0, 10, 50)))
    top_pc = span("abs_z_pc", (0, 1000 * EDGE_KPC))[1]
    if "z_pc" in surfaces or not is_symmetric:
        z_pc, dz_pc = gauss_nodes(
            *span("z_pc", (-top_pc, top_pc)), surfaces.get("z_pc", heights), heights, -heights, order=2
        )
    else:
        z_pc, dz_pc = gauss_nodes(0, top_pc, heights, order=2)
        dz_pc = 2 * dz_pc
    azimuths = np.linspace(0, 360, 2 if is_symmetric else _AZIMUTHS // 2 + 1)
    phi_deg, dphi_deg = gauss_nodes(
        0, 360, azimuths, surfaces.get("phi_deg", azimuths) % 360, order=1 if is_symmetric else 2
    )

    def block(part: slice) -> Elements:
        r, phi, z = (values.ravel() for values in np.meshgrid(r_kpc[part], phi_deg, z_pc, indexing="ij"))
        volume_pc3 = np.einsum("i,j,k->ijk", 1e6 * r_kpc[part] * dr_kpc[part], np.radians(dphi_deg), dz_pc).ravel()
        return selected(survey, axes, Places.at(survey.galaxy.frame, r, phi, z), volume_pc3, np.zeros(len(r), np.int64))

    per_radius = max(len(phi_deg) * len(z_pc), 1)
    makers = [partial(block, part) for part in blocks(len(r_kpc), BLOCK // per_radius + 1)]
    return Space(list(makers), len(r_kpc) * per_radius, bins=1, labels={}).by(axes)
