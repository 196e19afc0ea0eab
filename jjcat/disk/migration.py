"""Radial migration (extension): where a disk's stars were born."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jjcat.errors import JjcatError
from jjcat.numerics.arrays import FloatArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import mix, normal_quantile
from jjcat.parameters.sections import Parameters

# Both a birth radius and the scatter of the gas end at these quantiles, three standard deviations out.
TAIL = 0.00135
GAS_STEP_KPC = 0.25
GAS_RADII_KPC = GAS_STEP_KPC * np.arange(121)
_REFERENCE_AGE_GYR = 8.0


class Diffusion(NamedTuple):
    """As in the section `migration`. Beyond the solved radii, stars have the history of those at the edge."""

    sigma_kpc: float = 0.0
    birth_length_kpc: float = 1.0
    inner_kpc: float = 0.0
    outer_kpc: float = 0.0

    @classmethod
    def of(cls, parameters: Parameters, annuli_kpc: FloatArray) -> "Diffusion":
        law = parameters.migration
        return cls(law.sigma_kpc, law.birth_length_kpc, float(annuli_kpc[0]), float(annuli_kpc[-1]))


@compiled
def birth_radius_kpc(diffusion: Diffusion, r_kpc: float, age_gyr: float, quantile: float) -> float:
    """Stars are born in an exponential disk, and take a random walk (Frankel et al. 2018). So the birth radii of those
    at one radius are a Gaussian that is shifted inward, where more were born, and that ends at the centre.
    """
    variance_kpc2 = diffusion.sigma_kpc**2 * age_gyr / _REFERENCE_AGE_GYR
    sigma_kpc = math.sqrt(variance_kpc2)
    mean_kpc = min(max(r_kpc, diffusion.inner_kpc), diffusion.outer_kpc) - variance_kpc2 / diffusion.birth_length_kpc
    beyond_centre = math.erfc(-mean_kpc / (sigma_kpc * math.sqrt(2))) / 2
    return max(mean_kpc - sigma_kpc * normal_quantile(beyond_centre * mix(1 - TAIL, TAIL, quantile)), 0.0)


def gas_feh(law: Callable[[FloatArray, FloatArray], FloatArray], age_gyr: FloatArray) -> FloatArray:
    """An age-metallicity relation by (radius of GAS_RADII_KPC, age)."""
    try:
        return np.ascontiguousarray(law(GAS_RADII_KPC, age_gyr))
    except JjcatError as error:
        raise JjcatError(f"With migration, stars come from all radii, whatever the grid. {error}") from None
