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
        assert total(model, survey=folder / "survey.toml") == CONVERGED[recorded["survey"]]
        assert len(model.sample(distance_pc=(0, 50), seed=1)) == pytest.approx(recorded["within_50_pc"], rel=0.03)


def test_parameters_and_pack(stored):
    folder, recorded = stored
    model = jjcat.build(
        folder / "again.duckdb", folder / "parameters.toml", isochrones=folder / "small.pack", accept_edges=True
    )
    assert total(model, distance_pc=(0, 50)) == pytest.approx(recorded["within_50_pc"], rel=0.01)


def test_partitioned_mock(stored):
    folder, recorded = stored
    assert list(jjcat.query_mock(folder / "mock", "SELECT count(*), max(source_id) FROM stars")[0]) == recorded["mock"]


def test_components_and_fit_file(stored):
    folder, recorded = stored
    if "fit" not in recorded:
        pytest.skip("the first release had neither a bar nor fit files")
    with jjcat.open(folder / "model.duckdb") as model:
        assert dict(model.count("component").iterrows()) == pytest.approx(recorded["components"], rel=0.01)
    best, error = recorded["fit"]
    assert jjcat.fit(folder / "fit.toml")[1]["values"]["best"][0] == pytest.approx(best, abs=error)
