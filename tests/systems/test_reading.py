import numpy as np
import pytest

import jjcat
from jjcat.systems.catalogue import own_rows
from jjcat.systems.reading import read_systems
from jjcat.systems.rows import NUMBERS
from tests.helpers import PAPER

SMALL = PAPER | {"grid": {"r_min_kpc": 7, "r_max_kpc": 9, "dr_kpc": 2}, "assemblies.refinement": 0.25}
HEAD = "name,ra,dec,distance_kpc,M_V,half_light_arcmin"


def written(tmp_path, *lines):
    (path := tmp_path / "systems.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def row_named(rows, name):
    return {key: values[list(rows["name"]).index(name)] for key, values in rows.items()}


def test_the_local_volume_database(data):
    rows = own_rows([data("systems/lvdb_dwarf_mw.csv"), data("systems/lvdb_gc_harris.csv")])
    assert len(rows["name"]) == 65 + 155 and "Cetus III" not in rows["name"]
    for name, component, values in (
        ("NGC 5139", "cluster", (-10.54, 5430, 4.79)),
        ("Fornax", "satellite", (-13.39, 142_560, 19.9)),
        ("Sagittarius", "satellite", (-13.5, 26_300, 342)),
    ):
        row = row_named(rows, name)
        assert (row["abs_v"], row["distance_pc"], row["half_light_arcmin"]) == pytest.approx(values)
        assert row["component"] == component and np.isnan(row["total_mass_msun"])


def test_hunt_and_refferts_clusters(data):
    row = row_named(read_systems(data("systems/open_clusters.csv")), "Melotte_22")
    found = row["distance_pc"], np.log10(row["age_gyr"]) + 9, row["total_mass_msun"], row["half_light_arcmin"]
    assert found == pytest.approx((134.8, 8.085, 946, 60 * np.degrees(3.614 / 134.84)), rel=1e-3)


@pytest.mark.parametrize(
    "lines",
    [
        ("name,ra,dec,distance,M_V,rhalf,age", "A,150,-30,100,-5,3,10"),
        ("Name,RA,Dec,distance_pc,Mv,rhalf_arcsec,age_myr", "A,10:00:00,-30:00:00,100000,-5,180,10000"),
        ("name ra dec distance_modulus abs_v half_light_pc log_age", "A 150 -30 20 -5 87.26646 10"),
        ("name;ra;dec;dist [kpc];M_V [mag];r_h [deg];age [Gyr]", "A;150;-30;100;-5;0,05;10"),
    ],
)
def test_the_ways_to_type_one_dwarf(tmp_path, lines):
    clean = read_systems(written(tmp_path, f"{HEAD},age_gyr", "A,150,-30,100,-5,3,10"))
    rows = read_systems(written(tmp_path, *lines))
    np.testing.assert_allclose([rows[name] for name in NUMBERS], [clean[name] for name in NUMBERS], rtol=1e-6)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ((HEAD, "A,1,2,30,-5,3", "B,1,2,,-5,3"), ("line 3", "B has no distance")),
        ((HEAD, "A,1,2,30,-5,"), ("line 2", "A has no size")),
        ((HEAD, "A,1,2,30,,3"), ("line 2", "A has no light")),
        ((HEAD, "A,1,2,30,-5,-3"), ("line 2", "A has a size that is not positive")),
        ((HEAD, "A,1,2,-30,-5,3"), ("line 2", "distance_pc = -30000")),
        ((HEAD, "Pal 5,1,2,30,-5,3", "Palomar 5,4,2,30,-5,3"), ("line 3", "also the name in", "line 2")),
        ((f"{HEAD},ellipticity", "A,1,2,30,-5,3,1.2"), ("line 2", "ellipticity = 1.2")),
        ((f"{HEAD},profile", "A,1,2,30,-5,3,king"), ("line 2", "'king'", "plummer")),
        (("name,ra,dec,distance_kpc,M_V,r_h", "A,1,2,30,-5,3"), ("unit of r_h",)),
        (("name,ra,dec,distance_kpc,M_V", "A,1,2,30,-5"), ("A has no size",)),
        ((HEAD,), ("no",)),
    ],
)
def test_bad_tables_are_refused(cli, tmp_path, lines, words):
    assert cli("build", "m.duckdb", "--systems", written(tmp_path, *lines)).is_refused(*words)
    assert not (tmp_path / "m.duckdb").exists()


def test_a_column_that_is_not_read_is_named(tmp_path):
    with pytest.warns(jjcat.JjcatWarning, match="column elipticity .* is not read"):
        read_systems(written(tmp_path, f"{HEAD},elipticity", "A,1,2,30,-5,3,0.4"))


def test_rows_replace_shipped_systems_and_say_what_was_filled_in(tmp_path):
    lines = (
        "omega Cen,201.7,-47.5,5.4,-9,5,-1.5",
        "large magellanic cloud,80,-69,50,-18,190,",
        "O'Neil's,1,2,80,-3,2,-3",
    )
    path = written(tmp_path, f"{HEAD},feh", *lines)
    with pytest.warns(jjcat.JjcatWarning) as caught:
        model = jjcat.build(tmp_path / "m.duckdb", SMALL | {"systems.enabled": True}, systems=path)
    said = "\n".join(str(one.message) for one in caught)
    assert "age_gyr (12): omega Cen" in said and "O'Neil's: the age or metallicity lies off" in said
    rows = model.sql("FROM systems WHERE host IN ('NGC 5139', 'LMC', 'O''Neil''s') ORDER BY abs_v")
    assert list(rows["abs_v"]) == pytest.approx([-18, -9, -3]) and list(rows["component"]) == [
        "lmc",
        "cluster",
        "satellite",
    ]
    assert ["feh" in row.split() for row in rows["filled_in"]] == [True, False, False]
    stars = model.sample(seed=1, where="host = 'O''Neil''s'", columns="host,is_off_grid")
    assert len(stars) > 1000 and stars["is_off_grid"].mean() > 0.9


@pytest.mark.slow
def test_the_shared_tables_add_no_system_twice(data, tmp_path):
    files = [data(f"systems/{name}.csv") for name in ("lvdb_dwarf_mw", "lvdb_gc_harris", "open_clusters")]
    model = jjcat.build(tmp_path / "m.duckdb", SMALL | {"systems.enabled": True}, systems=files)
    assert model.info()["systems"] == 65 + 155 + 4497
    pleiades = model.count(where="host = 'Melotte_22'", weight="mass")["mass_msun"][0]
    assert 0.85 * 946 < pleiades < 946  # the rest is in remnants and brown dwarfs
