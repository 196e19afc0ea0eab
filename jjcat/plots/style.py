"""What all figures share: colours, axis labels with units, and saving."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jjcat.errors import JjcatError
from jjcat.files import PathLike
from jjcat.tables.result import Result
from jjcat.writing import atomic, check_target

# Okabe & Ito's colours, which every kind of colour vision tells apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999", "#882255")
DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)))
COLOUR_MAP = "viridis"
_SYMBOLS = {
    "r_kpc": "$R$",
    "x_kpc": "Projected $R$",
    "z_pc": "$z$",
    "abs_z_pc": "$|z|$",
    "l": "$l$",
    "b": "$b$",
    "age_gyr": "Age",
    "feh": "[Fe/H] (dex)",
    "distance_pc": "Distance",
    "mass_initial": "Initial mass",
    "teff": r"$T_\mathrm{eff}$",
    "logg": r"$\log g$",
    "count": "Stars per bin",
    "count_per_deg2": "Stars per area",
    "cumulative": "Cumulative share",
    "sfr_msun_pc2_gyr": "SFR",
    "surviving_fraction": "Surviving mass fraction $g$",
    "dn_dm_per_msun2": "d$N$/d$m$ per mass formed",
    "sigma_w_kms": r"$\sigma_W$",
    "w_kms": "$|W|$",
    "f_per_kms": "$f(|W|)$",
    "h_pc": "Scale height",
    "vc_kms": "Circular speed",
    "phi_km2s2": r"$\Phi$",
    "kz_km2s2_pc": "$K_z$",
    "n_pc2": "Stars per area",
    "n_pc3": "Stars per volume",
    "mass_msun": "Mass per bin",
    "luminosity_lsun": "Luminosity per bin",
    **dict.fromkeys(("surface_msun_pc2", "mass_msun_pc2"), r"$\Sigma$"),
    **dict.fromkeys(("midplane_msun_pc3", "mass_msun_pc3"), r"$\rho$"),
    **dict.fromkeys(("luminosity_lsun_pc2", "luminosity_lsun_pc3"), "Luminosity density"),
}
_BAND = re.compile(r"(?:gaia2?|johnson|cousins|tmass)_([a-z]+)")


def plain(text: object) -> str:
    """Matplotlib would take what lies between dollar signs as a formula."""
    return str(text).replace("$", r"\$")


def _symbol(name: str) -> str:
    if name in _SYMBOLS:
        return _SYMBOLS[name]
    if name.startswith("mean_"):
        return "Mean " + _symbol(name[5:]).replace("Age", "age")
    if match := re.fullmatch(rf"(abs_|mu_)?{_BAND.pattern}", name):
        band = match[2].upper().replace("KS", "K_s")
        return {None: f"${band}$", "abs_": f"$M_{{{band}}}$", "mu_": rf"$\mu_{{{band}}}$"}[match[1]]
    if re.fullmatch(rf"(abs_)?{_BAND.pattern}-(abs_)?{_BAND.pattern}", name):
        return " \u2212 ".join(map(_symbol, name.replace("abs_", "").split("-")))
    return plain(name)


def label(name: str, result: Result | None = None) -> str:
    from astropy.units import Unit

    known = (result or Result.described({name: np.zeros(0)}, [])).meanings.get(name)
    return _symbol(name) + (f" ({Unit(known.unit):latex_inline})" if known and known.unit else "")


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (5.4, 3.9), **shared: Any
) -> tuple[Figure, list[Any]]:
    """`size` is that of one panel, in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for ax in panels:
        ax.tick_params(which="both", direction="in", top=True, right=True)
    return figure, panels


def check_figure(path: PathLike, overwrite: bool) -> None:
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise JjcatError(f"Cannot tell the format of '{path}'. End a figure's name in .png, .pdf or .svg.")
    check_target(path, overwrite)


def save(figure: Figure, path: PathLike, overwrite: bool, title: str | None = None) -> None:
    if title:
        figure.suptitle(plain(title))
    with atomic(path, overwrite) as partial:
        figure.savefig(partial, format=Path(path).suffix[1:].lower(), dpi=170)
