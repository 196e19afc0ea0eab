"""--noise, maps of depth, and the small columns and options of an observer."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from scipy.stats import norm

import jjcat
from jjcat.sky import healpix
from tests.helpers import assert_poisson, total

FIELD = {"cone_deg": (60, 20, 1), "mag": "gaia_g::19"}
NOISE = {"radial_velocity": "1 + pow(10, 0.4 * (gaia_g - 18))", "feh": 0.1, "teff": "0.02 * teff", "radius_rsun": "0.1"}


def pulls(stars, name, true=None):
    return np.array((stars[f"{name}_observed"] - stars[true or name]) / stars[f"{name}_error"])


def test_pulls_are_independent_with_a_width_of_one(milky_way):
    stars = milky_way.sample(seed=1, noise=NOISE, **FIELD)
    found = np.array([pulls(stars, name) for name in NOISE])
    assert len(stars) > 20_000 and np.abs(found.mean(axis=1)).max() < 0.03
    np.testing.assert_allclose(np.cov(found), np.eye(len(NOISE)), atol=0.03)
    np.testing.assert_allclose(stars["radial_velocity_error"], 1 + 10 ** (0.4 * (stars["gaia_g"] - 18)), rtol=1e-5)


def test_noise_changes_no_true_value_and_no_other_noise(milky_way):
    plain, noisy = milky_way.sample(seed=1, **FIELD), milky_way.sample(seed=1, noise=NOISE, **FIELD)
    for name in plain.colnames:
        np.testing.assert_array_equal(np.asarray(noisy[name]), np.asarray(plain[name]), name)
    alone = milky_way.sample(seed=1, noise="feh=0.1", columns="feh_observed", **FIELD)
    np.testing.assert_array_equal(alone["feh_observed"], noisy["feh_observed"])


def test_cuts_and_axes_take_the_observed_value(milky_way):
    feh = np.array(milky_way.sample(seed=2, columns="feh", **FIELD)["feh"])
    counts = milky_way.count("feh_observed:-1:1:0.5", noise="feh=0.4", **FIELD)
    expected = np.diff(norm.cdf((np.arange(-1, 1.1, 0.5)[:, None] - feh) / 0.4).sum(axis=1))
    assert_poisson(counts["count"], expected, error=counts["count_error"])
    assert_poisson(
        len(milky_way.sample(seed=1, noise="feh=0.4", where="feh_observed > 0.5", **FIELD)),
        norm.sf((0.5 - feh) / 0.4).sum(),
    )


def test_it_takes_the_place_of_gaias_error(milky_way):
    noise = {"radial_velocity": 2, "parallax": 1, "pmra": 3, "phot_bp_mean_mag": 0.2}
    stars = milky_way.sample(seed=1, errors="gaia-dr3", noise=noise, columns="default,pm_l,pm_b", **FIELD)
    for name, true in (("radial_velocity", None), ("parallax", None), ("phot_bp_mean_mag", "gaia_bp")):
        assert np.std(pulls(stars, name, true or f"{name}_true")) == pytest.approx(1, abs=0.02)
        np.testing.assert_array_equal(stars[name], stars[f"{name}_observed"])
    np.testing.assert_allclose(stars["parallax_over_error"], stars["parallax"], rtol=1e-6)
    np.testing.assert_allclose(stars["bp_rp"], stars["phot_bp_mean_mag"] - stars["phot_rp_mean_mag"], atol=1e-5)
    np.testing.assert_allclose(
        np.hypot(stars["pm_l"], stars["pm_b"]), np.hypot(stars["pmra"], stars["pmdec"]), rtol=1e-4
    )


def test_the_error_of_a_position_is_in_mas_on_the_sky(coarse):
    stars = coarse.sample(seed=1, cone_icrs_deg=(0, 80, 1), mag="gaia_g::18", noise={"ra": 500, "dec": 200})
    true, seen = (SkyCoord(stars[f"ra{end}"], stars[f"dec{end}"]) for end in ("", "_observed"))
    offsets_mas = [offset.mas.std() for offset in true.spherical_offsets_to(seen)]
    assert offsets_mas == pytest.approx([500, 200], rel=0.04) and stars["ra_error"].unit == "mas"


def test_a_survey_file_and_the_command_line_give_noise(cli, coarse, tmp_path):
    (tmp_path / "mine.toml").write_text('distance_pc = "0:20"\n[noise]\nfeh = 0.1\nteff = "50"\n')
    noise = "--noise", "feh=if(teff >= 5000, 0.05, 0.2)"
    assert cli("sample", coarse.path, "m.fits", "--survey", tmp_path / "mine.toml", *noise, "--seed", 1).status == 0
    stars = Table.read("m.fits")
    assert (
        set(stars["feh_error"]) == {0.05, 0.2}
        and set(stars["teff_error"]) == {50}
        and stars["teff_observed"].unit == "K"
    )


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        ("feh=-1", "negative"),
        ("feh=feh", "negative"),
        ("feh='nan'", "not a finite number"),
        ("feh=if(teff > 5000, 1, NULL)", "not a finite number"),
        ("feh='wide'", "wide"),
        ("component=1", "holds text"),
        ("extrapolated=1", "truth values"),
        ("radial_velocty=1", "radial_velocity"),
        ("feh=feh_observed", "feh_observed"),
        ("feh", "COLUMN=SQL"),
    ],
)
def test_bad_noise_is_refused(cli, coarse, noise, words):
    assert cli("sample", coarse.path, "m.fits", "--distance", "0:20", "--noise", noise).is_refused(words)


@pytest.fixture
def depth_map(tmp_path):
    """Two depths in the north, and no pixel in the south."""
    sky = healpix.centres(np.arange(768), 3, "icrs")
    np.save(path := tmp_path / "depth.npy", np.select([sky.dec < 0, sky.ra < 180], [np.nan, 20], 22))
    return {"depth": f"gaia_g:{path}", "depth_frame": "icrs", "depth_ordering": "nested"}


@pytest.mark.parametrize(("ra", "depth"), [(150, 20), (210, 22)])
def test_a_map_gives_each_place_its_depth(coarse, depth_map, ra, depth):
    field = {"seed": 1, "cone_icrs_deg": (ra, 30, 1), "mag": "gaia_g::23", "columns": "gaia_g,gaia_g_error"}
    mapped, even = coarse.sample(**field, **depth_map), coarse.sample(**field, depth=("gaia_g", depth))
    np.testing.assert_allclose(mapped["gaia_g_error"], even["gaia_g_error"], rtol=1e-4)
    assert depth < mapped["gaia_g"].max() < depth + 1.5


def test_a_map_without_a_pixel_in_the_footprint_is_refused(coarse, depth_map):
    with pytest.raises(jjcat.JjcatError, match="no pixel in the footprint"):
        coarse.sample(seed=1, cone_icrs_deg=(10, -40, 1), mag="gaia_g::20", **depth_map)


@pytest.mark.slow
def test_a_surveys_errors_apply_to_the_bands_that_a_database_has(built):
    model = built("two-of-rubins", {"grid.solar_only": True, "assemblies.refinement": 0.25}, bands="lsst_g,lsst_r")
    stars = model.sample(seed=1, distance_pc=(0, 20), errors="lsst-y1")
    assert [name for name in stars.colnames if name.endswith("_error")] == ["lsst_g_error", "lsst_r_error"]


def test_the_extinction_in_each_band(milky_way):
    columns = "ebv,a_v,teff,distance_pc,gaia_g,abs_gaia_g,a_gaia_g,a_johnson_b,a_johnson_v"
    stars = milky_way.sample(seed=1, cone_deg=(60, 3, 0.2), mag="gaia_g::19", columns=columns)
    dimming = stars["gaia_g"] - stars["abs_gaia_g"] - 5 * np.log10(stars["distance_pc"] / 10)
    np.testing.assert_allclose(stars["a_gaia_g"], dimming, atol=1e-4)
    typical = stars[abs(stars["teff"] - 5000) < 50]
    np.testing.assert_allclose(typical["ebv"], typical["a_johnson_b"] - typical["a_johnson_v"], rtol=0.01)
    assert 2.7 < np.median(typical["a_v"] / typical["ebv"]) < 3.6


@pytest.mark.parametrize("ra", ["350:10", "23h20m:0h40m", (-10, 10)])
def test_ranges_of_ra_and_dec(coarse, ra):
    box = {"ra_deg": ra, "dec_deg": (40, 50), "mag": "gaia_g::12"}
    stars = coarse.sample(seed=1, **box)
    assert np.abs((stars["ra"] + 180) % 360 - 180).max() == pytest.approx(10, abs=0.02)
    assert (stars["dec"].min(), stars["dec"].max()) == pytest.approx((40, 50), abs=0.02)
    assert_poisson(len(stars), total(coarse, **box))
    counts = coarse.count(per_deg2=True, **box)[0]
    area_deg2 = 20 * np.degrees(np.sin(np.radians(50)) - np.sin(np.radians(40)))
    assert counts["count"] / counts["count_per_deg2"] == pytest.approx(area_deg2, rel=1e-3)
