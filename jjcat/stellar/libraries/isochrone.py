"""One isochrone as a table of stars in order of initial mass."""

from dataclasses import dataclass, replace

import numpy as np

from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, take

# `is_filled` marks rows that jjcat restored; `label` is the library's own phase, -1 where it has none.
BASIC_COLUMNS = ("mass_initial", "mass", "log_l", "log_teff", "logg", "is_filled", "label")
_LOGG_SUN, _LOG_TEFF_SUN = 4.438, np.log10(5772)
_REMNANT_LOGG = 6.5


@dataclass(frozen=True)
class Isochrone:
    """`rows` holds BASIC_COLUMNS, and the absolute magnitudes of any band under its name."""

    feh: float
    log_age_yr: float
    rows: Columns

    @property
    def bands(self) -> list[str]:
        return [name for name in self.rows if name not in BASIC_COLUMNS]


def surface_gravity(mass_msun: FloatArray, log_l: FloatArray, log_teff: FloatArray) -> FloatArray:
    return np.asarray(_LOGG_SUN + np.log10(mass_msun) - log_l + 4 * (log_teff - _LOG_TEFF_SUN))


def tidy(feh: float, log_age_yr: float, rows: Columns, keep: BoolArray | None = None) -> Isochrone:
    """Complete a library's rows, and leave out blanks and remnants."""
    size = len(rows["mass_initial"])
    rows = {"is_filled": np.zeros(size, bool), "label": np.full(size, -1, np.int8)} | rows
    if "logg" not in rows:
        rows["logg"] = surface_gravity(np.maximum(rows["mass"], 1e-3), rows["log_l"], rows["log_teff"])
    real = np.isfinite(sum(rows[name] for name in BASIC_COLUMNS[:5])) & (rows["log_l"] > -9)
    real &= ~np.logical_or.accumulate(real & (rows["logg"] > _REMNANT_LOGG))
    rows = take(rows, real if keep is None else real & keep)
    # Libraries list stars in order of evolution, but round or interpolate their masses out of order.
    rows["mass_initial"] = np.maximum.accumulate(rows["mass_initial"])
    return Isochrone(feh, log_age_yr, rows)


def thinned(isochrone: Isochrone) -> Isochrone:
    """Leave out the rows that their neighbours predict, to 0.002 dex in luminosity and 0.0004 dex in Teff."""
    rows = isochrone.rows
    x = np.log(rows["mass_initial"])
    y = np.column_stack([rows["log_l"] / 0.002, rows["log_teff"] / 0.0004, rows["mass"] / rows["mass_initial"] / 0.01])
    keep = np.zeros(len(x), bool)
    changes = np.flatnonzero(np.diff(rows["label"]) | np.diff(rows["is_filled"]))
    keep[[0, -1, *changes, *(changes + 1)]] = True
    while True:
        kept = np.flatnonzero(keep)
        span = np.clip(np.searchsorted(kept, np.arange(len(x)), side="right") - 1, 0, len(kept) - 2)
        left, right = kept[span], kept[span + 1]
        share = (x - x[left]) / np.maximum(x[right] - x[left], 1e-15)
        miss = np.abs(y - y[left] - share[:, None] * (y[right] - y[left])).max(axis=1) * ~keep
        worst = (miss > 1) & (miss == np.maximum.reduceat(miss, kept[:-1])[span])
        if not worst.any():
            return replace(isochrone, rows=take(rows, keep))
        keep |= worst
