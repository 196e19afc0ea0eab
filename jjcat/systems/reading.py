"""Read a user's table of systems: the Local Volume Database's, Hunt & Reffert's, or a few typed columns."""

from typing import Any

import numpy as np

from jjcat.errors import JjcatError, note, warn
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, take
from jjcat.sky.directions import Sky
from jjcat.systems.profiles import PROFILES
from jjcat.systems.rows import ARCMIN_PER_RAD, NUMBERS, SYSTEM_COMPONENTS, blank_rows, check_number_of_systems
from jjcat.tables import names
from jjcat.tables.equinoxes import COLUMN_NAMES
from jjcat.tables.read import UserTable, read_table

# Ours: other names, best first, each with the unit that it has in the catalogue which uses it.
_SYNONYMS = {
    "name": "stream cluster system object id key",
    "distance_pc": "dist50:pc",
    "distance_modulus": "modulus m-m m-m0 (m-m)0 dm",
    "radial_velocity": "vlos_systemic vlos",
    "half_light": "rhalf r_half rh r_h half_light_radius r_eff reff r50jpc:pc r50 rhalf_physical:pc",
    "edge": "rjpc:pc r_tidal tidal_radius",
    "width": "sigma_phi2 width_phi2",
    "ellipticity": "ell ellip",
    "position_angle_deg": "position_angle pa",
    "dispersion_kms": "vlos_sigma dispersion velocity_dispersion sigma_v sigma",
    "abs_v": "m_v mv abs_johnson_v",
    "total_mass_msun": "mass_msun mass massj masstot",
    "log_age_yr": "logage50 logage log_age",
    "feh": "metallicity",
    "feh_sigma": "metallicity_spectroscopic_sigma",
}
_SIZES = ("half_light", "edge", "width")
_APPARENT = ("m_V", "mV")  # which only their case tells from the absolute magnitude
_FAINTEST_USUAL_ABS_V = 4.0
_OF_LVDB = {"distance": "kpc", "rhalf": "arcmin", "age": "Gyr"}  # it states no units
_LIMITS = {
    "distance_pc": (1, 2e7),
    "half_light_arcmin": (1e-5, 1200),
    "edge_arcmin": (1e-5, np.inf),
    "ellipticity": (0, 0.95),
    "depth_pc": (1e-4, np.inf),
    "inclination_deg": (0, 75),
    "dispersion_kms": (0, 1000),
    "abs_v": (-25, 10),
    "total_mass_msun": (1, 1e13),
    "age_gyr": (1e-4, 20),
    "age_width_gyr": (0, 20),
    "feh_sigma": (0, 1),
}


def _column_for(table: UserTable, quantity: str) -> tuple[str, str] | None:
    """Its name and its unit, if one of `_SYNONYMS` is there."""
    for wanted, _, unit in (entry.partition(":") for entry in (quantity, *_SYNONYMS[quantity].split())):
        for name in table.columns:
            stem = names.split_unit(name)[0].strip()
            if wanted in (names.normal(name), names.normal(stem)) and stem not in _APPARENT:
                return name, table.stated_unit(name) or unit
    return None


def column_mapping(table: UserTable, sizes: tuple[str, ...] = ("half_light", "edge")) -> dict[str, str]:
    """Return the column of each quantity that has another name here. Of the _SIZES, only the `sizes` are read."""
    by_name = {names.normal(name): name for name in table.columns}
    implied = {}
    if {"rhalf", "m_v"} <= set(by_name):
        implied = {
            by_name[n]: unit for n, unit in _OF_LVDB.items() if n in by_name and not table.stated_unit(by_name[n])
        }
    if implied and "confirmed_real" not in by_name:
        units = ", ".join(f"{name} is in {unit}" for name, unit in implied.items())
        warn(f"{table.path} has names of the Local Volume Database and no units, so {units}.")
    mapping = {}
    for quantity in (one for one in _SYNONYMS if one in sizes or one not in _SIZES):
        if found := _column_for(table, quantity):
            name, unit = found[0], found[1] or implied.get(found[0], "")
            if quantity in sizes:
                if not unit:
                    raise JjcatError(
                        f"{table.path} does not state the unit of {name}. Name it {name}_arcmin or {name}_pc."
                    )
                quantity += "_pc" if names.converts(unit, "pc") else "_arcmin"
            mapping[quantity] = f"{name}:{unit}" if unit else name
    for quantity, column in (("distance_pc", "distance"), ("age_gyr", "age")):
        if by_name.get(column) in implied:
            mapping[quantity] = f"{by_name[column]}:{implied[by_name[column]]}"
    return mapping


def refuse_rows(
    table: UserTable, rows: Columns, is_wrong: BoolArray, cause: str, values: np.ndarray | None = None
) -> None:
    if is_wrong.any():
        row = int(is_wrong.argmax())
        more = f" So have {is_wrong.sum() - 1} more rows." if is_wrong.sum() > 1 else ""
        cause = cause if values is None else cause.format(values[row])
        raise JjcatError(f"{table.place(row)}: {rows['name'][row] or 'this system'} has {cause}{more}")


def _numbers(table: UserTable) -> Columns:
    def number(quantity: str) -> FloatArray:
        return table.number(quantity) if table.has(quantity) else np.full(len(table), np.nan)

    def or_else(values: FloatArray, quantity: str) -> FloatArray:
        """The other quantity, in the rows where the values are missing."""
        return np.where(np.isnan(values), number(quantity), np.nan) if np.isnan(values).any() else np.nan * values

    found = {name: number(name) for name in NUMBERS if name not in ("ra", "dec", "total_mass_msun")}
    found["total_mass_msun"] = or_else(found["abs_v"], "total_mass_msun")
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        distance_pc = np.fmax(found["distance_pc"], 10 ** (1 + or_else(found["distance_pc"], "distance_modulus") / 5))
        found["distance_pc"] = np.fmax(distance_pc, 1000 / or_else(distance_pc, "parallax"))
        found["age_gyr"] = np.fmax(found["age_gyr"], 10 ** (or_else(found["age_gyr"], "log_age_yr") - 9))
        for size in ("half_light", "edge"):
            from_pc = ARCMIN_PER_RAD * or_else(found[f"{size}_arcmin"], f"{size}_pc") / found["distance_pc"]
            found[f"{size}_arcmin"] = np.fmax(found[f"{size}_arcmin"], from_pc)
    return found


def _directions(table: UserTable) -> Columns:
    if table.has("l", "b") and not table.has("ra", "dec"):
        sky = Sky.at(table.number("l"), table.number("b"))
        return {"ra": sky.ra, "dec": sky.dec}
    return {"ra": table.number("ra") % 360, "dec": table.number("dec")}


def _texts(table: UserTable, rows: Columns) -> Columns:
    found = {
        name: np.char.lower(table.text(name)).astype(object) for name in ("component", "profile") if table.has(name)
    }
    if table.has("confirmed_galaxy") and "component" not in found:  # which is blank in its files of clusters
        found["component"] = np.where(np.isnan(table.number("confirmed_galaxy")), "cluster", "satellite").astype(object)
    for name, known in (("component", [one for one in SYSTEM_COMPONENTS if one != "stream"]), ("profile", PROFILES)):
        if name in found:
            cause = f"the {name} '{{}}'. Choose from {', '.join(known)}."
            refuse_rows(table, rows, ~np.isin(found[name], ["", *known]), cause, found[name])
    return found


def _complete_rows(table: UserTable, rows: Columns, is_kept: BoolArray) -> BoolArray:
    """Return the kept rows that have a size and a light. The others are named, and refused if none is left."""
    for cause, is_wrong in {
        "no name.": rows["name"] == "",
        "no place. Give ra and dec, or l and b.": ~np.isfinite(rows["ra"] + rows["dec"]),
    }.items():
        refuse_rows(table, rows, is_wrong & is_kept, cause)
    apparent = "".join(f" Its {name} is an apparent magnitude." for name in _APPARENT if name in table.columns)
    has_no_distance = np.isnan(rows["distance_pc"])
    lacking = {
        f"no light. Give M_V or mass_msun.{apparent}": np.isnan(rows["abs_v"]) & np.isnan(rows["total_mass_msun"]),
        "no size. Give half_light_arcmin or half_light_pc.": np.isnan(rows["half_light_arcmin"]) & ~has_no_distance,
    }
    is_complete: BoolArray = is_kept & ~np.any(list(lacking.values()), axis=0)
    for cause, is_wrong in lacking.items():
        if not is_complete.any():
            refuse_rows(table, rows, is_wrong & is_kept, cause)
        elif len(left_out := rows["name"][is_wrong & is_kept]):
            warn(f"Left out of {table.path}: {', '.join(left_out)}, with {cause}")
        is_kept = is_kept & ~is_wrong
    refuse_rows(
        table, rows, has_no_distance & is_complete, "no distance. Give distance_kpc, distance_pc or distance_modulus."
    )
    return is_complete


def check_values(table: UserTable, rows: Columns, is_kept: BoolArray) -> None:
    is_lower_case = table.read_as.get("abs_v") in ("m_v", "mv")
    if is_lower_case and np.median(np.nan_to_num(rows["abs_v"])) > _FAINTEST_USUAL_ABS_V:
        raise JjcatError(
            f"{table.read_as['abs_v']} of {table.path} looks like an apparent magnitude. Give the absolute one as M_V."
        )
    for name in NUMBERS:
        low, high = _LIMITS.get(name, (-1e6, 1e6))
        is_wrong = (rows[name] < low) | (rows[name] > high)
        size = "a size that is not positive: " if "arcmin" in name and (rows[name][is_wrong][:1] <= 0).any() else ""
        refuse_rows(table, rows, is_wrong & is_kept, f"{size}{name} = {{:g}}, outside {low:g} to {high:g}.", rows[name])
    refuse_rows(
        table,
        rows,
        is_kept & (rows["edge_arcmin"] <= rows["half_light_arcmin"]),
        "an edge inside its half-light radius.",
    )
    refuse_rows(
        table, rows, is_kept & (rows["age_width_gyr"] > 2 * rows["age_gyr"]), "ages below 0: narrow age_width_gyr."
    )


def read_values(table: UserTable) -> Columns:
    """Return each row's name and numbers, and its `place` in the file."""
    rows = blank_rows(len(table)) | {"name": table.text("name").astype(object)} | _directions(table) | _numbers(table)
    return rows | {"place": np.array([table.place(row) for row in range(len(table))], object)}


def warn_of_unread(table: UserTable) -> None:
    """Name the columns that were not read, unless the table is a catalogue with many of its own."""
    if len(table.columns) < len(NUMBERS) and not table.has("cst"):
        read = {*table.read_as.values(), *table.loaded.pieces, *COLUMN_NAMES, *_APPARENT}
        for name in sorted(set(table.columns) - read):
            warn(f"The column {name} of {table.path} is not read. docs/systems.md lists those that are.")


def read_systems(source: Any) -> Columns:
    """The columns of `blank_rows`, and each row's `place` in the file."""
    table = read_table(source, flag="")
    if not len(table):
        raise JjcatError(f"{table.path} lists no system.")
    check_number_of_systems(len(table))
    table.mapping = column_mapping(table)
    rows = read_values(table)
    rows |= _texts(table, rows)
    is_real = table.number("confirmed_real") != 0 if table.has("confirmed_real") else np.ones(len(table), bool)
    is_kept = _complete_rows(table, rows, is_real)
    check_values(table, rows, is_kept)
    table.report(read_elsewhere=table.mapping)
    if not is_real.all():
        note(f"Left out {', '.join(rows['name'][~is_real])}: confirmed_real is 0.")
    warn_of_unread(table)
    return take(rows, is_kept)
