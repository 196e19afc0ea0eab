"""The dust that a selection asks for."""

from dataclasses import replace

import numpy as np

from jjcat.errors import JjcatError, note, warn
from jjcat.galaxy.dust import Cube, Dust, Function
from jjcat.galaxy.galaxy import Galaxy
from jjcat.survey.options import BUILT_IN_DUST, Range, Selection, is_file, last
from jjcat.survey.regions import read_pixel_map
from jjcat.tables.maps import map_header


def _moduli_and_scale(path: str, selection: Selection) -> tuple[Range | None, float | None]:
    """A cube of `jjcat dust import` states them. Its values can still be scaled."""
    moduli, scale = last(selection, "dust_moduli"), last(selection, "dust_scale")
    header = map_header(path)
    if not {"DM_FIRST", "DM_LAST", "AV_SCALE"} <= set(header):
        return moduli, scale
    stated = header["DM_FIRST"], header["DM_LAST"]
    if moduli and tuple(moduli) != stated:
        raise JjcatError(f"{path} states the moduli {stated[0]:g}:{stated[1]:g}; leave --dust-moduli out.")
    return stated, scale or header["AV_SCALE"]


def _read_cube(path: str, selection: Selection, farthest_pc: float) -> Cube:
    cube = read_pixel_map(path, selection, "dust", is_cube=True)
    moduli, scale = _moduli_and_scale(path, selection)
    if moduli is None or scale is None:
        raise JjcatError(
            f"{path} needs --dust-moduli LO:HI, the distance moduli of its first and last slice, and --dust-scale, "
            "the A_V per unit of its values (1 for A_V, about 3.1 for E(B-V))."
        )
    if (cube.values < 0).any():
        raise JjcatError(f"{path} has negative extinction; mark blank sight lines with NaN.")
    rising = np.maximum.accumulate(cube.values, axis=1)
    if falling := int((rising > cube.values).any(axis=1).sum()):
        if falling > len(rising) / 2:
            raise JjcatError(f"Most sight lines of {path} fall with distance; --dust takes cumulative extinction.")
        note(f"{falling} sight lines of {path} fall with distance; they keep their highest value so far.")
    distance_pc = 10 ** (np.linspace(moduli[0], moduli[1], rising.shape[1]) / 5 + 1)
    if distance_pc[-1] < min(farthest_pc, 20_000):
        warn(f"{path} ends at {distance_pc[-1]:.0f} pc; stars beyond get its last value. --distance keeps them out.")
    return Cube(
        replace(cube, values=np.pad(rising * np.float32(scale), ((0, 0), (1, 0)))), np.append(0, distance_pc), path
    )


def dust_name(selection: Selection, galaxy: Galaxy) -> str | None:
    """Which of the model's own dust it is; None for the user's."""
    default = galaxy.parameters.dust.default
    choice = last(selection, "dust", default)
    if choice == "auto":
        return "layer" if default == "none" else default
    return str(choice) if choice in BUILT_IN_DUST else None


def choose_dust(selection: Selection, galaxy: Galaxy, farthest_pc: float) -> Dust | None:
    if "dust_scale" in selection and not any(is_file("dust", value) for value in selection.get("dust", [])):
        raise JjcatError(
            "--dust-scale converts the values of a cube, and --dust names none. To scale the model's own dust, build "
            "it with another dust_layer.a_v_mag_per_kpc or dust_map.a_v_per_ebv."
        )
    if name := dust_name(selection, galaxy):
        return galaxy.dust(name)
    choice = last(selection, "dust")
    return Function(choice) if callable(choice) else _read_cube(choice, selection, farthest_pc)
