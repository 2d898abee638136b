"""The along-track filter where none is given, and a check of one that is.

A spectrum along the lines cannot tell a filter from a smooth field with smooth noise. It only
suggests a shape. The likelihood then says whether the signal went through it too.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from ...data.filters import Filter
from ...data.findings import Finding
from ...errors import warn
from ...interface.residuals import Residuals
from ...lines.filter_shape import BETTER_FIT, TrackSpectrum
from ..effects.effect import critical
from ..model.patches import Layout
from .estimation import Fitted
from .posterior import FIRST_PATCHES, climb, quick_layout

# The factor between trial widths, and so the least by which two filters differ.
_SPREAD = 1.25


def with_filters(fitted: Fitted) -> tuple[Residuals, list[Finding]]:
    """The residuals with the filters that the data show. A given one is only checked."""
    residuals, findings = fitted.problem.residuals, []
    for number, data_set in enumerate(residuals.data_sets):
        if (found := _other_filter(fitted, number)) is None:
            continue
        along_track, std = found
        shown = f"{along_track} (± {std:.2g} s)"
        if data_set.filter:
            kind = "wrong filter"
            text = f"the data contradict the filter {data_set.filter}, and suggest {shown}"
            warn(f"{data_set.name}: {text}")
        else:
            kind = "filter"
            text = f"the along-track filter is estimated as {shown}, and the fit allows for it"
            residuals = residuals.filtered(number, along_track)
        findings.append(Finding(kind, data_set.name, along_track.seconds, std, "s", text))
    return residuals, findings


def _other_filter(fitted: Fitted, number: int) -> tuple[Filter, float] | None:
    """One that suits this data set clearly better, and the standard deviation of its seconds."""
    problem, estimate = fitted.problem, fitted.estimate
    residuals, step = problem.residuals, problem.samplings[number].step
    data_set = residuals.data_sets[number]
    given = data_set.filter
    if data_set.ground or not data_set.timed:
        return None
    smoothing = estimate.noise.smoothing_seconds(estimate.noise_values, number)
    if given is None and smoothing is None:
        return None
    rows = residuals.data_set == number
    observed = (problem.sound_values + residuals.removed)[rows]
    spectrum = TrackSpectrum.of(observed, residuals.line[rows], problem.sample_number[rows], step)
    if given is not None:
        return _against(given, spectrum, fitted, number) if spectrum else None

    # White noise through a Gaussian has a Gaussian covariance that is wider by the root of 2.
    suggested = Filter("gaussian", (smoothing or 0) / np.sqrt(2))
    if spectrum and (best := spectrum.best()).misfit < spectrum.fit(suggested).misfit - BETTER_FIT:
        suggested = best.filter
    trials = _Trials(fitted, number, suggested)

    @cache
    def evidence(widening: int) -> float:
        return trials.evidence(replace(suggested, seconds=suggested.seconds * _SPREAD**widening))

    unfiltered = trials.evidence(None)
    least = unfiltered + critical(10) ** 2 / 2  # there are some ten distinct filters
    if evidence(0) < unfiltered or max(evidence(0), evidence(-1)) < least:
        return None
    top = 0
    while abs(top) < 3 and (higher := max(top, top - 1, top + 1, key=evidence)) != top:
        top = higher
    # A parabola in the logarithm of the width; the suggestion itself counts as one unit of it.
    narrow, middle, wide = map(evidence, (top - 1, top, top + 1))
    curvature = max(2 * middle - narrow - wide, 0.0) + 1
    shift = top + float(np.clip((wide - narrow) / 2 / curvature, -1, 1))
    seconds = float(f"{suggested.seconds * _SPREAD**shift:.3g}")
    return replace(suggested, seconds=seconds), seconds * np.log(_SPREAD) / np.sqrt(curvature)


def _against(
    given: Filter, spectrum: TrackSpectrum, fitted: Fitted, number: int
) -> tuple[Filter, float] | None:
    """The reference has been through the given filter, so the likelihood only confirms."""
    own = spectrum.fit(given).misfit
    if own < 2 * BETTER_FIT:
        return None
    suggested, misfit = spectrum.best()
    ratio = suggested.half_gain_period(spectrum.step) / given.half_gain_period(spectrum.step)
    if abs(np.log(ratio)) < np.log(_SPREAD) or own < misfit + BETTER_FIT:
        return None
    trials = _Trials(fitted, number, suggested)
    if trials.evidence(suggested) < trials.evidence(given) + critical(10) ** 2:
        return None
    return suggested, suggested.seconds * np.log(_SPREAD)


class _Trials:
    """The evidence for one data set's filters, all on the same averaged observations."""

    def __init__(self, fitted: Fitted, number: int, widest: Filter) -> None:
        self._fitted, self._number = fitted, number
        problem, sampling = fitted.problem, fitted.problem.samplings[number]
        self._block = list(problem.averaged.block)
        least = int(widest.half_gain_period(sampling.step) / sampling.step / 8)
        self._block[number] = max(self._block[number], min(least, sampling.longest // 8))
        self._layout: Layout | None = None

    def evidence(self, along_track: Filter | None) -> float:
        problem, estimate, number = self._fitted.problem, self._fitted.estimate, self._number
        residuals, samplings = problem.residuals, list(problem.samplings)
        weights = along_track.weights(samplings[number].step) if along_track else np.ones(1)
        samplings[number] = replace(samplings[number], filter_weights=weights)
        if along_track and residuals.data_sets[number].filter is None:
            residuals = residuals.filtered(number, along_track)
        trial = replace(problem, residuals=residuals, samplings=samplings)
        trial = trial.in_frame(problem.frame, problem.clearance, True, self._block)
        trial = replace(trial, roughnesses=problem.roughnesses)
        self._layout = self._layout or quick_layout(trial)
        layout = replace(self._layout, problem=trial, design=trial.averaged)
        noise = estimate.noise.with_samplings(samplings)
        values = noise.values_from(estimate.noise, estimate.noise_values)
        start = replace(estimate, noise=noise).with_values(noise=values)
        return climb(layout, start, FIRST_PATCHES, steps=8, tolerance=0.7)[1]
