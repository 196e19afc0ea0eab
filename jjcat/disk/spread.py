"""The spread in [Fe/H] that migration gives each annulus and age, and the slices of it that the database stores."""

import numpy as np
from scipy.special import ndtr, ndtri

from jjcat.disk.constants import AGE_GYR
from jjcat.disk.migration import GAS_STEP_KPC, Diffusion, birth_radius_kpc
from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.constants import GOLDEN
from jjcat.numerics.interpolation import linear
from jjcat.parameters.sections import Parameters

_NODES, _NODE_STRIDE = 55, 34  # Fibonacci's lattice over the quantiles of the birth radius and of the scatter


@compiled
def _fill_birth_feh(
    diffusion: Diffusion, gas: FloatArray, r_kpc: FloatArray, age_gyr: FloatArray, feh: FloatArray
) -> None:
    """`gas` is by (age, radius), and `feh` by (annulus, age, even quantile of the birth radius)."""
    for annulus in range(len(r_kpc)):
        for age in range(len(age_gyr)):
            for node in range(_NODES):
                born_kpc = birth_radius_kpc(diffusion, r_kpc[annulus], age_gyr[age], (node + 0.5) / _NODES)
                feh[annulus, age, node] = linear(gas[age], born_kpc / GAS_STEP_KPC)


def _standard_scatter() -> FloatArray:
    """By node. So few normal numbers must be made independent of the birth radius."""
    of_radius = ndtri((np.arange(_NODES) + 0.5) / _NODES)
    scatter = of_radius[np.arange(_NODES) * _NODE_STRIDE % _NODES]
    scatter = scatter - of_radius * (scatter @ of_radius) / (of_radius @ of_radius)
    return np.asarray(scatter / scatter.std())


def feh_spread(parameters: Parameters, gas: FloatArray, r_kpc: FloatArray) -> FloatArray:
    """By (annulus, age, node): equally likely values of [Fe/H], in rising order. `gas` is as `gas_feh` gives it."""
    feh = np.empty((len(r_kpc), len(AGE_GYR), _NODES))
    if np.ptp(gas, axis=0).any():
        _fill_birth_feh(Diffusion.of(parameters, r_kpc), gas.T.copy(), r_kpc, AGE_GYR, feh)
    else:
        feh[:] = gas[0, :, None]
    return np.sort(feh + parameters.amr.feh_sigma * _standard_scatter(), axis=2)


def slices_of(spread: FloatArray, count: int) -> Columns:
    """By (annulus, age, slice): `share`, `feh` and `feh_width` of a few slices that keep a spread's mean and variance.

    Each age's edges fall between those of its neighbours, so that a histogram over ages meets no comb.
    """
    age = np.arange(len(AGE_GYR))[:, None]
    inner_edges = ndtr((np.arange(count - 1) - (count - 1) / 2 + age * GOLDEN % 1) * 6 / count)
    edges = np.pad(inner_edges, ((0, 0), (1, 1)), constant_values=(0, 1))
    share = np.diff(edges)
    node = np.minimum((edges * _NODES).astype(int), _NODES - 1)
    at_edges = spread[:, age, node]
    below_edges = np.cumsum(spread, axis=2)[:, age, node] - (node + 1 - edges * _NODES) * at_edges
    mean = spread.mean(axis=2, keepdims=True)
    offset = np.diff(below_edges) / (share * _NODES) - mean
    variance = (share * offset**2).sum(axis=2, keepdims=True)
    stretch = np.sqrt(spread.var(axis=2, keepdims=True) / np.maximum(variance, 1e-12))
    return {
        "share": np.broadcast_to(share, offset.shape),
        "feh": mean + stretch * offset,
        "feh_width": np.diff(at_edges),
    }
