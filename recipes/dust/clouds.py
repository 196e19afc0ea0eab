"""Fit the 3D dust of `dust_map.source = "clouds"`.

Its density is the layer's times exp(contrast), and its totals are SFD's times exp(correction). Both are random fields,
which fall to 0 where no data speak. The data are the A_V of open clusters (Hunt & Reffert 2024), the reddening of the
bulge's clump (VVV), and the totals themselves, which the density should add up to.
"""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Table
from scipy.ndimage import uniform_filter
from scipy.optimize import minimize

from jjcat.galaxy.dust_columns import DISTANCES_PC, nodes_towards
from jjcat.galaxy.dust_map import along_distance, ln_layer_density
from jjcat.numerics.arrays import FloatArray, blocks
from jjcat.parameters.extensions import DustMap, Warp
from jjcat.sky.directions import Sky
from jjcat.sky.grids import on_grid
from jjcat.sky.places import SolarFrame
from recipes.dust.fields import Field, correlating, interpolating
from recipes.dust.sfd import STEPS_PER_DEG, grid_deg

# A model that uses the clouds should keep this layer.
LAYER = DustMap(scale_height_pc=108, scale_length_kpc=3.8, flare_length_kpc=4.9, hole_kpc=3.8, bubble_pc=70)
_A_V_PER_KPC, _SATURATION = 1.22, 0.1
_WARP, _FRAME = Warp(slope=0.057, start_kpc=7.6, node_deg=-5), SolarFrame(8170, 20)
_BULGE_PC = 8200.0


def _mirrored(*northern: float) -> FloatArray:
    return np.union1d(northern, np.negative(northern))


_LON_DEG = np.arange(-180.0, 180, 2)
_LAT_DEG = _mirrored(0, 0.7, 1.5, 2.5, 3.5, 5, 6.5, 8, 10, 12, 14.5, 17, 20, 24, 29, 36, 45, 60, 90)
_DISTANCE_PC = np.array([70, 130, 220, 350, 550, 850, 1300, 1900, 2800, 4000, 5700, 8000, 14_000.0])
_TOTAL_LON_DEG = np.arange(-180.0, 180)
_TOTAL_LAT_DEG = _mirrored(*np.arange(0, 5, 0.5), *range(5, 12), 13, 16, 20, 30, 45, 90)
_SMOOTH_STEPS_PER_DEG = 3


class Priors(NamedTuple):
    """Dispersions in the logarithm, by correlation length in degrees; and the errors of the data's logarithms."""

    contrast: tuple[tuple[float, float], ...] = ((2.5, 0.6), (8, 0.6), (30, 0.4))
    ln_distance_length: float = 0.5
    correction: tuple[tuple[float, float], ...] = ((1.5, 0.08), (8, 0.08))
    cluster_error: float = 0.15
    bulge_error: float = 0.15  # its cells are far from independent
    total_error: float = 0.3


def _on_sky(lon_deg: FloatArray, lat_deg: FloatArray, length_deg: float) -> list[FloatArray]:
    """The matrices of a field, which is 0 at the poles."""
    chord_deg = np.degrees(2 * np.abs(np.sin(np.radians(lon_deg[:, None] - lon_deg) / 2)))
    in_latitude = correlating(np.abs(lat_deg[:, None] - lat_deg) / length_deg)
    return [correlating(chord_deg / length_deg), in_latitude * (np.abs(lat_deg) < 90)[:, None]]


def _contrast_field(priors: Priors) -> Field:
    ln_distance = np.log(_DISTANCE_PC)
    in_depth = correlating(np.abs(ln_distance[:, None] - ln_distance) / priors.ln_distance_length)
    in_depth[-1] = 0
    return Field([[*_on_sky(_LON_DEG, _LAT_DEG, length), sigma * in_depth] for length, sigma in priors.contrast])


def _correction_field(priors: Priors) -> Field:
    scales = [(_on_sky(_TOTAL_LON_DEG, _TOTAL_LAT_DEG, length), sigma) for length, sigma in priors.correction]
    return Field([[sigma * in_longitude, in_latitude] for (in_longitude, in_latitude), sigma in scales])


class SightLines:
    """Each ends at its distance. The arrays by (line, node) hold the layer's A_V about each node."""

    def __init__(self, sky: Sky, distance_pc: FloatArray) -> None:
        x, y, z = _FRAME.directions(sky)
        lon_rad = np.arctan2(y, x)
        self.of_contrast = interpolating(_LON_DEG, _LAT_DEG, np.degrees(lon_rad), np.degrees(np.arcsin(z)))
        self.of_correction = interpolating(_TOTAL_LON_DEG, _TOTAL_LAT_DEG, sky.l, sky.b)
        nodes = nodes_towards(_FRAME, np.zeros(0, np.int64), lon_rad, z)
        edges_pc = np.concatenate([[0], (DISTANCES_PC[1:] + DISTANCES_PC[:-1]) / 2, DISTANCES_PC[-1:]])
        density = _A_V_PER_KPC / 1000 * np.exp(np.maximum(ln_layer_density(LAYER, _WARP, _FRAME, nodes), -40))
        self._layer_a_v = (density * np.diff(edges_pc)).astype(np.float32)
        self.is_nearer = np.clip((distance_pc[:, None] - edges_pc[:-1]) / np.diff(edges_pc), 0, 1).astype(np.float32)
        self._along = along_distance(_DISTANCE_PC)

    def a_v_by_node(self, contrast: FloatArray) -> FloatArray:
        on_lines = (self.of_contrast @ contrast.reshape(-1, len(_DISTANCE_PC))).astype(np.float32)
        return np.asarray(self._layer_a_v * np.exp(on_lines @ self._along.T))

    def by_contrast(self, by_ln_density: FloatArray) -> FloatArray:
        """Turns a derivative by (line, node) into one by the contrast's nodes."""
        by_node = self.of_contrast.T @ (by_ln_density @ self._along)
        return np.asarray(by_node.reshape(len(_LON_DEG), len(_LAT_DEG), -1))


def _sfd_a_v(ebv: FloatArray) -> FloatArray:
    return LAYER.a_v_per_ebv * ebv * (1 + ebv**2) ** (-_SATURATION / 2)


def _student(residuals: FloatArray) -> tuple[float, FloatArray]:
    """-ln L for Student's t with 4 degrees of freedom, and its derivative by each residual."""
    return float(2.5 * np.log1p(residuals**2 / 4).sum()), 5 * residuals / (4 + residuals**2)


class Misfit(NamedTuple):
    """-ln L and its derivatives."""

    value: float
    by_contrast: FloatArray
    by_correction: FloatArray
    by_calibration: FloatArray


class Measured:
    """Extinctions up to some places. They are put on SFD's scale by a fitted factor and offset, and are compared as
    ln(A_V + `floor_mag`).
    """

    def __init__(
        self, sky: Sky, distance_pc: FloatArray, a_v: FloatArray, ebv: FloatArray, error: float, floor_mag: float
    ) -> None:
        self._lines = SightLines(sky, distance_pc)
        self._a_v = a_v
        self._ln_sfd = np.log(_sfd_a_v(on_grid(ebv, sky)))
        self._error = error
        self._floor_mag = floor_mag

    def misfit(self, contrast: FloatArray, correction: FloatArray, calibration: FloatArray) -> Misfit:
        """The model is `nearer_a_v`, in logarithms."""
        lines = self._lines
        by_node = lines.a_v_by_node(contrast)
        smooth = by_node.sum(axis=1)
        nearer = (by_node * lines.is_nearer).sum(axis=1)
        share = nearer / smooth
        ln_total = self._ln_sfd + lines.of_correction @ correction.ravel()
        ln_ratio = ln_total - np.log(smooth)
        is_whole = np.log(nearer) + share * ln_ratio > ln_total
        a_v = np.exp(np.where(is_whole, ln_total, np.log(nearer) + share * ln_ratio))

        factor, offset_mag = math.exp(calibration[0]), calibration[1]
        predicted = a_v / factor + offset_mag + self._floor_mag
        value, slope = _student(np.log(predicted / (self._a_v + self._floor_mag)) / self._error)
        by_offset = slope / self._error / predicted
        by_ln_a_v = by_offset * a_v / factor
        by_nearer = np.where(is_whole, 0, by_ln_a_v * (1 + share * ln_ratio) / nearer).astype(np.float32)
        by_smooth = np.where(is_whole, 0, -by_ln_a_v * share * (1 + ln_ratio) / smooth).astype(np.float32)
        return Misfit(
            value=value,
            by_contrast=lines.by_contrast(by_node * (lines.is_nearer * by_nearer[:, None] + by_smooth[:, None])),
            by_correction=lines.of_correction.T @ (by_ln_a_v * np.where(is_whole, 1, share)),
            by_calibration=np.array([-by_ln_a_v.sum(), by_offset.sum()]),
        )


class Totals:
    """SFD's mean about each node of the contrast, which the density should add up to."""

    def __init__(self, ebv: FloatArray, error: float) -> None:
        l_deg, b_deg = (values.ravel() for values in np.meshgrid(_LON_DEG, _LAT_DEG[1:-1]))
        sky = Sky.at(l_deg, b_deg)
        self._lines = SightLines(sky, np.zeros(len(sky)))
        means = uniform_filter(np.log(_sfd_a_v(ebv)), (STEPS_PER_DEG - 1, 2 * STEPS_PER_DEG + 1), mode="wrap")
        self._ln_sfd = on_grid(means, sky)
        self._error = error

    def misfit(self, contrast: FloatArray, correction: FloatArray, calibration: FloatArray) -> Misfit:
        """It does not move the correction, or the layer would draw the totals towards itself."""
        by_node = self._lines.a_v_by_node(contrast)
        smooth = by_node.sum(axis=1)
        value, slope = _student((np.log(smooth) - self._ln_sfd) / self._error)
        by_contrast = self._lines.by_contrast(by_node * (slope / self._error / smooth).astype(np.float32)[:, None])
        return Misfit(value, by_contrast, np.zeros(correction.size), np.zeros(2))


def good_clusters(data: Path) -> Table:
    """With `l` and `b`."""
    clusters = Table.read(data / "systems" / "open_clusters.csv")
    clusters = clusters[(clusters["CST"] > 5) & (clusters["CMDCl50"] > 0.5) & (clusters["dist50"] < 6000)]
    sky = Sky.at(np.array(clusters["RA_ICRS"]), np.array(clusters["DE_ICRS"]), "icrs")
    clusters["l"], clusters["b"] = sky.l, sky.b
    return clusters


def _observations(clusters: Table, data: Path, ebv: FloatArray, priors: Priors) -> list[Measured | Totals]:
    sky = Sky.at(np.array(clusters["l"]), np.array(clusters["b"]))
    distance_pc, a_v = np.array(clusters["dist50"]), np.array(clusters["AV50"])
    cells = Table.read(data / "populations" / "vvv_reddening.csv")
    bulge = Sky.at(np.array(cells["l"]), np.array(cells["b"]))
    rough_a_v = 6 * np.array(cells["e_j_ks"])
    return [
        Measured(sky, distance_pc, a_v, ebv, priors.cluster_error, floor_mag=0.5),
        Measured(bulge, np.full(len(bulge), _BULGE_PC), rough_a_v, ebv, priors.bulge_error, floor_mag=0.5),
        Totals(ebv, priors.total_error),
    ]


class Fitted(NamedTuple):
    """`calibration` has ln(factor) and the offset of each kind of observation."""

    contrast: FloatArray
    correction: FloatArray
    calibration: FloatArray


def fit(clusters: Table, data: Path, ebv: FloatArray, priors: Priors) -> Fitted:
    """The most probable fields. The unknowns are their white noise, which keeps the problem well conditioned."""
    observations = _observations(clusters, data, ebv, priors)
    fields = _contrast_field(priors), _correction_field(priors)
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
    return unpacked(minimize(objective, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-6, "maxcor": 5}).x)


def _percent_steps(values: FloatArray) -> Any:
    return np.diff(np.round(100 * np.log(values)), axis=1, prepend=0).astype(np.int16)


def _smooth_ebv(contrast: FloatArray) -> FloatArray:
    l_deg, b_deg = grid_deg(_SMOOTH_STEPS_PER_DEG)
    sky = Sky.at(l_deg.ravel(), b_deg.ravel())
    lines = (SightLines(sky[part], np.zeros(len(sky[part]))) for part in blocks(len(sky), 20_000))
    a_v = np.concatenate([some.a_v_by_node(contrast).sum(axis=1) for some in lines])
    return np.asarray(a_v.reshape(l_deg.shape) / LAYER.a_v_per_ebv)


def as_table(fitted: Fitted, ebv: FloatArray) -> dict[str, Any]:
    """What `shipped_clouds` reads."""
    l_deg, b_deg = grid_deg(STEPS_PER_DEG)
    correction = interpolating(_TOTAL_LON_DEG, _TOTAL_LAT_DEG, l_deg.ravel(), b_deg.ravel()) @ fitted.correction.ravel()
    total_ebv = _sfd_a_v(ebv) / LAYER.a_v_per_ebv * np.exp(correction).reshape(ebv.shape)
    return {
        "lat_deg": _LAT_DEG,
        "distance_pc": _DISTANCE_PC,
        "centi_ln_contrast": np.round(100 * np.concatenate([fitted.contrast, fitted.contrast[:1]])).astype(np.int16),
        "total_ebv_steps": _percent_steps(total_ebv),
        "smooth_ebv_steps": _percent_steps(_smooth_ebv(fitted.contrast)),
    }
