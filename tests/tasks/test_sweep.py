import numpy as np
import pytest

import jjcat
from tests.helpers import PAPER

BASE = PAPER | {"assemblies.refinement": 0.5, "grid.r_min_kpc": 7, "grid.r_max_kpc": 10}
CHANGES = [
    {"peaks.0.amplitude_msun_pc2": 1, "thin.sigma_e_kms": 22},
    {"amr_double_tanh.feh_0": -0.6, "imf.slopes.0": 1.1},
]


@pytest.mark.slow
@pytest.mark.parametrize("number", range(len(CHANGES)))
@pytest.mark.parametrize(
    "options",
    [
        {"by": ["component", "abs_gaia_g:-2:12:1"], "cylinder_pc": (0, 300), "abs_z_pc": (0, 600)},
        {"by": "gaia_g:8:13:1", "abs_lat_deg": (70, 90), "distance_pc": (0, 1500)},
    ],
    ids=["volume", "apparent"],
)
def test_a_step_equals_a_new_build(built, number, options):
    sweep = jjcat.Sweep(BASE, **options)
    before, found, expected = (
        sweep.count(),
        sweep.count(CHANGES[number]),
        built(f"changed{number}", BASE | CHANGES[number]).count(**options),
    )
    assert found.colnames == expected.colnames and not np.allclose(before["count"], found["count"], rtol=0.02)
    np.testing.assert_allclose(found["count"], expected["count"], rtol=1e-3)


def test_no_star_is_traced_twice(monkeypatch):
    sweep = jjcat.Sweep(BASE, distance_pc=(0, 100))
    first = sweep.count()["count"][0]
    monkeypatch.setattr("jjcat.integrator.tracers.Tracing.trace_with", None)
    assert sweep.count({"thin_sfr.eta": 5})["count"][0] != first
    with pytest.raises(jjcat.JjcatError, match="another Sweep"):
        sweep.count({"sun.z_pc": 5})


def test_a_step_that_was_interrupted_leaves_no_trace(monkeypatch):
    def ctrl_c(*_):
        raise KeyboardInterrupt

    options, changes = {"stars": "rc", "distance_pc": (0, 500)}, {"amr.feh_sigma": 0.15, "amr.feh_points": 3}
    sweep = jjcat.Sweep(PAPER, **options)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("jjcat.integrator.tracers.Tracing.trace_with", ctrl_c)
        sweep.count(changes)
    assert sweep.count(changes)["count"][0] == pytest.approx(
        jjcat.Sweep(PAPER | changes, **options).count()["count"][0]
    )
