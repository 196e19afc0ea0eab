"""Turn the sky options of a selection, and their files, into footprints."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jjcat.errors import JjcatError, warn
from jjcat.files import PathLike, existing
from jjcat.sky import healpix
from jjcat.sky.directions import Sky
from jjcat.sky.footprints import Box, Cone, Coverage, Footprint, Intersection, WeightMap
from jjcat.sky.maps import PixelMap
from jjcat.survey.options import Range, Selection, last
from jjcat.tables.maps import read_map
from jjcat.tables.mocs import footprint_format, read_moc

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


def read_pixel_map(path: PathLike, selection: Selection, option: str, is_cube: bool = False) -> PixelMap:
    """The options `<option>_frame` and `<option>_ordering` give what the file leaves unsaid."""
    stated = last(selection, f"{option}_frame"), last(selection, f"{option}_ordering")
    file = read_map(path, "--" + option.replace("_", "-"), *stated, is_cube)
    found = PixelMap(file.values, file.frame)
    return PixelMap(healpix.ring_to_nested(file.values, found.order), file.frame) if file.ordering == "ring" else found


def _read_weights(path: Path, selection: Selection) -> WeightMap:
    found = read_pixel_map(path, selection, "footprint")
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
        kind = footprint_format(path)
        if kind == "multi_order":
            raise JjcatError(f"{path} is a multi-order map of values; save it at one order, or as a plain MOC.")
        if kind == "fields":
            from jjcat.survey.fields import read_fields

            field_lists.append(read_fields(path, bands, dict(selection.get("footprint_column", []))))
        else:
            parts.append(_read_weights(path, selection) if kind == "map" else Coverage(*read_moc(path, kind)))
    return Intersection((*parts, *field_lists)), field_lists
