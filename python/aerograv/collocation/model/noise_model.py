"""Errors along flight lines: white, correlated, smooth on two scales, periodic, bias and drift."""

from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import _core
from ...data.arrays import Flags, Floats
from ...runtime import native
from .observation_design import Equations, ObservationDesign, Sampling
from .parameters import Parameter

TERMS = ("white", "correlated", "smooth", "slow", "periodic", "bias", "drift")
SYSTEMATIC = ("periodic", "bias", "drift")
# White noise that follows a filter, such as rounding or a filter known only roughly.
_AFTER_FILTER = "after_filter"
ALL_TERMS = (*TERMS, _AFTER_FILTER)
# Where the spectrum of smooth noise has fallen to this share of its peak, a filter has wiped out
# the signal too. White noise at that level keeps the solver from reading what is left.
_STOP_BAND = 0.01
_NONE = np.zeros(0)

GivenCovariance = Callable[[Floats], Floats]


def _shape(term: str, lag: Floats, seconds: float, cycles: float) -> dict[str, Floats]:
    """The correlation at each lag, as ``std``; and its derivatives by the others' logarithms.

    A periodic term keeps its phase for so many ``cycles``.
    """
    t = lag / seconds
    if term == "correlated":
        return {"std": np.exp(-t), "seconds": t * np.exp(-t)}
    if term in ("smooth", "slow"):
        bell = np.exp(-np.minimum(t * t / 2, 200))
        return {"std": bell, "seconds": t * t * bell}
    fade, phase = np.exp(-t / cycles), 2 * np.pi * t
    cosine = fade * np.cos(phase)
    by_cycles = t / cycles * cosine
    return {"std": cosine, "seconds": fade * phase * np.sin(phase) + by_cycles, "cycles": by_cycles}


def _peak(table: Floats) -> float:
    """The variance of white noise with the same power at long periods."""
    return max(2 * float(table.sum()) - float(table[0]), 0.0)


@dataclass(frozen=True, eq=False)
class NoiseArrays:
    """See ``aerograv::Noise``."""

    diagonal: Floats
    by_lag: list[Floats]
    slope: Floats
    gain: Floats = field(default_factory=lambda: _NONE)

    def native(self) -> "_core.collocation.Noise":
        return _core.collocation.Noise(self.diagonal, self.by_lag, self.slope, self.gain)

    def times(self, equations: Equations, weights: Floats) -> Floats:
        """With the weights of a solution, the estimate of the errors of this covariance."""
        return _core.collocation.multiply_noise(
            equations.native(), self.native(), weights, native()
        )

    def __getitem__(self, keep: Flags) -> "NoiseArrays":
        gain = self.gain[keep] if len(self.gain) else _NONE
        return NoiseArrays(self.diagonal[keep], self.by_lag, self.slope[keep], gain)


class NoiseModel:
    """The noise of each data set, by the logarithms of variances and time scales.

    ``given`` fixes ``<term>_std`` (mGal, or mGal/h for drift; 0 turns a term off) and
    ``<term>_seconds`` for the flight lines. ``covariance`` adds a known function of the lag.
    """

    def __init__(
        self,
        samplings: Sequence[Sampling],
        variances: Floats,
        given: Sequence[Mapping[str, float]],
        covariance: Sequence[GivenCovariance | None],
        lines_meet: Sequence[bool],
    ) -> None:
        self._lines_meet = lines_meet
        self.samplings, self._given, self._covariance = samplings, given, covariance
        self.keys: list[tuple[int, str, str]] = []  # data set, term, "std", "seconds" or "cycles"
        self.parameters: list[Parameter] = []
        self._variances = variances
        # Exact data still carry rounding, and the planar model's own small error.
        self._floors = 1e-6 * variances
        for number, sampling in enumerate(samplings):
            typical = min(1.0, 0.1 * variances[number])
            self._add(number, "white", typical, 6.0)
            if sampling.longest < 4:
                continue
            step, speed, longest = sampling.step, sampling.speed, sampling.step * sampling.longest
            if sampling.filtered:
                self._add(number, _AFTER_FILTER, 0.01 * typical, 6.0)
            # Shorter scales than these could not be told from white noise.
            for term, metres, steps in (
                ("correlated", 10e3, 1.0),
                ("smooth", 2e3, 1.3),
                ("slow", 10e3, 4.0),
            ):
                seconds = Parameter.around(
                    min(metres / speed, longest / 8), steps * step, longest, 1.5
                )
                self._add(number, term, 0.2 * typical, 3.0, seconds)
            self._add(number, "bias", typical, 3.0)
            self._add(number, "drift", typical, 3.0)
            if "periodic_seconds" in given[number]:
                self._add_periodic(number, given[number]["periodic_seconds"], typical)

    def values_from(self, other: "NoiseModel", values: Floats) -> Floats:
        """Starting values from a fit of the same data sets. Through a new filter, the short-lived
        noise starts as white noise of the same power."""
        found = dict(zip(other.keys, values, strict=True))
        for number, sampling in enumerate(self.samplings):
            if sampling.filtered and not other.samplings[number].filtered:
                power = other.brief_power(number, values) + self._floors[number]
                found[number, "white", "std"] = np.log(power)
                found[number, "smooth", "std"] = np.log(1e-3 * power)
        starts = (each.start for each in self.parameters)
        return np.array(list(map(found.get, self.keys, starts)))

    def with_samplings(self, samplings: Sequence[Sampling]) -> "NoiseModel":
        """The same data sets through other filters."""
        return NoiseModel(
            samplings, self._variances, self._given, self._covariance, self._lines_meet
        )

    def with_period(self, number: int, period: float) -> "NoiseModel":
        other = copy(self)
        other.keys, other.parameters = self.keys.copy(), self.parameters.copy()
        NoiseModel._add_periodic(other, number, period, 0.02 * self._variances[number])
        return other

    def _add_periodic(self, number: int, period: float, variance: float) -> None:
        seconds = Parameter.around(period, period / 1.3, period * 1.3, 0.05)
        self._add(number, "periodic", variance, 3.0, seconds)
        if (number, "periodic", "std") in self.keys:
            # It is mostly the error of a machine, and keeps its phase along the whole line.
            self.keys.append((number, "periodic", "cycles"))
            self.parameters.append(Parameter.around(1e3, 3.0, 1e4, 3.0))

    def may_gain_period(self, number: int) -> bool:
        absent = (number, "periodic", "std") not in self.keys
        return absent and self._given[number].get("periodic_std") != 0

    def _add(
        self, number: int, term: str, start: float, spread: float, seconds: Parameter | None = None
    ) -> None:
        given = self._given[number]
        std = given.get(f"{term}_std")
        if std == 0:
            return
        floor, most = self._floors[number], 1e4 * (self._variances[number] + 1)
        # With no other line to check it, smooth noise could take all the signal; with none allowed,
        # filtered noise would be continued as signal. So it is held to a usual size.
        if term in ("correlated", "smooth", "slow") and not self._lines_meet[number]:
            most = max(self.samplings[number].usual_noise, floor)
        free = Parameter.around(start, 0.1 * floor, most, spread)
        self.keys.append((number, term, "std"))
        self.parameters.append(free if std is None else Parameter.fixed(std**2))
        if seconds is not None:
            fixed = given.get(f"{term}_seconds")
            self.keys.append((number, term, "seconds"))
            self.parameters.append(seconds if fixed is None else Parameter.fixed(fixed))

    def arrays(
        self,
        design: ObservationDesign,
        values: Floats,
        stated: Floats,
        gain: Floats,
        terms: Collection[str] = ALL_TERMS,
        least: Sequence[float] | None = None,
    ) -> NoiseArrays:
        """The covariance of these terms.

        ``stated`` is each observation's known variance, and ``gain`` multiplies its other noise.
        With ``least``, a white variance for each data set, the noise is made safe to solve with.
        """
        guarded = least is not None
        named = dict(zip(self.keys, np.exp(values), strict=True))
        diagonal, slope, tables = stated.copy(), np.zeros(len(design)), []
        for number, sampling in enumerate(self.samplings):
            rows = design.equations.data_set == number
            lag = self._lags(number, design)
            table, white = np.zeros(len(lag)), self._floors[number] * ("white" in terms)
            stop_band = least[number] if least else 0.0
            if "correlated" in terms and (known := self._covariance[number]) is not None:
                table += known(lag)
                stop_band += _STOP_BAND * _peak(table - table[-1]) * guarded
            for term in terms:
                variance = named.get((number, term, "std"), 0.0)
                if term == "drift":
                    slope[rows] = np.sqrt(variance) * design.hours[rows]
                elif term == _AFTER_FILTER or (term == "white" and not sampling.filtered):
                    white += variance
                elif variance:
                    part = variance * self._correlation(term, lag, named, number)["std"]
                    table += part
                    if term in ("white", "smooth", "slow") and guarded:
                        stop_band += _STOP_BAND * _peak(part)
            diagonal[rows] += max(white, stop_band) * gain[rows] ** 2 / design.count[rows]
            tables.append(self._as_observed(table, number, design))
        return NoiseArrays(diagonal, tables, slope, gain)

    def derivatives(
        self, design: ObservationDesign, values: Floats, gain: Floats
    ) -> list[NoiseArrays]:
        named = dict(zip(self.keys, np.exp(values), strict=True))
        derivatives = []
        for number, term, kind in self.keys:
            variance, rows = named[number, term, "std"], design.equations.data_set == number
            if term == "drift":
                derivatives.append(NoiseArrays(_NONE, [], np.sqrt(variance) * design.hours * rows))
            elif term == _AFTER_FILTER or (term == "white" and not self.samplings[number].filtered):
                derivatives.append(NoiseArrays(variance * rows * gain**2 / design.count, [], _NONE))
            else:
                shapes = self._correlation(term, self._lags(number, design), named, number)
                table = self._as_observed(variance * shapes[kind], number, design)
                derivatives.append(NoiseArrays(_NONE, [*[_NONE] * number, table], _NONE, gain))
        return derivatives

    def sample_variance(self, number: int, values: Floats) -> float:
        """Of one sample of a data set, without its line's systematic errors."""
        stds, known = self.describe(values)[number], self._covariance[number]
        white = stds.pop("white_std", 0) ** 2 * np.sum(self.samplings[number].filter_weights ** 2)
        others = (stds.get(f"{term}_std", 0) for term in ALL_TERMS if term not in SYSTEMATIC)
        given = 0 if known is None else known(np.zeros(1))[0]
        return float(self._floors[number] + white + sum(std**2 for std in others) + given)

    def brief_power(self, number: int, values: Floats) -> float:
        """The variance of white samples with the power of a set's short-lived noise."""
        terms, step = self.describe(values)[number], self.samplings[number].step
        smooth = terms.get("smooth_std", 0) ** 2 * terms.get("smooth_seconds", 0) / step
        return terms.get("white_std", 0) ** 2 + np.sqrt(2 * np.pi) * smooth

    def smoothing_seconds(self, values: Floats, number: int) -> float | None:
        """The time scale of smooth noise, where it is much stronger than rougher noise."""
        described, sampling = self.describe(values)[number], self.samplings[number]
        strong = [term for term in ("smooth", "slow") if described.get(f"{term}_std", 0) > 0.2]
        if sampling.filtered or self._given[number] or not strong:
            return None
        std, seconds = min(
            ((described[f"{term}_std"], described[f"{term}_seconds"]) for term in strong),
            key=lambda pair: pair[1],
        )
        rough = described.get("white_std", 0) ** 2 * sampling.step / seconds
        if "correlated_std" in described:
            rough += described["correlated_std"] ** 2 * min(
                seconds / described["correlated_seconds"], 1
            )
        return seconds if rough < 0.15 * std**2 else None

    def describe(self, values: Floats) -> list[dict[str, Any]]:
        """For each data set, the parameters under the names that fix them."""
        described: list[dict[str, Any]] = [{} for _ in self.samplings]
        for (number, term, kind), value in zip(self.keys, values, strict=True):
            described[number][f"{term}_{kind}"] = float(
                np.exp(value / 2 if kind == "std" else value)
            )
        return described

    @staticmethod
    def _correlation(
        term: str, lag: Floats, named: Mapping[tuple[int, str, str], float], number: int
    ) -> dict[str, Floats]:
        if term in ("white", "bias"):
            return {"std": np.ones(len(lag)) if term == "bias" else (lag == 0).astype(float)}
        cycles = named.get((number, term, "cycles"), np.inf)
        return _shape(term, lag, named[number, term, "seconds"], cycles)

    def _window(self, number: int, design: ObservationDesign) -> Floats:
        block = design.block[number]
        return np.convolve(self.samplings[number].filter_weights, np.full(block, 1 / block))

    def _lags(self, number: int, design: ObservationDesign) -> Floats:
        sampling = self.samplings[number]
        width = len(sampling.filter_weights) + design.block[number] - 1
        return sampling.step * np.arange(sampling.longest + width - 1.0)

    def _as_observed(self, table: Floats, number: int, design: ObservationDesign) -> Floats:
        """The covariance after the filter and the block average."""
        window = self._window(number, design)
        if len(window) == 1:
            return table
        two_sided = np.r_[table[len(window) - 1 : 0 : -1], table]
        size = 1 << len(two_sided).bit_length()
        gain = np.abs(np.fft.rfft(window, size)) ** 2
        smoothed = np.fft.irfft(np.fft.rfft(two_sided, size) * gain, size)
        return smoothed[len(window) - 1 :][: self.samplings[number].longest]
