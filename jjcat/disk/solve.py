"""Solve a whole model, and lay it out as the tables that the database stores."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from jjcat.disk import amr, bar, migration, radial, rotation, sfr
from jjcat.disk.constants import AGE_GYR, TIME_STEP_GYR
from jjcat.disk.halo import HaloPart, halo_parts
from jjcat.disk.radial import COMPONENTS
from jjcat.disk.spread import feh_spread, slices_of
from jjcat.disk.vertical import AVR, PEAKS, SINGLE, Vertical, solve_vertical
from jjcat.numerics.arrays import Columns, FloatArray, concatenate, take
from jjcat.parameters.sections import Parameters

_NEGLIGIBLE_FRACTION = 1e-7  # a peak's far wings are left in the AVR part
_LEAST_MSUN_PC2 = 1e-200  # so that no slice's mass rounds to 0
_SLICES = {"thin": 6, "thick": 3}  # of the spread in [Fe/H] at one age, with migration


@dataclass(frozen=True)
class Disk:
    """A solved model. `populations` carry an `annulus` index, `component` as an index into COMPONENTS, and the
    `library_feh` of their isochrones.
    """

    parameters: Parameters
    a_h_kpc: float
    annuli: Columns
    populations: Columns
    kinematic_groups: Columns
    vertical: Vertical

    def potential(self) -> Columns:
        """The potential and the vertical force on the grid that the parameters ask for."""
        grid, r_kpc, response = self.parameters.grid, self.annuli["r_kpc"], self.vertical.response
        z_pc = np.append(np.arange(0, grid.z_max_pc - 1e-6, grid.dz_pc), grid.z_max_pc)
        phi, force = (
            self.vertical.grid.resample(v, z_pc) * (z_pc > 0) for v in (response.phi_km2s2, response.force_km2s2_pc)
        )
        return {
            "r_kpc": np.repeat(r_kpc, len(z_pc)),
            "z_pc": np.tile(z_pc, len(r_kpc)),
            "phi_km2s2": phi.ravel(),
            "kz_km2s2_pc": force.ravel(),
        }

    def named_populations(self) -> Columns:
        """With `component` as its name."""
        return self.populations | {"component": np.array(COMPONENTS)[self.populations["component"]]}

    def rotation_curve(self) -> Columns:
        r_kpc = np.arange(1, 1001) / 20
        speeds = rotation.circular_speeds_kms(self.parameters, r_kpc, self.a_h_kpc)
        return {"r_kpc": r_kpc, "vc_kms": speeds.pop("total")} | {f"vc_{name}_kms": v for name, v in speeds.items()}


def _populations(
    component: str, age_gyr: FloatArray, age_width_gyr: float, by_age: Columns, slices: Columns
) -> Columns:
    """One row for each (annulus, age, slice in [Fe/H]) that has stars."""
    annulus, age, nth = np.nonzero(
        (by_age["mass_formed_msun_pc2"][:, :, None] > _LEAST_MSUN_PC2) & (slices["share"] > 0)
    )
    return {
        "feh": slices["feh"][annulus, age, nth],
        "feh_width": slices["feh_width"][annulus, age, nth],
        "surviving_fraction": by_age["surviving_fraction"][annulus, age],
        "mass_formed_msun_pc2": by_age["mass_formed_msun_pc2"][annulus, age] * slices["share"][annulus, age, nth],
        "annulus": annulus,
        "age_bin": age,
        "age_gyr": age_gyr[age],
        "age_width_gyr": np.full(len(age), age_width_gyr),
        "component": np.full(len(age), COMPONENTS.index(component)),
    }


def _gaussian_slices(feh: FloatArray, least_width: FloatArray, sigma_dex: float, points: int) -> Columns:
    """From arrays by (annulus, age)."""
    offsets_dex, shares = amr.spread(sigma_dex, points)
    width = np.maximum(least_width, np.ptp(offsets_dex[:2]))
    arrays = np.broadcast_arrays(shares, feh[..., None] + offsets_dex, width[..., None])
    return dict(zip(("share", "feh", "feh_width"), arrays))


def _library_feh(parameters: Parameters, component: str, feh: FloatArray) -> FloatArray:
    return feh if component == "thin" else amr.high_alpha_library_feh(parameters.alpha_fe, feh)


def _chemistry(
    parameters: Parameters, component: str, r_kpc: FloatArray, surviving: amr.Surviving
) -> tuple[Columns, Columns]:
    """A disk's surviving fraction by (annulus, age), and its slices in [Fe/H]."""
    relation = partial(amr.thin_feh if component == "thin" else amr.thick_feh, parameters)
    if parameters.migration.sigma_kpc:
        spread = feh_spread(parameters, migration.gas_feh(relation, AGE_GYR), r_kpc)
        feh = spread.mean(axis=2)
        slices = slices_of(spread, _SLICES[component])
    else:
        feh = relation(r_kpc, AGE_GYR)
        change = np.abs(np.gradient(feh, axis=1))
        slices = _gaussian_slices(feh, change, parameters.amr.feh_sigma, parameters.amr.feh_points)
    return {"surviving_fraction": surviving(AGE_GYR, _library_feh(parameters, component, feh))}, slices


def _halo(parameters: Parameters, part: HaloPart, r_kpc: FloatArray, surviving: amr.Surviving) -> Columns:
    age_gyr, own = part.age_gyr, part.metallicities
    feh = np.full((len(r_kpc), len(age_gyr)), own.feh)
    g = surviving(age_gyr, _library_feh(parameters, "halo", feh))
    formed_msun_pc2 = np.broadcast_to((part.surface_msun_pc2(parameters, r_kpc) / g.sum(axis=1))[:, None], g.shape)
    by_age = {"surviving_fraction": g, "mass_formed_msun_pc2": formed_msun_pc2}
    arrays = np.broadcast_arrays(own.shares, feh[..., None] + own.offsets, own.slice_widths)
    slices = dict(zip(("share", "feh", "feh_width"), arrays))
    return _populations("halo", age_gyr, part.age_range_gyr / len(age_gyr), by_age, slices)


def _bar(parameters: Parameters, r_kpc: FloatArray, surviving: amr.Surviving) -> Columns:
    """Its mean over azimuth, in the annuli that have any of it. It is no sheet, and has no kinematic groups."""
    annuli = max(int(np.count_nonzero(r_kpc <= bar.END_KPC)), 1)
    parts = bar.bar_populations(parameters.bar)
    g = surviving(parts["age_gyr"], _library_feh(parameters, "bar", parts["feh"]))
    rows = {name: np.tile(values, annuli) for name, values in (parts | {"surviving_fraction": g}).items()}
    annulus = np.repeat(np.arange(annuli), len(g))
    return rows | {
        "mass_formed_msun_pc2": bar.formed_msun_pc2(
            parameters.bar, r_kpc[:annuli], parameters.grid.z_max_pc, g
        ).ravel(),
        "annulus": annulus,
        "age_bin": np.searchsorted(AGE_GYR[:-1], rows["age_gyr"]),
        "component": np.full(len(annulus), COMPONENTS.index("bar")),
    }


def _kinematic_groups(
    populations: Columns, peak_shares: FloatArray, peak_numbers: list[int], vertical: Vertical
) -> Columns:
    annulus, component = populations["annulus"], populations["component"]
    own = peak_shares[:, annulus, populations["age_bin"]] * (component == 0)
    fractions = np.vstack([np.maximum(1 - own.sum(axis=0), 0), own]).T
    population, part = np.nonzero(fractions)
    main_sheet = np.choose(component, [AVR.start + populations["age_bin"], SINGLE.index("thick"), SINGLE.index("halo")])
    sheet = (annulus[population], np.where(part == 0, main_sheet[population], PEAKS.start + part - 1))
    return {
        "population_id": population,
        "peak": np.array([-1, *peak_numbers])[part],
        "fraction": fractions[population, part],
        "sigma_w_kms": vertical.sigma_w_kms[sheet],
        "h_pc": vertical.response.h_pc[sheet],
    }


def _annuli(parameters: Parameters, r_kpc: FloatArray, a_h_kpc: float, vertical: Vertical, surface: Columns) -> Columns:
    return {
        "r_kpc": r_kpc,
        "is_solar": r_kpc == parameters.sun.r_kpc,
        "h_thin_pc": vertical.h_thin_pc,
        "sigma_e_kms": vertical.sigma_e_kms,
        "rho_midplane_msun_pc3": vertical.midplane_msun_pc3.sum(axis=1),
        "vc_kms": rotation.circular_speeds_kms(parameters, r_kpc, a_h_kpc)["total"],
        **{f"h_{name}_pc": vertical.response.h_pc[:, n] for n, name in enumerate(SINGLE)},
        **{f"sigma_{name}_kms": vertical.sigma_w_kms[:, n] for n, name in enumerate(SINGLE)},
        **{f"sigma_{name}_msun_pc2": values for name, values in surface.items()},
    }


def solve(parameters: Parameters, r_kpc: FloatArray | None = None, own_g: amr.Surviving | None = None) -> Disk:
    """Solve the model on its own grid, or at the given radii and the Sun's. `own_g` is that of its library."""
    surviving = partial(amr.surviving_fraction, parameters, own=own_g)
    r_kpc = radial.annulus_radii_kpc(parameters) if r_kpc is None else np.union1d(r_kpc, [parameters.sun.r_kpc])
    a_h_kpc = rotation.core_radius_kpc(parameters)
    surface = radial.surface_densities_msun_pc2(parameters, r_kpc, a_h_kpc)
    thin, thin_slices = _chemistry(parameters, "thin", r_kpc, surviving)
    thick, thick_slices = _chemistry(parameters, "thick", r_kpc, surviving)

    parts = sfr.thin_sfr(parameters, r_kpc, surface["thin"], thin["surviving_fraction"]) * TIME_STEP_GYR
    thin["mass_formed_msun_pc2"] = formed = parts.sum(axis=0)
    thick["mass_formed_msun_pc2"] = (
        sfr.thick_sfr(parameters, r_kpc, surface["thick"], thick["surviving_fraction"]) * TIME_STEP_GYR
    )
    peak_numbers = [n for n, peak in enumerate(parameters.peaks) if peak.sigma_w_kms]
    peak_shares = parts[1:][peak_numbers] / np.where(formed > 0, formed, 1)
    peak_shares[peak_shares < _NEGLIGIBLE_FRACTION] = 0

    today = formed * thin["surviving_fraction"]
    sheets = [
        *(surface[name] for name in SINGLE),
        today * (1 - peak_shares.sum(axis=0)),
        *(today * peak_shares).sum(axis=2),
    ]
    vertical = solve_vertical(parameters, r_kpc, np.column_stack(sheets))

    populations = concatenate(
        [
            _populations("thin", AGE_GYR, TIME_STEP_GYR, thin, thin_slices),
            _populations("thick", AGE_GYR, TIME_STEP_GYR, thick, thick_slices),
            *(_halo(parameters, part, r_kpc, surviving) for part in halo_parts(parameters)),
        ]
    )
    populations = take(populations, np.argsort(populations["annulus"], kind="stable"))
    groups = _kinematic_groups(populations, peak_shares, peak_numbers, vertical)
    if parameters.bar.mass_msun:
        populations = concatenate([populations, _bar(parameters, r_kpc, surviving)])
    populations["population_id"] = np.arange(len(populations["annulus"]))
    high_alpha_feh = amr.high_alpha_library_feh(parameters.alpha_fe, populations["feh"])
    is_thin = populations["component"] == COMPONENTS.index("thin")
    populations["library_feh"] = np.where(is_thin, populations["feh"], high_alpha_feh)
    populations["r_kpc"] = r_kpc[populations["annulus"]]
    return Disk(
        parameters, a_h_kpc, _annuli(parameters, r_kpc, a_h_kpc, vertical, surface), populations, groups, vertical
    )
