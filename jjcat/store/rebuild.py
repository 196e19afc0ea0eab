"""What it takes to give a model a band that it lacks."""

import shlex
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from jjcat.errors import JjcatError
from jjcat.stellar.photometry.bands import DEFAULT_BANDS, MAGNITUDE_SYSTEMS, surveys_of, usual_name_error

if TYPE_CHECKING:
    from jjcat.store.database import Database


class LackingBandError(JjcatError):
    """`bands` would mend it, as `build` takes them."""

    bands: tuple[str, ...] = ()


def band_of(column: str) -> str:
    return column.lower().removeprefix("abs_").removeprefix("a_").removesuffix("_observed").removesuffix("_error")


class Rebuild(NamedTuple):
    """The words of the command that builds it again, without its bands. A model that has no file has none.

    A cached preset has `gained` some of its bands for earlier commands, and those must not show in a later one.
    """

    words: tuple[str, ...] = ()
    bands: tuple[str, ...] = ()
    gained: tuple[str, ...] = ()
    is_preset: bool = False

    @classmethod
    def of(cls, database: "Database") -> "Rebuild":
        metadata, path = database.metadata, str(database.path)
        library = next(iter(metadata["isochrones"]))
        as_before = [] if library == "parsec" else ["--isochrones", library]
        words = ["jjcat", "build", path, "--params", path, *metadata.get("build_options", as_before), "--overwrite"]
        gained = [band for band in database.bands if database.preset and band not in DEFAULT_BANDS]
        return cls(tuple(words), tuple(database.bands), tuple(gained), is_preset=bool(database.preset))

    def lacking_band(self, name: str, also: Iterable[str] = ()) -> JjcatError | None:
        """The error for a column that needs a band which jjcat ships, or None for any other name.

        `also` are other columns that the same command needs.
        """
        band = band_of(name)
        if band in self.bands:
            return None
        if band not in MAGNITUDE_SYSTEMS:
            return usual_name_error(name)
        usual = DEFAULT_BANDS if "gaia_g" in self.bands else ()
        kept = [one for one in self.bands if one in MAGNITUDE_SYSTEMS and one not in usual]
        lacking = [one for one in (band, *map(band_of, also)) if one in MAGNITUDE_SYSTEMS and one not in self.bands]
        surveys = surveys_of(lacking)
        wanted = [*kept, *surveys]
        mend = f": {shlex.join([*self.words, '--bands', ','.join(wanted)])}" if self.words else f" bands = {wanted}."
        error = LackingBandError(f"The model has no band {band}. Add it with{mend}")
        error.bands = surveys
        return error
