"""A hypothesis at the highest value of its objective, and what the data then say of changes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ...runtime import core_execution
from ..model.sparse import Sparse
from .hypothesis import Assembled, Hypothesis, Kind, Term
from .sample import Sample

#: The number of entries in each row of P, from the diagonal on, that `AlongLines.band` keeps.
BAND_WIDTH = 12
#: The difference in the objective that decides between two hypotheses. The one that falls short by
#: more has a probability of under 2 %, and is dropped.
DECISIVE_LOG_ODDS = 4.0


class AlongLines(NamedTuple):
    """Sums of the entries of P within each line. See ``aerograv::Misfit::AlongLines``."""

    band: Floats
    onward: Floats
    level: Floats
    drift: Floats


class Scores(NamedTuple):
    """The log-likelihood's derivative and Fisher information, by observation and `Variation`."""

    slope: Floats
    information: Floats


class Freedom(NamedTuple):
    """The effective degrees of freedom of each `Variation`, and of the signal in each band."""

    by_variation: Floats
    by_band: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """A hypothesis at its maximum. P is the inverse of the data's covariance there."""

    hypothesis: Hypothesis
    #: The objective J at the start and after each step.
    trace: Floats
    converged: bool
    assembled: Assembled

    @classmethod
    def of(cls, start: Hypothesis, to_beat: float = -np.inf) -> Self:
        """Maximises the objective. It stops early, unconverged, once ``to_beat`` is out of
        reach."""
        assembled, prior = start.assembled(), start.log_prior
        values, trace, converged = assembled.objective.maximise(
            assembled.start,
            start.tolerance,
            _core.fitting.MAX_OPTIMISER_STEPS,
            to_beat - prior,
            core_execution(),
        )
        moved = tuple(
            each.at(values[assembled.parameters[each.key]]) if len(each.parameters) else each
            for each in start.components
        )
        hypothesis = replace(start, values=values[: len(start.values)], components=moved)
        return cls(hypothesis, trace + prior, converged, assembled._replace(start=values))

    @classmethod
    def at(cls, hypothesis: Hypothesis) -> Self:
        """Evaluates the objective, and leaves the parameters as they are."""
        fit = cls(hypothesis, np.zeros(1), False, hypothesis.assembled())
        fit.trace[0] = fit.misfit.value() + hypothesis.log_prior
        return fit

    @property
    def objective(self) -> float:
        return float(self.trace[-1])

    def is_near(self, objective: float) -> bool:
        """Whether the fit has gained too little over ``objective`` for a search to find anything
        new."""
        return self.objective - objective < DECISIVE_LOG_ODDS + 5 * self.hypothesis.tolerance

    @property
    def sample(self) -> Sample:
        return self.hypothesis.sample

    @cached_property
    def misfit(self) -> "_core.fitting.Misfit":
        return _core.fitting.Misfit(
            self.assembled.objective, self.assembled.start, core_execution()
        )

    @cached_property
    def weights(self) -> Floats:
        """P y."""
        return self.misfit.weighted(self.sample.values)

    @cached_property
    def noise_and_signal(self) -> tuple[Floats, Floats]:
        """The estimates of the noise and of the signal at the means. Neither holds the effects."""
        noise, signal = self.misfit.noise_and_signal(self.weights, core_execution())
        return noise[: self.sample.means], signal[: self.sample.means]

    @cached_property
    def along_lines(self) -> AlongLines:
        return AlongLines(
            *(each[: self.sample.means] for each in self.misfit.along_lines(BAND_WIDTH))
        )

    @cached_property
    def scores(self) -> Scores:
        return Scores(*self.misfit.scores(core_execution()))

    @cached_property
    def freedom(self) -> Freedom:
        return Freedom(*self.misfit.freedom(core_execution()))

    def normal_equations(self, columns: Sparse) -> tuple[Floats, Floats]:
        """U' P U and U' P y."""
        columns = self.sample.with_runs(columns)
        normal = self.misfit.normal_matrix(columns.native(len(self.sample)))
        return normal, columns.transposed_times(self.weights)

    def estimated(self, component: Kind) -> Kind:
        """The component with the posterior of its effects, whether or not it is in the model."""
        if component.variation is not None or not (families := component.columns(self.sample)):
            return component
        if place := self.assembled.columns.get(component.key):
            effects, stds = self._effects
            return replace(component, effects=effects[place], stds=stds[place])
        normal, right = self.normal_equations(Sparse.hstack(families))
        covariance = np.linalg.inv(normal + np.diag(1 / component.prior_variances(families)))
        return replace(
            component, effects=covariance @ right, stds=np.sqrt(np.abs(np.diag(covariance)))
        )

    @cached_property
    def _effects(self) -> tuple[Floats, Floats]:
        return self.misfit.effects(), np.sqrt(np.diag(self.effect_covariance))

    @cached_property
    def effect_covariance(self) -> Floats:
        return self.misfit.effect_covariance()

    def gain_of_effects(self, component: Term) -> float:
        """What a component's effects add to the log-likelihood, or would add, at fixed
        parameters."""
        families = component.columns(self.sample)
        normal, right = self.normal_equations(Sparse.hstack(families))
        std = np.sqrt(component.prior_variances(families))
        sign = -1 if component.key in self.assembled.columns else 1
        eigenvalues, modes = np.linalg.eigh(normal * np.outer(std, std))
        factor = np.maximum(1 + sign * eigenvalues, 1e-12)
        return float(np.sum(((std * right) @ modes) ** 2 / factor - sign * np.log(factor))) / 2
