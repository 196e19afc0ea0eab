"""The weighted stars of one selection, which any number of observed tables can bin."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from jjcat.fitting.kept_stars import Kept, KeptStars
from jjcat.fitting.noise import Error, Noise
from jjcat.fitting.smooth_selection import SmoothSelection
from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.patchiness import deviates
from jjcat.galaxy.stars import Stars
from jjcat.mock.generators import Generators
from jjcat.mock.sampler import Sampler
from jjcat.mock.tiles import Tile, tiles_for, tiles_of
from jjcat.numerics.arrays import Columns, FloatArray, concatenate, joined, rows_of
from jjcat.numerics.workers import mapped
from jjcat.observe.columns import describe
from jjcat.observe.subjects import Subjects
from jjcat.sky.directions import Sky
from jjcat.survey.expressions import all_hold, columns_of
from jjcat.survey.survey import Survey

_TILE_CANDIDATES = 400_000
_LEAST_EFFECTIVE_SHARE, _MOST_FROM_RIM = 0.5, 0.01


class Thinning(NamedTuple):
    """The `chance` of keeping each star, from these fixed `columns`."""

    columns: Collection[str] = ()
    chance: Callable[[Stars, Columns], FloatArray] = lambda stars, _: np.ones(len(stars.state))


class Seen(NamedTuple):
    """The stars in one model. Each stands for `weight` real ones, of which a share `chance` is selected."""

    weight: FloatArray
    chance: FloatArray
    columns: Columns


class WeightedSample:
    """`names` are the columns that its users need. `drawn` are its stars in the `galaxy` that they came from."""

    def __init__(
        self, survey: Survey, errors: Mapping[str, Error], fraction: float, thinning: Thinning, seed: int
    ) -> None:
        self._survey = survey
        self.galaxy = survey.galaxy
        self._errors = errors
        self._seed = seed
        self.selection = SmoothSelection(survey, errors)
        self.names = self.selection.columns | {error.like for error in errors.values() if error.like}
        self._last: tuple[Galaxy, int, Seen] | None = None

        sampler = Sampler(self.selection.wider)
        tiles = tiles_of(sampler.survey, sampler.tables, fraction, _TILE_CANDIDATES)
        batches = [
            one for some in mapped(lambda tile: self._draw(sampler, tile, fraction, thinning), tiles) for one in some
        ]
        self._parts: list[KeptStars] = []
        chances: list[FloatArray] = [np.zeros(0)]
        for nth, component in enumerate([*survey.components, *survey.galaxy.systems]):
            if own := [(kept, chance) for name, kept, chance in batches if name == component.name and len(chance)]:
                self._parts.append(
                    KeptStars(survey, component.name, joined([kept for kept, _ in own]), 64 * seed + nth)
                )
                chances += [chance for _, chance in own]
        self._weight_as_drawn = 1 / (fraction * np.concatenate(chances))
        if self._parts:
            self._start()

    def __len__(self) -> int:
        return len(self._weight_as_drawn)

    def _draw(
        self, sampler: Sampler, tile: Tile, fraction: float, thinning: Thinning
    ) -> list[tuple[str, Kept, FloatArray]]:
        """Draw a tile, and return batches of a component's name, its stars, and the chance that each had of
        being kept.
        """
        random = Generators.of(tile.order, tile.pixel, self._seed)
        names = {*thinning.columns, *columns_of(self.selection.once)}
        batches = []
        for component, lives in sampler.lives(tile, fraction, random):
            stars = lives.sources.stars
            columns = describe(Subjects(sampler.survey, component, lives.sources, 0, random, {}), names)
            chance = thinning.chance(stars, columns) * all_hold(self.selection.once, stars, columns)
            rows = np.flatnonzero(random.detection.random(len(chance)) < chance)
            kept = Kept.of(component, sampler.tables.groups[component.name], lives)
            if not sampler.survey.patchiness:  # the sampler then draws none, but the next model may need them
                quantile = random.patches.random(len(lives.masses.site), np.float32)[lives.sources.system]
                kept = kept._replace(dust_deviate=deviates(quantile))
            batches.append((component.name, rows_of(kept, rows), chance[rows]))
        return batches

    def _start(self) -> None:
        """Work out all that is settled in the model that the stars were drawn from."""
        self.drawn: Stars = joined([part.kept.drawn for part in self._parts])
        self._sky = Sky(np.hstack([part.places.sky.vectors for part in self._parts]))
        self._noise: dict[str, Noise] = {}
        columns = self._stars_in(self._survey)[1]
        random = np.random.default_rng(self._seed)
        self._noise = {name: Noise.drawn(error, columns, len(self), random) for name, error in self._errors.items()}
        self._is_on_rim = self.selection.is_on_rim(self.drawn, self.seen(self.galaxy).columns)

    def _stars_in(self, survey: Survey) -> tuple[FloatArray, Columns]:
        # The data's errors take the place of Gaia's usual ones.
        true = {name: f"{name}_true" if f"{name}_true" in survey.errors.columns else name for name in self._noise}
        weights, parts = zip(*(part.under(survey, {*self.names, *true.values()}) for part in self._parts))
        columns = concatenate(list(parts))
        return np.concatenate(weights), columns | {
            name: self._noise[name].added(columns[of]) for name, of in true.items()
        }

    def seen(self, galaxy: Galaxy) -> Seen:
        last = self._last
        if last and last[0] is galaxy and last[1] == len(self.names):
            return last[2]
        change, columns = self._stars_in(self._survey.of_model(galaxy))
        chance = self.selection.chance(self.drawn, self._sky, columns, smoothly=True)
        seen = Seen(change * self._weight_as_drawn, chance, columns)
        self._last = galaxy, len(self.names), seen
        return seen

    def sharply_seen(self, galaxy: Galaxy) -> Seen:
        """Return the stars in a model, with the selection's own cuts in place of ramps."""
        seen = self.seen(galaxy)
        return seen._replace(chance=self.selection.chance(self.drawn, self._sky, seen.columns, smoothly=False))

    @property
    def last_seen(self) -> Seen:
        assert self._last
        return self._last[2]

    @property
    def is_strained(self) -> bool:
        """Whether the last model lies too far from the first: few stars bear its weight, or it needs some that were
        not drawn.
        """
        seen = self.last_seen
        change = seen.weight / self._weight_as_drawn
        counted = seen.chance * change
        is_uneven = counted.sum() ** 2 < _LEAST_EFFECTIVE_SHARE * seen.chance.sum() * (counted @ change)
        return bool(is_uneven or counted[self._is_on_rim].sum() > _MOST_FROM_RIM * counted.sum())


def fraction_for(survey: Survey, noisy: Collection[str], candidates: float) -> float:
    """Return the fraction of the stars at which a sample takes about so many candidates to draw."""
    sampler = Sampler(SmoothSelection(survey, noisy).wider)
    return tiles_for(sampler.survey, sampler.tables, candidates, candidates / 8)[1]
