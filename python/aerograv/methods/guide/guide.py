"""What the methods other than collocation take from it: scales, grids, error bars and a check.

Under its covariances, collocation's error is uncorrelated with the data. So any other estimate
from the same data has the mean square error  var(collocation) + (estimate - collocation)^2.
That holds its noise, its bias and its discretisation error alike.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...collocation.method import Collocation, fit_covariances
from ...collocation.model.problem import VISIBLE_DECAY
from ...collocation.model.system import noise_power
from ...collocation.solve.anomalies import lacking_conversion
from ...collocation.solve.solving import finished_field
from ...data.base.arrays import Floats
from ...data.base.numerics import rms
from ...data.base.quantities import DISTURBANCE
from ...data.coordinates.geometry import wrap_longitude
from ...data.coordinates.points import Points
from ...data.grids.raster import Raster
from ...errors import InputError, warn
from ...interface.residuals import Residuals
from ..grids.sphere import SphereGrid
from .field import GuidedField
from .flight_grid import FlightGrid, _inner
from .observing import as_observed

# A result is unstable if it strays from collocation by this many of its standard deviations, and
# by this share of the signal.
_STRAY_SIGMAS, _STRAY_SHARE = 3.0, 0.25
# The risk is a mean over that many places, less this share on each side, where every method errs
# and no parameter helps.
_RISK_PLACES, _RIM = 3000, 0.1
# Places for the risk's constant part, which moves no minimum.
_RISK_STDS = 30


class Guide:
    """A stationary collocation of the residuals, and what it tells about them."""

    def __init__(self, residuals: Residuals, level: float | None) -> None:
        fitted = fit_covariances(Collocation(), residuals)
        self.problem, self.estimate = fitted.problem, fitted.estimate
        self.field = residuals.remembered(
            "guide", lambda: finished_field(fitted, None, "auto", adaptive=False)
        )
        found, residuals = self.field.diagnostics, self.problem.residuals
        #: Every method is spared the effects that collocation found, but for the stations' datum.
        means = self.problem.averaged
        conversion = lacking_conversion(self.problem, means, self.field)[means.of_row]
        self._earth = fitted.corrections.of_terrain(residuals) - conversion
        self._faults = fitted.with_shared_errors(self.field.shared_errors).corrections.instrument
        self.residuals = replace(
            residuals,
            values=residuals.values - self._faults - self._earth,
            reference=residuals.reference and found.restoring(residuals.reference),
        )
        #: Collocation's own field at each row.
        self.signal = found.signal - self._earth
        self.frame = self.problem.frame
        self.level = self.problem.low_ground if level is None else level
        flown = ~residuals.on_ground
        self.height = (
            float(residuals.points.height[flown if flown.any() else ~flown].mean()) - self.level
        )
        if self.height <= 0:
            raise InputError(f"the level, {self.level:g} m, must lie below the flights")

    @cached_property
    def wavenumber(self) -> float:
        """Where the signal at flight level sinks into the noise, in rad/m."""
        # Waves from sources above the level cannot be continued down to it.
        lowest = self.problem.clearance + self.frame.base - self.level
        return min(self.field.covariance.resolved, VISIBLE_DECAY / max(lowest, 1.0))

    def noise_to_signal(self, node_area: float, observations: int) -> float:
        """A floor for alpha, with unknowns that stand for that many m^2 of gravity each.

        Rules that assume white noise follow correlated noise down to alpha = 0. This is a third of
        the value that suits the mean power of the resolved signal, with the noise as fitted.
        """
        covariance, k = self.field.covariance, self.wavenumber
        variance = covariance.weight[covariance.wavenumber < k].sum()
        signal_power = 4 * np.pi * variance / k**2
        per_node = node_area * observations / (len(self.problem.averaged) * self.problem.spacing**2)
        return float(noise_power(self.problem, self.estimate) / signal_power * per_node / 3)

    @cached_property
    def set_variances(self) -> Floats:
        """The mean square misfit of each data set."""
        data_set, sound = self.residuals.data_set, ~self.estimate.flagged
        misfit = (self.residuals.values - self.signal) / self.estimate.gain
        return (
            np.bincount(data_set, sound * misfit**2) / np.maximum(np.bincount(data_set, sound), 1)
            + 1e-12
        )

    @cached_property
    def line_spacing(self) -> float:
        averaged, sampling = self.problem.averaged, self.problem.samplings[0]
        along = averaged.block[0] * sampling.step * sampling.speed
        spacing = self.problem.spacing
        return spacing if sampling.longest < 4 else spacing**2 / along

    @cached_property
    def nodes(self) -> tuple[Raster, Floats] | None:
        """The values and heights as grids, if the data are one complete geographic grid."""
        points = self.residuals.points
        longitude = wrap_longitude(points.longitude, self.frame.plane.longitude)
        (east, column), (north, row) = (
            np.unique(np.round(axis, 5), return_inverse=True)
            for axis in (longitude, points.latitude)
        )
        complete = len(east) * len(north) == len(points) == len(np.unique(row * len(east) + column))
        filtered = any(each.filter for each in self.residuals.data_sets)
        if not complete or np.abs(north).max() > 80 or filtered:
            return None
        maps = np.empty((2, len(north), len(east)))
        values = np.where(self.estimate.flagged, self.signal, self.residuals.values)
        maps[:, row, column] = values, points.height
        east[[0, -1]], north[[0, -1]] = (
            [axis.min(), axis.max()] for axis in (longitude, points.latitude)
        )
        try:
            return Raster.from_axes(east, north, maps[0]), maps[1]
        except InputError:
            return None

    def flight_grid(
        self, cell: float | None, regrid: bool, level_flight: bool = True
    ) -> FlightGrid:
        """The data's own nodes if they form a grid, else collocation's values at the mean height.

        Either is continued by collocation over a margin, where it dies away.
        """
        margin = 9 * self.height
        nodes = None if regrid or cell else self.nodes
        if nodes is None or (level_flight and np.ptp(nodes[1]) > 1e-3 * self.height):
            cell = cell or min(self.height / 3.3, 1.2 / self.wavenumber)
            grid = SphereGrid.around(
                self.residuals.points, self.frame.plane, self.level, cell, margin
            )
            values = self.field.mean(grid.nodes(self.level + self.height), DISTURBANCE)
            return FlightGrid(
                grid,
                values.reshape(grid.shape),
                np.full(grid.shape, self.height),
                0.0,
                False,
                _inner(grid, margin),
            )
        raster, heights = nodes
        grid = SphereGrid.on_nodes(raster, self.frame.plane, self.level).widened(margin)
        pads = [
            ((wide - own) // 2,) * 2 for wide, own in zip(grid.shape, raster.shape, strict=True)
        ]
        heights, own = (
            np.pad(heights, pads, mode="edge"),
            np.pad(raster.values, pads, constant_values=np.nan),
        )
        values = np.where(
            np.isnan(own),
            self.field.mean(grid.nodes(heights), DISTURBANCE).reshape(grid.shape),
            own,
        )
        noise = rms(self.residuals.values - self.signal)
        return FlightGrid(grid, values, heights - self.level, noise, True, _inner(grid, margin))

    @property
    def _checked_level(self) -> float:
        """Beneath the sources there is no field that methods could agree on."""
        return (
            max(self.level, self.frame.base)
            if self.level == self.problem.low_ground
            else self.level
        )

    @cached_property
    def probes(self) -> Points:
        """Some places on the level below the survey, away from its edges if it is large enough."""
        points = self.residuals.points
        sample = points[np.random.default_rng(0).integers(len(points), size=1500)].at_height(
            self._checked_level
        )
        x, y = self.frame.plane.project(sample.longitude, sample.latitude)
        reach = np.maximum(
            *(np.abs(axis - np.median(axis)) / (np.ptp(axis) + 1) for axis in (x, y))
        )
        return sample[np.argsort(reach)[:300]]

    @cached_property
    def best_on_ground(self) -> tuple[Points, Floats, float]:
        """Places on the ground under the survey, but for its rim, and collocation's values there.

        The mean square distance from these, plus their mean variance, is a method's risk.
        """
        random, plane = np.random.default_rng(0), self.frame.plane
        sample = self.residuals.points[random.integers(len(self.residuals), size=_RISK_PLACES)]
        places = np.array(plane.project(sample.longitude, sample.latitude))
        places += self.line_spacing * random.uniform(-0.5, 0.5, places.shape)
        low, high = np.quantile(places, [_RIM, 1 - _RIM], axis=1)[..., None]
        points = Points.of(
            *plane.unproject(*places[:, ((places >= low) & (places <= high)).all(axis=0)]),
            self._checked_level,
        )
        reference = self.residuals.reference
        if reference is not None and reference.dem is not None:
            points = points[reference.dem.covers(points.longitude, points.latitude)]
            points = points.at_height(np.maximum(reference.ground_height(points), self.level))
        variance = rms(self.field.std(points[:_RISK_STDS], DISTURBANCE)) ** 2
        return points, self.field.mean(points, DISTURBANCE), variance

    def finish(
        self, field: GuidedField, parameters: dict[str, Any], line_errors: Floats | None = None
    ) -> GuidedField:
        """Record the method's own fit, with the ``line_errors`` that it removed beside the faults,
        and say so if noise has blown up."""
        best, std = (each(self.probes, DISTURBANCE) for each in (self.field.mean, self.field.std))
        stray, expected, signal = (
            rms(each) for each in (field.mean(self.probes, DISTURBANCE) - best, std, best)
        )
        stable = stray <= max(_STRAY_SIGMAS * expected, _STRAY_SHARE * signal)
        if not stable:
            warn(
                f"noise blow-up or discretisation error: at {self._checked_level:.0f} m this "
                f"result differs from collocation by {stray:.3g} mGal RMS, where {expected:.2g} is "
                "expected; use stronger regularisation, or lsc"
            )
        faults = self.field.diagnostics
        field.diagnostics = replace(
            faults,
            signal=as_observed(field, self.residuals) + self._earth,
            systematic_error=self._faults + (0.0 if line_errors is None else line_errors),
            line_std=None,
            noise_std=None,
        )
        misfit = faults.residuals.values - field.diagnostics.signal
        misfit -= field.diagnostics.systematic_error
        field.parameters = parameters | {
            "status": "stable" if stable else "unstable",
            "misfit_rms_mgal": rms(misfit[~faults.flagged]),
            "rms_from_collocation_mgal": stray,
            "collocation": self.field.parameters,
        }
        return field

    def finish_from(
        self, flight: FlightGrid, field: GuidedField, parameters: dict[str, Any]
    ) -> GuidedField:
        """The same for a method that started from a grid. Collocation's grid has no line errors."""
        removed = None if flight.native else self.field.diagnostics.systematic_error - self._faults
        return self.finish(field, flight.describe() | parameters, removed)
