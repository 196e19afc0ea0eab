"""Tell the kinds of footprint file apart, and read MOCs."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from jjcat.errors import JjcatError
from jjcat.files import decode, read_text, reading, unpacked
from jjcat.numerics.arrays import IntArray
from jjcat.tables.maps import FRAMES, fits_data, fits_header, stated

_HEAD_BYTES = 20_000
_BINARY_TABLES = (b"PAR1", b"ARROW1", b"\x89HDF", b"PK", b"\xd0\xcf")
_DS9_SHAPE = re.compile(r"(^|;)\s*[+-]?(circle|polygon|box|ellipse|annulus)\s*\(|^# Region file format", re.I | re.M)


def _without_comments(text: str) -> str:
    return re.sub(r"(?m)#.*$", "", text).strip()


def _fits_format(header: Any) -> str:
    if str(header.get("ORDERING")).upper() in ("NUNIQ", "RANGE") or header.get("TTYPE1") == "UNIQ":
        return "moc_fits" if header["TFIELDS"] == 1 else "multi_order"
    is_map = {"PIXTYPE", "ORDERING", "NSIDE", "ZIMAGE"} & set(header) or header.get("TFIELDS", 1) == 1
    return "map" if is_map else "fields"


def footprint_format(path: Path) -> str:
    with reading(path, "a footprint"), unpacked(path) as stream:
        head = stream.read(_HEAD_BYTES)
    if head.startswith(b"SIMPLE"):
        with reading(path, "a FITS footprint"):
            return _fits_format(fits_header(path))
    if head.startswith((b"\x93NUMPY", *_BINARY_TABLES)):
        return "map" if head.startswith(b"\x93") else "fields"
    text = decode(head, str(path), is_whole=len(head) < _HEAD_BYTES)
    if _without_comments(text).startswith(("{", "[")):
        return "moc_json"
    if re.match(r"[st]?\s*\d+\s*/", _without_comments(text)):
        return "moc_ascii"
    return "ds9" if _DS9_SHAPE.search(text) else "fields"


def _of_cells(path: Path, pixels: IntArray, order: IntArray) -> Any:
    from mocpy import MOC

    if ((order < 0) | (order > 29) | (pixels < 0) | (pixels >= 12 << 2 * np.minimum(order, 29))).any():
        raise JjcatError(f"{path} is not a valid MOC: it has cells that their order does not have.")
    return (
        MOC.from_healpix_cells(pixels.astype(np.uint64), order.astype(np.uint8), 29)
        if len(pixels)
        else MOC.new_empty(0)
    )


def _from_json(path: Path) -> Any:
    tree = json.loads(read_text(path))
    tree = tree["s"] if isinstance(tree, dict) and set(tree) == {"s"} else tree
    if not isinstance(tree, dict) or not all(map(str.isdigit, tree)):
        what = "GeoJSON" if "type" in tree else "JSON, but no spatial MOC"
        raise JjcatError(f"{path} is {what}; save the area as a MOC, or as a DS9 polygon.")
    order = np.repeat([int(key) for key in tree], list(map(len, tree.values()))).astype(np.int64)
    return _of_cells(path, np.array([int(str(pixel)) for pixels in tree.values() for pixel in pixels], np.int64), order)


def _from_ascii(path: Path) -> Any:
    from mocpy import MOC

    if (text := _without_comments(read_text(path))).startswith("t"):
        raise JjcatError(f"{path} covers time; --footprint takes a spatial MOC.")
    return MOC.from_string(
        re.sub(r"\s*([/-])\s*(?!\d+\s*/)", r"\1", re.sub(r"[,;\s]+", " ", text.lstrip("s")).strip()), "ascii"
    )


def _from_fits(path: Path) -> tuple[Any, Any]:
    """Decoded here, since mocpy refuses other frames, and old tools declare an order that their cells cannot hold."""
    from mocpy import MOC

    with fits_data(path) as (hdu, *_):
        if str(hdu.header.get("MOCDIM", "SPACE")) != "SPACE":
            raise JjcatError(f"{path} covers {hdu.header['MOCDIM']}; --footprint takes a spatial MOC.")
        header, column = hdu.header, hdu.data.field(0)
    cells = column.astype(np.int64).ravel()
    if str(header.get("ORDERING")).upper() != "RANGE":
        order = np.searchsorted(4 ** np.arange(2, 31), cells, "right")
        return _of_cells(path, cells - 4 ** (order + 1), order), header.get("COORDSYS")
    ranges = (cells << (64 - 8 * column.dtype.itemsize)).reshape(-1, 2)
    if (ranges < 0).any() or (ranges > 12 * 4**29).any() or (ranges[:, 0] >= ranges[:, 1]).any():
        raise JjcatError(f"{path} is not a valid MOC: it has impossible ranges.")
    return MOC.from_depth29_ranges(29, ranges.astype(np.uint64)), header.get("COORDSYS")


def ranges_of(moc: Any) -> tuple[IntArray, IntArray]:
    """The starts and ends of a MOC's ranges of pixels of order 29."""
    starts, ends = moc.to_depth29_ranges.astype(np.int64).reshape(-1, 2).T
    return starts, ends


def read_moc(path: Path, kind: str, frame: str | None) -> tuple[IntArray, IntArray, str]:
    """Its ranges and its frame. `frame` is the user's; where no one states one, it is the standard's ICRS."""
    with reading(path, "a valid MOC"):
        moc, in_file = (
            _from_fits(path)
            if kind == "moc_fits"
            else ((_from_json if kind == "moc_json" else _from_ascii)(path), None)
        )
    return *ranges_of(moc), stated(path, in_file, FRAMES, frame, "frame", "--footprint-frame") or "icrs"
