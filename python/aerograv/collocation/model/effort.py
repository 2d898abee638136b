"""The numerical settings of a fit, all derived from one tolerance."""

from typing import NamedTuple, Self

from ... import _core

#: The default share by which numerical approximations may raise the error of a result.
TOLERANCE = _core.fitting.TOLERANCE


class Effort(NamedTuple):
    """The settings for one tolerance. ``aerograv::Effort`` documents the fields."""

    tolerance: float
    relative_tolerance: float
    averaged: bool
    gridding_error: float
    residual: float
    neighbours: int

    @classmethod
    def of(cls, tolerance: float) -> Self:
        core = _core.fitting.Effort(tolerance)
        return cls(
            tolerance,
            core.relative_tolerance,
            core.averaged,
            core.gridding_error,
            core.residual,
            core.neighbours,
        )

    def conditioning(self, observations: int) -> int:
        """The number of earlier observations that each group of the likelihood is conditioned
        on."""
        return _core.fitting.Effort(self.tolerance).conditioning(observations)

    def min_gain(self, observations: int) -> float:
        """The gain in the objective below which no step is taken."""
        return _core.fitting.Effort(self.tolerance).min_gain(observations)


USUAL_EFFORT = Effort.of(TOLERANCE)
