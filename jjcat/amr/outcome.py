"""What a reconstruction found, as tables and in words, with the consistency test of Sect. 4.2.5."""

import io
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from jjcat.amr.clump import Clump
from jjcat.amr.reconstruct import Raw
from jjcat.amr.samples import Bin, Sample
from jjcat.amr.tails import Tail
from jjcat.numerics.arrays import Columns, FloatArray, concatenate
from jjcat.parameters.sections import Parameters
from jjcat.tables.result import Result
from jjcat.tables.text import write_text

FEH_GRID = np.linspace(-1.5, 1, 1251)
_AGES_GYR = np.arange(131) / 10


def _law_values(parameters: Parameters) -> dict[str, float]:
    values: dict[str, float] = {}
    for section in ("amr_double_tanh", "amr_thick"):
        for name, given in getattr(parameters, section):
            values |= {
                ".".join([section, name, *map(str, index)]): float(value) for index, value in np.ndenumerate(given)
            }
    return values


def _scatter(values: list[Any], size: int) -> FloatArray:
    return np.asarray(np.std(values, axis=0, ddof=1)) if len(values) > 1 else np.full(size, np.nan)


@dataclass(frozen=True)
class Outcome:
    """Lists run over the bins. `clumps` is the model on the raw relations, and `predicted` on the fitted ones."""

    sample: Sample
    tails: list[Tail]
    raws: list[Raw]
    clumps: list[Clump]
    by_bin: Columns  # the double-tanh parameters of each low-alpha bin
    parameters: Parameters
    resampled: list[Parameters]
    predicted: list[Clump]
    about: dict[str, Any]

    def cumulative(self, number: int, clump: Clump, with_scatter: bool = True) -> FloatArray:
        """Return a model's share of the bin's stars below each metallicity of FEH_GRID."""
        sigma_dex = max(self.tails[number].sigma_dex * with_scatter, 1e-3)
        return np.asarray(
            ndtr((FEH_GRID[:, None] - clump.feh) / sigma_dex)
            @ clump.ages(self.sample.bins[number], self.about["weighting"])
        )

    def _residuals(self, number: int) -> Columns:
        one, raw = self.sample.bins[number], self.raws[number]
        observed = float(np.interp(0.5, one.shares, one.feh))
        of_raw, of_law = (
            np.interp(0.5, self.cumulative(number, model[number], False), FEH_GRID)
            for model in (self.clumps, self.predicted)
        )
        gaps = np.interp(one.feh, FEH_GRID, self.cumulative(number, self.predicted[number])) - one.shares
        row = {
            "stars": one.stars,
            "feh_scatter": self.tails[number].sigma_dex,
            "median_age_gyr": np.interp(0.5, one.shares, raw.age_gyr),
            "median_feh": observed,
            "raw_offset": of_raw - observed,
            "fit_offset": of_law - observed,
            "fit_rms": np.sqrt(np.mean((one.law_feh(self.parameters, raw.age_gyr) - raw.feh) ** 2)),
            "largest_gap": np.abs(gaps).max(),
        }
        return {name: np.round([value], 4) for name, value in row.items()}

    @cached_property
    def tables(self) -> dict[str, Result]:
        bins, values = self.sample.bins, _law_values(self.parameters)

        def labelled(one: Bin, rows: Columns) -> Columns:
            labels = {name: getattr(one, name) for name in ("component", "grid", "r_min_kpc", "r_max_kpc", "r_kpc")}
            return {name: np.full(len(next(iter(rows.values()))), value) for name, value in labels.items()} | rows

        def fitted(one: Bin) -> Columns:
            error = _scatter([one.law_feh(other, _AGES_GYR) for other in self.resampled], len(_AGES_GYR))
            return {"age_gyr": _AGES_GYR, "feh": one.law_feh(self.parameters, _AGES_GYR), "feh_error": error}

        raw = [
            labelled(
                one, {"cumulative": one.shares, "age_gyr": raw.age_gyr, "feh": raw.feh, "feh_error": raw.error_dex}
            )
            for one, raw in zip(bins, self.raws)
        ]
        errors = _scatter([list(_law_values(other).values()) for other in self.resampled], len(values))
        tables = {
            "amr_raw": concatenate(raw),
            "amr_fitted": concatenate([labelled(one, fitted(one)) for one in bins if one.grid == 0]),
            "law": {
                "parameter": np.array(list(values)),
                "best": np.array(list(values.values())),
                "best_error": errors.round(4),
            },
            "residuals": concatenate([labelled(one, self._residuals(n)) for n, one in enumerate(bins)]),
        }
        return {name: Result.described(columns, [], self.about) for name, columns in tables.items()}

    @property
    def summary(self) -> str:
        residuals, text = self.tables["residuals"].columns, io.StringIO()
        print("Settings: " + ", ".join(f"{name} {value}" for name, value in self.about.items()) + ".", file=text)
        print(f"Skipped bins, with their stars: {', '.join(self.sample.skipped) or 'none'}.", file=text)
        print("The offsets are the predicted less the observed median [Fe/H], in dex, on the first grid.\n", file=text)
        write_text(
            Result(
                {
                    name: column[residuals["grid"] == 0]
                    for name, column in residuals.items()
                    if name not in ("grid", "r_kpc")
                }
            ),
            text,
            "table",
        )
        print(
            f"\nLargest offset of the fitted relation in any bin: {np.abs(residuals['fit_offset']).max():.3f} dex.",
            file=text,
        )
        return text.getvalue()
