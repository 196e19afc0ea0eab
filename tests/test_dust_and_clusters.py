"""The dust of milky-way and one of its clusters, against the referee."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from tests.referee import Referee, counted
from tests.referee_dust import cluster, mean_a_v, patchy
from tests.test_own_values import assert_agrees

BANDS = ("gaia_g", "gaia_bp", "gaia_rp")


@pytest.fixture(scope="module")
def dusty(built, milky_way):
    """The paper's stars, whose laws the referee knows, with the dust and the systems of milky-way."""
    taken = {name: getattr(milky_way.parameters, name).model_dump() for name in ("dust_map", "extinction")}
    return built("dusty", taken | {"dust.default": "map", "systems.enabled": True, "assemblies.refinement": 0.25})


def seen(model, random, stars, repeats):
    """Each place gets so many stars, since its dust takes long to integrate."""
    a_v = mean_a_v(model.parameters, stars["l"], stars["b"], stars["distance_pc"])
    stars = {name: np.repeat(values, repeats) for name, values in (stars | {"a_v": a_v}).items()}
    stars["weight"] /= repeats
    referee = Referee(model.path)
    stars = referee.shine(random, stars if "feh" in stars else referee.populate(random, stars), BANDS)
    return referee.behind(stars, BANDS, patchy(model.parameters, random, stars["a_v"]))


def counted_by_place(stars, passes, repeats):
    """The stars of one place are not independent, so the error is that of their sums."""
    return counted({"weight": (stars["weight"] * passes).reshape(-1, repeats).sum(axis=1)}, True)


def test_the_extinction_anywhere(milky_way):
    random = np.random.default_rng(1)
    l, b = random.uniform(0, 360, 3000), np.clip(random.laplace(0, 10, 3000), -90, 90)
    distance_pc = 200 * 100 ** random.random(3000)
    misses = milky_way.a_v(l, b, distance_pc) / mean_a_v(milky_way.parameters, l, b, distance_pc) - 1
    assert abs(misses.mean()) < 0.003 and np.percentile(np.abs(misses), 99) < 0.03


@pytest.mark.slow
def test_a_field_behind_patchy_clouds(dusty):
    random = np.random.default_rng(1)
    places = Referee(dusty.path).places(random, 12_000, (0, 3000), (0, np.sin(np.radians(6))), (26, 34), power=2)
    stars = seen(dusty, random, places, 50)
    field = {"lon_deg": (26, 34), "lat_deg": (0, 6), "distance_pc": (0, 3000), "component": "thin,thick,halo"}
    is_bright, is_red = stars["gaia_g"] < 20, stars["gaia_bp"] - stars["gaia_rp"] > 2.5
    assert_agrees(dusty, *counted_by_place(stars, is_bright, 50), mag="gaia_g::20", **field)
    in_colour = {"mag": "gaia_g::20", "color": "gaia_bp-gaia_rp:2.5:"}
    assert_agrees(dusty, *counted_by_place(stars, is_bright & is_red, 50), **in_colour, **field)


def test_omega_centauri(dusty):
    random = np.random.default_rng(1)
    (row,) = dusty.sql("FROM systems JOIN system_populations USING (system_row) WHERE name = 'NGC 5139'")
    stars = seen(dusty, random, cluster(random, row, row["mass_formed_msun"], 8000), 50)
    sky = SkyCoord(stars["l"], stars["b"], unit="deg", frame="galactic")
    for cone, (bright, faint) in (((309.1, 14.97, 0.5), (14, 15)), ((309.2, 14.97, 0.08), (17, 20))):
        is_inside = sky.separation(SkyCoord(*cone[:2], unit="deg", frame="galactic")).deg < cone[2]
        passes = is_inside & (stars["gaia_g"] > bright) & (stars["gaia_g"] < faint)
        selection = {"cone_deg": cone, "mag": f"gaia_g:{bright}:{faint}", "component": "cluster"}
        assert_agrees(dusty, *counted_by_place(stars, passes, 50), **selection)
