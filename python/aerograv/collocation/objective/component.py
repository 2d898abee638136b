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
    """One row of ``aerograv::Parameter``: the value, its bounds, and the mean (``centre``) and the
    standard deviation (``spread``) of its normal prior."""
    return np.array([[min(max(start, low), high), low, high, centre, spread]])


def fixed_std(std: float) -> Floats:
    """A log-variance parameter that is fixed at this standard deviation."""
    return parameter(*[2 * np.log(std)] * 3)


def fitted_std(
    start: float, least: float, most: float, usual: float = 1.0, spread: float = np.inf
) -> Floats:
    """A log-variance parameter. Its start, its bounds and its prior's mean are given as standard
    deviations; ``spread`` is the prior's standard deviation of the log-variance."""
    first, low, high, centre = 2 * np.log([max(start, least), least, most, usual])
    return parameter(first, low, high, centre, spread)


@dataclass(eq=False)
class Corrections:
    """What the components do to each row of the residuals."""

    #: The fields that model averaging scales by a component's probability.
    EFFECTS: ClassVar = (
        "of_lines",
        "within_lines",
        "datum",
        "terrain_excess",
        "of_varying_density",
    )

    #: The instrument's errors, which are removed: those of whole lines, and those within lines.
    of_lines: Floats
    within_lines: Floats
    #: The white variance that is added to the noise.
    variance: Floats
    #: The factor on the standard deviation of the other noise.
    gain: Floats
    #: Whether the row is an outlier.
    flagged: Flags
    #: sqrt(p (1 - p)) d, for outliers with the probability p and the misfit d.
    outlier_pattern: Floats
    #: In mGal, a constant that is restored to gravity but has no potential.
    datum: float = 0.0
    #: The share by which the terrain attracts more than was removed.
    terrain_excess: float = 0.0
    #: The attraction of the terrain's varying density, and the map of that density.
    of_varying_density: Floats | float = 0.0
    density_variation: DensityVariation | None = None
    #: The stations' sampling bias, which is restored to gravity but has no potential.
    sampling_bias: Floats | float = 0.0

    @classmethod
    def none(cls, rows: int) -> Self:
        of_lines, within_lines, variance, pattern = np.zeros((4, rows))
        return cls(of_lines, within_lines, variance, np.ones(rows), np.zeros(rows, bool), pattern)

    @property
    def instrument(self) -> Floats:
        return self.of_lines + self.within_lines

    def of_terrain(self, residuals: Residuals) -> Floats:
        return self.terrain_excess * residuals.terrain + self.of_varying_density

    def earth(self, residuals: Residuals) -> Floats:
        """The sum of the effects that belong to the Earth, and are restored."""
        gravity = residuals.gravity_sets
        return (
            self.of_terrain(residuals)
            + self.datum * gravity[residuals.data_set]
            + self.sampling_bias
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Component(Term):
    """A term of the objective that also corrects the data and reports findings."""

    #: Whether its correction is to be made after those of the others.
    comes_last: ClassVar[bool] = False

    #: The posterior probability that it is present.
    probability: float = 1.0

    def gain(self, fit: Fit) -> float:
        """Roughly what it adds to the log-likelihood of a fit that has it. This only decides
        whether its removal gets a trial."""
        return fit.gain_of_effects(self) if self.columns(fit.sample) else np.inf

    def gain_if_added(self, fit: Fit) -> float:
        return fit.gain_of_effects(self)

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        """Adds its effects in full, or its weights in proportion to its probability."""

    def root_covariance(self, sample: Sample) -> Sparse:
        """B such that B B' is its prior covariance at the means."""
        families = self.columns(sample)
        stds = np.repeat(np.exp(self.values / 2), [each.columns for each in families])
        return Sparse.hstack(families).scaled(stds)

    @property
    def parameter_variance(self) -> float:
        """The posterior variance of the log-variance of one family of estimated effects. Each
        effect that the data resolve has the Fisher information 1/2."""
        value, low, high, _, spread = self.parameters[0]
        resolved = np.sum(1 - self.stds**2 / np.exp(value)).clip(0)
        return 0.0 if low == high else float(1 / (spread**-2 + resolved / 2))

    def error_pattern(self, problem: Problem) -> Floats | None:
        """For a parameter that has no column, such as a lag: the change of each row for one
        posterior standard deviation of it."""
        return None

    def findings(self, fit: Fit) -> list[Finding]:
        return []

    def implausible(self, problem: Problem) -> str | None:
        """What is likely wrong with the input, if sound data cannot have such a component."""
        return None
