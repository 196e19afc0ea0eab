"""Confusion, against the photometry of images that are made from mocks."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.stats import norm

from jjcat.survey.depths import READY_DEPTHS
from tests.helpers import assert_poisson, total

PIXELS_PER_FWHM = 4


@pytest.fixture(scope="module")
def imaged(built):
    return built("milky-way-lsst", "milky-way", changes={"assemblies.refinement": 0.25}, bands="lsst_r")


def scatter_of_photometry(stars, centre, side_arcsec, fwhm_arcsec, band, magnitude):
    """Image the stars that are fainter than a star, as if the brighter ones were fitted and taken out. Return the
    scatter, in magnitudes, of that star's flux when its profile is fitted at each pixel above the mean background.
    """
    stars = stars[stars[band] > magnitude]
    x = 3600 * ((stars["l"] - centre[0] + 180) % 360 - 180) * np.cos(np.radians(centre[1]))
    edges = np.arange(-side_arcsec / 2, side_arcsec / 2, fwhm_arcsec / PIXELS_PER_FWHM)
    flux = 10 ** (-0.4 * (np.array(stars[band], float) - magnitude))
    sigma = PIXELS_PER_FWHM / 2.355
    image = gaussian_filter(
        np.histogram2d(x, 3600 * (stars["b"] - centre[1]), [edges] * 2, weights=flux)[0], sigma, mode="wrap"
    )
    return 1.086 * np.std(4 * np.pi * sigma**2 * gaussian_filter(image, sigma, mode="wrap"))


@pytest.mark.parametrize(
    ("centre", "side_arcsec", "band", "magnitude"),
    [
        ((1, -3.9), 60, "lsst_r", 22),
        ((330, -6), 150, "lsst_r", 23),
        ((60, 15), 500, "lsst_r", 24),
        ((309.1, 15.05), 40, "lsst_r", 20),
        ((0.2, -0.05), 40, "tmass_ks", 16),
    ],
    ids=["Baade's window", "the disk", "above it", "omega Centauri", "the nucleus"],
)
def test_it_agrees_with_the_photometry_of_an_image(imaged, centre, side_arcsec, band, magnitude):
    cone = {"seed": 1, "cone_deg": (*centre, 0.72 * side_arcsec / 3600), "mag": (band, None, magnitude + 5)}
    measured = scatter_of_photometry(
        imaged.sample(columns=["l", "b", band], **cone), centre, side_arcsec, 0.8, band, magnitude
    )
    near = {"seed": 1, "cone_deg": cone["cone_deg"], "where": f"abs({band} - {magnitude}) < 0.1"}
    stars = imaged.sample(depth=(band, 39), seeing_arcsec=0.8, columns=f"{band}_error", **near)
    assert np.sqrt(np.median(stars[f"{band}_error"]) ** 2 - 0.005**2) == pytest.approx(measured, rel=0.3)


def errors_at_24(model, cone, **options):
    stars = model.sample(seed=1, cone_deg=cone, where="abs(lsst_r - 24) < 0.05", errors="lsst-y10", **options)
    return np.median(stars["lsst_r_error"])


@pytest.mark.parametrize("cone", [(0, 85, 1), (240, 60, 1), (180, -45, 1)])
def test_far_from_the_plane_it_hardly_changes_rubins_errors(imaged, cone):
    assert 1 < errors_at_24(imaged, cone) / errors_at_24(imaged, cone, crowding=False) < 1.1


def test_in_baades_window_it_rules_and_grows_with_the_seeing(imaged):
    usual, poor = (errors_at_24(imaged, (1, -3.9, 0.005), seeing_arcsec=fwhm) for fwhm in (None, 1.6))
    assert 0.25 < usual < 0.7 and poor == pytest.approx(2 * usual, rel=0.01)


def test_stars_are_detected_as_their_whole_error_allows(imaged):
    field = {"cone_deg": (1, -3.9, 0.01), "errors": "lsst-y10"}
    every = imaged.sample(seed=1, where="lsst_r < 26", **field)
    seen = imaged.sample(seed=2, mag="lsst_r::26", **field)
    edges = [16, 20, 21, 22, 23, 26]
    expected = np.histogram(every["lsst_r"], edges, weights=norm.cdf(1 / every["lsst_r_error"] - 5))[0]
    assert_poisson(np.histogram(seen["lsst_r"], edges)[0], expected, error=np.sqrt(expected))
    assert len(seen) < 0.4 * len(every)
    assert_poisson(len(seen), total(imaged, mag="lsst_r::26", **field), slack=0.03)
    kept = imaged.sample(seed=1, mag="lsst_r::26", crowding=False, **field)
    assert_poisson(len(kept), len(every), error=np.sqrt(len(every)))
    np.testing.assert_allclose(
        kept["lsst_r_error"], READY_DEPTHS["lsst-y10"]["lsst_r"].error_mag(kept["lsst_r"]), rtol=1e-5
    )
