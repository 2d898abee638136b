"""The band of wavenumbers that a fit covers."""

from dataclasses import dataclass

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ...data.base.quantities import DISTURBANCE
from .functionals import FUNCTIONALS, response


@dataclass(frozen=True)
class Band:
    """The wavenumbers that a fit covers, and what is known of the field within them."""

    #: In rad/m: the lowest wavenumber, that of the reference degree, and the highest.
    low: float
    reference: float
    top: float
    #: Whether the field ends at ``top``. Otherwise it goes on, but the data cannot see it.
    known_top: bool

    #: Whether the terrain's effect has been removed, which leaves only that of geology.
    terrain_removed: bool = False
    #: Whether stations or a DEM tell where the ground is.
    ground_known: bool = False
    #: What the main data set observes.
    quantity: str = DISTURBANCE
    #: Pairs of k and the expected k S(k) of the global model's errors. If empty, the core's
    #: cautious curve for a model without sigmas is used.
    model_errors: tuple[tuple[float, float], ...] = ()

    def native(self) -> "_core.fitting.Band":
        gain, power = float(response(self.quantity, np.ones(()))), FUNCTIONALS[self.quantity].power
        flags = bool(self.known_top), bool(self.terrain_removed)
        return _core.fitting.Band(self.low, self.reference, self.top, *flags, gain, power)

    @property
    def has_step(self) -> bool:
        return self.native().has_step

    @property
    def empirical_reach(self) -> float:
        """The largest distance, in m, at which an empirical covariance is informative."""
        return min(8 / max(self.reference, self.low), 1.5 / self.low)

    def above_reference(self, k: Floats) -> Floats:
        return self.native().above_reference(k)

    def window(self, k: Floats) -> Floats:
        return self.native().window(k)


def cosine_ramp(k: Floats, start: float, end: float) -> Floats:
    """A raised-cosine ramp, from 0 at ``start`` to 1 at ``end``."""
    return np.sin(np.pi / 2 * np.clip((k - start) / (end - start), 0, 1)) ** 2


def octave_step(k: Floats, middle: float) -> Floats:
    """A smooth step from 0 to 1 around ``middle``, a little more than an octave wide."""
    return cosine_ramp(np.log(np.maximum(k, 1e-300) / middle), -0.47, 0.47)
