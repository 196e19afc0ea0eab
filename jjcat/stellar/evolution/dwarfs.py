"""Cool dwarfs as they are observed, where the isochrones and model atmospheres fail (extension)."""

from dataclasses import replace

import numpy as np

from jjcat.numerics.arrays import FloatArray, faded
from jjcat.stellar.evolution.grid import StateGrid
from jjcat.stellar.evolution.states import LIVING_STATES, PHYSICAL, STRETCH_STARTS
from jjcat.stellar.photometry.corrections import Band, absolute_magnitudes
from jjcat.stellar.photometry.empirical import dwarf_table, excess_mag

_LOG_L, _LOG_TEFF, _LOGG = (PHYSICAL.index(name) for name in ("log_l", "log_teff", "logg"))
_MAIN_SEQUENCE = slice(STRETCH_STARTS[1])
_ISOCHRONE_MSUN = np.array([0.090, 0.114, 0.168, 0.224, 0.335, 0.434, 0.524, 0.612, 0.7])  # PARSEC's, at equal light
_EMPIRICAL_MSUN = np.array([0.08, 0.10, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7])
_FIELD_LOG_AGE_YR = 9.6
# Each correction is whole at the first value, and fades to nothing at the second.
_TEFF_FADES_K, _RESPONSE_FADES_K, _SPECTRUM_FADES_LOGG = (4800, 5400), (2800, 4200), (4.0, 3.2)


def with_empirical_masses(grid: StateGrid) -> StateGrid:
    """Each dwarf keeps its light, and gets the lower mass that the observed mass-luminosity relation gives that."""
    values = grid.values.copy()
    lighter = np.interp(values[..., 0], np.log(_ISOCHRONE_MSUN), np.log(_EMPIRICAL_MSUN / _ISOCHRONE_MSUN))
    values[..., :2] += lighter[..., None]
    values[..., _LOGG] += lighter / np.log(10)
    return replace(grid, values=values)


def _solar_log_teff(grid: StateGrid) -> FloatArray:
    """By (metallicity, age, state of the main sequence): that of a solar star of the same age and luminosity."""
    solar = grid.isochrones(np.zeros(len(grid.log_age_yr)), grid.log_age_yr)[:, :, _MAIN_SEQUENCE]
    by_age = [
        np.interp(grid.values[:, age, _MAIN_SEQUENCE, _LOG_L], np.maximum.accumulate(own[_LOG_L]), own[_LOG_TEFF])
        for age, own in enumerate(solar)
    ]
    return np.stack(by_age, axis=1)


def _lost_response(solar_log_teff: FloatArray, feh_response: float) -> FloatArray:
    """The share of its theoretical change with [Fe/H] that each star does not show."""
    return np.asarray((1 - feh_response) * faded(10**solar_log_teff, _RESPONSE_FADES_K))


def with_empirical_temperatures(grid: StateGrid, feh_response: float) -> tuple[StateGrid, FloatArray]:
    """For a grid without bands. Each dwarf keeps its luminosity, at which a solar one gets the observed temperature.

    Also gives each dwarf's lost response to [Fe/H], for `with_empirical_spectra`.
    """
    field = grid.isochrones(np.zeros(1), np.array([_FIELD_LOG_AGE_YR]))[0, :, _MAIN_SEQUENCE]
    observed_log_teff = np.interp(field[_LOG_L], dwarf_table()["log_l"], dwarf_table()["sequence_log_teff"])
    too_cool = (observed_log_teff - field[_LOG_TEFF]) * faded(10 ** field[_LOG_TEFF], _TEFF_FADES_K)

    values = grid.values.copy()
    solar_log_teff = _solar_log_teff(grid)
    lost_response = _lost_response(solar_log_teff, feh_response)
    warmer = np.interp(solar_log_teff, np.maximum.accumulate(field[_LOG_TEFF]), too_cool)
    warmer -= lost_response * (values[:, :, _MAIN_SEQUENCE, _LOG_TEFF] - solar_log_teff)
    values[:, :, _MAIN_SEQUENCE, _LOG_TEFF] += warmer
    values[:, :, _MAIN_SEQUENCE, _LOGG] += 4 * warmer
    return replace(grid, values=values), lost_response


def with_empirical_spectra(grid: StateGrid, bands: list[Band], lost_response: FloatArray) -> StateGrid:
    """`bands` are all of the grid's."""
    values = grid.values.copy()
    dwarfs = values[:, :, _MAIN_SEQUENCE]
    cool = dwarfs[lost_response > 0]
    if_solar = absolute_magnitudes(bands, 0.0, cool[:, _LOG_L], cool[:, _LOG_TEFF], cool[:, _LOGG])
    cool[:, len(PHYSICAL) :] += lost_response[lost_response > 0, None] * (if_solar - cool[:, len(PHYSICAL) :])
    dwarfs[lost_response > 0] = cool

    living = values[:, :, :LIVING_STATES]
    share = faded(living[..., _LOGG], _SPECTRUM_FADES_LOGG)
    is_corrected = (share > 0) & (living[..., _LOG_TEFF] < dwarf_table()["log_teff"][-1])
    corrected = living[is_corrected]
    for column, band in enumerate(bands, len(PHYSICAL)):
        excess = np.interp(corrected[:, _LOG_TEFF], dwarf_table()["log_teff"], excess_mag(band))
        corrected[:, column] += share[is_corrected] * excess
    living[is_corrected] = corrected
    return replace(grid, values=values)
