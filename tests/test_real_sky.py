import numpy as np
import pytest
from astropy.table import Table

import jjcat
from tests.helpers import assert_miss
from validation import gaia_sky, sky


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


# The preset milky-way. It was fitted to the counts, the luminosity function and OGLE.


@pytest.mark.slow
def test_gaias_counts_over_the_sky(milky_way, data):
    found = gaia_sky.gaia_sky(milky_way, data("sky"))
    assert found.within(0.1).min() > 0.85 and found.within(0.2).min() > 0.95
    misfits = [found.only(is_inside).misfit for is_inside in gaia_sky.REGIONS.values()]
    np.testing.assert_array_less(misfits, [0.053, 0.065, 0.025, 0.085])


def test_the_luminosity_function_within_25_pc(milky_way, data):
    observed, expected = gaia_sky.luminosity_function(milky_way, data("sky"))
    np.testing.assert_array_less(np.abs(expected - observed), 0.15 * observed + observed**0.5)


def test_the_white_dwarfs_within_25_pc(milky_way, data):
    observed, expected = gaia_sky.white_dwarfs(milky_way, data("sky"))
    assert expected[:4].sum() == pytest.approx(observed[:4].sum(), rel=0.3)  # M_G < 14


@pytest.mark.slow
def test_ogles_counts_in_the_bulge(milky_way, data):
    fields = gaia_sky.ogle(milky_way, data("sky"))
    assert np.median(np.abs(fields["ratio"] - 1)) < 0.25
    assert gaia_sky.asymmetry(fields, "model") > 1.1  # the bar's near end is at l > 0
    assert gaia_sky.asymmetry(fields, "model") == pytest.approx(
        gaia_sky.asymmetry(fields, "sigma_i14_18_arcmin2"), abs=0.12
    )


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "known"), [("milky-way-0.2", None), ("milky-way", 0.07)])
def test_the_metallicities_of_apogees_clump(built, data, tmp_path, preset, known):
    """From R = 4 to 13 kpc, and then the thick disk. Only the first preset's law was calibrated on them."""
    misses = np.subtract(*sky.clump_medians(built(preset, preset), data("surveys"), tmp_path))
    assert_miss(misses[[*range(9), 10]], 0.04, known)


def test_milky_way_at_the_poles(milky_way, data):
    observed, expected = sky.polar_counts(milky_way, data("surveys"))
    np.testing.assert_allclose(expected[2:8], observed[2:8], rtol=0.05)


def test_milky_way_near_the_sun(milky_way):
    # McKee, Parravano & Hollenbach (2015)
    sun = milky_way.sql("FROM annuli WHERE is_solar")[0]
    assert sum(sun[f"sigma_{name}_msun_pc2"] for name in ("thin", "thick", "halo")) == pytest.approx(33.4, abs=3)
    assert sun["rho_midplane_msun_pc3"] == pytest.approx(0.097, abs=0.013)


def test_the_motions_of_milky_ways_bright_stars(milky_way, data):
    real, drawn = sky.hipparcos(milky_way, data("surveys"), 3)
    assert np.median(drawn["pm"]) == pytest.approx(np.median(real["pm"]), rel=0.1)


def test_milky_ways_inner_motions(milky_way):
    giants = "logg < 3.5 AND component != 'cluster'"  # NGC 6522 lies in the middle of the window
    baade = milky_way.sample(seed=1, cone_deg=(1, -3.9, 0.1), mag="cousins_i:14:17", where=giants)
    assert len(baade) > 5000 and 100 < np.std(baade["radial_velocity"]) < 130
    thick = milky_way.sample(seed=1, component="thick", r_kpc=(4, 5), fraction=1e-5)
    assert len(thick) > 5000 and np.mean(thick["v_phi_kms"] < 0) < 0.05 and np.mean(thick["v_phi_kms"]) > 100


def test_tm1_points_to_milky_way_where_it_extrapolates(coarse):
    with pytest.warns(jjcat.JjcatWarning, match="extrapolated.*--preset milky-way"):
        coarse.count(abs_lat_deg=(60, 90), mag="gaia_g:20:22", distance_pc=(1500, None))
