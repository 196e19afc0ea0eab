"""The folder that `jjcat fit` writes."""

import io
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from jjcat.calibrate.fit import Fitted, fit
from jjcat.calibrate.fit_file import read_fit_file
from jjcat.calibrate.likelihood import Likelihood
from jjcat.errors import JjcatError
from jjcat.files import PathLike, atomic, check_target_folder
from jjcat.numerics.arrays import take
from jjcat.parameters.sections import Parameters
from jjcat.parameters.write import to_toml
from jjcat.plots.comparison import draw_comparison
from jjcat.plots.sky_maps import RATIO_LOOK, draw_sky, ratio_bar
from jjcat.plots.style import label, new_figure, save
from jjcat.predict.axes import distinct_rows
from jjcat.survey.observables import HEALPIX
from jjcat.tables.result import Result
from jjcat.tables.text import write_text
from jjcat.tables.write import write_result

_MOST_MAPS = 12
_OUTPUTS = ("parameters.toml", "summary.txt", "values.ecsv", "correlations.ecsv", "residuals_*.ecsv", "residuals_*.png")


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


def _figure(table: Result) -> Figure:
    axes, rows = table.meta["axes"], table.columns
    if sky_axes := [name for name in axes if name in HEALPIX or name == "pointing"]:
        return _ratio_maps(table, sky_axes[0])
    is_grid = all(f"{name}_min" in rows for name in axes) and len(table) == math.prod(
        len(np.union1d(rows[f"{name}_min"], rows[f"{name}_max"])) - 1 for name in axes
    )
    if len(axes) in (1, 2) and is_grid:
        in_order = take(rows | {"residual": rows["deviance"]}, np.argsort(rows[axes[0]], kind="stable"))
        return draw_comparison(replace(table, columns=in_order))
    figure, (ax,) = new_figure()
    ax.plot(rows["count"], rows["deviance"], ".", color="black")
    ax.set(xscale="log", xlabel="Expected stars", ylabel="Residual, in standard deviations")
    return figure


def summary(fitted: Fitted) -> str:
    text = io.StringIO()
    print(f"-2 ln L = {fitted.misfit:,.1f} for {fitted.bins:,} bins.\n", file=text)
    write_text(fitted.tables["values"], text, "table")
    print(file=text)
    for name, table in fitted.tables.items():
        if name.startswith("residuals_"):
            observed, miss = table.columns["observed"], np.abs(table.columns["count"] - table.columns["observed"])
            print(
                f"{name.removeprefix('residuals_')}: {len(table):,} bins, {np.mean(miss <= 0.1 * observed):.0%} within "
                f"10%; sum |model - observed| / sum observed = {miss.sum() / observed.sum():.1%}.",
                file=text,
            )
    return text.getvalue()


def _write_text(path: Path, text: str) -> None:
    with atomic(path, overwrite=True) as partial:
        partial.write_text(text, encoding="utf-8")


def run_fit(file: PathLike, output: PathLike | None, overwrite: bool, say: Callable[[str], None]) -> Fitted:
    """The folder holds the best parameters so far at all times, so an interrupted fit leaves them."""
    folder = check_target_folder(output) if output is not None else None
    earlier = [path for pattern in _OUTPUTS for path in folder.glob(pattern)] if folder else []
    if earlier and not overwrite:
        raise JjcatError(f"{earlier[0]} exists. Pass --overwrite to replace it.")
    likelihood = Likelihood(read_fit_file(file))
    for path in (path for path in earlier if path.name != "parameters.toml"):  # they would describe another fit
        path.unlink()

    def improved(parameters: Parameters, message: str) -> None:
        if folder:
            folder.mkdir(exist_ok=True)
            _write_text(folder / "parameters.toml", to_toml(parameters))
        say(message)

    fitted = fit(likelihood, improved)
    if folder:
        _write_text(folder / "summary.txt", summary(fitted))
        for name, table in fitted.tables.items():
            write_result(table, folder / f"{name}.ecsv", overwrite=True)
            if name.startswith("residuals_"):
                save(_figure(table), folder / f"{name}.png", overwrite=True)
    return fitted
