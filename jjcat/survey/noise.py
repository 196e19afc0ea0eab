"""The one way in which a true value becomes an observed one, for `--noise`, for depths and for the errors of a fit."""

import math

import numpy as np

from jjcat.errors import JjcatError
from jjcat.numerics.arrays import FloatArray

MAG_PER_LN_FLUX = 2.5 / math.log(10)


def check_errors(column: str, error: FloatArray) -> None:
    """Refuse errors that are negative or not finite."""
    if len(wrong := error[~((error >= 0) & (error < np.inf))]):
        problem = "negative" if wrong[0] < 0 else "not a finite number"
        raise JjcatError(
            f"--noise {column}: the error is {problem} ({wrong[0]:g}) for some stars. Keep it a number of 0 or more, "
            "with abs(), greatest() or coalesce()."
        )


def observed(true: FloatArray, error: FloatArray, normal: FloatArray, is_in_flux: bool = False) -> FloatArray:
    """Return values with Gaussian noise, from a standard normal number for each.

    The noise of a magnitude may be Gaussian in flux instead. A flux below 0 then has no magnitude.
    """
    if not is_in_flux:
        return np.asarray(true + error * normal)
    flux = 1 + error * normal / MAG_PER_LN_FLUX
    return np.asarray(true - MAG_PER_LN_FLUX * np.log(np.where(flux > 0, flux, np.nan)))
