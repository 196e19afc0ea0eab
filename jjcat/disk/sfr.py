"""Star-formation rates by (radius, age), in Msun/pc^2/Gyr (Sysoliatina & Just 2022, Sects. 2.3.3 and 2.4)."""

import numpy as np

from jjcat.disk import tabulated
from jjcat.disk.constants import AGE_GYR, PRESENT_GYR, TIME_STEP_GYR
from jjcat.errors import JjcatError
from jjcat.numerics.arrays import FloatArray
from jjcat.parameters.sections import Parameters, Tabulated


def _from_table(table: Tabulated, key: str, r_kpc: FloatArray, age_gyr: FloatArray) -> FloatArray:
    if min(table.value) < 0:
        raise JjcatError(f"{key} has a negative star-formation rate.")
    return tabulated.evaluate(table, key, age_gyr, "r_kpc", r_kpc[:, None])


def _scale(shape: FloatArray, g: FloatArray, surface_density_msun_pc2: FloatArray, key: str) -> FloatArray:
    """The factor that leaves today's surface density after mass loss."""
    surviving = (shape * g).sum(axis=1) * TIME_STEP_GYR
    if not (np.isfinite(surviving) & (surviving > 0)).all():
        raise JjcatError(f"The parameters of {key} give no finite star formation at some radius; change them.")
    return np.asarray(surface_density_msun_pc2 / surviving)[:, None]


def _thin_continuum(parameters: Parameters, r_kpc: FloatArray, age_gyr: FloatArray) -> FloatArray:
    law = parameters.thin_sfr
    if law.table:
        return _from_table(law.table, "thin_sfr.table", r_kpc, age_gyr)
    ratio, time_gyr = r_kpc[:, None] / parameters.sun.r_kpc, PRESENT_GYR - age_gyr
    started = time_gyr > law.t1_gyr
    # In logarithms, since steep laws overflow.
    log_rate = law.zeta * ratio**law.k_zeta * np.log(np.where(started, time_gyr**2 - law.t1_gyr**2, 1))
    log_rate = log_rate - law.eta * ratio**law.k_eta * np.log(time_gyr + law.t2_gyr * ratio**law.k_t2)
    log_rate = np.where(started, log_rate, -np.inf)
    return np.asarray(np.exp(log_rate - log_rate.max(axis=1, keepdims=True)))


def thin_sfr(
    parameters: Parameters, r_kpc: FloatArray, surface_density_msun_pc2: FloatArray, g: FloatArray
) -> FloatArray:
    """The rate of each part, by (part, radius, age): first the continuum, then each peak."""
    shape = _thin_continuum(parameters, r_kpc, np.append(AGE_GYR, [peak.age_gyr for peak in parameters.peaks]))
    continuum, at_peaks = shape[:, : len(AGE_GYR)], shape[:, len(AGE_GYR) :]
    sigma_max = (continuum * _scale(continuum, g, surface_density_msun_pc2, "thin_sfr")).max(axis=1)
    parts = [continuum]
    for n, peak in enumerate(parameters.peaks):
        exponent = ((parameters.sun.r_kpc - peak.r_kpc) ** 2 - (r_kpc - peak.r_kpc) ** 2) / (2 * peak.r_width_kpc**2)
        if exponent.max() > 200:
            raise JjcatError(
                f"peaks.{n} is too far from the Sun for its r_width_kpc to be scaled from there; widen it."
            )
        height = at_peaks[:, n] * peak.amplitude_msun_pc2 * np.exp(exponent) / sigma_max
        parts.append(height[:, None] * np.exp(-0.5 * ((AGE_GYR - peak.age_gyr) / peak.age_width_gyr) ** 2))
    stacked = np.array(parts)
    return np.asarray(stacked * _scale(stacked.sum(axis=0), g, surface_density_msun_pc2, "thin_sfr"))


def thick_sfr(
    parameters: Parameters, r_kpc: FloatArray, surface_density_msun_pc2: FloatArray, g: FloatArray
) -> FloatArray:
    law, time_gyr = parameters.thick_sfr, PRESENT_GYR - AGE_GYR
    if law.table:
        shape = _from_table(law.table, "thick_sfr.table", r_kpc, AGE_GYR)
    else:
        decline = np.exp(-law.beta_per_gyr * time_gyr) - np.exp(-law.beta_per_gyr * law.t2_gyr)
        shape = np.tile((time_gyr + law.t1_gyr) ** law.gamma * np.maximum(decline, 0), (len(r_kpc), 1))
    return shape * _scale(shape, g, surface_density_msun_pc2, "thick_sfr")
