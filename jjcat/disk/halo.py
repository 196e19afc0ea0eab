"""The mass and the populations of the stellar halo: the published one, and its second part (extension)."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.disk.amr import spread
from jjcat.numerics.arrays import FloatArray, running_total
from jjcat.parameters.sections import Parameters

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_AZIMUTHS_RAD = (np.arange(6) + 0.5) * np.pi / 12
_AGES = 4  # of a part whose stars have more than one
# The edges of the slices of a leaky box, in units of its width. Those below the first are a star in ten thousand.
_BOX_EDGES = np.array([-9.2, -5.5, -4, -2.8, -1.8, -0.9, 0, 0.9, 2.2])


class HaloShape(NamedTuple):
    """A broken power law in the radius of an ellipsoid, whose long axis points to the azimuth `angle_deg`."""

    axis_ratio: float
    flattening: float
    angle_deg: float
    core_kpc: float
    break_kpc: float
    inner_slope: float
    outer_slope: float

    def column_pc(self, r_kpc: FloatArray, z_max_pc: float) -> FloatArray:
        """Return the integral of the density over the heights within z_max, as a mean over azimuth."""
        across = np.hypot(np.cos(_AZIMUTHS_RAD), np.sin(_AZIMUTHS_RAD) / self.axis_ratio)[:, None, None]
        m_kpc = np.hypot(across * r_kpc[:, None], (_NODES + 1) * z_max_pc / 2000 / self.flattening)
        ratio = np.maximum(m_kpc, self.core_kpc) / self.break_kpc
        density = ratio ** np.where(ratio < 1, self.inner_slope, self.outer_slope)
        return np.asarray(density.mean(axis=0) @ _WEIGHTS * z_max_pc)


class Metallicities(NamedTuple):
    """A distribution in [Fe/H], in slices between `quantiles`. It is a Gaussian, or that of a leaky box of gas.

    A leaky box (Hartwick 1976) peaks at `feh`, and falls by a factor e in each `width` of its metal-poor tail. Its
    quantile q lies at feh + width ln(-ln(1 - q)). `offsets` are the slices' own values, from `feh`.
    """

    feh: float
    width: float
    is_leaky_box: bool
    quantiles: FloatArray
    offsets: FloatArray
    slice_widths: FloatArray

    @classmethod
    def gaussian(cls, feh: float, sigma: float, points: int) -> "Metallicities":
        offsets, shares = spread(sigma, points)
        return cls(feh, sigma, False, running_total(shares), offsets, np.full(len(shares), np.ptp(offsets[:2])))

    @classmethod
    def leaky_box(cls, feh: float, tail_slope: float) -> "Metallicities":
        width, quantiles = 1 / (tail_slope * math.log(10)), -np.expm1(-np.exp(_BOX_EDGES))
        within = np.linspace(quantiles[:-1], quantiles[1:], 41)[1::2]
        means = np.log(-np.log1p(-within)).mean(axis=0)
        return cls(feh, width, True, quantiles, width * means, width * np.diff(_BOX_EDGES))

    @property
    def shares(self) -> FloatArray:
        return np.asarray(np.diff(self.quantiles) / np.ptp(self.quantiles))


class HaloPart(NamedTuple):
    """`sigmas_kms` are its dispersions at the Sun: outward, along the rotation, and along the meridian.

    Further out, they go as the escape speed to the power `fall`.
    """

    solar_msun_pc2: float
    shape: HaloShape
    mean_age_gyr: float
    age_range_gyr: float
    metallicities: Metallicities
    sigmas_kms: tuple[float, float, float]
    fall: float

    @property
    def age_gyr(self) -> FloatArray:
        """The middles of its bins in age."""
        ages = _AGES if self.age_range_gyr else 1
        return np.asarray(self.mean_age_gyr + self.age_range_gyr / ages * (np.arange(ages) - (ages - 1) / 2))

    @property
    def populations(self) -> int:
        """Their number in each annulus."""
        return len(self.age_gyr) * len(self.metallicities.offsets)

    def surface_msun_pc2(self, parameters: Parameters, r_kpc: FloatArray) -> FloatArray:
        """Return its mass within z_max."""
        r_kpc = np.maximum(r_kpc, self.shape.core_kpc) if parameters.halo.law == "sheet" else r_kpc
        column_pc = self.shape.column_pc(np.append(r_kpc, parameters.sun.r_kpc), parameters.grid.z_max_pc)
        return np.asarray(self.solar_msun_pc2 * column_pc[:-1] / column_pc[-1])


def halo_parts(parameters: Parameters) -> list[HaloPart]:
    """Return the main part of the halo, and the poor one if the model has that."""
    halo, poor, outer, motions = parameters.halo, parameters.poor_halo, parameters.extrapolation, parameters.kinematics
    fraction = poor.fraction if halo.law == "power_law" else 0.0
    radii_kpc = halo.core_kpc, outer.halo_break_kpc
    main = HaloPart(
        solar_msun_pc2=halo.surface_density_msun_pc2 * (1 - fraction),
        shape=HaloShape(
            halo.axis_ratio, halo.flattening, halo.angle_deg, *radii_kpc, halo.slope, outer.halo_outer_slope
        ),
        mean_age_gyr=halo.age_gyr,
        age_range_gyr=halo.age_range_gyr,
        metallicities=Metallicities.gaussian(halo.feh, halo.feh_sigma, halo.feh_points),
        sigmas_kms=(motions.halo_sigma_r_kms, motions.halo_sigma_phi_kms, halo.sigma_w_kms),
        fall=motions.halo_fall,
    )
    second = HaloPart(
        solar_msun_pc2=halo.surface_density_msun_pc2 * fraction,
        shape=HaloShape(1.0, poor.flattening, 0.0, *radii_kpc, poor.slope, poor.outer_slope),
        mean_age_gyr=poor.age_gyr,
        age_range_gyr=poor.age_range_gyr,
        metallicities=Metallicities.leaky_box(poor.feh, poor.tail_slope),
        sigmas_kms=(poor.sigma_r_kms, poor.sigma_t_kms, poor.sigma_t_kms),
        fall=poor.fall,
    )
    return [main, second] if fraction else [main]
