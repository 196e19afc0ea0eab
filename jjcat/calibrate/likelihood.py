"""The likelihood of a fit file's observed counts, as a function of its free parameters."""

from collections.abc import Sequence

import numpy as np
from scipy.special import xlogy

from jjcat.calibrate.fit_file import Data, FitFile
from jjcat.calibrate.observations import Observations, read_observed
from jjcat.errors import JjcatError
from jjcat.numerics.arrays import FloatArray
from jjcat.parameters.load import change
from jjcat.parameters.sections import Parameters
from jjcat.stellar.evolution.library import load_library
from jjcat.tasks.sweep import Models, reached_annuli_kpc

_LEAST_EXPECTED = 1e-3  # so that a lone star in a nearly empty bin does not rule the fit
_STUDENT_DEGREES = 4


def residuals_of(data: Data, observed: FloatArray, expected: FloatArray) -> FloatArray:
    """Their squares add up to -2 ln L, less that of a perfect model.

    The counts are Poisson, about a mean that scatters by the share `error_floor`: that is a negative binomial.
    """
    expected = expected + _LEAST_EXPECTED
    deviance = xlogy(observed, observed / expected)
    if data.error_floor:
        shape = data.error_floor**-2
        deviance -= (observed + shape) * np.log1p((observed - expected) / (expected + shape))
    else:
        deviance -= observed - expected
    squares = 2 * np.maximum(deviance, 0)
    if data.robust:  # Student's t
        squares = (_STUDENT_DEGREES + 1) * np.log1p(squares / _STUDENT_DEGREES)
    return np.asarray(np.copysign(np.sqrt(data.weight * squares), observed - expected))


class Likelihood:
    """All that is wrong with the file or its tables is refused here, before any long work."""

    def __init__(self, file: FitFile) -> None:
        self.file, self.keys = file, [free.key for free in file.free]
        self.low, self.start, self.high = np.array([free[1:] for free in file.free]).T
        self._tables = {name: read_observed(data) for name, data in file.data.items()}
        self._models = Models(load_library(file.isochrones, file.start, file.bands))
        self.bands = self._models.library.grid.bands
        self._observe_from(file.start)
        for one, expected in zip(self.observations, self.expected(self.start)):
            one.check_reach(expected)

    def _observe_from(self, parameters: Parameters) -> None:
        source, file = self._models.source(self._models.library.solve(parameters)), self.file
        self.observations = [
            Observations(name, data, self._tables[name], source, file.folder) for name, data in file.data.items()
        ]
        self._r_kpc = reached_annuli_kpc(parameters, [one.r_range_kpc for one in self.observations])
        self._viewpoint = parameters.sun.r_kpc, parameters.sun.z_pc, parameters.grid

    def parameters(self, values: Sequence[float] | FloatArray) -> Parameters:
        return change(self.file.start, dict(zip(self.keys, map(float, values), strict=True)))

    def expected(self, values: FloatArray, roughly: bool = False) -> list[FloatArray]:
        parameters = self.parameters(values)
        if (parameters.sun.r_kpc, parameters.sun.z_pc, parameters.grid) != self._viewpoint:
            self._observe_from(parameters)
        source = self._models.source(self._models.library.solve(parameters, self._r_kpc))
        return [one.expected(source, roughly) for one in self.observations]

    def residuals(self, expected: list[FloatArray]) -> FloatArray:
        pairs = zip(self.observations, expected)
        return np.concatenate([residuals_of(one.data, one.rows["observed"], counts) for one, counts in pairs])

    def __call__(self, values: FloatArray) -> float:
        """ln L; minus infinity outside the bounds, or where the model has no solution."""
        if not ((values >= self.low) & (values <= self.high)).all():
            return -np.inf
        try:
            return float(-0.5 * (self.residuals(self.expected(values)) ** 2).sum())
        except JjcatError:
            return -np.inf
