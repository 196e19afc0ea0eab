"""Gaussian random fields on grids of nodes: the priors of the clouds' fit."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from jjcat.numerics.arrays import FloatArray, bracket


def correlating(separation: FloatArray) -> FloatArray:
    """The matrix that gives white noise Matern's correlation of order 3/2, for separations in correlation lengths."""
    variances, modes = np.linalg.eigh((1 + np.sqrt(3) * separation) * np.exp(-np.sqrt(3) * separation))
    return np.asarray(modes * np.sqrt(np.maximum(variances, 0)) @ modes.T)


def _along_axes(matrices: Sequence[FloatArray], values: FloatArray) -> FloatArray:
    for matrix in matrices:  # each turn moves the axis that it has done to the end
        values = np.tensordot(values, matrix, (0, 1))
    return values


class Field:
    """A sum of scales. Each scale is white noise, with one matrix applied along each axis."""

    def __init__(self, scales: Sequence[Sequence[FloatArray]]) -> None:
        self._scales = scales
        self.noise_shape = (len(scales), *(matrix.shape[1] for matrix in scales[0]))

    def of(self, noise: FloatArray) -> FloatArray:
        return np.asarray(sum(_along_axes(matrices, own) for matrices, own in zip(self._scales, noise)))

    def by_noise(self, by_node: FloatArray) -> FloatArray:
        """Turns a derivative by the field's nodes into one by its noise."""
        return np.array([_along_axes([matrix.T for matrix in matrices], by_node) for matrices in self._scales])


def interpolating(
    lon_nodes_deg: FloatArray, lat_nodes_deg: FloatArray, lon_deg: FloatArray, lat_deg: FloatArray
) -> Any:
    """A sparse matrix by (direction, node). The longitudes start at -180, and run round the sky."""
    west, east, to_east = bracket(np.append(lon_nodes_deg, 180), (lon_deg + 180) % 360 - 180)
    south, north, to_north = bracket(lat_nodes_deg, lat_deg)
    corners = list(product([(west, 1 - to_east), (east, to_east)], [(south, 1 - to_north), (north, to_north)]))
    nodes = [lon % len(lon_nodes_deg) * len(lat_nodes_deg) + lat for (lon, _), (lat, _) in corners]
    weights = [in_lon * in_lat for (_, in_lon), (_, in_lat) in corners]
    shape = len(lon_deg), len(lon_nodes_deg) * len(lat_nodes_deg)
    return csr_array((np.concatenate(weights), (np.tile(np.arange(len(lon_deg)), 4), np.concatenate(nodes))), shape)
