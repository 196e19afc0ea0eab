"""Counts of milky-way, with its pairs and its dust, against large mocks: within 1% plus four times the noise."""

import gc
import json
import weakref

import numpy as np
import pytest

import jjcat
from tests.helpers import assert_poisson, errors_of, total

BAADE = (1, -3.9, 0.3)
# For each band: the range of its faint limits, and a colour with the range of its bins.
BANDS = {
    "gaia_g": ((14, 22), "gaia_bp-gaia_rp", (0, 4)),
    "johnson_v": ((14, 24), "johnson_b-johnson_v", (0, 3)),
    "cousins_i": ((13, 22), "johnson_v-cousins_i", (0, 5)),
    "tmass_ks": ((11, 19), "tmass_j-tmass_ks", (0, 3)),
}


def values_of(stars, quantity):
    first, *second = (np.asarray(stars[band], float) for band in quantity.split("-"))
    return first - sum(second)


def assert_like_the_mock(model, axes, stars, **selection):
    counts = model.count(axes, **selection)
    names = [axis.split(":")[0] for axis in axes]
    edges = [np.unique([*counts[f"{name}_min"], counts[f"{name}_max"].max()]) for name in names]
    drawn, _ = np.histogramdd([values_of(stars, name) for name in names], edges)
    assert_poisson(drawn.ravel(), counts["count"], error=errors_of(counts))
    assert_poisson(drawn.sum(), counts["count"].sum(), slack=0.005)
    return counts


@pytest.fixture(scope="module")
def baade(milky_way):
    return milky_way.sample(seed=1, cone_deg=BAADE, mag="gaia_g::20", columns="gaia_g,gaia_bp,gaia_rp")


def test_baades_window(milky_way, baade):
    assert total(milky_way, cone_deg=BAADE, mag="gaia_g::20") == pytest.approx(len(baade), rel=0.005)


def test_the_bars_turn_off_and_clump(milky_way, baade):
    counts = assert_like_the_mock(milky_way, ["gaia_g:17:20:0.25"], baade, cone_deg=BAADE)
    assert "count_error" not in counts.colnames


@pytest.mark.slow
def test_a_colour_magnitude_diagram_behind_dust(milky_way, baade):
    assert_like_the_mock(milky_way, ["gaia_g:13:20:0.2", "gaia_bp-gaia_rp:0.6:3:0.2"], baade, cone_deg=BAADE)


def test_the_bar_in_the_infrared(milky_way):
    field = {"cone_deg": (0, -2, 0.3), "mag": "tmass_ks:15:17"}
    assert total(milky_way, **field) == pytest.approx(len(milky_way.sample(seed=1, columns="l", **field)), rel=0.005)


@pytest.mark.slow
def test_the_bars_mass_comes_back_from_its_own_mock(milky_way, baade, tmp_path):
    observed, edges = np.histogram(baade["gaia_g"], 16, (16, 20))
    rows = np.column_stack([edges[:-1], edges[1:], observed])
    np.savetxt(tmp_path / "baade.csv", rows, "%g", ",", header="gaia_g_min,gaia_g_max,observed", comments="")
    (tmp_path / "fit.toml").write_text(
        'start = "milky-way"\n[set]\nbar.mass_msun = 2e10\n[free]\nbar.mass_msun = [1e10, 4e10]\n'
        '[[data]]\nfile = "baade.csv"\nby = "gaia_g:16:20:0.25"\nselection = { cone_deg = "1,-3.9,0.3" }\n'
    )
    best = jjcat.fit(tmp_path / "fit.toml")[0].bar.mass_msun
    assert best == pytest.approx(milky_way.parameters.bar.mass_msun, rel=0.01)


def any_cone(model, seed, stars):
    """A third each lie in the bulge, in the plane and anywhere. Its size is such that it holds about so many stars."""
    random = np.random.default_rng(seed)
    lon, lat = [
        (random.uniform(-10, 10) % 360, random.uniform(-8, 8)),
        (random.uniform(0, 360), random.uniform(-4, 4)),
        (random.uniform(0, 360), np.degrees(np.arcsin(random.uniform(-1, 1)))),
    ][seed % 3]
    band = list(BANDS)[random.integers(len(BANDS))]
    limits, colour, (bluest, reddest) = BANDS[band]
    faintest = round(random.uniform(*limits), 1)
    axes, selection = [f"{band}:{faintest - 6:.1f}:{faintest}:0.2"], {"mag": f"{band}::{faintest}"}
    per_deg2 = total(model, cone_deg=(lon, lat, 0.5), **selection) / (np.pi / 4)
    selection["cone_deg"] = lon, lat, min((stars / per_deg2 / np.pi) ** 0.5, 30)
    if seed % 4 == 1:
        axes.append(f"{colour}:{bluest}:{reddest}:0.2")
    if seed % 4 == 3:
        selection["color"] = f"{colour}:{random.uniform(0.4, 0.8):.2f}:"
    return axes, selection, ",".join(dict.fromkeys([band, *colour.split("-")]))


# Twelve seeds hold each pairing of a region and a kind of count. The odd ones have colours, which take longest.
@pytest.mark.parametrize(
    ("seed", "stars"),
    [
        *(pytest.param(seed, 150_000, marks=[pytest.mark.slow] * (seed % 2)) for seed in range(4)),
        *(pytest.param(seed, 1_000_000, marks=pytest.mark.slow) for seed in range(4, 12)),
    ],
)
def test_any_cone(milky_way, seed, stars):
    axes, selection, columns = any_cone(milky_way, seed, stars)
    mock = milky_way.sample(seed=seed, columns=columns, **selection)
    assert_like_the_mock(milky_way, axes, mock, **selection)
    assert_poisson(len(mock), total(milky_way, **selection))


def test_a_count_that_misses_the_tolerance_carries_its_error(coarse):
    """Such narrow bins hold few tracers each. The referee for their error is a count of wider ones."""
    fine = coarse.count("teff:5000:5400:0.2", distance_pc=(0, 3000))
    smooth = coarse.count("teff:5000:5400:80", distance_pc=(0, 3000))
    assert "count_error" not in smooth.colnames
    pulls = (fine["count"] - np.interp(fine["teff"], smooth["teff"], smooth["count"] / 400)) / fine["count_error"]
    assert np.median(fine["count_error"] / fine["count"]) > 0.01 and 0.3 < np.median(np.abs(pulls)) < 1.5


def test_a_count_is_the_same_whatever_came_before(milky_way, cli):
    expected = total(milky_way, cone_deg=(200, 10, 0.1), mag="gaia_g::20")
    total(milky_way, cone_deg=(0, 0, 0.1), mag="gaia_g::20")
    run = cli("count", milky_way.path, "--cone", "200,10,0.1", "--mag", "gaia_g::20", "--format", "json")
    again = total(milky_way, cone_deg=(200, 10, 0.1), mag="gaia_g::20")
    assert [json.loads(run.out)[0]["count"], again] == pytest.approx([expected] * 2, rel=1e-5)


def test_what_is_kept_for_the_next_count_goes_with_the_model(coarse):
    from jjcat.galaxy.galaxy import Galaxy

    model = jjcat.open(coarse.path)
    total(model, cone_deg=(90, 30, 1), mag="gaia_g::15")
    galaxy = weakref.ref(Galaxy.read(model._database))
    model.close()
    del model
    gc.collect()
    assert galaxy() is None
