"""What the data resolve of each wavenumber, as if they covered the plane evenly."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...data.arrays import Floats
from ..model.band import rise

#: The signal-to-noise ratio of the last wavelength that matters.
FAINT = 0.3
# Trial factors on a variance. The middle one is 1.
_FACTORS = np.geomspace(1e-6, 1e6, 49)[:, None]


@dataclass(frozen=True, eq=False)
class Resolution:
    #: Evenly spaced from 0 on; the layer's share of each; and each one's signal-to-noise ratio.
    wavenumber: Floats
    share: Floats
    signal_to_noise: Floats

    def matching(self, freedom: float) -> Self:
        """With the noise that leaves the layer that many degrees of freedom to a square metre. So
        it allows for filters, line errors and the gaps between lines."""
        ratio = _FACTORS * self.signal_to_noise
        trials = np.log(self._per_area(self.share * ratio / (ratio + 1)) + 1e-300)
        factor = np.exp(np.interp(np.log(freedom + 1e-300), trials, np.log(_FACTORS[:, 0])))
        return replace(self, signal_to_noise=min(factor, 1.0) * self.signal_to_noise)

    def bands(self, k: Floats) -> Floats:
        """The shares of the long wavelengths, and of the last octave that matters."""
        top = self.wavenumber[self.signal_to_noise > FAINT].max(initial=self.wavenumber[0])
        short = octave_step(k, min(top, self.wavenumber[-1] / 2) / 2)
        return np.array([1 - short, short])

    def freedom_gains(self, variance: Floats) -> Floats:
        """In each band, how many times more the data resolve of sources of that variance."""
        own = _FACTORS * self.share * self.signal_to_noise
        wiener = own / (own + (1 - self.share) * self.signal_to_noise + 1)
        gains = []
        for band, of_band in zip(self.bands(self.wavenumber), variance[[0, -1]], strict=True):
            trials = np.log(self._per_area(wiener * band) + 1e-300)
            trials -= trials[len(trials) // 2]
            gains.append(np.interp(np.log(of_band), np.log(_FACTORS[:, 0]), trials))
        return np.exp(gains, dtype=np.float32)

    @property
    def freedom_of_rest(self) -> float:
        """To a square metre, in the wavelengths that the layer does not hold."""
        ratio = self.signal_to_noise
        return float(self._per_area((1 - self.share) * ratio / (ratio + 1)))

    def _per_area(self, gain: Floats) -> Floats:
        return np.sum(gain * self.wavenumber, axis=-1) * self.wavenumber[0] / (2 * np.pi)


def octave_step(k: Floats, middle: float) -> Floats:
    """From 0 to 1, over a little more than an octave."""
    return rise(np.log(np.maximum(k, 1e-300) / middle), -0.47, 0.47)
