"""Estimates the along-track filter where none is given, and checks one that is.

A spectrum along the lines cannot tell a filter from a smooth field with smooth noise. It only
suggests shapes, and the objective decides whether the signal went through one too. The length of
the means must suit the filter, so this is settled first, on the pilot's parts of the survey. The
fit then goes on as if the filter had been stated.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from ...data.base.findings import Finding
from ...data.flight.filters import Filter
from ...data.flight.tracks import NOMINAL_SPEED
from ...errors import warn
from ...interface.residuals import Residuals
from ...lines.filter_shape import TrackSpectrum, suggest_filters
from ..model.noise_model import NoiseModel
from ..model.problem import Problem, SampledResiduals
from ..objective.component import Component
from ..objective.driver import Change, best_fit, probability_of
from ..objective.hypothesis import Hypothesis
from ..objective.maximum import DECISIVE_LOG_ODDS, Fit
from .pilot import pilot_hypothesis
from .tables import data_sets_by_table

# The ratio of one trial width to the next.
_WIDTH_STEP = 1.08
# A given filter is reported as wrong only if its half-gain period is off by at least this factor.
_MIN_WRONG_RATIO = 1.25
# The cost of a filter: the logarithm of the number of filters that the data tell apart.
_LOG_DISTINCT_FILTERS = 3.5
# The standard deviation of the logarithm of a width that the along-track spectrum suggests.
_SUGGESTED_LOG_WIDTH_STD = 0.025
# Data with more white noise, as a share of the instrument's usual noise, count as unfiltered.
_MAX_WHITE_SHARE = 0.3


@dataclass(frozen=True, eq=False, kw_only=True)
class TrialFilter(Component):
    """A filter for one table's channels, in place of the one that was given, if any."""

    expected: ClassVar[float | None] = 0.3

    data_sets: list[int]
    filter: Filter
    #: The pilot's residuals as they were given.
    given: Residuals
    #: The whole lines that the pilot's rows lie on, and the indices of those rows among them.
    whole_lines: tuple[Residuals, np.ndarray]

    def with_updated_equations(self, hypothesis: Hypothesis) -> Hypothesis:
        """With this filter in the equations. The reference is filtered too, unless it has already
        been through a given filter."""
        lines, rows = self.whole_lines
        for number in self.data_sets:
            kept = lines.data_sets[number].filter
            lines = (replace(lines, parts=None) if kept else lines).filtered(number, self.filter)
        residuals = replace(self.given, values=lines.values[rows], data_sets=lines.data_sets)
        sample = hypothesis.sample.through(residuals, hypothesis.sample.problem.frame)
        return hypothesis.seen_as(sample).with_noise(
            hypothesis.noise.with_samplings(sample.problem.samplings)
        )


def with_filters(
    sampled: SampledResiduals, noise_model: Callable[[Problem], NoiseModel]
) -> tuple[Residuals, list[Finding]]:
    """The residuals with the filters that the data show. A given one is only checked."""
    residuals, findings = sampled.residuals, []
    for numbers in _tables_to_search(residuals):
        given, step = residuals.data_sets[numbers[0]].filter, sampled.samplings[numbers[0]].step
        if not (found := _likeliest(sampled, numbers, noise_model)):
            continue
        along_track, std = found.filter, found.filter.seconds * np.log(_WIDTH_STEP) / 2
        shown = f"{along_track} (± {std:.2g} s)"
        if not residuals.data_sets[numbers[0]].timed:
            shown += f" for a speed of {NOMINAL_SPEED:.0f} m/s"
        kind, text = (
            "filter",
            f"the along-track filter is estimated as {shown}, and the fit allows for it",
        )
        if given:
            if _is_near(along_track, given, step) or found.probability < 1:
                continue
            kind, text = (
                "wrong filter",
                f"the data contradict the filter {given}, and suggest {shown}",
            )
            warn(f"{residuals.data_sets[numbers[0]].name}: {text}")
        for number in numbers:
            finding = Finding(
                kind, residuals.data_sets[number].name, along_track.seconds, std, "s", text
            )
            findings += finding.as_probable(found.probability)
            # A filter damps long waves in proportion to the square of its width, so this width
            # applies it in proportion to its probability.
            if not given:
                residuals = residuals.filtered(
                    number, along_track.widened(np.sqrt(found.probability))
                )
    return residuals, findings


def _is_near(along_track: Filter, given: Filter, step: float) -> bool:
    return bool(
        1 / _MIN_WRONG_RATIO
        < along_track.half_gain_period(step) / given.half_gain_period(step)
        < _MIN_WRONG_RATIO
    )


def _tables_to_search(residuals: Residuals) -> list[list[int]]:
    """The flown data sets of each table, but for those that are stated to have no filter."""
    return data_sets_by_table(
        residuals, lambda each: not each.ground and bool(each.filter or not each.filter_stated)
    )


def _likeliest(
    sampled: SampledResiduals, numbers: list[int], noise_model: Callable[[Problem], NoiseModel]
) -> TrialFilter | None:
    """The most probable filter of one table's data sets, if any differs from the given one."""
    suggested, spread = _suggested_filters(sampled, numbers, noise_model)
    residuals, sampling = sampled.residuals, sampled.samplings[numbers[0]]
    stated = residuals.data_sets[numbers[0]].filter
    if not suggested or (stated and _is_near(suggested[0], stated, sampling.step)):
        return None
    sets = [
        replace(each, filter=suggested[0]) if n in numbers else each
        for n, each in enumerate(residuals.data_sets)
    ]
    start, rows = pilot_hypothesis(
        sampled,
        noise_model,
        replace(sampled, residuals=replace(residuals, data_sets=tuple(sets))),
        numbers[0],
    )
    lines = np.isin(residuals.line, residuals.line[rows])
    whole_lines = (
        _residuals_for_trials(residuals, lines, numbers, suggested[0]),
        np.searchsorted(np.flatnonzero(lines), rows),
    )
    template = TrialFilter(
        data_sets=numbers,
        filter=suggested[0],
        given=start.sample.problem.residuals,
        whole_lines=whole_lines,
        cost=_LOG_DISTINCT_FILTERS,
    )
    tried = set[Filter]()
    widths_suggested = {each.shape: each.seconds for each in reversed(suggested)}

    def other_filters(fit: Fit) -> Iterator[Change]:
        current = fit.hypothesis.of_kind(TrialFilter)
        widths = [
            each.filter.widened(factor)
            for each in current
            for factor in (1 / _WIDTH_STEP, _WIDTH_STEP)
        ]
        tried.update(each.filter for each in current)
        # The shapes are much alike, so the first tells whether there is a filter at all.
        for each in (*suggested[: None if current else 1], *widths):
            if (
                not any(each.is_like(one) for one in tried)
                and each.half_gain_period(sampling.step) > 3 * sampling.step
            ):
                standard_scores = np.log(each.seconds / widths_suggested[each.shape]) / spread
                new = replace(
                    template, filter=each, cost=_LOG_DISTINCT_FILTERS + standard_scores**2 / 2
                )
                tried.add(each)
                yield Change(
                    each,
                    np.inf,
                    partial(fit.hypothesis.changed, [new], current),
                    None if current else new,
                )

    outcome = best_fit(start, [[other_filters]])
    if found := outcome.fit.hypothesis.of_kind(TrialFilter):
        gain = outcome.fit.objective - outcome.plain.objective
        return replace(
            found[0], probability=1.0 if gain > DECISIVE_LOG_ODDS else probability_of(gain)
        )
    undecided = [each for each in outcome.undecided if isinstance(each, TrialFilter)]
    return max(undecided, key=lambda each: each.probability, default=None)


def _residuals_for_trials(
    residuals: Residuals, rows: np.ndarray, numbers: list[int], along_track: Filter
) -> Residuals:
    """The residuals at ``rows``, corrected at the lines' ends.

    A trial filter sees no reference beyond the ends of the lines. That error is computed once, with
    a filter much like all the trial ones, and taken out of the values.
    """
    exact, rough = residuals, residuals[rows]
    for number in numbers if residuals.data_sets[numbers[0]].filter is None else ():
        exact, rough = exact.filtered(number, along_track), rough.filtered(number, along_track)
    return replace(
        residuals[rows], values=residuals.values[rows] + exact.values[rows] - rough.values
    )


def _suggested_filters(
    sampled: SampledResiduals, numbers: list[int], noise_model: Callable[[Problem], NoiseModel]
) -> tuple[list[Filter], float]:
    """Filters that the along-track spectra or the fitted noise suggest, and the standard deviation
    of the logarithm of their widths."""
    residuals, sampling = sampled.residuals, sampled.samplings[numbers[0]]
    if sampling.longest < 16:
        return [], np.inf
    observed, given = (
        sampled.despiked_values + residuals.removed,
        residuals.data_sets[numbers[0]].filter,
    )
    spectra = [
        spectrum
        for rows in map(residuals.rows_of, numbers)
        if (
            spectrum := TrackSpectrum.of(
                observed[rows], residuals.line[rows], sampled.sample_number[rows], sampling.step
            )
        )
    ]
    white = spectra[0].white_std if spectra else sampled.white_std(numbers[0])
    if white > _MAX_WHITE_SHARE * np.sqrt(sampling.usual_noise) and not given:
        return [], np.inf
    if (shapes := suggest_filters(spectra, given) if spectra else []) or given:
        return shapes, _SUGGESTED_LOG_WIDTH_STD
    # White noise through a Gaussian has a Gaussian covariance that is wider by the root of 2.
    plain = Fit.of(pilot_hypothesis(sampled, noise_model, sampled, numbers[0])[0]).hypothesis
    seconds = plain.noise.smoothing_seconds(plain.noise_values, numbers[0])
    return [Filter("gaussian", 1.0).widened(seconds / np.sqrt(2))] if seconds else [], np.inf
