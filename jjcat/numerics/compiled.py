"""`@compiled` turns a plain loop into machine code that is cached on disk and releases the interpreter's lock.

A compiled function makes no arrays: its caller passes those that it is to fill. So numba need not count references,
which makes the loops quicker, and loading them needs little of numba.
"""

import shutil
import sys
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

from jjcat.cache import cache_folder, own_folder, stamp
from jjcat.resources import PACKAGE

Function = TypeVar("Function", bound=Callable[..., Any])
_MAY_REORDER = {"reassoc", "contract", "arcp", "nsz", "afn"}  # but NaN and infinity keep their meaning
_importing = threading.Lock()


@cache
def loops_stamp() -> str:
    """numba sees a change to a function's own file only, so their folder's name depends on all that are compiled."""
    sources = (path.read_bytes() for path in sorted(PACKAGE.rglob("*.py")))
    return stamp(source for source in sources if b"@compiled" in source)


@cache
def _loops_folder() -> Path:
    """Return the folder for this kind of processor, since machines with others may share the cache."""
    from numba.core.registry import cpu_target

    system, processor, features = cpu_target.target_context.codegen().magic_tuple()
    name = Path(loops_stamp(), f"{processor}-{zlib.crc32(f'{system} {features}'.encode()):08x}")
    folder, read_only = cache_folder() / name, own_folder() / name
    if not folder.exists():  # numba reads only from a folder that it can write to
        with suppress(OSError):
            for path in read_only.rglob("*.nb?"):
                (copy := folder / path.relative_to(read_only)).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, copy)
    return folder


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
        import numba
        from numba.core.caching import FunctionCache

        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_loops_folder())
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


def _dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    with _importing:  # numba's modules import each other, which two threads cannot do at once
        import numba

    options |= {"nogil": True, "forceinline": True, "_nrt": False, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", fastmath=_MAY_REORDER, **options)(function)


class _Loop:
    """numba is imported at the first call, so that other threads can work meanwhile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        update_wrapper(self, function)

    @cached_property
    def _numba_type_(self) -> Any:
        """What another compiled function calls. Without a way in from Python, it is quicker to compile."""
        self._inner = _dispatcher(self._function, no_cpython_wrapper=True)  # its type holds it only weakly
        return self._inner._numba_type_

    @cached_property
    def _from_python(self) -> Any:
        dispatcher = _dispatcher(self._function)
        dispatcher._cache = _Cache(self._function)
        return dispatcher

    def __call__(self, *arguments: Any) -> Any:
        return self._from_python(*arguments)


def compiled(function: Function) -> Function:
    return cast(Function, _Loop(function))
