"""How bright a star can be in one band, if it is no brighter than some G: a bound from the reddest possible colour."""

from typing import NamedTuple

import numpy as np

from jjcat.galaxy.dust_map import SkyMap
from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.patchiness import MOST_DEVIATE, own_a_v
from jjcat.galaxy.recent import recent
from jjcat.numerics.arrays import FloatArray
from jjcat.sky.healpix import Pixels
from jjcat.survey.survey import Survey

_ABSOLUTE_MAG = np.arange(-20.0, 41)
_A_V = np.linspace(0, 20, 161) ** 2
_TEFF = np.geomspace(2000, 150_000, 200)
_BLEND_MAG = 0.76  # two stars are at most so much brighter than the brighter one
_SLACK_MAG = 0.05


class _Reddest(NamedTuple):
    """The most that G exceeds a band: in each bin of _ABSOLUTE_MAG, and through dust of up to each of _A_V."""

    of_stars: FloatArray
    of_dust: FloatArray


def _reddest(galaxy: Galaxy, band: str) -> _Reddest:
    own, colours = galaxy.steps.range_of(f"abs_{band}"), galaxy.steps.range_of(f"abs_gaia_g-abs_{band}")
    assert own and colours
    shines = (galaxy.steps.widest_ln_mass > 0) & ~np.isnan(own[0])
    of_stars = np.full(len(_ABSOLUTE_MAG), -np.inf)
    nth = np.clip(own[0][shines] - _ABSOLUTE_MAG[0], 0, len(_ABSOLUTE_MAG) - 1).astype(np.int64)
    np.maximum.at(of_stars, nth, np.nan_to_num(colours[1][shines].astype(float), nan=np.inf))
    in_g, in_band = (galaxy.extinction.of(name, _TEFF[:, None], _A_V) for name in ("gaia_g", band))
    return _Reddest(of_stars, np.maximum.accumulate(np.nan_to_num(in_g - in_band).max(axis=0)))


def _most_a_v(survey: Survey, pixels: Pixels) -> FloatArray:
    if isinstance(survey.dust, SkyMap):
        return own_a_v(survey.patchiness, survey.dust.most_a_v(pixels), np.array(MOST_DEVIATE))
    return np.full(len(pixels.numbers), _A_V[-1] if survey.dust else 0)


def brightest_mag(survey: Survey, band: str, gaia_g: FloatArray, near_pc: FloatArray, pixels: Pixels) -> FloatArray:
    """Return for each pixel the brightest that a source can be, if it is no brighter in G and no nearer than these."""
    if band == "gaia_g":
        return gaia_g
    galaxy = survey.galaxy
    known: dict[str, _Reddest] = recent(galaxy, "reddest colours", dict)
    reddest = known.get(band) or known.setdefault(band, _reddest(galaxy, band))
    by_dust = reddest.of_dust[np.searchsorted(_A_V[:-1], _most_a_v(survey, pixels))]
    occurs = reddest.of_stars > -np.inf
    by_colour = (gaia_g - by_dust)[:, None] - reddest.of_stars[occurs]
    by_distance = 5 * np.log10(np.maximum(near_pc, 1e-9)[:, None] / 10) + _ABSOLUTE_MAG[occurs]
    brightest = np.maximum(by_colour, by_distance).min(axis=1)
    return np.asarray(brightest - _BLEND_MAG * galaxy.has_binaries - _SLACK_MAG)
