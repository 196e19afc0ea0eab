"""Where the files of a partitioned mock lie, and whether they are all there."""

import json
from pathlib import Path
from typing import Any

from jjcat.errors import JjcatError

FORMAT_VERSION = 1
MANIFEST = "jjcat_manifest.json"
UNFINISHED = "unfinished"


def partition_path(folder: Path, order: int, pixel: int) -> Path:
    return folder / "dataset" / f"Norder={order}" / f"Dir={pixel // 10_000 * 10_000}" / f"Npix={pixel}.parquet"


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
        is_newer = manifest["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        if (folder / UNFINISHED / MANIFEST).exists():
            raise JjcatError(
                f"The mock in {folder} is unfinished. Finish it with `jjcat sample ... --resume`."
            ) from None
        raise JjcatError(f"{folder} is a folder without a whole jjcat mock in it.") from None
    if is_newer:
        raise JjcatError(f"{folder} was written by a newer jjcat; upgrade jjcat to read it.")
    return manifest


def partition_files(folder: Path) -> list[Path]:
    """The files of a finished mock; for an empty one, the file that holds its schema."""
    if "partitions" not in (manifest := read_manifest(folder)):
        raise JjcatError(f"The mock in {folder} is unfinished. Finish it with `jjcat sample ... --resume`.")
    paths = [partition_path(folder, part["order"], part["pixel"]) for part in manifest["partitions"]]
    if missing := [path for path in paths if not path.is_file()]:
        raise JjcatError(f"{missing[0]} is missing. Make it again with `jjcat sample ... --resume`.")
    return paths or [folder / "dataset" / "_common_metadata"]
