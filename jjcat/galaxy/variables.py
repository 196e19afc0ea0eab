"""Which stars pulsate, with what period and amplitude (extension). Their magnitudes are the means over a cycle."""

from functools import cache

import numpy as np

from jjcat.galaxy.patchiness import deviates
from jjcat.galaxy.stars import Stars
from jjcat.numerics.arrays import Columns, take
from jjcat.sql.connections import evaluate
from jjcat.sql.syntax import as_sql, where_of
from jjcat.store.queries import shipped_queries

VARIABLE_NAMES = ("variable", "period_days", "amplitude_mag")
OF_PULSATION = ("phase", "mass", "log_l", "teff")  # the columns that those follow from, with [Fe/H]
_LOG_Z_SUN = -1.818
_HOTTEST_RRAB_K = 6900  # hotter RR Lyrae stars pulsate in the first overtone
# log(period / days) is a sum of 1, log L, log M, log Teff and log Z with these factors: Marconi et al. (2015) for the
# RR Lyrae stars, and De Somma et al. (2020) for Cepheids in the fundamental mode.
_PERIOD_LAWS = {
    "rrab": (11.347, 0.860, -0.58, -3.43, 0.024),
    "rrc": (11.167, 0.822, -0.56, -3.40, 0.013),
    "cepheid": (10.268, 0.919, -0.758, -3.192, 0),
}
# The amplitude in V: its value at a period of one day, its change with log(period), and its scatter. Those of the
# RR Lyrae stars are 0.85 of Stripe 82's in g (Sesar et al. 2010), and the Cepheids' are our own rough ones.
_AMPLITUDE_LAWS = {"rrab": (0.06, -3.2, 0.2), "rrc": (0.43, 0, 0.08), "cepheid": (0.55, 0.25, 0.18)}
_AMPLITUDES_MAG = 0.1, 1.4
_SCATTERS_PER_QUANTILE = 1009  # the finer digits of a star's quantile in [alpha/Fe] give its scatter in amplitude
VARIABLES = tuple(_PERIOD_LAWS)


@cache
def strips() -> dict[str, str]:
    """Return the conditions of the instability strips. They are those of the named selections, so the two agree."""
    return {name: as_sql(where_of(shipped_queries("selections")[name].text)) for name in ("rr_lyrae", "cepheids")}


def no_variables(size: int) -> Columns:
    """Return the columns of stars that do not pulsate."""
    return {"variable": np.zeros(size, "S7")} | {name: np.full(size, np.nan, np.float32) for name in VARIABLE_NAMES[1:]}


def variable_columns(stars: Stars, columns: Columns) -> Columns:
    """Return the VARIABLE_NAMES of some stars, from their `columns` OF_PULSATION."""
    found = no_variables(len(stars.state))
    rows = np.flatnonzero(columns["log_l"] > 1)  # which spares the dwarfs the query
    if not len(rows):
        return found
    own = take({name: columns[name] for name in OF_PULSATION} | {"feh": stars.feh.astype(np.float32)}, rows)
    listing = ", ".join(f"coalesce({sql}, false) AS {name}" for name, sql in strips().items())
    is_in = evaluate(f"SELECT {listing} FROM rows", own, "The instability strips")
    is_overtone = own["teff"] > _HOTTEST_RRAB_K
    are_of_kind = is_in["rr_lyrae"] & ~is_overtone, is_in["rr_lyrae"] & is_overtone, is_in["cepheids"]
    for kind, is_of_kind in zip(VARIABLES, are_of_kind):
        star, kept = take(own, is_of_kind), rows[is_of_kind]
        log_z = stars.library_feh[kept] + _LOG_Z_SUN
        terms = np.ones(len(kept)), star["log_l"], np.log10(star["mass"]), np.log10(star["teff"]), log_z
        log_period = np.dot(_PERIOD_LAWS[kind], terms)
        deviate = deviates((stars.alpha_quantile[kept] * _SCATTERS_PER_QUANTILE % 1).astype(np.float32))
        amplitude_mag = np.dot(_AMPLITUDE_LAWS[kind], [np.ones(len(kept)), log_period, deviate])
        found["variable"][kept] = kind
        found["period_days"][kept] = 10**log_period
        found["amplitude_mag"][kept] = np.clip(amplitude_mag, *_AMPLITUDES_MAG)
    return found
