"""Sweeps and fits in Python: all that works through many models."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from jjcat.api.arguments import Axes, Names, ParameterSource, SelectionOptions, with_options
from jjcat.files import PathLike
from jjcat.parameters.load import load_parameters
from jjcat.parameters.sections import Parameters
from jjcat.survey.axes import parse_axes
from jjcat.survey.option_values import parse_names
from jjcat.survey.options import parse_selection

if TYPE_CHECKING:
    from astropy.table import Table

    from jjcat.api.arguments import TableSource


class Sweep:
    """Counts for one model after another, without a file. The work on the isochrones is kept between them.

    Parameters
    ----------
    params : str, path, mapping or jjcat.Parameters, optional
        The model, as `load_parameters` takes it; by default "milky-way".
    by : str or list of str
        The axes, each EXPR or EXPR:LO:HI:STEP, where EXPR is SQL over a star's columns. Without bins each value is a
        row.
    isochrones : str or path
        "parsec", "mist", "basti", or an imported pack.
    bands : str or list of str
        Further bands or whole surveys, such as "lsst_r" or "euclid".
    accept_edges : bool
        Use an imported pack's edge for the stars that lie off it.
    **selection
        The selection options below.

    Examples
    --------
    >>> sweep = jjcat.Sweep("tm1", by="abs_gaia_g:-2:12:0.5", distance_pc=(0, 200))
    >>> sweep.count({"peaks.0.amplitude_msun_pc2": 2})
    """

    @with_options
    def __init__(
        self,
        params: ParameterSource = None,
        *,
        by: Axes = (),
        isochrones: PathLike = "parsec",
        bands: Names = (),
        accept_edges: bool = False,
        **selection: Unpack[SelectionOptions],
    ) -> None:
        from jjcat.fitting.sweep import Sweeper

        self._sweeper = Sweeper(
            load_parameters(params),
            isochrones,
            parse_names(bands),
            parse_selection(selection),
            parse_axes(by),
            accept_edges,
        )

    def count(self, changes: Mapping[str, Any] | None = None) -> "Table":
        """Count the stars of the base model with some changes.

        Parameters
        ----------
        changes : mapping, optional
            New values by dotted key. Each call starts from the base model.

        Returns
        -------
        astropy.table.Table
            The same table as `Model.count` gives.
        """
        return self._sweeper.count(changes or {}).to_astropy()


class Likelihood:
    """The log-likelihood of a fit file's observed tables, as samplers such as emcee call it.

    Parameters
    ----------
    file : str or path
        The fit file.

    Attributes
    ----------
    names : list of str
        The keys of the free parameters.
    start : numpy.ndarray
        Their start values.
    """

    def __init__(self, file: PathLike) -> None:
        from jjcat.fitting import fit_file, likelihood

        self._likelihood = likelihood.Likelihood(fit_file.read_fit_file(file))
        self.names, self.start = list(self._likelihood.keys), self._likelihood.start.copy()

    def __call__(self, values: Any) -> float:
        """Return ln L with any priors at these values of `names`; minus infinity outside their bounds."""
        return self._likelihood(np.asarray(values, float))


def fit(
    file: PathLike, folder: PathLike | None = None, *, overwrite: bool = False
) -> "tuple[Parameters, dict[str, Table]]":
    """Fit the free parameters of a fit file to its observed tables.

    Parameters
    ----------
    file : str or path
        The fit file.
    folder : str or path, optional
        Where to write the parameters, their errors and the residuals.
    overwrite : bool
        Replace the results of an earlier fit in that folder.

    Returns
    -------
    parameters : jjcat.Parameters
        The best model.
    tables : dict of astropy.table.Table
        The tables that the folder gets, by name.
    """
    from jjcat.reports.fit import run_fit

    fitted = run_fit(file, folder, overwrite, lambda _: None)
    return fitted.parameters, {name: table.to_astropy() for name, table in fitted.tables.items()}


def fit_amr(
    stars: "TableSource",
    folder: PathLike | None = None,
    *,
    positions: "TableSource | None" = None,
    params: ParameterSource = "tm0",
    columns: Mapping[str, str] | None = None,
    overwrite: bool = False,
    weighting: str = "stars",
    warp: bool = False,
    grids: int = 5,
    min_stars: int = 100,
    deconvolve: bool = True,
    bootstrap: int = 50,
    seed: int = 0,
    isochrones: PathLike = "parsec",
) -> "tuple[Parameters, dict[str, Table]]":
    """Reconstruct the age-metallicity relation from red-clump stars, by the method of Sysoliatina & Just (2022).

    Parameters
    ----------
    stars : str, path or table
        Stars with abundances, or quantiles of [Fe/H] for each radial bin.
    folder : str or path, optional
        Where to write the relations, parameters, figures and summary.
    positions : str, path, table or SkyCoord, optional
        The stars' positions, to go with quantiles.
    params : str, path, mapping or jjcat.Parameters
        The model to start from. A mapping holds changes to TM1, the paper's model.
    columns : mapping, optional
        Which column holds a quantity, as in `{"ra": "RAJ2000"}`, where its name does not tell.
    overwrite : bool
        Replace the results of an earlier fit in that folder.
    weighting : str
        "stars", or "slices" to reproduce the paper.
    warp : bool
        Measure heights from the warped midplane.
    grids : int
        Use the first so many of the paper's five radial grids.
    min_stars : int
        Skip bins that have fewer stars.
    deconvolve : bool
        Take the scatter out of the metal-rich tail.
    bootstrap : int
        The number of resamples for the uncertainties.
    seed : int
        The seed of those resamples.
    isochrones : str or path
        "parsec", "mist", "basti", or an imported pack.

    Returns
    -------
    parameters : jjcat.Parameters
        The model with the fitted relation.
    tables : dict of astropy.table.Table
        The tables that the folder gets, by name.
    """
    from jjcat.amr.fit_amr import Settings, fit
    from jjcat.reports.amr import with_report

    params = {"preset": "tm1", **params} if isinstance(params, Mapping) else params
    settings = Settings(weighting, warp, grids, min_stars, deconvolve, bootstrap, seed, isochrones)
    run = partial(fit, stars, positions, columns or {}, load_parameters(params), settings)
    outcome = run() if folder is None else with_report(run, folder, overwrite)
    return outcome.parameters, {name: table.to_astropy() for name, table in outcome.tables.items()}
