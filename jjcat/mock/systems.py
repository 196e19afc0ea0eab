"""Candidates for the stars of clusters and satellites. Each is drawn on the sky, and then along its line of sight."""

import numpy as np

from jjcat.galaxy.component import Density
from jjcat.galaxy.system_pixels import SystemPixels, system_pixels
from jjcat.galaxy.systems import Systems
from jjcat.mock.brightness import limit_indices
from jjcat.mock.envelope import Envelope, dust_strata, faintest_mag, reach_of, sky_share
from jjcat.mock.places import Candidates, draw_directions, keep_selected
from jjcat.mock.sites import Classed
from jjcat.mock.star_tables import GroupTable, StarTables
from jjcat.numerics.arrays import BoolArray, IntArray, joined, rows_of
from jjcat.sky.extents import Cells
from jjcat.sky.healpix import Pixels, area_sr
from jjcat.sky.places import Places, moduli
from jjcat.survey.survey import Survey

_PARTING_COST = 30  # to part a pixel pays if it wastes so many candidates; this decides the rows that a seed gives
_ORDER_ABOUT_FIELD = 6  # a wider pixel would need the dust of many longitudes


def pixel_envelope(
    survey: Survey, tables: StarTables, table: GroupTable, component: Systems, found: SystemPixels
) -> Envelope:
    """Return an envelope with a row for each of these pixels. Its `density` is per steradian."""
    shapes, row = component.shapes, np.arange(len(found.system))
    cells = Cells(found.pixels, row, rows_of(shapes.distance_range_pc, found.system))
    reach = reach_of(survey, tables, cells, rows_of(shapes.extents(survey.galaxy.frame), found.system))
    stars = table.total_pc3[reach.limit_index, found.system[:, None]] @ np.diff(dust_strata(survey))
    share = found.most_per_sr * area_sr(found.pixels.order) * sky_share(survey, reach, found.pixels.order)
    density = Density(found.most_per_sr, np.zeros(len(row)))
    return Envelope(row, reach, found.system, density, (share * stars)[:, None])


def system_envelopes(survey: Survey, tables: StarTables, within: Pixels, fraction: float) -> dict[str, Envelope]:
    """Return the envelope of each component of systems that has any stars in these pixels."""
    envelopes = {}
    for component in survey.galaxy.systems if len(survey.systems_in_view) else ():
        if component.name in tables.groups and (parts := _parts(survey, tables, component, within, fraction)):
            envelopes[component.name] = joined(parts)
    return envelopes


def _parts(survey: Survey, tables: StarTables, component: Systems, within: Pixels, fraction: float) -> list[Envelope]:
    table, shapes = tables.groups[component.name], component.shapes
    system = survey.systems_in_view
    limit_mag = np.full(len(system), faintest_mag(survey, tables, within).max())
    undimmed = limit_indices(
        tables.limits, limit_mag, moduli(shapes.distance_range_pc.low[system]), np.zeros(len(system))
    )
    stars = np.zeros(len(shapes.edge_rad))  # the most that each system may give
    stars[system] = fraction * table.total_pc3[undimmed, system]
    system = np.flatnonzero(stars)

    def is_too_wide(found: SystemPixels) -> BoolArray:
        wasted_per_sr = found.most_per_sr - shapes.share_per_sr(found.system, found.pixels.centres)
        # The dust and the limits vary within a pixel too.
        wasted_per_sr += found.most_per_sr / 20
        wasted_per_sr *= survey.footprint.bound(found.pixels)
        is_wasteful = stars[found.system] * wasted_per_sr * area_sr(found.pixels.order) > _PARTING_COST
        is_far_wider_than_field = found.pixels.order < min(survey.footprint.cover.order - 2, _ORDER_ABOUT_FIELD)
        return np.asarray(
            is_wasteful | is_far_wider_than_field | (found.pixels.radius_rad > shapes.edge_rad[found.system])
        )

    levels = system_pixels(shapes, system, survey.footprint, is_too_wide, within)
    return [pixel_envelope(survey, tables, table, component, found) for found in levels]


def draw_in_systems(
    survey: Survey, component: Systems, envelope: Envelope, row: IntArray, random: np.random.Generator
) -> Classed:
    """Draw a candidate from each of these rows of the envelope, and accept it by the surface density at its place."""
    shapes = component.shapes
    pixel, sky, _ = draw_directions(survey, envelope, row, random)
    share_per_sr = shapes.share_per_sr(envelope.annulus[row], sky)
    staying = np.flatnonzero(random.random(len(row)) * envelope.density.relative[row] < share_per_sr)
    row, pixel, sky = row[staying], pixel[staying], sky[staying]

    distance_pc = shapes.distances_pc(envelope.annulus[row], sky, random.random(len(row)))
    candidates = keep_selected(
        survey, envelope, Candidates(row, pixel, Places(survey.galaxy.frame, sky, distance_pc)), random
    )
    none = np.zeros(len(candidates.row))
    return Classed(candidates, envelope.annulus[candidates.row], least_falloff=none, potential_km2s2=none)
