"""Make a pack ready for a model: its bands, the young ages that it borrows, and how much of the model it covers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from jjcat.disk.solve import Disk, solve
from jjcat.errors import JjcatError, note, warn
from jjcat.files import PathLike
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, bracket
from jjcat.parameters.extensions import Dwarfs, WhiteDwarfs
from jjcat.parameters.sections import Parameters
from jjcat.stellar.evolution.brown_dwarfs import with_brown_dwarfs
from jjcat.stellar.evolution.dwarfs import with_empirical_masses, with_empirical_spectra, with_empirical_temperatures
from jjcat.stellar.evolution.grid import StateGrid, state_grid
from jjcat.stellar.evolution.remnants import with_remnants
from jjcat.stellar.evolution.surviving import own_surviving_fraction
from jjcat.stellar.evolution.white_dwarfs import with_white_dwarfs
from jjcat.stellar.libraries.pack import Pack, load_pack, shipped_packs
from jjcat.stellar.photometry.bands import MAGNITUDE_SYSTEMS, choose_bands
from jjcat.stellar.photometry.corrections import Band, shipped_band, synthetic_band

if TYPE_CHECKING:
    from jjcat.stellar.photometry.filters import Filter

MOST_OFF_GRID = 0.05
_SLACK_DEX = 1e-3  # the rounding of a library's own ages and metallicities


@dataclass(frozen=True, eq=False)
class Library:
    """`young` supplies the ages below the pack's own. `bands` are those whose extinction is known."""

    pack: Pack
    young: Pack | None
    grid: StateGrid
    is_shipped: bool
    bands: list[Band]

    @property
    def magnitude_systems(self) -> dict[str, str]:
        added = {band.name: band.system for band in self.bands if band.name not in self.pack.bands}
        return {name: added.get(name, "as imported") for name in self.grid.bands}

    def solve(self, parameters: Parameters, r_kpc: FloatArray | None = None) -> Disk:
        """The model whose stars these are, and which may lose mass as they do."""
        return solve(parameters, r_kpc, partial(own_surviving_fraction, self.grid, parameters.imf))

    def borrows(self, log_age_yr: FloatArray) -> BoolArray:
        return np.asarray((log_age_yr < self.pack.log_age_yr.min()) & (self.young is not None))

    def source_names(self, log_age_yr: FloatArray) -> Columns:
        return {"library": np.where(self.borrows(log_age_yr), (self.young or self.pack).name, self.pack.name)}

    def is_off_grid(self, feh: FloatArray, log_age_yr: FloatArray) -> BoolArray:
        own = _outside(self.pack, feh, log_age_yr)
        return np.where(self.borrows(log_age_yr), _outside(self.young, feh, log_age_yr), own) if self.young else own

    def report_coverage(self, populations: Columns, accept_edges: bool) -> float:
        """Return the share of stars that use the library's edge. Too many get a warning, or a refusal."""
        log_age_yr = np.log10(populations["age_gyr"]) + 9
        # Stars go as the mass formed, and an annulus' area as its radius.
        stars = populations["mass_formed_msun_pc2"] * populations["r_kpc"]
        share = float(stars[self.is_off_grid(populations["library_feh"], log_age_yr)].sum() / stars.sum())
        pack = self.pack
        message = (
            f"{share:.2%} of the stars lie off the {pack.name} isochrones, which span [Fe/H] = {pack.feh.min():.2f} to "
            f"{pack.feh.max():.2f} and {10 ** (pack.log_age_yr.min() - 9):.3g} to "
            f"{10 ** (pack.log_age_yr.max() - 9):.3g} Gyr"
        )
        if share > MOST_OFF_GRID and not (accept_edges or self.is_shipped):
            raise JjcatError(f"{message}. Import a wider grid, or pass --accept-edges to use its edge for them.")
        if share > MOST_OFF_GRID and not accept_edges:
            warn(f"{message}. They use its edge and have is_off_grid set; choose wider --isochrones if they matter.")
        if self.young:
            borrowed = stars[self.borrows(log_age_yr)].sum() / stars.sum()
            note(
                f"{pack.name} has no young ages: {borrowed:.1%} of the stars come from {self.young.name} (see "
                "populations.library)."
            )
        return share


def _outside(pack: Pack, feh: FloatArray, log_age_yr: FloatArray) -> BoolArray:
    nodes = np.unique(pack.feh)
    spans = np.array([(ages.min(), ages.max()) for ages in (pack.log_age_yr[pack.feh == node] for node in nodes)])
    lower, upper, weight = bracket(nodes, feh)
    outside = (feh < nodes[0] - _SLACK_DEX) | (feh > nodes[-1] + _SLACK_DEX)
    for side, used in ((lower, weight < 1), (upper, weight > 0)):
        outside |= used & ((log_age_yr < spans[side, 0] - _SLACK_DEX) | (log_age_yr > spans[side, 1] + _SLACK_DEX))
    return np.asarray(outside)


def _spliced(young: StateGrid, old: StateGrid) -> StateGrid:
    feh, seam = np.union1d(young.feh, old.feh), old.log_age_yr[0] - 1e-6
    young = young.resampled(feh, np.append(young.log_age_yr[young.log_age_yr < seam], seam))
    old = old.resampled(feh, old.log_age_yr)
    return replace(
        old,
        log_age_yr=np.append(young.log_age_yr, old.log_age_yr),
        values=np.concatenate([young.values, old.values], axis=1),
    )


@lru_cache(maxsize=2)
def _prepare(
    pack: Pack,
    is_shipped: bool,
    extra_bands: tuple[str, ...],
    filters: tuple["Filter", ...],
    refinement: float,
    dwarfs: Dwarfs,
    white_dwarfs: WhiteDwarfs,
    has_brown_dwarfs: bool,
    has_remnants: bool,
) -> Library:
    young = load_pack(pack.about["younger_from"]) if "younger_from" in pack.about else None
    # A pack's own photometry stands alone, unless the user asks for more.
    taken = [*pack.bands, *(curve.name for curve in filters)]
    added = list(map(shipped_band, choose_bands(extra_bands, with_defaults=not pack.bands, own=taken)))
    added += map(synthetic_band, filters)
    grid = state_grid(pack, refinement)
    if young:
        grid = _spliced(state_grid(young, refinement), grid)
    lost_response = None
    if dwarfs.empirical_colours and not pack.bands:
        grid, lost_response = with_empirical_temperatures(grid, dwarfs.feh_response)
    grid = grid.with_corrections(added) if added else grid
    if dwarfs.empirical_masses and pack.about.get("library", "").startswith("PARSEC"):  # the others lack its fault
        grid = with_empirical_masses(grid)
    # The white dwarfs' further bands follow the model atmospheres, and so come before those are corrected.
    grid = with_white_dwarfs(grid, white_dwarfs.db_fraction) if white_dwarfs.enabled else grid
    grid = grid if lost_response is None else with_empirical_spectra(grid, added, lost_response)
    own = [shipped_band(name) for name in pack.bands if name in MAGNITUDE_SYSTEMS]
    grid = with_brown_dwarfs(grid, [*own, *added]) if has_brown_dwarfs else grid
    grid = with_remnants(grid) if has_remnants else grid
    return Library(pack, young, grid, is_shipped, [*own, *added])


def load_library(
    name_or_path: PathLike, parameters: Parameters, extra_bands: tuple[str, ...] = (), filters: Sequence["Filter"] = ()
) -> Library:
    pack, is_shipped = load_pack(name_or_path), str(name_or_path).lower() in shipped_packs()
    if parameters.dwarfs.empirical_colours and pack.bands:
        note(f"{pack.name} has magnitudes of its own, so dwarfs.empirical_colours leaves its dwarfs as they are.")
    names = [*pack.bands, *(curve.name for curve in filters)]
    for name in {name for name in names if names.count(name) > 1}:
        raise JjcatError(f"--filter {name}: the model already has a band of that name; choose another.")
    sections = parameters.assemblies.refinement, parameters.dwarfs, parameters.white_dwarfs
    branches = parameters.brown_dwarfs.enabled, parameters.remnants.enabled
    return _prepare(pack, is_shipped, extra_bands, tuple(filters), *sections, *branches)
