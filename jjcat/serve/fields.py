"""What the web page asks of a field: its count, its figure and its stars. No value of the form is taken as a path."""

import io
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jjcat.errors import JjcatError, unknown
from jjcat.resources import shipped
from jjcat.serve import limits
from jjcat.serve.queries import Served
from jjcat.survey.options import OPTIONS, Selection, parse_selection
from jjcat.tasks.count import count
from jjcat.tasks.sample import Settings, sample

FRAMES = {"icrs": "cone_icrs_deg", "galactic": "cone_deg"}
SUFFIXES = ("fits", "vot", "csv", "ecsv", "parquet", "dat")
_PLOTTED_STARS = 30_000


def ready(folder: str) -> list[str]:
    return sorted(shipped(f"data/{folder}", ".toml"))


def _choice(form: Mapping[str, str], name: str, known: list[str] | tuple[str, ...]) -> str:
    if (value := form.get(name, "")) not in known:
        raise unknown(name, value, filter(None, known))
    return value


def _position(text: str) -> str:
    """Return a position as two angles with a comma, where they were typed with blanks or a comma."""
    words = text.replace(",", " ").split()
    if len(words) not in (2, 6):
        raise JjcatError(f"The position '{text}' needs two angles, as in 120 -30 or 08:00:00 -30:00:00.")
    return ",".join(":".join(half) for half in (words[: len(words) // 2], words[len(words) // 2 :]))


class Field(NamedTuple):
    """`options` are those of a selection, by their names in Python."""

    options: dict[str, str]
    suffix: str
    layout: str | None

    @classmethod
    def of(cls, form: Mapping[str, str], bands: list[str]) -> "Field":
        cone = f"{_position(form.get('position', ''))},{form.get('radius', '').replace(' ', '')}"
        options = {FRAMES[_choice(form, "frame", list(FRAMES))]: cone}
        if survey := _choice(form, "survey", ["", *ready("surveys")]):
            options["survey"] = survey
        else:
            options["mag"] = f"{_choice(form, 'band', bands)}::{form.get('limit', '').strip()}"
        layout = _choice(form, "layout", ["", *ready("layouts")]) or None
        return cls(options, _choice({"format": "fits", **form}, "format", SUFFIXES), layout)

    @property
    def selection(self) -> Selection:
        # A file of a ready survey's name in the server's folder must not take its place.
        surveys: dict[str, Any] = {"survey": shipped("data/surveys", ".toml").get(self.options.get("survey", ""))}
        return parse_selection(self.options | surveys)

    @property
    def file_name(self) -> str:
        return f"stars.{self.suffix}"

    def command(self, model: str, seed: int) -> str:
        """Return the command that gives the same stars as a download."""
        flags = {OPTIONS[name].flag if name in OPTIONS else f"--{name}": value for name, value in self.options.items()}
        flags |= {"--seed": str(seed)} | ({"--layout": self.layout} if self.layout else {})
        return shlex.join(
            ["jjcat", "sample", model, self.file_name, *(word for pair in flags.items() for word in pair)]
        )

    def expected(self, served: Served, _: Path | None = None) -> float:
        return float(count(served.database, self.selection, []).columns["count"][0])

    def download(self, served: Served, path: Path) -> None:
        if (stars := self.expected(served)) > limits.ROWS:
            raise JjcatError(
                f"The field has about {stars:.2g} stars, and a download may have {limits.ROWS:,}. Choose a smaller "
                "radius or a brighter limit, or run the command yourself."
            )
        layout = shipped("data/layouts", ".toml")[self.layout] if self.layout else None
        sample(served.database, self.selection, path, Settings(served.seed, layout=layout, overwrite=True))

    def figure(self, served: Served, _: Path) -> bytes:
        """Return a PNG of the stars on the sky and in a colour-magnitude diagram."""
        from jjcat.plots.field import field_figure

        selection = self.selection
        band = next((str(limit[0]) for limit in selection.mag), "gaia_g")
        blue, red = _colour(band, served.database.bands)
        is_icrs = FRAMES["icrs"] in self.options
        axes = ("ra", "dec") if is_icrs else ("l", "b")
        fraction = min(_PLOTTED_STARS / max(self.expected(served), 1), 1)
        settings = Settings(served.seed, fraction, list(dict.fromkeys([*axes, band, blue, red])))
        stars = sample(served.database, selection, None, settings)
        cone = (selection.cone_icrs_deg if is_icrs else selection.cone_deg)[-1]
        field_figure(stars, axes, cone, (band, blue, red), fraction).savefig(png := io.BytesIO(), format="png")
        return png.getvalue()


def _colour(band: str, bands: list[str]) -> tuple[str, str]:
    """Return two bands for a colour: this one and its neighbour in its survey, or for Gaia BP and RP."""
    family = [name for name in bands if name.split("_")[0] == band.split("_")[0]]
    if band.startswith("gaia") or len(family) < 2:
        return "gaia_bp", "gaia_rp"
    first = max(family.index(band) - 1, 0)
    return family[first], family[first + 1]
