"""Draw the places of candidates, evenly within the cells of an envelope."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jjcat.mock.envelope import Envelope, Reach
from jjcat.numerics.arrays import FloatArray, IntArray, rows_of, running_total
from jjcat.numerics.compiled import compiled
from jjcat.sky import healpix
from jjcat.sky.covers import Cover
from jjcat.sky.directions import Sky
from jjcat.sky.healpix import FINEST_ORDER
from jjcat.sky.places import Places
from jjcat.survey.survey import Survey

_CANDIDATES_AT_ONCE = 200_000  # this decides the rows that a seed gives


class Candidates(NamedTuple):
    """Places that may become stars. Each has its `row` of the envelope, and its `pixel` of the finest order."""

    row: IntArray
    pixel: IntArray
    places: Places


def draw_rows(envelope: Envelope, fraction: float, random: np.random.Generator) -> Iterator[IntArray]:
    """Yield the envelope's row of each candidate, in batches. Each row gets a Poisson number of candidates."""
    before = running_total(random.poisson(fraction * envelope.candidates.astype(float)))
    for first in range(0, before[-1], _CANDIDATES_AT_ONCE):
        yield np.repeat(np.arange(len(before) - 1), np.diff(np.clip(before, first, first + _CANDIDATES_AT_ONCE)))


@compiled
def _distance_pc(near_pc: float, far_pc: float, term_quantile: float, depth_quantile: float) -> float:
    """Return a distance that is uniform in the volume of a shell.

    The volume grows as (near + depth * t)^2, which is a constant, a term in t and a term in t^2. So t is a uniform
    number, or its square or cube root.
    """
    depth_pc = far_pc - near_pc
    term = term_quantile * (near_pc * (near_pc + depth_pc) + depth_pc**2 / 3)
    t = 1 - depth_quantile
    if term >= near_pc**2:
        t = math.sqrt(t) if term < near_pc * (near_pc + depth_pc) else t ** (1 / 3)
    return near_pc + depth_pc * t


@compiled
def _spread(
    cover: Cover, reach: Reach, row: IntArray, pixel: IntArray, uniform: FloatArray, distance_pc: FloatArray
) -> None:
    """Turn three uniform numbers, and the random bits in `pixel`, into each candidate's distance and pixel."""
    for n, own in enumerate(row):
        term_quantile, depth_quantile, part_quantile = uniform[n, 0], uniform[n, 1], uniform[n, 2]
        near_pc, far_pc = reach.distance_pc.low[own], reach.distance_pc.high[own]
        distance_pc[n] = _distance_pc(near_pc, far_pc, term_quantile, depth_quantile)
        # Of the cell and the part, the smaller lies within the larger.
        part = reach.parts.first[own] + int(part_quantile * reach.parts.many[own])
        bits = min(reach.pixel_bits[own], 2 * (FINEST_ORDER - cover.order))
        pixel[n] = max(reach.first_pixel[own], cover.first_pixel[part]) | pixel[n] & ((1 << bits) - 1)


def draw_directions(
    survey: Survey, envelope: Envelope, row: IntArray, random: np.random.Generator
) -> tuple[IntArray, Sky, FloatArray]:
    """Return a pixel of the finest order, its direction and a distance, drawn evenly within each row's cell."""
    pixel = random.integers(2**62, size=len(row))
    distance_pc = np.empty(len(row))
    _spread(survey.footprint.cover, envelope.reach, row, pixel, random.random((len(row), 3)), distance_pc)
    return pixel, healpix.centres(pixel, FINEST_ORDER, "icrs"), distance_pc


def keep_selected(
    survey: Survey, envelope: Envelope, candidates: Candidates, random: np.random.Generator
) -> Candidates:
    """Return the candidates that the footprint and the volume accept."""
    if not (survey.footprint.parts or survey.volume.ranges):
        return candidates
    row, _, places = candidates
    weight = survey.footprint.weight(places.sky) * survey.volume.weight(places)
    is_taken = random.random(len(row)) * envelope.reach.sky_weight[row] * envelope.reach.volume_weight[row] < weight
    return candidates if is_taken.all() else rows_of(candidates, np.flatnonzero(is_taken))


def draw_places(survey: Survey, envelope: Envelope, row: IntArray, random: np.random.Generator) -> Candidates:
    pixel, sky, distance_pc = draw_directions(survey, envelope, row, random)
    return keep_selected(
        survey, envelope, Candidates(row, pixel, Places(survey.galaxy.frame, sky, distance_pc)), random
    )
