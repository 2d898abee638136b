"""The signal's short wavelengths, as the field of a layer of sources on the source surface."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ... import _core
from ...data.base.arrays import Flags, Floats
from ...runtime import core_execution
from ..model.band import cosine_ramp
from ..model.covariance import Covariance
from ..model.estimate import Estimate
from ..model.frame import Sites
from ..model.functionals import response
from ..model.observation_design import Equations
from ..model.plane_map import PlaneMap
from ..model.problem import Problem
from ..model.system import System, noise_of, resolved_wavenumber

# The signal-to-noise ratio at the shortest wavelength that the layer represents.
_MIN_SIGNAL_TO_NOISE = 0.3
# The phase of that wavelength across one cell. Gridding then errs by 2 % there.
_RADIANS_A_CELL = 1.5
# The least noise, as a share of the layer's field. With less, the gridding error would be fitted as
# sources.
_GRIDDING_ERROR = 0.02
# Cells around the data: three times the width of one source's field.
_MARGIN_CELLS = 8
# The most nodes for each observation, which bounds the time where stations lie in clusters.
_MAX_NODES_AN_OBSERVATION = 12
# The most nodes in all, which bounds the memory.
_MAX_NODES = 1.5e6
# The most heights between which the layer's field is interpolated.
_MAX_LEVELS = 16
# A box with more observations is thinned to one. Scattered data seldom have more, and each
# observation that is left out is fitted with the mean geology instead of its own.
_MAX_OBSERVATIONS_A_BOX = 4


@dataclass(frozen=True, eq=False)
class SourceLayer:
    """A grid of sources. If they are independent and of unit variance, their field has the share of
    the stationary covariance that the maps may vary."""

    #: The along-track means that the sources are estimated from, and their values.
    equations: Equations
    values: Floats
    #: The stationary system of those means. It uses the layer's own grid, so that both have the
    #: same gridding error.
    system: System
    #: The sources' nodes, with values of 0.
    grid: PlaneMap
    #: The weights of the Bessel terms of one source's field, at the covariance's wavenumbers.
    kernel: Floats
    _matrix: "_core.operators.KernelMatrix"

    @classmethod
    def under(cls, problem: Problem, estimate: Estimate, covariance: Covariance) -> Self:
        equations, signal = problem.averaged.equations, estimate.signal
        sites, noise = equations.sites, noise_of(problem, problem.averaged, estimate)
        values = problem.averaged.mean(problem.residuals.values - estimate.explained)
        nodes = min(_MAX_NODES_AN_OBSERVATION * max(len(equations), 1000), _MAX_NODES)
        wanted = _RADIANS_A_CELL / resolved_wavenumber(problem, estimate, _MIN_SIGNAL_TO_NOISE)
        cell = max(wanted, float(np.sqrt(np.ptp(sites.x) * np.ptp(sites.y) / nodes)))
        if cell > wanted:  # what the grid leaves out is noise only for data that lie apart
            keep = _without_clusters(equations, 2 * cell)
            equations, noise, values = equations[keep], noise[keep], values[keep]
        sites = replace(equations.sites, features=np.zeros((0, 0)))
        top, nyquist = _RADIANS_A_CELL / cell, np.pi / cell
        margin = min(_MARGIN_CELLS * cell, covariance.reach)
        (south, rows), (west, columns) = (
            (np.floor((axis.min() - margin) / cell), int((np.ptp(axis) + 2 * margin) / cell) + 2)
            for axis in (sites.y, sites.x)
        )
        grid = PlaneMap(west * cell, south * cell, cell, np.zeros((max(rows, 8), max(columns, 8))))

        def gridded(k: Floats) -> Floats:
            return 1 - cosine_ramp(k, 0.75 * nyquist, nyquist)

        def share(k: Floats) -> Floats:
            assert estimate.maps is not None
            return estimate.maps.shares(k).sum(axis=0) * gridded(k)

        def density(k: Floats) -> Floats:
            return signal.density(k, estimate.signal_values) * signal.band.window(k)

        # In the plane's Fourier domain, a source's field is the root of the spectrum.
        k = covariance.wavenumber
        kernel = covariance.weight * cell
        kernel *= np.sqrt(share(k) * k / (2 * np.pi * np.maximum(density(k), 1e-300)))
        levels = min(int(2.5 + 2.3 * np.sqrt(top * np.ptp(sites.z))), _MAX_LEVELS - 2)
        levels += 2 * bool(sites.functionals.size)  # for a vertical derivative
        spectrum = _core.collocation.Spectrum(k, kernel)
        matrix = _core.operators.KernelMatrix(
            spectrum, on_base(grid).native(), sites.native(), cell, levels, core_execution()
        )
        omitted, min_noise = np.zeros((2, len(equations)))
        for number, data_set in enumerate(problem.residuals.data_sets):
            if (in_set := equations.data_set == number).any():
                height = max(float(np.median(sites.z[equations.centre[in_set]])), 0.0)
                observed_variance = (
                    covariance.weight * np.exp(-2 * k * height) * response(data_set.quantity, k)
                )
                omitted[in_set], min_noise[in_set] = (
                    observed_variance @ (1 - gridded(k)),
                    _GRIDDING_ERROR**2 * observed_variance @ share(k),
                )
        gain = np.add.reduceat(equations.weight**2, equations.start[:-1])
        system = System(
            replace(covariance, weight=covariance.weight * gridded(k)),
            equations,
            replace(noise, diagonal=np.maximum(noise.diagonal + omitted * gain, min_noise)),
            (cell, levels),
        )
        return cls(equations, values, system, grid, kernel, matrix)

    def observed(self, sources: Floats) -> Floats:
        """A m: the field of the sources m, as the observations see it."""
        return self.equations.observe(self._matrix.apply(sources.ravel(), False, core_execution()))

    def adjoint(self, weights: Floats) -> Floats:
        """A' w for weights w of the observations. For w = K^-1 y, these are the estimated
        sources."""
        equations = self.equations
        entries = equations.weight * np.repeat(weights, np.diff(equations.start))
        at_sites = np.bincount(equations.site, entries, len(equations.sites))
        return self._matrix.apply(at_sites, True, core_execution()).reshape(self.grid.values.shape)


def _without_clusters(equations: Equations, side: float) -> Flags:
    """Which observations to keep. In a crowded box of that side, each data set keeps only one."""
    centres = equations.centres
    boxes = np.c_[np.floor(centres.x / side), np.floor(centres.y / side), equations.data_set]
    _, first, box, size = np.unique(boxes, True, True, True, axis=0)
    keep = size[box.ravel()] <= _MAX_OBSERVATIONS_A_BOX
    keep[first] = True
    return keep


def on_base(grid: PlaneMap) -> Sites:
    """The grid's nodes as sites on the source surface."""
    x, y = grid.nodes()
    return Sites(x, y, np.zeros(len(x)), np.ones(len(x)))
