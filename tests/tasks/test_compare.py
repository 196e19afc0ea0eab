import numpy as np
import pytest

import jjcat

CUT = {"abs_lat_deg": (20, 90), "mag": "gaia_g:6:11", "abs_z_pc": (0, 150), "stars": "k_dwarfs", "component": "thin"}


def test_a_wider_mock_is_cut_like_the_model(tm1):
    stars = tm1.sample(seed=1, distance_pc=(0, 170), mag="gaia_g::12")[
        "ra", "dec", "parallax", "gaia_g", "gaia_bp", "gaia_rp", "teff", "logg", "component"
    ]
    rows = tm1.compare(stars, ["abs_gaia_g:5:9:0.5", "gaia_bp-gaia_rp:0.8:2.2:0.2"], distance_pc=(0, 170), **CUT)
    filled = rows[rows["count"] > 50]
    assert (
        len(filled) > 6
        and np.abs(filled["residual"]).max() < 4
        and rows["observed"].sum() == pytest.approx(rows["count"].sum(), rel=0.03)
    )


def test_missing_values_and_untestable_cuts_are_reported(coarse, tmp_path):
    (tmp_path / "t.csv").write_text("phot_g_mean_mag,x\n9.5,1\n,1\nNaN,1\n-9999,1\n")
    with pytest.warns(jjcat.JjcatWarning) as warned:
        rows = coarse.compare(tmp_path / "t.csv", "gaia_g:9:10:1", distance_pc=(0, 50))
    assert (
        "3 of 4 rows" in str([w.message for w in warned])
        and "range in distance_pc" in str([w.message for w in warned])
        and rows["observed"][0] == 1
    )
    with pytest.raises(jjcat.JjcatError, match="no column for tmass_j"):
        coarse.compare(tmp_path / "t.csv", "tmass_j:9:10:1")
