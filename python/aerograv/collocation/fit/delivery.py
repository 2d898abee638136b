"""The most probable model, with its doubtful rivals, in the form that the solver takes."""

from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.findings import Finding
from ...runtime import native
from ..components.campaigns import campaign_table
from ..components.density import Density
from ..components.geology import undirected
from ..components.levels import Level, Mean, NetworkDatum, Offset, WrongDatum, wrong_levels
from ..components.regional_error import SamplingBias
from ..components.varying_density import VaryingDensity, with_known_variation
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
from .cross_validation import Withheld
from .effect_errors import EffectErrors
from .left_out import left_out
from .line_precision import line_stds
from .mapping import resolved_map, signal_maps

Kind = TypeVar("Kind", bound=Component)
# Each takes a solution of its own.
_MOST_DOUBTS = 5
# In units of the instrument's usual noise, a doubt that is not worth it.
_NEGLIGIBLE = 0.02


@dataclass(frozen=True)
class Fitted:
    """A survey's whole model, before the large solve."""

    problem: Problem
    estimate: Estimate
    corrections: Corrections
    #: With the posterior of their effects, and with their probabilities.
    components: tuple[Component, ...]
    #: The terrain's density as the data alone tell it, whether or not that is applied.
    density: Density | None
    withheld: Withheld
    #: Rows of the standard deviations of each line's bias and drift.
    line_std: Floats
    #: Rows of each observation's left-out residual and its standard deviation.
    left_out: Floats
    findings: tuple[Finding, ...]
    record: dict[str, Any]
    effects: EffectErrors
    #: Whether the error bars are to follow the signal's local strength.
    local_scale: bool = True
    #: What the data contradict: signs, axes, scales and stated errors.
    contradictions: tuple[str, ...] = ()
    campaigns: tuple[dict[str, Any], ...] = ()

    @classmethod
    def of(cls, outcome: Outcome) -> Self:
        fit = outcome.fit
        problem, residuals = fit.sample.problem, fit.sample.problem.residuals
        by_key = {each.key: each for each in fit.hypothesis.of_kind(Component)}
        for each in outcome.doubtful:
            by_key[each.key] = replace(by_key.get(each.key, each), probability=each.probability)
        components = tuple(
            with_known_variation(fit, each) if isinstance(each, Density) else each
            for each in map(fit.estimated, by_key.values())
        )
        corrections, doubts = _mixed(fit, components)
        findings = [
            told
            for each in components
            for finding in each.findings(fit)
            for told in finding.as_probable(each.probability)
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
        problem, estimate = _estimate(fit, corrections, doubts)
        contradictions = (
            *wrong_axes(outcome.plain.hypothesis, fit),
            *wrong_scales(fit, problem, estimate),
            *wrong_sigmas(fit),
        )
        effects = EffectErrors.of(fit, components)
        if not fit.hypothesis.of_kind(Level) and not problem.levels.any():
            effects = effects.with_errors([_offset_left_in(fit) * problem.gravity_means])
        checks = Withheld.of(fit), line_stds(fit, corrections.gain), left_out(fit)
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
        residuals, own = self.problem.residuals, self.corrections
        if not self.estimate.shared:
            return self
        gravity = np.array([each.is_gravity for each in residuals.data_sets])[residuals.data_set]
        bias = np.zeros(len(residuals))
        if found.sampling_bias:
            sites = self.problem.frame.sites(residuals.points[gravity])
            bias[gravity] = found.sampling_bias.at(sites.x, sites.y)
        corrections = replace(
            own,
            of_lines=own.of_lines + found.errors - found.datum * gravity - bias,
            datum=own.datum + found.datum,
            sampling_bias=bias,
        )
        return replace(
            self, corrections=corrections, estimate=self.estimate.less_shared(found.errors)
        )

    def of_kind(self, kind: type[Kind]) -> list[Kind]:
        return [each for each in self.components if isinstance(each, kind)]


def _with_unapplied_density(fit: Fit, components: tuple[Component, ...]) -> tuple[Component, ...]:
    """A density that was given is no more certain than the data make it, and any part of their
    estimate that is not applied is an error too."""
    share = sum(each.probability for each in components if isinstance(each, Density))
    found = fit.estimated(Density.of_any_rock())
    std = np.hypot(found.stds, (1 - share) * found.effects)
    others = (each for each in components if not isinstance(each, Density))
    return (*others, replace(found, effects=share * found.effects, stds=std))


def _offset_left_in(fit: Fit) -> float:
    """In mGal, the largest offset of a survey that the user chose not to remove."""
    problem, sizes = fit.sample.problem, [0.0]
    for each in wrong_levels(problem):
        if isinstance(each, Offset) and problem.residuals.data_sets[each.data_sets[0]].is_gravity:
            size, std = fit.estimated(each).size
            sizes.append(abs(size) * (abs(size) > 2 * std))
    return max(sizes)


def _mixed(fit: Fit, components: tuple[Component, ...]) -> tuple[Corrections, list[Floats]]:
    """An effect d with the probability p counts as p d, and has the variance p (1 - p) d^2."""
    corrections, doubts = Corrections.none(len(fit.sample.problem.residuals)), []
    for each in sorted(components, key=lambda each: each.comes_last):
        if each.variation is not None or each.probability == 1:
            each.correct(fit, corrections)
            continue
        before = {name: np.copy(getattr(corrections, name)) for name in Corrections.EFFECTS}
        errors, share = corrections.instrument, each.probability
        each.correct(fit, corrections)
        doubts.append(np.sqrt(share * (1 - share)) * (corrections.instrument - errors))
        for name, old in before.items():
            setattr(corrections, name, old + share * (getattr(corrections, name) - old))
    problem = fit.sample.problem
    usual = np.sqrt([each.usual_noise for each in problem.samplings])[problem.residuals.data_set]
    doubts = [
        each for each in (*doubts, corrections.doubt) if np.abs(each / usual).max() > _NEGLIGIBLE
    ]
    return corrections, sorted(doubts, key=lambda each: -np.sum((each / usual) ** 2))[:_MOST_DOUBTS]


def _log_mean_ratios(hypothesis: Hypothesis) -> Floats:
    """See ``aerograv::log_mean_ratios``. A directed spectrum keeps its shape in a fit, so how well
    that is known shows only without the strike."""
    assembled, keys = undirected(hypothesis).assembled(), hypothesis.noise.keys
    is_variance = [*hypothesis.signal.is_variance, *(aspect == "std" for *_, aspect in keys)]
    return assembled.objective.log_mean_ratios(assembled.start, is_variance, native())


def _estimate(fit: Fit, corrections: Corrections, doubts: list[Floats]) -> tuple[Problem, Estimate]:
    """With the base at the top of the sources, and the spectrum as its mean over the survey."""
    hypothesis = fit.hypothesis
    problem, signal, values = hypothesis.sample.problem, hypothesis.signal, hypothesis.signal_values
    maps, scale, mean_gain = signal_maps(hypothesis)
    deeper = signal.deepening(values)
    values = signal.scaled(values, lambda k: mean_gain(k) * np.exp(2 * k * deeper))
    if deeper:
        frame = replace(problem.frame, base=problem.frame.base - deeper)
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
        doubts=tuple(doubts),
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
    kept = (Mean, NetworkDatum) if fit.hypothesis.of_kind(WrongDatum) else Mean
    datum = [np.exp(each.values[0] / 2) * isinstance(each, kept) for each in shared]
    return SharedErrors(
        Sparse.beside(parts).at_rows(fit.sample.nearest),
        np.repeat(datum, sizes),
        np.repeat([isinstance(each, SamplingBias) for each in shared], sizes),
        int(sizes @ [each.variation is None for each in shared]),
    )
