"""The command line: presentation only. Each command imports what it needs when it runs."""

import atexit
import codecs
import copy
import ctypes
import gc
import io
import logging
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from jjcat.cli import calibration, dust, isochrones, mocks, models, predictions, serving
from jjcat.cli.interrupt import ending_on_ctrl_c
from jjcat.cli.shared import new_app, with_selection
from jjcat.errors import JjcatError, JjcatWarning
from jjcat.version import __version__

app = new_app("Star counts, distributions and mock catalogues of the Milky Way, from the Just-Jahreiss model.")
for _command in (
    *(models.init, models.build, models.info, predictions.sql, predictions.count, mocks.sample),
    *(predictions.profile, predictions.plot, calibration.compare, calibration.z_weights),
    *(calibration.fit, calibration.fit_amr, serving.serve, models.clear_cache),
):
    app.command()(with_selection(_command))
app.add_typer(isochrones.app, name="isochrones")
app.add_typer(dust.app, name="dust")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jjcat {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


class _Messages(logging.Handler):
    """Notes and warnings, each said once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            print(text, file=sys.stderr)

    def emit(self, record: logging.LogRecord) -> None:
        self._say(record.getMessage())

    def warn(self, message: Any, *_: Any, **__: Any) -> None:
        self._say(f"Warning: {message}")


def _tune_process() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and slow our own
    gc.set_threshold(100_000)  # imports make many objects and little garbage
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        # By default glibc hands each freed array back to the system, and a third of the time goes into page faults.
        for setting, value in ((-1, 2**29), (-3, 2**25), (-8, 1)):  # M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX
            mallopt(setting, value)


def _let_any_text_print() -> None:
    """A field's name may have letters that the locale lacks."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        is_ascii = codecs.lookup(sys.stdout.encoding).name == "ascii"
        sys.stdout.reconfigure(encoding="utf-8" if is_ascii else None, errors="backslashreplace")


def _app_for(arguments: list[str]) -> typer.Typer:
    """Without the commands that are not called, since Typer takes long to prepare each one's options."""
    name = arguments[0].replace("-", "_") if arguments and "_" not in arguments[0] else ""
    called = [one for one in app.registered_commands if one.callback and one.callback.__name__ == name]
    if not called:
        return app
    brief = copy.copy(app)
    brief.registered_commands, brief.registered_groups = called, []
    return brief


def main(arguments: list[str] | None = None) -> None:
    _tune_process()
    _let_any_text_print()
    atexit.register(gc.freeze)  # or the interpreter searches all that it imported for garbage before it ends
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    # Typer has no option whose value may be left out.
    if "--query" in arguments and [*arguments, "-"][arguments.index("--query") + 1].startswith("-"):
        arguments.insert(arguments.index("--query") + 1, "list")
    messages = _Messages()
    logging.getLogger("jjcat").addHandler(messages)
    logging.getLogger("jjcat").setLevel(logging.INFO)

    with warnings.catch_warnings():
        warnings.simplefilter("always", JjcatWarning)
        warnings.showwarning = messages.warn
        try:
            with ending_on_ctrl_c():
                _app_for(arguments)(arguments, prog_name="jjcat")
        except (JjcatError, OSError, MemoryError) as error:
            print(f"Error: {str(error) or 'out of memory; narrow the selection.'}", file=sys.stderr)
            sys.exit(2)
        finally:
            logging.getLogger("jjcat").removeHandler(messages)
