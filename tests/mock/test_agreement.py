"""`sample` against `count`."""

import numpy as np
import pytest

from tests.helpers import assert_poisson, total
from validation.isochrone_sums import star_classes

SELECTIONS = {
    "everything": {},
    "halo": {"component": "halo", "extrapolate": False},
    "all-sky": {"mag": "gaia_g::20"},
    "cone": {"cone_deg": (30, 2, 0.5), "mag": "gaia_g:12:20"},
    "box": {"lon_deg": (350, 20), "abs_lat_deg": (5, 15), "mag": ["tmass_h::12", "gaia_g::15"]},
    "colour": {"cone_icrs_deg": (300, 30, 10), "mag": "gaia_g::14", "color": "gaia_bp-gaia_rp:1:1.5"},
    "far": {"r_kpc": (10, 10.4), "phi_deg": (100, 104), "z_pc": (100, 300), "stars": "k_dwarfs"},
    "sdss": {"footprint": "footprints/P-SDSS9-r.fits", "mag": "gaia_g::16"},
    "wmap": {
        "footprint": "footprints/wmap7_analysis_mask_nside32.fits",
        "footprint_frame": "galactic",
        "mag": "gaia_g::16",
    },
    "apogee": {"footprint": "footprints/apogee_fields_sampling_fractions.csv", "survey": "apogee-rc"},
    "limits": {
        "mag_map": "footprints/gaia_dr2_maglim_G_nside128.npy",
        "mag_map_frame": "icrs",
        "mag_map_ordering": "nested",
    },
}


def assert_agreement(model, selection, rows=150_000):
    expected = total(model, **selection)
    fraction = min(rows / expected, 1)
    assert_poisson(len(model.sample(seed=7, fraction=fraction, columns="l", **selection)), fraction * expected)


@pytest.mark.parametrize("dust", [pytest.param("none", marks=pytest.mark.slow), "layer"])
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "apogee")) for name in SELECTIONS]
)
def test_totals(coarse, data, name, dust):
    files = {key: data(path) for key, path in SELECTIONS[name].items() if key in ("footprint", "mag_map")}
    assert_agreement(
        coarse,
        SELECTIONS[name]
        | {key: path if key == "footprint" else ("gaia_g", path) for key, path in files.items()}
        | {"dust": dust},
    )


def test_the_real_dust_cube(coarse, data):
    cube = {"dust_frame": "galactic", "dust_ordering": "nested", "dust_moduli": (4, 18.875), "dust_scale": 0.86 * 3.1}
    assert_agreement(coarse, {"dust": data("dust/combined1719_hpxlevel_5.npy"), "mag": "gaia_g::17", **cube})


@pytest.mark.slow
def test_completeness(coarse):
    field = {"cone_deg": (0, 90, 10), "mag": "gaia_g::16"}
    expected = total(coarse, **field) / 4 + 0.75 * total(coarse, **field | {"mag": "gaia_g::13"})
    chance = "CASE WHEN gaia_g < 13 THEN 1 ELSE 0.25 END"
    assert total(coarse, completeness=chance, **field) == pytest.approx(expected, rel=0.01)
    assert_poisson(len(coarse.sample(seed=1, completeness=chance, **field)), expected)


CYLINDER = {"cylinder_pc": (0, 60), "abs_z_pc": (0, 2000)}


@pytest.fixture(scope="module")
def column_of_stars(tm1):
    return tm1.sample(seed=0, columns="default,abs_gaia_g", **CYLINDER)


@pytest.mark.parametrize(
    "axis",
    [
        "age_gyr:0:13:0.5",
        "z_pc:-2000:2000:100",
        "feh:-1:0.4:0.1",
        "gaia_g:5:25:1",
        "distance_pc:0:2000:100",
        "abs_gaia_g:-2:14:2",
        "b:-90:90:15",
    ],
)
def test_histograms(tm1, column_of_stars, axis):
    bins = tm1.count(axis, **CYLINDER)
    name = bins.colnames[0]
    assert_poisson(
        np.histogram(column_of_stars[name], [*bins[f"{name}_min"], bins[f"{name}_max"][-1]])[0], bins["count"]
    )


def test_classes(tm1, column_of_stars):
    classes = star_classes(column_of_stars)
    for name in set(classes) - {"giants"}:
        assert_poisson(classes[name].sum(), total(tm1, stars=name, **CYLINDER))


def test_stars_are_continuous(column_of_stars):
    disk = column_of_stars[column_of_stars["component"] != "halo"]
    assert_poisson(np.histogram(disk["age_gyr"] / 0.025 % 1, 10)[0], np.full(10, len(disk) / 10))
    # No comb in the luminosity function: each narrow bin is the mean of its neighbours.
    bins = np.histogram(disk["abs_gaia_g"], np.arange(5, 11, 0.02))[0]
    assert np.std((bins[1:-1] - (bins[2:] + bins[:-2]) / 2) / np.sqrt(1.5 * bins[1:-1])) < 1.2


def test_every_star_meets_the_cuts(coarse):
    stars = coarse.sample(
        seed=1,
        stars="rc",
        where="feh > -0.1 AND age_gyr < 5.01",
        mag="gaia_g:9:11",
        color="gaia_bp-gaia_rp:1.2:1.6",
        dust="layer",
    )
    assert len(stars) > 1000 and star_classes(stars)["rc_box"].all() and (stars["phase"] == 4).all()
    for values, low, high in (
        (stars["feh"], -0.1, 1),
        (stars["age_gyr"], 0, 5.01),
        (stars["gaia_g"], 9, 11),
        (stars["gaia_bp"] - stars["gaia_rp"], 1.2, 1.6),
    ):
        assert np.float32(low) <= values.min() and values.max() <= np.float32(high)
