"""Make one pack from a user's isochrone files."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from jjcat.errors import JjcatError, warn
from jjcat.files import PathLike
from jjcat.stellar.libraries.archives import text_files
from jjcat.stellar.libraries.isochrone import Isochrone
from jjcat.stellar.libraries.layouts import NotIsochronesError
from jjcat.stellar.libraries.native import read_isochrones
from jjcat.stellar.libraries.pack import Pack
from jjcat.writing import check_target

MAX_ISOCHRONES = 200_000


def _where(isochrone: Isochrone) -> str:
    return f"[Fe/H] = {isochrone.feh:g}, log age = {isochrone.log_age_yr:g}"


def _merge(known: Isochrone, new: Isochrone, files: str) -> None:
    shared = ["mass_initial", "log_l", "log_teff", *(band for band in new.bands if band in known.rows)]
    if len(known.rows["mass"]) != len(new.rows["mass"]) or not all(
        np.allclose(known.rows[name], new.rows[name], rtol=0, atol=2e-3, equal_nan=True) for name in shared
    ):
        raise JjcatError(
            f"{files} hold different stars or magnitudes at {_where(new)}; import them into separate packs."
        )
    known.rows.update({band: new.rows[band] for band in new.bands if band not in known.rows})


def import_pack(
    paths: Iterable[PathLike], output: PathLike, accept_extinction: bool = False, overwrite: bool = False
) -> Pack:
    check_target(output, overwrite)
    found: dict[tuple[float, float], tuple[Isochrone, str]] = {}
    libraries: dict[str, str] = {}
    passed_over: list[JjcatError] = []
    for file in text_files(paths):
        try:
            for library, isochrone in read_isochrones(file, accept_extinction):
                libraries.setdefault(library, file.name)
                if len(libraries) > 1:
                    raise JjcatError(
                        f"{' and '.join(f'{name} is {kind}' for kind, name in libraries.items())}; a pack holds one "
                        "library."
                    )
                known, first_file = found.setdefault((isochrone.feh, isochrone.log_age_yr), (isochrone, file.name))
                if known is not isochrone:
                    _merge(known, isochrone, f"{first_file} and {file.name}")
                if len(found) > MAX_ISOCHRONES:
                    raise JjcatError(f"The limit is {MAX_ISOCHRONES:,} isochrones in a pack; import a coarser grid.")
        except NotIsochronesError as error:
            if file.is_named:
                raise
            passed_over.append(error)
    if not found:
        raise passed_over[0] if passed_over else JjcatError("There are no files to import.")
    if passed_over:
        warn(f"Passed over {len(passed_over)} files. The first: {passed_over[0]}")
    bands = {band for isochrone, _ in found.values() for band in isochrone.bands}
    for isochrone, name in found.values():
        if lacking := bands - {band for band in isochrone.bands if np.isfinite(isochrone.rows[band]).all()}:
            raise JjcatError(
                f"{name} has no {', '.join(sorted(lacking))} at {_where(isochrone)}. "
                "Download the same ages and metallicities in each system, or import them into separate packs."
            )
    about = {"library": f"{next(iter(libraries))}, imported", "extinction_accepted": accept_extinction}
    pack = Pack.of(Path(output).stem, [isochrone for isochrone, _ in found.values()], about)
    pack.save(output, overwrite)
    return pack
