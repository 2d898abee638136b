"""The search for a survey's most probable model: its components, and the order of their trials."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...data.base.arrays import Floats
from ..components.altimetry import altimetry_errors
from ..components.bodies import bodies
from ..components.campaigns import campaign_components, campaign_datums
from ..components.density import Density, FreeDensity
from ..components.levels import candidate_levels, permanent_levels
from ..components.map_search import LAYER_GROUPS, STRENGTH_LAYERS, LayerSearch
from ..components.regional_error import regional_errors
from ..components.sample_runs import RunNoise
from ..components.sources import sloping_sources
from ..components.station_noise import noise_by_spacing
from ..components.varying_density import DensitySearch
from ..components.zones import ZoneSplit, reshaping_changes
from ..faults import registry
from ..faults.candidate import FaultSearch
from ..faults.lag import lags
from ..faults.periods import periods
from ..faults.shared_biases import shared_biases
from ..model.noise_model import NoiseModel
from ..model.problem import Problem
from ..model.spectra import SignalModel
from ..objective.component import Component
from ..objective.driver import Change, Outcome, Search, ThrottledSearch, best_fit
from ..objective.hypothesis import Hypothesis
from ..objective.maximum import DECISIVE_LOG_ODDS, Fit
from ..objective.sample import Sample
from ..objective.subsampling import with_subsample_start

# A map of the geology with a larger predicted gain in the objective is tried before the scans for
# faults and bodies, which are slow on rough ground.
_ROUGH_GROUND_GAIN = 1000.0


@dataclass(frozen=True)
class Scope:
    """Which components a fit may have."""

    #: A map of the signal's strength.
    geology: bool = False
    #: Maps of the spectrum and the strike too, and compact bodies.
    adaptive: bool = False
    #: The faults of `FAULT_SCANS`, and time lags.
    faults: bool = False
    #: The offsets of surveys and campaigns, and the stations' regional error.
    offsets: bool = False
    #: A map of the terrain's density.
    varying_density: bool = False
    #: A source surface that is not level.
    relief: bool = False


def most_probable(
    problem: Problem,
    signal: SignalModel,
    noise: NoiseModel,
    average: float | None,
    scope: Scope,
    values: Floats | None = None,
) -> Outcome:
    """Maximises the objective over parameters and components. ``values`` are starting values for
    the parameters of the signal and the noise."""
    sample = Sample.of(problem, problem.solved_block(average))
    levels = list(_optional_levels(problem, scope))
    start = Hypothesis.first(
        sample, signal, noise, [*_required_components(sample, scope), *levels], values
    )
    optional = [*levels, *shared_biases(problem)]
    faults = FaultSearch(registry.FAULT_SCANS, scope.geology)
    layers = LayerSearch(LAYER_GROUPS if scope.adaptive else [STRENGTH_LAYERS])
    new_layers, new_bodies = ThrottledSearch(layers), ThrottledSearch(bodies)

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
        """Changes of the geology and faults, in this order:

        A map of very rough ground, whose misfits would otherwise pass for faults. Then the clear
        faults, each of which has already beaten a body in its place. Then maps and bodies. Last the
        uncertain faults.
        """
        past_first_round = (
            not scope.geology
            or bool(fit.hypothesis.of_kind(ZoneSplit))
            or any(each.local for each in fit.hypothesis.components)
        )
        geology_changes = [] if past_first_round else new_layers(fit)
        if geology_changes and geology_changes[0].predicted_gain > _ROUGH_GROUND_GAIN:
            yield geology_changes[0]
        changes = list(faults(fit)) if scope.faults or scope.adaptive else []
        clear = [each for each in changes if each.predicted_gain > 2 * DECISIVE_LOG_ODDS]
        if scope.faults and clear:
            yield from _ranked(*clear, *geology_changes)
        if scope.geology and past_first_round:
            geology_changes = new_layers(fit)
        # Bodies would mimic any clear faults that are left in the data.
        if scope.adaptive and (scope.faults or not clear):
            geology_changes += new_bodies(fit)
        yield from _ranked(*geology_changes)
        yield from (each for each in changes if scope.faults and each not in clear)

    stages: list[list[Search]] = [
        [campaign_datums],
        [additions, removals],
        [periods, *[sloping_sources] * scope.relief],
        [layers.restart] * scope.geology,
        [lags] * scope.faults,
        [ground_and_faults],
        [DensitySearch()] * scope.varying_density,
        [reshaping_changes],
        [additions, removals],
    ]
    return best_fit(with_subsample_start(start), stages)


def _ranked(*changes: Change) -> list[Change]:
    return sorted(changes, key=lambda each: -each.predicted_gain)


def removals(fit: Fit) -> Iterator[Change]:
    """Proposes to remove all clearly needless components at once, and then each uncertain one."""
    hypothesis = fit.hypothesis
    predicted_gains = {
        each: hypothesis.cost(each, present=True) - each.gain(fit)
        for each in hypothesis.of_kind(Component)
        if each.expected is not None
    }
    ranked = sorted(predicted_gains, key=predicted_gains.__getitem__, reverse=True)
    needless = [
        each for each in ranked if predicted_gains[each] > (0 if each.local else DECISIVE_LOG_ODDS)
    ]
    if len(needless) > 1:
        yield Change.removing(hypothesis, needless, sum(map(predicted_gains.__getitem__, needless)))
    for each in ranked:
        if predicted_gains[each] > -DECISIVE_LOG_ODDS:
            yield Change.removing(hypothesis, [each], predicted_gains[each])


def _required_components(sample: Sample, scope: Scope) -> Iterator[Component]:
    residuals = sample.problem.residuals
    if scope.offsets:
        yield from permanent_levels(sample.problem)
        yield from regional_errors(sample)
    yield from campaign_components(sample, with_ties=scope.offsets)
    yield from altimetry_errors(sample)
    yield from noise_by_spacing(sample)
    if len(sample.run_of):
        yield RunNoise.of(sample)
    if residuals.density_wanted and residuals.terrain.any():
        yield FreeDensity.with_rock_prior()


def _optional_levels(problem: Problem, scope: Scope) -> Iterator[Component]:
    """Offsets and a density error that the fit starts with, so that none of them can pass for
    signal. It removes those that the data do not need."""
    residuals = problem.residuals
    if scope.offsets:
        yield from candidate_levels(problem)
    if residuals.on_ground.any() and residuals.terrain.any() and not residuals.density_wanted:
        yield Density.with_rock_prior()
