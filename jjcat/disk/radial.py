"""How surface densities and thicknesses vary with radius."""

import numpy as np

from jjcat.disk.halo import halo_parts
from jjcat.numerics.arrays import FloatArray
from jjcat.parameters.sections import Parameters

COMPONENTS = ("thin", "thick", "halo", "bar")  # those that hold stars
EDGE_KPC = 250.0  # the halo ends here, near the virial radius
HALO_CORE_KPC = 0.5  # the halo's power law would diverge at the centre


def annulus_radii_kpc(parameters: Parameters) -> FloatArray:
    """The solved radii in rising order, the Sun's among them."""
    grid, r_sun_kpc = parameters.grid, parameters.sun.r_kpc
    steps = 0 if grid.solar_only else int((grid.r_max_kpc - grid.r_min_kpc) / grid.dr_kpc + 1e-9) + 1
    radii = np.round(grid.r_min_kpc + grid.dr_kpc * np.arange(steps), 9)
    return np.sort(np.append(radii[np.abs(radii - r_sun_kpc) > 1e-6], r_sun_kpc))


def disk_law(parameters: Parameters, name: str, r_kpc: FloatArray) -> FloatArray:
    """The thin or thick disk's surface density over its solar value."""
    r_sun_kpc, length_kpc = parameters.sun.r_kpc, getattr(parameters, name).scale_length_kpc
    return np.asarray(
        np.exp((r_sun_kpc - r_kpc) / length_kpc + parameters.inner_hole.radius_kpc * (1 / r_sun_kpc - 1 / r_kpc))
    )


def exponential_disks(parameters: Parameters) -> dict[str, tuple[float, float, float]]:
    """Each disk's solar surface density (Msun/pc^2), scale length and hole (kpc)."""
    thin, thick, gas = parameters.thin, parameters.thick, parameters.gas
    return {
        "thin": (thin.surface_density_msun_pc2, thin.scale_length_kpc, 0.0),
        "thick": (thick.surface_density_msun_pc2, thick.scale_length_kpc, 0.0),
        "h2": (gas.h2_surface_density_msun_pc2, gas.h2_scale_length_kpc, gas.h2_hole_kpc),
        "hi": (gas.hi_surface_density_msun_pc2, gas.hi_scale_length_kpc, gas.hi_hole_kpc),
    }


def surface_densities_msun_pc2(parameters: Parameters, r_kpc: FloatArray, a_h_kpc: float) -> dict[str, FloatArray]:
    """The mass within z_max of the six components."""
    r_sun_kpc = parameters.sun.r_kpc
    densities: dict[str, FloatArray] = {
        name: local * np.exp((r_sun_kpc - r_kpc) / length_kpc) * (r_kpc >= hole_kpc)
        for name, (local, length_kpc, hole_kpc) in exponential_disks(parameters).items()
    }
    cored_kpc = np.hypot(a_h_kpc, np.append(r_kpc, r_sun_kpc))
    column = np.arctan(parameters.grid.z_max_pc / 1000 / cored_kpc) / cored_kpc
    densities["dm"] = parameters.dark_matter.surface_density_msun_pc2 * column[:-1] / column[-1]
    for name in ("thin", "thick"):
        densities[name] = getattr(parameters, name).surface_density_msun_pc2 * disk_law(parameters, name, r_kpc)
    densities["halo"] = np.sum([part.surface_msun_pc2(parameters, r_kpc) for part in halo_parts(parameters)], axis=0)
    return densities


def gas_heights_pc(r_kpc: FloatArray) -> dict[str, FloatArray]:
    """Fits to Nakanishi & Sofue (2016)."""
    return {"h2": 23.2 * np.exp(0.1262 * r_kpc), "hi": 81.8 * np.exp(0.1191 * r_kpc)}


def _flaring_kpc(parameters: Parameters, r_kpc: FloatArray) -> FloatArray:
    """Return how much of the way from the Sun to each radius lies in the flare."""
    thin = parameters.thin
    ends_kpc = thin.flare_start_kpc, max(thin.flare_start_kpc, thin.flare_end_kpc)
    return np.asarray(np.clip(r_kpc, *ends_kpc) - np.clip(parameters.sun.r_kpc, *ends_kpc))


def thin_flare(parameters: Parameters, r_kpc: FloatArray) -> FloatArray:
    """Return the thin disk's half-thickness over its solar value."""
    thin = parameters.thin
    inside_kpc = np.maximum(parameters.sun.r_kpc - r_kpc, 0)
    return np.asarray(np.exp(_flaring_kpc(parameters, r_kpc) / thin.flare_length_kpc - thin.taper_per_kpc * inside_kpc))


def thick_flare(parameters: Parameters, r_kpc: FloatArray) -> FloatArray:
    """Return the thick disk's scale height over its solar value."""
    end_kpc = max(parameters.thin.flare_end_kpc, parameters.sun.r_kpc)
    return np.asarray(np.exp(parameters.thick.flare_per_kpc * (np.minimum(r_kpc, end_kpc) - parameters.sun.r_kpc)))


def heating_factor(parameters: Parameters, r_kpc: FloatArray) -> FloatArray:
    """Return ln(sigma_e / the dispersion at birth) over what it is for stars that are born as cold as the gas."""
    return np.asarray(np.exp(-parameters.thin.young_flare_per_kpc * np.maximum(_flaring_kpc(parameters, r_kpc), 0)))
