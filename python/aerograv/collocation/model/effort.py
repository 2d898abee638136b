"""The inner sizes of a fit, all from the share by which they may raise its error."""

from typing import NamedTuple, Self

from ... import _core

TOLERANCE = _core.fitting.TOLERANCE


class Effort(NamedTuple):
    """See ``aerograv::Effort``."""

    tolerance: float
    slack: float
    averaged: bool
    gridding_error: float
    residual: float
    neighbours: int

    @classmethod
    def of(cls, tolerance: float) -> Self:
        own = _core.fitting.Effort(tolerance)
        return cls(
            tolerance, own.slack, own.averaged, own.gridding_error, own.residual, own.neighbours
        )

    def conditioning(self, observations: int) -> int:
        return _core.fitting.Effort(self.tolerance).conditioning(observations)

    def least_gain(self, observations: int) -> float:
        return _core.fitting.Effort(self.tolerance).least_gain(observations)


USUAL_EFFORT = Effort.of(TOLERANCE)
