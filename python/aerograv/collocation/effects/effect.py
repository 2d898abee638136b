"""An effect: a named column of the model, with a prior, a test and a line in the findings."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ...data.arrays import Floats, Integers
from ...data.findings import Finding
from ..model.problem import Problem
from .look import Look, Pull

#: The chance that a sound survey is found to have a fault of one given kind.
FALSE_ALARM = 1e-3


def critical(among: float = 1.0) -> float:
    """The standard deviations that the largest of so many independent trials must pass."""
    return -NormalDist().inv_cdf(FALSE_ALARM / 2 / max(among, 1.0))


class Size(NamedTuple):
    value: float
    std: float


_UNKNOWN = Size(0.0, np.inf)


@dataclass(frozen=True, eq=False, kw_only=True)
class Effect(ABC):
    #: The Earth's effects are restored at the targets. The instrument's are left out.
    of_earth: ClassVar[bool] = False
    #: In the effect's unit: its prior standard deviation where it is present; and the sizes under
    #: which it does less harm than a false one would, and over which it cannot be.
    prior: ClassVar[float]
    least: ClassVar[float] = 0.0
    most: ClassVar[float] = np.inf

    #: Its prior standard deviation where the test finds nothing. At 0 it then leaves the model.
    usual: float = 0.0
    #: The number of trials of which this one is the best.
    among: float = 1.0
    #: Whether it may enter the model. Otherwise it is only estimated.
    applies: bool = True
    #: Whether it is known to be there, and needs no test.
    certain: bool = False
    size: Size = _UNKNOWN
    #: Whether it has passed its test.
    found: bool = False

    @classmethod
    @abstractmethod
    def candidates(cls, look: Look, known: Sequence[Self]) -> Sequence[Self]:
        """Those of this kind to be tested: the ``known`` ones with their sizes, and any others."""

    @abstractmethod
    def column(self, problem: Problem, observations: Integers) -> Floats:
        """At those averaged observations, for a size of 1."""

    @abstractmethod
    def pull(self, look: Look) -> Pull:
        """K^-1 times the column, from the observations that show it best."""

    @abstractmethod
    def at_rows(self, problem: Problem) -> tuple[slice, Floats | float]:
        """The rows that it touches, and what it adds to them."""

    @abstractmethod
    def finding(self, problem: Problem) -> Finding: ...

    def implausible(self, problem: Problem) -> str | None:
        """What is likely wrong with the input, if sound data cannot have an effect of this size."""
        return None

    def doubt(self, problem: Problem) -> Floats | float:
        """The variance of what the column's exact form may add to the same rows."""
        return 0.0

    @property
    def in_model(self) -> bool:
        return self.applies and (self.found or self.usual > 0) and abs(self.size.value) < self.most

    @property
    def applied(self) -> float:
        return self.size.value if self.in_model else 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Widespread(Effect):
    """One whose column varies quickly and all over the survey, so that every patch shows it."""

    #: The column at every averaged observation.
    shape: Floats

    def column(self, problem: Problem, observations: Integers) -> Floats:
        return self.shape[observations]

    def pull(self, look: Look) -> Pull:
        return look.in_patches(self.shape)
