"""The jobs of a server, with the phases of the Universal Worker Service: those that wait, run, or keep a result."""

import asyncio
import secrets
import shutil
import tempfile
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request

from jjcat.errors import JjcatError
from jjcat.serve import limits
from jjcat.serve.workers import Model, Task, Worker

ACTIVE = ("PENDING", "QUEUED", "EXECUTING")
_PATIENCE_SECONDS = 0.25  # between two looks at whether a client still waits


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


@dataclass(eq=False)
class Job:
    """Only one that `is_listed` can be found by its id. The others serve one request each."""

    id: str
    folder: Path
    parameters: dict[str, str]
    is_listed: bool
    phase: str = "PENDING"
    seconds: int = limits.SECONDS
    created: datetime = field(default_factory=now)
    destruction: datetime = field(default_factory=lambda: now() + timedelta(seconds=limits.KEPT_SECONDS))
    started: datetime | None = None
    ended: datetime | None = None
    file_name: str = "result"
    outcome: Any = None
    error: str | None = None

    @property
    def path(self) -> Path:
        return self.folder / self.file_name

    def end(self, phase: str, error: str | None = None) -> None:
        if self.phase in ACTIVE:
            self.error, self.ended, self.phase = error, now(), phase


class Jobs:
    """All files lie in one temporary folder, which `close` deletes."""

    def __init__(self, model: Model) -> None:
        self.by_id: dict[str, Job] = {}
        self._folder = Path(tempfile.mkdtemp(prefix="jjcat-serve-"))
        self._threads = ThreadPoolExecutor(limits.RUNNING)
        self._idle: SimpleQueue[Worker] = SimpleQueue()
        for _ in range(limits.RUNNING):
            self._idle.put(Worker(model, self._folder))

    def close(self) -> None:
        for job in self.by_id.values():
            job.end("ABORTED")
        self._threads.shutdown(cancel_futures=True)
        while not self._idle.empty():
            self._idle.get().stop()
        shutil.rmtree(self._folder, ignore_errors=True)

    def delete(self, job: Job) -> None:
        job.end("ABORTED")
        self.by_id.pop(job.id, None)
        shutil.rmtree(job.folder, ignore_errors=True)

    def delete_expired(self) -> None:
        for job in [job for job in self.by_id.values() if job.destruction <= now()]:
            self.delete(job)

    def create(self, parameters: dict[str, str], is_listed: bool) -> Job:
        kept_bytes = sum(
            job.path.stat().st_size for job in self.by_id.values() if job.phase == "COMPLETED" and job.path.exists()
        )
        if is_listed and (len(self.by_id) >= limits.KEPT or kept_bytes > limits.KEPT_BYTES):
            raise HTTPException(503, "The server keeps as many jobs and results as it may. Delete some of yours.")
        name = secrets.token_hex(12)
        job = self.by_id[name] = Job(name, self._folder / name, parameters, is_listed)
        job.folder.mkdir()
        return job

    def _run(self, job: Job, task: Task) -> None:
        if job.phase != "QUEUED":
            return
        job.phase, job.started = "EXECUTING", now()
        worker = self._idle.get()
        try:
            job.outcome = worker.run(task, job.path, job.seconds, lambda: job.ended is not None)
            job.end("COMPLETED")
        except JjcatError as error:
            job.end("ERROR", str(error))
        finally:
            self._idle.put(worker)

    def start(self, job: Job, task: Task, file_name: str) -> "Future[None]":
        if sum(one.phase == "QUEUED" for one in self.by_id.values()) >= limits.WAITING:
            message = f"The server is busy: {limits.WAITING} jobs are waiting. Try again later."
            raise HTTPException(503, message, {"Retry-After": "10"})
        job.phase, job.file_name = "QUEUED", file_name
        return self._threads.submit(self._run, job, task)

    async def finished(self, request: Request, task: Task, file_name: str = "result") -> Job:
        """Run a task while a client waits for it, and return its job, which the caller must delete."""
        job = self.create({}, is_listed=False)
        try:
            running = asyncio.wrap_future(self.start(job, task, file_name))
            while not (await asyncio.wait([running], timeout=_PATIENCE_SECONDS))[0]:
                if await request.is_disconnected():
                    break
            if job.phase != "COMPLETED":
                raise JjcatError(job.error or "The job was aborted.")
        except BaseException:
            self.delete(job)
            raise
        return job

    async def outcome(self, request: Request, task: Task) -> Any:
        """Run a task that writes no file, and return what it returns."""
        self.delete(job := await self.finished(request, task))
        return job.outcome
