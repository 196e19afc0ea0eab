"""Run a user's SQL on a model or on a mock."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jjcat.errors import JjcatError, unknown, warn
from jjcat.files import PathLike, existing, reading
from jjcat.numerics.arrays import Columns
from jjcat.sql import adql, gaia_tables
from jjcat.sql.connections import (
    HEALPIX_MACRO,
    QUOTED_TEXT,
    Connection,
    attach_to_read,
    connect,
    explained,
    missing_column,
    names_in,
    quote_name,
    quote_text,
    texts_in,
    told_apart,
)
from jjcat.sql.references import references_in, tables_in
from jjcat.sql.syntax import parse_query
from jjcat.store.database import Database, is_duckdb, run
from jjcat.store.presets import preset_named
from jjcat.store.queries import shipped_queries, warn_of_selection
from jjcat.store.rebuild import Rebuild
from jjcat.survey.options import Selection
from jjcat.tables.partitions import MANIFEST, partition_files
from jjcat.tables.result import Result, to_arrow
from jjcat.tables.write import PLAIN_TEXT_SUFFIXES

if TYPE_CHECKING:
    from jjcat.tables.read import UserTable

Values = Mapping[str, Any] | Sequence[Any] | None
_TABLE_SUFFIXES = ".fits", ".fit", ".parquet", ".parq", ".csv", ".ecsv", ".vot", ".xml", ".votable", ".json", ".gz"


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


def _selection_tables(database: Database, selection: Selection, query: str) -> dict[str, Columns]:
    """The selection as relations, as far as the query names them."""
    from jjcat.integrator.exposure import exposure_table
    from jjcat.sky.footprints import pixel_table
    from jjcat.survey.preparing import Source, prepare

    survey, names, tables = prepare(Source.read(database), Selection(dust="none").then(selection)), names_in(query), {}
    if (
        survey.cuts
        or survey.intrinsic_colours
        or survey.dust
        or survey.completeness
        or {"stars", "component", "where"} & set(selection.given)
        or ("exposure" in names and survey.limits)
    ):
        raise JjcatError(
            "`sql` takes the volume, sky and z-weight options; choose stars in the query, and cut magnitudes with "
            "`count`."
        )
    if "exposure" in names:
        tables["exposure"] = exposure_table(survey)
    if "pixels" in names:
        tables["pixels"] = pixel_table(survey.footprint)
    if "fields" in names and survey.fields:
        tables["fields"] = survey.fields.table()
    if "z_weights" in names and survey.volume.z_weights:
        tables["z_weights"] = survey.volume.z_weights[-1].rows
    if selection.given and not tables:
        raise JjcatError(
            "The selection would have no effect: join `exposure`, `pixels`, `fields` or `z_weights` in the query."
        )
    return tables


def _warn_of_young_ages(database: Database, query: str) -> None:
    of_stars = {"assemblies", "assemblies_at", "isochrone_points", "a_stars", "cepheids", "ob_stars"}
    if not database.metadata.get("resolves_young_ages") and (names_in(query.replace("(", " ")) & of_stars):
        warn(
            f"{database.path} has one isochrone for all ages under 25 Myr, so its stored rows lack the O stars. "
            "Rebuild it with `jjcat build`; counts, profiles and mocks do not need that."
        )


def _warn_of_other_spellings(query: str) -> None:
    """SQL runs as it is written. So warn where it names a component or a shipped system as no table does."""
    pattern = rf"\b(host|component)\s*(?:=|<>|!=|(?:not\s+)?in\s*\()\s*((?:{QUOTED_TEXT}\s*,?\s*)+)"
    for column, texts in re.findall(pattern, query, re.IGNORECASE):
        from jjcat.survey.equalities import label_meant, shipped_labels

        for text in texts_in(texts):
            if (label := label_meant(column.lower(), text, shipped_labels(column.lower()))) not in (None, text):
                warn(f"The {column} that jjcat calls '{label}' will not match '{text}'. If you mean it, write that.")


def _names_stars(query: str) -> bool:
    try:
        node = parse_query(adql.as_duckdb(query, is_adql=False))
    except JjcatError:  # which the query on the stars will explain
        return any(gaia_tables.table_of(*one) for one in adql.tables_named(query))
    is_described = "describe" in names_in(query) and any(gaia_tables.table_of(*one) for one in tables_in(node))
    return is_described or bool(references_in(node, defaultdict(tuple)))


def reads_stars(database: Database, query: str) -> bool:
    """Tell whether a query reads a table of stars. A table of that name which the user has made comes first."""
    if not (re.search("stars|gaia_source", query, re.IGNORECASE) and _names_stars(query)):
        return False
    own = "FROM information_schema.tables WHERE lower(table_name) IN ('stars', 'gaia_source')"
    return not database.unsealed.execute(own).fetchall()


def query_model(database: Database, query: str, values: Values, selection: Selection) -> Result:
    _warn_of_young_ages(database, query)
    _warn_of_other_spellings(query)
    for name in names_in(query) & set(database.selections):
        warn_of_selection(name, database.metadata["parameters"])
    needs_tables = selection.given or re.search(r"\b(from|join)\s+exposure\b", query, re.IGNORECASE)
    tables = _selection_tables(database, selection, query) if needs_tables else {}
    try:
        columns = run(database.unsealed, query, "The query", values, tables)
    except JjcatError as error:
        if "does not exist" in str(error) or "syntax error" in str(error):
            gaia_tables.refuse_other_tables(adql.tables_named(query))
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
            attach_to_read(connection, existing(file), "mock")
            connection.execute("FROM mock.stars_metadata")
    except JjcatError:
        return False
    return True


def _recorded_selection(table: "UserTable") -> str | None:
    return next(
        (str(table.loaded.keywords[key]) for key in ("select", "selection") if key in table.loaded.keywords), None
    )


def _read_whole(path: Path) -> tuple[Any, str | None]:
    """Return a table that DuckDB cannot read in place, as an Arrow table, and the selection that it records."""
    from jjcat.tables import own_text
    from jjcat.tables.read import read_table

    if path.suffix.lower() == ".json":
        return own_text.read_json(path), None
    table = own_text.read_own_text(path) if path.suffix.lower() in (".csv", *PLAIN_TEXT_SUFFIXES) else None
    if table is not None:
        return table, None
    found = read_table(path)
    return to_arrow(found.typed()), _recorded_selection(found)


def _attach_mock(connection: Connection, mock: Any) -> tuple[str, str | None]:
    """Return what to select the stars from, with columns that SQL can tell apart, and the selection that it records."""
    if not isinstance(mock, str | os.PathLike):
        from jjcat.tables.read import read_table

        found = read_table(mock)
        path, table, selection = Path("the table"), to_arrow(found.columns), _recorded_selection(found)
    elif (path := Path(mock).expanduser()).is_dir() or path.suffix.lower() in (".parquet", ".parq"):
        import pyarrow.parquet as pq

        files = partition_files(path) if path.is_dir() else [existing(path)]
        with reading(files[0], "Parquet"):
            schema = pq.read_schema(files[0])
        columns, meta = told_apart(schema.names, path), json.loads((schema.metadata or {}).get(b"jjcat", "{}"))
        # DuckDB would take brackets and stars in a name as a pattern.
        names = ", ".join(quote_text(re.sub(r"([*?\[])", r"[\1]", str(file))) for file in files)
        relation = f"read_parquet([{names}], hive_partitioning = false) AS mock({', '.join(map(quote_name, columns))})"
        return relation, str(meta["selection"]) if "selection" in meta else None
    elif is_duckdb(existing(path)):
        attach_to_read(connection, path, "mock")
        recorded = connection.execute("SELECT max(value) FROM mock.stars_metadata WHERE key = 'selection'").fetchall()
        return "mock.stars", recorded[0][0]
    else:
        table, selection = _read_whole(path)
    connection.register("mock", table.rename_columns(told_apart(table.column_names, path)))
    return "mock", selection


def _archive_columns(connection: Connection, release: str, query: str) -> str:
    """Return the select list of a mock, with those of the archive's further columns that a query names."""
    own = [name.lower() for name in run(connection, "FROM stars LIMIT 0", "Reading the mock")]
    derived = gaia_tables.derivable(release, own)
    if "source_id" in own and "random_index" not in own:
        derived["random_index"] = "row_number() OVER (ORDER BY hash(source_id), source_id) - 1"
    return ", ".join(["*", *(f"{sql} AS {name}" for name, sql in derived.items() if name in names_in(query))])


def _releases(selection: str | None) -> list[str]:
    """Return those of Gaia's releases that a mock may answer as, from the selection that it records."""
    if selection is None:
        return ["dr3", "dr4"]
    return ["dr4" if re.search(r"""errors\W+[\w,-]*gaia-dr4""", selection) else "dr3"]


def query_mock(mock: Any, query: str, values: Values) -> Result:
    """The mock is `stars`, and for a query written for the Gaia archive, `gaiadr3.gaia_source`."""
    _warn_of_other_spellings(query)
    is_adql = adql.is_for_archive(query)
    with connect() as connection:
        connection.execute(f"{HEALPIX_MACRO}; {adql.MACROS}")
        with explained(connection, "Reading the mock"):
            relation, selection = _attach_mock(connection, mock)
            connection.execute(f"CREATE TEMP VIEW stars AS FROM {relation}")
        releases = _releases(selection)
        for schema, release in ({"main": releases[0]} | gaia_tables.RELEASES).items() if is_adql else ():
            if release in releases:
                select = f"SELECT {_archive_columns(connection, release, query)} FROM stars"
                views = (f"CREATE VIEW {schema}.{name} AS {select}" for name in gaia_tables.TABLE_NAMES)
                connection.execute(f"CREATE SCHEMA IF NOT EXISTS {schema}; {';'.join(views)}")
            elif schema in names_in(query):
                raise JjcatError(
                    f"This mock does not have the errors of {release.upper()}. Query gaia{releases[0]}.gaia_source, or "
                    f"draw one with --errors gaia-{release}."
                )
        if is_adql:
            connection.execute(adql.ARCHIVE_SETTINGS)
        try:
            columns = run(connection, adql.as_duckdb(query, is_adql), "The query", values)
        except JjcatError as error:
            if "does not exist" in str(error):
                gaia_tables.refuse_other_tables(adql.tables_named(query))
            raise (is_adql and gaia_tables.unmodelled_column(missing_column(error) or "")) or error from None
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
