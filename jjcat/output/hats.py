"""What makes a folder of partitions a HATS catalogue: its descriptions, its sky map, and its margin."""

import shutil
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from jjcat.errors import warn
from jjcat.numerics.arrays import IntArray
from jjcat.numerics.workers import Workers, stop_if_abandoned
from jjcat.observe.columns import SPATIAL_INDEX
from jjcat.sky import healpix
from jjcat.tables.partitions import partition_path

Pixel = tuple[int, int]  # order and number
_MARGIN, _PIECES = "margin", "margin-pieces"
# Last come those by which a reader knows the folder.
FILES = ("dataset", "point_map.fits", "skymap.fits", "partition_info.csv", "properties", "hats.properties")
_MARGIN_ARCSEC, _MARGIN_ORDER = 5.0, 14  # no pixel of that order is narrower than 8 arcsec
_MAP_ORDER, _EVEN_BITS = 7, 0x5555555555555555


def _on_edge(pixels: IntArray, levels: int) -> IntArray:
    """Return the rows whose pixel touches the edge of its ancestor so many levels up."""
    axes = (np.int64((_EVEN_BITS & (4**levels - 1)) << axis) for axis in (0, 1))
    return np.flatnonzero(np.any([(pixels & bits == 0) | (pixels & bits == bits) for bits in axes], axis=0))


def _tiles_of(pixels: IntArray, filled: list[Pixel]) -> IntArray:
    """Return the order and the number of the partition that holds each pixel, or else of the largest tile without
    stars.
    """
    orders, numbers = np.array(filled).T
    tiles, is_open = np.zeros((2, len(pixels)), np.int64), np.ones(len(pixels), bool)
    for order in range(orders.max() + 1):
        own, finer = pixels >> 2 * (_MARGIN_ORDER - order), orders > order
        ends_here = is_open & ~np.isin(own, numbers[finer] >> 2 * (orders[finer] - order))
        tiles[0, ends_here], tiles[1, ends_here] = order, own[ends_here]
        is_open &= ~ends_here
    return tiles


def _survey_partition(folder: Path, filled: list[Pixel], _: Any, own: Pixel) -> tuple[IntArray, IntArray]:
    """Write a partition's rows into the margins of its neighbours, and return its pixels of the sky map with their
    counts.
    """
    file, counted = pq.ParquetFile(partition_path(folder, *own)), []
    for group in range(file.num_row_groups):
        stop_if_abandoned()
        finest = file.read_row_group(group, [SPATIAL_INDEX])[SPATIAL_INDEX].to_numpy()
        counted.append(np.unique(finest >> 2 * (healpix.FINEST_ORDER - _MAP_ORDER), return_counts=True))
        pixels = finest >> 2 * (healpix.FINEST_ORDER - _MARGIN_ORDER)
        if not len(rows := _on_edge(pixels, _MARGIN_ORDER - own[0])):
            continue
        tiles = _tiles_of(healpix.neighbours(pixels[rows], _MARGIN_ORDER).ravel(), filled)
        near = file.read_row_group(group).take(rows)
        for order, number in set(zip(*tiles.tolist())) - {own}:
            is_near = ((tiles[0] == order) & (tiles[1] == number)).reshape(len(rows), -1).any(axis=1)
            (pieces := folder / _PIECES / f"{order}-{number}").mkdir(parents=True, exist_ok=True)
            pq.write_table(near.filter(is_near), pieces / f"{own[0]}-{own[1]}-{group}.parquet")
    pixels, counts = map(np.concatenate, zip(*counted))
    return pixels, counts


def _write_properties(path: Path, properties: Mapping[str, object]) -> None:
    path.write_text("".join(f"{key}={value}\n" for key, value in properties.items()), encoding="utf-8")


def _describe(folder: Path, schema: Any, pixels: list[Pixel], properties: Mapping[str, object]) -> None:
    (dataset := folder / "dataset").mkdir(parents=True, exist_ok=True)
    footers = [pq.read_metadata(partition_path(folder, *pixel)) for pixel in pixels]
    for footer, pixel in zip(footers, pixels):
        footer.set_file_path(partition_path(folder, *pixel).relative_to(dataset).as_posix())
    pq.write_metadata(schema, dataset / "_common_metadata")
    pq.write_metadata(schema, dataset / "_metadata", footers)
    (folder / "partition_info.csv").write_text("Norder,Npix\n" + "".join(f"{a},{b}\n" for a, b in pixels), "utf-8")
    sizes = {"hats_nrows": sum(footer.num_rows for footer in footers), "hats_order": max(pixels, default=(0, 0))[0]}
    for name in ("properties", "hats.properties"):
        _write_properties(folder / name, {**properties, **sizes})


def _join_margin(folder: Path, schema: Any) -> list[Pixel]:
    pixels = []
    for pieces in (folder / _PIECES).glob("*"):
        order, number = map(int, pieces.name.split("-"))
        table = pa.concat_tables(pq.ParquetFile(piece).read() for piece in sorted(pieces.iterdir()))
        (path := partition_path(folder / _MARGIN, order, number)).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(table.sort_by(SPATIAL_INDEX).cast(schema), path)
        pixels.append((order, number))
    return sorted(pixels)


def _write_sky_map(folder: Path, counts: IntArray) -> None:
    from astropy.io import fits

    hdu = fits.BinTableHDU.from_columns([fits.Column("T", "K", array=counts)])
    hdu.header.update(PIXTYPE="HEALPIX", ORDERING="NESTED", COORDSYS="CEL", NSIDE=2**_MAP_ORDER, INDXSCHM="IMPLICIT")
    for name in ("point_map.fits", "skymap.fits"):
        hdu.writeto(folder / name, overwrite=True)


def write_catalogue(folder: Path, schema: Any, filled: list[Pixel], name: str, builder: str, workers: Workers) -> None:
    """Add `FILES` and the margin to a folder whose partitions are all there."""
    for part in (_PIECES, _MARGIN):
        shutil.rmtree(folder / part, ignore_errors=True)
    counts = np.zeros(12 * 4**_MAP_ORDER, np.int64)
    for pixels, stars in workers.map(partial(_survey_partition, folder.resolve(), filled), filled):
        np.add.at(counts, pixels, stars)
    _write_sky_map(folder, counts)
    common = {"obs_collection": "jjcat_mock", "hats_builder": builder, "hats_version": "v1.0"}
    columns = {
        "hats_col_ra": "ra",
        "hats_col_dec": "dec",
        "hats_col_healpix": SPATIAL_INDEX,
        "hats_col_healpix_order": 29,
    }
    _describe(
        folder, schema, filled, common | columns | {"dataproduct_type": "object", "hats_skymap_order": _MAP_ORDER}
    )
    of_margin = {"dataproduct_type": "margin", "hats_primary_table_url": name, "hats_margin_threshold": _MARGIN_ARCSEC}
    _describe(folder / _MARGIN, schema, _join_margin(folder, schema), common | columns | of_margin)


def margin_of(folder: Path) -> Path:
    """Return the margin's folder. It lies beside the catalogue, since inside it a reader would count its rows twice."""
    return folder.resolve().with_name(f"{folder.resolve().name}_{_MARGIN}")


def is_our_margin(folder: Path) -> bool:
    about = (folder / "properties").read_text("utf-8") if (folder / "properties").is_file() else ""
    return "obs_collection=jjcat_mock" in about and "dataproduct_type=margin" in about


def move_margin(staged: Path, folder: Path) -> None:
    target = margin_of(folder)
    try:
        if is_our_margin(target):
            shutil.rmtree(target)
        if target.exists():
            raise FileExistsError("it holds other files")
        shutil.move(staged / _MARGIN, target)
    except OSError as error:
        warn(f"The mock has no margin, since {target} could not be written ({error}). Mend that, and use --resume.")
