"""A model's dust and bulge against open clusters, molecular clouds and VVV. `data` is the folder of the tables."""

from pathlib import Path
from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table
from scipy.optimize import curve_fit

from jjcat import Model

VVV_EDGES = np.arange(11.5, 15.1, 0.5)
_VVV_CONE, _VVV_ERROR_MAG, _MOCKS = (0, -2.5, 0.1128), 0.08, 40


def cluster_misses(model: Model, data: Path) -> Table:
    """The good open clusters within 6 kpc, with `miss`: ln(the model's A_V / theirs)."""
    clusters = Table.read(data / "systems/open_clusters.csv")
    clusters = clusters[(clusters["CST"] > 5) & (clusters["CMDCl50"] > 0.5) & (clusters["dist50"] < 6000)]
    sky = SkyCoord(clusters["RA_ICRS"], clusters["DE_ICRS"], unit="deg").galactic
    clusters["miss"] = np.log(model.a_v(sky.l, sky.b, clusters["dist50"]) / clusters["AV50"])
    return clusters


def shares_about_clouds(model: Model, data: Path) -> tuple[float, float]:
    """Towards the molecular clouds of Zucker et al. (2020) at |b| > 5: the median share of the whole column that lies
    within two thirds of a cloud's distance, and within one and a half times it.
    """
    clouds = Table.read(data / "dust/cloud_distances_zucker2020.csv")
    clouds = clouds[np.abs(clouds["GLAT"]) > 5]
    before, behind, whole = model.a_v(clouds["GLON"], clouds["GLAT"], np.outer([2 / 3, 1.5, 1000], clouds["d50"]))
    return float(np.median(before / whole)), float(np.median(behind / whole))


def vvv_stars(model: Model, data: Path) -> tuple[Table, Table]:
    """Real and mock stars at (0, -2.5), with `ks`, `j` and a `weight`. The mock has VVV's errors and completeness."""
    real = Table.read(data / "populations/vvv_field.csv")
    real["weight"] = 1.0
    drawn = [
        model.sample(seed=seed, cone_deg=_VVV_CONE, mag="vista_ks:11:15.5", columns="vista_j,vista_ks")
        for seed in range(_MOCKS)
    ]
    true = np.hstack([[stars["vista_j"], stars["vista_ks"]] for stars in drawn])
    mock = Table(list(np.random.default_rng(1).normal(true, _VVV_ERROR_MAG)), names=("j", "ks"))
    mock["weight"] = np.minimum(0.97 - 0.044 * (mock["ks"] - 12), 1) / _MOCKS
    return real, mock


def vvv_counts(stars: Table, edges: Any = VVV_EDGES) -> Any:
    return np.histogram(stars["ks"], edges, weights=stars["weight"])[0]


def clump_ks(stars: Table) -> tuple[float, float]:
    """Its mean and dispersion: a Gaussian on an exponential giant branch."""

    def counts(ks: Any, branch: float, slope: float, peak: float, mean: float, sigma: float) -> Any:
        return branch * np.exp(slope * (ks - 13)) + peak * np.exp(-0.5 * ((ks - mean) / sigma) ** 2)

    edges = np.linspace(11.5, 15, 36)
    found = vvv_counts(stars, edges)
    best = curve_fit(counts, edges[1:] - 0.05, found, (400, 0.6, 500, 13.2, 0.3), np.sqrt(found))[0]
    return float(best[3]), abs(float(best[4]))
