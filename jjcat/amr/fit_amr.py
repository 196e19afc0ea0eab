"""The whole reconstruction of the age-metallicity relation, from a table of stars to parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jjcat.amr.clump import ClumpModel
from jjcat.amr.laws import Trends, fit_thick, fit_thin, polish
from jjcat.amr.outcome import Outcome
from jjcat.amr.reconstruct import Raw, match, reconstruct, with_relations
from jjcat.amr.samples import GRIDS, R_RANGE_KPC, SLICE_EDGES_PC, read_sample
from jjcat.amr.tails import find_tail
from jjcat.disk.constants import AGE_GYR
from jjcat.disk.radial import annulus_radii_kpc
from jjcat.errors import JjcatError, unknown, warn
from jjcat.files import PathLike
from jjcat.parameters.extensions import Assemblies
from jjcat.parameters.load import change
from jjcat.parameters.sections import Amr, Parameters
from jjcat.stellar.evolution.library import load_library


@dataclass(frozen=True)
class Settings:
    weighting: str = "stars"
    warp: bool = False
    grids: int = len(GRIDS)
    min_stars: int = 100
    deconvolve: bool = True
    bootstrap: int = 50
    seed: int = 0
    isochrones: PathLike = "parsec"

    def __post_init__(self) -> None:
        if self.weighting not in ("stars", "slices"):
            raise unknown("weighting", self.weighting, ("stars", "slices"))
        for name, (low, high) in {
            "grids": (1, len(GRIDS)),
            "min_stars": (20, 10**9),
            "bootstrap": (0, 10_000),
            "seed": (0, 2**63),
        }.items():
            if not low <= getattr(self, name) <= high:
                raise JjcatError(f"--{name.replace('_', '-')} takes a number from {low} to {high}.")


def _of(component: str, raws: list[Raw]) -> list[Raw]:
    return [raw for raw in raws if raw.bin.component == component]


def _with_laws(start: Parameters, trends: Trends, thick: list[Raw]) -> Parameters:
    return start.model_copy(
        update={
            "amr": Amr(
                thick_table=None if thick else start.amr.thick_table,
                r_min_kpc=start.amr.r_min_kpc,
                r_max_kpc=start.amr.r_max_kpc,
            ),
            "amr_double_tanh": trends.law(start.sun.r_kpc),
            "amr_thick": fit_thick(thick[0]) if thick else start.amr_thick,
        }
    )


def _as_published(start: Parameters) -> Parameters:
    """Return the parameters as the reconstruction needs them: one metallicity for each age and radius, on scaled-solar
    isochrones.
    """
    if not (start.migration.sigma_kpc or start.alpha_fe.in_isochrones):
        return start
    warn("The reconstruction has no migration and no [alpha/Fe] in its isochrones, and so neither has its result.")
    scatter = {"amr.feh_sigma": 0.0} if start.migration.sigma_kpc else {}
    return change(start, {"migration.sigma_kpc": 0.0, "alpha_fe.in_isochrones": False} | scatter)


def fit(stars: Any, positions: Any, mapping: Mapping[str, str], start: Parameters, settings: Settings) -> Outcome:
    start = _as_published(start)
    if start.amr.feh_sigma > 0 or start.grid.z_max_pc < SLICE_EDGES_PC[-1]:
        raise JjcatError("The reconstruction needs a model with amr.feh_sigma = 0 and grid.z_max_pc of 2000 or more.")
    weighting = settings.weighting
    sample = read_sample(stars, positions, mapping, start, settings.warp, settings.grids, settings.min_stars)
    bins, library = (
        sample.bins,
        load_library(settings.isochrones, start.model_copy(update={"assemblies": Assemblies()})),
    )
    tails, model = [find_tail(one, settings.deconvolve) for one in bins], ClumpModel(library, start.imf)
    raws, clumps, passes = reconstruct(start, model, bins, tails, weighting)

    edges_kpc = np.unique([(one.r_min_kpc, one.r_max_kpc) for one in bins if one.component == "thin"])
    radii_kpc, grids = (
        np.concatenate([annulus_radii_kpc(start), edges_kpc, R_RANGE_KPC]),
        len({one.grid for one in bins}),
    )
    trends, by_bin = fit_thin(_of("thin", raws), (radii_kpc.min(), radii_kpc.max()), edges_kpc, grids)
    fitted = _with_laws(start, trends, _of("thick", raws))
    library.report_coverage(library.solve(fitted).populations, accept_edges=True)  # and `build` is sure to take it
    if (edges_kpc[0], edges_kpc[-1]) != trends.span_kpc:
        warn(
            f"The bins span {edges_kpc[0]:g} to {edges_kpc[-1]:g} kpc; at other radii the fitted law is an "
            "extrapolation."
        )

    random, resampled = np.random.default_rng(settings.seed), []
    for _ in range(settings.bootstrap):
        drawn = [
            match(one, find_tail(one, settings.deconvolve), clump, weighting)
            for one, clump in zip(sample.resample(random), clumps)
        ]
        resampled.append(_with_laws(start, polish(trends, _of("thin", drawn), grids)[1], _of("thick", drawn)))
    predicted = model.in_bins(with_relations(fitted, bins, [one.law_feh(fitted, AGE_GYR) for one in bins]), bins)
    about = {name: str(value) if name == "isochrones" else value for name, value in vars(settings).items()} | {
        "passes": passes
    }
    return Outcome(sample, tails, raws, clumps, by_bin, fitted, resampled, predicted, about)
