"""A model's shape against hot stars, Cepheids, APOGEE's bulge and the rotation curve.

`data` is the folder of their tables. This reads and scores them by itself, without the code of `jjcat fit`.
"""

from pathlib import Path
from typing import Any

import numpy as np
from astropy.coordinates import Galactocentric, SkyCoord
from astropy.table import Table
from astropy.units import kpc, pc
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from jjcat import Model
from validation.real_populations import drawn

CENTRE_A_KS = 2.4  # Schödel et al. (2010)
_LATITUDES_DEG = (-2.5, 0), (-15, -10)


def hot_star_misses(model: Model, data: Path) -> Any:
    """For each good hot star, ln((the model's A_V + 0.5) / (its own + 0.5))."""
    stars = Table.read(data / "structure/hot_stars.csv")
    stars = stars[stars["good"] == 1]
    a_v = np.maximum(1.772 * stars["e_bp_rp"] + 0.127 * stars["e_bp_rp"] ** 2, -0.2)
    return np.array(np.log((model.a_v(stars["l_deg"], stars["b_deg"], stars["distance_pc"]) + 0.5) / (a_v + 0.5)))


def cepheid_miss_kpc(model: Model, data: Path) -> float:
    """The median distance of those at R = 12 to 20 kpc and abs(phi) < 115 deg from the young stars' midplane."""
    real, parameters = Table.read(data / "structure/cepheids.csv"), model.parameters
    frame = Galactocentric(galcen_distance=parameters.sun.r_kpc * kpc, z_sun=parameters.sun.z_pc * pc)
    sky = SkyCoord(real["l_deg"], real["b_deg"], real["distance_pc"], unit=("deg", "deg", "pc"), frame="galactic")
    x_kpc, y_kpc, z_kpc = sky.transform_to(frame).cartesian.xyz.to_value(kpc)
    r_kpc, phi_deg = np.hypot(x_kpc, y_kpc), np.degrees(np.arctan2(y_kpc, -x_kpc))
    warp, young = parameters.warp, parameters.young_disk
    slope = warp.slope * (young.warp_factor if young.enabled else 1)
    midplane_kpc = slope * (r_kpc - warp.start_kpc) * np.sin(np.radians(phi_deg - warp.node_deg))
    return float(np.median(np.abs(z_kpc - midplane_kpc)[(r_kpc > 12) & (r_kpc < 20) & (np.abs(phi_deg) < 115)]))


def bulge_feh_fall(model: Model, data: Path) -> tuple[float, float]:
    """The fall of the mean [Fe/H] from abs(b) < 2.5 to abs(b) = 10 to 15: APOGEE's, and the model's."""
    real = Table.read(data / "structure/apogee_bulge_south.csv")
    selection = {"lon_deg": (-12, 12), "r_kpc": (0, 5), "mag": ["tmass_h:7:12.2", "gaia_g::19"]}
    where = "teff BETWEEN 3400 AND 5300 AND feh > -0.8"
    observed = [np.mean(real["feh"][(real["b"] > low) & (real["b"] <= high)]) for low, high in _LATITUDES_DEG]
    expected = [
        np.mean(drawn(model, 50_000, "feh", lat_deg=own, where=where, **selection)["feh"]) for own in _LATITUDES_DEG
    ]
    return float(observed[0] - observed[1]), float(expected[0] - expected[1])


def rotation_misses_kms(model: Model, data: Path) -> Any:
    """The model's circular speed less that of Eilers et al. (2019), from 6 to 16 kpc."""
    real, curve = Table.read(data / "structure/rotation_curve_eilers2019.csv"), model.sql("FROM rotation_curve")
    real = real[(real["r_kpc"] > 6) & (real["r_kpc"] < 16)]
    return np.interp(real["r_kpc"], curve["r_kpc"], curve["vc_kms"]) - np.array(real["vc_kms"])


def solar_msun_pc2(model: Model) -> tuple[float, float]:
    """The stars and remnants at the Sun, which lies between the arms, and their mean over its annulus."""
    sun = model.sql("FROM annuli WHERE is_solar")[0]
    ring = {"r_kpc": sun["r_kpc"] + np.array([-0.01, 0.01]), "abs_z_pc": (0, 2000), "component": "thin"}
    today = {"where": "mass_initial BETWEEN 0.2 AND 0.5", "mean": "surviving_fraction", "resolution_arcsec": 0}
    here, around = (model.count(phi_deg=(-end, end), **ring, **today)[0] for end in (1, 180))
    contrast = (
        180 * here["count"] * here["mean_surviving_fraction"] / (around["count"] * around["mean_surviving_fraction"])
    )
    others = sun["sigma_thick_msun_pc2"] + sun["sigma_halo_msun_pc2"]
    return contrast * sun["sigma_thin_msun_pc2"] + others, sun["sigma_thin_msun_pc2"] + others


def centre_a_ks(model: Model) -> float:
    """The median of the nuclear cluster's stars."""
    selection = {"component": "nucleus", "cone_deg": (-0.056, -0.046, 0.02), "where": "teff BETWEEN 3500 AND 5000"}
    stars = drawn(model, 2000, "tmass_ks,abs_tmass_ks,distance_pc", **selection)
    return float(np.median(stars["tmass_ks"] - stars["abs_tmass_ks"] - 5 * np.log10(stars["distance_pc"] / 10)))


def draw_face_on(model: Model) -> Figure:
    """Draw the Galaxy from its north pole: all its stars, and the young ones."""
    figure = Figure(figsize=(12, 5.2), layout="constrained")
    edges_kpc = np.linspace(-16, 16, 129)
    panels = {"All stars": ("true", 4.5), "The disk's stars under 1 Gyr": ("age_gyr < 1 AND component = 'thin'", 2)}
    for ax, (title, (where, range_dex)) in zip(figure.subplots(1, 2), panels.items()):
        selection = {"where": where, "r_kpc": (0, 23), "abs_z_pc": (0, 3000), "dust": "none"}
        total = model.count(**selection)["count"][0]
        stars = model.sample(seed=1, fraction=6e6 / total, columns="x_pc,y_pc", **selection)
        per_pc2 = np.histogram2d(stars["y_pc"] / 1000, stars["x_pc"] / 1000, [edges_kpc] * 2)[0] * total / 6e6 / 250**2
        norm = LogNorm(per_pc2.max() / 10**range_dex, per_pc2.max(), clip=True)
        mesh = ax.pcolormesh(edges_kpc, edges_kpc, np.maximum(per_pc2, norm.vmin), norm=norm, cmap="magma")
        ax.plot(-model.parameters.sun.r_kpc, 0, "o", color="cyan", markersize=4)
        ax.set(xlabel="$x$ [kpc]", ylabel="$y$ [kpc]", aspect="equal", title=title)
        figure.colorbar(mesh, label="Stars per pc$^2$")
    return figure
