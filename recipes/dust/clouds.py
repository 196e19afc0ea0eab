"""Fit the 3D dust of `dust_map.source = "hot_stars"`.

Its contrast and its correction are random fields, which fall to 0 where no data speak. The data are the `measurements`,
and SFD's totals, which the density should add up to.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from jjcat.galaxy.dust_map import nearer_a_v
from jjcat.numerics.arrays import FloatArray, blocks
from jjcat.sky.directions import Sky
from jjcat.sky.grids import on_grid
from recipes.dust import measurements
from recipes.dust.fields import Field, correlating, interpolating
from recipes.dust.measurements import SATURATED_LAT_DEG, Measurements
from recipes.dust.misfits import Measured, Totals
from recipes.dust.sfd import STEPS_PER_DEG, grid_deg
from recipes.dust.sight_lines import (
    DISTANCE_PC,
    LAT_DEG,
    LAYER,
    LON_DEG,
    TOTAL_LAT_DEG,
    TOTAL_LON_DEG,
    WARP,
    SightLines,
    sfd_a_v,
)

# The priors are sums of scales. Each has a correlation length in degrees and a dispersion in the logarithm, and those
# of the contrast also a correlation length in ln(distance).
_CONTRAST_SCALES = (1.5, 0.6, 0.35), (6, 0.6, 0.45), (25, 0.4, 0.6)
# Each scale of the correction fades out between two latitudes, as the totals beyond are better than our data.
_CORRECTION_SCALES = (1.5, 0.1, (24, 33)), (8, 0.08, (6, 14))
_SMOOTH_STEPS_PER_DEG = 3
_MOST_STEPS = 300


def _on_sky(lon_deg: FloatArray, lat_deg: FloatArray, length_deg: float) -> list[FloatArray]:
    """The matrices of a field, which is 0 at the poles."""
    chord_deg = np.degrees(2 * np.abs(np.sin(np.radians(lon_deg[:, None] - lon_deg) / 2)))
    in_latitude = correlating(np.abs(lat_deg[:, None] - lat_deg) / length_deg)
    return [correlating(chord_deg / length_deg), in_latitude * (np.abs(lat_deg) < 90)[:, None]]


def _contrast_field() -> Field:
    ln_apart = np.abs(np.log(DISTANCE_PC[:, None] / DISTANCE_PC))
    is_free = np.append(np.ones(len(DISTANCE_PC) - 1), 0)[:, None]
    return Field(
        [
            [*_on_sky(LON_DEG, LAT_DEG, length_deg), sigma * is_free * correlating(ln_apart / ln_length)]
            for length_deg, sigma, ln_length in _CONTRAST_SCALES
        ]
    )


def _correction_field() -> Field:
    scales = []
    for length_deg, sigma, fading_deg in _CORRECTION_SCALES:
        in_longitude, in_latitude = _on_sky(TOTAL_LON_DEG, TOTAL_LAT_DEG, length_deg)
        is_free = np.interp(np.abs(TOTAL_LAT_DEG), fading_deg, [1, 0])[:, None]
        scales.append([sigma * in_longitude, is_free * in_latitude])
    return Field(scales)


class Fitted(NamedTuple):
    """`calibration` has ln(factor) and the offset of each kind of observation."""

    contrast: FloatArray
    correction: FloatArray
    calibration: FloatArray


def _fit(measured: Sequence[Measurements], ebv: FloatArray) -> Fitted:
    """The most probable fields. The unknowns are their white noise, which keeps the problem well conditioned."""
    observations: list[Measured | Totals] = [*(Measured(one, ebv) for one in measured), Totals(ebv)]
    fields = _contrast_field(), _correction_field()
    ends = np.cumsum([math.prod(field.noise_shape) for field in fields])
    calibration_error = 0.02  # of a factor or an offset, from 1 or 0; the data outweigh it

    def unpacked(noise: FloatArray) -> Fitted:
        *parts, calibration = np.split(noise, ends)
        contrast, correction = (field.of(part.reshape(field.noise_shape)) for field, part in zip(fields, parts))
        return Fitted(contrast, correction, calibration_error * calibration.reshape(-1, 2))

    def objective(noise: FloatArray) -> tuple[float, FloatArray]:
        contrast, correction, calibration = unpacked(noise)
        misfits = [one.misfit(contrast, correction, own) for one, own in zip(observations, calibration)]
        slopes = [
            fields[0].by_noise(np.sum([one.by_contrast for one in misfits], axis=0)),
            fields[1].by_noise(np.sum([one.by_correction for one in misfits], axis=0).reshape(correction.shape)),
            calibration_error * np.array([one.by_calibration for one in misfits]),
        ]
        value = sum(one.value for one in misfits) + noise @ noise / 2
        return float(value), np.concatenate([slope.ravel() for slope in slopes]) + noise

    start = np.zeros(ends[-1] + 2 * len(observations))
    options = {"ftol": 1e-5, "maxcor": 5, "maxiter": _MOST_STEPS}
    return unpacked(minimize(objective, start, jac=True, method="L-BFGS-B", options=options).x)


def _percent_steps(values: FloatArray) -> Any:
    return np.diff(np.round(100 * np.log(values)), axis=1, prepend=0).astype(np.int16)


def _smooth_a_v(contrast: FloatArray) -> FloatArray:
    l_deg, b_deg = grid_deg(_SMOOTH_STEPS_PER_DEG)
    sky = Sky.at(l_deg.ravel(), b_deg.ravel())
    lines = (SightLines(sky[part], np.zeros(len(sky[part]))) for part in blocks(len(sky), 20_000))
    return np.concatenate([some.a_v_by_node(contrast).sum(axis=1) for some in lines]).reshape(l_deg.shape)


def _match(total_a_v: FloatArray, contrast: FloatArray, clump: Measurements, saturated_lat_deg: float) -> None:
    """Change the totals so that they give the bulge's reddening, whose structure is finer than the nodes.

    A total holds for the far dust, so that near the Sun stays as it is. Where the measurements saturate, the totals may
    only rise.
    """
    lines = SightLines(clump.sky, clump.distance_pc)
    by_node = lines.a_v_by_node(contrast)
    smooth_a_v = by_node.sum(axis=1)
    share = (by_node * lines.is_nearer).sum(axis=1) / smooth_a_v
    a_v = nearer_a_v(on_grid(total_a_v, clump.sky), smooth_a_v, share)
    miss = np.log((clump.a_v + clump.floor_mag) / (a_v + clump.floor_mag))
    miss = np.where(np.abs(clump.sky.b) < saturated_lat_deg, np.maximum(miss, 0), miss)
    l_deg, b_deg = grid_deg(STEPS_PER_DEG)
    shares_of_nodes = interpolating(l_deg[0, :-1], b_deg[:, 0], clump.sky.l, clump.sky.b).T
    # A reddening under a magnitude is mostly VVV's own error.
    change = shares_of_nodes @ (miss / np.maximum(share, 0.5) * np.clip(a_v - 1, 0, 1))
    change /= np.maximum(shares_of_nodes @ np.ones(len(miss)), 0.5)
    total_a_v[:, :-1] *= np.exp(change.reshape(-1, len(b_deg)).T)


def dust_table(data: Path, ebv: FloatArray, more: Sequence[Measurements]) -> dict[str, Any]:
    """Return what `Clouds.of` reads, fitted to clusters, molecular clouds, the bulge and the centre, and to `more`."""
    wide_clump, fine_clump = (
        measurements.bulge_clump(data / name)
        for name in ("populations/vvv_reddening.csv", "structure/vvv_reddening_2arcmin.csv")
    )
    unsaturated = wide_clump.where(np.abs(wide_clump.sky.b) > SATURATED_LAT_DEG)
    nearby = measurements.open_clusters(data), measurements.molecular_clouds(data, ebv)
    fitted = _fit([*nearby, unsaturated, measurements.centre(), *more], ebv)

    l_deg, b_deg = grid_deg(STEPS_PER_DEG)
    correction = interpolating(TOTAL_LON_DEG, TOTAL_LAT_DEG, l_deg.ravel(), b_deg.ravel()) @ fitted.correction.ravel()
    total_a_v = sfd_a_v(ebv) * np.exp(correction).reshape(ebv.shape)
    for clump in (wide_clump, fine_clump, fine_clump):  # the second pass restores what interpolation has blurred
        _match(total_a_v, fitted.contrast, clump, SATURATED_LAT_DEG)
    for _ in range(2):
        _match(total_a_v, fitted.contrast, measurements.centre(), saturated_lat_deg=0)
    return {
        "lat_deg": LAT_DEG,
        "distance_pc": DISTANCE_PC,
        "centi_ln_contrast": np.round(100 * np.concatenate([fitted.contrast, fitted.contrast[:1]])).astype(np.int16),
        "total_ebv_steps": _percent_steps(total_a_v / LAYER.a_v_per_ebv),
        "smooth_ebv_steps": _percent_steps(_smooth_a_v(fitted.contrast) / LAYER.a_v_per_ebv),
        "warp": np.array([WARP.slope, WARP.start_kpc, WARP.node_deg]),
    }
