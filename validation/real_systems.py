"""The model's Magellanic Clouds, dwarfs, brown dwarfs and lenses beside the real ones."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table

from docs.examples.microlensing import lensing
from jjcat.sky import healpix
from jjcat.sky.directions import Sky

# Right ascension, declination and radius in degrees. A pixel counts if its centre lies inside.
REGIONS = {
    "LMC, 3°": (80.35, -69.30, 3),
    "LMC, 9°": (80.35, -69.30, 9),
    "SMC, 4°": (12.79, -72.86, 4),
    "Fornax": (39.96, -34.50, 1.5),
}
# Kirkpatrick et al. (2021): per 1000 pc^3, in bins of 150 K from 450 to 2100 K.
BROWN_DWARFS = np.array([4.24, 2.80, 1.99, 1.72, 1.11, 1.95, 0.94, 0.81, 0.78, 0.50, 0.72])
LATITUDE_EDGES_DEG = (0, 2, 3, 4.5, 7.5)


def gaia_about(model: Any, data: Path, ra: float, dec: float, radius_deg: float, **selection: Any) -> tuple[Any, Any]:
    """Gaia's counts and the model's, by (pixel, magnitude from G = 16 to 19)."""
    table = Table.read(data / "sky" / "gaia_counts_wide.csv")
    centre = Sky.at(np.array([ra]), np.array([dec]), "icrs")
    chord = np.linalg.norm(healpix.centres(np.array(table["pixel"]), 5, "icrs").vectors - centre.vectors, axis=0)
    table = table[np.degrees(chord) < radius_deg]
    rows = model.count(["healpix5", "gaia_g:16:19:1"], cone_icrs_deg=(ra, dec, radius_deg + 2), **selection)
    expected = np.array(rows["count"]).reshape(-1, 3)[np.searchsorted(rows["healpix5"][::3], table["pixel"])]
    return np.array([table[f"n_g{g}_{g + 1}"] for g in (16, 17, 18)]).T, expected


def brown_dwarfs(model):
    """As in `BROWN_DWARFS`, within 20 pc."""
    rows = model.count("teff:450:2100:150", distance_pc=(0, 20), resolution_arcsec=0, where="phase < 10")
    return 1000 * np.array(rows["count"]) / (4 / 3 * np.pi * 20**3)


def _lensing_of_field(model, subfields):
    """Return the optical depth, the time scale and the rate, as means over the sources of these subfields."""
    found = [lensing(model, l, b, radius_deg=0.01, pairs=100_000) for l, b in subfields.iterrows("l_deg", "b_deg")]
    depth, days, rate = np.array([(1e6 * one.optical_depth, one.mean_days, 1e6 * one.rate) for one in found]).T
    return _means(depth, days, rate, subfields["n_i14_21"])


def _means(depth, days, rate, sources):
    return (
        np.average(depth, weights=sources),
        np.average(days, weights=sources * rate),
        np.average(rate, weights=sources),
    )


def microlensing(model, data, every=1):
    """OGLE's and the model's, by (bin of latitude, optical depth or time scale or rate). The model needs remnants.

    A field counts if it has ten events. Dust decides where in it the sources lie, so the model is taken at every
    fifth of its subfields.
    """
    fields = Table.read(data / "populations" / "ogle_microlensing.csv")
    subfields = Table.read(data / "sky" / "ogle_bulge_counts.csv")[::5]
    observed, expected = [], []
    for low_deg, high_deg in pairwise(LATITUDE_EDGES_DEG):
        is_in_bin = (abs(fields["b"]) >= low_deg) & (abs(fields["b"]) < high_deg)
        own = fields[is_in_bin & (fields["n_events"] >= 10)][::every]
        found = [
            _lensing_of_field(model, subfields[np.char.startswith(subfields["field"], name)]) for name in own["field"]
        ]
        observed.append(_means(own["tau"], own["t_e"], own["rate"], own["n_sources_million"]))
        expected.append(_means(*np.transpose(found), own["n_sources_million"]))
    return np.array(observed), np.array(expected)
