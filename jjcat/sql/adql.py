"""As much of ADQL as a query that is copied from the Gaia archive needs."""

import re

from jjcat.errors import JjcatError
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
    (lon1, lat1, lon2, lat2) AS adql_apart(lon1::DOUBLE, lat1::DOUBLE, lon2::DOUBLE, lat2::DOUBLE),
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
)::INTEGER;
CREATE MACRO adql_covers(area, point) AS adql_contains(point, area);
CREATE MACRO adql_gap(a, b) AS adql_distance(struct_extract(a, 'centre'), struct_extract(b, 'centre'));
CREATE MACRO adql_circles_meet(a, b) AS
    (adql_gap(a, b) <= struct_extract(a, 'radius') + struct_extract(b, 'radius'))::INTEGER;
CREATE MACRO adql_circle_within(a, b) AS
    (adql_gap(a, b) + struct_extract(a, 'radius') <= struct_extract(b, 'radius'))::INTEGER;

-- Seen from a point inside a polygon, its corners go once round the compass. So they do from that point's antipode.
CREATE MACRO adql_polygon(corners) AS corners;
CREATE MACRO adql_angle(east, lat1, lat2) AS
    degrees(atan2(sin(east) * cos(lat2), cos(lat1) * sin(lat2) - sin(lat1) * cos(lat2) * cos(east)));
CREATE MACRO adql_bearing(a, b) AS
    adql_angle(radians(adql_coord1(b) - adql_coord1(a)), radians(adql_coord2(a)), radians(adql_coord2(b)));
CREATE MACRO adql_in_polygon(point, corners) AS (
    abs(list_sum([
        (adql_bearing(point, corners[nth % len(corners) + 1]) - adql_bearing(point, corners[nth]) + 540) % 360 - 180
        FOR nth IN range(1, len(corners) + 1)
    ])) > 180
    AND list_sum([cos(radians(adql_distance(point, corner))) FOR corner IN corners]) > 0
)::INTEGER;
CREATE MACRO adql_polygon_covers(corners, point) AS adql_in_polygon(point, corners);

-- A star moves in a straight line, from (x, 0, z) in units of its distance, at a velocity in mas/yr.
CREATE MACRO adql_seen_at(ra, plx, x, y, z, vx, vy, vz) AS [
    (ra + degrees(atan2(y, x)) + 360) % 360,
    degrees(atan2(z, sqrt(x * x + y * y))),
    plx / sqrt(x * x + y * y + z * z),
    (x * vy - y * vx) / sqrt((x * x + y * y) * (x * x + y * y + z * z)),
    ((x * x + y * y) * vz - z * (x * vx + y * vy)) / sqrt(x * x + y * y) / (x * x + y * y + z * z),
    4.740470446 * (x * vx + y * vy + z * vz) / sqrt(x * x + y * y + z * z) / nullif(plx, 0)
];
CREATE MACRO adql_moved(ra, plx, x, z, vx, vy, vz, t) AS
    adql_seen_at(ra, plx, x + vx * t, vy * t, z + vz * t, vx, vy, vz);
CREATE MACRO adql_moving(ra, plx, x, z, east, north, away, t) AS
    adql_moved(ra, plx, x, z, away * x - north * z, east, away * z + north * x, t);
CREATE MACRO epoch_prop(ra, decl, plx, pmra, pmdec, rv, first_epoch, last_epoch) AS adql_moving(
    ra, plx, cos(radians(decl)), sin(radians(decl)), coalesce(pmra, 0), coalesce(pmdec, 0),
    coalesce(rv * plx, 0) / 4.740470446, radians(last_epoch - first_epoch) / 3.6e6
);
CREATE MACRO adql_position(astrometry) AS adql_point(astrometry[1], astrometry[2]);
CREATE MACRO epoch_prop_pos(ra, decl, plx, pmra, pmdec, rv, first_epoch, last_epoch) AS
    adql_position(epoch_prop(ra, decl, plx, pmra, pmdec, rv, first_epoch, last_epoch));

CREATE MACRO array_element(items, nth) AS items[nth];
CREATE MACRO if_then_else(test, one) AS CASE WHEN test THEN one END, (test, one, other) AS if(test, one, other);
CREATE MACRO to_double(x) AS x::DOUBLE;
CREATE MACRO to_real(x) AS x::FLOAT;
CREATE MACRO to_integer(x) AS x::INTEGER;
CREATE MACRO to_bigint(x) AS x::BIGINT
"""
_TOKEN = re.compile(rf"""{QUOTED_TEXT}|"[^"]*"|--[^\n]*|/\*.*?\*/|\w+|\S""", re.DOTALL)
_AREAS = ("circle", "box", "polygon")
_POINTS = ("point", "epoch_prop_pos")
# The macro of each relation between two geometries. DuckDB has a `contains` of its own, for text.
_RELATIONS = {
    **{(name, "point", area): "contains" for name in ("contains", "intersects") for area in ("circle", "box")},
    **{(name, "point", "polygon"): "in_polygon" for name in ("contains", "intersects")},
    **{("intersects", area, "point"): "covers" for area in ("circle", "box")},
    ("intersects", "polygon", "point"): "polygon_covers",
    ("contains", "circle", "circle"): "circle_within",
    ("intersects", "circle", "circle"): "circles_meet",
}
_DUCKDB_NAMES = {"log": "ln", "truncate": "trunc", "rand": "random"}
_SET_OPERATORS = ("union", "intersect", "except")
# The archive runs on PostgreSQL, which drops the remainder of integers, and sorts nulls as the highest values.
ARCHIVE_SETTINGS = "SET integer_division = true; SET default_null_order = 'nulls_last_on_asc_first_on_desc'"


def _tokens(query: str) -> list[re.Match[str]]:
    return [token for token in _TOKEN.finditer(query) if not token[0].startswith(("--", "/*"))]


def is_for_archive(query: str) -> bool:
    return any(token[0].strip('"').lower() in ("gaia_source", "gaia_source_lite") for token in _tokens(query))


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


def _arguments(words: list[str], opening: int) -> list[range]:
    """Return the tokens of each argument of the call whose bracket opens here, or none if it is never closed."""
    arguments, start, depth = [], opening + 1, 0
    for number in range(start, len(words)):
        if depth == 0 and words[number] in (",", ")"):
            arguments.append(range(start, number))
            start = number + 1
            if words[number] == ")":
                return arguments
        depth += (words[number] in ("(", "[", "{")) - (words[number] in (")", "]", "}"))
    return []


def _relation(name: str, first: str, second: str) -> str:
    """Return the function that CONTAINS or INTERSECTS means, from the first words of its two arguments."""
    if not {first, second} & {*_AREAS, *_POINTS}:
        return name
    first = first if first in _AREAS else "point"
    second = second if second in _AREAS else "point" if first in _AREAS or second in _POINTS else "circle"
    if (name, first, second) not in _RELATIONS:
        raise JjcatError(
            f"jjcat cannot tell {name.upper()}({first.upper()}, {second.upper()}). Write CONTAINS(POINT(...), AREA), "
            "or give two circles."
        )
    return f"adql_{_RELATIONS[name, first, second]}"


def _list_corners(words: list[str], arguments: list[range], texts: list[str]) -> None:
    """Rewrite the texts of a polygon's arguments as one list of points."""
    are_numbers = not all(words[one.start] in _POINTS for one in arguments)
    if len(arguments) < 3 * (1 + are_numbers) or (are_numbers and len(arguments) % 2):
        raise JjcatError("POLYGON takes three or more corners, each a POINT or a longitude and a latitude.")
    texts[arguments[0].start - 1] += "["
    texts[arguments[-1].stop] = "])"
    for lon, lat in zip(arguments[::2], arguments[1::2]) if are_numbers else ():
        texts[lon.start - 1] += "adql_point("
        texts[lat.stop] = ")" + texts[lat.stop]


def as_duckdb(query: str, is_adql: bool) -> str:
    """Return a query with TOP and ADQL's geometry in DuckDB's words. With `is_adql`, LOG and its like are ADQL's."""
    query = _with_limits(query)
    tokens = _tokens(query)
    words, texts = [token[0].lower() for token in tokens], [token[0] for token in tokens]
    for number, name in enumerate(words[:-1]):
        if words[number + 1] != "(":
            continue
        if is_adql and name in _DUCKDB_NAMES:
            texts[number] = _DUCKDB_NAMES[name]
        if name in ("contains", "intersects") and len(arguments := _arguments(words, number + 1)) == 2:
            texts[number] = _relation(name, *(words[one.start] for one in arguments))
        if name in (*_AREAS, "point", "distance", "coord1", "coord2") and (arguments := _arguments(words, number + 1)):
            texts[number] = f"adql_{name}"
            if len(arguments) > 1 and len(frame := arguments[0]) == 1 and re.match("'|null$", words[frame.start]):
                texts[frame.start] = texts[arguments.pop(0).stop] = ""  # the archive ignores the frame, and so do we
            if name == "polygon":
                _list_corners(words, arguments, texts)
    starts, ends = [token.start() for token in tokens], [0, *(token.end() for token in tokens)]
    return "".join(query[end:start] + text for end, start, text in zip(ends, starts, texts)) + query[ends[-1] :]


def one_statement(query: str) -> str:
    """Return a query without the semicolons and the comments at its end, so that it can stand in brackets."""
    tokens = _tokens(query)
    while tokens and tokens[-1][0] == ";":
        tokens.pop()
    return query[: tokens[-1].end()] if tokens else ""


def tables_named(query: str) -> list[tuple[str, str]]:
    """Return the schema and the name of what follows each FROM and JOIN, even in a query that cannot be parsed."""
    words = [token[0].strip('"').lower() for token in _tokens(query)] + [""] * 3
    following = (words[number + 1 : number + 4] for number, word in enumerate(words) if word in ("from", "join"))
    return [(first, third) if dot == "." else ("", first) for first, dot, third in following]
