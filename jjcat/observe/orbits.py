"""The orbits of pairs (extension), which agree with their masses and their separations on the sky.

The phase and the orientation are random. The semimajor axis is then the one that gives the pair its separation.
"""

import math
from typing import NamedTuple

import numpy as np

from jjcat.mock.pairs import Sources, first_of_system
from jjcat.numerics.arrays import Columns, FloatArray, IntArray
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
    """What each orbit follows from: the mass of both stars, how close they may come, and some random numbers.

    `towards` is what `_towards_companions` returns.
    """

    mass_msun: FloatArray
    closest_au: FloatArray
    towards: FloatArray
    eccentricity_quantile: FloatArray
    cos_inclination: FloatArray
    periastron_turns: FloatArray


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
def _turn_and_scale(pairs: _Pairs, cos_anomaly: FloatArray, sin_anomaly: FloatArray, found: Orbits) -> None:
    """Give each orbit the plane and the size that put the companion at its place on the sky."""
    towards = pairs.towards
    for n in range(len(found.rows)):
        e, cos, sin = found.eccentricity[n], cos_anomaly[n], sin_anomaly[n]
        squash = math.sqrt(1 - e * e)

        # First the line of nodes lies along the first axis, and then the sky is turned to face the companion.
        cos_i, sin_i = pairs.cos_inclination[n], math.sqrt(1 - pairs.cos_inclination[n] ** 2)
        cos_w, sin_w = cos_sin(2 * math.pi * pairs.periastron_turns[n])
        x = (cos - e) * cos_w - squash * sin * sin_w
        y = ((cos - e) * sin_w + squash * sin * cos_w) * cos_i
        projected = max(math.sqrt(x * x + y * y), 1e-9)
        cos_t = (x * towards[n, 0] + y * towards[n, 1]) / projected
        sin_t = (x * towards[n, 1] - y * towards[n, 0]) / projected
        side = towards[n, 2]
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
def _fill(pairs: _Pairs, cos_anomaly: FloatArray, sin_anomaly: FloatArray, found: Orbits) -> None:
    """Fill in the orbits. Each step has a loop of its own, in which the processor can take several pairs at once."""
    _fill_eccentricities(pairs, found)
    for n in range(len(found.rows)):
        cos_anomaly[n], sin_anomaly[n] = eccentric_anomaly(found.anomaly[n], found.eccentricity[n])
    _turn_and_scale(pairs, cos_anomaly, sin_anomaly, found)


def _radius_au(log_l: FloatArray, teff: FloatArray) -> FloatArray:
    return np.asarray(_AU_PER_RSUN * np.exp(math.log(10) / 2 * log_l) * (_SUN_TEFF / teff) ** 2)


def _towards_companions(sources: Sources, rows: IntArray, first: IntArray, angle_rad: FloatArray) -> FloatArray:
    """Return by row the east and north of the direction to the companion, and -1 for a pair's second row or else 1.

    That direction is known where both stars have rows, and else has this position angle.
    """
    towards = np.column_stack([np.sin(angle_rad), np.cos(angle_rad), np.ones(len(rows))])
    second = np.flatnonzero(first != np.arange(len(rows)))
    sky = sources.places.sky
    offset = sky.vectors[:, rows[second]] - sky.vectors[:, rows[second] - 1]
    on_sky = np.column_stack([(offset * axis).sum(axis=0) for axis in sky[rows[second]].east_and_north()])
    length = np.hypot(*on_sky.T)[:, None]
    towards[second - 1, :2] = np.divide(on_sky, length, out=towards[second - 1, :2], where=length > 0)
    towards[second] = -towards[second - 1]
    return towards


def draw_orbits(sources: Sources, columns: Columns, random: np.random.Generator) -> Orbits:
    """Return the orbits of those sources that have companions, from their `columns` OF_STARS."""
    rows = np.flatnonzero(~np.isnan(sources.separation_au))
    first = first_of_system(sources.system[rows])
    # A pair's second row has the random numbers of its first, and so that orbit in reverse.
    quantile, phase, tilt, turn, facing = random.random((len(rows), 5), np.float32).T.take(first, axis=1)
    mass, log_l, teff, other_mass, other_log_l, other_teff = (columns[name][rows] for name in OF_STARS)
    pairs = _Pairs(
        mass_msun=mass + other_mass,
        closest_au=_CLOSEST_IN_RADII * np.maximum(_radius_au(log_l, teff), _radius_au(other_log_l, other_teff)),
        towards=_towards_companions(sources, rows, first, 2 * math.pi * facing),
        eccentricity_quantile=quantile,
        cos_inclination=2 * tilt - 1,
        periastron_turns=turn,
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
    _fill(pairs, np.empty(len(rows)), np.empty(len(rows)), orbits)
    return orbits
