"""Each table of a fit beside the model."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from jjcat.numerics.arrays import Columns, FloatArray, expand, take
from jjcat.plots.comparison import draw_comparison
from jjcat.plots.sky_maps import RATIO_LOOK, draw_sky, ratio_bar
from jjcat.plots.style import COLOUR_MAP, COLOURS, label, new_figure
from jjcat.survey.axes import distinct_rows
from jjcat.survey.observables import HEALPIX
from jjcat.tables.result import Result

_MOST_MAPS, _MOST_PANELS = 12, 12


def _ratio_maps(table: Result, sky_axis: str) -> Figure:
    others = [name for name in table.meta["axes"] if name != sky_axis]
    first, panel = distinct_rows([table.columns[name] for name in others], len(table))
    count = min(len(first), _MOST_MAPS)
    columns = min(count, 2)
    figure = Figure(figsize=(6 * columns + 1, 3.3 * math.ceil(count / columns)), layout="constrained")
    for number in range(count):
        rows, is_whole_sky = take(table.columns, panel == number), sky_axis in HEALPIX
        ax = figure.add_subplot(
            math.ceil(count / columns), columns, number + 1, projection="mollweide" if is_whole_sky else None
        )
        ratio = rows["count"] / np.where(rows["observed"] > 0, rows["observed"], np.nan)
        if is_whole_sky:
            mesh = draw_sky(ax, HEALPIX[sky_axis], rows[sky_axis], ratio, **RATIO_LOOK)
        else:
            mesh = ax.scatter((rows["l"] + 180) % 360 - 180, rows["b"], c=ratio, s=14, marker="s", **RATIO_LOOK)
            ax.set(xlabel=label("l"), ylabel=label("b"), facecolor="0.85")
            ax.invert_xaxis()
        ax.set_title(", ".join(f"{label(name, table)} = {rows[name][0]}" for name in others), fontsize="medium")
    ratio_bar(mesh, figure.axes)
    return figure


def _edges(rows: Columns, name: str) -> FloatArray:
    return np.union1d(rows[f"{name}_min"].round(9), rows[f"{name}_max"].round(9))


def _shared_out(rows: Columns, name: str) -> Columns:
    """A row that spans several bins of this axis becomes one for each."""
    edges = _edges(rows, name)
    first, end = (np.searchsorted(edges, rows[f"{name}_{side}"].round(9)) for side in ("min", "max"))
    row, nth = expand(end - first)
    low, high = edges[first[row] + nth], edges[first[row] + nth + 1]
    share = (high - low) / (edges[end] - edges[first])[row]
    parts = take(rows, row) | {name: (low + high) / 2, f"{name}_min": low, f"{name}_max": high}
    return parts | {total: parts[total] * share for total in ("observed", "count")}


def _title(table: Result, rows: Columns, names: list[str]) -> str:
    def value(name: str) -> str:
        return f"{rows[f'{name}_min'][0]:g} to {rows[f'{name}_max'][0]:g}" if f"{name}_min" in rows else rows[name][0]

    return "\n".join(
        f"{label(name, table)}: {value(name)}".replace("$", "$" if name != "field" else r"\$") for name in names
    )


def _histogram(ax: Any, table: Result, rows: Columns, name: str) -> None:
    rows = _shared_out(rows, name)
    edges = _edges(rows, name)
    observed, model = (np.histogram(rows[name], edges, weights=rows[total])[0] for total in ("observed", "count"))
    ax.stairs(model, edges, baseline=None, color=COLOURS[0], linewidth=1.4, label="Model")
    ax.errorbar(
        (edges[1:] + edges[:-1]) / 2, observed, np.sqrt(observed), fmt=".", color="black", lw=0.8, label="Observed"
    )
    ax.set(xlabel=label(name, table), ylim=(0, None))


def _maps(axes: Any, table: Result, x: str, y: str) -> None:
    rows = _shared_out(_shared_out(table.columns, x), y)
    edges = _edges(rows, x), _edges(rows, y)
    maps = [np.histogram2d(rows[x], rows[y], edges, weights=rows[total])[0].T for total in ("observed", "count")]
    norm = LogNorm(0.5, max(np.max(maps), 1))
    for ax, values, title in zip(axes, maps, ("Observed", "Model")):
        mesh = ax.pcolormesh(*edges, np.where(values > 0.5, values, np.nan), norm=norm, cmap=COLOUR_MAP)
        ax.set(xlabel=label(x, table), ylabel=label(y, table))
        ax.set_title(title, fontsize="medium")
    axes[1].figure.colorbar(mesh, ax=axes[1], label=label("count"))


def _panels(count: int) -> tuple[Figure, list[Any]]:
    columns = min(count, 4)
    lines = math.ceil(count / columns)
    figure = Figure(figsize=(3.4 * columns + 0.6, 2.9 * lines + 0.3), layout="constrained")
    return figure, [figure.add_subplot(lines, columns, n + 1) for n in range(count)]


def _groups(table: Result, names: list[str]) -> list[Columns]:
    """The rows of each combination of values; of the largest, if there are too many."""
    first, group = distinct_rows([table.columns[name] for name in names], len(table))
    largest = np.argsort(-np.bincount(group, np.abs(table.columns["observed"])), kind="stable")[:_MOST_PANELS]
    return [take(table.columns, group == n) for n in np.sort(largest)] if len(first) > 1 else []


def _side_by_side(table: Result, binned: list[str], parting: list[str]) -> Figure:
    """The sums along each axis and over the first two; then the last axis in each field or stratum."""
    groups = _groups(table, parting)
    maps = 2 if len(binned) > 1 else 0
    figure, axes = _panels(maps + len(binned) + len(groups))
    if maps:
        _maps(axes[:maps], table, binned[1], binned[0])
    for ax, name in zip(axes[maps:], binned):
        _histogram(ax, table, table.columns, name)
        ax.set_title("All", fontsize="medium")
    for ax, rows in zip(axes[maps + len(binned) :], groups):
        _histogram(ax, table, rows, binned[-1])
        ax.set_title(_title(table, rows, parting), fontsize="small")
    axes[maps].legend(frameon=False, fontsize="small")
    axes[maps].set_ylabel(label("count"))
    return figure


def _measured(table: Result, x: str, parting: list[str]) -> Figure:
    groups = _groups(table, parting) or [table.columns]
    figure, axes = _panels(len(groups))
    for ax, rows in zip(axes, groups):
        rows = take(rows, np.argsort(rows[x]))
        ax.plot(rows[x], rows["model"], "-s", color=COLOURS[0], markersize=3, label="Model")
        ax.errorbar(rows[x], rows["observed"], rows["observed_error"], fmt="o", color="black", lw=0.8, label="Observed")
        ax.set(xlabel=label(x, table), ylabel=table.meta["measured"])
        ax.set_title(_title(table, rows, parting), fontsize="small")
    axes[0].legend(frameon=False, fontsize="small")
    return figure


def draw_residuals(table: Result) -> Figure:
    axes, rows = table.meta["axes"], table.columns
    field = ["field"] if "field" in rows and "field" not in axes else []
    if "measured" in table.meta and axes:
        return _measured(table, axes[0], [*field, *axes[1:]])
    if sky_axes := [name for name in axes if name in HEALPIX or name == "pointing"]:
        return _ratio_maps(table, sky_axes[0])
    binned = [name for name in axes if f"{name}_min" in rows and name not in table.meta["strata"]]
    is_grid = binned == axes and not field and len(table) == math.prod(len(_edges(rows, name)) - 1 for name in axes)
    if len(axes) in (1, 2) and is_grid:
        in_order = take(rows | {"residual": rows["deviance"]}, np.argsort(rows[axes[0]], kind="stable"))
        return draw_comparison(replace(table, columns=in_order))
    if binned:
        return _side_by_side(table, binned, [*field, *(name for name in axes if name not in binned)])
    figure, (ax,) = new_figure()
    ax.plot(rows.get("count", rows.get("model")), rows["deviance"], ".", color="black")
    ax.set(xlabel="Model", ylabel="Residual, in standard deviations")
    return figure
