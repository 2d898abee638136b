"""The along-track filter that a survey's spectrum suggests."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..data.base.arrays import Floats, Integers
from ..data.flight.filters import Filter
from ..data.flight.line_series import line_slices

# The most samples in a segment of line. Longer segments reveal longer filters.
_MAX_SEGMENT_SAMPLES = 512
# With shorter segments than this, no spectrum is estimated.
_MIN_SEGMENT_SAMPLES = 48
# The most segments whose periodograms are combined. More give a smoother spectrum.
_MAX_SEGMENTS = 200
# The frequencies, in geometric progression, at which a filter is fitted to the spectrum.
_FITTED_FREQUENCIES = 40
# The filters that are tried. Steeper ones ring for so long that they cost several times as much,
# and gain little.
_FAMILIES = (
    Filter("gaussian", 1.0),
    *(Filter("butterworth", 1.0, order) for order in (4, 2, 3, 6)),
    *(Filter("cosine", 1.0, taps=(taper,)) for taper in (0.3, 0.5, 1.0)),
    Filter("kaiser", 1.0, taps=(6.0, 3.0)),
    Filter("boxcar", 1.0),
)
# A filter fits clearly better if it lowers the RMS misfit of the log spectrum by this much.
_MIN_MISFIT_GAIN = 0.15
# A family's half-gain period divided by its ``seconds``, where that ratio is not 1.
_HALF_GAIN_PERIOD_RATIOS = {"gaussian": 5.336, "boxcar": 1.657}
# The most filters that are suggested. The caller chooses among them by their likelihood.
_MAX_SUGGESTED = 3


class FilterFit(NamedTuple):
    filter: Filter
    #: The RMS misfit of the spectrum's logarithm.
    misfit: float


@dataclass(frozen=True)
class TrackSpectrum:
    """The median periodogram of the first differences along the lines, under a Kaiser window.
    ``step`` is the sampling interval in s."""

    step: float
    window: Floats
    power: Floats

    @classmethod
    def of(
        cls, values: Floats, line: Integers, sample_number: Integers, step: float
    ) -> Self | None:
        """``None`` where the lines are too short or too broken."""
        runs = line_slices(
            np.r_[0, np.cumsum((np.diff(line) != 0) | (np.diff(sample_number) != 1))]
        )
        lengths = np.sort([run.stop - run.start - 1 for run in runs])
        size = min(
            int(lengths[np.searchsorted(np.cumsum(lengths), 0.3 * lengths.sum())]),
            _MAX_SEGMENT_SAMPLES,
        )
        if size < _MIN_SEGMENT_SAMPLES:
            return None
        starts = [first for run in runs for first in range(run.start, run.stop - size, size // 2)]
        starts = starts[:: len(starts) // _MAX_SEGMENTS + 1]
        segments = np.diff(values)[np.add.outer(starts, np.arange(size))]
        window = np.kaiser(size, 10.0)
        power = np.abs(np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * window)) ** 2
        return cls(step, window, np.median(power, axis=0) + 1e-30)

    @property
    def white_std(self) -> float:
        """The standard deviation of the strongest white noise that the shortest periods allow."""
        short = slice(len(self.power) * 2 // 3, -1)
        gain = 4 * np.sin(np.pi * np.arange(len(self.power)) / len(self.window))[short] ** 2
        return float(
            np.sqrt(np.median(self.power[short] / gain) / np.log(2) / np.sum(self.window**2))
        )

    def fit(self, along_track: Filter) -> FilterFit:
        """Fit the spectrum as a sum of non-negative parts: a decaying signal and noise that have
        passed the filter, and noise that was added after it."""
        size, weights = len(self.window), along_track.weights(self.step)
        length = 1 << (2 * size + len(weights)).bit_length()
        frequency = np.fft.rfftfreq(length)
        gain, difference = np.abs(np.fft.rfft(weights, length)) ** 2, np.sin(np.pi * frequency) ** 2
        # Noise from the aircraft's accelerations rises with frequency, and the signal falls.
        signals = [np.exp(-frequency * decay) for decay in size * np.array([0.1, 0.25, 0.6])]
        parts = [gain * each for each in (*signals, 1, difference, difference**2)] + [difference, 1]
        parts[3:6] = [each * difference for each in parts[3:6]]
        window_autocorrelation = np.fft.irfft(np.abs(np.fft.rfft(self.window, length)) ** 2, length)
        windowed = np.fft.rfft(
            np.fft.irfft(np.array(np.broadcast_arrays(*parts)), length) * window_autocorrelation
        ).real
        rows = np.unique(
            np.rint(np.geomspace(3, len(self.power) - 2, _FITTED_FREQUENCIES)).astype(int)
        )
        basis = (
            np.array([np.interp(rows / size, frequency, each) for each in windowed])
            / self.power[rows]
        )
        basis = np.maximum(basis, 1e-14 * basis.max(axis=1, keepdims=True))
        # Multiplicative updates for Whittle's likelihood keep every amplitude positive.
        amplitudes = 0.2 / basis.max(axis=1)
        for _ in range(60):
            model = amplitudes @ basis
            amplitudes *= np.sqrt((basis @ model**-2) / (basis @ model**-1))
        return FilterFit(along_track, float(np.sqrt(np.mean(np.log(amplitudes @ basis) ** 2))))


def suggest_filters(spectra: Sequence[TrackSpectrum], given: Filter | None = None) -> list[Filter]:
    """The filters that fit the spectra of one file's channels clearly better than the ``given``
    filter, or than no filter. The best comes first."""
    step = spectra[0].step

    def fit(along_track: Filter) -> FilterFit:
        return FilterFit(
            along_track, float(np.mean([each.fit(along_track).misfit for each in spectra]))
        )

    def best(filters: Iterable[Filter]) -> FilterFit:
        return min(map(fit, filters), key=lambda shape: shape.misfit)

    def of_period(family: Filter, period: float) -> Filter:
        return family.widened(period / _HALF_GAIN_PERIOD_RATIOS.get(family.shape, 1.0))

    max_misfit = fit(given or Filter("boxcar", step)).misfit - _MIN_MISFIT_GAIN
    if max_misfit < (_MIN_MISFIT_GAIN if given else 0):
        return []
    periods = np.geomspace(4 * step, min(len(spectra[0].window) * step / 2.5, 2000.0), 14)
    fits = [best(of_period(family, each) for each in periods) for family in _FAMILIES[:2]]
    if min(each.misfit for each in fits) > max_misfit + _MIN_MISFIT_GAIN:
        return []
    fits += [fit(of_period(family, fits[1].filter.seconds)) for family in _FAMILIES[2:]]
    for step_factor in (1.2, 1.1, 1.04):
        fits = [
            min(
                each,
                best(map(each.filter.widened, (1 / step_factor, step_factor))),
                key=lambda shape: shape.misfit,
            )
            for each in fits
        ]
    fits.sort(key=lambda shape: shape.misfit)
    max_misfit = min(max_misfit, fits[0].misfit + _MIN_MISFIT_GAIN)
    return [each.filter for each in fits[:_MAX_SUGGESTED] if each.misfit < max_misfit]
