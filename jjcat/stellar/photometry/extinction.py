"""Extinction in each band, which depends on the star's temperature and on A_V."""

import math
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import split_position
from jjcat.resources import shipped

PATH_A_V = np.arange(-20, 141.0)  # of a black body; the start below 0 stands for hotter stars
_FITTED_A_V = 6.0  # the bolometric corrections end here
_LN_COOLEST, _LN_TEFF_STEP, _TEFF_NODES = math.log(2500), 0.02, 186
_ROOT_A_V_STEP, _A_V_NODES = 0.25, 41  # in the square root of A_V, up to 100


@compiled
def dust_position(a_v: float) -> float:
    """As a fractional index of the nodes in A_V."""
    return math.sqrt(a_v) / _ROOT_A_V_STEP


@compiled
def _dim(ratios: FloatArray, ln_teff: FloatArray, a_v: FloatArray, magnitudes: FloatArray) -> None:
    for star in range(len(a_v)):
        t, to_hotter = split_position((ln_teff[star] - _LN_COOLEST) / _LN_TEFF_STEP, _TEFF_NODES)
        a, to_dustier = split_position(dust_position(a_v[star]), _A_V_NODES)
        hotter, dustier = np.float32(to_hotter), np.float32(to_dustier)
        for band in range(len(magnitudes)):
            cool = ratios[t, a, band] + dustier * (ratios[t, a + 1, band] - ratios[t, a, band])
            hot = ratios[t + 1, a, band] + dustier * (ratios[t + 1, a + 1, band] - ratios[t + 1, a, band])
            magnitudes[band, star] += a_v[star] * (cool + hotter * (hot - cool))


@cache
def _band_curves() -> dict[str, FloatArray]:
    with np.load(shipped("data/dust", ".npz")["band_curves"]) as archive:
        return dict(zip(archive["bands"].tolist(), archive["extinction"]))


def _beyond_the_fit(curve: FloatArray | None, slope: FloatArray, more_a_v: FloatArray) -> FloatArray:
    """Dust takes the blue light of a band first, so each further magnitude takes less. A star goes on along the curve
    of a black body, from where that has the star's slope. The bands without a curve lie far in the infrared.
    """
    if curve is None:
        return slope * more_a_v
    slopes = np.gradient(curve, PATH_A_V)
    start = np.minimum(np.interp(-slope, -slopes, PATH_A_V), PATH_A_V[-1] - more_a_v.max())
    lost = np.interp(start + more_a_v, PATH_A_V, curve) - np.interp(start, PATH_A_V, curve)
    return np.asarray(lost * slope / np.interp(start, PATH_A_V, slopes))


def _ratios(curve: FloatArray | None, k1: FloatArray, k2: FloatArray, k3: FloatArray) -> FloatArray:
    """A_band / A_V by (Teff, A_V), from A_band = k1 A_V + k2 A_V^2 + k3 A_V^3."""
    a_v = np.maximum((_ROOT_A_V_STEP * np.arange(_A_V_NODES)) ** 2, 1e-9)
    fitted = np.minimum(a_v, _FITTED_A_V)
    slope = k1 + 2 * k2 * _FITTED_A_V + 3 * k3 * _FITTED_A_V**2
    return np.asarray((fitted * (k1 + fitted * (k2 + fitted * k3)) + _beyond_the_fit(curve, slope, a_v - fitted)) / a_v)


class Extinction:
    def __init__(self, table: Columns, own_curves: Mapping[str, Sequence[float]]) -> None:
        """From the database's table `extinction`, and the curves of the bands that are not MIST's."""
        curves = _band_curves() | {band: np.array(curve) for band, curve in own_curves.items()}
        self._by_band: dict[str, FloatArray] = {}
        self._stacked: dict[tuple[str, ...], FloatArray] = {}
        ln_teff = _LN_COOLEST + _LN_TEFF_STEP * np.arange(_TEFF_NODES)
        for band in set(table["band"]):
            rows = np.flatnonzero(table["band"] == band)
            rows = rows[np.argsort(table["teff"][rows])]
            terms = (np.interp(ln_teff, np.log(table["teff"][rows]), table[k][rows]) for k in ("k1", "k2", "k3"))
            self._by_band[band] = _ratios(curves.get(band), *(term[:, None] for term in terms))

    def covers(self, band: str) -> bool:
        return band in self._by_band

    def dim(self, bands: list[str], teff: FloatArray, a_v: FloatArray, magnitudes: FloatArray) -> None:
        """Add to magnitudes by (band, star). Those of a band without a law become NaN."""
        if tuple(bands) not in self._stacked:
            unknown = np.full((_TEFF_NODES, _A_V_NODES), np.nan)
            self._stacked[tuple(bands)] = np.stack([self._by_band.get(b, unknown) for b in bands], 2, dtype=np.float32)
        _dim(self._stacked[tuple(bands)], np.log(teff, dtype=np.float32), a_v.astype(np.float32), magnitudes)

    def of(self, band: str, teff: FloatArray | float, a_v: FloatArray | float) -> FloatArray:
        teffs, a_vs = np.broadcast_arrays(teff, a_v)
        lost = np.zeros((1, teffs.size), np.float32)
        self.dim([band], teffs.ravel(), a_vs.ravel(), lost)
        return lost.reshape(teffs.shape)

    def least_per_a_v(self, band: str, coolest: FloatArray, hottest: FloatArray) -> FloatArray:
        """By (range of temperature, node in A_V): no star in that range loses less."""
        positions = (np.log([coolest, hottest]) - _LN_COOLEST) / _LN_TEFF_STEP
        first, last = np.clip(positions, 0, _TEFF_NODES - 1).astype(int)
        least = [self._by_band[band][low : high + 2].min(axis=0) for low, high in zip(first, last)]
        return np.asarray(0.9999 * np.array(least))
