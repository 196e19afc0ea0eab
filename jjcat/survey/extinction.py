"""Extinction in each band, which depends on the star's temperature and on A_V."""

import numpy as np

from jjcat.arrays import Columns, FloatArray, IntArray, blocks

_TABULATED_A_V = 6.0  # the corrections end here; beyond, the slope there carries on
_LN_TEFF = np.linspace(np.log(2500), np.log(100_000), 2048)
_UNKNOWN = np.full((4, len(_LN_TEFF)), np.nan, np.float32)


class Extinction:
    def __init__(self, table: Columns) -> None:
        self._coefficients: dict[str, FloatArray] = {}  # by (term, Teff)
        self._stacked: dict[tuple[str, ...], FloatArray] = {}  # by (Teff, term, band)
        for band in set(table["band"]):
            rows = np.flatnonzero(table["band"] == band)
            rows = rows[np.argsort(table["teff"][rows])]
            k1, k2, k3 = (np.interp(_LN_TEFF, np.log(table["teff"][rows]), table[k][rows]) for k in ("k1", "k2", "k3"))
            slope = k1 + 2 * k2 * _TABULATED_A_V + 3 * k3 * _TABULATED_A_V**2
            self._coefficients[band] = np.array([k1, k2, k3, slope], np.float32)

    def covers(self, band: str) -> bool:
        return band in self._coefficients

    def _of(self, band: str) -> FloatArray:
        return self._coefficients.get(band, _UNKNOWN)

    @staticmethod
    def _terms(a_v: FloatArray) -> FloatArray:
        tabulated = np.minimum(a_v, _TABULATED_A_V)
        return np.array([tabulated, tabulated**2, tabulated * tabulated**2, a_v - tabulated], np.float32)

    @staticmethod
    def _nodes(teff: FloatArray) -> IntArray:
        position = (np.log(teff) - float(_LN_TEFF[0])) / float(_LN_TEFF[1] - _LN_TEFF[0])
        return np.asarray(np.clip(position + 0.5, 0, len(_LN_TEFF) - 1).astype(np.intp))

    def of_stars(self, bands: list[str], teff: FloatArray, a_v: FloatArray) -> FloatArray:
        """By (band, star)."""
        nodes, terms = self._nodes(teff), self._terms(a_v)
        if len(bands) < 4:
            return np.array([(self._of(band).take(nodes, axis=1) * terms).sum(axis=0) for band in bands])
        if (table := self._stacked.get(tuple(bands))) is None:
            table = self._stacked[tuple(bands)] = np.array([self._of(band) for band in bands]).T.copy()
        result = np.empty((len(bands), len(teff)), np.float32)
        for part in blocks(len(teff)):
            result[:, part] = (terms[:, part].T.copy()[:, None, :] @ table.take(nodes[part], axis=0))[:, 0].T
        return result

    def on_grid(self, band: str, teff: FloatArray, a_v: FloatArray) -> FloatArray:
        """By (star, A_V)."""
        return np.asarray(self._of(band).take(self._nodes(teff), axis=1).T @ self._terms(a_v))

    def least(self, band: str, a_v: FloatArray, teff_range: tuple[float, float]) -> FloatArray:
        """No star in that range of temperature loses less."""
        first, last = self._nodes(np.array(teff_range))
        k = self._of(band)[:, first : last + 1]
        nodes = np.linspace(0, _TABULATED_A_V, 13)
        within = np.interp(a_v, nodes, (k.T @ self._terms(nodes)).min(axis=0))  # chords lie under these concave curves
        return np.asarray(0.999 * within + k[3].min() * np.maximum(a_v - _TABULATED_A_V, 0))
