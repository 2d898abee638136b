"""The scales of a survey whose ground is unknown.

The length of the means and the band of the spectrum must suit the depth of the sources, which is
itself a parameter. So the objective is first maximised for a few parts of the survey, at scales
that the spacing of the lines suggests.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, Integers
from ...runtime import report
from ..components.levels import usual_levels, wrong_levels
from ..components.sources import (
    depth_bounds,
    frame_at,
    frame_on_the_ground,
    ground_is_known,
    guessed_depth,
)
from ..faults.periods import periods
from ..model.noise_model import NoiseModel
from ..model.problem import Problem, Sampled, highest_base
from ..model.spectra import FittedSpectrum, SignalModel
from ..objective.driver import best_fit
from ..objective.hypothesis import Hypothesis
from ..objective.sample import Sample

# Parts of the survey, and the means in each. They tell the depth to about 10 %.
_PARTS, _MEANS_A_PART = 4, 500
# Rows among which the size of a part is found.
_MOST_PROBES = 50_000


@dataclass(frozen=True, eq=False)
class Pilot:
    hypothesis: Hypothesis

    @classmethod
    def of(cls, sampled: Sampled, noise_model: Callable[[Problem], NoiseModel]) -> Self:
        report("estimating the source depth", 0.0)
        start = pilot_hypothesis(sampled, noise_model, sampled)[0]
        return cls(best_fit(start, [[periods]]).fit.hypothesis)

    def placed(self, sampled: Sampled) -> Problem:
        """With the base at the top of the sources."""
        return sampled.in_frame(
            frame_at(sampled, highest_base(sampled.residuals, sampled.lowest_frame) - self._top)
        )

    def values_for(self, problem: Problem, signal: SignalModel, noise: NoiseModel) -> Floats:
        own, lower = self.hypothesis, self._base - problem.frame.base
        of_signal = signal.parameters[:, 0]
        if isinstance(signal, FittedSpectrum):
            top = own.signal.band.top
            of_signal = signal.values_from(
                lambda k: (
                    own.signal.density(k, own.signal_values)
                    * np.exp(2 * np.minimum(k, top) * lower)
                )
            )
        return np.r_[of_signal, noise.values_from(own.noise, own.noise_values)]

    @property
    def _base(self) -> float:
        return self.hypothesis.sample.problem.frame.base

    @property
    def _top(self) -> float:
        return self._base - self.hypothesis.signal.deepening(self.hypothesis.signal_values)


def pilot_hypothesis(
    sampled: Sampled, noise_model: Callable[[Problem], NoiseModel], expected: Sampled, main: int = 0
) -> tuple[Hypothesis, Integers]:
    """With its rows, around the ``main`` data set. Its means suit the ``expected`` filters."""
    known = ground_is_known(sampled) or sampled.base_is_given
    frame = frame_on_the_ground(sampled) if known else frame_at(sampled, guessed_depth(sampled))
    block = expected.blocks(sampled.clearance_in(frame))
    rows = _some_rows(sampled, block, main)
    problem = sampled.of_rows(rows).in_frame(frame, block)
    depths = (0.0, 0.0) if known else depth_bounds(problem)
    signal = FittedSpectrum(problem.band(), problem.variance, problem.height, depths=depths)
    levels = *usual_levels(problem), *wrong_levels(problem)
    return Hypothesis.first(
        Sample.of(problem, block, expected.residuals), signal, noise_model(problem), levels
    ), rows


def _some_rows(sampled: Sampled, block: tuple[int, ...], main: int) -> Integers:
    """Those nearest to some of each data set's, whose order follows their places."""
    residuals, plane = sampled.residuals, sampled.lowest_frame.plane
    share = 1 / np.array(block)[residuals.data_set]
    if share.sum() < 1.5 * _PARTS * _MEANS_A_PART:
        return np.arange(len(residuals))
    x, y = plane.project(residuals.points.longitude, residuals.points.latitude)
    chosen, stride = np.zeros(len(x), dtype=bool), len(x) // _MOST_PROBES + 1
    own = residuals.rows_of(main)
    middles = own.start + np.array(_core.fitting.spread_evenly(own.stop - own.start, _PARTS))
    for number, row in enumerate(
        [*middles, *np.searchsorted(residuals.data_set, np.arange(len(block)))]
    ):
        distance = np.maximum(np.abs(x - x[row]), np.abs(y - y[row]))
        if number < _PARTS or not chosen[residuals.data_set == residuals.data_set[row]].any():
            chosen |= distance <= np.quantile(distance[::stride], _MEANS_A_PART / share.sum())
    return np.flatnonzero(chosen)
