import json
import shutil

import duckdb
import pytest

import jjcat
from jjcat.mock import tiles
from jjcat.output import partitioned

MOCK = {"mag": "gaia_g::10", "seed": 5, "columns": "source_id,gaia_g,ra,dec"}
DIGEST = "SELECT count(*), count(DISTINCT source_id), bit_xor(hash(source_id, gaia_g, ra)) FROM stars"


def digest(path):
    return tuple(jjcat.query_mock(path, DIGEST)[0])


@pytest.mark.slow
def test_layout(coarse, tmp_path, monkeypatch):
    monkeypatch.setattr(partitioned, "_PARTITION_ROWS", tiles.TILE_ROWS)
    deep = MOCK | {"mag": "gaia_g::11.3"}
    coarse.sample(tmp_path / "hats", **deep)
    coarse.sample(tmp_path / "one.parquet", **deep)
    rows, distinct, _ = digest(tmp_path / "hats")
    assert digest(tmp_path / "hats") == digest(tmp_path / "one.parquet") and rows == distinct
    found = duckdb.sql(f"""
        SELECT Norder, regexp_extract(filename, 'Npix=(\\d+)', 1)::BIGINT AS pixel,
            count(*), min(_healpix_29 >> 58 - 2 * Norder), max(_healpix_29 >> 58 - 2 * Norder)
        FROM read_parquet('{tmp_path}/hats/dataset/*/*/*.parquet', hive_partitioning = true, filename = true)
        GROUP BY ALL ORDER BY ALL
    """).fetchall()
    listed = json.loads((tmp_path / "hats" / "jjcat_manifest.json").read_text())["partitions"]
    assert found == sorted(
        (part["order"], part["pixel"], part["rows"], part["pixel"], part["pixel"]) for part in listed
    )
    assert (
        len({order for order, *_ in found}) > 1
        and f"hats_nrows={rows}" in (tmp_path / "hats" / "properties").read_text()
    )


def test_resume(coarse, built, tmp_path):
    coarse.sample(folder := tmp_path / "hats", **MOCK)
    whole, (lost, kept, *_) = digest(folder), sorted(folder.rglob("Npix*"))
    written_at = kept.stat().st_mtime_ns
    lost.unlink()
    with pytest.raises(jjcat.JjcatError, match="missing.*--resume"):
        digest(folder)
    for model, other, words in (
        (coarse, {"seed": 6}, "seed"),
        (coarse, {"mag": "gaia_g::9"}, "selection"),
        (built("tm1"), {}, "parameters"),
    ):
        with pytest.raises(jjcat.JjcatError, match=f"begun with other {words}"):
            model.sample(folder, resume=True, **MOCK | other)
    coarse.sample(folder, resume=True, **MOCK | {"seed": None})
    assert digest(folder) == whole and kept.stat().st_mtime_ns == written_at


def test_other_folders_are_left_alone(coarse, tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(jjcat.JjcatError, match="other files"):
        coarse.sample(tmp_path, overwrite=True, **MOCK)
    coarse.sample(tmp_path / "empty", where="teff < 0")
    assert digest(tmp_path / "empty")[0] == 0
    with pytest.raises(jjcat.JjcatError, match="--overwrite"):
        coarse.sample(tmp_path / "empty", **MOCK)


def test_resume_needs_no_hard_links(coarse, tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError("Operation not permitted")

    coarse.sample(folder := tmp_path / "hats", **MOCK)
    whole = digest(folder)
    next(folder.rglob("Npix*")).unlink()
    monkeypatch.setattr("os.link", refuse)
    coarse.sample(folder, resume=True, **MOCK)
    assert digest(folder) == whole


def test_a_tile_of_another_run_is_drawn_again(coarse, tmp_path):
    for name, far_pc in (("near", 50), ("far", 60)):
        coarse.sample(tmp_path / name, seed=1, distance_pc=(0, far_pc), columns="distance_pc")
    shutil.copytree(tmp_path / "far" / "dataset", tmp_path / "near" / "dataset", dirs_exist_ok=True)
    coarse.sample(tmp_path / "near", resume=True, distance_pc=(0, 50), columns="distance_pc")
    assert 49 < jjcat.query_mock(tmp_path / "near", "SELECT max(distance_pc) FROM stars")[0][0] < 50


def test_a_tile_that_another_run_slips_in_is_not_published(coarse, tmp_path, monkeypatch):
    def after_a_straggler(folder, *others):
        shutil.copytree(tmp_path / "far" / "dataset", folder / "unfinished" / "dataset", dirs_exist_ok=True)
        finish(folder, *others)

    coarse.sample(tmp_path / "far", seed=1, distance_pc=(0, 60), columns="distance_pc")
    finish = partitioned._finish
    monkeypatch.setattr(partitioned, "_finish", after_a_straggler)
    with pytest.raises(jjcat.JjcatError, match="Another run has written.*--resume"):
        coarse.sample(tmp_path / "near", seed=1, distance_pc=(0, 50), columns="distance_pc")
    with pytest.raises(jjcat.JjcatError, match="unfinished"):
        digest(tmp_path / "near")
