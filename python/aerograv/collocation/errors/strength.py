"""The local strength of the signal that the data miss."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...data.base.arrays import Floats, State
from ..model.frame import Sites
from ..model.plane_map import PlaneMap
from ..model.signal_maps import BodyMap, SignalMaps

# The variance of the logarithm of a body's variance: that of a chi-square with the three values or
# so that the data resolve of it.
_BODY_DOUBT = 0.93


@dataclass(frozen=True, eq=False)
class StrengthMap:
    """The posterior mean of the factor on the variance of the short wavelengths."""

    logarithm: PlaneMap
    bodies: BodyMap | None = None

    @classmethod
    def of(cls, maps: SignalMaps, all_seen: bool = False) -> Self:
        """The map's uncertainty counts for wavelengths beyond those that it was fitted to."""
        doubt = 0.0 if all_seen else maps.doubt.values
        smooth = replace(maps.grids[1], values=maps.grids[1].values + doubt / 2)
        if not maps.bodies:
            return cls(smooth)
        return cls(
            smooth, replace(maps.bodies[1], peaks=maps.bodies[1].peaks * np.exp(_BODY_DOUBT / 2))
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
