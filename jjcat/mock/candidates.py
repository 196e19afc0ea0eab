"""Draw candidates from an envelope, and keep each with the chance that the exact model gives it."""

from dataclasses import dataclass

import numpy as np

from jjcat.arrays import Columns, FloatArray, IntArray, stable_order, take
from jjcat.mock.envelope import Envelope
from jjcat.mock.stock import Stock
from jjcat.survey import healpix
from jjcat.survey.places import Places
from jjcat.survey.survey import Survey


@dataclass(frozen=True)
class Kept:
    """Stars that are still whole assemblies. Limits keep a star while their chance exceeds its `threshold`."""

    places: Places
    columns: Columns  # pixel (of the finest order), group, point, a_v, threshold


def _entries(weights: FloatArray, number: int, random: np.random.Generator) -> IntArray:
    """Flat indices drawn by weight, in rising order: sums of exponential gaps are sorted uniform numbers."""
    running, marks = np.cumsum(weights), np.cumsum(random.standard_exponential(number + 1))
    scale = running[-1] / marks[-1] * (1 - 1e-15)  # so that no mark rounds up to the end
    return np.asarray(np.searchsorted(running, marks[:-1] * scale, "right"))


def keep_candidates(
    survey: Survey, stock: Stock, bounds: Envelope, order: int, number: int, random: np.random.Generator
) -> Kept:
    density, rows = survey.density, bounds.rows
    entry = _entries(bounds.candidates, number, random)
    slot = entry // len(rows["pixel"])
    row = entry - slot * len(rows["pixel"])

    shift = 2 * (healpix.FINEST_ORDER - order)
    pixel = (rows["pixel"] << shift)[row] | random.integers(1 << shift, size=number)
    near_pc3, far_pc3 = (rows["near_pc"] ** 3)[row], (rows["far_pc"] ** 3)[row]
    places = Places(
        survey.frame,
        healpix.centres(pixel, healpix.FINEST_ORDER, "icrs"),
        np.cbrt(far_pc3 - random.random(number) * (far_pc3 - near_pc3)),
    )
    annulus, component = rows["annulus"][row], stock.slot_component[slot]
    weight = density.share(annulus, places.r_kpc) * density.radial_weight(
        annulus, component, places.r_kpc, places.abs_z_pc
    )
    weight *= survey.volume.weight(places)
    potential = density.potential_km2s2(annulus, component, places.abs_z_pc)
    level = random.random(number) * bounds.bound.ravel()[entry]

    # Many candidates fail on their place alone, before any star is looked up.
    alive = np.flatnonzero(weight * np.exp(-potential / stock.sigma_w_kms[annulus, slot] ** 2) > level)
    unit = stock.pick(slot[alive], rows["first"][row[alive]], rows["end"][row[alive]], random.random(len(alive)))
    weight = weight[alive] * np.exp(-potential[alive] / density.groups["sigma_w_kms"][stock.group[unit]] ** 2)
    places = places[alive]
    if survey.footprint.parts:
        weight *= survey.footprint.weight(places.sky)
    passed = np.flatnonzero(weight > level[alive])
    places, unit = places[passed], unit[passed]
    stars: Columns = {"pixel": pixel[alive[passed]], "group": stock.group[unit], "point": stock.point[unit]}
    stars["threshold"] = level[alive[passed]] / weight[passed]  # still uniform between 0 and 1
    stars["a_v"] = survey.dust.a_v(places).astype(np.float32) if survey.dust else np.zeros(len(unit), np.float32)
    light = {
        name: stock.points[name][stars["point"]] for name in ("teff", *(f"abs_{band}" for band in survey.limit_bands))
    }
    light |= survey.apparent(light, survey.limit_bands, places.distance_pc, stars["a_v"])
    passed = np.flatnonzero(survey.chance(places.sky, light) > stars["threshold"])
    # In the order of the isochrones, whose tables are then read from the cache. 16 bits of it take one pass.
    passed = passed[stable_order(stars["point"][passed] // (len(stock.points["teff"]) // 2**16 + 1))]
    return Kept(places[passed], take(stars, passed))
