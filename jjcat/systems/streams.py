"""Turn the track of a stellar stream into a chain of round pieces, each of which is a system like any other.

The pieces are Gaussian and overlap so far that their sum is smooth to a part in a thousand.
"""

import math

import numpy as np

from jjcat.errors import JjcatError
from jjcat.numerics.arrays import Columns, FloatArray, running_total, take
from jjcat.sky.directions import Sky
from jjcat.systems.rows import ARCMIN_PER_RAD, MOST_SYSTEMS, blank_rows

ALONG_TRACK = ("radial_velocity", "dispersion_kms", "age_gyr", "age_width_gyr", "feh", "feh_sigma")
_SPACING = 1.5  # of the pieces, in widths
_HALF_LIGHT = math.sqrt(2 * math.log(2))  # of a Gaussian, in its dispersion
_STEEPEST_DEG = 75
_STEPS_PER_KNOT = 64


class _Track:
    """A smooth curve on the sky through some knots. A place on it is its angle from the first, in radians."""

    def __init__(self, knots: Sky) -> None:
        from scipy.interpolate import CubicSpline

        chords = running_total(np.linalg.norm(np.diff(knots.vectors), axis=0))
        self._curve = CubicSpline(chords, knots.vectors, axis=1)
        steps = np.arange(_STEPS_PER_KNOT * (len(chords) - 1) + 1) / _STEPS_PER_KNOT
        self._chords = np.interp(steps, np.arange(len(chords)), chords)
        vectors = self._curve(self._chords)
        self._angles_rad = running_total(np.linalg.norm(np.diff(vectors / np.linalg.norm(vectors, axis=0)), axis=0))
        self.knots_rad = self._angles_rad[::_STEPS_PER_KNOT]

    def at(self, angle_rad: FloatArray) -> tuple[Sky, FloatArray]:
        """Return the directions of some places, and the track's position angle there in radians."""
        chords = np.interp(angle_rad, self._angles_rad, self._chords)
        vectors, forward = self._curve(chords), self._curve(chords, 1)
        sky = Sky(vectors / np.linalg.norm(vectors, axis=0))
        east, north = sky.east_and_north()
        return sky, np.arctan2((forward * east).sum(axis=0), (forward * north).sum(axis=0))

    def between_knots(self, angle_rad: FloatArray, values: FloatArray) -> FloatArray:
        """Interpolate linearly between those knots that have a value."""
        is_known = np.isfinite(values)
        if not is_known.any():
            return np.full(len(angle_rad), np.nan)
        return np.asarray(np.interp(angle_rad, self.knots_rad[is_known], values[is_known]))


def _edges_rad(track: _Track, width_rad: FloatArray, name: str) -> FloatArray:
    """Return the edges of the stretches of a track for which its pieces stand."""
    fine_rad = np.linspace(0, track.knots_rad[-1], 4001)
    pieces = running_total(np.diff(fine_rad) / track.between_knots(fine_rad[1:], width_rad)) / _SPACING
    if pieces[-1] > MOST_SYSTEMS:
        raise JjcatError(
            f"The stream {name} is {_SPACING * pieces[-1]:,.0f} times as long as it is wide, and the limit is "
            f"{_SPACING * MOST_SYSTEMS:,.0f}. Check the unit of its width."
        )
    return np.interp(np.linspace(0, pieces[-1], max(math.ceil(pieces[-1]), 2) + 1), pieces, fine_rad)


def pieces_of(knots: Columns) -> Columns:
    """Return the rows of the systems that make up one stream.

    Beside a system's columns, its `knots` have `width_arcmin`, and the `weight` of the light on each degree.
    """
    name, track = knots["name"][0], _Track(Sky.at(knots["ra"], knots["dec"], "icrs"))
    edges_rad = _edges_rad(track, knots["width_arcmin"] / ARCMIN_PER_RAD, name)
    angle_rad = (edges_rad[1:] + edges_rad[:-1]) / 2
    sky, forward_rad = track.at(angle_rad)
    rows = blank_rows(len(angle_rad)) | {one: track.between_knots(angle_rad, knots[one]) for one in ALONG_TRACK}
    for column, text in (("name", name), ("host", name), ("component", "stream"), ("profile", "gaussian")):
        rows[column][:] = text
    rows["ra"], rows["dec"] = sky.ra, sky.dec
    rows["half_light_arcmin"] = _HALF_LIGHT * track.between_knots(angle_rad, knots["width_arcmin"])
    rows["ellipticity"][:] = rows["position_angle_deg"][:] = 0

    # Each piece is inclined so that its distance changes along the track as the stream's does.
    rows["distance_pc"] = track.between_knots(angle_rad, knots["distance_pc"])
    slope = np.diff(np.log(track.between_knots(edges_rad, knots["distance_pc"]))) / np.diff(edges_rad)
    rows["inclination_deg"] = np.minimum(np.degrees(np.arctan(np.abs(slope))), _STEEPEST_DEG)
    rows["node_deg"] = (np.degrees(forward_rad) - 90 * np.sign(slope)) % 360

    # A proper motion is interpolated along and across the track, since east and north turn quickly near a pole.
    relative = (knots["pmdec"] + 1j * knots["pmra"]) * np.exp(-1j * track.at(track.knots_rad)[1])
    along, across = (track.between_knots(angle_rad, part) for part in (relative.real, relative.imag))
    motion = (along + 1j * across) * np.exp(1j * forward_rad)
    rows["pmra"], rows["pmdec"] = motion.imag, motion.real

    share = np.diff(edges_rad) * track.between_knots(angle_rad, knots["weight"])
    if not share.any():
        raise JjcatError(f"The stream {name} has the weight 0 along all its track.")
    rows, share = take(rows, share > 0), share[share > 0] / share.sum()
    rows["abs_v"] = np.fmin.reduce(knots["abs_v"]) - 2.5 * np.log10(share)
    rows["total_mass_msun"] = np.fmax.reduce(knots["total_mass_msun"]) * share
    return rows
