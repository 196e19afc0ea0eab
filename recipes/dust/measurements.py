"""The extinctions that the dust is fitted to. `data` is the folder of the survey tables."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Table
from scipy.spatial import KDTree

import jjcat
from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray
from jjcat.parameters.extensions import ExtinctionLaw
from jjcat.sky import healpix
from jjcat.sky.directions import Sky
from jjcat.sky.grids import on_grid
from jjcat.stellar.photometry.dust_measures import a_v_of
from recipes.dust.sight_lines import LAYER, sfd_a_v

LAW = ExtinctionLaw(law="wang_chen", steepening=0.09)  # a model that uses the table should keep it
BULGE_PC = 8200.0
SATURATED_LAT_DEG = 0.8  # nearer to the plane, VVV loses the reddest stars of the clump
_CENTRE_A_KS = 2.4  # Schödel et al. (2010)
_COUNT_ORDER, _COUNT_ERROR = 6, 0.1
_BULGE_DEG = 18  # nearer to the centre, counts would make the dust take up what the bar misses
_YOUNG_LAT_DEG = 4.5  # further from the plane there, the hot stars ask for more dust than Gaia's colours allow
_IN_BULGE_PER_VVV = 1.06  # Gaia's colours and OGLE's counts ask for so much more A_V than LAW makes of VVV's reddening
_PLANE_LAT_DEG = 8  # beyond it, the dust is so thin that it would have to double to mend a small miss of the stars
_OFF_BAR_LAT_DEG = 12
_SMOOTH_DEG = 6  # what the model misses of the stars off the plane is smooth on this scale, and clouds are not
_MORE_DUST = 1.1  # the factor on A_V with which a count's response is measured
_LEAST_RESPONSE = 0.03  # of ln(count) to ln(A_V), below which a count says nothing of the dust


class Measurements(NamedTuple):
    """Extinctions up to some places. They are compared as ln(A_V + `floor_mag`), in which they have this `error`."""

    sky: Sky
    distance_pc: FloatArray
    a_v: FloatArray
    error: FloatArray | float
    floor_mag: float = 0.5
    sets_scale: bool = True

    def where(self, is_kept: BoolArray) -> "Measurements":
        rows, error = np.flatnonzero(is_kept), np.broadcast_to(self.error, self.a_v.shape)
        return self._replace(
            sky=self.sky[rows], distance_pc=self.distance_pc[rows], a_v=self.a_v[rows], error=error[rows]
        )


def _is_in_bulge(sky: Sky) -> BoolArray:
    return np.asarray(np.maximum(np.abs((sky.l + 180) % 360 - 180), np.abs(sky.b)) < _BULGE_DEG)


def hot_stars(data: Path) -> Measurements:
    """Gaia's, with the relation between colour excess and A_V that such stars have under LAW."""
    stars = Table.read(data / "structure" / "hot_stars.csv")
    stars = stars[stars["good"] == 1]
    excess, distance_pc = np.array(stars["e_bp_rp"]), np.array(stars["distance_pc"], float)
    a_v = np.maximum(1.772 * excess + 0.127 * excess**2 - 0.03, -0.2)
    # Their magnitude limit favours clear sight lines, by this much in a mock.
    bias = np.interp(distance_pc, [1200, 5000], [0.01, 0.08])
    sky = Sky.at(np.array(stars["l_deg"]), np.array(stars["b_deg"]))
    # Off the plane they lie behind nearly all the dust, whose totals match Gaia's colours better than they do.
    error = np.interp(np.abs(sky.b), [3, 7], [0.18, 0.54])
    error[_is_in_bulge(sky) & (np.abs(sky.b) > _YOUNG_LAT_DEG)] = np.inf
    return Measurements(sky, distance_pc, (a_v + 0.5) * np.exp(bias) - 0.5, error)


def open_clusters(data: Path) -> Measurements:
    """The good ones of Hunt & Reffert (2024)."""
    clusters = Table.read(data / "systems" / "open_clusters.csv")
    clusters = clusters[(clusters["CST"] > 5) & (clusters["CMDCl50"] > 0.5) & (clusters["dist50"] < 6000)]
    sky = Sky.at(np.array(clusters["RA_ICRS"]), np.array(clusters["DE_ICRS"]), "icrs")
    return Measurements(sky, np.array(clusters["dist50"]), np.array(clusters["AV50"]), error=0.15, sets_scale=False)


def molecular_clouds(data: Path, ebv: FloatArray) -> Measurements:
    """Those of Zucker et al. (2020) off the plane. Most of the total lies within half as far again as such a cloud."""
    clouds = Table.read(data / "dust" / "cloud_distances_zucker2020.csv")
    clouds = clouds[np.abs(clouds["GLAT"]) > 5]
    sky = Sky.at(np.array(clouds["GLON"]), np.array(clouds["GLAT"]))
    return Measurements(sky, 1.5 * np.array(clouds["d50"]), 0.75 * sfd_a_v(on_grid(ebv, sky)), error=0.3)


def bulge_clump(path: Path) -> Measurements:
    """A table of VVV's E(J - Ks). Its cells are far from independent."""
    cells = Table.read(path)
    a_v = _IN_BULGE_PER_VVV * a_v_of(np.array(cells["e_j_ks"]), "tmass_j-tmass_ks", LAW)
    return Measurements(Sky.at(np.array(cells["l"]), np.array(cells["b"])), np.full(len(a_v), BULGE_PC), a_v, 0.15, 1.0)


def centre() -> Measurements:
    """The nuclear cluster, and the nuclear disk on either side of it."""
    sky = Sky.at(np.array([-0.5, -0.056, 0.5]), np.full(3, -0.046))
    a_v = a_v_of(np.full(3, _CENTRE_A_KS), "tmass_ks", LAW)
    return Measurements(sky, np.full(3, BULGE_PC), a_v, error=np.array([0.1, 0.02, 0.1]))


def _less_smooth_part(ln_ratio: FloatArray, sky: Sky) -> FloatArray:
    """Take from each pixel the median of those within _SMOOTH_DEG."""
    tree = KDTree(sky.vectors.T)
    around = tree.query_ball_point(tree.data, np.radians(_SMOOTH_DEG))
    return np.asarray(ln_ratio - [np.median(ln_ratio[pixels]) for pixels in around])


class _Counted(NamedTuple):
    """Gaia's stars in some ICRS pixels of one `order`, within a range of `mag`, with their usual distance."""

    pixel: IntArray
    order: int
    observed: FloatArray
    mag: str
    distance_pc: float


def _gaia_counts(data: Path, is_left_out: Callable[[Sky], Any]) -> Iterator[_Counted]:
    """Yield the counts of bright and of faint stars, in the pixels that may be used."""
    bright = Table.read(data / "structure" / "gaia_dr2_counts_nside64.csv")
    bright["observed"] = bright["n_g12_13"] + bright["n_g13_14"] + bright["n_g14_15"]
    faint = Table.read(data / "sky" / "gaia_counts_wide.csv")
    faint["observed"] = faint["n_g16_17"] + faint["n_g17_18"]
    faint = faint[faint["observed"] + faint["n_g18_19"] + faint["n_g19_20"] < 4e5 * 3.3572]  # or else it is crowded
    for table, order, mag, distance_pc in (
        (bright, 6, "gaia2_g:12.1:15.1", 2000.0),
        (faint, 5, "gaia_g:16:18", 3500.0),
    ):
        centres = healpix.centres(np.array(table["pixel"]), order, "icrs")
        used = table[(table["masked"] == 0) & np.logical_not(is_left_out(centres))]
        yield _Counted(np.array(used["pixel"]), order, np.array(used["observed"]), mag, distance_pc)


def _expected(model: jjcat.Model, counted: _Counted) -> FloatArray:
    counts = model.count(f"healpix{counted.order}", mag=counted.mag, component="thin,thick,halo,bar")
    return np.asarray(counts["count"])[counted.pixel]


def _asked_by(counted: _Counted, model: jjcat.Model, dustier: jjcat.Model) -> Measurements:
    """Return the extinctions that would give the model these counts. The other model has _MORE_DUST times its dust."""
    expected = _expected(model, counted)
    response = np.maximum(np.log(expected / _expected(dustier, counted)) / np.log(_MORE_DUST), 1e-3)
    centres = healpix.centres(counted.pixel, counted.order, "icrs")
    ln_ratio = np.log(expected / np.maximum(counted.observed, 1))
    ln_ratio = np.where(np.abs(centres.b) < _PLANE_LAT_DEG, ln_ratio, _less_smooth_part(ln_ratio, centres))
    factor = np.exp(np.clip(ln_ratio / response, -2, 2))

    # Each pixel is measured at the centres of its parts, which share its stars.
    parts = 4 ** (_COUNT_ORDER - counted.order)
    sky = healpix.centres(healpix.children(counted.pixel, _COUNT_ORDER - counted.order).ravel(), _COUNT_ORDER, "icrs")
    a_v = np.array(model.a_v(sky.l, sky.b, counted.distance_pc)) * np.repeat(factor, parts)
    a_v *= LAYER.a_v_per_ebv / model.parameters.dust_map.a_v_per_ebv  # from the model's scale to the table's
    error = np.sqrt(_COUNT_ERROR**2 + parts / expected) / response
    found = Measurements(sky, np.full(len(sky), counted.distance_pc), a_v, np.repeat(error, parts), floor_mag=0)
    sees_bar = _is_in_bulge(sky) & (np.abs(sky.b) < _OFF_BAR_LAT_DEG)
    return found.where(np.repeat(response > _LEAST_RESPONSE, parts) & ~sees_bar)


def star_counts(
    data: Path, parameters: jjcat.Parameters, is_left_out: Callable[[Sky], Any] = lambda _: False
) -> Iterator[Measurements]:
    """Yield the extinctions that would give a model of the Galaxy Gaia's counts, for bright and for faint stars.

    Each pixel asks for one factor on the model's A_V, at the usual distance of its stars. The error allows for what the
    model's stars miss, so a count says little where the dust is thin. Off the plane, only a pixel's difference from
    those around it is laid to the dust.
    """
    more_dust = {"dust_map.a_v_per_ebv": _MORE_DUST * parameters.dust_map.a_v_per_ebv}
    with (
        tempfile.TemporaryDirectory() as folder,
        jjcat.build(Path(folder) / "model.duckdb", parameters) as model,
        jjcat.build(Path(folder) / "dustier.duckdb", parameters, changes=more_dust) as dustier,
    ):
        for counted in _gaia_counts(data, is_left_out):
            yield _asked_by(counted, model, dustier)
