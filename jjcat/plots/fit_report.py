"""The folder that `jjcat fit` writes."""

import io
from collections.abc import Callable
from pathlib import Path

import numpy as np

from jjcat.calibrate.fit import Fitted, fit
from jjcat.calibrate.fit_file import read_fit_file
from jjcat.calibrate.likelihood import Likelihood
from jjcat.errors import JjcatError
from jjcat.files import PathLike, atomic, check_target_folder
from jjcat.parameters.sections import Parameters
from jjcat.parameters.write import to_toml
from jjcat.plots.fit_figures import draw_residuals
from jjcat.plots.style import save
from jjcat.tables.result import Result
from jjcat.tables.text import write_text
from jjcat.tables.write import write_result

_OUTPUTS = ("parameters.toml", "summary.txt", "values.ecsv", "correlations.ecsv", "residuals_*.ecsv", "residuals_*.png")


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
                save(draw_residuals(table), folder / f"{name}.png", overwrite=True)
    return fitted
