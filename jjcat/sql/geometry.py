"""Recognise ADQL's geometry in a syntax tree, where it has become calls of `queries/adql/macros.sql`."""

from typing import NamedTuple

from jjcat.sql.syntax import Tree, column_name, number_of, operands

FRAMES = {("ra", "dec"): "icrs", ("ra_true", "dec_true"): "icrs", ("l", "b"): "galactic"}
FRAMES[("ecl_lon", "ecl_lat")] = "ecliptic"


class Point(NamedTuple):
    lon: Tree
    lat: Tree

    @property
    def frame(self) -> str | None:
        """The frame of a point that is a star's position, and None for any other."""
        return FRAMES.get((column_name(self.lon) or "", column_name(self.lat) or ""))


class Area(NamedTuple):
    """A circle has its centre and its radius, a box its centre, width and height, and a polygon its corners."""

    kind: str
    points: list[Point]
    sizes: list[Tree]


def _points(arguments: list[Tree], number: int) -> tuple[list[Point], list[Tree]]:
    """Return up to so many points, each of which is one argument or two, and the arguments that follow them."""
    points: list[Point] = []
    while len(points) < number:
        if arguments and len(coordinates := operands(arguments[0], "adql_point")) == 2:
            arguments = [*coordinates, *arguments[1:]]
        if len(arguments) < 2:
            break
        points.append(Point(*arguments[:2]))
        arguments = arguments[2:]
    return points, arguments


def ends_of(tree: Tree) -> list[Point]:
    """Return the two points of a DISTANCE, or none."""
    points, others = _points(operands(tree, "adql_distance"), 2)
    return points if len(points) == 2 and not others else []


def _area(tree: Tree) -> Area | None:
    for kind, sizes_wanted in (("circle", 1), ("box", 2)):
        points, sizes = _points(operands(tree, f"adql_{kind}"), 1)
        if points and len(sizes) == sizes_wanted:
            return Area(kind, points, sizes)
    for listing in operands(tree, "adql_polygon"):
        corners = [operands(corner, "adql_point") for corner in operands(listing, "list_value")]
        if corners and all(len(corner) == 2 for corner in corners):
            return Area("polygon", [Point(*corner) for corner in corners], [])
    return None


def containment_of(tree: Tree) -> tuple[Point, Area] | None:
    """Return the point and the area of a CONTAINS or an INTERSECTS, or None."""
    arguments = operands(tree, "adql_contains") or operands(tree, "adql_in_polygon")
    arguments = arguments or (operands(tree, "adql_covers") or operands(tree, "adql_polygon_covers"))[::-1]
    points, area = (_points(arguments[:1], 1)[0], _area(arguments[1])) if len(arguments) == 2 else ([], None)
    return (points[0], area) if points and area else None


def nearness_of(condition: Tree) -> tuple[list[Point], Tree] | None:
    """For a condition that two points lie within some angle of each other, return the points and that angle."""
    if condition["class"] != "COMPARISON":
        return None
    sides = condition["left"], condition["right"]
    for value, other in (sides, sides[::-1]):
        found = containment_of(value)
        if condition["type"] == "COMPARE_EQUAL" and number_of(other) == 1 and found and found[1].kind == "circle":
            return [found[0], *found[1].points], found[1].sizes[0]
    if "THAN" not in condition["type"]:
        return None
    smaller, larger = sides if "LESS" in condition["type"] else sides[::-1]
    return (ends, larger) if (ends := ends_of(smaller)) else None
