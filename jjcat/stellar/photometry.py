"""Magnitudes and extinction from the MIST bolometric corrections."""

from functools import cache
from itertools import product

import numpy as np

from jjcat.arrays import Columns, FloatArray, bracket
from jjcat.errors import unknown
from jjcat.resources import shipped

_M_BOL_SUN = 4.74
ON_REQUEST = ("sdss", "ps1", "wise")


@cache
def _tables() -> Columns:
    with np.load(shipped("isochrones/packs", ".npz")["corrections"]) as archive:
        return dict(archive)


def corrected_bands() -> list[str]:
    return [str(name) for name in _tables()["bands"]]


def choose_bands(extra: list[str], with_defaults: bool, own: list[str]) -> list[str]:
    """The bands to add to a pack's `own`: the defaults, and those asked for by name or by system (`sdss`, `sdss_*`)."""
    systems = {band: band.split("_")[0] for band in corrected_bands()}
    wanted = {name.lower().removesuffix("_*") for name in extra}
    for name in wanted - {*systems, *systems.values(), *own}:
        raise unknown("band", name, [*ON_REQUEST, *systems])
    if with_defaults:
        wanted |= set(systems.values()) - set(ON_REQUEST)
    return [band for band, system in systems.items() if wanted & {band, system} and band not in own]


def absolute_magnitudes(
    bands: list[str], feh: float, log_l: FloatArray, log_teff: FloatArray, logg: FloatArray
) -> FloatArray:
    """By (star, band). Stars off the tables, such as those under 2500 K, take the edge's correction."""
    tables = _tables()
    low, high, weight = bracket(tables["feh"], np.array(feh))
    planes = tables["correction_mmag"][[low, high]][..., [corrected_bands().index(band) for band in bands]]
    plane = (((1 - weight) * planes[0] + weight * planes[1]) / 1000).astype(np.float32)
    sides = []
    for nodes, values in ((tables["log_teff"], log_teff), (tables["logg"], logg)):
        low, high, weight = bracket(nodes, values)
        sides.append(((low, (1 - weight).astype(np.float32)), (high, weight.astype(np.float32))))
    correction = sum((w_t * w_g)[:, None] * plane[t, g] for (t, w_t), (g, w_g) in product(*sides))
    return np.asarray((_M_BOL_SUN - 2.5 * log_l)[:, None] - correction)


def extinction_table(bands: list[str]) -> Columns:
    """Coefficients of A_band = k1 A_V + k2 A_V^2 + k3 A_V^3 by Teff, for those bands that the corrections cover."""
    tables = _tables()
    covered = [band for band in bands if band in corrected_bands()]
    k = tables["extinction"][[corrected_bands().index(band) for band in covered]].reshape(-1, 3)
    return {
        "band": np.repeat(np.array(covered, str), len(tables["log_teff"])),
        "teff": np.tile(np.round(10 ** tables["log_teff"]), len(covered)),
        **{f"k{n + 1}": k[:, n] for n in range(3)},
    }
