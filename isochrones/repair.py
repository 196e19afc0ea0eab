"""Restore what the packaged grids lack, from complete isochrones nearby. Restored rows are flagged."""

from dataclasses import replace

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray, concatenate, take
from jjcat.stellar.libraries.isochrone import Isochrone, surface_gravity

_SHAPE = ("log_l", "log_teff")
_GAP_LN_MASS = 0.03
_HOOK_GAP_LN_MASS = 0.003
_BEND_START_MSUN = 0.5  # below this the main sequence is nearly straight


def _restored(rows: Columns) -> Columns:
    logg = surface_gravity(rows["mass"], rows["log_l"], rows["log_teff"])
    return rows | {"logg": logg, "is_filled": np.ones(len(logg), bool)}


def _first_subgiant(rows: Columns) -> int:
    return int(np.argmax(rows["label"] >= 2)) if rows["label"].max() >= 2 else len(rows["label"]) - 1


def _bend(isochrone: Isochrone, template: Isochrone, gap: int, size: int) -> FloatArray:
    """How far the template's log L and log Teff lie from a straight line across its version of the gap."""
    rows, model = isochrone.rows, template.rows
    ends, last = rows["mass_initial"][gap : gap + 2], _first_subgiant(model)
    turn_off_msun = rows["mass_initial"][_first_subgiant(rows)]
    # In the native tables, the lightest dwarfs look alike at equal mass, other dwarfs at equal luminosity,
    # and turn-off stars at equal relative mass.
    if template.feh != isochrone.feh and ends[1] > _BEND_START_MSUN:
        if ends[1] < 0.9 * turn_off_msun:
            rising = np.maximum.accumulate(model["log_l"][: last + 1])
            ends = np.interp(rows["log_l"][gap : gap + 2], rising, model["mass_initial"][: last + 1])
        else:
            ends = ends * model["mass_initial"][last] / turn_off_msun
    across = np.linspace(np.log(ends[0]), np.log(ends[1]), size)
    values = np.array([np.interp(across, np.log(model["mass_initial"]), model[name]) for name in _SHAPE])
    return np.asarray(values - np.linspace(values[:, 0], values[:, -1], size).T)


def fill_gaps(isochrone: Isochrone, templates: list[Isochrone]) -> Isochrone:
    """Bridge each main-sequence gap with the templates' mean shape, tilted to meet both of its ends."""
    # A lone row inside a gap was interpolated along its chord, and misses the native curve by up to 0.007 dex in Teff.
    wide = np.diff(np.log(isochrone.rows["mass_initial"])) > 2 * _GAP_LN_MASS
    lone = np.pad(wide[1:] & wide[:-1], 1) & (isochrone.rows["label"] < 2)
    if (
        isochrone.feh > templates[-1].feh
    ):  # but beyond the templates, it is the better guide where the curve is straight
        lone &= isochrone.rows["mass_initial"] > _BEND_START_MSUN
    rows = take(isochrone.rows, ~lone)
    isochrone = replace(isochrone, rows=rows)
    steps = np.diff(np.log(rows["mass_initial"][: _first_subgiant(rows) + 1]))
    steps_allowed = np.append(np.full(len(steps) - 1, _GAP_LN_MASS), _HOOK_GAP_LN_MASS)
    parts, done = [], 0
    for gap in np.flatnonzero(steps > steps_allowed).tolist():
        size = int(steps[gap] / 0.0005) + 2
        new = {name: np.geomspace(rows[name][gap], rows[name][gap + 1], size) for name in ("mass_initial", "mass")}
        new["label"] = np.full(size, rows["label"][gap])
        bends = np.mean([_bend(isochrone, template, gap, size) for template in templates], axis=0)
        new |= {
            name: np.linspace(rows[name][gap], rows[name][gap + 1], size) + bend for name, bend in zip(_SHAPE, bends)
        }
        parts += [take(rows, slice(done, gap + 1)), take(_restored(new), slice(1, -1))]
        done = gap + 1
    return replace(isochrone, rows=concatenate([*parts, take(rows, slice(done, None))]))


def append_agb(isochrone: Isochrone, template: Isochrone) -> Isochrone:
    """Continue from the end of core helium burning as the template does."""
    rows, model = isochrone.rows, template.rows
    if rows["label"][-1] < 4 or model["label"].max() < 7:
        return isochrone
    last = int(np.argmax(model["label"] >= 7)) - 1
    agb = take(model, slice(last + 1, None))
    for name in ("mass_initial", "mass"):
        agb[name] = agb[name] * rows[name][-1] / model[name][last]
    for name in _SHAPE:
        agb[name] = agb[name] + rows[name][-1] - model[name][last]
    return replace(isochrone, rows=concatenate([rows, _restored(agb)]))


def extend_down(isochrone: Isochrone, template: Isochrone, lowest_msun: float) -> Isochrone:
    """Continue along the template to a lower mass, offset to meet the isochrone's first row."""
    rows, model = isochrone.rows, template.rows
    mass = np.exp(np.arange(np.log(lowest_msun), np.log(rows["mass_initial"][0]) - 1e-3, 0.01))
    dwarfs = {name: np.interp(mass, model["mass_initial"], model[name]) for name in _SHAPE}
    dwarfs |= {"mass_initial": mass, "mass": mass, "label": np.full(len(mass), rows["label"][0])}
    for name in _SHAPE:
        dwarfs[name] = (
            dwarfs[name] + rows[name][0] - np.interp(rows["mass_initial"][0], model["mass_initial"], model[name])
        )
    return replace(isochrone, rows=concatenate([_restored(dwarfs), rows]))
