import numpy as np
import pyarrow.parquet as pq
import pytest

import jjcat
from jjcat.observe.crowding import Loss, Scanning
from tests.helpers import assert_poisson, assert_same_rows, total
from validation import crowding

BAADE = {"cone_deg": (1, -3.9, 0.1), "mag": "gaia_g::20"}


@pytest.mark.parametrize("cone", [(1, -3.9, 0.3), (359.9, 8, 0.3), (200, 60, 1)])
def test_the_density_is_the_models_own_whatever_is_selected(milky_way, cone):
    stars = milky_way.sample(seed=1, cone_deg=cone, distance_pc=(0, 1000), dust="none", columns="source_density_deg2")
    counted_deg2 = total(milky_way, cone_deg=cone, mag="gaia_g::20") / (np.pi * cone[2] ** 2)
    assert np.mean(stars["source_density_deg2"]) == pytest.approx(counted_deg2, rel=0.12)


@pytest.mark.slow
def test_dense_fields_lose_faint_stars_in_counts_and_mocks(milky_way):
    whole, crowded = (milky_way.count("gaia_g:14:20:2", crowding=flag, **BAADE)["count"] for flag in (False, True))
    kept = np.array(crowded / whole)
    assert kept[0] > 0.9 and kept[2] < 0.75 and (np.diff(kept) < 0).all()
    stars = milky_way.sample(seed=1, crowding=True, columns="gaia_g", **BAADE)
    assert_poisson(np.histogram(stars["gaia_g"], 3, (14, 20))[0], crowded)


def test_the_pole_has_only_the_scanning_laws_factor(milky_way):
    """It lies 30 degrees from the ecliptic."""
    pole = {"cone_deg": (0, 90, 2), "mag": "gaia_g:15:20", "errors": "gaia-dr3", "columns": "parallax_error"}
    plain, crowded = (milky_way.sample(seed=1, crowding=flag, **pole)["parallax_error"] for flag in (False, True))
    assert len(crowded) == pytest.approx(len(plain), rel=0.005)
    assert np.nanmedian(crowded) == pytest.approx(Scanning().at_30_deg * np.nanmedian(plain), rel=0.015)


def test_without_crowding_the_errors_are_pygaias(milky_way):
    from pygaia.errors.astrometric import parallax_uncertainty

    field = BAADE | {
        "columns": "gaia_g,parallax_error",
        "where": "separation_au IS NULL AND astrometric_params_solved = 31",
    }
    stars = milky_way.sample(seed=1, errors="gaia-dr3", crowding=False, **field)
    np.testing.assert_allclose(stars["parallax_error"], parallax_uncertainty(stars["gaia_g"].value, "dr3") / 1e3, 1e-5)


def test_real_errors_and_negative_parallaxes_in_the_bulge(milky_way, data):
    real = pq.read_table(data("gaia_fields/ngc6441.parquet")).to_pandas().query("16 < phot_g_mean_mag < 18")
    field = {"cone_deg": (353.53, -5.0, 0.2), "mag": "gaia_g:16:18", "errors": "gaia-dr3"}
    field["where"] = "astrometric_params_solved = 31"
    plain, crowded = (milky_way.sample(seed=1, crowding=flag, **field) for flag in (False, True))
    assert np.mean(crowded["parallax_error"]) > 1.15 * np.mean(plain["parallax_error"])
    assert np.mean(crowded["parallax_error"]) == pytest.approx(np.mean(real["parallax_error"]), rel=0.25)
    shares = [np.mean(np.array(stars["parallax"]) < -0.25) for stars in (real, crowded, plain)]
    assert shares[1] == pytest.approx(shares[0], rel=0.5) and shares[2] < shares[0] / 4


@pytest.mark.slow
def test_rows_do_not_depend_on_the_workers(milky_way):
    field = BAADE | {"seed": 1, "crowding": True, "errors": "gaia-dr3", "columns": "source_id,parallax"}
    assert_same_rows(milky_way.sample(workers=1, **field), milky_way.sample(workers=2, **field))


@pytest.mark.slow
def test_the_command_counts_as_python_does(milky_way, cli):
    options = "--cone", "1,-3.9,0.1", "--mag", "gaia_g::20", "--crowding", "--format", "csv"
    counted = float(cli("count", milky_way.path, *options).out.splitlines()[1].split(",")[0])
    assert counted == pytest.approx(total(milky_way, crowding=True, **BAADE), 1e-4)


@pytest.mark.slow
def test_the_counts_of_gaias_crowded_pixels(milky_way, data):
    data("sky")
    observed, expected, density_deg2 = crowding.crowded_pixels(milky_way, lon_deg=30, lat_deg=10)
    kept = (Loss().completeness(density_deg2[..., None], np.arange(16.55, 20)) * expected).sum(axis=1)
    densest = density_deg2.mean(axis=1) > 5e5
    with_loss, without = (np.median((one / observed)[densest, -1]) for one in (kept, expected.sum(axis=1)))
    assert densest.sum() > 20 and with_loss == pytest.approx(1, abs=0.1) and without > 1.15


def test_it_comes_with_gaias_errors(milky_way, cli):
    """Gaia has about a million sources per deg^2 in Baade's window."""

    def per_deg2(*options):
        run = cli("sample", milky_way.path, "m.fits", "--overwrite", "--survey", "gaia-dr3", *field, *options)
        return jjcat.query_mock("m.fits", "SELECT count(*) FROM stars")[0][0] / 0.002 if run.status == 0 else run

    field = "--cone", "1,-3.9,0.002deg2", "--seed", 1, "--columns", "source_id"
    assert 0.7e6 < per_deg2() == per_deg2("--crowding") < 1.5e6 and per_deg2("--no-crowding") > 4e6


def test_gaias_losses_apply_only_to_gaia(milky_way):
    field = {"cone_deg": (1, -3.9, 0.02), "mag": "tmass_ks::17", "seed": 1}
    every = milky_way.sample(columns="source_id", **field)
    with pytest.warns(jjcat.JjcatWarning, match="--crowding has no effect"):
        assert_same_rows(milky_way.sample(crowding=True, columns="source_id", **field), every)
    # With Gaia's errors, the stars that it loses keep their rows, and are null in its columns.
    stars = milky_way.sample(errors="gaia-dr3", columns="gaia_g,phot_g_mean_mag,crowding_completeness", **field)
    bright = stars[stars["gaia_g"] < 21]
    assert len(stars) == len(every) and bright["crowding_completeness"].mean() < 0.7
    assert_poisson(np.isfinite(bright["phot_g_mean_mag"]).sum(), bright["crowding_completeness"].sum())


def test_m10_gives_the_losses_in_its_place(milky_way):
    field = {"cone_deg": (1, -3.9, 0.02), "mag": "gaia_g::20", "gaia_m10": 19.5, "seed": 1, "columns": "source_id"}
    assert_same_rows(milky_way.sample(errors="gaia-dr3", **field), milky_way.sample(**field))
