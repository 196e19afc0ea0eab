"""Load a table in the format that its content shows. Astropy and pyarrow read all but plain text."""

import io
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jjcat.errors import JjcatError
from jjcat.files import decode, is_code_page, read_unpacked, reading, unpacked
from jjcat.numerics.arrays import Columns
from jjcat.numerics.workers import mapped
from jjcat.tables.delimited import load_delimited
from jjcat.tables.equinoxes import ICRS, equinox_in, stated_equinox
from jjcat.tables.loaded import About, Loaded
from jjcat.tables.names import spelled
from jjcat.tables.plain import NULL_TEXTS

_HEAD_BYTES = 200_000
_OUR_KEYWORDS = (NULL_TEXTS, "jjcat_version", "jjcatver")
_NULLS = [(text, "0") for text in ("", "null", "NULL", "None", "--")]


def _from_coordinates(name: str, column: Any, taken: Mapping[str, Any]) -> dict[str, Any]:
    from astropy.coordinates import SkyCoord

    icrs = SkyCoord(column).icrs.spherical
    parts = {"ra": icrs.lon.to("deg"), "dec": icrs.lat.to("deg")}
    parts |= {"distance": icrs.distance} if icrs.distance.unit.is_equivalent("pc") else {}
    return {f"{name}.{part}" if part in map(str.lower, taken) else part: values for part, values in parts.items()}


def _equinox_of_header(meta: Mapping[str, Any]) -> str | None:
    keywords = {key: value.get("value") for key, value in meta.get("keywords", {}).items() if isinstance(value, dict)}
    cards = {str(key).upper(): str(value).strip().upper() for key, value in {**meta, **keywords}.items()}
    system, year = cards.get("RADESYS", cards.get("RADECSYS", "")), cards.get("EQUINOX", "")
    if system == ICRS:
        return ICRS
    letter = {"FK4": "B", "FK5": "J"}.get(system[:3], "") if year[:1].isdigit() else ""
    stated = f"equinox {letter}{year or ('B1950' if system.startswith('FK4') else '')}"
    return stated_equinox(stated) or stated_equinox(cards.get("COMMENTS", ""))


def _from_votable(data: bytes) -> Loaded:
    """Load the first table, with what astropy's tables do not keep: the PARAMs, the INFOs and each column's COOSYS."""
    from astropy.io import votable

    document = votable.parse(io.BytesIO(data.lstrip()), table_number=0)
    table = document.get_first_table()
    loaded = from_astropy(table.to_table(use_names_over_ids=True))
    infos = [info for resource in document.resources for info in resource.infos]
    loaded.keywords |= {str(one.name).lower(): one.value for one in (*table.params, *infos)}
    frames = {frame.ID: frame for frame in document.iter_coosys()}
    for column in table.fields:
        frame = frames.get(column.ref) or (next(iter(frames.values())) if len(frames) == 1 else None)
        if frame and column.name in loaded.about and (system := str(frame.system).upper())[-3:] in ("FK4", "FK5"):
            about = loaded.about[column.name]
            equinox = frame.equinox or ("B1950" if system.endswith("4") else "J2000")
            if column.ref or not equinox_in(f"{column.name} {about.description}"):
                loaded.about[column.name] = about._replace(description=f"{about.description} (equinox {equinox})")
    return loaded


def as_astropy(source: Any) -> Any:
    """Return a SkyCoord, a DataFrame, an Arrow table or any columns by name as an astropy table."""
    from astropy.table import Table

    if hasattr(source, "colnames"):
        return source
    if hasattr(source, "transform_to"):
        return Table({"coordinates": source.reshape(-1)})
    if hasattr(source, "iloc"):
        return Table.from_pandas(source)
    if hasattr(source, "to_pydict"):
        return Table(_from_arrow(source.replace_schema_metadata(), None).columns)
    if isinstance(source, Mapping) or getattr(getattr(source, "dtype", None), "names", None):
        return Table(source)
    raise JjcatError(f"Give a file's path, a table or a SkyCoord, and not a {type(source).__name__}.")


def from_astropy(table: Any) -> Loaded:
    """Coordinates become ICRS columns, and times text."""
    parts: dict[str, Any] = {}
    for name, column in table.columns.items():
        is_coordinates = hasattr(column, "transform_to")
        parts |= _from_coordinates(name, column, {**table.columns, **parts}) if is_coordinates else {name: column}
    has_frame = any(hasattr(column, "transform_to") for column in table.columns.values())
    loaded = Loaded({}, equinox=None if has_frame else _equinox_of_header(table.meta))
    loaded.keywords = {str(key).lower(): value for key, value in table.meta.items()}
    for name, column in parts.items():
        values = column.value if hasattr(column, "value") else column
        values = np.ma.array(values.unmasked, mask=values.mask) if hasattr(values, "unmasked") else values
        loaded.columns[name] = values if np.ma.is_masked(values) else np.asarray(values)
        meta, unit = column.info.meta or {}, getattr(column, "unit", None)
        ucd = meta.get("ucd") or table.meta.get(f"TUCD{len(loaded.columns)}", "")
        loaded.about[name] = About(spelled(str(unit or "")), str(ucd), str(column.info.description or ""))
    return loaded


def _from_arrow(table: Any, source: Any) -> Loaded:
    from astropy.io import votable
    from astropy.table import Table

    metadata = table.schema.metadata or {}
    if b"__serialized_columns__" in metadata.get(b"table_meta_yaml", b""):
        return from_astropy(Table.read(source, format="parquet"))
    about = {}
    for column in table.schema:
        own = {key.decode(): value.decode() for key, value in (column.metadata or {}).items()}
        about[column.name] = About(spelled(own.get("unit", "")), own.get("ucd", ""), own.get("description", ""))
    if xml := metadata.get(b"IVOA.VOTable-Parquet.content"):
        for one in votable.parse_single_table(io.BytesIO(xml)).fields:
            about[one.name] = About(spelled(str(one.unit or "")), one.ucd or "", one.description or "")
    if b"table_meta_yaml" in metadata:
        about = from_astropy(Table.read(source, format="parquet", schema_only=True)).about
    return Loaded(dict(zip(table.column_names, mapped(lambda column: column.to_numpy(), table.columns))), about)


def _from_hdf5(source: Any, name: str) -> Loaded:
    from astropy.table import Table

    try:
        import h5py
    except ImportError:
        raise JjcatError(f"{name} is HDF5: install jjcat with its extra, as in `pip install '.[hdf5]'`.") from None
    with h5py.File(source) as file:
        found: list[Any] = []
        file.visititems(lambda _, item: found.append(item) if isinstance(item, h5py.Dataset) else None)
        found = [item for item in found if item.ndim == 1 and "__table_column_meta__" not in item.name]
        if (
            len(tables := [item for item in found if item.dtype.names]) == 1
            and "values_block_0" not in tables[0].dtype.names
        ):
            return from_astropy(Table.read(file, format="hdf5", path=tables[0].name))
        columns: Columns = {item.name.rpartition("/")[2]: item[:] for item in found}
        if tables or len({item.parent.name for item in found}) != 1 or "axis0" in columns:
            raise JjcatError(f"{name} is HDF5, but not one table or one group of columns; save it as Parquet or FITS.")
        units = (item.attrs.get("unit", item.attrs.get("units", "")) for item in found)
        return Loaded(
            columns, {key: About(spelled(np.array(unit).astype(str).item())) for key, unit in zip(columns, units)}
        )


def _from_binary(path: Path, head: bytes, is_packed: bool) -> Loaded | None:
    def source() -> Any:
        return io.BytesIO(read_unpacked(path)) if is_packed else path

    if head.startswith(b"PAR1"):
        import pyarrow.parquet as pq

        return _from_arrow(pq.ParquetFile(file := source()).read(), file)
    if head.startswith(b"ARROW1"):
        from pyarrow import feather

        return _from_arrow(feather.read_table(source()), None)
    if head.startswith(b"\x89HDF"):
        return _from_hdf5(source(), str(path))
    if head.startswith(b"SIMPLE"):
        from astropy.table import Table

        return from_astropy(Table.read(source(), format="fits", memmap=False, character_as_bytes=True))
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise JjcatError(f"{path} is a spreadsheet, or an archive of several files; save the table as CSV.")
    return None


def _from_described_text(data: bytes, start: str, name: str) -> Loaded | None:
    """None for text that does not state its own format."""
    options: dict[str, Any] = {"guess": False}
    is_ours = start.startswith("# %ECSV") and any(f"{key}:" in start for key in _OUR_KEYWORDS)
    if "<VOTABLE" in start:
        return _from_votable(data)
    if start.startswith("# %ECSV"):
        options |= {"format": "ascii.ecsv", "fill_values": _NULLS[:1] if is_ours else _NULLS}
    elif "Byte-by-byte Description" in start:
        options |= {"format": "ascii.mrt"}
    elif re.match(
        r"(\\.*\n\s*)*\|.*\|\s*\n\s*\|([ -]*(double|real|float|char|int|long|date|[drfcil])[ -]*\|)+\s*\n", start
    ):
        options |= {"format": "ascii.ipac"}
    else:
        return None
    from astropy.table import Table

    # Our own texts stay as they were written, whatever dashes and accents they hold.
    text = data.decode() if is_ours and not is_code_page(data) and b"\r" not in data else decode(data, name)
    return from_astropy(Table.read(list(filter(str.strip, text.split("\n"))), **options))


def _restore_texts(loaded: Loaded) -> None:
    """In a file that jjcat wrote, an empty text is a null only where its header says so."""
    if not loaded.keywords.keys() & set(_OUR_KEYWORDS):
        return
    stated = loaded.keywords.get(NULL_TEXTS, {})
    null_texts = json.loads(stated) if isinstance(stated, str) else stated
    for name, values in loaded.columns.items():
        if values.dtype.kind in "OSU":
            texts = np.ma.filled(values, "")
            is_null = texts.astype(str) == null_texts[name] if name in null_texts else False
            loaded.columns[name] = np.ma.array(texts, mask=is_null) if np.any(is_null) else texts


def load_table(path: Path, unnamed: tuple[str, ...] = ()) -> Loaded:
    """`unnamed` are the columns of a text file that has no names."""
    with reading(path, "a table"):
        with unpacked(path) as stream, path.open("rb") as raw:
            head = stream.read(_HEAD_BYTES)
            is_packed = raw.read(8) != head[:8]
        if not (loaded := _from_binary(path, head, is_packed)):
            data, start = read_unpacked(path), decode(head, str(path), is_whole=len(head) < _HEAD_BYTES).lstrip()
            loaded = _from_described_text(data, start, str(path)) or load_delimited(data, str(path), unnamed)
            loaded.is_code_page = is_code_page(data)
        _restore_texts(loaded)
    if len({len(column) for column in loaded.columns.values()}) != 1:
        raise JjcatError(f"{path} is no table: it has no columns, or columns of several lengths.")
    return loaded
