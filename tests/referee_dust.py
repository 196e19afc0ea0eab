"""The referee's map of the dust and its star cluster, from the formulae of docs/model.md and docs/systems.md.

It integrates the dust along each star's own line of sight, where jjcat interpolates in a table.
"""

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from scipy.interpolate import RegularGridInterpolator

from tests.helpers import ROOT


def _total_ebv(steps, l, b):
    table = np.exp(np.cumsum(steps.astype(int), axis=1) / 100)
    nodes = np.linspace(-90, 90, table.shape[0]), np.linspace(-180, 180, table.shape[1])
    return RegularGridInterpolator(nodes, table)((b, (l + 180) % 360 - 180))


def _share_nearer(parameters, clouds, l, b, distance_pc):
    """Of the column of the layer with its clouds, along lines of sight that are sampled in 400 steps."""
    law, warp, r_sun, z_sun = parameters.dust_map, parameters.warp, 1000 * parameters.sun.r_kpc, parameters.sun.z_pc
    slope, start_kpc, node_deg = clouds.get("warp", (warp.slope, warp.start_kpc, warp.node_deg))
    l, b, tilt = np.radians(l)[:, None], np.radians(b)[:, None], np.arctan(z_sun / r_sun)
    x, y, z = np.cos(b) * np.cos(l), np.cos(b) * np.sin(l), np.sin(b)
    x, z = x * np.cos(tilt) + z * np.sin(tilt), z * np.cos(tilt) - x * np.sin(tilt)
    edges = np.append(0, np.geomspace(5, 40_000, 400))
    d = (edges[1:] + edges[:-1]) / 2

    r, azimuth = np.hypot(d * x - r_sun, d * y), np.arctan2(d * y, r_sun - d * x)
    midplane = slope * np.maximum(r - 1000 * start_kpc, 0) * np.sin(azimuth - np.radians(node_deg))
    height = law.scale_height_pc * np.exp(np.clip((r - r_sun) / (1000 * law.flare_length_kpc), -3, 3))
    density = np.exp(-r / (1000 * law.scale_length_kpc) - 1000 * law.hole_kpc / r)
    density *= np.exp(-np.abs(z_sun + d * z - midplane) / height) / height
    density *= 1 - 0.98 * np.exp(-((d / law.bubble_pc) ** 4))

    contrast = clouds["centi_ln_contrast"] / 100
    nodes = np.linspace(-180, 180, len(contrast)), clouds["lat_deg"], np.log(clouds["distance_pc"])
    place = np.degrees(np.arctan2(y, x)), np.degrees(np.arcsin(z)), np.log(d)
    inside = tuple(np.clip(values, own[0], own[-1]) for values, own in zip(place, nodes))
    columns = density * np.exp(RegularGridInterpolator(nodes, contrast)(inside)) * np.diff(edges)
    nearer = np.clip((distance_pc[:, None] - edges[:-1]) / np.diff(edges), 0, 1)
    return (columns * nearer).sum(axis=1) / columns.sum(axis=1)


def mean_a_v(parameters, l, b, distance_pc):
    law, clouds = parameters.dust_map, np.load(ROOT / f"data/dust/{parameters.dust_map.source}.npz")
    total, smooth = (_total_ebv(clouds[f"{name}_ebv_steps"], l, b) for name in ("total", "smooth"))
    total /= (1 + total**2) ** (law.saturation / 2)
    total *= 1 + (law.dense_factor - 1) * total**2 / (0.7**2 + total**2)
    smooth *= law.near_factor
    share = _share_nearer(parameters, clouds, l, b, distance_pc)
    return law.a_v_per_ebv * np.minimum(total, share * smooth * (total / smooth) ** share)


def patchy(parameters, random, a_v):
    """Each star's own A_V, which scatters about the mean by Rayleigh's law."""
    deviate = (random.rayleigh(size=len(a_v)) - np.sqrt(np.pi / 2)) / np.sqrt(2 - np.pi / 2)
    return a_v * (1 + parameters.dust_map.patchiness * deviate / np.sqrt(1 + a_v / 4))


def cluster(random, row, formed_msun, size):
    """The places of a round Plummer sphere on the sky, less its density at the edge. The weight is the mass formed."""
    edge = row["edge_arcmin"] / row["scale_arcmin"]
    m = np.sqrt(1 / (1 - random.random(size) * edge**2 / (1 + edge**2)) - 1)
    weight = 1 - ((1 + m**2) / (1 + edge**2)) ** 2
    centre = SkyCoord(row["ra"], row["dec"], unit="deg")
    sky = centre.directional_offset_by(random.uniform(0, 360, size) * u.deg, m * row["scale_arcmin"] * u.arcmin)
    alike = {name: np.full(size, row[name]) for name in ("distance_pc", "age_gyr", "feh")}
    return alike | {"l": sky.galactic.l.deg, "b": sky.galactic.b.deg, "weight": formed_msun * weight / weight.sum()}
