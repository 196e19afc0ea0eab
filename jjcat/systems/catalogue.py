"""A model's systems: the shipped ones and the user's, complete, with the mass that each population has formed."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jjcat.errors import JjcatError, note, warn
from jjcat.numerics.arrays import Columns, concatenate, take
from jjcat.parameters.extensions import Systems
from jjcat.systems.filling import Sun, fill_in, typical_dispersion, typical_values, with_plain_shape
from jjcat.systems.light import per_mass_formed
from jjcat.systems.profiles import half_light_scales, profile_numbers
from jjcat.systems.rows import (
    NUMBERS,
    SAGITTARIUS_STREAM,
    TEXTS,
    blank_rows,
    check_number_of_systems,
    plain_name,
    shipped_rows,
    shipped_table,
)

if TYPE_CHECKING:  # a count needs neither
    from jjcat.disk.solve import Disk
    from jjcat.stellar.evolution.library import Library

_OF_POPULATION = ("age_gyr", "age_width_gyr", "feh", "feh_sigma")
_MOST_NAMED = 5
_NAMES_OF_SAGITTARIUS = ("sagittarius", "sgr", "sagittarius stream", "sgr stream")


class Catalogue(NamedTuple):
    """The database's tables `systems` and `system_populations`."""

    systems: Columns
    populations: Columns


NO_SYSTEMS = Catalogue({}, {})


def _some(names: np.ndarray) -> str:
    names = np.array([*dict.fromkeys(names)], object)
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def own_rows(sources: Sequence[Any], streams: Sequence[Any] = ()) -> Columns:
    """Return the systems of the user's files or tables, and the pieces of their streams."""
    parts = [blank_rows(0) | {"place": np.zeros(0, object)}]
    if sources:
        from jjcat.systems.reading import read_systems

        parts += map(read_systems, sources)
    if streams:
        from jjcat.systems.stream_reading import read_streams

        parts += map(read_streams, streams)
    rows = concatenate(parts)
    check_number_of_systems(len(rows["name"]))
    is_stream = rows["component"] == "stream"  # which may have the name of its cluster
    places: dict[tuple[str, bool], str] = {}
    pieces = dict.fromkeys(zip(rows["name"][is_stream], rows["place"][is_stream], is_stream[is_stream]))
    for name, place, kind in (
        *zip(rows["name"][~is_stream], rows["place"][~is_stream], is_stream[~is_stream]),
        *pieces,
    ):
        if (key := (plain_name(name), kind)) in places:
            raise JjcatError(f"{place}: {name} is also the name in {places[key]}. Rename or remove one.")
        places[key] = place
    return rows | {"host": rows["name"]}


def _shipped(law: Systems) -> Columns:
    """Return the rows of the shipped clusters and satellites."""
    rows = shipped_rows()
    if law.metal_poor:
        for column, table in (("feh", "globular_feh"), ("abs_v", "fitted_light")):
            given = dict(zip(shipped_table(table)["name"], shipped_table(table)[column]))
            rows[column] = np.array([given.get(name, value) for name, value in zip(rows["name"], rows[column])])
    return rows


def _with_sagittarius_stream(rows: Columns) -> Columns:
    """Add the pieces of the shipped stream, unless the user has given one of that name."""
    from jjcat.systems.streams import pieces_of

    if any(plain_name(name) in _NAMES_OF_SAGITTARIUS for name in rows["name"][rows["component"] == "stream"]):
        note(f"Your stream replaces the shipped {SAGITTARIUS_STREAM}.")
        return rows
    knots = shipped_table("sagittarius_stream")
    pieces = pieces_of(blank_rows(len(knots["name"])) | knots)
    return concatenate([rows, pieces | {"place": np.full(len(pieces["name"]), "", object)}])


def _histories(law: Systems) -> Columns:
    """Return each age's `share` of the mass formed, for the shipped systems that have several."""
    histories = shipped_table("histories")
    if not law.metal_poor:
        return histories
    ancient, share = shipped_table("ancient_stars"), histories["share"].copy()
    for name, taken in zip(ancient["name"], ancient["share"]):  # from the stars of the oldest age
        share[np.flatnonzero(histories["name"] == name)[-1]] -= taken
    return concatenate([histories | {"share": share}, ancient])


def _beside_shipped(own: Columns, shipped: Columns) -> Columns:
    """A row that names a shipped system takes its place, and keeps its host and component."""
    row_of = {
        plain_name(name): row
        for row, names in enumerate(zip(shipped["name"], shipped["host"], shipped["aliases"]))
        for name in ";".join(filter(None, names)).split(";")
    }
    own = {name: values.copy() for name, values in own.items()}
    is_replaced = np.zeros(len(shipped["name"]), bool)
    for n, name in enumerate(own["name"]):
        if (row := row_of.get(plain_name(name))) is not None and own["component"][n] != "stream":
            is_part = plain_name(name) == plain_name(shipped["name"][row])
            replaced = shipped["name"] == shipped["name"][row] if is_part else shipped["host"] == shipped["host"][row]
            if (is_replaced & replaced).any():
                raise JjcatError(
                    f"{own['place'][n]}: {name} is {shipped['host'][row]}, which an earlier row names too."
                )
            is_replaced |= replaced
            own["host"][n], own["component"][n] = shipped["host"][row], shipped["component"][row]
    if is_replaced.any():
        note(f"Your rows replace the shipped {_some(shipped['host'][is_replaced])}.")
    kept = take(shipped | {"place": np.full(len(is_replaced), "", object)}, ~is_replaced)
    return concatenate([{name: kept[name] for name in own}, own])


def _populations(rows: Columns, histories: Columns) -> Columns:
    """In the order of the systems, each with its `share` of the system's mass formed."""
    number = np.arange(len(rows["name"]))
    single = {"system_row": number, "share": np.ones(len(number))} | {name: rows[name] for name in _OF_POPULATION}
    of_shipped = {name: n for n, name in enumerate(rows["name"]) if not rows["place"][n]}
    system_row = np.array([of_shipped.get(name, -1) for name in histories["name"]])
    several = take(histories | {"system_row": system_row}, system_row >= 0)
    found = concatenate([take(single, ~np.isin(number, system_row)), {name: several[name] for name in single}])
    return take(found, np.argsort(found["system_row"], kind="stable"))


def _weigh(rows: Columns, populations: Columns) -> None:
    """Gives each population its mass formed, and each system both its light and its mass."""
    system_row = populations["system_row"]
    light, mass = (
        np.bincount(system_row, populations["share"] * populations[n]) for n in ("v_light", "surviving_fraction")
    )
    formed_msun = np.where(
        np.isnan(rows["abs_v"]), rows["total_mass_msun"] / mass, 10 ** (-0.4 * rows["abs_v"]) / light
    )
    populations["mass_formed_msun"] = formed_msun[system_row] * populations["share"]
    rows["abs_v"] = -2.5 * np.log10(formed_msun * light)
    rows["total_mass_msun"] = formed_msun * mass
    rows["is_off_grid"] = np.bincount(system_row, populations["is_off_grid"]) > 0


def _report(rows: Columns, filled: list[tuple[str, np.ndarray]], library: "Library") -> None:
    """Of the user's rows."""
    is_own = rows["place"] != ""
    lines = [f"\n  {what}: {_some(rows['name'][which & is_own])}" for what, which in filled if (which & is_own).any()]
    if lines:
        warn(f"These values were missing, and are filled in (see systems.filled_in):{''.join(lines)}")
    if (is_off := rows["is_off_grid"] & is_own).any():
        warn(
            f"{_some(rows['name'][is_off])}: the age or metallicity lies off the {library.pack.name} isochrones. "
            "Their stars use its edge and have is_off_grid set."
        )


def catalogue_of(own: Columns, library: "Library", disk: "Disk") -> Catalogue:
    parameters, sun = disk.parameters, Sun.of(disk.parameters, disk.annuli)
    law = parameters.systems
    rows = _beside_shipped(own, _shipped(law)) if law.enabled else dict(own)
    rows = _with_sagittarius_stream(rows) if law.enabled and law.sagittarius_stream else rows
    if not len(rows["name"]):
        return NO_SYSTEMS
    rows["filled_in"] = np.full(len(rows["name"]), "", object)
    filled = [(f"{one.column} ({one.words})", fill_in(rows, one)) for one in typical_values(rows, sun)]
    rows = with_plain_shape(rows)
    populations = _populations(rows, _histories(law))
    populations |= per_mass_formed(populations, library, parameters)
    _weigh(rows, populations)
    dispersion = typical_dispersion(rows)
    filled.append((f"{dispersion.column} ({dispersion.words})", fill_in(rows, dispersion)))
    _report(rows, filled, library)

    scales = half_light_scales(profile_numbers(rows["profile"]), rows["edge_arcmin"] / rows["half_light_arcmin"])
    systems: Columns = {"system_row": np.arange(len(scales))} | {name: rows[name].astype(str) for name in TEXTS}
    systems |= {name: rows[name] for name in (*NUMBERS, "is_off_grid")}
    systems["scale_arcmin"] = rows["half_light_arcmin"] / scales
    systems["filled_in"] = np.char.strip(rows["filled_in"].astype(str))
    stored = ("system_row", *_OF_POPULATION, "mass_formed_msun", "surviving_fraction", "is_off_grid")
    return Catalogue(systems, {name: populations[name] for name in stored})
