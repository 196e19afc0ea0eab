"""The commands that make and describe a model."""

import json
from typing import Annotated

from jjcat.cli.shared import (
    ExtraBands,
    Format,
    Isochrones,
    Out,
    Output,
    Overwrite,
    Params,
    Preset,
    Set,
    argument,
    open_database,
    option,
    pairs,
    read_parameters,
    say,
)
from jjcat.survey.option_values import parse_names
from jjcat.writing import write_whole_text


def init(
    file: Annotated[str, argument("[FILE]", "Where to write; jjcat.toml by default.")] = "jjcat.toml",
    preset: Preset = None,
    source: Annotated[str | None, option("--from", "FILE", "Convert a jjmodel `parameters` file.")] = None,
    settings: Set = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a commented TOML parameter file, by default of milky-way."""
    from jjcat.parameters.load import model_name
    from jjcat.parameters.write import to_toml

    parameters = read_parameters(source, preset, settings)
    write_whole_text(file, to_toml(parameters), overwrite)
    say(f"Wrote {file}, which holds {model_name(parameters)}. Edit it, then run: jjcat build mw.duckdb --params {file}")


def build(
    db: Annotated[str, argument("DB", "The database to write, such as mw.duckdb.")],
    params: Params = None,
    preset: Preset = None,
    settings: Set = None,
    isochrones: Isochrones = "parsec",
    bands: ExtraBands = None,
    filters: Annotated[
        list[str] | None,
        option(
            "--filter", "NAME=FILE[:ab|vega]", "A further band from a transmission curve; AB by default. Repeatable."
        ),
    ] = None,
    systems: Annotated[
        list[str] | None, option("--systems", "FILE", "A table of your own clusters or satellites. Repeatable.")
    ] = None,
    streams: Annotated[
        list[str] | None, option("--streams", "FILE", "A table of the knots of your own streams. Repeatable.")
    ] = None,
    accept_edges: Annotated[
        bool, option("--accept-edges", "", "Use an imported pack's edge for the stars that lie off it.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Solve a model, by default milky-way, and write its database."""
    from jjcat.parameters.load import model_name
    from jjcat.store.create import create_database

    parameters, curves = read_parameters(params, preset, settings), pairs(filters, "--filter")
    create_database(
        db, parameters, isochrones, parse_names(bands), curves, systems or [], streams or [], accept_edges, overwrite
    )
    say(f"Wrote {db}, which holds {model_name(parameters)}.")


def info(
    db: Annotated[str | None, argument("DB", "A preset's name or a database.")] = None,
    form: Format = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Describe a database: its file, versions, model, bands and relations.

    Without one, list the presets and the compiled code in the cache.
    """
    import numpy as np

    from jjcat.tables.result import Result
    from jjcat.tasks import cache, describe

    def words(value: object) -> str:
        if isinstance(value, dict):
            return ", ".join(f"{key}={words(part)}" for key, part in value.items()) or "none"
        if isinstance(value, list):
            return " ".join(map(words, value)) or "none"
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    output = Output(out, form, overwrite)
    if db is None:
        return output.give(cache.list_cache())
    facts = open_database(db, out).run(describe.info)
    if form == "json":
        print(json.dumps(facts, indent=1))
    elif form in (None, "table") and not out:
        print("\n".join(f"{key:<28} {words(value)}" for key, value in facts.items()))
    else:
        output.give(
            Result({"key": np.array(list(facts)), "value": np.array([words(value) for value in facts.values()])})
        )


def clear_cache(
    everything: Annotated[bool, option("--all", "", "Also those of this version, which will be made again.")] = False,
) -> None:
    """Delete the presets and the compiled code that other versions of jjcat left in the cache."""
    from jjcat.tasks import cache

    say(f"Freed {cache.clear_cache(everything):,.0f} MB.")
