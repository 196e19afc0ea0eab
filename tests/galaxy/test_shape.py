"""Spiral arms, the warp and the flare by age, and the bar's gradient, against their formulae."""

import numpy as np
import pytest
from scipy.special import i0

import jjcat
from jjcat.disk.solve import solve
from tests.helpers import DWARFS, assert_poisson, total

YOUNG, OLD = f"{DWARFS} AND age_gyr < 4", f"{DWARFS} AND age_gyr > 4"


def by_azimuth(model, r_kpc, where):
    rows = model.count("phi_deg:-180:180:10", r_kpc=(r_kpc - 0.01, r_kpc + 0.01), component="thin", where=where)
    return np.radians(rows["phi_deg_min"] + 5), np.array(rows["count"])


@pytest.mark.parametrize(("r_kpc", "amplitude"), [(2.5, 0), (3.5, 0.4), (8.17, 0.8), (14.5, 0.4), (17, 0)])
def test_the_arms_follow_their_formula_and_keep_each_annulus_whole(shaped, extended, r_kpc, amplitude):
    phi, found = by_azimuth(shaped, r_kpc, YOUNG)
    phase = 2 * (phi + np.log(r_kpc / 8.17) / np.tan(np.radians(27))) + np.radians(203)
    without = by_azimuth(extended, r_kpc, YOUNG)[1]
    np.testing.assert_allclose(found / without, np.exp(amplitude * np.cos(phase)) / i0(amplitude), rtol=0.015)
    assert found.sum() == pytest.approx(without.sum(), rel=0.005)


def test_old_stars_have_no_arms(shaped, extended):
    np.testing.assert_allclose(by_azimuth(shaped, 8.17, OLD)[1], by_azimuth(extended, 8.17, OLD)[1], rtol=0.01)


def test_the_arms_trail(shaped):
    """Further out, an arm lies further behind the rotation."""
    crests = [by_azimuth(shaped, r_kpc, YOUNG) for r_kpc in (8, 10)]
    inner, outer = (np.angle(found @ np.exp(2j * phi)) / 2 for phi, found in crests)
    assert (inner - outer) % np.pi == pytest.approx(np.log(10 / 8) / np.tan(np.radians(27)), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"young_disk": {"arms": 4, "arm_pitch_deg": 8, "arm_amplitude": 1.5}}])
def test_counts_agree_with_mocks_across_the_arms(shaped, built, changes):
    """Tight arms are too fine for the integrator, and must be drawn."""
    model = built("tight-arms", shaped.parameters, changes=changes) if changes else shaped
    field = {"cone_deg": (20, 0, 0.15), "distance_pc": (0, 12_000), "component": "thin", "where": "age_gyr < 1"}
    rows = model.count("distance_pc:0:12000:500", **field)
    stars = model.sample(seed=1, fraction=0.2, columns="distance_pc", **field)
    assert ("count_error" in rows.colnames) == bool(changes)
    errors = 0.2 * np.array(rows["count_error"]) if changes else 0
    assert_poisson(np.histogram(stars["distance_pc"], 24, (0, 12_000))[0], 0.2 * rows["count"], error=errors)


@pytest.mark.parametrize(
    ("component", "where", "factor"), [("thin", YOUNG, 1.5), ("thin", OLD, 1), ("thick", DWARFS, 1)]
)
def test_each_population_has_its_own_warp(shaped, component, where, factor):
    place = {"r_kpc": (13.9, 14.1), "phi_deg": (106.4, 108.4), "component": component, "where": where}
    stars = shaped.sample(seed=1, fraction=min(5e4 / total(shaped, **place), 1), columns="z_pc", **place)
    error_pc = float(np.std(stars["z_pc"])) / len(stars) ** 0.5
    assert np.mean(stars["z_pc"]) == pytest.approx(factor * 148 * (14 - 9.06), abs=4 * error_pc + 3)


def heights_pc(disk, component, age_gyr):
    """At each annulus, of the stars that follow the age-velocity relation."""
    rows, groups = disk.named_populations(), disk.kinematic_groups
    is_wanted = (rows["component"] == component) & (abs(rows["age_gyr"] - age_gyr) < 0.01)
    return groups["h_pc"][is_wanted[groups["population_id"]] & (groups["peak"] < 0)]


def test_the_flare_by_age():
    flared = jjcat.load_parameters("tm1", {"thin.flare_start_kpc": 9, "grid.dr_kpc": 2})
    plain = solve(flared)
    disk = solve(jjcat.load_parameters(flared, {"thin.young_flare_per_kpc": 0.1, "thick.flare_per_kpc": 0.05}))
    r_kpc = disk.annuli["r_kpc"]
    np.testing.assert_allclose(
        disk.annuli["h_thick_pc"] / plain.annuli["h_thick_pc"], np.exp(0.05 * (r_kpc - 8.17)), 1e-5
    )
    np.testing.assert_allclose(disk.annuli["h_thin_pc"], plain.annuli["h_thin_pc"], rtol=1e-5)
    young, old = (heights_pc(disk, "thin", age) / heights_pc(plain, "thin", age) for age in (0.0125, 9.9875))
    np.testing.assert_allclose(young[r_kpc < 9], 1, rtol=0.02)
    assert (np.diff(young[r_kpc > 8]) > 0).all() and young[-1] > 1.3 and old[-1] < 1


@pytest.mark.parametrize("z_pc", [0, 500, 1000])
def test_the_bar_grows_poorer_with_height_and_keeps_its_density(shaped, extended, z_pc):
    slab = {"component": "bar", "z_pc": (z_pc - 5, z_pc + 5), "where": DWARFS, "mean": "feh"}
    found, plain = (model.count(**slab)[0] for model in (shaped, extended))
    rich = 0.677 * np.exp(-0.5 * (z_pc / 500) ** 2)
    assert found["mean_feh"] == pytest.approx((0.26 * rich - 0.31 * 0.323) / (rich + 0.323), abs=0.005)
    assert found["count"] == pytest.approx(plain["count"], rel=0.02)


def test_the_stored_bar_has_the_mixture_of_its_mocks(shaped):
    stored = shaped.sql(
        "SELECT weighted_avg(feh, mass_formed_msun_pc2) FROM populations WHERE component = 'bar' AND r_kpc = 2"
    )
    ring = {"component": "bar", "r_kpc": (1.99, 2.01), "abs_z_pc": (0, 2000), "where": DWARFS}
    stars = shaped.sample(seed=1, fraction=4e4 / total(shaped, **ring), columns="feh", **ring)
    assert np.mean(stars["feh"]) == pytest.approx(stored[0][0], abs=0.008) and stored[0][0] < 0.03


def test_a_star_knows_the_circular_speed_at_its_radius(coarse):
    stars = coarse.sample(seed=1, distance_pc=(0, 10), columns="vc_kms")
    np.testing.assert_allclose(stars["vc_kms"], coarse.sql("SELECT vc_kms FROM annuli WHERE is_solar")[0][0], atol=0.05)
