"""The converged solution in tests/reference, read from jjmodel's parameter files."""

import numpy as np
import pytest

import jjcat
from jjcat.disk.solve import solve
from tests.helpers import REFERENCE, reference


@pytest.fixture(scope="module", params=["tm1", "tm0", "flare"])
def case(request):
    return request.param, solve(jjcat.load_parameters(REFERENCE / request.param / "parameters"))


def test_thicknesses_and_dispersions(case):
    name, disk = case
    expected = reference(name, "annuli")
    order = np.argsort(expected["r_kpc"])
    np.testing.assert_allclose(disk.annuli["r_kpc"], expected["r_kpc"][order])
    for column in (
        "h_thin_pc",
        "h_thick_pc",
        "sigma_e_kms",
        "sigma_thick_kms",
        "sigma_h2_kms",
        "sigma_hi_kms",
        "rho_midplane_msun_pc3",
        "sigma_halo_msun_pc2",
    ):
        np.testing.assert_allclose(disk.annuli[column], expected[column][order], rtol=0.01, err_msg=column)


def test_potential(case):
    name, disk = case
    ours = disk.potential()
    for row in reference(name, "potential"):
        at = np.isclose(ours["r_kpc"], row["r_kpc"])
        assert np.interp(row["z_pc"], ours["z_pc"][at], ours["phi_km2s2"][at]) == pytest.approx(
            row["phi_km2s2"], rel=0.015
        )


def test_thin_disk(case):
    name, disk = case
    populations, groups = disk.populations, disk.kinematic_groups
    for row in reference(name, "thin_disk"):
        (n,) = np.flatnonzero(
            (populations["component"] == 0)
            & np.isclose(populations["r_kpc"], row["r_kpc"])
            & np.isclose(populations["age_gyr"], row["age_gyr"])
        )
        (avr,) = np.flatnonzero((groups["population_id"] == n) & (groups["peak"] < 0))
        assert populations["mass_formed_msun_pc2"][n] / 0.025 == pytest.approx(row["sfr_msun_pc2_gyr"], rel=0.01)
        assert populations["feh"][n] == pytest.approx(row["feh"], abs=0.002)
        assert 1 - groups["fraction"][avr] == pytest.approx(row["peak_fraction"], abs=0.005)
        assert (groups["sigma_w_kms"][avr], groups["h_pc"][avr]) == pytest.approx(
            (row["sigma_w_kms"], row["h_pc"]), rel=0.01
        )
