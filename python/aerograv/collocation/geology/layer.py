"""The signal's short wavelengths as the field of a layer of sources on the base."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ... import _core
from ...data.base.arrays import Flags, Floats
from ...runtime import native
from ..model.band import rise
from ..model.covariance import Covariance
from ..model.estimate import Estimate
from ..model.frame import Sites
from ..model.functionals import response
from ..model.observation_design import Equations
from ..model.plane_map import PlaneMap
from ..model.problem import Problem
from ..model.system import System, noise_of, resolved_wavenumber

# The signal-to-noise ratio of the last wavelength that matters.
_FAINT = 0.3
# Radians to a cell, of the last wavelength that matters. Gridding then errs by 2 % there.
_RADIANS = 1.5
# The least noise, as a share of the layer's field. With less, that error passes for sources.
_GRIDDING_ERROR = 0.02
# Cells around the data: three times the width of one source's field.
_MARGIN = 8
# These bound the time and the memory where stations lie in clusters.
_NODES_AN_OBSERVATION, _MOST_NODES = 12, 1.5e6
_MOST_LEVELS = 16
# Observations in a box. Scattered ones seldom number more, and each that is left out is fitted with
# the mean geology instead of its own.
_CROWD = 4


@dataclass(frozen=True, eq=False)
class SourceLayer:
    """With independent sources of unit variance, it has a share of the stationary covariance."""

    #: The means along track that it is estimated from, and their values.
    equations: Equations
    values: Floats
    #: Their stationary system. On the layer's own grid, no gridding error sets the two apart.
    system: System
    #: The sources' nodes, with values of 0.
    grid: PlaneMap
    #: The Bessel terms of one source's field, at the covariance's wavenumbers.
    kernel: Floats
    _matrix: "_core.operators.KernelMatrix"

    @classmethod
    def under(cls, problem: Problem, estimate: Estimate, covariance: Covariance) -> Self:
        equations, signal = problem.averaged.equations, estimate.signal
        sites, noise = equations.sites, noise_of(problem, problem.averaged, estimate)
        values = problem.averaged.mean(problem.residuals.values - estimate.explained)
        nodes = min(_NODES_AN_OBSERVATION * max(len(equations), 1000), _MOST_NODES)
        wanted = _RADIANS / resolved_wavenumber(problem, estimate, _FAINT)
        cell = max(wanted, float(np.sqrt(np.ptp(sites.x) * np.ptp(sites.y) / nodes)))
        if cell > wanted:  # what the grid leaves out is noise only for data that lie apart
            keep = _apart(equations, 2 * cell)
            equations, noise, values = equations[keep], noise[keep], values[keep]
        sites = replace(equations.sites, features=np.zeros((0, 0)))
        top, nyquist = _RADIANS / cell, np.pi / cell
        margin = min(_MARGIN * cell, covariance.reach)
        (south, rows), (west, columns) = (
            (np.floor((axis.min() - margin) / cell), int((np.ptp(axis) + 2 * margin) / cell) + 2)
            for axis in (sites.y, sites.x)
        )
        grid = PlaneMap(west * cell, south * cell, cell, np.zeros((max(rows, 8), max(columns, 8))))

        def gridded(k: Floats) -> Floats:
            return 1 - rise(k, 0.75 * nyquist, nyquist)

        def share(k: Floats) -> Floats:
            assert estimate.maps is not None
            return estimate.maps.shares(k).sum(axis=0) * gridded(k)

        def density(k: Floats) -> Floats:
            return signal.density(k, estimate.signal_values) * signal.band.window(k)

        # In the plane's Fourier domain, a source's field is the root of the spectrum.
        k = covariance.wavenumber
        kernel = covariance.weight * cell
        kernel *= np.sqrt(share(k) * k / (2 * np.pi * np.maximum(density(k), 1e-300)))
        levels = min(int(2.5 + 2.3 * np.sqrt(top * np.ptp(sites.z))), _MOST_LEVELS - 2)
        levels += 2 * bool(sites.functionals.size)  # for a vertical derivative
        spectrum = _core.collocation.Spectrum(k, kernel)
        matrix = _core.operators.KernelMatrix(
            spectrum, on_base(grid).native(), sites.native(), cell, levels, native()
        )
        beyond, least = np.zeros((2, len(equations)))
        for number, data_set in enumerate(problem.residuals.data_sets):
            if (own := equations.data_set == number).any():
                height = max(float(np.median(sites.z[equations.centre[own]])), 0.0)
                seen = covariance.weight * np.exp(-2 * k * height) * response(data_set.quantity, k)
                beyond[own], least[own] = (
                    seen @ (1 - gridded(k)),
                    _GRIDDING_ERROR**2 * seen @ share(k),
                )
        gain = np.add.reduceat(equations.weight**2, equations.start[:-1])
        system = System(
            replace(covariance, weight=covariance.weight * gridded(k)),
            equations,
            replace(noise, diagonal=np.maximum(noise.diagonal + beyond * gain, least)),
            (cell, levels),
        )
        return cls(equations, values, system, grid, kernel, matrix)

    def observed(self, sources: Floats) -> Floats:
        """A times the sources: their field as the observations see it."""
        return self.equations.observe(self._matrix.apply(sources.ravel(), False, native()))

    def pulled(self, weights: Floats) -> Floats:
        """A' times weights of the observations. For K^-1 y, these are the estimated sources."""
        equations = self.equations
        entries = equations.weight * np.repeat(weights, np.diff(equations.start))
        at_sites = np.bincount(equations.site, entries, len(equations.sites))
        return self._matrix.apply(at_sites, True, native()).reshape(self.grid.values.shape)


def _apart(equations: Equations, side: float) -> Flags:
    """All but the crowds: of those, each data set keeps one observation in a box."""
    centres = equations.centres
    boxes = np.c_[np.floor(centres.x / side), np.floor(centres.y / side), equations.data_set]
    _, first, box, size = np.unique(boxes, True, True, True, axis=0)
    keep = size[box.ravel()] <= _CROWD
    keep[first] = True
    return keep


def on_base(grid: PlaneMap) -> Sites:
    x, y = grid.nodes()
    return Sites(x, y, np.zeros(len(x)), np.ones(len(x)))
