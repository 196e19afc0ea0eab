"""A model against Gaia's single stars in small fields. `data` is the folder of the survey tables."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow.parquet as pq
from astropy.coordinates import angular_separation
from astropy.table import Table, vstack

from jjcat import Model

_COLUMNS = ["ra", "dec", "phot_g_mean_mag", "bp_rp", "parallax", "pmra", "pmdec"]
_G_EDGES, _MOTION_EDGES = [12, 16, 18, 20], [-np.inf, -15, -10, -6, -3, 0, 3, 6, 10, np.inf]
GRIDS = {
    "colour": {"phot_g_mean_mag": _G_EDGES, "bp_rp": [-np.inf, *np.linspace(0.5, 3, 26), np.inf]},
    "parallax": {"phot_g_mean_mag": _G_EDGES, "parallax": [-np.inf, *np.linspace(0, 2, 9), np.inf]},
    "proper motion": {"pmra": _MOTION_EDGES, "pmdec": _MOTION_EDGES},
}
_MOCKS = {"high": 64, "mid": 8, "plane": 8, "bulge": 8}  # the fields at high latitude have the fewest stars


class Field(NamedTuple):
    """`mocks` have passed the same cuts as the `real` stars."""

    name: str
    real: Table
    mocks: list[Table]

    def misplaced(self, grid: dict[str, Any]) -> float:
        """The share of the real stars that would have to change bins, less that of a mock of the same model."""

        def shares(stars: Table) -> Any:
            counts = np.histogramdd([np.array(stars[name]) for name in grid], list(grid.values()))[0]
            return counts / counts.sum()

        beyond_noise = []
        for n, mock in enumerate(self.mocks):
            others = shares(vstack(self.mocks[:n] + self.mocks[n + 1 :], metadata_conflicts="silent"))
            beyond_noise.append(np.abs(shares(self.real) - others).sum() - np.abs(shares(mock) - others).sum())
        return float(np.mean(beyond_noise) / 2)


def _cut(stars: Table, field: Any) -> Table:
    stars = Table({name: np.ma.filled(np.ma.asarray(stars[name], float), np.nan) for name in _COLUMNS})
    angles = np.radians([stars["ra"], stars["dec"]])
    apart_deg = np.degrees(angular_separation(*angles, np.radians(field["ra"]), np.radians(field["dec"])))
    from_cluster = np.hypot(stars["pmra"] - field["cut_pmra"], stars["pmdec"] - field["cut_pmdec"])
    return stars[
        np.isfinite(stars["bp_rp"] + stars["parallax"])
        & (apart_deg >= field["inner_deg"])
        & (apart_deg <= field["radius_deg"])
        & (stars["phot_g_mean_mag"] >= 12)
        & (stars["phot_g_mean_mag"] < field["g_max"])
        & (from_cluster >= field["cut_pm_radius"])
    ]


def gaia_fields(model: Model, data: Path, group: str, is_wanted: Any = lambda l, b: True) -> list[Field]:
    """The group is high, mid, plane or bulge. `is_wanted` tests a field's l and b."""
    listing, fields = Table.read(data / "gaia_fields/fields.csv"), []
    for field in listing[(listing["group"] == group) & is_wanted(listing["l"], listing["b"])]:
        cone = field["ra"], field["dec"], field["radius_deg"]
        selection: dict[str, Any] = {"mag": f"gaia_g:11.9:{field['g_max'] + 0.05}", "errors": "gaia-dr3"}
        mocks = [
            model.sample(seed=seed, cone_icrs_deg=cone, columns=_COLUMNS, **selection) for seed in range(_MOCKS[group])
        ]
        real = Table(pq.read_table(data / f"gaia_fields/{field['name']}.parquet", columns=_COLUMNS).to_pydict())
        fields.append(Field(field["name"], _cut(real, field), [_cut(mock, field) for mock in mocks]))
    return fields


def mean_misplaced(fields: list[Field]) -> dict[str, float]:
    return {name: float(np.mean([field.misplaced(grid) for field in fields])) for name, grid in GRIDS.items()}
