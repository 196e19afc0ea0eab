"""HEALPix maps and cubes, whole or partial, as users have them in FITS and .npy files."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jjcat.errors import JjcatError, note, warn
from jjcat.files import PathLike, existing, reading, unpacked
from jjcat.numerics.arrays import FloatArray, IntArray, expand

MAX_VALUES = 2**29
_UNSEEN = -1e30  # HEALPix marks a blank pixel with -1.6375e30
FRAMES = {
    **dict.fromkeys(("G", "GAL", "GALACTIC"), "galactic"),
    **dict.fromkeys(("C", "Q", "CEL", "EQU", "ICRS", "FK5", "J2000", "CELESTIAL", "EQUATORIAL"), "icrs"),
    **dict.fromkeys(("E", "ECL", "ECLIPTIC"), "ecliptic"),
}
_ORDERINGS = {"RING": "ring", "NESTED": "nested", "NEST": "nested"}
_INDEX_NAME = re.compile(r"(i|h|hp|hpx|heal)?_?pix(el)?s?_?(id|idx|index|num|\d+)?|hpx\d*|hp_?index|index|idx", re.I)


class MapFile(NamedTuple):
    """Values by pixel, and for a cube by distance too. Blank pixels hold NaN. A partial map lists its `pixels`."""

    values: FloatArray
    order: int
    pixels: IntArray | None
    frame: str
    ordering: str


class _Raw(NamedTuple):
    values: Any
    pixels: Any
    header: Any


def _check_size(path: Path, size: int) -> None:
    if size > MAX_VALUES:
        raise JjcatError(
            f"{path} holds {size} values, and the limit is {MAX_VALUES}; lower its resolution, or save a partial map."
        )


def _values_in(header: Any) -> int:
    if header.get("ZIMAGE"):
        return int(math.prod(header[f"ZNAXIS{n + 1}"] for n in range(header["ZNAXIS"])))
    if "TFIELDS" not in header:
        return int(math.prod(header[f"NAXIS{n + 1}"] for n in range(header["NAXIS"])))
    repeats = (re.match(r"\d*", header[f"TFORM{n + 1}"].strip()) for n in range(header["TFIELDS"]))
    return int(header["NAXIS2"] * max(int(found[0] or 1) for found in repeats if found))


def fits_header(path: Path) -> Any:
    """That of the first HDU with data. To open the file itself, astropy would unpack it all."""
    from astropy.io import fits

    with reading(path, "a FITS file"), unpacked(path) as stream:
        while not (header := fits.Header.fromfile(stream)).get("NAXIS"):
            continue
        return header


@contextmanager
def fits_data(path: Path) -> Iterator[list[Any]]:
    """The first HDU that holds data, and for healsparse the next. Their data are read only when they are asked for."""
    from astropy.io import fits

    with reading(path, "a FITS map"):
        _check_size(path, _values_in(fits_header(path)))
    with reading(path, "a FITS map"), unpacked(path) as stream, fits.open(stream, memmap=False) as hdus:
        first = next(hdu for hdu in hdus if hdu.header.get("NAXIS"))
        for n in range(1, first.header.get("TFIELDS", 0) + 1):
            first.header.setdefault(f"TTYPE{n}", f"column{n}")
        yield [first, hdus[1]] if first.header.get("PIXTYPE") == "HEALSPARSE" else [first]


def _from_npy(path: Path) -> _Raw:
    with reading(path, "a .npy array of numbers"), unpacked(path) as stream:
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        _check_size(path, math.prod(read_header(stream)[0]))
        stream.seek(0)
        return _Raw(np.load(stream if isinstance(stream, io.BufferedReader) else io.BytesIO(stream.read())), None, {})


def _from_healsparse(path: Path, coverage: Any, sparse: Any) -> _Raw:
    """Each covered coarse pixel has a block of the values, and the first block stands for all the others."""
    if sparse.header.get("WIDEMASK"):
        raise JjcatError(f"{path} is a wide mask, whose bits have meanings of their own; save a map of true and false.")
    values = sparse.data.ravel()
    if not sparse.is_image:
        values = values[sparse.header["PRIMARY"]]
        warn(f"{path} has several fields; its values are taken from {sparse.header['PRIMARY']}, the primary one.")
    if sparse.header.get("BITPACK"):
        _check_size(path, 8 * len(values))
        values = np.unpackbits(values, bitorder="little")
    block = (sparse.header["NSIDE"] // coverage.header["NSIDE"]) ** 2
    starts = coverage.data + block * np.arange(len(coverage.data))
    first_pixel = np.zeros(len(values) // block, np.int64)
    first_pixel[starts[starts > 0] // block] = block * np.flatnonzero(starts > 0)
    rows = block + np.flatnonzero(values[block:] != values.dtype.type(sparse.header["SENTINEL"]))
    header = {"NSIDE": sparse.header["NSIDE"], "ORDERING": "NESTED", "COORDSYS": "C"}
    return _Raw(values[rows], first_pixel[rows // block] + rows % block, header)


def _from_multi_order(path: Path, hdu: Any) -> _Raw:
    """Each row has a pixel of its own order, as UNIQ = 4^(order + 1) + pixel. It is spread over the finest of those."""
    unique, *others = sorted(hdu.columns.names, key=lambda name: name.upper() != "UNIQ")
    if len(others) > 1:
        warn(f"{path} has the columns {', '.join(others)}; its values are taken from {others[0]}, the first.")
    codes = hdu.data[unique].astype(np.int64)
    if not others or not len(codes) or codes.min() < 4:
        raise JjcatError(f"{path} is a multi-order map without values, or with a UNIQ that is no pixel.")
    orders = np.searchsorted(4 ** np.arange(1, 31), codes, "right") - 1
    levels = orders.max() - orders
    _check_size(path, int((4.0**levels).sum()))
    row, nth = expand(4**levels)
    pixels = ((codes - 4 ** (orders + 1)) << 2 * levels)[row] + nth
    header = {"NSIDE": 2 ** int(orders.max()), "ORDERING": "NESTED", "COORDSYS": hdu.header.get("COORDSYS")}
    return _Raw(hdu.data[others[0]][row], pixels, header)


def _from_columns(path: Path, hdu: Any, is_cube: bool) -> _Raw:
    header, columns = hdu.header, {name: hdu.data[name] for name in hdu.columns.names}
    integers = [name for name, column in columns.items() if column.dtype.kind in "iu"]
    index = next(
        (name for name, column in columns.items() if _INDEX_NAME.fullmatch(name) and column.dtype.kind in "iuf"), None
    )
    is_partial = "PARTIAL" in str(header.get("OBJECT")).upper() and "FIRSTPIX" not in header
    if not index and (str(header.get("INDXSCHM")).upper() == "EXPLICIT" or is_partial):
        index = integers[0]
    # A column that only counts the rows is an index, whatever its name.
    counting = (n for n in integers if len(columns) > 1 and np.array_equal(columns[n], np.arange(len(columns[n]))))
    index = index or next(counting, None)
    pixels = columns.pop(index).ravel() if index else None
    if not columns:
        return _Raw(np.ones(len(pixels if pixels is not None else ())), pixels, header)
    name, values = next(iter(columns.items()))
    if is_cube and values.ndim == 1:
        return _Raw(np.column_stack(list(columns.values())), pixels, header)
    if len(columns) > 1:
        warn(f"{path} has the columns {', '.join(columns)}; its values are taken from {name}, the first.")
    note(f"Read {path}: {name} as the values{f', and {index} as the pixels' if index else ''}.")
    null = hdu.columns[name].null
    values = values if null is None else np.where(values == null, np.nan, values)
    return _Raw(values if is_cube else values.ravel(), pixels, header)


def _is_npy(path: Path) -> bool:
    with reading(path, "a map"), unpacked(path) as stream:
        return bool(stream.read(6) == b"\x93NUMPY")


def map_header(file: PathLike) -> Any:
    path = existing(file)
    return {} if _is_npy(path) else fits_header(path)


def _read_raw(path: Path, is_cube: bool) -> _Raw:
    if _is_npy(path):
        return _from_npy(path)
    with fits_data(path) as hdus:
        if len(hdus) > 1:
            _check_size(path, _values_in(hdus[1].header))
            return _from_healsparse(path, *hdus)
        if not hdus[0].is_image and "UNIQ" in map(str.upper, hdus[0].columns.names):
            return _from_multi_order(path, hdus[0])
        return _Raw(hdus[0].data, None, hdus[0].header) if hdus[0].is_image else _from_columns(path, hdus[0], is_cube)


def stated(path: Path, in_file: Any, names: dict[str, str], given: str | None, what: str, flag: str) -> str | None:
    """What the file or else the user says."""
    known = names.get(str(in_file).strip().upper())
    if in_file and not known:
        raise JjcatError(f"{path} states the {what} '{in_file}', which jjcat does not support; convert the map.")
    if known and given and known != given:
        raise JjcatError(f"{path} states the {what} {known}, but {flag} says {given}; leave the option out.")
    return known or given


def _order_and_pixels(path: Path, raw: _Raw) -> tuple[int, IntArray | None]:
    size, pixels, nside = len(raw.values), raw.pixels, raw.header.get("NSIDE")
    if pixels is None and nside and raw.header.get("LASTPIX", -1) - raw.header.get("FIRSTPIX", 0) + 1 == size:
        pixels = raw.header.get("FIRSTPIX", 0) + np.arange(size) if size < 12 * nside**2 else None
    if not nside and pixels is not None and (size % 12 or not np.array_equal(np.sort(pixels), np.arange(size))):
        raise JjcatError(f"{path} lists some pixels, but has no NSIDE to give their resolution; add it to the header.")
    order = (int(nside) if nside else math.isqrt(size // 12)).bit_length() - 1
    if not 0 <= order <= 29 or nside not in (None, 2**order):
        raise JjcatError(f"{path} has {size} values and NSIDE = {nside}; jjcat takes an NSIDE that is a power of 2.")
    if pixels is None and size != 12 * 4**order:
        raise JjcatError(f"{path} has {size} values, but a whole map has 12 x nside^2, such as {12 * 4**order}.")
    if pixels is not None and ((pixels < 0) | (pixels >= 12 * 4**order) | (pixels % 1 != 0)).any():
        raise JjcatError(f"{path} lists pixels that NSIDE = {2**order} does not have.")
    return order, None if pixels is None else pixels.astype(np.int64)


def read_map(file: PathLike, flag: str, frame: str | None, ordering: str | None, is_cube: bool = False) -> MapFile:
    """`frame` and `ordering` are the user's, for what the file leaves unsaid."""
    path = existing(file)
    raw = _read_raw(path, is_cube)
    if raw.values.ndim != 1 + is_cube or raw.values.dtype.kind not in "fiub" or not raw.values.size:
        shape = "(pixels, distances)" if is_cube else "(pixels,)"
        raise JjcatError(f"{path} has the shape {raw.values.shape}; {flag} takes numbers in the shape {shape}.")
    with reading(path, "a map"):
        order, pixels = _order_and_pixels(path, raw)
        values = np.array(raw.values, np.float32)
        bad = np.float32(raw.header.get("BAD_DATA", np.nan))
        values[(values < _UNSEEN) | np.isinf(values) | (values == bad)] = np.nan
    for code in (-9999, -9999.9, -999, -99, 99, 99.99, 99.999, 999, 9999) if not is_cube else (-9999, -999, -99):
        values[values == np.float32(code)] = np.nan
    frame = stated(path, raw.header.get("COORDSYS"), FRAMES, frame, "frame", f"{flag}-frame")
    ordering = stated(path, raw.header.get("ORDERING"), _ORDERINGS, ordering, "ordering", f"{flag}-ordering")
    if not (frame and ordering):
        what, choices = ("ordering", "ring or nested") if frame else ("frame", "galactic or icrs")
        raise JjcatError(f"{path} does not state its {what}. Pass {flag}-{what} {choices}.")
    return MapFile(values, order, pixels, frame, ordering)
