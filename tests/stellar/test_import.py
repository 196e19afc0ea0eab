import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jjcat
from jjcat.stellar.libraries.importing import import_pack
from tests.helpers import PAPER, total
from tests.stellar import formats


def imported(folder, *texts, **options):
    for n, text in enumerate(texts):
        (folder / f"{n}.dat").write_bytes(text if isinstance(text, bytes) else text.encode())
    return import_pack([folder / f"{n}.dat" for n in range(len(texts))], folder / "my.pack", overwrite=True, **options)


def assert_is_the_original(pack, band):
    rows, original = pack[0].rows, formats.rows_of()
    assert (pack.feh[0], pack.log_age_yr[0]) == pytest.approx((0, 9.5), abs=2e-3)
    for ours, theirs in (("mass_initial",) * 2, ("log_l",) * 2, ("log_teff",) * 2, (band, "g")):
        np.testing.assert_allclose(rows[ours], original[theirs], atol=1e-5)
    assert np.median(np.abs(rows["logg"] - original["logg"])) < 0.01


@pytest.mark.parametrize(
    ("write", "band"),
    [(formats.cmd3, "gaia_g"), (formats.cmd2, "johnson_v"), (formats.mist, "sdss_g"), (formats.basti, "gaia_g")],
)
@pytest.mark.parametrize(
    "save",
    [str.encode, lambda text: text.replace("\n", "\r\n").encode("utf-16"), lambda text: gzip.compress(text.encode())],
)
def test_formats(write, band, save, tmp_path):
    pack = imported(tmp_path, save(write()))
    assert pack.bands == [band]
    assert_is_the_original(pack, band)


@pytest.mark.parametrize("library", formats.JJMODEL)
def test_zipped_jjmodel_grid(library, tmp_path):
    with zipfile.ZipFile(tmp_path / "grid.zip", "w") as archive:
        archive.writestr(
            f"{library}/multiband/iso_fe0.0/iso_age3.1623.txt",
            formats.lines(formats.rows_of(), *formats.JJMODEL[library]),
        )
        archive.writestr("README", "Not an isochrone.\n")
    assert_is_the_original(import_pack([tmp_path / "grid.zip"], tmp_path / "my.pack"), "gaia_rp")


def test_stripped_header_label_9_and_masses_out_of_order(tmp_path):
    names, *rows = formats.cmd3().splitlines()[2:-1]
    rows[60], rows[61] = rows[61], rows[60]
    pack = imported(
        tmp_path, "\n".join([names.lstrip("# "), *rows, rows[-1], "0.015 0 9.5 1.7 0.55 -9.999 3.9 14 9 29 29\n"])
    )
    assert len(pack[0].rows["mass"]) == len(rows) + 1 and (np.diff(pack[0].rows["mass_initial"]) >= 0).all()


def test_systems_merge(tmp_path):
    pack = imported(tmp_path, formats.cmd3((9, 9.5)), formats.cmd3((9, 9.5), "2MASS JHKs", "Jmag"))
    assert (len(pack), pack.bands) == (2, ["gaia_g", "tmass_j"])
    with pytest.raises(jjcat.JjcatError, match="no tmass_j"):
        imported(tmp_path, formats.cmd3((9, 9.5)), formats.cmd3((9,), "2MASS JHKs", "Jmag"))


def test_extinction_must_be_accepted(tmp_path):
    text = formats.cmd3(extra="# Extinction applied, with total Av=0.5.\n")
    with pytest.raises(jjcat.JjcatError, match="Av = 0.5.*--accept-extinction"):
        imported(tmp_path, text)
    assert len(imported(tmp_path, text, accept_extinction=True)) == 1


@given(st.sampled_from([formats.cmd3, formats.mist, formats.basti]), st.floats(0.05, 0.995))
@settings(max_examples=60)
def test_a_truncated_file_names_its_line(tmp_path, write, share):
    text = write()
    with pytest.raises(jjcat.JjcatError, match=r"line \d+.*truncated"):
        imported(tmp_path, text[: int(share * len(text))])


@given(
    st.sampled_from([formats.cmd3, formats.cmd2, formats.mist, formats.basti]),
    st.integers(0, 1500),
    st.text(" \n#-.e09nax=", max_size=5),
    st.integers(0, 30),
)
@settings(max_examples=150)
def test_a_damaged_file_imports_or_is_refused(tmp_path, write, place, inserted, removed):
    text = write()
    try:
        pack = imported(tmp_path, text[:place] + inserted + text[place + removed :])
    except jjcat.JjcatError as error:
        assert "0.dat" in str(error)
    else:
        assert all(np.isfinite(column).all() for column in pack.rows.values())


def test_every_real_download(data, tmp_path):
    files = [path for path in data("isochrones").rglob("*") if path.is_file() and path.suffix != ".md"]
    assert len(files) > 20
    for path in files:
        if "not_isochrones" in path.parts:
            with pytest.raises(jjcat.JjcatError, match="evolutionary track|simulated population"):
                jjcat.import_isochrones(path, tmp_path / "no.pack")
            continue
        pack = import_pack([path], tmp_path / "my.pack", accept_extinction=True, overwrite=True)
        stars = jjcat.isochrone(tmp_path / "my.pack", 10 ** (pack.log_age_yr[-1] - 9), pack.feh[-1], params="tm1")
        assert 0.3 < stars["n_per_msun"].sum() < 1.5, path
    assert not (tmp_path / "no.pack").exists()


@pytest.mark.slow
def test_a_model_on_an_imported_grid(data, tmp_path, tm1):
    jjcat.import_isochrones(data("isochrones/parsec/cmd3.6_gaiaEDR3_grid"), tmp_path / "cmd.pack")
    with pytest.raises(jjcat.JjcatError, match=r"\d% of the stars lie off.*--accept-edges"):
        jjcat.build(tmp_path / "cmd.duckdb", "tm1", isochrones=tmp_path / "cmd.pack")
    model = jjcat.build(tmp_path / "cmd.duckdb", PAPER, isochrones=tmp_path / "cmd.pack", accept_edges=True)
    assert model.bands == ["gaia_g", "gaia_bp", "gaia_rp"]
    for cut in (
        {"stars": "g_dwarfs"},
        {"stars": "k_dwarfs"},
        {"stars": "m_dwarfs"},
        {"where": "logg < 3.5 AND teff < 5500"},
        {"mag": "gaia_g:7:12"},
    ):
        for place in ({"distance_pc": (0, 500)}, {"extrapolate": False}):
            assert total(model, **cut, **place) == pytest.approx(total(tm1, **cut, **place), rel=0.15)


@pytest.mark.parametrize(
    "options", [{}, {"index": False, "quoting": 2}, {"sep": ";", "decimal": ","}, {"sep": "\t", "index": False}]
)
@pytest.mark.parametrize("library", ["cmd", "mist"])
def test_tables_saved_by_pandas(tmp_path, library, options):
    text = formats.cmd3((9.0, 9.5)) if library == "cmd" else formats.mist()
    names = next(line for line in text.splitlines() if "ini" in line).lstrip("#").split()
    frame = pd.read_csv(io.StringIO(text), sep=" ", comment="#", names=names)
    native, saved = imported(tmp_path, text), imported(tmp_path, frame.to_csv(**options))
    assert saved.bands == native.bands and list(saved.log_age_yr) == list(native.log_age_yr)
    for name, values in native.rows.items():
        np.testing.assert_allclose(saved.rows[name].astype(float), values, rtol=1e-6)


@pytest.mark.parametrize(
    ("source", "stated", "expected"),
    [
        ("Marigo et al. (2008), A&A, 482, 883", "Z = 0.00950\t", np.log10(0.5)),
        ("PARSEC, with dust as in Marigo et al. (2008)", "Z = 0.01471\t", 0),
        ("PARSEC", "Z = 0.00400\tY = 0.25600\t[M/H] = -0.583\t", -0.583),
    ],
)
def test_a_metallicity_that_is_only_in_a_comment(tmp_path, source, stated, expected):
    text = f"# File generated by CMD 2.3\n# Basic reference: {source}\n#\tIsochrone\t{stated}\tAge = \t3.162e+09 yr\n"
    text += "# log(age/yr)\tM_ini\tM_act\tlogL/Lo\tlogTe\tlogG\tmbol\tV\n"
    text += formats.lines(formats.rows_of(), 9.5, "mass_initial", "mass", "log_l", "log_teff", "logg", "g", "g")
    assert imported(tmp_path, text).feh[0] == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("text", "band"),
    [
        (formats.cmd3(system="Gaia's DR1 G, G_BP and G_RP (Vegamags)"), "gaia1_g"),
        (formats.cmd3(system="Gaia DR1 + Tycho2 + 2MASS (all Vegamags)", band="G_RPmag"), "gaia1_rp"),
        (formats.mist().replace("SDSS_g", "Gaia_BP"), "gaia1_bp"),
        (formats.basti().replace("DR3", "DR1"), "gaia1_g"),
    ],
    ids=range(4),
)
def test_gaia_dr1_keeps_its_own_name(tmp_path, text, band):
    assert imported(tmp_path, text).bands == [band]
