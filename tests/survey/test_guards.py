"""A condition may rely on those before it, as it may in SQL on a finished mock."""

import numpy as np
import pytest
from astropy.table import Table

import jjcat
from tests.helpers import assert_poisson, total

FIELD = {"cone_deg": (90, 20, 0.5), "mag": "gaia_g::20", "errors": "gaia-dr3"}


@pytest.mark.parametrize(
    "where",
    [
        "parallax_over_error > 5 AND phot_g_mean_mag + 5*log10(parallax) - 10 < 5",
        pytest.param("parallax <= 0 OR log10(parallax) < -0.5", marks=pytest.mark.slow),
        "feh > -0.3 AND sqrt(feh + 0.3) < 0.5",
    ],
)
def test_a_guard_guards_in_mocks_and_counts(coarse, tmp_path, where):
    coarse.sample(tmp_path / "all.parquet", seed=1, **FIELD)
    assert jjcat.query_mock(tmp_path / "all.parquet", "SELECT min(parallax) FROM stars")[0][0] < 0
    filtered = jjcat.query_mock(tmp_path / "all.parquet", f"SELECT count(*) FROM stars WHERE {where}")[0][0]
    expected = total(coarse, where=where, **FIELD)
    assert_poisson([filtered, len(coarse.sample(seed=2, where=where, **FIELD))], [expected] * 2)


def test_a_missing_guard_is_named(coarse):
    with pytest.raises(jjcat.JjcatError, match="--where.*square root"):
        total(coarse, distance_pc=(0, 100), where="sqrt(feh) < 0.5")


def test_a_guard_guards_among_observed_stars(coarse):
    stars = Table({"feh": [-0.2, 0.04, 0.09, 0.5], "distance_pc": [10.0, 20, 30, 40]})
    rows = coarse.compare(stars, by="sqrt(feh):0:0.5:0.25", where="feh > 0 AND sqrt(feh) < 0.5", distance_pc=(0, 50))
    np.testing.assert_array_equal(rows["observed"], [1, 1])
