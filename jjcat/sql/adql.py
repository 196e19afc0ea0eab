"""As much of ADQL as a query that is copied from the Gaia archive needs."""

import re

from jjcat.sql.connections import QUOTED_TEXT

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
_LEFT_ALONE = rf"""{QUOTED_TEXT}|"[^"]*"|--[^\n]*|/\*.*?\*/"""
# DuckDB has a `contains` of its own, for text. The archive ignores the frame's name, and so do we.
_GEOMETRY = re.compile(
    rf"{_LEFT_ALONE}|\b(point|circle|box|distance|coord[12]|(?:contains|intersects)(?=\s*\(\s*point\b))\s*\("
    r"(?:\s*(?:'[^']*'|null)\s*,)?",
    re.IGNORECASE | re.DOTALL,
)
_TOKEN = re.compile(rf"{_LEFT_ALONE}|\w+|\S", re.DOTALL)
_FUNCTION = re.compile(rf"{_LEFT_ALONE}|\b(log|truncate|rand)(?=\s*\()", re.IGNORECASE | re.DOTALL)
_DUCKDB_NAMES = {"log": "ln", "truncate": "trunc", "rand": "random"}
_SET_OPERATORS = ("union", "intersect", "except")
# The archive runs on PostgreSQL, which drops the remainder of integers, and sorts nulls as the highest values.
ARCHIVE_SETTINGS = "SET integer_division = true; SET default_null_order = 'nulls_last_on_asc_first_on_desc'"


def _tokens(query: str) -> list[re.Match[str]]:
    return [token for token in _TOKEN.finditer(query) if not token[0].startswith(("--", "/*"))]


def is_for_archive(query: str) -> bool:
    return any(token[0].strip('"').lower() == "gaia_source" for token in _tokens(query))


def _end_of_select(words: list[str], start: int, follows_set_operator: bool) -> int:
    """The first token after it. The ORDER BY after a UNION sorts the whole of that."""
    enders = (")", ";", *_SET_OPERATORS, *(("order", "offset") if follows_set_operator else ()))
    depth = 0
    for number in range(start, len(words)):
        if depth == 0 and words[number] in enders:
            return number
        depth += (words[number] == "(") - (words[number] == ")")
    return len(words)


def _with_limits(query: str) -> str:
    """Each TOP becomes a LIMIT at the end of its own SELECT."""
    tokens = _tokens(query)
    words = [token[0].lower() for token in tokens]
    for select in (number for number, word in enumerate(words) if word == "select"):
        top = select + 1 + (words[select + 1 : select + 2] in (["distinct"], ["all"]))
        if words[top : top + 1] != ["top"] or not "".join(words[top + 1 : top + 2]).isdecimal():
            continue
        follows_set_operator = any(word in _SET_OPERATORS for word in words[max(select - 2, 0) : select])
        follows_set_operator &= words[select - 1] != "("
        end = _end_of_select(words, select, follows_set_operator)
        last = tokens[end - 1].end()
        own = query[tokens[select].start() : tokens[top].start()] + query[tokens[top + 1].end() : last]
        own = f"{own} LIMIT {words[top + 1]}"
        is_in_set = follows_set_operator or (end < len(words) and words[end] in _SET_OPERATORS)
        return _with_limits(query[: tokens[select].start()] + (f"({own})" if is_in_set else own) + query[last:])
    return query


def as_duckdb(query: str) -> str:
    def as_macro(found: re.Match[str]) -> str:
        return f"adql_{found[1].lower().replace('intersects', 'contains')}(" if found[1] else found[0]

    if is_for_archive(query):
        query = _FUNCTION.sub(lambda found: _DUCKDB_NAMES[found[1].lower()] if found[1] else found[0], query)
    return _GEOMETRY.sub(as_macro, _with_limits(query))
