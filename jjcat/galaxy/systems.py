"""Clusters, satellites and the pieces of streams as a component, in which each takes the part of an annulus."""

import numpy as np

from jjcat.galaxy.component import Component, Density, Groups, Velocities
from jjcat.galaxy.populations import Populations, Relation
from jjcat.galaxy.system_shapes import Shapes, towards
from jjcat.galaxy.tables import Tables, solar_frame
from jjcat.numerics.arrays import Columns, FloatArray, IntArray, take
from jjcat.sky.directions import KMS_PER_MAS_YR_KPC, rotate
from jjcat.sky.extents import Extents
from jjcat.sky.places import Places
from jjcat.systems.light import is_high_alpha


def shapes_of(tables: Tables) -> Shapes:
    return Shapes(tables.catalogue.systems)


class Systems(Component):
    """Their populations on one of the two sequences in [alpha/Fe]. A group's `formed_msun_pc3` is its whole mass
    formed, and the `relative` density its share per pc^3.
    """

    def __init__(self, tables: Tables, is_low_alpha: bool) -> None:
        self.name = f"{'low' if is_low_alpha else 'high'}-alpha systems"
        self.is_low_alpha = is_low_alpha
        self.shapes = tables.derived(shapes_of)
        self._tables = tables
        self._systems, stored = tables.catalogue
        self._rows = rows = take(stored, is_high_alpha(stored["age_gyr"]) != is_low_alpha)
        self.radii_kpc = Places(solar_frame(tables.parameters), self.shapes.centres, self.shapes.distance_pc).r_kpc
        self.populations = Populations(
            annulus=rows["system_row"].astype(np.int64),
            age_gyr=rows["age_gyr"],
            age_width_gyr=rows["age_width_gyr"],
            feh_offset=rows["feh"],
            feh_sigma=rows["feh_sigma"],
            quantiles=np.tile([0.0, 1.0], (len(rows["feh"]), 1)),
            relation=Relation.constant(0),
        )
        self.groups = Groups.whole(rows["mass_formed_msun"])

    def unstored_rows(self) -> Columns:
        """As any star beyond the solved radii does, they count to the nearest annulus."""
        system, annuli_kpc = self.populations.annulus, self._tables.annuli["r_kpc"]
        return super().unstored_rows() | {
            "component": self._systems["component"][system],
            "host": np.char.encode(self._systems["host"], "utf-8")[system],
            "r_kpc": annuli_kpc[np.abs(self.radii_kpc[system, None] - annuli_kpc).argmin(axis=1)],
            "feh": self._rows["feh"],
            "surviving_fraction": self._rows["surviving_fraction"],
        }

    def density(self, annulus: IntArray, places: Places) -> Density:
        return Density(self.shapes.share_per_pc3(annulus, places), np.zeros(len(places)))

    def bound(self, annulus: IntArray, cells: Extents) -> Density:
        return Density(self.shapes.most_per_pc3(annulus, cells.distance_pc), np.zeros(len(annulus)))

    def _bulk_kms(self) -> FloatArray:
        """By (Galactic axis, system), relative to the Sun."""
        systems, centres = self._systems, self.shapes.centres
        east, north = centres.east_and_north()
        kms_per_mas_yr = KMS_PER_MAS_YR_KPC * systems["distance_pc"] / 1000
        across_kms = kms_per_mas_yr * (systems["pmra"] * east + systems["pmdec"] * north)
        return np.asarray(across_kms + systems["radial_velocity"] * centres.vectors)

    def _rotation_kms(self, system: IntArray, places: Places) -> FloatArray:
        """In the inclined plane: rigid within the scale radius, and flat beyond."""
        systems, shapes = self._systems, self.shapes
        inclination_rad = np.radians(systems["inclination_deg"])
        far_side = towards(shapes.centres, systems["node_deg"] + 90)
        pole = np.sin(inclination_rad) * far_side - np.cos(inclination_rad) * shapes.centres.vectors
        offset_pc = places.sky.vectors * places.distance_pc - (shapes.centres.vectors * shapes.distance_pc)[:, system]
        forward_pc = np.cross(pole[:, system], offset_pc, axis=0)
        radius_pc = np.maximum(np.linalg.norm(forward_pc, axis=0), (shapes.scale_rad * shapes.distance_pc)[system])
        return np.asarray(systems["rotation_kms"][system] * forward_pc / radius_pc)

    def _drift_kms(self, system: IntArray, places: Places, bulk_kms: FloatArray) -> FloatArray:
        """Return how far a stream's velocity at each star differs from that at the centre of the star's piece."""
        centres, host, own = self.shapes.centres.vectors, self._systems["host"], np.arange(bulk_kms.shape[1])
        is_stream = self._systems["component"] == "stream"
        is_near = np.linalg.norm(np.diff(centres), axis=0) < self.shapes.edge_rad[1:]
        is_joined = is_stream[1:] & is_stream[:-1] & (host[1:] == host[:-1]) & is_near
        before, after = own - np.append(False, is_joined), own + np.append(is_joined, False)
        step = centres[:, after] - centres[:, before]
        per_step = step / np.maximum((step * step).sum(axis=0), 1e-30)
        along = ((places.sky.vectors - centres[:, system]) * per_step[:, system]).sum(axis=0)
        return np.asarray(along * (bulk_kms[:, after] - bulk_kms[:, before])[:, system])

    def velocities(
        self,
        annulus: IntArray,
        places: Places,
        age_gyr: FloatArray,
        sigma_w_kms: FloatArray,
        random: np.random.Generator,
    ) -> Velocities:
        own_kms = self._systems["dispersion_kms"][annulus] * random.standard_normal((3, len(places)))
        bulk_kms = self._bulk_kms()
        from_sun_kms = bulk_kms[:, annulus] + self._rotation_kms(annulus, places) + own_kms
        if (self._systems["component"] == "stream").take(annulus).any():
            from_sun_kms += self._drift_kms(annulus, places, bulk_kms)
        v_x, v_y, v_z = rotate(places.frame.tilt, from_sun_kms) + self._tables.sun.velocity_kms[:, None]
        cos, sin = places.x_pc / (1000 * places.r_kpc), places.y_pc / (1000 * places.r_kpc)
        return Velocities(v_x * cos + v_y * sin, v_x * sin - v_y * cos, v_z)


def system_components(tables: Tables) -> list[Systems]:
    made = [Systems(tables, is_low_alpha) for is_low_alpha in (False, True)] if tables.catalogue.systems else []
    return [component for component in made if len(component.populations.annulus)]
