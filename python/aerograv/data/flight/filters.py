"""The low-pass filter that a survey's values went through along each line."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ..base.arrays import Floats, Integers
from .line_series import line_slices
from .sampling import number_samples, sampling_step

_FORMS = (
    "gaussian:SIGMA, boxcar:WIDTH, butterworth:PERIOD[:ORDER], cosine:PERIOD[:TAPER], "
    "kaiser:PERIOD[:BETA[:PERIODS]] or weights:STEP:W1,W2,..."
)
# The default values of the parameters that follow the period, by shape.
_DEFAULT_TAPS = {
    "gaussian": (),
    "boxcar": (),
    "butterworth": (),
    "cosine": (0.5,),
    "kaiser": (6.0, 3.0),
}


@dataclass(frozen=True)
class Filter:
    """A zero-phase filter in time. ``seconds`` is its sigma, width, period or weights' step."""

    shape: str
    seconds: float
    order: int = 3
    #: The weights; a cosine's taper on each side, over its frequency; or the beta of a Kaiser
    #: window, and its length in periods.
    taps: tuple[float, ...] = ()

    @classmethod
    def parse(cls, text: str) -> "Filter":
        shape, *fields = text.strip().lower().split(":")
        try:
            seconds = float(fields[0].removesuffix("s"))
            if shape == "weights" and len(fields) == 2:
                parsed = cls(shape, seconds, taps=tuple(map(float, fields[1].split(","))))
            elif shape == "butterworth" and len(fields) == 2:
                parsed = cls(shape, seconds, int(fields[1]))
            elif shape in _DEFAULT_TAPS and len(fields) <= 1 + len(_DEFAULT_TAPS[shape]):
                further = (*map(float, fields[1:]), *_DEFAULT_TAPS[shape][len(fields) - 1 :])
                parsed = cls(shape, seconds, taps=further)
            else:
                raise ValueError
        except (IndexError, ValueError):
            raise InputError(f"filter {text!r} is not one of {_FORMS}, in seconds") from None
        if not (0 < seconds <= 3600 and 1 <= parsed.order <= 12):
            raise InputError(f"filter {text!r} needs 0 to 3600 seconds and an order of 1 to 12")
        if shape == "weights" and not (len(parsed.taps) % 2 and 0 < sum(parsed.taps) < np.inf):
            raise InputError(f"filter {text!r} needs an odd number of weights with a positive sum")
        if shape == "cosine" and not 0.1 <= parsed.taps[0] <= 1:
            raise InputError(f"filter {text!r} needs a taper of 0.1 to 1")
        if shape == "kaiser" and not (0 <= parsed.taps[0] <= 20 and 1 <= parsed.taps[1] <= 20):
            raise InputError(
                f"filter {text!r} needs a beta of 0 to 20 and a length of 1 to 20 periods"
            )
        return parsed

    @classmethod
    def given(cls, text: str | None) -> "Filter | None":
        return cls.parse(text) if text and text.strip().lower() != "none" else None

    def __str__(self) -> str:
        tails = {"butterworth": f":{self.order}", "weights": ":" + ",".join(map(str, self.taps))}
        usual = "".join(f":{each:g}" for each in self.taps)
        return f"{self.shape}:{self.seconds}{tails.get(self.shape, usual)}"

    def widened(self, factor: float) -> "Filter":
        """With its time scale multiplied, and rounded to three figures."""
        return replace(self, seconds=float(f"{self.seconds * factor:.3g}"))

    def is_like(self, other: "Filter") -> bool:
        """Whether the two are equal but for the rounding of their time scales."""
        same_shape = replace(other, seconds=self.seconds) == self
        return same_shape and abs(other.seconds / self.seconds - 1) < 0.02

    def weights(self, step: float) -> Floats:
        """An odd number of weights for samples ``step`` seconds apart, summing to 1."""
        if self.shape == "gaussian":
            weights = np.exp(-0.5 * (_lags(4 * self.seconds, step) / self.seconds) ** 2)
        elif self.shape == "butterworth":
            # Run forwards and backwards, so the gain is 1 / (1 + (f / f0)^(2 order)).
            slowest_decay = 2 * np.pi * np.sin(np.pi / (2 * self.order))
            weights = self._of_gain(
                lambda f: 1 / (1 + f ** (2 * self.order)), 7 / slowest_decay, step
            )
        elif self.shape == "cosine":
            [taper] = self.taps
            weights = self._of_gain(
                lambda f: 1 - np.sin(np.pi / 2 * np.clip((f - 1) / taper, -1, 1)),
                1.25 / taper,
                step,
            )
        elif self.shape == "kaiser":
            periods = _lags(self.taps[1] * self.seconds / 2, step) / self.seconds
            inside = np.maximum(1 - (2 * periods / self.taps[1]) ** 2, 0)
            weights = np.sinc(2 * periods) * np.i0(self.taps[0] * np.sqrt(inside)) * (inside > 0)
        else:
            # Each tap is a box; a sample takes the part of the boxes that its own cell covers.
            taps = np.array(self.taps or (1.0,))
            edges = (np.arange(len(taps) + 1) - len(taps) / 2) * self.seconds
            lags = _lags(edges[-1] - step / 2, step)
            cells = np.r_[lags - step / 2, lags[-1] + step / 2]
            weights = np.diff(np.interp(cells, edges, np.r_[0, np.cumsum(taps)]))
        return weights / weights.sum()

    def applied(self, columns: Floats, line: Integers, time: Floats) -> Floats:
        """Filters readings that exist only at the samples, sorted by line and time. Gaps are
        bridged linearly, and each line is reflected through its ends. A field that is known
        everywhere goes through `as_recorded` instead, which is right at the ends too."""
        step = sampling_step(line, time)
        weights, sample_number = self.weights(step), number_samples(line, time, step)
        filtered = np.empty_like(columns)
        for run in line_slices(line):
            known = sample_number[run]
            for values, result in zip(columns[run].T, filtered[run].T, strict=True):
                even = np.interp(np.arange(known[-1] + 1), known, values)
                padded = np.pad(even, len(weights) // 2, "reflect", reflect_type="odd")
                result[:] = np.correlate(padded, weights, "valid")[known]
        return filtered

    def half_gain_period(self, step: float) -> float:
        """The period, in seconds, at which the gain first falls to one half."""
        weights = self.weights(step)
        size = 16 * len(weights)
        below = np.flatnonzero(np.abs(np.fft.rfft(weights, size)) < 0.5)
        return step * (size / below[0] if len(below) else 2)

    def _of_gain(self, gain: Callable[[Floats], Floats], reach: float, step: float) -> Floats:
        """From the gain at each frequency times ``seconds``, out to ``reach`` times those."""
        half = len(_lags(reach * self.seconds, step)) // 2
        size = 8 * half + 8
        gains = gain(np.fft.rfftfreq(size, step) * self.seconds)
        return np.roll(np.fft.irfft(gains, size), half)[: 2 * half + 1]


def _lags(reach: float, step: float) -> Floats:
    half = max(int(np.ceil(reach / step - 1e-9)), 0)
    return step * np.arange(-half, half + 1.0)
