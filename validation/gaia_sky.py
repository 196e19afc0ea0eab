"""A model against Gaia's counts over the sky, OGLE's in the bulge, and the stars within 25 pc.

`sky` is the folder of their tables. This reads and scores them by itself, without the code of `jjcat fit`.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Table

from jjcat import Model
from jjcat.sky import healpix

_PIXEL_DEG2 = 3.3572
# Each column's band, and the density per deg^2 above which crowding spoils it.
_COLUMNS = {
    **dict.fromkeys(("n_g12_13", "n_g13_14", "n_g14_15"), ("gaia2_g", np.inf)),
    **{
        "n_g16_17": ("gaia_g", np.inf),
        "n_g17_18": ("gaia_g", 4e5),
        "n_g18_19": ("gaia_g", 2e5),
        "n_g19_20": ("gaia_g", 1e5),
    },
}
BINS = [name.removeprefix("n_g").replace("_", "-") for name in _COLUMNS]

REGIONS: dict[str, Callable[[Any, Any], Any]] = {
    "all": lambda l, b: np.isfinite(l),
    "abs(b) < 10° and abs(l) > 15°": lambda l, b: (abs(b) < 10) & (abs(l) > 15),
    "abs(b) > 30°": lambda l, b: abs(b) > 30,
    "abs(l) < 26° and abs(b) < 24°": lambda l, b: (abs(l) < 26) & (abs(b) < 24),
}


class Sky(NamedTuple):
    """By (pixel of order 4, magnitude bin). A pixel counts where none of its four parts is masked or crowded."""

    pixels: Any
    observed: Any
    model: Any
    counts: Any

    def within(self, share: float) -> Any:
        return ((np.abs(self.model - self.observed) <= share * self.observed) & self.counts).sum(
            axis=0
        ) / self.counts.sum(axis=0)

    @property
    def misfit(self) -> float:
        return float(np.abs(self.model - self.observed)[self.counts].sum() / self.observed[self.counts].sum())

    def only(self, is_inside: Callable[[Any, Any], Any]) -> "Sky":
        """The pixels whose centres pass a test of l, from -180 to 180, and b."""
        centres = healpix.centres(self.pixels, 4, "icrs")
        return self._replace(counts=self.counts & is_inside((centres.l + 180) % 360 - 180, centres.b)[:, None])


def gaia_sky(model: Model, sky: Path, **dust: Any) -> Sky:
    table = Table.read(sky / "gaia_counts_wide.csv").group_by("pixel")
    per_deg2 = sum(table[name] for name, (band, _) in _COLUMNS.items() if band == "gaia_g") / _PIXEL_DEG2
    observed = np.array([table[name] for name in _COLUMNS]).T.reshape(-1, 4, len(BINS))
    is_good = np.array([(table["masked"] == 0) & (per_deg2 <= most) for _, most in _COLUMNS.values()]).T
    pixels, parts = np.array(table["pixel"][::4] // 4), []
    for bins in ("gaia2_g:12.1:15.1:1", "gaia_g:16:20:1"):
        parts.append(np.reshape(model.count(["healpix4", bins], **dust)["count"], (3072, -1))[pixels])
    return Sky(pixels, observed.sum(axis=1), np.hstack(parts), is_good.reshape(observed.shape).all(axis=1))


def ogle(model: Model, sky: Path, abs_lat_deg: tuple[float, float] = (2, 90)) -> Table:
    """The subfields at these latitudes, with `ratio`: the model's stars with 14 < I < 18 over the observed."""
    table = Table.read(sky / "ogle_bulge_counts.csv")
    table = table[(np.abs(table["b_deg"]) > abs_lat_deg[0]) & (np.abs(table["b_deg"]) <= abs_lat_deg[1])]
    box: dict[str, Any] = {"mag": "cousins_i:14:18", "lon_deg": (-9, 11), "lat_deg": (-17, 7), "per_deg2": True}
    rows = model.count(["l:-9:11:0.125", "b:-17:7:0.125"], **box)
    cell = ((table["l_deg"] + 189) % 360 - 180) // 0.125 * 192 + (table["b_deg"] + 17) // 0.125
    table["l_deg"] = (table["l_deg"] + 180) % 360 - 180
    table["model"] = np.array(rows["count_per_deg2"])[np.array(cell, int)] / 3600
    table["ratio"] = table["model"] / table["sigma_i14_18_arcmin2"]
    return table


def asymmetry(table: Table, column: str) -> float:
    """The median ratio of subfields at l > 2 to their mirror images, where OGLE has both."""
    east, west = (table[side * table["l_deg"] > 2] for side in (1, -1))
    apart = np.hypot(np.add.outer(east["l_deg"], west["l_deg"]), np.subtract.outer(east["b_deg"], west["b_deg"]))
    return float(
        np.median((np.array(east[column]) / np.array(west[column])[apart.argmin(axis=1)])[apart.min(axis=1) < 0.2])
    )


def luminosity_function(model: Model, sky: Path) -> tuple[Any, Any]:
    """Observed and expected stars within 25 pc, from M_G = 4 to 15, without white dwarfs."""
    table = Table.read(sky / "cns5_25pc_luminosity_function.csv")
    table = table[(table["mg_min"] >= 4) & (table["mg_max"] <= 15)]
    return np.array(table["n_not_wd"] + table["n_hipparcos_extra"]), np.array(
        model.count("abs_gaia_g:4:15:1", distance_pc=(0, 25), where="phase < 10")["count"]
    )


def white_dwarfs(model: Model, sky: Path) -> tuple[Any, Any]:
    """Observed and expected within 25 pc, for each magnitude from M_G = 10 to 17. The first has all brighter ones."""
    table = Table.read(sky / "cns5_25pc_luminosity_function.csv")
    found = np.array(model.count("abs_gaia_g:-5:17:1", distance_pc=(0, 25), stars="white_dwarfs")["count"])
    return np.array(table["n_wd"][table["mg_min"] >= 10]), np.append(found[:16].sum(), found[16:])
