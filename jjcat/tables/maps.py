"""HEALPix maps and cubes, as users have them in FITS and .npy files."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jjcat.arrays import FloatArray
from jjcat.errors import JjcatError
from jjcat.files import PathLike, existing

MAX_VALUES = 2**29
_UNSEEN = -1e30  # HEALPix marks a blank pixel with -1.6375e30
_FRAMES = {"G": "galactic", "GAL": "galactic", "GALACTIC": "galactic"} | dict.fromkeys(
    ("C", "Q", "CEL", "EQU", "ICRS", "CELESTIAL", "EQUATORIAL"), "icrs"
)
_ORDERINGS = {"RING": "ring", "NESTED": "nested", "NEST": "nested"}


class MapFile(NamedTuple):
    """Values by pixel, and for a cube by distance too. Blank pixels hold NaN."""

    values: FloatArray
    frame: str
    ordering: str


@contextmanager
def fits_data(path: Path) -> Iterator[Any]:
    """The first HDU that holds data."""
    from astropy.io import fits

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with fits.open(path, memmap=False) as hdus:
                yield next(hdu for hdu in hdus if hdu.header.get("NAXIS"))
    except JjcatError:
        raise
    except (OSError, ValueError, TypeError, StopIteration):
        raise JjcatError(f"{path} is not a whole FITS or .npy map.") from None


def is_npy(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(6) == b"\x93NUMPY"


def _read_values(path: Path, is_cube: bool) -> tuple[Any, Any]:
    if is_npy(path):
        try:
            return np.load(path, allow_pickle=False, mmap_mode="r"), {}
        except ValueError:
            raise JjcatError(f"{path} is not a whole .npy array of numbers.") from None
    with fits_data(path) as hdu:
        if hdu.is_image:
            return hdu.data, hdu.header
        if str(hdu.header.get("INDXSCHM")).upper() == "EXPLICIT":
            values = np.full(12 * hdu.header["NSIDE"] ** 2, np.nan)
            values[hdu.data.field(0).ravel()] = hdu.data.field(1).ravel()
            return values, hdu.header
        return (hdu.data.field(0) if is_cube else hdu.data.field(0).ravel()), hdu.header


def _stated(path: Path, in_file: Any, names: dict[str, str], given: str | None, what: str, flag: str) -> str:
    known = names.get(str(in_file).strip().upper())
    if in_file and not known:
        raise JjcatError(f"{path} states the {what} '{in_file}', which jjcat does not support; convert the map.")
    if known and given and known != given:
        raise JjcatError(f"{path} states the {what} {known}, but {flag} says {given}; leave the option out.")
    if not (chosen := known or given):
        raise JjcatError(f"{path} does not state its {what}. Pass {flag} {' or '.join(sorted(set(names.values())))}.")
    return chosen


def read_map(file: PathLike, flag: str, frame: str | None, ordering: str | None, is_cube: bool = False) -> MapFile:
    """`frame` and `ordering` are the user's, for what the file leaves unsaid."""
    path = existing(file)
    raw, header = _read_values(path, is_cube)
    order = (len(np.atleast_1d(raw)) // 12).bit_length() // 2
    if raw.ndim != 1 + is_cube or len(raw) != 12 * 4**order or raw.dtype.kind not in "fiub":
        shape = "(12 x nside^2, distances)" if is_cube else "(12 x nside^2,)"
        raise JjcatError(f"{path} has the shape {raw.shape}; {flag} takes numbers in the shape {shape}.")
    if raw.size > MAX_VALUES:
        raise JjcatError(f"{path} holds {raw.size} values, and the limit is {MAX_VALUES}; lower its resolution.")
    frame = _stated(path, header.get("COORDSYS"), _FRAMES, frame, "frame", f"{flag}-frame")
    ordering = _stated(path, header.get("ORDERING"), _ORDERINGS, ordering, "ordering", f"{flag}-ordering")
    values = np.array(raw, np.float32)
    values[values < _UNSEEN] = np.nan
    return MapFile(values, frame, ordering)
