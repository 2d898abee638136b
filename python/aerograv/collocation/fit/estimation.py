"""From a survey to its most probable model."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...data.base.arrays import Floats
from ..components.altimetry import altimetry_errors
from ..components.bodies import bodies
from ..components.campaigns import campaign_datums, of_campaigns
from ..components.density import Density, FreeDensity
from ..components.geology import FEATURES, STRENGTH, LayerSearch, Zoned, reshaped
from ..components.levels import usual_levels, wrong_levels
from ..components.regional_error import regional_errors
from ..components.sample_runs import RunNoise
from ..components.sources import sloping_sources
from ..components.station_noise import noise_by_spacing
from ..components.varying_density import DensitySearch
from ..faults.candidate import FaultSearch
from ..faults.lag import lags
from ..faults.outliers import outliers
from ..faults.periods import periods
from ..faults.shared_biases import shared_biases
from ..faults.stretches import noisy_stretches
from ..faults.tares import tares
from ..faults.turbulence import noisy_lines, ringing
from ..model.noise_model import NoiseModel
from ..model.problem import Problem
from ..model.spectra import SignalModel
from ..objective.component import Component
from ..objective.driver import Change, Outcome, Resting, Search, best_fit
from ..objective.hypothesis import Hypothesis
from ..objective.maximum import DOUBT, Fit
from ..objective.sample import Sample
from ..objective.scouting import near_maximum

# The promise of maps that are tried before the scans for faults and bodies, which rough ground
# makes slow.
_ROUGH = 1000.0


@dataclass(frozen=True)
class Scope:
    """Which components a fit may have."""

    #: A map of the strength; and with it those of the spectrum and the strike, and bodies.
    geology: bool = False
    adaptive: bool = False
    faults: bool = False
    offsets: bool = False
    varying_density: bool = False
    relief: bool = False


def most_probable(
    problem: Problem,
    signal: SignalModel,
    noise: NoiseModel,
    average: float | None,
    scope: Scope,
    values: Floats | None = None,
) -> Outcome:
    sample = Sample.of(problem, problem.solved_block(average))
    levels = list(_levels_in_doubt(problem, scope))
    start = Hypothesis.first(sample, signal, noise, [*_always(sample, scope), *levels], values)
    optional = [*levels, *shared_biases(problem)]
    faults = FaultSearch([outliers, tares, noisy_stretches, noisy_lines, ringing], scope.geology)
    layers = LayerSearch(FEATURES if scope.adaptive else [STRENGTH])
    new_layers, new_bodies = Resting(layers), Resting(bodies)

    def additions(fit: Fit) -> list[Change]:
        absent = (each for each in optional if each.key not in fit.assembled.parameters)
        changes = (
            Change.adding(
                fit.hypothesis, [each], each.gain_if_added(fit) - fit.hypothesis.cost(each)
            )
            for each in absent
        )
        return _ranked(*changes)

    def ground_and_faults(fit: Fit) -> Iterator[Change]:
        """Rough ground comes first, or it would seem full of faults. Bodies wait for the clear
        faults, which have beaten their own rival bodies already. The others wait for the ground."""
        begun = (
            not scope.geology
            or bool(fit.hypothesis.of_kind(Zoned))
            or any(each.local for each in fit.hypothesis.components)
        )
        ground = [] if begun else new_layers(fit)
        if ground and ground[0].promise > _ROUGH:
            yield ground[0]
        changes = list(faults(fit)) if scope.faults or scope.adaptive else []
        clear = [each for each in changes if each.promise > 2 * DOUBT]
        if scope.faults and clear:
            yield from _ranked(*clear, *ground)
        if scope.geology and begun:
            ground = new_layers(fit)
        if scope.adaptive and (scope.faults or not clear):  # they would mimic what stays
            ground += new_bodies(fit)
        yield from _ranked(*ground)
        yield from (each for each in changes if scope.faults and each not in clear)

    stages: list[list[Search]] = [
        [campaign_datums],
        [additions, removals],
        [periods, *[sloping_sources] * scope.relief],
        [layers.afresh] * scope.geology,
        [lags] * scope.faults,
        [ground_and_faults],
        [DensitySearch()] * scope.varying_density,
        [reshaped],
        [additions, removals],
    ]
    return best_fit(near_maximum(start), stages)


def _ranked(*changes: Change) -> list[Change]:
    return sorted(changes, key=lambda each: -each.promise)


def removals(fit: Fit) -> Iterator[Change]:
    """First all the components that are clearly needless, and then each doubtful one."""
    hypothesis = fit.hypothesis
    promises = {
        each: hypothesis.cost(each, present=True) - each.gain(fit)
        for each in hypothesis.of_kind(Component)
        if each.expected is not None
    }
    ranked = sorted(promises, key=promises.__getitem__, reverse=True)
    if (
        len(needless := [each for each in ranked if promises[each] > (0 if each.local else DOUBT)])
        > 1
    ):
        yield Change.removing(hypothesis, needless, sum(map(promises.__getitem__, needless)))
    for each in ranked:
        if promises[each] > -DOUBT:
            yield Change.removing(hypothesis, [each], promises[each])


def _always(sample: Sample, scope: Scope) -> Iterator[Component]:
    residuals = sample.problem.residuals
    if scope.offsets:
        yield from usual_levels(sample.problem)
        yield from regional_errors(sample)
    yield from of_campaigns(sample, with_ties=scope.offsets)
    yield from altimetry_errors(sample)
    yield from noise_by_spacing(sample)
    if len(sample.run_of):
        yield RunNoise.of(sample)
    if residuals.density_wanted and residuals.terrain.any():
        yield FreeDensity.of_any_rock()


def _levels_in_doubt(problem: Problem, scope: Scope) -> Iterator[Component]:
    """Those that the fit begins with, so that none of them can pass for signal."""
    residuals = problem.residuals
    if scope.offsets:
        yield from wrong_levels(problem)
    if residuals.on_ground.any() and residuals.terrain.any() and not residuals.density_wanted:
        yield Density.of_any_rock()
