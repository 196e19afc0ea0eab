"""Positions of observed stars and fields, from a user's table."""

import numpy as np

from jjcat.arrays import Columns, take
from jjcat.errors import JjcatError, warn
from jjcat.survey.places import Places, SolarFrame
from jjcat.survey.sky import Sky
from jjcat.tables.read import UserTable


def read_directions(table: UserTable, others: list[str], allow_missing: bool = True) -> tuple[Sky, Columns]:
    """The directions, Galactic or else ICRS, and other quantities of the rows that have them all."""
    frame, (lon, lat) = ("icrs", ("ra", "dec")) if table.has("ra", "dec") and not table.has("l", "b") else ("galactic", ("l", "b"))
    columns = table.numbers([lon, lat, *others], allow_missing)
    if np.abs(columns[lat]).max() > 90:
        raise JjcatError(f"{table.path}: {lat} reaches {np.abs(columns[lat]).max():g} degrees. Are the columns swapped?")
    return Sky.at(columns[lon], columns[lat], frame), columns


def read_places(table: UserTable, frame: SolarFrame, others: list[str]) -> tuple[Places, Columns]:
    """The same in three dimensions, by distance or else by the inverse of the parallax."""
    depth = "parallax" if table.has("parallax") and not table.has("distance_pc") else "distance_pc"
    sky, columns = read_directions(table, [depth, *others])
    positive = columns[depth] > 0
    if not positive.all():
        warn(f"{(~positive).sum()} rows of {table.path} are left out because their {depth} is not positive.")
    columns = take(columns, positive)
    return Places(frame, sky[positive], 1000 / columns[depth] if depth == "parallax" else columns[depth]), columns
