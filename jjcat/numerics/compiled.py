"""`@compiled` turns a plain loop into machine code that is cached on disk and releases the interpreter's lock.

A compiled function makes no arrays: its caller passes those that it is to fill. So numba need not count references,
which makes the loops quicker, and loading them needs little of numba.
"""

import getpass
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from platformdirs import user_cache_path

from jjcat.version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])
_MAY_REORDER = {"reassoc", "contract", "arcp", "nsz", "afn"}  # but NaN and infinity keep their meaning


@cache
def _cache_folder() -> Path:
    """The user's own, so that the install may be read-only. numba sees a change to a function's own file only, so the
    name depends on all files that are compiled.
    """
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    digest = hashlib.sha256(b"".join(source for source in sources if b"@compiled" in source)).hexdigest()[:12]
    folder = Path(os.environ.get("JJCAT_CACHE") or user_cache_path("jjcat")) / f"{__version__}-{digest}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return _temporary_cache() / folder.name
    return folder


def _temporary_cache() -> Path:
    """The cache holds code, so a folder that another user could write to will not do."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir()) / f"jjcat-cache-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    is_private = not hasattr(os, "getuid") or (status.st_uid == user and not status.st_mode & 0o077)
    return folder if is_private else Path(tempfile.mkdtemp(prefix="jjcat-cache-"))


@cache
def _note(text: str) -> None:
    """Said once."""
    print(text, file=sys.stderr)


class _Cache:
    """numba's own, but opened only when a function is first called."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _files(self) -> Any:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_cache_folder())
        try:
            return FunctionCache(self._function)
        finally:
            numba.config.CACHE_DIR = usual

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba's own method first loads its whole compiler, which takes longer than most counts.
            found = self._files._load_overload(signature, context)
        except Exception:  # a damaged file can fail in any way
            found = None
            with suppress(Exception):
                self._files.flush()
        if found is None:
            _note("Compiling jjcat's loops for this machine. Later runs will not need to.")
        return found

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            self._files.save_overload(signature, code)
        except Exception as error:
            reason = getattr(error, "strerror", None) or type(error).__name__
            _note(f"Could not keep the compiled loops ({reason}). Free some space, or set JJCAT_CACHE to a folder.")


def compiled(function: Function) -> Function:
    dispatcher = numba.njit(
        nogil=True, error_model="numpy", fastmath=_MAY_REORDER, _nrt=False, forceinline=True, no_cfunc_wrapper=True
    )(function)
    dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)
