"""Tracers: single stars that each stand for a known number per solar mass formed.

They have their own values, so any SQL can cut and bin them. They know nothing of the field, the star formation or the
dynamics, so one set serves many counts.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jjcat.disk.imf import number_below
from jjcat.galaxy.births import imf_weights
from jjcat.galaxy.component import Component
from jjcat.galaxy.recent import recent
from jjcat.galaxy.stars import PAIR_NAMES, Stars, log_ages_yr
from jjcat.integrator import lattice
from jjcat.integrator.lattice import Points
from jjcat.integrator.resolving import Resolving
from jjcat.integrator.tolerance import Spacing
from jjcat.integrator.zones import Radii, Zones, zones_of
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, IntArray, concatenate, expand, running_total, take
from jjcat.numerics.workers import mapped
from jjcat.sql.syntax import parse
from jjcat.survey.axes import Axis, distinct_rows
from jjcat.survey.expressions import Expression, all_hold, columns_of
from jjcat.survey.question import Question
from jjcat.survey.survey import Survey

_LEAST_PASSING = 0.5  # of the points of a plain count; a narrower cut gets more points
MOST_TRACERS = 4_000_000


class Tracers(NamedTuple):
    """Those of one component. `member` is a tracer's population, or its kinematic group where they are `by_group`.

    `terms_per_msun` is by (tracer, sum), and `chances` by (tracer, term of the `Resolving`).
    """

    zone: IntArray
    member: IntArray
    place: FloatArray
    bin: IntArray
    terms_per_msun: FloatArray
    chances: FloatArray
    columns: Columns


@dataclass(frozen=True, eq=False)
class Traced:
    """The tracers of all components that have any. `labels` has each of the `bins`' values on each axis, and `points`
    how many were asked for in each zone.
    """

    tracers: dict[str, Tracers]
    zones: dict[str, Zones]
    bins: int
    labels: Columns
    sums: int
    resolving: Resolving
    by_group: bool
    points: dict[str, FloatArray] = field(default_factory=dict)

    def first_groups(self, component: Component) -> IntArray:
        """Return the index of each member's first kinematic group."""
        if self.by_group:
            return np.arange(len(component.groups.population) + 1)
        return _first_groups(component)


def _first_groups(component: Component) -> IntArray:
    return np.searchsorted(component.groups.population, np.arange(len(component.populations.annulus) + 1))


def _in_bins(axis: Axis, value: Expression) -> Expression:
    sql = f"({value.sql}) BETWEEN {axis.low - axis.step / 100} AND {axis.high + axis.step / 100}"
    return replace(value, sql=sql, tree=parse(sql))


@dataclass(frozen=True, eq=False)
class Tracing:
    """`question` has the axes of stars alone, and `kept` names the columns that the integration needs."""

    survey: Survey
    question: Question
    kept: tuple[str, ...] = ()
    in_step: bool = False
    asks_light_alone: bool = False

    @cached_property
    def names(self) -> set[str]:
        return {*self.kept, *columns_of([*self.survey.conditions.of_star, *self.question.expressions])}

    @cached_property
    def tells_annuli_apart(self) -> bool:
        expressions = [*self.survey.conditions, *self.question.expressions]
        of_population = set(self.survey.galaxy.populations) - {"component", "host"} | {"is_off_grid"}
        return any(one.stored or one.columns & of_population for one in expressions)

    @property
    def follows_feh(self) -> bool:
        return not self.names.isdisjoint(("feh", "alpha_fe"))

    @property
    def parts_stars(self) -> bool:
        """Whether a bin or a cut may be left with few of the tracers."""
        by_component = all(value.is_of(["component"]) for value in self.question.axes.values())
        return bool(self.survey.conditions.of_star) or not by_component

    @cached_property
    def _asks_of_pairs(self) -> bool:
        return self.survey.galaxy.has_binaries and not self.names.isdisjoint(PAIR_NAMES)

    @cached_property
    def _has_pairs(self) -> bool:
        """Whether it makes any difference which stars are paired."""
        return bool(self.survey.resolution_arcsec) or self._asks_of_pairs

    @cached_property
    def resolving(self) -> Resolving:
        return Resolving.of(self.survey.resolution_arcsec, self.survey.distance_range_pc, self._asks_of_pairs)

    @cached_property
    def needs_states(self) -> bool:
        expressions = [*self.survey.conditions.of_star, *self.question.expressions]
        of_assemblies = any(stored.finder for one in expressions for stored in one.stored.values())
        return of_assemblies or self._has_pairs or not self.names.isdisjoint(self.survey.galaxy.state_names)

    def key(self, radii: Radii, wanted: float) -> Hashable | None:
        """Return all that the tracers of one model depend on, or None if that includes a query, whose answer may
        change.
        """
        survey, question = self.survey, self.question
        if any(one.stored for one in (*survey.conditions, *question.expressions)):
            return None
        asked = [[one.sql for one in group] for group in (survey.conditions, question.expressions, question.means)]
        of_radii = radii.reached_kpc.tolist(), radii.feh_step, radii.edges_kpc.tolist()
        of_pairs = survey.resolution_arcsec, survey.distance_range_pc
        of_stars = sorted(survey.component_names), asked, list(question.axes), self.kept
        return repr((of_stars, of_radii, of_pairs, self.in_step, self.asks_light_alone, wanted))

    @cached_property
    def _allowed_steps(self) -> BoolArray:
        """Mark the steps of the isochrones that may meet the conditions and lie in the bins. The others get
        no points.
        """
        in_bins = [_in_bins(axis, value) for axis, value in self.question.axes.items() if axis.step]
        conditions = replace(self.survey.conditions, of_star=[*self.survey.conditions.of_star, *in_bins])
        return conditions.allowed_steps(self.survey.galaxy)

    @cached_property
    def _importance(self) -> FloatArray:
        galaxy, allowed = self.survey.galaxy, self._allowed_steps
        return recent(galaxy, np.packbits(allowed).tobytes(), lambda: lattice.running_importance(galaxy, allowed))

    def _is_traced(self, component: Component) -> BoolArray:
        """Tell for each population whether any of its stars may pass."""
        galaxy = self.survey.galaxy
        allowed = self.survey.conditions.allowed_populations(galaxy, component)
        if self.needs_states and self.survey.conditions.of_star:
            most, which = galaxy.steps.most_within(galaxy.patches_of(component), self._importance[:, -1])
            allowed &= most[which, 0] > 0
        return allowed

    def _stars_per_msun(self, stars: Stars) -> FloatArray:
        """Return the number of stars on the whole isochrone of each of these, per solar mass formed."""
        grid, imf = self.survey.galaxy.grid, self.survey.galaxy.parameters.imf

        def lighter(state: float) -> FloatArray:
            states = np.full(len(stars.state), state)
            found = grid.stars(stars.library_feh, log_ages_yr(stars.age_gyr), states, ["mass_initial"])
            return number_below(imf, found["mass_initial"], grid.lightest_msun)

        return np.asarray(sum(share * (lighter(last) - lighter(first)) for first, last, share in grid.mass_spans))

    def _batch(
        self, component: Component, zones: Zones, points: Points, importance: FloatArray | None
    ) -> tuple[Tracers, Columns]:
        """Return the tracers that pass, and the values on the axes of each of their bins.

        Without the `importance` of the states, one tracer stands for its whole isochrone.
        """
        galaxy = self.survey.galaxy
        stars = lattice.born_at(galaxy, component, zones, points)
        if importance is None:
            ln_mass, stars_per_msun = stars.state, self._stars_per_msun(stars)
        else:
            stars, states_each = lattice.with_states(galaxy, importance, stars, points)
            ln_mass, per_state = imf_weights(galaxy, stars)
            stars_per_msun = per_state * states_each

        point = np.flatnonzero(stars_per_msun)
        member = points.population[point]
        if "sigma_w_kms" in self.names:
            first = _first_groups(component)
            copy, nth = expand(np.diff(first)[member])
            point, member = point[copy], first[member[copy]] + nth
            stars = stars.take(point)._replace(sigma_w_kms=component.groups.sigma_w_kms[member])
        else:
            stars = stars.take(point)

        star: IntArray = np.arange(len(point))
        chances: FloatArray = np.ones((len(point), 1), np.float32)
        if self._has_pairs:
            uniform = points.uniform[lattice.COMPANION, point], points.uniform[lattice.ATMOSPHERE, point]
            star, stars, chances = self.resolving.sources(galaxy, stars, ln_mass[point], uniform)
        columns = galaxy.star_columns(stars, self.names)
        if self.survey.conditions.of_star:
            passed = np.flatnonzero(all_hold(self.survey.conditions.of_star, stars, columns))
            stars = stars.take(passed)
            columns = take(columns, passed)
            star = star[passed]
            chances = chances[passed]

        values, terms = self.question.answers(stars, columns)
        is_inside = np.ones(len(star), bool)
        for name in self.kept if galaxy.grid.branches else ():  # a null passes no limit, and lies in no bin
            is_inside &= ~np.isnan(columns[name])
        for axis in (axis for axis in self.question.axes if axis.step):
            values[axis.name] = axis.index(values[axis.name])
            is_inside &= values[axis.name] >= 0
        inside = slice(None) if is_inside.all() else np.flatnonzero(is_inside)
        star = star[inside]
        values = take(values, inside)
        point = point[star]
        first_of_bin, bins = distinct_rows(list(values.values()), len(star))
        tracers = Tracers(
            zone=points.zone[point].astype(np.int32),
            member=member[star].astype(np.int32),
            place=points.place[point].astype(np.float32),
            bin=bins,
            terms_per_msun=terms[inside] * (stars_per_msun * points.share)[point, None],
            chances=chances[inside],
            columns={name: columns[name][inside] for name in self.kept},
        )
        return tracers, take(values, first_of_bin)

    def zones(self, radii: Radii) -> dict[str, Zones]:
        radii = radii._replace(tells_annuli_apart=self.tells_annuli_apart)
        return {component.name: zones_of(component, radii) for component in self.survey.components}

    def trace_with(self, zones: dict[str, Zones], points: dict[str, FloatArray]) -> Traced:
        """Return the tracers that pass, out of about so many `points` in each zone of each component."""
        galaxy = self.survey.galaxy
        importance = self._importance if self.needs_states else None
        tasks = (
            (one, zones[one.name], batch, importance)
            for one in self.survey.components
            for batch in lattice.lattice(
                one.populations, zones[one.name], self._is_traced(one), points[one.name], self.in_step
            )
        )
        found = list(mapped(lambda task: (task[0].name, *self._batch(*task)), tasks))
        if not found:  # the axes' columns must still get their types
            first = galaxy.components[0]
            found = [("", *self._batch(first, zones_of(first, Radii(np.zeros((0, 2)))), lattice.no_points(), None))]

        offsets = running_total(np.array([tracers.bin.max(initial=-1) + 1 for _, tracers, _ in found]))
        values = concatenate([values for _, _, values in found])
        first_of_bin, common = distinct_rows(list(values.values()), offsets[-1])
        batches: dict[str, list[Tracers]] = {}
        for (name, tracers, _), offset in zip(found, offsets):
            if len(tracers.bin):
                batches.setdefault(name, []).append(tracers._replace(bin=common[offset + tracers.bin].astype(np.int32)))
        labels = take(values, first_of_bin)
        labels |= {axis.name: axis.centres[labels[axis.name]] for axis in self.question.axes if axis.step}
        return Traced(
            tracers={name: _joined(parts) for name, parts in batches.items()},
            zones=zones,
            bins=len(first_of_bin),
            labels=labels,
            sums=1 + 2 * len(self.question.means),
            resolving=self.resolving,
            by_group="sigma_w_kms" in self.names,
            points=points,
        )

    def usual_points(self, zones: dict[str, Zones], wanted: float) -> dict[str, FloatArray]:
        sun_kpc = self.survey.galaxy.parameters.sun.r_kpc
        components = self.survey.components
        if self.asks_light_alone:
            return {one.name: lattice.points_for_light(one, zones[one.name], sun_kpc, wanted) for one in components}
        return {
            one.name: lattice.points_for_stars(one, zones[one.name], sun_kpc, wanted, self.in_step)
            for one in components
        }

    def trace(self, radii: Radii, wanted: float) -> Traced:
        """Return about `wanted` tracers for each component, or more if few of them pass."""
        zones = self.zones(radii)
        points = self.usual_points(zones, wanted)
        traced = self.trace_with(zones, points)
        passing = sum(len(tracers.bin) for tracers in traced.tracers.values()) / min(wanted, Spacing().tracers)
        most = MOST_TRACERS / max(sum(self._is_traced(one).any() for one in self.survey.components), 1)
        if self.survey.conditions.of_star and passing < _LEAST_PASSING and wanted < most:
            gain = min(1 / max(passing, 1e-9), most / wanted)
            traced = self.trace_with(zones, {name: gain * own for name, own in points.items()})
        return traced


def _joined(batches: list[Tracers]) -> Tracers:
    names = [name for name in Tracers._fields if name != "columns"]
    arrays = {name: np.concatenate([getattr(batch, name) for batch in batches]) for name in names}
    return Tracers(**arrays, columns=concatenate([batch.columns for batch in batches]))
