import shlex

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

import jjcat
from jjcat.stellar.photometry import corrections, synthetic
from jjcat.stellar.photometry.bands import MAGNITUDE_SYSTEMS
from jjcat.stellar.photometry.filters import Filter, read_filter, shipped_filters
from tests.helpers import PAPER, assert_miss

FILTERS = shipped_filters()
SMALL = ("--preset", "tm1", "--set", "grid.solar_only=true", "--set", "assemblies.refinement=0.25")
WAVELENGTH = np.linspace(5300, 7100, 91)
CURVE = 0.8 * np.exp(-(((WAVELENGTH - 6200) / 700) ** 8))


def dwarfs(band, teff):
    return corrections.absolute_magnitudes([band], 0, 0 * teff, np.log10(teff), 0 * teff + 4.5)[:, 0]


@pytest.mark.parametrize(
    ("band", "expected"), [("lsst_g", 5.091), ("lsst_r", 4.640), ("euclid_vis", 4.576), ("roman_f146", 4.619)]
)
def test_kuruczs_sun(band, expected):
    star = {"feh": np.zeros(1), "log_teff": np.log10([5750]), "logg": np.array([4.5])}
    assert synthetic.absolute_magnitude(FILTERS[band], star).item() == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("band", "expected"), [("tmass_j", 0.908), ("tmass_ks", 1.860)])
def test_vega_in_ab(band, expected):
    star = {"feh": np.zeros(1), "log_teff": np.array([3.8]), "logg": np.array([4.0])}
    ab, vega = (
        synthetic.absolute_magnitude(Filter("", one, FILTERS[band].transmission), star) for one in ("AB", "Vega")
    )
    assert (ab - vega).item() == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("name", ["sdss_u", *synthetic.REFERENCES[3:15]])
def test_mists_colours_from_other_references(name):
    others = tuple(other for other in (*synthetic.REFERENCES, "johnson_u") if other != name)
    ours = corrections.synthetic_band(FILTERS[name], synthetic.nearest_reference(FILTERS[name], others))
    mists, teff = corrections.shipped_band(name), np.arange(4000, 10_001, 100.0)
    np.testing.assert_allclose(ours.extinction[30:60, 0], mists.extinction[30:60, 0], rtol=0.01)
    assert_miss(dwarfs(ours, teff) - dwarfs(mists, teff), 0.03, known=0.045 if name == "sdss_u" else None)


def test_every_band_has_plausible_light_and_extinction():
    for name in MAGNITUDE_SYSTEMS:
        band = corrections.shipped_band(name)
        assert 3 < dwarfs(band, np.array([5772.0]))[0] < (19 if name.startswith(("galex", "wfc3_f2")) else 6.8), name
        assert (band.extinction[:, 0] > 0).all() and (band.extinction[:, 0] < 3.2).all(), name


def write_curve(path, header, scale=1.0, percent=1, rows=slice(None), separator=" "):
    lines = [f"{w / scale:.8g}{separator}{t * percent:.8g}" for w, t in zip(WAVELENGTH[rows], CURVE[rows])]
    path.write_text("\n".join([*header, *lines]) + "\n", encoding="utf-8")
    return str(path)


@pytest.mark.parametrize(
    "spelling",
    [
        {"header": []},
        {"header": [], "scale": 10, "percent": 100},
        {"header": [], "scale": 1e4, "rows": np.random.default_rng(1).permutation(91)},
        {"header": ["wavelength_nm,throughput"], "scale": 10, "separator": ","},
        {"header": ["# A filter. Wavelengths are in microns"], "scale": 1e4, "rows": slice(None, None, -1)},
        {"header": ["lambda [\u00c5];T"], "separator": ";"},
        {"header": ["x y"]},
    ],
)
def test_a_curve_in_many_spellings(tmp_path, spelling):
    Table([WAVELENGTH, CURVE], names=["Wavelength", "Transmission"], units=["Angstrom", None]).write(
        tmp_path / "a.ecsv"
    )
    found = read_filter("mine", write_curve(tmp_path / "curve.dat", **spelling))
    np.testing.assert_allclose(
        found.transmission, read_filter("mine", str(tmp_path / "a.ecsv")).transmission, atol=1e-5
    )


@pytest.mark.parametrize(
    ("text", "suffix", "words"),
    [
        ("", "", "no rows"),
        ("5000 0\n6000 0\n", "", "empty"),
        ("5000 0.5\n", "", "empty"),
        ("5000 0.5\n5500 -0.4\n6000 0.5\n", "", "negative"),
        ("2000 0\n2150 1\n2300 0\n", "", "Angstrom or nm"),
        ("20 0\n22 1\n24 0\n", "", "outside the spectra"),
        ("8 0\n10 1\n12 0\n", ":micron", "outside the spectra"),
        ("wavelength [GHz],t\n500,1\n600,1\n", "", "GHz"),
        ("wavelength [nm],t\n500,1\n600,1\n", ":angstrom", "states wavelengths in nm"),
    ],
)
def test_bad_curves(cli, tmp_path, text, suffix, words):
    (tmp_path / "bad.dat").write_text(text)
    assert cli("build", "m.duckdb", "--filter", f"mine=bad.dat{suffix}").is_refused(words)


@pytest.mark.parametrize("name", ["teff", "gaia_g", "select", "a b", "abs_x", "lsst_r_error", 'x"; DROP'])
def test_bad_names(cli, tmp_path, name):
    assert cli("build", "m.duckdb", "--filter", f"{name}={write_curve(tmp_path / 'c.dat', [])}").is_refused("--filter")


def test_a_users_band_and_the_command_for_a_lacking_one(cli, tmp_path):
    curve = write_curve(tmp_path / "my r.dat", ["# Angstrom"])
    filters = "--filter", f"mine={curve}", "--filter", f"older={curve}:vega"
    assert cli("build", "my model.duckdb", *SMALL, *filters, "--bands", "sdss_r").status == 0
    asks = [
        ("count", "--mag", "lsst_r::20"),
        ("count", "--by", "abs_lsst_r:0:5:1"),
        ("sql", "SELECT abs_lsst_r FROM rc"),
    ]
    errors = [cli(command, "my model.duckdb", *more) for command, *more in asks]
    errors.append(cli("sample", "my model.duckdb", "x.fits", "--survey", "lsst"))
    commands = {run.err.split("Add it with: ")[1].strip() for run in errors if run.is_refused("no band lsst_r")}
    assert len(commands) == 1 and cli(*shlex.split(commands.pop())[1:]).status == 0

    model = jjcat.open("my model.duckdb")
    assert model.parameters.grid.solar_only and {"mine", "older", "sdss_r", "lsst_y"} <= set(model.bands)
    assert "mine=AB, older=Vega" in cli("info", "my model.duckdb").out
    model.sample("x.fits", seed=1, stars="g_dwarfs", cone_deg=(20, 0, 0.3), distance_pc=(0, 6000), dust="layer")
    stars = Table.read("x.fits")
    assert stars["a_v"].max() > 8 and '"older":"Vega"' in fits.getheader("x.fits", 1)["MAGSYS"]
    # The curve is much like SDSS r, in which Vega has an AB magnitude of 0.15.
    np.testing.assert_allclose(stars["mine"], stars["sdss_r"], atol=0.1)
    np.testing.assert_allclose(stars["mine"] - stars["older"], 0.15, atol=0.02)
    assert "(Vega)" in model.sample(seed=1, distance_pc=(0, 5))["older"].description


@pytest.mark.parametrize("survey", ["lsst", "decam"])
def test_m_dwarfs_stay_red_in_the_ultraviolet(survey):
    teff = np.arange(2500, 4001, 250.0)
    u, g, sdss_u, sdss_g = (dwarfs(corrections.shipped_band(f"{s}_{b}"), teff) for s in (survey, "sdss") for b in "ug")
    np.testing.assert_allclose(u - g, sdss_u - sdss_g, atol=0.7)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_every_shipped_curve_gives_numbers():
    for curve in FILTERS.values():
        band = corrections.synthetic_band(curve) if curve.name[:5] != "galex" else corrections.shipped_band(curve.name)
        assert np.isfinite(band.correction).all() and np.isfinite(band.extinction).all(), curve.name


def test_vistas_z_lies_between_its_neighbours():
    """Its published curve has a long negative tail, which would make M dwarfs far too faint."""
    teff = np.arange(2500, 6001, 500.0)
    i, z, y = (
        dwarfs(corrections.synthetic_band(Filter(b, "AB", FILTERS[b].transmission)), teff)
        for b in ("ps1_z", "vista_z", "ps1_y")
    )
    assert ((z < i + 0.01) & (z > y - 0.01)).all()


# The Sun's absolute AB magnitudes in the filter table of python-fsps 0.3.0.
SUN_IN_FSPS = {
    **{"acs_f435w": 5.38, "acs_f475w": 5.10, "acs_f555w": 4.84, "acs_f606w": 4.72, "acs_f814w": 4.52},
    **{"wfc3_f225w": 10.10, "wfc3_f275w": 8.54, "wfc3_f336w": 6.65, "wfc3_f390w": 5.85, "wfc3_f606w": 4.73},
    **{"wfc3_f098m": 4.51, "wfc3_f110w": 4.54, "wfc3_f125w": 4.56, "wfc3_f160w": 4.65},
}


@pytest.mark.parametrize(("name", "expected"), SUN_IN_FSPS.items())
def test_the_sun_in_hsts_bands(name, expected):
    sun = np.zeros(1), np.log10([5772]), np.array([4.44])
    found = corrections.absolute_magnitudes([corrections.shipped_band(name)], 0.0, *sun)[0, 0]
    assert found == pytest.approx(expected, abs=0.2 if name.startswith("wfc3_f2") else 0.07)


def test_the_guiders_have_stscis_offsets_from_vega():
    # ABMAG less VEGAMAG among MIRAGE's zero points.
    for band, offset_mag in (("fgs_guider1", 1.176), ("fgs_guider2", 1.222)):
        transmission = shipped_filters()[band].transmission
        at_zero_ab = synthetic.magnitude(np.ones(len(transmission)), Filter(band, "Vega", transmission))
        assert -at_zero_ab == pytest.approx(offset_mag, abs=0.04)


def test_a_users_filter_may_have_the_name_of_a_shipped_band(tmp_path):
    curve = write_curve(tmp_path / "r.dat", ["# Angstrom"])
    changes = {"grid.solar_only": True, "assemblies.refinement": 0.25}
    with jjcat.build(
        tmp_path / "m.duckdb", PAPER | changes, bands="fgs,sdss_r", filters={"fgs_guider1": curve}
    ) as model:
        stars = model.sample(seed=1, stars="g_dwarfs", distance_pc=(0, 30))
    np.testing.assert_allclose(stars["fgs_guider1"], stars["sdss_r"], atol=0.1)
    assert abs(stars["fgs_guider2"] - stars["sdss_r"]).mean() > 0.2
