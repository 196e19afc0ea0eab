"""Write a reconstruction's folder."""

import tempfile
from pathlib import Path

from jjcat.calibrate.outcome import Outcome
from jjcat.errors import JjcatError
from jjcat.files import PathLike, check_target_folder, writing
from jjcat.parameters.write import to_toml
from jjcat.plots.amr_figures import FIGURES
from jjcat.plots.style import save
from jjcat.tables.write import write_result

_PARAMETERS = "parameters.toml"


def check_folder(path: PathLike, overwrite: bool) -> Path:
    folder = check_target_folder(path)
    if folder.is_dir() and any(folder.iterdir()) and not overwrite:
        raise JjcatError(f"{folder} is not empty. Pass --overwrite to write into it.")
    return folder


def write_report(outcome: Outcome, folder: Path) -> None:
    with writing(folder):
        folder.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".unfinished-") as name:
            staged = Path(name)
            for stem, table in outcome.tables.items():
                write_result(table, staged / f"{stem}.ecsv", overwrite=False)
            for stem, draw in FIGURES.items():
                save(draw(outcome), staged / f"{stem}.png", overwrite=False)
            (staged / "summary.txt").write_text(outcome.summary, encoding="utf-8")
            (staged / _PARAMETERS).write_text(to_toml(outcome.parameters), encoding="utf-8")
            # The parameter file comes last: where it stands, the rest belongs to it.
            (folder / _PARAMETERS).unlink(missing_ok=True)
            for path in sorted(staged.iterdir(), key=lambda path: path.name == _PARAMETERS):
                path.replace(folder / path.name)
