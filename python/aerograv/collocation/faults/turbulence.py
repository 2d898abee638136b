"""More noise than usual: along a whole line, or at the ends of all."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.findings import Finding
from ...data.base.numerics import rms
from ..model.gross_errors import HARMLESS
from ..model.sparse import Sparse
from ..objective.component import Component, Corrections, parameter
from ..objective.hypothesis import Variation
from ..objective.maximum import DOUBT, Fit
from ..objective.sample import Sample
from .candidate import Candidate, least_gain
from .stretches import surprises

# On the noise's variance. Sound lines differ by less, and lose little by one weight.
_LEAST_FACTOR = 3.0
# The median score of a line that is worth a look: one and a half times that of a sound one.
_RAISED = 0.7
# The logarithm of the number of sizes that the data tell apart.
_SIZES = 1.5
# Means from a line's end to the knots of the ringing's decay.
_KNOTS = np.array([0, 2, 4, 8, 16])


@dataclass(frozen=True, eq=False, kw_only=True)
class Noisy(Component):
    """Its parameters are logarithms of factors on the noise's variance."""

    expected: ClassVar[float | None] = 0.03
    variation: ClassVar[Variation | None] = Variation.NOISE_FACTOR

    data_set: int
    #: At the sample's means.
    entries: Sparse
    #: The noise's degrees of freedom under it, when it was found.
    freedom: float

    def loadings(self, sample: Sample) -> Sparse:
        return sample.with_runs(self.entries)

    def gain(self, fit: Fit) -> float:
        rows = np.unique(self.entries.row)
        energy, freedom = _balance(fit)[:, rows]
        logarithm = self.entries.times(self.values, fit.sample.means)[rows]
        return float(energy @ np.expm1(logarithm) - freedom @ logarithm) / 2

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        """As a white variance of the same power, since a factor would bend the line's bias."""
        sample, hypothesis = fit.sample, fit.hypothesis
        factor = self._mixed(np.exp(self.entries.times(self.values, sample.means)))
        power = hypothesis.noise.brief_power(self.data_set, hypothesis.noise_values)
        corrections.variance += (factor - 1)[sample.nearest] * power

    def _mixed(self, factor: Floats) -> Floats:
        """The weights are mixed in proportion to the probability."""
        return 1 / (self.probability / factor + 1 - self.probability)

    @property
    def level(self) -> tuple[float, float]:
        """The largest factor on the noise, and its standard deviation."""
        level = float(np.exp(self.values.max() / 2))
        return level, level / np.sqrt(2 * max(self.freedom, 0.5))

    @property
    def in_words(self) -> str:
        return "{:.1f} ± {:.1f} times the usual noise".format(*self.level)


class NoisyLine(Noisy):
    local = True

    @property
    def key(self) -> tuple[object, ...]:
        return "NoisyLine", int(self.entries.row[0])

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        own = fit.sample.problem.residuals.line == fit.sample.line[self.entries.row[0]]
        corrections.gain[own] *= np.sqrt(self._mixed(np.exp(self.values[0])))

    def findings(self, fit: Fit) -> list[Finding]:
        survey, line, _ = fit.sample.problem.whereabouts(fit.sample.kept[self.entries.row[0]])
        done = "given almost no weight" if self.level[0] >= 10 else "down-weighted"
        text = f"line {line} has {self.in_words}, and was {done}"
        return [Finding("noisy line", survey, *self.level, "times", text, line)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Ringing(Noisy):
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
    """Helmert's variance component of each line. It must show in the wavelengths that a filter
    passes, and all along the line."""
    for number in fit.sample.problem.with_lines:
        lines = surprises(fit, number)
        raised = [
            rows
            for rows, squares in lines
            if np.median(squares) > _RAISED * (1 + 4 / np.sqrt(len(rows)))
        ]
        if not raised:
            continue
        energy, freedom = np.maximum([_balance(fit)[:, rows].sum(axis=1) for rows in raised], 0.3).T
        ratio, cost = (
            np.maximum(energy / freedom, _LEAST_FACTOR),
            float(np.log(len(lines))) + _SIZES,
        )
        gains = (energy * (1 - 1 / ratio) - freedom * np.log(ratio)) / 2
        for i in np.flatnonzero(gains > least_gain(fit, NoisyLine, cost, gains)):
            parameters = parameter(np.log(ratio[i]), np.log(_LEAST_FACTOR), 25)
            line = NoisyLine(
                data_set=number,
                entries=Sparse.single(raised[i]),
                freedom=freedom[i],
                parameters=parameters,
                cost=cost,
            )
            yield from _if_harmful(fit, line, gains[i])


def ringing(fit: Fit) -> Iterator[Candidate]:
    sample, reach = fit.sample, _KNOTS[-1]
    hats = np.array(
        [np.interp(np.arange(reach), _KNOTS, each) for each in np.eye(len(_KNOTS))[:-1]]
    )
    for number in sample.problem.with_lines:
        lines = [each for each in surprises(fit, number) if len(each[0]) >= 2 * reach]
        for ends, order in (("starts", 1), ("ends", -1)) if len(lines) > 3 else ():
            rows, squares = (np.array([each[i][::order][:reach] for each in lines]) for i in (0, 1))
            if max(np.median(squares[:, :end]) for end in _KNOTS[1:3]) < _RAISED:
                continue
            energy, freedom = _balance(fit)
            # By the median line, since one wild end is an outlier.
            share = np.maximum(hats @ freedom[rows].T, 1e-9)
            ratio = np.median(np.maximum(hats @ energy[rows].T, 0) / share, axis=1)
            logarithm = np.log(np.maximum(ratio, 1)) @ hats
            typical = np.minimum(energy[rows], 10 * np.exp(logarithm) * np.abs(freedom[rows]))
            gain = np.sum(-typical * np.expm1(-logarithm) - freedom[rows] * logarithm) / 2
            component = Ringing(
                data_set=number,
                ends=ends,
                entries=Sparse.dense(rows.ravel(), np.tile(hats.T, (len(rows), 1))),
                freedom=share[ratio.argmax()].sum(),
                parameters=np.vstack([parameter(np.log(max(each, 1)), 0, 25) for each in ratio]),
                cost=_SIZES * len(hats),
            )
            if ratio.max() > _LEAST_FACTOR and gain > fit.hypothesis.cost(component) - DOUBT:
                yield from _if_harmful(fit, component, gain)


def _balance(fit: Fit) -> Floats:
    """Rows of each mean's share in the noise's weighted square, and in its degrees of freedom."""
    own = slice(fit.sample.means), Variation.NOISE_FACTOR
    freedom = fit.freedom.by_variation[own]
    return np.array([2 * fit.scores.slope[own] + freedom, freedom])


def _if_harmful(fit: Fit, component: Noisy, gain: float) -> Iterator[Candidate]:
    """Even exact data miss by some percent of their change from one mean to the next."""
    rows = np.unique(component.entries.row)
    errors, roughness = (
        fit.noise_and_signal[0][rows],
        fit.sample.problem.roughnesses[component.data_set],
    )
    if rms(errors) > max(HARMLESS, np.sqrt(roughness)) / 10:
        yield Candidate(component, float(gain), Sparse.single(rows, errors))
