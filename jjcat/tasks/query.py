"""Run a user's SQL on a model or on a mock."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jjcat.errors import JjcatError, unknown, warn
from jjcat.files import PathLike, existing
from jjcat.numerics.arrays import Columns
from jjcat.sql import adql
from jjcat.sql.connections import HEALPIX_MACRO, Connection, connect, explained, missing_column, names_in, quote_text
from jjcat.store.database import Database, is_duckdb, run
from jjcat.store.presets import preset_named
from jjcat.store.queries import shipped_queries, warn_of_selection
from jjcat.store.rebuild import Rebuild
from jjcat.survey.options import Selection, restore
from jjcat.tables.partitions import MANIFEST, partition_files
from jjcat.tables.result import Result
from jjcat.tables.write import PLAIN_TEXT_SUFFIXES
from jjcat.tasks.shown_sql import EXPOSURE_HEADER, PREDICTED_HEADER

Values = Mapping[str, Any] | Sequence[Any] | None
_TABLE_SUFFIXES = ".fits", ".fit", ".parquet", ".parq", ".csv", ".ecsv", ".vot", ".xml", ".votable", ".gz"


def example(name: str, values: Values) -> tuple[str, dict[str, Any]]:
    """A worked example's text, and the values of its parameters."""
    examples = shipped_queries("examples")
    if name not in examples:
        raise unknown("query", name, examples)
    given = dict(values or {})
    for key in set(given) - set(examples[name].defaults):
        raise JjcatError(
            f"The query {name} has no parameter '{key}'; it takes {', '.join(examples[name].defaults) or 'none'}."
        )
    return examples[name].text, examples[name].defaults | given


def _selection_tables(database: Database, selection: Selection, by: list[str], query: str) -> dict[str, Columns]:
    """The selection as relations, as far as the query names them."""
    from jjcat.predict.axes import parse_axes
    from jjcat.predict.exposure import exposure_table
    from jjcat.sky.footprints import pixel_table
    from jjcat.survey.survey import Source, prepare

    survey, names, tables = prepare(Source.read(database), {"dust": ["none"]} | selection), names_in(query), {}
    if (
        survey.cuts
        or survey.intrinsic_colours
        or survey.dust
        or survey.completeness
        or {"stars", "component", "where"} & set(selection)
        or ("exposure" in names and survey.limits)
    ):
        raise JjcatError(
            "`sql` takes the volume, sky and z-weight options; choose stars in the query, and cut magnitudes with "
            "`count`."
        )
    if "exposure" in names:
        tables["exposure"] = exposure_table(survey, parse_axes(by))
    if "pixels" in names:
        tables["pixels"] = pixel_table(survey.footprint)
    if "fields" in names and survey.fields:
        tables["fields"] = survey.fields.table()
    if "z_weights" in names and survey.volume.z_weights:
        tables["z_weights"] = survey.volume.z_weights[-1].rows
    if selection and not tables:
        raise JjcatError(
            "The selection would have no effect: join `exposure`, `pixels`, `fields` or `z_weights` in the query."
        )
    return tables


def _header(start: str, query: str) -> tuple[Selection, dict[str, Any]] | None:
    """The selection that such a line states, and the rest of what it asks."""
    if not (match := re.search(f"^{start}(.*)$", query, re.MULTILINE)):
        return None
    try:
        asked = dict(json.loads(match[1]))
        return restore(asked.pop("selection")), {"by": asked.pop("by")} | asked
    except (ValueError, KeyError, TypeError, AttributeError):
        raise JjcatError(f"The line '{start}...' is damaged; remove it, and give the selection as options.") from None


def _joined(first: Selection, second: Selection) -> Selection:
    return {name: [*first.get(name, []), *second.get(name, [])] for name in first | second}


def _predicted(database: Database, selection: Selection, asked: dict[str, Any]) -> Columns:
    from jjcat.predict.axes import parse_axes
    from jjcat.tasks.count import count
    from jjcat.tasks.profile import Request, profile

    if kind := asked.pop("kind", None):
        return profile(database, kind, replace(Request.of(asked), selection=selection)).columns
    weight, each_field = asked.get("weight", "number"), asked.get("each_field", False)
    return count(database, selection, parse_axes(asked["by"]), weight, asked.get("mean"), each_field=each_field).columns


def _warn_of_young_ages(database: Database, query: str) -> None:
    of_stars = {"assemblies", "assemblies_at", "isochrone_points", "a_stars", "cepheids", "ob_stars"}
    if not database.metadata.get("resolves_young_ages") and (names_in(query.replace("(", " ")) & of_stars):
        warn(
            f"{database.path} has one isochrone for all ages under 25 Myr, so its stored rows lack the O stars. "
            "Rebuild it with `jjcat build`; counts, profiles and mocks do not need that."
        )


def query_model(database: Database, query: str, values: Values, selection: Selection) -> Result:
    _warn_of_young_ages(database, query)
    for name in names_in(query) & set(database.selections):
        warn_of_selection(name, lambda section: database.metadata["parameters"].get(section, {}).get("enabled", False))
    by, tables = [], {}
    if stated := _header(EXPOSURE_HEADER, query):
        selection, by = _joined(stated[0], selection), stated[1]["by"]
    if stated := _header(PREDICTED_HEADER, query):
        tables["predicted"], selection = _predicted(database, _joined(stated[0], selection), stated[1]), {}
    needs_tables = selection or re.search(r"\b(from|join)\s+exposure\b", query, re.IGNORECASE)
    tables |= _selection_tables(database, selection, by, query) if needs_tables else {}
    try:
        columns = run(database.unsealed, query, "The query", values, tables)
    except JjcatError as error:
        raise Rebuild.of(database).lacking_band(missing_column(error) or "", names_in(query)) or error from None
    return Result.described(columns, database.bands, {"sql": query} | database.provenance())


def is_mock(path: PathLike) -> bool:
    file = Path(path).expanduser()
    if preset_named(path) and not (file / MANIFEST).exists():
        return False
    if file.is_dir() or file.suffix.lower() in (*_TABLE_SUFFIXES, *PLAIN_TEXT_SUFFIXES):
        return file.is_dir() or not is_duckdb(existing(file))
    try:
        with connect() as connection, explained(connection, "Opening"):
            connection.execute(
                f"ATTACH {quote_text(str(existing(file)))} AS mock (TYPE duckdb, READ_ONLY); FROM mock.stars_metadata"
            )
    except JjcatError:
        return False
    return True


def _attach_mock(connection: Connection, path: Path) -> str:
    """What to select the stars from."""
    if path.is_dir():
        files = partition_files(path)
    elif is_duckdb(path):
        connection.execute(f"ATTACH {quote_text(str(path))} AS mock (TYPE duckdb, READ_ONLY)")
        return "mock.stars"
    elif path.suffix.lower() in (".parquet", ".parq"):
        files = [path]
    else:
        from jjcat.tables.read import read_table
        from jjcat.tables.result import to_arrow

        connection.register("mock", to_arrow(read_table(path).typed()))
        return "mock"
    # DuckDB would take brackets and stars in a name as a pattern.
    names = (quote_text(re.sub(r"([*?\[])", r"[\1]", str(file))) for file in files)
    return f"read_parquet([{', '.join(names)}], hive_partitioning = false)"


def query_mock(path: PathLike, query: str, values: Values) -> Result:
    """The mock is `stars`, and for a query written for the Gaia archive, `gaiadr3.gaia_source`."""
    with connect() as connection:
        connection.execute(f"{HEALPIX_MACRO}; {adql.MACROS}")
        with explained(connection, f"Reading {path}"):
            connection.execute(f"CREATE TEMP VIEW stars AS FROM {_attach_mock(connection, Path(path).expanduser())}")
            for schema in ("main", "gaiadr3", "gaiadr4"):
                connection.execute(
                    f"CREATE SCHEMA IF NOT EXISTS {schema}; CREATE VIEW {schema}.gaia_source AS FROM stars"
                )
        if adql.is_for_archive(query):
            connection.execute(adql.ARCHIVE_SETTINGS)
        columns = run(connection, adql.as_duckdb(query), "The query", values)
    from jjcat.stellar.photometry.bands import MAGNITUDE_SYSTEMS

    return Result.described(columns, list(MAGNITUDE_SYSTEMS), {"sql": query})


def list_examples() -> Result:
    examples = shipped_queries("examples")
    parameters = [", ".join(f"{key}={value:g}" for key, value in query.defaults.items()) for query in examples.values()]
    return Result(
        {
            "name": np.array(list(examples)),
            "description": np.array([q.description for q in examples.values()]),
            "parameters": np.array(parameters),
        }
    )
