"""The mass of the bar and bulge (extension): Sormani et al. (2022), a fit to the model of Portail et al. (2017)."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jjcat.disk.amr import spread
from jjcat.disk.constants import PRESENT_GYR
from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.elementary import exp, power
from jjcat.parameters.extensions import Bar

PUBLISHED_MASS_MSUN = 1.826e10
END_KPC, TOP_KPC = 9.0, 6.0  # beyond these the unstretched bar has under a millionth of its mass
FEH_POINTS = 5
_AGE_BINS = 24


class LongPart(NamedTuple):
    rho0_msun_pc3: float
    x0_kpc: float
    y0_kpc: float
    z0_kpc: float
    c: float
    n: float
    outer_kpc: float
    outer_power: float
    inner_kpc: float
    inner_power: float


_SECOND = LongPart(0.4954, 5.364, 0.9585, 0.6105, 0.9696, 3.051, 3.190, 16.73, 0.5583, 3.196)
_THIRD = LongPart(17430.0, 0.4780, 0.2669, 0.2515, 1.879, 0.9801, 2.204, -27.29, 7.607, 1.630)
_NOTHING = 40.0  # an exponent


@compiled
def _bulge_msun_pc3(x: float, y: float, z: float, most_x_shape: bool) -> float:
    in_plane = power(power(x / 0.4902, 2.232) + power(y / 0.3920, 2.232), 1.991 / 2.232)
    fall = exp(-power(in_plane + power(z / 0.2295, 1.991), 0.8732 / 1.991))
    arms = _arm(x + 1.342 * z, y) + _arm(0.0 if most_x_shape else x - 1.342 * z, y)
    return 3.163 * 2 * fall / (1 + fall * fall) * exp(-(x * x + y * y + z * z) / 4.370**2) * (1 + 0.6257 * arms)


@compiled
def _arm(across: float, y: float) -> float:
    """One of the two that make the bulge's X."""
    squared = (across / 0.7505) ** 2 + (y / 0.4689) ** 2
    return exp(-power(squared, 0.97)) * (squared < _NOTHING / 2)


@compiled
def _long_part_msun_pc3(part: LongPart, x: float, y: float, z: float, least_r: float, most_r: float) -> float:
    outer_end = power((least_r if part.outer_power > 0 else most_r) / part.outer_kpc, part.outer_power)
    inner_end = power(part.inner_kpc / most_r, part.inner_power)
    in_plane = power(power(x / part.x0_kpc, part.c) + power(y / part.y0_kpc, part.c), part.n / part.c)
    fall = exp(-2 * z / part.z0_kpc)
    sech_squared = 4 * fall / (1 + fall) ** 2
    return part.rho0_msun_pc3 * sech_squared * exp(-(in_plane + outer_end + inner_end)) * (outer_end <= _NOTHING)


@compiled
def bar_msun_pc3(x: float, y: float, z: float, least_r: float, most_r: float) -> float:
    """At distances x, y and z from the bar's planes of symmetry and a radius, in kpc. If that is a range of radii, an
    upper bound for all places in it that are no nearer to those planes.
    """
    if least_r > END_KPC or z > TOP_KPC:
        return 0.0
    most_r = max(most_r, 1e-6)
    second = _long_part_msun_pc3(_SECOND, x, y, z, least_r, most_r)
    third = _long_part_msun_pc3(_THIRD, x, y, z, least_r, most_r)
    return _bulge_msun_pc3(x, y, z, most_r > least_r + 1e-5) + second + third


class BarShape(NamedTuple):
    """The published bar, stretched along its three axes and scaled in mass."""

    length: float
    width: float
    height: float
    density: float

    @classmethod
    def of(cls, bar: Bar) -> "BarShape":
        stretch = bar.length_factor, bar.width_factor, bar.height_factor
        return cls(*stretch, bar.mass_msun / PUBLISHED_MASS_MSUN / math.prod(stretch))


@compiled
def stretched_msun_pc3(bar: BarShape, x_kpc: float, y_kpc: float, z_kpc: float) -> float:
    x, y = abs(x_kpc) / bar.length, abs(y_kpc) / bar.width
    r = math.sqrt(x * x + y * y)
    return bar.density * bar_msun_pc3(x, y, abs(z_kpc) / bar.height, r, r)


@compiled
def _round_means(bar: BarShape, r_kpc: FloatArray, z_kpc: FloatArray, mean_msun_pc3: FloatArray) -> None:
    for ring, r in enumerate(r_kpc):
        for layer, z in enumerate(z_kpc):
            for nth in range(12):
                angle = (nth + 0.5) * math.pi / 24
                mean_msun_pc3[ring, layer] += stretched_msun_pc3(bar, r * math.cos(angle), r * math.sin(angle), z) / 12


def _columns_msun_pc2(bar: BarShape, r_kpc: FloatArray, top_kpc: float) -> tuple[FloatArray, FloatArray]:
    """Heights, and by (radius, height) the surface density that each stands for on both sides of the plane."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    root = (nodes + 1) / 2
    z_kpc, mean_msun_pc3 = top_kpc * root**2, np.zeros((len(r_kpc), len(nodes)))
    _round_means(bar, r_kpc, z_kpc, mean_msun_pc3)
    return z_kpc, mean_msun_pc3 * 2000 * top_kpc * root * weights


def ln_rich_fall(bar: Bar, z_kpc: FloatArray) -> FloatArray:
    """Return by how much ln(metal-rich stars / metal-poor stars) has fallen from the plane to these heights."""
    return np.minimum((z_kpc / (bar.rich_height_kpc or math.inf)) ** 2 / 2, _NOTHING)


def formed_msun_pc2(bar: Bar, r_kpc: FloatArray, z_max_pc: float, surviving_fraction: FloatArray) -> FloatArray:
    """Return the mass formed by (radius, one of the `bar_populations`), as a mean over azimuth."""
    z_kpc, today_msun_pc2 = _columns_msun_pc2(BarShape.of(bar), r_kpc, z_max_pc / 1000)
    parts = bar_populations(bar)
    mixture = parts["share"] * np.exp(-ln_rich_fall(bar, z_kpc)[:, None] * parts["is_rich"])
    return np.asarray(np.maximum(today_msun_pc2, 1e-32) @ (mixture / (mixture @ surviving_fraction)[:, None]))


@lru_cache(maxsize=4)
def _potential_per_g(bar: BarShape) -> tuple[FloatArray, FloatArray]:
    """Radii, and the depth in Msun/kpc of the potential in the plane there, as the sum of rings."""
    from scipy.special import ellipk

    edges_kpc = np.sinh(np.linspace(0, np.arcsinh(END_KPC * max(bar.length, bar.width)), 61))
    ring_kpc = (edges_kpc[1:] + edges_kpc[:-1]) / 2
    z_kpc, columns = _columns_msun_pc2(bar, ring_kpc, TOP_KPC * bar.height)
    mass_msun = 1e6 * np.pi * np.diff(edges_kpc**2)[:, None] * columns
    r_kpc = np.append(edges_kpc, np.geomspace(edges_kpc[-1], 60, 30)[1:])[:, None, None]
    reach_kpc2 = (r_kpc + ring_kpc[:, None]) ** 2 + z_kpc**2
    depth = 2 / np.pi * ellipk(4 * r_kpc * ring_kpc[:, None] / reach_kpc2) / np.sqrt(reach_kpc2) * mass_msun
    return r_kpc.ravel(), depth.sum(axis=(1, 2))


def circular_speed_per_g(bar: Bar, r_kpc: FloatArray) -> FloatArray:
    """v_c^2 / G in Msun/kpc, of the bar's mean over azimuth."""
    shape = BarShape.of(bar)
    radii_kpc, depth = _potential_per_g(shape._replace(density=1.0))
    return np.asarray(
        shape.density * np.interp(r_kpc, radii_kpc, np.maximum(-radii_kpc * np.gradient(depth, radii_kpc), 0))
    )


def bar_populations(bar: Bar) -> Columns:
    """Bins of a Gaussian in age, for each of two Gaussians in [Fe/H], each in FEH_POINTS parts.

    `share` is of the mass formed in the plane, and sums to 1.
    """
    youngest_gyr, oldest_gyr = np.clip(bar.age_gyr + 3 * bar.age_sigma_gyr * np.array([-1, 1]), 0.1, PRESENT_GYR)
    edges_gyr = np.linspace(youngest_gyr, oldest_gyr, _AGE_BINS + 1)
    age_gyr = (edges_gyr[1:] + edges_gyr[:-1]) / 2
    by_age, (steps, by_point) = (
        np.exp(-0.5 * ((age_gyr - bar.age_gyr) / bar.age_sigma_gyr) ** 2),
        spread(1.0, FEH_POINTS),
    )
    age, gaussian, point = np.indices((_AGE_BINS, 2, FEH_POINTS)).reshape(3, -1)
    mean, sigma = np.array(bar.feh)[gaussian], np.array(bar.feh_sigma)[gaussian]
    share = (
        by_age[age] / by_age.sum() * np.array([bar.poor_fraction, 1 - bar.poor_fraction])[gaussian] * by_point[point]
    )
    ages = {"age_gyr": age_gyr[age], "age_width_gyr": np.diff(edges_gyr)[age]}
    feh = {
        "feh": mean + sigma * steps[point],
        "feh_width": sigma * (steps[1] - steps[0]),
        "feh_mean": mean,
        "feh_sigma": sigma,
    }
    return ages | feh | {"share": share, "is_rich": gaussian == 1}
