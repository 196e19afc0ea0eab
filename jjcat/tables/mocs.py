"""Tell the kinds of footprint file apart, and read MOCs."""

import gzip
from pathlib import Path

import numpy as np

from jjcat.arrays import IntArray
from jjcat.errors import JjcatError
from jjcat.files import read_text
from jjcat.tables.maps import fits_data, is_npy


def footprint_format(path: Path) -> str:
    with path.open("rb") as stream:
        head = stream.read(512)
    if head.startswith(b"\x1f\x8b"):
        with gzip.open(path) as unzipped:
            head = unzipped.read(512)
    if head.startswith(b"SIMPLE"):
        with fits_data(path) as hdu:
            if str(hdu.header.get("ORDERING")).upper() in ("NUNIQ", "RANGE"):
                return "moc_fits" if hdu.header["TFIELDS"] == 1 else "multi_order"
            is_map = hdu.is_image or {"PIXTYPE", "ORDERING", "NSIDE"} & set(hdu.header) or hdu.header["TFIELDS"] == 1
            return "map" if is_map else "fields"
    if head.lstrip().startswith(b"{"):
        return "moc_json"
    first_word = head.lstrip().lstrip(b"s").split(b"/")[0]
    return "map" if is_npy(path) else "moc_ascii" if b"/" in head and first_word.isdigit() else "fields"


def read_moc(path: Path, kind: str) -> tuple[IntArray, IntArray, str]:
    """The starts and ends of its ranges of pixels of order 29, and its frame."""
    from mocpy import MOC

    frame = "icrs"
    if kind == "moc_fits":
        with fits_data(path) as hdu:
            if str(hdu.header.get("MOCDIM", "SPACE")) != "SPACE":
                raise JjcatError(f"{path} covers {hdu.header['MOCDIM']}; --footprint takes a spatial MOC.")
            frame = "galactic" if str(hdu.header.get("COORDSYS")).upper().startswith("G") else "icrs"
            cells, ordering = hdu.data.field(0).astype(np.int64).ravel(), hdu.header["ORDERING"].upper()
            bits = 8 * hdu.data.field(0).dtype.itemsize
    try:
        if kind != "moc_fits":
            moc = MOC.from_string(read_text(path), kind.removeprefix("moc_"))
        elif ordering == "RANGE":
            moc = MOC.from_depth29_ranges(29, (cells << (64 - bits)).reshape(-1, 2).astype(np.uint64))
        else:  # decoded here, since old tools declare an order that their 32-bit cells cannot hold
            order = np.searchsorted(4 ** np.arange(2, 31), cells, "right")
            moc = MOC.from_healpix_cells((cells - 4 ** (order + 1)).astype(np.uint64), order.astype(np.uint8), 29)
    except (OSError, ValueError) as error:
        raise JjcatError(f"{path} is not a valid MOC: {error}") from None
    starts, ends = moc.to_depth29_ranges.astype(np.int64).reshape(-1, 2).T
    return starts, ends, frame
