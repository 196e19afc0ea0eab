"""The commands that take observed stars."""

from pathlib import Path
from typing import Annotated

from jjcat.cli.shared import (
    By,
    Db,
    Format,
    Isochrones,
    Mapped,
    Out,
    Output,
    Overwrite,
    Params,
    Preset,
    Set,
    argument,
    open_database,
    option,
    pairs,
    read_parameters,
    say,
)
from jjcat.survey.options import Selection

Observed = Annotated[str, argument("STARS", "A table of observed stars: FITS, VOTable, Parquet, ECSV, CSV or text.")]


def compare(
    selection: Selection,
    db: Db,
    observed: Observed,
    by: By = None,
    columns: Mapped = None,
    counts: Annotated[str | None, option("--counts", "COLUMN", "Each row holds this many selected stars.")] = None,
    figure: Annotated[str | None, option("--plot", "FIGURE", "Also draw the comparison, as .png or .pdf.")] = None,
    form: Format = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Bin observed stars and the model alike, under one selection."""
    from jjcat.survey.axes import parse_axes
    from jjcat.tables.read import read_table
    from jjcat.tasks.compare import compare

    output = Output(out, form, overwrite)
    if figure:
        from jjcat.plots.comparison import draw_comparison
        from jjcat.plots.style import check_figure, save

        check_figure(figure, overwrite)
    opened = open_database(db, out)
    table = read_table(observed, pairs(columns, "--column"))
    result = opened.run(lambda database: compare(database, table, selection, parse_axes(by), (), counts))
    if figure:
        save(draw_comparison(result), figure, overwrite)
    output.give(result)


def z_weights(
    selection: Selection,
    db: Db,
    observed: Observed,
    r_bins: Annotated[str, option("--r-bins", "LO:HI:STEP", "Radial bins, kpc; 4:14:1 by default.")] = "4:14:1",
    dz: Annotated[float, option("--dz", "PC", "Height of a slice; 50 by default.")] = 50,
    normalize: Annotated[
        str, option("--normalize", "midplane|counts", "1 in the midplane (the default), or to the observed numbers.")
    ] = "midplane",
    columns: Mapped = None,
    form: Format = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Weights that give the model the heights of observed stars.

    The model is the thin disk's red clump, unless --stars or --component says otherwise.
    """
    from jjcat.fitting.z_weights import z_weights
    from jjcat.tables.read import read_table

    output = Output(out, form, overwrite)
    opened = open_database(db, out)
    table = read_table(observed, pairs(columns, "--column"))
    output.give(opened.run(lambda database: z_weights(database, table, selection, r_bins, dz, normalize)))


def fit(
    file: Annotated[str, argument("FIT.toml", "The starting model, the free parameters and the observed tables.")],
    out: Annotated[
        str, option("-o --output", "FOLDER", "Where to write the parameters, their errors and the residuals.")
    ],
    overwrite: Overwrite = False,
) -> None:
    """Fit any parameters to observed counts."""
    from jjcat.reports.fit import run_fit, summary

    print(summary(run_fit(file, out, overwrite, say)), end="")
    say(f"Wrote {out}. Next: jjcat build fitted.duckdb --params {Path(out) / 'parameters.toml'}")


def fit_amr(
    stars: Annotated[str, argument("STARS", "Red-clump stars with abundances, or [Fe/H] quantiles per radial bin.")],
    out: Annotated[
        str, option("-o --output", "FOLDER", "Where to write the relations, parameters, figures and summary.")
    ],
    positions: Annotated[
        str | None, option("--positions", "FILE", "The stars' positions, to go with quantiles.")
    ] = None,
    weighting: Annotated[
        str, option("--weighting", "stars|slices", "stars (the default), or slices to reproduce the paper.")
    ] = "stars",
    warp: Annotated[bool, option("--warp", "", "Measure heights from the warped midplane.")] = False,
    grids: Annotated[
        int, option("--grids", "N", "Use the first N of the paper's five radial grids; all by default.")
    ] = 5,
    min_stars: Annotated[int, option("--min-stars", "N", "Skip bins with fewer stars; 100 by default.")] = 100,
    deconvolve: Annotated[
        bool, option("--deconvolve/--no-deconvolve", "", "Take the scatter out of the metal-rich tail; on by default.")
    ] = True,
    bootstrap: Annotated[int, option("--bootstrap", "N", "Resamples for the uncertainties; 50 by default.")] = 50,
    seed: Annotated[int, option("--seed", "N", "For the resamples; 0 by default.")] = 0,
    columns: Mapped = None,
    params: Params = None,
    preset: Preset = None,
    settings: Set = None,
    isochrones: Isochrones = "parsec",
    overwrite: Overwrite = False,
) -> None:
    """Reconstruct the age-metallicity relation from red-clump stars.

    It starts from TM0, as the paper does, unless --params or --preset says otherwise.
    """
    from jjcat.amr.fit_amr import Settings, fit
    from jjcat.reports.amr import with_report

    chosen = Settings(weighting, warp, grids, min_stars, deconvolve, bootstrap, seed, isochrones)
    mapping, start = pairs(columns, "--column"), read_parameters(params, preset, settings, "tm0")
    print(with_report(lambda: fit(stars, positions, mapping, start, chosen), out, overwrite).summary, end="")
    say(f"Wrote {out}. Next: jjcat build fitted.duckdb --params {Path(out) / 'parameters.toml'}")
