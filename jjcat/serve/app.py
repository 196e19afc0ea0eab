"""Put a server together, and run it."""

import asyncio
import ipaddress
import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, closing
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import Response

from jjcat.errors import JjcatError
from jjcat.files import PathLike
from jjcat.serve import documents, page, tap
from jjcat.serve.guard import Guard
from jjcat.serve.jobs import Jobs
from jjcat.serve.workers import Model, list_tables
from jjcat.stellar.photometry.bands import bands_named
from jjcat.store.database import Database
from jjcat.store.presets import Opened
from jjcat.store.rebuild import Rebuild
from jjcat.survey.option_values import check_seed

# A preset is given these at the start, for the ready surveys and layouts, since no request may build anything.
_USUAL_BANDS = ("lsst", "euclid", "roman", "jwst", "tess")
_SWEEP_SECONDS, _LAST_SECONDS = 5, 1


def _with_bands(path: PathLike, surveys: Sequence[str]) -> Database:
    """Open a model. A preset gains the usual bands and these, and any other model must have these."""

    def check(database: Database) -> Database:
        wanted = [
            band for name in (*_USUAL_BANDS * bool(database.preset), *surveys) for band in bands_named(name) or [name]
        ]
        for band in (band for band in wanted if band not in database.bands):
            raise Rebuild.of(database).lacking_band(band, wanted) or JjcatError(f"--bands: jjcat has no band {band}.")
        return database

    return Opened(path, [band for name in _USUAL_BANDS for band in bands_named(name)]).run(check)


def _error(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return Response(documents.error(error.detail), error.status_code, error.headers, "text/xml")
    return Response(documents.error(str(error)), 400, media_type="text/xml")


def _app(model: Model, hosts: Sequence[str], url: str | None, when_ready: Callable[[], None]) -> Starlette:
    async def sweep(jobs: Jobs) -> None:
        while True:
            await asyncio.sleep(_SWEEP_SECONDS)
            jobs.delete_expired()

    @asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        with closing(Jobs(model)) as jobs:
            job = jobs.create({}, is_listed=False)
            await asyncio.wrap_future(jobs.start(job, list_tables, "tables"))
            jobs.delete(job)
            if job.error:
                raise JjcatError(job.error)
            app.state.jobs, app.state.tables = jobs, job.outcome
            sweeping = asyncio.create_task(sweep(jobs))
            when_ready()
            yield
            sweeping.cancel()

    handlers: dict[Any, Any] = {JjcatError: _error, HTTPException: _error}
    middleware = [Middleware(Guard, hosts=hosts, url=url)]
    return Starlette(
        routes=[*page.ROUTES, *tap.ROUTES], middleware=middleware, exception_handlers=handlers, lifespan=lifespan
    )


def _listening(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise JjcatError(
            f"Cannot listen on port {port} of {host} ({error}). Choose another --port or --host."
        ) from None


def serve(
    path: PathLike, host: str, port: int, url: str | None, seed: int, bands: Sequence[str], say: Callable[[str], None]
) -> None:
    """Serve a model until Ctrl-C. `url` is the address of a proxy before the server."""
    check_seed(seed)
    if url and not url.startswith(("http://", "https://")):
        raise JjcatError("--url takes a whole address, such as https://example.org/jjcat.")
    with _listening(host, port) as listener, closing(_with_bands(path, bands)) as database:
        address, port = listener.getsockname()[:2]
        is_local = ipaddress.ip_address(address).is_loopback
        own_url = (url or f"http://{f'[{host}]' if ':' in host else host}:{port}").rstrip("/")

        def when_ready() -> None:
            if not is_local:
                say(f"Warning: the server has no accounts, so anyone who reaches {host} can use it.")
            say(f"Web page:    {own_url}/\nTAP:         {own_url}/tap\nCone search: {own_url}/cone\nStop with Ctrl-C.")

        hosts = ["localhost", "127.0.0.1", "::1", address] if is_local else []
        app = _app(Model(database, seed), hosts, url, when_ready)
        app.state.url, app.state.seed, app.state.bands = url, seed, database.bands
        app.state.name = database.preset or database.path.name
        config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=_LAST_SECONDS, proxy_headers=False)
        uvicorn.Server(config).run([listener])
