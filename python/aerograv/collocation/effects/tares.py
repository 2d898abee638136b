"""Steps in a line's values, as when the gravimeter is jolted."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ...data.arrays import Floats, Integers
from ...data.findings import Finding
from ..model.gross_errors import HARMLESS
from ..model.problem import Problem
from .effect import Effect, critical
from .look import Look, Pull

# Observations on each side of a step. A shorter departure is a disturbed stretch, and no tare.
_SIDE = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Tare(Effect):
    prior: ClassVar[float] = 100.0
    least: ClassVar[float] = 2 * HARMLESS

    #: The first averaged observation after the step, and the middle of the strip that shows it.
    observation: int
    strip: int
    #: Its line's observations; the width of the filter that it went through, in observations; and
    #: 1 if it is the earlier side that is off, else 0.
    line: range
    width: float
    side: float
    #: Observations on each side that the step's exact place and form may upset.
    blur: int

    @classmethod
    def candidates(cls, look: Look, known: Sequence[Self]) -> Sequence[Self]:
        kept = [each for each in known if each.found]
        suspects = [
            place
            for place in _suspects(look)
            if all(abs(place - each.observation) > 2 * _SIDE for each in kept)
        ]
        look.strips(suspects + [each.strip for each in kept])
        tares = kept + [each for place in suspects if (each := cls._best_near(look, place))]
        return sorted(tares, key=lambda each: each.observation)

    @classmethod
    def _best_near(cls, look: Look, place: int) -> Self | None:
        """A step lasts, so a long strip of the lines beside it tells more than a square patch."""
        [(members, inverse)], equations = look.strips([place]), look.problem.averaged.equations
        own = np.flatnonzero(equations.line[members] == equations.line[place])
        weight = np.einsum("ij,j", inverse[own], look.tiles.values[members])
        inverse, members = inverse[np.ix_(own, own)], members[own]
        filter_width = _filter_widths(look.problem)[equations.data_set[place]]
        blur = int(np.clip(np.ceil(0.9 * filter_width), 1, _SIDE))
        places = np.arange(_SIDE + blur, len(own) - _SIDE - blur + 1)
        if not len(places):
            return None
        columns = np.zeros((len(places), 1 + 2 * blur, len(own)))
        columns[:, 1:] = np.eye(len(own))[places[:, None] + np.arange(-blur, blur)]
        # A jolt comes before the filter, but lines that were joined later have a sharp step; and
        # either side may be the one that is off.
        forms = [(width, side) for width in {0.0, filter_width} for side in (0.0, 1.0)]
        gains = []
        for width, side in forms:
            columns[:, 0] = _step(members - members[places, None], width) - side
            pulls = columns @ weight
            normal = columns @ inverse @ columns.transpose(0, 2, 1)
            gains.append(np.sum(np.linalg.solve(normal, pulls[..., None])[..., 0] * pulls, axis=1))
        form, best = np.unravel_index(np.argmax(gains), (len(forms), len(places)))
        if gains[form][best] < _best_stretch(inverse, weight):
            return None
        line = np.searchsorted(equations.line, equations.line[place] + np.arange(2))
        return cls(
            among=len(equations) / 2,
            observation=int(members[places[best]]),
            strip=place,
            line=range(*line),
            width=forms[form][0],
            side=forms[form][1],
            blur=blur,
        )

    def column(self, problem: Problem, observations: Integers) -> Floats:
        own = (observations >= self.line.start) & (observations < self.line.stop)
        return own * (_step(observations - self.observation, self.width) - self.side)

    def pull(self, look: Look) -> Pull:
        """Without the observations at the step."""
        [(members, inverse)] = look.strips([self.strip])
        pull = np.einsum("ij,j", inverse, self.column(look.problem, members))
        at = self._at_step(members)
        freed = np.linalg.solve(inverse[np.ix_(at, at)], pull[at])
        return Pull(members, pull - np.einsum("ij,j", inverse[:, at], freed))

    def at_rows(self, problem: Problem) -> tuple[slice, Floats]:
        of_row = problem.averaged.of_row
        rows = slice(*np.searchsorted(of_row, [self.line.start, self.line.stop]))
        return rows, self.size.value * self.column(problem, of_row[rows])

    def doubt(self, problem: Problem) -> Floats:
        observations = problem.averaged.of_row[self.at_rows(problem)[0]]
        count = problem.averaged.count[observations]
        return self._at_step(observations) * count * (self.size.value / 2) ** 2

    def finding(self, problem: Problem) -> Finding:
        survey, line, place = problem.whereabouts(self.observation)
        unit = problem.residuals.data_sets[
            problem.averaged.equations.data_set[self.observation]
        ].unit
        size = "{:+.1f} ± {:.1f} ".format(*self.size) + unit
        text = f"line {line} has a tare of {size} at {place}, which was removed"
        return Finding("tare", survey, *self.size, unit, text, line)

    def _at_step(self, observations: Integers) -> Floats:
        return np.abs(observations - self.observation + 0.5) < self.blur


def _filter_widths(problem: Problem) -> Floats:
    return np.array([each.filter_width for each in problem.samplings]) / problem.averaged.block


def _step(since: Floats, width: float) -> Floats:
    """Through a filter whose standard deviation is ``width``. It lies just before 0."""
    return (1 + np.tanh(0.85 * (since + 0.5) / max(width, 0.05))) / 2


def _suspects(look: Look) -> list[int]:
    """The likeliest step of each line, for the lines whose steps stand out the most."""
    equations, widths = look.problem.averaged.equations, _filter_widths(look.problem)
    with_lines, alike = look.problem.with_lines, defaultdict(list)
    best: dict[int, tuple[float, int]] = {}
    padded = np.pad(equations.line, _SIDE, constant_values=-1)
    inside = (padded[: -2 * _SIDE] == equations.line) & (
        padded[2 * _SIDE - 1 : -1] == equations.line
    )
    for members, inverse in look.inverted.runs if with_lines else []:
        if len(members) >= _SIDE and (number := equations.data_set[members[0]]) in with_lines:
            alike[len(members), number].append((members, inverse))
    for (size, number), runs in alike.items():
        members, inverses = map(np.array, zip(*runs, strict=True))
        # A patch's edge is no line's end, so a step may lie closer to it.
        places = np.arange(_SIDE // 2, size - _SIDE // 2 + 1)
        since = np.arange(size) - places[:, None]
        steps = [_step(since, width) for width in {0.0, widths[number]}]
        shapes = np.concatenate([step - side for step in steps for side in (0.0, 1.0)])
        pull = np.einsum("pi,ri->rp", shapes, look.weights[members])
        stiffness = np.sum(shapes @ inverses * shapes, axis=2)
        sigmas = np.abs(pull) / np.sqrt(stiffness) * (np.abs(pull) > HARMLESS * stiffness)
        sigmas *= np.tile(inside[members[:, places]], 2 * len(steps))
        for own, each in zip(members, sigmas, strict=True):
            line, place = equations.line[own[0]], int(own[places[each.argmax() % len(places)]])
            best[line] = max(best.get(line, (0.0, 0)), (each.max(), place))
    # A step hides behind one in the next line, so a few of the weaker ones are tried too.
    ranked, plain = sorted(best.values(), reverse=True), critical(len(equations) / 2)
    return [
        place
        for rank, (sigmas, place) in enumerate(ranked)
        if sigmas > (plain / 2 if rank < _SIDE else plain)
    ]


def _best_stretch(inverse: Floats, weight: Floats) -> float:
    """Twice the log-likelihood that a short, constant departure gains."""
    pull = np.r_[0, np.cumsum(weight)]
    sums = np.pad(inverse.cumsum(axis=0).cumsum(axis=1), (1, 0))
    best = 0.0
    for width in range(1, min(2 * _SIDE, len(weight) - 2 * _SIDE) + 1):
        first = np.arange(len(weight) - width + 1)
        last = first + width
        stiffness = sums[last, last] - 2 * sums[first, last] + sums[first, first]
        best = max(best, float(np.max((pull[last] - pull[first]) ** 2 / stiffness)))
    return best
