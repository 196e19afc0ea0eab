"""The XML documents of a TAP service: its capabilities, tables, jobs and errors."""

import re
from collections.abc import Iterable
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from vo_models import tapregext, uws, vodataservice
from vo_models.voresource import AccessURL, Capability, WebBrowser
from vo_models.vosi.availability import Availability
from vo_models.vosi.capabilities import VOSICapabilities
from vo_models.vosi.tables import VOSITable, VOSITableSet

from jjcat.serve import limits
from jjcat.serve.catalogue import KEYS, Table, schemas_of
from jjcat.serve.jobs import Job

# The media type of each format, and its short name.
FORMATS = {
    ".vot": ("application/x-votable+xml", "votable"),
    ".fits": ("application/fits", "fits"),
    ".csv": ("text/csv", "csv"),
    ".parquet": ("application/vnd.apache.parquet", "parquet"),
}
_GEOMETRY = ("POINT", "CIRCLE", "BOX", "POLYGON", "CONTAINS", "INTERSECTS", "DISTANCE", "COORD1", "COORD2")
_FUNCTIONS = (
    "gaia_healpix_index(norder INTEGER, source_id BIGINT) -> BIGINT",
    "epoch_prop_pos(ra DOUBLE, de DOUBLE, parallax DOUBLE, pmra DOUBLE, pmdec DOUBLE, rv DOUBLE, ref_epoch DOUBLE, "
    "out_epoch DOUBLE) -> POINT",
)


def _fit_for_xml(text: str) -> str:
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)


def error(message: str) -> str:
    """Return a VOTable with an error, as both TAP and the cone search want it."""
    text = _fit_for_xml(message)
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<VOTABLE version="1.4" xmlns="http://www.ivoa.net/xml/VOTable/v1.3">'
        f'<INFO ID="Error" name="Error" value={quoteattr(text)}/><RESOURCE type="results">'
        f'<INFO name="QUERY_STATUS" value="ERROR">{escape(text)}</INFO></RESOURCE></VOTABLE>\n'
    )


def availability() -> Any:
    return Availability(available=True).to_xml()


def _language() -> tapregext.Language:
    features = {"features-adqlgeo": _GEOMETRY, "features-udf": _FUNCTIONS}
    return tapregext.Language(
        name="ADQL",
        version=[tapregext.Version(value=one, ivo_id=f"ivo://ivoa.net/std/ADQL#v{one}") for one in ("2.0", "2.1")],
        language_features=[
            tapregext.LanguageFeatureList(
                type=f"ivo://ivoa.net/std/TAPRegExt#{kind}",
                feature=[tapregext.LanguageFeature(form=one) for one in forms],
            )
            for kind, forms in features.items()
        ],
    )


def capabilities(url: str) -> Any:
    rows = tapregext.DataLimit(value=limits.ROWS, unit="row")
    tap = tapregext.TableAccess(
        interface=[vodataservice.ParamHTTP(role="std", version="1.1", access_url=[AccessURL(use="base", value=url)])],
        language=[_language()],
        output_format=[tapregext.OutputFormat(mime=mime, alias=[alias]) for mime, alias in FORMATS.values()],
        retention_period=tapregext.TimeLimits(default=limits.KEPT_SECONDS, hard=limits.KEPT_SECONDS),
        execution_duration=tapregext.TimeLimits(default=limits.SECONDS, hard=limits.SECONDS),
        output_limit=tapregext.DataLimits(default=rows, hard=rows),
    )
    others = [
        Capability(
            standard_id=f"ivo://ivoa.net/std/{standard}",
            interface=[kind(access_url=[AccessURL(use="full", value=f"{url}/{path}")])],
        )
        for standard, path, kind in (
            ("VOSI#capabilities", "capabilities", vodataservice.ParamHTTP),
            ("VOSI#availability", "availability", vodataservice.ParamHTTP),
            ("VOSI#tables-1.1", "tables", vodataservice.ParamHTTP),
            ("DALI#examples", "examples", WebBrowser),
        )
    ]
    return VOSICapabilities(capability=[tap, *others]).to_xml(skip_empty=True)


def _described(table: Table, has_columns: bool) -> dict[str, Any]:
    columns = [
        vodataservice.TableParam(
            column_name=one.name,
            description=one.meaning.description,
            unit=one.meaning.unit or None,
            ucd=one.meaning.ucd or None,
            datatype=vodataservice.DataType(value=one.datatype, arraysize=one.arraysize),
            flag=["principal", *["std"] * table.is_standard],
        )
        for one in (table.columns if has_columns else ())
    ]
    keys = [vodataservice.ForeignKey(**key) for key in KEYS if has_columns and key["from_table"] == table.name]
    return {"table_name": table.name, "description": table.description, "column": columns, "foreign_key": keys}


def table(one: Table) -> Any:
    return VOSITable(**_described(one, has_columns=True)).to_xml(skip_empty=True)


def tables(listed: list[Table], has_columns: bool) -> Any:
    schemas = [
        vodataservice.TableSchema(
            schema_name=name,
            description=text,
            table=[vodataservice.Table(**_described(one, has_columns)) for one in listed if one.schema == name],
        )
        for name, text in schemas_of(listed).items()
    ]
    return VOSITableSet(tableset_schema=schemas).to_xml(skip_empty=True)


class _Parameters(uws.Parameters):  # type: ignore[misc]
    query: uws.Parameter | None = None
    lang: uws.Parameter | None = None
    request: uws.Parameter | None = None
    format: uws.Parameter | None = None
    responseformat: uws.Parameter | None = None
    maxrec: uws.Parameter | None = None
    runid: uws.Parameter | None = None


PARAMETERS = (*_Parameters.model_fields, "upload")  # those that a job keeps


def _parameters(job: Job) -> _Parameters:
    known = {name: value for name, value in job.parameters.items() if name in _Parameters.model_fields}
    return _Parameters(**{name: uws.Parameter(id=name, value=_fit_for_xml(value)) for name, value in known.items()})


def parameters(job: Job) -> Any:
    return _parameters(job).to_xml(exclude_none=True)


def _results(job: Job, url: str) -> uws.Results:
    found = [uws.ResultReference(id="result", href=f"{url}/results/result")] if job.phase == "COMPLETED" else []
    return uws.Results(results=found)


def results(job: Job, url: str) -> Any:
    return _results(job, url).to_xml(exclude_none=True)


def summary(job: Job, url: str) -> Any:
    failure = job.error and uws.ErrorSummary(message=_fit_for_xml(job.error), type="fatal", has_detail=True)
    described = uws.JobSummary[_Parameters](
        job_id=job.id,
        run_id=_fit_for_xml(job.parameters.get("runid", "")) or None,
        phase=job.phase,
        creation_time=job.created,
        start_time=job.started,
        end_time=job.ended,
        execution_duration=job.seconds,
        destruction=job.destruction,
        parameters=_parameters(job),
        results=_results(job, url),
        error_summary=failure or None,
    )
    return described.to_xml()


def job_list(jobs: Iterable[Job], url: str) -> Any:
    listed = [
        uws.ShortJobDescription(phase=job.phase, job_id=job.id, creation_time=job.created, href=f"{url}/{job.id}")
        for job in jobs
    ]
    return uws.Jobs(jobref=listed).to_xml()
