"""The folder that `jjcat fit-amr` writes."""

from collections.abc import Callable

from jjcat.amr.outcome import Outcome
from jjcat.errors import JjcatError
from jjcat.files import PathLike
from jjcat.parameters.write import to_toml
from jjcat.plots.amr_figures import FIGURES
from jjcat.plots.style import save
from jjcat.tables.write import write_result
from jjcat.writing import LOCK, alone_in, check_target_folder, replacing_files, write_whole_text


def with_report(fit: Callable[[], Outcome], output: PathLike, overwrite: bool) -> Outcome:
    """Run a reconstruction, and write its folder. An earlier one there stays whole until the new one is."""
    with alone_in(folder := check_target_folder(output)):
        if not overwrite and any(path.name != LOCK for path in folder.iterdir()):
            raise JjcatError(f"{folder} is not empty. Pass --overwrite to write into it.")
        outcome = fit()
        with replacing_files(folder, earlier=()) as staged:
            for stem, table in outcome.tables.items():
                write_result(table, staged / f"{stem}.ecsv", overwrite=False)
            for stem, draw in FIGURES.items():
                save(draw(outcome), staged / f"{stem}.png", overwrite=False)
            write_whole_text(staged / "summary.txt", outcome.summary)
            write_whole_text(staged / "parameters.toml", to_toml(outcome.parameters))
    return outcome
