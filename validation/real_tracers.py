"""A model's rare stars against real ones: the halo, horizontal branches, variables, and what close pairs become.

`data` is the folder of their tables. This reads and scores them by itself, without the code of `jjcat fit`.
"""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table
from matplotlib.figure import Figure

from jjcat import Model
from jjcat.plots.style import COLOURS
from validation.real_populations import drawn

HALO_EDGES_KPC = (5, 10, 15, 20, 30, 45, 60)
RR_LYRAE_FEH = -1.51  # Fabrizio et al. (2021)
LMC_RR_LYRAE = 39_082  # Soszyński et al. (2016)
HOT_SUBDWARFS = 305  # within 500 pc (Dawson et al. 2024)
PAIRED_WHITE_DWARFS = 0.26  # within 25 pc (Holberg et al. 2016)
_SUN_KMS, _SUN_KPC = np.array([11.1, 245, 7.25]), 8.17
_OFF_SAGITTARIUS = (
    "dec > -28 AND abs(sin(radians(b)) * sin(radians(-13.5)) "
    "+ cos(radians(b)) * cos(radians(-13.5)) * cos(radians(l - 273.8))) > 0.2588"
)
_FIELD_RR_LYRAE = {"stars": "rr_lyrae", "component": "thin,thick,halo,bar", "abs_lat_deg": (30, 90)}
_SHOWN_GLOBULARS = ("NGC 6362", "NGC 5272", "NGC 5024", "NGC 7078")


def _at_rest(stars: Table) -> tuple[Any, Any, Any]:
    """Return the Galactocentric distances and heights in kpc, and the radial velocities without the Sun's motion."""
    l, b = np.radians(stars["l"]), np.radians(stars["b"])
    towards = np.array([np.cos(l) * np.cos(b), np.sin(l) * np.cos(b), np.sin(b)])
    place_kpc = towards * np.array(stars["distance_pc"]) / 1000 - [[_SUN_KPC], [0], [0]]
    return np.linalg.norm(place_kpc, axis=0), place_kpc[2], np.array(stars["radial_velocity"]) + _SUN_KMS @ towards


def _dispersions_kms(stars: Table, edges_kpc: Any) -> Any:
    r_kpc, z_kpc, v_kms = _at_rest(stars)
    return np.array([v_kms[(r_kpc > a) & (r_kpc < b) & (abs(z_kpc) > 4)].std() for a, b in pairwise(edges_kpc)])


def halo_dispersions_kms(model: Model, data: Path, stars: str = "bhb") -> tuple[Any, Any]:
    """Along the line of sight, in the bins of HALO_EDGES_KPC: of SEGUE's blue horizontal branch, and of the model."""
    selection = {"component": "halo", "abs_lat_deg": (25, 90), "abs_z_pc": (4000, 7e4), "stars": stars}
    mock = drawn(model, 2e5, "l,b,dec,distance_pc,radial_velocity", **selection)
    real = Table.read(data / "tracers/halo_bhb.csv")
    return _dispersions_kms(real, HALO_EDGES_KPC), _dispersions_kms(mock[mock["dec"] > -5], HALO_EDGES_KPC)


def outer_dispersion_kms(model: Model) -> float:
    """Along the line of sight, from 100 to 150 kpc."""
    mock = drawn(model, 2e4, "l,b,distance_pc,radial_velocity", component="halo", distance_pc=(9e4, 1.6e5))
    return float(_dispersions_kms(mock, (100, 150))[0])


def tail_slope(model: Model) -> float:
    """Of the halo's numbers within 5 kpc, from [Fe/H] = -3.6 to -2.4, in dex per dex."""
    rows = model.count("feh:-3.6:-2.4:0.2", component="halo", distance_pc=(0, 5000))
    return float(np.polyfit(rows["feh_min"], np.log10(rows["count"]), 1)[0])


def globular_stars(model: Model, data: Path) -> tuple[Table, Table]:
    """The stars of 33 globulars to M_G = 3.2, without dust: Gaia's, and the model's."""
    real = Table.read(data / "tracers/globular_stars.csv")
    hosts = ", ".join(f"'{name}'" for name in np.unique(real["name"]))
    columns = "name=host,abs_g=abs_gaia_g,bp_rp_0=abs_gaia_bp-abs_gaia_rp"
    where = f"host IN ({hosts}) AND abs_gaia_g < 3.2"
    return real, model.sample(seed=1, component="cluster", where=where, dust="none", columns=columns)


def branches(stars: Table) -> Table:
    """Return each globular's stars on the horizontal branch, the blue ones among them, and its blue stragglers."""
    rows = []
    for own in stars.group_by("name").groups:
        g, colour = np.array(own["abs_g"]), np.array(own["bp_rp_0"])
        giants = np.median(colour[(colour > 0.7) & (g > 1.2) & (g < 2)])
        is_on = (g > 0) & (g < 2.5) & (colour < np.select([g < 0.95, g < 1.6], [giants - 0.01, 0.2], 0))
        is_straggler = (g > 1.6) & (colour > 0.15) & (colour < 0.5)
        rows.append((own["name"][0], is_on.sum(), (is_on & (colour < 0.35)).sum(), is_straggler.sum()))
    return Table(rows=rows, names=("name", "n_hb", "n_blue", "n_straggler"))


def blue_share(stars: Table) -> float:
    """The mean over the globulars."""
    counted = branches(stars)
    return float(np.mean(counted["n_blue"] / counted["n_hb"]))


def rr_lyrae_counts(model: Model, data: Path) -> tuple[Any, Any]:
    """In each magnitude from G = 13 to 20: ASAS-SN's and PS1's over their completeness, and the model's."""
    real = Table.read(data / "tracers/rr_lyrae_counts.csv")[1:]
    expected = model.count("gaia_g:13:20:1", where=_OFF_SAGITTARIUS, **_FIELD_RR_LYRAE)["count"]
    return np.array(real["n"] / np.where(real["g_hi"] <= 18, 0.9, 0.66)), np.array(expected)


def field_rr_lyrae(model: Model) -> Table:
    """Those at abs(b) > 30 to G = 20."""
    return model.sample(seed=1, mag="gaia_g::20", columns="feh,variable,period_days,amplitude_mag", **_FIELD_RR_LYRAE)


def rr_lyrae_periods_days(mock: Table, data: Path) -> tuple[Any, Any]:
    """The medians of RRab and RRc: in Stripe 82, and in the mock."""
    real = Table.read(data / "tracers/rr_lyrae_stripe82.csv")
    observed = [np.median(real["period_d"][real["type"] == kind]) for kind in ("ab", "c")]
    expected = [np.median(np.array(mock["period_days"][mock["variable"] == kind])) for kind in ("rrab", "rrc")]
    return np.array(observed), np.array(expected)


def cepheids(model: Model, data: Path) -> tuple[Any, Any]:
    """Within 2 kpc, their number and their median period in the fundamental mode: the real ones', and the model's."""
    real = Table.read(data / "structure/cepheids.csv")
    real = real[real["distance_pc"] < 2000]
    periods_days = real["period_d"] / np.where(real["mode"] == "1O", 0.71, 1)
    rows = model.count("period_days:0:100:0.05", stars="cepheids", distance_pc=(0, 2000))
    median_days = np.interp(0.5, np.cumsum(rows["count"]) / rows["count"].sum(), rows["period_days_max"])
    return np.array([len(real), np.median(periods_days)]), np.array([rows["count"].sum(), median_days])


def stragglers_per_bhb(model: Model) -> float:
    """In the halo, of those that are as hot as A stars."""
    place = {"component": "halo", "distance_pc": (0, 8000)}
    stragglers = model.count(stars="blue_stragglers", where="teff > 7500", **place)["count"][0]
    return float(stragglers / model.count(stars="bhb", **place)["count"][0])


def paired_white_dwarfs(model: Model) -> float:
    """Their share within 25 pc, with those that their companions outshine."""
    rows = model.count("is_binary", stars="white_dwarfs", distance_pc=(0, 25), resolution_arcsec=0)
    return float(rows["count"][rows["is_binary"]].sum() / rows["count"].sum())


def heavy_white_dwarfs(model: Model, data: Path) -> tuple[float, float]:
    """The share above 0.9 Msun, of the warm ones within 100 pc: the real one, and the model's."""
    selection = {"stars": "white_dwarfs", "distance_pc": (0, 100), "mag": "gaia_g::19.5"}
    mock = model.sample(seed=1, where="teff BETWEEN 7000 AND 40000", columns="mass", **selection)
    real = Table.read(data / "tracers/white_dwarf_masses.csv")
    return float(np.mean(real["mass"] > 0.9)), float(np.mean(mock["mass"] > 0.9))


def hipparcos_colours(model: Model, data: Path) -> tuple[Any, Any]:
    """The stars with V < 7 in bins of 0.1 in B - V, from -0.5 to 2.5: Hipparcos's, and the model's."""
    real = Table.read(data / "surveys/hipparcos_V_lt_7.csv").filled(np.nan)
    observed = np.histogram(real["B_V"][real["Vmag"] < 7], np.linspace(-0.5, 2.5, 31))[0]
    return observed, np.array(model.count("johnson_b-johnson_v:-0.5:2.5:0.1", mag="johnson_v::7")["count"])


def misplaced(observed: Any, expected: Any) -> float:
    """The share of the stars that would have to change bins."""
    return float(np.abs(observed / observed.sum() - expected / expected.sum()).sum() / 2)


def keplers_clump(model: Model, data: Path) -> tuple[Any, Any]:
    """Its median nu_max and Delta nu: the real ones, and the model's."""
    names, real = ("nu_max_uhz", "delta_nu_uhz"), Table.read(data / "tracers/kepler_clump.csv")
    selection = {"cone_deg": (76.3, 13.5, 5.8), "mag": "gaia_g::13", "where": "phase = 4 AND mass < 1.8"}
    mock = model.sample(seed=1, columns=names, **selection)
    return np.median([real["numax"], real["dnu"]], axis=1), np.median([np.array(mock[name]) for name in names], axis=1)


def draw_globulars(real: Table, mock: Table, data: Path) -> Figure:
    """Draw four globulars from the richest to the poorest. Each mock has as many giants as Gaia has measured."""
    figure = Figure(figsize=(13, 6.4), layout="constrained")
    feh = dict(Table.read(data / "tracers/globular_branches.csv").iterrows("name", "feh"))
    for axes, name in zip(figure.subplots(2, 4, sharex=True, sharey=True).T, _SHOWN_GLOBULARS):
        seen, own = real[real["name"] == name], mock[mock["name"] == name]
        share = np.sum(seen["abs_g"] < 2) / np.sum(own["abs_g"] < 2)
        own = own[np.random.default_rng(1).random(len(own)) < share]
        for ax, stars, colour, source in zip(axes, (seen, own), ("black", COLOURS[0]), ("Gaia", "mock")):
            ax.plot(stars["bp_rp_0"], stars["abs_g"], ".", markersize=2.5, color=colour)
            ax.set(xlim=(-0.5, 1.8), ylim=(3.3, -3.3), xlabel="$G_{BP} - G_{RP}$", ylabel="$M_G$")
            ax.set_title(f"{name}, [Fe/H] = {feh[name]}: {source}", fontsize="medium")
            ax.label_outer()
    return figure
