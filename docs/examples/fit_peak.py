"""Recover the amplitude of a star-formation peak from a mock Hess diagram: `python fit_peak.py`."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import poisson

import jjcat

KEY, TRUTH = "peaks.0.amplitude_msun_pc2", 2.0
BASE = {"preset": "tm1", "grid.r_min_kpc": 7, "grid.r_max_kpc": 9, "grid.dr_kpc": 1}
VOLUME = {"distance_pc": (0, 1000), "where": "abs_gaia_g < 3"}
AXES = ["abs_gaia_bp-abs_gaia_rp:-0.5:2:0.1", "abs_gaia_g:-2:3:0.5"]

with tempfile.TemporaryDirectory() as folder, jjcat.build(Path(folder) / "truth.duckdb", BASE | {KEY: TRUTH}) as truth:
    stars = truth.sample(seed=1, columns="abs_gaia_g,abs_gaia_bp,abs_gaia_rp", **VOLUME)
    observed = truth.compare(stars, AXES, **VOLUME)["observed"]

sweep = jjcat.Sweep(BASE, by=AXES, **VOLUME)


def minus_log_likelihood(amplitude: float) -> float:
    # The floor keeps a lone star in a nearly empty bin from ruling the fit.
    return -poisson.logpmf(observed, sweep.count({KEY: amplitude})["count"] + 0.1).sum()


best = minimize_scalar(minus_log_likelihood, bounds=(0.2, 8), method="bounded").x
curvature = np.diff([minus_log_likelihood(best + step) for step in (-0.1, 0, 0.1)], 2)[0] / 0.1**2
print(f"{len(stars):,} stars give {best:.2f} +- {curvature**-0.5:.2f} Msun/pc^2; the truth is {TRUTH}.")
