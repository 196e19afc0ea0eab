"""A layout is a small file that says what table another tool expects (see docs/layouts.md)."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from jjcat.columns import MEANINGS
from jjcat.errors import JjcatError, note, unknown
from jjcat.files import PathLike, read_toml, ready_or_own
from jjcat.galaxy.dust import BEYOND_ALL_DUST_PC
from jjcat.integrator.areas import check_area_is_known, sky_areas
from jjcat.mock.sampler import Sampler
from jjcat.output.outputs import Output, chosen_bands, computed
from jjcat.resources import shipped
from jjcat.sky.places import Places
from jjcat.sql.connections import names_in, quote_name
from jjcat.stellar.photometry.bands import bands_named
from jjcat.survey.expressions import Resolver
from jjcat.survey.survey import Survey
from jjcat.tables.write import Margins

FORMAT_VERSION = 1
_BAND = "{band}"
_DUST_POINTS = 4096
_AREA_TOLERANCE = 0.01


class Layout(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    name: str
    columns: dict[str, str | list[str]]
    bands: list[str] = []
    band_names: dict[str, str] = {}
    band_offsets_mag: dict[str, float] = {}
    takes_other_bands: bool = True
    magnitude_system: Literal["AB", "Vega"] | None = None
    row_number: str | None = None
    suffixes: list[str] = []
    area_deg2: float | None = None
    header_start: str = "# "
    lines_above: list[str] = []
    lines_below: list[str] = []

    def check_path(self, path: PathLike) -> None:
        if self.suffixes and Path(path).suffix.lower() not in self.suffixes:
            raise JjcatError(f"The layout {self.name} needs a file that ends in {' or '.join(self.suffixes)}.")

    def _takes(self, band: str) -> bool:
        return self.takes_other_bands or band in self.band_names

    def _usual_bands(self, survey: Survey) -> list[str]:
        """Return the layout's bands, as far as the database has them, and those of the selection."""
        galaxy = survey.galaxy
        own = [name.lower() for name in self.bands]
        named = list(filter(self._takes, survey.named_bands))
        there = [name for name in own if set(bands_named(name) or [name]) & set(galaxy.bands)]
        if (there or named) and not galaxy.rebuild.is_preset and there != own:
            note(f"The model lacks {', '.join(name for name in own if name not in there)}, which the table leaves out.")
            own = there
        return chosen_bands(survey, [*own, *named])

    def _in_band(self, sql: str, band: str) -> str:
        """Put a band in place of {band}, which may be a part of a column's name, as in abs_{band}."""

        def column(found: re.Match[str]) -> str:
            name = quote_name(found[0].replace(_BAND, band))
            has_offset = band in self.band_offsets_mag and not found[0].endswith("_error")
            return f"({name} + {self.band_offsets_mag[band]})" if has_offset else name

        return re.sub(rf"\w*{re.escape(_BAND)}\w*", column, sql)

    def outputs(
        self, sampler: Sampler, resolver: Resolver, bands: Sequence[str], systems: dict[str, str]
    ) -> list[Output]:
        """Return the layout's columns with these bands, or else with its usual ones. `systems` are AB or
        Vega, by band.
        """
        survey = sampler.survey
        bands = bands or self._usual_bands(survey)
        for band in bands:
            if not self._takes(band):
                raise JjcatError(f"The layout {self.name} takes no {band}. Choose from: {', '.join(self.band_names)}.")
            if self.magnitude_system not in (None, systems[band]):
                raise JjcatError(f"The layout {self.name} needs {self.magnitude_system} magnitudes, and {band} is not.")
        columns = [(self.row_number, "0")] if self.row_number else []
        for name, given in self.columns.items():
            sql = _first_possible([given] if isinstance(given, str) else given, survey)
            if _BAND not in name:
                columns.append((name, sql))
            for band in bands if _BAND in name else ():
                columns.append((name.replace(_BAND, self.band_names.get(band, band)), self._in_band(sql, band)))
        return [computed(sampler, resolver, name, sql, f"{name} of the layout {self.name}") for name, sql in columns]

    def margins(self, survey: Survey, fraction: float) -> Margins:
        """Return the text above and below the table. A mock of a fraction of the stars stands for that fraction of the
        area.
        """
        text = "".join([*self.lines_above, *self.lines_below])
        facts = {}
        if self.area_deg2 or "{area_deg2}" in text:
            check_area_is_known(survey, f"The layout {self.name}")
            facts["{area_deg2}"] = area_deg2 = fraction * float(np.degrees(np.degrees(sky_areas(survey, [])[1].sum())))
            if self.area_deg2 and abs(area_deg2 / self.area_deg2 - 1) > _AREA_TOLERANCE:
                raise JjcatError(
                    f"The layout {self.name} is for the stars of {self.area_deg2:g} deg2, and these are of "
                    f"{area_deg2:.4g}. Give a cone with {self.area_deg2:g}deg2 as its radius, and no --fraction."
                )
        if "{a_v_at_infinity}" in text:
            facts["{a_v_at_infinity}"] = _mean_total_a_v(survey)

        def filled(line: str) -> str:
            for placeholder, value in facts.items():
                line = line.replace(placeholder, f"{value:.6g}")
            return line

        return Margins(tuple(map(filled, self.lines_above)), self.header_start, tuple(map(filled, self.lines_below)))


def _first_possible(choices: list[str], survey: Survey) -> str:
    """Return the first choice that reads no column which this model lacks, or else the last."""
    lacking = set(MEANINGS).difference(survey.available_columns)
    return next((sql for sql in choices if lacking.isdisjoint(names_in(sql))), "".join(choices[-1:]))


def _mean_total_a_v(survey: Survey) -> float:
    sky, solid_angle_sr = survey.footprint.points(_DUST_POINTS)
    if not (survey.dust and len(sky)):
        return 0.0
    try:
        a_v = survey.dust.a_v(Places(survey.galaxy.frame, sky, np.full(len(sky), BEYOND_ALL_DUST_PC)))
    except JjcatError as error:  # whose mend, a nearer --distance, would not help
        raise JjcatError(
            f"The layout states the field's whole A_V, but your dust has none at {BEYOND_ALL_DUST_PC / 1000:g} kpc in "
            "some of the field. Let its last value hold beyond its end, or use --dust map."
        ) from error
    return float(np.average(a_v, weights=solid_angle_sr))


def read_layout(name_or_path: PathLike) -> Layout:
    ready = shipped("data/layouts", ".toml")
    path = ready_or_own("layout", name_or_path, ready)
    stated = read_toml(path, FORMAT_VERSION)
    if (like := stated.pop("like", None)) is not None and str(like) not in ready:
        raise JjcatError(f"{path}: {unknown('layout', str(like), ready)}")
    keys = [key for key in Layout.model_fields if key != "name"]
    for key in (key for key in stated if key not in keys):
        raise JjcatError(f"{path}: {unknown('key', key, [*keys, 'like'])}")
    try:
        layout = Layout.model_validate((read_layout(like).model_dump() if like else {}) | stated | {"name": path.stem})
    except ValidationError as error:
        first = error.errors()[0]
        raise JjcatError(f"{path}, {'.'.join(map(str, first['loc'][:2]))}: {first['msg']}.") from None
    if not layout.columns:
        raise JjcatError(f"{path} has nothing under [columns].")
    return layout
