"""The processes that do a server's work. One that runs too long, grows too large or is aborted is killed."""

import multiprocessing
import os
import shutil
import signal
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from jjcat.errors import JjcatError
from jjcat.serve import limits
from jjcat.serve.catalogue import Table, tables_of
from jjcat.serve.queries import Served
from jjcat.store.database import Database
from jjcat.store.rebuild import LackingBandError

Task = Callable[[Served, Path], Any]  # which may write the file of that path
_WATCH_SECONDS = 0.02
_IDLE_SHARE = 0.85  # of the limit on memory; a process that keeps more after a job starts anew


class _TooLargeError(JjcatError):
    """A process has passed the limit on memory."""


class Model(NamedTuple):
    """The served model, as the server has opened it, and the seed of its Galaxy."""

    database: Database
    seed: int


def list_tables(served: Served, _: Path) -> list[Table]:
    return served.tables


def _work(pipe: Connection, file: Path, preset: str | None, seed: int, scratch: str) -> None:
    """Send None once the model is read. Then answer each task with its outcome and None, or None and a message."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server ends this process
    warnings.simplefilter("ignore")
    tempfile.tempdir = scratch
    database = Database(file, preset)
    served = Served(database, tables_of(database), seed)
    database.forget_pages()
    with suppress(EOFError, BrokenPipeError):
        pipe.send(None)
        while True:
            task, path = pipe.recv()
            try:
                pipe.send((task(served, path), None))
            except LackingBandError as lacking:
                pipe.send((None, f"The server's model lacks {', '.join(lacking.bands)}. Its --bands adds those."))
            except JjcatError as error:
                pipe.send((None, str(error).replace(f"{path.parent}{os.sep}", "").replace(scratch, "")))
            except Exception as error:  # a fault of ours must not end the service
                traceback.print_exc()
                pipe.send((None, f"The server failed with a {type(error).__name__}, which its log describes."))


class Worker:
    """One process, whose temporary files lie in a `folder` of the server's."""

    def __init__(self, model: Model, folder: Path) -> None:
        self._model, self._folder = model, folder
        self._start()

    def _start(self) -> None:
        os.environ.setdefault("MALLOC_ARENA_MAX", "1")  # or each of its threads keeps the memory that it has freed
        context = multiprocessing.get_context("spawn")
        self._scratch = tempfile.mkdtemp(dir=self._folder)
        self._pipe, other_end = context.Pipe()
        database, seed = self._model
        arguments = other_end, database.own_file().resolve(), database.preset, seed, self._scratch
        self._process = context.Process(target=_work, args=arguments, daemon=True)
        self._process.start()
        other_end.close()
        self._is_ready = False

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _memory_bytes(self) -> int:
        return int(psutil.Process(self._process.pid).memory_info().rss)

    def _wait(self, seconds: float, is_aborted: Callable[[], bool]) -> None:
        deadline = time.monotonic() + seconds
        while not self._pipe.poll(_WATCH_SECONDS):
            if is_aborted():
                raise JjcatError("The job was aborted.")
            if time.monotonic() > deadline:
                raise JjcatError(f"The job ran for over {seconds:g} s, which is its limit. Narrow it.")
            if self._is_ready and self._memory_bytes() > limits.JOB_BYTES:
                raise _TooLargeError(
                    f"The job needs over {limits.JOB_BYTES / 1e9:g} GB, which is the limit. Narrow it."
                )

    def run(self, task: Task, path: Path, seconds: float, is_aborted: Callable[[], bool]) -> Any:
        """Return what a task returns, or raise its error. One that lacks memory is tried again in a new process."""
        if self._is_ready:
            with suppress(_TooLargeError):
                return self._run_once(task, path, seconds, is_aborted)
        return self._run_once(task, path, seconds, is_aborted)

    def _run_once(self, task: Task, path: Path, seconds: float, is_aborted: Callable[[], bool]) -> Any:
        is_sound = False
        try:
            if not self._is_ready:
                self._wait(limits.SECONDS, is_aborted)
                self._pipe.recv()
                self._is_ready = True
            self._pipe.send((task, path))
            self._wait(seconds, is_aborted)
            outcome, message = self._pipe.recv()
            is_sound = self._memory_bytes() < _IDLE_SHARE * limits.JOB_BYTES
        except (EOFError, OSError, psutil.Error):
            raise JjcatError("The job's process ended without an answer.") from None
        finally:
            if not is_sound:
                self.stop()
                self._start()
        if message is not None:
            raise JjcatError(message)
        return outcome
