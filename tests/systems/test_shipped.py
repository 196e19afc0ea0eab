"""The systems of milky-way against Gaia, and against the Local Volume Database, which they were not made from."""

import numpy as np
import pytest

import jjcat
from jjcat.systems.catalogue import own_rows
from jjcat.systems.rows import plain_name
from tests.helpers import assert_poisson, total
from validation import real_systems


@pytest.mark.slow
@pytest.mark.parametrize("region", real_systems.REGIONS)
def test_gaias_counts(milky_way, data, region):
    observed, expected = real_systems.gaia_about(milky_way, data("sky").parent, *real_systems.REGIONS[region])
    assert expected.sum() == pytest.approx(observed.sum(), rel=0.2)


@pytest.mark.slow
def test_the_clouds_have_their_light_and_motions(milky_way):
    for name, abs_v, pmra, pmdec in (("lmc", -18.08, 1.91, 0.229), ("smc", -16.79, 0.83, -1.21)):
        light = milky_way.count(component=name, weight="johnson_v")["light"][0]
        assert -2.5 * np.log10(light) == pytest.approx(abs_v, abs=0.3)
        stars = milky_way.sample(seed=1, component=name, mag="gaia_g::17", fraction=0.1)
        assert (np.median(stars["pmra"]), np.median(stars["pmdec"])) == pytest.approx((pmra, pmdec), abs=0.06)


def test_the_globular_clusters(milky_way, data):
    theirs = own_rows([data("systems/lvdb_gc_harris.csv")])
    row_of = {plain_name(name): row for row, name in enumerate(theirs["name"])}
    ours = milky_way.sql("FROM systems WHERE component = 'cluster'")
    rows = [row_of[plain_name(name)] for name in ours["name"]]
    assert len(ours) > 140 and np.abs(ours["dec"] - theirs["dec"][rows]).max() < 0.03
    assert np.median(np.abs(ours["abs_v"] - theirs["abs_v"][rows])) < 0.3
    assert np.median(np.abs(np.log(ours["half_light_arcmin"] / theirs["half_light_arcmin"][rows]))) < 0.2
    is_given = np.array(["feh" not in names.split() for names in ours["filled_in"]])
    assert is_given.sum() > 60 and np.abs(ours["feh"] - theirs["feh"][rows])[is_given].max() < 0.45


@pytest.mark.parametrize("cone", [(201.75, -47.48, 0.05), (201, -47, 3), (80, -68, 0.3)], ids=["cut", "whole", "lmc"])
def test_counts_agree_with_mocks(milky_way, cone):
    selection = {"cone_icrs_deg": cone, "mag": "gaia_g::21", "component": "cluster,lmc"}
    assert_poisson(len(milky_way.sample(seed=1, columns="a_v", **selection)), total(milky_way, **selection), 0.005)


@pytest.mark.slow
def test_a_sweep_has_them(milky_way):
    selection = {"cone_icrs_deg": (201.7, -47.48, 0.2), "mag": "gaia_g::19"}
    sweep = jjcat.Sweep("milky-way", by="component", **selection)
    rows, dusty = sweep.count({}), sweep.count({"dust_map.a_v_per_ebv": 5})
    assert rows["component"][1] == "cluster"
    assert rows["count"][1] == pytest.approx(total(milky_way, component="cluster", **selection), rel=0.01)
    assert dusty["count"][1] < 0.9 * rows["count"][1]
