"""The commands that ask a model for numbers and figures."""

from contextlib import closing
from typing import Annotated

from jjcat.cli.mocks import Shown
from jjcat.cli.shared import By, Db, Format, Out, Output, Overwrite, argument, open_database, option, pairs, say
from jjcat.errors import JjcatError, warn
from jjcat.files import read_text
from jjcat.survey.option_values import MOST_STARS
from jjcat.survey.options import Selection
from jjcat.tasks.kinds import KINDS

Weight = Annotated[str, option("--weight", "number|mass|light|BAND", "What each star counts for; number by default.")]
Mean = Annotated[str | None, option("--mean", "EXPR", "Also give the weighted mean of this column or expression.")]
ShowSql = Annotated[bool, option("--show-sql", "", "Print SQL for the same question, in place of the table.")]
Bands = Annotated[
    str | None, option("--bands", "LIST", "For magnitudes and colours; a Hess diagram takes MAG,BLUE,RED.")
]
AtR = Annotated[str | None, option("--at-r", "LIST", "The annuli nearest to these radii, kpc; `sun` is the Sun's.")]
AtZ = Annotated[str | None, option("--at-z", "LIST", "At exactly these heights, pc.")]
Cumulative = Annotated[bool, option("--cumulative", "", "Add a histogram's cumulative share.")]
Smooth = Annotated[str | None, option("--smooth", "SIGMA", "Smooth a histogram with a Gaussian, in its axes' units.")]
_KINDS = "\n\n\b\nKIND is one of:\n" + "\n".join(f"  {name:<21}{kind.description}" for name, kind in KINDS.items())


def _bound(text: str) -> object:
    """A number as a number, and all else as text. Quotes keep a number as text."""
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    for kind in (int, float) if text.lstrip("+-.")[:1].isdigit() and "_" not in text else ():
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def sql(
    selection: Selection,
    db: Annotated[
        str | None, argument("DB", "A preset, a database, or a mock file or folder, whose table is `stars`.")
    ] = None,
    text: Annotated[str | None, argument("[SQL]", "The query.")] = None,
    file: Annotated[str | None, option("--file", "FILE", "Read the query from a file.")] = None,
    name: Annotated[str | None, option("--query", "[NAME]", "Run a worked example; without a name, list them.")] = None,
    values: Annotated[list[str] | None, option("--param", "KEY=VALUE", "Bind a value to $KEY. Repeatable.")] = None,
    seed: Annotated[int | None, option("--seed", "N", "Which Galaxy the tables of stars hold; 0 by default.")] = None,
    max_stars: Annotated[
        float | None, option("--max-stars", "N", f"The most stars that it may draw; {MOST_STARS:,} by default.")
    ] = None,
    show_sql: ShowSql = False,
    form: Format = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Run SQL on a model or a mock.

    A model has every star in the tables `stars` and `gaiadr3.gaia_source`, which a selection narrows. For its stored
    tables, a selection becomes the relations `exposure`, `pixels`, `fields` and `z_weights`.
    """
    from jjcat.tasks import mock_query, query

    output = Output(out, form, overwrite)
    if name == "list":
        return output.give(query.list_examples())
    if not db or [text, file, name].count(None) != 2:
        raise JjcatError(
            "Give a database and one query: as text, with --file, or with --query NAME. `--query` alone lists the "
            "examples."
        )
    bound = {key: _bound(value) for key, value in pairs(values, "--param").items()}
    text, bound = query.example(name, bound) if name else (read_text(file) if file else text or "", bound)
    opened, asked = None if mock_query.is_mock(db) else open_database(db, out), text
    if opened and query.reads_stars(opened.database, text):
        opened.database.start_reading_library()
        from jjcat.tasks.star_query import StarQuery, answer

        with closing(Shown()) as shown:
            on_stars = StarQuery(
                text, bound, selection, seed or 0, MOST_STARS if max_stars is None else max_stars, shown.advance
            )
            result = opened.run(lambda database: answer(database, on_stars, out, overwrite))
        if not out:
            return output.give(result, show_sql)
        return say(f"Wrote {result.meta['rows']:,} rows to {out}.")
    if seed is not None or max_stars is not None:
        warn("--seed and --max-stars have no effect unless the query reads a model's stars.")
    if opened:
        return output.give(opened.run(lambda database: query.query_model(database, asked, bound, selection)), show_sql)
    if selection.given or name:
        raise JjcatError(f"{db} is a mock; the selection options and the examples are for a model. Cut with WHERE.")
    output.give(mock_query.query_mock(db, text, bound), show_sql)


def count(
    selection: Selection,
    db: Db,
    by: By = None,
    weight: Weight = "number",
    mean: Mean = None,
    per_deg2: Annotated[bool, option("--per-deg2", "", "Add the count over the sky area of each row.")] = False,
    each_field: Annotated[bool, option("--each-field", "", "Count each row of a list as if it were alone.")] = False,
    draws: Annotated[
        float | None, option("--draws", "N", "The most stars that a drawn count may use; 4e6 by default.")
    ] = None,
    show_sql: ShowSql = False,
    form: Format = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Expected numbers of stars, in total or on any axes."""
    output = Output(out, form, overwrite)
    from jjcat.survey.axes import parse_axes

    axes, opened = parse_axes(by), open_database(db, out, selection=selection)
    from jjcat.tasks.count import count

    result = opened.run(
        lambda database: count(database, selection, axes, weight, mean, per_deg2, each_field, draws, is_last=True)
    )
    output.give(result, show_sql)


def profile(
    selection: Selection,
    db: Db,
    kind: Annotated[str, argument("KIND", "What to give.")],
    by: By = None,
    weight: Weight = "number",
    mean: Mean = None,
    bands: Bands = None,
    at_r: AtR = None,
    at_z: AtZ = None,
    cumulative: Cumulative = False,
    smooth: Smooth = None,
    show_sql: ShowSql = False,
    form: Format = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """A profile or distribution of the model, as a table."""
    output = Output(out, form, overwrite)
    opened = open_database(db, out, selection=selection)
    from jjcat.tasks.profile import Request, profile

    request = Request(selection, by or (), weight, mean, bands, at_r, at_z, cumulative, smooth)
    output.give(opened.run(lambda database: profile(database, kind, request)), show_sql)


def plot(
    selection: Selection,
    db: Db,
    kind: Annotated[str, argument("KIND", "What to draw.")],
    out: Annotated[str, option("-o --output", "FIGURE", "A .png, .pdf or .svg file; for the overview, .html.")],
    by: By = None,
    weight: Weight = "number",
    mean: Mean = None,
    bands: Bands = None,
    at_r: AtR = None,
    at_z: AtZ = None,
    cumulative: Cumulative = False,
    smooth: Smooth = None,
    value: Annotated[str | None, option("--value", "COLUMN", "Which column of the profile to draw.")] = None,
    log: Annotated[bool | None, option("--log/--linear", "", "The scale of the values.")] = None,
    title: Annotated[str | None, option("--title", "TEXT", "A title above the figure or report.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw a profile, a figure of the paper, or an HTML report.

    Beside the kinds of `jjcat profile` there are paper-1 to paper-4, and overview.
    """
    from jjcat.plots.figures import figure
    from jjcat.plots.style import check_figure, save
    from jjcat.tasks.profile import Request

    opened = open_database(db, out)
    request = Request(selection, by or (), weight, mean, bands, at_r, at_z, cumulative, smooth)
    if kind.lower() == "overview":
        from jjcat.reports.overview import write_overview

        request.refuse_all_but("overview", set(), set())
        opened.run(lambda database: write_overview(database, out, title, overwrite))
    else:
        check_figure(out, overwrite)
        save(opened.run(lambda database: figure(database, kind, request, None, value, log)), out, overwrite, title)
    say(f"Wrote {out}.")


profile.__doc__ = f"{profile.__doc__}{_KINDS}"
