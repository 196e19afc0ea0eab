"""Counts by apparent magnitude: SQL sorts the assemblies into kinds, and each kind is followed through the volume."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jjcat.arrays import Columns, FloatArray, IntArray, blocks, distinct, take
from jjcat.disk.radial import COMPONENTS
from jjcat.predict.axes import Axis, check_cells, distinct_rows
from jjcat.predict.elements import EXTRAPOLATED, FLAGS, INNER, SHELL_MAG
from jjcat.predict.exposure import bin_centres
from jjcat.predict.sheets import LN_SIGMA_STEP, Sheets
from jjcat.predict.stars import Weight, aliases, listed, stars_step
from jjcat.survey.limits import Cut, measured
from jjcat.survey.survey import Survey
from jjcat.workers import mapped

_MAGNITUDE_STEP, _COLOUR_STEP, _LN_TEFF_STEP = 0.05, 0.04, 0.2
_MOST_KINDS, _MOST_WORK = 60_000, 4e8  # beyond these, drawing stars is quicker
_PAIRS_PER_BLOCK = 500_000


def _cuts(survey: Survey) -> list[Cut]:
    return [cut for cut in survey.cuts if survey.dust or len(cut.columns) == 1]


def bands_needed(survey: Survey, magnitude: Axis | None) -> list[str]:
    names = [band for cut in sorted(_cuts(survey), key=lambda cut: len(cut.columns)) for band in cut.columns]
    return list(dict.fromkeys([*([magnitude.name] if magnitude else []), *names]))


def kinds_query(
    survey: Survey, axes: Sequence[Axis], bands: list[str], weight: Weight, conditions: Sequence[str]
) -> str:
    columns = [f"abs_{band}" for band in bands] + (["teff"] if survey.dust and bands else [])
    classes = [f"floor(abs_{band} / {_MAGNITUDE_STEP})" for band in bands[:1]]
    classes += [f"floor((abs_{band} - abs_{bands[0]}) / {_COLOUR_STEP})" for band in bands[1:]]
    classes += [f"floor(ln(teff) / {_LN_TEFF_STEP})"] if "teff" in columns else []
    outputs = ["r_kpc", "component_number", "floor(rung)::INTEGER AS lower_rung", *aliases(axes)]
    outputs += [f"{sql}::INTEGER AS class_{n}" for n, sql in enumerate(classes)]
    outputs += [
        "sum(amount_pc2 * per_pc) AS amount_pc3",
        "sum(amount_pc2 * per_pc * (rung - floor(rung))) AS upper_pc3",
    ]
    outputs += ["sum(abs(amount_pc2)) AS size", *(f"sum(abs(amount_pc2) * {name}) AS sum_{name}" for name in columns)]
    return f"""\
-- Midplane densities, by annulus, rung of dispersion and kind of star.
-- jjcat integrates each row along the selection's sight lines, with their distances and dust.
{stars_step(survey.stars, axes, weight, conditions, columns)}, sheets AS (
    SELECT population_id, r_kpc, list_position({list(COMPONENTS)}, component) - 1 AS component_number,
        fraction / (2 * h_pc) AS per_pc,
        ln(max(sigma_w_kms) OVER (PARTITION BY r_kpc, component) / sigma_w_kms) / {LN_SIGMA_STEP} AS rung
    FROM kinematic_groups JOIN populations USING (population_id)
)
SELECT {listed(*outputs)}
FROM stars JOIN sheets USING (population_id)
GROUP BY ALL"""


@dataclass(frozen=True)
class _Kinds:
    survey: Survey
    bands: list[str]
    magnitude: Axis | None
    columns: Columns
    bin: IntArray
    amount_pc3: FloatArray  # by (kind, sheet)

    def seen(self, light: Columns) -> Iterator[tuple[IntArray, FloatArray]]:
        """Parts of each (kind, slot) that pass the cuts: the bin on the star and magnitude axes, and the share."""
        apparent = {band: self.columns[f"abs_{band}"][:, None] + light["modulus"] for band in self.bands}
        for band in self.bands if self.survey.dust else ():
            apparent[band] += self.survey.extinction.on_grid(band, self.columns["teff"], light["a_v"])
        # A slot's stars spread evenly over one shell in distance modulus.
        near = np.full((len(self.bin), len(light["modulus"])), -SHELL_MAG / 2, np.float32)
        far, share = -near, np.float32(1 / SHELL_MAG)
        for cut in _cuts(self.survey):
            values = measured(cut.quantity, apparent)
            if len(cut.columns) == 1:
                near, far = np.maximum(near, cut.low - values), np.minimum(far, cut.high - values)
            else:
                half = _COLOUR_STEP / 2
                share = (
                    share
                    * (np.clip(cut.high - values, -half, half) - np.clip(cut.low - values, -half, half))
                    / _COLOUR_STEP
                )
        if not (axis := self.magnitude):
            yield np.broadcast_to(self.bin[:, None], near.shape), share * np.maximum(far - near, 0)
            return
        values, edges = apparent[axis.name], axis.edges.astype(np.float32)
        first = np.maximum((values + np.minimum(near, SHELL_MAG) - axis.low) / axis.step, 0).astype(np.intp)
        for piece in range(math.ceil(SHELL_MAG / axis.step) + 1):
            low, high = (edges.take(first + piece + side, mode="clip") - values for side in (0, 1))
            index = self.bin[:, None] * axis.bins + np.minimum(first + piece, axis.bins - 1)
            yield index, share * np.maximum(np.minimum(far, high) - np.maximum(near, low), 0)


def _slots(elements: Columns) -> tuple[IntArray, Columns]:
    """Gather the elements of one bin and class of light, that is of one shell and nearly one extinction.

    Each slot has its `bin`, its `light`, and its elements' `weight` with their weighted sums of modulus and A_V.
    """
    modulus, a_v = (elements.get(name, np.zeros(len(elements["bin"]), np.float32)) for name in ("modulus", "a_v"))
    shell = np.clip(np.floor(modulus / SHELL_MAG) + 100, 0, 511).astype(np.int32)
    lights, light = distinct(shell * 128 + np.minimum(np.log1p(2 * a_v) / 0.06, 127).astype(np.int32))
    keys, slot = distinct(elements["bin"] * len(lights) + light)
    weight = elements["volume_pc3"] / (1 + (elements["abs_z_pc"] / 300) ** 2 + ((elements["r_kpc"] / 8) ** 2) ** 2)
    terms = {"weight": weight, "modulus": weight * modulus, "a_v": weight * a_v}
    bins, light = np.divmod(keys, len(lights))
    return slot, {"bin": bins, "light": light} | {name: np.bincount(slot, values) for name, values in terms.items()}


def _mean_light(slots: Columns, group: IntArray) -> Columns:
    total = np.bincount(group, slots["weight"])
    return {name: (np.bincount(group, slots[name]) / total).astype(np.float32) for name in ("modulus", "a_v")}


def _blocks(slots: int, kinds: int) -> list[slice]:
    return blocks(slots, max(_PAIRS_PER_BLOCK // kinds, 16))


def _kinds_last(
    kinds: _Kinds, sheets: Sheets, elements: Columns, slot: IntArray, slots: Columns, result: FloatArray
) -> None:
    """Sum over the sheets first: quick when the volume has few bins."""
    light = _mean_light(slots, np.arange(len(slots["bin"])))
    table = sheets.table(elements, slot, len(slots["bin"])).astype(np.float32)
    table[table < 1e-15] = 0  # their products would be subnormal, and slow
    for part in _blocks(len(slots["bin"]), len(kinds.bin)):
        amount = kinds.amount_pc3 @ table[:, part]
        for index, share in kinds.seen(take(light, part)):
            cells = index * result.shape[1] + slots["bin"][part]
            np.add.at(result.reshape(-1), cells.ravel(), (amount * share).ravel().astype(float))


def _kinds_first(
    kinds: _Kinds, sheets: Sheets, elements: Columns, slot: IntArray, slots: Columns, result: FloatArray
) -> None:
    """Sum over the kinds first: quick when the stars have few bins."""
    light = _mean_light(slots, slots["light"])
    seen = np.zeros((len(result), sheets.size, len(light["a_v"])), np.float32)

    def fill(part: slice) -> None:
        for index, share in kinds.seen(take(light, part)):
            for number in range(len(result)):
                inside = share * (index == number)
                rows = np.flatnonzero(inside.any(axis=1))
                seen[number, :, part] += kinds.amount_pc3[rows].T @ inside[rows]

    list(mapped(fill, _blocks(len(light["a_v"]), len(kinds.bin))))
    for rungs, where, table in sheets.blocks(elements, slot):
        amounts = np.einsum("nks,ks->ns", seen[:, rungs].take(slots["light"][where], axis=2), table)
        for row, amount in zip(result, amounts.astype(float)):
            np.add.at(row, slots["bin"][where], amount)


def _amounts_pc3(rows: Columns, sheets: Sheets, kind: IntArray) -> FloatArray:
    """By (kind, sheet). Each row is shared between its rung and the next."""
    annulus = np.searchsorted(sheets.density.r_kpc, rows["r_kpc"])
    sheet = sheets.first[annulus, rows["component_number"]] + rows["lower_rung"]
    table = np.zeros((kind.max() + 1, sheets.size), np.float32)
    for step, amount in enumerate((rows["amount_pc3"] - rows["upper_pc3"], rows["upper_pc3"])):
        cells = kind * sheets.size + np.minimum(sheet + step, sheets.size - 1)
        np.add.at(table.reshape(-1), cells, (amount * (np.abs(amount) > 1e-22)).astype(np.float32))
    return table


def integrate_kinds(
    survey: Survey,
    rows: Columns,
    axes: tuple[Sequence[Axis], Axis | None, Sequence[Axis]],
    elements: Columns,
    total: str,
) -> Columns | None:
    """Sums on the star, magnitude and place axes from the rows of `kinds_query`; None if that would take too long."""
    star_axes, magnitude, place_axes = axes
    sheets, size = Sheets(survey.density), len(rows["size"])
    first_of_bin, star_bin = distinct_rows([rows[alias] for alias in aliases(star_axes)], size)
    first, kind = distinct_rows([star_bin, *(rows[name] for name in rows if name.startswith("class_"))], size)
    shape = (len(first_of_bin), magnitude.bins if magnitude else 1, math.prod(axis.bins for axis in place_axes))
    check_cells(math.prod(shape))
    result = np.zeros((shape[0] * shape[1], shape[2] * FLAGS))
    if size and len(elements["bin"]):
        slot, slots = _slots(elements)
        work = {
            _kinds_last: (len(first) + sheets.size) * len(slots["bin"]),
            _kinds_first: len(result)
            * (8 * len(slots["bin"]) + len(first) * min(len(slots["bin"]), 6000 if survey.dust else 300)),
        }
        if len(slots["bin"]) * sheets.size > 5e7:
            del work[_kinds_last]
        if len(first) > _MOST_KINDS or min(work.values()) > _MOST_WORK:
            return None
        sizes = np.maximum(np.bincount(kind, rows["size"]), 1e-300)
        means = {
            name[4:]: (np.bincount(kind, v) / sizes).astype(np.float32)
            for name, v in rows.items()
            if name.startswith("sum_")
        }
        if "teff" in means:
            means["teff"] = np.maximum(means["teff"], 1)
        amount_pc3 = _amounts_pc3(rows, sheets, kind)
        kinds = _Kinds(survey, bands_needed(survey, magnitude), magnitude, means, star_bin[first], amount_pc3)
        min(work, key=work.__getitem__)(kinds, sheets, elements, slot, slots, result)

    by_flag, flags = result.reshape(-1, FLAGS), np.arange(FLAGS)
    star, light, place = np.indices(shape).reshape(3, -1)
    table = {axis.name: rows[alias][first_of_bin[star]] for alias, axis in zip(aliases(star_axes), star_axes)}
    table |= bin_centres(place_axes, place) | ({magnitude.name: magnitude.centres[light]} if magnitude else {})
    flagged = {"in_extrapolated": by_flag @ (flags & EXTRAPOLATED > 0), "in_inner": by_flag @ (flags & INNER > 0)}
    return table | {total: by_flag.sum(axis=1)} | flagged
