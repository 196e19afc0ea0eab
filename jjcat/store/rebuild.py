"""The command that builds a database again, for messages about what it lacks."""

import shlex
from typing import TYPE_CHECKING, NamedTuple

from jjcat.errors import JjcatError
from jjcat.stellar.photometry.bands import MAGNITUDE_SYSTEMS, choose_bands

if TYPE_CHECKING:
    from jjcat.store.database import Database


class Rebuild(NamedTuple):
    """The command's words, without its bands. A model that has no file has none."""

    words: tuple[str, ...] = ()
    bands: tuple[str, ...] = ()

    @classmethod
    def of(cls, database: "Database") -> "Rebuild":
        metadata, path = database.metadata, str(database.path)
        library = next(iter(metadata["isochrones"]))
        as_before = [] if library == "parsec" else ["--isochrones", library]
        words = ["jjcat", "build", path, "--params", path, *metadata.get("build_options", as_before), "--overwrite"]
        return cls(tuple(words), tuple(database.bands))

    def lacking_band(self, name: str, also: tuple[str, ...] = ()) -> JjcatError | None:
        """The error for a column that needs a band which jjcat ships, or None for any other name."""
        band = name.lower().removeprefix("abs_").removesuffix("_observed").removesuffix("_error")
        if band not in MAGNITUDE_SYSTEMS or band in self.bands:
            return None
        usual = choose_bands((), with_defaults="gaia_g" in self.bands, own=())
        kept = [one for one in self.bands if one in MAGNITUDE_SYSTEMS and one not in usual]
        added = [one.split("_")[0] for one in (band, *also) if one in MAGNITUDE_SYSTEMS and one not in self.bands]
        wanted = ",".join(dict.fromkeys([*kept, *added]))
        if not self.words:
            return JjcatError(f"The model has no band {band}. Add it with bands = {wanted.split(',')}.")
        return JjcatError(f"The model has no band {band}. Add it with: {shlex.join([*self.words, '--bands', wanted])}")
