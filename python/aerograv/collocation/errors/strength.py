"""The local strength of the short wavelengths, which scales the error bars."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...data.base.arrays import Floats, State
from ..model.frame import Sites
from ..model.plane_map import PlaneMap
from ..model.signal_maps import BodyMap, SignalMaps

# The posterior variance of the logarithm of a body's variance: that of a chi-square with about
# three degrees of freedom, which is what the data resolve of a body.
_BODY_LOG_VARIANCE = 0.93


@dataclass(frozen=True, eq=False)
class StrengthMap:
    """The posterior mean of the factor on the variance of the short wavelengths."""

    logarithm: PlaneMap
    bodies: BodyMap | None = None

    @classmethod
    def of(cls, maps: SignalMaps, band_is_complete: bool = False) -> Self:
        """The mean of a log-normal factor is exp(mode + variance / 2). That variance counts only
        for wavelengths beyond the fitted ones, and so not if the band holds the whole signal."""
        log_variance = 0.0 if band_is_complete else maps.log_factor_variance.values
        smooth = replace(maps.grids[1], values=maps.grids[1].values + log_variance / 2)
        if not maps.bodies:
            return cls(smooth)
        return cls(
            smooth,
            replace(maps.bodies[1], peaks=maps.bodies[1].peaks * np.exp(_BODY_LOG_VARIANCE / 2)),
        )

    @classmethod
    def even(cls, strength: float) -> Self:
        blank = PlaneMap.around(np.zeros(1), np.zeros(1), 1.0)
        return cls(replace(blank, values=blank.values + np.log(strength)))

    def at(self, sites: Sites) -> Floats:
        smooth = np.exp(self.logarithm.at(sites.x, sites.y))
        return smooth + self.bodies.at(sites.x, sites.y) if self.bodies else smooth

    def state(self) -> State:
        bodies = self.bodies and vars(self.bodies) | {"centres": self.bodies.centres.view(float)}
        return {"logarithm": vars(self.logarithm), "bodies": bodies}

    @classmethod
    def from_state(cls, state: State) -> Self:
        if bodies := state["bodies"]:
            bodies = BodyMap(**bodies | {"centres": bodies["centres"].view(complex)})
        return cls(PlaneMap(**state["logarithm"]), bodies)
