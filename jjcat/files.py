"""Read text as people save it, and write files that are whole or absent."""

import codecs
import glob
import os
import platform
import tomllib
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jjcat.errors import JjcatError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Word processors swap these in; none has a meaning of its own in our files.
_TYPOGRAPHY = {"\r\n": "\n", "\r": "\n", "\u2212": "-", "\u00a0": " ", "\ufeff": "", "\u200b": "", "\x1a": ""}


def existing(path: PathLike) -> Path:
    found = Path(path).expanduser()
    if not found.is_file():
        raise JjcatError(f"{found} is a folder; give a file." if found.is_dir() else f"No such file: {found}.")
    return found


def encoding_of(data: bytes) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:200]
    if encoding == "utf-8" and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def decode(data: bytes, name: str) -> str:
    """Text from bytes in UTF-8, UTF-16, UTF-32 or a Windows code page, with plain line ends."""
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError:
        # Numbers and keys are ASCII in every code page; only comments and labels can differ.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise JjcatError(f"{name} is not a text file.")
    for typed, plain in _TYPOGRAPHY.items():
        text = text.replace(typed, plain)
    return text


def read_text(path: PathLike) -> str:
    return decode(existing(path).read_bytes(), str(path))


def parse_toml(text: str, name: str) -> dict[str, Any]:
    if not text.strip():
        raise JjcatError(f"{name} is empty.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise JjcatError(
            f"{name} is not valid TOML: {error}. Numbers take a decimal point, and text takes straight quotes."
        ) from None


def _check_parent(target: Path) -> None:
    if not target.parent.is_dir():
        raise JjcatError(f"The folder {target.parent} does not exist; create it first.")


def check_target_folder(path: PathLike) -> Path:
    """Refuse a folder that cannot be made, before any work is done."""
    folder = Path(path).expanduser()
    if folder.is_file():
        raise JjcatError(f"{folder} is a file; give a folder.")
    _check_parent(folder)
    return folder


def check_target(path: PathLike, overwrite: bool) -> Path:
    """Refuse an output path before any work is done."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise JjcatError(f"{target} is a folder; give a file name.")
    if target.exists() and not overwrite:
        raise JjcatError(f"{target} exists. Pass --overwrite to replace it.")
    _check_parent(target)
    if not os.access(target.parent, os.W_OK):
        raise JjcatError(f"The folder {target.parent} is not writable; choose another.")
    return target


@contextmanager
def writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise JjcatError(f"Could not write {target}: {error.strerror or error}.") from None


def release_cache(path: Path) -> None:
    """Send a large, growing file on to the disk. Filling ever new memory with it takes several times as long."""
    if hasattr(os, "posix_fadvise") and path.exists() and path.stat().st_size > 2**28:
        with path.open("rb") as stream:
            os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _remove_orphans(folder: Path, prefix: str) -> None:
    """Delete what a killed process of this machine left while it wrote the same file."""
    for path in folder.glob(f"{glob.escape(prefix)}*.partial*") if os.name == "posix" else ():
        try:
            os.kill(int(path.name.removeprefix(prefix).split(".")[0]), 0)
        except ProcessLookupError:
            path.unlink(missing_ok=True)
        except (OSError, ValueError):
            continue


@contextmanager
def atomic(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden path beside the target, and rename it into place once it is whole and on disk."""
    target = check_target(path, overwrite).resolve()
    prefix = f".{target.name[:100]}.{zlib.crc32(platform.node().encode()):x}."
    partial = target.with_name(f"{prefix}{os.getpid()}.{os.urandom(3).hex()}.partial")
    try:
        with writing(target):
            _remove_orphans(target.parent, prefix)
            yield partial
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
        partial.with_name(partial.name + ".wal").unlink(missing_ok=True)
