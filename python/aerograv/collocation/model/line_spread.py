"""How far apart a survey's lines are, beside the distance over which its values change."""

from typing import NamedTuple, Self

from ... import _core
from ...data.base.arrays import Floats, Integers


class LineSpread(NamedTuple):
    """See ``aerograv::LineSpread``."""

    apart: float
    closest: float
    correlation: float

    @classmethod
    def of(
        cls, x: Floats, y: Floats, line: Integers, values: Floats, rows: Integers, step: float
    ) -> Self:
        return cls(*_core.fitting.line_spread(x, y, line, values, rows, step))

    def lines_meet(self, clearance: float) -> bool:
        return _core.fitting.LineSpread(*self).lines_meet(clearance)
