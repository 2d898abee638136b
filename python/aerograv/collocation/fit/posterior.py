"""The core's climb to the most probable parameters, on a likelihood that is a sum over patches."""

from dataclasses import replace

from ... import _core
from ...data.arrays import Floats
from ...runtime import native
from ..model.estimate import Estimate
from ..model.patches import Layout
from ..model.problem import Problem

FIRST_PATCHES = _core.fitting.FIRST_PATCHES


def quick_layout(problem: Problem) -> Layout:
    """For trials, which concern the short wavelengths: a large survey needs no thinned patches."""
    layout = Layout.of(problem, problem.averaged)
    return layout if len(layout.tiling) <= FIRST_PATCHES else replace(layout, thinned=[])


def first_climb(layout: Layout, start: Estimate, rivals_up_to: int) -> tuple[Estimate, float]:
    """In a survey of up to that many patches, it also starts from strong, slow noise."""
    sample = layout.sample(start, FIRST_PATCHES)
    return _at(start, *_core.fitting.first_climb(*start.native(), sample, rivals_up_to, native()))


def climb(
    layout: Layout, estimate: Estimate, patches: int, steps: int, tolerance: float
) -> tuple[Estimate, float]:
    """Newton steps on at most that many patches, until one promises less than ``tolerance``.

    Also returns the highest log-density seen.
    """
    sample = layout.sample(estimate, patches)
    summit = _core.fitting.climb(*estimate.native(), sample, steps, tolerance, native())
    return _at(estimate, *summit)


def _at(
    estimate: Estimate, values: Floats, precision: Floats, evidence: float
) -> tuple[Estimate, float]:
    return replace(estimate, values=values, precision=precision), evidence
