"""An upper bound on the selected stars in each cell, shell, annulus and slot: candidates are drawn from it."""

from dataclasses import dataclass

import numpy as np

from jjcat.arrays import Columns, FloatArray, IntArray, expand
from jjcat.mock.stock import Stock
from jjcat.survey import healpix
from jjcat.survey.density import HALO
from jjcat.survey.healpix import Cells
from jjcat.survey.places import Places
from jjcat.survey.sky import lon_half_width_rad
from jjcat.survey.survey import Survey
from jjcat.survey.volume import Extents


def _shell_edges_pc(survey: Survey) -> FloatArray:
    """Thin against both the distance and the gap between annuli, as far out as the disk matters."""
    edges = [
        np.arange(0, 180, 15),
        np.geomspace(180, 2400, 34),
        np.arange(2600, 22_000, 200),
        np.geomspace(22_000, 3e5, 20),
    ]
    near_pc, far_pc = survey.distance_range_pc
    return np.unique(np.clip(np.concatenate(edges), near_pc, max(near_pc, far_pc)))


def _extents(survey: Survey, cells: Cells, edges_pc: FloatArray) -> Extents:
    """The range of each coordinate, by (shell, cell)."""
    frame, reach = survey.frame, cells.radius_rad
    x, y, z = frame.directions(cells.centres)
    lat, near, far = np.arcsin(np.clip(z, -1, 1)), edges_pc[:-1, None], edges_pc[1:, None]
    low, high = (np.sin(np.clip(lat + side * reach, -np.pi / 2, np.pi / 2)) for side in (-1, 1))
    z_pc = frame.z_pc + np.minimum(near * low, far * low), frame.z_pc + np.maximum(near * high, far * high)
    flat = near * np.cos(np.minimum(np.abs(lat) + reach, np.pi / 2)), far * np.cos(np.maximum(np.abs(lat) - reach, 0))
    lon, half_width = np.arctan2(np.abs(y), x), lon_half_width_rad(lat, reach)
    inward, outward = np.cos(np.maximum(lon - half_width, 0)), np.cos(np.minimum(lon + half_width, np.pi))

    def r_kpc(along_pc: FloatArray, cosine: FloatArray) -> FloatArray:
        return np.asarray(
            np.sqrt(np.maximum(frame.r_pc**2 + along_pc * (along_pc - 2 * frame.r_pc * cosine), 0)) / 1000
        )

    middle = Places(frame, cells.centres, (near + far) / 2 + 0 * x)
    sine = ((far - near) / 2 + far * reach) / np.maximum(1000 * middle.r_kpc, 1e-9)
    half_phi_deg = np.where(sine < 1, np.degrees(np.arcsin(np.minimum(sine, 1))), 180)
    return {
        "distance_pc": (near + 0 * x, far + 0 * x),
        "cylinder_pc": flat,
        "z_pc": z_pc,
        "abs_z_pc": (np.maximum(np.maximum(z_pc[0], -z_pc[1]), 0), np.maximum(-z_pc[0], z_pc[1])),
        "r_kpc": (r_kpc(np.clip(frame.r_pc * inward, *flat), inward), np.maximum(*(r_kpc(s, outward) for s in flat))),
        "phi_deg": (middle.phi_deg - half_phi_deg, middle.phi_deg + half_phi_deg),
    }


def _absolute_range(survey: Survey, stock: Stock, cells: Cells, edges_pc: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The absolute magnitudes in the lead band that can pass, by (shell, cell)."""
    unlimited = np.full((len(edges_pc) - 1, len(cells.pixels)), np.inf)
    if not stock.band:
        return -unlimited, unlimited
    modulus = 5 * np.log10(np.maximum(edges_pc, 1e-9))[:, None] - 5
    faintest = np.min([limit.faintest(stock.band, cells) for limit in survey.limits], axis=0) - modulus[:-1] + 1e-4
    if survey.dust:
        return -unlimited, faintest - survey.extinction.least(
            stock.band, survey.dust.least_a_v(cells, edges_pc[:-1]), stock.teff_range
        )
    brightest = max((cut.low for cut in survey.cuts if cut.quantity == stock.band), default=-np.inf)
    return np.broadcast_to(brightest - modulus[1:] - 1e-4, faintest.shape), faintest


@dataclass(frozen=True)
class Envelope:
    """`rows` has the pixel, near_pc, far_pc, annulus and the stock's window; the others are by (slot, row).

    `bound` is the most that a unit's density, over its own in the midplane of its annulus, can be there.
    """

    rows: Columns
    bound: FloatArray
    candidates: FloatArray


def envelope(survey: Survey, stock: Stock, pixels: IntArray, order: int) -> Envelope | None:
    """None where the footprint misses all these pixels."""
    density, sky_weight = survey.density, survey.footprint.bound(Cells(pixels, order))
    edges_pc = _shell_edges_pc(survey)
    if not sky_weight.any() or len(edges_pc) < 2:
        return None
    cells = Cells(pixels[sky_weight > 0], order)
    extents = _extents(survey, cells, edges_pc)
    brightest, faintest = _absolute_range(survey, stock, cells, edges_pc)
    weight = survey.volume.bound(extents) * sky_weight[sky_weight > 0] * (faintest >= stock.brightest_mag)
    at = np.nonzero(weight)
    r_low, r_high = (np.clip(r_kpc[at], *survey.r_range_kpc) for r_kpc in extents["r_kpc"])
    inner = np.maximum(np.searchsorted(density.r_kpc, r_low, "right") - 1, 0)
    outer = np.minimum(np.searchsorted(density.r_kpc, r_high), len(density.r_kpc) - 1)
    row, nth = expand(np.maximum(outer - inner + 1, 0))
    annulus, shell, cell = inner[row] + nth, at[0][row], at[1][row]

    weight = weight[shell, cell] * density.share(annulus, np.clip(density.r_kpc[annulus], r_low[row], r_high[row]))
    r_kpc = np.maximum(r_low[row], np.append(0, density.r_kpc)[annulus])
    abs_z_pc = np.maximum(extents["abs_z_pc"][0][shell, cell], survey.volume.span("abs_z_pc", (0, np.inf))[0])
    radial = np.array([weight * density.radial_weight(annulus, c, r_kpc, abs_z_pc) for c in range(HALO + 1)])
    potential = np.array([density.potential_km2s2(annulus, c, abs_z_pc) for c in range(HALO + 1)])
    exponent = potential[stock.slot_component] * (stock.sigma_w_kms.T**-2).take(annulus, axis=1)
    bound = radial[stock.slot_component] * np.exp(-np.minimum(exponent, 200))

    first, end = stock.window(annulus, brightest[shell, cell], faintest[shell, cell])
    volume_pc3 = (healpix.area_sr(order) * np.diff(edges_pc**3) / 3)[shell]
    candidates = bound * volume_pc3 * stock.midplane_pc3(np.arange(len(bound))[:, None], first, end)
    rows = {"pixel": cells.pixels[cell], "near_pc": edges_pc[shell], "far_pc": edges_pc[shell + 1]}
    return Envelope(rows | {"annulus": annulus, "first": first, "end": end}, bound, candidates)
