"""The self-consistent vertical structure: first at the Sun, then at every radius for the Sun's thickness."""

from dataclasses import dataclass

import numpy as np

from jjcat.disk import radial
from jjcat.disk.constants import AGE_GYR, PRESENT_GYR
from jjcat.disk.poisson import HeightGrid, Response, height_grid, respond
from jjcat.errors import JjcatError
from jjcat.numerics.arrays import FloatArray
from jjcat.parameters.sections import Parameters

TOLERANCE = 1e-7
MAX_ITERATIONS = 400
# The sheets of an annulus are these, then the AVR part of each age, then the peaks with their own kinematics.
SINGLE = ("thick", "h2", "hi", "dm", "halo")
THIN = slice(len(SINGLE), None)
AVR = slice(len(SINGLE), len(SINGLE) + len(AGE_GYR))
PEAKS = slice(AVR.stop, None)


@dataclass(frozen=True)
class Vertical:
    """The converged sheets by (annulus, sheet), and the potential by (annulus, node of `grid`)."""

    grid: HeightGrid
    surface_msun_pc2: FloatArray
    sigma_w_kms: FloatArray
    sigma_e_kms: FloatArray
    response: Response

    @property
    def midplane_msun_pc3(self) -> FloatArray:
        return self.surface_msun_pc2 / (2 * self.response.h_pc)

    @property
    def h_thin_pc(self) -> FloatArray:
        return np.asarray(
            self.surface_msun_pc2[:, THIN].sum(axis=1) / (2 * self.midplane_msun_pc3[:, THIN].sum(axis=1))
        )


def avr_kms(age_gyr: FloatArray, sigma_e_kms: FloatArray, at_birth_kms: FloatArray, index: float) -> FloatArray:
    """The power law that runs from the dispersion at birth to sigma_e at 13 Gyr, by (annulus, age)."""
    start = (at_birth_kms / sigma_e_kms)[:, None] ** (1 / index)  # tau0 / (13 + tau0)
    return np.asarray(sigma_e_kms[:, None] * (start + (1 - start) * age_gyr / PRESENT_GYR) ** index)


def _name(r_kpc: FloatArray) -> str:
    return "R = " + ", ".join(f"{r:g}" for r in r_kpc[:6]) + (" ..." if len(r_kpc) > 6 else "") + " kpc"


def _own_peaks(parameters: Parameters) -> tuple[FloatArray, FloatArray]:
    peaks = [peak for peak in parameters.peaks if peak.sigma_w_kms]
    return np.array([peak.age_gyr for peak in peaks]), np.array([peak.sigma_w_kms for peak in peaks])


def _dispersions_kms(
    parameters: Parameters, r_kpc: FloatArray, free_kms: FloatArray, excess_km2s2: FloatArray | None
) -> FloatArray:
    """Every sheet's dispersion, from the four that are solved for: thick disk, H2, HI and sigma_e."""
    peak_age_gyr, solar_peak_kms = _own_peaks(parameters)
    h2_kms, sigma_e_kms = free_kms[:, 1], free_kms[:, 3]
    at_birth_kms = sigma_e_kms * (h2_kms / sigma_e_kms) ** radial.heating_factor(parameters, r_kpc)
    thin_kms = avr_kms(np.append(AGE_GYR, peak_age_gyr), sigma_e_kms, at_birth_kms, parameters.thin.avr_index)
    peak_kms = thin_kms[:, len(AGE_GYR) :]
    peak_kms[:] = solar_peak_kms if excess_km2s2 is None else np.sqrt(peak_kms**2 + excess_km2s2)
    fixed_kms = np.tile([parameters.dark_matter.sigma_w_kms, parameters.halo.sigma_w_kms], (len(free_kms), 1))
    return np.hstack([free_kms[:, :3], fixed_kms, thin_kms])


def _iterate(
    parameters: Parameters,
    r_kpc: FloatArray,
    surface_msun_pc2: FloatArray,
    wanted_pc: FloatArray,
    excess_km2s2: FloatArray | None,
) -> Vertical:
    """Adjust each free dispersion until its component has the wanted thickness; NaN leaves it fixed."""
    if (too_thick := (wanted_pc >= parameters.grid.z_max_pc).any(axis=1)).any():
        raise JjcatError(
            f"The model cannot converge at {_name(r_kpc[too_thick])}: a disk there would be thicker than "
            "grid.z_max_pc. Raise that, lower grid.r_max_kpc, or weaken the flare."
        )
    grid = height_grid(parameters.grid.z_max_pc)
    free_kms = np.tile([parameters.thick.sigma_w_kms, 3.0, 10.0, parameters.thin.sigma_e_kms], (len(r_kpc), 1))
    phi_km2s2 = 0.015 * surface_msun_pc2.sum(axis=1)[:, None] * (np.hypot(grid.z_pc, 300) - 300)
    rough = True
    for iteration in range(MAX_ITERATIONS):
        sigma_w_kms = _dispersions_kms(parameters, r_kpc, free_kms, excess_km2s2)
        response = respond(grid, phi_km2s2, surface_msun_pc2, sigma_w_kms, rough)
        state = Vertical(grid, surface_msun_pc2, sigma_w_kms, free_kms[:, 3], response)
        midplane = state.midplane_msun_pc3[:, THIN]
        thin_slope = (midplane * response.h_slope[:, THIN]).sum(axis=1) / midplane.sum(axis=1)
        miss = np.nan_to_num(np.log(wanted_pc / np.column_stack([response.h_pc[:, :3], state.h_thin_pc])))
        change = np.abs(response.phi_km2s2 - phi_km2s2) / (np.abs(phi_km2s2) + 1)
        error = np.maximum(np.abs(miss).max(axis=1), change.max(axis=1))
        if error.max() < TOLERANCE and not rough:
            break
        rough = rough and error.max() > 1e-5
        damping = 1.0 if iteration < 60 else 0.5  # a model dominated by gas can oscillate
        step = miss / np.maximum(np.column_stack([response.h_slope[:, :3], thin_slope]), 0.02)
        free_kms = np.clip(free_kms * np.exp(damping * np.clip(step, -0.5, 0.5)), 0.05, 2000)
        phi_km2s2 = np.maximum(phi_km2s2 + damping * (response.phi_km2s2 - phi_km2s2), 0)
    else:
        raise JjcatError(
            f"The vertical solution does not converge at {_name(r_kpc[~(error < TOLERANCE)])}. "
            "Narrow the radial grid, or bring the dispersions and surface densities closer to the preset's."
        )
    if (too_cold := free_kms[:, 3] <= free_kms[:, 1]).any():
        raise JjcatError(
            f"At {_name(r_kpc[too_cold])} the oldest thin disk would be colder than the molecular gas, so the model "
            "has no age-velocity relation there. Raise thin.sigma_e_kms or lower grid.r_max_kpc."
        )
    return state


def _peak_excess_km2s2(parameters: Parameters, sun: Vertical) -> FloatArray:
    age_gyr, peak_kms = _own_peaks(parameters)
    floor_kms = avr_kms(age_gyr, sun.sigma_e_kms, sun.sigma_w_kms[:, 1], parameters.thin.avr_index)[0]
    numbers = [n for n, peak in enumerate(parameters.peaks) if peak.sigma_w_kms]
    for n, own, floor in zip(numbers, peak_kms, floor_kms):
        if own < floor:
            raise JjcatError(
                f"peaks.{n}.sigma_w_kms = {own:g} is below the age-velocity relation's {floor:.2f} km/s at that age. "
                "Raise it, or leave it out so that the peak follows the relation."
            )
    return np.asarray(peak_kms**2 - floor_kms**2)


def solve_vertical(parameters: Parameters, r_kpc: FloatArray, surface_msun_pc2: FloatArray) -> Vertical:
    """Solve all annuli, the Sun's among them, given each sheet's surface density."""
    solar = r_kpc == parameters.sun.r_kpc
    # Where gas is absent its sheet is a massless tracer, which still sets the dispersion of newborn stars.
    gas_pc = radial.gas_heights_pc(r_kpc)
    wanted_pc = np.column_stack([np.full(len(r_kpc), np.nan), gas_pc["h2"], gas_pc["hi"], np.full(len(r_kpc), np.nan)])
    sun = _iterate(parameters, r_kpc[solar], surface_msun_pc2[solar], wanted_pc[solar], None)
    excess_km2s2 = _peak_excess_km2s2(parameters, sun)
    if solar.all():
        return sun
    wanted_pc[~solar, 0] = sun.response.h_pc[0, 0] * radial.thick_flare(parameters, r_kpc[~solar])
    wanted_pc[~solar, 3] = sun.h_thin_pc[0] * radial.thin_flare(parameters, r_kpc[~solar])
    return _iterate(parameters, r_kpc, surface_msun_pc2, wanted_pc, excess_km2s2)
