"""Options and output that several commands share."""

import functools
import inspect
import sys
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from jjcat.errors import JjcatError, unknown
from jjcat.files import existing
from jjcat.hints import suggestion
from jjcat.resources import DEFAULT_PRESET, PRESETS
from jjcat.survey.options import OPTIONS, Selection, parse_selection
from jjcat.writing import check_target

if TYPE_CHECKING:
    from jjcat.parameters.sections import Parameters
    from jjcat.store.presets import Opened
    from jjcat.tables.result import Result


def option(flags: str, metavar: str, text: str) -> Any:
    return typer.Option(*flags.split(), metavar=metavar or None, help=text, show_default=False)


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


Db = Annotated[str, argument("DB", "A preset's name, such as milky-way, or a database made by `jjcat build`.")]
Out = Annotated[str | None, option("-o --output", "FILE", "Write to this file, in the format of its extension.")]
Format = Annotated[str | None, option("--format", "table|csv|json", "How to print the table.")]
Overwrite = Annotated[bool, option("--overwrite", "", "Replace an existing output.")]
By = Annotated[list[str] | None, option("--by", "EXPR[:LO:HI:STEP]", "An axis, binned or not. Repeatable.")]
Params = Annotated[
    str | None, option("--params", "FILE", "A TOML or jjmodel parameter file, or a database to take them from.")
]
Preset = Annotated[str | None, option("--preset", "NAME", "milky-way, milky-way-0.2, tm1, tm0 or tm1-apogee.")]
Set = Annotated[
    list[str] | None, option("--set", "KEY=VALUE", "Change a parameter, as in thin.scale_length_kpc=3. Repeatable.")
]
Isochrones = Annotated[
    str, option("--isochrones", "NAME|PATH", "parsec (the default), mist, basti, or an imported pack.")
]
ExtraBands = Annotated[
    list[str] | None, option("--bands", "LIST", "Further bands or whole surveys, such as lsst_r, euclid or sdss.")
]
Mapped = Annotated[
    list[str] | None, option("--column", "QUANTITY=NAME[:UNIT]", "Which column holds a quantity. Repeatable.")
]


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            if not hasattr(error, "possibilities"):
                raise
            # Typer would offer --dust for --bands.
            typed, flags = vars(error)["option_name"], [flag for one in self.params for flag in one.opts]
            raise JjcatError(
                f"No such option: {typed}.{suggestion(typed, flags)} `{ctx.command_path} --help` lists them."
            ) from None


class _App(typer.Typer):
    def command(self, name: str | None = None, **settings: Any) -> Any:
        return super().command(name, cls=_Command, **settings)


def new_app(text: str) -> typer.Typer:
    # Plain help: rich's takes longer to load than the rest of the command line.
    return _App(
        help=text,
        rich_markup_mode=None,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "terminal_width": 110},
    )


@functools.cache
def _selection_parameters() -> dict[str, Any]:
    survey = option(
        "--survey",
        "NAME|FILE",
        "A TOML file of the options below, or a ready one such as gaia-dr3 or lsst.",
    )
    annotations: dict[str, Any] = {"survey": Annotated[list[str] | None, survey]}
    for name, known in OPTIONS.items():
        described = option(
            "/".join(filter(None, (known.flag, known.off_flag))),
            known.metavar,
            known.help + " Repeatable." * known.repeatable,
        )
        annotations[name] = (
            Annotated[list[str] | None, described] if known.metavar else Annotated[bool | None, described]
        )
    return annotations


def _selection(given: dict[str, Any]) -> Selection:
    switches = {name: given.pop(name) for name, one in OPTIONS.items() if not one.metavar}
    options: dict[str, Any] = {
        name: value != OPTIONS[name].flag.startswith("--no-") for name, value in switches.items() if value is not None
    }
    for name, values in given.items():
        is_repeatable = name in OPTIONS and OPTIONS[name].repeatable
        if values and len(values) > 1 and not is_repeatable:
            raise JjcatError(f"{OPTIONS[name].flag if name in OPTIONS else '--survey'} is given twice; give it once.")
        if values:
            options[name] = values if is_repeatable else values[0]
    return parse_selection(options)


def with_selection(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command's argument `selection` from all the selection options."""
    own = dict(inspect.signature(command).parameters)
    if not own.pop("selection", None):
        return command
    added = _selection_parameters()

    @functools.wraps(command)
    def run(**given: Any) -> None:
        command(selection=_selection({name: given.pop(name) for name in added}), **given)

    keywords = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in added.items()
    ]
    run.__signature__ = inspect.Signature([*own.values(), *keywords])  # type: ignore[attr-defined]
    run.__annotations__ = {name: parameter.annotation for name, parameter in own.items()} | added
    return run


def open_database(path: str, *outputs: str | None, selection: Selection | None = None) -> "Opened":
    """With a selection, it is for a question about stars."""
    from jjcat.store.presets import Opened

    opened = Opened(path, selection.bands if selection else ())
    for output in filter(None, outputs):
        opened.database.refuse_as_output(Path(output).expanduser())
    if selection is not None:
        opened.database.start_reading_library()
    return opened


def read_parameters(
    file: str | None, preset: str | None, settings: list[str] | None, default: str = DEFAULT_PRESET
) -> "Parameters":
    from jjcat.parameters.load import load_parameters, parse_setting
    from jjcat.store.database import Database, is_duckdb
    from jjcat.store.presets import preset_named

    if file and preset:
        raise JjcatError(
            'Give a file or --preset, not both. A TOML file can start from a preset with `preset = "NAME"`.'
        )
    if preset and preset.lower() not in PRESETS:
        raise unknown("preset", preset, PRESETS)
    changes = dict(map(parse_setting, settings or []))
    if file and preset_named(file):
        return load_parameters(file.lower(), changes)
    if file and is_duckdb(existing(file)):
        with closing(Database(file)) as database:
            return load_parameters(database.parameters, changes)
    return load_parameters(Path(file) if file else (preset or default).lower(), changes)


def pairs(texts: list[str] | None, flag: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for key, equals, value in (text.partition("=") for text in texts or []):
        if not equals:
            raise JjcatError(f"{flag} {key}: write it as KEY=VALUE.")
        if found.setdefault(key.strip(), value) != value:
            raise JjcatError(f"{flag} {key.strip()} is given twice; give it once.")
    return found


def say(message: str) -> None:
    print(message, file=sys.stderr)


@dataclass(frozen=True)
class Output:
    """Where a table goes. It is checked before any work is done."""

    path: str | None
    form: str | None
    overwrite: bool

    def __post_init__(self) -> None:
        from jjcat.tables.text import FORMATS
        from jjcat.tables.write import format_of

        if self.path and self.form:
            raise JjcatError("--format is for standard output; with -o, the file's extension sets the format.")
        if self.form and self.form not in FORMATS:
            raise unknown("format", self.form, FORMATS)
        if self.path:
            format_of(self.path)
            check_target(self.path, self.overwrite)

    def give(self, result: "Result", show_sql: bool = False) -> None:
        from jjcat.tables.text import write_text
        from jjcat.tables.write import write_result

        if show_sql and not result.meta["sql"]:
            raise JjcatError("--show-sql: no table has the columns that this needs, so no SQL can ask it.")
        if show_sql:
            print(result.meta["sql"].rstrip())
        if self.path:
            write_result(result, self.path, self.overwrite)
            say(f"Wrote {len(result):,} rows to {self.path}.")
        elif not show_sql:
            write_text(result, sys.stdout, self.form or "table")
