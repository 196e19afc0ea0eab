"""The types, periods and amplitudes of variable stars, and the oscillations of all."""

import numpy as np
import pytest

from jjcat import JjcatError
from jjcat.galaxy.stars import Stars
from jjcat.galaxy.variables import variable_columns
from tests.helpers import assert_poisson, total

NEAR = {"distance_pc": (0, 3000)}
COLUMNS = "variable,period_days,amplitude_mag"


@pytest.mark.parametrize(
    ("mass", "luminosity", "teff", "feh", "kind", "period_days"),
    [
        (0.6, 49, 6650, -1.4, "rrab", 0.567),  # RR Lyrae itself (Catelan & Cortés 2008; Kolenberg et al. 2010)
        (0.65, 47, 7050, -1.5, "rrc", 0.32),  # a usual one in M3
        (4.5, 1950, 5900, 0.0, "cepheid", 5.37),  # delta Cephei
        (4.15, 1440, 6050, -0.4, "cepheid", 3.80),  # OGLE-LMC-CEP-0227, weighed in its eclipses (Pilecki et al. 2013)
    ],
)
def test_known_stars_get_their_periods(mass, luminosity, teff, feh, kind, period_days):
    """An error of 200 K in a temperature is one of 11% in the period."""
    star = Stars.blank(np.zeros(1, int))._replace(feh=np.array([feh]), library_feh=np.array([feh]))
    values = {"phase": 4, "mass": mass, "log_l": np.log10(luminosity), "teff": float(teff)}
    found = variable_columns(star, {name: np.array([value]) for name, value in values.items()})
    assert found["variable"][0].decode() == kind and found["period_days"][0] == pytest.approx(period_days, rel=0.15)


@pytest.mark.parametrize(("name", "kinds"), [("rr_lyrae", {"rrab", "rrc"}), ("cepheids", {"cepheid"})])
@pytest.mark.slow
def test_a_named_selection_holds_the_stars_of_its_types(milky_way, name, kinds):
    stars = milky_way.sample(seed=1, stars=name, columns=COLUMNS, **NEAR)
    assert set(stars["variable"]) == kinds and np.isfinite(np.array(stars["period_days"])).all()
    assert stars["amplitude_mag"].min() >= 0.1 and 0.5 < np.median(np.array(stars["amplitude_mag"])) < 0.9
    by_type = "variable IN (" + ", ".join(f"'{kind.upper()}'" for kind in kinds) + ")"
    assert_poisson(len(stars), total(milky_way, where=by_type, **NEAR), 0.03)


@pytest.mark.slow
def test_a_cut_on_the_period_finds_its_few_stars_in_the_whole_galaxy(milky_way):
    stars = milky_way.sample(seed=1, where="period_days > 30", component="thin", columns=COLUMNS)
    assert len(stars) > 20 and set(stars["variable"]) == {"cepheid"} and stars["period_days"].min() > 30


def test_other_stars_have_no_type_and_can_be_selected_by_that(milky_way):
    near = {"distance_pc": (0, 20)}
    stars = milky_way.sample(seed=1, where="variable = '' AND period_days IS NULL", columns=COLUMNS, **near)
    assert np.isnan(np.array(stars["amplitude_mag"])).all()
    assert_poisson(len(stars), total(milky_way, **near))
    with pytest.raises(JjcatError, match="rrab"):
        milky_way.count(where="variable = 'RRLyr'")


def test_a_star_like_the_sun_has_its_radius_and_oscillations(milky_way):
    where = "abs(teff - 5772) < 15 AND abs(log_l) < 0.01 AND abs(mass - 1) < 0.02"
    stars = milky_way.sample(seed=1, distance_pc=(0, 300), where=where, columns="radius_rsun,nu_max_uhz,delta_nu_uhz")
    assert [np.median(column) for column in stars.columns.values()] == pytest.approx([1, 3090, 135.1], rel=0.02)
    assert [str(column.unit) for column in stars.columns.values()] == ["solRad", "uHz", "uHz"]


def test_a_cut_on_nu_max_agrees_with_a_mock_that_is_cut_afterwards(milky_way):
    selection = {"distance_pc": (0, 400), "where": "logg < 4"}
    nu_max_uhz = np.array(milky_way.sample(seed=1, columns="nu_max_uhz", **selection)["nu_max_uhz"])
    rows = milky_way.count("nu_max_uhz:0:200:50", distance_pc=(0, 400))
    assert_poisson(np.histogram(nu_max_uhz, np.linspace(0, 200, 5))[0], rows["count"], 0.02)
