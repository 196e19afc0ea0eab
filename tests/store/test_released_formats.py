"""Files of each format version, as that version wrote them. They are never written again."""

import json
import tarfile

import pytest

import jjcat
from tests.helpers import ROOT, total

CONVERGED = {
    # 0.1 cut whole assemblies, which are coarse in its stored model. At refinement 3 it gives this instead.
    111147.35277913713: pytest.approx(109126, rel=1e-3),
    # The count of 0.2 is above the mean of 60 of its own mocks, which has an error of 41.
    99143.02498110874: pytest.approx(98975, abs=4 * 41),
}


@pytest.fixture(scope="module", params=sorted((ROOT / "tests" / "stored").glob("*.tar.xz")), ids=lambda path: path.name)
def stored(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    with tarfile.open(request.param) as archive:
        archive.extractall(folder, filter="data")
    return folder, json.loads((folder / "recorded.json").read_text())


def test_database_and_survey_file(stored):
    folder, recorded = stored
    with jjcat.open(folder / "model.duckdb") as model:
        assert model.sql("SELECT sum(n_pc2) FROM rc")[0][0] == pytest.approx(recorded["rc_pc2"], rel=1e-9)
        assert total(model, distance_pc=(0, 50)) == pytest.approx(recorded["within_50_pc"], rel=1e-3)
        assert total(model, survey=folder / "survey.toml") == CONVERGED.get(
            recorded["survey"], pytest.approx(recorded["survey"], rel=0.01)
        )
        assert len(model.sample(distance_pc=(0, 50), seed=1)) == pytest.approx(recorded["within_50_pc"], rel=0.03)
        in_sql = model.sql("SELECT count(*) FROM stars WHERE distance_pc < 50")[0][0]
        assert in_sql == pytest.approx(recorded["within_50_pc"], rel=0.03)


def test_parameters_and_pack(stored):
    folder, recorded = stored
    model = jjcat.build(
        folder / "again.duckdb", folder / "parameters.toml", isochrones=folder / "small.pack", accept_edges=True
    )
    assert total(model, distance_pc=(0, 50)) == pytest.approx(recorded["within_50_pc"], rel=0.01)


def test_partitioned_mock(stored):
    folder, recorded = stored
    assert list(jjcat.query_mock(folder / "mock", "SELECT count(*), max(source_id) FROM stars")[0]) == recorded["mock"]


@pytest.mark.slow
def test_components_and_fit_file(stored):
    folder, recorded = stored
    if "fit" not in recorded:
        pytest.skip("the first release had neither a bar nor fit files")
    with jjcat.open(folder / "model.duckdb") as model:
        assert dict(model.count("component").iterrows("component", "count")) == pytest.approx(
            recorded["components"], rel=0.01
        )
    best, error = recorded["fit"]
    assert jjcat.fit(folder / "fit.toml")[1]["values"]["best"][0] == pytest.approx(best, abs=error)


def test_systems_and_a_layout(stored):
    folder, recorded = stored
    if "layout" not in recorded:
        pytest.skip("releases before 0.3 had neither systems nor layouts")
    with jjcat.open(folder / "model.duckdb") as model:
        assert model.sql("SELECT count(*) FROM systems")[0][0] == recorded["systems"]
        dwarf = total(model, where="host = 'My dwarf'", mag="gaia_g::24")
        field = {"cone_icrs_deg": "6.02,-72.08,0.2", "mag": "gaia_g::13"}
        model.sample(folder / "layout.dat", layout=folder / "layout.toml", seed=1, **field)
    assert dwarf == pytest.approx(recorded["own_system"], rel=0.01)
    lines = (folder / "layout.dat").read_text().splitlines()
    assert lines[0] == recorded["layout"][0] and lines[1].startswith(recorded["layout"][1])
    assert len(lines) - 2 == pytest.approx(recorded["mock"][0], rel=0.2)


def test_a_model_that_was_stored_without_dust_has_none(stored):
    folder, recorded = stored
    if "tm1_in_the_plane" in recorded:
        with jjcat.open(folder / "tm1.duckdb") as model:
            found = total(model, cone_deg=(30, 0, 0.2), mag="gaia_g::15")
        assert found == pytest.approx(recorded["tm1_in_the_plane"], rel=0.01)
    with jjcat.open(folder / "model.duckdb") as model:  # the first release stored no choice of dust
        assert (model.a_v(30, 0, 5000) > 0) == ("fit" in recorded)
