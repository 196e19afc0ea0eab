"""The orbits of pairs (extension), which agree with their masses and their separations on the sky.

The phase and the orientation are random. The semimajor axis is then the one that gives the pair its separation.
"""

import math
from typing import NamedTuple

import numpy as np

from jjcat.mock.pairs import Sources, first_of_system
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.elementary import cos_sin, ln, power
from jjcat.sky.directions import KMS_PER_MAS_YR_KPC

OF_STARS = ("mass", "log_l", "teff", "companion_mass", "companion_log_l", "companion_teff")  # what an orbit needs
DAYS_PER_YEAR = 365.25
_AU_PER_RSUN, _SUN_TEFF = 0.00465, 5772.0
_CLOSEST_IN_RADII = 2.5  # nearer to its companion, a star would fill its Roche lobe
_CIRCULAR_YR = 2 / DAYS_PER_YEAR  # tides limit e to 1 - (P / 2 days)^(-2/3) (Moe & Di Stefano 2017)
_MOST_ECCENTRIC = 0.98


class Orbits(NamedTuple):
    """The orbit of the companion about each of the `rows` that has one. `share` is the companion's part of their mass.

    `periastron` and `forward` are the unit vectors of the orbit's plane, by (pair, east or north or away from us). The
    `anomaly` is the mean one, and `velocity_kms` that of the row's star about the centre of mass.
    """

    rows: IntArray
    axis_au: FloatArray
    eccentricity: FloatArray
    period_yr: FloatArray
    anomaly: FloatArray
    share: FloatArray
    separation_au: FloatArray
    periastron: FloatArray
    forward: FloatArray
    velocity_kms: FloatArray

    def by_row(self, values: FloatArray, size: int) -> FloatArray:
        """Return a column of so many rows, which is null for the single stars."""
        column = np.full(size, np.nan, np.float32)
        column[self.rows] = values
        return column


class _Pairs(NamedTuple):
    """What the orbits follow from: the mass of both stars, how close they may come, and some random numbers.

    The two stars of a resolved pair have neighbouring rows, and the second has the random numbers of the first.
    """

    is_second: BoolArray
    mass_msun: FloatArray
    closest_au: FloatArray
    eccentricity_quantile: FloatArray
    cos_inclination: FloatArray
    periastron_turns: FloatArray
    position_angle_turns: FloatArray


class _Now(NamedTuple):
    """Where each companion is now: its eccentric anomaly, and the two parts of its direction on the sky."""

    cos_anomaly: FloatArray
    sin_anomaly: FloatArray
    east: FloatArray
    north: FloatArray


@compiled
def eccentric_anomaly(mean_anomaly: float, e: float) -> tuple[float, float]:
    """Solve Kepler's equation by Halley's method, and return the cosine and the sine of the eccentric anomaly.

    From this first guess, three steps are good to 1e-9 for any orbit that is drawn. With a fixed number of steps,
    the processor can take several orbits at once.
    """
    mean_anomaly -= 2 * math.pi * np.floor(mean_anomaly / (2 * math.pi) + 0.5)
    anomaly = mean_anomaly + math.copysign(0.85 * e * min(2 * math.sqrt(abs(mean_anomaly)), 1.0), mean_anomaly)
    for _ in range(3):
        cos, sin = cos_sin(anomaly)
        miss, slope = mean_anomaly - anomaly + e * sin, 1 - e * cos
        step = miss * slope / (slope * slope + miss * e * sin / 2)
        anomaly += step
    return cos - step * sin, sin + step * cos


@compiled
def _fill_eccentricities(pairs: _Pairs, found: Orbits) -> None:
    """Their distribution goes as e^slope: level within 100 au, and past thermal beyond 1000 (Hwang et al. 2022)."""
    for n in range(len(found.rows)):
        apart_au = found.separation_au[n]
        by_tides_au = power(_CIRCULAR_YR**2 * pairs.mass_msun[n], 1 / 3)
        most = min(max(1 - max(by_tides_au, pairs.closest_au[n]) / apart_au, 0.0), _MOST_ECCENTRIC)
        slope = min(max(ln(apart_au / 100) / math.log(10), 0.0), 1.3)
        found.eccentricity[n] = most * power(pairs.eccentricity_quantile[n], 1 / (1 + slope))


@compiled
def _face_companions(is_second: BoolArray, rows: IntArray, icrs: FloatArray, now: _Now) -> None:
    """Where both stars of a pair have rows, replace their random directions by those towards each other."""
    for n, row in enumerate(rows):
        if is_second[n]:
            x, y, z = icrs[0, row], icrs[1, row], icrs[2, row]
            dx, dy, dz = x - icrs[0, row - 1], y - icrs[1, row - 1], z - icrs[2, row - 1]
            east, north = x * dy - y * dx, (x * x + y * y) * dz - z * (x * dx + y * dy)
            length = math.sqrt(east * east + north * north)
            if length > 0:
                now.east[n - 1], now.north[n - 1] = east / length, north / length
            now.east[n], now.north[n] = -now.east[n - 1], -now.north[n - 1]


@compiled
def _turn_and_scale(pairs: _Pairs, now: _Now, found: Orbits) -> None:
    """Give each orbit the plane and the size that put the companion at its place on the sky."""
    for n in range(len(found.rows)):
        e, cos, sin = found.eccentricity[n], now.cos_anomaly[n], now.sin_anomaly[n]
        squash = math.sqrt(1 - e * e)

        # First the line of nodes lies along the first axis, and then the sky is turned to face the companion.
        cos_i, sin_i = pairs.cos_inclination[n], math.sqrt(1 - pairs.cos_inclination[n] ** 2)
        cos_w, sin_w = cos_sin(2 * math.pi * pairs.periastron_turns[n])
        x = (cos - e) * cos_w - squash * sin * sin_w
        y = ((cos - e) * sin_w + squash * sin * cos_w) * cos_i
        projected = max(math.sqrt(x * x + y * y), 1e-9)
        cos_t = (x * now.east[n] + y * now.north[n]) / projected
        sin_t = (x * now.north[n] - y * now.east[n]) / projected
        side = -1 if pairs.is_second[n] else 1  # which has the same orbit in reverse
        periastron, forward = found.periastron[n], found.forward[n]
        periastron[0], periastron[1] = cos_t * cos_w - sin_t * sin_w * cos_i, sin_t * cos_w + cos_t * sin_w * cos_i
        forward[0], forward[1] = -cos_t * sin_w - sin_t * cos_w * cos_i, -sin_t * sin_w + cos_t * cos_w * cos_i
        periastron[2], forward[2] = side * sin_w * sin_i, side * cos_w * sin_i

        axis_au = max(found.separation_au[n] / projected, pairs.closest_au[n] / (1 - e))
        found.axis_au[n], found.separation_au[n] = axis_au, axis_au * projected
        found.period_yr[n] = axis_au * math.sqrt(axis_au / pairs.mass_msun[n])
        speed_kms = KMS_PER_MAS_YR_KPC * 2 * math.pi * axis_au / found.period_yr[n] / (1 - e * cos)
        for axis in range(3):
            found.velocity_kms[n, axis] = (
                found.share[n] * speed_kms * (sin * periastron[axis] - squash * cos * forward[axis])
            )


@compiled
def _fill(pairs: _Pairs, icrs: FloatArray, now: _Now, found: Orbits) -> None:
    """Fill in the orbits. Each step has a loop of its own, in which the processor can take several pairs at once."""
    _fill_eccentricities(pairs, found)
    for n in range(len(found.rows)):
        now.cos_anomaly[n], now.sin_anomaly[n] = eccentric_anomaly(found.anomaly[n], found.eccentricity[n])
    for n in range(len(found.rows)):
        now.north[n], now.east[n] = cos_sin(2 * math.pi * pairs.position_angle_turns[n])
    _face_companions(pairs.is_second, found.rows, icrs, now)
    _turn_and_scale(pairs, now, found)


def _radius_au(log_l: FloatArray, teff: FloatArray) -> FloatArray:
    return np.asarray(_AU_PER_RSUN * np.exp(math.log(10) / 2 * log_l) * (_SUN_TEFF / teff) ** 2)


def draw_orbits(sources: Sources, columns: Columns, random: np.random.Generator) -> Orbits:
    """Return the orbits of those sources that have companions, from their `columns` OF_STARS."""
    rows = np.flatnonzero(~np.isnan(sources.separation_au))
    first = first_of_system(sources.system[rows])
    quantile, phase, tilt, turn, facing = random.random((len(rows), 5), np.float32).T.take(first, axis=1)
    mass, log_l, teff, other_mass, other_log_l, other_teff = (columns[name][rows] for name in OF_STARS)
    pairs = _Pairs(
        is_second=first != np.arange(len(rows)),
        mass_msun=mass + other_mass,
        closest_au=_CLOSEST_IN_RADII * np.maximum(_radius_au(log_l, teff), _radius_au(other_log_l, other_teff)),
        eccentricity_quantile=quantile,
        cos_inclination=2 * tilt - 1,
        periastron_turns=turn,
        position_angle_turns=facing,
    )
    orbits = Orbits(
        rows=rows,
        axis_au=np.empty(len(rows)),
        eccentricity=np.empty(len(rows)),
        period_yr=np.empty(len(rows)),
        anomaly=2 * math.pi * phase.astype(float),
        share=other_mass / pairs.mass_msun,
        separation_au=sources.separation_au[rows],
        periastron=np.empty((len(rows), 3)),
        forward=np.empty((len(rows), 3)),
        velocity_kms=np.empty((len(rows), 3)),
    )
    _fill(pairs, sources.places.sky.icrs_vectors, _Now(*np.empty((4, len(rows)))), orbits)
    return orbits
