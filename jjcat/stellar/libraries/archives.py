"""The text files among files, folders and archives, one at a time."""

import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from jjcat.errors import JjcatError
from jjcat.files import DECOMPRESSORS, PathLike, encoding_of, existing

MAX_FILE_BYTES = 20 * 10**9
_LONGEST_LINE, _DEEPEST = 100_000, 4
_BROKEN = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, RuntimeError)


class TextFile(NamedTuple):
    name: str
    lines: Iterator[str]
    is_named: bool  # by the user, not found in a folder or an archive


def _is_hidden(name: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(name).parts)


def _broken(name: str, error: Exception) -> JjcatError:
    return JjcatError(f"{name} is truncated or cannot be read ({error}); download it again.")


def _lines(stream: Any, head: bytes, name: str) -> Iterator[str]:
    text, size = io.TextIOWrapper(stream, encoding_of(head), errors="replace"), 0
    try:
        while line := text.readline(_LONGEST_LINE):
            if (size := size + len(line)) > MAX_FILE_BYTES:
                raise JjcatError(f"{name} holds more than the limit of {MAX_FILE_BYTES / 1e9:g} GB; split it.")
            yield line
    except _BROKEN as error:
        raise _broken(name, error) from None


def _unpacked(stream: Any, name: str, is_named: bool, depth: int = 0) -> Iterator[TextFile]:
    if depth > _DEEPEST:
        raise JjcatError(f"{name} lies too many archives deep; unpack it first.")
    try:
        head = stream.read(512)
        stream.seek(0)
        if opener := next((opener for magic, opener in DECOMPRESSORS.items() if head.startswith(magic)), None):
            yield from _unpacked(opener(stream), name, is_named, depth + 1)
        elif head.startswith(b"PK"):
            with zipfile.ZipFile(stream) as archive:
                for entry in archive.infolist():
                    if entry.file_size > MAX_FILE_BYTES:
                        raise JjcatError(
                            f"{name} unpacks to more than the limit of {MAX_FILE_BYTES / 1e9:g} GB; split it."
                        )
                    if not (entry.is_dir() or _is_hidden(entry.filename)):
                        yield from _unpacked(archive.open(entry), f"{name}/{entry.filename}", False, depth + 1)
        elif head[257:262] == b"ustar":
            with tarfile.open(fileobj=stream, mode="r:") as bundle:
                for member in bundle:
                    if member.isfile() and not _is_hidden(member.name):
                        yield from _unpacked(bundle.extractfile(member), f"{name}/{member.name}", False, depth + 1)
        else:
            yield TextFile(name, _lines(stream, head, name), is_named)
    except _BROKEN as error:
        raise _broken(name, error) from None


def text_files(paths: Iterable[PathLike]) -> Iterator[TextFile]:
    for given in (Path(path).expanduser() for path in paths):
        found = [
            path
            for path in sorted(given.rglob("*"))
            if path.is_file() and not _is_hidden(path.relative_to(given).as_posix())
        ]
        for path in found if given.is_dir() else [existing(given)]:
            with path.open("rb") as stream:
                yield from _unpacked(stream, path.as_posix(), not given.is_dir())
