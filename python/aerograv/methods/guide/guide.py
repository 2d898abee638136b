"""The stationary collocation that every other method starts from, and the scales that it finds."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...collocation.method import Collocation, fit_covariances
from ...collocation.model.problem import VISIBLE_DECAY
from ...collocation.model.system import noise_power
from ...collocation.solve.anomalies import missing_conversion
from ...collocation.solve.solving import field_with_diagnostics
from ...data.base.arrays import Floats
from ...errors import InputError
from ...interface.residuals import Residuals


class Guide:
    """A stationary collocation of the residuals, and what it tells of their signal and noise.

    A method sets its defaults by it. Its field is also the source of the grid at flight level
    (``flight_grid.py``), of the risk (``risk.py``), of the check of the result (``finish.py``) and
    of the error bars (``field.py``).
    """

    def __init__(self, residuals: Residuals, level: float | None) -> None:
        """``level`` is the ellipsoidal height to continue to, in m; by default the low ground's."""
        fitted = fit_covariances(Collocation(), residuals)
        self.problem, self.estimate = fitted.problem, fitted.estimate
        self.field = residuals.memoised(
            "guide", lambda: field_with_diagnostics(fitted, None, "auto", adaptive=False)
        )
        diagnostics, residuals = self.field.diagnostics, self.problem.residuals
        means = self.problem.averaged
        conversion = missing_conversion(self.problem, means, self.field)[means.of_row]
        #: At each row, the fitted correction of the terrain effect, less the part of the
        #: conversion from anomaly to disturbance that the residual field gives.
        self.earth_effects = fitted.corrections.of_terrain(residuals) - conversion
        #: At each row, the instrument's errors that collocation found, such as tares and offsets.
        self.instrument_errors = fitted.with_shared_errors(
            self.field.shared_errors
        ).corrections.instrument
        #: The data that a method fits, from which both of those are removed.
        self.residuals = replace(
            residuals,
            values=residuals.values - self.instrument_errors - self.earth_effects,
            reference=residuals.reference and diagnostics.restoring(residuals.reference),
        )
        #: Collocation's field at each row, through the along-track filter.
        self.signal = diagnostics.signal - self.earth_effects
        self.frame = self.problem.frame
        self.level = self.problem.low_ground if level is None else level
        flown = ~residuals.on_ground
        #: The mean height of the flights above the level, in m.
        self.flight_height = (
            float(residuals.points.height[flown if flown.any() else ~flown].mean()) - self.level
        )
        if self.flight_height <= 0:
            raise InputError(f"the level, {self.level:g} m, must lie below the flights")

    @property
    def comparison_level(self) -> float:
        """The height at which methods are compared with collocation: the level, but by default no
        lower than the source surface, beneath which there is no field to agree on."""
        is_default = self.level == self.problem.low_ground
        return max(self.level, self.frame.base) if is_default else self.level

    @cached_property
    def resolved_wavenumber(self) -> float:
        """The wavenumber at which the signal at flight level falls below the noise, in rad/m."""
        # Waves from sources above the level cannot be continued down to it.
        above_level = self.problem.clearance + self.frame.base - self.level
        return min(self.field.covariance.resolved, VISIBLE_DECAY / max(above_level, 1.0))

    def min_alpha(self, node_area: float, observations: int) -> float:
        """A lower bound for alpha, if each unknown is the gravity over ``node_area`` m^2.

        Rules that assume white noise follow correlated noise down to alpha = 0. The bound is a
        third of the fitted noise's power over the mean power of the resolved signal.
        """
        covariance, k = self.field.covariance, self.resolved_wavenumber
        variance = covariance.weight[covariance.wavenumber < k].sum()
        signal_power = 4 * np.pi * variance / k**2
        per_node = node_area * observations / (len(self.problem.averaged) * self.problem.spacing**2)
        return float(noise_power(self.problem, self.estimate) / signal_power * per_node / 3)

    @cached_property
    def data_set_variances(self) -> Floats:
        """The mean square misfit of each data set, without its outliers."""
        data_set, unflagged = self.residuals.data_set, ~self.estimate.flagged
        misfit = (self.residuals.values - self.signal) / self.estimate.gain
        counts = np.maximum(np.bincount(data_set, unflagged), 1)
        return np.bincount(data_set, unflagged * misfit**2) / counts + 1e-12

    @cached_property
    def line_spacing(self) -> float:
        """In m: the area of an along-track mean over its length, or the spacing of stations."""
        averaged, sampling = self.problem.averaged, self.problem.samplings[0]
        mean_length = averaged.block[0] * sampling.step * sampling.speed
        spacing = self.problem.spacing
        return spacing if sampling.longest < 4 else spacing**2 / mean_length
