"""Write a table to a file, in the format that its name asks for."""

import io
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from jjcat.errors import JjcatError
from jjcat.files import PathLike
from jjcat.numerics.arrays import Columns, concatenate
from jjcat.tables import blank_separated, text
from jjcat.tables.plain import plain, refuse_text, with_null_texts
from jjcat.tables.result import Result, to_arrow
from jjcat.writing import atomic


def parquet_schema(template: Result) -> Any:
    """The Arrow schema of a table, with VOParquet's metadata: an empty VOTable that describes the columns."""
    from astropy.table.meta import get_yaml_from_table

    from jjcat.tables import votable

    xml = io.BytesIO()
    votable.describe(template).to_xml(xml)
    metadata: dict[str, Any] = {
        "IVOA.VOTable-Parquet.version": "1.0",
        "IVOA.VOTable-Parquet.content": xml.getvalue(),
        "jjcat": json.dumps(template.meta),
    }
    schema = to_arrow(template.columns).schema
    # The same for astropy's Table.read, which does not look at VOParquet's.
    table = replace(template, meta=json.loads(metadata["jjcat"])).to_astropy()
    if not any(column.type.num_fields for column in schema):  # it cannot describe lists and structs
        metadata["table_meta_yaml"] = "\n".join(get_yaml_from_table(table))
    texts = {name: table[name].dtype for name in table.colnames if table[name].dtype.kind in "SU"}
    metadata |= {f"table::len::{name}": kind.str[2:] for name, kind in texts.items()}
    return schema.with_metadata(metadata)


def parquet_writer(schema: Any, path: Path) -> Any:
    import pyarrow.parquet as pq

    # Random floats neither repeat nor compress, so only the labels are worth a dictionary.
    labels = [column.name for column in schema if str(column.type) in ("string", "int16")]
    return pq.ParquetWriter(path, schema, use_dictionary=labels, compression="snappy")


def _write_parquet(template: Result, batches: Iterable[Any], path: Path) -> None:
    with parquet_writer(parquet_schema(template), path) as writer:
        for batch in batches:
            if len(batch):
                writer.write_table(batch)


def _write_duckdb(template: Result, batches: Iterable[Any], path: Path) -> None:
    from jjcat.sql.connections import comment_on, explained, new_database

    with new_database(path, "mock") as connection, explained(connection, "Writing the table"):
        connection.from_arrow(to_arrow(template.columns)).limit(0).create("stars")
        for batch in batches:
            connection.from_arrow(batch).insert_into("stars")
        comment_on(connection, "stars", template.meanings)
        connection.execute("CREATE TABLE stars_metadata (key VARCHAR, value VARCHAR)")
        for key, value in template.meta.items():
            connection.execute("INSERT INTO stars_metadata VALUES (?, ?)", [key, json.dumps(value)])
        connection.execute("CHECKPOINT")


class Margins(NamedTuple):
    """What a text file has beside its table."""

    lines_above: tuple[str, ...] = ()
    header_start: str = "# "  # but not in CSV
    lines_below: tuple[str, ...] = ()


def _write_lines(
    margins: Margins, header: Callable[[Columns], str], template: Result, batches: Iterable[str], path: Path
) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        stream.writelines(f"{line}\n" for line in margins.lines_above)
        stream.write(header(template.columns))
        stream.writelines(batches)
        stream.writelines(f"{line}\n" for line in margins.lines_below)


def _write_json(result: Result, path: Path) -> None:
    with path.open("w", encoding="utf-8") as stream:
        text.write_text(result, stream, "json")


def _for_ecsv(result: Result) -> Result:
    """astropy strips the blanks about a text, and takes a row that starts with # for a comment."""
    result = with_null_texts(plain(result))
    refuse_text(result, r"[\x00-\x1f\x85\u2028\u2029]|\A[\s#]|\s\Z", "ECSV")
    return result


def _write_ecsv(result: Result, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        result.to_astropy().write(stream, format="ascii.ecsv")


def _gathered(write: Callable[[Result, Path], None]) -> Callable[[Result, Iterable[Columns], Path], None]:
    def gather(template: Result, batches: Iterable[Columns], path: Path) -> None:
        write(replace(template, columns=concatenate(list(batches) or [template.columns])), path)

    return gather


@dataclass(frozen=True)
class Format:
    """`prepare` brings a table to the format's types, or refuses it. `encode` runs in the workers, and `write` takes
    the encoded batches in order.
    """

    write: Callable[[Result, Iterable[Any], Path], None]
    encode: Callable[[Columns], Any] = dict
    prepare: Callable[[Result], Result] = replace
    size_factor: float = 1.0  # bytes in the file per byte in memory
    streams: bool = True
    has_row_groups: bool = False  # which are better large


IN_MEMORY = Format(lambda *_: None)


PLAIN_TEXT_SUFFIXES = ".txt", ".dat", ".cat", ".list"
_SUFFIXES = ".fits, .parquet, .vot, .ecsv, .csv, .txt, .dat, .json or .duckdb"


def format_of(path: PathLike, margins: Margins | None = None) -> Format:
    margins = margins or Margins()
    suffix = Path(path).suffix.lower()
    if suffix in (".fits", ".fit"):
        from jjcat.tables import fits

        return Format(fits.write_stream, fits.encode_rows, fits.prepare)
    if suffix in (".parquet", ".parq"):
        return Format(_write_parquet, to_arrow, has_row_groups=True)
    if suffix == ".duckdb":
        return Format(_write_duckdb, to_arrow, has_row_groups=True)
    if suffix == ".csv":
        return Format(partial(_write_lines, margins, text.csv_header), text.csv_rows, size_factor=2.6)
    if suffix in PLAIN_TEXT_SUFFIXES:
        write = partial(_write_lines, margins, partial(blank_separated.header, margins.header_start))
        return Format(write, blank_separated.rows, blank_separated.prepare, size_factor=2.6)
    if suffix == ".json":
        return Format(_gathered(_write_json), size_factor=5.5, streams=False)
    if suffix == ".ecsv":
        return Format(_gathered(_write_ecsv), prepare=_for_ecsv, size_factor=2.6, streams=False)
    if suffix in (".vot", ".xml", ".votable"):
        from jjcat.tables import votable

        return Format(_gathered(votable.write), prepare=votable.prepare, size_factor=1.4, streams=False)
    raise JjcatError(f"Cannot tell the format of '{path}'. End the name in {_SUFFIXES}.")


def write_result(result: Result, path: PathLike, overwrite: bool) -> None:
    from jjcat.sql.connections import refuse_alike_in_case

    refuse_alike_in_case(result.columns)
    form = format_of(path)
    result = form.prepare(result)
    with atomic(path, overwrite) as partial_path:
        form.write(result, [form.encode(result.columns)], partial_path)
