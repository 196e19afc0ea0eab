"""The velocities of disk stars. All but W is jjcat's extension of the model."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.disk.radial import disk_law
from jjcat.galaxy.component import Velocities
from jjcat.galaxy.tables import Tables
from jjcat.numerics.arrays import FloatArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.elementary import arctan2, cos_sin, power
from jjcat.numerics.interpolation import bilinear, linear, mix, split_position

_MOST_DRIFT = 0.75  # of v_c^2; past this the Jeans equation soon has no root
_MOST_CORRELATION = 0.8  # of v_R with v_z, far above the inner disk
_LAG_POWER = 1.25  # of the height (Bond et al. 2010)
# Shu's distribution is tabulated by radius, by ln(sigma_R / v_c), and by a standard normal number.
_RADII_KPC, _LN_HEATS, _NORMALS = np.linspace(0.5, 24.5, 25), np.linspace(-4.6, 0, 24), np.linspace(-4, 4, 33)
_LEAST_C = 0.8  # c = v_c^2 / (2 sigma_R^2); below 1/2, orbits would fill all radii


class DiskMotions(NamedTuple):
    """The arrays are on the rotation curve's even radii. `pressure` is (v_c^2 - mean(v_phi)^2) / sigma_R^2.

    `shu` holds v_phi / v_c, or nothing where v_phi is Gaussian.
    """

    step_kpc: float
    vc_kms: FloatArray
    phi_over_r: FloatArray
    pressure: FloatArray
    shu: FloatArray
    w_over_r: float
    solar_sigma_w_kms: float
    sigma_r_power: float
    phi_factor: float
    tilt: float
    lag: float


def _shu_table(tables: Tables, name: str, ln_sigma: FloatArray) -> FloatArray:
    """The stars at R come from guiding radii R_g, each with its own surface density and dispersion, and in a flat
    rotation curve v_phi / v_c = R_g / R (Shu 1969). `ln_sigma` is on the rotation curve's radii.
    """
    r_kpc, heat = _RADII_KPC[:, None, None], np.exp(_LN_HEATS)[:, None]
    edges = np.exp(np.minimum(heat, 0.45) * np.linspace(-12, 5, 241))
    ratio, curve_kpc = (edges[:, 1:] + edges[:, :-1]) / 2, tables.rotation_curve["r_kpc"]
    hotter = np.interp(r_kpc * ratio, curve_kpc, ln_sigma) - np.interp(r_kpc, curve_kpc, ln_sigma)
    c = np.maximum(0.5 / (heat * np.exp(hotter)) ** 2, _LEAST_C)
    # The chance that an orbit about R_g is at R, normalised over R.
    nodes = np.geomspace(_LEAST_C, c.max(), 400)
    ln_norm = [(one - 0.5) * math.log(one) - one - math.lgamma(one - 0.5) for one in nodes]
    ln_chance = c * (2 * np.log(ratio) - ratio**2 + 1) + np.interp(c, nodes, ln_norm)
    stars = disk_law(tables.parameters, name, r_kpc * ratio) * np.exp(ln_chance) * np.diff(edges)
    below = np.pad(np.cumsum(stars, axis=2), ((0, 0), (0, 0), (1, 0)))
    shares = np.array([math.erfc(-normal / math.sqrt(2)) / 2 for normal in _NORMALS])
    return np.array([[np.interp(shares * row[-1], row, ends) for row, ends in zip(rows, edges)] for rows in below])


def disk_motions(tables: Tables, name: str) -> DiskMotions:
    r_kpc, vc_kms, law = tables.rotation_curve["r_kpc"], tables.rotation_curve["vc_kms"], tables.parameters.kinematics
    # Gas holes put kinks into the curve, so its slope is taken across half a kiloparsec.
    slope = np.log(np.interp(r_kpc + 0.25, r_kpc, vc_kms) / np.interp(r_kpc - 0.25, r_kpc, vc_kms)) * r_kpc / 0.5
    epicycle = np.clip((1 + slope) / 2, 0.25, 1)  # (sigma_phi / sigma_R)^2

    annuli_kpc, sigma_kms = (
        tables.annuli["r_kpc"],
        tables.annuli["sigma_e_kms" if name == "thin" else "sigma_thick_kms"],
    )
    thinning_per_kpc = (
        1 / getattr(tables.parameters, name).scale_length_kpc - tables.parameters.inner_hole.radius_kpc / r_kpc**2
    )
    cooling_per_kpc = thinning_per_kpc  # as for a sheet of constant thickness
    if len(annuli_kpc) > 1:
        cooling_per_kpc = np.interp(r_kpc, annuli_kpc, -2 * np.gradient(np.log(sigma_kms), annuli_kpc))
    sigma_r_power = law.thin_sigma_r_power if name == "thin" else 1.0
    cooling_per_kpc = cooling_per_kpc * sigma_r_power
    step_kpc = float(r_kpc[1] - r_kpc[0])
    return DiskMotions(
        step_kpc=step_kpc,
        vc_kms=vc_kms,
        phi_over_r=np.sqrt(epicycle),
        pressure=epicycle - 1 + r_kpc * (thinning_per_kpc + cooling_per_kpc),
        shu=_shu_table(tables, name, -np.cumsum(cooling_per_kpc) * step_kpc / 2)
        if law.rotation == "shu"
        else np.zeros((0, 0, 0)),
        w_over_r=getattr(law, f"{name}_w_over_r"),
        solar_sigma_w_kms=float(sigma_kms[tables.annuli["is_solar"]][0]),
        sigma_r_power=sigma_r_power,
        phi_factor=getattr(law, f"{name}_phi_factor"),
        tilt=law.tilt,
        lag=law.lag_at_1_kpc,
    )


@compiled
def _mean_rotation_kms(vc_kms: float, pressure: float, sigma_r_kms: float) -> float:
    """The asymmetric-drift equation. For the hottest stars the rotation fades out, from the same slope."""
    drift = pressure * (sigma_r_kms / vc_kms) ** 2
    if drift < _MOST_DRIFT:
        return vc_kms * math.sqrt(1 - drift)
    return vc_kms * math.sqrt(1 - _MOST_DRIFT) * math.exp((_MOST_DRIFT - drift) / (2 * (1 - _MOST_DRIFT)))


@compiled
def _rotation_kms(motions: DiskMotions, r_kpc: float, sigma_r_kms: float, normal: float) -> float:
    node = r_kpc / motions.step_kpc - 1
    vc_kms = linear(motions.vc_kms, node)
    if not len(motions.shu):
        mean_kms = _mean_rotation_kms(vc_kms, linear(motions.pressure, node), sigma_r_kms)
        return mean_kms + normal * sigma_r_kms * linear(motions.phi_over_r, node)
    inner, to_outer = split_position((r_kpc - _RADII_KPC[0]) / (_RADII_KPC[1] - _RADII_KPC[0]), len(_RADII_KPC))
    heat = (math.log(sigma_r_kms / vc_kms) - _LN_HEATS[0]) / (_LN_HEATS[1] - _LN_HEATS[0])
    quantile = (normal - _NORMALS[0]) / (_NORMALS[1] - _NORMALS[0])
    return vc_kms * mix(
        bilinear(motions.shu[inner], heat, quantile), bilinear(motions.shu[inner + 1], heat, quantile), to_outer
    )


@compiled
def _w_over_r(motions: DiskMotions, sigma_w_kms: float) -> float:
    """Spiral arms heat stars in the plane first, so cold populations are the flattest (Mackereth et al. 2019)."""
    return motions.w_over_r * power(sigma_w_kms / motions.solar_sigma_w_kms, 1 - motions.sigma_r_power)


@compiled
def draw_disk_velocities(
    motions: DiskMotions, r_kpc: FloatArray, height_pc: FloatArray, sigma_w_kms: FloatArray, drawn: Velocities
) -> None:
    """Turns three standard normal numbers for each star into its velocities."""
    v_r, v_phi, v_z = drawn
    for n in range(len(r_kpc)):
        v_phi[n] = _rotation_kms(motions, r_kpc[n], sigma_w_kms[n] / _w_over_r(motions, sigma_w_kms[n]), v_phi[n])
    for n in range(len(r_kpc) if motions.phi_factor != 1 else 0):
        v_phi[n] = mix(linear(motions.vc_kms, r_kpc[n] / motions.step_kpc - 1), v_phi[n], motions.phi_factor)
    for n in range(len(r_kpc)):
        v_phi[n] /= 1 + motions.lag * power(abs(height_pc[n]) / 1000, _LAG_POWER)
    for n in range(len(r_kpc)):
        # The ellipsoid tilts, and both dispersions stay as they are (Everall et al. 2019).
        cos, sin = cos_sin(min(max(2 * motions.tilt * arctan2(height_pc[n] / 1000, r_kpc[n]), -1.57), 1.57))
        w_over_r = _w_over_r(motions, sigma_w_kms[n])
        correlation = (1 / w_over_r - w_over_r) * sin / cos / 2
        correlation = min(max(correlation, -_MOST_CORRELATION), _MOST_CORRELATION)
        v_r[n] = (math.sqrt(1 - correlation**2) * v_r[n] + correlation * v_z[n]) * sigma_w_kms[n] / w_over_r
        v_z[n] *= sigma_w_kms[n]
