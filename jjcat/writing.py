"""Write files that are whole or absent, and lose none that were there before."""

import errno
import glob
import os
import platform
import shutil
import tempfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from jjcat.errors import JjcatError
from jjcat.files import PathLike

LOCK = ".jjcat-lock"
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS)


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


@contextmanager
def locked(path: Path, when_taken: Callable[[], None]) -> Iterator[None]:
    """Hold the lock `path`, which the system frees if the run is killed. Some shared disks have no locks, and there
    the run goes on without one. If another run has it, `when_taken` may raise; else this run waits.
    """
    from filelock import FileLock, Timeout

    lock = FileLock(path)
    with ExitStack() as stack:
        try:
            try:
                stack.enter_context(lock.acquire(timeout=0))
            except Timeout:
                when_taken()
                stack.enter_context(lock.acquire())
        except (NotImplementedError, OSError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise JjcatError(f"Could not write {path.parent}: {error.strerror or error}.") from None
        yield


def _another_run(target: Path) -> JjcatError:
    return JjcatError(f"Another run is writing {target}. Wait for it, stop it, or write elsewhere.")


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Make the folder if it is new, and refuse one that another run is writing."""

    def refuse() -> None:
        raise _another_run(folder)

    is_new = not folder.exists()
    with writing(folder):
        folder.mkdir(exist_ok=True)
    try:
        with locked(folder / LOCK, refuse):
            try:
                yield
            finally:
                with suppress(OSError):
                    (folder / LOCK).unlink()
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # only if nothing was written


def _has_live_writer(folder: Path, prefix: str) -> bool:
    """Tell whether a process of this machine is writing the same file, and delete what killed ones left of it."""
    is_written = False
    for path in folder.glob(f"{glob.escape(prefix)}*.partial*"):
        import psutil

        with suppress(OSError, ValueError):
            if psutil.pid_exists(int(path.name.removeprefix(prefix).split(".")[0])):
                is_written = True
            else:
                path.unlink()
    return is_written


def _rename_unless_taken(partial: Path, target: Path) -> None:
    """Raise FileExistsError if the target exists, however lately it was made."""
    try:
        os.link(partial, target)
    except FileExistsError:
        raise
    except OSError:  # many shared disks have no hard links
        target.touch(exist_ok=False)
        partial.replace(target)


@contextmanager
def atomic(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden path beside the target, and rename it into place once it is whole and on disk.

    Without `overwrite`, a file that has appeared meanwhile stays, and the new one is kept under another name.
    """
    target = check_target(path, overwrite).resolve()
    name = target.name if len(target.name) <= 100 else f"{target.name[:90]}{zlib.crc32(os.fsencode(target.name)):x}"
    prefix, token = f".{name}.{zlib.crc32(platform.node().encode()):x}.", os.urandom(3).hex()
    partial = target.with_name(f"{prefix}{os.getpid()}.{token}.partial")
    try:
        with writing(target):
            if _has_live_writer(target.parent, prefix) and not overwrite:
                raise _another_run(target)
            yield partial
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            try:
                (Path.replace if overwrite else _rename_unless_taken)(partial, target)
            except FileExistsError:
                kept = partial.replace(target.with_stem(f"{target.stem}-{token}"))
                raise JjcatError(f"Another run wrote {target} meanwhile, so this result is in {kept.name}.") from None
    finally:
        partial.unlink(missing_ok=True)
        partial.with_name(partial.name + ".wal").unlink(missing_ok=True)


def write_whole_text(path: PathLike, text: str, overwrite: bool = True) -> None:
    with atomic(path, overwrite) as partial:
        partial.write_text(text, encoding="utf-8")


@contextmanager
def replacing_files(folder: Path, earlier: Collection[str]) -> Iterator[Path]:
    """Yield a hidden folder, whose files then take the place of the `earlier` ones and of those of the same names.

    All are replaced or none: an error or Ctrl-C puts the earlier files back. Other files stay as they are.
    """
    with writing(folder):
        scratch = Path(tempfile.mkdtemp(dir=folder, prefix=".unfinished-"))
        new, old = scratch / "new", scratch / "old"
        moves: list[tuple[Path, Path]] = []
        try:
            new.mkdir()
            old.mkdir()
            yield new
            names = sorted(path.name for path in new.iterdir())
            moves += [(folder / name, old / name) for name in sorted({*earlier, *names}) if (folder / name).is_file()]
            moves += [(new / name, folder / name) for name in names]
            for source, target in moves:
                source.replace(target)
        except BaseException:
            for source, target in reversed(moves):
                if not source.exists():
                    target.replace(source)
            shutil.rmtree(scratch)
            raise
        shutil.rmtree(scratch)
