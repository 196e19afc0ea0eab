"""As much of ADQL as a query that is copied from the Gaia archive needs."""

import re

from jjcat.errors import warn

# A box has the archive's sides: lines of equal longitude and latitude.
MACROS = """
CREATE MACRO adql_point(lon, lat) AS {'lon': lon::DOUBLE, 'lat': lat::DOUBLE};
CREATE MACRO adql_coord1(point) AS struct_extract(point, 'lon');
CREATE MACRO adql_coord2(point) AS struct_extract(point, 'lat');
CREATE MACRO adql_apart(lon1, lat1, lon2, lat2) AS degrees(2 * asin(sqrt(least(1,
    sin(radians(lat2 - lat1) / 2) ^ 2 + cos(radians(lat1)) * cos(radians(lat2)) * sin(radians(lon2 - lon1) / 2) ^ 2
)))) + 0 * (lon1 + lat1 + lon2 + lat2);
CREATE MACRO adql_distance
    (lon1, lat1, lon2, lat2) AS adql_apart(lon1, lat1, lon2, lat2),
    (a, b) AS adql_apart(adql_coord1(a), adql_coord2(a), adql_coord1(b), adql_coord2(b));
CREATE MACRO adql_area(centre, radius, width, height) AS
    {'centre': centre, 'radius': radius::DOUBLE, 'width': width::DOUBLE, 'height': height::DOUBLE};
CREATE MACRO adql_circle
    (lon, lat, radius) AS adql_area(adql_point(lon, lat), radius, 360, 360),
    (centre, radius) AS adql_area(centre, radius, 360, 360);
CREATE MACRO adql_box
    (lon, lat, width, height) AS adql_area(adql_point(lon, lat), 180, width, height),
    (centre, width, height) AS adql_area(centre, 180, width, height);
CREATE MACRO adql_within(point, centre, radius, width, height) AS
    adql_distance(point, centre) <= radius
    AND abs(adql_coord2(point) - adql_coord2(centre)) <= height / 2
    AND abs((adql_coord1(point) - adql_coord1(centre) + 900) % 360 - 180) <= width / 2;
CREATE MACRO adql_contains(point, area) AS adql_within(
    point, struct_extract(area, 'centre'), struct_extract(area, 'radius'),
    struct_extract(area, 'width'), struct_extract(area, 'height')
)::INTEGER
"""
_LEFT_ALONE = r"""'(?:[^']|'')*'|"[^"]*"|--[^\n]*|/\*.*?\*/"""
# DuckDB has a `contains` of its own, for text. The archive ignores the frame's name, and so do we.
_GEOMETRY = re.compile(
    rf"{_LEFT_ALONE}|\b(point|circle|box|distance|coord[12]|(?:contains|intersects)(?=\s*\(\s*point\b))\s*\("
    r"(?:\s*(?:'[^']*'|null)\s*,)?",
    re.IGNORECASE | re.DOTALL,
)
_TOP = re.compile(r"((?:\s|--[^\n]*\n)*select\s+(?:distinct\s+|all\s+)?)top\s+(\d+)\s(.*?);?\s*$", re.I | re.DOTALL)


def as_duckdb(query: str) -> str:
    def renamed(found: re.Match[str]) -> str:
        return f"adql_{found[1].lower().replace('intersects', 'contains')}(" if found[1] else found[0]

    if re.search(r"\bgaia_source\b", query, re.IGNORECASE) and re.search(r"\blog\s*\(", query, re.IGNORECASE):
        warn("log() is to base 10 here, but natural in ADQL; write log10() or ln().")
    if top := _TOP.match(query):
        query = f"{top[1]}{top[3]}\nLIMIT {top[2]}"
    return _GEOMETRY.sub(renamed, query)
