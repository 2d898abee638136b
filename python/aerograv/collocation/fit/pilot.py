"""A pilot fit, which finds the depth of the sources where the ground is unknown.

The length of the means and the band of the spectrum must suit that depth, which is itself a
parameter. So the objective is first maximised for a few parts of the survey, at scales that the
spacing of the lines suggests.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, Integers
from ...runtime import report_progress
from ..components.levels import candidate_levels, permanent_levels
from ..components.sources import (
    depth_bounds,
    frame_at,
    frame_on_the_ground,
    ground_is_known,
    guessed_depth,
)
from ..faults.periods import periods
from ..model.base_height import highest_base
from ..model.noise_model import NoiseModel
from ..model.problem import Problem, SampledResiduals
from ..model.spectra import FittedSpectrum, SignalModel
from ..objective.driver import best_fit
from ..objective.hypothesis import Hypothesis
from ..objective.sample import Sample

# The parts of the survey in a pilot fit. Together they give the depth to about 10 %.
_PARTS = 4
# The along-track means in each part.
_MEANS_A_PART = 500
# The most rows from which the side of a part is found, which bounds the time.
_MAX_SIZING_ROWS = 50_000


@dataclass(frozen=True, eq=False)
class Pilot:
    """The most probable model of a few parts of the survey."""

    hypothesis: Hypothesis

    @classmethod
    def of(cls, sampled: SampledResiduals, noise_model: Callable[[Problem], NoiseModel]) -> Self:
        report_progress("estimating the source depth", 0.0)
        start = pilot_hypothesis(sampled, noise_model, sampled)[0]
        return cls(best_fit(start, [[periods]]).fit.hypothesis)

    def placed(self, sampled: SampledResiduals) -> Problem:
        """The whole survey's problem, with the source surface at the top of the fitted sources."""
        return sampled.in_frame(
            frame_at(sampled, highest_base(sampled.residuals, sampled.lowest_frame) - self._top)
        )

    def values_for(self, problem: Problem, signal: SignalModel, noise: NoiseModel) -> Floats:
        """Starting values for the whole fit, with the spectrum continued to its source surface."""
        pilot, lower = self.hypothesis, self._base - problem.frame.base
        of_signal = signal.parameters[:, 0]
        if isinstance(signal, FittedSpectrum):
            top = pilot.signal.band.top
            of_signal = signal.values_from(
                lambda k: (
                    pilot.signal.density(k, pilot.signal_values)
                    * np.exp(2 * np.minimum(k, top) * lower)
                )
            )
        return np.r_[of_signal, noise.values_from(pilot.noise, pilot.noise_values)]

    @property
    def _base(self) -> float:
        return self.hypothesis.sample.problem.frame.base

    @property
    def _top(self) -> float:
        return self._base - self.hypothesis.signal.deepening(self.hypothesis.signal_values)


def pilot_hypothesis(
    sampled: SampledResiduals,
    noise_model: Callable[[Problem], NoiseModel],
    expected: SampledResiduals,
    main: int = 0,
) -> tuple[Hypothesis, Integers]:
    """The starting hypothesis for parts around the ``main`` data set, and the rows in those parts.
    The length of its means suits the filters of ``expected``."""
    known = ground_is_known(sampled) or sampled.base_is_given
    frame = frame_on_the_ground(sampled) if known else frame_at(sampled, guessed_depth(sampled))
    block = expected.blocks(sampled.clearance_in(frame))
    rows = _pilot_rows(sampled, block, main)
    problem = sampled.of_rows(rows).in_frame(frame, block)
    depths = (0.0, 0.0) if known else depth_bounds(problem)
    signal = FittedSpectrum(problem.band(), problem.variance, problem.height, depths=depths)
    levels = *permanent_levels(problem), *candidate_levels(problem)
    return Hypothesis.first(
        Sample.of(problem, block, expected.residuals), signal, noise_model(problem), levels
    ), rows


def _pilot_rows(sampled: SampledResiduals, block: tuple[int, ...], main: int) -> Integers:
    """The rows in squares spread over the main data set, and in one more square for each data set
    that those miss. A small survey is taken whole."""
    residuals, plane = sampled.residuals, sampled.lowest_frame.plane
    share = 1 / np.array(block)[residuals.data_set]
    if share.sum() < 1.5 * _PARTS * _MEANS_A_PART:
        return np.arange(len(residuals))
    x, y = plane.project(residuals.points.longitude, residuals.points.latitude)
    chosen, stride = np.zeros(len(x), dtype=bool), len(x) // _MAX_SIZING_ROWS + 1
    of_main = residuals.rows_of(main)
    middles = of_main.start + np.array(
        _core.fitting.spread_evenly(of_main.stop - of_main.start, _PARTS)
    )
    for number, row in enumerate(
        [*middles, *np.searchsorted(residuals.data_set, np.arange(len(block)))]
    ):
        distance = np.maximum(np.abs(x - x[row]), np.abs(y - y[row]))
        if number < _PARTS or not chosen[residuals.data_set == residuals.data_set[row]].any():
            chosen |= distance <= np.quantile(distance[::stride], _MEANS_A_PART / share.sum())
    return np.flatnonzero(chosen)
