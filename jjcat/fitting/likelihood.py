"""The likelihood of a fit file's observed tables, as a function of its free parameters."""

import uuid
import warnings
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from jjcat.errors import JjcatError, JjcatWarning, warn
from jjcat.fitting.field_lists import each_field
from jjcat.fitting.fit_file import Data, FitFile
from jjcat.fitting.observations import Observations
from jjcat.fitting.observed_rows import read_observed
from jjcat.fitting.sweep import Models, reached_annuli_kpc
from jjcat.fitting.weighted_sample import WeightedSample
from jjcat.numerics.arrays import FloatArray
from jjcat.numerics.workers import mapped
from jjcat.parameters.load import change
from jjcat.parameters.sections import Parameters
from jjcat.survey.preparing import Source
from jjcat.tables.read import UserTable

# These change where the stars are drawn, which pairs are one source, or which stars are young.
_VIEWPOINT = ("sun.r_kpc", "sun.z_pc", "grid.", "binaries.resolution_arcsec", "assemblies.", "young_disk.age_gyr")


def _tables(file: FitFile) -> Iterator[tuple[str, str | None, Data, UserTable]]:
    """Yield each block's name, and for each of its fields that field's name, settings and table."""
    for name, block in file.data.items():
        fields = (
            each_field(block, read_observed(block.fields, block.fields_query, {})) if block.fields else [(None, block)]
        )
        for field, data in fields:
            yield name, field, data, read_observed(data.file, data.query, data.columns)


class Likelihood:
    """All that is wrong with the file or its tables is refused here, before any long work."""

    def __init__(self, file: FitFile) -> None:
        self.file = file
        self.keys = [free.key for free in file.free]
        self.low, self.start, self.high = np.array([(free.low, free.start, free.high) for free in file.free]).T
        self.our_keys = [free.our_key for free in file.free]
        self.moves_viewpoint = np.array([free.our_key.startswith(_VIEWPOINT) for free in file.free])
        self._tables = list(_tables(file))
        self._models = Models(file.isochrones, file.bands)
        self._identity = uuid.uuid4().hex
        self._has_warned = False
        self._observe_from(self.start)
        self.bands = self.observations[0].survey.galaxy.bands
        self.at_start = self.expected(self.start)
        for one, expected in zip(self.observations, self.at_start):
            one.check_reach(expected)

    def __reduce__(self) -> tuple[Any, ...]:
        """Have another process make its own likelihood from the files, once. It draws the same stars, and gives the
        same values.
        """
        return _restored, (_Recipe(self._identity, self.file),)

    def _observe_from(self, values: FloatArray) -> None:
        parameters = self.parameters(values)
        source = self._models.source(parameters)
        self.observations = [Observations(*table, source, self.file.folder, self.our_keys) for table in self._tables]
        self._r_kpc = reached_annuli_kpc(parameters, [one.survey.r_range_kpc for one in self.observations])
        self._viewpoint = values[self.moves_viewpoint]
        self.draw_from(values)

    def draw_from(self, values: FloatArray) -> Source:
        """Draw the weighted stars from the model with these values, near which they are best, and return that model."""
        source = self._models.source(self.parameters(values), self._r_kpc)
        self._samples: dict[str, WeightedSample] = {}
        for one in self.observations:
            one.start_from(source, self._samples)
        return source

    def parameters(self, values: Sequence[float] | FloatArray) -> Parameters:
        return change(self.file.start, dict(zip(self.keys, map(float, values), strict=True)))

    def expected(self, values: FloatArray, roughly: bool = False, wide_ramps: bool = False) -> list[FloatArray]:
        """Return the model's values in each table. `wide_ramps` suit a search, which draws its stars again wherever it
        ends.
        """
        if (values[self.moves_viewpoint] != self._viewpoint).any():
            self._observe_from(values)
        source = self._models.source(self.parameters(values), self._r_kpc)
        # The tables that share a sample come one after the other.
        tasks: dict[int, list[Observations]] = {}
        for one in self.observations:
            tasks.setdefault(id(one if one.sample is None else one.sample), []).append(one)
        found = mapped(lambda task: {one: one.expected(source, roughly, wide_ramps) for one in task}, tasks.values())
        by_table = {one: values for part in found for one, values in part.items()}
        return [by_table[one] for one in self.observations]

    def imbalances(self) -> list[FloatArray]:
        """Return the noise of the last model's counts in each table."""
        return list(mapped(Observations.imbalance, self.observations))

    def residuals(self, expected: list[FloatArray]) -> FloatArray:
        return np.concatenate([one.residuals(values) for one, values in zip(self.observations, expected)])

    def prior_residuals(self, values: FloatArray) -> FloatArray:
        priors = self.file.priors
        return np.array(
            [(priors[key][0] - value) / priors[key][1] for key, value in zip(self.keys, values) if key in priors]
        )

    @property
    def is_strained(self) -> bool:
        """Whether the last model lies too far from the one that the weighted stars were drawn from."""
        return any(sample.is_strained for sample in self._samples.values())

    def __call__(self, values: FloatArray) -> float:
        """Return ln L with any priors, or minus infinity outside the bounds and where the model has no solution."""
        if not ((values >= self.low) & (values <= self.high)).all():
            return -np.inf
        try:
            residuals = np.append(self.residuals(self.expected(values)), self.prior_residuals(values))
        except JjcatError:
            return -np.inf
        if not self._has_warned and self.is_strained:
            self._has_warned = True
            warn(
                "These values lie far from the start, where the model's stars were drawn, so ln L is rough here. Let "
                "`start` name the parameters.toml of a fit."
            )
        return float(-0.5 * (residuals**2).sum())


class _Recipe:
    """Two are equal if they come from the same likelihood."""

    def __init__(self, identity: str, file: FitFile) -> None:
        self._identity = identity
        self.file = file

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Recipe) and other._identity == self._identity


@lru_cache(maxsize=2)
def _restored(recipe: _Recipe) -> Likelihood:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JjcatWarning)  # the first process has shown them
        return Likelihood(recipe.file)
