"""The selected assemblies, laid out so that a star can be picked by annulus, dispersion and luminosity at once."""

import numpy as np

from jjcat.arrays import Columns, FloatArray, IntArray, blocks, concatenate, expand, running_total, stable_order
from jjcat.sql import quote_name
from jjcat.store.database import Database
from jjcat.survey.density import HALO
from jjcat.survey.healpix import Cells
from jjcat.survey.survey import Survey
from jjcat.workers import mapped

_LN_SIGMA_STEP = 0.15
_BRIGHTEST, _MAGNITUDE_STEP, _MAGNITUDE_BINS = -16.0, 0.05, 1000


def _magnitude_bin(absolute_mag: FloatArray) -> IntArray:
    return np.asarray(np.clip((absolute_mag - _BRIGHTEST) / _MAGNITUDE_STEP, 0, _MAGNITUDE_BINS - 1).astype(np.intp))


def _lead_band(survey: Survey, points: Columns) -> str | None:
    """The band whose faint limit cuts deepest."""
    sky = Cells(np.arange(12), 0)
    depth = {
        band: min(float(limit.faintest(band, sky).max()) for limit in survey.limits)
        - np.median(points[f"abs_{band}"][::97])
        for band in survey.limit_bands
    }
    return min((band for band in depth if depth[band] < np.inf), key=depth.__getitem__, default=None)


class Stock:
    """A unit is one kinematic group's part of one assembly. Units lie in bins by (annulus, slot, magnitude).

    The slots are the thin disk's classes of dispersion, then the thick disk and the halo.
    """

    def __init__(self, database: Database, survey: Survey) -> None:
        density = survey.density
        groups = density.groups
        columns = ["state_low", "state_high", "n_per_msun", "teff", *(f"abs_{band}" for band in survey.limit_bands)]
        self.points = database.fetch(
            f"SELECT {', '.join(map(quote_name, columns))} FROM isochrone_points ORDER BY point_id"
        )
        self.isochrones = database.fetch(
            "SELECT isochrones.*, min(point_id) AS first_point, count(*) AS points "
            "FROM isochrones JOIN isochrone_points USING (isochrone_id) GROUP BY ALL ORDER BY isochrone_id"
        )
        self.band = _lead_band(survey, self.points)

        top_kms = np.zeros(len(density.r_kpc))
        is_thin = groups["component"] == 0
        np.maximum.at(top_kms, groups["annulus"][is_thin], groups["sigma_w_kms"][is_thin])
        slot = (np.log(top_kms[groups["annulus"]] / groups["sigma_w_kms"]) / _LN_SIGMA_STEP * is_thin).astype(int)
        self.slot_component = np.append(np.zeros(slot.max() + 1, int), [1, HALO])
        slot = np.where(is_thin, slot, slot.max() + groups["component"])
        shape = (len(density.r_kpc), len(self.slot_component))
        self.sigma_w_kms = np.ones(shape)  # the highest in each slot
        np.maximum.at(self.sigma_w_kms, (groups["annulus"], slot), groups["sigma_w_kms"])

        self._lay_out(database, survey, slot)
        self.brightest_mag = float(self.points[f"abs_{self.band}"].min()) if self.band else 0.0
        teff = self.points["teff"][self.point] if len(self.point) else np.array([5000.0])
        self.teff_range = float(teff.min()), float(teff.max())

    def _lay_out(self, database: Database, survey: Survey, slot: IntArray) -> None:
        density = survey.density
        groups, populations = density.groups, density.populations
        first_point, points = (self.isochrones[name][populations["isochrone_id"]] for name in ("first_point", "points"))
        # Marks keep the units, and so a seed's rows, from depending on the order of the query's rows.
        mark_of_point_0, is_chosen = running_total(points)[:-1] - first_point, np.zeros(points.sum(), bool)
        query = survey.stars.query(*survey.colour_conditions(), *density.annuli_condition(*survey.r_range_kpc))
        chosen = database.fetch(f"SELECT population_id, point_id FROM ({query})", "The selection")
        is_chosen[mark_of_point_0[chosen["population_id"]] + chosen["point_id"]] = True
        is_used = np.zeros(len(points), bool)
        is_used[chosen["population_id"]] = True
        del chosen
        population = groups["population_id"]
        per_pc3 = populations["mass_formed_msun_pc2"][population] * groups["fraction"] / (2 * groups["h_pc"])
        magnitude_bin: IntArray = np.zeros(len(self.points["teff"]), np.intp)
        if self.band:
            magnitude_bin = _magnitude_bin(self.points[f"abs_{self.band}"])

        def units_of(annulus: int) -> Columns:
            members = np.flatnonzero((groups["annulus"] == annulus) & is_used[population])
            member, nth = expand(points[population[members]])
            point = first_point[population[members]][member] + nth
            kept = is_chosen[mark_of_point_0[population[members]][member] + point]
            group, point = members[member[kept]], point[kept]
            bins = slot[group] * _MAGNITUDE_BINS + magnitude_bin[point]
            order = stable_order(bins)
            return {
                "group": group.astype(np.int32)[order],
                "point": point.astype(np.int32)[order],
                "density_pc3": (per_pc3[group] * self.points["n_per_msun"][point])[order],
                "in_bin": np.bincount(bins, minlength=len(self.slot_component) * _MAGNITUDE_BINS),
            }

        units = concatenate(list(mapped(units_of, range(len(density.r_kpc)))))
        self.group, self.point = units["group"], units["point"]
        self.starts, self._running_pc3 = (running_total(units[name]) for name in ("in_bin", "density_pc3"))
        self._before_pc3 = self._running_pc3[self.starts]

    def window(self, annulus: IntArray, brightest: FloatArray, faintest: FloatArray) -> tuple[IntArray, IntArray]:
        """The first bin, and the one past the last, that hold such absolute magnitudes in the annulus' first slot."""
        base = annulus * (len(self.slot_component) * _MAGNITUDE_BINS)
        return base + _magnitude_bin(brightest), base + _magnitude_bin(faintest) + 1

    def midplane_pc3(self, slot: IntArray, first: IntArray, end: IntArray) -> FloatArray:
        return np.asarray(
            np.maximum(
                self._before_pc3[end + slot * _MAGNITUDE_BINS] - self._before_pc3[first + slot * _MAGNITUDE_BINS], 0
            )
        )

    def pick(self, slot: IntArray, first: IntArray, end: IntArray, uniform: FloatArray) -> IntArray:
        """A unit from each window, by its density."""
        first, end = first + slot * _MAGNITUDE_BINS, end + slot * _MAGNITUDE_BINS
        low = self._before_pc3[first]
        wanted = low + uniform * (self._before_pc3[end] - low)
        # Bisect for all stars at once: a search for one after another would wait for the memory at every step.
        unit, last = self.starts[first], self.starts[end] - 1
        for part in blocks(len(unit), 32768):
            some = unit[part]
            for power in reversed(range(int((last[part] - some).max()).bit_length())):
                some += (self._running_pc3[1 << power :].take(some, mode="clip") <= wanted[part]) * np.int32(1 << power)
        return np.asarray(np.minimum(unit, last))
