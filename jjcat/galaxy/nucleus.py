"""The nuclear disk and the nuclear cluster (extension): the densities of `disk/nucleus.py`, with stars and motions."""

import math
from abc import abstractmethod
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from jjcat.disk import nucleus
from jjcat.disk.constants import G_PC_KMS2_MSUN
from jjcat.galaxy.component import Component, Density, Groups, Velocities
from jjcat.galaxy.populations import Populations
from jjcat.galaxy.tables import Tables, solar_frame
from jjcat.numerics.arrays import Columns, FloatArray, IntArray
from jjcat.sky import healpix
from jjcat.sky.directions import Sky
from jjcat.sky.extents import Cells, Extents, Span, sine_range
from jjcat.sky.places import Places, SolarFrame

_SGR_A_DEG = -0.056, -0.046  # l and b
_BLACK_HOLE_MSUN = 4.1e6
_BINS_OF_EPOCH = 4
_FEH_SIGMA = 0.3
_COVER_ORDER = 7


class Epoch(NamedTuple):
    """A `share` of the mass formed at an even rate between two ages."""

    share: float
    youngest_gyr: float
    oldest_gyr: float


@cache
def _cover(frame: SolarFrame) -> Cells:
    """Return cells that hold the nuclear disk, and with it the cluster."""
    reach_rad = math.asin(nucleus.DISK_EDGE_PC / frame.r_pc)
    pixels = healpix.WHOLE_SKY
    for order in range(1, _COVER_ORDER + 1):
        pixels = healpix.Pixels(healpix.children(pixels.numbers, 1).ravel(), order)
        x, y, z = pixels.centres.vectors
        slack_rad = pixels.radius_rad + math.radians(0.1)  # Sgr A* lies a little off the centre
        is_near = (abs(y) < reach_rad + slack_rad) & (abs(z) < nucleus.DISK_FLATTENING * 1.01 * reach_rad + slack_rad)
        pixels = pixels[np.flatnonzero(is_near & (x > -slack_rad))]
    return Cells.of(pixels, Span(*(frame.r_pc + 1.01 * nucleus.DISK_EDGE_PC * np.array([[-1.0], [1.0]]))))


class _NuclearPart(Component):
    """A spheroid about Sgr A*, with the same mixture of stars everywhere."""

    flattening: float
    edge_pc: float
    epochs: tuple[Epoch, ...]
    feh: float

    def __init__(self, tables: Tables) -> None:
        self._nucleus, frame = tables.parameters.nucleus, solar_frame(tables.parameters)
        self._centre = Places(frame, Sky.at(*np.array(_SGR_A_DEG)[:, None]), np.array([frame.r_pc]))
        self.cover = _cover(frame)

        edges_gyr = np.array([np.linspace(*epoch[1:], _BINS_OF_EPOCH + 1) for epoch in self.epochs])
        width_gyr = np.diff(edges_gyr).ravel()
        age_gyr = edges_gyr[:, :-1].ravel() + width_gyr / 2
        alike = Populations.single(0, 0, self.feh, _FEH_SIGMA).take(np.zeros(len(age_gyr), np.int64))
        self.populations = alike._replace(age_gyr=age_gyr, age_width_gyr=width_gyr)

        # Its stars lose mass as those of the innermost thin disk do, which are as rich in metals.
        rows = tables.populations
        inner = np.flatnonzero((rows["component"] == "thin") & (rows["r_kpc"] == rows["r_kpc"][0]))
        inner = inner[np.argsort(rows["age_gyr"][inner])]
        self._surviving_fraction = np.interp(age_gyr, rows["age_gyr"][inner], rows["surviving_fraction"][inner])
        share = np.repeat([epoch.share for epoch in self.epochs], _BINS_OF_EPOCH)
        self.groups = Groups.whole(share / (share @ self._surviving_fraction))

    @property
    def label(self) -> str:
        return "nucleus"

    def unstored_rows(self) -> Columns:
        return super().unstored_rows() | {"surviving_fraction": self._surviving_fraction}

    @abstractmethod
    def _today_msun_pc3(self, a_pc: FloatArray) -> FloatArray:
        """Return the density of stars and remnants, which must fall outward."""

    @abstractmethod
    def _moments_kms(self, r_pc: FloatArray, z_pc: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the mean rotation, and the dispersions by (R, phi or z; star), all about Sgr A*."""

    def _at(self, r_pc: FloatArray, z_pc: FloatArray) -> Density:
        a_pc = np.hypot(r_pc, z_pc / self.flattening)
        return Density(self._today_msun_pc3(a_pc) * (a_pc < self.edge_pc), np.zeros(len(a_pc)))

    def _offsets_pc(self, places: Places) -> tuple[FloatArray, FloatArray, FloatArray]:
        centre = self._centre
        return places.x_pc - centre.x_pc, places.y_pc - centre.y_pc, places.z_pc - centre.z_pc

    def density(self, annulus: IntArray, places: Places) -> Density:
        x_pc, y_pc, z_pc = self._offsets_pc(places)
        return self._at(np.hypot(x_pc, y_pc), z_pc)

    def bound(self, annulus: IntArray, cells: Extents) -> Density:
        centre_pc, centre_z_pc = 1000 * self._centre.r_kpc, self._centre.z_pc
        cosine = sine_range(cells.phi_deg, self._centre.phi_deg[0] - 90).high
        nearest_pc = np.clip(centre_pc * cosine, 1000 * cells.r_kpc.low, 1000 * cells.r_kpc.high)
        apart_pc2 = nearest_pc**2 + centre_pc**2 - 2 * nearest_pc * centre_pc * cosine
        # The depth along the sight line is a limit too, and the tighter one for a cell that meets the model's axis.
        depth_pc = np.clip(self._centre.cylinder_pc, *cells.cylinder_pc) - self._centre.cylinder_pc
        apart_pc = np.sqrt(np.maximum(apart_pc2 - 1e-4, depth_pc**2))
        return self._at(apart_pc, np.clip(centre_z_pc, *cells.z_pc) - centre_z_pc)

    def velocities(
        self,
        annulus: IntArray,
        places: Places,
        age_gyr: FloatArray,
        sigma_w_kms: FloatArray,
        random: np.random.Generator,
    ) -> Velocities:
        x_pc, y_pc, z_pc = self._offsets_pc(places)
        rotation_kms, sigmas_kms = self._moments_kms(np.hypot(x_pc, y_pc), z_pc)
        v_r, v_phi, v_z = sigmas_kms * random.standard_normal((3, len(places)), np.float32)
        v_phi += rotation_kms
        # These are about Sgr A*, and the model's axes are turned against them.
        turn_rad = np.arctan2(y_pc, -x_pc) - np.radians(places.phi_deg)
        cos, sin = np.cos(turn_rad), np.sin(turn_rad)
        return Velocities(v_r * cos - v_phi * sin, v_r * sin + v_phi * cos, v_z)


class NuclearDisk(_NuclearPart):
    """Its history is after Nogueras-Lara et al. (2020), and its motions are those of Sormani et al. (2022)."""

    name, feh = "nuclear disk", 0.1
    flattening, edge_pc = nucleus.DISK_FLATTENING, nucleus.DISK_EDGE_PC
    epochs = Epoch(0.92, 8, 13), Epoch(0.05, 0.8, 1.2), Epoch(0.03, 0, 0.5)
    _RADII_PC = 0, 50, 100, 200
    _ROTATION_KMS = 0, 80, 102, 92
    _SIGMAS_KMS = (75, 78, 73, 64), (75, 71, 56, 39), (69, 69, 54, 32)

    def _today_msun_pc3(self, a_pc: FloatArray) -> FloatArray:
        return nucleus.disk_msun_pc3(self._nucleus, a_pc)

    def _moments_kms(self, r_pc: FloatArray, z_pc: FloatArray) -> tuple[FloatArray, FloatArray]:
        sigmas_kms = [np.interp(r_pc, self._RADII_PC, own) for own in self._SIGMAS_KMS]
        return np.interp(r_pc, self._RADII_PC, self._ROTATION_KMS), np.array(sigmas_kms)


class NuclearCluster(_NuclearPart):
    """Its history is after Schödel et al. (2020). It is an isotropic rotator about the black hole."""

    name, feh = "nuclear cluster", 0.3
    flattening, edge_pc = nucleus.CLUSTER_FLATTENING, nucleus.CLUSTER_EDGE_PC
    epochs = Epoch(0.82, 10, 13), Epoch(0.15, 2.5, 3.5), Epoch(0.03, 0, 0.5)
    _RADII_PC = np.geomspace(1e-3, 1e4, 400)

    def _today_msun_pc3(self, a_pc: FloatArray) -> FloatArray:
        return nucleus.cluster_msun_pc3(self._nucleus, a_pc)

    @cached_property
    def _jeans_kms(self) -> FloatArray:
        """The dispersion at `_RADII_PC`, from the Jeans equation of a round, isotropic cluster."""
        r_pc, density = self._RADII_PC, self._today_msun_pc3(self._RADII_PC)
        weight = density * G_PC_KMS2_MSUN * (_BLACK_HOLE_MSUN + nucleus.enclosed_msun(self._nucleus, r_pc)) / r_pc
        pressure = (np.cumsum(weight[::-1])[::-1] - weight / 2) * math.log(r_pc[1] / r_pc[0])
        return np.asarray(np.sqrt(pressure / density))

    def _moments_kms(self, r_pc: FloatArray, z_pc: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Rotation holds up its flattening, with v / sigma = sqrt(1 / flattening - 1) in the plane (Kormendy 1982).
        That keeps the kinetic energy there.
        """
        distance_pc = np.maximum(np.hypot(r_pc, z_pc), self._RADII_PC[0])
        v_over_sigma = math.sqrt(1 / self.flattening - 1)
        sigma_kms = np.interp(distance_pc, self._RADII_PC, self._jeans_kms) / math.sqrt(1 + v_over_sigma**2 / 3)
        return v_over_sigma * sigma_kms * r_pc / distance_pc, np.tile(sigma_kms, (3, 1))
