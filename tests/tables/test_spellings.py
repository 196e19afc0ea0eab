"""One table and one map, written in many ways by astropy, pyarrow and pandas; and the same files damaged."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pyarrow as pa
import pytest
from astropy.coordinates import Angle, SkyCoord
from astropy.io import fits
from astropy.table import Table
from cdshealpix import nested, to_ring
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import feather

import jjcat
from jjcat.sky.directions import Sky
from jjcat.survey.options import parse_selection
from jjcat.survey.regions import read_footprint
from jjcat.tables.read import read_table
from tests.helpers import ROOT

RANDOM = np.random.default_rng(1)
STARS = {
    "ra": RANDOM.uniform(0, 360, 12),
    "dec": np.append(RANDOM.uniform(-90, 90, 11), -0.25),
    "distance_pc": RANDOM.uniform(10, 5000, 12),
    "gaia_g": np.append(np.nan, RANDOM.uniform(5, 20, 11)),
}
# Each quantity's names, and its units with their size in ours.
SPELLINGS = {
    "ra": (["ra", "RA", "RAJ2000", "_RAJ2000", "RA_ICRS"], {"deg": 1, "rad": 180 / np.pi, "arcsec": 1 / 3600}),
    "dec": (["dec", "Dec", "DEJ2000", "DE_ICRS"], {"deg": 1, "rad": 180 / np.pi, "arcmin": 1 / 60}),
    "distance_pc": (["distance", "Dist", "d"], {"pc": 1, "kpc": 1000}),
    "gaia_g": (["gaia_g", "Gmag", "phot_g_mean_mag"], {"mag": 1}),
}
DESCRIBED = ("fits", "votable", "parquet", "ascii.ecsv", "ascii.ipac", "ascii.mrt", "hdf5")
PLAIN = ("ascii.csv", "ascii.tab", "ascii.basic", "ascii.commented_header", "pandas", "feather")


def zipped(data):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table", data)
    return stream.getvalue()


PACKERS = st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress, zipped])


def write(table, form, path):
    if form == "pandas":
        table.to_pandas().to_csv(path, sep=";", decimal=",")
    elif form == "feather":
        feather.write_feather(pa.table({name: np.array(table[name]) for name in table.colnames}), path)
    else:
        table.write(
            path, format=form, overwrite=True, **({"path": "t", "serialize_meta": True} if form == "hdf5" else {})
        )


@settings(max_examples=80)
@given(
    data=st.data(),
    form=st.sampled_from(DESCRIBED + PLAIN),
    pack=PACKERS,
    code=st.sampled_from([np.nan, 99, -99, 99.999, -9999]),
)
def test_one_table_in_many_spellings(tmp_path, data, form, pack, code):
    patterns = ["{}_{}", *(["{}"] if form in DESCRIBED else []), *(["{}[{}]", "{} ({})"] if form in PLAIN else [])]
    table = Table()
    for quantity in data.draw(st.permutations(list(STARS))):
        name, unit = (data.draw(st.sampled_from(list(choices))) for choices in SPELLINGS[quantity])
        pattern = data.draw(st.sampled_from(patterns))
        table[name := pattern.format(name, unit)] = np.nan_to_num(
            STARS[quantity] / SPELLINGS[quantity][1][unit], nan=code
        )
        table[name].unit = unit if pattern == "{}" else None
    if form == "ascii.mrt":  # whose writer cannot take a NaN
        table = Table(table, masked=True)
        for column in table.columns.values():
            column.mask, column.format = np.isnan(column), ".9f"
    write(table, form, path := tmp_path / "t")
    path.write_bytes(pack(path.read_bytes()))
    found = read_table(path)
    for quantity, expected in STARS.items():
        np.testing.assert_allclose(found.number(quantity), expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("separator", [":", " ", "hms", "fromunit"])
def test_sexagesimal_angles(tmp_path, separator):
    ra = Angle(STARS["ra"], "deg").to_string("hourangle", sep=separator, precision=5)
    dec = Angle(STARS["dec"], "deg").to_string(sep=separator.replace("hms", "dms"), precision=4, alwayssign=True)
    Table({"RA (J2000)": ra, "Dec (J2000)": dec}).write(tmp_path / "t.csv")
    for quantity, values in read_table(tmp_path / "t.csv").numbers(["ra", "dec"]).items():
        np.testing.assert_allclose(values, STARS[quantity], atol=1e-6)


@pytest.mark.parametrize(
    ("frame", "form"), [("galactic", "ascii.ecsv"), ("fk4", "fits"), ("icrs", "ascii.mrt"), ("icrs", "parquet")]
)
def test_coordinate_columns(tmp_path, frame, form):
    Table({"coord": SkyCoord(STARS["ra"], STARS["dec"], unit="deg").transform_to(frame)}).write(
        tmp_path / "t", format=form
    )
    if form == "ascii.mrt":  # astropy's writer loses the sign of -00:15
        (tmp_path / "t").write_text((tmp_path / "t").read_text().replace("+00 15 00.0", "-00 15 00.0"))
    for quantity, values in read_table(tmp_path / "t").numbers(["ra", "dec"]).items():
        np.testing.assert_allclose(values, STARS[quantity], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("flaw", ["", "# a remark", "ra dec Gmag", "1 2 oops", "1 2"])
def test_a_large_file_is_read_as_a_small_one(tmp_path, separator, flaw):
    rows = [f"{n / 1000:.6f} {-n / 2000:.6f} {n % 20 if n % 7 else 'nan'}" for n in range(100_000)]
    lines = ["# made up by us", "ra dec Gmag", *rows[:90_000], *filter(None, [flaw]), *rows[90_000:]]
    (tmp_path / "t").write_text("\r\n".join(lines).replace(" ", separator), newline="")
    if flaw.startswith("1"):
        with pytest.raises(jjcat.JjcatError, match="line 90003"):
            read_table(tmp_path / "t").number("gaia_g")
    else:
        table, n = read_table(tmp_path / "t"), np.arange(100_000)
        np.testing.assert_allclose(table.number("dec"), -n / 2000)
        np.testing.assert_array_equal(table.number("gaia_g"), np.where(n % 7, n % 20, np.nan))


ORDER, PIXELS = 3, np.sort(RANDOM.choice(768, 40, replace=False))
WEIGHTS = RANDOM.integers(1, 9, 40) / 8


@settings(max_examples=50)
@given(data=st.data(), pack=PACKERS, is_ring=st.booleans(), is_partial=st.booleans(), finer=st.integers(0, 2))
def test_one_map_in_many_spellings(tmp_path, data, pack, is_ring, is_partial, finer):
    frame, letter = data.draw(st.sampled_from([("icrs", "C"), ("galactic", "G"), ("barycentricmeanecliptic", "E")]))
    order, blank = ORDER + finer, data.draw(st.sampled_from([0, np.nan, -1.6375e30, -7]))
    pixels, weights = (PIXELS[:, None] * 4**finer + np.arange(4**finer)).ravel(), np.repeat(WEIGHTS, 4**finer)
    pixels = to_ring(pixels.astype(np.uint64), order).astype(np.int64) if is_ring else pixels
    if not is_partial:
        weights, pixels = np.bincount(pixels, weights, 12 * 4**order), np.arange(12 * 4**order)
        weights[weights == 0] = blank
    index = data.draw(st.sampled_from(["PIXEL", "hpix", "IPIX", "healpix_id", *([] if is_partial else [None])]))
    rows = np.random.default_rng(1).permutation(len(pixels)) if index else pixels
    table = Table({"SIGNAL": weights[rows]} | ({index: pixels[rows]} if index else {}))
    table.meta = {"ORDERING": "RING" if is_ring else "NESTED", "NSIDE": 2**order, "COORDSYS": letter, "BAD_DATA": -7}
    table[data.draw(st.permutations(table.colnames))].write(path := tmp_path / "m", format="fits", overwrite=True)
    path.write_bytes(pack(path.read_bytes()))

    footprint = read_footprint(parse_selection({"footprint": path}), [])[0]
    centres = SkyCoord(*nested.healpix_to_lonlat(np.arange(768), ORDER, 0.3, 0.6), frame=frame).galactic
    np.testing.assert_array_equal(
        footprint.weight(Sky.at(centres.l.deg, centres.b.deg)), np.bincount(PIXELS, WEIGHTS, 768)
    )
    assert footprint.points(1000)[1].sum() == pytest.approx(WEIGHTS.sum() * 4 * np.pi / 768)


FILES = sorted(path for path in (ROOT / "tests" / "inputs").iterdir() if not path.name.startswith(("cases", "iso")))


@pytest.mark.slow
@pytest.mark.parametrize("source", FILES, ids=[path.name for path in FILES])
def test_damaged_files_are_read_or_refused(tmp_path, source):
    whole, random, refused = source.read_bytes(), np.random.default_rng(2), 0
    for n in range(12):
        data = bytearray(whole[: random.integers(len(whole))] if n % 3 == 0 else whole)
        # In a FITS file, only the table's own header is worth scrambling.
        for at in random.integers(*(2880, 4200) if source.suffix == ".fits" else (0, len(whole)), 4) if n % 3 else ():
            data[at] = random.choice(list(b"0123456789 ,-\n'") if n % 3 == 1 else 256)
        (path := tmp_path / source.name).write_bytes(data)
        try:
            if source.name.startswith("stars"):
                read_table(path).numbers(["ra", "dec", "parallax"])
            else:
                read_footprint(parse_selection({"footprint": path}), ["tmass_h"])
        except jjcat.JjcatError:
            refused += 1
    assert refused


def test_inputs_past_a_limit_are_refused_before_they_are_read(tmp_path):
    header = fits.BinTableHDU(Table({"T": np.zeros((1, 1024), "f4")})).header
    header.update(NAXIS2=12 * 16384**2 // 1024, NSIDE=16384, ORDERING="RING", COORDSYS="C")
    (tmp_path / "huge.fits").write_text(fits.PrimaryHDU().header.tostring() + header.tostring())
    with (tmp_path / "huge.npy").open("wb") as stream:
        np.lib.format.write_array_header_1_0(stream, {"descr": "<f4", "fortran_order": False, "shape": (12 * 4**14,)})
    (tmp_path / "bomb.csv.gz").write_bytes(gzip.compress(b"ra,dec,radius\n") + gzip.compress(b"1,2,3\n" * 10**6) * 100)
    (tmp_path / "huge.fits.gz").write_bytes(gzip.compress((tmp_path / "huge.fits").read_bytes()))
    for name in ("huge.fits", "huge.fits.gz", "huge.npy", "bomb.csv.gz"):
        with pytest.raises(jjcat.JjcatError, match="limit"):
            read_footprint(parse_selection({"footprint": tmp_path / name}), [])
