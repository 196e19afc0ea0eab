"""The figures of real and mock stars. In each pair of panels, the mock has no more stars than are real."""

from pathlib import Path
from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table, vstack
from matplotlib.figure import Figure

from jjcat import Model
from jjcat.plots.style import COLOURS
from validation import real_populations
from validation.real_fields import GRIDS, Field


def _pair(axes: Any, title: str, survey: str, real: tuple[Any, Any], mock: tuple[Any, Any], **look: Any) -> None:
    rows = np.random.default_rng(1).permutation(len(mock[0]))[: len(real[0])]
    axes[0].plot(*real, ".", markersize=1.3, color="black")
    axes[1].plot(mock[0][rows], mock[1][rows], ".", markersize=1.3, color=COLOURS[0])
    for ax, name in zip(axes, (survey, "mock")):
        ax.set(**look)
        ax.set_title(f"{title}: {name}", fontsize="medium")
    axes[1].set(ylabel="", yticklabels=[])


def draw(model: Model, data: Path, fields: list[Field]) -> Figure:
    figure = Figure(figsize=(13, 10), layout="constrained")
    pairs = figure.subplots(3, 4).reshape(6, 2)
    colour = "$G_{BP} - G_{RP}$"

    real = Table.read(data / "populations/cns5.csv").filled(np.nan)
    real = real[real["bp_rp"] > 0.05]
    mock = model.sample(
        seed=1, distance_pc=(0, 50), resolution_arcsec=0.35, columns="abs_gaia_g,gaia_bp,gaia_rp", dust="none"
    )
    look: dict[str, Any] = {"xlabel": colour, "ylabel": "$M_G$", "xlim": (0, 5.2), "ylim": (17, 0)}
    mock_cmd = mock["gaia_bp"] - mock["gaia_rp"], mock["abs_gaia_g"]
    _pair(pairs[0], "Within 25 pc", "CNS5", (real["bp_rp"], real["abs_g"]), mock_cmd, **look)

    deep = [field for field in fields if field.real["phot_g_mean_mag"].max() > 19]
    both = vstack([field.real for field in deep]), vstack([field.mocks[0] for field in deep])
    for axes, x, y, look in (
        (pairs[1], "bp_rp", "phot_g_mean_mag", {"xlabel": colour, "ylabel": "$G$", "xlim": (0, 3.6), "ylim": (20, 12)}),
        (
            pairs[2],
            "bp_rp",
            "parallax",
            {"xlabel": colour, "ylabel": "Parallax (mas)", "xlim": (0, 3.6), "ylim": (-1.5, 5)},
        ),
        (
            pairs[3],
            "pmra",
            "pmdec",
            {"xlabel": "pmra (mas/yr)", "ylabel": "pmdec (mas/yr)", "xlim": (-35, 35), "ylim": (-40, 25)},
        ),
    ):
        _pair(axes, "$|b| > 30°$", "Gaia", *((stars[x], stars[y]) for stars in both), **look)

    giants = [(stars["age_gyr"], stars["feh"]) for stars in real_populations.kepler_giants(model, data)]
    _pair(pairs[4], "Giants", "Kepler", *giants, xlabel="Age (Gyr)", ylabel="[Fe/H]", xlim=(0, 16), ylim=(-1, 0.7))
    speeds = [(stars["u"], stars["v"]) for stars in real_populations.nearby_velocities(model, data)]
    _pair(
        pairs[5],
        "Within 25 pc",
        "CNS5",
        *speeds,
        xlabel="U (km/s)",
        ylabel="V (km/s)",
        xlim=(-140, 120),
        ylim=(-150, 70),
    )
    return figure


def draw_fields(figure: Any, by_group: dict[str, list[Field]]) -> None:
    """Of each group's richer half, the field whose colours the model matches neither best nor worst."""
    for axes, group in zip(figure.subplots(1, 6).reshape(3, 2), ("high", "plane", "bulge")):
        deep = [field for field in by_group[group] if field.real["phot_g_mean_mag"].max() > 18.5]
        richer = sorted(deep, key=lambda field: len(field.real))[len(deep) // 2 :]
        field = sorted(richer, key=lambda field: field.misplaced(GRIDS["colour"]))[(len(richer) - 1) // 2]
        sky = SkyCoord(field.real["ra"][0], field.real["dec"][0], unit="deg").galactic
        faintest_mag = np.ceil(field.real["phot_g_mean_mag"].max())
        reddest = np.ceil(np.nanquantile(field.real["bp_rp"], 0.995))
        look = {"xlabel": "$G_{BP} - G_{RP}$", "ylabel": "$G$", "xlim": (0, reddest), "ylim": (faintest_mag, 12)}
        both = [(stars["bp_rp"], stars["phot_g_mean_mag"]) for stars in (field.real, field.mocks[0])]
        _pair(axes, f"({sky.l.deg:.0f}°, {sky.b.deg:.0f}°)", "Gaia", *both, **look)
