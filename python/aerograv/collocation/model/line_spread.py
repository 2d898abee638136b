"""The spacing of a survey's lines, and the correlation length of its values along them."""

from typing import NamedTuple, Self

from ... import _core
from ...data.base.arrays import Floats, Integers


class LineSpread(NamedTuple):
    """In m. See ``aerograv::LineSpread``."""

    #: From a sample to the nearest other line or station: the median, and a low quantile.
    apart: float
    closest: float
    #: Along a line, to where the values differ by half as much as they ever do.
    correlation: float

    @classmethod
    def of(
        cls, x: Floats, y: Floats, line: Integers, values: Floats, rows: Integers, step: float
    ) -> Self:
        return cls(*_core.fitting.line_spread(x, y, line, values, rows, step))

    def lines_meet(self, clearance: float) -> bool:
        """Whether neighbouring lines see the same signal, and so can tell it from smooth noise."""
        return _core.fitting.LineSpread(*self).lines_meet(clearance)
