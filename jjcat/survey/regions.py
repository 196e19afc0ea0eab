"""Turn the sky options of a selection, and their files, into footprints."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from jjcat.errors import JjcatError, note
from jjcat.files import PathLike, existing
from jjcat.sky import healpix
from jjcat.sky.directions import Sky
from jjcat.sky.footprints import Box, Cone, Coverage, Footprint, IcrsBox, Intersection, WeightMap
from jjcat.sky.maps import Listed, PixelMap
from jjcat.survey.in_memory import InMemory
from jjcat.survey.option_values import Range
from jjcat.survey.options import Selection
from jjcat.tables.maps import read_map
from jjcat.tables.mocs import footprint_format, ranges_of, read_moc

if TYPE_CHECKING:
    from jjcat.survey.fields import Fields


def _boxes(lons_deg: Sequence[Range], limits: Sequence[Sequence[Range]]) -> list[Box]:
    """Return limits in longitude and latitude as one box where they make one, so that its area is exact.

    Each of the `limits` lists the bands of latitude that it allows.
    """
    bands: list[Range] = [(-90, 90)]
    for allowed in limits:
        bands = [
            (max(a[0], b[0]), min(a[1], b[1])) for a in bands for b in allowed if max(a[0], b[0]) < min(a[1], b[1])
        ]
    return [Box(lon, tuple(bands)) for lon in lons_deg or ([(0, 360)] if limits else [])]


def _ranges(selection: Selection) -> list[Footprint]:
    """Return the parts of the sky that the selection's ranges of coordinates allow."""
    lats_deg = [[ends] for ends in selection.lat_deg]
    lats_deg += [[(-high, -low), (low, high)] for low, high in selection.abs_lat_deg]
    galactic = _boxes(selection.lon_deg, lats_deg)
    equatorial = _boxes(selection.ra_deg, [[ends] for ends in selection.dec_deg])
    if not all(box.lats_deg for box in (*galactic, *equatorial)):
        return [Coverage(np.zeros(0, np.int64), np.zeros(0, np.int64), "icrs")]
    return [*galactic, *map(IcrsBox, equatorial)]


def read_pixel_map(path: PathLike, selection: Selection, option: str, is_cube: bool = False) -> PixelMap:
    """The options `<option>_frame` and `<option>_ordering` give what the file leaves unsaid."""
    stated = getattr(selection, f"{option}_frame"), getattr(selection, f"{option}_ordering")
    file = read_map(path, "--" + option.replace("_", "-"), *stated, is_cube)
    if file.pixels is None:
        return PixelMap(
            healpix.ring_to_nested(file.values, file.order) if file.ordering == "ring" else file.values, file.frame
        )
    nested = healpix.nested_of_ring(file.pixels, file.order) if file.ordering == "ring" else file.pixels
    pixels, rows, which = np.unique(nested, return_index=True, return_inverse=True)
    if len(pixels) < len(nested) and not np.array_equal(file.values[rows][which], file.values, equal_nan=True):
        raise JjcatError(f"{path} gives some pixels two different values; keep one row for each.")
    return PixelMap(file.values[rows], file.frame, Listed(file.order, pixels))


def without_blanks(found: PixelMap, path: object, blank: float) -> PixelMap:
    if np.isnan(found.values).all():
        raise JjcatError(f"{path} is empty: all its pixels are blank.")
    if count := int(np.isnan(found.values).sum()):
        note(f"{count} blank pixels of {path} count as unobserved.")
    return found.filled(blank)


def _read_weights(path: Path, selection: Selection) -> WeightMap:
    found = read_pixel_map(path, selection, "footprint")
    if (found.values < 0).any():
        raise JjcatError(f"{path} has negative weights; --footprint takes weights from 0 to 1.")
    if (found.values > 1 + 1e-6).any():
        raise JjcatError(
            f"{path} has values up to {np.nanmax(found.values):g}; --footprint takes weights from 0 to 1. "
            "For a map of magnitude limits, use --mag-map BAND:FILE."
        )
    return WeightMap(without_blanks(found, path, 0))


def _read_fields(source: Any, selection: Selection, bands: list[str]) -> "Fields":
    from jjcat.survey.fields import read_fields
    from jjcat.tables.read import read_table

    table = read_table(source, dict(selection.footprint_column), "--footprint-column")
    return read_fields(table, bands, selection.field_radius_deg)


def _read_part(given: str | InMemory, selection: Selection, bands: list[str]) -> tuple["Footprint | Fields", str]:
    """Return a footprint, and of which kind it is: a map, a MOC, DS9 regions or fields."""
    if isinstance(given, InMemory) and given.is_moc:
        return Coverage(*ranges_of(given.value), selection.footprint_frame or "icrs"), "moc"
    if isinstance(given, InMemory):
        return _read_fields(given.value, selection, bands), "fields"
    kind = footprint_format(path := existing(given))
    if kind == "multi_order":
        raise JjcatError(f"{path} is a multi-order map of values; save it at one order, or as a plain MOC.")
    if kind == "map":
        return _read_weights(path, selection), kind
    if kind.startswith("moc"):
        return Coverage(*read_moc(path, kind, selection.footprint_frame)), "moc"
    if kind == "fields":
        return _read_fields(path, selection, bands), kind
    from jjcat.survey.fields import read_fields
    from jjcat.tables import ds9
    from jjcat.tables.read import UserTable

    if circles := ds9.as_field_list(regions := ds9.read_regions(path)):
        return read_fields(UserTable(path, circles), bands, selection.field_radius_deg), kind
    return Coverage(*ranges_of(ds9.as_moc(regions)), "icrs"), kind


def read_footprint(selection: Selection, bands: list[str]) -> tuple[Intersection, "list[Fields]"]:
    """The selection's part of the sky, and the field lists among its parts."""
    parts, field_lists = _ranges(selection), []
    for cones, frame in ((selection.cone_deg, "galactic"), (selection.cone_icrs_deg, "icrs")):
        for lon, lat, radius in cones:
            parts.append(Cone(Sky.at(np.array([lon]), np.array([lat]), frame).vectors[:, 0], float(np.radians(radius))))
    kinds = set()
    for given in selection.footprint:
        part, kind = _read_part(given, selection, bands)
        if not part.area_sr:
            raise JjcatError(f"The footprint {given} is empty: it covers no part of the sky.")
        kinds.add(kind)
        if isinstance(part, Coverage | WeightMap):
            parts.append(part)
        else:
            field_lists.append(cast("Fields", part))
    for name, served in (("frame", {"map", "moc"}), ("ordering", {"map"}), ("column", {"fields"})):
        if kinds and not kinds & served:
            selection.warn_of_no_effect(f"footprint_{name}", "on this kind of footprint")
    if not field_lists:
        selection.warn_of_no_effect("field_radius_deg", "without a list of fields as --footprint")
    return Intersection((*parts, *field_lists)), field_lists
