"""A condition that names something wrongly is understood or refused, and never selects nothing in silence."""

import re

import pytest

import jjcat
from tests.helpers import total

TUCANA = {"cone_icrs_deg": (6.02, -72.08, 0.1), "mag": "gaia_g::14"}
NEAR = {"distance_pc": (0, 30)}


@pytest.mark.parametrize(
    "where", ["host = '47 Tuc'", "'ngc104' = host", "host IN ('M 13', '47tuc')", "component = 'Cluster'", "host <> ''"]
)
def test_another_spelling_is_understood(milky_way, where):
    assert total(milky_way, where=where, **TUCANA) == pytest.approx(
        total(milky_way, component="cluster", **TUCANA), 0.02
    )


@pytest.mark.parametrize("names", [["cluster"], ["cluster", "thin"]])
def test_a_condition_on_the_component_gives_the_options_count_and_error(milky_way, names):
    found = milky_way.count(where=f"component IN ({', '.join(map(repr, names))})", **TUCANA)
    expected = milky_way.count(component=",".join(names), **TUCANA)
    assert found.colnames == expected.colnames
    assert list(found[0]) == pytest.approx(list(expected[0]))


@pytest.mark.parametrize(
    ("where", "words"),
    [("component = 'clustr'", "Did you mean 'cluster'"), ("host <> 'Fornx'", "'Fornax'"), ("host = 'M 31'", "systems")],
)
def test_an_unknown_name_is_refused(milky_way, where, words):
    with pytest.raises(jjcat.JjcatError, match=words):
        milky_way.count(where=where, **TUCANA)


def test_a_fields_name(coarse):
    options = {"footprint": {"name": ["North", "South"], "l": [0, 0], "b": [80, -80]}, "field_radius_deg": 5, **NEAR}
    assert set(coarse.sample(seed=1, where="field = 'north'", **options)["field"]) == {"North"}
    with pytest.raises(jjcat.JjcatError, match="Unknown field 'East'.*North, South"):
        coarse.sample(where="field = 'East'", **options)


def test_plain_sql_is_warned_of_another_spelling(milky_way):
    with pytest.warns(jjcat.JjcatWarning, match="'NGC 104' will not match '47 Tuc'"):
        assert not len(milky_way.sql("FROM systems WHERE host IN ('47 Tuc')"))


@pytest.mark.parametrize(
    "where",
    ["r_kpc = 8", "feh IN (-1.5, -1.1)", "age_gyr <> 13", "phase = 1 OR 5000 = teff", "abs(z_pc) = 20"],
)
def test_an_exact_value_of_a_continuous_column_is_refused(coarse, where):
    with pytest.raises(jjcat.JjcatError, match="differs from star to star.*BETWEEN"):
        coarse.count(where=where, **NEAR)


def test_the_mends_that_it_names_are_right(coarse):
    with pytest.raises(jjcat.JjcatError) as refusal:
        coarse.count(where="r_kpc = 8")
    as_range, as_stored = re.search(r"as in (.*)\. For .* write (.*)\.$", str(refusal.value)).groups()
    assert total(coarse, where=as_range) == pytest.approx(total(coarse, r_kpc=(7.9, 8.1)), rel=0.01)
    by_annulus = dict(coarse.count("r_kpc").iterrows("r_kpc", "count"))
    assert total(coarse, where=as_stored) == pytest.approx(by_annulus[8], rel=0.01)
    assert len(coarse.sample(seed=1, where="a_v = 0 AND phase = 1 AND round(r_kpc) = 8 AND teff = teff", **NEAR)) > 1000


def test_the_limits_of_a_condition(coarse):
    def unequal(terms):
        return " AND ".join(f"teff <> {5000.5 + n}" for n in range(terms))

    assert total(coarse, where=unequal(300), **NEAR) == pytest.approx(total(coarse, **NEAR), rel=0.005)
    assert total(coarse, where="teff" + " + 1" * 95 + " > 0", **NEAR) == pytest.approx(total(coarse, **NEAR), rel=0.005)
    for where in (unequal(2000), "teff" + " + 1" * 500 + " > 0"):
        with pytest.raises(jjcat.JjcatError, match="the limit is"):
            coarse.count(where=where, **NEAR)


@pytest.mark.parametrize(
    "by", ["healpix12", ["healpix7_gal", "gaia_g:0:20:1"], ["healpix9", "pmra:0:1:1"], ["healpix8", "component"]]
)
def test_too_large_a_histogram_is_refused_before_any_work(coarse, by, monkeypatch):
    monkeypatch.delattr("jjcat.count.answer.integrate")
    monkeypatch.delattr("jjcat.count.answer.drawn_sums")
    with pytest.raises(jjcat.JjcatError, match="the limit is 2,000,000"):
        coarse.count(by, mag="gaia_g::20")
