"""Read a user's table of streams, in which the rows of one name are the knots of its track."""

from typing import Any

import numpy as np

from jjcat.errors import JjcatError
from jjcat.numerics.arrays import BoolArray, Columns, concatenate, take
from jjcat.sky.directions import Sky
from jjcat.systems.reading import check_values, column_mapping, read_values, refuse_rows, warn_of_unread
from jjcat.systems.rows import ARCMIN_PER_RAD, check_number_of_systems
from jjcat.systems.streams import pieces_of
from jjcat.tables.read import UserTable, read_table

_WIDEST_DEG, _LONGEST_STEP_DEG = 10.0, 150.0


def _widths_arcmin(table: UserTable, distance_pc: np.ndarray) -> np.ndarray:
    none = np.full(len(table), np.nan)
    arcmin, pc = (table.number(name) if table.has(name) else none for name in ("width_arcmin", "width_pc"))
    return np.where(np.isnan(arcmin), ARCMIN_PER_RAD * pc / distance_pc, arcmin)


def _check_track(table: UserTable, knots: Columns, rows: np.ndarray) -> None:
    """Refuse the `rows` of one stream if they make no track, or lack what it needs."""

    def refuse(is_wrong: BoolArray | bool, cause: str, among: np.ndarray = rows[:1]) -> None:
        refuse_rows(table, knots, np.isin(np.arange(len(table)), among[np.broadcast_to(is_wrong, len(among))]), cause)

    own = take(knots, rows)
    refuse(len(rows) < 2, "only one knot. A track needs two or more rows of the same name.")
    lights = {(name, value) for name in ("abs_v", "total_mass_msun") for value in own[name] if np.isfinite(value)}
    refuse(not lights, "no light. Give M_V or mass_msun of the whole stream, in any of its rows.")
    refuse(len(lights) > 1, "several lights. M_V or mass_msun is that of the whole stream; `weight` shares it out.")
    refuse(bool(np.isnan(own["width_arcmin"]).all()), "no width. Give width_deg or width_pc, as a Gaussian sigma.")
    chords = np.linalg.norm(np.diff(Sky.at(own["ra"], own["dec"], "icrs").vectors), axis=0)
    refuse(chords < 1e-9, "the place of the knot before it. Remove one of them.", rows[1:])
    is_far = chords > 2 * np.sin(np.radians(_LONGEST_STEP_DEG / 2))
    refuse(is_far, f"a step of over {_LONGEST_STEP_DEG:g} deg from the knot before it. Add one between them.", rows[1:])


def read_streams(source: Any) -> Columns:
    """Return the pieces of a file's streams as rows of systems, each with the `place` of its stream's first knot."""
    table = read_table(source, flag="")
    if not len(table):
        raise JjcatError(f"{table.path} lists no stream.")
    table.mapping = column_mapping(table, sizes=("width",))
    knots = read_values(table)
    knots["width_arcmin"] = _widths_arcmin(table, knots["distance_pc"])
    knots["weight"] = table.number("weight") if table.has("weight") else np.full(len(table), np.nan)
    for cause, is_wrong in {
        "no name.": knots["name"] == "",
        "no place. Give ra and dec, or l and b.": ~np.isfinite(knots["ra"] + knots["dec"]),
        "no distance. Give distance_kpc, distance_pc or distance_modulus.": np.isnan(knots["distance_pc"]),
        "a width that is not positive.": knots["width_arcmin"] <= 0,
        f"a width of over {_WIDEST_DEG:g} deg.": knots["width_arcmin"] > 60 * _WIDEST_DEG,
        "a negative weight.": knots["weight"] < 0,
        "only one of its two proper motions.": np.isnan(knots["pmra"]) != np.isnan(knots["pmdec"]),
    }.items():
        refuse_rows(table, knots, is_wrong, cause)
    check_values(table, knots, np.ones(len(table), bool))

    streams: list[Columns] = []
    _, first, which = np.unique(knots["name"], return_index=True, return_inverse=True)
    check_number_of_systems(2 * len(first))
    for nth in np.argsort(first):
        rows = np.flatnonzero(which == nth)
        _check_track(table, knots, rows)
        own = take(knots, rows)
        pieces = pieces_of(own | {"weight": np.ones(len(rows))} if np.isnan(own["weight"]).all() else own)
        streams.append(pieces | {"place": np.full(len(pieces["name"]), own["place"][0], object)})
        check_number_of_systems(sum(len(one["name"]) for one in streams))
    table.report(read_elsewhere=table.mapping)
    warn_of_unread(table)
    return concatenate(streams)
