"""Run a user's SQL on a model's stored tables."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jjcat.errors import JjcatError, unknown, warn
from jjcat.numerics.arrays import Columns
from jjcat.sql import adql, gaia_tables
from jjcat.sql.connections import (
    QUOTED_TEXT,
    missing_column,
    names_in,
    texts_in,
)
from jjcat.sql.references import references_in, tables_in
from jjcat.sql.syntax import parse_query
from jjcat.store.database import Database, run
from jjcat.store.queries import shipped_queries, warn_of_selection
from jjcat.store.rebuild import Rebuild
from jjcat.survey.options import Selection
from jjcat.tables.result import Result

Values = Mapping[str, Any] | Sequence[Any] | None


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


def warn_of_other_spellings(query: str) -> None:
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
    warn_of_other_spellings(query)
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
