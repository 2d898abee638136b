"""A hypothesis at the highest value of its objective, and what the data then say of changes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ...runtime import native
from ..model.sparse import Sparse
from .hypothesis import Assembled, Hypothesis, Kind, Term
from .sample import Sample

#: Of the precision within each line, the neighbours whose entries are kept.
BAND_WIDTH = 12
#: A rival that falls short by more than this has a probability of under 2 %, and is dropped.
DOUBT = 4.0


class AlongLines(NamedTuple):
    """See ``aerograv::Misfit::AlongLines``."""

    band: Floats
    onward: Floats
    level: Floats
    drift: Floats


class Scores(NamedTuple):
    """For each observation and each variation. See ``aerograv::Misfit::scores``."""

    slope: Floats
    information: Floats


class Freedom(NamedTuple):
    """See ``aerograv::Misfit::freedom``."""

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
        """It gives up, and has not converged, once it is out of reach of the value ``to_beat``."""
        assembled, prior = start.assembled(), start.log_prior
        values, trace, converged = assembled.objective.maximise(
            assembled.start, start.tolerance, _core.fitting.MOST_STEPS, to_beat - prior, native()
        )
        moved = tuple(
            each.at(values[assembled.parameters[each.key]]) if len(each.parameters) else each
            for each in start.components
        )
        hypothesis = replace(start, values=values[: len(start.values)], components=moved)
        return cls(hypothesis, trace + prior, converged, assembled._replace(start=values))

    @classmethod
    def at(cls, hypothesis: Hypothesis) -> Self:
        """With its parameters as they are."""
        fit = cls(hypothesis, np.zeros(1), False, hypothesis.assembled())
        fit.trace[0] = fit.misfit.value() + hypothesis.log_prior
        return fit

    @property
    def objective(self) -> float:
        return float(self.trace[-1])

    def is_near(self, objective: float) -> bool:
        """Whether it has risen too little from there for a search to find anything new."""
        return self.objective - objective < DOUBT + 5 * self.hypothesis.tolerance

    @property
    def sample(self) -> Sample:
        return self.hypothesis.sample

    @cached_property
    def misfit(self) -> "_core.fitting.Misfit":
        return _core.fitting.Misfit(self.assembled.objective, self.assembled.start, native())

    @cached_property
    def weights(self) -> Floats:
        """P y."""
        return self.misfit.weighted(self.sample.values)

    @cached_property
    def noise_and_signal(self) -> tuple[Floats, Floats]:
        """As estimated at the means. The effects are in neither."""
        noise, signal = self.misfit.noise_and_signal(self.weights, native())
        return noise[: self.sample.means], signal[: self.sample.means]

    @cached_property
    def along_lines(self) -> AlongLines:
        return AlongLines(
            *(each[: self.sample.means] for each in self.misfit.along_lines(BAND_WIDTH))
        )

    @cached_property
    def scores(self) -> Scores:
        return Scores(*self.misfit.scores(native()))

    @cached_property
    def freedom(self) -> Freedom:
        return Freedom(*self.misfit.freedom(native()))

    def normal_equations(self, columns: Sparse) -> tuple[Floats, Floats]:
        """U' P U and U' P y."""
        columns = self.sample.with_runs(columns)
        normal = self.misfit.normal_matrix(columns.native(len(self.sample)))
        return normal, columns.transposed_times(self.weights)

    def estimated(self, component: Kind) -> Kind:
        """With the posterior of its effects, given all else; whether or not it is in the model."""
        if component.variation is not None or not (families := component.columns(self.sample)):
            return component
        if own := self.assembled.columns.get(component.key):
            return replace(component, effects=self._effects[0][own], stds=self._effects[1][own])
        normal, right = self.normal_equations(Sparse.beside(families))
        covariance = np.linalg.inv(normal + np.diag(1 / _variances(component, families)))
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
        """What they add to the log-likelihood, or would add, with all parameters as they are."""
        families = component.columns(self.sample)
        normal, right = self.normal_equations(Sparse.beside(families))
        std = np.sqrt(_variances(component, families))
        sign = -1 if component.key in self.assembled.columns else 1
        size, modes = np.linalg.eigh(normal * np.outer(std, std))
        factor = np.maximum(1 + sign * size, 1e-12)
        return float(np.sum(((std * right) @ modes) ** 2 / factor - sign * np.log(factor))) / 2


def _variances(component: Term, families: list[Sparse]) -> Floats:
    return np.repeat(np.exp(component.values), [each.columns for each in families])
