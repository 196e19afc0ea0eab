"""A selection made ready for one model: all that counting and sampling need to know about it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from jjcat.disk.radial import EDGE_KPC
from jjcat.galaxy.component import Component
from jjcat.galaxy.dust import Dust
from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.patchiness import own_a_v
from jjcat.galaxy.system_pixels import systems_in
from jjcat.numerics.arrays import Columns, FloatArray, IntArray, Range
from jjcat.sky.extents import Cells, cell_extents
from jjcat.sky.footprints import Intersection
from jjcat.sky.places import Places
from jjcat.store.rebuild import band_of
from jjcat.survey import observables
from jjcat.survey.conditions import Conditions
from jjcat.survey.dust import choose_dust, dust_name
from jjcat.survey.expressions import Expression, columns_of
from jjcat.survey.instruments import Crowding, Imaging, resolution_arcsec
from jjcat.survey.limits import Cut, Limit
from jjcat.survey.observables import Errors
from jjcat.survey.options import Selection
from jjcat.survey.volume import Volume

if TYPE_CHECKING:
    from jjcat.survey.fields import Fields

_FARTHEST_PC = 1000 * EDGE_KPC + 15_000


@dataclass(frozen=True, eq=False)
class Survey:
    """`cuts` on apparent magnitudes and colours hold everywhere; `local_limits` differ across the sky."""

    selection: Selection
    galaxy: Galaxy
    component_names: frozenset[str]
    conditions: Conditions
    volume: Volume
    footprint: Intersection
    fields: "Fields | None"
    cuts: tuple[Cut, ...]
    intrinsic_colours: tuple[Cut, ...]  # without dust they are conditions on the star, and no `cuts`
    local_limits: tuple[Limit, ...]
    dust: Dust | None
    completeness: tuple[Expression, ...]
    errors: Errors
    crowding: Crowding
    imaging: Imaging = field(default_factory=Imaging)
    noise: Mapping[str, Expression] = field(default_factory=dict)  # the error of each column that has --noise
    limited_bands: tuple[str, ...] = ()  # those of its magnitude limits, apart from any in --where

    @property
    def resolution_arcsec(self) -> float:
        """At 0 every star is a source of its own."""
        binaries = self.galaxy.parameters.binaries
        if not binaries.enabled:
            return 0.0
        return resolution_arcsec(self.selection, self.limited_bands, binaries.resolution_arcsec)

    def of_model(self, galaxy: Galaxy) -> "Survey":
        """For another model, seen from the same place."""
        name = dust_name(self.selection, galaxy)
        return replace(self, galaxy=galaxy, dust=galaxy.dust(name) if name else self.dust)

    @property
    def patchiness(self) -> float:
        return self.dust.patchiness if self.dust else 0.0

    def a_v(self, places: Places, dust_deviate: FloatArray) -> FloatArray:
        """That of single stars."""
        if not self.dust:
            return np.zeros(len(places), np.float32)
        return own_a_v(self.patchiness, self.dust.a_v(places), dust_deviate)

    def all_brighter_than(self, band: str, faintest_mag: float) -> "Survey":
        """The model's whole sky behind its own dust, with nothing left of this selection."""
        selection = Selection(dust="auto")
        return Survey(
            selection=selection,
            galaxy=self.galaxy,
            component_names=self.galaxy.component_names,
            conditions=Conditions(),
            volume=Volume((), ()),
            footprint=Intersection(()),
            fields=None,
            cuts=(Cut(band, -np.inf, faintest_mag),),
            intrinsic_colours=(),
            local_limits=(),
            dust=choose_dust(selection, self.galaxy, np.inf),
            completeness=(),
            errors=Errors(),
            crowding=Crowding(),
        )

    def resolving_all(self) -> "Survey":
        """For the Galaxy's own structure, which has no observer."""
        return replace(self, selection=replace(self.selection, resolution_arcsec=0.0))

    def _meets(self, cells: Cells) -> bool:
        if self.footprint.parts and not (self.footprint.bound(cells.pixels) > 0).any():
            return False
        return not self.volume.ranges or bool((self.volume.bound(cell_extents(self.galaxy.frame, cells)) > 0).any())

    @cached_property
    def components(self) -> list[Component]:
        """The selected components that may have stars in view. Clusters and satellites are in `systems_in_view`."""
        selected = (one for one in self.galaxy.components if one.label in self.component_names)
        return [one for one in selected if one.cover is None or self._meets(one.cover)]

    def only(self, names: Collection[str]) -> "Survey":
        """Return the same survey of those of its components that have these labels."""
        return replace(self, component_names=self.component_names.intersection(names))

    @cached_property
    def systems_in_view(self) -> IntArray:
        """Their rows in the table. The selection takes no star of the others."""
        galaxy = self.galaxy
        if not galaxy.systems:
            return np.zeros(0, np.int64)
        shapes = galaxy.systems[0].shapes
        is_wanted = np.isin(galaxy.tables.catalogue.systems["component"], list(self.component_names))
        if self.volume.ranges:
            is_wanted &= self.volume.bound(shapes.extents(galaxy.frame)) > 0
        rows = np.flatnonzero(is_wanted)
        return systems_in(shapes, rows, self.footprint) if self.footprint.parts else rows

    def within(self, fields: "Fields") -> "Survey":
        """Return the same survey with this list of fields in place of its own, if it has one."""
        parts = tuple(part for part in self.footprint.parts if part is not self.fields)
        limits = tuple(fields if limit is self.fields else limit for limit in self.local_limits)
        return replace(self, fields=fields, footprint=Intersection((*parts, fields)), local_limits=limits)

    @property
    def named_bands(self) -> list[str]:
        """Those that the selection speaks of."""
        read = map(band_of, [*self.noise, *columns_of([*self.conditions, *self.completeness, *self.noise.values()])])
        named = {*self.limit_bands, *self.errors.bands, *read}
        return [band for band in self.galaxy.bands if band in named]

    def default_columns(self, bands: Sequence[str] = ()) -> list[str]:
        """With these bands, or else the model's own and those of the selection."""
        unasked = set(self.galaxy.rebuild.gained).difference(self.named_bands)
        bands = bands or [band for band in self.galaxy.bands if band not in unasked]
        return observables.default_columns(self.galaxy, bands, self.fields is not None, self.errors)

    @property
    def available_columns(self) -> list[str]:
        return list(
            dict.fromkeys(
                [*self.default_columns(self.galaxy.bands), *observables.further_columns(self.galaxy, self.errors)]
            )
        )

    @property
    def limits(self) -> tuple[Limit, ...]:
        return (*self.cuts, *self.local_limits)

    @property
    def is_of_stars(self) -> bool:
        """Whether it asks nothing of a star's place or motion."""
        return not (self.volume.ranges or self.footprint.parts or self.limits or self.conditions.of_mock)

    @property
    def reads_finished_rows(self) -> bool:
        """Whether it needs whole mock stars, as for their motions or their errors."""
        return bool(self.conditions.of_mock or self.completeness)

    @property
    def limit_bands(self) -> list[str]:
        return list(dict.fromkeys(name.removeprefix("abs_") for limit in self.limits for name in limit.columns))

    @property
    def distance_range_pc(self) -> Range:
        """No selected star lies outside it."""
        span, sun = self.volume.span, self.galaxy.frame
        along_pc = span("cylinder_pc", (0, 1000 * span("r_kpc", (0, np.inf))[1] + sun.r_pc))[1]
        height_pc = span("abs_z_pc", (0, max(np.abs(span("z_pc", (-np.inf, np.inf))))))[1]
        return span("distance_pc", (0, min(_FARTHEST_PC, float(np.hypot(along_pc, height_pc + abs(sun.z_pc))))))

    @property
    def r_range_kpc(self) -> Range:
        reach_pc, sun_pc = self.volume.span("cylinder_pc", (0, self.distance_range_pc[1]))[1], self.galaxy.frame.r_pc
        low, high = self.volume.span("r_kpc", (max(sun_pc - reach_pc, 0) / 1000, (sun_pc + reach_pc) / 1000))
        return low, max(low, high)

    def apparent(self, stars: Columns, bands: list[str], modulus: FloatArray, a_v: FloatArray) -> Columns:
        """From the stars' absolute magnitudes and temperatures."""
        magnitudes = np.empty((len(bands), len(modulus)), np.float32)
        modulus = modulus.astype(np.float32)
        for band, apparent in zip(bands, magnitudes):
            np.add(stars[f"abs_{band}"], modulus, out=apparent)
        if self.dust and bands:
            self.galaxy.extinction.dim(bands, stars["teff"], a_v, magnitudes)
        return dict(zip(bands, magnitudes))
