"""Typical values for those that a table of systems leaves out."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jjcat.disk.constants import G_PC_KMS2_MSUN
from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.parameters.sections import Parameters
from jjcat.sky.directions import KMS_PER_MAS_YR_KPC, Sky, rotate
from jjcat.sky.places import Places, SolarFrame
from jjcat.systems.profiles import LEAST_EDGE, USUAL_EDGES, profile_numbers
from jjcat.systems.rows import ARCMIN_PER_RAD

SUN_ABS_V = 4.83
_LARGEST_CLUSTER_PC, _WIDEST_ARCMIN = 20.0, 2700.0
_OLD_GYR, _OLDEST_OPEN_CLUSTER_GYR = 12.0, 10.0
_GLOBULAR_FEH, _SATELLITE_FEH_SIGMA, _LEAST_SATELLITE_KMS = -1.3, 0.3, 4.0


class Sun(NamedTuple):
    """`velocity_kms` is along the Galactocentric axes, and `circular_kms` is the disk's rotation."""

    frame: SolarFrame
    velocity_kms: FloatArray
    circular_kms: float

    @classmethod
    def of(cls, parameters: Parameters, annuli: Columns) -> "Sun":
        sun, circular_kms = parameters.sun, float(annuli["vc_kms"][annuli["is_solar"]][0])
        velocity_kms = np.array([sun.u_kms, circular_kms + sun.v_kms, sun.w_kms])
        return cls(SolarFrame(1000 * sun.r_kpc, sun.z_pc), velocity_kms, circular_kms)


class Typical(NamedTuple):
    column: str
    values: Any
    words: str


def _typical_motions(rows: Columns, is_open_cluster: np.ndarray, sun: Sun) -> Iterator[Typical]:
    places = Places(sun.frame, Sky.at(rows["ra"], rows["dec"], "icrs"), rows["distance_pc"])
    along_rotation = np.array([places.y_pc, -places.x_pc, 0 * places.z_pc]) / np.maximum(1000 * places.r_kpc, 1e-9)
    from_sun_kms = sun.circular_kms * is_open_cluster * along_rotation - sun.velocity_kms[:, None]
    from_sun_kms = rotate(sun.frame.tilt.T, from_sun_kms)
    east, north = places.sky.east_and_north()
    kms_per_mas_yr = KMS_PER_MAS_YR_KPC * rows["distance_pc"] / 1000
    words = "as on a circular orbit for an open cluster, and else as at rest in the Galaxy"
    yield Typical("pmra", (from_sun_kms * east).sum(axis=0) / kms_per_mas_yr, words)
    yield Typical("pmdec", (from_sun_kms * north).sum(axis=0) / kms_per_mas_yr, "likewise")
    yield Typical("radial_velocity", (from_sun_kms * places.sky.vectors).sum(axis=0), words)


def _round_radius_pc(rows: Columns) -> FloatArray:
    major_pc = rows["half_light_arcmin"] / ARCMIN_PER_RAD * rows["distance_pc"]
    return np.asarray(major_pc * np.sqrt(1 - rows["ellipticity"]))


def typical_values(rows: Columns, sun: Sun) -> Iterator[Typical]:
    """Each may depend on the rows as the ones before it leave them."""
    yield Typical("profile", "plummer", "plummer")
    yield Typical("ellipticity", 0.0, "0")
    yield Typical("position_angle_deg", 0.0, "0")
    is_wide = _round_radius_pc(rows) > _LARGEST_CLUSTER_PC
    words = f"satellite above a half-light radius of {_LARGEST_CLUSTER_PC:g} pc, and else cluster"
    yield Typical("component", np.where(is_wide, "satellite", "cluster"), words)
    is_cluster = rows["component"] == "cluster"
    is_like_cluster = is_cluster | (rows["component"] == "stream")
    yield Typical("age_gyr", _OLD_GYR, f"{_OLD_GYR:g}")

    is_open_cluster = is_cluster & (rows["age_gyr"] < _OLDEST_OPEN_CLUSTER_GYR)
    log_l = np.fmax(0.4 * (SUN_ABS_V - rows["abs_v"]), np.log10(rows["total_mass_msun"] / 2))
    by_luminosity = -1.68 + 0.29 * (log_l - 6)  # Kirby et al. (2013)
    feh = np.select([is_open_cluster, is_like_cluster], [0.0, _GLOBULAR_FEH], by_luminosity)
    yield Typical(
        "feh", feh, f"0 for an open cluster, {_GLOBULAR_FEH} for a globular or stream, by luminosity for a galaxy"
    )
    words = f"0 for a cluster or stream, {_SATELLITE_FEH_SIGMA} for a galaxy"
    yield Typical("feh_sigma", np.where(is_like_cluster, 0, _SATELLITE_FEH_SIGMA), words)
    yield from _typical_motions(rows, is_open_cluster, sun)


def typical_dispersion(rows: Columns) -> Typical:
    """That of a Plummer sphere in equilibrium. Dark matter keeps the faintest galaxies hotter."""
    virial_kms = np.sqrt(np.pi / 32 * G_PC_KMS2_MSUN * rows["total_mass_msun"] / _round_radius_pc(rows))
    values = np.maximum(virial_kms, _LEAST_SATELLITE_KMS * (rows["component"] != "cluster"))
    return Typical(
        "dispersion_kms", values, f"from the stars' mass, and at least {_LEAST_SATELLITE_KMS:g} for a galaxy or stream"
    )


def fill_in(rows: Columns, typical: Typical) -> np.ndarray:
    """Returns the rows that lacked it, and notes it in their `filled_in`."""
    given = rows[typical.column]
    is_missing = given == "" if given.dtype == object else np.isnan(given)
    rows[typical.column] = np.where(is_missing, typical.values, given).astype(given.dtype)
    rows["filled_in"] = np.where(is_missing, rows["filled_in"] + f" {typical.column}", rows["filled_in"])
    return np.asarray(is_missing)


def with_plain_shape(rows: Columns) -> Columns:
    """What few tables give: a system is of one age, as deep as it is wide, and does not rotate."""
    plain = dict.fromkeys(("age_width_gyr", "inclination_deg", "node_deg", "rotation_kms"), 0.0) | {
        "depth_pc": _round_radius_pc(rows),
        "edge_arcmin": USUAL_EDGES[profile_numbers(rows["profile"])] * rows["half_light_arcmin"],
    }
    rows = rows | {name: np.where(np.isnan(rows[name]), values, rows[name]) for name, values in plain.items()}
    return rows | {"edge_arcmin": np.clip(rows["edge_arcmin"], LEAST_EDGE * rows["half_light_arcmin"], _WIDEST_ARCMIN)}
