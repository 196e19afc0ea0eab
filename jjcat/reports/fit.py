"""The folder that `jjcat fit` writes."""

import io
import re
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from jjcat.errors import JjcatError
from jjcat.files import PathLike
from jjcat.fitting.fit import Fitted, fit
from jjcat.fitting.fit_file import read_fit_file
from jjcat.fitting.likelihood import Likelihood
from jjcat.parameters.sections import Parameters
from jjcat.parameters.write import to_toml
from jjcat.plots.fit_figures import draw_residuals
from jjcat.plots.style import save
from jjcat.tables.result import Result
from jjcat.tables.text import write_text
from jjcat.tables.write import write_result
from jjcat.writing import alone_in, check_target_folder, replacing_files, write_whole_text

_PARAMETERS, _UNFINISHED, _SUMMARY = "parameters.toml", "parameters-unfinished.toml", "summary.txt"
_OUTPUTS = (_PARAMETERS, _UNFINISHED, _SUMMARY, "values.ecsv", "correlations.ecsv")


def _how_well(table: Result) -> str:
    observed = table.columns["observed"]
    miss = np.abs(table.columns["model" if "measured" in table.meta else "count"] - observed)
    return (
        f"{len(table):,} bins, {np.mean(miss <= 0.1 * np.abs(observed)):.0%} within 10%; sum |model - observed| / sum "
        f"observed = {miss.sum() / np.abs(observed).sum():.1%}; -2 ln L per degree of freedom = "
        f"{table.meta['misfit_per_freedom']:.2f}."
    )


def summary(fitted: Fitted) -> str:
    text = io.StringIO()
    print(f"-2 ln L = {fitted.misfit:,.1f} for {fitted.bins:,} bins.\n", file=text)
    write_text(fitted.tables["values"], text, "table")
    print(file=text)
    for name, table in fitted.tables.items():
        if name.startswith("residuals_"):
            print(f"{name.removeprefix('residuals_')}: {_how_well(table)}", file=text)
    return text.getvalue()


def _residual_files(names: Iterable[str]) -> list[str]:
    return [f"residuals_{name}.{suffix}" for name in names for suffix in ("ecsv", "png")]


def _earlier_files(folder: Path) -> list[str]:
    """Return the names of the files that an earlier fit may have left. Its summary tells which tables it had."""
    path = folder / _SUMMARY
    text = path.read_text("utf-8", errors="replace") if path.is_file() else ""
    return [*_OUTPUTS, *_residual_files(re.findall(r"(?m)^([^/\\\n]+): [\d,]+ bins, ", text))]


def _write_report(fitted: Fitted, folder: Path) -> None:
    write_whole_text(folder / _PARAMETERS, to_toml(fitted.parameters))
    write_whole_text(folder / _SUMMARY, summary(fitted))
    for name, table in fitted.tables.items():
        write_result(table, folder / f"{name}.ecsv", overwrite=False)
        if name.startswith("residuals_"):
            save(draw_residuals(table), folder / f"{name}.png", overwrite=False)


def run_fit(file: PathLike, output: PathLike | None, overwrite: bool, say: Callable[[str], None]) -> Fitted:
    """Run a fit, and write its folder. An earlier fit there stays whole until the new one is.

    The best parameters so far are saved at each step, so that an interrupted fit leaves them.
    """
    stated = read_fit_file(file)
    if output is None:
        return fit(Likelihood(stated), lambda _, message: say(message))
    with alone_in(folder := check_target_folder(output)):
        replaced = [*_earlier_files(folder), *_residual_files(stated.data)]
        earlier = [name for name in replaced if (folder / name).exists()]
        if earlier and not overwrite:
            raise JjcatError(f"{folder / earlier[0]} exists. Pass --overwrite to replace it.")

        def improved(parameters: Parameters, message: str) -> None:
            write_whole_text(folder / (_UNFINISHED if earlier else _PARAMETERS), to_toml(parameters))
            say(message)

        fitted = fit(Likelihood(stated), improved)
        with replacing_files(folder, replaced) as staged:
            _write_report(fitted, staged)
    return fitted
