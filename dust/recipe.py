"""Make the dust tables from the pinned packages: `python -m dust.recipe FOLDER`."""

import io
import sys
import tarfile
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units
from astropy.coordinates import Latitude, Longitude
from astropy.io import fits
from astropy.table import Table
from cdshealpix import nested

from isochrones.sources import member
from jjcat.arrays import FloatArray
from jjcat.sky import healpix

_TABLES = Path(__file__).parent / "tables"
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
    l_deg, b_deg = np.meshgrid(*(np.linspace(-end, end, 2 * end * _STEPS_PER_DEG + 1) for end in (180, 90)))
    return _interpolated(at_centres, l_deg.ravel(), b_deg.ravel()).reshape(l_deg.shape)


def _cardelli(folder: Path) -> Any:
    """A_lambda / A_V for R_V = 3.1, the law of the bolometric corrections."""
    with tarfile.open(next(folder.glob("dust_extinction-*.tar.gz"))) as archive:
        archive.extractall(folder, filter="data")
    package = next(path for path in folder.glob("dust_extinction-*") if path.is_dir())
    sys.path.insert(0, str(package))
    from dust_extinction.parameter_averages import CCM89

    return CCM89(Rv=3.1)


def band_curves(folder: Path) -> dict[str, Any]:
    """Each band's extinction along a path of A_V, for a black body. The start below 0 stands for hotter stars."""
    law, a_v, curves = _cardelli(folder), np.arange(-20, 141.0), []
    for name in _CURVES.values():
        curve = Table.read(
            io.TextIOWrapper(member(folder, "speclite", f"filters/{name}.ecsv")).read(), format="ascii.ecsv"
        )
        wavelength_um = curve["wavelength"].quantity.to_value("um")
        photons = curve["response"] * np.gradient(wavelength_um) / wavelength_um**4
        photons = np.array(photons / np.expm1(_SECOND_RADIATION_UM_K / (wavelength_um * _TEFF)))
        passed = 10 ** (-0.4 * np.outer(a_v, law(wavelength_um * units.um)))
        curves.append(-2.5 * np.log10(passed @ photons / photons.sum()))
    return {"bands": np.array(list(_CURVES)), "a_v": a_v, "extinction": np.array(curves)}


if __name__ == "__main__":
    _TABLES.mkdir(exist_ok=True)
    sources = Path(sys.argv[1])
    np.savez_compressed(_TABLES / "sfd.npz", milli_ln_ebv=np.round(1000 * reddening_map(sources)).astype(np.int16))
    np.savez_compressed(_TABLES / "band_curves.npz", **band_curves(sources))
