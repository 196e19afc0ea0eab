"""One query for the structure of the selected stars in each annulus: a quantity, a weight, heights and axes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from jjcat.parameters.sections import Parameters
from jjcat.predict.axes import Axis
from jjcat.predict.stars import Weight, aliases, listed, named, stars_step
from jjcat.sql import quote_name
from jjcat.survey.stars import StarFilter

MAG_ARCSEC2_OF_UNIT_LIGHT = 5 * math.log10(648000 / math.pi / 10)  # a star of M = 0 in each pc^2
_GAUSS_NODES = "(VALUES (0.21132486540519), (0.78867513459481)) AS gauss(node)"
_PIECE_PC, _PIECE_KMS = 25, 2


@dataclass(frozen=True)
class Heights:
    """Bins in height or exact heights; with neither, the whole column. `is_axis` gives each its own row."""

    bins: Axis | None = None
    exact_pc: tuple[float, ...] = ()
    is_axis: bool = False

    @property
    def column(self) -> list[str]:
        return [self.bins.name if self.bins else "z_pc"] if self.is_axis else []


def _nodes(axis: Axis, piece: float) -> str:
    """Gauss nodes `x` within each bin, and their `share` of it."""
    pieces = math.ceil(axis.step / piece)
    return f"""SELECT {axis.centre_sql("bin")} AS centre,
        low + width * (piece + node) / {pieces} AS x, width, 0.5 / {pieces} AS share
    FROM (
        SELECT bin, {axis.low!r} + {axis.step!r}::DOUBLE * bin AS low,
            least({axis.step!r}, {axis.high!r} - low) AS width
        FROM range({axis.bins}) AS bins(bin)
    ), range({pieces}) AS pieces(piece), {_GAUSS_NODES}"""


def _layers(heights: Heights) -> str:
    """`layers`: each kinematic group's density per unit of its surface density, at each height."""
    if not (heights.bins or heights.exact_pc):
        return """layers AS (
    SELECT population_id, r_kpc, component, sigma_w_kms, fraction AS in_layer, fraction / h_pc AS falloff
    FROM kinematic_groups JOIN populations USING (population_id)
)"""
    if heights.bins:
        nodes = _nodes(heights.bins, _PIECE_PC)
        width = "width" if heights.bins.name == "z_pc" else "2 * width"
    else:
        nodes, width = f"SELECT unnest({list(heights.exact_pc)}::DOUBLE[]) AS x, x AS centre, 1 AS share", "NULL"
    return f"""heights AS (
    {nodes}
), layers AS (
    SELECT population_id, r_kpc, component, sigma_w_kms, centre, {width} AS depth_pc,
        share * fraction / (2 * h_pc) * exp(-phi_km2s2 / sigma_w_kms ^ 2) AS per_pc,
        per_pc * coalesce(depth_pc, 1) AS in_layer, in_layer * kz_km2s2_pc / sigma_w_kms ^ 2 AS falloff
    FROM kinematic_groups JOIN populations USING (population_id)
        JOIN potential_at((SELECT list(x) FROM heights)) USING (r_kpc) JOIN heights ON x = z_pc
)"""


def _chords(parameters: Parameters) -> str:
    """`chords`: the path through each annulus' stars along a sight line in the plane, by the radial laws."""
    thin, thick, halo = parameters.thin.scale_length_kpc, parameters.thick.scale_length_kpc, parameters.halo.slope
    return f"""chords AS (
    SELECT x_kpc, r_kpc, component, sum(200 * greatest(0, least(
        coalesce((radius - inside) / (r_kpc - inside), 1), coalesce((outside - radius) / (outside - r_kpc), 1)
    )) * CASE component
        WHEN 'thin' THEN exp((r_kpc - radius) / {thin!r}) WHEN 'thick' THEN exp((r_kpc - radius) / {thick!r})
        ELSE (radius / r_kpc) ^ ({halo!r}) END) AS path_pc
    FROM (SELECT r_kpc AS x_kpc, sqrt(r_kpc ^ 2 + (0.1 * step + 0.05) ^ 2) AS radius
            FROM annuli, range(500) AS steps(step)),
        (SELECT r_kpc, lag(r_kpc) OVER outward AS inside, lead(r_kpc) OVER outward AS outside
            FROM annuli WINDOW outward AS (ORDER BY r_kpc)),
        (VALUES ('thin'), ('thick'), ('halo')) AS components(component)
    GROUP BY ALL
)"""


@dataclass(frozen=True)
class Structure:
    stars: StarFilter
    conditions: Sequence[str]
    axes: Sequence[Axis]
    heights: Heights
    weight: Weight

    def _steps(self, sums: dict[str, str]) -> str:
        """Ends in `summed`: the stars of each population and bin, with each of `sums` weighted by `amount_pc2`."""
        extras = [f"{sql} AS {name}" for name, sql in sums.items()]
        totals = [f"sum(amount_pc2 * {name}) AS {name}" for name in sums]
        return f"""\
{stars_step(self.stars, self.axes, self.weight, self.conditions, extras)}, summed AS (
    SELECT {listed("population_id", *aliases(self.axes), "sum(amount_pc2) AS amount_pc2", *totals)}
    FROM stars GROUP BY ALL
), {_layers(self.heights)}"""

    def _keys(self, radius: str = "r_kpc") -> list[str]:
        return [radius, *named(self.axes), *(f"centre AS {name}" for name in self.heights.column)]

    def _select(self, values: dict[str, str], sums: dict[str, str] | None = None) -> str:
        columns = listed(*self._keys(), *(f"{sql} AS {quote_name(name)}" for name, sql in values.items()))
        return f"""{self._steps(sums or {})}
SELECT {columns}
FROM summed JOIN layers USING (population_id)
GROUP BY ALL
ORDER BY ALL"""

    def density(self) -> str:
        return self._select({self.weight.per_pc3: "sum(amount_pc2 * per_pc)"})

    def surface_density(self) -> str:
        return self._select({self.weight.per_pc2: "sum(amount_pc2 * in_layer)"})

    def scale_height(self) -> str:
        return self._select({"h_pc": "sum(amount_pc2 * in_layer) / nullif(sum(amount_pc2 * falloff), 0)"})

    def sigma_w(self) -> str:
        return self._select({"sigma_w_kms": "sqrt(weighted_avg(sigma_w_kms ^ 2, amount_pc2 * in_layer))"})

    def mean(self, of: Axis) -> str:
        sums = {"value": f"{of.sql}::DOUBLE", "known": f"({of.sql} IS NOT NULL)::DOUBLE"}
        return self._select({f"mean_{of.name}": "sum(value * in_layer) / nullif(sum(known * in_layer), 0)"}, sums)

    def w_distribution(self, speeds: Axis) -> str:
        keys = listed("r_kpc", *aliases(self.axes), *["centre"] * len(self.heights.column))
        columns = listed("r_kpc", *named(self.axes), *(f"sheets.centre AS {name}" for name in self.heights.column))
        return f"""\
{self._steps({})}, sheets AS (
    SELECT {keys}, sigma_w_kms, sum(amount_pc2 * in_layer) AS amount
    FROM summed JOIN layers USING (population_id) GROUP BY ALL
), speeds AS (
    {_nodes(speeds, _PIECE_KMS)}
)
SELECT {columns}, speeds.centre AS w_kms,
    weighted_avg(sqrt(2 / pi()) / sigma_w_kms * exp(-0.5 * (x / sigma_w_kms) ^ 2), amount) AS f_per_kms
FROM sheets, speeds
GROUP BY ALL
ORDER BY ALL"""

    @staticmethod
    def _brightness(bands: Sequence[str], factor: str) -> tuple[dict[str, str], dict[str, str]]:
        light = {f"light_{band}": f"10 ^ (-0.4 * abs_{band})" for band in bands}
        mu = {
            f"mu_{band}": f"({MAG_ARCSEC2_OF_UNIT_LIGHT:.5f} - 2.5 * log10(nullif(sum(light_{band} * {factor}), 0)))"
            for band in bands
        }
        return mu | {f"{a}-{b}": f"{mu[f'mu_{a}']} - {mu[f'mu_{b}']}" for a, b in pairwise(bands)}, light

    def face_on(self, bands: Sequence[str]) -> str:
        return self._select(*self._brightness(bands, "in_layer"))

    def edge_on(self, bands: Sequence[str], parameters: Parameters) -> str:
        """The conditions on the radius choose sight lines, not stars."""
        values, light = self._brightness(bands, "path_pc")
        columns = listed(*self._keys("x_kpc"), *(f"{sql} AS {quote_name(name)}" for name, sql in values.items()))
        emission = listed(
            "r_kpc", "component", "centre", *aliases(self.axes), *(f"sum({name} * per_pc) AS {name}" for name in light)
        )
        where = "".join(f" AND {condition.replace('r_kpc', 'x_kpc')}" for condition in self.conditions)
        return f"""\
{replace(self, conditions=())._steps(light)}, emission AS (
    SELECT {emission} FROM summed JOIN layers USING (population_id) GROUP BY ALL
), {_chords(parameters)}
SELECT {columns}
FROM emission JOIN chords USING (r_kpc, component)
WHERE path_pc > 0{where}
GROUP BY ALL
ORDER BY ALL"""
