import astropy.units as u
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jjcat
from jjcat.survey.axes import parse_axes
from jjcat.survey.option_values import parse_range
from jjcat.survey.options import OPTIONS, parse_selection
from tests.helpers import total

FINITE = st.floats(allow_nan=False, allow_infinity=False)
TYPED = st.text("0123456789:,.-+e gaia_=", max_size=14)


@given(FINITE, FINITE)
def test_a_range_is_read_exactly_or_refused(low, high):
    if low < high:
        assert parse_range(f"{low!r}:{high!r}") == (low, high)
    else:
        with pytest.raises(ValueError, match="reversed|empty"):
            parse_range(f"{low!r}:{high!r}")


@given(st.integers(-360, 360), st.integers(1, 359))
def test_longitudes_wrap(start, width):
    assert (
        parse_range(f"{start % 360}:{(start + width) % 360}", wraps=True)
        == parse_range((start, start + width), wraps=True)
        == (start % 360, start % 360 + width)
    )


@settings(max_examples=1500)
@given(st.sampled_from(list(OPTIONS)), TYPED)
def test_any_text_parses_or_names_its_option(name, text):
    try:
        selection = parse_selection({name: text})
    except jjcat.JjcatError as error:
        assert str(error).startswith(OPTIONS[name].flag)
    else:
        assert parse_selection(selection.described()) == selection


@settings(max_examples=300)
@given(TYPED)
def test_any_axis_parses_or_is_refused(text):
    try:
        (axis,) = parse_axes("teff:" + text)
    except jjcat.JjcatError as error:
        assert "--by" in str(error)
    else:
        assert not axis.step or (axis.edges[0], axis.edges[-1]) == pytest.approx((axis.low, axis.high))


def test_quantities_are_converted():
    assert parse_selection({"distance_pc": (0, 1.5) * u.kpc, "mag": ("gaia_g", None, 12)}) == parse_selection(
        {"distance_pc": "0:1500", "mag": ["gaia_g::12"]}
    )


def test_survey_files_combine_with_options(coarse, tmp_path):
    (tmp_path / "fields.csv").write_text("l,b,radius\n10,40,5\n")
    (tmp_path / "s.toml").write_text('footprint = "fields.csv"\ndistance = "0:400"\n')
    assert total(coarse, survey=tmp_path / "s.toml", distance_pc=(100, 900)) == pytest.approx(
        total(coarse, cone_deg=(10, 40, 5), distance_pc=(100, 400)), rel=1e-3
    )


@pytest.mark.parametrize(
    ("selection", "words"),
    [
        ({"distance_pc": "9:1"}, "--distance 9:1: the range is reversed"),
        ({"cone_deg": "0,0,0"}, "--cone.*radius"),
        ({"mag": "gaia_x:1:2"}, "Unknown band 'gaia_x'.*--bands"),
        ({"stars": "clump"}, "Unknown named selection"),
        ({"distanse_pc": "0:1"}, "Did you mean 'distance_pc'"),
        ({"where": "tef > 1"}, "Did you mean 'teff'"),
        ({"where": "teff"}, "true or false"),
        ({"where": "true) OR (true"}, "one SQL expression"),
        ({"where": "true; DROP TABLE annuli"}, "one SQL expression"),
        ({"where": "random() < 0.5"}, "--fraction"),
        ({"by": "pmra", "distance_pc": "0:50"}, "give it bins"),
        ({"completeness": "2"}, "between 0 and 1"),
        ({"completeness": "gaia_gg < 3"}, "Did you mean 'gaia_g'"),
        ({"by": ["teff:0:1e4:1", "logg:0:5:0.001"]}, "limit is 2,000,000"),
    ],
)
def test_bad_selections(coarse, selection, words):
    with pytest.raises(jjcat.JjcatError, match=words):
        coarse.count(**selection)


def test_where_cannot_read_a_file(coarse, tmp_path):
    (tmp_path / "t.csv").write_text("x\n1\n")
    with pytest.raises(jjcat.JjcatError, match="may not read or write files"):
        coarse.count(where=f"teff > (SELECT max(x) FROM read_csv('{tmp_path / 't.csv'}'))")
