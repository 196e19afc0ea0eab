import astropy.units as u
import pytest

import jjcat
from jjcat.parameters.load import value_of
from jjcat.parameters.write import to_toml
from jjcat.resources import PRESETS
from tests.helpers import PAPER, REFERENCE

TABLE = {"amr.thin_table": {"age_gyr": [0, 13], "value": [0.2, -0.7]}, "peaks.1.sigma_w_kms": None}


@pytest.mark.parametrize("source", [*PRESETS, TABLE])
def test_toml_round_trip(source, tmp_path):
    parameters = jjcat.load_parameters(source)
    (tmp_path / "p.toml").write_text(to_toml(parameters))
    assert jjcat.load_parameters(tmp_path / "p.toml") == parameters


@pytest.mark.parametrize(
    ("key", "given", "expected"),
    [
        ("thin.taper_per_kpc", 1e-4 / u.pc, 0.1),
        ("dust_layer.a_v_mag_per_kpc", 1e-3 * u.mag / u.pc, 1),
        ("binaries.resolution_arcsec", 400 * u.mas, 0.4),
    ],
)
def test_a_quantity_takes_the_unit_in_the_keys_name(key, given, expected):
    assert value_of(jjcat.load_parameters(PAPER | {key: given}), key) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["tm1", "tm0"])
def test_presets_equal_jjmodels_files(name):
    assert jjcat.load_parameters(REFERENCE / name / "parameters") == jjcat.load_parameters(name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p.toml", "# caf\u00e9\n\n[thin]\nscale_length_kpc = 3.1\n"),
        ("parameters", "# caf\u00e9\nrun_mode 1\n\nRd\t3.1  # kpc\nnprocess 4\n"),
    ],
)
def test_files_as_windows_saves_them(name, text, encoding, tmp_path):
    (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert jjcat.load_parameters(tmp_path / name) == jjcat.load_parameters("tm1", {"Rd": 3100 * u.pc})


def test_run_mode_0_is_solar_only(tmp_path):
    (tmp_path / "parameters").write_text("run_mode 0\nout_dir x\n")
    assert jjcat.load_parameters(tmp_path / "parameters").grid.solar_only


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"thin.scale_lenght_kpc": 3}, "Did you mean 'thin.scale_length_kpc'"),
        ({"thin.scale_length_kpc": -1}, "thin.scale_length_kpc = -1"),
        ({"thin.scale_length_kpc": float("nan")}, "thin.scale_length_kpc"),
        ({"thin.scale_length_kpc": 3 * u.s}, "unit 'kpc'"),
        ({"peaks.2.age_gyr": 1}, "2 entries"),
        ({"grid.dr_kpc": 0.001}, "limit is 500 annuli"),
        ({"grid.dz_pc": 0.01}, "limit is 20000 vertical steps"),
        ({"peaks": [jjcat.Parameters().peaks[0].model_dump()] * 51}, "at most 50"),
    ],
)
def test_bad_values(changes, words):
    with pytest.raises(jjcat.JjcatError, match=words):
        jjcat.load_parameters(PAPER | changes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Rd 2,5", "decimal point"),
        ("Rd 2\nRd 3", "twice"),
        ("Rdd 2", "Did you mean"),
        ("pkey 1", "sfrd_peaks_parameters"),
        ("[thin]\nsigma_e_kms = 2,5", "TOML"),
    ],
)
def test_bad_files(text, words, tmp_path):
    (tmp_path / "parameters").write_text(text)
    with pytest.raises(jjcat.JjcatError, match=words):
        jjcat.load_parameters(tmp_path / "parameters")
