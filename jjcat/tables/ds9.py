"""The circles and polygons of a DS9 region file."""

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
_CELLS_ACROSS = 2000  # of an outline, so that the cells on its edge add little area


class Region(NamedTuple):
    """A circle has one point and a radius, and a polygon its corners."""

    points: Any
    radius_deg: float | None
    is_excluded: bool
    name: str


def _angle(text: str, is_ra: bool = False) -> Any:
    from astropy.coordinates import Angle

    if found := re.fullmatch(r"""([-+.\deE]+)(["'dr]?)""", text):
        return Angle(float(found[1]), _UNITS.get(found[2], "deg")).to("deg")
    return Angle(text, "hourangle" if is_ra else "deg").to("deg")


def _region(shape: str, words: list[str], frame: str, sign: str, name: str) -> Region:
    from astropy.coordinates import SkyCoord

    radius_deg = float(_angle(words.pop()).deg) if shape == "circle" else None
    if len(words) % 2 or (len(words) != 2 if shape == "circle" else len(words) < 6):
        raise ValueError(f"a {shape} has the wrong number of values")
    lon, lat = [_angle(word, frame in ("icrs", "fk4")) for word in words[::2]], list(map(_angle, words[1::2]))
    if max(abs(one.deg) for one in lon) > 360:
        raise ValueError("a longitude lies beyond 360 degrees")
    return Region(SkyCoord(lon, lat, frame=frame).icrs, radius_deg, sign == "-", name)


def read_regions(path: Path) -> list[Region]:
    regions, frame = list[Region](), None
    for number, line in enumerate(read_text(path).split("\n"), 1):
        code, _, properties = line.partition("#")
        for statement in filter(None, map(str.strip, code.lower().split(";"))):
            first, *words = re.split(r"[\s,()|]+", statement.strip("()| ")) or [""]
            shape, where = first.lstrip("+-"), f"{path}, line {number}"
            if shape in (*_FRAMES, *_IN_PIXELS):
                frame = _FRAMES.get(shape)
            elif shape not in ("circle", "polygon", *_WITHOUT_AREA):
                raise JjcatError(f"{where}: jjcat takes circles and polygons, and no '{shape[:20]}'.")
            elif shape not in _WITHOUT_AREA:
                if not frame:
                    raise JjcatError(f"{where}: the {shape} is in pixels of an image; save the regions in ICRS.")
                label = re.search(r"""text=[{"'](.*?)[}"']""", properties)
                sign = "-" if "include=0" in properties else first[0]
                with reading(where, "a DS9 region"):
                    regions.append(_region(shape, words, frame, sign, label[1] if label else str(len(regions) + 1)))
    if all(region.is_excluded for region in regions):
        raise JjcatError(f"{path} has no circle or polygon that includes any sky.")
    return regions


def as_field_list(regions: list[Region]) -> Loaded | None:
    """None unless they are all plain circles."""
    if any(region.radius_deg is None or region.is_excluded for region in regions):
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
        if region.radius_deg is None:
            return MOC.from_polygon_skycoord(points, max_depth=order)
        return MOC.from_cone(points.ra[0], points.dec[0], radius=region.radius_deg * units.deg, max_depth=order)

    included = reduce(MOC.union, (covered(region) for region in regions if not region.is_excluded))
    return reduce(MOC.difference, (covered(region) for region in regions if region.is_excluded), included)
