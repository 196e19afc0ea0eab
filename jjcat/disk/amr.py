"""Age-metallicity relations, the spread about them, and the surviving mass fraction that follows."""

from collections.abc import Callable

import numpy as np

from jjcat.disk import tabulated
from jjcat.disk.constants import PRESENT_GYR
from jjcat.errors import JjcatError
from jjcat.numerics.arrays import FloatArray
from jjcat.parameters.extensions import AlphaFe, AmrGradient
from jjcat.parameters.sections import AmrDoubleTanh, AmrLogarithmic, Line, Parameters

Scalars = FloatArray | float
Surviving = Callable[[FloatArray, FloatArray], FloatArray]  # g from age and [Fe/H]


def tanh_rise(time_gyr: FloatArray, scale_gyr: Scalars, power: Scalars) -> FloatArray:
    """A curve from 0 at t = 0 to 1 today (Sysoliatina & Just 2022, Sect. 4.2.4)."""
    return np.asarray((np.tanh(time_gyr / scale_gyr) / np.tanh(PRESENT_GYR / scale_gyr)) ** power)


def _refuse_unless_positive(values: FloatArray, r_kpc: FloatArray, what: str) -> None:
    if (values <= 0).any():
        radii = ", ".join(f"{r:g}" for r in np.sort(r_kpc[values <= 0])[:8])
        raise JjcatError(
            f"The age-metallicity relation is undefined at R = {radii} kpc, where {what} is not positive. "
            "Narrow grid.r_min_kpc and grid.r_max_kpc, set amr.r_min_kpc and amr.r_max_kpc, or give amr.thin_table."
        )


def double_tanh_terms(law: AmrDoubleTanh, r_kpc: FloatArray, r_sun_kpc: float) -> dict[str, FloatArray]:
    """The parameters of the double-tanh law that vary with radius."""

    def line(coefficients: Line, at_kpc: FloatArray = r_kpc) -> FloatArray:
        return coefficients[0] * at_kpc / r_sun_kpc + coefficients[1]

    def broken(lines: tuple[Line, Line, Line], inner_kpc: float) -> FloatArray:
        return np.select([r_kpc <= inner_kpc, r_kpc <= law.breaks_kpc[2]], [line(c) for c in lines[:2]], line(lines[2]))

    return {
        "feh_p": line(law.feh_p, np.maximum(r_kpc, law.breaks_kpc[0])),
        "weight": line(law.weight),
        "t01_gyr": broken(law.t01_gyr, law.breaks_kpc[1]),
        "t02_gyr": broken(law.t02_gyr, law.breaks_kpc[0]),
    }


def _double_tanh(law: AmrDoubleTanh, r_kpc: FloatArray, r_sun_kpc: float, time_gyr: FloatArray) -> FloatArray:
    terms = double_tanh_terms(law, r_kpc, r_sun_kpc)
    for name in ("t01_gyr", "t02_gyr"):
        _refuse_unless_positive(terms[name], r_kpc, f"amr_double_tanh.{name}")
    rise = terms["weight"] * tanh_rise(time_gyr, terms["t01_gyr"], law.r1)
    rise += (1 - terms["weight"]) * tanh_rise(time_gyr, terms["t02_gyr"], law.r2)
    return law.feh_0 + (terms["feh_p"] - law.feh_0) * rise


def _logarithmic(law: AmrLogarithmic, r_kpc: FloatArray, r_sun_kpc: float, time_gyr: FloatArray) -> FloatArray:
    # Linear in radius, although the paper says power law: its published figures are.
    offset_kpc = r_kpc - r_sun_kpc
    feh_0, feh_p = law.feh_0 + law.k_feh_0 * offset_kpc, law.feh_p + law.k_feh_p * offset_kpc
    power, q = law.r + law.k_r * offset_kpc, law.q + law.k_q * offset_kpc
    _refuse_unless_positive(1 + q, r_kpc, "1 + amr_logarithmic.q")
    _refuse_unless_positive(power, r_kpc, "amr_logarithmic.r")
    q = np.where(q == 0, 1e-12, q)
    return np.asarray(feh_0 + (feh_p - feh_0) * np.log1p(q * (time_gyr / PRESENT_GYR) ** power) / np.log1p(q))


def _gradient(law: AmrGradient, r_kpc: FloatArray, r_sun_kpc: float, age_gyr: FloatArray) -> FloatArray:
    today = law.feh + law.gradient_dex_kpc * (r_kpc - r_sun_kpc)
    return np.asarray(today - law.enrichment * (age_gyr / PRESENT_GYR) ** law.power)


def _calibrated_kpc(parameters: Parameters, r_kpc: FloatArray) -> FloatArray:
    return np.clip(r_kpc, parameters.amr.r_min_kpc, parameters.amr.r_max_kpc)[:, None]


def thin_feh(parameters: Parameters, r_kpc: FloatArray, age_gyr: FloatArray) -> FloatArray:
    """[Fe/H] of the thin disk by (radius, age)."""
    amr, radii = parameters.amr, _calibrated_kpc(parameters, r_kpc)
    if amr.thin_table:
        return tabulated.evaluate(amr.thin_table, "amr.thin_table", age_gyr, "r_kpc", radii)
    if amr.law == "gradient":
        return _gradient(parameters.amr_gradient, radii, parameters.sun.r_kpc, age_gyr)
    if amr.law == "logarithmic":
        return _logarithmic(parameters.amr_logarithmic, radii, parameters.sun.r_kpc, PRESENT_GYR - age_gyr)
    return _double_tanh(parameters.amr_double_tanh, radii, parameters.sun.r_kpc, PRESENT_GYR - age_gyr)


def thick_feh(parameters: Parameters, r_kpc: FloatArray, age_gyr: FloatArray) -> FloatArray:
    """[Fe/H] of the thick disk by (radius, age)."""
    if parameters.amr.thick_table:
        return tabulated.evaluate(
            parameters.amr.thick_table, "amr.thick_table", age_gyr, "r_kpc", _calibrated_kpc(parameters, r_kpc)
        )
    law = parameters.amr_thick
    rise = tanh_rise(PRESENT_GYR - age_gyr, law.t0_gyr, law.r)
    if parameters.amr.law == "logarithmic":  # its partner was published without the normalising factor
        rise = rise * np.tanh(PRESENT_GYR / law.t0_gyr) ** law.r
    return np.tile(law.feh_0 + (law.feh_p - law.feh_0) * rise, (len(r_kpc), 1))


def spread(sigma_dex: float, points: int) -> tuple[FloatArray, FloatArray]:
    """Offsets in [Fe/H] evenly over +-3 sigma, and their Gaussian weights."""
    steps = np.linspace(-3, 3, points) if points > 1 and sigma_dex > 0 else np.zeros(1)
    weights = np.exp(-0.5 * steps**2)
    return steps * sigma_dex, weights / weights.sum()


def mean_alpha_fe(law: AlphaFe, line: Line, feh: FloatArray) -> FloatArray:
    """On one of the law's two lines."""
    return np.asarray(line[0] * np.maximum(feh, law.plateau_feh) + line[1])


def high_alpha_library_feh(law: AlphaFe, feh: FloatArray) -> FloatArray:
    """The [Fe/H] of the scaled-solar isochrone on which high-alpha stars lie (Salaris et al. 1993)."""
    if not law.in_isochrones:
        return feh
    return np.asarray(feh + np.log10(0.638 * np.exp(np.log(10) * mean_alpha_fe(law, law.high, feh)) + 0.362))


def surviving_fraction(
    parameters: Parameters, age_gyr: FloatArray, feh: FloatArray, own: Surviving | None = None
) -> FloatArray:
    """The share g of the mass formed that is still in stars and remnants. `own` is that of the model's library."""
    if table := parameters.mass_loss.table:
        if min(table.value) <= 0 or max(table.value) > 1:
            raise JjcatError("The values of mass_loss.table must lie above 0 and at most at 1.")
        return tabulated.evaluate(table, "mass_loss.table", age_gyr, "feh", feh)
    if parameters.mass_loss.law == "own":
        assert own, "this law needs the isochrones"
        return own(age_gyr, feh)
    # A fit to Chempy's values, with which TM1 was calibrated; the isochrones' own g would add 16% to every count.
    x, y = np.log10(age_gyr), np.clip(feh, -2, 0.5)
    g = 0.80727 + x * (-0.14718 + x * (-0.02128 + x * (0.0231 + x * 0.00721)))
    g = g + y * (0.05294 + x * (0.0124 - 0.01391 * x) + y * (0.04573 + 0.00503 * x + 0.0132 * y))
    return np.asarray(np.minimum(g, 1.0))
