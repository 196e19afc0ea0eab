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
from jjcat.parameters.sections import Parameters
from jjcat.stellar.evolution.bright_stars import with_bluer_m_giants, with_rotating_a_stars
from jjcat.stellar.evolution.brown_dwarfs import with_brown_dwarfs
from jjcat.stellar.evolution.close_pairs import with_blue_stragglers, with_hot_subdwarfs
from jjcat.stellar.evolution.dwarfs import with_empirical_masses, with_empirical_spectra, with_empirical_temperatures
from jjcat.stellar.evolution.grid import StateGrid, state_grid
from jjcat.stellar.evolution.horizontal_branch import helium_burning_tracks, with_horizontal_branch
from jjcat.stellar.evolution.metal_poor import with_metal_poor_stars
from jjcat.stellar.evolution.remnants import with_remnants
from jjcat.stellar.evolution.surviving import own_surviving_fraction
from jjcat.stellar.evolution.white_dwarfs import with_white_dwarfs
from jjcat.stellar.libraries.pack import Pack, load_pack, shipped_packs
from jjcat.stellar.photometry.bands import MAGNITUDE_SYSTEMS, choose_bands
from jjcat.stellar.photometry.corrections import Band, shipped_band, synthetic_band

if TYPE_CHECKING:
    from jjcat.stellar.photometry.filters import Filter

MOST_OFF_GRID = 0.05
_NEED_NEW_LIGHT = ("bright_stars", "metal_poor_stars", "horizontal_branch", "close_pairs")
OF_LIBRARY = ("assemblies", "dwarfs", "white_dwarfs", "brown_dwarfs", "remnants", *_NEED_NEW_LIGHT)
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
        is_continued = feh >= self.grid.feh[0] - _SLACK_DEX
        if self.grid.feh[0] < min(pack.feh.min() for pack in (self.pack, self.young) if pack):
            feh = np.where(is_continued, np.maximum(feh, self.pack.feh.min()), feh)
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


def _with_light(grid: StateGrid, pack: Pack, added: list[Band], parameters: Parameters) -> StateGrid:
    """Return the living stars and the white dwarfs with their magnitudes, corrected as the parameters ask."""
    dwarfs, bright = parameters.dwarfs, parameters.bright_stars
    lost_response = None
    if parameters.metal_poor_stars.enabled:
        grid = with_metal_poor_stars(grid)
    if bright.a_star_cooling:
        grid = with_rotating_a_stars(grid, bright.a_star_cooling)
    if dwarfs.empirical_colours:
        grid, lost_response = with_empirical_temperatures(grid, dwarfs.feh_response)
    grid = grid.with_corrections(added) if added else grid
    if dwarfs.empirical_masses and pack.about.get("library", "").startswith("PARSEC"):  # the others lack its fault
        grid = with_empirical_masses(grid)
    # The white dwarfs' further bands follow the model atmospheres, and so come before those are corrected.
    grid = with_white_dwarfs(grid, parameters.white_dwarfs) if parameters.white_dwarfs.enabled else grid
    grid = grid if lost_response is None else with_empirical_spectra(grid, added, lost_response)
    return with_bluer_m_giants(grid, added, bright.m_giant_blue_mag) if bright.m_giant_blue_mag else grid


def _with_tracks(grid: StateGrid, bands: list[Band], parameters: Parameters) -> StateGrid:
    """Add the stars that have lost or gained a mass of their own."""
    pairs = parameters.close_pairs
    if parameters.horizontal_branch.enabled or pairs.hot_subdwarfs:
        tracks = helium_burning_tracks(grid, bands)
        if parameters.horizontal_branch.enabled:
            grid = with_horizontal_branch(grid, tracks, parameters.horizontal_branch)
        grid = with_hot_subdwarfs(grid, tracks, pairs) if pairs.hot_subdwarfs else grid
    return with_blue_stragglers(grid, pairs) if pairs.blue_stragglers else grid


@lru_cache(maxsize=2)
def _prepare(
    pack: Pack, is_shipped: bool, extra_bands: tuple[str, ...], filters: tuple["Filter", ...], parameters: Parameters
) -> Library:
    young = load_pack(pack.about["younger_from"]) if "younger_from" in pack.about else None
    # A pack's own photometry stands alone, unless the user asks for more.
    taken = [*pack.bands, *(curve.name for curve in filters)]
    added = list(map(shipped_band, choose_bands(extra_bands, with_defaults=not pack.bands, own=taken)))
    added += map(synthetic_band, filters)
    grid = state_grid(pack, parameters.assemblies.refinement)
    if young:
        grid = _spliced(state_grid(young, parameters.assemblies.refinement), grid)
    grid = _with_light(grid, pack, added, parameters)
    own = [shipped_band(name) for name in pack.bands if name in MAGNITUDE_SYSTEMS]
    grid = with_brown_dwarfs(grid, [*own, *added]) if parameters.brown_dwarfs.enabled else grid
    grid = with_remnants(grid) if parameters.remnants.enabled else grid
    return Library(pack, young, _with_tracks(grid, added, parameters), is_shipped, [*own, *added])


def library_parameters(parameters: Parameters) -> Parameters:
    """Return the sections that a library depends on, with the defaults of all others."""
    return Parameters(**{name: getattr(parameters, name) for name in OF_LIBRARY})


def _without_new_light(parameters: Parameters, pack: Pack) -> Parameters:
    """Switch off what would need new magnitudes, which a pack with photometry of its own cannot be given."""
    kept = {"dwarfs": parameters.dwarfs.model_copy(update={"empirical_colours": False})}
    kept |= {name: getattr(Parameters(), name) for name in _NEED_NEW_LIGHT}
    if changed := [name for name, section in kept.items() if section != getattr(parameters, name)]:
        names = ", ".join("dwarfs.empirical_colours" if name == "dwarfs" else name for name in changed)
        note(f"{pack.name} has magnitudes of its own, so these leave its stars as they are: {names}.")
    return parameters.model_copy(update=kept)


def load_library(
    name_or_path: PathLike, parameters: Parameters, extra_bands: tuple[str, ...] = (), filters: Sequence["Filter"] = ()
) -> Library:
    pack, is_shipped = load_pack(name_or_path), str(name_or_path).lower() in shipped_packs()
    parameters = _without_new_light(parameters, pack) if pack.bands else parameters
    names = [*pack.bands, *(curve.name for curve in filters)]
    for name in {name for name in names if names.count(name) > 1}:
        raise JjcatError(f"--filter {name}: the model already has a band of that name; choose another.")
    return _prepare(pack, is_shipped, extra_bands, tuple(filters), library_parameters(parameters))
