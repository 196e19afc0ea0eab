"""A lopsided component: a Gaussian cloud of stars above the plane and off the axis, which moves as one."""

import numpy as np

from jjcat.galaxy.component import Component, Density, Groups, Velocities
from jjcat.galaxy.populations import Populations

FORMED_MSUN, CENTRE_PC, SIGMA_PC = 1e7, np.array([-6000.0, 2000.0, 1200.0]), 500.0
MEAN_KMS, DISPERSION_KMS = np.array([-40.0, 120.0, 70.0]), np.array([10.0, 20.0, 30.0])


class Cloud(Component):
    name = "cloud"

    def __init__(self, tables):
        self.populations = Populations.single(age_gyr=6, age_width_gyr=2, feh=-0.8, feh_sigma=0.1)
        self.groups = Groups.whole(np.array([FORMED_MSUN / (2 * np.pi * SIGMA_PC**2) ** 1.5]))

    def _at(self, squared_pc2):
        return Density(np.exp(-squared_pc2 / (2 * SIGMA_PC**2)), np.zeros(len(squared_pc2)))

    def density(self, annulus, places):
        return self._at(((np.array([places.x_pc, places.y_pc, places.z_pc]).T - CENTRE_PC) ** 2).sum(axis=1))

    def bound(self, annulus, cells):
        # No point of a cell is nearer to the centre than its nearest radius and height are.
        r_pc = np.hypot(*CENTRE_PC[:2])
        across_pc = np.clip(r_pc, 1000 * cells.r_kpc.low, 1000 * cells.r_kpc.high) - r_pc
        return self._at(across_pc**2 + (np.clip(CENTRE_PC[2], *cells.z_pc) - CENTRE_PC[2]) ** 2)

    def velocities(self, annulus, places, age_gyr, sigma_w_kms, random):
        return Velocities(*random.normal(MEAN_KMS, DISPERSION_KMS, (len(places), 3)).T)
