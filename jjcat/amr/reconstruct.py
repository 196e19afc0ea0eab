"""Match metallicities to ages share by share, and rebuild the model until the relation stays (Sect. 4.2)."""

from dataclasses import dataclass, replace

import numpy as np

from jjcat.amr.clump import Clump, ClumpModel
from jjcat.amr.samples import LOWEST_FEH, Bin
from jjcat.amr.tails import Tail
from jjcat.disk.constants import AGE_GYR, PRESENT_GYR, TIME_STEP_GYR
from jjcat.errors import JjcatError
from jjcat.numerics.arrays import FloatArray, running_total
from jjcat.parameters.sections import Parameters, Tabulated

TOLERANCE_DEX = 0.002
MAX_PASSES = 20
_MOST_STEPS = 300


@dataclass(frozen=True)
class Raw:
    """One bin's relation at its shares, oldest first, with the sampling error of each metallicity."""

    bin: Bin
    age_gyr: FloatArray
    feh: FloatArray
    error_dex: FloatArray

    @property
    def present_feh(self) -> float:
        """The metallicity at which the distribution would end, since no star is richer than those that form today."""
        shares = self.bin.shares
        return float(
            self.feh[-1] + (1 - shares[-1]) * (self.feh[-1] - np.interp(shares[-1] - 0.1, shares, self.feh)) / 0.1
        )

    def at_all_ages(self) -> FloatArray:
        """Return the relation at every age: level towards the present, and on the slope of its oldest fifth towards the
        beginning.
        """
        fifth = max(len(self.feh) // 5, 1)
        slope = (self.feh[fifth] - self.feh[0]) / max(self.age_gyr[0] - self.age_gyr[fifth], 1e-3)
        first_feh = max(self.feh[0] - slope * (PRESENT_GYR - self.age_gyr[0]), LOWEST_FEH + 1e-3)
        ages_gyr, feh = np.append(self.age_gyr[::-1], PRESENT_GYR), np.append(self.feh[::-1], first_feh)
        return np.asarray(np.interp(AGE_GYR, ages_gyr, feh))


def ages_at(shares: FloatArray, ages: FloatArray) -> FloatArray:
    """Return the ages that these shares of the stars exceed."""
    return np.interp(shares, running_total(ages[::-1]), PRESENT_GYR - TIME_STEP_GYR * np.arange(len(ages) + 1))


def match(one: Bin, tail: Tail, clump: Clump, weighting: str) -> Raw:
    steps = np.linspace(one.shares[0], one.shares[-1], 12)  # wide, so that the slope is not itself noise
    slope_dex = np.interp(one.shares, steps, np.gradient(np.interp(steps, one.shares, one.feh), steps))
    error_dex = slope_dex * np.sqrt(one.shares * (1 - one.shares) / max(one.stars, 1))
    return Raw(one, ages_at(one.shares, clump.ages(one, weighting)), tail.feh, error_dex)


def with_relations(parameters: Parameters, bins: list[Bin], relations: list[FloatArray]) -> Parameters:
    tables = {}
    for component in {one.component for one in bins}:
        by_radius = {one.r_kpc: feh for one, feh in zip(bins, relations) if one.component == component}
        tables[f"{component}_table"] = Tabulated(
            age_gyr=tuple(np.tile(AGE_GYR, len(by_radius))),
            r_kpc=tuple(np.repeat(list(by_radius), len(AGE_GYR))),
            value=tuple(np.concatenate(list(by_radius.values()))),
        )
    return parameters.model_copy(update={"amr": parameters.amr.model_copy(update=tables)})


def _change_dex(one: Bin, clump: Clump, feh: FloatArray, weighting: str) -> float:
    """Return how much the relation has changed, weighted by the stars. At ages without a clump it is free to differ."""
    return float(np.sqrt(clump.ages(one, weighting) @ (feh - clump.feh) ** 2))


def _settled(one: Bin, tail: Tail, clump: Clump, weighting: str) -> FloatArray:
    """Return the relation that gives back its own clump in a fixed disk. That takes many steps, but cheap ones."""
    for _ in range(_MOST_STEPS):
        feh = match(one, tail, clump, weighting).at_all_ages()
        if _change_dex(one, clump, feh, weighting) < TOLERANCE_DEX / 20:
            break
        clump = replace(clump, feh=(clump.feh + feh) / 2)  # full steps can swing about the answer
    return feh


def reconstruct(
    parameters: Parameters, model: ClumpModel, bins: list[Bin], tails: list[Tail], weighting: str
) -> tuple[list[Raw], list[Clump], int]:
    """Return the raw relations, the model that they give, and how often the disk was solved."""
    for done in range(1, MAX_PASSES + 1):
        clumps = model.in_bins(parameters, bins)
        relations = [_settled(*parts, weighting) for parts in zip(bins, tails, clumps)]
        changes_dex = [_change_dex(*parts, weighting) for parts in zip(bins, clumps, relations)]
        if max(changes_dex) < TOLERANCE_DEX:
            return [match(*parts, weighting) for parts in zip(bins, tails, clumps)], clumps, done
        parameters = with_relations(parameters, bins, relations)
    worst = int(np.argmax(changes_dex))
    raise JjcatError(
        f"The relation does not converge: after {MAX_PASSES} passes the {bins[worst].name} bin still moves by "
        f"{changes_dex[worst]:.3f} dex. Raise --min-stars, or start from other parameters."
    )
