import numpy as np
import pytest
from astropy.table import Table

from benchmarks import sky


def test_gaia_counts_at_the_poles(tm1, data):
    observed, expected = sky.polar_counts(tm1, data("surveys"))
    np.testing.assert_allclose(expected[2:], observed[2:], rtol=0.1)


def test_hipparcos_proper_motions(tm1, data):
    observed, drawn = sky.hipparcos(tm1, data("surveys"))
    assert np.median(drawn["pm"]) == pytest.approx(np.median(observed["pm"]), rel=0.2)


def test_the_25_pc_sample(tm1, data):
    rows = tm1.compare(path := data("surveys/gaia_dr3_25pc.csv"), "abs_gaia_g:8:15:1", distance_pc=(0, 25))
    table = Table.read(path)
    np.testing.assert_array_equal(
        rows["observed"],
        np.histogram(
            np.ma.compressed(table["phot_g_mean_mag"] + 5 * np.log10(table["parallax"] / 100)), np.arange(8, 16)
        )[0],
    )
    assert (
        rows["observed"][:3].sum() / rows["count"][:3].sum() == pytest.approx(1.5, abs=0.15)
        and (rows["ratio"][4:] < 1).all()
    )
