"""More noise than usual: along a whole line, or at the ends of all lines (ringing)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.findings import Finding
from ...data.base.numerics import rms
from ..model.gross_errors import MIN_FAULT_MGAL
from ..model.sparse import Sparse
from ..objective.component import Component, Corrections, parameter
from ..objective.hypothesis import Variation
from ..objective.maximum import DECISIVE_LOG_ODDS, Fit
from ..objective.sample import Sample
from .candidate import Candidate, min_candidate_gain
from .stretches import noise_scores

# The smallest factor on the noise's variance that counts as a fault. Sound lines differ by less,
# and lose little by sharing one weight.
_MIN_VARIANCE_FACTOR = 3.0
# The median of `noise_scores` from which a line is examined: 1.5 times that of a sound line.
_MIN_MEDIAN_SCORE = 0.7
# The cost of one factor: the logarithm of the number of sizes that the data tell apart.
_LOG_DISTINCT_SIZES = 1.5
# The knots of the ringing's piecewise linear decay, in means from the line's end.
_RINGING_KNOTS = np.array([0, 2, 4, 8, 16])


@dataclass(frozen=True, eq=False, kw_only=True)
class NoiseFactor(Component):
    """Factors on the noise's variance at some means. Its parameters are their logarithms."""

    expected: ClassVar[float | None] = 0.03
    variation: ClassVar[Variation | None] = Variation.NOISE_FACTOR

    data_set: int
    #: The share of each parameter in the logarithm of the factor at each of the sample's means.
    entries: Sparse
    #: The noise's degrees of freedom (redundancy) at those means, at the time of the scan.
    freedom: float

    def loadings(self, sample: Sample) -> Sparse:
        return sample.with_runs(self.entries)

    def gain(self, fit: Fit) -> float:
        rows = np.unique(self.entries.row)
        weighted_squares, freedom = _variance_component_sums(fit)[:, rows]
        logarithm = self.entries.times(self.values, fit.sample.means)[rows]
        return float(weighted_squares @ np.expm1(logarithm) - freedom @ logarithm) / 2

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        """Adds a white variance of the same power, since a factor that varies along a line would
        also bend that line's bias."""
        sample, hypothesis = fit.sample, fit.hypothesis
        factor = self._effective_factor(np.exp(self.entries.times(self.values, sample.means)))
        power = hypothesis.noise.equivalent_white_variance(self.data_set, hypothesis.noise_values)
        corrections.variance += (factor - 1)[sample.nearest] * power

    def _effective_factor(self, factor: Floats) -> Floats:
        """The factor whose weight is the mean of those with and without the fault, by its
        probability."""
        return 1 / (self.probability / factor + 1 - self.probability)

    @property
    def level(self) -> tuple[float, float]:
        """The largest factor on the noise's standard deviation, and its standard error."""
        level = float(np.exp(self.values.max() / 2))
        return level, level / np.sqrt(2 * max(self.freedom, 0.5))

    @property
    def in_words(self) -> str:
        return "{:.1f} ± {:.1f} times the usual noise".format(*self.level)


class NoisyLine(NoiseFactor):
    """One factor on the noise of a whole line."""

    local = True

    @property
    def key(self) -> tuple[object, ...]:
        return "NoisyLine", int(self.entries.row[0])

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        on_line = fit.sample.problem.residuals.line == fit.sample.line[self.entries.row[0]]
        corrections.gain[on_line] *= np.sqrt(self._effective_factor(np.exp(self.values[0])))

    def findings(self, fit: Fit) -> list[Finding]:
        survey, line, _ = fit.sample.problem.location_in_words(fit.sample.kept[self.entries.row[0]])
        done = "given almost no weight" if self.level[0] >= 10 else "down-weighted"
        text = f"line {line} has {self.in_words}, and was {done}"
        return [Finding("noisy line", survey, *self.level, "times", text, line)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Ringing(NoiseFactor):
    """The gravimeter has not settled after a turn, or the turn has leaked through the filter."""

    ends: str

    @property
    def key(self) -> tuple[object, ...]:
        return "Ringing", self.data_set, self.ends

    def findings(self, fit: Fit) -> list[Finding]:
        survey = fit.sample.problem.residuals.data_sets[self.data_set].name
        text = f"the {self.ends} of the lines show ringing, with {self.in_words}"
        text += ", and were down-weighted"
        return [Finding("ringing", survey, *self.level, "times", text)]


def noisy_lines(fit: Fit) -> Iterator[Candidate]:
    """Estimates Helmert's variance component of each line whose median score is raised. So the
    noise must show in the wavelengths that a filter passes, and all along the line."""
    for number in fit.sample.problem.sets_with_lines:
        lines = noise_scores(fit, number)
        raised = [
            rows
            for rows, squares in lines
            if np.median(squares) > _MIN_MEDIAN_SCORE * (1 + 4 / np.sqrt(len(rows)))
        ]
        if not raised:
            continue
        weighted_squares, freedom = np.maximum(
            [_variance_component_sums(fit)[:, rows].sum(axis=1) for rows in raised], 0.3
        ).T
        ratio, cost = (
            np.maximum(weighted_squares / freedom, _MIN_VARIANCE_FACTOR),
            float(np.log(len(lines))) + _LOG_DISTINCT_SIZES,
        )
        gains = (weighted_squares * (1 - 1 / ratio) - freedom * np.log(ratio)) / 2
        for i in np.flatnonzero(gains > min_candidate_gain(fit, NoisyLine, cost, gains)):
            parameters = parameter(np.log(ratio[i]), np.log(_MIN_VARIANCE_FACTOR), 25)
            line = NoisyLine(
                data_set=number,
                entries=Sparse.single(raised[i]),
                freedom=freedom[i],
                parameters=parameters,
                cost=cost,
            )
            yield from _if_harmful(fit, line, gains[i])


def ringing(fit: Fit) -> Iterator[Candidate]:
    """Estimates one decay of the noise for the starts of all lines, and one for their ends."""
    sample, reach = fit.sample, _RINGING_KNOTS[-1]
    hats = np.array(
        [
            np.interp(np.arange(reach), _RINGING_KNOTS, each)
            for each in np.eye(len(_RINGING_KNOTS))[:-1]
        ]
    )
    for number in sample.problem.sets_with_lines:
        lines = [each for each in noise_scores(fit, number) if len(each[0]) >= 2 * reach]
        for ends, order in (("starts", 1), ("ends", -1)) if len(lines) > 3 else ():
            rows, squares = (np.array([each[i][::order][:reach] for each in lines]) for i in (0, 1))
            if max(np.median(squares[:, :end]) for end in _RINGING_KNOTS[1:3]) < _MIN_MEDIAN_SCORE:
                continue
            weighted_squares, freedom = _variance_component_sums(fit)
            # The median over the lines, since a single disturbed end is an outlier and not ringing.
            share = np.maximum(hats @ freedom[rows].T, 1e-9)
            ratio = np.median(np.maximum(hats @ weighted_squares[rows].T, 0) / share, axis=1)
            logarithm = np.log(np.maximum(ratio, 1)) @ hats
            typical = np.minimum(
                weighted_squares[rows], 10 * np.exp(logarithm) * np.abs(freedom[rows])
            )
            gain = np.sum(-typical * np.expm1(-logarithm) - freedom[rows] * logarithm) / 2
            component = Ringing(
                data_set=number,
                ends=ends,
                entries=Sparse.dense(rows.ravel(), np.tile(hats.T, (len(rows), 1))),
                freedom=share[ratio.argmax()].sum(),
                parameters=np.vstack([parameter(np.log(max(each, 1)), 0, 25) for each in ratio]),
                cost=_LOG_DISTINCT_SIZES * len(hats),
            )
            if (
                ratio.max() > _MIN_VARIANCE_FACTOR
                and gain > fit.hypothesis.cost(component) - DECISIVE_LOG_ODDS
            ):
                yield from _if_harmful(fit, component, gain)


def _variance_component_sums(fit: Fit) -> Floats:
    """Two rows: each mean's share in the noise's weighted sum of squares, and in its degrees of
    freedom. The ratio of their sums is Helmert's estimate of a variance factor."""
    of_noise = slice(fit.sample.means), Variation.NOISE_FACTOR
    freedom = fit.freedom.by_variation[of_noise]
    return np.array([2 * fit.scores.slope[of_noise] + freedom, freedom])


def _if_harmful(fit: Fit, component: NoiseFactor, gain: float) -> Iterator[Candidate]:
    """The candidate, unless its estimated noise is too small to matter. Even exact data miss the
    model by some percent of their change from one mean to the next."""
    rows = np.unique(component.entries.row)
    errors, roughness = (
        fit.noise_and_signal[0][rows],
        fit.sample.problem.increment_variances[component.data_set],
    )
    if rms(errors) > max(MIN_FAULT_MGAL, np.sqrt(roughness)) / 10:
        yield Candidate(component, float(gain), Sparse.single(rows, errors))
