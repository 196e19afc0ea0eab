"""The dust that a selection asks for."""

import math
from dataclasses import replace

import numpy as np

from jjcat.errors import JjcatError, note, warn
from jjcat.galaxy.dust import Cube, Dust, Function
from jjcat.galaxy.galaxy import Galaxy
from jjcat.numerics.arrays import FloatArray, blocks
from jjcat.parameters.extensions import ExtinctionLaw
from jjcat.survey.option_values import BUILT_IN_DUST, Range
from jjcat.survey.options import Selection
from jjcat.survey.regions import read_pixel_map
from jjcat.tables.maps import map_header


def _moduli_and_scale(path: str, selection: Selection) -> tuple[Range | None, float | None]:
    """A cube of `jjcat dust import` states them. Its values can still be scaled."""
    moduli, scale = selection.dust_moduli, selection.dust_scale
    header = map_header(path)
    if not {"DM_FIRST", "DM_LAST", "AV_SCALE"} <= set(header):
        return moduli, scale
    stated = header["DM_FIRST"], header["DM_LAST"]
    if moduli and tuple(moduli) != stated:
        raise JjcatError(f"{path} states the moduli {stated[0]:g}:{stated[1]:g}; leave --dust-moduli out.")
    return stated, scale or header["AV_SCALE"]


def _under_law(a_v: FloatArray, path: str, law: ExtinctionLaw) -> FloatArray:
    """Return the A_V that gives, under the model's law, what the map of an imported cube has measured."""
    header = map_header(path)
    if "DUSTMAP" not in header:
        return a_v
    if "MEASURED" not in header:
        raise JjcatError(f"{path} does not say what its map measured. Make it again with `jjcat dust import`.")
    stated = ExtinctionLaw(law=header["EXTLAW"], steepening=header["STEEPEN"])
    if stated.law == law.law and math.isclose(stated.steepening, law.steepening):
        return a_v
    from jjcat.stellar.photometry.dust_measures import a_v_of, measured_of

    for rows in blocks(len(a_v)):
        a_v[rows] = a_v_of(measured_of(a_v[rows], header["MEASURED"], stated), header["MEASURED"], law)
    return a_v


def _read_cube(path: str, selection: Selection, law: ExtinctionLaw, farthest_pc: float) -> Cube:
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
    a_v = _under_law(rising, path, law) * np.float32(scale)
    return Cube(replace(cube, values=np.pad(a_v, ((0, 0), (1, 0)))), np.append(0, distance_pc), path)


def dust_name(selection: Selection, galaxy: Galaxy) -> str | None:
    """Which of the model's own dust it is; None for the user's."""
    default = galaxy.parameters.dust.default
    choice = selection.dust or default
    if choice == "auto":
        return "layer" if default == "none" else default
    return str(choice) if choice in BUILT_IN_DUST else None


def choose_dust(selection: Selection, galaxy: Galaxy, farthest_pc: float) -> Dust | None:
    if selection.dust_scale and not selection.dust_file:
        raise JjcatError(
            "--dust-scale converts the values of a cube, and --dust names none. To scale the model's own dust, build "
            "it with another dust_layer.a_v_mag_per_kpc or dust_map.a_v_per_ebv."
        )
    if name := dust_name(selection, galaxy):
        return galaxy.dust(name)
    choice = selection.dust
    return (
        Function(choice)
        if callable(choice)
        else _read_cube(str(choice), selection, galaxy.parameters.extinction, farthest_pc)
    )
