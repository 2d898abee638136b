"""The share by which the terrain attracts more than was removed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from ...data.arrays import Floats
from ...data.findings import Finding
from ..model.problem import Problem
from .effect import Size, Widespread, critical
from .look import Look

# Rocks differ from 2,670 kg/m^3 by about 400.
_USUAL_SHARE = 0.15


@dataclass(frozen=True, eq=False, kw_only=True)
class Density(Widespread):
    """From flights alone it is applied only on request, because smoothing that no filter describes
    passes for light rock."""

    of_earth: ClassVar[bool] = True
    prior: ClassVar[float] = 3.0
    most: ClassVar[float] = 0.75  # lighter than ice, or heavier than any rock

    @classmethod
    def candidates(cls, look: Look, known: Sequence[Self]) -> Sequence[Self]:
        residuals = look.problem.residuals
        if known or not residuals.terrain.any():
            return known
        wanted, shape = residuals.density_wanted, look.problem.averaged.mean(residuals.terrain)
        applies = wanted or bool(residuals.on_ground.any())
        return [cls(shape=shape, usual=_USUAL_SHARE * wanted, applies=applies)]

    def applied_anyway(self) -> Self:
        if self.applies and self.usual:
            return self
        size = self.size if self.in_model else Size(0.0, self.size.std)
        return replace(self, applies=True, usual=_USUAL_SHARE, size=size, found=self.in_model)

    def at_rows(self, problem: Problem) -> tuple[slice, Floats]:
        return slice(None), self.size.value * problem.residuals.terrain

    def in_kilograms(self, problem: Problem) -> tuple[float, float]:
        """The density, and its standard deviation."""
        reference = problem.residuals.reference
        assert reference is not None and reference.terrain is not None
        assumed = reference.terrain.density
        return assumed * (1 + self.size.value), assumed * self.size.std

    def finding(self, problem: Problem) -> Finding:
        density, std = self.in_kilograms(problem)
        text = (
            f"the terrain has a density of {density:.0f} ± {std:.0f} kg/m³, and not "
            f"{density / (1 + self.size.value):.0f}; the terrain is restored with the estimated "
            "density"
        )
        sets = problem.residuals.data_sets
        name = max(sets, key=lambda each: each.ground).name
        return Finding("density", name, density, std, "kg/m³", text)

    def implausible(self, problem: Problem) -> str | None:
        (share, std), margin = self.size, critical() * self.size.std
        if abs(share) - margin < self.most:
            return None
        cause = "are they Bouguer values, or has the terrain been removed from them already?"
        if share > 0:
            cause = "are they in mGal, and their heights and the DEM's in m?"
        elif share + std < -1.5:
            cause = "is their sign reversed?"
        found = "{:.0f} ± {:.0f} kg/m³".format(*self.in_kilograms(problem))
        return f"the data give the terrain a density of {found}; {cause}"
