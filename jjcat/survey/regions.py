"""Turn the sky options of a selection, and their files, into footprints."""

import gzip
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jjcat.errors import JjcatError, warn
from jjcat.files import existing, read_text
from jjcat.survey.footprints import Box, Cone, Coverage, Footprint, Intersection, WeightMap
from jjcat.survey.maps import PixelMap, fits_data, is_npy, read_map
from jjcat.survey.options import Range, Selection
from jjcat.survey.sky import Sky

if TYPE_CHECKING:
    from jjcat.survey.fields import Fields


def _boxes(selection: Selection) -> list[Footprint]:
    """Latitude and longitude limits as one box where they make one, so that its area is exact."""
    bands: list[Range] = [(-90, 90)]
    limits = [[ends] for ends in selection.get("lat_deg", [])]
    limits += [[(-high, -low), (low, high)] for low, high in selection.get("abs_lat_deg", [])]
    for allowed in limits:
        bands = [
            (max(a[0], b[0]), min(a[1], b[1])) for a in bands for b in allowed if max(a[0], b[0]) < min(a[1], b[1])
        ]
    if not bands:
        return [Coverage(np.zeros(0, np.int64), np.zeros(0, np.int64), "icrs")]
    return [Box(lon, tuple(bands)) for lon in selection.get("lon_deg", [(0, 360)] if limits else [])]


def _kind_of(path: Path) -> str:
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


def _read_moc(path: Path, kind: str) -> Coverage:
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
    return Coverage(starts, ends, frame)


def _read_weights(path: Path, selection: Selection) -> WeightMap:
    found = read_map(path, selection, "footprint")
    if (found.values < 0).any():
        raise JjcatError(f"{path} has negative weights; --footprint takes weights from 0 to 1.")
    if (found.values > 1 + 1e-6).any():
        raise JjcatError(
            f"{path} has values up to {np.nanmax(found.values):g}; --footprint takes weights from 0 to 1. "
            "For a map of magnitude limits, use --mag-map BAND:FILE."
        )
    if blank := int(np.isnan(found.values).sum()):
        warn(f"{blank} blank pixels of {path} count as outside the footprint.")
    return WeightMap(PixelMap(np.nan_to_num(found.values), found.frame))


def read_footprint(selection: Selection, bands: list[str]) -> tuple[Intersection, "list[Fields]"]:
    """The selection's part of the sky, and the field lists among its parts."""
    parts, field_lists = _boxes(selection), []
    for name, frame in (("cone_deg", "galactic"), ("cone_icrs_deg", "icrs")):
        for lon, lat, radius in selection.get(name, []):
            parts.append(Cone(Sky.at(np.array([lon]), np.array([lat]), frame).vectors[:, 0], float(np.radians(radius))))
    for path in map(existing, selection.get("footprint", [])):
        kind = _kind_of(path)
        if kind == "multi_order":
            raise JjcatError(f"{path} is a multi-order map of values; save it at one order, or as a plain MOC.")
        if kind == "fields":
            from jjcat.survey.fields import read_fields

            field_lists.append(read_fields(path, bands, dict(selection.get("footprint_column", []))))
        else:
            parts.append(_read_weights(path, selection) if kind == "map" else _read_moc(path, kind))
    return Intersection((*parts, *field_lists)), field_lists
