"""Poisson's equation for isothermal sheets, on a spectral grid in height."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from jjcat.disk.constants import G_PC_KMS2_MSUN
from jjcat.numerics.arrays import FloatArray

_CORE_PC = 40.0  # nodes are evenly dense inside this height, and logarithmic above


@dataclass(frozen=True)
class HeightGrid:
    """Chebyshev nodes in asinh(z), on which smooth profiles integrate to about 1e-9."""

    z_pc: FloatArray
    to_series: FloatArray
    running_integral_pc: FloatArray

    @property
    def weights_pc(self) -> FloatArray:
        return np.asarray(self.running_integral_pc[-1])

    def resample(self, values: FloatArray, z_pc: FloatArray) -> FloatArray:
        x = 2 * np.arcsinh(z_pc / _CORE_PC) / np.arcsinh(self.z_pc[-1] / _CORE_PC) - 1
        return np.asarray(values @ self.to_series.T @ chebyshev.chebvander(x, len(self.z_pc) - 1).T)


@cache
def height_grid(z_max_pc: float, nodes: int = 56) -> HeightGrid:
    x = -np.cos(np.linspace(0, np.pi, nodes))
    half_span = np.arcsinh(z_max_pc / _CORE_PC) / 2
    to_series = np.linalg.inv(chebyshev.chebvander(x, nodes - 1))
    integral = chebyshev.chebvander(x, nodes) @ chebyshev.chebint(to_series, lbnd=-1)
    dz_dx_pc = _CORE_PC * half_span * np.cosh(half_span * (x + 1))
    return HeightGrid(_CORE_PC * np.sinh(half_span * (x + 1)), to_series, integral * dz_dx_pc)


@dataclass(frozen=True)
class Response:
    """How sheets settle in a trial potential, and the potential that they then make. Axes: (annulus, sheet or z)."""

    h_pc: FloatArray
    h_slope: FloatArray  # d ln h / d ln sigma
    force_km2s2_pc: FloatArray
    phi_km2s2: FloatArray


def respond(
    grid: HeightGrid, phi_km2s2: FloatArray, surface_msun_pc2: FloatArray, sigma_w_kms: FloatArray, rough: bool = False
) -> Response:
    """One step of the self-consistent iteration (Sysoliatina & Just 2022, Sect. 2.10).

    A `rough` step takes the exponentials in single precision, which is several times faster.
    """
    dtype: type[np.floating[Any]] = np.float32 if rough else np.float64
    inverse_s2km2 = sigma_w_kms**-2.0
    profiles = (-inverse_s2km2).astype(dtype)[:, :, None] * phi_km2s2.astype(dtype)[:, None, :]
    np.exp(np.maximum(profiles, -60, out=profiles), out=profiles)  # the floor avoids slow subnormal numbers
    # z_max, not infinity: the published surface densities hold within it.
    moments = np.stack([np.ones_like(phi_km2s2), phi_km2s2], axis=2) * grid.weights_pc[:, None]
    h_pc, phi_integral = (profiles @ moments.astype(dtype)).astype(float).transpose(2, 0, 1)
    density_msun_pc3 = ((surface_msun_pc2 / (2 * h_pc)).astype(dtype)[:, None, :] @ profiles)[:, 0]
    force = 4 * np.pi * G_PC_KMS2_MSUN * (density_msun_pc3 @ grid.running_integral_pc.T)
    return Response(h_pc, 2 * phi_integral / h_pc * inverse_s2km2, force, force @ grid.running_integral_pc.T)
