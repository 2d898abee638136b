"""Covariances, effects and weights in turn, until they agree."""

from dataclasses import dataclass, replace

import numpy as np

from ...data.arrays import Floats
from ...data.findings import Finding
from ...runtime import report
from ..effects.channel_levels import FlownLevel, StationLevel
from ..effects.density import Density
from ..effects.effect import Effect
from ..effects.joint_estimate import Effects
from ..effects.lag import Lag
from ..effects.look import Look
from ..effects.offsets import Offset, StationDatum
from ..effects.tares import Tare
from ..effects.weights import Group, noisy_groups, outlying_runs, weighed
from ..model.estimate import Estimate
from ..model.observation_design import ObservationDesign
from ..model.patches import Layout
from ..model.problem import Problem
from ..model.scale import ScaleMap, roughness_along_track
from .cross_validation import Withheld
from .line_precision import line_stds
from .periods import with_periods
from .posterior import FIRST_PATCHES, climb, first_climb
from .sign_check import doubts_of_axes

# A bound on a loop that ends after two rounds in sound data.
_MOST_ROUNDS = 12
# A large survey has some more outliers in every round. Once both layouts have been searched, new
# weights for less than this share of the data cannot move the covariances.
_SETTLED = 0.01
_STAGE = "fitting the covariances"


@dataclass(frozen=True)
class Fitted:
    """A survey's whole model, before the large solve."""

    problem: Problem
    design: ObservationDesign
    estimate: Estimate
    effects: Effects
    withheld: Withheld
    #: Rows of the standard deviations of each line's bias and drift.
    line_std: Floats
    findings: tuple[Finding, ...]
    #: Whether the error bars are to follow the signal's local strength.
    local_scale: bool
    #: Signs and axes of the channels that the data contradict.
    doubts: tuple[str, ...] = ()


def fit_model(
    layout: Layout,
    start: Estimate,
    *,
    local_scale: bool,
    robust: bool,
    offsets: bool,
    varying_density: bool,
    piloted: bool,
) -> Fitted:
    report(_STAGE, 0.0)
    problem, layouts = layout.problem, (layout, layout.shifted())
    patches, least_gain = problem.effort.patches, problem.effort.least_gain
    levels: list[type[Effect]] = [StationDatum, Offset, StationLevel] if offsets else []
    faults: list[type[Effect]] = [Lag, Tare] if robust else []
    kinds: list[type[Effect]] = [*levels, *[FlownLevel] * offsets, Density, *faults]
    estimate = first_climb(layout, start, FIRST_PATCHES // 2 if piloted else 2 * FIRST_PATCHES)[0]
    # In a fit of geology alone, a disturbed stretch must not pass for strong signal.
    if local_scale and not (robust and estimate.signal.band.terrain_removed):
        estimate = _rescaled(Look(layout, estimate), estimate)
    effects, groups, calm = Effects(), list[Group](), 0
    for number in range(_MOST_ROUNDS):
        report(_STAGE, min(0.4 + 0.1 * number, 0.8))
        # What lies at the edge of a patch cannot be seen, so the edges move.
        look = Look(layouts[number % 2], estimate, for_effects=True)
        earlier, (effects, upset) = effects, effects.adjusted(look, kinds)
        noisy = list(noisy_groups(look)) if robust else []
        upset |= any(each.stands_out for each in noisy)
        if varying_density and number and not upset:
            effects, upset = effects.with_variation(look)
            varying_density = upset and effects.variation is not None
        # A fault that is still to be modelled would pass for many outliers.
        outliers = outlying_runs(look) if robust and not upset else []
        estimate = weighed(
            effects.taken_into(estimate, problem, earlier), problem, noisy + outliers
        )
        groups += noisy
        if upset:
            # Faults taken for noise have hidden the short waves, which no small step brings back.
            estimate = estimate.with_values(np.maximum(estimate.signal_values, start.signal_values))
        elif local_scale and not outliers:
            estimate = _rescaled(look, estimate)
        calm = 0 if upset else calm + 1
        changed = sum(each.observations.size for each in noisy + outliers) / len(problem.averaged)
        settled = min(calm, number) > 1 and changed < _SETTLED and len(layout.tiling) > patches
        if settled or (number and calm and not changed):
            break
        steps, tolerance = (4, 1.5) if upset else (1, 0.0)
        estimate = climb(layout, estimate, 2 * FIRST_PATCHES, steps, tolerance)[0]
    estimate = with_periods(layout, estimate, look.weights)
    estimate = climb(layout, estimate, patches, 8, least_gain)[0]

    if not offsets:
        left_in = [replace(each, applies=False, found=False) for each in Offset.of(problem)]
        effects = replace(effects, each=(*effects.each, *left_in))
    sizes = [each.size for each in effects.each if isinstance(each, Offset)]
    of_stations = any(isinstance(each, StationDatum | StationLevel) for each in effects.each)
    if of_stations or any(abs(v) > 2 * std or std == np.inf for v, std in sizes):
        thorough = Look(layout, estimate, thorough=True)
        earlier, (effects, upset) = effects, effects.adjusted(thorough, levels or [Offset])
        estimate = effects.taken_into(estimate, problem, earlier)
        if upset:
            estimate = climb(layout, estimate, patches, 6, least_gain)[0]

    firsts = {(each.kind, each.observations.flat[0]): each for each in reversed(groups)}
    found = [firsts[key].finding(problem, estimate) for key in sorted(firsts)]
    return Fitted(
        problem,
        layout.design,
        estimate,
        effects,
        Withheld.of(layout, estimate),
        line_stds(look),
        (*effects.findings(problem), *found),
        local_scale,
        tuple(doubts_of_axes(layout, start, estimate)),
    )


def _rescaled(look: Look, estimate: Estimate) -> Estimate:
    """With the signal's local strength, from the energy that it has in each patch."""
    tiles, terms, problem = look.tiles, look.terms, look.problem
    patch = np.repeat(np.arange(len(tiles.blocks)), tiles.sizes)
    energy = np.bincount(patch, terms.weight * terms.signal) * tiles.scales(look.estimate) ** 2
    pattern = roughness_along_track(terms.signal, tiles.runs)
    scale = ScaleMap.smoothing(
        problem.centres[tiles.members],
        pattern * (energy / np.bincount(patch, pattern))[patch],
        (np.bincount(patch, terms.leverage) / tiles.sizes)[patch],
        problem.spacing,
    )
    return replace(estimate, scale=scale)
