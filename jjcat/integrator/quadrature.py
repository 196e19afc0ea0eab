"""Volume elements at the nodes of Gaussian quadrature, in cylinders about the Galactic centre or about the Sun."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from jjcat.disk.radial import EDGE_KPC, HALO_CORE_KPC
from jjcat.integrator.elements import BLOCK, Elements, Space, selected, surfaces_of
from jjcat.numerics.arrays import FloatArray, blocks
from jjcat.numerics.constants import GOLDEN
from jjcat.sky.places import Places
from jjcat.survey.axes import Axis
from jjcat.survey.survey import Survey

_AZIMUTHS = 72  # enough for a bar, or for a cloud of half a kiloparsec


def gauss_nodes(low: float, high: float, *edges: FloatArray, order: int = 3) -> tuple[FloatArray, FloatArray]:
    """Return Gaussian nodes and weights from `low` to `high`, with `order` of them between any two
    neighbouring edges.
    """
    nodes, weights = np.polynomial.legendre.leggauss(order)
    ends = np.unique(np.clip(np.concatenate([[low, high], *edges]), low, max(low, high)))
    half = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def _heights_pc(survey: Survey, surfaces: dict[str, FloatArray], is_symmetric: bool) -> tuple[FloatArray, FloatArray]:
    """Return nodes and weights in z. They lie above the plane alone, where the stars and the edges are mirrored."""
    heights = np.append(surfaces["abs_z_pc"], 30 * np.sinh(np.linspace(0, 10, 50)))
    top_pc = survey.volume.span("abs_z_pc", (0, 1000 * EDGE_KPC))[1]
    if "z_pc" in surfaces or not is_symmetric:
        ends_pc = survey.volume.span("z_pc", (-top_pc, top_pc))
        return gauss_nodes(*ends_pc, surfaces.get("z_pc", heights), heights, -heights, order=2)
    z_pc, dz_pc = gauss_nodes(0, top_pc, heights, order=2)
    return z_pc, 2 * dz_pc


def _columns(
    survey: Survey,
    axes: Sequence[Axis],
    r_kpc: FloatArray,
    phi_deg: FloatArray,
    area_pc2: FloatArray,
    heights_pc: tuple[FloatArray, FloatArray],
) -> Space:
    """Return the elements at these heights above each of some points in the plane."""
    z_pc, dz_pc = heights_pc

    def block(part: slice) -> Elements:
        point, node = np.indices((len(r_kpc[part]), len(z_pc))).reshape(2, -1)
        places = Places.at(survey.galaxy.frame, r_kpc[part][point], phi_deg[part][point], z_pc[node])
        return selected(survey, axes, places, area_pc2[part][point] * dz_pc[node], np.zeros(len(node), np.int64))

    makers = [partial(block, part) for part in blocks(len(r_kpc), BLOCK // max(len(z_pc), 1) + 1)]
    return Space(list(makers), len(r_kpc) * len(z_pc), bins=1, labels={}).by(axes)


def about_the_sun(survey: Survey, axes: Sequence[Axis], rings_kpc: FloatArray) -> Space:
    """Return the elements of a cylinder about the Sun, whose edges lie in `cylinder_pc` and in z."""
    surfaces = surfaces_of(survey, axes, rings_kpc)
    ends_pc = survey.volume.span("cylinder_pc", (0, np.inf))
    along_pc, widths_pc = gauss_nodes(*ends_pc, surfaces["cylinder_pc"], np.linspace(*ends_pc, 5), order=2)
    ring, nth = np.indices((len(along_pc), _AZIMUTHS // 2)).reshape(2, -1)
    # Each ring is turned against the last, so that together they see all Galactocentric radii.
    turn_rad = 2 * np.pi * (nth + ring * GOLDEN) / (_AZIMUTHS // 2)
    place_pc = survey.galaxy.frame.r_pc + along_pc[ring] * np.exp(1j * turn_rad)
    area_pc2 = (2 * np.pi * along_pc * widths_pc / (_AZIMUTHS // 2))[ring]
    heights_pc = _heights_pc(survey, surfaces, is_symmetric=False)
    return _columns(survey, axes, np.abs(place_pc) / 1000, np.angle(place_pc, deg=True), area_pc2, heights_pc)


def about_the_centre(survey: Survey, axes: Sequence[Axis], rings_kpc: FloatArray) -> Space:
    """Return the elements of a volume whose edges lie in R, phi and z."""
    surfaces = surfaces_of(survey, axes, rings_kpc)
    span = survey.volume.span
    is_symmetric = all(component.is_symmetric for component in survey.components)
    radii = [surfaces["r_kpc"], survey.galaxy.tables.annuli["r_kpc"], np.arange(30.0), np.geomspace(30, EDGE_KPC, 15)]
    radii.append(HALO_CORE_KPC * np.array([0.4, 1, 1.4, 2.8]))
    r_kpc, dr_kpc = gauss_nodes(*span("r_kpc", (0, EDGE_KPC)), *radii, order=2)
    azimuths = np.linspace(0, 360, 2 if is_symmetric else _AZIMUTHS // 2 + 1)
    phi_deg, dphi_deg = gauss_nodes(
        0, 360, azimuths, surfaces.get("phi_deg", azimuths) % 360, order=1 if is_symmetric else 2
    )
    ring, nth = np.indices((len(r_kpc), len(phi_deg))).reshape(2, -1)
    area_pc2 = 1e6 * (r_kpc * dr_kpc)[ring] * np.radians(dphi_deg)[nth]
    return _columns(survey, axes, r_kpc[ring], phi_deg[nth], area_pc2, _heights_pc(survey, surfaces, is_symmetric))
