"""Directions on the sky, in Galactic and ICRS coordinates."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.constants import OBLIQUITY_DEG
from jjcat.numerics.elementary import arctan2
from jjcat.numerics.lazy import lazy

KMS_PER_MAS_YR_KPC = 4.740470463533348


def _turn(axis: int, angle_deg: float) -> FloatArray:
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    return np.roll(np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]]), axis, axis=(0, 1))


@cache
def icrs_to_galactic() -> FloatArray:
    """With astropy's angles, so that mocks convert there without a residual. Its coordinates take long to import."""
    frame_bias = _turn(0, 19.9 / 3.6e6) @ _turn(1, 9.1 / 3.6e6) @ _turn(2, -22.9 / 3.6e6)  # USNO Circular 179
    pole_ra_deg, pole_dec_deg, celestial_pole_l_deg = 192.8594812065348, 27.12825118085622, 122.9319185680026
    from_fk5 = _turn(2, 180 - celestial_pole_l_deg) @ _turn(1, 90 - pole_dec_deg) @ _turn(2, pole_ra_deg)
    return np.asarray(from_fk5 @ frame_bias)


@cache
def to_galactic(frame: str) -> FloatArray:
    """From ICRS, or from the mean ecliptic of J2000."""
    return icrs_to_galactic() if frame == "icrs" else np.asarray(icrs_to_galactic() @ _turn(0, -OBLIQUITY_DEG))


def rotate(matrix: FloatArray, vectors: FloatArray) -> FloatArray:
    # Not by BLAS, whose own threads would fight the workers.
    return np.ascontiguousarray(np.einsum("ij,j...->i...", matrix, vectors))


def cos_sin(angle_rad: FloatArray) -> tuple[FloatArray, FloatArray]:
    # One tangent is several times quicker than a sine and a cosine in double precision.
    half = np.tan(angle_rad / 2)
    scale = 2 / (1 + half * half)
    return scale - 1, scale * half


def unit_vectors(lon_rad: FloatArray, lat_rad: FloatArray) -> FloatArray:
    (cos_lon, sin_lon), (cos_lat, sin_lat) = cos_sin(lon_rad), cos_sin(lat_rad)
    return np.array([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])


@compiled
def _fill_angles(y: FloatArray, x: FloatArray, angle_deg: FloatArray) -> None:
    for n in range(len(x)):
        angle_deg[n] = math.degrees(arctan2(y[n], x[n]))


def signed_angles_deg(y: FloatArray, x: FloatArray) -> FloatArray:
    """From -180 to 180."""
    angle_deg = np.empty(x.shape)
    _fill_angles(np.ascontiguousarray(y, float).ravel(), np.ascontiguousarray(x, float).ravel(), angle_deg.ravel())
    return angle_deg


def _lon_deg(vectors: FloatArray) -> FloatArray:
    lon_deg = signed_angles_deg(vectors[1], vectors[0])
    return np.asarray(lon_deg + 360 * (lon_deg < 0))


def _lat_deg(vectors: FloatArray) -> FloatArray:
    return signed_angles_deg(vectors[2], np.sqrt(vectors[0] ** 2 + vectors[1] ** 2))


@dataclass(frozen=True, eq=False)
class Sky:
    """Galactic unit vectors, by (axis, direction). Angles are in degrees, and are worked out when first needed."""

    vectors: FloatArray

    @classmethod
    def at(cls, lon_deg: FloatArray, lat_deg: FloatArray, frame: str = "galactic") -> "Sky":
        return cls.from_vectors(unit_vectors(np.radians(lon_deg), np.radians(lat_deg)), frame)

    @classmethod
    def from_vectors(cls, vectors: FloatArray, frame: str) -> "Sky":
        return cls(vectors if frame == "galactic" else rotate(to_galactic(frame), vectors))

    def vectors_in(self, frame: str) -> FloatArray:
        if frame == "icrs":
            return self.icrs_vectors
        return self.vectors if frame == "galactic" else rotate(to_galactic(frame).T, self.vectors)

    def __len__(self) -> int:
        return int(self.vectors.shape[1])

    def __getitem__(self, rows: IntArray | BoolArray | slice) -> "Sky":
        if isinstance(rows, slice):
            return Sky(self.vectors[:, rows].copy())
        return Sky(self.vectors.compress(rows, axis=1) if rows.dtype == bool else self.vectors.take(rows, axis=1))

    def east_and_north(self) -> tuple[FloatArray, FloatArray]:
        """Galactic unit vectors along which the right ascension and the declination rise."""
        ra_rad = np.radians(self.ra)
        east = rotate(icrs_to_galactic(), np.array([-np.sin(ra_rad), np.cos(ra_rad), 0 * ra_rad]))
        return east, np.cross(self.vectors, east, axis=0)

    def galactic_motions(self, pmra: FloatArray, pmdec: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Along l and b. The proper motions in longitude are times the cosine of the latitude."""
        east, north = self.east_and_north()
        motion = pmra * east + pmdec * north
        l_rad = np.radians(self.l)
        along_l = np.array([-np.sin(l_rad), np.cos(l_rad), 0 * l_rad])
        return (motion * along_l).sum(axis=0), (motion * np.cross(self.vectors, along_l, axis=0)).sum(axis=0)

    @lazy
    def icrs_vectors(self) -> FloatArray:
        return rotate(icrs_to_galactic().T, self.vectors)

    @lazy
    def l(self) -> FloatArray:  # noqa: E743
        return _lon_deg(self.vectors)

    @lazy
    def b(self) -> FloatArray:
        return _lat_deg(self.vectors)

    @lazy
    def ra(self) -> FloatArray:
        return _lon_deg(self.icrs_vectors)

    @lazy
    def dec(self) -> FloatArray:
        return _lat_deg(self.icrs_vectors)


def lon_half_width_rad(lat_rad: FloatArray, radius_rad: float) -> FloatArray:
    """How far in longitude a circle reaches from its centre; pi if it holds a pole."""
    ratio = np.sin(radius_rad) / np.maximum(np.cos(lat_rad), 1e-12)
    return np.asarray(np.where(np.abs(lat_rad) + radius_rad >= np.pi / 2, np.pi, np.arcsin(np.minimum(ratio, 1))))
