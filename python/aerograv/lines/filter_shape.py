"""The along-track filter that a survey's spectrum suggests."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..data.arrays import Floats, Integers
from ..data.filters import Filter
from ..data.tracks import line_slices

# Samples in a piece of line, pieces, and bins of the spectrum. Longer pieces show longer filters,
# and more of them give a smoother spectrum. The likelihood has the last word.
_LONGEST, _SHORTEST, _MOST_PIECES, _BINS = 512, 48, 200, 40
# Steeper filters ring for so long that they cost several times as much, and gain little.
_FAMILIES = (
    Filter("gaussian", 1.0),
    *(Filter("butterworth", 1.0, order) for order in (2, 3, 4)),
    Filter("boxcar", 1.0),
)
#: One filter fits a spectrum's logarithm clearly better than another by this much, as an RMS.
BETTER_FIT = 0.15
#: A family's half-gain period over its ``seconds``.
_PERIODS = {"gaussian": 5.336, "butterworth": 1.0, "boxcar": 1.657}


class Shape(NamedTuple):
    filter: Filter
    #: The RMS misfit of the spectrum's logarithm.
    misfit: float


@dataclass(frozen=True)
class TrackSpectrum:
    """The power of the differences along the lines, as seen through one window."""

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
        size = min(int(lengths[np.searchsorted(np.cumsum(lengths), 0.3 * lengths.sum())]), _LONGEST)
        if size < _SHORTEST:
            return None
        starts = [first for run in runs for first in range(run.start, run.stop - size, size // 2)]
        starts = starts[:: len(starts) // _MOST_PIECES + 1]
        pieces = np.diff(values)[np.add.outer(starts, np.arange(size))]
        window = np.kaiser(size, 10.0)
        power = np.abs(np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * window)) ** 2
        return cls(step, window, np.median(power, axis=0) + 1e-30)

    def plain_filter(self) -> Filter | None:
        """The best one, if the spectrum clearly needs any."""
        unfiltered = self.fit(Filter("boxcar", self.step)).misfit
        if unfiltered < BETTER_FIT:
            return None
        best = self.best()
        return best.filter if best.misfit < unfiltered - BETTER_FIT else None

    def best(self) -> Shape:
        longest = min(len(self.window) * self.step / 2.5, 2000.0)
        periods = np.geomspace(4 * self.step, longest, 14)
        found = min(
            (
                self.fit(replace(each, seconds=period / _PERIODS[each.shape]))
                for each in _FAMILIES
                for period in periods
            ),
            key=lambda shape: shape.misfit,
        )
        around = found.filter.seconds * np.geomspace(0.8, 1.25, 9)
        return min(
            (self.fit(replace(found.filter, seconds=float(f"{each:.3g}"))) for each in around),
            key=lambda shape: shape.misfit,
        )

    def fit(self, along_track: Filter) -> Shape:
        """White noise and a falling signal through the filter, and rougher noise after it."""
        size, weights = len(self.window), along_track.weights(self.step)
        length = 8 * max(size, len(weights))
        frequency = np.fft.rfftfreq(length)
        gain, difference = np.abs(np.fft.rfft(weights, length)) ** 2, np.sin(np.pi * frequency) ** 2
        # Noise from the aircraft's accelerations rises with frequency, and the signal falls.
        signals = [np.exp(-frequency * decay) for decay in size * np.array([0.1, 0.25, 0.6])]
        parts = [gain * each for each in (*signals, 1, difference, difference**2)] + [difference, 1]
        parts[3:6] = [each * difference for each in parts[3:6]]
        lagged = np.fft.irfft(np.abs(np.fft.rfft(self.window, length)) ** 2, length)
        seen = np.fft.rfft(
            np.fft.irfft(np.array(np.broadcast_arrays(*parts)), length) * lagged
        ).real
        rows = np.unique(np.rint(np.geomspace(3, len(self.power) - 2, _BINS)).astype(int))
        basis = (
            np.array([np.interp(rows / size, frequency, each) for each in seen]) / self.power[rows]
        )
        basis = np.maximum(basis, 1e-14 * basis.max(axis=1, keepdims=True))
        # Multiplicative updates for Whittle's likelihood keep every part's size positive.
        sizes = 0.2 / basis.max(axis=1)
        for _ in range(60):
            model = sizes @ basis
            sizes *= np.sqrt((basis @ model**-2) / (basis @ model**-1))
        return Shape(along_track, float(np.sqrt(np.mean(np.log(sizes @ basis) ** 2))))
