"""The names and the columns of the Gaia archive's tables, and what to say of those that we do not model."""

import re
from collections.abc import Collection, Iterable

from jjcat.errors import JjcatError
from jjcat.numerics.constants import GAIA_ZERO_POINTS_MAG, OBLIQUITY_DEG
from jjcat.sql.connections import names_in

STARS = "stars"
SOURCES = 1_811_709_771  # in DR3, whose random_index runs up to this
RELEASES = {"gaiadr3": "dr3", "gaiaedr3": "dr3", "gaiadr4": "dr4"}  # by schema
TABLE_NAMES = ("gaia_source", "gaia_source_lite")
_EPOCHS = {"dr3": 2016.0, "dr4": 2017.5}
_OBLIQUITY = f"radians({OBLIQUITY_DEG})"

# What `*` stands for, in the archive's order.
USUAL_COLUMNS = (
    *("designation", "source_id", "random_index", "ref_epoch", "ra", "ra_error", "dec", "dec_error", "parallax"),
    *("parallax_error", "parallax_over_error", "pm", "pmra", "pmra_error", "pmdec", "pmdec_error"),
    *("astrometric_params_solved", "ruwe"),
    *(
        f"phot_{band}_mean_{end}"
        for band in GAIA_ZERO_POINTS_MAG
        for end in ("flux", "flux_error", "flux_over_error", "mag")
    ),
    *("phot_bp_rp_excess_factor", "bp_rp", "bp_g", "g_rp", "radial_velocity", "radial_velocity_error", "grvs_mag"),
    *("l", "b", "ecl_lon", "ecl_lat"),
)
# The model's own column that each of the archive's estimates is an estimate of.
_ESTIMATED = {
    r"teff_\w+|rv_template_teff": "teff",
    r"logg_\w+|rv_template_logg": "logg",
    r"(mh|fem|feh)_\w+|rv_template_fe_h": "feh",
    r"alphafe_\w+": "alpha_fe",
    r"distance_(gsp|msc)\w+|r_(med|lo|hi)_\w*geo|r_est": "distance_pc",
    r"azero_\w+": "a_v",
    r"ag_\w+|a_g_val": "a_gaia_g",
    r"ebpminrp_\w+|e_bp_min_rp_val": "ebv",
    r"mg_gsp\w+": "abs_gaia_g",
    r"mass_flame\w*": "mass",
    r"age_flame\w*": "age_gyr",
    r"lum_(flame|val)\w*": "log_l",
    r"radius_(gsp|flame|val)\w*": "radius_rsun",
}
_UNMODELLED = re.compile(
    r"(astrometric|ipd|has|in|classprob|rv|rvs|scan|vbroad|pseudocolour|nu_eff|matched|visibility|libname)(_\w+)?"
    r"|\w+_(corr|n_obs|transits|flag|flags)|duplicated_source|non_single_star|solution_id|phot_proc_mode|grvs_mag_error"
)
# What to use in place of the archive's other tables, by a pattern of schema.table.
_OTHER_TABLES = {
    r".*tmass.*": "A match with 2MASS needs no join here: select tmass_j, tmass_h and tmass_ks from gaia_source.",
    r".*(neighbour|_join|_valid).*": "A match needs no join here: select the other survey's bands, such as ps1_r.",
    r".*distance.*": "Select the true distance_pc from gaia_source, and give it an error with --noise.",
    r".*astrophysical.*": "Select the true teff, logg, feh, mass, age_gyr or log_l, and give them errors with --noise.",
    r".*vari_.*": "Select variable, period_days and amplitude_mag from gaia_source.",
    r".*nss_.*": "Select is_binary, orbital_period_days and eccentricity from gaia_source.",
    r"gedr3mock\..*|gdr2mock\..*": "The table stars has the true values, such as component and age_gyr, and "
    "gaiadr3.gaia_source has Gaia's noise already.",
    r"gaiadr[12]\..*": "jjcat has the errors of DR3 and DR4 only: use gaiadr3.gaia_source.",
    r".*": "Use gaiadr3.gaia_source, or stars for the true values.",
}


def table_of(schema: str, name: str) -> str | None:
    """Return which table of stars a name means: `stars`, `dr3` or `dr4`. Any other table is None."""
    if schema.lower() in ("", "main"):
        return STARS if name.lower() == STARS else "dr3" if name.lower() in TABLE_NAMES else None
    return RELEASES.get(schema.lower()) if name.lower() in TABLE_NAMES else None


def formulas(release: str) -> dict[str, str]:
    """Return the SQL of the archive's columns that follow from a mock's own."""
    flux = {band: f"10 ^ (0.4 * ({zero} - phot_{band}_mean_mag))" for band, zero in GAIA_ZERO_POINTS_MAG.items()}
    x, y, z = "cos(radians(dec)) * cos(radians(ra))", "cos(radians(dec)) * sin(radians(ra))", "sin(radians(dec))"
    return {
        "designation": f"'Gaia {release.upper()} ' || source_id",
        "ref_epoch": f"{_EPOCHS[release]}::DOUBLE",
        "pm": "sqrt(pmra * pmra + pmdec * pmdec)::FLOAT",
        **{f"phot_{band}_mean_flux": sql for band, sql in flux.items()},
        **{
            f"phot_{band}_mean_flux_error": f"({sql} / phot_{band}_mean_flux_over_error)::FLOAT"
            for band, sql in flux.items()
        },
        "phot_bp_rp_excess_factor": f"(({flux['bp']} + {flux['rp']}) / {flux['g']})::FLOAT",
        "ecl_lon": f"(degrees(atan2({y} * cos({_OBLIQUITY}) + {z} * sin({_OBLIQUITY}), {x})) + 360) % 360",
        "ecl_lat": f"degrees(asin({z} * cos({_OBLIQUITY}) - {y} * sin({_OBLIQUITY})))",
    }


def columns_read(formula: str) -> set[str]:
    return names_in(formula) - {"double", "float"}


def derivable(release: str, columns: Collection[str]) -> dict[str, str]:
    """Return the formulas of those of the archive's columns that these lack, but can give."""
    return {
        name: sql
        for name, sql in formulas(release).items()
        if name not in columns and columns_read(sql) <= set(columns)
    }


def unmodelled_column(name: str) -> JjcatError | None:
    """Return the error for one of the archive's estimates or flags, or None for any other name."""
    for pattern, own in _ESTIMATED.items():
        if re.fullmatch(pattern, name.lower()):
            return JjcatError(
                f"jjcat does not model the estimate {name}. The true value is the column {own}, and "
                f"`--noise {own}=ERROR` adds {own}_observed with an error of your choice."
            )
    if _UNMODELLED.fullmatch(name.lower()):
        return JjcatError(
            f"jjcat does not model Gaia's {name}; leave it out. For the quality of a source it has ruwe, "
            "astrometric_params_solved and phot_bp_rp_excess_factor, and for its nature is_binary and variable."
        )
    return None


def refuse_other_tables(tables: Iterable[tuple[str, str]]) -> None:
    """Refuse those of the archive's tables that we lack. Each is given by its schema and its name."""
    lacking = [f"{schema}.{name}".lower() for schema, name in tables if schema and not table_of(schema, name)]
    for table in (table for table in lacking if re.match(r"gaia|external|ge?dr\dmock", table)):
        mend = next(text for pattern, text in _OTHER_TABLES.items() if re.fullmatch(pattern, table))
        raise JjcatError(f"jjcat has no table {table}. {mend}")
