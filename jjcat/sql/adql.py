"""As much of ADQL as a query that is copied from the Gaia archive needs."""

import re

from jjcat.errors import JjcatError
from jjcat.resources import shipped
from jjcat.sql.connections import QUOTED_TEXT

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


def macros() -> str:
    """Return the statements that define the functions which a translated query calls."""
    return shipped("queries/adql", ".sql")["macros"].read_text(encoding="utf-8")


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
