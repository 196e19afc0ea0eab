"""The names under which archives and people store the quantities that jjcat reads."""

import re

# Our name: other names, each with the unit that it implies. A `?` implies none, so the file or the user must state it.
_SYNONYMS = {
    "l": "glon l_deg gal_l lii galactic_longitude",
    "b": "glat b_deg gal_b bii galactic_latitude",
    "ra": "radeg ra_deg raj2000 ra_icrs raicrs ra_j2000",
    "dec": "dedeg dec_deg de dej2000 decj2000 de_icrs deicrs dec_j2000",
    "distance_pc": "dist_pc d_pc distance_kpc:kpc dist_kpc:kpc d_kpc:kpc rc_dist:kpc distance_gspphot r_med_geo rgeo "
    "distance:? dist:? d:?",
    "parallax": "plx parallax_mas",
    "pmra": "pm_ra_cosdec pmra_cosdec",
    "pmdec": "pmde pm_dec",
    "radial_velocity": "rv vhelio vhelio_avg vrad",
    "r_kpc": "r_gal_kpc rc_galr r_pc:pc r_gal:? galr:?",
    "z_pc": "z_kpc:kpc rc_galz:kpc z_gal:? galz:?",
    "feh": "fe_h [fe/h] fe/h __fe_h_",
    "alpha": "alpha_m alpha_fe [alpha/m] [alpha/fe] [a/m] [a/fe] afe",
    "teff": "t_eff teff_gspphot",
    "logg": "log_g logg_gspphot",
    "age_gyr": "age_myr:Myr age_yr:yr age:?",
    "gaia_g": "phot_g_mean_mag gmag",
    "gaia_bp": "phot_bp_mean_mag bpmag",
    "gaia_rp": "phot_rp_mean_mag rpmag",
    "johnson_v": "vmag",
    "johnson_b": "bmag",
    "johnson_b-johnson_v": "b-v b_v",
    "gaia_bp-gaia_rp": "bp_rp bp-rp",
    "tmass_j": "jmag j_m j",
    "tmass_h": "hmag h_m h",
    "tmass_ks": "kmag ksmag ks_m k_m ks k",
    "radius_deg": "radius radius_arcmin:arcmin",
    "field": "field_name name",
    "fraction": "fracsampling sampled_fraction",
    "tmass_h_min": "hmin",
    "tmass_h_max": "hmax",
    "abs_tmass_j-abs_tmass_ks_min": "jk0min",
    "abs_tmass_j-abs_tmass_ks_max": "jk0max",
    "r_min_kpc": "rmin",
    "r_max_kpc": "rmax",
    "wavelength": "lambda wave wl lam wavelength_angstrom wavelength_aa "
    "wavelength_a wavelength_nm wavelength_um wavelength_micron",
    "transmission": "throughput response trans t efficiency",
    "population": "pop",
}
UNSTATED = "?"


def normal(name: str) -> str:
    return re.sub(r"\s+", "_", name.strip().lower())


def candidates(quantity: str) -> dict[str, str]:
    """Each name of a quantity, best first, with its implied unit; an empty one means the quantity's own."""
    pairs = (entry.partition(":") for entry in [quantity, *_SYNONYMS.get(quantity, "").split()])
    return {name: unit for name, _, unit in pairs}
