"""Database-backed mock catalogues of the Milky Way, from the Just-Jahreiss model.

The names in `__all__` are the public interface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jjcat.errors import JjcatError, JjcatWarning
from jjcat.version import __version__

if TYPE_CHECKING:
    from jjcat.api.files import build, clear_cache, import_dust, import_isochrones, isochrone, open, query_mock
    from jjcat.api.fits import Likelihood, Sweep, fit, fit_amr
    from jjcat.api.model import Model
    from jjcat.parameters.load import load_parameters
    from jjcat.parameters.sections import Parameters

__all__ = [
    "JjcatError",
    "JjcatWarning",
    "Likelihood",
    "Model",
    "Parameters",
    "Sweep",
    "__version__",
    "build",
    "clear_cache",
    "fit",
    "fit_amr",
    "import_dust",
    "import_isochrones",
    "isochrone",
    "load_parameters",
    "open",
    "query_mock",
]
_HOMES = ("api.model", "api.files", "api.fits", "parameters.load")


def __getattr__(name: str) -> Any:
    # On first use, so that `jjcat --help` need not wait for NumPy and DuckDB.
    if name not in __all__:
        raise AttributeError(f"module 'jjcat' has no attribute '{name}'")
    homes = (import_module(f"jjcat.{home}") for home in _HOMES)
    return next(getattr(home, name) for home in homes if hasattr(home, name))


def __dir__() -> list[str]:
    return __all__
