"""Draw the stars of one tile. A Sampler holds no connection, so it can be sent to another machine."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.births import BirthQuantiles, born
from jjcat.galaxy.component import Component
from jjcat.galaxy.systems import Systems
from jjcat.mock.cells import fitted_envelopes
from jjcat.mock.envelope import Envelope
from jjcat.mock.generators import Generators
from jjcat.mock.pairs import Paired, Sources, pair_up
from jjcat.mock.places import draw_places, draw_rows
from jjcat.mock.selecting import select
from jjcat.mock.sites import Sites, behind_dust, draw_classes, draw_groups
from jjcat.mock.star_tables import StarTables, star_tables
from jjcat.mock.stars import Masses, draw_masses, draw_quantiles
from jjcat.mock.systems import draw_in_systems
from jjcat.mock.tiles import Tile
from jjcat.numerics.arrays import IntArray, joined
from jjcat.numerics.lazy import lazy
from jjcat.sky.healpix import Pixels
from jjcat.survey.survey import Survey


class Lives(NamedTuple):
    """A batch of sources, with the steps that led to them. A source's `system` is its star's place in `masses`."""

    candidates: int
    sites: Sites
    quantiles: BirthQuantiles
    masses: Masses
    sources: Sources


class Sampler:
    def __init__(self, survey: Survey) -> None:
        self.survey = survey

    @lazy
    def tables(self) -> StarTables:
        return star_tables(self.survey)

    def draw_lives(
        self, component: Component, envelope: Envelope, rows: IntArray, tile: Tile, random: Generators
    ) -> Lives:
        """Follow one candidate from each of these rows of the envelope through the life of a star.

        This is rejection sampling. Each step drops those that the one before drew too generously, so that what remains
        is an exact draw from the model.
        """
        sites = self.draw_sites(component, envelope, rows, random)
        quantiles, masses, paired = self.draw_stars(component, sites, random)
        return Lives(len(rows), sites, quantiles, masses, select(self.survey, paired, tile.order, random.limits))

    def draw_sites(self, component: Component, envelope: Envelope, rows: IntArray, random: Generators) -> Sites:
        """Give each candidate a place, its dust and a kinematic group, and return those that are accepted."""
        survey, tables = self.survey, self.tables
        table = tables.groups[component.name]
        if isinstance(component, Systems):
            classed = draw_in_systems(survey, component, envelope, rows, random.places)
        else:
            candidates = draw_places(survey, envelope, rows, random.places)
            classed = draw_classes(component, table, envelope, candidates, random.places)
        dimmed = behind_dust(survey, tables, table, envelope, classed, random.places)
        return draw_groups(table, classed, dimmed, random.places)

    def draw_stars(
        self, component: Component, sites: Sites, random: Generators
    ) -> tuple[BirthQuantiles, Masses, Paired]:
        """Draw an age, a metallicity and a mass at each site, and a companion for each star that is accepted."""
        survey, tables = self.survey, self.tables
        table = tables.groups[component.name]
        quantiles = draw_quantiles(component, len(sites.group), random.stars)
        stars = born(survey.galaxy, component, table.population[sites.group], sites.places.r_kpc, quantiles)
        masses = draw_masses(survey.galaxy, tables, sites, stars, random.stars)
        kept = masses.site
        stars = stars.take(kept)._replace(
            state=masses.state,
            sigma_w_kms=table.sigma_w_kms[sites.group[kept]],
            alpha_quantile=random.stars.random(len(kept)),
        )
        sources = Sources.single(
            stars, sites.pixel[kept], sites.places[kept], sites.a_v[kept], sites.dust_deviate[kept]
        )
        return quantiles, masses, pair_up(survey, sources, masses, random.pairs)

    def envelopes(self, tile: Tile, fraction: float) -> dict[str, Envelope]:
        """Return each component's envelope in a tile."""
        parts = list(fitted_envelopes(self.survey, self.tables, Pixels(np.array([tile.pixel]), tile.order), fraction))
        names = dict.fromkeys(name for part in parts for name in part)
        return {name: joined([part[name] for part in parts if name in part]) for name in names}

    def lives(self, tile: Tile, fraction: float, random: Generators) -> Iterator[tuple[Component, Lives]]:
        """Yield the sources of a tile in batches, each with its component."""
        by_name = {component.name: component for component in self.survey.galaxy.all_components}
        for name, envelope in self.envelopes(tile, fraction).items():
            for rows in draw_rows(envelope, fraction, random.places):
                yield by_name[name], self.draw_lives(by_name[name], envelope, rows, tile, random)
