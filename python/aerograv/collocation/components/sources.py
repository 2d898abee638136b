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
from ..model.frame import Frame
from ..model.plane_map import gentle_surface
from ..model.problem import Problem, Sampled, ground_under, highest_base
from ..objective.component import Component
from ..objective.driver import Change
from ..objective.hypothesis import Hypothesis
from ..objective.maximum import Fit
from ..objective.sample import Sample
from ..objective.scouting import scouted

# A sloping base bends the field out of harmonicity by about a third of its slope.
_STEEPEST = 0.03
# Relief under this share of the depth changes the short waves too little to be worth a trial.
_LEAST_RELIEF = 0.3
# The sources may lie this much nearer to the lowest data than the sampling suggests.
_NEAREST = 0.25


def ground_is_known(sampled: Sampled) -> bool:
    reference = sampled.residuals.reference
    return bool(sampled.residuals.on_ground.any() or (reference and reference.dem is not None))


def frame_on_the_ground(sampled: Sampled) -> Frame:
    """With the base where it is given, on the low ground, or just below the lowest stations."""
    frame = sampled.lowest_frame
    if sampled.base_is_given:
        return frame
    residuals = sampled.residuals
    highest = highest_base(residuals, frame)
    if residuals.on_ground.any():
        return frame.levelled(highest)
    ground = ground_under(residuals, residuals.points[:: len(residuals) // 2000 + 1])
    return (
        frame if ground is None else frame.levelled(min(float(np.percentile(ground, 10)), highest))
    )


def guessed_depth(sampled: Sampled) -> float:
    """Of the sources below the lowest data. Surveys are flown to suit their sources."""
    sampling, spread = sampled.samplings[0], sampled.spreads[0]
    lengths = spread.apart / 2, sampling.metres, sampled.smooth_lengths[0] / 3
    return max(*lengths, _core.fitting.LEAST_CLEARANCE)


def frame_at(sampled: Sampled, depth: float) -> Frame:
    """With its base that far below the lowest data, but not below sea level."""
    frame = sampled.lowest_frame
    return frame.levelled(max(highest_base(sampled.residuals, frame) - depth, frame.base))


def depth_bounds(problem: Problem) -> tuple[float, float]:
    """Of the sources below the data."""
    room = highest_base(problem.residuals, problem.frame) - problem.frame.base
    height = problem.height
    return height - (1 - _NEAREST) * room, height + problem.frame.base - problem.low_ground


@dataclass(frozen=True, eq=False, kw_only=True)
class Relief(Component):
    """The sources follow the land. It bends the field a little, so the data must ask for it."""

    expected: ClassVar[float | None] = 0.003


def sloping_sources(fit: Fit) -> Iterator[Change]:
    hypothesis = fit.hypothesis
    problem = hypothesis.sample.problem
    if hypothesis.of_kind(Relief):
        return
    sites = problem.centres[:: len(problem.centres) // 20_000 + 1]
    points = problem.frame.points(sites)
    ground = ground_under(problem.residuals, points)
    land = points.height if ground is None else ground
    deeper = hypothesis.signal.deepening(hypothesis.signal_values)
    depth = max(problem.clearance, float(np.median(sites.z))) + deeper
    least = _LEAST_RELIEF * (problem.height + deeper)
    if _range(land) < least:
        return
    apart = [each.apart for each in problem.spreads if np.isfinite(each.apart)]
    finest = max(2 * depth, problem.spacing, *apart, sites.diagonal / 200)
    surface = gentle_surface(sites.x, sites.y, land, _STEEPEST, finest)
    relief = surface.at(sites.x, sites.y)
    if _range(relief) < least:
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

    yield Change("relief", np.inf, partial(scouted, hypothesis, sloping))


def _range(values: np.ndarray) -> float:
    return float(np.ptp(np.percentile(values, [2, 98])))
