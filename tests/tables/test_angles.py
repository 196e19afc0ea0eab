"""Angles as people type them, in options and files; equinoxes; and the shapes of DS9."""

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import Angle, SkyCoord
from astropy.table import Table
from hypothesis import given, strategies

import jjcat
from jjcat.sky.directions import Sky
from jjcat.survey.options import parse_selection
from jjcat.survey.regions import read_footprint
from jjcat.tables.read import read_table

# 3C 273 in both catalogues' own words.
B1950, ICRS_DEG = ("12:26:33.28", "+02:19:43.2"), (187.27792, 2.05239)


def cone(text):
    return parse_selection({"cone_icrs_deg": text}).cone_icrs_deg[0]


def position(tmp_path, text, **mapping):
    (tmp_path / "t").write_text(text, encoding="utf-8")
    return [values[0] for values in read_table(tmp_path / "t", mapping).numbers(["ra", "dec"]).values()]


@given(strategies.floats(0, 359.99), strategies.floats(-90, 90), strategies.sampled_from([":", " ", "fromunit"]))
def test_what_astropy_writes(ra_deg, dec_deg, separator):
    ra = Angle(ra_deg, "deg").to_string("hourangle", sep=separator, precision=6)
    dec = Angle(dec_deg, "deg").to_string("deg", sep=separator, precision=5, alwayssign=True)
    assert cone(f"{ra},{dec},1")[:2] == pytest.approx((ra_deg, dec_deg), abs=1e-7)


@pytest.mark.parametrize(
    ("ra", "dec"),
    [
        *(("08:30", "-00:30"), ("8h30m", "\u221200\u00b030\u203200\u2033"), ("127d30m00s", "00:30:00S")),
        *(("8.5h", "-30arcmin"), ("127.5deg", "-0.5\u00b0"), ("08 30.0", "-0 30 0"), ("2.2252948rad", "0d30m0sS")),
    ],
)
def test_options_and_files_agree(tmp_path, ra, dec):
    assert cone(f"{ra},{dec},1")[:2] == pytest.approx((127.5, -0.5))
    assert position(tmp_path, f"ra,dec,n\n{ra},{dec},1\n") == pytest.approx([127.5, -0.5])


@pytest.mark.parametrize(
    "radius", ["0.1deg2", "360 arcmin^2", "0.1 sq deg", "0.1deg\u00b2", "3.04617e-5sr", "10.7047'"]
)
def test_an_area_as_the_radius(tmp_path, radius):
    expected = pytest.approx(np.sqrt(0.1 / np.pi), rel=1e-5)
    assert cone(f"1,2,{radius}")[2] == expected and cone((1, 2, 0.1 * units.deg**2))[2] == expected
    (tmp_path / "f.csv").write_text(f"l,b,radius\n1,2,{radius}\n", encoding="utf-8")
    assert read_table(tmp_path / "f.csv").number("radius_deg")[0] == expected
    assert cone("0,0,20626.48deg2")[2] == pytest.approx(90)


@pytest.mark.parametrize(
    "text",
    ["25:00:00,0,1", "08:61:00,0,1", "8,2h,1", "8,91:00:00,1", "8,0,6m", "8,0,1pc", "8,0,5e4deg2", "8,-1:00:00S,1"],
)
def test_bad_cones(text):
    with pytest.raises(jjcat.JjcatError, match="--cone-icrs"):
        cone(text)


def test_a_right_ascension_is_no_galactic_longitude():
    with pytest.warns(jjcat.JjcatWarning, match="--cone-icrs"):
        assert parse_selection({"cone_deg": "08:30:00,1,1"}).cone_deg[0][0] == 8.5
    with pytest.raises(jjcat.JjcatError, match="hours"):
        parse_selection({"cone_deg": "08h30m,1,1"})


@pytest.mark.parametrize(
    "text",
    [
        "ra,dec,Equinox\n{},{},B1950\n",
        "ra,dec,equinox\n{},{},1950.0\n10:00:00,+01:00:00,2000\n",
        "ra dec epoch\n{} {} 1950\n",
        "ra,dec,frame,n\n{},{},fk4,1\n",
        "RA1950,DE1950\n{},{}\n",
        "RA (B1950),Dec (B1950)\n{},{}\n",
        "# Equinox: B1950\nra,dec\n{},{}\n",
        "RAh,RAm,RAs,DEd,DEm,DEs,equinox\n12,26,33.28,+02,19,43.2,1950\n",
        "ra,dec,equinox\n187.597455,1.914349,J2025\n",
        "ra,dec,epoch\n187.27792,2.05239,2016.0\n",
        "RA1950,DE1950,RAJ2000,DEJ2000\n1,1,187.27792,2.05239\n",
    ],
)
def test_equinoxes_in_text(tmp_path, text):
    assert position(tmp_path, text.format(*B1950)) == pytest.approx(ICRS_DEG, abs=3e-4)


def test_equinoxes_in_headers(tmp_path):
    old = SkyCoord(*B1950, unit=("hourangle", "deg"))
    table = Table({"ra": [old.ra.deg], "dec": [old.dec.deg]}, meta={"EQUINOX": 1950.0})
    table.write(tmp_path / "t.fits")
    table.meta = {}
    table.write(tmp_path / "t.vot", format="votable")
    frame = '<COOSYS ID="old" system="eq_FK4" equinox="B1950"/><TABLE'
    (tmp_path / "t.vot").write_text((tmp_path / "t.vot").read_text().replace("<TABLE", frame, 1))
    for name in ("t.fits", "t.vot"):
        found = read_table(tmp_path / name).numbers(["ra", "dec"])
        assert [found["ra"][0], found["dec"][0]] == pytest.approx(ICRS_DEG, abs=3e-4), name
    with pytest.raises(jjcat.JjcatError, match="no equinox"):
        position(tmp_path, "ra,dec,equinox\n1,2,apparent\n")


@pytest.mark.parametrize(
    "text",
    [
        "RAh RAm RAs DE- DEd DEm DEs\n7 20 30 - 0 45 0\n",
        "ra_h,ra_m,ra_s,dec_d,dec_m,dec_s\n07,20,30,-00,45,00\n",
        "ra_hr;ra_min;dec_sign;dec_deg;dec_min\n7;20,5;-1;0;45\n",
    ],
)
def test_angles_in_pieces(tmp_path, text):
    assert position(tmp_path, text) == pytest.approx([110.125, -0.75])


def region(tmp_path, text):
    (tmp_path / "r.reg").write_text(f"# Region file format: DS9\n{text}\n")
    return read_footprint(parse_selection({"footprint": tmp_path / "r.reg"}), [])[0]


@pytest.mark.parametrize(
    ("shape", "area_deg2"),
    [("box(150,60,2,30',25)", 1), ("ellipse(150,60,1,0.5,25)", np.pi / 2), ("annulus(150,60,0.5,1)", 0.75 * np.pi)],
)
def test_the_areas_of_ds9s_shapes(tmp_path, shape, area_deg2):
    assert np.degrees(np.degrees(region(tmp_path, f"fk5\n{shape}").area_sr)) == pytest.approx(area_deg2, rel=0.01)


@pytest.mark.parametrize("frame", ["icrs", "galactic"])
def test_a_box_turns_from_west_through_north(tmp_path, frame):
    ends = SkyCoord(150, 60, unit="deg", frame=frame).directional_offset_by([-60, 120, 60] * units.deg, 0.9 * units.deg)
    box = region(tmp_path, f"{frame}\nbox(150,60,2,0.2,30)")
    assert box.weight(Sky.at(ends.galactic.l.deg, ends.galactic.b.deg)).tolist() == [1, 1, 0]
