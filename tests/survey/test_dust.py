import numpy as np
import pytest
from astropy.coordinates import Latitude, Longitude
from cdshealpix import nested
from scipy.integrate import quad

import jjcat
from tests.helpers import total

CUBE = {"dust_frame": "galactic", "dust_ordering": "nested", "dust_moduli": (5, 15), "dust_scale": 2}


def test_the_layer_against_quadrature(coarse):
    for star in coarse.sample(seed=1, dust="layer", fraction=3e-9, columns="distance_pc,r_kpc,phi_deg,z_pc,a_v"):
        end_pc = 1000 * star["r_kpc"] * np.exp(1j * np.radians(star["phi_deg"]))

        def per_kpc(t, end_pc=end_pc, star=star):
            return 0.7 * np.exp(
                (8170 - abs(8170 + t * (end_pc - 8170))) / 3000 - abs(20 + t * (star["z_pc"] - 20)) / 110
            )

        expected = (
            quad(per_kpc, 0, 1, points=np.geomspace(1e-4, 0.5, 20), limit=200, epsrel=1e-4)[0]
            * star["distance_pc"]
            / 1000
        )
        assert star["a_v"] == pytest.approx(expected, rel=0.02)


def test_extinction_depends_on_the_band_and_the_star(coarse):
    stars = coarse.sample(
        seed=2, distance_pc=(0, 60), dust=lambda l, b, d: 1.0, columns="default,abs_gaia_g,abs_johnson_v,abs_tmass_ks"
    )
    lost = {
        band: stars[band] - stars[f"abs_{band}"] - 5 * np.log10(stars["distance_pc"] / 10)
        for band in ("gaia_g", "johnson_v", "tmass_ks")
    }
    # Cardelli, Clayton & Mathis (1989): A_K / A_V = 0.114.
    assert np.median(lost["johnson_v"]) == pytest.approx(1, abs=0.05) and np.median(lost["tmass_ks"]) == pytest.approx(
        0.114, abs=0.01
    )
    assert lost["gaia_g"][stars["teff"] > 7000].min() > lost["gaia_g"][stars["teff"] < 3300].max() + 0.15


def test_a_cube_and_a_function_of_the_same_dust_agree(coarse, tmp_path):
    np.save(tmp_path / "cube.npy", np.tile(10 ** np.linspace(2, 4, 30) / 2000, (48, 1)))
    field = {"cone_deg": (20, 3, 2), "mag": "gaia_g::16", "distance_pc": (0, 9000)}
    found = total(coarse, dust=tmp_path / "cube.npy", **CUBE, **field)
    assert (
        found == pytest.approx(total(coarse, dust=lambda l, b, d: d / 1000, **field), rel=1e-3)
        and found < total(coarse, **field) / 3
    )


def test_a_gap_is_an_error(coarse, tmp_path):
    cube = np.ones((48, 5))
    cube[7] = np.nan
    np.save(tmp_path / "cube.npy", cube)
    for task in (coarse.count, coarse.sample):
        with pytest.raises(jjcat.JjcatError, match="A_V = nan at l ="):
            task(dust=tmp_path / "cube.npy", mag="gaia_g::8", **CUBE)
    with pytest.raises(jjcat.JjcatError, match="--dust-ordering"):
        coarse.count(dust=tmp_path / "cube.npy", dust_frame="icrs")


def test_extinction_keeps_falling_behind_much_dust(coarse):
    """At 4750 K, by synthetic photometry of a model spectrum."""
    for a_v, ratio in ((10, 0.658), (20, 0.587), (30, 0.548)):
        star = {"where": "abs(teff - 4750) < 20", "distance_pc": (0, 30), "columns": "gaia_g,abs_gaia_g,distance_pc"}
        stars = coarse.sample(seed=1, dust=lambda l, b, d, a_v=a_v: a_v, **star)
        lost = stars["gaia_g"] - stars["abs_gaia_g"] - 5 * np.log10(stars["distance_pc"] / 10)
        assert np.mean(lost) / a_v == pytest.approx(ratio, rel=0.01)


def test_the_map_has_the_observed_totals(coarse, data):
    """Against another map: Bayestar's and others' columns to 60 kpc, at the centres of coarser pixels."""
    theirs = 0.86 * 3.1 * np.load(data("dust/combined1719_hpxlevel_5.npy"))[:, -1]
    stars = coarse.sample(
        seed=1, dust="map", distance_pc=(30_000, None), abs_lat_deg=(10, 40), fraction=3e-5, columns="l,b,a_v"
    )
    pixels = nested.lonlat_to_healpix(Longitude(stars["l"]), Latitude(stars["b"]), 5)
    known = theirs[pixels] > 0.1
    assert known.sum() > 5000 and np.median(stars["a_v"][known] / theirs[pixels][known]) == pytest.approx(1, abs=0.15)
    assert np.corrcoef(np.log(stars["a_v"][known]), np.log(theirs[pixels][known]))[0, 1] > 0.85


def test_the_map_is_smooth_and_the_bubble_nearly_empty(coarse):
    stars = coarse.sample(
        seed=1, dust="map", distance_pc=(30_000, None), lon_deg=(20, 30), lat_deg=(5, 5.02), columns="l,a_v"
    )
    assert len(stars) > 2000 and np.abs(np.diff(np.log(stars["a_v"][np.argsort(stars["l"])]))).max() < 0.04
    assert np.quantile(coarse.sample(seed=1, dust="map", distance_pc=(0, 60), columns="a_v")["a_v"], 0.99) < 0.02


def test_a_model_has_its_own_default_dust(coarse, milky_way):
    field = {"cone_deg": (30, 3, 1), "mag": "gaia_g:3:21"}
    for model, default, for_surveys in ((coarse, "none", "layer"), (milky_way, "map", "map")):
        assert total(model, **field) == total(model, dust=default, **field)
        assert total(model, survey="gaia-dr3", cone_deg=(30, 3, 1), crowding=False) == total(
            model, dust=for_surveys, **field
        )
