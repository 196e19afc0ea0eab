import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from cdshealpix import nested, ring
from mocpy import MOC

import jjcat
from tests.helpers import assert_poisson, total

NEAR = {"distance_pc": (0, 0.05)}
STATED = {"footprint_frame": "galactic", "footprint_ordering": "nested"}


def sky_share(model, **selection):
    return total(model, **selection, **NEAR) / total(model, **NEAR)


@pytest.mark.parametrize("form", ["fits", "json", "ascii"])
def test_moc_files(coarse, tmp_path, form):
    moc = MOC.from_cone(10 * u.deg, -40 * u.deg, radius=20 * u.deg, max_depth=6)
    moc.save(str(tmp_path / "moc"), format=form)
    assert sky_share(coarse, footprint=tmp_path / "moc") == pytest.approx(moc.sky_fraction, rel=1e-3)
    stars = coarse.sample(seed=1, footprint=tmp_path / "moc", distance_pc=(0, 100))
    assert moc.contains_lonlat(stars["ra"].quantity, stars["dec"].quantity).all() and len(stars) > 1000


def test_a_ring_weight_map(coarse, tmp_path):
    weights = np.random.default_rng(1).choice([0, 0.25, 1], 192)
    hdu = fits.BinTableHDU.from_columns(
        [fits.Column("w", "E", array=weights)], fits.Header({"ORDERING": "RING", "COORDSYS": "G"})
    )
    hdu.writeto(tmp_path / "map.fits")
    assert sky_share(coarse, footprint=tmp_path / "map.fits") == pytest.approx(weights.mean(), rel=1e-3)
    stars = coarse.sample(seed=1, footprint=tmp_path / "map.fits", distance_pc=(0, 40))
    pixels = ring.lonlat_to_healpix(stars["l"].quantity, stars["b"].quantity, 4).astype(int)
    assert_poisson(np.bincount(pixels, minlength=192), weights * len(stars) / weights.sum(), slack=0.1)
    assert (
        weights[pixels].all()
        and coarse.sql("SELECT sum(weight) FROM pixels", footprint=tmp_path / "map.fits")[0][0] == weights.sum()
    )


def test_overlapping_fields_never_double_a_star(coarse, tmp_path):
    (tmp_path / "f.csv").write_text(
        "name,l,b,radius,fraction,gaia_g_max\nouter,50,30,4,0.5,14\ninner,50,30,2,1,12\nsame,50,30,4,0.5,14\n"
    )
    inner = total(coarse, cone_deg=(50, 30, 2), mag="gaia_g::12")
    expected = inner + (total(coarse, cone_deg=(50, 30, 4), mag="gaia_g::14") - inner) / 2
    stars = coarse.sample(seed=1, footprint=tmp_path / "f.csv")
    assert_poisson([len(stars), (stars["field"] == "inner").sum()], [expected, inner])
    assert total(coarse, footprint=tmp_path / "f.csv") == pytest.approx(expected, rel=0.003)
    assert list(coarse.sql("SELECT field FROM fields", footprint=tmp_path / "f.csv")["field"]) == [
        "outer",
        "inner",
        "same",
    ]


def test_limits_by_pixel(coarse, tmp_path):
    np.save(tmp_path / "limits.npy", limits := np.resize([7.0, 9.0], 48))
    stars = coarse.sample(
        seed=1, mag_map=("gaia_g", tmp_path / "limits.npy"), mag_map_frame="icrs", mag_map_ordering="nested"
    )
    gap = limits[nested.lonlat_to_healpix(stars["ra"].quantity, stars["dec"].quantity, 1).astype(int)] - stars["gaia_g"]
    assert 0 < gap.min() < 0.001


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        (np.ones(48), {}, "--footprint-frame"),
        (np.ones(48), {"footprint_frame": "icrs"}, "--footprint-ordering"),
        (-np.ones(48), STATED, "negative weights"),
        (np.full(48, 20), STATED, "--mag-map"),
        (np.ones(50), STATED, "has 50 values"),
    ],
)
def test_bad_maps(coarse, tmp_path, values, options, words):
    np.save(tmp_path / "map.npy", values)
    with pytest.raises(jjcat.JjcatError, match=words):
        coarse.count(footprint=tmp_path / "map.npy", **options)


def test_real_files_have_their_stated_areas(coarse, data):
    assert sky_share(coarse, footprint=data("footprints/P-SDSS9-r.fits")) == pytest.approx(0.36244, rel=1e-3)
    assert sky_share(
        coarse, footprint=data("footprints/wmap7_analysis_mask_nside32.fits"), footprint_frame="galactic"
    ) == pytest.approx(0.6187, rel=1e-3)
