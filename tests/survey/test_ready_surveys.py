import numpy as np
import pytest

import jjcat
from jjcat.sky.directions import Sky
from jjcat.sky.maps import PixelMap
from jjcat.survey.depths import Depth
from jjcat.survey.limits import GaiaCompleteness
from tests.helpers import assert_poisson, total

POLE = {"cone_deg": (0, -90, 3)}


def test_ivezics_errors():
    assert Depth(24.35, 1, 0.039).error_mag(np.array(22.0)) == pytest.approx(0.0256, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("survey", "band", "limit", "more"),
    [
        ("lsst", "lsst_r", 26.9, POLE),
        ("euclid-wide", "euclid_vis", 26.2, POLE),
        ("roman-bulge", "roman_f146", 25, {"cone_deg": (0.5, -1.4, 0.01)}),
    ],
)
def test_a_ready_survey(paired, survey, band, limit, more):
    stars = paired.sample(seed=1, survey=survey, **more)
    assert_poisson(len(stars), total(paired, survey=survey, **more), slack=0.02)
    assert limit - 0.1 < stars[band].max() < limit
    sure = stars[stars[f"{band}_error"] < 0.05]
    pulls = (sure[f"{band}_observed"] - sure[band]) / sure[f"{band}_error"]
    assert abs(pulls.mean()) < 0.05 and pulls.std() == pytest.approx(1, abs=0.03)


@pytest.mark.slow
def test_the_footprints_areas(paired):
    for survey, area_deg2 in (("lsst", 21_300), ("euclid-wide", 17_600), ("roman-bulge", 1.4)):
        row = paired.count(survey=survey, distance_pc=(0, 10), per_deg2=True)[0]
        assert row["count"] / row["count_per_deg2"] == pytest.approx(area_deg2, rel=0.01)


@pytest.mark.slow
def test_errors_leave_the_stars_and_each_other_alone(paired):
    selection = {"seed": 1, "mag": "lsst_r::24", **POLE}
    plain, one = paired.sample(**selection), paired.sample(errors="lsst-y1", **selection)
    both = paired.sample(errors="gaia-dr4,lsst-y1", depth="tmass_j:16", **selection)
    np.testing.assert_array_equal(plain["lsst_r"], both["lsst_r"])
    np.testing.assert_array_equal(one["lsst_r_error"], both["lsst_r_error"])
    assert np.isnan(both["tmass_j_observed"][both["tmass_j"] > 21]).mean() == pytest.approx(0.5, abs=0.04)
    with pytest.raises(jjcat.JjcatError, match="one model for each survey"):
        paired.sample(errors="lsst-y1,lsst-y10")


@pytest.mark.parametrize(("m10", "expected"), [(20, 0.534), (21, 0.727)])
def test_cantat_gaudins_completeness(m10, expected):
    law = GaiaCompleteness(PixelMap(np.full(12, float(m10)), "icrs"))
    assert law.chance(Sky.at(np.zeros(1), np.zeros(1)), {"gaia_g": np.array([m10])}) == pytest.approx(
        expected, abs=1e-3
    )


def test_m10_as_a_value_and_as_a_map(coarse, tmp_path):
    everything = coarse.count("gaia_g:0:24:0.05", **POLE)
    middle = (everything["gaia_g_min"] + everything["gaia_g_max"]) / 2
    kept = 1 - ((1 + np.tanh((np.array(middle) - 20.34492) / 0.144342)) / 2) ** 0.159699  # at M10 = 20
    assert_poisson(len(coarse.sample(seed=1, gaia_m10=20, **POLE)), everything["count"] @ kept)
    np.save(tmp_path / "m10.npy", np.repeat([21.5, 20.0], 24))
    stated = {"gaia_m10_frame": "galactic", "gaia_m10_ordering": "ring"}
    assert_poisson(
        len(coarse.sample(seed=2, gaia_m10=tmp_path / "m10.npy", **stated, **POLE)), everything["count"] @ kept
    )
    with pytest.raises(jjcat.JjcatError, match="22"):
        coarse.count(gaia_m10=22.5)


def test_alpha_fe_parts_the_disks(coarse):
    near = {"distance_pc": (0, 1000), "stars": "rc"}
    stars = coarse.sample(seed=1, columns="component,feh,alpha_fe", **near)
    for name, intercept, slope, sigma in (("thin", 0.047, -0.102, 0.024), ("thick", 0.162, -0.159, 0.03)):
        own = stars[stars["component"] == name]
        misses = own["alpha_fe"] - intercept - slope * own["feh"]
        assert abs(misses.mean()) < 0.002 and misses.std() == pytest.approx(sigma, rel=0.04)
    assert_poisson(np.sum(stars["alpha_fe"] > 0.12), total(coarse, where="alpha_fe > 0.12", **near))


def test_the_new_named_selections(coarse):
    near = {"seed": 1, "component": "halo", "distance_pc": (0, 5000)}
    with pytest.warns(jjcat.JjcatWarning, match="no spread in mass loss"):
        pulsators = coarse.sample(stars="rr_lyrae", **near)
    blue, giants = coarse.sample(stars="bhb", **near), coarse.sample(stars="k_giants", **near)
    assert pulsators["teff"].min() > 5500 and pulsators["teff"].max() < 7600 and len(pulsators) > 1000
    assert np.median(blue["teff"]) > 7500 and blue["logg"].min() > 2.7 and blue["logg"].max() < 4.5
    assert giants["teff"].min() > 4000 and giants["logg"][giants["teff"] < 4600].max() < 3.5 < giants["logg"].max() < 4
    hot = coarse.sample(seed=1, stars="ob_stars", distance_pc=(0, 500))
    assert hot["teff"].min() > 10_000 and hot["age_gyr"].max() < 1.5
    # Marconi et al. (2015): 5918 to 7194 K at log L = 1.7 and Z = 0.001. Our edges lie 0.02 and 0.012 dex inside.
    strip = coarse.sql("SELECT query FROM selections WHERE name = 'rr_lyrae'")[0][0]
    rows = (
        "SELECT range AS teff, 1.7 AS log_l, log10(0.001 / 0.0152) AS feh, 4 AS phase, 0.6 AS mass FROM range(1, 9000)"
    )
    assert list(
        coarse.sql(f"WITH assemblies AS ({rows}) SELECT min(teff), max(teff) FROM ({strip})")[0]
    ) == pytest.approx([5918 * 10**0.02, 7194 / 10**0.012], abs=1.5)
