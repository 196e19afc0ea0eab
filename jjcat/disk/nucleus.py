"""The mass of the nuclear disk and the nuclear cluster (extension).

Each is a function of a = sqrt(R^2 + (z / flattening)^2) about Sgr A*, and ends where that reaches its edge.
"""

import math

import numpy as np

from jjcat.numerics.arrays import FloatArray
from jjcat.parameters.extensions import Nucleus

# An exponential that is within 10% of the model of Sormani et al. (2022) from R = 50 to 300 pc.
DISK_FLATTENING, DISK_EDGE_PC = 0.3, 1000.0
_DISK_SCALE_PC = 80.0
# The Dehnen model of Chatzopoulos et al. (2015). Beyond its edge lie 6% of its mass, lost in the disk's.
CLUSTER_FLATTENING, CLUSTER_EDGE_PC = 0.73, 200.0
_CLUSTER_SCALE_PC, _CUSP_SLOPE, _CORE_PC = 5.9, 0.71, 0.05


def disk_msun_pc3(nucleus: Nucleus, a_pc: FloatArray) -> FloatArray:
    central_msun_pc3 = nucleus.disk_mass_msun / (8 * math.pi * DISK_FLATTENING * _DISK_SCALE_PC**3)
    return np.asarray(central_msun_pc3 * np.exp(-a_pc / _DISK_SCALE_PC))


def cluster_msun_pc3(nucleus: Nucleus, a_pc: FloatArray) -> FloatArray:
    """The density is level inside a small core, so that it has a bound."""
    scale = (3 - _CUSP_SLOPE) * nucleus.cluster_mass_msun * _CLUSTER_SCALE_PC / (4 * math.pi * CLUSTER_FLATTENING)
    a_pc = np.maximum(a_pc, _CORE_PC)
    return np.asarray(scale / (a_pc**_CUSP_SLOPE * (a_pc + _CLUSTER_SCALE_PC) ** (4 - _CUSP_SLOPE)))


def enclosed_msun(nucleus: Nucleus, a_pc: FloatArray) -> FloatArray:
    """Return the mass of both within a. For their gravity, they are taken to be round."""
    x = np.minimum(a_pc, DISK_EDGE_PC) / _DISK_SCALE_PC
    of_disk = 1 - np.exp(-x) * (1 + x + x**2 / 2)
    of_cluster = (1 + _CLUSTER_SCALE_PC / np.minimum(a_pc, CLUSTER_EDGE_PC)) ** (_CUSP_SLOPE - 3)
    return np.asarray(nucleus.disk_mass_msun * of_disk + nucleus.cluster_mass_msun * of_cluster)
