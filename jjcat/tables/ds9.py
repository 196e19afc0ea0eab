"""The shapes of a DS9 region file."""

import re
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jjcat.errors import JjcatError
from jjcat.files import read_text, reading
from jjcat.tables.loaded import About, Loaded

_FRAMES = {"icrs": "icrs", "fk5": "icrs", "j2000": "icrs", "fk4": "fk4", "b1950": "fk4", "galactic": "galactic"}
_FRAMES |= {"ecliptic": "barycentricmeanecliptic"}
_IN_PIXELS = ("image", "physical", "linear", "amplifier", "detector")
_WITHOUT_AREA = ("global", "point", "text", "line", "vector", "ruler", "compass", "projection", "composite")
_UNITS = {'"': "arcsec", "'": "arcmin", "d": "deg", "r": "rad"}
_VALUES = {"circle": (3,), "annulus": range(4, 100), "box": range(4, 100), "ellipse": range(4, 100)}
_ELLIPSE_CORNERS = 360
_CELLS_ACROSS = 2000  # of an outline, so that the cells on its edge add little area


class Region(NamedTuple):
    """A circle has one point and a radius, and any other shape its corners. An annulus of either has a `hole`."""

    points: Any
    radius_deg: float | None
    hole: "Region | None"
    is_excluded: bool
    name: str


def _angle(text: str, is_ra: bool = False) -> Any:
    from astropy.coordinates import Angle

    if found := re.fullmatch(r"""([-+.\deE]+)(["'dr]?)""", text):
        return Angle(float(found[1]), _UNITS.get(found[2], "deg")).to("deg")
    return Angle(text, "hourangle" if is_ra else "deg").to("deg")


def _outline(shape: str, centre: Any, sizes_deg: list[float], turn_deg: float) -> Any:
    """Of a box with these sides, or an ellipse with these radii, in the plane that touches the sky at its centre.

    DS9 turns a shape from west through north, as it appears in an image with east to the left.
    """
    from astropy import units

    if min(sizes_deg) <= 0 or max(sizes_deg) >= 90:
        raise ValueError(f"the sizes of the {shape} lie between 0 and 90 degrees")
    if shape == "box":
        x, y = np.array([[1, -1, -1, 1], [1, 1, -1, -1]]) / 2
    else:
        around = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)
        x, y = np.cos(around), np.sin(around)
    west_north = np.radians(sizes_deg[0]) * x + 1j * np.radians(sizes_deg[1]) * y
    position_angle_rad = np.angle(west_north) + np.radians(turn_deg - 90)
    return centre.directional_offset_by(position_angle_rad * units.rad, np.arctan(np.abs(west_north)) * units.rad)


def _region(shape: str, words: list[str], frame: str, sign: str, name: str) -> Region:
    from astropy.coordinates import SkyCoord

    is_polygon = shape == "polygon"
    if not (len(words) >= 6 and len(words) % 2 == 0 if is_polygon else len(words) in _VALUES[shape]):
        raise ValueError(f"the {shape} has the wrong number of values")
    place = words if is_polygon else words[:2]
    sizes_deg = [float(_angle(word).deg) for word in words[len(place) :]]
    lon, lat = [_angle(word, frame in ("icrs", "fk4")) for word in place[::2]], list(map(_angle, place[1::2]))
    if max(abs(one.deg) for one in lon) > 360:
        raise ValueError("a longitude lies beyond 360 degrees")
    points = SkyCoord(lon, lat, frame=frame)
    if is_polygon:
        return Region(points.icrs, None, None, sign == "-", name)
    # An annulus lists the sizes of several nested shapes, and covers all between the smallest and the largest.
    if shape in ("box", "ellipse"):
        turn_deg = sizes_deg.pop() if len(sizes_deg) % 2 else 0.0
        pairs = sorted(zip(sizes_deg[::2], sizes_deg[1::2]))
        nested: list[tuple[Any, float | None]] = [
            (_outline(shape, points[0], list(pair), turn_deg), None) for pair in pairs if any(pair) or not pairs[1:]
        ]
    else:
        nested = [(points, radius_deg) for radius_deg in sorted(sizes_deg) if radius_deg or not sizes_deg[1:]]
    regions = [Region(outline.icrs, radius_deg, None, sign == "-", name) for outline, radius_deg in nested]
    is_hollow = len(regions) > 1 and min(sizes_deg) > 0
    return regions[-1]._replace(hole=regions[0] if is_hollow else None)


def read_regions(path: Path) -> list[Region]:
    regions, frame = list[Region](), None
    for number, line in enumerate(read_text(path).split("\n"), 1):
        code, _, properties = line.partition("#")
        for statement in filter(None, map(str.strip, code.lower().split(";"))):
            first, *words = re.split(r"[\s,()|]+", statement.strip("()| ")) or [""]
            shape, where = first.lstrip("+-"), f"{path}, line {number}"
            if shape in (*_FRAMES, *_IN_PIXELS):
                frame = _FRAMES.get(shape)
            elif shape not in (*_VALUES, "polygon", *_WITHOUT_AREA):
                raise JjcatError(
                    f"{where}: jjcat takes circles, annuli, boxes, ellipses and polygons, and no '{shape[:20]}'."
                )
            elif shape not in _WITHOUT_AREA:
                if not frame:
                    raise JjcatError(f"{where}: the {shape} is in pixels of an image; save the regions in ICRS.")
                label = re.search(r"""text=[{"'](.*?)[}"']""", properties)
                sign = "-" if "include=0" in properties else first[0]
                with reading(where, "a DS9 region"):
                    regions.append(_region(shape, words, frame, sign, label[1] if label else str(len(regions) + 1)))
    if all(region.is_excluded for region in regions):
        raise JjcatError(f"{path} has no shape that includes any sky.")
    return regions


def as_field_list(regions: list[Region]) -> Loaded | None:
    """None unless they are all plain circles."""
    if any(region.radius_deg is None or region.hole or region.is_excluded for region in regions):
        return None
    rows = [(one.name, one.points.ra.deg[0], one.points.dec.deg[0], one.radius_deg) for one in regions]
    return Loaded(dict(zip(("field", "ra", "dec", "radius_deg"), map(np.array, zip(*rows)))), {"field": About()})


def as_moc(regions: list[Region]) -> Any:
    from astropy import units
    from mocpy import MOC

    def covered(region: Region) -> Any:
        points = region.points
        size_deg = 2 * region.radius_deg if region.radius_deg else points.separation(points[0]).deg.max()
        order = int(np.clip(np.ceil(np.log2(58.6 * _CELLS_ACROSS / max(size_deg, 1e-9))), 0, 27))
        if region.hole:
            return covered(region._replace(hole=None)).difference(covered(region.hole))
        if region.radius_deg is None:
            return MOC.from_polygon_skycoord(points, max_depth=order)
        return MOC.from_cone(points.ra[0], points.dec[0], radius=region.radius_deg * units.deg, max_depth=order)

    included = reduce(MOC.union, (covered(region) for region in regions if not region.is_excluded))
    return reduce(MOC.difference, (covered(region) for region in regions if region.is_excluded), included)
