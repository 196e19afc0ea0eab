import itertools
import shutil

import duckdb
import numpy as np
import pytest
import sqlalchemy

import jjcat
from jjcat.store import database, queries
from validation.isochrone_sums import star_classes

PROMISED = {
    "annuli": "r_kpc is_solar h_thin_pc h_thick_pc sigma_e_kms sigma_thick_kms sigma_h2_kms "
    "sigma_hi_kms rho_midplane_msun_pc3 vc_kms",
    "potential": "r_kpc z_pc phi_km2s2 kz_km2s2_pc",
    "populations": "population_id r_kpc component age_gyr feh mass_formed_msun_pc2 surviving_fraction",
    "kinematic_groups": "population_id fraction sigma_w_kms h_pc",
    "rc": "population_id r_kpc mass_initial mass log_l teff logg phase is_red_clump "
    "abs_gaia2_bp_faint abs_tmass_ks n_pc2",
}


def changed_copy(model, path, statement):
    shutil.copy(model.path, path)
    with duckdb.connect(path) as connection:
        connection.execute(statement)
    return path


def test_plain_duckdb_finds_the_relations_and_comments(coarse):
    with duckdb.connect(coarse.path, read_only=True) as connection:
        for relation, names in PROMISED.items():
            connection.execute(f"SELECT {names.replace(' ', ', ')} FROM {relation} LIMIT 1")
        comments = connection.execute("SELECT column_name, comment FROM duckdb_columns() WHERE NOT internal").fetchall()
        assert [name for name, comment in comments if not (comment or "").endswith("]")] == []
        assert connection.execute("SELECT sum(n_pc3) FROM assemblies_at(100)").fetchone()[0] > 0


def test_named_selections_are_the_stated_cuts(coarse):
    stars = coarse.sql("SELECT * FROM assemblies WHERE r_kpc = 8")
    log_l, log_teff = stars["log_l"], np.log10(stars["teff"])
    classes = star_classes(stars) | {
        "a_stars": (stars["teff"] > 7500) & (stars["teff"] < 10000),
        "rc": star_classes(stars)["rc_box"] & stars["is_red_clump"],
        "cepheids": (stars["mass"] > np.where(stars["phase"] == 4, 3, 4))
        & (stars["mass"] < 20)
        & (np.abs(log_teff - 3.78 + 0.055 * (log_l - 3.2)) < 0.03),
    }
    for name in classes.keys() - {"giants"}:
        assert coarse.sql(f"SELECT sum(n_pc2) FROM {name} WHERE r_kpc = 8")[0][0] == pytest.approx(
            stars["n_pc2"] @ classes[name], rel=1e-6
        )


def test_vertical_profiles_integrate_to_one(coarse):
    rows = coarse.sql(
        "SELECT z_pc, sum(per_pc) AS per_pc FROM vertical_profiles WHERE population_id = 120 GROUP BY 1 ORDER BY 1"
    )
    assert 2 * np.trapezoid(rows["per_pc"], rows["z_pc"]) == pytest.approx(1, rel=1e-5)


def test_engine_reflects_and_is_read_only(coarse):
    annuli = sqlalchemy.Table("annuli", sqlalchemy.MetaData(), autoload_with=coarse.engine)
    with coarse.engine.connect() as connection:
        assert connection.scalar(sqlalchemy.select(annuli.c.r_kpc).where(annuli.c.is_solar)) == 8.17
        with pytest.raises(sqlalchemy.exc.DBAPIError, match="read-only"):
            connection.execute(annuli.delete())


def test_other_files_are_refused(coarse, tmp_path):
    (tmp_path / "text").write_text("hello")
    duckdb.connect(tmp_path / "other").execute("CREATE TABLE t (x INT)").close()
    (tmp_path / "cut").write_bytes(coarse.path.read_bytes()[:3_000_000])
    changed_copy(coarse, tmp_path / "newer", "UPDATE metadata SET value = '99' WHERE key = 'schema_version'")
    for name, words in {
        "text": "not a jjcat database",
        "other": "not a jjcat database",
        "cut": "truncated",
        "newer": "newer jjcat",
        "none": "No such file",
    }.items():
        with pytest.raises(jjcat.JjcatError, match=words):
            jjcat.open(tmp_path / name)


def test_a_corrupt_block_is_named(coarse, tmp_path):
    content = np.frombuffer(coarse.path.read_bytes(), np.uint8).copy()
    content[len(content) // 4 :: 100_000] ^= 255
    content.tofile(tmp_path / "bad.duckdb")
    with pytest.raises(jjcat.JjcatError, match="corrupt"):
        jjcat.open(tmp_path / "bad.duckdb").sample(distance_pc=(0, 10))


def test_a_later_schema_migrates_a_copy(coarse, monkeypatch):
    scripts, before = queries.schema_scripts(), coarse.path.stat().st_mtime_ns
    monkeypatch.setattr(
        queries, "schema_scripts", lambda: scripts | {max(scripts) + 1: "CREATE VIEW sun AS FROM annuli WHERE is_solar"}
    )
    with jjcat.open(coarse.path) as model:
        assert model.sql("SELECT r_kpc FROM sun")[0][0] == 8.17 and model.info()["schema_version"] == max(scripts) + 1
    assert coarse.path.stat().st_mtime_ns == before


@pytest.fixture
def rebuilt(coarse, built, tmp_path):
    """A copy of a model with the Sun at 8.17 kpc, and what puts a smaller one with the Sun at 7 kpc in its place."""
    other = built("sun-at-7", {"grid.solar_only": True, "assemblies.refinement": 0.25, "sun.r_kpc": 7})
    path = shutil.copy(coarse.path, tmp_path / "m.duckdb")
    return path, lambda: shutil.copy(other.path, tmp_path / "new").replace(path)


def assert_sun_at(model, r_kpc):
    """Each of these reads the file through another connection."""
    stored = "SELECT r_kpc FROM annuli WHERE is_solar"
    with_stars = model.sql(f"SELECT ({stored}) AS stored, avg(r_kpc) AS drawn FROM stars WHERE distance_pc < 10")
    found = model.parameters.sun.r_kpc, model.sql(stored)[0][0], *with_stars[0]
    assert found == pytest.approx([r_kpc] * 4, abs=0.01)


@pytest.mark.parametrize("is_removed", [False, True])
def test_an_open_model_stays_whole_when_its_file_goes(rebuilt, is_removed):
    path, rebuild = rebuilt
    with jjcat.open(path) as model:
        (path.unlink if is_removed else rebuild)()
        assert_sun_at(model, 8.17)


@pytest.mark.parametrize("connections", [1, 2])
@pytest.mark.parametrize("is_before", [False, True])
def test_a_rebuild_while_a_model_opens(rebuilt, monkeypatch, connections, is_before):
    (path, rebuild), attach, made = rebuilt, database._attach, itertools.count(1)

    def interrupted(file):
        is_now = next(made) == connections
        if is_now and is_before:
            rebuild()
        connection = attach(file)
        if is_now and not is_before:
            rebuild()
        return connection

    monkeypatch.setattr(database, "_attach", interrupted)
    with jjcat.open(path) as model:
        assert_sun_at(model, 8.17)
