"""Parameters, their priors, and Newton steps on the posterior."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.arrays import Floats

# In a parameter's logarithm. Longer steps overshoot, and shorter ones take more of them; the
# maximum is the same.
LARGEST_STEP = 2.5


class Parameter(NamedTuple):
    """The logarithm of a positive quantity, with a normal prior. Equal bounds fix it."""

    start: float
    low: float
    high: float
    centre: float = 0.0
    spread: float = np.inf

    @classmethod
    def fixed(cls, value: float) -> "Parameter":
        return cls(*[float(np.log(value))] * 3)

    @classmethod
    def around(cls, start: float, low: float, high: float, spread: float = np.inf) -> "Parameter":
        logs = np.log([np.clip(start, low, high), low, max(low, high)])
        return cls(logs[0], logs[1], logs[2], logs[0], spread)

    def starting_at(self, value: float) -> "Parameter":
        return self._replace(start=float(np.clip(value, self.low, self.high)))


@dataclass
class Objective:
    """A log-density with its gradient and a positive semi-definite stand-in for its curvature."""

    value: float
    gradient: Floats
    curvature: Floats

    def __add__(self, other: "Objective") -> "Objective":
        return Objective(
            self.value + other.value,
            self.gradient + other.gradient,
            self.curvature + other.curvature,
        )

    @classmethod
    def flat(cls, size: int) -> "Objective":
        return cls(0.0, np.zeros(size), np.zeros((size, size)))

    def padded(self, size: int) -> "Objective":
        extra = size - len(self.gradient)
        return Objective(
            self.value, np.pad(self.gradient, (0, extra)), np.pad(self.curvature, (0, extra))
        )


def independent_prior(parameters: list[Parameter], values: Floats) -> Objective:
    _, _, _, centre, spread = np.array(parameters).T
    precision = 1 / spread**2
    offset = values - centre
    return Objective(-0.5 * float(precision @ offset**2), -precision * offset, np.diag(precision))


def newton_step(
    parameters: list[Parameter], values: Floats, objective: Objective, largest: float = LARGEST_STEP
) -> Floats:
    """The next values, within the bounds. Parameters that would leap are damped one by one."""
    _, low, high, _, _ = np.array(parameters).T
    gradient = objective.gradient
    free = ~(((values <= low) & (gradient <= 0)) | ((values >= high) & (gradient >= 0)))
    curvature = objective.curvature[np.ix_(free, free)]
    damping = np.full(len(curvature), 0.02)
    step = np.zeros(len(values))
    for _ in range(30):
        step[free] = np.linalg.solve(curvature + np.diag(damping), gradient[free])
        leaping = np.abs(step[free]) > largest
        if not leaping.any():
            break
        damping[leaping] = 2 * damping[leaping] + 0.02 * np.diag(curvature)[leaping]
    return np.clip(values + np.clip(step, -largest, largest), low, high)
