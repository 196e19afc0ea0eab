"""The red-clump samples of Sysoliatina & Just (2022, Sect. 4.1), by radial bin."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from jjcat.disk.amr import thick_feh, thin_feh
from jjcat.errors import JjcatError, warn
from jjcat.galaxy.tables import solar_frame
from jjcat.galaxy.warp import CEPHEID_WARP, midplane_pc
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, take
from jjcat.parameters.sections import Parameters
from jjcat.sky.directions import Sky
from jjcat.sky.places import Places, SolarFrame
from jjcat.survey.observed import Observed
from jjcat.tables.read import UserTable, read_table

R_RANGE_KPC, LOWEST_FEH = (4.0, 14.0), -1.0
SLICE_EDGES_PC = np.linspace(0, 2000, 41)
# The first edge and the width of the bins of run0 to run4.
GRIDS = ((4.0, 1.0), (4.25, 1.0), (4.5, 1.0), (4.75, 1.0), (4.0, 0.5))
_SHARES = np.arange(1, 50) / 50
_LEAST_BINS = 2
_PART_KPC = 0.25  # the edges of all grids, and so the breaks of a fitted law, lie between such parts


@dataclass(frozen=True)
class Bin:
    """`feh` are the quantiles at the cumulative `shares`; `slices` counts the stars in each slice of height.

    A law's value in the bin is its mean over `radii_kpc` by `radial_shares`.
    """

    component: str
    grid: int
    r_min_kpc: float
    r_max_kpc: float
    stars: int = 0
    shares: FloatArray = field(default_factory=_SHARES.copy)
    feh: FloatArray = field(default_factory=_SHARES.copy)
    r_kpc: float = 0.0
    slices: FloatArray = field(default_factory=partial(np.zeros, 0))
    radii_kpc: FloatArray = field(default_factory=partial(np.zeros, 0))
    radial_shares: FloatArray = field(default_factory=partial(np.zeros, 0))

    def law_feh(self, parameters: Parameters, age_gyr: FloatArray) -> FloatArray:
        return self.radial_shares @ (thin_feh if self.component == "thin" else thick_feh)(
            parameters, self.radii_kpc, age_gyr
        )

    def holds(self, stars: Columns) -> BoolArray:
        inside = (stars["r_kpc"] >= self.r_min_kpc) & (stars["r_kpc"] < self.r_max_kpc)
        return np.asarray(inside & (stars.get("component", self.component) == self.component))

    @property
    def name(self) -> str:
        return f"{'low' if self.component == 'thin' else 'high'}-alpha {self.r_min_kpc:g}-{self.r_max_kpc:g} kpc"


@dataclass(frozen=True)
class Sample:
    """`stars` lack their abundances where the bins came from quantiles."""

    bins: list[Bin]
    stars: Columns
    skipped: list[str]
    resample: Callable[[np.random.Generator], list[Bin]]


def alpha_border(feh: FloatArray) -> FloatArray:
    return np.where(feh > 0.1, 0.04, np.where(feh < -0.6, 0.14, 0.05 - 0.14 * feh))


def _read_stars(table: UserTable, frame: SolarFrame, warp: bool, with_abundances: bool) -> Columns:
    observed = Observed(table, frame)
    # A mock without alpha_fe still knows each star's disk.
    sequence = "component" if table.has("component") and not table.has("alpha") else "alpha"
    names = ["l", "b", "distance_pc", *(["feh", sequence] if with_abundances else [])]
    stars = take(observed.required([*names, "r_kpc", "z_pc"]), observed.complete_rows())
    if not len(stars["l"]):
        raise JjcatError(f"No row of {table.path} has all of {', '.join(names)}.")
    if not 100 < (typical_pc := np.median(stars["distance_pc"])) < 30_000:
        raise JjcatError(
            f"The median distance in {table.path} reads as {typical_pc:.3g} pc, which no red-clump survey has. "
            "State its unit, as in --column distance_pc=NAME:kpc."
        )
    places = Places(frame, Sky.at(stars["l"], stars["b"]), stars["distance_pc"])
    midplane = midplane_pc(CEPHEID_WARP, places.x_pc, places.y_pc, places.r_kpc) if warp else 0
    stars["abs_z_pc"] = np.abs(stars["z_pc"] - midplane)
    kept = (
        (stars["r_kpc"] > R_RANGE_KPC[0]) & (stars["r_kpc"] < R_RANGE_KPC[1]) & (stars["abs_z_pc"] < SLICE_EDGES_PC[-1])
    )
    if with_abundances:
        if sequence == "alpha":
            stars["component"] = np.where(stars["alpha"] > alpha_border(stars["feh"]), "thick", "thin")
        kept &= stars["feh"] > LOWEST_FEH
    return take(stars, kept)


def _filled(empty: Bin, stars: Columns) -> Bin:
    inside = empty.holds(stars)
    if "feh" in stars:
        empty = replace(
            empty, stars=int(inside.sum()), feh=np.quantile(stars["feh"][inside], _SHARES) if inside.any() else _SHARES
        )
    slices = np.histogram(stars["abs_z_pc"][inside], SLICE_EDGES_PC)[0].astype(float)
    return replace(empty, r_kpc=float(stars["r_kpc"][inside].sum() / max(inside.sum(), 1)), slices=slices)


def _spread_in_radius(one: Bin, stars: Columns) -> Bin:
    r_kpc = stars["r_kpc"][one.holds(stars)]
    counts, edges_kpc = np.histogram(
        r_kpc, max(round((one.r_max_kpc - one.r_min_kpc) / _PART_KPC), 1), (one.r_min_kpc, one.r_max_kpc)
    )
    return replace(
        one,
        radii_kpc=((edges_kpc[1:] + edges_kpc[:-1]) / 2)[counts > 0],
        radial_shares=counts[counts > 0] / counts.sum(),
    )


def _grid_bins(grids: int) -> list[Bin]:
    ranges = [
        ("thin", n, low, low + step)
        for n, (first, step) in enumerate(GRIDS[:grids])
        for low in np.arange(first, R_RANGE_KPC[1] - step + 0.01, step).tolist()
    ]
    return [Bin(*where) for where in (*ranges, ("thick", 0, *R_RANGE_KPC))]


def _quantile_bins(table: UserTable, names: list[str]) -> list[Bin]:
    shares, rows = np.array([int(name[1:]) / 100 for name in names]), table.numbers(["r_min_kpc", "r_max_kpc", "n"])
    quantiles, bins = np.column_stack([table.number(name) for name in names]), []
    for population, low, high, stars, feh in zip(np.char.lower(table.text("population")), *rows.values(), quantiles):
        component, known = {"low": "thin", "thi": population, "hig": "thick"}.get(population[:3]), np.isfinite(feh)
        where = f"{table.path}, {population} at {low:g}-{high:g} kpc"
        if component not in ("thin", "thick") or not 0 < low < high < 30:
            raise JjcatError(
                f"{where}: the population must be low_alpha or high_alpha, and Rmin lie below Rmax, in kpc."
            )
        if known.sum() < 5 or (np.diff(feh[known]) <= 0).any() or np.abs(feh[known]).max() > 3:
            raise JjcatError(f"{where}: a bin needs five quantiles of [Fe/H] or more, in rising order.")
        bins.append(Bin(component, 0, float(low), float(high), int(stars), shares[known], feh[known]))
    if sum(one.component == "thick" for one in bins) > 1:
        raise JjcatError(f"{table.path} has several high_alpha rows; the thick disk has one relation at all radii.")
    return bins


def _redrawn(one: Bin, random: np.random.Generator) -> Bin:
    """Return the bin as if its stars were drawn anew. Each quantile moves by as much as that of uniform
    numbers does.
    """
    drawn = np.quantile(random.random(min(one.stars, 10**6)), one.shares)
    return replace(one, feh=np.sort(one.feh + (drawn - one.shares) * np.gradient(one.feh, one.shares)))


def read_sample(
    source: Any,
    positions: Any,
    mapping: Mapping[str, str],
    parameters: Parameters,
    warp: bool,
    grids: int,
    min_stars: int,
) -> Sample:
    table = read_table(source, mapping)
    table.check_mapping([], ["n"])
    names = sorted(name.lower() for name in table.columns if re.fullmatch(r"[qQ]\d\d", name))
    is_quantiles = len(names) > 1 and not table.has("feh")
    if is_quantiles != (positions is not None):
        raise JjcatError(
            f"{table.path} holds quantiles; give the stars' places with --positions FILE."
            if is_quantiles
            else f"--positions goes with a table of quantiles (q05, q10, ...), and {table.path} has none."
        )
    of_stars = read_table(positions, mapping) if is_quantiles else table
    stars = _read_stars(of_stars, solar_frame(parameters), warp, not is_quantiles)
    bins, skipped = [], []
    for one in (
        _filled(empty, stars) for empty in (_quantile_bins(table, names) if is_quantiles else _grid_bins(grids))
    ):
        if (fewest := min(one.stars, int(one.slices.sum()))) >= min_stars:
            bins.append(_spread_in_radius(one, stars))
        else:
            skipped.append(f"{one.name} ({fewest})")
    of_stars.report(table.read_as)
    if is_quantiles:
        table.report(mapping)
    if sum(one.component == "thin" and one.grid == 0 for one in bins) < _LEAST_BINS:
        raise JjcatError(
            f"Too few stars: the fit needs {_LEAST_BINS} low-alpha bins of {min_stars} stars or more (--min-stars), "
            f"and {len(stars['l'])} stars pass the cuts."
        )
    if skipped:
        warn(
            f"Skipped {len(skipped)} bins with fewer than {min_stars} stars: "
            f"{', '.join(skipped[:4])}{'; the summary names the rest' * (len(skipped) > 4)}."
        )

    def resample(random: np.random.Generator) -> list[Bin]:
        drawn = take(stars, random.integers(len(stars["l"]), size=len(stars["l"])))
        return [
            replace(_filled(_redrawn(one, random) if is_quantiles else one, drawn), r_kpc=one.r_kpc) for one in bins
        ]

    return Sample(bins, stars, skipped, resample)
