import numpy as np
import pytest
from astropy import units
from cdshealpix import nested

from tests.helpers import assert_poisson, total

SKY_DEG2 = 4 * np.pi * np.degrees(1) ** 2


@pytest.mark.parametrize(
    ("order", "selection"),
    [(2, {"mag": "gaia_g::9.5", "dust": "map"}), (9, {"cone_deg": (50, 4, 0.7), "mag": "gaia_g::19", "dust": "map"})],
)
@pytest.mark.slow
def test_pixels_are_integrated_and_are_those_of_source_id(coarse, order, selection):
    rows, stars = coarse.count(f"healpix{order}", **selection), coarse.sample(seed=1, columns="ra,dec", **selection)
    pixels = nested.lonlat_to_healpix(stars["ra"].quantity, stars["dec"].quantity, order).astype(int)
    assert rows.colnames == [f"healpix{order}", "count"] and np.isin(pixels, rows.columns[0]).mean() > 0.9999
    assert_poisson(np.bincount(pixels, minlength=12 * 4**order)[rows.columns[0]], rows["count"], 0.02)
    assert rows["count"].sum() == pytest.approx(total(coarse, **selection), rel=0.01)


def test_per_deg2_divides_by_each_rows_own_area(coarse, tmp_path):
    near = {"distance_pc": (0, 0.05), "per_deg2": True}  # so near that the sky is even
    (tmp_path / "fields.csv").write_text("field,l,b,radius\na,10,40,5\nb,100,-20,2\n")
    expected = total(coarse, distance_pc=(0, 0.05)) / SKY_DEG2
    for by, sky in (
        ((), {}),
        ((), {"cone_deg": (10, 20, 3)}),
        ("healpix3", {"abs_lat_deg": (20, 50)}),
        (["l:0:360:90", "b:-90:90:30"], {"where": "b < 70"}),
        ("field", {"footprint": tmp_path / "fields.csv"}),
    ):
        np.testing.assert_allclose(
            coarse.count(by, **sky, **near)["count_per_deg2"], expected, rtol=0.01, err_msg=str(by)
        )


@pytest.mark.slow
def test_compare_draws_sky_maps_of_stars_and_of_counts(coarse, cli, tmp_path):
    coarse.sample(tmp_path / "stars.fits", seed=1, mag="gaia_g::8", columns="ra,dec,gaia_g")
    options = ["--mag", "gaia_g::8", "--by", "healpix1"]
    assert cli("compare", coarse.path, "stars.fits", *options, "-o", "a.csv", "--plot", "sky.png").status == 0
    assert cli("sql", "a.csv", "SELECT healpix1 AS pixel, observed AS n FROM stars LIMIT 20", "-o", "b.csv").status == 0
    rows = coarse.compare(tmp_path / "b.csv", "healpix1", counts="n", columns={"healpix1": "pixel"}, mag="gaia_g::8")
    assert len(rows) == 20 and (tmp_path / "sky.png").stat().st_size > 20_000
    assert_poisson(rows["observed"], rows["count"])


def test_galactic_pixels(coarse):
    selection = {"cone_deg": (40, 5, 25), "distance_pc": (0, 120)}
    rows = coarse.count("healpix2_gal", per_deg2=True, **selection)
    stars = coarse.sample(seed=1, columns="l,b,healpix2_gal", **selection)
    pixels = nested.lonlat_to_healpix(stars["l"].value * units.deg, stars["b"].value * units.deg, 2).astype(int)
    np.testing.assert_array_equal(stars["healpix2_gal"], pixels)
    assert_poisson(np.bincount(pixels, minlength=192)[rows["healpix2_gal"]], rows["count"])
    np.testing.assert_array_equal(
        coarse.compare(stars["l", "b"], "healpix2_gal", **selection)["observed"].sum(), len(stars)
    )
    # A whole pixel has its exact area.
    assert (rows["count"] / rows["count_per_deg2"]).max() == pytest.approx(41252.96 / 192, rel=1e-6)
