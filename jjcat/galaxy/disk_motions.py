"""The velocities of disk stars. All but W is jjcat's extension of the model."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.arrays import FloatArray
from jjcat.compiled import compiled
from jjcat.galaxy.tables import Tables
from jjcat.interpolation import linear

_MOST_DRIFT = 0.75  # of v_c^2; past this the Jeans equation soon has no root


class DiskMotions(NamedTuple):
    """The arrays are on the rotation curve's even radii. `pressure` is (v_c^2 - mean(v_phi)^2) / sigma_R^2."""

    step_kpc: float
    vc_kms: FloatArray
    phi_over_r: FloatArray
    pressure: FloatArray
    w_over_r: float


def disk_motions(tables: Tables, name: str) -> DiskMotions:
    r_kpc, vc_kms = tables.rotation_curve["r_kpc"], tables.rotation_curve["vc_kms"]
    # Gas holes put kinks into the curve, so its slope is taken across half a kiloparsec.
    slope = np.log(np.interp(r_kpc + 0.25, r_kpc, vc_kms) / np.interp(r_kpc - 0.25, r_kpc, vc_kms)) * r_kpc / 0.5
    epicycle = np.clip((1 + slope) / 2, 0.25, 1)  # (sigma_phi / sigma_R)^2

    annuli_kpc, sigma_kms = (
        tables.annuli["r_kpc"],
        tables.annuli["sigma_e_kms" if name == "thin" else "sigma_thick_kms"],
    )
    thinning_per_kpc = cooling_per_kpc = 1 / getattr(tables.parameters, name).scale_length_kpc
    if len(annuli_kpc) > 1:  # else as for a sheet of constant thickness
        cooling_per_kpc = np.interp(r_kpc, annuli_kpc, -2 * np.gradient(np.log(sigma_kms), annuli_kpc))
    pressure = epicycle - 1 + r_kpc * (thinning_per_kpc + cooling_per_kpc)
    w_over_r = getattr(tables.parameters.kinematics, f"{name}_w_over_r")
    return DiskMotions(float(r_kpc[1] - r_kpc[0]), vc_kms, np.sqrt(epicycle), pressure, w_over_r)


@compiled
def _mean_rotation_kms(vc_kms: float, pressure: float, sigma_r_kms: float) -> float:
    """The asymmetric-drift equation. For the hottest stars the rotation fades out, from the same slope."""
    drift = pressure * (sigma_r_kms / vc_kms) ** 2
    if drift < _MOST_DRIFT:
        return vc_kms * math.sqrt(1 - drift)
    return vc_kms * math.sqrt(1 - _MOST_DRIFT) * math.exp((_MOST_DRIFT - drift) / (2 * (1 - _MOST_DRIFT)))


@compiled
def draw_disk_velocities(motions: DiskMotions, r_kpc: FloatArray, sigma_w_kms: FloatArray, drawn: FloatArray) -> None:
    """Turns three standard normal numbers for each star into v_R, v_phi and v_z."""
    for n in range(len(r_kpc)):
        node, sigma_r_kms = r_kpc[n] / motions.step_kpc - 1, sigma_w_kms[n] / motions.w_over_r
        mean_kms = _mean_rotation_kms(linear(motions.vc_kms, node), linear(motions.pressure, node), sigma_r_kms)
        drawn[0, n] *= sigma_r_kms
        drawn[1, n] = mean_kms + drawn[1, n] * sigma_r_kms * linear(motions.phi_over_r, node)
        drawn[2, n] *= sigma_w_kms[n]
