"""A part of the model that the data may or may not need."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ...data.base.arrays import Flags, Floats
from ...data.base.findings import Finding
from ...interface.residuals import Residuals
from ...reference.density_variation import DensityVariation
from ..model.problem import Problem
from ..model.sparse import Sparse
from .hypothesis import Term
from .maximum import Fit
from .sample import Sample


def parameter(
    start: float, low: float, high: float, centre: float = 0.0, spread: float = np.inf
) -> Floats:
    """One row of ``aerograv::Parameter``."""
    return np.array([[min(max(start, low), high), low, high, centre, spread]])


def fixed_std(std: float) -> Floats:
    return parameter(*[2 * np.log(std)] * 3)


def fitted_std(
    start: float, least: float, most: float, usual: float = 1.0, spread: float = np.inf
) -> Floats:
    """The logarithm of a variance, from standard deviations."""
    first, low, high, centre = 2 * np.log([max(start, least), least, most, usual])
    return parameter(first, low, high, centre, spread)


@dataclass(eq=False)
class Corrections:
    """What the components do to each row of the residuals."""

    EFFECTS: ClassVar = (
        "of_lines",
        "within_lines",
        "datum",
        "terrain_excess",
        "of_varying_density",
    )

    #: The instrument's errors, which are left out: those of whole lines, and those within lines.
    of_lines: Floats
    within_lines: Floats
    #: A white variance that is added, the factor on the other noise, and whether it is an outlier.
    variance: Floats
    gain: Floats
    flagged: Flags
    #: The misses of outliers with the probability p, times the root of p (1 - p).
    doubt: Floats
    #: The Earth's effects, which are restored: in mGal, a constant that has no potential; the share
    #: by which the terrain attracts more than was removed; and the rest.
    datum: float = 0.0
    terrain_excess: float = 0.0
    of_varying_density: Floats | float = 0.0
    density_variation: DensityVariation | None = None
    #: It has no potential either.
    sampling_bias: Floats | float = 0.0

    @classmethod
    def none(cls, rows: int) -> Self:
        of_lines, within_lines, variance, doubt = np.zeros((4, rows))
        return cls(of_lines, within_lines, variance, np.ones(rows), np.zeros(rows, bool), doubt)

    @property
    def instrument(self) -> Floats:
        return self.of_lines + self.within_lines

    def of_terrain(self, residuals: Residuals) -> Floats:
        return self.terrain_excess * residuals.terrain + self.of_varying_density

    def earth(self, residuals: Residuals) -> Floats:
        gravity = np.array([each.is_gravity for each in residuals.data_sets])
        return (
            self.of_terrain(residuals)
            + self.datum * gravity[residuals.data_set]
            + self.sampling_bias
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Component(Term):
    """A term with its share in the result, and its words."""

    #: Whether its correction is to be made after those of the others.
    comes_last: ClassVar[bool] = False

    probability: float = 1.0

    def gain(self, fit: Fit) -> float:
        """Roughly what it adds to the log-likelihood of a fit that has it. This only suggests
        whether to try without it."""
        return fit.gain_of_effects(self) if self.columns(fit.sample) else np.inf

    def gain_if_added(self, fit: Fit) -> float:
        return fit.gain_of_effects(self)

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        """Adds its effects in full, or its weights in proportion to its probability."""

    def root_covariance(self, sample: Sample) -> Sparse:
        """Its columns at the means, times their prior standard deviations."""
        families = self.columns(sample)
        stds = np.repeat(np.exp(self.values / 2), [each.columns for each in families])
        return Sparse.beside(families).scaled(stds)

    @property
    def log_variance_doubt(self) -> float:
        """For one family of estimated effects, the posterior variance of its parameter. Each effect
        that the data resolve has the information 1/2."""
        value, low, high, _, spread = self.parameters[0]
        resolved = np.sum(1 - self.stds**2 / np.exp(value)).clip(0)
        return 0.0 if low == high else float(1 / (spread**-2 + resolved / 2))

    def spread(self, problem: Problem) -> Floats | None:
        """At each row, what one standard deviation adds of a parameter that has no column."""
        return None

    def findings(self, fit: Fit) -> list[Finding]:
        return []

    def implausible(self, problem: Problem) -> str | None:
        """What is likely wrong with the input, if sound data cannot have such a component."""
        return None
