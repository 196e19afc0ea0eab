"""The solved model that a Galaxy is made from: read from a database, or fresh from the solver."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar, cast

from jjcat.numerics.arrays import Columns
from jjcat.parameters.sections import Parameters
from jjcat.sky.places import SolarFrame
from jjcat.store.database import Database
from jjcat.systems.catalogue import NO_SYSTEMS, Catalogue
from jjcat.systems.filling import Sun

if TYPE_CHECKING:
    from jjcat.disk.solve import Disk

Derived = TypeVar("Derived")


@dataclass(frozen=True)
class Tables:
    """Each is the database's table of that name."""

    parameters: Parameters
    annuli: Columns
    potential: Columns
    rotation_curve: Columns
    populations: Columns
    kinematic_groups: Columns
    catalogue: Catalogue = NO_SYSTEMS

    _derived: dict[Any, Any] = field(default_factory=dict)

    @property
    def sun(self) -> Sun:
        return Sun.of(self.parameters, self.annuli)

    def derived(self, make: Callable[["Tables"], Derived]) -> Derived:
        """Made once for all components."""
        if make not in self._derived:
            self._derived[make] = make(self)
        return cast(Derived, self._derived[make])

    @classmethod
    def read(cls, database: Database) -> "Tables":
        populations = database.fetch("SELECT * EXCLUDE (library, isochrone_id) FROM populations ORDER BY population_id")
        return cls(
            database.parameters,
            database.fetch("SELECT * FROM annuli ORDER BY r_kpc"),
            database.fetch("SELECT * FROM potential ORDER BY r_kpc, z_pc"),
            database.fetch("SELECT * FROM rotation_curve ORDER BY r_kpc"),
            populations | {"component": populations["component"].astype(str)},
            database.fetch("SELECT * REPLACE (coalesce(peak, -1) AS peak) FROM kinematic_groups ORDER BY 1, 2"),
            _read_catalogue(database),
        )

    @classmethod
    def of(cls, disk: "Disk", catalogue: Catalogue) -> "Tables":
        return cls(
            disk.parameters,
            disk.annuli,
            disk.potential(),
            disk.rotation_curve(),
            disk.named_populations(),
            disk.kinematic_groups,
            catalogue,
        )


def _read_catalogue(database: Database) -> Catalogue:
    if not database.metadata.get("systems"):
        return NO_SYSTEMS
    systems = database.fetch("SELECT * FROM systems ORDER BY system_row")
    systems |= {name: values.astype(str) for name, values in systems.items() if values.dtype == object}
    return Catalogue(systems, database.fetch("SELECT * FROM system_populations ORDER BY system_row, age_gyr"))


def solar_frame(parameters: Parameters) -> SolarFrame:
    return SolarFrame(1000 * parameters.sun.r_kpc, parameters.sun.z_pc)
