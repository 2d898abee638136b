"""What a solution keeps of the local signal: a layer of sources, and maps."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ...data.base.arrays import Floats, State
from ..model.covariance import Covariance, KernelSum
from ..model.frame import Sites
from ..model.plane_map import PlaneMap
from .layer import on_base


def _empty() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Geology:
    """All grids have the nodes of ``resolved``, which is the only one that a stationary signal
    has."""

    #: One over the shortest wavelength that the data resolve, in 1/m.
    resolved: PlaneMap
    #: The weights of the Bessel terms of one source's field.
    kernel: Floats = field(default_factory=_empty)
    #: The sources whose field is added to the stationary solution.
    sources: Floats = field(default_factory=_empty)
    #: The logarithm of the short wavelengths' variance over the stationary one.
    strength: Floats = field(default_factory=_empty)
    #: The means of cos 2a and sin 2a over the spectrum, for waves at the angle a from the x axis.
    axis: Floats = field(default_factory=_empty)
    #: What varies: any of "strength", "spectrum" and "strike".
    varying: list[str] = field(default_factory=list)

    def at_sites(self, covariance: Covariance, targets: Sites, quantity: str) -> Floats:
        """The sources' field. ``covariance`` must be the one that they were estimated with."""
        if not self.varying:
            return np.zeros(len(targets))
        # Half a cell keeps the sources on nodes, and interpolates their shortest wavelength.
        gridding = self.resolved.cell / 2, 1
        kernel = replace(covariance, weight=self.kernel)
        layer = KernelSum(kernel, on_base(self.resolved), self.sources.ravel(), gridding)
        return layer.at_sites(replace(targets, features=np.zeros((0, 0))), quantity)

    def maps(self, sites: Sites) -> Floats:
        """Rows of ``resolved``, the strength and the two parts of ``axis``."""
        grids = self.strength, *(self.axis if self.varying else [_empty()] * 2)
        return np.array([self._at(each, sites) for each in (self.resolved.values, *grids)])

    def _at(self, grid: Floats, sites: Sites) -> Floats:
        if not grid.size:
            return np.zeros(len(sites))
        return replace(self.resolved, values=grid).at(sites.x, sites.y)

    def state(self) -> State:
        return vars(self) | {"resolved": vars(self.resolved)}

    @classmethod
    def from_state(cls, state: State) -> Self:
        parts: State = {"resolved": PlaneMap(**state["resolved"])}
        return cls(**state | parts)
