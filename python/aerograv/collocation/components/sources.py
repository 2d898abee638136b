"""The surface at the top of the sources, to which the spectrum refers.

Stations or a DEM tell where it lies. Otherwise its depth is a parameter of the spectrum: short
waves fade with the distance from their sources, so their decay at flight level tells that distance.
It is level, unless the data prefer one that follows the lie of the land.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import ClassVar

import numpy as np

from ... import _core
from ..model.base_height import ground_under, highest_base, low_terrain_height
from ..model.frame import Frame
from ..model.plane_map import slope_limited_surface
from ..model.problem import Problem, SampledResiduals
from ..objective.component import Component
from ..objective.driver import Change
from ..objective.hypothesis import Hypothesis
from ..objective.maximum import Fit
from ..objective.sample import Sample
from ..objective.subsampling import screened_change

# The steepest slope of the base. The field departs from harmonicity by about a third of the slope.
_MAX_SLOPE = 0.03
# Relief under this share of the depth changes the short waves too little to be worth a trial.
_MIN_RELIEF_OVER_DEPTH = 0.3
# The least depth of the sources below the lowest data, over the depth of the first base.
_MIN_DEPTH_RATIO = 0.25


def ground_is_known(sampled: SampledResiduals) -> bool:
    reference = sampled.residuals.reference
    return bool(sampled.residuals.on_ground.any() or (reference and reference.dem is not None))


def frame_on_the_ground(sampled: SampledResiduals) -> Frame:
    """The frame with its base where it is given, on the low ground, or at the lowest stations."""
    frame = sampled.lowest_frame
    if sampled.base_is_given:
        return frame
    residuals = sampled.residuals
    highest = highest_base(residuals, frame)
    if residuals.on_ground.any():
        return frame.levelled(highest)
    terrain = low_terrain_height(residuals)
    return frame if terrain is None else frame.levelled(min(terrain, highest))


def guessed_depth(sampled: SampledResiduals) -> float:
    """A first guess of the sources' depth below the lowest data, in m. It follows the spacing of
    lines and samples, since surveys are flown to suit their sources."""
    sampling, spread = sampled.samplings[0], sampled.spreads[0]
    lengths = spread.apart / 2, sampling.metres, sampled.smooth_lengths[0] / 3
    return max(*lengths, _core.fitting.MIN_CLEARANCE_M)


def frame_at(sampled: SampledResiduals, depth: float) -> Frame:
    """The frame with its base ``depth`` m below the lowest data, but not below the low ground."""
    frame = sampled.lowest_frame
    return frame.levelled(max(highest_base(sampled.residuals, frame) - depth, frame.base))


def depth_bounds(problem: Problem) -> tuple[float, float]:
    """The least and the largest depth of the sources below the data, in m."""
    gap = highest_base(problem.residuals, problem.frame) - problem.frame.base
    height = problem.height
    return height - (1 - _MIN_DEPTH_RATIO) * gap, height + problem.frame.base - problem.low_ground


@dataclass(frozen=True, eq=False, kw_only=True)
class Relief(Component):
    """Marks a source surface that follows the land. That makes the field slightly non-harmonic, so
    its prior odds are low."""

    expected: ClassVar[float | None] = 0.003


def sloping_sources(fit: Fit) -> Iterator[Change]:
    """Proposes a source surface that follows the smoothed DEM, or else the heights of the data."""
    hypothesis = fit.hypothesis
    problem = hypothesis.sample.problem
    if hypothesis.of_kind(Relief):
        return
    sites = problem.centres[:: len(problem.centres) // 20_000 + 1]
    points = problem.frame.points(sites)
    ground = ground_under(problem.residuals, points)
    land = points.height if ground is None else ground
    deepening_m = hypothesis.signal.deepening(hypothesis.signal_values)
    depth = max(problem.clearance, float(np.median(sites.z))) + deepening_m
    least = _MIN_RELIEF_OVER_DEPTH * (problem.height + deepening_m)
    if _robust_range(land) < least:
        return
    apart = [each.apart for each in problem.spreads if np.isfinite(each.apart)]
    finest = max(2 * depth, problem.spacing, *apart, sites.diagonal / 200)
    surface = slope_limited_surface(sites.x, sites.y, land, _MAX_SLOPE, finest)
    relief = surface.at(sites.x, sites.y)
    if _robust_range(relief) < least:
        return

    @cache
    def sample() -> Sample:
        frame = replace(
            problem.frame, relief=replace(surface, values=surface.values - relief.mean())
        )
        highest = highest_base(problem.residuals, frame)
        if problem.residuals.on_ground.any():
            base = highest
        elif ground is None:
            base = highest - (highest_base(problem.residuals, problem.frame) - problem.frame.base)
        else:
            base = min(float(np.percentile(ground - relief + relief.mean(), 10)), highest)
        return hypothesis.sample.through(problem.residuals, replace(frame, base=base))

    def sloping(level: Hypothesis) -> Hypothesis:
        return level.seen_as(sample()).changed(add=[Relief()])

    yield Change("relief", np.inf, partial(screened_change, hypothesis, sloping))


def _robust_range(values: np.ndarray) -> float:
    return float(np.ptp(np.percentile(values, [2, 98])))
