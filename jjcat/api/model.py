"""A built model in Python. Its methods mirror the commands, and return astropy tables with units."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

from jjcat.api.arguments import Axes, Names, ProfileOptions, SelectionOptions, with_options
from jjcat.errors import JjcatError
from jjcat.files import PathLike
from jjcat.parameters.sections import Parameters
from jjcat.store.database import Database
from jjcat.store.presets import Opened
from jjcat.survey.axes import parse_axes
from jjcat.survey.option_values import MOST_STARS, parse_numbers
from jjcat.survey.options import parse_selection
from jjcat.tables.result import Result
from jjcat.tables.write import write_result
from jjcat.tasks import count, describe, profile, query

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.figure import Figure
    from sqlalchemy import Engine

    from jjcat.api.arguments import TableSource


class Model:
    """A built database, open for reading. Get one from `jjcat.build` or `jjcat.open`.

    Use one `Model` in each thread. It is a context manager, which closes the file at its end.

    Parameters
    ----------
    path : str or path
        The database's file, or the name of a preset such as "milky-way".
    """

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
        """Close the database's file."""
        self._database.close()

    @property
    def path(self) -> Path:
        """The database's file. That of a preset lies in the cache."""
        return self._database.path

    @property
    def parameters(self) -> Parameters:
        """The parameters that the model was built from."""
        return self._database.parameters

    @property
    def bands(self) -> list[str]:
        """The names of the bands in which the model has magnitudes."""
        return list(self._database.bands)

    @cached_property
    def engine(self) -> "Engine":
        """A read-only SQLAlchemy engine on the database's file, as `pandas.read_sql` takes it."""
        from jjcat.store.engine import engine_of

        return engine_of(self._database.file)

    def info(self) -> dict[str, Any]:
        """Describe the database.

        Returns
        -------
        dict
            Its versions, checksums and sizes, and the model's values at the Sun.
        """
        return self._opened.run(describe.info)

    def a_v(self, l_deg: Any, b_deg: Any = None, distance_pc: Any = None) -> Any:
        """Give the mean extinction of the model's default dust between the Sun and some places.

        Parameters
        ----------
        l_deg, b_deg : array_like or Quantity
            Galactic coordinates. A SkyCoord may stand for both.
        distance_pc : array_like or Quantity
            Distances, which are broadcast against the directions. A SkyCoord may bring its own.

        Returns
        -------
        numpy.ndarray or float
            A_V in mag.
        """
        from jjcat.tasks.dust import galactic_places, mean_a_v

        return mean_a_v(self.parameters, *galactic_places(l_deg, b_deg, distance_pc))[()]

    @with_options
    def sql(
        self,
        text: str | None = None,
        params: query.Values = None,
        *,
        query_name: str | None = None,
        seed: int = 0,
        max_stars: float = MOST_STARS,
        path: PathLike | None = None,
        overwrite: bool = False,
        **selection: Unpack[SelectionOptions],
    ) -> "Table":
        """Run SQL on the tables `stars` and `gaiadr3.gaia_source`, or on the stored ones.

        Parameters
        ----------
        text : str, optional
            A query in DuckDB's dialect. One on the stars may also be ADQL.
        params : mapping or sequence, optional
            The values of its `$name` or `?` placeholders.
        query_name : str, optional
            The name of a worked example, to run in place of a text.
        seed : int
            Which Galaxy the tables of stars hold. With one seed, a star is the same in every query.
        max_stars : float
            The most stars that the query may draw.
        path : str or path, optional
            A file to write the rows to, in the format of its extension.
        overwrite : bool
            Replace an existing file.
        **selection
            The selection options below.

        Returns
        -------
        astropy.table.Table
            The query's rows, or with a path none. A selection narrows the tables of stars. To a query on the stored
            tables it gives the relations `exposure`, `pixels`, `fields` and `z_weights` to join.

        Examples
        --------
        >>> model.sql("SELECT TOP 10 * FROM gaiadr3.gaia_source WHERE DISTANCE(120, -30, ra, dec) < 0.1")
        >>> model.sql("SELECT sum(n_pc2) FROM assemblies WHERE age_gyr < $age", {"age": 1})
        """
        if (text is None) == (query_name is None):
            raise JjcatError("Give either an SQL text or a query_name.")
        text, params = (text, params) if text is not None else query.example(str(query_name), params)
        asked, options = text, parse_selection(selection)
        if query.reads_stars(self._database, text):
            from jjcat.tasks.star_query import StarQuery, answer

            on_stars = StarQuery(text, params, options, seed, max_stars)
            return self._opened.run(lambda database: answer(database, on_stars, path, overwrite)).to_astropy()
        result = self._opened.run(lambda database: query.query_model(database, asked, params, options))
        if path is not None:
            self._database.refuse_as_output(Path(path).expanduser())
            write_result(result, path, overwrite)
            result = Result({}, {}, result.meta | {"rows": len(result)})
        return result.to_astropy()

    @with_options
    def count(
        self,
        by: Axes = (),
        *,
        weight: str = "number",
        mean: str | None = None,
        per_deg2: bool = False,
        each_field: bool = False,
        draws: float | None = None,
        **selection: Unpack[SelectionOptions],
    ) -> "Table":
        """Give the expected numbers of the selected stars, in total or on any axes.

        Parameters
        ----------
        by : str or list of str
            The axes, each EXPR or EXPR:LO:HI:STEP, where EXPR is SQL over a star's columns. Without bins each value
            is a row.
        weight : str
            What each star counts for: "number", "mass", "light", or a band for its light in that band.
        mean : str, optional
            An SQL expression whose mean in each bin is added as a column.
        per_deg2 : bool
            Add the column `count_per_deg2`, the count over the sky area of each row.
        each_field : bool
            Count each row of a list of fields as if it were alone.
        draws : float, optional
            The most stars that a drawn count may use; 4e6 by default.
        **selection
            The selection options below.

        Returns
        -------
        astropy.table.Table
            One row for each bin, with the column `count`. Where that was drawn, `count_error` is its standard error.

        Examples
        --------
        >>> model.count("gaia_g:10:20:0.5", cone_deg=(60, 10, 1))
        >>> model.count("r_kpc:4:14:1", stars="rc", mean="feh")
        """
        options, axes = parse_selection(selection), parse_axes(by)
        result = self._opened.run(
            lambda database: count.count(database, options, axes, weight, mean, per_deg2, each_field, draws)
        )
        return result.to_astropy()

    @with_options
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
        **selection: Unpack[SelectionOptions],
    ) -> "Table":
        """Draw a mock catalogue of the selected stars.

        Parameters
        ----------
        path : str or path, optional
            The file to write, in the format of its extension, or a folder for a partitioned mock.
        seed : int, optional
            The same seed gives the same rows. By default a random one is taken, and recorded in `meta`.
        fraction : float
            The share of the stars to draw.
        columns : str, list of str or mapping, optional
            The columns to make, each NAME or NAME=SQL; or a mapping of names to SQL. "default" is all the usual
            ones.
        bands : str or list of str
            The bands or surveys of the default columns, or of a layout.
        layout : str or path, optional
            The table of another tool, such as "trilegal", or a layout file.
        workers : int, optional
            The number of threads; by default one for each core, up to 8.
        scheduler : Dask Client, cluster or str, optional
            Draw on this Dask cluster, or on that of the scheduler at this address.
        chunk_size : int, optional
            The most rows to write at once, or in one row group of a Parquet file.
        overwrite : bool
            Replace an existing output.
        resume : bool
            Finish an interrupted folder.
        **selection
            The selection options below.

        Returns
        -------
        astropy.table.Table
            One row for each source. With a path, the table has no rows and holds only the mock's `meta`.

        Examples
        --------
        >>> stars = model.sample(cone_deg=(90, 30, 1), mag="gaia_g::18", seed=1)
        """
        from jjcat.tasks.sample import Settings, sample

        settings = Settings(seed, fraction, columns, workers, scheduler, chunk_size, overwrite, resume, layout, bands)
        options = parse_selection(selection)
        return self._opened.run(lambda database: sample(database, options, path, settings)).to_astropy()

    @with_options
    def profile(self, kind: str, **options: Unpack[ProfileOptions]) -> "Table":
        """Give a ready-made profile or distribution of the selected stars.

        Parameters
        ----------
        kind : str
            Which one, such as "density" or "hess". `jjcat profile --help` lists them, and each takes only some
            options.
        by : str or list of str
            Further axes, or other bins for the kind's own, as `count` takes them.
        weight : str
            What each star counts for: "number", "mass", "light", or a band.
        mean : str, optional
            An SQL expression whose mean is given.
        bands : str or list of str, optional
            The bands, for a kind that has magnitudes.
        at_r_kpc, at_z_pc : float, list or Quantity, optional
            The radii and the heights at which it is given.
        cumulative : bool
            Add the cumulative share of the stars.
        smooth : float or list, optional
            The width of a Gaussian that smooths each axis, in the unit of that axis.
        **selection
            The selection options below.

        Returns
        -------
        astropy.table.Table
            The axes, and the values on them.

        Examples
        --------
        >>> model.profile("density", stars="rc", at_r_kpc=[6, 10])
        """
        return self._opened.run(
            lambda database: profile.profile(database, kind, profile.Request.of(options))
        ).to_astropy()

    @with_options
    def plot(
        self,
        kind: str,
        *,
        ax: Any = None,
        value: str | None = None,
        log: bool | None = None,
        **options: Unpack[ProfileOptions],
    ) -> "Figure":
        """Draw a profile or a distribution.

        Parameters
        ----------
        kind : str
            Any kind that `profile` takes, or one of the paper's figures.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on; by default those of a new figure.
        value : str, optional
            The column to draw, where the profile has several.
        log : bool, optional
            Whether the values have a logarithmic scale. By default the kind decides.
        by : str or list of str
            Further axes, or other bins for the kind's own, as `count` takes them.
        weight : str
            What each star counts for: "number", "mass", "light", or a band.
        mean : str, optional
            An SQL expression whose mean is given.
        bands : str or list of str, optional
            The bands, for a kind that has magnitudes.
        at_r_kpc, at_z_pc : float, list or Quantity, optional
            The radii and the heights at which it is given.
        cumulative : bool
            Add the cumulative share of the stars.
        smooth : float or list, optional
            The width of a Gaussian that smooths each axis, in the unit of that axis.
        **selection
            The selection options below.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the axes.
        """
        from jjcat.plots.figures import figure

        return self._opened.run(lambda database: figure(database, kind, profile.Request.of(options), ax, value, log))

    def overview(self, path: PathLike, *, title: str | None = None, overwrite: bool = False) -> None:
        """Write a self-contained HTML report on the model.

        Parameters
        ----------
        path : str or path
            The file to write.
        title : str, optional
            The report's heading.
        overwrite : bool
            Replace an existing file.
        """
        from jjcat.reports.overview import write_overview

        self._opened.run(lambda database: write_overview(database, path, title, overwrite))

    @with_options
    def compare(
        self,
        observed: "TableSource",
        by: Axes = (),
        *,
        columns: Mapping[str, str] | None = None,
        counts: str | None = None,
        ax: Any = None,
        **selection: Unpack[SelectionOptions],
    ) -> "Table":
        """Count observed stars and the model's in the same selection and the same bins.

        Parameters
        ----------
        observed : str, path, table or SkyCoord
            The observed stars.
        by : str or list of str
            The axes, each EXPR or EXPR:LO:HI:STEP, where EXPR is SQL over a star's columns. Without bins each value
            is a row.
        columns : mapping, optional
            Which column holds a quantity, as in `{"ra": "RAJ2000"}`, where its name does not tell.
        counts : str, optional
            The column that says how many selected stars each row holds, if that is not one.
        ax : matplotlib.axes.Axes, optional
            Also draw the comparison on these axes.
        **selection
            The selection options below.

        Returns
        -------
        astropy.table.Table
            One row for each bin, with the observed and the expected number and their ratio.
        """
        from jjcat.tables.read import read_table
        from jjcat.tasks.compare import compare

        table, options = read_table(observed, columns), parse_selection(selection)
        result = self._opened.run(lambda database: compare(database, table, options, parse_axes(by), (), counts))
        if ax is not None:
            from jjcat.plots.comparison import draw_comparison

            draw_comparison(result, ax)
        return result.to_astropy()

    @with_options
    def z_weights(
        self,
        observed: "TableSource",
        *,
        r_bins_kpc: str = "4:14:1",
        dz_pc: Any = 50,
        normalize: str = "midplane",
        columns: Mapping[str, str] | None = None,
        **selection: Unpack[SelectionOptions],
    ) -> "Table":
        """Give the weights by radius and height that make the model's stars lie as observed ones do.

        Parameters
        ----------
        observed : str, path, table or SkyCoord
            The observed stars. They are taken for the thin disk's red clump, unless the selection says otherwise.
        r_bins_kpc : str
            The radial bins, as LO:HI:STEP.
        dz_pc : float or Quantity
            The height of a slice.
        normalize : str
            With "midplane" the weight is 1 there, and with "counts" it gives the observed numbers.
        columns : mapping, optional
            Which column holds a quantity, as in `{"ra": "RAJ2000"}`, where its name does not tell.
        **selection
            The selection options below.

        Returns
        -------
        astropy.table.Table
            The weights omega_z(R, |z|), as the selection option `z_weights` takes them.
        """
        from jjcat.fitting.z_weights import z_weights
        from jjcat.tables.read import read_table

        bins = r_bins_kpc, parse_numbers(dz_pc, "pc", "--dz")[0]
        table, options = read_table(observed, columns), parse_selection(selection)
        return self._opened.run(lambda database: z_weights(database, table, options, *bins, normalize)).to_astropy()
