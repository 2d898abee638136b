"""The band of wavenumbers that a fit covers."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import Floats
from ...data.quantities import DISTURBANCE

# Half the relative width of the step at the reference degree, and of the edge at a known top
# degree: what the ellipsoid and the map blur over a survey.
EDGE = 0.012


@dataclass(frozen=True)
class Band:
    """Wavenumbers in rad/m: the longest wave that counts, the reference's last, and the top."""

    low: float
    reference: float
    top: float
    known_top: bool  # otherwise the field goes on, but the data cannot see it

    #: Whether the terrain's effect has been removed, which leaves only that of geology.
    terrain_removed: bool = False
    #: Whether stations or a DEM tell where the ground is.
    ground_known: bool = False
    #: What the main data set observes.
    quantity: str = DISTURBANCE

    @property
    def has_step(self) -> bool:
        return bool(1.3 * self.low < self.reference < self.top / 1.1)

    @property
    def empirical_reach(self) -> float:
        """Metres out to which an empirical covariance says something."""
        return min(8 / max(self.reference, self.low), 1.5 / self.low)

    @property
    def _fade(self) -> tuple[float, float]:
        if self.known_top:
            return self.top * (1 - EDGE), self.top * (1 + EDGE)
        return 0.8 * self.top, self.top

    @property
    def edges(self) -> list[float]:
        step = [self.reference * (1 - EDGE), self.reference * (1 + EDGE)] * self.has_step
        return [0.0, *step, *self._fade]

    def above_reference(self, k: Floats) -> Floats:
        if not self.has_step:
            return np.ones_like(k)
        return rise(k, self.reference * (1 - EDGE), self.reference * (1 + EDGE))

    def window(self, k: Floats) -> Floats:
        return 1 - rise(k, *self._fade)


def rise(k: Floats, start: float, end: float) -> Floats:
    return np.sin(np.pi / 2 * np.clip((k - start) / (end - start), 0, 1)) ** 2
