"""The components of one model, and the columns of their stars."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from jjcat.disk.amr import high_alpha_library_feh
from jjcat.disk.halo import halo_parts
from jjcat.galaxy.bar import Bar
from jjcat.galaxy.component import Component, slice_rows
from jjcat.galaxy.disks import thick_disk, thin_disk
from jjcat.galaxy.dust import Dust, model_dust
from jjcat.galaxy.dust_map import shipped_clouds
from jjcat.galaxy.nucleus import NuclearCluster, NuclearDisk
from jjcat.galaxy.power_law_halo import PowerLawHalo
from jjcat.galaxy.sheet_halo import SheetHalo
from jjcat.galaxy.stars import PAIR_NAMES, Stars, alpha_fe, log_ages_yr, with_companions
from jjcat.galaxy.systems import system_components
from jjcat.galaxy.tables import Tables, solar_frame
from jjcat.galaxy.variables import OF_PULSATION, VARIABLE_NAMES, variable_columns
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, IntArray, Range, concatenate
from jjcat.numerics.compiled import compiled
from jjcat.numerics.workers import in_background
from jjcat.parameters.extensions import Warp
from jjcat.sky.places import Places
from jjcat.stellar.evolution.binaries import Companions, Seekers, companions_of, pairing
from jjcat.stellar.evolution.blends import brightest_blend
from jjcat.stellar.evolution.steps import Steps, imf_per_ln_mass
from jjcat.stellar.photometry.extinction import Extinction
from jjcat.store.database import Database
from jjcat.store.rebuild import Rebuild


def _halo(tables: Tables) -> list[Component]:
    if tables.parameters.halo.law == "sheet":
        return [SheetHalo(tables)]
    return [PowerLawHalo(tables, nth) for nth in range(len(halo_parts(tables.parameters)))]


# Each makes its component, or a list of its parts, which is empty where the model has none.
COMPONENTS: dict[str, Callable[[Tables], Component | list[Component]]] = {
    "thin": thin_disk,
    "thick": thick_disk,
    "halo": _halo,
    "bar": lambda tables: Bar(tables) if tables.parameters.bar.mass_msun else [],
    "nucleus": lambda tables: (
        [NuclearDisk(tables), NuclearCluster(tables)] if tables.parameters.nucleus.enabled else []
    ),
}
BAR_KPC = 4.0
_AS_STORED = ("component", "mass_formed_msun_pc2", "surviving_fraction", "age_width_gyr", "feh_width")
STORED_AS_WELL = ("r_kpc", "age_gyr", "feh")  # a star has its own, and its population's under stored_<name>
_OF_SLICE = ("population_id", "stored_feh", "mass_formed_msun_pc2", "feh_width")
_SLACK_DEX = 1e-3  # the rounding of a library's own ages and metallicities


class Light(NamedTuple):
    """How stars shine. It stays the same from one model of a sweep to the next."""

    steps: Steps
    extinction: Extinction
    rebuild: Rebuild


@compiled
def _move_to_nearest(stored_feh: FloatArray, slices: int, feh: FloatArray, row: IntArray) -> None:
    """From the first of each star's slices, which rise in [Fe/H]."""
    for n in range(len(row)):
        first = row[n]
        for lower in range(first, first + slices - 1):
            row[n] += 2 * feh[n] > stored_feh[lower] + stored_feh[lower + 1]


class Galaxy:
    """It holds no connection, so it can be sent to another machine."""

    def __init__(self, tables: Tables, light: Light) -> None:
        self.tables, self.parameters, self._light = tables, tables.parameters, light
        self.steps, self.extinction, self.rebuild = light
        self.frame, self.grid = solar_frame(tables.parameters), light.steps.grid
        made = (make(tables) for make in COMPONENTS.values())
        parts = (part for one in made for part in (one if isinstance(one, list) else [one]))
        self.components = [part for part in parts if len(part.populations.annulus)]
        self.systems = system_components(tables)
        # Populations that the database lacks are numbered after its own.
        self.population_ids: dict[str, IntArray] = {}
        count = len(tables.populations["r_kpc"])
        for component in self.all_components:
            ids = component.stored_ids
            if ids is None:
                ids = count + np.arange(len(component.populations.annulus))
                count += len(ids)
            self.population_ids[component.name] = ids

    @classmethod
    def read(cls, database: Database) -> "Galaxy":
        if database not in _galaxies:
            terms = database.fetch("SELECT * FROM extinction")
            extinction = Extinction(terms, database.metadata.get("dust_curves", {}))
            light = Light(Steps(database.state_grid()), extinction, Rebuild.of(database))
            if database.parameters.dust.default == "map":  # which is unpacked while the compiled loops load
                in_background(partial(shipped_clouds, database.parameters.dust_map.source))
            _galaxies[database] = cls(Tables.read(database), light)
        return _galaxies[database]

    def unwarped(self) -> "Galaxy":
        flat = self.parameters.model_copy(update={"warp": Warp()})
        return Galaxy(replace(self.tables, parameters=flat), self._light) if self.parameters.warp.slope else self

    @property
    def all_components(self) -> list[Component]:
        """The smooth `components`, and the `systems`."""
        return [*self.components, *self.systems]

    @cached_property
    def component_names(self) -> frozenset[str]:
        """The values of the column `component`."""
        of_systems = self.tables.catalogue.systems.get("component", np.zeros(0)).tolist()
        return frozenset([*(component.label for component in self.components), *of_systems])

    @property
    def wide_labels(self) -> frozenset[str]:
        """The labels of the components that fill the sky, as the nucleus and the systems do not."""
        return frozenset(one.label for one in self.components if one.cover is None)

    @property
    def has_bar(self) -> bool:
        return "bar" in self.population_ids

    @property
    def has_binaries(self) -> bool:
        return self.parameters.binaries.enabled

    @property
    def has_migration(self) -> bool:
        return self.parameters.migration.sigma_kpc > 0

    @property
    def bands(self) -> list[str]:
        return self.grid.bands

    @cached_property
    def imf_per_ln_mass(self) -> FloatArray:
        return imf_per_ln_mass(self.parameters.imf, self.grid.lightest_msun)

    @cached_property
    def highest_imf(self) -> FloatArray:
        """By (patch, step) of the library, in stars per solar mass formed and unit of ln(mass)."""
        return self.steps.highest_imf(self.imf_per_ln_mass)

    def prepare_isochrones(self) -> None:
        """Starts on what any count or mock of stars will need, while the caller does other work."""
        in_background(lambda: (self.highest_imf, self.steps.widest_ln_mass))
        if self.has_binaries:
            none = np.zeros(0)
            in_background(lambda: self.companions(Stars.blank(np.zeros(0, np.int64)), none, none, none))

    @property
    def sun_kms(self) -> FloatArray:
        return self.tables.sun.velocity_kms

    def dust(self, name: str) -> Dust | None:
        return model_dust(self.parameters, name)

    @property
    def solved_r_kpc(self) -> Range:
        r_kpc = self.tables.annuli["r_kpc"]
        half_width_kpc = self.parameters.grid.dr_kpc / 2 if len(r_kpc) == 1 else 0
        return float(r_kpc[0] - half_width_kpc), float(r_kpc[-1] + half_width_kpc)

    def is_unsolved(self, places: Places) -> BoolArray:
        (inner_kpc, outer_kpc), top_pc = self.solved_r_kpc, self.parameters.grid.z_max_pc
        return np.asarray((places.r_kpc < inner_kpc) | (places.r_kpc > outer_kpc) | (places.abs_z_pc > top_pc))

    @cached_property
    def populations(self) -> Columns:
        """The columns that a star shares with its whole population, by population_id."""
        names = (*_AS_STORED, *STORED_AS_WELL, *(["host"] if self.systems else []))

        def complete(known: Columns) -> Columns:
            size = len(known["r_kpc"])
            return {name: known.get(name, np.full(size, b"" if name == "host" else np.nan)) for name in names}

        unstored = (one.unstored_rows() for one in self.all_components if one.stored_ids is None)
        rows = concatenate([complete(known) for known in (self.tables.populations, *unstored)])
        return {name: rows[name] for name in names if name not in STORED_AS_WELL} | {
            "component": rows["component"].astype(f"S{max(5, *map(len, self.component_names))}"),
            "population_id": np.arange(len(rows["r_kpc"]), dtype=np.int32),
            "is_solar": rows["r_kpc"] == self.parameters.sun.r_kpc,
            **{f"stored_{name}": rows[name] for name in STORED_AS_WELL},
        }

    @property
    def population_names(self) -> set[str]:
        """Those of `populations` that are the same for all the stored slices of one."""
        return set(self.populations).difference(_OF_SLICE if self.has_migration else ())

    def stored_rows(self, component: Component, population: IntArray, feh: FloatArray) -> IntArray:
        """The population_id of stars of the component's populations: the slice that is nearest in [Fe/H]."""
        rows = self.population_ids[component.name][population]
        if component.slices > 1:
            _move_to_nearest(self.tables.populations["feh"], component.slices, feh, rows)
        return rows

    def library_feh(self, component: Component, feh: FloatArray) -> FloatArray:
        """That of the isochrones of the component's stars."""
        return feh if component.is_low_alpha else high_alpha_library_feh(self.parameters.alpha_fe, feh)

    def patches_of(self, component: Component) -> IntArray:
        """The range of the library's patches that each of its populations spans."""
        populations = component.populations
        low, high = (self.library_feh(component, end) for end in populations.feh_range(component.radii_kpc))
        return self.steps.patches_of((low, high), populations.age_range_gyr)

    def _is_off_library(self, feh: FloatArray, age_gyr: FloatArray) -> BoolArray:
        pairs = (feh, self.grid.feh), (np.log10(age_gyr) + 9, self.grid.log_age_yr)
        return np.asarray(
            np.any([(x < ends[0] - _SLACK_DEX) | (x > ends[-1] + _SLACK_DEX) for x, ends in pairs], axis=0)
        )

    def _is_off_grid(self, stars: Stars) -> BoolArray:
        """A library may also have gaps within its range, of which the populations know."""
        stored, in_gap = self.tables.populations, np.zeros(len(self.populations["population_id"]), bool)
        if "is_off_grid" in stored:
            rows = slice(len(stored["feh"]))
            high_alpha_feh = high_alpha_library_feh(self.parameters.alpha_fe, stored["feh"])
            library_feh = np.where(self._is_low_alpha[rows], stored["feh"], high_alpha_feh)
            in_gap[rows] = stored["is_off_grid"] & ~self._is_off_library(library_feh, stored["age_gyr"])
        return np.asarray(self._is_off_library(stars.library_feh, stars.age_gyr) | in_gap[stars.population_id])

    @property
    def state_names(self) -> list[str]:
        """The columns that depend on a star's mass."""
        return [*self.grid.names, *VARIABLE_NAMES, *(PAIR_NAMES if self.has_binaries else ())]

    @property
    def star_names(self) -> list[str]:
        """The columns that do not depend on a star's place or motion."""
        return ["age_gyr", "feh", "alpha_fe", *self.state_names, "sigma_w_kms", "is_off_grid", *self.populations]

    def range_of(self, name: str) -> tuple[FloatArray, FloatArray] | None:
        """A column's least and greatest value in each (patch, step) of the library, or None if that is not known."""
        if name == "feh" and self.parameters.alpha_fe.in_isochrones:
            return None
        own = self.steps.range_of(name)
        if own and self.has_binaries and name.startswith("abs_"):
            return None if "-" in name else (brightest_blend(self.steps, own[0]), own[1])
        return own

    @property
    def pairing(self) -> FloatArray:
        return pairing(self.parameters.imf, self.parameters.binaries.fraction_factor)

    def companions(self, stars: Stars, ln_mass: FloatArray, pairing: FloatArray, atmosphere: FloatArray) -> Companions:
        """`pairing` and `atmosphere` are uniform numbers, which pick each companion's mass and a white dwarf's kind."""
        seekers = Seekers(
            feh=stars.library_feh,
            log_age_yr=log_ages_yr(stars.age_gyr),
            state=stars.state,
            ln_mass=ln_mass,
            pairing=pairing,
            wants_db=atmosphere < self.grid.white_dwarfs.db_fraction,
        )
        return companions_of(self.steps, self.pairing, seekers)

    @cached_property
    def _is_low_alpha(self) -> BoolArray:
        """By population_id."""
        is_low = np.zeros(len(self.populations["population_id"]), bool)
        for component in self.all_components:
            is_low[slice_rows(self.population_ids[component.name], component.slices)] = component.is_low_alpha
        return is_low

    @cached_property
    def annuli(self) -> IntArray:
        """By population_id: the annulus of its component."""
        annulus = np.zeros(len(self.populations["population_id"]), np.int64)
        for one in self.all_components:
            annulus[slice_rows(self.population_ids[one.name], one.slices)] = one.populations.annulus[:, None]
        return annulus

    def star_columns(self, stars: Stars, names: Collection[str]) -> Columns:
        """At least those of the names that are `star_names`."""
        columns = {name: values[stars.population_id] for name, values in self.populations.items() if name in names}
        columns |= {
            name: getattr(stars, name).astype(np.float32) for name in {"age_gyr", "feh", "sigma_w_kms"} & {*names}
        }
        if "is_off_grid" in names:
            columns["is_off_grid"] = self._is_off_grid(stars)
        if "alpha_fe" in names:
            columns["alpha_fe"] = alpha_fe(stars, self._is_low_alpha[stars.population_id], self.parameters.alpha_fe)
        if set(names) & set(self.state_names):
            own = {*names, "mass_initial"} if "mass_ratio" in names else {*names}
            asks_of_variables = not own.isdisjoint(VARIABLE_NAMES)
            own |= {*OF_PULSATION} if asks_of_variables else set()
            columns |= self.grid.stars(stars.library_feh, log_ages_yr(stars.age_gyr), stars.state, own)
            columns |= variable_columns(stars, columns) if asks_of_variables else {}
            columns = with_companions(self.grid, stars, columns, names) if self.has_binaries else columns
        return columns


_galaxies: WeakKeyDictionary[Database, Galaxy] = WeakKeyDictionary()
