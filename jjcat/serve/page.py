"""The web page, whose two tabs are plain forms. All text of a request is escaped before it goes into one."""

import shlex
import tomllib
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from string import Template
from urllib.parse import urlencode

import numpy as np
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from jjcat.errors import JjcatError
from jjcat.resources import shipped
from jjcat.serve import limits
from jjcat.serve.documents import FORMATS
from jjcat.serve.fields import FRAMES, SUFFIXES, Field, ready
from jjcat.serve.queries import Query, Served
from jjcat.serve.tap import base_url, checked_text, parameters_of, send_and_delete
from jjcat.sql.adql import is_for_archive
from jjcat.tables.plain import plain

_FIRST_FIELD = {
    "position": "08:00:00 -30:00:00",
    "frame": "icrs",
    "radius": "6 arcmin",
    "band": "gaia_g",
    "limit": "20",
}
_SHOWN_ROWS, _SHOWN_LETTERS = 50, 200


def examples() -> dict[str, str]:
    return tomllib.loads(shipped("queries/adql", ".toml")["examples"].read_text(encoding="utf-8"))


def _page(request: Request, tab: str, content: str, error: JjcatError | None = None) -> Response:
    tabs = {f"{name}_tab": 'aria-current="page"' * (name == tab) for name in ("field", "adql")}
    content += f'<p class="error" role="alert">{escape(str(error))}</p>' if error else ""
    template = Template(shipped("data/web", ".html")["page"].read_text(encoding="utf-8"))
    text = template.substitute(
        tabs, model=escape(request.app.state.name), url=escape(base_url(request)), content=content
    )
    return HTMLResponse(text, 400 if error else 200)


def _input(form: Mapping[str, str], name: str, label: str) -> str:
    return f'<label>{label}<input name="{name}" value="{escape(form.get(name, ""))}"></label>'


def _select(form: Mapping[str, str], name: str, label: str, choices: Mapping[str, str] | Iterable[str]) -> str:
    texts = choices if isinstance(choices, Mapping) else {choice: choice for choice in choices}
    options = (
        f'<option value="{escape(value)}"{" selected" * (value == form.get(name))}>{escape(text)}</option>'
        for value, text in texts.items()
    )
    return f'<label>{label}<select name="{name}">{"".join(options)}</select></label>'


def _row(*parts: str) -> str:
    return f'<div class="row">{"".join(parts)}</div>'


def _field_form(form: Mapping[str, str], bands: list[str]) -> str:
    surveys = {"": "None: use the band and limit"} | {name: name for name in ready("surveys")}
    layouts = {"": "jjcat's own columns"} | {name: name for name in ready("layouts")}
    rows = [
        _row(
            _input(form, "position", "Position"),
            _select(form, "frame", "Coordinates", dict(zip(FRAMES, ("RA and Dec", "Galactic l and b")))),
            _input(form, "radius", "Radius, or area as in 0.1 deg2"),
        ),
        _row(
            _select(form, "survey", "Survey", surveys),
            _select(form, "band", "Band", bands),
            _input(form, "limit", "Faintest magnitude"),
        ),
        _row(_select(form, "format", "Format of the file", SUFFIXES), _select(form, "layout", "Its layout", layouts)),
        _row("<button>Show the field</button>", '<button formaction="stars">Download the stars</button>'),
    ]
    return f'<form action="./">{"".join(rows)}</form>'


async def _field(request: Request) -> Response:
    """Show the form, and with its values the field's count, figure and command. At /stars, send the stars instead."""
    state, form = request.app.state, await parameters_of(request)
    content = _field_form(form or _FIRST_FIELD, state.bands)
    if not form:
        return _page(request, "field", content)
    try:
        field = Field.of(form, state.bands)
        if request.url.path.endswith("/stars"):
            return await send_and_delete(request, await state.jobs.finished(request, field.download, field.file_name))
        stars = await state.jobs.outcome(request, field.expected)
    except JjcatError as error:
        return _page(request, "field", content, error)
    content += f"<h2>About {float(f'{stars:.3g}'):,.{int(stars < 10)}f} stars are expected</h2>"
    if stars > limits.ROWS:
        content += f"<p>A download may have {limits.ROWS:,}. The command below has no such limit.</p>"
    content += (
        f'<img src="figure.png?{escape(urlencode(form))}" width="1170" height="572" '
        'alt="The stars on the sky, and their colour-magnitude diagram">'
        f"<p>This command gives the same stars:</p><pre>{escape(field.command(state.name, state.seed))}</pre>"
    )
    return _page(request, "field", content)


async def _figure(request: Request) -> Response:
    field = Field.of(await parameters_of(request), request.app.state.bands)
    return Response(await request.app.state.jobs.outcome(request, field.figure), media_type="image/png")


class _FirstRows(Query):
    def __call__(self, served: Served, _: Path) -> str:
        """Return the first rows as HTML."""
        result, overflows = self.rows(served)

        def cell(value: object) -> str:
            text = f"{value:.7g}" if isinstance(value, np.floating) else "" if value is np.ma.masked else str(value)
            return f"<td>{escape(text[:_SHOWN_LETTERS])}</td>"

        columns = plain(result).columns
        head = "".join(f"<th>{escape(name)}</th>" for name in columns)
        rows = ("".join(map(cell, row)) for row in zip(*(values[:_SHOWN_ROWS] for values in columns.values())))
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        heading = f"{'Over ' * overflows}{len(result):,} row{'s' * (len(result) != 1)}"
        heading += f", of which these are the first {_SHOWN_ROWS}" * (len(result) > _SHOWN_ROWS)
        return f'<h2>{heading}</h2><div class="table"><table><tr>{head}</tr>{body}</table></div>'


async def _adql(request: Request) -> Response:
    form, state = await parameters_of(request), request.app.state
    text = form.get("query", next(iter(examples().values())))
    links = (
        f'<li><a href="adql?{escape(urlencode({"query": sql}))}">{escape(name)}</a></li>'
        for name, sql in examples().items()
    )
    controls = _row(
        _select(form, "format", "Format of the file", [alias for _, alias in FORMATS.values()]),
        "<button>Run the query</button>",
        '<button formaction="tap/sync">Download the rows</button>',
    )
    content = (
        f'<p>Examples:</p><ul>{"".join(links)}</ul><form action="adql" method="post">'
        f'<label>Query<textarea name="query" rows="7">{escape(text)}</textarea></label>{controls}</form>'
    )
    if "query" not in form:
        return _page(request, "adql", content)
    try:
        content += await state.jobs.outcome(request, _FirstRows(checked_text(text)))
    except JjcatError as error:
        return _page(request, "adql", content, error)
    if not is_for_archive(text):  # which the command line would not take for ADQL
        return _page(request, "adql", content)
    command = shlex.join(["jjcat", "sql", state.name, text.replace("\r", ""), "--seed", str(state.seed)])
    return _page(request, "adql", f"{content}<p>On the command line:</p><pre>{escape(command)}</pre>")


def _examples(_: Request) -> Response:
    """Return the examples as DALI has them, which is XHTML with marks that clients read."""
    listed = (
        f'<div id="example{nth}" resource="#example{nth}" typeof="example"><h2 property="name">{escape(name)}</h2>'
        f'<pre property="query">{escape(sql)}</pre></div>'
        for nth, (name, sql) in enumerate(examples().items())
    )
    text = (
        '<html xmlns="http://www.w3.org/1999/xhtml"><head><title>Examples</title></head>'
        f'<body vocab="http://www.ivoa.net/rdf/examples#">{"".join(listed)}</body></html>'
    )
    return Response(text, media_type="application/xhtml+xml")


ROUTES = [
    Route("/", _field),
    Route("/stars", _field),
    Route("/figure.png", _figure),
    Route("/adql", _adql, methods=["GET", "POST"]),
    Route("/tap/examples", _examples),
]
