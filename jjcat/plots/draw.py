"""Draw any result from its axes and values: as lines, or as maps."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from jjcat.errors import JjcatError
from jjcat.numerics.arrays import Columns, FloatArray, take
from jjcat.plots.style import COLOUR_MAP, COLOURS, DASHES, label, new_figure, plain
from jjcat.survey.axes import distinct_rows
from jjcat.tables.result import Result

_MOST_IN_LEGEND, _MOST_LINES, _MOST_PANELS = 8, 600, 12
_DECADES = 7  # a logarithmic scale shows no more
_MAGNITUDES = ("mu_", "abs_")
# Each component keeps its colour and its place from one figure to the next.
_MATTER = {
    "thin": "Thin disk",
    "thick": "Thick disk",
    "halo": "Stellar halo",
    "h2": "H$_2$",
    "hi": "HI",
    "dm": "Dark matter",
    "total": "Total",
    "bulge": "Bulge",
    "bar": "Bar",
    "nucleus": "Nucleus",
    "lmc": "LMC",
    "smc": "SMC",
    "satellite": "Other satellites",
    "cluster": "Clusters",
    "stream": "Streams",
}
# No figure has both the gas and the systems, or both the bulge and the bar.
_COLOUR_OF = {name: n for n, name in enumerate(_MATTER)}
_COLOUR_OF |= {"bar": 7, "lmc": 3, "smc": 4, "satellite": 5, "cluster": 6, "stream": 8, "nucleus": 9}


def numbers(values: Any) -> NDArray[np.float64]:
    return np.asarray(np.ma.filled(np.ma.asarray(values).astype(float), np.nan))


def _groups(rows: Columns, names: Sequence[str]) -> list[Columns]:
    first, group = distinct_rows([rows[name] for name in names], len(next(iter(rows.values()))))
    if len(first) > _MOST_LINES:
        raise JjcatError(
            f"The figure would have {len(first)} lines or panels; bin {' or '.join(names)}, or narrow the selection."
        )
    order = (
        np.argsort([_rank(value) for value in rows[names[-1]][first].tolist()], kind="stable")
        if names
        else range(len(first))
    )
    return [take(rows, group == n) for n in order]


def _rank(value: Any) -> int:
    return list(_MATTER).index(value) if value in _MATTER else len(_MATTER)


def _words(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float | np.floating) else _MATTER.get(str(value)) or plain(value)


def edges(rows: Columns, name: str) -> FloatArray:
    if f"{name}_min" in rows:
        return np.union1d(rows[f"{name}_min"], rows[f"{name}_max"])
    centres = np.unique(numbers(rows[name]))
    return np.concatenate(
        [[1.5 * centres[0] - centres[1] / 2], (centres[1:] + centres[:-1]) / 2, [1.5 * centres[-1] - centres[-2] / 2]]
    )


class Palette:
    """A colour for each value of an axis, and the legend or colour bar that explains them."""

    def __init__(self, result: Result, name: str) -> None:
        self.name, self._result, column = name, result, result.columns[name]
        self._values = sorted(column[distinct_rows([column], len(column))[0]].tolist(), key=_rank)
        self._is_ordered = column.dtype.kind == "f" or (
            column.dtype.kind in "iu" and len(self._values) > _MOST_IN_LEGEND
        )
        self._r_sun_kpc = result.meta.get("parameters", {}).get("sun", {}).get("r_kpc") if name == "r_kpc" else None
        if self._is_ordered:
            # The palest yellow is left out, since it fades into the page.
            colours = ListedColormap(colormaps[COLOUR_MAP](np.linspace(0, 0.92, 256)))
            self._scale = ScalarMappable(Normalize(np.nanmin(numbers(column)), np.nanmax(numbers(column))), colours)

    def look(self, value: Any) -> dict[str, Any]:
        if value == self._r_sun_kpc or value is np.ma.masked or value is None:
            return {"color": "black", "zorder": 3}
        if self._is_ordered:
            return {"color": self._scale.to_rgba(value)}
        return {"color": COLOURS[_COLOUR_OF.get(value, self._values.index(value)) % len(COLOURS)]}

    def explain(self, ax: Any) -> list[Line2D]:
        values = self._values
        if self._is_ordered and len(values) > _MOST_IN_LEGEND:
            ax.figure.colorbar(self._scale, ax=ax, label=label(self.name, self._result))
            return [Line2D([], [], color="black", label="Sun")] * (self._r_sun_kpc in values)
        named = "" if isinstance(values[0], str) else f"{label(self.name, self._result)} = "
        return [Line2D([], [], label=named + _words(value), **self.look(value)) for value in values]


def draw_lines(ax: Any, result: Result, x: str, value: str, series: Sequence[str], log: bool) -> None:
    """The first of `series` sets the colour, and the second the dashes."""
    if len(series) > 2:
        raise JjcatError(
            f"One figure cannot tell {', '.join(series)} apart; fix one of them, as with --at-r or --at-z."
        )
    if series and result.columns[series[0]].dtype.kind in "OSU":  # the legend names only what has a line
        names = result.columns[series[0]]
        is_drawn = np.isin(names, names[np.nan_to_num(numbers(result.columns[value])) != 0])
        result = replace(result, columns=take(result.columns, is_drawn)) if is_drawn.any() else result
    palette = Palette(result, series[0]) if series else None
    dashed = [_words(rows[series[1]][0]) for rows in _groups(result.columns, series[1:])] if series[1:] else []
    for rows in _groups(result.columns, series):
        look = (palette.look(rows[series[0]][0]) if palette else {"color": COLOURS[0]}) | {"linewidth": 1.3}
        look["linestyle"] = DASHES[dashed.index(_words(rows[series[1]][0])) % len(DASHES)] if dashed else "-"
        rows = take(rows, np.argsort(rows[x], kind="stable"))
        y = np.where(numbers(rows[value]) > 0, numbers(rows[value]), np.nan) if log else numbers(rows[value])
        if value == "cumulative":
            ax.plot(edges(rows, x), np.append(np.nan if log else 0, y), **look)
        elif f"{x}_min" in rows:
            ax.plot(np.repeat(edges(rows, x), 2)[1:-1], np.repeat(y, 2), **look)
        else:
            ax.plot(rows[x], y, marker="o" if len(y) == 1 else None, **look)
    shown = numbers(result.columns[value])
    if log and (shown > 0).any():
        ax.set_yscale("log")
        ax.set_ylim(max(shown[shown > 0].min(), np.nanmax(shown) / 10**_DECADES) / 1.5, np.nanmax(shown) * 1.5)
    if (
        f"{x}_min" in result.columns
        and (filled := shown > np.nanmax(shown, initial=0) * 1e-8).any()
        and value in ("count", "fraction")
    ):
        ax.set_xlim(result.columns[f"{x}_min"][filled].min(), result.columns[f"{x}_max"][filled].max())
        ax.set_ylim(bottom=None if log else 0)
    ax.set(xlabel=label(x, result), ylabel=label(value, result))
    ax.yaxis.set_inverted(value.startswith(_MAGNITUDES))
    handles = palette.explain(ax) if palette else []
    named = "" if not dashed or result.columns[series[1]].dtype.kind in "OSU" else f"{label(series[1], result)} = "
    handles += [
        Line2D([], [], color="grey", linestyle=DASHES[n % len(DASHES)], label=named + words)
        for n, words in enumerate(dashed)
    ]
    if handles:
        ax.legend(
            handles=handles,
            frameon=False,
            fontsize="small",
            **{"loc": "upper left", "bbox_to_anchor": (1, 1)} if len(handles) > 5 else {},
        )


def on_grid(rows: Columns, x: str, y: str, values: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    x_edges, y_edges = edges(rows, x), edges(rows, y)
    grid = np.full((len(y_edges) - 1, len(x_edges) - 1), np.nan)
    grid[np.searchsorted(y_edges, rows[y]) - 1, np.searchsorted(x_edges, rows[x]) - 1] = values
    return x_edges, y_edges, grid


def draw_map(ax: Any, result: Result, rows: Columns, x: str, y: str, values: FloatArray, **look: Any) -> Any:
    mesh = ax.pcolormesh(*on_grid(rows, x, y, values), rasterized=True, **look)
    ax.set(xlabel=label(x, result), ylabel=label(y, result))
    for name, axis, limit in ((x, ax.xaxis, ax.set_xlim), (y, ax.yaxis, ax.set_ylim)):
        if f"{name}_min" in rows and np.isfinite(values).any():
            limit(rows[f"{name}_min"][np.isfinite(values)].min(), rows[f"{name}_max"][np.isfinite(values)].max())
        is_magnitude = name in result.meanings and result.meanings[name].ucd in ("phys.magAbs", "phot.mag")
        axis.set_inverted(name in ("l", "ra", "teff") or (axis is ax.yaxis and (is_magnitude or name == "logg")))
    return mesh


def draw_maps(ax: Any, result: Result, x: str, y: str, value: str, panels: Sequence[str], log: bool) -> Figure:
    groups = _groups(result.columns, panels)
    if len(groups) > (1 if ax else _MOST_PANELS):
        raise JjcatError(
            f"{', '.join(panels)} would take {len(groups)} panels, and "
            f"{'the given axes hold one' if ax else f'the limit is {_MOST_PANELS}'}."
        )
    columns = math.ceil(math.sqrt(len(groups)))
    figure, axes = (
        (ax.figure, [ax])
        if ax
        else new_figure(math.ceil(len(groups) / columns), columns, *[(4, 3)] * (len(groups) > 1))
    )
    shown = numbers(result.columns[value])
    floor = max(shown[shown > 0].min(), np.nanmax(shown) / 10**_DECADES) if log and (shown > 0).any() else -np.inf
    norm = LogNorm(floor, np.nanmax(shown)) if floor > 0 else Normalize(np.nanmin(shown), np.nanmax(shown))
    for panel, rows in zip(axes, groups):
        values = np.where(numbers(rows[value]) >= floor, numbers(rows[value]), np.nan)
        mesh = draw_map(
            panel, result, rows, x, y, values, norm=norm, cmap=COLOUR_MAP + "_r" * value.startswith(_MAGNITUDES)
        )
        panel.set_title(
            ", ".join(f"{label(name, result)} = {_words(rows[name][0])}" for name in panels), fontsize="medium"
        )
    for spare in axes[len(groups) :]:
        spare.remove()
    figure.colorbar(mesh, ax=axes[: len(groups)], label=label(value, result))
    return figure
