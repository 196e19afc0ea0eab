"""The nuclear disk and cluster, against the published values of their models."""

import numpy as np
import pytest

import jjcat
from jjcat.galaxy.galaxy import Galaxy
from jjcat.sky.directions import Sky
from jjcat.sky.places import Places
from tests.helpers import DWARFS, assert_poisson, errors_of, total

SGR_A = -0.056, -0.046
PC_PER_DEG = 8170 * np.pi / 180


@pytest.mark.parametrize(
    ("name", "r_pc", "z_pc", "msun_pc3"),
    [("nuclear disk", 100, 0, 78.7), ("nuclear disk", 100, 30, 46.9), ("nuclear cluster", 10, 0, 1950)],
)
def test_the_densities(shaped, name, r_pc, z_pc, msun_pc3):
    galaxy = Galaxy.read(shaped._database)
    (part,) = (one for one in galaxy.components if one.name == name)
    sides = np.array([-1, 1])
    sky = Sky.at(SGR_A[0] + sides * r_pc / PC_PER_DEG, SGR_A[1] + sides * z_pc / PC_PER_DEG)
    found = part.density(np.zeros(2, np.int64), Places(galaxy.frame, sky, np.full(2, 8170.0))).relative
    np.testing.assert_allclose(found, msun_pc3, rtol=0.005)


def test_the_cluster_lies_about_sgr_a_and_turns_with_the_galaxy(shaped):
    """Chatzopoulos et al. (2015) find dispersions of 60 to 90 km/s from 1 to 4 pc, and a rotation of 20 to 50."""
    field = {"component": "nucleus", "cone_deg": (*SGR_A, 0.03), "distance_pc": (8160, 8180), "where": DWARFS}
    stars = shaped.sample(seed=1, fraction=4e4 / total(shaped, **field), columns="l,b,radial_velocity", **field)
    east_deg, v_kms = np.array(stars["l"]) - 360 - SGR_A[0], np.array(stars["radial_velocity"])
    assert (np.mean(east_deg), np.mean(stars["b"])) == pytest.approx((0, SGR_A[1]), abs=3e-4)
    assert 60 < np.std(v_kms) < 90
    assert 20 < (v_kms[east_deg > 0.015].mean() - v_kms[east_deg < -0.015].mean()) / 2 < 50


@pytest.mark.slow
def test_counts_agree_with_mocks_at_the_centre(milky_way):
    field = {"cone_deg": (*SGR_A, 0.03), "mag": "tmass_ks:10:17"}
    rows = milky_way.count(["component", "tmass_ks:10:17:1"], **field)
    stars = milky_way.sample(seed=1, columns="component,tmass_ks", **field)
    for name in ("nucleus", "bar", "thin"):
        own = rows[rows["component"] == name]
        drawn = np.histogram(stars["tmass_ks"][stars["component"] == name], 7, (10, 17))[0]
        assert_poisson(drawn, own["count"], error=errors_of(own))
    assert np.mean(stars["component"] == "nucleus") > 0.8


def test_a_count_that_misses_it_draws_nothing(shaped, monkeypatch):
    monkeypatch.setattr("jjcat.count.answer.drawn_sums", None)
    assert total(shaped, cone_deg=(1, -3.9, 0.3)) > 0 and total(shaped, cone_deg=(0, 0, 1), distance_pc=(0, 6000)) > 0
    with pytest.raises(TypeError):
        total(shaped, cone_deg=(1, -1.5, 0.3))


def test_a_selection_that_misses_it_has_none(shaped):
    field = {"component": "nucleus", "cone_deg": (90, 0, 1)}
    assert total(shaped, **field) == 0 and not len(shaped.sample(seed=1, **field))


def test_its_gravity_is_that_of_its_mass(shaped, extended):
    query = "SELECT vc_bulge_kms ^ 2 FROM rotation_curve WHERE r_kpc = 4"
    added_km2s2 = shaped.sql(query)[0][0] - extended.sql(query)[0][0]
    assert added_km2s2 == pytest.approx(4.301e-3 * (1.06e9 + 0.936 * 6.1e7) / 4000, rel=0.002)


@pytest.mark.slow
def test_a_sweep_follows_its_mass(shaped):
    field = {"cone_deg": (0.5, 0, 0.1), "mag": "tmass_ks::12"}
    sweep = jjcat.Sweep(shaped.parameters, by="component", **field)
    first, second = (
        dict(sweep.count({"nucleus.disk_mass_msun": mass}).iterrows("component", "count")) for mass in (1.06e9, 2.12e9)
    )
    assert first["nucleus"] == pytest.approx(total(shaped, component="nucleus", **field), rel=0.02)
    assert (second["nucleus"] / first["nucleus"], second["bar"] / first["bar"]) == pytest.approx((2, 1), rel=0.03)
