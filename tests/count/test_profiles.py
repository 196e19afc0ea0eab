import numpy as np
import pytest

import jjcat
from jjcat.tasks.kinds import KINDS
from tests.helpers import total

# Its stored rows are so narrow that cutting them whole is the same as cutting stars.
FINE = {"grid.r_min_kpc": 6, "grid.r_max_kpc": 6, "assemblies.refinement": 3}
FIELD = {"cone_deg": (120, 25, 6), "mag": "gaia_g:1:17", "distance_pc": (0, 4000), "dust": "layer"}


@pytest.fixture(scope="module")
def stars_in_field(coarse):
    return total(coarse, **FIELD)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [name for name, kind in KINDS.items() if kind.family == "histogram"])
def test_histograms_add_up_to_the_count(coarse, stars_in_field, kind):
    rows = coarse.profile(kind, **FIELD)
    assert rows["count"].sum() == pytest.approx(stars_in_field, rel=4e-3)
    assert rows["fraction"].sum() == pytest.approx(1)


def test_smoothing_loses_no_star(coarse):
    plain, smooth = (
        coarse.profile("metallicities", distance_pc=(0, 100), cumulative=True, **more) for more in ({}, {"smooth": 0.1})
    )
    variances = [np.cov(rows["feh"], aweights=rows["count"], ddof=0) for rows in (plain, smooth)]
    assert smooth["count"].sum() == pytest.approx(plain["count"].sum()) and smooth["cumulative"][-1] == pytest.approx(1)
    assert variances[1] - variances[0] == pytest.approx(0.1**2, rel=0.02)


def test_thin_slices_of_a_cylinder_match_the_density(built):
    model = built("solar", {"grid.solar_only": True})
    slices, density = model.count("z_pc:0:2000:50", cylinder_pc=(0, 30)), model.profile("density")
    np.testing.assert_allclose(slices["count"], density["n_pc3"] * np.pi * 30**2 * 50, rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("weight", "sql"), [("number", "1"), ("mass", "mass"), ("light", "10 ^ log_l")])
def test_densities_integrate_to_the_surface_density(coarse, built, weight, sql):
    expected = built("fine", FINE).sql(f"SELECT sum(n_pc2 * {sql}) FROM k_dwarfs WHERE r_kpc = 6")[0][0]
    options = {"stars": "k_dwarfs", "at_r_kpc": 6, "weight": weight, "by": "age_gyr:0:13:2"}
    surface = coarse.profile("surface-density", **options).columns[-1].sum()
    assert surface == pytest.approx(expected, rel=2e-3)
    assert 2 * 50 * coarse.profile("density", **options).columns[-1].sum() == pytest.approx(surface, rel=1e-4)


@pytest.mark.slow
def test_moments_agree_with_a_mock(coarse):
    options = {"stars": "g_dwarfs", "abs_z_pc": (200, 500)}
    stars = coarse.sample(seed=1, r_kpc=(9.95, 10.05), fraction=0.1, **options)
    assert coarse.profile("sigma-w", at_r_kpc=10, **options)["sigma_w_kms"][0] == pytest.approx(
        np.std(stars["v_z_kms"]), rel=0.015
    )
    assert coarse.profile("mean", at_r_kpc=10, mean="feh", **options)["mean_feh"][0] == pytest.approx(
        np.mean(stars["feh"]), abs=0.004
    )
    assert coarse.count(mean="age_gyr", r_kpc=(9.995, 10.005), **options)["mean_age_gyr"][0] == pytest.approx(
        np.mean(stars["age_gyr"]), abs=0.05
    )
    speeds = coarse.profile("w-distribution", at_r_kpc=10, by="w_kms:0:40:5", **options)
    np.testing.assert_allclose(
        5 * speeds["f_per_kms"], np.histogram(np.abs(stars["v_z_kms"]), 8, (0, 40))[0] / len(stars), atol=0.005
    )


def test_forces_add_up(coarse):
    rows, sun = coarse.profile("force", at_r_kpc="sun"), coarse.sql("SELECT * FROM annuli WHERE is_solar")[0]
    at_top = {row["component"]: row["kz_km2s2_pc"] for row in rows[rows["z_pc"] == 2000]}
    for name in ("thin", "thick", "h2", "hi", "dm", "halo"):
        assert at_top[name] == pytest.approx(2 * np.pi * 4.30092e-3 * sun[f"sigma_{name}_msun_pc2"], rel=1e-3)


def test_surface_brightness(coarse, built):
    """One star per pc^2 gives M + 21.572 mag per arcsec^2. Edge-on, an exponential disk goes as 2 x K1(x / h)."""
    from scipy.special import k1

    thick = {"component": "thick", "bands": "johnson_v", "at_r_kpc": 6, "where": "phase = 1"}
    light_pc2 = built("fine", FINE).sql(
        "SELECT sum(n_pc2 * 10 ^ (-0.4 * abs_johnson_v)) FROM assemblies WHERE component = 'thick' AND r_kpc = 6"
        " AND phase = 1"
    )[0][0]
    assert coarse.profile("face-on", **thick)["mu_johnson_v"][0] == pytest.approx(
        21.572 - 2.5 * np.log10(light_pc2), abs=1e-3
    )
    central_pc3 = light_pc2 * np.exp(6 / 2) / (2 * coarse.info()["solar_h_thick_pc"])
    assert coarse.profile("edge-on", at_z_pc=0, **thick)["mu_johnson_v"][0] == pytest.approx(
        21.572 - 2.5 * np.log10(2 * 6000 * k1(3) * central_pc3), abs=0.01
    )


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("density", {"mag": "gaia_g::9"}),
        ("sfr", {"stars": "rc"}),
        ("imf", {"by": "feh"}),
        ("density", {"cumulative": True}),
    ],
)
def test_an_option_is_never_ignored(coarse, kind, options):
    with pytest.raises(jjcat.JjcatError, match="does not take"):
        coarse.profile(kind, **options)


@pytest.mark.parametrize(
    ("kind", "options", "tolerance"),
    [("sfr", {}, 1e-9), ("surface-density", {"stars": "m_dwarfs", "by": "age_gyr:0:13:4", "weight": "mass"}, 0.02)],
)
def test_the_shown_sql_runs(coarse, kind, options, tolerance):
    rows = coarse.profile(kind, **options)
    value = rows.meta["values"][0]
    assert coarse.sql(rows.meta["sql"])[value].sum() == pytest.approx(rows[value].sum(), rel=tolerance)


# Section 3.2 of the paper.


def test_mono_age_populations_flare_at_constant_thickness(tm1):
    assert np.ptp(tm1.sql("SELECT h_thin_pc FROM annuli")["h_thin_pc"]) < 0.01
    inner, outer = (
        tm1.profile("scale-height", component="thin", by="age_gyr:0:13:1", at_r_kpc=r)["h_pc"] for r in (4, 14)
    )
    assert (outer > 1.3 * inner).all()


def test_young_populations_peak_further_out(tm1):
    rows = tm1.profile("surface-density", component="thin", weight="mass", by="age_gyr:0:13:1")
    peaks_kpc = rows["r_kpc"][::13][np.reshape(rows["mass_msun_pc2"], (-1, 13)).argmax(axis=0)]
    assert peaks_kpc[:4].min() > 6 and peaks_kpc[8:].max() < 5


@pytest.mark.slow
def test_a_and_f_stars_are_colder_than_dwarfs_and_the_clump(tm1):
    a, f, g, k, rc = (
        tm1.profile("w-distribution", stars=name, at_r_kpc="sun", at_z_pc=0)["f_per_kms"][0]
        for name in ("a_stars", "f_stars", "g_dwarfs", "k_dwarfs", "rc")
    )
    assert a > f > 1.5 * max(g, k) and [rc, rc] == pytest.approx([g, k], rel=0.1)
