"""The structure of the selected stars at each annulus: densities, heights, dispersions, means and light.

These are integrals like any other, over elements that lie on the annuli and are weighted to give means over azimuth.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jjcat.integrator.elements import Elements, Space
from jjcat.integrator.integral import Integral
from jjcat.integrator.magnitudes import Magnitudes
from jjcat.integrator.quadrature import gauss_nodes
from jjcat.integrator.tolerance import FEH_STEP, Spacing
from jjcat.integrator.tracers import Tracing
from jjcat.integrator.zones import Radii
from jjcat.numerics.arrays import Columns, FloatArray, IntArray, take
from jjcat.sky.places import Places
from jjcat.survey.axes import Axis, distinct_rows
from jjcat.survey.expressions import Resolver
from jjcat.survey.question import Question, Weight
from jjcat.survey.survey import Survey

_MAG_ARCSEC2_OF_UNIT_LIGHT = 5 * math.log10(648000 / math.pi / 10)  # a star of M = 0 in each pc^2
_AZIMUTHS = 24
_SCALE_PC2 = 1e6  # the area that an annulus stands for, since the smallest volumes count as empty
_DISPERSION_CLASS = Axis("ln_sigma_w", "round(ln(sigma_w_kms) * 100) / 100")


class Nodes(NamedTuple):
    """The density at these heights, times these weights, is added up in each layer."""

    z_pc: FloatArray
    weight: FloatArray
    layer: IntArray


@dataclass(frozen=True)
class Heights:
    """Bins in height, or else exact heights. `is_axis` gives each its own row."""

    bins: Axis | None = None
    exact_pc: tuple[float, ...] = ()
    is_axis: bool = False
    is_whole: bool = False  # the whole column, whose scale height is its half-thickness

    @property
    def labels(self) -> Columns:
        if not self.is_axis:
            return {}
        return {self.bins.name: self.bins.centres} if self.bins else {"z_pc": np.array(self.exact_pc)}

    def _mirrored(self, nodes: Nodes) -> Nodes:
        if self.bins and self.bins.name == "z_pc":
            return nodes
        return Nodes(np.append(nodes.z_pc, -nodes.z_pc), np.tile(nodes.weight, 2), np.tile(nodes.layer, 2))

    def column(self) -> Nodes:
        """The nodes for the stars per unit area in each bin, or per unit volume at each exact height."""
        if not self.bins:
            return Nodes(np.array(self.exact_pc, float), np.ones(len(self.exact_pc)), np.arange(len(self.exact_pc)))
        steps_pc = 10 * np.sinh(np.linspace(-8, 8, 81))
        z_pc, dz_pc = gauss_nodes(self.bins.low, self.bins.high, self.bins.edges, steps_pc, order=2)
        return self._mirrored(Nodes(z_pc, dz_pc, self.bins.index(z_pc)))

    def density(self) -> Nodes:
        nodes = self.column()
        return nodes._replace(weight=nodes.weight / np.bincount(nodes.layer, nodes.weight)[nodes.layer])

    def falloff(self) -> Nodes:
        """The nodes for the same sums as `column`, but of the density's fall with distance from the plane."""
        if not self.bins:
            z_pc, _, layer = self.column()
            away_pc = np.clip(z_pc, -1, 1)
            weight = np.divide(0.5, np.abs(away_pc), out=np.zeros(len(z_pc)), where=z_pc != 0)
            return Nodes(np.append(z_pc - away_pc, z_pc + away_pc), np.append(weight, -weight), np.tile(layer, 2))
        low, high = self.bins.edges[:-1], self.bins.edges[1:]
        z_pc = np.concatenate([np.clip(0, low, high), low, high])
        return self._mirrored(Nodes(z_pc, np.repeat([2.0, -1, -1], len(low)), np.tile(np.arange(len(low)), 3)))


@dataclass(frozen=True)
class Structure:
    """Each result has the columns r_kpc, the axes, the heights, and then its values."""

    survey: Survey
    resolver: Resolver
    r_kpc: FloatArray
    axes: Sequence[Axis]
    heights: Heights
    weight: Weight

    def _elements(self, nodes: Nodes, number: int, edge_on: bool) -> Elements:
        galaxy = self.survey.galaxy
        is_symmetric = all(component.is_symmetric for component in self.survey.components)
        if edge_on:  # along the line from the Sun to the centre, on both sides of it
            along_kpc, share = gauss_nodes(0, 50, np.sinh(np.linspace(0, 4.6, 24)), order=2)
            r_kpc = np.hypot(self.r_kpc[number], along_kpc)
            phi_deg = np.degrees(np.arctan2(self.r_kpc[number], along_kpc))
            phi_deg = phi_deg if is_symmetric else np.concatenate([phi_deg, -phi_deg, 180 - phi_deg, phi_deg - 180])
            r_kpc = np.resize(r_kpc, len(phi_deg))
            share = np.resize(2000 * share * len(share) / len(phi_deg), len(phi_deg))
        else:
            phi_deg = np.linspace(0, 360, 1 if is_symmetric else _AZIMUTHS, endpoint=False)
            r_kpc, share = np.full(len(phi_deg), self.r_kpc[number]), np.full(len(phi_deg), 1 / len(phi_deg))
        around, node = np.indices((len(phi_deg), len(nodes.z_pc))).reshape(2, -1)
        places = Places.at(galaxy.frame, r_kpc[around], phi_deg[around], nodes.z_pc[node])
        volume_pc3 = _SCALE_PC2 * share[around] * nodes.weight[node]
        return Elements.of(galaxy, places, volume_pc3, number * (nodes.layer.max() + 1) + nodes.layer[node])

    def _sums(
        self, layers: Sequence[Nodes], means: Sequence[str] = (), more: Sequence[Axis] = (), edge_on: bool = False
    ) -> tuple[Columns, list[FloatArray]]:
        """Return the rows that have stars, and for each of `layers` the sums by (row, sum)."""
        question = Question.of(self.resolver, [*self.axes, *more], self.weight, means)
        tracing = Tracing(self.survey.resolving_all(), question, in_step=True)
        radii = Radii(np.column_stack([self.r_kpc] * 2), edges_kpc=np.append(self.r_kpc - 1e-6, self.r_kpc + 1e-6))
        if edge_on:
            radii = Radii(np.array([[self.r_kpc.min(initial=0), np.inf]]), FEH_STEP if tracing.follows_feh else None)
        # Each annulus is a result of its own, and so is each height, at which few dispersions may matter.
        plain = Spacing()
        traced = tracing.trace(radii, plain.tracers * (4 if tracing.needs_states else 1 / 2))
        spacing = plain._replace(ln_sigma=plain.ln_sigma / (3 if edge_on or more else 8))
        cubes = []
        depth = layers[0].layer.max() + 1
        for nodes in layers:
            makers = [partial(self._elements, nodes, number, edge_on) for number in range(len(self.r_kpc))]
            space = Space(list(makers), size=0, bins=len(self.r_kpc) * depth, labels={})
            cube = Integral(traced, space, Magnitudes(self.survey), spacing).cube.stars[:, :, 0, :, 0]
            cubes.append(cube.reshape(len(self.r_kpc), depth, *cube.shape[1:]).swapaxes(1, 2) / _SCALE_PC2)
        cubes[0][..., 0] = np.maximum(cubes[0][..., 0], 0)  # the cubic may overshoot where a sheet is all but empty
        has_stars = cubes[0][..., 0].any(axis=2, keepdims=True)
        annulus, star, layer = np.nonzero(np.broadcast_to(has_stars, cubes[0].shape[:3]))
        rows = {"r_kpc": self.r_kpc[annulus]} | take(traced.labels, star) | take(self.heights.labels, layer)
        return rows, [cube[annulus, star, layer] for cube in cubes]

    def density(self) -> Columns:
        rows, (sums,) = self._sums([self.heights.density()])
        return rows | {self.weight.per_pc3: sums[:, 0]}

    def surface_density(self) -> Columns:
        rows, (sums,) = self._sums([self.heights.column()])
        return rows | {self.weight.per_pc2: sums[:, 0]}

    def scale_height(self) -> Columns:
        falloff = (
            Nodes(np.zeros(1), np.full(1, 2.0), np.zeros(1, int)) if self.heights.is_whole else self.heights.falloff()
        )
        rows, (stars, fall) = self._sums([self.heights.column(), falloff])
        return rows | {"h_pc": _ratio(stars[:, 0], fall[:, 0])}

    def sigma_w(self) -> Columns:
        rows, (sums,) = self._sums([self.heights.column()], ["(sigma_w_kms ^ 2)"])
        return rows | {"sigma_w_kms": _ratio(sums[:, 1], sums[:, 2]) ** 0.5}

    def mean(self, of: Axis) -> Columns:
        rows, (sums,) = self._sums([self.heights.column()], [of.sql])
        return rows | {f"mean_{of.name}": _ratio(sums[:, 1], sums[:, 2])}

    def w_distribution(self, speeds: Axis) -> Columns:
        rows, (sums,) = self._sums([self.heights.column()], more=[_DISPERSION_CLASS])
        ln_sigma = rows.pop(_DISPERSION_CLASS.name)
        stars = sums[:, 0] * ~np.ma.getmaskarray(ln_sigma)
        classes, nth_class = np.unique(np.ma.filled(ln_sigma, 0), return_inverse=True)
        first, row = distinct_rows(list(rows.values()), len(stars))
        by_class = np.zeros((len(first), len(classes)))
        np.add.at(by_class, (row, nth_class), stars)
        slower = np.vectorize(math.erf, [float])(speeds.edges / np.exp(classes)[:, None] / math.sqrt(2))
        f_per_kms = _ratio(by_class @ (np.diff(slower) / np.diff(speeds.edges)), by_class.sum(axis=1, keepdims=True))
        rows = take(rows, np.repeat(first, speeds.bins))
        return rows | {"w_kms": np.tile(speeds.centres, len(first)), "f_per_kms": f_per_kms.ravel()}

    def brightness(self, bands: Sequence[str], edge_on: bool) -> Columns:
        """Return the surface brightness in each band. Edge-on, the radii are those at which the sight lines pass the
        centre.
        """
        nodes = self.heights.density() if edge_on else self.heights.column()
        by_number = replace(self, weight=self.weight._replace(sql=None))
        rows, (sums,) = by_number._sums([nodes], [f"(10 ^ (-0.4 * abs_{band}))" for band in bands], edge_on=edge_on)
        light = np.ma.masked_less_equal(sums[:, 1::2], 0).T
        mu = {band: _unmasked(_MAG_ARCSEC2_OF_UNIT_LIGHT - 2.5 * np.ma.log10(one)) for band, one in zip(bands, light)}
        rows = {"x_kpc" if edge_on else "r_kpc": rows.pop("r_kpc")} | rows
        return (
            rows | {f"mu_{band}": mu[band] for band in bands} | {f"{a}-{b}": mu[a] - mu[b] for a, b in pairwise(bands)}
        )


def _unmasked(values: FloatArray) -> FloatArray:
    return values if np.ma.is_masked(values) else np.ma.getdata(values)


def _ratio(above: FloatArray, below: FloatArray) -> FloatArray:
    return _unmasked(np.ma.divide(above, np.ma.masked_equal(below, 0)))
