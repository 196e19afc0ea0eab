"""Fit the constants of `jjcat/observe/crowding.py` to Gaia DR3, with `milky-way`: `python -m validation.crowding`."""

import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow.parquet as pq
from astropy.table import Table
from pygaia.errors.astrometric import parallax_uncertainty
from scipy.optimize import least_squares
from scipy.stats import norm

import jjcat
from docs.pages import DATA
from jjcat.observe.crowding import Disturbance, Loss, Scanning
from jjcat.sky.directions import Sky

_BRIGHTEST_MAG = 15
_QUANTILES = np.array([0.25, 0.5, 0.75, 0.9, 0.97])
_PARALLAX_EDGES = np.array([-np.inf, -1, -0.5, -0.25, -0.1, 0, np.inf])  # only errors make a parallax negative
_NORMALS = norm.ppf((np.arange(40) + 0.5) / 40)
_MOCK_STARS = 400
_MARGIN_DEG = 2  # beyond the corners of a pixel
_WEIGHT_OF_TOTALS = 0.3


class Field(NamedTuple):
    """`stated` has quantiles of the stated errors over PyGaia's, and `counts` the real stars in bins of parallax.
    `parallax` and `error` are the true parallaxes of mock stars, and PyGaia's errors of real ones as bright.
    """

    density_deg2: float
    sky: Sky
    stated: Any
    counts: Any
    parallax: Any
    error: Any


def _field(model: jjcat.Model, row: Any) -> Field:
    real = pq.read_table(DATA / f"gaia_fields/{row['name']}.parquet").to_pydict()
    g, parallax, stated = (np.array(real[name], float) for name in ("phot_g_mean_mag", "parallax", "parallax_error"))
    kept = (g > _BRIGHTEST_MAG) & (g < row["g_max"]) & np.isfinite(parallax + stated)
    mock = model.sample(
        seed=1,
        cone_icrs_deg=(row["ra"], row["dec"], row["radius_deg"]),
        mag=("gaia_g", _BRIGHTEST_MAG, row["g_max"]),
        component="thin,thick,halo,bar",
        columns="gaia_g,parallax,source_density_deg2",
    )
    mock.sort("gaia_g")
    ranks = (np.arange(_MOCK_STARS) + 0.5) / _MOCK_STARS
    return Field(
        density_deg2=float(np.median(mock["source_density_deg2"])),  # most fields lie about a cluster
        sky=Sky.at(np.array([row["l"]]), np.array([row["b"]])),
        stated=np.quantile(1000 * stated[kept] / parallax_uncertainty(g[kept], "dr3"), _QUANTILES),
        counts=np.histogram(parallax[kept], _PARALLAX_EDGES)[0],
        parallax=np.array(mock["parallax"])[(ranks * len(mock)).astype(int)],
        error=parallax_uncertainty(np.quantile(g[kept], ranks), "dr3") / 1000,
    )


def fit_errors(model: jjcat.Model) -> tuple[Disturbance, Scanning]:
    """The stated errors also scatter without crowding, which is fitted beside them."""
    listing = Table.read(DATA / "gaia_fields/fields.csv")
    fields = [_field(model, row) for row in listing if "DR3" in row["release"]]

    def residuals(values: Any) -> Any:
        law, by_latitude, by_quantile = Disturbance(*np.exp(values[:4])), values[4:8], values[8:]
        found = []
        for field in fields:
            scanning = Scanning(*np.exp(by_latitude)).factors(field.sky)[0]
            stated = scanning * np.exp(by_quantile) * law.factors(field.density_deg2, norm.ppf(_QUANTILES))[0]
            errors = scanning * field.error[:, None] * law.factors(field.density_deg2, _NORMALS)[1]
            below = norm.cdf((_PARALLAX_EDGES[:, None, None] - field.parallax[:, None]) / errors).mean(axis=(1, 2))
            expected = np.diff(below) * field.counts.sum()
            found.append(np.log(stated / field.stated) / 0.1)
            found.append((expected - field.counts) / np.sqrt(1 + field.counts + (0.3 * field.counts) ** 2))
        return np.concatenate([*found, [100 * by_quantile[1]]])

    start = np.append(np.log(Disturbance()), np.zeros(4 + len(_QUANTILES)))
    best = np.exp(least_squares(residuals, start, loss="soft_l1", ftol=1e-4).x).round(2).tolist()
    return Disturbance(*best[:4]), Scanning(*best[4:8])


def crowded_pixels(model: jjcat.Model, lon_deg: float = 180, lat_deg: float = 18) -> tuple[Any, Any, Any]:
    """Gaia's counts by (pixel, magnitude from G = 16 to 20), the model's by (pixel, part, magnitude), and the model's
    density in each part, within those angles of the Galactic centre.
    """
    table = Table.read(DATA / "sky/gaia_counts_wide.csv")
    observed = np.array([table[f"n_g{g}_{g + 1}"] for g in range(16, 20)]).T
    is_dense = (observed.sum(axis=1) > 1e5) & (table["masked"] == 0) & (np.abs(table["b_deg"]) < lat_deg)
    is_dense &= np.abs((table["l_deg"] + 180) % 360 - 180) <= lon_deg
    edge_deg = min(lon_deg + _MARGIN_DEG, 180)
    region = {"lon_deg": (-edge_deg, edge_deg), "abs_lat_deg": (0, lat_deg + _MARGIN_DEG)}
    counted = model.count(["healpix7", "gaia_g:5:20:1"], **region)
    by_part = np.zeros((12 * 4**7, 15))
    by_part[counted["healpix7"], np.array(counted["gaia_g"], int) - 5] = counted["count"]
    by_part = by_part.reshape(-1, 16, 15)[table["pixel"][is_dense]]
    return observed[is_dense], by_part[..., -4:], by_part.sum(axis=2) / (3.3572 / 16)


def fit_loss(model: jjcat.Model) -> Loss:
    """Mostly to the shape of each pixel's counts in G, since the model's total there is less certain than the loss."""
    observed, expected, density_deg2 = crowded_pixels(model)

    def residuals(values: Any) -> Any:
        kept = Loss(*np.exp(values)).completeness(density_deg2[..., None], np.arange(16.55, 20))
        misses = np.log((kept * expected).sum(axis=1) / observed)
        return (misses - (1 - _WEIGHT_OF_TOTALS) * misses.mean(axis=1, keepdims=True)).ravel()

    found = np.exp(least_squares(residuals, np.log(Loss()), loss="soft_l1", f_scale=0.05).x)
    return Loss(*(float(f"{value:.3g}") for value in found))


if __name__ == "__main__":
    warnings.simplefilter("ignore", jjcat.JjcatWarning)
    with tempfile.TemporaryDirectory() as folder:
        built = jjcat.build(Path(folder, "mw.duckdb"), sys.argv[1] if sys.argv[1:] else "milky-way")
        print(*fit_errors(built), fit_loss(built), sep="\n")
