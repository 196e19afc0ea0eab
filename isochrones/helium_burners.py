"""The tracks of stars of low mass that burn helium, from PARSEC's oldest isochrones and on to the hottest stars.

PARSEC's lightest helium burners have about 0.65 Msun. Lighter ones follow from homology: blue stars of equal
temperature have envelopes in a ratio that depends on their metallicity alone. That of its poorest isochrones is
continued to the bare core through a few rough values of our own, after the branches of Dorman et al. (1993).
"""

from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from jjcat.numerics.arrays import FloatArray
from jjcat.stellar.evolution.landmarks import find_landmarks
from jjcat.stellar.evolution.states import PHYSICAL
from jjcat.stellar.evolution.tracks import MOMENTS
from jjcat.stellar.libraries.isochrone import Isochrone, surface_gravity

LOG_AGE_RANGE = (9.3, 10.25)
_MIDDLE = MOMENTS // 2
# For [M/H] = -2, in the middle of a star's life: its envelope in Msun, its log L and its log Teff.
_HOTTEST = np.array([(0.001, 1.27, 4.49), (0.02, 1.33, 4.36), (0.05, 1.40, 4.25), (0.09, 1.48, 4.145)])
_BLUE_LOG_TEFF, _LEAST_BORROWED_LOG_TEFF = 3.88, 3.84  # where envelopes are compared, and where homology ends
_LEAST_BLUE_ENVELOPE_MSUN, _LOG_L_PER_DEX = 0.04, -0.07
# The tracks' envelopes, over that of a star at _BLUE_LOG_TEFF. Beyond the last, they run on to _HEAVIEST_MSUN.
_ENVELOPES = np.concatenate([[0.004, 0.02, 0.04, 0.07, 0.12, 0.2, 0.3, 0.4], np.arange(0.5, 1.51, 0.05)])
_HEAVY_TRACKS, _HEAVIEST_MSUN = 9, 1.1


def _core_msun(feh: float) -> float:
    return 0.477 - 0.0115 * feh


def _track(isochrone: Isochrone) -> tuple[float, FloatArray]:
    """Return the envelope of an isochrone's helium burners, and their log L and log Teff by (moment, value)."""
    rows, marks = isochrone.rows, find_landmarks(isochrone.rows)
    part = slice(marks.clump_start, marks.agb_start + 1)
    mass_msun = rows["mass_initial"][part]
    moments = np.linspace(mass_msun[0], mass_msun[-1], MOMENTS)
    present_msun, *values = (np.interp(moments, mass_msun, rows[name][part]) for name in ("mass", "log_l", "log_teff"))
    return present_msun[_MIDDLE] - _core_msun(isochrone.feh), np.column_stack(values)


def _to_bare_core(known: dict[float, FloatArray]) -> dict[float, FloatArray]:
    """Continue the poorest tracks. Each brightens as the lightest known one does, and moves less in temperature."""
    lightest_msun = min(known)
    evolution = known[lightest_msun] - known[lightest_msun][_MIDDLE]
    return known | {envelope: middle + evolution * [1, envelope / lightest_msun] for envelope, *middle in _HOTTEST}


def _blue_envelope_msun(known: dict[float, FloatArray]) -> float:
    envelopes = sorted(known, reverse=True)
    log_teff = np.maximum.accumulate([known[one][_MIDDLE, 1] for one in envelopes])
    return float(np.interp(_BLUE_LOG_TEFF, log_teff, envelopes, right=np.nan))


def _resampled(feh: float, tracks: dict[float, FloatArray], blue_msun: float, lightest_msun: float) -> FloatArray:
    """Return the PHYSICAL values by (track, moment, column). Tracks below `lightest_msun` are marked as filled."""
    envelopes = _ENVELOPES * blue_msun
    envelopes = np.append(envelopes, np.geomspace(envelopes[-1], _HEAVIEST_MSUN - _core_msun(feh), _HEAVY_TRACKS)[1:])
    known = sorted(tracks)
    curve = PchipInterpolator(known, [tracks[one] for one in known])
    log_l, log_teff = np.moveaxis(curve(np.clip(envelopes, known[0], known[-1])), -1, 0)
    mass_msun = (_core_msun(feh) + envelopes)[:, None]
    columns = {"ln_mass_initial": np.log(mass_msun), "ln_mass": np.log(mass_msun), "log_l": log_l, "log_teff": log_teff}
    columns |= {"logg": surface_gravity(mass_msun, log_l, log_teff), "is_filled": envelopes[:, None] < lightest_msun}
    return np.stack(np.broadcast_arrays(*(columns[name] for name in PHYSICAL)), axis=-1, dtype=np.float32)


def helium_burners(isochrones: list[Isochrone]) -> dict[str, Any]:
    metallicities = np.unique([one.feh for one in isochrones])
    known = [dict(_track(one) for one in isochrones if one.feh == feh) for feh in metallicities]
    measured_msun = np.array(list(map(_blue_envelope_msun, known)))
    is_measured = np.isfinite(measured_msun)
    line = np.polyfit(metallicities[is_measured], measured_msun[is_measured], 1)
    blue_msun = np.maximum(np.polyval(line, metallicities), _LEAST_BLUE_ENVELOPE_MSUN)
    template = _to_bare_core(known[0])
    values = []
    for feh, own, own_blue_msun in zip(metallicities, known, blue_msun):
        scale, offset = own_blue_msun / blue_msun[0], [_LOG_L_PER_DEX * (feh - metallicities[0]), 0]
        borrowed = {
            scale * envelope: track + offset
            for envelope, track in template.items()
            if scale * envelope < 0.95 * min(own) and track[_MIDDLE, 1] > _LEAST_BORROWED_LOG_TEFF
        }
        values.append(_resampled(feh, own | borrowed, own_blue_msun, min(own)))
    return {"feh": metallicities, "values": np.array(values)}
