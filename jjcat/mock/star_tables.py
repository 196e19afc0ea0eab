"""Tables of the stars that a survey may draw. They do not depend on its field, so a model makes them only once."""

from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.galaxy.recent import recent
from jjcat.mock.brightness import BrightestFirst, Limits, brightest_first, deepest_band
from jjcat.numerics.arrays import FloatArray, IntArray, running_total
from jjcat.numerics.compiled import compiled
from jjcat.numerics.workers import mapped
from jjcat.survey.survey import Survey

_LN_SIGMA_STEP = 0.08  # the width of a dispersion class


class GroupTable(NamedTuple):
    """One component's groups, in the order of their annuli and then of their dispersion classes. The groups of a class
    are drawn as if all were as hot as its hottest.

    `most_per_msun[limit, isochrones[group]]` bounds a group's stars that reach a limit. `running_pc3` adds up those in
    the midplane over the groups of each class, and `total_pc3` has each class's sum.
    """

    group: IntArray  # each one's number in the component
    population: IntArray  # by group, as are the next three
    sigma_w_kms: FloatArray
    inverse_variance_s2km2: FloatArray
    isochrones: IntArray  # groups with one number span the same patches of the library
    first_group: IntArray  # by annulus * classes + class
    hottest_s2km2: FloatArray  # the least inverse variance, by (annulus, class)
    most_per_msun: FloatArray
    running_pc3: FloatArray  # by (limit, group)
    total_pc3: FloatArray  # by (limit, annulus * classes + class)


class StarTables(NamedTuple):
    """All tables of one survey. The `limits` are in the `band` whose limit cuts deepest, and `groups` has a table
    for each component that has any stars.
    """

    band: str | None
    limits: Limits
    brightest_first: BrightestFirst
    groups: dict[str, GroupTable]


@compiled
def _add_up(table: GroupTable, formed_msun_pc3: FloatArray) -> None:
    for limit, most_per_msun in enumerate(table.most_per_msun):
        running_pc3 = table.running_pc3[limit]
        for group in range(len(running_pc3)):
            running_pc3[group] = formed_msun_pc3[group] * most_per_msun[table.isochrones[group]]
        for nth in range(len(table.first_group) - 1):
            in_class_pc3 = running_pc3[table.first_group[nth] : table.first_group[nth + 1]]
            total_pc3 = 0.0
            for group in range(len(in_class_pc3)):
                total_pc3 += in_class_pc3[group]
                in_class_pc3[group] = total_pc3
            table.total_pc3[limit, nth] = total_pc3


def _dispersion_classes(component: Component) -> tuple[IntArray, FloatArray]:
    """Return each group's annulus * classes + class, and the least inverse variance by (annulus, class)."""
    inverse_variance = component.groups.inverse_variance_s2km2
    annulus = component.populations.annulus[component.groups.population]
    in_annulus = np.full(len(component.radii_kpc), np.inf)
    np.minimum.at(in_annulus, annulus, inverse_variance)
    nth = (np.log(inverse_variance / in_annulus[annulus]) / (2 * _LN_SIGMA_STEP)).astype(np.int64)
    nth = np.unique(nth, return_inverse=True)[1]  # without the classes that are empty everywhere
    in_class = np.full((len(in_annulus), nth.max() + 1), inverse_variance.max())
    np.minimum.at(in_class, (annulus, nth), inverse_variance)
    return annulus * in_class.shape[1] + nth, in_class


def _group_table(survey: Survey, component: Component, stars: BrightestFirst) -> GroupTable:
    steps = survey.galaxy.steps
    groups = component.groups
    most_per_msun, isochrones = steps.most_within(survey.galaxy.patches_of(component), stars.most_per_msun)
    limits = most_per_msun.shape[1]
    dispersion_class, hottest_s2km2 = _dispersion_classes(component)
    allowed = np.flatnonzero(survey.conditions.allowed_populations(survey.galaxy, component)[groups.population])
    order = allowed[np.argsort(dispersion_class[allowed], kind="stable")]
    table = GroupTable(
        group=order,
        population=groups.population[order].astype(np.int64),
        sigma_w_kms=groups.sigma_w_kms[order],
        inverse_variance_s2km2=groups.inverse_variance_s2km2[order].astype(np.float32),
        isochrones=isochrones[groups.population[order]],
        first_group=running_total(np.bincount(dispersion_class[order], minlength=hottest_s2km2.size)),
        hottest_s2km2=hottest_s2km2.astype(np.float32),
        most_per_msun=most_per_msun.T.copy(),
        running_pc3=np.empty((limits, len(order)), np.float32),
        total_pc3=np.empty((limits, hottest_s2km2.size), np.float32),
    )
    _add_up(table, groups.formed_msun_pc3[order])
    return table


def star_tables(survey: Survey) -> StarTables:
    """Return the tables for a survey's components. The model keeps them for the next field."""
    band = deepest_band(survey)
    conditions = tuple(condition.sql for condition in survey.conditions)
    key = "star tables", conditions, band, bool(survey.resolution_arcsec)
    has_query = any(condition.stored for condition in survey.conditions)  # whose answer may change
    kept = recent(
        survey.galaxy, None if has_query else key, lambda: StarTables(band, *brightest_first(survey, band), {})
    )
    components = [*survey.components, *(survey.galaxy.systems if len(survey.systems_in_view) else ())]
    missing = [one for one in components if one.name not in kept.groups]
    kept.groups.update(mapped(lambda one: (one.name, _group_table(survey, one, kept.brightest_first)), missing))
    groups = {one.name: kept.groups[one.name] for one in components}
    return kept._replace(groups={name: table for name, table in groups.items() if table.total_pc3.any()})
