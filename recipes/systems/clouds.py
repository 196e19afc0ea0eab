"""The Magellanic Clouds, fitted to Harris & Zaritsky's maps of star formation and to Gaia's counts.

The maps give the histories, and shapes on small scales. Gaia gives the masses, and the shapes further out. Both are in
JJCAT_TEST_DATA.
"""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Table
from scipy.optimize import least_squares

import jjcat
from docs.pages import DATA
from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.system_shapes import Shapes
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.sky import healpix
from jjcat.sky.directions import Sky
from jjcat.systems.filling import with_plain_shape
from jjcat.systems.profiles import half_light_scales, profile_numbers
from jjcat.systems.rows import blank_rows

Row = dict[str, Any]
_AGE_EDGES_GYR = np.array([0.004, 0.035, 0.125, 0.32, 0.63, 1.25, 2, 3.2, 5, 8, 10.5, 13])
_SOLAR_Z, _RICHEST_FEH = 0.0152, -0.28  # that of the maps
_BAR_ARCMIN = 60.0  # the bar has the history of the maps within this radius
_RADII_DEG = {"LMC": 10.0, "SMC": 4.5}
# Gaia is incomplete in the centres beyond G = 19.
_BINS = {"n_g13_14": ("gaia2_g", 13.1), "n_g14_15": ("gaia2_g", 14.1)} | {
    f"n_g{g}_{g + 1}": ("gaia_g", g) for g in (16, 17, 18)
}
_GAIA_ERROR, _BRIGHT_ERROR, _MAP_ERROR = 0.06, 0.2, 1.5  # of a logarithm; the maps have many noisy regions
_TOTAL_ERROR = 0.01  # of the sum over pixels and bins
_CLUSTER_FACTOR = 3  # a pixel with so many times the usual foreground has a cluster, which Gaia cannot resolve


class StarFormation(NamedTuple):
    """`formed_msun` and `feh_msun`, which is that times its mean [Fe/H], are by (region, bin of age)."""

    sky: Sky
    area_deg2: FloatArray
    formed_msun: FloatArray
    feh_msun: FloatArray

    @classmethod
    def read(cls, host: str) -> "StarFormation":
        rows = Table.read(DATA / "systems" / f"{host.lower()}_sfh_harris_zaritsky.csv")
        names, first, region = np.unique(rows["region"], return_index=True, return_inverse=True)
        young_gyr, old_gyr = (10 ** (np.array(rows[name]) - 9) for name in ("log_age_min", "log_age_max"))
        # The oldest bin takes the stars that are older than the isochrones.
        edges_gyr = np.append(_AGE_EDGES_GYR[:-1], np.inf)
        span_myr = 1000 * np.diff(np.clip(edges_gyr, young_gyr[:, None], old_gyr[:, None]))
        formed_msun, feh_msun = np.zeros((2, len(names), len(edges_gyr) - 1))
        for name in (name for name in rows.colnames if name.startswith("sfr_z")):
            own_msun = np.array(rows[name])[:, None] * span_myr
            np.add.at(formed_msun, region, own_msun)
            np.add.at(feh_msun, region, own_msun * np.log10(float(f"0.{name[5:]}") / _SOLAR_Z))
        is_wide = (np.char.str_len(names) == 2) & (host == "LMC")
        sky = Sky.at(np.array(rows["ra"][first]), np.array(rows["dec"][first]), "icrs")
        return cls(sky, np.where(is_wide, 0.16, 0.04), formed_msun, feh_msun)


def as_published(clouds: Row) -> tuple[list[Row], list[Row]]:
    """Their parts as the fit starts, and those parts' histories."""
    parts, histories = [], []
    for host, whole in clouds.items():
        maps = StarFormation.read(host)
        centre = Sky.at(np.array([whole["ra"]]), np.array([whole["dec"]]), "icrs")
        from_centre_arcmin = 60 * np.degrees(np.linalg.norm(maps.sky.vectors - centre.vectors, axis=0))
        for name, own in whole["parts"].items():
            part = whole | own | {"name": f"{host} {name}", "host": host}
            is_inside = from_centre_arcmin < (_BAR_ARCMIN if name == "bar" else np.inf)
            ages = np.flatnonzero(
                (own["ages_gyr"][0] <= _AGE_EDGES_GYR[:-1]) & (own["ages_gyr"][1] >= _AGE_EDGES_GYR[1:])
            )
            formed_msun, feh_msun = (
                values[is_inside].sum(axis=0)[ages] for values in (maps.formed_msun, maps.feh_msun)
            )
            history = {
                "age_gyr": (_AGE_EDGES_GYR[ages] + _AGE_EDGES_GYR[ages + 1]) / 2,
                "age_width_gyr": np.diff(_AGE_EDGES_GYR)[ages],
                "feh": np.minimum(feh_msun / formed_msun + whole.get("feh_offset", 0), _RICHEST_FEH).round(2),
                "share": (formed_msun / formed_msun.sum()).round(4),
            }
            histories += [
                dict(zip(history, values), name=part["name"], feh_sigma=part["feh_sigma"])
                for values in zip(*history.values())
            ]
            means = {key: round(float(history[key] @ history["share"]), 2) for key in ("age_gyr", "feh")}
            parts.append(
                part | means | {"total_mass_msun": formed_msun.sum() / 2, "ages": ages, "shares": history["share"]}
            )
    return parts, histories


def _shapes(parts: list[Row]) -> Shapes:
    blank = blank_rows(len(parts))
    rows = with_plain_shape({key: np.array([part.get(key, blank[key][0]) for part in parts]) for key in blank})
    scales = half_light_scales(profile_numbers(rows["profile"]), rows["edge_arcmin"] / rows["half_light_arcmin"])
    return Shapes(rows | {"scale_arcmin": rows["half_light_arcmin"] / scales})


def _per_sr(shapes: Shapes, sky: Sky) -> FloatArray:
    """By (part, direction)."""
    return np.array([shapes.share_per_sr(np.full(len(sky), n), sky) for n in range(len(shapes.distance_pc))])


class Gaia(NamedTuple):
    """`observed` and `foreground` are by (pixel, bin), and `per_msun` by (part, bin)."""

    pixels: IntArray
    observed: FloatArray
    foreground: FloatArray
    per_msun: FloatArray

    @classmethod
    def about(cls, model: jjcat.Model, parts: list[Row]) -> "Gaia":
        host, galaxy = parts[0]["host"], Galaxy.read(model._database)
        table = Table.read(DATA / "sky" / "gaia_counts_wide.csv")
        centre = Sky.at(np.array([parts[0]["ra"]]), np.array([parts[0]["dec"]]), "icrs")
        chord = np.linalg.norm(healpix.centres(np.array(table["pixel"]), 5, "icrs").vectors - centre.vectors, axis=0)
        table = table[np.degrees(chord) < _RADII_DEG[host]]
        cone = parts[0]["ra"], parts[0]["dec"], _RADII_DEG[host] + 2
        names = galaxy.tables.catalogue.systems["name"]
        foreground, per_msun = [], []
        for band, bright in _BINS.values():
            mag = f"{band}:{bright}:{bright + 1}"
            others = model.count("healpix5", cone_icrs_deg=cone, mag=mag, where=f"host != '{host}'")
            foreground.append(others["count"][np.searchsorted(others["healpix5"], table["pixel"])])
            own = model.count("population_id", mag=mag, component=parts[0]["component"])
            name = names[galaxy.annuli[own["population_id"]]]
            per_msun.append([own["count"][name == part["name"]].sum() / part["total_mass_msun"] for part in parts])
        observed = np.array([table[name] for name in _BINS], float)
        is_plain = foreground[-1] < _CLUSTER_FACTOR * np.median(foreground[-1])
        pixels = np.array(table["pixel"])[is_plain]
        return cls(pixels, observed.T[is_plain], np.array(foreground).T[is_plain], np.array(per_msun).T)


def _fit(model: jjcat.Model, parts: list[Row]) -> list[Row]:
    gaia, maps = Gaia.about(model, parts), StarFormation.read(parts[0]["host"])
    fine = healpix.centres(healpix.children(gaia.pixels, 4).ravel(), 9, "icrs")
    free = [(n, key) for n, part in enumerate(parts) for key in (*part["free"], "total_mass_msun")]
    start = np.array([parts[n][key] for n, key in free], float)
    errors = np.array([_BRIGHT_ERROR if band == "gaia2_g" else _GAIA_ERROR for band, _ in _BINS.values()])
    is_young = _AGE_EDGES_GYR[:-1] < 1.25

    def parts_at(values: FloatArray) -> list[Row]:
        return [part | {key: value for (m, key), value in zip(free, values) if m == n} for n, part in enumerate(parts)]

    def misses(values: FloatArray) -> FloatArray:
        own = parts_at(values)
        shapes, mass_msun = _shapes(own), np.array([part["total_mass_msun"] for part in own])
        share = _per_sr(shapes, fine).reshape(len(own), len(gaia.pixels), -1).mean(axis=2) * healpix.area_sr(5)
        counts = gaia.foreground + share.T @ (mass_msun[:, None] * gaia.per_msun)
        found = [np.log(counts / gaia.observed) / errors, np.log(counts.sum() / gaia.observed.sum()) / _TOTAL_ERROR]
        for ages in (is_young, ~is_young):  # the maps' scale is left free
            weights = mass_msun * [part["shares"][ages[part["ages"]]].sum() for part in own]
            expected, observed = (
                weights @ _per_sr(shapes, maps.sky),
                maps.formed_msun[:, ages].sum(axis=1) / maps.area_deg2,
            )
            found.append(np.log((expected / expected.mean() + 0.1) / (observed / observed.mean() + 0.1)) / _MAP_ERROR)
        return np.concatenate([part.ravel() for part in found])

    limits = {"ellipticity": (0, 0.6), "total_mass_msun": (0, np.inf), "half_light_arcmin": (10, 400)}
    bounds = np.array([limits.get(key, (-np.inf, np.inf)) for _, key in free]).T
    best = least_squares(misses, start, bounds=bounds, loss="soft_l1", x_scale="jac").x
    return parts_at(np.array([float(f"{value:.4g}") for value in best]))


def fitted(parts: list[Row]) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder, jjcat.build(Path(folder, "model.duckdb"), "milky-way") as model:
        return [one for host in _RADII_DEG for one in _fit(model, [part for part in parts if part["host"] == host])]
