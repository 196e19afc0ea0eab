"""A figure for each kind of profile, and Figures 1 to 4 of Sysoliatina & Just (2022)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jjcat.errors import JjcatError, unknown
from jjcat.numerics.arrays import concatenate, take
from jjcat.plots.draw import Palette, draw_lines, draw_maps, numbers
from jjcat.plots.style import new_figure
from jjcat.store.database import Database
from jjcat.survey.axes import distinct_rows
from jjcat.tables.result import Result
from jjcat.tasks.kinds import KINDS
from jjcat.tasks.profile import Request, profile

_MAPS = ("hess", "apparent-hess", "sky")
_LOGARITHMIC = {*_MAPS, "imf", "components", "density", "surface-density", "luminosity-function", "magnitudes", "sfr"}
_AT_THE_SUN = ("force", "w-distribution")  # too many lines at all radii
_LEAST_FOR_MAP = 9


def _draw(result: Result, ax: Any, value: str | None, log: bool | None) -> Figure:
    kind, axes, rows = result.meta["kind"], list(result.meta["axes"]), result.columns
    value = value or result.meta["values"][0]
    if value not in rows or value in axes:
        raise unknown("--value", value, [name for name in rows if name not in axes])
    if not np.isfinite(numbers(rows[value])).any():
        raise JjcatError("The selection holds no stars, so there is nothing to draw.")
    log = kind in _LOGARITHMIC and not value.startswith(("mean_", "cumulative")) if log is None else log
    sizes = {name: len(distinct_rows([rows[name]], len(result))[0]) for name in axes}
    spatial = (
        [name for name in axes if name in ("r_kpc", "x_kpc", "z_pc", "abs_z_pc")]
        if KINDS[kind].family == "annuli" and kind != "w-distribution"
        else []
    )
    if kind in _MAPS or (len(spatial) == 2 and min(sizes[name] for name in spatial) >= _LEAST_FOR_MAP):
        return draw_maps(ax, result, axes[0], axes[1], value, [name for name in axes[2:] if sizes[name] > 1], log)
    x = max(spatial, key=sizes.__getitem__) if spatial else axes[0]
    x = x if sizes[x] > 1 else next((name for name in axes if sizes[name] > 1), x)
    series = sorted((name for name in axes if name != x and sizes[name] > 1), key=lambda name: -sizes[name])
    ax = ax or new_figure()[1][0]
    if kind == "avr":  # each peak is one point
        is_peak = ~np.ma.getmaskarray(rows["peak"])
        result, peaks = replace(result, columns=take(rows, ~is_peak)), take(rows, is_peak)
        colours = [Palette(result, "r_kpc").look(r_kpc)["color"] for r_kpc in peaks["r_kpc"]]
        ax.scatter(peaks[x], peaks[value], c=colours or None, marker="x", s=18, zorder=4)
    draw_lines(ax, result, x, value, series, log)
    if kind == "imf":
        ax.set_xscale("log")
    if kind == "sfr" and log:
        ax.set_ylim(bottom=ax.get_ylim()[1] / 3e4)
    if x == "r_kpc":
        ax.axvline(result.meta["parameters"]["sun"]["r_kpc"], color="grey", linestyle="--", linewidth=0.7, zorder=0)
    root: Figure = ax.get_figure(root=True)
    return root


def _panel(
    database: Database, ax: Any, kind: str, value: str | None = None, log: bool | None = None, **options: Any
) -> None:
    _draw(profile(database, kind, Request.of(options)), ax, value, log)


def _paper_1(database: Database) -> Figure:
    figure, (top, bottom) = new_figure(2, size=(5.4, 3.2), sharex=True)
    _panel(database, top, "components")
    _panel(database, bottom, "components", "midplane_msun_pc3")
    top.set_xlabel("")
    bottom.get_legend().remove()
    return figure


def _paper_2(database: Database) -> Figure:
    figure, (top, bottom) = new_figure(2, size=(5.8, 3.2), sharex=True)
    _panel(database, top, "sfr", component="thin")
    _panel(database, bottom, "avr")
    top.set_xlabel("")
    return figure


def _paper_3(database: Database) -> Figure:
    figure, panels = new_figure(2, 2)
    thin: dict[str, Any] = {"component": "thin", "weight": "mass"}
    _panel(database, panels[0], "density", at_r_kpc="sun", by="age_gyr:0:13:1", **thin)
    _panel(database, panels[1], "surface-density", by="age_gyr:0:13:1", **thin)
    _panel(database, panels[2], "scale-height", by="age_gyr:0:13:1", **thin)
    _panel(database, panels[3], "scale-height", by="feh:-0.7:0.3:0.1", **thin)
    whole = database.fetch("SELECT r_kpc, h_thin_pc FROM annuli ORDER BY r_kpc")
    panels[2].legend(
        handles=panels[2].plot(*whole.values(), "k--", label="Whole thin disk"), frameon=False, fontsize="small"
    )
    return figure


def _paper_4(database: Database) -> Figure:
    names = ("a_stars", "f_stars", "g_dwarfs", "k_dwarfs", "rc")
    parts = [
        profile(
            database,
            "w-distribution",
            Request.of({"stars": name, "at_r_kpc": "sun", "at_z_pc": 0, "by": "w_kms:0:60:1"}),
        )
        for name in names
    ]
    rows = concatenate([part.columns | {"stars": np.full(len(part), name)} for name, part in zip(names, parts)])
    figure, (ax,) = new_figure()
    draw_lines(ax, replace(parts[0], columns=rows), "w_kms", "f_per_kms", ["stars"], log=False)
    ax.set_title("At the Sun, in the midplane", fontsize="medium")
    return figure


PAPER: dict[str, Callable[[Database], Figure]] = {
    "paper-1": _paper_1,
    "paper-2": _paper_2,
    "paper-3": _paper_3,
    "paper-4": _paper_4,
}


def figure(
    database: Database, kind: str, request: Request, ax: Any = None, value: str | None = None, log: bool | None = None
) -> Figure:
    kind = kind.lower().replace("_", "-")
    if kind in PAPER:
        request.refuse_all_but(kind, set(), set())
        if ax or value or log is not None:
            raise JjcatError(f"{kind} is a fixed figure: it takes no axes, --value or --log.")
        return PAPER[kind](database)
    if kind not in KINDS:
        raise unknown("figure", kind, [*KINDS, *PAPER, "overview"])
    if kind in _AT_THE_SUN and request.at_r_kpc is None and not request.selection.r_kpc:
        request = replace(request, at_r_kpc="sun")
    return _draw(profile(database, kind, request), ax, value, log)
