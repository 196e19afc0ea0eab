"""The SQL step that every prediction starts with: the selected assemblies, weighted, with their bins."""

from collections.abc import Sequence
from dataclasses import dataclass

from jjcat.errors import unknown
from jjcat.predict.axes import Axis
from jjcat.sql import quote_name
from jjcat.survey.stars import StarFilter

# A population stands for a range of ages and metallicities, which a bin may take a part of.
_WIDTHS = {"age_gyr": "age_width_gyr", "feh": "feh_width"}
_SPREAD = """\
{alias}_shares AS (
    SELECT population_id, {centre} AS {alias}, share
    FROM (
        SELECT population_id, bin, CASE WHEN high > low
            THEN (least(high, {low!r} + {step!r} * (bin + 1), {high!r})
                - greatest(low, {low!r} + {step!r} * bin)) / (high - low)
            ELSE (low <= {high!r})::DOUBLE END AS share
        FROM (
            SELECT population_id, {name} - {width} / 2 AS low, {name} + {width} / 2 AS high,
                unnest(range(greatest({first}, 0)::INTEGER, {last}::INTEGER + 1)) AS bin
            FROM populations
        )
    )
    WHERE share > 1e-9
)"""


@dataclass(frozen=True)
class Weight:
    """What each star counts for, and the names of its sum in all, per pc^2 and per pc^3."""

    sql: str
    total: str
    per_pc2: str
    per_pc3: str

    def times(self, factor: str) -> "Weight":
        return Weight(f"{self.sql} * {factor}", self.total, self.per_pc2, self.per_pc3)


def choose_weight(name: str, bands: list[str]) -> Weight:
    weights = {
        "number": Weight("1", "count", "n_pc2", "n_pc3"),
        "mass": Weight("mass", "mass_msun", "mass_msun_pc2", "mass_msun_pc3"),
        "light": Weight("10 ^ log_l", "luminosity_lsun", "luminosity_lsun_pc2", "luminosity_lsun_pc3"),
    } | {band: Weight(f"10 ^ (-0.4 * abs_{band})", "light", "light_pc2", "light_pc3") for band in bands}
    if name.lower() not in weights:
        raise unknown("weight", name, weights)
    return weights[name.lower()]


def aliases(axes: Sequence[Axis]) -> list[str]:
    """Inside a query the axes have names that no column has."""
    return [f"axis_{n}" for n in range(len(axes))]


def named(axes: Sequence[Axis]) -> list[str]:
    return [f"{alias} AS {quote_name(axis.name)}" for alias, axis in zip(aliases(axes), axes)]


def listed(*parts: str) -> str:
    return ", ".join(parts)


def stars_step(
    stars: StarFilter, axes: Sequence[Axis], weight: Weight, conditions: Sequence[str] = (), extras: Sequence[str] = ()
) -> str:
    """CTEs that end in `stars`: population_id, each axis under its alias, `amount_pc2`, and the extras."""
    steps = [f"selected AS (\n    {stars.query(*conditions)}\n)"]
    columns, joins, inside = [], "", []
    amount = "n_pc2" if weight.sql == "1" else f"n_pc2 * {weight.sql}"
    for alias, axis in zip(aliases(axes), axes):
        width = _WIDTHS.get(axis.name) if axis.name != "feh" or stars.spreads_feh else None
        if axis.step and width:
            ends = {"first": axis.index_sql("low"), "last": axis.index_sql("high")}
            steps.append(_SPREAD.format(alias=alias, width=width, centre=axis.centre_sql("bin"), **ends, **vars(axis)))
            columns.append(alias)
            joins += f" JOIN {alias}_shares USING (population_id)"
            amount += f" * {alias}_shares.share"
        elif axis.step:
            columns.append(f"{axis.centre_sql(axis.index_sql(axis.sql))} AS {alias}")
            inside.append(f"{axis.sql}::DOUBLE BETWEEN {axis.low!r} AND {axis.high!r}")
        else:
            columns.append(f"{axis.sql} AS {alias}")
    where = "\n    WHERE " + " AND ".join(inside) if inside else ""
    select = listed("population_id", *columns, f"{amount} AS amount_pc2", *extras)
    steps.append(f"stars AS (\n    SELECT {select}\n    FROM selected{joins}{where}\n)")
    return "WITH " + ", ".join(steps)
