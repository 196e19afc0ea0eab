"""The accuracy of a count, and the steps of the integration that follow from it."""

import math
from typing import NamedTuple

TOLERANCE = 0.01

# Stars, dispersions, directions and distances are each sampled in steps, and each may use a quarter of the tolerance.
STEP_ERROR = TOLERANCE / 4

# Over a step in which ln(count) changes by x, the midpoint is off by x^2 / 24, and a straight line by x^2 / 8.
MIDPOINT_STEP = math.sqrt(24 * STEP_ERROR)
LINEAR_STEP = math.sqrt(8 * STEP_ERROR)

# A cubic is off by 0.024 x^4. A cubic in the scale height follows a sheet's counts up to x = 3 steps in ln(sigma).
CUBIC_STEP = (STEP_ERROR / 0.024) ** 0.25 / 3

# A cut or a bin in metallicity has a sharp edge, which the scatter of a tenth of a dex is left to smooth.
FEH_STEP = TOLERANCE


class Spacing(NamedTuple):
    """The steps for one count. The defaults suit counts that change by a factor e in a magnitude; `Sharpness` makes
    them finer for a question that looks at sharper features.
    """

    tracers: float = STEP_ERROR**-2  # for each component
    feh: float | None = None  # across a ring; None leaves the tracers on the annuli
    ln_sigma: float = CUBIC_STEP
    magnitude: float = round(LINEAR_STEP / 3, 2)  # the red clump rises by a factor e in a third of a magnitude
    shell_mag: float = MIDPOINT_STEP
    longitude: float = MIDPOINT_STEP  # in ln(count), across the patch of sky that a ray stands for
    latitude: float = MIDPOINT_STEP
    dust_mag: float = MIDPOINT_STEP  # across that patch

    def coarser(self, factor: int) -> "Spacing":
        """Return steps that are so many times as long. The errors grow as the square of that factor."""
        linear = ("magnitude", "shell_mag", "longitude", "latitude", "dust_mag")
        return self._replace(
            tracers=self.tracers / factor**2,
            ln_sigma=self.ln_sigma * math.sqrt(factor),
            **{name: factor * getattr(self, name) for name in linear},
        )


# For a total that is good to a few per cent.
ROUGH = Spacing(
    tracers=Spacing().tracers / 16,
    feh=0.3,
    ln_sigma=2 * CUBIC_STEP,
    magnitude=0.2,
    shell_mag=3 * MIDPOINT_STEP,
    longitude=4 * MIDPOINT_STEP,
    latitude=4 * MIDPOINT_STEP,
    dust_mag=6 * MIDPOINT_STEP,
)
