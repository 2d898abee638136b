"""One set of terms, and the objective that they make."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from math import lgamma, log
from typing import ClassVar, NamedTuple, Self, TypeVar, cast

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ...runtime import core_execution
from ..model.noise_model import NoiseModel
from ..model.sparse import Sparse
from ..model.spectra import SignalModel
from .sample import Sample

Kind = TypeVar("Kind", bound="Term")
# What the maps add to the convergence tolerance, per unit of their cost. It leaves their values a
# seventh of a standard deviation from the maximum.
_MAP_TOLERANCE_PER_COST = 0.01
# The convergence tolerance of a subsampled likelihood, which accepts no change by itself.
_SUBSAMPLE_TOLERANCE = 0.3


class Variation(IntEnum):
    """The part of the covariance that a term's parameters vary. See ``aerograv::Variation``."""

    STRENGTH = 0
    SLOPE = 1
    STRIKE_COSINE = 2
    STRIKE_SINE = 3
    NOISE_FACTOR = 4
    ADDED_VARIANCE = 5
    SOURCE_VARIANCE = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class Term:
    """A part of the objective. It has effects, or varies the covariance, or changes the equations.

    The number of terms of one kind has a Poisson distribution whose mean has a gamma prior. So
    the first has the prior odds ``expected / exp(cost)``, and the next ones ever better odds.
    """

    #: How many of its kind a survey is expected to have; ``None`` if it is always there.
    expected: ClassVar[float | None] = 0.1
    #: What its parameters multiply. Without one, they are the variances of its effects.
    variation: ClassVar[Variation | None] = None
    #: The degrees of freedom of the parameters' Student prior; infinite for a normal prior.
    tail: ClassVar[float] = np.inf
    #: Whether it concerns so few observations that it moves no other parameter.
    local: ClassVar[bool] = False
    #: Whether it has so many parameters that none needs a precise value.
    is_map: ClassVar[bool] = False
    #: Whether it explains much of what the signal's spectrum would otherwise.
    takes_signal: ClassVar[bool] = False
    #: Whether the solver estimates it anew, as one of the `SharedErrors`.
    is_shared: ClassVar[bool] = False

    #: The logarithm of the number of alternatives among which it was chosen. That includes the
    #: values of its parameters, as far as the data tell them apart (Occam's factor).
    cost: float = 0.0
    #: Rows of ``aerograv::Parameter``, with the present values first.
    parameters: Floats = field(default_factory=lambda: np.zeros((0, 5)))
    #: The posterior means and standard deviations of its effects, as `Fit.estimated` sets them.
    effects: Floats = field(default_factory=lambda: np.zeros(0))
    stds: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def key(self) -> tuple[object, ...]:
        """Identifies the term across hypotheses, whatever its parameters."""
        return (type(self).__name__,)

    @property
    def values(self) -> Floats:
        return self.parameters[:, 0]

    def at(self, values: Floats) -> Self:
        """With other values of its parameters."""
        return replace(self, parameters=np.c_[values, self.parameters[:, 1:]])

    def columns(self, sample: Sample) -> list[Sparse]:
        """For each parameter, the design matrix of the family of effects that have it as their
        log-variance."""
        return []

    def prior_variances(self, families: list[Sparse]) -> Floats:
        """Of each effect in the ``families`` that `columns` returned."""
        return np.repeat(np.exp(self.values), [each.columns for each in families])

    def loadings(self, sample: Sample) -> Sparse:
        """How each parameter enters the variation: a column for each parameter, and a row for each
        mean and run, or for each source."""
        raise NotImplementedError

    def sources(self, sample: Sample) -> Sparse:
        """For ``SOURCE_VARIANCE``: a column with the field of each source."""
        raise NotImplementedError

    def modulation(self, hypothesis: "Hypothesis") -> "_core.fitting.Modulation | None":
        """The core's form of the variation, for a large term that keeps it ready. With ``None``, it
        is built from `loadings`."""
        return None

    def with_updated_equations(self, hypothesis: "Hypothesis") -> "Hypothesis":
        """The hypothesis with its equations updated, after a term of this kind was added or
        removed."""
        return hypothesis


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A model of the data: the signal, the noise, a set of terms, and values of all parameters."""

    sample: Sample
    signal: SignalModel
    banded: "_core.fitting.BandedSignal"
    noise: NoiseModel
    #: The signal's parameters, then the noise's.
    values: Floats
    components: tuple[Term, ...] = ()
    #: Whether its likelihood has only some of the conditional densities.
    is_subsampled: bool = False

    @classmethod
    def first(
        cls,
        sample: Sample,
        signal: SignalModel,
        noise: NoiseModel,
        components: Iterable[Term],
        values: Floats | None = None,
        groups_per_level: int = 0,
    ) -> Self:
        """A starting hypothesis. All that derive from it share its Vecchia order and conditioning
        sets. A positive ``groups_per_level`` subsamples the conditional densities."""
        problem, equations = sample.problem, sample.problem.averaged.equations
        firsts = np.searchsorted(equations.data_set, np.arange(len(problem.samplings)))
        neighbours = problem.effort.conditioning(len(sample))
        conditioning = sample.native.conditioning(
            np.diff(equations.start)[firsts], neighbours, groups_per_level, core_execution()
        )
        shape, reach = signal.parameters[:, 0], 1.2 * equations.sites.diagonal
        banded = _core.fitting.BandedSignal(
            signal.native(), shape, reach, conditioning, sample.native, core_execution()
        )
        values = np.r_[shape, noise.parameters[:, 0]] if values is None else values
        return cls(sample, signal, banded, noise, values, tuple(components), groups_per_level > 0)

    @property
    def signal_values(self) -> Floats:
        return self.values[: len(self.signal.parameters)]

    @property
    def noise_values(self) -> Floats:
        return self.values[len(self.signal.parameters) :]

    def density(self, k: Floats) -> Floats:
        """S(k), with the part that follows a strike, where the maps of the geology are neutral."""
        gains = self.banded.total_gains(self.signal.native(), self.signal_values)
        gain = np.exp(np.interp(np.log(k), np.log(self.banded.centres()), np.log(gains)))
        return self.signal.density(k, self.signal_values) * gain

    def of_kind(self, kind: type[Kind]) -> list[Kind]:
        return [each for each in self.components if isinstance(each, kind)]

    def changed(self, add: Iterable[Term] = (), remove: Iterable[Term] = ()) -> Self:
        add, remove = tuple(add), tuple(remove)
        removed_keys = {each.key for each in remove}
        kept = (each for each in self.components if each.key not in removed_keys)
        hypothesis: Hypothesis = replace(self, components=(*kept, *add))
        for each in {type(each): each for each in remove + add}.values():
            hypothesis = each.with_updated_equations(hypothesis)
        return cast(Self, hypothesis)

    def seen_as(self, sample: Sample) -> Self:
        """For a sample of the same means with other equations, such as through another filter."""
        return replace(
            self,
            sample=sample,
            banded=self.banded.for_observations(sample.native, core_execution()),
        )

    def with_noise(self, noise: NoiseModel, values: Floats | None = None) -> Self:
        noise_start = noise.values_from(self.noise, self.noise_values) if values is None else values
        return replace(self, noise=noise, values=np.r_[self.signal_values, noise_start])

    @cached_property
    def counts(self) -> Counter[type[Term]]:
        return Counter(map(type, self.components))

    @cached_property
    def log_prior(self) -> float:
        """The logarithm of the prior odds of this set of components, against none."""
        total = -sum(each.cost for each in self.components)
        for kind, count in self.counts.items():
            if (mean := kind.expected) is not None:
                total += lgamma(mean + count) - lgamma(mean)
        return total

    @property
    def tolerance(self) -> float:
        """The gain in the objective below which the maximisation stops. Maps raise it."""
        if self.is_subsampled:
            return _SUBSAMPLE_TOLERANCE
        effort = self.sample.problem.effort
        maps = sum(each.cost for each in self.components if each.is_map)
        return (
            effort.min_gain(len(self.sample))
            + _MAP_TOLERANCE_PER_COST * effort.relative_tolerance * maps
        )

    def cost(self, component: Term, present: bool = False) -> float:
        """Minus the log prior odds of a component, given the others. ``present`` says that the
        hypothesis already has it."""
        others = self.counts[type(component)] - present
        return component.cost - log((component.expected or 1.0) + others)

    def assembled(self, with_line_errors: bool = True) -> "Assembled":
        """The core's objective. Its parameters are in the order: signal, noise, variances of
        effects, the global model's errors if any, and modulations."""
        sample, size = self.sample, len(self.sample)
        linear = [each for each in self.components if each.variation is None]
        by_component = [each.columns(sample) for each in linear]
        families = [family for group in by_component for family in group]
        columns = sample.with_runs(Sparse.hstack(families))
        sizes = [each.columns for each in families]
        features = sample.centres.features
        variances = [each.parameters for each in linear] + [np.zeros((0, 5))]
        if features.size:  # the errors of the global model, with factors of unit variance
            columns = Sparse.hstack([columns, Sparse.dense(np.arange(size), features)])
            sizes, variances = (
                [*sizes, features.shape[1]],
                [*variances, np.array([[0, 0, 0, 0, np.inf]])],
            )
        family = np.repeat(np.arange(len(sizes)), sizes)
        effects = _core.fitting.Effects(*columns[:3], family, np.vstack(variances))

        by_variation, modulations, modulating = defaultdict(list), [], []
        for each in self.components:
            if each.variation is not None:
                if modulation := each.modulation(self):
                    modulating.append(each)
                    modulations.append(modulation)
                else:
                    by_variation[each.variation, each.tail].append(each)
        for (variation, tail), terms in by_variation.items():
            modulating += terms
            modulations.append(self._joint_modulation(terms, variation, tail))
        models = self.signal.native(), self.banded, self.noise.native()
        objective = _core.fitting.Objective(
            sample.native, *models, effects, modulations, with_line_errors
        )
        start = [self.values, np.vstack(variances)[:, 0], *(each.values for each in modulating)]
        lengths = [len(each.parameters) for each in linear + modulating]
        gaps = [0] * len(linear) + [int(features.size > 0)] * len(modulating)
        firsts = len(self.values) + np.cumsum([0, *lengths])[:-1] + gaps
        first_columns = np.cumsum(
            [0, *(sum(one.columns for one in group) for group in by_component)]
        )
        return Assembled(
            objective,
            np.concatenate(start),
            {
                each.key: slice(first, first + len(each.parameters))
                for each, first in zip(linear + modulating, firsts, strict=True)
            },
            {each.key: slice(*first_columns[i : i + 2]) for i, each in enumerate(linear)},
        )

    def _joint_modulation(
        self, terms: list[Term], variation: Variation, tail: float
    ) -> "_core.fitting.Modulation":
        sample, rows, sources = self.sample, len(self.sample), None
        loadings = [each.loadings(sample) for each in terms]
        if variation == Variation.SOURCE_VARIANCE:
            fields = [each.sources(sample) for each in terms]
            sources = _core.fitting.SourceResponses.of_columns(
                self.banded, Sparse.hstack(fields).native(rows), core_execution()
            )
            *firsts, rows = np.cumsum([0, *(each.columns for each in fields)]).tolist()
            loadings = [
                each._replace(row=each.row + first)
                for each, first in zip(loadings, firsts, strict=True)
            ]
        parameters = np.vstack([each.parameters for each in terms])
        return _core.fitting.Modulation(
            variation, Sparse.hstack(loadings).native(rows), parameters, tail, sources
        )


class Assembled(NamedTuple):
    """A hypothesis in the core's form."""

    objective: "_core.fitting.Objective"
    start: Floats
    #: By each component's key, where its parameters and its columns lie among all.
    parameters: dict[tuple[object, ...], slice]
    columns: dict[tuple[object, ...], slice]
