"""How a star's velocity looks from the Sun."""

import math

import numpy as np

from jjcat.galaxy.component import Velocities
from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.numerics.compiled import compiled
from jjcat.sky.directions import KMS_PER_MAS_YR_KPC, icrs_to_galactic, rotate
from jjcat.sky.places import Places
from jjcat.survey.observables import HELIOCENTRIC, MOTIONS


@compiled
def _from_sun_kms(
    x_pc: float, y_pc: float, v_r: float, v_phi: float, v_z: float, sun_kms: FloatArray
) -> tuple[float, float, float]:
    """Return a star's velocity relative to the Sun, along the Galactocentric axes."""
    r_pc = math.sqrt(x_pc * x_pc + y_pc * y_pc)
    v_x = (v_r * x_pc + v_phi * y_pc) / r_pc
    v_y = (v_r * y_pc - v_phi * x_pc) / r_pc
    return v_x - sun_kms[0], v_y - sun_kms[1], v_z - sun_kms[2]


@compiled
def _fill_from_sun(x_pc: FloatArray, y_pc: FloatArray, sun_kms: FloatArray, velocities_kms: FloatArray) -> None:
    v = velocities_kms
    for n in range(len(x_pc)):
        v[0, n], v[1, n], v[2, n] = _from_sun_kms(x_pc[n], y_pc[n], v[0, n], v[1, n], v[2, n], sun_kms)


def relative_to_sun(places: Places, velocities: Velocities, sun_kms: FloatArray) -> Columns:
    """Return U, V and W, which are the velocities relative to the Sun along the axes of Galactic coordinates."""
    velocities_kms = np.array(velocities, float)
    _fill_from_sun(places.x_pc, places.y_pc, sun_kms, velocities_kms)
    return dict(zip(HELIOCENTRIC, rotate(places.frame.tilt.T, velocities_kms).astype(np.float32)))


@compiled
def _project(
    from_centre_pc: tuple[FloatArray, FloatArray],
    icrs: FloatArray,
    distance_pc: FloatArray,
    sun_kms: FloatArray,
    to_icrs: FloatArray,
    motions: FloatArray,
) -> None:
    """Fill the proper motions and the radial velocity, which are the first three of MOTIONS, from the last three."""
    for n in range(len(distance_pc)):
        x_pc, y_pc = from_centre_pc[0][n], from_centre_pc[1][n]
        u, v, w = _from_sun_kms(x_pc, y_pc, motions[3, n], motions[4, n], motions[5, n], sun_kms)
        vx = to_icrs[0, 0] * u + to_icrs[0, 1] * v + to_icrs[0, 2] * w
        vy = to_icrs[1, 0] * u + to_icrs[1, 1] * v + to_icrs[1, 2] * w
        vz = to_icrs[2, 0] * u + to_icrs[2, 1] * v + to_icrs[2, 2] * w
        x, y, z = icrs[0, n], icrs[1, n], icrs[2, n]
        cos_dec, level = math.sqrt(x * x + y * y), x * vx + y * vy
        per_kms = 1000 / (KMS_PER_MAS_YR_KPC * distance_pc[n] * cos_dec)
        motions[0, n], motions[1, n] = (x * vy - y * vx) * per_kms, (cos_dec**2 * vz - z * level) * per_kms
        motions[2, n] = level + z * vz


def seen_from_sun(places: Places, velocities: Velocities, sun_kms: FloatArray) -> Columns:
    motions = np.empty((len(MOTIONS), len(places)), np.float32)
    motions[3], motions[4], motions[5] = velocities
    to_icrs = (places.frame.tilt @ icrs_to_galactic()).T.copy()
    _project((places.x_pc, places.y_pc), places.sky.icrs_vectors, places.distance_pc, sun_kms, to_icrs, motions)
    return dict(zip(MOTIONS, motions))
