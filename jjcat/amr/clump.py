"""The model's red clump by age and height, for any age-metallicity relation (Sects. 4.2.2 and 4.2.3)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from jjcat.amr.samples import LOWEST_FEH, SLICE_EDGES_PC, Bin
from jjcat.disk.constants import AGE_GYR
from jjcat.disk.radial import COMPONENTS
from jjcat.errors import JjcatError
from jjcat.numerics.arrays import FloatArray
from jjcat.parameters.sections import Imf, Parameters
from jjcat.sql.connections import evaluate
from jjcat.stellar.evolution.assemblies import isochrone_points
from jjcat.stellar.evolution.library import Library
from jjcat.stellar.evolution.states import PHYSICAL
from jjcat.store.queries import shipped_queries

_FEH = np.linspace(-1.05, 0.6, 34)
_LOG_AGE_YR = np.linspace(8.0, 10.12, 160)  # no younger star is as faint as the clump
_NODES_PER_SLICE = 4


@dataclass(frozen=True)
class Clump:
    """The model in one bin: [Fe/H] by age, the mass formed by (age, slice of height), and the clump's yield."""

    feh: FloatArray
    formed_msun_pc3: FloatArray
    per_msun: RegularGridInterpolator

    @cached_property
    def n_pc3(self) -> FloatArray:
        per_msun = self.per_msun(np.column_stack([np.clip(self.feh, _FEH[0], _FEH[-1]), np.log10(AGE_GYR) + 9]))
        return np.asarray(self.formed_msun_pc3 * (per_msun * (self.feh > LOWEST_FEH))[:, None])

    def z_weights(self, one: Bin) -> FloatArray:
        return np.asarray(one.slices / np.maximum(self.n_pc3.sum(axis=0), 1e-300))

    def ages(self, one: Bin, weighting: str) -> FloatArray:
        """Return the share of the bin's stars at each age."""
        per_slice = self.n_pc3 if weighting == "stars" else self.n_pc3 / np.maximum(self.n_pc3.sum(axis=0), 1e-300)
        stars = per_slice @ self.z_weights(one)
        if not stars.any():
            raise JjcatError(f"The model has no red clump for the {one.name} bin; try other parameters or isochrones.")
        return np.asarray(stars / stars.sum())


class ClumpModel:
    def __init__(self, library: Library, imf: Imf) -> None:
        self._library, grid = library, library.grid
        feh, log_age_yr = (axis.ravel() for axis in np.meshgrid(_FEH, _LOG_AGE_YR, indexing="ij"))
        bare = replace(grid, bands=[], values=np.ascontiguousarray(grid.values[..., : len(PHYSICAL)]))
        selection = shipped_queries("selections")["rc"].text
        query = f"WITH assemblies AS (FROM rows) SELECT isochrone_id, n_per_msun FROM ({selection})"
        clump = evaluate(query, isochrone_points(bare, feh, log_age_yr, imf, 1.0), "The red clump")
        per_msun = np.bincount(clump["isochrone_id"], clump["n_per_msun"], len(feh)).reshape(len(_FEH), -1)
        self._per_msun = RegularGridInterpolator((_FEH, _LOG_AGE_YR), per_msun, bounds_error=False, fill_value=0)

    def in_bins(self, parameters: Parameters, bins: list[Bin]) -> list[Clump]:
        """Return the red clump of the model, solved at each bin's mean radius."""
        disk = self._library.solve(parameters, np.array([one.r_kpc for one in bins]))
        populations, groups, vertical = disk.populations, disk.kinematic_groups, disk.vertical
        feh, formed_msun_pc2 = populations["feh"], populations["mass_formed_msun_pc2"]
        heights_pc = np.linspace(0, SLICE_EDGES_PC[-1], 2 * _NODES_PER_SLICE * (len(SLICE_EDGES_PC) - 1) + 1)[1::2]
        phi_km2s2, clumps = vertical.grid.resample(vertical.response.phi_km2s2, heights_pc), []
        for one in bins:
            annulus = np.abs(disk.annuli["r_kpc"] - one.r_kpc).argmin()
            own = (populations["annulus"] == annulus) & (populations["component"] == COMPONENTS.index(one.component))
            sheets = np.flatnonzero(own[groups["population_id"]])
            population = groups["population_id"][sheets]
            profiles = np.exp(-np.minimum(phi_km2s2[annulus] / groups["sigma_w_kms"][sheets, None] ** 2, 300))
            midplane_pc3 = formed_msun_pc2[population] * groups["fraction"][sheets] / (2 * groups["h_pc"][sheets])
            formed = np.zeros((len(AGE_GYR), len(SLICE_EDGES_PC) - 1))
            in_slices = profiles.reshape(len(sheets), formed.shape[1], _NODES_PER_SLICE).mean(axis=2)
            np.add.at(formed, populations["age_bin"][population], midplane_pc3[:, None] * in_slices)
            if not formed.any():
                raise JjcatError(f"The model has no stars for the {one.name} bin; start from other parameters.")
            clumps.append(Clump(np.interp(AGE_GYR, populations["age_gyr"][own], feh[own]), formed, self._per_msun))
        return clumps
