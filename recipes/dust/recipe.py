"""Make the dust tables from the pinned packages: `python -m recipes.dust.recipe FOLDER`.

The clouds also need the survey tables in JJCAT_TEST_DATA.
"""

import io
import sys
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units
from astropy.coordinates import Latitude, Longitude, SkyCoord
from astropy.io import fits
from astropy.table import Table
from cdshealpix import nested
from mocpy import MOC

import jjcat
from docs.pages import DATA
from isochrones.sources import cardelli, member
from jjcat.numerics.arrays import FloatArray
from jjcat.sky import healpix
from jjcat.stellar.photometry.extinction import PATH_A_V
from recipes.dust import clouds, measurements, sfd

_TABLES = Path(__file__).parents[2] / "data" / "dust"
_ORDER, _STEPS_PER_DEG, _PASSES = 6, 3, 12
_CURVES = {
    **{f"gaia_{band.lower()}": f"gaiadr3-{band}" for band in ("G", "BP", "RP")},
    **{
        "gaia2_g": "gaiadr2-G",
        "gaia2_bp_bright": "gaiadr2-BP",
        "gaia2_bp_faint": "gaiadr2-BP",
        "gaia2_rp": "gaiadr2-RP",
    },
    **{f"{'cousins' if band in 'RI' else 'johnson'}_{band.lower()}": f"bessell-{band}" for band in "UBVRI"},
    **{f"tmass_{band.lower()}": f"twomass-{band}" for band in ("J", "H", "Ks")},
    **{f"sdss_{band}": f"sdss2010-{band}" for band in "ugriz"},
    **{f"ps1_{band}": f"panstarrs-{band}" for band in "grizy"},
    **{f"galex_{band}": f"galex-{band}" for band in ("fuv", "nuv")},
    # The nearest curves stand in for these. Only the bend is taken from a curve, and not its slope.
    **{f"skymapper_{band}": f"sdss2010-{band.replace('v', 'u')}" for band in "uvgriz"},
    **{"tess": "gaiadr3-RP", "kepler": "gaiadr3-G"},
}
_TEFF, _SECOND_RADIATION_UM_K = 4750.0, 14_388.0


def _interpolated(ln_values: FloatArray, l_deg: FloatArray, b_deg: FloatArray) -> FloatArray:
    pixels, weights = nested.bilinear_interpolation(Longitude(l_deg, "deg"), Latitude(b_deg, "deg"), _ORDER)
    return np.asarray((ln_values[np.ma.filled(pixels, 0).astype(int)] * np.ma.filled(weights, 0)).sum(axis=-1))


def reddening_map(folder: Path) -> FloatArray:
    """ln E(B-V) by (latitude, longitude): smooth, and with the mean of each of the map's pixels kept."""
    with fits.open(member(folder, "gdpyc", "dust_ebv_SFD_healpix_lowres.fits")) as hdus:
        wanted = np.log(healpix.ring_to_nested(hdus[1].data.field(0).ravel().astype(float), _ORDER))
    within, at_centres = healpix.centres(np.arange(16 * len(wanted)), _ORDER + 2, "galactic"), wanted.copy()
    for _ in range(_PASSES):
        at_centres += wanted - np.log(
            np.exp(_interpolated(at_centres, within.l, within.b)).reshape(-1, 16).mean(axis=1)
        )
    l_deg, b_deg = sfd.grid_deg(_STEPS_PER_DEG)
    return _interpolated(at_centres, l_deg.ravel(), b_deg.ravel()).reshape(l_deg.shape)


def band_curves(folder: Path) -> dict[str, Any]:
    """Each band's extinction along a path of A_V, for a black body."""
    law, a_v, curves = cardelli(folder), PATH_A_V, []
    for name in _CURVES.values():
        curve = Table.read(
            io.TextIOWrapper(member(folder, "speclite", f"filters/{name}.ecsv")).read(), format="ascii.ecsv"
        )
        wavelength_um = curve["wavelength"].quantity.to_value("um")
        photons = curve["response"] * np.gradient(wavelength_um) / wavelength_um**4
        photons = np.array(photons / np.expm1(_SECOND_RADIATION_UM_K / (wavelength_um * _TEFF)))
        passed = 10 ** (-0.4 * np.outer(a_v, law(wavelength_um * units.um)))
        curves.append(-2.5 * np.log10(passed @ photons / photons.sum()))
    return {"bands": np.array(list(_CURVES)), "extinction": np.array(curves)}


def euclid_footprint(ln_ebv: FloatArray) -> str:
    """The sky that is dark enough for the Euclid Wide Survey, as a MOC of order 5 in text."""
    parts = healpix.centres(np.arange(12 * 4**7), 7, "icrs")
    ebv = np.exp(ln_ebv[tuple(np.round(_STEPS_PER_DEG * x).astype(int) for x in (parts.b + 90, (parts.l + 180) % 360))])
    ecliptic_deg = SkyCoord(parts.ra, parts.dec, unit="deg").barycentricmeanecliptic.lat.deg
    is_dark = (np.abs(parts.b) > 23) & (np.abs(ecliptic_deg) > 10) & (ebv < 0.09)
    pixels = np.flatnonzero(is_dark.reshape(-1, 16).mean(axis=1) > 0.5).astype(np.uint64)
    return str(MOC.from_healpix_cells(pixels, 5, 5).to_string("ascii", fold=120)) + "\n"


if __name__ == "__main__":
    _TABLES.mkdir(exist_ok=True)
    sources = Path(sys.argv[1])
    ln_ebv = reddening_map(sources)
    np.savez_compressed(_TABLES / "sfd.npz", milli_ln_ebv=np.round(1000 * ln_ebv).astype(np.int16))
    (_TABLES.parent / "surveys" / "euclid-wide.moc").write_text(euclid_footprint(ln_ebv), encoding="ascii")
    np.savez_compressed(_TABLES / "band_curves.npz", **band_curves(sources))
    fine_ebv = sfd.without_galaxies(sfd.published_ebv(sources))
    # The counts are compared behind a table that has not seen them, or else each run would add to the last.
    measured = [measurements.hot_stars(DATA)]
    np.savez_compressed(_TABLES / "hot_stars.npz", **clouds.dust_table(DATA, fine_ebv, measured))
    measured += measurements.star_counts(DATA, jjcat.load_parameters("milky-way"))
    np.savez_compressed(_TABLES / "hot_stars.npz", **clouds.dust_table(DATA, fine_ebv, measured))
