"""HEALPix maps and cubes, as users have them in FITS and .npy files."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from jjcat.arrays import FloatArray
from jjcat.errors import JjcatError
from jjcat.files import PathLike, existing
from jjcat.survey import healpix
from jjcat.survey.options import Selection, last
from jjcat.survey.sky import Sky

MAX_VALUES = 2**29
_UNSEEN = -1e30  # HEALPix marks a blank pixel with -1.6375e30
_FRAMES = {"G": "galactic", "GAL": "galactic", "GALACTIC": "galactic"} | dict.fromkeys(
    ("C", "Q", "CEL", "EQU", "ICRS", "CELESTIAL", "EQUATORIAL"), "icrs"
)
_ORDERINGS = {"RING": "ring", "NESTED": "nested", "NEST": "nested"}


@dataclass(frozen=True, eq=False)
class PixelMap:
    """Values by nested pixel, and for a cube by distance too. Blank pixels hold NaN."""

    values: FloatArray
    frame: str
    _coarser: dict[tuple[np.ufunc, int], FloatArray] = field(default_factory=dict)

    @property
    def order(self) -> int:
        return (len(self.values) // 12).bit_length() // 2

    def at(self, sky: Sky) -> FloatArray:
        return self.values[healpix.pixels_of(sky, self.order, self.frame)]

    def extreme(self, cells: healpix.Cells, which: np.ufunc) -> FloatArray:
        """A bound on the values in each cell: `which` is np.maximum or np.minimum."""
        order = min(cells.order + 1, self.order)
        if (which, order) not in self._coarser:
            grouped = self.values.reshape(12 * 4**order, -1, *self.values.shape[1:])
            self._coarser[which, order] = which.reduce(grouped, axis=1)
        pixels = cells.covering(self.frame) >> 2 * (cells.order + 1 - order)
        return np.asarray(which.reduce(self._coarser[which, order][pixels], axis=1))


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


def read_map(file: PathLike, selection: Selection, option: str, is_cube: bool = False) -> PixelMap:
    """Read a map, taking what the file leaves unsaid from the options `<option>_frame` and `<option>_ordering`."""
    path, flag = existing(file), "--" + option.replace("_", "-")
    raw, header = _read_values(path, is_cube)
    order = (len(np.atleast_1d(raw)) // 12).bit_length() // 2
    if raw.ndim != 1 + is_cube or len(raw) != 12 * 4**order or raw.dtype.kind not in "fiub":
        shape = "(12 x nside^2, distances)" if is_cube else "(12 x nside^2,)"
        raise JjcatError(f"{path} has the shape {raw.shape}; {flag} takes numbers in the shape {shape}.")
    if raw.size > MAX_VALUES:
        raise JjcatError(f"{path} holds {raw.size} values, and the limit is {MAX_VALUES}; lower its resolution.")
    frame = _stated(path, header.get("COORDSYS"), _FRAMES, last(selection, f"{option}_frame"), "frame", f"{flag}-frame")
    ordering = _stated(
        path, header.get("ORDERING"), _ORDERINGS, last(selection, f"{option}_ordering"), "ordering", f"{flag}-ordering"
    )
    values = np.array(raw, np.float32)
    values[values < _UNSEEN] = np.nan
    return PixelMap(healpix.ring_to_nested(values, order) if ordering == "ring" else values, frame)
