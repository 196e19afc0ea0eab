"""Our FITS headers, as astropy reads them."""

import pytest
from astropy.io import fits
from astropy.units import Unit
from hypothesis import example, given
from hypothesis import strategies as st

from jjcat.tables.fits import _USUAL_UNITS
from jjcat.tables.fits_cards import header_bytes

TEXT = st.text(st.characters(min_codepoint=32, max_codepoint=126), max_size=300).map(str.rstrip)


@given(st.one_of(TEXT, st.booleans(), st.integers(-(2**63), 2**63), st.floats(allow_nan=False, allow_infinity=False)))
@example("x" * 66 + "'" + "y" * 70)
@example("'" * 34)
@example("'" * 35)
@example("x" * 66 + " " * 70 + "y")
@example("x" * 100 + "&")
@example(1e-5)
def test_a_value_comes_back(value):
    written = header_bytes({"BEFORE": 1, "KEY": value, "AFTER": 2})
    header = fits.Header.fromstring(written)
    assert len(written) % 2880 == 0 and list(header.items()) == [("BEFORE", 1), ("KEY", value), ("AFTER", 2)]
    assert type(header["KEY"]) is type(value)


@pytest.mark.parametrize("value", ["é", "two\nlines", float("nan"), float("inf")])
def test_what_a_header_cannot_hold_is_refused(value):
    with pytest.raises(ValueError, match="FITS header"):
        header_bytes({"KEY": value})


def test_the_usual_units_are_astropys():
    assert {unit: Unit(unit).to_string("fits") for unit in _USUAL_UNITS} == _USUAL_UNITS
