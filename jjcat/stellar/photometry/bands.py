"""The bands that jjcat ships, and tidy names for those of isochrone files."""

import re
from collections.abc import Collection

from jjcat.columns import MEANINGS
from jjcat.errors import JjcatError, unknown

MIST_BANDS = {
    "UBVRIplus": {
        "Gaia_G_EDR3": "gaia_g",
        "Gaia_BP_EDR3": "gaia_bp",
        "Gaia_RP_EDR3": "gaia_rp",
        "Gaia_G_MAW": "gaia2_g",
        "Gaia_BP_MAWb": "gaia2_bp_bright",
        "Gaia_BP_MAWf": "gaia2_bp_faint",
        "Gaia_RP_MAW": "gaia2_rp",
        **{f"Bessell_{b}": f"johnson_{b.lower()}" for b in "UBV"},
        **{f"Bessell_{b}": f"cousins_{b.lower()}" for b in "RI"},
        **{f"2MASS_{b}": f"tmass_{b.lower()}" for b in ("J", "H", "Ks")},
    },
    "SDSSugriz": {f"SDSS_{b}": f"sdss_{b}" for b in "ugriz"},
    "PanSTARRS": {f"PS_{b}": f"ps1_{b}" for b in "grizy"},
    "WISE": {f"WISE_W{n}": f"wise_w{n}" for n in range(1, 5)},
}
FURTHER_MIST_BANDS = {
    "UBVRIplus": {"TESS": "tess", "Kepler_Kp": "kepler"},
    "GALEX": {"GALEX_FUV": "galex_fuv", "GALEX_NUV": "galex_nuv"},
    "SkyMapper": {f"SkyMapper_{b}": f"skymapper_{b}" for b in "uvgriz"},
}
_SYNTHETIC = {
    "lsst": "u g r i z y",
    "euclid": "vis y j h",
    "roman": "f062 f087 f106 f129 f146 f158 f184 f213",
    "jwst": "f070w f090w f115w f150w f200w f277w f356w f444w "
    "f140m f162m f182m f210m f250m f300m f335m f360m f410m f430m f460m f480m",
    "decam": "u g r i z y",
    "vista": "z y j h ks",
    "niriss": "f090w f115w f150w f200w f277w f356w f444w f140m f158m f380m f430m f480m",
    "fgs": "guider1 guider2",
    "acs": "f435w f475w f555w f606w f625w f775w f814w f850lp",
    "wfc3": "f225w f275w f336w f390w f475w f555w f606w f814w f098m f105w f110w f125w f140w f160w",
}
_OTHER_SURVEY_NAMES = {"hst": ("acs", "wfc3"), "nircam": ("jwst",), "2mass": ("tmass",), "rubin": ("lsst",)}
_OTHER_SURVEY_NAMES |= {"panstarrs": ("ps1",), "sloan": ("sdss",), "guider": ("fgs",)}
_SHIPPED = [band for bands in (*MIST_BANDS.values(), *FURTHER_MIST_BANDS.values()) for band in bands.values()]
_SHIPPED += [f"{survey}_{band}" for survey, bands in _SYNTHETIC.items() for band in bands.split()]
_BY_DEFAULT = ("gaia", "gaia2", "johnson", "cousins", "tmass")
_IN_VEGA = (*_BY_DEFAULT, "wise", "tess", "kepler", "vista")
MAGNITUDE_SYSTEMS = {band: "Vega" if band.split("_")[0] in _IN_VEGA else "AB" for band in _SHIPPED}
DEFAULT_BANDS = tuple(band for band in _SHIPPED if band.split("_")[0] in _BY_DEFAULT)

_USUAL_LETTERS = {"t": "tess", "kp": "kepler", "kep": "kepler", "g_bp": "bp", "g_rp": "rp"}
_USUAL_LETTERS |= {"tess_t": "tess", "kepler_kp": "kepler", "fgs1": "guider1", "fgs2": "guider2", "ie": "vis"}

_UNAMBIGUOUS = {name: band for bands in MIST_BANDS.values() for name, band in bands.items()}
_UNAMBIGUOUS |= {f"Gaia_{band}": f"gaia1_{band.lower()}" for band in ("G", "BP", "RP")}  # MIST before 1.2
_UNAMBIGUOUS |= {"B_T": "tycho_b", "V_T": "tycho_v", "Kepler": "kepler_kp"}
_UNAMBIGUOUS |= {f"{b}P1": f"ps1_{b}" for b in "grizy"} | {f"W{n}": f"wise_w{n}" for n in range(1, 5)}
_GAIA = {"G": "g", "G_BP": "bp", "G_RP": "rp", "G_BPbr": "bp_bright", "G_BPft": "bp_faint", "G_RVS": "rvs"}
_OPTICAL = {"U": "johnson_u", "B": "johnson_b", "V": "johnson_v", "R": "cousins_r", "I": "cousins_i"}
# A short name means another filter in each system: a pattern for the system, and the names within it.
_BY_SYSTEM = {
    "DR2": {name: f"gaia2_{band}" for name, band in _GAIA.items()},
    "DR3|^$": {name: f"gaia_{band}" for name, band in _GAIA.items()},
    "Gaia": {name: f"gaia1_{band}" for name, band in _GAIA.items()},  # DR1, or the curves from before the launch
    "2MASS": {"J": "tmass_j", "H": "tmass_h", "Ks": "tmass_ks", "K": "tmass_ks"},
    "UBV|JOHNSON|^$": _OPTICAL | {name: f"bessell_{name.lower()}" for name in "JHK"},
    "SDSS|SLOAN": {name: f"sdss_{name}" for name in "ugriz"},
}


def bands_named(name: str) -> list[str]:
    """One band that jjcat ships, or all of a survey (`sdss`, `sdss_*`). None for any other name."""
    name = name.lower().removesuffix("_*")
    surveys = _OTHER_SURVEY_NAMES.get(name, (name,))
    return [band for band in _SHIPPED if band == name or band.split("_")[0] in surveys]


def surveys_of(bands: Collection[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(band.split("_")[0] for band in bands))


def usual_name_error(name: str) -> JjcatError | None:
    """For a band as catalogues name it, such as R, Ks, Tmag or F814W. Most of those names have several meanings."""
    prefix = "abs_" if name.lower().startswith("abs_") else ""
    short = re.sub(r"_?mag$", "", name.lower().removeprefix("abs_"))
    survey, _, letters = short.rpartition("_")
    letters = _USUAL_LETTERS.get(short, letters)
    among = [band for word in survey.split("_") for band in bands_named(word)] if survey else _SHIPPED
    among = _SHIPPED if short in _USUAL_LETTERS else among
    fitting = [band for band in dict.fromkeys(among) if band.split("_")[-1] in (letters, letters.replace("k", "ks"))]
    if not fitting:
        return None
    choices = " or ".join(f"{prefix}{band} ({MAGNITUDE_SYSTEMS[band]})" for band in fitting)
    offset = " The Kepler Input Catalog's magnitudes are about 0.12 fainter." * (fitting == ["kepler"])
    others = [column for column in MEANINGS if re.fullmatch(rf"{re.escape(name.lower())}(_k?pc|_kms|eff)", column)]
    other = f" If you mean no band, there is {' or '.join(others)}." if others else ""
    return JjcatError(f"Unknown band '{name}'. A band is named after its survey: write {choices}.{offset}{other}")


def choose_bands(extra: Collection[str], with_defaults: bool, own: Collection[str]) -> list[str]:
    """The bands to add to one's `own`: the defaults, and those asked for by name or by survey."""
    wanted = set(DEFAULT_BANDS if with_defaults else ())
    for name in extra:
        if not bands_named(name) and name.lower() not in own:
            surveys = [*surveys_of(_SHIPPED), *_OTHER_SURVEY_NAMES]
            raise usual_name_error(name) or unknown("band", name, _SHIPPED if "_" in name else surveys)
        wanted.update(bands_named(name))
    return [band for band in _SHIPPED if band in wanted and band not in own]


def _slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")


def band_name(column: str, system: str, beside: Collection[str] = ()) -> str:
    """From a column's name, the file's description of its photometric system, and else its other columns."""
    # PARSEC 2.0 marks the mean over a rotating star with _fSB.
    name = column.removesuffix("mag").removesuffix("MAG").replace("KS", "Ks").removesuffix("_fSB")
    if not system and name in _BY_SYSTEM["2MASS"] and {"ks", "ksmag"} & set(map(str.lower, beside)):
        system = "2MASS"
    for pattern, names in _BY_SYSTEM.items():
        if name in names and re.search(pattern, system, re.IGNORECASE):
            return names[name]
    slug = _UNAMBIGUOUS.get(name, _slug(name))
    if len(slug) <= 2 or slug in MEANINGS or slug[0].isdigit():
        family = next((word for word in _slug(re.sub(r"<.*?>", "", system)).split("_") if word[:1].isalpha()), "band")
        return f"{family}_{slug}"
    return slug
