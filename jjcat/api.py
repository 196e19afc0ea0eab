"""The Python interface. It mirrors the command line, and returns astropy tables with units.

`**selection` takes the selection options by name, such as `stars="rc"`, `distance_pc=(0, 500)` or `survey="gaia-dr3"`.
Numbers are in the unit that the name states; Quantities are converted.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np

from jjcat.errors import JjcatError, note
from jjcat.files import PathLike
from jjcat.parameters.load import load_parameters, model_name
from jjcat.parameters.sections import Parameters
from jjcat.store.database import Database
from jjcat.store.presets import Opened
from jjcat.survey.axes import parse_axes
from jjcat.survey.options import parse_names, parse_numbers, parse_selection
from jjcat.tasks import count, describe, profile, query

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord
    from astropy.table import Table
    from matplotlib.figure import Figure
    from sqlalchemy import Engine

    TableSource: TypeAlias = PathLike | Table | SkyCoord

ParameterSource = Parameters | PathLike | Mapping[str, Any] | None
Names = str | Sequence[str]


class Model:
    """A built database, open for reading. Get one from `jjcat.build` or `jjcat.open`."""

    def __init__(self, path: PathLike) -> None:
        self._opened = Opened(path)

    @property
    def _database(self) -> Database:
        return self._opened.database

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"jjcat.open({self._database.preset or str(self.path)!r})"

    def close(self) -> None:
        self._database.close()

    @property
    def path(self) -> Path:
        return self._database.path

    @property
    def parameters(self) -> Parameters:
        return self._database.parameters

    @property
    def bands(self) -> list[str]:
        return list(self._database.bands)

    @cached_property
    def engine(self) -> "Engine":
        """A read-only SQLAlchemy engine."""
        from jjcat.store.engine import engine_of

        return engine_of(self._database.file)

    def info(self) -> dict[str, Any]:
        """Versions, checksums, sizes and the solar values."""
        return self._opened.run(describe.info)

    def a_v(self, l_deg: Any, b_deg: Any = None, distance_pc: Any = None) -> Any:
        """Return the mean A_V, in mag, of the model's default dust up to these places, which are broadcast together.

        A SkyCoord may stand for `l_deg` and `b_deg`, and for `distance_pc` too if it has distances.
        """
        from jjcat.tasks.dust import galactic_places, mean_a_v

        return mean_a_v(self.parameters, *galactic_places(l_deg, b_deg, distance_pc))[()]

    def sql(
        self, text: str | None = None, params: query.Values = None, *, query_name: str | None = None, **selection: Any
    ) -> "Table":
        """Run SQL, or a worked example by name. `params` are bound to its `$name` or `?`."""
        if (text is None) == (query_name is None):
            raise JjcatError("Give either an SQL text or a query_name.")
        text, params = (text, params) if text is not None else query.example(str(query_name), params)
        asked, options = text, parse_selection(selection)
        return self._opened.run(lambda database: query.query_model(database, asked, params, options)).to_astropy()

    def count(
        self,
        by: Any = (),
        *,
        weight: str = "number",
        mean: str | None = None,
        per_deg2: bool = False,
        each_field: bool = False,
        draws: float | None = None,
        **selection: Any,
    ) -> "Table":
        """Expected numbers in the column `count`; `by` takes EXPR or EXPR:LO:HI:STEP, or a list of them."""
        options, axes = parse_selection(selection), parse_axes(by)
        result = self._opened.run(
            lambda database: count.count(database, options, axes, weight, mean, per_deg2, each_field, draws)
        )
        return result.to_astropy()

    def sample(
        self,
        path: PathLike | None = None,
        *,
        seed: int | None = None,
        fraction: float = 1.0,
        columns: Names | Mapping[str, str] | None = None,
        bands: Names = (),
        layout: PathLike | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        chunk_size: int | None = None,
        overwrite: bool = False,
        resume: bool = False,
        **selection: Any,
    ) -> "Table":
        """Draw a mock. With a path it goes to that file or folder, and the table returned holds only its `meta`.

        `columns` are names, NAME=SQL, or a mapping of names to SQL. `scheduler` is a Dask Client or cluster, or the
        address of a Dask scheduler.
        """
        from jjcat.tasks.sample import Settings, sample

        settings = Settings(seed, fraction, columns, workers, scheduler, chunk_size, overwrite, resume, layout, bands)
        options = parse_selection(selection)
        return self._opened.run(lambda database: sample(database, options, path, settings)).to_astropy()

    def profile(self, kind: str, **options: Any) -> "Table":
        """As `jjcat profile`. Takes a selection, and by, weight, mean, bands, at_r_kpc, at_z_pc, cumulative, smooth."""
        return self._opened.run(
            lambda database: profile.profile(database, kind, profile.Request.of(options))
        ).to_astropy()

    def plot(
        self, kind: str, *, ax: Any = None, value: str | None = None, log: bool | None = None, **options: Any
    ) -> "Figure":
        """Draw a profile, on the given matplotlib axes or in a new figure."""
        from jjcat.plots.figures import figure

        return self._opened.run(lambda database: figure(database, kind, profile.Request.of(options), ax, value, log))

    def overview(self, path: PathLike, *, title: str | None = None, overwrite: bool = False) -> None:
        """Write one self-contained HTML report."""
        from jjcat.reports.overview import write_overview

        self._opened.run(lambda database: write_overview(database, path, title, overwrite))

    def compare(
        self,
        observed: "TableSource",
        by: Any = (),
        *,
        columns: Mapping[str, str] | None = None,
        counts: str | None = None,
        ax: Any = None,
        **selection: Any,
    ) -> "Table":
        """Observed and expected numbers on the same bins, drawn too if `ax` is given."""
        from jjcat.tables.read import read_table
        from jjcat.tasks.compare import compare

        table, options = read_table(observed, columns), parse_selection(selection)
        result = self._opened.run(lambda database: compare(database, table, options, parse_axes(by), (), counts))
        if ax is not None:
            from jjcat.plots.comparison import draw_comparison

            draw_comparison(result, ax)
        return result.to_astropy()

    def z_weights(
        self,
        observed: "TableSource",
        *,
        r_bins_kpc: str = "4:14:1",
        dz_pc: Any = 50,
        normalize: str = "midplane",
        columns: Mapping[str, str] | None = None,
        **selection: Any,
    ) -> "Table":
        """omega_z(R, |z|) of observed stars. Write the table to a file, and pass that as `z_weights`."""
        from jjcat.tables.read import read_table
        from jjcat.tasks.z_weights import z_weights

        bins = r_bins_kpc, parse_numbers(dz_pc, "pc", "--dz")[0]
        table, options = read_table(observed, columns), parse_selection(selection)
        return self._opened.run(lambda database: z_weights(database, table, options, *bins, normalize)).to_astropy()


class Sweep:
    """Counts for many models without a file. The isochrone work is kept from one call to the next."""

    def __init__(
        self,
        params: ParameterSource = None,
        *,
        by: Any = (),
        isochrones: PathLike = "parsec",
        bands: Names = (),
        accept_edges: bool = False,
        **selection: Any,
    ) -> None:
        from jjcat.tasks.sweep import Sweeper

        self._sweeper = Sweeper(
            load_parameters(params),
            isochrones,
            parse_names(bands),
            parse_selection(selection),
            parse_axes(by),
            accept_edges,
        )

    def count(self, changes: Mapping[str, Any] | None = None) -> "Table":
        """As `Model.count`, for the base model with these changes, such as `{"peaks.0.amplitude_msun_pc2": 2}`."""
        return self._sweeper.count(changes or {}).to_astropy()


class Likelihood:
    """ln L of a fit file's observed counts, for samplers such as emcee: call it with the values of `names`."""

    def __init__(self, file: PathLike) -> None:
        from jjcat.fitting import fit_file, likelihood

        self._likelihood = likelihood.Likelihood(fit_file.read_fit_file(file))
        self.names, self.start = list(self._likelihood.keys), self._likelihood.start.copy()

    def __call__(self, values: Any) -> float:
        return self._likelihood(np.asarray(values, float))


def fit(
    file: PathLike, folder: PathLike | None = None, *, overwrite: bool = False
) -> "tuple[Parameters, dict[str, Table]]":
    """Fit the free parameters of a fit file: the best parameters, and the tables that `folder` gets, by name."""
    from jjcat.reports.fit import run_fit

    fitted = run_fit(file, folder, overwrite, lambda _: None)
    return fitted.parameters, {name: table.to_astropy() for name, table in fitted.tables.items()}


def build(
    path: PathLike,
    params: ParameterSource = None,
    *,
    changes: Mapping[str, Any] | None = None,
    isochrones: PathLike = "parsec",
    bands: Names = (),
    filters: Mapping[str, Any] | None = None,
    systems: "TableSource | Sequence[TableSource]" = (),
    accept_edges: bool = False,
    overwrite: bool = False,
) -> Model:
    """Solve a model, by default `milky-way`, and write its database. `params` is what `load_parameters` takes.

    `filters` are further bands by name: each a transmission curve, as FILE, FILE:vega, a table or (table, "vega").
    `systems` are files or tables of your own clusters or satellites.
    """
    from jjcat.store.create import create_database

    parameters = load_parameters(params, changes)
    tables = systems if isinstance(systems, list | tuple) else [systems]
    create_database(path, parameters, isochrones, parse_names(bands), filters or {}, tables, accept_edges, overwrite)
    note(f"Wrote {path}, which holds {model_name(parameters)}.")
    return Model(path)


def open(path: PathLike) -> Model:
    """Open a database that `build` wrote, or a preset by its name. A preset is built once, in the user's cache."""
    return Model(path)


def clear_cache(*, everything: bool = False) -> None:
    """Delete what other versions of jjcat left in the cache, or everything in it."""
    from jjcat.tasks import cache

    cache.clear_cache(everything)


def query_mock(path: "TableSource", text: str, params: query.Values = None) -> "Table":
    """Run SQL on a mock's file, folder or table, which it knows as `stars`."""
    return query.query_mock(path, text, params).to_astropy()


def import_isochrones(
    files: PathLike | Iterable[PathLike], output: PathLike, *, accept_extinction: bool = False, overwrite: bool = False
) -> None:
    """Make a pack from native isochrone files, folders or archives."""
    from jjcat.stellar.libraries.importing import import_pack

    import_pack(
        files if isinstance(files, Iterable) and not isinstance(files, str) else [files],
        output,
        accept_extinction,
        overwrite,
    )


def import_dust(
    name: str, output: PathLike, *, file: PathLike | None = None, nside: int = 128, overwrite: bool = False
) -> None:
    """Make a cube for `dust=` from a 3D map of the dustmaps package. `file` is the map's own, if it lies elsewhere."""
    from jjcat.tasks import dust

    dust.import_dust(name, output, file, nside, overwrite)


def isochrone(
    name: PathLike,
    age_gyr: Any,
    feh: float,
    *,
    high_alpha: bool | None = None,
    bands: Names = (),
    params: ParameterSource = None,
) -> "Table":
    """Return the stars of one age and [Fe/H] as the mocks of a model have them, by default those of `milky-way`.

    With `high_alpha` they have the [alpha/Fe] of the halo and the thick disk, and without it that of the thin disk. By
    default they have it from 10 Gyr on, as the stars of a cluster or a satellite do.
    """
    age_gyr = parse_numbers(age_gyr, "Gyr", "--age")[0]
    return describe.isochrone(name, age_gyr, feh, high_alpha, parse_names(bands), load_parameters(params)).to_astropy()


def fit_amr(
    stars: "TableSource",
    folder: PathLike | None = None,
    *,
    positions: "TableSource | None" = None,
    params: ParameterSource = "tm0",
    columns: Mapping[str, str] | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> "tuple[Parameters, dict[str, Table]]":
    """Reconstruct the age-metallicity relation: the fitted parameters, and the tables that `folder` gets, by name.

    `settings` are weighting, warp, grids, min_stars, deconvolve, bootstrap, seed and isochrones. The method is the
    paper's, so a mapping as `params` holds changes to TM1.
    """
    from jjcat.amr.fit_amr import Settings, fit
    from jjcat.reports.amr import with_report

    params = {"preset": "tm1", **params} if isinstance(params, Mapping) else params
    run = partial(fit, stars, positions, columns or {}, load_parameters(params), Settings(**settings))
    outcome = run() if folder is None else with_report(run, folder, overwrite)
    return outcome.parameters, {name: table.to_astropy() for name, table in outcome.tables.items()}
