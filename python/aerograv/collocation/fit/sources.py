"""How deep the sources lie.

Short waves fade with the distance from their sources, so the spectrum's decay at flight level
tells that distance. A small pilot fit finds it, for sources on a level and for sources that follow
the lie of the land. The base of the spectrum goes there.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import _core
from ...data.arrays import Floats
from ...runtime import report
from ..effects.effect import critical
from ..model.band import Band
from ..model.estimate import Estimate
from ..model.frame import Frame
from ..model.noise_model import NoiseModel
from ..model.plane_map import gentle_surface
from ..model.problem import Problem, ground_under, highest_base
from ..model.spectra import SignalModel
from .posterior import FIRST_PATCHES, climb, first_climb, quick_layout

# A sloping base bends the field out of harmonicity by about a third of its slope.
_STEEPEST = 0.03
# Relief under this share of the depth changes the short waves too little to be worth a trial.
_LEAST_RELIEF = 0.3
# Standard deviations by which the base is put above the fitted depth. Too high a base widens the
# error bars; too low a one takes signal for noise, and narrows them.
_CAUTION = 0.7


@dataclass(eq=False)
class BuriedSpectrum(SignalModel):
    """See ``aerograv::BuriedSpectrum``. Its second parameter is the logarithm of the depth."""

    band: Band
    variance: float
    length: float
    depth: float

    def native(self) -> "_core.fitting.SignalModel":
        band = self.band.native()
        return _core.fitting.BuriedSpectrum(band, self.variance, self.length, self.depth)

    def describe(self, values: Floats, radius: float) -> dict[str, Any]:
        return {"source_depth_m": float(np.exp(values[1]))}


@dataclass(frozen=True)
class Pilot:
    """A fit of `BuriedSpectrum` in a frame whose base is as high as the sources can be."""

    problem: Problem
    estimate: Estimate
    evidence: float

    @property
    def depth(self) -> float:
        return float(np.exp(self.estimate.values[1]))

    def density(self, k: Floats, base: float) -> Floats:
        """At another base of the same relief, or at the sources if that lies beneath them."""
        values = self.estimate.signal_values.copy()
        values[1] = np.log(max(self.depth + base - self.problem.frame.base, 1e-3))
        return self.estimate.signal.density(k, values)

    @property
    def least_depth(self) -> float:
        """One standard deviation under the depth."""
        return self.depth * float(np.exp(-min(self.spread, 1.0)))

    @property
    def spread(self) -> float:
        """The standard deviation of the depth's logarithm."""
        return float(np.sqrt(np.linalg.inv(self.estimate.precision)[1, 1]))


def place_sources(
    problem: Problem, noise_model: Callable[[Problem], NoiseModel]
) -> tuple[Problem, Pilot]:
    """``problem`` has its base as low as the ground can be; the result, where the sources are."""
    report("estimating the source depth", 0.0)
    sample = problem.centres[:: len(problem.centres) // 20_000 + 1]
    points = problem.frame.points(sample)
    level = replace(problem.frame, base=highest_base(problem.residuals, problem.frame))
    pilot = _pilot(problem, level, noise_model)

    ground = ground_under(problem.residuals, points)
    highest = points.height if ground is None else ground
    depth = pilot.depth + float(np.median(pilot.problem.centres.z))
    if _range(highest) > _LEAST_RELIEF * pilot.depth:
        apart = [each.apart for each in problem.spreads if np.isfinite(each.apart)]
        finest = max(2 * depth, problem.spacing, *apart, sample.diagonal / 200)
        surface = gentle_surface(sample.x, sample.y, highest, _STEEPEST, finest)
        relief = surface.at(sample.x, sample.y)
        if _range(relief) > _LEAST_RELIEF * pilot.depth:
            surface.values[:] -= relief.mean()
            sloping = replace(level, relief=surface)
            sloping = replace(sloping, base=highest_base(problem.residuals, sloping))
            rival = _refit(pilot, sloping)
            if rival.evidence > pilot.evidence + critical() ** 2 / 2:
                pilot = rival
                if ground is not None:
                    ground = ground - relief + relief.mean()

    frame = pilot.problem.frame
    if ground is not None:
        base = float(np.percentile(ground, 10))
    else:
        base = frame.base - pilot.depth * np.exp(-_CAUTION * min(pilot.spread, 1.0))
        base = max(base, problem.low_ground - float(np.min(frame.relief_at(sample.x, sample.y))))
    if problem.residuals.on_ground.any():
        base = frame.base
    base = min(base, frame.base)
    return problem.in_frame(replace(frame, base=base), 0.25 * pilot.least_depth), pilot


def _range(values: Floats) -> float:
    return float(np.ptp(np.percentile(values, [2, 98])))


def _pilot(problem: Problem, frame: Frame, noise_model: Callable[[Problem], NoiseModel]) -> Pilot:
    """With averages short enough to show the decay, which shallow sources make shorter."""
    length = problem.pilot_length
    for _ in range(3):
        trial = problem.in_frame(frame, length, exactly=True)
        band = trial.band()
        signal = BuriedSpectrum(band, trial.variance, length, max(problem.clearance, length))
        start = Estimate.starting(trial, signal, noise_model(trial))
        pilot = Pilot(trial, *first_climb(quick_layout(trial), start, FIRST_PATCHES))
        if pilot.depth > 0.4 * length or trial.blocks(length / 3) == trial.averaged.block:
            break
        length /= 3
    return pilot


def _refit(pilot: Pilot, frame: Frame) -> Pilot:
    """The same observations in another frame, so that the evidence compares."""
    trial = pilot.problem.in_frame(frame, pilot.problem.clearance, exactly=True)
    layout = quick_layout(trial)
    return Pilot(trial, *climb(layout, pilot.estimate, FIRST_PATCHES, steps=10, tolerance=1.0))
