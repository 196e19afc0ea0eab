import numpy as np
import pytest
from astropy import constants
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import jjcat
from jjcat.disk.imf import number_below
from jjcat.disk.poisson import height_grid, respond
from jjcat.disk.solve import solve
from jjcat.parameters.load import flatten
from jjcat.parameters.sections import Imf, Parameters
from tests.helpers import PAPER

G = constants.G.to_value("pc km2 / (s2 solMass)")


def solved(changes):
    return solve(jjcat.load_parameters(PAPER | {"grid.dr_kpc": 5} | changes))


def test_one_isothermal_sheet_is_sech_squared():
    grid, surface, sigma = height_grid(5000.0), 50.0, 15.0
    phi = 0.1 * grid.z_pc[None]
    for _ in range(200):
        phi = (response := respond(grid, phi, np.array([[surface]]), np.array([[sigma]]))).phi_km2s2
    z0 = sigma**2 / (np.pi * G * surface)
    np.testing.assert_allclose(np.exp(-phi[0] / sigma**2), np.cosh(grid.z_pc / z0) ** -2, atol=1e-6)
    assert response.h_pc[0, 0] == pytest.approx(z0, rel=1e-6)


def test_poisson_residual():
    disk = solved({"grid.dz_pc": 0.25})
    phi, vertical = disk.potential()["phi_km2s2"].reshape(len(disk.annuli["r_kpc"]), -1), disk.vertical
    for annulus, row in enumerate(phi):
        density = vertical.midplane_msun_pc3[annulus] @ np.exp(
            -row[1:-1:40] / vertical.sigma_w_kms[annulus, :, None] ** 2
        )
        np.testing.assert_allclose(np.diff(row, 2)[::40] / 0.25**2, 4 * np.pi * G * density, rtol=2e-5)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"amr.feh_sigma": 0.15, "amr.feh_points": 7},
        {"thin_sfr.t1_gyr": 2},
        {"peaks.0.sigma_w_kms": None},
        {"grid.r_min_kpc": 3},
    ],
)
def test_mass_is_conserved(changes):
    disk = solved(changes)
    rows, r_kpc = disk.populations, disk.annuli["r_kpc"]
    for component, (local, length_kpc) in enumerate([(29.4, 2.5), (4.9, 2.0)]):
        today = np.bincount(
            rows["annulus"],
            rows["mass_formed_msun_pc2"] * rows["surviving_fraction"] * (rows["component"] == component),
        )
        np.testing.assert_allclose(today, local * np.exp((8.17 - r_kpc) / length_kpc), rtol=1e-9)
    np.testing.assert_allclose(
        np.bincount(disk.kinematic_groups["population_id"], disk.kinematic_groups["fraction"]), 1
    )
    # Gauss: the force at z_max weighs everything below.
    surface = sum(values for name, values in disk.annuli.items() if name.endswith("msun_pc2"))
    np.testing.assert_allclose(disk.vertical.response.force_km2s2_pc[:, -1], 2 * np.pi * G * surface, rtol=1e-6)


@pytest.mark.parametrize(
    ("law", "shape"),
    [
        ("ktg93", lambda m: 0.5**-0.9 * m**-1.3 if m < 0.5 else m**-2.2 if m < 1 else m**-2.7),
        (
            "chabrier03",
            lambda m: np.exp(-(np.log10(min(m, 1) / 0.079) ** 2) / (2 * 0.69**2)) * m ** (-1 if m < 1 else -2.3),
        ),
    ],
)
def test_imf_against_quadrature(law, shape):
    mass = quad(lambda m: m * shape(m), 0.08, 100, points=[0.5, 1])[0]
    assert number_below(Imf(law=law), np.array([3.0]))[0] == pytest.approx(
        quad(shape, 0.08, 3, points=[0.5, 1])[0] / mass, rel=1e-6
    )


def test_tabulated_functions():
    ages = [0, 13]
    rows = solved(
        {
            "peaks": [],
            "grid.solar_only": True,
            "thin_sfr.table": {"age_gyr": ages, "value": [7, 7]},
            "amr.thin_table": {"age_gyr": ages, "value": [0.3, -1]},
            "mass_loss.table": {"age_gyr": ages, "value": [0.6, 0.6]},
        }
    ).populations
    thin = rows["component"] == 0
    np.testing.assert_allclose(rows["mass_formed_msun_pc2"][thin], 29.4 / 0.6 / 520)
    np.testing.assert_allclose(rows["feh"][thin], 0.3 - 0.1 * rows["age_gyr"][thin], atol=1e-12)


def test_circular_speed_at_the_sun():
    annuli = solved({}).annuli
    assert annuli["vc_kms"][annuli["is_solar"]][0] == pytest.approx(4.74047 * 6.37 * 8.17 - 12.5, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"grid.r_max_kpc": 19}, "R = 19 kpc"),
        ({"peaks.0.sigma_w_kms": 5}, "peaks.0.sigma_w_kms"),
        ({"thin.flare_start_kpc": 9, "thin.flare_length_kpc": 1}, "cannot converge"),
        ({"dark_matter.bulge_mass_msun": 1e11}, "too much mass"),
    ],
)
def test_impossible_models_are_refused(changes, words):
    with pytest.raises(jjcat.JjcatError, match=words):
        solved(changes)


def _any_value(key):
    section, name = key.split(".")
    low, high = Parameters.model_fields[section].annotation.model_fields[name].metadata
    return st.tuples(st.just(key), st.floats(low.ge, high.le))


_NUMBERS = [
    key
    for key, value in flatten(Parameters().model_dump())
    if isinstance(value, float) and key not in ("grid.dr_kpc", "grid.dz_pc")
]


@pytest.mark.slow
@settings(max_examples=200)
@given(
    st.lists(st.sampled_from(_NUMBERS).flatmap(_any_value), min_size=1, max_size=6),
    st.sampled_from(["double_tanh", "logarithmic"]),
)
def test_every_model_converges_or_is_refused(changes, law):
    try:
        disk = solved(dict(changes) | {"amr.law": law})
    except jjcat.JjcatError as error:
        assert (
            any(word in str(error) for word in Parameters.model_fields)
            or "R = " in str(error)
            or "gas hole" in str(error)
        )
    else:
        for table in (disk.annuli, disk.populations, disk.kinematic_groups, disk.potential()):
            assert all(np.isfinite(column).all() for column in table.values())
        assert (disk.kinematic_groups["h_pc"] > 0).all() and (disk.populations["surviving_fraction"] > 0).all()
