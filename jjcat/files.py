"""Read files as people save them."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import tomllib
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jjcat.errors import JjcatError, JjcatWarning, unknown

PathLike = str | os.PathLike[str]

DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh": bz2.open}
# A real table shrinks to a tenth or so. A small file must not fill the memory.
_FREELY_UNPACKED_BYTES, _MOST_SHRINKING, _BLOCK_BYTES = 100_000_000, 100, 2**24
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


def ready_or_own(kind: str, name_or_path: PathLike, ready: Mapping[str, Path]) -> Path:
    """A shipped file by its name, or else the user's."""
    text = os.fspath(name_or_path)
    if text not in ready and (Path(text).suffix or Path(text).is_file()):
        return existing(text)
    if text.lower() not in ready:
        raise unknown(kind, text, ready)
    return ready[text.lower()]


def encoding_of(data: bytes) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:200]
    if encoding == "utf-8" and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


@contextmanager
def reading(path: PathLike, what: str) -> Iterator[None]:
    """Around another library's reader, which may fail in any way on a damaged file. Rust's panics are no Exception."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except (JjcatError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except MemoryError:
        raise JjcatError(f"{path} does not fit in memory; save a part of it.") from None
    except BaseException as error:
        reason = (str(error).strip() or type(error).__name__).splitlines()[0][:200]
        raise JjcatError(f"{path} is truncated, or not {what} that jjcat can read: {reason}") from None
    # The others are about units and keywords of columns that we may never use.
    for ours in (one for one in caught if issubclass(one.category, JjcatWarning)):
        warnings.warn(ours.message, stacklevel=3)


@contextmanager
def _within(raw: io.BufferedReader) -> Iterator[Any]:
    head = raw.peek(8)
    if head.startswith(b"PK") and zipfile.is_zipfile(raw.name):
        with zipfile.ZipFile(raw) as archive:
            members = [name for name in archive.namelist() if not name.startswith("__MACOSX") and name[-1] != "/"]
            if len(members) == 1:
                with archive.open(members[0]) as stream:
                    yield stream
                return
        raw.seek(0)
    opener = next((opener for magic, opener in DECOMPRESSORS.items() if head.startswith(magic)), None)
    with opener(raw) if opener else raw as stream:
        yield stream


@contextmanager
def unpacked(path: Path) -> Iterator[Any]:
    """The file's bytes as a stream, from within gzip, bzip2, xz, or a zip archive of that one file."""
    with path.open("rb") as raw, _within(raw) as stream:
        yield stream


def read_unpacked(path: Path) -> bytes:
    blocks = []
    with reading(path, "a file"), path.open("rb") as raw, _within(raw) as stream:
        if stream is raw:
            return path.read_bytes()
        while block := stream.read(_BLOCK_BYTES):
            blocks.append(block)
            if sum(map(len, blocks)) > max(_FREELY_UNPACKED_BYTES, _MOST_SHRINKING * raw.tell()):
                raise JjcatError(
                    f"{path} unpacks to over {_MOST_SHRINKING} times its size, which is the limit; unpack it first."
                )
        return b"".join(blocks)


def is_code_page(data: bytes) -> bool:
    """Whether the bytes are no Unicode."""
    try:
        data.isascii() or data.decode(encoding_of(data))
    except UnicodeDecodeError:
        return True
    return False


def decode(data: bytes, name: str, is_whole: bool = True) -> str:
    """Text from bytes in UTF-8, UTF-16, UTF-32 or a Windows code page, with plain line ends."""
    try:
        text = codecs.getincrementaldecoder(encoding_of(data))().decode(data, is_whole)
    except UnicodeError:
        # Numbers and keys are ASCII in every code page; only comments and labels can differ.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise JjcatError(f"{name} is not a text file.")
    for typed, plain in _TYPOGRAPHY.items():
        text = text.replace(typed, plain)
    return text if text.isascii() else unicodedata.normalize("NFC", text)  # macOS may save an accent apart


def read_text(path: PathLike) -> str:
    return decode(read_unpacked(existing(path)), str(path))


def parse_toml(text: str, name: str) -> dict[str, Any]:
    if not text.strip():
        raise JjcatError(f"{name} is empty.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise JjcatError(
            f"{name} is not valid TOML: {error}. Numbers take a decimal point, and text takes straight quotes."
        ) from None


def check_version(stated: Any, newest: int, path: PathLike) -> None:
    """Of a file's format. It may be typed as 1, "1" or 1.0."""
    if not (found := re.fullmatch(r"\s*([1-9]\d*)(\.0*)?\s*", str(stated))):
        raise JjcatError(f"{path} has format_version = {stated!r}. Write format_version = {newest}.")
    if int(found[1]) > newest:
        raise JjcatError(f"{path} has format_version {stated}, from a newer jjcat; upgrade jjcat to read it.")


def read_toml(path: Path, newest_version: int) -> dict[str, Any]:
    """A file in one of our formats, without its `format_version`."""
    tree = parse_toml(read_text(path), str(path))
    check_version(tree.pop("format_version", newest_version), newest_version, path)
    return tree
