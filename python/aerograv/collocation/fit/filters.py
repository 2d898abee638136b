"""The along-track filter where none is given, and a check of one that is.

A spectrum along the lines cannot tell a filter from a smooth field with smooth noise. It only
suggests shapes, and the objective says whether the signal went through one too. The length of the
means must suit the filter, so this is settled on the pilot's parts of the survey. The fit then goes
on as if the filter had been stated.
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
from ...lines.filter_shape import TrackSpectrum, suggested_shapes
from ..model.noise_model import NoiseModel
from ..model.problem import Problem, Sampled
from ..objective.component import Component
from ..objective.driver import Change, best_fit, probability_of
from ..objective.hypothesis import Hypothesis
from ..objective.maximum import DOUBT, Fit
from .pilot import pilot_hypothesis

# The factor between trial widths, and the least by which a given filter must be wrong.
_STEP, _WRONG = 1.08, 1.25
# The logarithm of the number of filters that the data tell apart.
_DISTINCT = 3.5
# The standard deviation of the logarithm of a width that the single samples suggest.
_SUGGESTED_TO = 0.025
# Values with more white noise, as a share of the usual, have been through no filter.
_MOST_WHITE = 0.3


@dataclass(frozen=True, eq=False, kw_only=True)
class AlongTrack(Component):
    """The filter of one file's channels, in place of the one that was given, if any."""

    expected: ClassVar[float | None] = 0.3

    data_sets: list[int]
    filter: Filter
    #: The pilot's residuals as they were given; and their whole lines, with its rows among those.
    given: Residuals
    whole: tuple[Residuals, np.ndarray]

    def placed(self, hypothesis: Hypothesis) -> Hypothesis:
        """The reference has been through any given filter, and stays as it is."""
        lines, rows = self.whole
        for number in self.data_sets:
            kept = lines.data_sets[number].filter
            lines = (replace(lines, parts=None) if kept else lines).filtered(number, self.filter)
        residuals = replace(self.given, values=lines.values[rows], data_sets=lines.data_sets)
        sample = hypothesis.sample.through(residuals, hypothesis.sample.problem.frame)
        return hypothesis.seen_as(sample).with_noise(
            hypothesis.noise.with_samplings(sample.problem.samplings)
        )


def with_filters(
    sampled: Sampled, noise_model: Callable[[Problem], NoiseModel]
) -> tuple[Residuals, list[Finding]]:
    """The residuals with the filters that the data show. A given one is only checked."""
    residuals, findings = sampled.residuals, []
    for numbers in _files(residuals):
        given, step = residuals.data_sets[numbers[0]].filter, sampled.samplings[numbers[0]].step
        if not (found := _likeliest(sampled, numbers, noise_model)):
            continue
        along_track, std = found.filter, found.filter.seconds * np.log(_STEP) / 2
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
            if not given:  # the share of a long wave that a filter takes goes with its square
                residuals = residuals.filtered(
                    number, along_track.widened(np.sqrt(found.probability))
                )
    return residuals, findings


def _is_near(along_track: Filter, given: Filter, step: float) -> bool:
    return bool(
        1 / _WRONG < along_track.half_gain_period(step) / given.half_gain_period(step) < _WRONG
    )


def _files(residuals: Residuals) -> list[list[int]]:
    files: dict[int, list[int]] = {}
    for number, each in enumerate(residuals.data_sets):
        if not each.ground and (each.filter or not each.filter_stated):
            files.setdefault(-1 - number if each.table is None else each.table, []).append(number)
    return list(files.values())


def _likeliest(
    sampled: Sampled, numbers: list[int], noise_model: Callable[[Problem], NoiseModel]
) -> AlongTrack | None:
    suggested, spread = _suggested(sampled, numbers, noise_model)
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
    whole = (
        _for_trials(residuals, lines, numbers, suggested[0]),
        np.searchsorted(np.flatnonzero(lines), rows),
    )
    blank = AlongTrack(
        data_sets=numbers,
        filter=suggested[0],
        given=start.sample.problem.residuals,
        whole=whole,
        cost=_DISTINCT,
    )
    tried = set[Filter]()
    widths_suggested = {each.shape: each.seconds for each in reversed(suggested)}

    def others(fit: Fit) -> Iterator[Change]:
        held = fit.hypothesis.of_kind(AlongTrack)
        widths = [each.filter.widened(factor) for each in held for factor in (1 / _STEP, _STEP)]
        tried.update(each.filter for each in held)
        # The shapes are much alike, so the first tells whether there is a filter at all.
        for each in (*suggested[: None if held else 1], *widths):
            if (
                not any(each.is_like(one) for one in tried)
                and each.half_gain_period(sampling.step) > 3 * sampling.step
            ):
                away = np.log(each.seconds / widths_suggested[each.shape]) / spread
                new = replace(blank, filter=each, cost=_DISTINCT + away**2 / 2)
                tried.add(each)
                yield Change(
                    each,
                    np.inf,
                    partial(fit.hypothesis.changed, [new], held),
                    None if held else new,
                )

    outcome = best_fit(start, [[others]])
    if found := outcome.fit.hypothesis.of_kind(AlongTrack):
        gain = outcome.fit.objective - outcome.plain.objective
        return replace(found[0], probability=1.0 if gain > DOUBT else probability_of(gain))
    doubtful = [each for each in outcome.doubtful if isinstance(each, AlongTrack)]
    return max(doubtful, key=lambda each: each.probability, default=None)


def _for_trials(
    residuals: Residuals, rows: np.ndarray, numbers: list[int], along_track: Filter
) -> Residuals:
    """Those rows. A trial filter knows nothing of the reference beyond the lines' ends, so the
    values are corrected for that once, with a filter that is much like the others."""
    exact, rough = residuals, residuals[rows]
    for number in numbers if residuals.data_sets[numbers[0]].filter is None else ():
        exact, rough = exact.filtered(number, along_track), rough.filtered(number, along_track)
    return replace(
        residuals[rows], values=residuals.values[rows] + exact.values[rows] - rough.values
    )


def _suggested(
    sampled: Sampled, numbers: list[int], noise_model: Callable[[Problem], NoiseModel]
) -> tuple[list[Filter], float]:
    """With the standard deviation of the logarithm of their widths."""
    residuals, sampling = sampled.residuals, sampled.samplings[numbers[0]]
    if sampling.longest < 16:
        return [], np.inf
    observed, given = (
        sampled.sound_values + residuals.removed,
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
    if white > _MOST_WHITE * np.sqrt(sampling.usual_noise) and not given:
        return [], np.inf
    if (shapes := suggested_shapes(spectra, given) if spectra else []) or given:
        return shapes, _SUGGESTED_TO
    # White noise through a Gaussian has a Gaussian covariance that is wider by the root of 2.
    plain = Fit.of(pilot_hypothesis(sampled, noise_model, sampled, numbers[0])[0]).hypothesis
    seconds = plain.noise.smoothing_seconds(plain.noise_values, numbers[0])
    return [Filter("gaussian", 1.0).widened(seconds / np.sqrt(2))] if seconds else [], np.inf
