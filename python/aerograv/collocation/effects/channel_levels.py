"""A constant in each channel that is not scalar gravity."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Self

import numpy as np

from ...data.findings import Finding
from ...data.quantities import HEIGHT_ANOMALY
from ..model.problem import Problem
from .effect import Size
from .look import Look, Pull
from .offsets import SetLevel


@dataclass(frozen=True, eq=False, kw_only=True)
class ChannelLevel(SetLevel):
    on_ground: ClassVar[bool]

    @classmethod
    def candidates(cls, look: Look, known: Sequence[Self]) -> Sequence[Self]:
        problem = look.problem
        return known or [
            # Heights always have a datum of their own, however near it lies to the model's.
            cls(
                data_set=number,
                size=Size(problem.levels[number], np.inf),
                found=True,
                certain=each.quantity == HEIGHT_ANOMALY,
            )
            for number, each in enumerate(problem.residuals.data_sets)
            if not each.is_gravity and each.ground == cls.on_ground
        ]

    def pull(self, look: Look) -> Pull:
        return look.over_survey(partial(self.column, look.problem), only_gravity=False)

    def finding(self, problem: Problem) -> Finding:
        data_set = problem.residuals.data_sets[self.data_set]
        size = "{:+.1f} ± {:.1f} ".format(*self.size) + data_set.unit
        kind, text = "offset", f"an offset of {size} was removed"
        if data_set.quantity == HEIGHT_ANOMALY:
            kind = "height datum"
            text = (
                f"the height datum differs from the model's zero level by {size}; this offset was "
                "removed"
            )
        return Finding(kind, data_set.name, *self.size, data_set.unit, text)


@dataclass(frozen=True, eq=False, kw_only=True)
class StationLevel(ChannelLevel):
    """The datum of levelling or of deflections. Stations have no biases to take up its error."""

    on_ground: ClassVar[bool] = True


@dataclass(frozen=True, eq=False, kw_only=True)
class FlownLevel(ChannelLevel):
    """A gradiometer or a horizontal accelerometer has no absolute level. What a rough estimate
    leaves of it goes into the lines' biases."""

    on_ground: ClassVar[bool] = False
