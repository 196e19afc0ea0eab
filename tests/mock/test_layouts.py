"""Computed columns, plain text, and the tables of other tools, read as those tools read them."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.coordinates import Distance, SkyCoord
from astropy.io import ascii
from astropy.table import Table

import jjcat

FIELD = {"cone_icrs_deg": "08:00:00,-30:00:00,0.1deg2", "mag": "tmass_j::17", "dust": "layer", "seed": 1}


@pytest.fixture(scope="module")
def model(built):
    changes = {"grid.dr_kpc": 2, "assemblies.refinement": 0.25, "binaries.enabled": True}
    return built("layouts", changes, bands="tess,kepler,sdss,roman_f087,jwst_f162m,jwst_f200w,fgs_guider1")


@pytest.fixture(scope="module")
def stars(model):
    return model.sample(**FIELD)


@pytest.mark.parametrize("suffix", ["fits", "parquet", "dat", "csv", "vot", "duckdb"])
def test_computed_and_renamed_columns(model, stars, tmp_path, suffix):
    columns = "ra, logTe=log10(teff),T=teff,kind=if(teff > 6000, 'hot, or so', component),[M/H]=round(feh, 1),n=1"
    model.sample(tmp_path / f"m.{suffix}", columns=[columns, "hot=teff>=6000"], **FIELD)
    found = jjcat.query_mock(tmp_path / f"m.{suffix}", "FROM stars")
    assert found.colnames == ["ra", "logTe", "T", "kind", "[M/H]", "n", "hot"] and len(found) == len(stars)
    np.testing.assert_allclose(10 ** found["logTe"], stars["teff"], rtol=1e-6)
    assert (
        found["kind"].tolist() == np.where(stars["teff"] > 6000, "hot, or so", stars["component"].astype(str)).tolist()
    )


def test_a_renamed_column_keeps_its_unit_and_a_computed_one_has_none(model):
    found = model.sample(columns={"T": "teff", "distance_pc": "distance_pc / 1000"}, **FIELD)
    assert found["T"].unit == units.K and found["distance_pc"].unit is None


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ("log10(teff)", "give a computed column a name"),
        ("ra,ra=l", "both ra and l"),
        ("x=tef", "Did you mean 'teff'"),
        ("x=(SELECT 1 FROM read_csv('a'))", "files"),
        ("x=CASE WHEN teff > 6000 THEN 1 END", "nulls"),
        ("x=repeat('ab', 99)", "texts of over"),
    ],
)
def test_bad_columns(model, tmp_path, columns, words):
    with pytest.raises(jjcat.JjcatError, match=words):
        model.sample(tmp_path / "m.fits", columns=columns, **FIELD)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_plain_text_in_other_readers(model, tmp_path):
    few = FIELD | {"mag": "tmass_j::12"}
    stars = model.sample(**few)
    model.sample(path := tmp_path / "m.txt", columns="default,none='',two='a #b'", **few)
    found = Table.read(path, format="ascii")
    assert found.colnames == [*stars.colnames, "none", "two"] and set(found["two"]) == {"a #b"}
    for name in ("source_id", "ra", "gaia_g", "mass_ratio"):
        np.testing.assert_array_equal(found[name].astype(stars[name].dtype), stars[name])
    command = ["stilts", "tpipe", f"in={path}", "ifmt=ascii", "cmd=keepcols 'ra two'", "ofmt=csv"]
    by_stilts = Table.read(subprocess.check_output(command, text=True), format="ascii.csv")
    np.testing.assert_allclose(by_stilts["ra"], stars["ra"])


def test_galactic_motions_and_cartesian_places(model):
    found = model.sample(columns="ra,dec,distance_pc,pmra,pmdec,pm_l,pm_b,x_pc,y_pc,z_pc", seed=1, distance_pc=(0, 20))
    sky = SkyCoord(
        *(found[name].quantity for name in found.colnames[:3]),
        pm_ra_cosdec=found["pmra"].quantity,
        pm_dec=found["pmdec"].quantity,
    ).galactic
    np.testing.assert_allclose([found["pm_l"], found["pm_b"]], [sky.pm_l_cosb.value, sky.pm_b.value], atol=0.01)
    from_sun_pc = [found["x_pc"] + 1000 * model.parameters.sun.r_kpc, found["y_pc"]]
    np.testing.assert_allclose(from_sun_pc, sky.cartesian.xyz.value[:2], atol=0.06)  # the Sun's frame is tilted


def test_trilegal(model, stars, tmp_path):
    model.sample(path := tmp_path / "m.dat", layout="trilegal", **FIELD)
    first, *_, last = path.read_text().splitlines()
    assert first == "#Gc logAge [M/H] m_ini logL logTe logg m-M0 Av m2/m1 mbol TESS J H Ks Mact"
    assert last == "#TRILEGAL normally terminated"
    found = dict(zip(first[1:].split(), np.loadtxt(path).T))
    expected = {
        "Gc": np.argmax(np.array(stars["component"])[:, None] == ["", "thin", "thick", "halo"], axis=1),
        "logAge": np.log10(stars["age_gyr"] * 1e9),
        "[M/H]": stars["feh"],
        "m-M0": Distance(stars["distance_pc"].quantity).distmod.value,
        "m2/m1": np.where(stars["is_blended"], stars["mass_ratio"], 0),
        **{name: stars[ours] for name, ours in (("Av", "a_v"), ("Ks", "tmass_ks"), ("TESS", "tess"), ("Mact", "mass"))},
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, atol=6e-4, err_msg=name)


def test_trilegals_metallicity_is_the_total_one_and_its_mbol_is_apparent(milky_way):
    selection = {"cone_deg": (0, 90, 2), "mag": "gaia_g::19", "resolution_arcsec": 0, "dust": "none", "seed": 1}
    found = milky_way.sample(layout="trilegal", bands="johnson_v", columns="feh,alpha_fe", **selection)
    halo, thin = (found[found["Gc"] == code] for code in (3, 1))
    salaris = np.log10(0.638 * 10 ** halo["alpha_fe"] + 0.362)  # Salaris et al. (1993), equation 3
    assert np.median(halo["[M/H]"] - halo["feh"] - salaris) == pytest.approx(0, abs=0.005) and salaris.mean() > 0.2
    np.testing.assert_allclose(thin["[M/H]"], thin["feh"], atol=6e-4)
    # The Sun has M_bol = 4.74 and M_V = 4.81 (Willmer 2018).
    suns = thin[(abs(10 ** thin["logTe"] - 5772) < 150) & (abs(thin["feh"]) < 0.2)]
    assert np.median(suns["mbol"] - suns["V"]) == pytest.approx(-0.07, abs=0.04)


def test_trilegals_kepler_bands_are_those_of_the_input_catalog(model):
    found = model.sample(layout="trilegal", bands="kepler,sdss", stars="g_dwarfs", distance_pc=(0, 50), seed=1)
    assert found.colnames[11:-1] == ["Kepler", "u", "g", "r", "i", "z"]
    # Brown et al. (2011), equation 2.
    assert np.median(found["Kepler"] - 0.3 * found["g"] - 0.7 * found["i"]) == pytest.approx(0, abs=0.04)


def test_a_model_without_pairs_or_tess(coarse):
    found = coarse.sample(layout="trilegal", columns="ra", **FIELD)
    assert found.colnames[-5:] == ["J", "H", "Ks", "Mact", "ra"] and not found["m2/m1"].any()


def test_triceratops(model, stars, tmp_path):
    model.sample(path := tmp_path / "m.csv", layout="triceratops", **FIELD)
    np.testing.assert_allclose(pd.read_csv(path)[:-2]["TESS"], stars["tess"], atol=6e-4)
    with pytest.raises(jjcat.JjcatError, match="0.1 deg2, and these are of 0.05"):
        model.sample(tmp_path / "half.csv", layout="triceratops", fraction=0.5, **FIELD)
    with pytest.raises(jjcat.JjcatError, match="ends in .csv"):
        model.sample(tmp_path / "m.dat", layout="triceratops", **FIELD)


def test_macauff(model, tmp_path):
    rows = model.sample(path := tmp_path / "m.dat", layout="macauff", fraction=0.5, **FIELD).meta["rows"]
    area, a_v, *_ = (line.split(" ") for line in path.read_text().splitlines())
    found = np.genfromtxt(path, names=True, comments="#", skip_header=2, usecols=["J", "Av"])
    assert float(area[2]) == pytest.approx(0.05) and len(found) == rows
    assert float(a_v[4]) == pytest.approx(found["Av"].max(), rel=0.1)


def test_macauff_needs_dust_that_reaches_past_the_selection(model, tmp_path):
    near = FIELD | {"distance_pc": (0, 900), "dust": lambda l, b, d: np.where(d < 1000, d / 1000, np.nan)}
    with pytest.raises(jjcat.JjcatError, match="whole A_V.*last value hold"):
        model.sample(tmp_path / "m.dat", layout="macauff", **near)
    model.sample(tmp_path / "m.dat", layout="macauff", **near | {"dust": lambda l, b, d: np.minimum(d / 1000, 1)})
    assert float((tmp_path / "m.dat").read_text().splitlines()[1].split()[4]) == 1


def test_romanisim(model, stars, tmp_path):
    model.sample(path := tmp_path / "m.ecsv", layout="romanisim", **FIELD)
    found = Table.read(path)
    assert found.colnames == ["ra", "dec", "type", "n", "half_light_radius", "pa", "ba", "F087"]
    assert tuple(found[0])[2:7] == ("PSF", -1, 0, 0, 1) and found["ra"].unit is None
    np.testing.assert_allclose(
        (np.array(stars["roman_f087"]) * units.ABmag).to_value("Jy") / 3630.78, found["F087"], rtol=1e-5
    )
    with pytest.raises(jjcat.JjcatError, match="takes no tess"):
        model.sample(layout="romanisim", bands="tess", **FIELD)


def test_mirage(model, stars, tmp_path):
    model.sample(path := tmp_path / "m.cat", layout="mirage", bands="jwst,fgs", chunk_size=100, **FIELD)
    found = ascii.read(path)
    magnitudes = ["nircam_f200w_clear_magnitude", "nircam_f150w2_f162m_magnitude", "fgs1_magnitude"]
    assert found.colnames == ["index", "x_or_RA", "y_or_Dec", *magnitudes] and "abmag" in found.meta["comments"]
    assert found["index"].tolist() == list(range(1, len(stars) + 1))
    np.testing.assert_allclose(found[magnitudes[0]], stars["jwst_f200w"], atol=1e-4)


def test_a_users_layout(cli, model, tmp_path):
    text = 'bands = ["tmass_j"]\nlines_above = ["{a} {area_deg2}"]\n[columns]\n"M_{band}" = "abs_{band}"\n'
    (tmp_path / "mine.toml").write_text(text)
    command = "sample", model.path, "m.txt", "--cone", "0,90,2deg2", "--distance", "0:200", "--layout"
    assert cli(*command, "mine.toml").status == 0
    assert (tmp_path / "m.txt").read_text().startswith("{a} 2\n# M_tmass_j\n")
    (tmp_path / "mine.toml").write_text(text.replace("bands", "bnads"))
    assert cli(*command, "mine.toml", "--overwrite").is_refused("mine.toml", "Did you mean 'bands'")
    assert cli(*command, "besancon", "--overwrite").is_refused("trilegal")
