"""Which column holds a quantity: by the names that people use, and by what the file says of its columns."""

import re
from collections.abc import Mapping
from functools import cache

from jjcat.columns import MEANINGS
from jjcat.tables.angles import UNIT_WORDS
from jjcat.tables.equinoxes import ICRS, equinox_in
from jjcat.tables.loaded import About

# Our name: other names, each with the unit that it implies. A `?` implies none, so the file or the user must state it.
# Any of them may be followed by a unit, as in dist_kpc or Plx[mas].
_SYNONYMS = {
    "l": "glon _glon gal_l lii galactic_longitude gal_lon",
    "b": "glat _glat gal_b bii galactic_latitude gal_lat",
    "ra": "radeg ra_icrs raicrs raj2000 ra_j2000 _raj2000 _ra_icrs _ra.icrs _ra ra2000 alpha_j2000 "
    "right_ascension r.a. ra1950 ra_1950 rab1950 ra_b1950 _rab1950",
    "dec": "dedeg de decl de_icrs deicrs dec_icrs dej2000 decj2000 dec_j2000 de_j2000 _dej2000 _de_icrs _de.icrs _de "
    "dec2000 delta_j2000 declination decdeg dec. de1950 dec1950 dec_1950 deb1950 decb1950 dec_b1950 "
    "de_b1950 _deb1950",
    "distance_pc": "rc_dist:kpc distance_gspphot r_med_geo rgeo distance:? dist:? d:? "
    "distance_modulus:mag distmod:mag m-m0:mag (m-m)0:mag",
    "parallax": "plx plx_value",
    "pmra": "pm_ra_cosdec pmra_cosdec",
    "pmdec": "pmde pm_dec",
    "radial_velocity": "rv vhelio vhelio_avg vrad",
    "r_kpc": "rc_galr r_gal:? galr:?",
    "z_pc": "rc_galz:kpc z_gal:? galz:?",
    "feh": "fe_h [fe/h] fe/h __fe_h_",
    "alpha": "alpha_m alpha_fe [alpha/m] [alpha/fe] [a/m] [a/fe] afe",
    "alpha_fe": "[alpha/fe] [a/fe] afe alpha_m [alpha/m] [a/m]",
    "teff": "t_eff teff_gspphot logte logteff log_teff",
    "logg": "log_g logg_gspphot",
    "age_gyr": "age:? log_age_yr:yr logage:? log_age:?",
    "log_l": "logl",
    "pm_l": "pml pm_l_cosb",
    "pm_b": "pmb",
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
    "abs_tmass_j-abs_tmass_ks": "jk0",
    "radius_deg": "radius",
    "field": "field_name name",
    "fraction": "fracsampling sampled_fraction",
    "r_min_kpc": "rmin",
    "r_max_kpc": "rmax",
    "population": "pop",
    "wavelength": "lambda wave wl lam",
    "transmission": "throughput response trans t efficiency",
}
QUANTITIES = tuple(_SYNONYMS)
UNSTATED = "?"
_UCDS = {
    "ra": "pos.eq.ra",
    "dec": "pos.eq.dec",
    "l": "pos.galactic.lon",
    "b": "pos.galactic.lat",
    "parallax": "pos.parallax",
}
_UNITS = {
    **UNIT_WORDS,
    "uas": "uas",
    **{"pc": "pc", "parsec": "pc", "parsecs": "pc", "kpc": "kpc", "mpc": "Mpc", "ly": "lyr", "lyr": "lyr"},
    **{"gyr": "Gyr", "myr": "Myr", "yr": "yr", "mag": "mag", "mmag": "mmag", "dex": "", "percent": "%", "pct": "%"},
    **{"kms": "km/s", "km_s": "km/s", "m_s": "m/s", "mas_yr": "mas/yr", "masyr": "mas/yr", "arcsec_yr": "arcsec/yr"},
    **{"angstrom": "Angstrom", "aa": "Angstrom", "nm": "nm", "um": "um", "micron": "um"},
}
_IN_BRACKETS = re.compile(r"(.*?\S)[\s_]*[\[({]([^\])}]+)[\])}]")
_AS_SUFFIX = re.compile(
    rf"(.+?)[\s_/]+(?:in_)?({'|'.join(unit for unit in _UNITS if unit[0].isalpha())})", re.IGNORECASE
)
_OTHER_SURVEYS = re.compile(
    r"sloan|sdss|pan-?starrs|\bps1\b|decam|\bdes\b|vista|\bvvv|ukidss|skymapper|apass|\bhst\b", re.I
)
_OF_A_STAR = re.compile(
    r"(st_)?(t_?eff|log_?g|mass|lum(inosity)?|sp_?type|spectype)(_.*)?|parallax|plx|pm_?ra|source_id|(tic|kic)(_?id)?"
    r"|kepid|([a-z]|kep)_?mag|phot_g_mean_mag"
)


def normal(name: str) -> str:
    return re.sub(r"\s+", "_", name.strip().lower())


def spelled(unit: str) -> str:
    """A unit as astropy knows it."""
    unit = unit.strip("# ").strip("[]()").strip()
    unit = unit.strip('"') or unit
    return "hourangle" if unit == "h" else _UNITS.get(unit.lower(), unit if unit.strip("- ") else "")


def unit_of(quantity: str) -> str:
    """Ours. It is empty for a quantity that has none, or whose unit this layer does not know."""
    return MEANINGS[quantity].unit if quantity in MEANINGS else "deg" if quantity == "radius_deg" else ""


@cache
def converts(unit: str, ours: str) -> bool:
    from astropy import units

    return bool(units.Unit(unit, parse_strict="silent").is_equivalent(ours))


def split_unit(name: str) -> tuple[str, str]:
    """A column's name without the unit that it ends in, and that unit."""
    found = _IN_BRACKETS.fullmatch(name.strip()) or _AS_SUFFIX.fullmatch(name.strip())
    if found and re.fullmatch(r"icrs|[jb]?(19|20)\d\d(\.0)?", found[2], re.IGNORECASE):  # RA (J2000)
        return f"{found[1]}_{found[2].removesuffix('.0')}", ""
    return (found[1], spelled(found[2])) if found else (name, "")


def candidates(quantity: str) -> dict[str, str]:
    """Each name of a quantity, best first, with its implied unit; an empty one means the quantity's own."""
    base, _, end = quantity.rpartition("_")
    if end in ("min", "max"):
        forms = ("{0}_{1}", "{0}{1}", "{1}_{0}", "{1}{0}")
        return {form.format(name, end): unit for name, unit in candidates(base).items() for form in forms}
    pairs = (entry.partition(":") for entry in [quantity, *_SYNONYMS.get(quantity, "").split()])
    return {name: unit for name, _, unit in pairs}


def holds_names(column: str) -> bool:
    """Tell whether a column names fields, and so is text even where it looks like numbers."""
    return normal(column) in candidates("field")


def _is_of_stars(name: str, about: Mapping[str, About]) -> bool:
    """Whether a radius that is not stated as an angle stands in a table of stars."""
    unit, ucd, description = about[name]
    if stated := unit or split_unit(name)[1]:
        return not converts(stated, "deg")
    if ucd.startswith("phys.size") or re.search(r"stellar|\bstar|solar|sun", description, re.IGNORECASE):
        return True
    return any(_OF_A_STAR.fullmatch(normal(split_unit(other)[0])) for other in about)


def _doubt(quantity: str, name: str, about: Mapping[str, About]) -> str | None:
    """Why a column may not hold the quantity that its name suggests."""
    unit, ucd, description = about[name]
    own, others = split_unit(name)[0], [split_unit(other)[0] for other in about if other != name]
    if quantity in _UCDS and (unit == "mag" or ucd.startswith("phot")):
        return "is a magnitude"
    if quantity == "radius_deg" and _is_of_stars(name, about):
        return "may hold the radii of stars"
    if not quantity.startswith(("gaia", "johnson", "tmass")) or normal(own) == quantity:
        return None
    if "magabs" in ucd.lower() or "absolute" in description.lower():
        return "is an absolute magnitude"
    if re.search(r"gaia|2mass|johnson", description, re.IGNORECASE):
        return None
    if found := _OTHER_SURVEYS.search(description):
        return f"is of {found[0]}"
    if re.fullmatch(r"[A-Z]+MAG", own) and any(re.search("[A-Z].*[a-z]|mag", other) for other in others):
        return "is written as VizieR writes an absolute magnitude"
    if own in ("gmag", "GMAG") and {"umag", "rmag", "imag", "zmag"} & set(map(normal, others)):
        return "stands beside other Sloan bands"
    return None


def matches(quantity: str, about: Mapping[str, About]) -> tuple[dict[str, str], dict[str, str]]:
    """The columns that fit a quantity best, each with its implied unit; and those passed over, each with the reason."""
    ours, doubted = unit_of(quantity), dict[str, str]()
    tries = [
        {name: unit for name in about if wanted in (normal(name), normal(split_unit(name)[0]))}
        for wanted, unit in candidates(quantity).items()
    ]
    # `r` and `z` are lengths only where their unit says so.
    stem, units = split_unit(quantity)[0], {name: about[name].unit or split_unit(name)[1] for name in about}
    tries.insert(
        1, {n: "" for n in about if ours and normal(split_unit(n)[0]) == stem != quantity and converts(units[n], ours)}
    )
    by_ucd = [name for name in about if about[name].ucd.startswith(_UCDS.get(quantity, "\0"))]
    tries.append(dict.fromkeys([name for name in by_ucd if "meta.main" in about[name].ucd] or by_ucd, ""))
    if quantity in ("ra", "dec"):  # another equinox serves only where there is no other
        is_old = {name: equinox_in(f"{name} {about[name].description}") not in (None, ICRS) for name in about}
        tries = [{name: unit for name, unit in found.items() if not is_old[name]} for found in tries] + tries
    for found in tries:
        doubted |= {name: reason for name in found if (reason := _doubt(quantity, name, about))}
        if found := {name: unit for name, unit in found.items() if name not in doubted}:
            return _settled(quantity, found), doubted
    return {}, doubted


def _settled(quantity: str, found: dict[str, str]) -> dict[str, str]:
    """Among columns of one name: that which is spelled as ours, as b beside B; or any, if only their units differ."""
    if quantity in found:
        return {quantity: found[quantity]}
    stems, units = (set(part) for part in zip(*map(split_unit, found)))
    is_one_quantity = len(stems) == 1 and len(units) == len(found)
    return dict([max(found.items(), key=lambda pair: bool(split_unit(pair[0])[1]))]) if is_one_quantity else found
