"""The stars of one tile. A Sampler holds no connection, so it can be sent to another machine."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from jjcat.arrays import Columns, concatenate, take
from jjcat.disk.radial import COMPONENTS
from jjcat.errors import JjcatError
from jjcat.mock import gaia
from jjcat.mock.candidates import Kept, keep_candidates
from jjcat.mock.envelope import envelope
from jjcat.mock.motions import MOTIONS, Motions
from jjcat.mock.refine import inherited, refine
from jjcat.mock.stock import Stock
from jjcat.mock.tiles import CELL_LEVELS, TILE_CANDIDATES, Tile
from jjcat.sql import evaluate, names_in
from jjcat.store.database import Database
from jjcat.survey import healpix
from jjcat.survey.places import Places
from jjcat.survey.survey import Survey

STANDARD = (
    *("source_id", "l", "b", "ra", "dec", "distance_pc", "parallax", "pmra", "pmdec", "radial_velocity"),
    *("r_kpc", "phi_deg", "z_pc", "v_r_kms", "v_phi_kms", "v_z_kms", "component", "age_gyr", "feh"),
    *("mass_initial", "mass", "teff", "logg", "log_l", "phase", "a_v", "extrapolated"),
)
ON_REQUEST = ("abs_z_pc", "cylinder_pc", "sigma_w_kms", "is_red_clump", "is_filled", "population_id", "is_off_grid")
SPATIAL_INDEX = "_healpix_29"  # as HATS names it
_COMPONENT_NAMES = np.array(COMPONENTS, "S5")


def default_columns(survey: Survey) -> list[str]:
    return [*STANDARD, *survey.bands, *(["field"] if survey.fields else []), *(gaia.OBSERVED if survey.errors else ())]


def available_columns(survey: Survey) -> list[str]:
    return [*default_columns(survey), *ON_REQUEST, *(f"abs_{band}" for band in survey.bands)]


class Sampler:
    def __init__(self, database: Database, survey: Survey) -> None:
        self.survey, self.stock = survey, Stock(database, survey)
        self.grid, self.motions = database.state_grid(), Motions(database)

    def _describe(self, kept: Kept, wanted: set[str], streams: Sequence[np.random.Generator]) -> Columns:
        """Each step has its own random stream, so the stars do not depend on the columns that are asked for."""
        survey, places, drawn = self.survey, kept.places, kept.columns
        with_errors = survey.errors and wanted & {*gaia.OBSERVED, "l", "b", "ra", "dec", "parallax", *MOTIONS[:3]}
        wanted = wanted | {"ra", "dec", *gaia.GAIA_BANDS, *MOTIONS} if with_errors else wanted
        stars = refine(survey, self.stock, self.grid, kept, streams[0])
        if wanted & set(others := [band for band in survey.bands if band not in stars]):
            stars |= survey.apparent(stars, others, places.distance_pc, drawn["a_v"])
        component = survey.density.groups["component"][drawn["group"]]
        sigma_w_kms = survey.density.groups["sigma_w_kms"][drawn["group"]]
        stars |= {name: getattr(places.sky, name) for name in wanted & {"l", "b", "ra", "dec"}}
        stars |= {
            name: getattr(places, name).astype(np.float32)
            for name in wanted & {"r_kpc", "phi_deg", "z_pc", "abs_z_pc", "cylinder_pc"}
        }
        stars |= inherited(survey, self.stock, drawn, wanted & {"population_id", "is_off_grid"})
        stars |= {
            SPATIAL_INDEX: drawn["pixel"],
            "distance_pc": places.distance_pc,
            "parallax": 1000 / places.distance_pc,
            "component": _COMPONENT_NAMES[component],
            "sigma_w_kms": sigma_w_kms.astype(np.float32),
            "a_v": drawn["a_v"],
            "extrapolated": survey.density.is_extrapolated(places.r_kpc, places.abs_z_pc),
        }
        if survey.fields and "field" in wanted:
            stars["field"] = survey.fields.names[survey.fields.best_rows(places.sky, stars)]
        if wanted & set(MOTIONS):
            stars |= self.motions.draw(streams[1], places, component, sigma_w_kms)
        if survey.errors and with_errors:
            stars |= gaia.observe(streams[2], stars, survey.errors.removeprefix("gaia-"))
        return stars

    def _detected(self, stars: Columns, random: np.random.Generator) -> Columns:
        for sql in self.survey.completeness if len(stars["a_v"]) else ():
            rows = {name: stars[name] for name in names_in(sql) & set(stars) | {"a_v"}}
            chance = np.ma.filled(
                evaluate(f"SELECT {sql}::DOUBLE AS chance FROM rows", rows, "--completeness")["chance"], np.nan
            )
            if len(chance) != len(stars["a_v"]):
                raise JjcatError("--completeness must give one chance for each star, so it cannot sum over stars.")
            if (wrong := ~((chance >= 0) & (chance <= 1))).any():
                raise JjcatError(
                    f"--completeness gives {chance[wrong][0]:g} for some stars. Keep it between 0 and 1, "
                    "with least(), greatest() or coalesce()."
                )
            stars = take(stars, random.random(len(chance)) < chance)
        return stars

    def draw(self, tile: Tile | None, seed: int, fraction: float, columns: Iterable[str]) -> Columns:
        """The tile's rows, which depend only on the model, selection, seed and fraction. No tile gives no rows."""
        names = list(columns)
        wanted = set(names).union(*map(names_in, self.survey.completeness))
        order, pixel = tile[:2] if tile else (0, 0)
        streams = [np.random.default_rng([order, pixel, step, seed]) for step in range(5)]
        cells = healpix.children(np.array([pixel]), CELL_LEVELS)[0]
        bounds = envelope(self.survey, self.stock, cells, order + CELL_LEVELS) if tile else None
        number = int(streams[0].poisson(bounds.candidates.sum() * fraction)) if bounds else 0
        rounds, parts = math.ceil(number / (2 * TILE_CANDIDATES)) or 1, list[Columns]()
        for part in range(rounds):
            if bounds and number:
                kept = keep_candidates(
                    self.survey, self.stock, bounds, order + CELL_LEVELS, (number + part) // rounds, streams[0]
                )
            else:
                kept = self._nothing()
            stars = self._describe(kept, wanted, streams[1:4])
            counted = sum(len(earlier["a_v"]) for earlier in parts)
            stars["source_id"] = (
                (kept.columns["pixel"] >> 34 << healpix.GAIA_SHIFT) + counted + np.arange(len(stars["a_v"]))
            )
            parts.append(stars)
        stars = self._detected(concatenate(parts), streams[4])
        return {name: stars[name] for name in names}

    def _nothing(self) -> Kept:
        none = np.zeros(0, np.int64)
        places = Places(self.survey.frame, healpix.centres(none, 0, "icrs"), none.astype(float))
        return Kept(
            places, dict.fromkeys(("pixel", "group", "point", "threshold"), none) | {"a_v": none.astype(np.float32)}
        )
