"""Zones of ever coarser data, for the error bars of heights and deflections.

A potential depends on data far away, and a neighbourhood alone overrates its error tenfold. So its
kernel 1/r is split as in Ewald's sum. The part erfc(r/a)/r needs only the data nearby. The rest,
whose spectrum is erfc(k a/2)/k, is smooth, and needs only means over cells. That is repeated until
one dense solve holds all the cells.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.special import erfc

from ...data.arrays import Floats, Integers
from ..model.covariance import Covariance
from ..model.frame import Sites
from ..model.functionals import of_row, power_gain
from ..model.noise_model import NoiseArrays
from ..model.observation_design import Equations
from .thinning import cell_groups

# Observations in a zone's neighbourhood, and in the last zone's one solve. More mean fewer zones,
# each dearer.
_NEIGHBOURS, _LARGEST_WHOLE = 400, 1200
# A neighbourhood's radius over a, and a over the next zone's cell. Less of either lets part of
# the kernel fall outside the data that serve it; more takes further zones.
_RADIUS_IN_WIDTHS, _WIDTH_IN_CELLS = 3.0, 1.3
# From zone to zone, so that clustered data still come to an end.
_LEAST_COARSENING = 1.6


@dataclass(frozen=True, eq=False)
class Zone:
    """Observations, and the kernel between the widths ``inner`` and ``outer`` that they serve."""

    equations: Equations
    noise: NoiseArrays
    neighbours: int
    #: The shortest wave that the observations hold.
    top: float = np.inf
    inner: float = 0.0
    outer: float = np.inf
    #: The part of each observation's white noise that is the signal's shorter waves.
    aliased: Floats = field(default_factory=lambda: np.zeros(0))

    def passband(self, k: Floats) -> Floats:
        return erfc(k * self.inner / 2) - (0 if np.isinf(self.outer) else erfc(k * self.outer / 2))


def zones_of(covariance: Covariance, equations: Equations, noise: NoiseArrays) -> list[Zone]:
    zones, zone = [], Zone(equations, noise, _NEIGHBOURS)
    while len(zone.equations) > _LARGEST_WHOLE:
        centres = zone.equations.centres
        places = np.c_[centres.x, centres.y]
        radii = KDTree(places).query(places[:: len(places) // 200 + 1], [_NEIGHBOURS])[0]
        width = max(np.quantile(radii, 0.3) / _RADIUS_IN_WIDTHS, _LEAST_COARSENING * zone.inner, 1)
        zones.append(replace(zone, outer=width))
        cell = width / _WIDTH_IN_CELLS
        means, of_means, aliased = _cell_means(covariance, equations, noise, cell)
        zone = Zone(means, of_means, _NEIGHBOURS, np.pi / cell, width, aliased=aliased)
        if cell > 2 * centres.diagonal:  # what is left are many data sets or heights
            break
    return [*zones, replace(zone, neighbours=_LARGEST_WHOLE)]


def correlations(zones: list[Zone], extent: float, of_slopes: bool) -> Floats:
    """Between the zones' errors, whose passbands overlap; as for white errors of gravity."""
    k = np.geomspace(1 / extent, 30 / min(zones[0].outer, extent), 200)
    parts = np.array([zone.passband(k) for zone in zones]) * (k if of_slopes else 1)
    products = np.einsum("ik,jk", parts, parts)
    sizes = np.sqrt(np.diag(products))
    return products / np.outer(sizes, sizes)


def _cell_means(
    covariance: Covariance, equations: Equations, noise: NoiseArrays, cell: float
) -> tuple[Equations, NoiseArrays, Floats]:
    """One observation for each group of ``cell_groups``, on its leading line."""
    group, leads = cell_groups(equations, cell)
    centres, count = equations.centres, np.bincount(group)
    weight = equations.observe(np.ones(len(equations.sites)))

    def mean(values: Floats) -> Floats:
        return np.bincount(group, values) / count

    x, y, z, scale = map(mean, (centres.x, centres.y, centres.z, centres.scale))
    off_centre = np.where(leads, np.hypot(centres.x - x[group], centres.y - y[group]), np.inf)
    chosen = np.sort(np.lexsort((off_centre, group))[np.cumsum(count) - count])
    lines = count / np.bincount(group, leads)
    gain = mean((noise.gain if len(noise.gain) else 1) / weight) / np.sqrt(lines)
    white = 1 / np.bincount(group, weight**2 / noise.diagonal)
    aliased = np.zeros(len(white))
    for gain_by_wave, rows in _kinds(centres[chosen], group[chosen], covariance.wavenumber):
        seen = replace(covariance, weight=covariance.weight * gain_by_wave)
        aliased[rows] = _aliased(seen, x[rows], y[rows], z[rows], count[rows], lines[rows], cell)
    white += aliased

    own, data_set = group[chosen], equations.data_set[chosen]
    spans = _sample_spans(equations.sample_number[leads], group[leads])[own]
    tables = [
        _averaged(table, np.median(spans[data_set == number]) if number in data_set else 1)
        for number, table in enumerate(noise.by_lag)
    ]
    # A margin, since the tables are averaged past their ends.
    margin = 0.003 * np.array([table[0] for table in tables])[data_set] * gain[own] ** 2
    means = Equations.at(
        replace(centres[chosen], x=x[own], y=y[own], z=z[own], scale=scale[own]),
        equations.line[chosen],
        equations.sample_number[chosen],
        data_set,
    )
    slope = (noise.slope / weight)[chosen] / np.sqrt(lines[own])
    return means, NoiseArrays(white[own] + margin, tables, slope, gain[own]), aliased[own]


def _kinds(sites: Sites, group: Integers, k: Floats) -> Iterator[tuple[Floats | float, Any]]:
    """For each kind of functional: the variance that it makes of a wave, and the groups with it."""
    if not sites.functionals.size:
        yield 1.0, slice(None)
        return
    rows = sites.functionals
    kinds = np.c_[rows[:, :3], np.rint(np.log10(np.abs(sites.scale)))]
    _, first, kind = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
    for number, site in enumerate(first):
        yield (
            power_gain(of_row(rows[site]), k) * sites.scale[site] ** 2,
            group[kind.ravel() == number],
        )


def _aliased(
    covariance: Covariance,
    x: Floats,
    y: Floats,
    z: Floats,
    count: Integers,
    lines: Floats,
    cell: float,
) -> Floats:
    """The variance that waves too short for the data around it leave in each mean."""
    tree = KDTree(np.c_[x, y])
    distance, nearest = tree.query(tree.data, np.arange(min(3, len(x))) + 1)
    across = np.minimum(lines, np.sqrt(count))
    across = np.where(distance < 0.6 * cell, across[nearest], 1).max(axis=1)
    k, variance = covariance.wavenumber, np.zeros(len(x))
    heights = np.quantile(z, [0, 0.1, 0.5, 1])
    for height, hat in zip(heights, np.eye(4), strict=True):
        beyond = np.cumsum((covariance.weight * np.exp(-2 * k * max(height, 0)))[::-1])[::-1]
        variance += np.interp(z, heights, hat) * np.interp(
            np.pi * across / cell, k, beyond, right=0
        )
    return variance / (across * np.sqrt(count))


def _sample_spans(sample_number: Integers, group: Integers) -> Floats:
    """The sampling steps that each group covers along its line."""
    count = np.bincount(group)
    spread = (
        np.bincount(group, sample_number**2.0) / count
        - (np.bincount(group, sample_number) / count) ** 2
    )
    return np.sqrt(12 * np.maximum(spread, 0) + 1)


def _averaged(by_lag: Floats, steps: float) -> Floats:
    """The covariance of means over that many sampling steps."""
    half = min(round(steps), len(by_lag)) - 1
    if half < 1:
        return by_lag
    triangle = half + 1.0 - np.abs(np.arange(-half, half + 1))
    extended = np.r_[by_lag[half:0:-1], by_lag, np.full(half, by_lag[-1])]
    return np.convolve(extended, triangle / triangle.sum(), "valid")
