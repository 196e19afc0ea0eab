"""Figures 5 to 12 of Sysoliatina & Just (2022), for the sample of a reconstruction."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jjcat.amr.outcome import FEH_GRID, Outcome
from jjcat.amr.samples import R_RANGE_KPC, SLICE_EDGES_PC, Bin, alpha_border
from jjcat.amr.tails import smoothed_line
from jjcat.disk.amr import double_tanh_terms
from jjcat.disk.constants import AGE_GYR
from jjcat.numerics.arrays import FloatArray
from jjcat.plots.draw import Palette
from jjcat.plots.style import COLOURS, label, new_figure
from jjcat.tables.result import Result

_RADII = Palette(Result.described({"r_kpc": np.linspace(*R_RANGE_KPC, 11)}, []), "r_kpc")


def _shown(outcome: Outcome, component: str | None = None) -> Iterator[tuple[int, Bin, Any]]:
    """The bins of the first grid, with their numbers and colours."""
    for n, one in enumerate(outcome.sample.bins):
        if one.grid == 0 and component in (None, one.component):
            yield n, one, _RADII.look(one.r_kpc)["color"] if one.component == "thin" else "black"


def _panels(outcome: Outcome, component: str, x: str, y: str) -> tuple[Figure, list[tuple[Any, int, Bin]]]:
    shown = list(_shown(outcome, component))
    columns = min(len(shown), 5) or 1
    figure, panels = new_figure(
        math.ceil(len(shown) / columns) or 1, columns, (2.6, 2.5) if columns > 2 else (5.8, 3.8), sharex=True
    )
    for ax, (_, one, _) in zip(panels, shown):
        ax.set_title(f"{one.name}, {one.stars} stars", fontsize="small")
    for spare in panels[len(shown) :]:
        spare.set_axis_off()
    figure.supxlabel(x if shown else "Too few high-alpha stars", fontsize="medium")
    figure.supylabel(y, fontsize="medium")
    return figure, [(ax, n, one) for ax, (n, one, _) in zip(panels, shown)]


def _sample(outcome: Outcome) -> Figure:
    stars = outcome.sample.stars
    figure, panels = new_figure(1 + ("alpha" in stars), size=(6, 3.4))
    labels = stars.get("component", np.full(len(stars["l"]), "all"))
    for name, words, colour in (
        ("all", "All positions", COLOURS[0]),
        ("thin", "Low-alpha", COLOURS[2]),
        ("thick", "High-alpha", COLOURS[1]),
    ):
        if (rows := labels == name).any():
            for ax, (x, y) in zip(panels[::-1], (("r_kpc", "z_pc"), ("feh", "alpha"))):
                ax.plot(stars[x][rows], stars[y][rows], ".", markersize=1.2, color=colour, label=words, rasterized=True)
                ax.set(xlabel=label(x), ylabel=label(y) if y == "z_pc" else r"[$\alpha$/Fe] (dex)")
    if "alpha" in stars:
        panels[0].plot(feh := np.linspace(-1, 0.6, 161), alpha_border(feh), "k--", linewidth=1)
    for edge in {end for _, one, _ in _shown(outcome) for end in (one.r_min_kpc, one.r_max_kpc)}:
        panels[-1].axvline(edge, color="grey", linestyle="--", linewidth=0.5)
    sun = outcome.parameters.sun
    panels[-1].plot(sun.r_kpc, sun.z_pc, "o", color="#F0E442", markeredgecolor="black")
    figure.legend(
        *panels[-1].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False, markerscale=8
    )
    return figure


def _cumulative_metallicities(outcome: Outcome) -> Figure:
    figure, panels = new_figure(2, size=(6.4, 3.3), sharex=True)
    for n, one, colour in _shown(outcome):
        ax, tail = panels[one.component == "thick"], outcome.tails[n]
        ax.plot(
            one.feh,
            one.shares,
            color=colour,
            label=rf"{one.r_min_kpc:g}-{one.r_max_kpc:g} kpc, $\sigma$ = {tail.sigma_dex:.2f}",
        )
        ax.plot(tail.feh, one.shares, ":", color=colour)
        if tail.sigma_dex:
            line = tail.slope_per_dex * FEH_GRID + tail.intercept
            ax.plot(
                FEH_GRID[line > 0.6],
                smoothed_line(line[line > 0.6], tail.slope_per_dex * tail.sigma_dex),
                "k--",
                linewidth=0.6,
            )
        ax.legend(
            frameon=False, fontsize="x-small", loc="upper left", title=one.name.split()[0], title_fontsize="x-small"
        )
        ax.set(ylabel=label("cumulative"), xlim=(-1.1, 0.6), ylim=(0, 1.03))
    panels[1].set_xlabel(label("feh"))
    figure.suptitle("Observed (solid), deconvolved (dotted), and convolved again (dashed)", fontsize="medium")
    return figure


def _heights(outcome: Outcome) -> Figure:
    figure, panels = _panels(outcome, "thin", label("abs_z_pc"), "Relative to the lowest slice with stars")
    for ax, n, one in panels:
        lowest, model, weights = (
            (one.slices > 0).argmax(),
            outcome.clumps[n].n_pc3.sum(axis=0),
            outcome.clumps[n].z_weights(one),
        )
        ax.stairs(
            one.slices / one.slices[lowest], SLICE_EDGES_PC, fill=True, color=COLOURS[2], alpha=0.5, label="Observed"
        )
        middles_pc = (SLICE_EDGES_PC[1:] + SLICE_EDGES_PC[:-1]) / 2
        ax.plot(middles_pc, model / model[lowest], color=COLOURS[0], label="Model")
        ax.plot(
            middles_pc,
            np.where(weights > 0, weights / weights[lowest], np.nan),
            ".",
            color=COLOURS[1],
            label=r"$\omega_z$",
        )
        ax.axhline(1, color="grey", linewidth=0.6)
        ax.set(yscale="log", ylim=(1e-3, 300))
    figure.legend(*panels[0][0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def _by_age(outcome: Outcome, y: str, title: str, draw: Callable[[Any, int, Bin, Any], object]) -> Figure:
    figure, (ax,) = new_figure(size=(6.2, 4.2))
    for n, one, colour in _shown(outcome):
        draw(ax, n, one, colour)
    ax.set(xlabel=label("age_gyr"), ylabel=label(y), xlim=(0, 13))
    ax.set_title(f"{title}; the thick disk is black", fontsize="medium")
    _RADII.explain(ax)
    return figure


def _cumulative_ages(outcome: Outcome) -> Figure:
    def draw(ax: Any, n: int, one: Bin, colour: Any) -> None:
        ax.plot(AGE_GYR, np.cumsum(outcome.clumps[n].ages(one, outcome.about["weighting"])), color=colour)

    return _by_age(outcome, "cumulative", "The model's red clump", draw)


def _relations(outcome: Outcome) -> Figure:
    def draw(ax: Any, n: int, one: Bin, colour: Any) -> None:
        ages_gyr = AGE_GYR if one.component == "thin" else AGE_GYR[outcome.clumps[n].n_pc3.any(axis=1)]
        ax.plot(outcome.raws[n].age_gyr, outcome.raws[n].feh, color=colour)
        ax.plot(ages_gyr, one.law_feh(outcome.parameters, ages_gyr), "--", color=colour, linewidth=0.9)

    return _by_age(outcome, "feh", "Raw (solid) and fitted (dashed)", draw)


def _trends(outcome: Outcome) -> Figure:
    figure, panels = new_figure(2, 3, (3.7, 2.9), sharex=True)
    thin, r_kpc = [one for one in outcome.sample.bins if one.component == "thin"], np.linspace(*R_RANGE_KPC, 501)
    names = {
        "feh_0": "[Fe/H]$_0$ (dex)",
        "feh_p": "[Fe/H]$_p$ (dex)",
        "weight": r"$\alpha_w$",
        "t01_gyr": "$t_{01}$ (Gyr)",
        "t02_gyr": "$t_{02}$ (Gyr)",
    }
    for ax, (name, words) in zip(panels, names.items()):
        for parameters in (*outcome.resampled[:20], outcome.parameters):
            law, is_best = parameters.amr_double_tanh, parameters is outcome.parameters
            trend = double_tanh_terms(law, r_kpc, parameters.sun.r_kpc).get(name, np.full(len(r_kpc), law.feh_0))
            ax.plot(
                r_kpc,
                trend,
                color="black" if is_best else "0.85",
                linewidth=1.2,
                label="Fitted law; resamples in grey" if is_best else None,
            )
        for grid in sorted({one.grid for one in thin}):
            rows = [n for n, one in enumerate(thin) if one.grid == grid]
            ax.plot(
                [thin[n].r_kpc for n in rows],
                outcome.by_bin[name][rows],
                "osv^D"[grid],
                markersize=4,
                color=COLOURS[grid],
                label=f"Bins of run{grid}",
            )
        for break_kpc in law.breaks_kpc:
            ax.axvline(break_kpc, color="grey", linestyle=":", linewidth=0.7)
        ax.set(xlabel=label("r_kpc"), ylabel=words)
        ax.tick_params(labelbottom=True)
    panels[-1].set_axis_off()
    panels[-1].legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    return figure


def _metallicities(outcome: Outcome, component: str) -> Figure:
    figure, panels = _panels(outcome, component, label("feh"), "Share of the stars per dex")
    stars, edges = outcome.sample.stars, FEH_GRID[::25]

    def per_dex(shares: FloatArray, feh: FloatArray) -> FloatArray:
        return np.diff(shares) / np.diff(feh)

    for ax, n, one in panels:
        if "feh" in stars:
            observed = np.histogram(stars["feh"][one.holds(stars)], edges, density=True)
        else:
            observed = per_dex(one.shares, one.feh), one.feh
        ax.stairs(
            *observed, fill=True, color="0.8", label="Observed" if "feh" in stars else "Observed, between the quantiles"
        )
        for model, colour, words in (
            (outcome.clumps, COLOURS[0], "Raw relation"),
            (outcome.predicted, COLOURS[1], "Fitted relation"),
        ):
            ax.stairs(per_dex(outcome.cumulative(n, model[n])[::25], edges), edges, color=colour, label=words)
        ax.set_xlim(-1, 0.6)
    if panels:
        figure.legend(
            *panels[0][0].get_legend_handles_labels(),
            loc="outside upper center",
            ncols=3,
            frameon=False,
            fontsize="small",
        )
    return figure


FIGURES: dict[str, Callable[[Outcome], Figure]] = {
    "fig05_sample": _sample,
    "fig06_cumulative_metallicities": _cumulative_metallicities,
    "fig07_z_weights": _heights,
    "fig08_cumulative_ages": _cumulative_ages,
    "fig09_relations": _relations,
    "fig10_radial_trends": _trends,
    "fig11_thin_metallicities": lambda outcome: _metallicities(outcome, "thin"),
    "fig12_thick_metallicities": lambda outcome: _metallicities(outcome, "thick"),
}
