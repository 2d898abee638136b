"""Errors along flight lines: white, correlated, smooth on two scales, periodic, bias and drift."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ... import _core
from ...data.base.arrays import Flags, Floats
from ...runtime import core_execution
from .observation_design import Equations, ObservationDesign, Sampling
from .sparse import Sparse

#: The names of the noise's terms, in the order of the core's bit mask.
ALL_TERMS = _core.fitting.TERMS
#: The terms that last a whole line.
SYSTEMATIC = ("periodic", "bias", "drift")
_EMPTY = np.zeros(0)

#: A covariance that the user gives, as a function of the lag in seconds.
GivenCovariance = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class NoiseArrays:
    """The noise's covariance N for one set of equations. See ``aerograv::Noise``."""

    diagonal: Floats
    by_lag: list[Floats]
    slope: Floats
    gain: Floats = field(default_factory=lambda: _EMPTY)
    shared: Sparse | None = None

    def native(self) -> "_core.collocation.Noise":
        shared = self.shared.native(len(self.diagonal)) if self.shared else None
        return _core.collocation.Noise(self.diagonal, self.by_lag, self.slope, self.gain, shared)

    def times(self, equations: Equations, weights: Floats) -> Floats:
        """N w. With the weights of a solution, this is the estimate of the noise."""
        return _core.collocation.multiply_noise(
            equations.native(), self.native(), weights, core_execution()
        )

    def __getitem__(self, keep: Flags) -> "NoiseArrays":
        gain = self.gain[keep] if len(self.gain) else _EMPTY
        shared = self.shared.at_rows(np.flatnonzero(keep)) if self.shared else None
        return NoiseArrays(self.diagonal[keep], self.by_lag, self.slope[keep], gain, shared)


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The noise of each data set. See ``aerograv::NoiseGroup`` and ``aerograv::NoiseModel``."""

    samplings: Sequence[Sampling]
    #: By data set: the mean square of its means; the parameters that the user fixed; a covariance
    #: that the user gave; and `LineSpread.lines_meet`.
    variances: Floats
    given: Sequence[Mapping[str, float]]
    known: Sequence[GivenCovariance | None]
    lines_meet: Sequence[bool]
    #: By data set, in seconds, the periods that the data suggest.
    periods: Mapping[int, float] = field(default_factory=dict)

    def native(self) -> "_core.fitting.NoiseModel":
        return _core.fitting.NoiseModel([self._group(n) for n in range(len(self.samplings))])

    def _group(self, number: int) -> "_core.fitting.NoiseGroup":
        sampling, known = self.samplings[number], self.known[number]
        return _core.fitting.NoiseGroup(
            sampling.step,
            sampling.speed,
            sampling.longest,
            sampling.filter_weights,
            sampling.usual_noise,
            self.variances[number],
            self.lines_meet[number],
            self.given[number],
            None if known is None else lambda lag: known(lag) + np.zeros(len(lag)),
            self.periods.get(number, 0.0),
        )

    @cached_property
    def keys(self) -> list[tuple[int, str, str]]:
        """For each parameter: its data set, its term, and "std", "seconds" or "cycles"."""
        return self.native().keys()

    @cached_property
    def parameters(self) -> Floats:
        """A row for the logarithm of each parameter: its start, and its lower and upper bound."""
        return self.native().parameters()

    def values_from(self, other: "NoiseModel", values: Floats) -> Floats:
        """Starting values from a fit of the same data sets. Through a new filter, the short-lived
        noise starts as white noise of the same power."""
        found = dict(zip(other.keys, values, strict=True))
        for number, sampling in enumerate(self.samplings):
            if sampling.filtered and not other.samplings[number].filtered:
                power = (
                    other.equivalent_white_variance(number, values)
                    + self._group(number).min_variance
                )
                found[number, "white", "std"] = np.log(power)
                found[number, "smooth", "std"] = np.log(1e-3 * power)
        return np.array(list(map(found.get, self.keys, self.parameters[:, 0])))

    def with_samplings(self, samplings: Sequence[Sampling]) -> "NoiseModel":
        """The model of the same data sets with other filters, and without their periods."""
        return replace(self, samplings=samplings, periods={})

    def with_periods(self, periods: Mapping[int, float]) -> "NoiseModel":
        return replace(self, periods=periods)

    def may_gain_period(self, number: int) -> bool:
        """Whether a data set has no periodic term yet, and the user has not ruled one out."""
        absent = (number, "periodic", "std") not in self.keys
        return absent and self.given[number].get("periodic_std") != 0

    def arrays(
        self,
        design: ObservationDesign,
        values: Floats,
        stated: Floats,
        gain: Floats,
        terms: Collection[str] = ALL_TERMS,
        least: Sequence[float] = (),
    ) -> NoiseArrays:
        """The covariance of the noise's ``terms``.

        ``stated`` is each observation's known variance, and ``gain`` multiplies its other noise.
        ``least`` is a floor on each data set's white variance, which keeps the solver well
        conditioned.
        """
        wanted = sum(1 << ALL_TERMS.index(term) for term in terms)
        parts = self.native().covariance(design.averaging(), values, stated, gain, wanted, least)
        return NoiseArrays(*parts, gain)

    def sample_variance(self, number: int, values: Floats) -> float:
        """The noise variance of one sample of a data set, without the systematic terms."""
        one = _core.fitting.Averaging(
            [1] * len(self.samplings), np.array([number]), np.ones(1), np.zeros(1)
        )
        wanted = sum(1 << i for i, term in enumerate(ALL_TERMS) if term not in SYSTEMATIC)
        diagonal, by_lag, _ = self.native().covariance(
            one, values, np.zeros(1), np.ones(1), wanted, ()
        )
        return float(diagonal[0] + by_lag[number][0])

    def equivalent_white_variance(self, number: int, values: Floats) -> float:
        """The variance of white noise that has the same power at low frequencies as a data set's
        white and smooth terms together."""
        terms, step = self.describe(values)[number], self.samplings[number].step
        smooth = terms.get("smooth_std", 0) ** 2 * terms.get("smooth_seconds", 0) / step
        return terms.get("white_std", 0) ** 2 + np.sqrt(2 * np.pi) * smooth

    def smoothing_seconds(self, values: Floats, number: int) -> float | None:
        """The shortest time scale of the Gaussian terms with a standard deviation above 0.2;
        ``None`` if there is none, or if the user fixed any of the noise."""
        described = self.describe(values)[number]
        strong = [term for term in ("smooth", "slow") if described.get(f"{term}_std", 0) > 0.2]
        if self.given[number] or not strong:
            return None
        return float(min(described[f"{term}_seconds"] for term in strong))

    def describe(self, values: Floats) -> list[dict[str, Any]]:
        """For each data set, the parameters under the names by which a user can fix them."""
        described: list[dict[str, Any]] = [{} for _ in self.samplings]
        for (number, term, kind), value in zip(self.keys, values, strict=True):
            described[number][f"{term}_{kind}"] = float(
                np.exp(value / 2 if kind == "std" else value)
            )
        return described
