"""A model's extinction at given places, and `jjcat dust import`."""

from typing import Any

import numpy as np

from jjcat.errors import JjcatError, note
from jjcat.files import PathLike
from jjcat.galaxy.dust import model_dust
from jjcat.galaxy.tables import solar_frame
from jjcat.numerics.arrays import FloatArray, blocks
from jjcat.parameters.load import load_parameters
from jjcat.parameters.sections import Parameters
from jjcat.sky import healpix
from jjcat.sky.directions import Sky
from jjcat.sky.places import Places
from jjcat.stellar.photometry.dust_measures import a_v_of
from jjcat.tasks.dustmaps_maps import OpenMap, known_map
from jjcat.writing import atomic, check_target

_MODULI = np.linspace(4, 17, 105)
_MOST_NSIDE, _PIXELS_AT_ONCE = 512, 8192


def _numbers(values: Any, unit: str, name: str) -> FloatArray:
    try:
        if getattr(values, "unit", None):
            from astropy.units import Quantity

            values = Quantity(np.ma.filled(values, np.nan), values.unit).to_value(unit)
        return np.asarray(np.ma.filled(np.ma.asarray(values, float), np.nan))
    except (ValueError, TypeError) as error:
        raise JjcatError(f"{name} takes numbers in {unit}, or a Quantity: {error}.") from None


def galactic_places(first: Any, second: Any, distance_pc: Any) -> tuple[Any, Any, Any]:
    """Return l, b and the distance, from those three, or from a SkyCoord with its own distance or another."""
    if hasattr(first, "transform_to"):
        from astropy.coordinates import SkyCoord

        place = SkyCoord(first).galactic.spherical
        own_distance = place.distance if place.distance.unit.is_equivalent("pc") else None
        distance_pc = next((one for one in (distance_pc, second, own_distance) if one is not None), None)
        first, second = place.lon, place.lat
    if second is None or distance_pc is None:
        raise JjcatError("a_v takes l_deg, b_deg and distance_pc, or a SkyCoord and a distance.")
    return first, second, distance_pc


def mean_a_v(parameters: Parameters, l_deg: Any, b_deg: Any, distance_pc: Any) -> FloatArray:
    """Of the model's default dust, in the shape that the three broadcast to. It is NaN where any of them is."""
    given = _numbers(l_deg, "deg", "l_deg"), _numbers(b_deg, "deg", "b_deg"), _numbers(distance_pc, "pc", "distance_pc")
    try:
        l, b, distance = np.broadcast_arrays(*given)
    except ValueError:
        raise JjcatError("l_deg, b_deg and distance_pc have shapes that do not broadcast.") from None
    if (np.abs(b) > 90).any() or (distance < 0).any():
        raise JjcatError("b_deg must lie between -90 and 90, and distance_pc may not be negative.")
    is_known = np.isfinite(l + b) & ~np.isnan(distance)
    a_v = np.where(is_known, 0.0, np.nan)
    dust = model_dust(parameters, parameters.dust.default)
    if dust:
        sky = Sky.at(l[is_known], b[is_known])
        a_v[is_known] = dust.a_v(Places(solar_frame(parameters), sky, np.minimum(distance[is_known], 1e6)))
    return a_v


def _joined(theirs: FloatArray, ours: FloatArray, distance_pc: FloatArray) -> FloatArray:
    """By (direction, distance). Before their first value A_V rises evenly, and past any other it rises as ours does."""
    is_known = ~np.isnan(theirs)
    first = is_known.argmax(axis=1)[:, None]
    before = np.take_along_axis(theirs, first, axis=1) * distance_pc / distance_pc[first]
    last_known = np.maximum.accumulate(np.where(is_known, np.arange(len(distance_pc)), -1), axis=1)
    after = ours + np.take_along_axis(theirs - ours, np.maximum(last_known, 0), axis=1)
    a_v = np.where(is_known.any(axis=1, keepdims=True), np.where(last_known < 0, before, after), ours)
    return np.asarray(np.maximum.accumulate(np.maximum(a_v, 0), axis=1))


def import_dust(name: str, output: PathLike, file: PathLike | None, nside: int, overwrite: bool) -> None:
    from astropy.io import fits

    known = known_map(name)
    if nside not in 2 ** np.arange(_MOST_NSIDE.bit_length()):
        raise JjcatError(f"--nside {nside}: choose a power of 2, up to {_MOST_NSIDE}.")
    if check_target(output, overwrite).suffix.lower() not in (".fits", ".fit", ".fts"):
        raise JjcatError(f"{output}: a cube is written as FITS, so name it with .fits.")
    theirs = OpenMap(known, file)
    milky_way = load_parameters("milky-way")
    law, distance_pc = milky_way.extinction, 10 ** (_MODULI / 5 + 1)

    cube = np.empty((12 * nside**2, len(_MODULI)), ">f4")
    covered = 0
    for part in blocks(len(cube), _PIXELS_AT_ONCE):
        sky = healpix.centres(np.arange(*part.indices(len(cube))), int(nside).bit_length() - 1, "galactic")
        their_a_v = a_v_of(theirs.measured_mag(sky, distance_pc), known.quantity, law)
        covered += np.isfinite(their_a_v).any(axis=1).sum()
        cube[part] = _joined(their_a_v, mean_a_v(milky_way, sky.l[:, None], sky.b[:, None], distance_pc), distance_pc)
    if not covered:
        raise JjcatError(f"{name} has no value at the centre of any pixel; raise --nside.")

    cards = [
        ("NSIDE", int(nside)),
        ("ORDERING", "NESTED"),
        ("COORDSYS", "G"),
        ("DM_FIRST", _MODULI[0], "distance modulus of the first slice"),
        ("DM_LAST", _MODULI[-1], "and of the last"),
        ("AV_SCALE", 1.0, "A_V per unit of the values"),
        ("BUNIT", "mag"),
        ("DUSTMAP", name.lower(), "with jjcat's milky-way where it ends"),
        ("MEASURED", known.quantity, "what that map measures"),
        ("EXTLAW", law.law, "the law that turned it into A_V"),
        ("STEEPEN", law.steepening, "and its steepening"),
    ]
    with atomic(output, overwrite) as hidden:
        fits.PrimaryHDU(cube, fits.Header(cards)).writeto(hidden, overwrite=True)
    note(
        f"{name} covers {covered / len(cube):.1%} of the sky, and stars will get its extinction in {known.quantity}. "
        "Where it ends, the cube has the dust of milky-way."
    )
