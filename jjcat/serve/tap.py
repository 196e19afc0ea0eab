"""The addresses of TAP 1.1 and of the simple cone search."""

import asyncio
import math
import time
from datetime import UTC, datetime, timedelta

from starlette.background import BackgroundTask
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

from jjcat.errors import JjcatError, unknown
from jjcat.serve import documents, limits
from jjcat.serve.documents import FORMATS
from jjcat.serve.jobs import ACTIVE, Job, Jobs
from jjcat.serve.queries import Query

_SUFFIXES = {name: suffix for suffix, names in FORMATS.items() for name in names}
_SUFFIXES |= dict.fromkeys(("text/xml", "votable_gzip", "votable_plain", "vot"), ".vot")
_MOST_WAIT_SECONDS, _LOOK_SECONDS = 30, 0.02


def base_url(request: Request) -> str:
    """Return the address under which clients know the server, without a last slash."""
    return str(request.app.state.url or request.base_url).rstrip("/")


def _jobs(request: Request) -> Jobs:
    jobs: Jobs = request.app.state.jobs
    return jobs


def _xml(document: str | bytes) -> Response:
    return Response(document, media_type="text/xml")


async def parameters_of(request: Request) -> dict[str, str]:
    """Return a request's parameters, whose names are taken in lower case."""
    async with request.form(max_files=0) as form:
        return {name.lower(): str(value) for name, value in [*request.query_params.items(), *form.items()]}


def _number(parameters: dict[str, str], name: str, least: float, most: float) -> float:
    try:
        if least <= (value := float(parameters[name])) <= most:
            return value
    except (KeyError, ValueError):
        pass
    raise JjcatError(f"{name.upper()} takes a number from {least:g} to {most:g}.")


def checked_text(text: str) -> str:
    if not text.strip():
        raise JjcatError("The QUERY is missing.")
    if len(text) > limits.QUERY_CHARACTERS:
        raise JjcatError(f"The query has {len(text):,} characters, and the limit is {limits.QUERY_CHARACTERS:,}.")
    return text


def _query(parameters: dict[str, str]) -> Query:
    if "upload" in parameters:
        raise JjcatError("This service takes no uploads.")
    if (language := parameters.get("lang", "ADQL")).upper() not in ("ADQL", "ADQL-2.0", "ADQL-2.1"):
        raise unknown("LANG", language, ["ADQL"])
    form = parameters.get("responseformat") or parameters.get("format") or "votable"
    if not (suffix := _SUFFIXES.get(form.partition(";")[0].strip().lower())):
        raise unknown("format", form, [alias for _, alias in FORMATS.values()])
    most_rows = int(min(_number(parameters, "maxrec", 0, math.inf), limits.ROWS)) if "maxrec" in parameters else None
    return Query(checked_text(parameters.get("query", "")), suffix, most_rows)


def file_of(job: Job, then: BackgroundTask | None = None) -> Response:
    """Return a job's file. Only a VOTable can say itself that it overflows, so a header does too."""
    headers = {"X-Query-Status": "OVERFLOW" if job.outcome is True else "OK"}
    media_type = FORMATS.get(job.path.suffix, ("application/octet-stream",))[0]
    return FileResponse(job.path, headers=headers, media_type=media_type, background=then, filename=job.file_name)


async def send_and_delete(request: Request, job: Job) -> Response:
    async def delete() -> None:
        _jobs(request).delete(job)

    return file_of(job, BackgroundTask(delete))


async def _answer(request: Request, query: Query) -> Response:
    return await send_and_delete(request, await _jobs(request).finished(request, query, f"result{query.suffix}"))


async def _sync(request: Request) -> Response:
    return await _answer(request, _query(await parameters_of(request)))


async def _cone(request: Request) -> Response:
    given = await parameters_of(request)
    ra, dec, radius = _number(given, "ra", -360, 360), _number(given, "dec", -90, 90), _number(given, "sr", 0, 180)
    text = f"SELECT * FROM gaiadr3.gaia_source WHERE DISTANCE({ra}, {dec}, ra, dec) < {radius}"
    return await _answer(request, Query(text, is_cone_search=True))


def _job(request: Request) -> Job:
    job = _jobs(request).by_id.get(request.path_params["id"])
    if not (job and job.is_listed):
        raise HTTPException(404, f"There is no such job. Jobs are kept for {limits.KEPT_SECONDS} s.")
    return job


def _url(request: Request, job: Job | None = None) -> str:
    return f"{base_url(request)}/tap/async" + (f"/{job.id}" if job else "")


def _time(text: str) -> datetime:
    try:
        given = datetime.fromisoformat(text)
    except ValueError:
        raise JjcatError("Give the time as in 2027-01-31T12:00:00Z.") from None
    return given if given.tzinfo else given.replace(tzinfo=UTC)


def _change(request: Request, job: Job, given: dict[str, str]) -> None:
    """Set what a POST gives of a job: its parameters, its limits and its phase."""
    if job.phase == "PENDING":
        job.parameters |= {name: value for name, value in given.items() if name in documents.PARAMETERS}
        if "executionduration" in given:
            job.seconds = int(min(_number(given, "executionduration", 0, math.inf), limits.SECONDS)) or limits.SECONDS
    if "destruction" in given:
        job.destruction = min(_time(given["destruction"]), job.created + timedelta(seconds=limits.KEPT_SECONDS))
    if (phase := given.get("phase", "").upper()) == "ABORT":
        job.end("ABORTED")
    elif phase == "RUN" and job.phase == "PENDING":
        try:
            query = _query(job.parameters)
        except JjcatError as error:
            return job.end("ERROR", str(error))
        _jobs(request).start(job, query, f"result{query.suffix}")
    elif phase not in ("", "RUN"):
        raise unknown("PHASE", phase, ["RUN", "ABORT"])


async def _job_list(request: Request) -> Response:
    given, jobs = await parameters_of(request), _jobs(request)
    if request.method == "POST":
        job = jobs.create({}, is_listed=True)
        try:
            _change(request, job, given)
        except Exception:
            jobs.delete(job)
            raise
        return RedirectResponse(_url(request, job), 303)
    phases = [value.upper() for name, value in request.query_params.multi_items() if name.lower() == "phase"]
    listed = [job for job in reversed(jobs.by_id.values()) if job.is_listed and job.phase in (phases or [job.phase])]
    listed = [job for job in listed if "after" not in given or job.created > _time(given["after"])]
    last = int(_number(given, "last", 0, 1e9)) if "last" in given else None
    return _xml(documents.job_list(listed[:last], _url(request)))


async def _one_job(request: Request) -> Response:
    job, given = _job(request), await parameters_of(request)
    if request.method == "DELETE" or (request.method == "POST" and given.get("action", "").upper() == "DELETE"):
        _jobs(request).delete(job)
        return RedirectResponse(_url(request), 303)
    if request.method == "POST":
        _change(request, job, given)
        return RedirectResponse(_url(request, job), 303)
    seconds = _number(given, "wait", -1, math.inf) if "wait" in given else 0
    deadline = time.monotonic() + (seconds if 0 <= seconds < _MOST_WAIT_SECONDS else _MOST_WAIT_SECONDS)
    phase = given.get("phase", job.phase).upper()
    while job.phase == phase and phase in ACTIVE and time.monotonic() < deadline:
        await asyncio.sleep(_LOOK_SECONDS)
    return _xml(documents.summary(job, _url(request, job)))


async def _part_of_job(request: Request) -> Response:
    job, part = _job(request), request.path_params["part"]
    if request.method == "POST":
        _change(request, job, await parameters_of(request))
        return RedirectResponse(_url(request, job), 303)
    texts = {"phase": job.phase, "executionduration": str(job.seconds), "quote": "", "owner": ""}
    texts["destruction"] = job.destruction.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.000Z")
    if part in texts:
        return PlainTextResponse(texts[part])
    if part == "parameters":
        return _xml(documents.parameters(job))
    if part == "results":
        return _xml(documents.results(job, _url(request, job)))
    if part == "results/result" and job.phase == "COMPLETED":
        return file_of(job)
    if part == "error" and job.error:
        return _xml(documents.error(job.error))
    raise HTTPException(404, f"The job is {job.phase}, and has no such part.")


async def _tables(request: Request) -> Response:
    tables = request.app.state.tables
    if "name" not in request.path_params:
        return _xml(documents.tables(tables, has_columns=request.query_params.get("detail") != "min"))
    for table in (table for table in tables if table.name.lower() == request.path_params["name"].lower()):
        return _xml(documents.table(table))
    raise HTTPException(404, "There is no such table.")


ROUTES = [
    Route("/tap/sync", _sync, methods=["GET", "POST"]),
    Route("/tap/async", _job_list, methods=["GET", "POST"]),
    Route("/tap/async/{id}", _one_job, methods=["GET", "POST", "DELETE"]),
    Route("/tap/async/{id}/{part:path}", _part_of_job, methods=["GET", "POST"]),
    Route("/tap/capabilities", lambda request: _xml(documents.capabilities(f"{base_url(request)}/tap"))),
    Route("/tap/availability", lambda _: _xml(documents.availability())),
    Route("/tap/tables", _tables),
    Route("/tap/tables/{name}", _tables),
    Route("/cone", _cone, methods=["GET", "POST"]),
]
