"""What the header of a native isochrone file says: the library, and which column holds what."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jjcat.errors import JjcatError
from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.stellar.libraries.isochrone import surface_gravity
from jjcat.stellar.photometry.bands import band_name

_NAMES = {
    "mass_initial": ("mini", "m_ini", "initial_mass", "m/mo(ini)"),
    "mass": ("mass", "m_act", "star_mass", "m/mo(fin)"),
    "log_l": ("logl", "logl/lo", "log_l", "log(l/lo)"),
    "log_teff": ("logte", "log_teff"),
    "logg": ("logg", "log_g"),
    "label": ("label", "stage", "phase"),
    "log_age_yr": ("logage", "log(age/yr)", "log10_isochrone_age_yr"),
    "age_yr": ("age", "isochrone_age_yr"),
    "feh": ("mh", "[fe/h]_init"),
    "z": ("zini", "z"),
}
_LIBRARIES = {"mini": "PARSEC", "m_ini": "PARSEC", "initial_mass": "MIST", "m/mo(ini)": "BaSTI"}
_NOT_BANDS = re.compile(
    r"index|unnamed.*|eep|log_r|\[.*\]|mbol.*|int_imf|m_hec|period\d*|pmode|logmdot|c/o|slope|z_surf"
)
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_JJMODEL_PATH = re.compile(r"iso_fe([-+]?\d+\.?\d*)/iso_age(\d+\.?\d*)\.txt(\.gz)?$")
_UBVRI = ["johnson_u", "johnson_b", "johnson_v", "cousins_r", "cousins_i"]
_DR2, _EDR3 = ["gaia2_g", "gaia2_bp_bright", "gaia2_bp_faint", "gaia2_rp"], ["gaia_g", "gaia_bp", "gaia_rp"]


class NotIsochronesError(JjcatError):
    """The file is something else, so a folder's import can pass over it."""


@dataclass
class Header:
    """What the comments so far have said."""

    name: str
    system: str = ""
    a_v: float = 0.0
    rows: int | None = None
    isochrones: int | None = None
    awaits_terminator: bool = False
    feh: float | None = None
    age_yr: float | None = None
    names_parsec: bool = False
    names_padova: bool = False  # the tracks before PARSEC, which have another Sun
    _previous: str = ""

    def read(self, line: str) -> None:
        def number(pattern: str) -> float | None:
            return float(match[1]) if (match := re.search(pattern + r"\s*=\s*" + _NUMBER, line)) else None

        if "simulation" in line.lower() and "kind of output" in line.lower():
            raise NotIsochronesError(f"{self.name} is a simulated population; download isochrone tables instead.")
        if re.search(r"\bN_EEP\b|\bstar_age\b", line):
            raise NotIsochronesError(f"{self.name} is the evolutionary track of one star; download isochrones instead.")
        if match := re.search(r"(?:photometric system\s*[:=]|transformations\s+-)(.*)", line, re.IGNORECASE):
            self.system = match[1].strip()
        if "Yinit" in self._previous and len(values := re.findall(_NUMBER, line)) >= 3:
            self.feh = float(values[self._previous.lstrip("#").split().index("[Fe/H]")])
        if (age_myr := number(r"Age \(Myr\)")) is not None:
            self.age_yr, self.feh = 1e6 * age_myr, number(r"\[M/H\]")
        self.names_parsec |= "PARSEC" in line or "Bressan" in line
        self.names_padova |= bool(re.search(r"Marigo et al\.? \(?2008|Girardi et al\.? \(?2000", line))
        if (z := number(r"Isochrone\s+Z")) is not None:  # CMD 2.3 has no column for it
            stated = number(r"\[M/H\]")
            self.feh = stated if stated is not None else float(self.metallicity(np.array(z)))
        self.a_v = number(r"\bAv(?:, Rv)?") or self.a_v
        self.rows = int(number(r"(?:\bNp|number of EEPs, cols)") or 0) or self.rows
        self.isochrones = int(number("number of isochrones") or 0) or self.isochrones
        self.awaits_terminator = "by CMD 3" in line or (self.awaits_terminator and "isochrone terminated" not in line)
        self._previous = line if "[Fe/H]" in line else ""

    def metallicity(self, z: FloatArray) -> FloatArray:
        """[M/H], by the library's own Sun and helium law."""
        hydrogen = np.maximum(1 - 0.2485 - 2.78 * z, 1e-3)
        return np.asarray(
            np.log10(
                np.maximum(z, 1e-12) / (0.019 if self.names_padova and not self.names_parsec else 0.0207 * hydrogen)
            )
        )


@dataclass(frozen=True)
class Layout:
    library: str
    width: int
    columns: dict[str, int]
    bands: dict[str, int]

    def rows(self, table: FloatArray, header: Header) -> Columns:
        """Our columns, with each row's feh and log_age_yr."""
        rows: Columns = {name: table[:, n] for name, n in self.columns.items()}
        z, age_yr = rows.pop("z", None), rows.pop("age_yr", header.age_yr)
        if "feh" not in rows and z is not None:
            rows["feh"] = header.metallicity(z)
        elif "feh" not in rows and header.feh is not None:
            rows["feh"] = np.full(len(table), header.feh)
        if "log_age_yr" not in rows and age_yr is not None:
            rows["log_age_yr"] = np.log10(np.maximum(age_yr, 1)) + np.zeros(len(table))
        if lacking := {"feh", "log_age_yr", "mass", "log_l", "log_teff"} - set(rows):
            raise JjcatError(
                f"{header.name} gives no {', '.join(sorted(lacking))}; use the file as it was downloaded, with its "
                "header."
            )
        return rows | {band: table[:, n].astype(np.float32) for band, n in self.bands.items()}


def named_layout(line: str, header: Header) -> Layout | None:
    """If the line holds the names of the columns."""
    names = line.lstrip().lstrip("#").split()
    lower = [name.lower() for name in names]
    if len(names) < 4 or not (first := next((name for name in lower if name in _LIBRARIES), None)):
        return None
    # `z` is a band where `Z` is the metal fraction.
    keys = ["" if name == "z" else name.lower() for name in names]
    columns = {
        ours: keys.index(found)
        for ours, known in _NAMES.items()
        if (found := next((k for k in known if k in keys), None))
    }
    if first == "mini" or any(name.endswith("mag") for name in lower):
        bands = [name for name in names if name.lower().endswith("mag")]
    else:
        has_photometry = first != "initial_mass" or header.system or "[fe/h]_init" in lower
        bands = [name for n, name in enumerate(names) if has_photometry and n not in columns.values()]
    named = {
        band_name(name, header.system, names): names.index(name)
        for name in bands
        if not _NOT_BANDS.fullmatch(name.lower())
    }
    return Layout(_LIBRARIES[first], len(names), columns, named) if "log_l" in columns else None


def delimiter_of(line: str) -> str | None:
    """If the line holds the names of the columns, as a spreadsheet or pandas saves them."""
    fits = (mark for mark in ",;" if set(_LIBRARIES) & {cell.strip(' #"\n').lower() for cell in line.split(mark)})
    return next((mark for mark in fits if line.count(mark) >= 3), None)


def is_jjmodel(name: str) -> bool:
    return bool(_JJMODEL_PATH.search(Path(name).absolute().as_posix()))


def jjmodel_layout(table: FloatArray, header: Header) -> Layout:
    """jjmodel's grids have no names: the path gives age and metallicity, and the physics the order of the columns."""
    match = _JJMODEL_PATH.search(Path(header.name).absolute().as_posix())
    assert match
    header.feh, header.age_yr, width = float(match[1]), 1e9 * float(match[2]), table.shape[1]
    if width == 7:
        return Layout(
            "BaSTI", width, {"mass_initial": 0, "mass": 1, "log_l": 2, "log_teff": 3}, dict(zip(_EDR3, range(4, 7)))
        )
    for library, (log_l, log_teff, logg), infrared in (
        ("PARSEC", (2, 3, 4), "bessell_j bessell_h bessell_k"),
        ("MIST", (4, 2, 3), "tmass_j tmass_h tmass_ks"),
    ):
        optical = [*_UBVRI, *infrared.split()]
        bands = next((b for b in (_EDR3, _DR2, optical, [*optical, *_DR2, *_EDR3]) if len(b) == width - 5), None)
        if (
            bands
            and np.median(
                np.abs(
                    surface_gravity(np.maximum(table[:, 1], 1e-3), table[:, log_l], table[:, log_teff]) - table[:, logg]
                )
            )
            < 0.1
        ):
            columns = {"mass_initial": 0, "mass": 1, "log_l": log_l, "log_teff": log_teff, "logg": logg}
            return Layout(library, width, columns, dict(zip(bands, range(5, width))))
    raise JjcatError(f"{header.name} lies in a jjmodel grid, but its {width} columns fit none of jjmodel's layouts.")
