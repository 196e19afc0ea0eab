"""The names of a mock's columns."""

STANDARD = (
    *("source_id", "l", "b", "ra", "dec", "distance_pc", "parallax", "pmra", "pmdec", "radial_velocity"),
    *("r_kpc", "phi_deg", "z_pc", "v_r_kms", "v_phi_kms", "v_z_kms", "component", "age_gyr", "feh"),
    *("mass_initial", "mass", "teff", "logg", "log_l", "phase", "a_v", "extrapolated"),
)
ON_REQUEST = ("abs_z_pc", "cylinder_pc", "sigma_w_kms", "is_red_clump", "is_filled", "population_id", "is_off_grid")
MOTIONS = ("pmra", "pmdec", "radial_velocity", "v_r_kms", "v_phi_kms", "v_z_kms")
HEALPIX = {f"healpix{order}": order for order in range(13)}  # nested ICRS pixels, as in Gaia's source_id

GAIA_MEASURED = ("ra", "dec", "parallax", "pmra", "pmdec", "radial_velocity")
GAIA_PHOTOMETRY = ("g", "bp", "rp")
GAIA_BANDS = [f"gaia_{band}" for band in GAIA_PHOTOMETRY]
GAIA_OBSERVED = (
    *(f"{name}_{suffix}" for name in GAIA_MEASURED for suffix in ("error", "true")),
    "parallax_over_error",
    *(f"phot_{band}_mean_{name}" for band in GAIA_PHOTOMETRY for name in ("mag", "mag_error", "flux_over_error")),
    *("bp_rp", "bp_g", "g_rp"),
)


def default_columns(bands: list[str], has_fields: bool, errors: str | None) -> list[str]:
    return [*STANDARD, *bands, *(["field"] if has_fields else []), *(GAIA_OBSERVED if errors else ())]


def further_columns(bands: list[str]) -> list[str]:
    return [*ON_REQUEST, *(f"abs_{band}" for band in bands), *HEALPIX]
