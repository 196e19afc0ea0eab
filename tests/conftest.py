import os
import time
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import jjcat
from jjcat.cli import main
from tests.helpers import PAPER

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
_DATA = Path(os.environ.get("JJCAT_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")).resolve()


@pytest.fixture(scope="session")
def data():
    """The path of a third-party file, which the project does not hold."""

    def find(name):
        if not (_DATA / name).exists():
            stop = pytest.fail if os.environ.get("CI") == "true" and _DATA.is_dir() else pytest.skip
            stop(f"needs {name} in JJCAT_TEST_DATA")
        return _DATA / name

    return find


@pytest.fixture(scope="session")
def folder_of_run(tmp_path_factory, worker_id):
    """The same for all test processes."""
    base = tmp_path_factory.getbasetemp()
    return base if worker_id == "master" else base.parent


@pytest.fixture(scope="session", autouse=True)
def presets_apart(folder_of_run):
    """No test builds a preset in the user's own cache, or clears that."""
    (folder := folder_of_run / "cache").mkdir(exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        for module in ("store.presets", "tasks.cache"):
            patch.setattr(f"jjcat.{module}.cache_folder", lambda: folder)
        patch.setattr("jjcat.store.presets.own_folder", lambda: folder)
        yield


@pytest.fixture(scope="session")
def built(folder_of_run):
    """A model by name, built once for all test processes: a preset, or changes to the paper's."""
    folder, models = folder_of_run, {}

    def model(name, params=None, **options):
        path, claim = folder / f"{name}.duckdb", folder / f"{name}.building"
        while not path.exists():
            try:
                claim.mkdir()
            except FileExistsError:
                time.sleep(0.2)
                continue
            try:
                if not path.exists():
                    jjcat.build(
                        path, PAPER | (params or {}) if isinstance(params, dict | None) else params, **options
                    ).close()
            finally:
                claim.rmdir()
        if name not in models:
            models[name] = jjcat.open(path)
        return models[name]

    return model


@pytest.fixture(scope="session")
def tm1(built):
    return built("tm1")


@pytest.fixture(scope="session")
def coarse(built):
    """TM1 with few annuli and assemblies, for tests that do not need its exact numbers."""
    return built("coarse", {"grid.dr_kpc": 2, "assemblies.refinement": 0.5})


@pytest.fixture(scope="session")
def extended(built):
    """TM1 with every extension switched on, at the values of their sources."""
    return built(
        "extended",
        {
            "grid": {"r_min_kpc": 2, "r_max_kpc": 20, "dr_kpc": 2},
            "amr": {"r_min_kpc": 4, "r_max_kpc": 14},
            "assemblies.refinement": 0.5,
            "bar.mass_msun": 1.826e10,
            "dark_matter.bulge_mass_msun": 0,
            "inner_hole.radius_kpc": 3,
            "warp.slope": 0.148,
            "halo": {"law": "power_law", "flattening": 0.6, "slope": -2.3, "core_kpc": 2, "sigma_w_kms": 75},
            "extrapolation": {"halo_break_kpc": 27, "halo_outer_slope": -4.6},
            "kinematics": {"rotation": "shu", "tilt": 0.952, "halo_sigma_r_kms": 141, "halo_sigma_phi_kms": 85},
        },
    )


@pytest.fixture(scope="session")
def shaped(built, extended):
    """The same with strong spiral arms, a warp and a flare by age, the bar's gradient and the nucleus."""
    young = {"enabled": True, "arm_amplitude": 0.8, "warp_factor": 1.5}
    changes = {"young_disk": young, "bar.rich_height_kpc": 0.5, "nucleus.enabled": True}
    return built("shaped", extended.parameters, changes=changes | {"assemblies.refinement": 0.25})


@pytest.fixture(scope="session")
def paired(built):
    """A coarse TM1 with white dwarfs, binaries and the ready surveys' bands."""
    changes = {"grid.dr_kpc": 2, "assemblies.refinement": 0.5, "white_dwarfs.enabled": True, "binaries.enabled": True}
    return built("paired", changes, bands="lsst,euclid,roman_f146")


@pytest.fixture(scope="session")
def with_systems(built):
    """A coarse TM1 with pairs, and four made-up systems."""
    changes = {"grid.dr_kpc": 2, "assemblies.refinement": 0.25, "white_dwarfs.enabled": True, "binaries.enabled": True}
    return built("with-systems", changes, systems=Path(__file__).parent / "inputs" / "systems.csv")


@pytest.fixture(scope="session")
def milky_way(built):
    return built("milky-way", "milky-way")


@dataclass
class Run:
    status: int
    out: str
    err: str

    def is_refused(self, *words):
        """With status 2, no table, and one message that has all the words."""
        assert (self.status, self.out, self.err.count("Error: ")) == (2, "", 1), self.err
        return all(word in self.err for word in words)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return Run(stop.value.code, *capsys.readouterr())

    return run
