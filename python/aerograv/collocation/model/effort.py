"""The inner sizes of a fit, all from the share by which they may raise its error."""

from typing import NamedTuple, Self

from ... import _core

TOLERANCE = _core.fitting.TOLERANCE


class Effort(NamedTuple):
    """See ``aerograv::Effort``."""

    slack: float
    patches: int
    least_gain: float
    averaged: bool
    gridding_error: float
    residual: float
    neighbours: int
    rounds: int

    @classmethod
    def of(cls, tolerance: float) -> Self:
        return cls(*_core.fitting.effort(tolerance))


USUAL_EFFORT = Effort.of(TOLERANCE)
