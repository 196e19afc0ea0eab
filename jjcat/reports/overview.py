"""One self-contained HTML report of a model."""

import base64
import io
import json
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from jjcat.errors import JjcatError, JjcatWarning
from jjcat.files import PathLike
from jjcat.parameters.load import flatten
from jjcat.parameters.sections import Parameters
from jjcat.plots.figures import figure
from jjcat.plots.portrait import dust_on_the_sky, in_words, stars_on_the_sky
from jjcat.store.database import Database
from jjcat.tasks.describe import info
from jjcat.tasks.profile import Request
from jjcat.writing import atomic, check_target

_NEARBY = {"distance_pc": "0:100"}
_Profiles = dict[str, list[tuple[str, str, dict[str, Any]]]]
_BAADE = {"cone_deg": "1.1,-3.8,3arcmin"}
_DIAGRAM = {"mag": "gaia_g:12:21", "by": "gaia_bp-gaia_rp:0:4:0.1"}
_OF_A_GALAXY: _Profiles = {
    "Its stars": [
        ("Living stars' mass by radius", "surface-density", {"by": "component", "weight": "mass"}),
        ("Counts within 3 arcmin of Baade's window", "magnitudes", _BAADE | {"by": "component", "mag": "gaia_g:10:24"}),
        ("Colours there", "apparent-hess", _BAADE | _DIAGRAM),
        ("Colours within 20 arcmin of the north Galactic pole", "apparent-hess", {"cone_deg": "0,90,20'"} | _DIAGRAM),
    ]
}
_SECTIONS: _Profiles = {
    "Inputs": [
        ("Star-formation rate", "sfr", {}),
        ("Age-metallicity relation", "amr", {}),
        ("Age-velocity dispersion relation; crosses mark the peaks", "avr", {}),
        ("Surface densities", "components", {}),
    ],
    "Dynamics": [
        ("Rotation curve", "rotation", {}),
        ("Vertical potential", "potential", {}),
        ("Vertical force at the Sun", "force", {}),
        ("W distribution at the Sun", "w-distribution", {"by": "component"}),
    ],
    "Structure": [
        ("Density of living stars", "density", {"weight": "mass"}),
        ("Mean age", "mean", {"by": "z_pc:0:{z_max}:{z_step}"}),
        ("Scale heights of the thin disk by age", "scale-height", {"by": "age_gyr:0:13:1", "component": "thin"}),
        ("Face-on surface brightness", "face-on", {}),
    ],
    "Stars within 100 pc": [
        ("Ages", "ages", _NEARBY),
        ("Metallicities", "metallicities", _NEARBY | {"by": "feh:-1.5:0.7:0.05"}),
        ("Luminosity function", "luminosity-function", _NEARBY),
        ("Hess diagram", "hess", _NEARBY),
    ],
}
_STYLE = """body{font:16px/1.5 system-ui,sans-serif;max-width:72rem;margin:2rem auto;padding:0 1rem;
color:#1a1a1a;background:#fff}
h1,td{overflow-wrap:anywhere}section{display:grid;grid-template-columns:repeat(auto-fit,minmax(min(26rem,100%),1fr));gap:1.5rem}
figure{margin:0}img{width:100%}figcaption{color:#555;text-align:center}table{border-collapse:collapse}
th,td{text-align:left;vertical-align:top;padding:.15rem 1rem .15rem 0;border-bottom:1px solid #e4e4e4}
th{font-weight:500}"""


def _table(pairs: Iterable[tuple[str, Any]]) -> str:
    def words(value: Any) -> str:
        if isinstance(value, list) and all(isinstance(part, str | float) for part in value):
            return ", ".join(map(words, value))
        return f"{value:.6g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)

    return (
        "<table>"
        + "".join(f"<tr><th>{escape(key)}</th><td>{escape(words(value))}</td></tr>" for key, value in pairs)
        + "</table>"
    )


def _profile(kind: str, options: dict[str, Any], database: Database) -> Figure:
    z_max_pc = database.parameters.grid.z_max_pc
    request = Request.of({name: value.format(z_max=z_max_pc, z_step=z_max_pc / 20) for name, value in options.items()})
    return figure(database, kind, request)


def _sections(parameters: Parameters) -> dict[str, dict[str, Callable[[Database], Figure]]]:
    """Return the figures by heading and caption. A model of the disk alone has no sky worth showing."""
    sections: dict[str, dict[str, Callable[[Database], Figure]]] = {}
    has_dust = parameters.dust.default != "none"
    is_galaxy = has_dust or parameters.bar.mass_msun > 0
    if is_galaxy:
        sections["The sky"] = {"Stars to G = 20, in Galactic coordinates": stars_on_the_sky}
    if has_dust:
        sections["The sky"]["All the dust along each line of sight"] = dust_on_the_sky
    for heading, profiles in ((_OF_A_GALAXY if is_galaxy else {}) | _SECTIONS).items():
        sections[heading] = {caption: partial(_profile, kind, options) for caption, kind, options in profiles}
    return sections


def _image(database: Database, caption: str, draw: Callable[[Database], Figure]) -> str:
    image = io.BytesIO()
    try:
        draw(database).savefig(image, format="png", dpi=130)
    except JjcatError as error:  # an imported pack may lack the bands
        return f"<p>{caption}: {escape(str(error))}</p>"
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return f'<figure><img alt="{caption}" src="{source}"><figcaption>{caption}</figcaption></figure>'


def write_overview(database: Database, path: PathLike, title: str | None, overwrite: bool) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise JjcatError(f"The overview is a web page; end '{path}' in .html.")
    check_target(path, overwrite)
    title = escape(title or f"jjcat model {database.preset or database.path.name}")
    facts = {key: value for key, value in info(database).items() if key not in ("path", "changes_from_tm1")}
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style><h1>{title}</h1>",
        f"<p>{escape(in_words(database.parameters, facts['systems']))}</p>",
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JjcatWarning)  # they speak of options that the report does not have
        for heading, figures in _sections(database.parameters).items():
            parts += [
                f"<h2>{heading}</h2><section>",
                *(_image(database, *one) for one in figures.items()),
                "</section>",
            ]
    parts += ["<h2>The database</h2>", _table(facts.items())]
    parts += ["<h2>Parameters</h2>", _table(flatten(database.metadata["parameters"])), "</html>"]
    with atomic(path, overwrite) as partial_path:
        partial_path.write_text("\n".join(parts), encoding="utf-8", errors="replace")
