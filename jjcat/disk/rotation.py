"""The rotation curve, and the dark halo's core radius that fits it to the proper motion of Sgr A*."""

import numpy as np
from scipy.special import i0e, i1e, k0e, k1e

from jjcat.disk.bar import circular_speed_per_g
from jjcat.disk.constants import G_PC_KMS2_MSUN, SGR_A_PROPER_MOTION_KMS_KPC
from jjcat.disk.nucleus import enclosed_msun
from jjcat.disk.radial import disk_law, exponential_disks
from jjcat.errors import JjcatError
from jjcat.numerics.arrays import FloatArray
from jjcat.parameters.sections import Parameters


def _freeman_km2s2(r_kpc: FloatArray, length_kpc: FloatArray | float) -> FloatArray:
    """Of an exponential disk with 1 Msun/pc^2 at its centre."""
    y = np.maximum(r_kpc, 1e-12) / (2 * length_kpc)
    return np.asarray(4000 * np.pi * G_PC_KMS2_MSUN * length_kpc * y**2 * (i0e(y) * k0e(y) - i1e(y) * k1e(y)))


def _hollow_disk_km2s2(parameters: Parameters, name: str, r_kpc: FloatArray) -> FloatArray:
    """A disk with the inner hole, as a sum of exponential ones. Within the hole it pulls outward."""
    disk = getattr(parameters, name)
    lengths_kpc, nodes_kpc = disk.scale_length_kpc / np.geomspace(1, 12, 10), np.linspace(0.05, 30, 300)
    central = np.linalg.lstsq(np.exp(-nodes_kpc[:, None] / lengths_kpc), disk_law(parameters, name, nodes_kpc))[0]
    return np.asarray(disk.surface_density_msun_pc2 * _freeman_km2s2(r_kpc[:, None], lengths_kpc) @ central)


def _baryons_km2s2(parameters: Parameters, r_kpc: FloatArray) -> dict[str, FloatArray]:
    bulge_msun_kpc = parameters.dark_matter.bulge_mass_msun / r_kpc
    if parameters.nucleus.enabled:
        bulge_msun_kpc = bulge_msun_kpc + enclosed_msun(parameters.nucleus, 1000 * r_kpc) / r_kpc
    if parameters.bar.mass_msun:
        bulge_msun_kpc = bulge_msun_kpc + circular_speed_per_g(parameters.bar, r_kpc)
    squares: dict[str, FloatArray] = {"bulge": G_PC_KMS2_MSUN * bulge_msun_kpc / 1000}
    for name, (local_msun_pc2, length_kpc, hole_kpc) in exponential_disks(parameters).items():
        if parameters.inner_hole.radius_kpc and name in ("thin", "thick"):
            squares[name] = _hollow_disk_km2s2(parameters, name, r_kpc)
        else:  # gas with a hole is a whole disk that starts at the hole's edge
            central_msun_pc2 = local_msun_pc2 * np.exp((parameters.sun.r_kpc - hole_kpc) / length_kpc)
            squares[name] = central_msun_pc2 * _freeman_km2s2(r_kpc - hole_kpc, length_kpc)
    return squares


def _dark_km2s2(parameters: Parameters, r_kpc: FloatArray, a_h_kpc: FloatArray | float) -> FloatArray:
    scale = 4e6 * np.pi * G_PC_KMS2_MSUN * parameters.dark_matter.density_msun_pc3
    return np.asarray(
        scale * (a_h_kpc**2 + parameters.sun.r_kpc**2) * (1 - a_h_kpc / r_kpc * np.arctan(r_kpc / a_h_kpc))
    )


def core_radius_kpc(parameters: Parameters) -> float:
    """The a_h that gives the observed circular speed at the Sun."""
    r_sun_kpc = np.array([parameters.sun.r_kpc])
    speed_kms = SGR_A_PROPER_MOTION_KMS_KPC * parameters.sun.r_kpc - parameters.sun.v_kms
    wanted_km2s2 = speed_kms**2 - sum(float(v[0]) for v in _baryons_km2s2(parameters, r_sun_kpc).values())
    trials_kpc = np.geomspace(1e-4, 1e3, 200)
    for _ in range(4):  # each pass narrows the bracket 200-fold
        above = int((_dark_km2s2(parameters, r_sun_kpc, trials_kpc) > wanted_km2s2).sum())
        if above in (0, len(trials_kpc)):
            raise JjcatError(
                f"No dark-halo core radius gives the circular speed of {speed_kms:.1f} km/s at the Sun: there is too "
                f"{'little' if above == 0 else 'much'} mass. Change dark_matter.density_msun_pc3, "
                "dark_matter.bulge_mass_msun, or the disks' surface densities and scale lengths."
            )
        trials_kpc = np.linspace(trials_kpc[above - 1], trials_kpc[above], 200)
    return float(trials_kpc.mean())


def circular_speeds_kms(parameters: Parameters, r_kpc: FloatArray, a_h_kpc: float) -> dict[str, FloatArray]:
    """Each component's circular speed, and their sum in quadrature under `total`. An outward pull is negative."""
    squares = _baryons_km2s2(parameters, r_kpc) | {"dm": _dark_km2s2(parameters, r_kpc, a_h_kpc)}
    squares["total"] = np.sum(list(squares.values()), axis=0)
    return {name: np.copysign(np.sqrt(np.abs(square)), square) for name, square in squares.items()}
