"""Any kind of profile, from a kind's name and a request."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jjcat.count.answer import answer
from jjcat.errors import JjcatError, unknown, warn
from jjcat.integrator.annuli import Heights, Structure
from jjcat.numerics.arrays import Columns
from jjcat.sql.connections import quote_text
from jjcat.store.database import Database
from jjcat.store.queries import shipped_queries
from jjcat.store.rebuild import Rebuild
from jjcat.survey.axes import Axis, check_cells, distinct_rows, parse_axes, parse_axis
from jjcat.survey.option_values import parse_names, parse_numbers
from jjcat.survey.options import OPTIONS, Selection, parse_selection
from jjcat.survey.preparing import Source, prepare
from jjcat.survey.question import Question, choose_weight
from jjcat.systems.rows import SYSTEM_COMPONENTS
from jjcat.tables.result import Result
from jjcat.tasks.count import count_survey, mean_meaning
from jjcat.tasks.kinds import KINDS
from jjcat.tasks.shown_sql import sql_on_assemblies

_HEIGHT_AXES = ("z_pc", "abs_z_pc")
_LEAST_OUTSIDE = 0.005  # a smaller share could be the noise of the two counts


@dataclass(frozen=True)
class Request:
    selection: Selection = field(default_factory=Selection)
    by: Any = ()
    weight: str = "number"
    mean: str | None = None
    bands: str | Sequence[str] | None = None
    at_r_kpc: Any = None
    at_z_pc: Any = None
    cumulative: bool = False
    smooth: Any = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Request":
        """From its own settings and selection options, mixed."""
        own = {name: value for name, value in options.items() if name in vars(cls()) and name != "selection"}
        return cls(parse_selection({name: value for name, value in options.items() if name not in own}), **own)

    def refuse_all_but(self, kind: str, settings: set[str], options: set[str]) -> None:
        """An option that a kind ignored would give a wrong number without a word."""
        idle = [OPTIONS[name].flag for name in self.selection.given if name not in options]
        hint = " It works per annulus; for a volume or a survey use `count` with --by or --mean." if idle else ""
        for name, default in vars(Request()).items():
            value = getattr(self, name)
            if name not in {"selection", *settings} and not (
                value is default or (isinstance(value, str | list | tuple) and value in (default, [], ()))
            ):
                idle.append("--" + name.removesuffix("_kpc").removesuffix("_pc").replace("_", "-"))
        if idle:
            raise JjcatError(f"The profile {kind} does not take {', '.join(idle)}.{hint}")


def _bands(database: Database, request: Request, defaults: list[str]) -> list[str]:
    for band in (bands := list(parse_names(request.bands))):
        if band not in database.bands:
            raise Rebuild.of(database).lacking_band(band, bands) or unknown("band", band, database.bands)
    return bands or (defaults if set(defaults) <= set(database.bands) else database.bands[: len(defaults)])


def _radius_conditions(database: Database, request: Request) -> list[str]:
    conditions = [f"r_kpc BETWEEN {low!r} AND {min(high, 1e9)!r}" for low, high in request.selection.r_kpc]
    if request.at_r_kpc is not None:
        annuli = database.fetch("SELECT r_kpc FROM annuli")["r_kpc"]
        wanted = parse_numbers(request.at_r_kpc, "kpc", "--at-r", {"sun": database.parameters.sun.r_kpc})
        if outside := [r for r in wanted if np.abs(annuli - r).min() > database.parameters.grid.dr_kpc / 2 + 1e-9]:
            raise JjcatError(f"--at-r {outside[0]:g}: the annuli run from {annuli.min():g} to {annuli.max():g} kpc.")
        conditions.append(
            f"r_kpc IN ({', '.join(f'{float(annuli[np.abs(annuli - r).argmin()])!r}::DOUBLE' for r in wanted)})"
        )
    return conditions


def _stored(database: Database, kind: str, request: Request) -> Result:
    query = shipped_queries("profiles")[kind].text
    columns = database.column_names(f"({query})")
    request.refuse_all_but(
        kind,
        {"at_r_kpc"} if "r_kpc" in columns and kind != "rotation" else set(),
        {"r_kpc", "component"} & set(columns),
    )
    conditions = _radius_conditions(database, request)
    conditions += [f"component IN ({', '.join(map(quote_text, names))})" for names in request.selection.component]
    query = f"SELECT * FROM (\n{query})\nWHERE {' AND '.join(conditions)}" if conditions else query
    axes = [
        *KINDS[kind].axes,
        *(name for name in ("r_kpc", "component") if name in columns and name not in KINDS[kind].axes),
    ]
    return Result.described(
        database.fetch(query), database.bands, {"axes": axes, "values": list(KINDS[kind].values), "sql": query}
    )


def _heights(kind: str, request: Request, axes: list[Axis], z_max_pc: float) -> Heights:
    given = [Heights(axis, is_axis=True) for axis in axes if axis.name in _HEIGHT_AXES]
    if not all(heights.bins and heights.bins.step for heights in given):
        raise JjcatError("Give heights in bins, as in --by z_pc:0:2000:50, or as a list with --at-z.")
    for name in _HEIGHT_AXES:
        for low, high in getattr(request.selection, name):
            low, high = (end if np.isfinite(end) else float(np.sign(end) * z_max_pc) for end in (low, high))
            given.append(Heights(Axis(name, name, low, high, abs(high - low) or 1)))
    if request.at_z_pc is not None:
        given.append(
            Heights(exact_pc=tuple(dict.fromkeys(parse_numbers(request.at_z_pc, "pc", "--at-z"))), is_axis=True)
        )
    if len(given) > 1:
        raise JjcatError("Give the heights in one way: --by z_pc:LO:HI:STEP, --at-z, --z or --abs-z.")
    if not given and kind in ("density", "edge-on"):
        given = [Heights(Axis("z_pc", "z_pc", 0.0, z_max_pc, z_max_pc / 40), is_axis=True)]
    heights = given[0] if given else Heights(Axis("abs_z_pc", "abs_z_pc", 0.0, z_max_pc, z_max_pc), is_whole=True)
    if heights.bins and heights.bins.name == "abs_z_pc" and heights.bins.low < 0:
        raise JjcatError("abs_z_pc cannot be negative.")
    if max(map(abs, (heights.bins.low, heights.bins.high) if heights.bins else heights.exact_pc), default=0) > z_max_pc:
        raise JjcatError(
            f"The annuli are solved up to {z_max_pc:g} pc. `count --by z_pc:LO:HI:STEP` extrapolates above."
        )
    return heights


def _of_annuli(database: Database, kind: str, request: Request) -> Result:
    own = {"mean": {"mean", "weight"}, "face-on": {"bands"}, "edge-on": {"bands"}}.get(kind, {"weight"})
    settings = {"by", "at_r_kpc", *own, *(() if kind in ("surface-density", "face-on") else ("at_z_pc",))}
    request.refuse_all_but(kind, settings, {"stars", "component", "where", "r_kpc", "extrapolate", *_HEIGHT_AXES})
    if named := [name for names in request.selection.component for name in names if name in SYSTEM_COMPONENTS]:
        raise JjcatError(
            f"The profile {kind} is of the disk's annuli, which lack the component {named[0]}. Use `count`."
        )
    given = parse_axes(request.by)
    heights = _heights(kind, request, given, database.parameters.grid.z_max_pc)
    speeds = next(
        (axis for axis in given if axis.name == "w_kms" and axis.step and kind == "w-distribution"),
        parse_axis("w_kms:0:100:2"),
    )
    axes = [axis for axis in given if axis.name not in _HEIGHT_AXES and axis is not speeds and axis.text != "r_kpc"]
    of = parse_axis(request.mean or "age_gyr")
    if any(axis.name == "r_kpc" for axis in axes):
        raise JjcatError(
            f"The profile {kind} has one row per annulus; choose them with --r or --at-r, or bin with `count`."
        )
    where = " AND ".join(_radius_conditions(database, request)) or "true"
    r_kpc = database.fetch(f"SELECT r_kpc FROM annuli WHERE {where} ORDER BY r_kpc")["r_kpc"]
    check_cells(len(r_kpc) * float(np.prod([axis.bins or 1 for axis in given])))

    # Each star lies on its annulus, so that is its radius.
    source, weight = Source.read(database), choose_weight(request.weight, Source.read(database).galaxy)
    source = source._replace(galaxy=source.galaxy.unwarped())  # heights count from the annulus' own midplane
    of_stars = Selection(request.selection.stars, request.selection.component, request.selection.where, dust="none")
    survey, resolver = (
        prepare(source, of_stars, as_stored=["r_kpc"]),
        source.resolver(Selection(), as_stored=["r_kpc"]),
    )
    question = Question.of(resolver, axes, weight, [of.sql] if kind == "mean" else [])
    if not survey.is_of_stars or not all(one.is_of(source.galaxy.star_names) for one in question.expressions):
        raise JjcatError(
            f"The profile {kind} works per annulus, on a star's own age, metallicity, mass and absolute magnitudes. "
            "For places, motions or apparent magnitudes use `count` with --by or --mean."
        )
    structure = Structure(survey, resolver, r_kpc, axes, heights, weight)
    bands = _bands(database, request, ["johnson_b", "johnson_v"])
    tables: dict[str, Callable[[], Columns]] = {
        "density": structure.density,
        "surface-density": structure.surface_density,
        "scale-height": structure.scale_height,
        "sigma-w": structure.sigma_w,
        "mean": lambda: structure.mean(of),
        "w-distribution": lambda: structure.w_distribution(speeds),
        "face-on": lambda: structure.brightness(bands, edge_on=False),
        "edge-on": lambda: structure.brightness(bands, edge_on=True),
    }
    columns = {name: np.char.decode(v, "utf-8") if v.dtype.kind == "S" else v for name, v in tables[kind]().items()}
    names = [*(["w_kms"] if kind == "w-distribution" else []), next(iter(columns)), *heights.labels]
    names += [axis.name for axis in axes]
    sql = sql_on_assemblies(database, survey, where, axes, weight, of if kind == "mean" else None)
    result = Result.described(
        columns, database.bands, {"axes": names, "values": [n for n in columns if n not in names], "sql": sql}
    )
    return replace(result, meanings=result.meanings | mean_meaning(of, database.bands, columns))


def _reshape(result: Result, axes: list[Axis], own: list[Axis], request: Request) -> None:
    """Smooth along the kind's own axes, and add each bin's share of its distribution."""
    name = result.meta["values"][0]
    binned = [axis for axis in axes if axis.step]
    values = result.columns[name].reshape(-1, *(axis.bins for axis in binned))
    if request.smooth is not None:
        from scipy.ndimage import gaussian_filter1d

        widths = parse_numbers(request.smooth, "", "--smooth")
        if min(widths) < 0 or len(widths) not in (1, len(own)):
            raise JjcatError(
                f"--smooth takes a Gaussian sigma of 0 or more for each of {', '.join(a.name for a in own)}."
            )
        for axis, width in zip(own, widths * len(own)):  # reflected at the ends, so that no star is lost
            values = gaussian_filter1d(values, max(width / axis.step, 1e-9), axis=1 + binned.index(axis))
        result.columns[name] = values.ravel()
        result.columns.pop(f"{name}_error", None)
    others = distinct_rows([result.columns[axis.name] for axis in axes if axis not in own], len(result))[1]
    totals = np.bincount(others, result.columns[name])[others]
    totals[totals == 0] = np.nan
    result.columns["fraction"] = result.columns[name] / totals
    if request.cumulative:
        result.columns["cumulative"] = np.cumsum(values, axis=1 + binned.index(own[-1])).ravel() / totals
        result.meta["values"] = ["cumulative"]


def _histogram(database: Database, kind: str, request: Request) -> Result:
    uses_bands = "{" in KINDS[kind].axes[0]
    request.refuse_all_but(
        kind, {"by", "weight", "mean", "cumulative", "smooth", *["bands"] * uses_bands}, set(OPTIONS)
    )
    bands = _bands(database, request, ["gaia_g", "gaia_bp", "gaia_rp"])
    if "hess" in kind and len(bands) < 2:
        raise JjcatError(
            "--bands takes MAGNITUDE,BLUE,RED for a Hess diagram, or BLUE,RED to plot RED against their colour."
        )
    bands = [bands[1], *bands] if len(bands) == 2 and "hess" in kind else bands
    given = {axis.name: axis for axis in parse_axes(request.by)}
    own = [parse_axis(text.format(*bands)) for text in KINDS[kind].axes]
    if kind == "distances" and np.isfinite(
        farthest_pc := min(high for _, high in request.selection.distance_pc or [(0, np.inf)])
    ):
        own = [replace(own[0], high=farthest_pc, step=farthest_pc / 50)]
    own = [given.pop(axis.name) if axis.name in given and given[axis.name].step else axis for axis in own]
    axes = [*(axis for axis in given.values() if axis.name not in {a.name for a in own}), *own]
    source, weight = Source.read(database), choose_weight(request.weight, Source.read(database).galaxy)
    result = count_survey(database, survey := prepare(source, request.selection), axes, request.weight, request.mean)
    if kind != "sky" or request.by:
        resolver = source.resolver(request.selection)
        whole = answer(survey, Question.of(resolver, [], weight), resolver).sums[:, 0].sum()
        result.meta["outside_share"] = outside = float(
            max(1 - result.columns[weight.total].sum() / whole, 0) if whole else 0
        )
        if outside > _LEAST_OUTSIDE:
            bins = " and ".join(f"{axis.name} from {axis.low:g} to {axis.high:g}" for axis in axes if axis.step)
            warn(
                f"{outside:.1%} of the selected stars lie outside the bins of {bins}, or lack such a value. Set other "
                "bins with --by, or narrow the selection."
            )
    result.meta |= {
        "axes": [axis.name for axis in (*own, *axes[: -len(own)])],
        "values": [weight.total],
    }
    _reshape(result, axes, own, request)
    if kind == "sky" and result.meta["values"] == ["count"]:
        rows = result.columns
        sines = np.sin(np.radians(np.clip([rows["b_min"], rows["b_max"]], -90, 90)))
        rows["count_per_deg2"] = rows["count"] / np.maximum(
            (rows["l_max"] - rows["l_min"]) * np.degrees(sines[1] - sines[0]), 1e-300
        )
        result.meta["values"] = ["count_per_deg2"]
    result.meta["values"] = [name for name in result.columns if name.startswith("mean_")][:1] or result.meta["values"]
    return replace(result, meanings=Result.described(result.columns, database.bands).meanings | result.meanings)


def profile(database: Database, kind: str, request: Request) -> Result:
    """`meta` names the `axes` and the `values` among the columns, and holds the `sql`."""
    kind = kind.lower().replace("_", "-")
    if kind not in KINDS:
        raise unknown("profile", kind, KINDS)
    result = {"stored": _stored, "annuli": _of_annuli, "histogram": _histogram}[KINDS[kind].family](
        database, kind, request
    )
    result.meta |= {"kind": kind, "selection": request.selection.described()} | database.provenance()
    return result
