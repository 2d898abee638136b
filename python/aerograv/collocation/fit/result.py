"""The most probable model and its uncertain components, in the form that the solver takes."""

from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.findings import Finding
from ...runtime import core_execution
from ..components.campaigns import campaign_table
from ..components.density import Density
from ..components.levels import (
    GravityMean,
    Level,
    NetworkDatum,
    Offset,
    WrongDatum,
    candidate_levels,
)
from ..components.regional_error import SamplingBias
from ..components.varying_density import VaryingDensity, with_known_variation
from ..components.zones import undirected
from ..faults.periods import Period
from ..model.estimate import Estimate
from ..model.problem import VISIBLE_DECAY, Problem
from ..model.shared_errors import SharedErrors, SharedEstimate
from ..model.sparse import Sparse
from ..model.spectra import CutSpectrum
from ..objective.component import Component, Corrections
from ..objective.driver import Outcome
from ..objective.hypothesis import Hypothesis
from ..objective.maximum import Fit
from .axes import wrong_axes
from .contradictions import wrong_scales, wrong_sigmas
from .cross_validation import WithheldStatistics
from .effect_errors import EffectErrors
from .left_out import left_out
from .line_precision import line_stds
from .mapping import resolved_map, signal_maps

Kind = TypeVar("Kind", bound=Component)
# The most uncertain faults that enter the error bars. Each costs one more large solve.
_MAX_FAULT_PATTERNS = 5
# An uncertain fault that changes no row by more than this is left out of the error bars. In units
# of the instrument's usual noise.
_NEGLIGIBLE_PATTERN = 0.02


@dataclass(frozen=True)
class CollocationFit:
    """A survey's whole model, before the large solve."""

    problem: Problem
    estimate: Estimate
    corrections: Corrections
    #: Each has the posterior of its effects, and its probability.
    components: tuple[Component, ...]
    #: The terrain's density as the data alone tell it, whether or not that is applied.
    density: Density | None
    withheld: WithheldStatistics
    #: Rows of the standard deviations of each line's bias and drift.
    line_std: Floats
    #: Rows of each observation's left-out residual and its standard deviation.
    left_out: Floats
    findings: tuple[Finding, ...]
    record: dict[str, Any]
    effects: EffectErrors
    #: Whether the error bars are to follow the signal's local strength.
    local_scale: bool = True
    #: Messages on the signs, axes, scales and stated errors that the data contradict.
    contradictions: tuple[str, ...] = ()
    campaigns: tuple[dict[str, Any], ...] = ()

    @classmethod
    def of(cls, outcome: Outcome) -> Self:
        fit = outcome.fit
        problem, residuals = fit.sample.problem, fit.sample.problem.residuals
        by_key = {each.key: each for each in fit.hypothesis.of_kind(Component)}
        for each in outcome.undecided:
            by_key[each.key] = replace(by_key.get(each.key, each), probability=each.probability)
        components = tuple(
            with_known_variation(fit, each) if isinstance(each, Density) else each
            for each in map(fit.estimated, by_key.values())
        )
        corrections, fault_patterns = _averaged_corrections(fit, components)
        findings = [
            reported
            for each in components
            for finding in each.findings(fit)
            for reported in finding.as_probable(each.probability)
        ]
        if varying := corrections.density_variation:
            findings = [each for each in findings if each.kind != "density"]
            findings += [
                each.finding(problem, varying)
                for each in components
                if isinstance(each, VaryingDensity)
            ]
        density = None
        if residuals.terrain.any():
            applied = [each for each in components if isinstance(each, Density)]
            density = applied[0] if applied else fit.estimated(Density.unbounded())
            if not fit.hypothesis.of_kind(Density):
                components = _with_unapplied_density(fit, components)
        problem, estimate = _solver_estimate(fit, corrections, fault_patterns)
        contradictions = (
            *wrong_axes(outcome.plain.hypothesis, fit),
            *wrong_scales(fit, problem, estimate),
            *wrong_sigmas(fit),
        )
        effects = EffectErrors.of(fit, components)
        if not fit.hypothesis.of_kind(Level) and not problem.levels.any():
            effects = effects.with_errors([_offset_left_in(fit) * problem.gravity_means])
        checks = WithheldStatistics.of(fit), line_stds(fit), left_out(fit)
        return cls(
            problem,
            estimate,
            corrections,
            components,
            density,
            *checks,
            tuple(findings),
            outcome.record(),
            effects,
            contradictions=contradictions,
            campaigns=tuple(campaign_table(fit)),
        )

    def with_shared_errors(self, found: SharedEstimate) -> Self:
        """With the large solve's estimate of the shared errors added to the corrections."""
        residuals, before = self.problem.residuals, self.corrections
        if not self.estimate.shared:
            return self
        gravity = residuals.gravity_sets[residuals.data_set]
        bias = np.zeros(len(residuals))
        if found.sampling_bias:
            sites = self.problem.frame.sites(residuals.points[gravity])
            bias[gravity] = found.sampling_bias.at(sites.x, sites.y)
        corrections = replace(
            before,
            of_lines=before.of_lines + found.errors - found.datum * gravity - bias,
            datum=before.datum + found.datum,
            sampling_bias=bias,
        )
        return replace(
            self, corrections=corrections, estimate=self.estimate.less_shared(found.errors)
        )

    def of_kind(self, kind: type[Kind]) -> list[Kind]:
        return [each for each in self.components if isinstance(each, kind)]


def _with_unapplied_density(fit: Fit, components: tuple[Component, ...]) -> tuple[Component, ...]:
    """The components with a density for the error bars, where the fit has none.

    A given density is no more certain than the data make it, and the part of their estimate that is
    not applied counts as an error too.
    """
    share = sum(each.probability for each in components if isinstance(each, Density))
    found = fit.estimated(Density.with_rock_prior())
    std = np.hypot(found.stds, (1 - share) * found.effects)
    others = (each for each in components if not isinstance(each, Density))
    return (*others, replace(found, effects=share * found.effects, stds=std))


def _offset_left_in(fit: Fit) -> float:
    """In mGal, the largest offset of a survey that the user chose not to remove."""
    problem, sizes = fit.sample.problem, [0.0]
    for each in candidate_levels(problem):
        if isinstance(each, Offset) and problem.residuals.data_sets[each.data_sets[0]].is_gravity:
            size, std = fit.estimated(each).size
            sizes.append(abs(size) * (abs(size) > 2 * std))
    return max(sizes)


def _averaged_corrections(
    fit: Fit, components: tuple[Component, ...]
) -> tuple[Corrections, list[Floats]]:
    """The corrections of all components, and the largest error patterns of the uncertain ones.

    An effect d with the probability p is applied as p d. Its pattern is sqrt(p (1 - p)) d, whose
    square is the variance of that choice.
    """
    corrections, patterns = Corrections.none(len(fit.sample.problem.residuals)), []
    for each in sorted(components, key=lambda each: each.comes_last):
        if each.variation is not None or each.probability == 1:
            each.correct(fit, corrections)
            continue
        before = {name: np.copy(getattr(corrections, name)) for name in Corrections.EFFECTS}
        errors, share = corrections.instrument, each.probability
        each.correct(fit, corrections)
        patterns.append(np.sqrt(share * (1 - share)) * (corrections.instrument - errors))
        for name, old in before.items():
            setattr(corrections, name, old + share * (getattr(corrections, name) - old))
    problem = fit.sample.problem
    usual = np.sqrt([each.usual_noise for each in problem.samplings])[problem.residuals.data_set]
    patterns = [
        each
        for each in (*patterns, corrections.outlier_pattern)
        if np.abs(each / usual).max() > _NEGLIGIBLE_PATTERN
    ]
    return corrections, sorted(patterns, key=lambda each: -np.sum((each / usual) ** 2))[
        :_MAX_FAULT_PATTERNS
    ]


def _log_mean_ratios(hypothesis: Hypothesis) -> Floats:
    """The logarithm of each variance's posterior mean over its mode; see
    ``aerograv::log_mean_ratios``.

    The strike is left out, since a fit with a strike holds the spectrum's shape fixed, and so does
    not show how well that is known.
    """
    assembled, keys = undirected(hypothesis).assembled(), hypothesis.noise.keys
    is_variance = [*hypothesis.signal.is_variance, *(aspect == "std" for *_, aspect in keys)]
    return assembled.objective.log_mean_ratios(assembled.start, is_variance, core_execution())


def _solver_estimate(
    fit: Fit, corrections: Corrections, fault_patterns: list[Floats]
) -> tuple[Problem, Estimate]:
    """The problem with its source surface at the top of the sources, and the estimate with the
    spectrum as its mean over the survey."""
    hypothesis = fit.hypothesis
    problem, signal, values = hypothesis.sample.problem, hypothesis.signal, hypothesis.signal_values
    maps, scale, mean_gain = signal_maps(hypothesis)
    deepening = signal.deepening(values)
    values = signal.scaled(values, lambda k: mean_gain(k) * np.exp(2 * k * deepening))
    if deepening:
        frame = replace(problem.frame, base=problem.frame.base - deepening)
        problem = replace(
            problem.with_equations(problem.residuals, frame), clearance=problem.clearance_in(frame)
        )
        top = max(VISIBLE_DECAY / problem.clearance, 2 * signal.band.reference)
        if top < signal.band.top:
            signal = CutSpectrum(replace(signal.band, top=top), signal)
    of_noise = hypothesis.noise_values
    for each in hypothesis.of_kind(Period):
        of_noise = each.in_noise(hypothesis.noise, of_noise)
    plain = Estimate.plain(problem, signal, hypothesis.noise, np.r_[values, of_noise])
    return problem, replace(
        plain,
        explained=corrections.instrument + corrections.earth(problem.residuals),
        stated=plain.stated + corrections.variance,
        gain=corrections.gain,
        flagged=plain.flagged | corrections.flagged,
        expected_values=np.r_[values, hypothesis.noise_values] + _log_mean_ratios(hypothesis),
        scale=scale,
        maps=maps,
        resolved=resolved_map(fit),
        fault_patterns=tuple(fault_patterns),
        shared=_shared_errors(fit),
    )


def _shared_errors(fit: Fit) -> SharedErrors | None:
    shared = [each for each in fit.hypothesis.of_kind(Component) if each.is_shared]
    if not shared:
        return None
    shared.sort(key=lambda each: each.variation is not None)
    parts = [each.root_covariance(fit.sample) for each in shared]
    sizes = np.array([each.columns for each in parts])
    # Where gravity keeps a wrong datum, it keeps all of the constant.
    kept = (GravityMean, NetworkDatum) if fit.hypothesis.of_kind(WrongDatum) else GravityMean
    datum = [np.exp(each.values[0] / 2) * isinstance(each, kept) for each in shared]
    return SharedErrors(
        Sparse.hstack(parts).at_rows(fit.sample.nearest),
        np.repeat(datum, sizes),
        np.repeat([isinstance(each, SamplingBias) for each in shared], sizes),
        int(sizes @ [each.variation is None for each in shared]),
    )
