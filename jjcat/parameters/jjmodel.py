"""Translate jjmodel's `parameters` and `sfrd_peaks_parameters` files into our keys."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jjcat.errors import JjcatError, unknown
from jjcat.files import read_text

_SECTIONS = {
    "sun": "Rsun:r_kpc zsun:z_pc Vsun:v_kms",
    "grid": "Rmin:r_min_kpc Rmax:r_max_kpc dR:dr_kpc zmax:z_max_pc dz:dz_pc",
    "thin": "sigmad:surface_density_msun_pc2 Rd:scale_length_kpc sige:sigma_e_kms alpha:avr_index "
    "Rf:flare_start_kpc Rdf:flare_length_kpc",
    "thin_sfr": "td1:t1_gyr td2:t2_gyr dzeta:zeta eta:eta k_td2:k_t2 k_dzeta:k_zeta k_eta:k_eta",
    "thick": "sigmat:surface_density_msun_pc2 Rt:scale_length_kpc sigt:sigma_w_kms",
    "thick_sfr": "tt1:t1_gyr tt2:t2_gyr gamma:gamma beta:beta_per_gyr",
    "gas": "sigmag1:h2_surface_density_msun_pc2 sigmag2:hi_surface_density_msun_pc2 Rg1:h2_scale_length_kpc "
    "Rg2:hi_scale_length_kpc Rg10:h2_hole_kpc Rg20:hi_hole_kpc",
    "halo": "sigmash:surface_density_msun_pc2 a_in:slope sigsh:sigma_w_kms FeHsh:feh dFeHsh:feh_sigma "
    "n_FeHsh:feh_points",
    "dark_matter": "sigmadh:surface_density_msun_pc2 sigdh:sigma_w_kms Mb:bulge_mass_msun",
    "imf": "a0:slopes.0 a1:slopes.1 a2:slopes.2 a3:slopes.3 m0:breaks_msun.0 m1:breaks_msun.1 m2:breaks_msun.2",
    "amr": "dFeHdt:feh_sigma n_FeHdt:feh_points",
    "amr_logarithmic": "FeHd0:feh_0 FeHdp:feh_p rd:r q:q k_FeHd0:k_feh_0 k_FeHdp:k_feh_p k_rd:k_r k_q:k_q",
    "amr_double_tanh": "rd1:r1 rd2:r2 Rbr1:breaks_kpc.0 Rbr2:breaks_kpc.1 Rbr3:breaks_kpc.2 k1_FeHdp:feh_p.0 "
    "b1_FeHdp:feh_p.1 k_alphaw:weight.0 b_alphaw:weight.1 "
    + " ".join(f"{c}{n + 1}_{t}:{t}_gyr.{n}.{i}" for t in ("t01", "t02") for n in range(3) for i, c in enumerate("kb")),
    "amr_thick": "FeHt0:feh_0 FeHtp:feh_p rt:r t0:t0_gyr",
}
KEYS = {
    pair.split(":")[0]: f"{section}.{pair.split(':')[1]}"
    for section, text in _SECTIONS.items()
    for pair in text.split()
}
_SWITCHES = {"run_mode": (0, 1), "pkey": (0, 1, 2), "imfkey": (0, 1), "fehkey": (0, 1, 2)}
_TECHNICAL = ("out_dir", "out_mode", "nprocess")
_PEAK_COLUMNS = ("amplitude_msun_pc2", "age_gyr", "age_width_gyr", "r_kpc", "r_width_kpc", "sigma_w_kms")


def our_key(name: str, amr_law: str) -> str:
    """Our key for one of jjmodel's, whose FeHd0 serves whichever law is in use."""
    return f"amr_{amr_law}.feh_0" if name == "FeHd0" else KEYS[name]


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.splitlines(), 1):
        if fields := line.split("#")[0].split():
            yield number, fields


def _to_number(text: str, where: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        mend = " Write a decimal point, not a comma." if "," in text else ""
        raise JjcatError(f"{where}: '{text}' is not a number.{mend}")
    return value


def _read_values(text: str, path: Path) -> dict[str, float]:
    known = [*KEYS, *_SWITCHES, *_TECHNICAL]
    values: dict[str, float] = {}
    for number, fields in _rows(text):
        where = f"{path}, line {number}"
        name = fields[0]
        if name not in known:  # letter case matters: Rd is not rd
            raise JjcatError(f"{where}: {unknown('jjmodel parameter', name, known)}")
        if name in _TECHNICAL:
            continue
        if len(fields) < 2 or name in values:
            raise JjcatError(f"{where}: {name} {'is given twice' if name in values else 'has no value'}.")
        if len(fields) > 2 and re.fullmatch(r"\d{3}(\.\d*)?", fields[2]):
            raise JjcatError(f"{where}: write the value of {name} without spaces.")
        values[name] = _to_number(fields[1], f"{where}, {name}")
        if name in _SWITCHES and values[name] not in _SWITCHES[name]:
            raise JjcatError(f"{where}: {name} must be one of {_SWITCHES[name]}.")
    if not values:
        raise JjcatError(f"{path} holds no parameters.")
    return values


def _read_peaks(path: Path, own_kinematics: bool) -> list[dict[str, float]]:
    if not path.is_file():
        raise JjcatError(f"pkey asks for star-formation peaks, but {path} is missing. Add it, or set pkey to 0.")
    peaks = []
    for number, fields in _rows(read_text(path)):
        where = f"{path}, line {number}"
        if len(fields) != 6 and (own_kinematics or len(fields) != 5):
            raise JjcatError(f"{where}: expected six numbers (sigmap taup dtaup Rp dRp sigp), found {len(fields)}.")
        peaks.append({k: _to_number(f, where) for k, f in zip(_PEAK_COLUMNS, fields[: 6 if own_kinematics else 5])})
    return peaks


def read_changes(text: str, path: Path) -> dict[str, Any]:
    """The file's settings under our dotted keys. What it leaves out stays as in TM1."""
    values = _read_values(text, path)
    if values.get("imfkey") == 1:
        raise JjcatError(f"{path}: imfkey 1 names an IMF that is not in the file. Set it to 0, then --set imf.law.")
    fehkey = values.get("fehkey", 1)
    law = "logarithmic" if fehkey == 0 else "double_tanh"
    changes: dict[str, Any] = {our_key(name, law): value for name, value in values.items() if name in KEYS}
    if fehkey == 2:  # jjmodel's word for "Table 3, whatever the file says"
        changes = {key: value for key, value in changes.items() if not key.startswith("amr_")}
    changes["amr.law"] = law
    # jjmodel's local tutorial files have neither a run_mode nor a radial grid.
    changes["grid.solar_only"] = values.get("run_mode", "Rmin" in values) == 0
    if "pkey" in values:
        pkey = values["pkey"]
        changes["peaks"] = _read_peaks(path.with_name("sfrd_peaks_parameters"), pkey == 1) if pkey else []
    return changes
