"""The climb to the most probable parameters, on a likelihood that is a sum over patches."""

from dataclasses import replace

import numpy as np

from ...data.arrays import Floats
from ..model.estimate import Estimate
from ..model.parameters import LARGEST_STEP, Objective, independent_prior, newton_step
from ..model.patches import Layout, Patches
from ..model.problem import Problem

#: Patches in the first climb. The parameters' scatter goes with their inverse root.
FIRST_PATCHES = 8


def quick_layout(problem: Problem) -> Layout:
    """For trials, which concern the short wavelengths: a large survey needs no thinned patches."""
    layout = Layout.of(problem, problem.averaged)
    return layout if len(layout.tiling) <= FIRST_PATCHES else replace(layout, thinned=[])


def first_climb(layout: Layout, start: Estimate, rivals_up_to: int) -> tuple[Estimate, float]:
    """With few lines, smooth errors and shallow signal are rival maxima; so try from both."""
    first = climb(layout, start, FIRST_PATCHES, steps=10, tolerance=3.0)
    if len(layout.tiling) > rivals_up_to:
        return first
    slow = [key[1:] == ("slow", "std") for key in start.noise.keys]
    variances = layout.problem.variances[[key[0] for key in start.noise.keys]]
    noisy = np.where(slow, np.log(variances), start.noise_values)
    second = climb(layout, start.with_values(noise=noisy), FIRST_PATCHES, steps=10, tolerance=1.0)
    return max(second, first, key=lambda each: each[1])


def climb(
    layout: Layout, estimate: Estimate, patches: int, steps: int, tolerance: float
) -> tuple[Estimate, float]:
    """Newton steps on at most that many patches, until one promises less than ``tolerance``.

    Also returns the highest log-density seen.
    """
    parameters = estimate.parameters
    if all(each.low == each.high for each in parameters):
        return estimate, 0.0
    sample = [(each, each.scales(estimate)) for each in layout.sample(estimate, patches)]
    values = best_values = estimate.values
    best, largest = -np.inf, LARGEST_STEP
    # Few data leave a flat posterior, in which a small gain is a long way; and they are cheap.
    if len(layout.tiling) <= 2:
        steps, tolerance = 2 * steps, tolerance / 10
    for _ in range(steps):
        objective = _objective(sample, replace(estimate, values=values))
        if objective.value < best:
            values = best_values + 0.4 * (values - best_values)
            # Noise terms that can stand in for each other make a curved ridge, across which
            # steps of this length would go on leaping.
            largest = max(float(np.abs(values - best_values).max()), 0.5)
            if best - objective.value < tolerance:
                break
            continue
        best_values, best = values, objective.value
        estimate = replace(estimate, precision=objective.curvature)
        values = newton_step(parameters, values, objective, largest)
        if objective.gradient @ (values - best_values) / 2 < tolerance:
            break
    return replace(estimate, values=values), best


def _objective(sample: list[tuple[Patches, Floats]], estimate: Estimate) -> Objective:
    size = len(estimate.values)
    prior = independent_prior(estimate.parameters, estimate.values)
    prior += estimate.signal.prior(estimate.signal_values).padded(size)
    data = Objective.flat(size)
    for patches, scales in sample:
        data += Objective(*patches.terms(estimate, scales, derivatives=True)[:3])
    # A variance on its way to zero has a curvature that the information leaves out.
    data.curvature += np.diag(np.clip(-data.gradient, 0.1, 2.0))
    return prior + data
