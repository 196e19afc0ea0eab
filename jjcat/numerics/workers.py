"""Run tasks on threads or on a Dask cluster, and hand their results back in order."""

import os
import pickle
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from jjcat.errors import JjcatError, warn

Outcome = TypeVar("Outcome")
_CONNECT_SECONDS = 10
_this_thread = threading.local()


def default_workers() -> int:
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)


def stop_if_abandoned() -> None:
    """For a long task to call between its steps: Python cannot stop a thread, and waits for it before it exits."""
    if hasattr(_this_thread, "abandoned") and _this_thread.abandoned.is_set():
        raise CancelledError


@dataclass(frozen=True)
class Workers:
    """`ahead` bounds the results that wait in memory."""

    submit: Callable[..., Any]
    shared: Any
    ahead: int

    def map(self, task: Callable[[Any, Any], Outcome], items: Iterable[Any]) -> Iterator[Outcome]:
        """`task(shared, item)` for each item."""
        waiting: deque[Any] = deque()
        try:
            for item in items:
                waiting.append(self.submit(task, self.shared, item))
                if len(waiting) > self.ahead:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            for future in waiting:
                future.cancel()


def _connect(scheduler: Any, stack: ExitStack) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise JjcatError(
            "--scheduler needs Dask: install jjcat with its extra, as in `pip install '.[dask]'`."
        ) from None
    if hasattr(scheduler, "submit"):
        return scheduler
    if not (isinstance(scheduler, str) or hasattr(scheduler, "scheduler_address")):
        raise JjcatError(f"The scheduler is a Dask Client, a cluster or an address, and not {scheduler!r}.")
    try:
        return stack.enter_context(Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError) as error:
        raise JjcatError(f"No Dask scheduler answers at {scheduler} ({error}). Check --scheduler.") from None


@contextmanager
def _cluster(scheduler: Any, shared: Any) -> Iterator[Workers]:
    with ExitStack() as stack:
        client = _connect(scheduler, stack)
        import cloudpickle
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        if not client.nthreads():
            warn("The Dask scheduler has no workers yet. jjcat waits for them: start some, or stop with Ctrl-C.")
        # As a task, not scattered: the scheduler can then make it again when the workers that hold it die.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            model = client.submit(pickle.loads, cloudpickle.dumps(shared), pure=False)
        try:
            yield Workers(
                lambda *task: client.submit(*task, pure=False), model, 16 + 4 * sum(client.nthreads().values())
            )
        except (KilledWorker, FutureCancelledError) as error:
            raise JjcatError(f"The cluster lost a task ({error}). For a folder, run again with --resume.") from None


@contextmanager
def start_workers(shared: Any, threads: int | None = None, scheduler: Any = None) -> Iterator[Workers]:
    """Threads suffice on one machine, since NumPy and the compiled loops release the interpreter's lock."""
    if threads is not None and (threads < 1 or scheduler is not None):
        raise JjcatError("--workers takes a number from 1 up, and cannot go with --scheduler, whose cluster sets it.")
    if scheduler is not None:
        with _cluster(scheduler, shared) as workers:
            yield workers
        return
    threads, abandoned = threads or default_workers(), threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_this_thread, "abandoned", abandoned))
    try:
        yield Workers(pool.submit, shared, threads + 3)
    finally:
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)


def in_background(task: Callable[[], Outcome]) -> Future[Outcome]:
    pool = ThreadPoolExecutor(1)
    future = pool.submit(task)
    pool.shutdown(wait=False)
    return future


def mapped(task: Callable[[Any], Outcome], items: Iterable[Any]) -> Iterator[Outcome]:
    """`map` on this machine's cores."""
    with start_workers(None) as workers:
        yield from workers.map(lambda _, item: task(item), items)
