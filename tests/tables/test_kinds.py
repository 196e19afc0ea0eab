"""Further instances of the kinds of input in tests/inputs/cases.toml."""

import warnings

import numpy as np
import pytest

import jjcat
from jjcat.survey.fields import read_fields
from jjcat.systems.reading import read_systems
from jjcat.tables import ds9
from jjcat.tables.angles import angle_deg
from jjcat.tables.read import read_table

SYSTEMS = "name,ra,dec,distance_kpc,M_V,half_light_arcmin\n"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file").write_text(text)
        return tmp_path / "file"

    return save


@pytest.mark.parametrize("radius_deg", [None, 0.01], ids=["fields", "targets"])
@pytest.mark.parametrize(
    "name", ["coo_err_min", "pl_orbsmax", "exptime_min", "e_max", "teff_upper", "st_tefflim", "transit_depth", "admin"]
)
def test_a_column_that_is_no_bands_limit_is_passed_over(saved, name, radius_deg):
    table = read_table(saved(f"l,b,radius_deg,{name}\n90,30,1,12\n"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", jjcat.JjcatWarning)
        assert not read_fields(table, [], radius_deg).limits


@pytest.mark.parametrize("name", ["gmax", "mag_max", "Rmax", "jk_min", "colour_max"])
def test_a_limit_of_an_unknown_band_stops_fields_but_no_targets(saved, name):
    path = saved(f"l,b,radius,{name}\n90,30,1,12\n")
    with pytest.raises(jjcat.JjcatError, match="cannot tell which band"):
        read_fields(read_table(path), [])
    with pytest.warns(jjcat.JjcatWarning, match="may be a limit"):
        read_fields(read_table(path), [], radius_deg=0.01)


def test_rows_that_lack_something_are_left_out_by_name(saved):
    rows = "A,1,2,10,-5,3\nDark,1,2,10,,3\nPoint,1,2,10,-5,\nUnknown,1,2,,,\n"
    with pytest.warns(jjcat.JjcatWarning) as said:
        assert list(read_systems(saved(SYSTEMS + rows))["name"]) == ["A"]
    for words, warning in zip(("Dark, Unknown, with no light", "Point, with no size"), said, strict=True):
        assert words in str(warning.message)


@pytest.mark.parametrize("name", ["m_V", "mV", "m_v"])
def test_an_apparent_magnitude_is_no_light(saved, name):
    with pytest.raises(jjcat.JjcatError, match="apparent"):
        read_systems(saved(SYSTEMS.replace("M_V", name) + "A,1,2,10,7.4,3\n"))


def test_too_many_systems(saved):
    with pytest.raises(jjcat.JjcatError, match="the limit is 20,000"):
        read_systems(saved(SYSTEMS + "A,1,2,10,-5,3\n" * 20_001))


@pytest.mark.parametrize(
    ("shape", "area_deg2"),
    [
        ("box(150,20,1,0.5,2,1,30)", 1.5),
        ("ellipse(150,20,0.2,0.1,0.4,0.2,0.6,0.3)", 0.16 * np.pi),
        ("annulus(1,2,0,1)", np.pi),
    ],
)
def test_the_area_of_an_annulus(saved, shape, area_deg2):
    found = ds9.as_moc(ds9.read_regions(saved(f"icrs\n{shape}\n"))).sky_fraction * 41252.96
    assert found == pytest.approx(area_deg2, rel=0.005)


@pytest.mark.parametrize(
    ("name", "cell", "expected"),
    [
        ("coordinates", "08:00:00 -30:15:00", {"ra": 120, "dec": -30.25}),
        ("RA Dec", "120.0 30.25", {"ra": 120, "dec": 30.25}),
        ("J2000", "08h00m00s-30d15m00s", {"ra": 120, "dec": -30.25}),
        ("coord1 (Gal,J2000/2000)", "120.0000 -30.2500", {"l": 120, "b": -30.25}),
        ("coord1 (FK4,B1950/1950)", "12 26 33.2 +02 19 43", {"ra": 187.2779, "dec": 2.0524}),  # 3C 273
    ],
)
def test_both_angles_in_one_column(saved, name, cell, expected):
    table = read_table(saved(f"n|{name}\n1|{cell}\n"))
    assert {one: table.number(one)[0] for one in expected} == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(
    "text", ["30d15m00S", "30d15m00sS", "30\u00b015'00S", "30 15 00 S", "-30d15m00s", "-30D15M00S"]
)
def test_south(text):
    assert angle_deg(text) == -30.25 and angle_deg("30d15m00s") == 30.25


@pytest.mark.parametrize("text", ["30D15M00S", "30:15:00s"])
def test_an_s_that_may_be_seconds_or_south(text):
    with pytest.raises(ValueError, match="ambiguous"):
        angle_deg(text)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_a_long_preamble(saved, delimiter):
    preamble = "".join(f"Step {n} of the run" + ", and so on" * (n % 4) + "\n" for n in range(300))
    table = "l b V\n90 30 12.5\n91 31 13.5\n".replace(" ", delimiter)
    assert list(read_table(saved(preamble + table)).number("l")) == [90, 91]
    with pytest.raises(jjcat.JjcatError):  # a first table is no preamble
        read_table(saved(table + preamble + table + table[6:]))


@pytest.mark.parametrize("note", ["a; b", "a | b", '"a;\tb"'])
def test_another_delimiter_in_every_rows_text(saved, note):
    assert list(read_table(saved("ra,dec,note\n" + f"10.5,20,{note}\n" * 3)).number("ra")) == [10.5] * 3


def test_a_decimal_comma_before_a_2_is_no_square(saved):
    assert read_table(saved("ra;dec\n41,2;-33,1\n")).number("ra")[0] == 41.2
