"""The colours of a model's dwarfs against those within 25 pc, and against the SDSS-2MASS locus.

`data` is the folder of the survey tables.
"""

from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Table

from jjcat import Model

LOCUS_BANDS = (*(f"sdss_{band}" for band in "ugriz"), "tmass_j", "tmass_h", "tmass_ks")
LOCUS_COLOURS = dict(zip(("u_g", "g_r", "r_i", "i_z", "z_j", "j_h", "h_ks"), pairwise(LOCUS_BANDS)))
_LOCUS_G_I = np.arange(0.5, 3.41, 0.1)


class Spread(NamedTuple):
    """By bin. The width is half the range from the 16th to the 84th percentile, about the line through the medians."""

    median: Any
    width: Any

    @classmethod
    def of(cls, values: Any, along: Any, edges: Any) -> "Spread":
        values, along = np.asarray(values, float), np.asarray(along, float)
        bins = [(along >= low) & (along < high) for low, high in pairwise(edges)]
        median = np.array([np.median(values[rows]) for rows in bins])
        slopes = np.gradient(median, (edges[1:] + edges[:-1]) / 2)
        level = [values[rows] - slope * along[rows] for rows, slope in zip(bins, slopes)]
        width = np.array([np.ptp(np.percentile(part, (16, 84))) / 2 for part in level])
        return cls(median, width)


def nearby_mock(model: Model) -> Table:
    """Farther and sharper than CNS5, so that it has more stars and blends the same pairs."""
    columns = "teff,abs_gaia_g,abs_gaia_bp,abs_gaia_rp"
    return model.sample(
        seed=1, distance_pc=(0, 100), resolution_arcsec=0.18, dust="none", where="phase < 3", columns=columns
    )


def cns5_dwarfs(data: Path) -> Table:
    table = Table.read(data / "populations/cns5.csv").filled(np.nan)
    return table[(table["bp_rp"] > 0.05) & ((table["bp_rp"] >= 2) | (table["abs_g"] < 9 + 3 * table["bp_rp"]))]


def nearby_colours(data: Path, stars: Table, edges: Any) -> tuple[Spread, Spread]:
    """BP - RP in bins of M_G: CNS5's, and the mock's."""
    real = cns5_dwarfs(data)
    colour = stars["abs_gaia_bp"] - stars["abs_gaia_rp"]
    return Spread.of(real["bp_rp"], real["abs_g"], edges), Spread.of(colour, stars["abs_gaia_g"], edges)


def locus_mock(model: Model) -> Table:
    selection: dict[str, Any] = {"abs_lat_deg": (50, 90), "mag": ["tmass_j:12:16", "sdss_r:14:"], "dust": "none"}
    return model.sample(seed=1, fraction=0.2, columns=["teff", *LOCUS_BANDS], **selection)


def locus(data: Path, stars: Table) -> tuple[dict[str, Any], dict[str, Any]]:
    """Median colours at even steps in g - i: the observed ones, and the mock's."""
    table = Table.read(data / "populations/sdss_2mass_locus.csv")
    table = table[table["g_i"] < 4]
    real_g_i, g_i = np.maximum.accumulate(table["g_r"] + table["r_i"]), np.array(stars["sdss_g"] - stars["sdss_i"])
    real, model = {"g_i": _LOCUS_G_I}, {"g_i": _LOCUS_G_I}
    for name, (blue, red) in LOCUS_COLOURS.items():
        # Its rows are closer than their noise in u - g allows, so each step takes their mean.
        real[name] = np.interp(_LOCUS_G_I[:, None] + np.linspace(-0.05, 0.05, 21), real_g_i, table[name]).mean(axis=1)
        colour = np.array(stars[blue] - stars[red])
        model[name] = np.array([np.median(colour[np.abs(g_i - at) < 0.05]) for at in _LOCUS_G_I])
    return real, model


def stripe_82_misses(model: Model, data: Path) -> list[float]:
    """The largest of the median u - g, g - r and i - z, in bins of g - i. That of u - g is for stars under u = 21."""
    real = Table.read(data / "populations/sdss_stripe82.csv")
    cone: dict[str, Any] = {"cone_icrs_deg": (45, 0.85, 2.5), "mag": "sdss_r:14:21.5", "resolution_arcsec": 1.4}
    mock = model.sample(seed=1, columns=LOCUS_BANDS[:5], **cone)
    mock.rename_columns(LOCUS_BANDS[:5], list("ugriz"))
    misses = []
    for blue, red in ("ug", "gr", "iz"):
        seen = [stars[stars["u"] < 21] if blue == "u" else stars for stars in (real, mock)]
        edges = np.arange(0.4, 2.3 if blue == "u" else 2.9, 0.2)
        medians = [Spread.of(stars[blue] - stars[red], stars["g"] - stars["i"], edges).median for stars in seen]
        misses.append(float(np.abs(np.subtract(*medians)).max()))
    return misses
