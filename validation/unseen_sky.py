"""Fit `milky-way` on three quarters of the sky, and score it on the rest: `python -m validation.unseen_sky SOURCES`.

SOURCES is the folder that `make dust` downloads. The sky is divided into blocks of 20 degrees, and a quarter of the
blocks and a quarter of the hot stars are kept from both the dust's fit and the Galaxy's.
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import jjcat
from docs.pages import DATA, fill, table
from jjcat.fitting.fit import fit
from jjcat.fitting.fit_file import Data, read_fit_file
from jjcat.fitting.likelihood import Likelihood
from jjcat.galaxy import dust_map
from jjcat.parameters.write import to_toml
from jjcat.sky import healpix
from recipes.dust import clouds, measurements, sfd
from validation import gaia_sky, real_fields, real_populations, real_structure

_RECIPE = Path(__file__).parents[1] / "recipes" / "milky-way.toml"
_UNSEEN_SQL = "(floor(({l} + 360) % 360 / 20) + floor(({b} + 90) / 20)) % 4 = 1"
# The columns of the tables that list directions.
_DIRECTIONS = {"ogle": ("l_deg", "b_deg"), "bulge-feh": ("l", "b")}
_DIRECTIONS |= dict.fromkeys(("cepheids-warp", "cepheids-flare"), ("l_deg", "b_deg"))


def is_unseen(l_deg: Any, b_deg: Any) -> Any:
    return (l_deg % 360 // 20 + (b_deg + 90) // 20) % 4 == 1


def _without_unseen(name: str, data: Data) -> Data:
    if data.fields:
        query = f"FROM ({data.fields_query}) WHERE NOT {_UNSEEN_SQL.format(l='l', b='b')}"
        return data.model_copy(update={"fields_query": query})
    if "healpix4" in data.axes("by"):
        centres = healpix.centres(np.arange(3072), 4, "icrs")
        pixels = tuple(np.flatnonzero(is_unseen(centres.l, centres.b)).tolist())
        return data.model_copy(update={"query": f"FROM ({data.query}) WHERE healpix4 NOT IN {pixels}"})
    if name in _DIRECTIONS:
        l, b = _DIRECTIONS[name]
        seen = f"FROM (FROM observed WHERE NOT {_UNSEEN_SQL.format(l=l, b=b)})"
        return data.model_copy(update={"query": str(data.query).replace("FROM observed", seen)})
    return data


@contextmanager
def _behind(dust_table: dict[str, Any]) -> Iterator[None]:
    """Put a table in the place of the shipped one."""
    own = dust_map.Clouds.of(dust_table)
    for cached in (dust_map._sky_map, dust_map._shares, dust_map._total_ebv):
        cached.cache_clear()
    with patch.object(dust_map, "shipped_clouds", lambda source: own):
        yield


def _scores(model: jjcat.Model, is_unseen_star: Any) -> Iterator[tuple[str, str]]:
    counts = gaia_sky.gaia_sky(model, DATA / "sky").only(is_unseen)
    for region, is_inside in gaia_sky.REGIONS.items():
        yield f"Gaia's counts, {region}: misfit", f"{counts.only(is_inside).misfit:.1%}"
    for group in ("mid", "plane", "bulge"):
        fields = real_fields.gaia_fields(model, DATA, group, is_unseen)
        yield (
            f"Gaia's {len(fields)} fields of the group {group}: misplaced in colour",
            f"{real_fields.mean_misplaced(fields)['colour']:.1%}",
        )
    misses = real_structure.hot_star_misses(model, DATA)[is_unseen_star]
    yield "Hot stars: width of ln(A_V + 0.5)", f"{real_populations.width(misses):.3f}"


def main(sources: Path, scratch: Path) -> None:
    ebv, hot_stars = sfd.without_galaxies(sfd.published_ebv(sources)), measurements.hot_stars(DATA)
    is_unseen_star = np.arange(len(hot_stars.a_v)) % 4 == 0
    measured = [hot_stars.where(~is_unseen_star)]

    recipe = read_fit_file(_RECIPE)
    recipe = replace(recipe, data={name: _without_unseen(name, data) for name, data in recipe.data.items()})

    def improved(parameters: jjcat.Parameters, message: str) -> None:
        (scratch / "parameters.toml").write_text(to_toml(parameters), encoding="utf-8")
        print(message, file=sys.stderr)

    with _behind(clouds.dust_table(DATA, ebv, measured)):
        parameters = fit(Likelihood(recipe), improved).parameters
        measured += measurements.star_counts(DATA, parameters, lambda sky: is_unseen(sky.l, sky.b))
    with _behind(clouds.dust_table(DATA, ebv, measured)):
        model = jjcat.build(scratch / "seen.duckdb", parameters, changes={"systems.enabled": True})
        fill("validation.md", {"unseen-sky": table(("On unseen sky", "Score"), _scores(model, is_unseen_star))})


if __name__ == "__main__":
    warnings.simplefilter("ignore", jjcat.JjcatWarning)
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder))
