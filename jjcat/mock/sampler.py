"""The stars of one tile. A Sampler holds no connection, so it can be sent to another machine."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from jjcat.errors import JjcatError
from jjcat.galaxy.component import Component, Velocities
from jjcat.galaxy.stars import Stars
from jjcat.mock import gaia
from jjcat.mock.candidates import Candidates, Drawing, Drawn, draw_candidates
from jjcat.mock.envelope import Cells, cells_of, envelope
from jjcat.mock.motions import seen_from_sun
from jjcat.mock.pairs import as_sources, came_rightly, first_of_system
from jjcat.mock.pool import pools_of
from jjcat.numerics.arrays import Columns, FloatArray, IntArray, blocks, concatenate, take
from jjcat.sky import healpix
from jjcat.sky.places import Places
from jjcat.survey.expressions import all_hold, columns_of, values_of
from jjcat.survey.observables import GAIA_BANDS, GAIA_MEASURED, GAIA_OBSERVED, HEALPIX, MOTIONS
from jjcat.survey.survey import Survey

SPATIAL_INDEX = "_healpix_29"  # as HATS names it
_IS_ADDED = "_is_added"
# These numbers decide the rows that a seed gives.
CELL_LEVELS = 3  # a tile's envelope has 4^3 pixels
_CANDIDATES_AT_ONCE = 65_536  # so many stay in the processor's cache
_MOST_CANDIDATES = 2_000_000  # a tile with more is drawn in turns


class Tile(NamedTuple):
    order: int
    pixel: int
    candidates: float


class Streams(NamedTuple):
    """Each step has its own random numbers, so the stars do not depend on the columns that are asked for."""

    stars: np.random.Generator
    limits: np.random.Generator
    motions: np.random.Generator
    errors: np.random.Generator
    detection: np.random.Generator
    pairs: np.random.Generator
    photometry: np.random.Generator
    traits: np.random.Generator


class Batch(NamedTuple):
    stars: Stars
    columns: Columns

    def take(self, rows: IntArray) -> "Batch":
        return Batch(self.stars.take(rows), take(self.columns, rows))


class Sampler:
    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self._luminous, pools = pools_of(survey)
        self._pools = [(component, pool) for component, pool in zip(survey.components, pools) if len(pool.order)]

    def _cells(self, order: int, pixel: int) -> Cells | None:
        numbers = healpix.children(np.array([pixel]), CELL_LEVELS)[0]
        return cells_of(self.survey, self._luminous, healpix.Pixels(numbers, order + CELL_LEVELS))

    def candidates_by_pixel(self, order: int, pixel: int) -> FloatArray:
        """In each pixel of a tile's envelope."""
        found = np.zeros(4**CELL_LEVELS)
        if cells := self._cells(order, pixel):
            for bounds in (envelope(component, pool, cells) for component, pool in self._pools):
                found += np.bincount(cells.pixel[bounds.cell] % len(found), bounds.candidates.sum(axis=1), len(found))
        return found

    def _drawn(self, tile: Tile, fraction: float, streams: Streams) -> Iterator[tuple[Component, Drawn]]:
        if not (cells := self._cells(tile.order, tile.pixel)):
            return
        for component, pool in self._pools:
            bounds = envelope(component, pool, cells)
            drawing = Drawing(self.survey, component, pool, self._luminous, cells, bounds)
            turns = int(bounds.candidates.sum() * fraction / _MOST_CANDIDATES) + 1
            for candidates in (draw_candidates(bounds, fraction / turns, streams.stars) for _ in range(turns)):
                for part in blocks(len(candidates.row), _CANDIDATES_AT_ONCE):
                    some = Candidates(*(values[part] for values in candidates))
                    yield component, drawing.keep(some, streams.stars, streams.traits)

    def _selected(self, drawn: Drawn, random: np.random.Generator) -> tuple[Drawn, FloatArray]:
        """Those that pass the conditions on stars, the footprint and the limits; and their A_V.

        Candidates came as if the footprint's weight were at its bound, so a star is kept by its chance over that bound.
        """
        survey, stars, places, sky_bound = self.survey, drawn.stars, drawn.places, drawn.sky_bound
        a_v = np.zeros(len(places), np.float32)
        names = {*columns_of(survey.conditions.of_star), *(f"abs_{band}" for band in survey.limit_bands), "teff"}
        columns = survey.galaxy.star_columns(stars, names) if survey.conditions.of_star or survey.limits else {}
        passes, threshold = all_hold(survey.conditions.of_star, stars, columns), random.random(len(places)) * sky_bound
        chance = survey.footprint.weight(places.sky)
        passes &= chance > threshold
        if survey.dust and passes.all():
            a_v = survey.dust.a_v(places)
        elif survey.dust:  # a dust map may cover no more than the footprint
            a_v[passes] = survey.dust.a_v(places[np.flatnonzero(passes)])
        columns |= survey.apparent(columns, survey.limit_bands, places.modulus, a_v)
        for limit in survey.limits:
            chance = chance * limit.chance(places.sky, columns)
        kept = np.flatnonzero(passes & (chance > threshold))
        if not (survey.conditions.of_mock or survey.completeness):  # no later step will drop a row
            kept = kept[came_rightly(drawn.system[kept], drawn.is_added[kept])]
        return drawn.take(kept), a_v[kept]

    def _described(
        self, component: Component, drawn: Drawn, a_v: FloatArray, wanted: set[str], streams: Streams
    ) -> Columns:
        survey, galaxy, (stars, places, pixel) = self.survey, self.survey.galaxy, drawn[:3]
        with_errors = survey.errors.gaia and wanted & {*GAIA_OBSERVED, *GAIA_MEASURED, "l", "b"}
        wanted = wanted | {*GAIA_MEASURED, *GAIA_BANDS, "logg"} if with_errors else wanted
        if survey.fields and "field" in wanted:
            wanted = wanted | set(survey.fields.columns)
        if with_depths := wanted & (set(survey.errors.columns) - set(GAIA_OBSERVED)):
            wanted = wanted | set(survey.errors.depths)
        bands = [band for band in galaxy.bands if band in wanted]
        columns = galaxy.star_columns(
            stars, wanted | {f"abs_{band}" for band in bands} | ({"teff"} if bands else set())
        )
        columns |= survey.apparent(columns, bands, places.modulus, a_v)
        columns |= {name: getattr(places.sky, name) for name in wanted & {"l", "b", "ra", "dec"}}
        for name in wanted & {"r_kpc", "phi_deg", "z_pc", "abs_z_pc", "cylinder_pc"}:
            columns[name] = getattr(places, name).astype(np.float32)
        columns |= {name: pixel >> 2 * (healpix.FINEST_ORDER - HEALPIX[name]) for name in wanted & set(HEALPIX)}
        columns |= {SPATIAL_INDEX: pixel, "distance_pc": places.distance_pc, "parallax": 1000 / places.distance_pc}
        columns |= {"a_v": a_v, "separation_au": drawn.separation_au}
        columns |= {"extrapolated": galaxy.is_unsolved(places) & component.is_extrapolated}
        if survey.fields and "field" in wanted:
            columns["field"] = survey.fields.names[survey.fields.best_rows(places.sky, columns)]
        if wanted & set(MOTIONS):
            velocities = component.velocities(places, stars.age_gyr, stars.sigma_w_kms, streams.motions)
            if galaxy.has_binaries:  # a pair moves as one
                velocities = Velocities(*np.take(velocities, first_of_system(drawn.system), axis=1))
            columns |= seen_from_sun(places, velocities, galaxy.sun_kms)
        if survey.errors.gaia and with_errors:
            columns |= gaia.observe(streams.errors, columns, survey.errors.gaia)
        for band, depth in survey.errors.depths.items() if with_depths else ():
            columns[f"{band}_observed"], columns[f"{band}_error"] = depth.observe(columns[band], streams.photometry)
        return columns

    def _detected(self, batch: Batch, random: np.random.Generator) -> Batch:
        """Those that pass the conditions on a mock's columns, and then the completeness."""
        if conditions := self.survey.conditions.of_mock:
            batch = batch.take(np.flatnonzero(all_hold(conditions, *batch)))
        for completeness in self.survey.completeness:
            chance = np.ma.filled(np.ma.asarray(values_of([completeness], *batch)[0]).astype(float), np.nan)
            if (wrong := ~((chance >= 0) & (chance <= 1))).any():
                raise JjcatError(
                    f"--completeness gives {chance[wrong][0]:g} for some stars. Keep it between 0 and 1, "
                    "with least(), greatest() or coalesce()."
                )
            batch = batch.take(np.flatnonzero(random.random(len(chance)) < chance))
        return batch

    def _or_none(self, tile: Tile | None, fraction: float, streams: Streams) -> Iterator[tuple[Component, Drawn]]:
        """At least one batch, so that the columns have their types."""
        galaxy, none, is_empty = self.survey.galaxy, np.zeros(0, np.int64), True
        for part in self._drawn(tile, fraction, streams) if tile else ():
            is_empty = False
            yield part
        if is_empty:
            nowhere = Places(galaxy.frame, healpix.centres(none, 0, "icrs"), np.zeros(0))
            yield galaxy.components[0], Drawn.single(Stars.single(none), nowhere, none, *np.zeros((2, 0)))

    def batches(self, tile: Tile | None, seed: int, fraction: float, names: Collection[str]) -> Iterator[Batch]:
        """The tile's rows, which depend only on the model, selection, seed and fraction. No tile gives no rows."""
        survey, (order, pixel, _), counted = self.survey, tile or (0, 0, 0), 0
        wanted = {*names, *columns_of([*survey.conditions.of_mock, *survey.completeness]), "system_id", _IS_ADDED}
        seeds = ([order, pixel, step, seed] for step in range(len(Streams._fields)))
        streams = Streams(*(np.random.Generator(np.random.SFC64(one)) for one in seeds))
        for component, drawn in self._or_none(tile, fraction, streams):
            drawn = as_sources(survey, drawn, order, streams.pairs) if survey.galaxy.has_binaries else drawn
            drawn, a_v = self._selected(drawn, streams.limits)
            columns = self._described(component, drawn, a_v, wanted, streams)
            pixel_12 = drawn.pixel >> 2 * (healpix.FINEST_ORDER - 12)
            columns["source_id"] = (pixel_12 << healpix.GAIA_SHIFT) + np.arange(counted, counted + len(a_v))
            columns |= {"system_id": columns["source_id"][first_of_system(drawn.system)], _IS_ADDED: drawn.is_added}
            counted += len(a_v)
            batch = self._detected(Batch(drawn.stars, {name: columns[name] for name in wanted}), streams.detection)
            rows = came_rightly(batch.columns["system_id"], batch.columns[_IS_ADDED])
            yield batch.take(rows) if len(rows) < len(batch.stars.state) else batch

    def draw(self, tile: Tile | None, seed: int, fraction: float, names: Collection[str]) -> Columns:
        parts = self.batches(tile, seed, fraction, names)
        return concatenate([{name: part.columns[name] for name in names} for part in parts])
