"""The Python functions that make, open and query files."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jjcat.api.arguments import Names, ParameterSource
from jjcat.api.model import Model
from jjcat.errors import note
from jjcat.files import PathLike
from jjcat.parameters.load import load_parameters, model_name
from jjcat.survey.option_values import parse_names, parse_numbers
from jjcat.tasks import describe, mock_query, query

if TYPE_CHECKING:
    from astropy.table import Table

    from jjcat.api.arguments import TableSource


def build(
    path: PathLike,
    params: ParameterSource = None,
    *,
    changes: Mapping[str, Any] | None = None,
    isochrones: PathLike = "parsec",
    bands: Names = (),
    filters: Mapping[str, Any] | None = None,
    systems: "TableSource | Sequence[TableSource]" = (),
    streams: "TableSource | Sequence[TableSource]" = (),
    accept_edges: bool = False,
    overwrite: bool = False,
) -> Model:
    """Solve a model and write its database.

    Parameters
    ----------
    path : str or path
        The file to write.
    params : str, path, mapping or jjcat.Parameters, optional
        The model, as `load_parameters` takes it; by default "milky-way".
    changes : mapping, optional
        New values on top of those, by dotted key, as in `{"thin.scale_length_kpc": 3}`.
    filters : mapping, optional
        Further bands by name. Each is a transmission curve: FILE, FILE:vega, a table or (table, "vega").
    systems : str, path, table or a list of them
        Your own clusters or satellites.
    streams : str, path, table or a list of them
        Your own stellar streams. The rows of one `name` are the knots of a track.
    isochrones : str or path
        "parsec", "mist", "basti", or an imported pack.
    bands : str or list of str
        Further bands or whole surveys, such as "lsst_r" or "euclid".
    accept_edges : bool
        Use an imported pack's edge for the stars that lie off it.
    overwrite : bool
        Replace an existing file.

    Returns
    -------
    jjcat.Model
        The new database, open for reading.
    """
    from jjcat.store.create import create_database

    parameters = load_parameters(params, changes)
    systems, streams = (given if isinstance(given, list | tuple) else [given] for given in (systems, streams))
    create_database(
        path, parameters, isochrones, parse_names(bands), filters or {}, systems, streams, accept_edges, overwrite
    )
    note(f"Wrote {path}, which holds {model_name(parameters)}.")
    return Model(path)


def open(path: PathLike) -> Model:
    """Open a database for reading.

    Parameters
    ----------
    path : str or path
        A file that `build` wrote, or a preset's name such as "milky-way". A preset is built once, in the user's
        cache.

    Returns
    -------
    jjcat.Model
    """
    return Model(path)


def clear_cache(*, everything: bool = False) -> None:
    """Delete the models and the compiled code that other versions of jjcat left in the cache.

    Parameters
    ----------
    everything : bool
        Also delete those of this version, which will be made again when they are needed.
    """
    from jjcat.tasks import cache

    cache.clear_cache(everything)


def query_mock(path: "TableSource", text: str, params: query.Values = None) -> "Table":
    """Run SQL on a mock.

    Parameters
    ----------
    path : str, path or table
        The mock's file, folder or table, which the query knows as `stars`.
    text : str
        A query in DuckDB's dialect.
    params : mapping or sequence, optional
        The values of its `$name` or `?` placeholders.

    Returns
    -------
    astropy.table.Table
        The query's rows.
    """
    return mock_query.query_mock(path, text, params).to_astropy()


def import_isochrones(
    files: PathLike | Iterable[PathLike], output: PathLike, *, accept_extinction: bool = False, overwrite: bool = False
) -> None:
    """Make an isochrone pack, as `build` takes it.

    Parameters
    ----------
    files : str, path or a list of them
        Isochrones as their makers' sites give them: files, folders or archives.
    output : str or path
        The pack to write.
    accept_extinction : bool
        Take photometry that includes extinction.
    overwrite : bool
        Replace an existing pack.
    """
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
    """Make a cube for the selection option `dust` from a 3D map of the dustmaps package.

    Parameters
    ----------
    name : str
        The map's name in dustmaps.
    output : str or path
        The FITS file to write.
    file : str or path, optional
        The map's own file, if dustmaps does not find it.
    nside : int
        The HEALPix resolution of the cube.
    overwrite : bool
        Replace an existing file.
    """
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
    """Give the stars of one age and metallicity, as the mocks of a model have them.

    Parameters
    ----------
    name : str or path
        "parsec", "mist", "basti", or an imported pack.
    age_gyr : float or Quantity
        The age.
    feh : float
        The metallicity [Fe/H].
    high_alpha : bool, optional
        Whether the stars have the [alpha/Fe] of the halo and the thick disk, or that of the thin disk. By default
        they
        have the first from 10 Gyr on, as the stars of a cluster or a satellite do.
    bands : str or list of str
        Further bands or whole surveys.
    params : str, path, mapping or jjcat.Parameters, optional
        The model, as `load_parameters` takes it; by default "milky-way".

    Returns
    -------
    astropy.table.Table
        One row for each point of the isochrone.
    """
    age_gyr = parse_numbers(age_gyr, "Gyr", "--age")[0]
    return describe.isochrone(name, age_gyr, feh, high_alpha, parse_names(bands), load_parameters(params)).to_astropy()
