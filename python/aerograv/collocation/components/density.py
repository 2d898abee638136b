"""The share by which the terrain attracts more than was removed."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...data.base.findings import Finding
from ..model.problem import Problem
from ..model.sparse import Sparse
from ..objective.component import Component, Corrections, fitted_std, fixed_std
from ..objective.maximum import Fit
from ..objective.sample import Sample

# The prior standard deviation of the relative excess: rocks differ from 2,670 kg/m^3 by about 400.
_TYPICAL_EXCESS = 0.15
# A larger relative excess or deficit means a terrain heavier than any rock, or lighter than ice.
_MAX_EXCESS = 0.75
# The standard deviations by which an estimate must differ from 0 to be reported, or pass the
# largest excess to be called impossible.
_SIGNIFICANCE_STDS = 3.3


@dataclass(frozen=True, eq=False, kw_only=True)
class Density(Component):
    """The relative excess of the terrain's density. From flights alone it is applied only on
    request, because smoothing that no filter describes passes for light rock."""

    expected: ClassVar[float | None] = 0.1

    @property
    def key(self) -> tuple[object, ...]:
        """The same for `FreeDensity`, so that either replaces the other."""
        return ("Density",)

    @classmethod
    def with_rock_prior(cls) -> "Density":
        """With a prior that covers the densities of rocks."""
        return cls(parameters=fitted_std(_TYPICAL_EXCESS, _TYPICAL_EXCESS, _MAX_EXCESS))

    @classmethod
    def unbounded(cls) -> "Density":
        """With a prior so wide that it does not shrink the estimate."""
        return cls(parameters=fixed_std(4 * _MAX_EXCESS))

    def columns(self, sample: Sample) -> list[Sparse]:
        terrain = sample.mean((sample.shifted or sample.problem).residuals.terrain)
        return [Sparse.single(np.arange(sample.means), terrain)]

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        corrections.terrain_excess += self.effects[0]

    def absolute_density(self, problem: Problem) -> tuple[float, float]:
        """The density and its standard deviation, in kg/m^3."""
        reference = problem.residuals.reference
        assert reference is not None and reference.terrain is not None
        assumed = reference.terrain.density
        return float(assumed * (1 + self.effects[0])), float(assumed * self.stds[0])

    def findings(self, fit: Fit) -> list[Finding]:
        problem = fit.sample.problem
        if abs(self.effects[0]) < _SIGNIFICANCE_STDS * self.stds[0] and self.expected is None:
            return []
        density, std = self.absolute_density(problem)
        text = (
            f"the terrain has a density of {density:.0f} ± {std:.0f} kg/m³, and not "
            f"{density / (1 + self.effects[0]):.0f}; the terrain is restored with the estimated "
            "density"
        )
        name = max(problem.residuals.data_sets, key=lambda each: each.ground).name
        return [Finding("density", name, density, std, "kg/m³", text)]

    def implausible(self, problem: Problem) -> str | None:
        share, std = self.effects[0], self.stds[0]
        if abs(share) - _SIGNIFICANCE_STDS * std < _MAX_EXCESS:
            return None
        cause = "are they Bouguer values, or has the terrain been removed from them already?"
        if share > 0:
            cause = "are they in mGal, and their heights and the DEM's in m?"
        elif share + std < -1.5:
            cause = "is their sign reversed?"
        found = "{:.0f} ± {:.0f} kg/m³".format(*self.absolute_density(problem))
        return f"the data give the terrain a density of {found}; {cause}"


class FreeDensity(Density):
    """A density that is always estimated: on request, or as the mean of a varying density."""

    expected = None
