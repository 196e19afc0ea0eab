"""The user's own folder for what jjcat can make again, so that the install may be read-only."""

import getpass
import hashlib
import os
import tempfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from jjcat.version import __version__

STAMP = r"\d+\.\d+[\w.]*-[0-9a-f]{12}"


def stamp(sources: Iterable[bytes]) -> str:
    """A name for what this release makes from these sources."""
    digest = hashlib.sha256()
    for source in sources:
        digest.update(source)
    return f"{__version__}-{digest.hexdigest()[:12]}"


@cache
def _temporary_folder() -> Path:
    """The cache holds code, so a folder that another user could write to will not do."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir()) / f"jjcat-cache-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    is_private = not hasattr(os, "getuid") or (status.st_uid == user and not status.st_mode & 0o077)
    return folder if is_private else Path(tempfile.mkdtemp(prefix="jjcat-cache-"))


def own_folder() -> Path:
    """Return the cache that the user has chosen, which may be read-only."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("JJCAT_CACHE") or user_cache_path("jjcat")).expanduser()


def cache_folder() -> Path:
    """Return the folder to write to: the user's own, or else a temporary one."""
    folder = own_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return _temporary_folder()
    return folder
