"""The one rule for weights: a group of observations that misses, when left out, by more than the
false-alarm rate allows gets the variance that its misses show.

The groups are whole lines, stretches of them, the starts or the ends of all lines, and short runs
down to a single value.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...data.arrays import Flags, Floats, Integers
from ...data.findings import Finding
from ...data.numerics import rms
from ...data.tracks import line_slices
from ...runtime import report_again
from ..model.estimate import Estimate
from ..model.gross_errors import HARMLESS
from ..model.patches import Patches, Terms
from ..model.problem import Problem
from .bodies import likeliest_body
from .effect import critical
from .look import Look

# The median square of a standard normal variable. The logarithm of a median of n squares scatters
# by 2.3 / sqrt(n), and by the second figure where neighbours are correlated.
_MEDIAN_SQUARE, _SCATTER = 0.455, 3.0
# Observations in a stretch. Shorter ones find shorter turbulence, but need it to be stronger.
_WINDOW = 25
# Real lines differ in variance by less than this factor, and lose little by one weight.
_LEAST_RATIO = 3.0
# A suspect run is tested again against a signal this many times as strong as the local one.
_BENEFIT_OF_DOUBT = 1.5


@dataclass(frozen=True, eq=False)
class Group:
    """Averaged observations whose misses have ``ratio`` times the variance that they are given."""

    kind: str
    observations: Integers
    ratio: Floats | float
    #: How far that stands out, and the number of groups like it that were tried.
    sigmas: float
    among: float
    #: In mGal^2, what the ratio multiplies; ``None`` for all of the line's noise.
    variance: float | None

    @property
    def stands_out(self) -> bool:
        return self.sigmas > critical(self.among) and np.max(self.ratio) > _LEAST_RATIO

    def finding(self, problem: Problem, estimate: Estimate) -> Finding:
        first, last = self.observations.flat[[0, -1]]
        survey, line, start = problem.whereabouts(first)
        level = float(np.sqrt(np.max(self.ratio)))
        if self.variance is None:
            level = float(estimate.gain[np.searchsorted(problem.averaged.of_row, first)])
        std = level * _SCATTER / 2 / np.sqrt(len(self.observations))
        noise = f"{level:.1f} ± {std:.1f} times the usual noise"
        if self.kind in ("starts", "ends"):
            text = (
                f"the {self.kind} of the lines show ringing, with {noise}, and were down-weighted"
            )
            return Finding("ringing", survey, level, std, "times", text)
        if self.kind == "noisy stretch":
            noise += f" from {start} to {problem.whereabouts(last)[2]}"
        done = "given almost no weight" if level >= 10 else "down-weighted"
        text = f"line {line} has {noise}, and was {done}"
        return Finding(self.kind, survey, level, std, "times", text, line)


def weighed(estimate: Estimate, problem: Problem, groups: Iterable[Group]) -> Estimate:
    averaged = problem.averaged
    line = averaged.equations.line
    gain, extra, outlier = np.ones(line[-1] + 1), np.zeros(len(line)), np.zeros(len(line), bool)
    for group in groups:
        own = group.observations
        if group.variance is None:  # along part of a line, a gain would bend the line's bias
            gain[line[own[0]]] = np.sqrt(group.ratio)
        else:
            extra[own] = np.maximum(extra[own], group.ratio * group.variance)
        outlier[own] |= group.kind == "outlier"
    return replace(
        estimate,
        gain=estimate.gain * gain[problem.residuals.line],
        stated=estimate.stated + (extra * averaged.count)[averaged.of_row],
        flagged=estimate.flagged | outlier[averaged.of_row],
    )


def noisy_groups(look: Look) -> Iterator[Group]:
    """Lines, stretches and ends that stand out; and lines whose weight needs refining."""
    problem, estimate = look.problem, look.estimate
    line = problem.averaged.equations.line
    for number in problem.with_lines:
        squares = _surprise(look, number)
        power = estimate.noise.brief_power(number, estimate.noise_values)
        power /= problem.averaged.block[number]
        known = np.flatnonzero(np.isfinite(squares))
        lines = [known[run] for run in line_slices(line[known]) if run.stop - run.start >= 8]
        for group in _ends(squares, lines, power):
            squares[group.observations] /= group.ratio
            yield group
        for own, whole in zip(lines, _lines(look, lines), strict=True):
            report_again()
            if whole:
                yield whole
            elif len(own) > _WINDOW and look.tiles.gain[own[0]] == 1:
                yield from _stretches(squares, own, len(known) / 4, power)


def _lines(look: Look, lines: list[Integers]) -> Iterator[Group | None]:
    """Helmert's variance component of each line: its weighted square residual over its redundancy.
    The noise must be raised all along it, and above that of the lines beside it."""
    tiles, terms, members = look.tiles, look.terms, look.tiles.members
    residual, redundancy, beside = np.zeros((3, len(tiles.values)))
    residual[members], redundancy[members] = (
        tiles.values[members] - terms.signal,
        1 - terms.leverage,
    )
    squares, run = residual * look.weights, tiles.runs
    of_runs = np.bincount(run, squares[members]) / np.bincount(run, redundancy[members])
    beside[members] = _usual_in_patch(tiles, of_runs[run], np.ones(len(run), dtype=bool))
    ratios = [squares[own].sum() / redundancy[own].sum() for own in lines]
    usual = np.maximum(beside, max(np.quantile(ratios, 0.4), 1e-12) if lines else 1.0)
    for own, ratio in zip(lines, ratios, strict=True):
        gain, scatter = tiles.gain[own[0]], _SCATTER / np.sqrt(len(own))
        if gain > 1:  # the fit's noise falls once such lines are set apart, so one step is short
            ratio = max(ratio, gain**-2)
            changed = abs(np.log(ratio)) > scatter
            yield Group("noisy line", own, ratio, 0.0, 1.0, None) if changed else None
            continue
        whole, *thirds = (
            max(np.sum(squares[part] / usual[part]) / redundancy[part].sum(), 1e-12)
            for part in (own, *np.array_split(own, 3))
        )
        group = Group("noisy line", own, whole, np.log(whole) / scatter, len(lines), None)
        # Even exact data leave some percent of their change from one mean to the next.
        harmful = np.std(residual[own]) > max(HARMLESS, rms(np.diff(tiles.values[own]))) / 10
        yield group if group.stands_out and harmful and min(thirds) > whole**0.3 else None


def _surprise(look: Look, number: int) -> Floats:
    """Each observation's squared miss over what is usual in its patch, since rough geology raises
    all the lines of a patch alike. NaN outside that data set, and outside the patches."""
    tiles, terms = look.tiles, look.terms
    own = tiles.design.equations.data_set[tiles.members] == number
    squares = np.full(len(tiles.values), np.nan)
    if not own.any():
        return squares
    miss = terms.weight / terms.precision[:, 0]
    size = miss * terms.weight
    of_runs = _quantiles(size, tiles.runs, 0.5)[0][tiles.runs]
    usual = np.maximum(_usual_in_patch(tiles, of_runs, own), 1.65 * np.quantile(size[own], 0.4))
    # A miss of a tenth of what does harm is the signal's, and exact data show it too.
    ratio = np.minimum(_MEDIAN_SQUARE * size / (usual + 1e-12), (10 * miss / HARMLESS) ** 2)
    squares[tiles.members[own]] = ratio[own]
    return squares


def _usual_in_patch(tiles: Patches, of_runs: Floats, counted: Flags) -> Floats:
    """For each member, a low quantile of a figure of its patch's runs; 0 if these are few."""
    patch = np.repeat(np.arange(len(tiles.blocks)), tiles.sizes)
    _, first, count = np.unique(tiles.runs, return_index=True, return_counts=True)
    first, usual = first[(count > 1) & counted[first]], np.zeros(len(tiles.blocks))
    if len(first):
        quantile, runs, start = _quantiles(of_runs[first], patch[first], 0.4)
        usual[patch[first][start]] = quantile * (runs > 3)
    return usual[patch]


def _quantiles(values: Floats, group: Integers, share: float) -> tuple[Floats, Integers, Integers]:
    """For each of the ascending groups: that quantile, its size and its first row."""
    _, first, count = np.unique(group, return_index=True, return_counts=True)
    ordered = values[np.lexsort((values, group))]
    return np.interp(first + share * (count - 1), np.arange(len(values)), ordered), count, first


def _stretches(squares: Floats, own: Integers, among: float, power: float) -> Iterator[Group]:
    padded = np.pad(squares[own], _WINDOW // 2, mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, _WINDOW)
    medians = np.median(windows, axis=1)
    raised = medians > _LEAST_RATIO * _MEDIAN_SQUARE
    for run in line_slices(raised * 1) if raised.any() else []:
        sigmas = np.log(medians[run].max() / _MEDIAN_SQUARE + 1e-12) * np.sqrt(_WINDOW) / _SCATTER
        ratio = squares[own[run]].mean()
        group = Group("noisy stretch", own[run], ratio, sigmas, among, 3 * power)
        if group.stands_out:
            yield group


def _ends(squares: Floats, lines: list[Integers], power: float) -> Iterator[Group]:
    """Where the gravimeter has not settled after a turn, from all the lines together."""
    reach = _WINDOW // 2 + 2
    for kind, order in (("starts", 1), ("ends", -1)):
        ends = np.array([own[::order][:reach] for own in lines if len(own) >= 2 * reach])
        if len(ends) < 6:
            return
        ratio = np.median(squares[ends], axis=0) / _MEDIAN_SQUARE
        sigmas = np.log(max(ratio[:4].mean(), 1e-12)) * np.sqrt(2 * len(ends)) / _SCATTER
        # A swing passes through zero, so each place takes the largest ratio further in. Its tail is
        # too smooth to show from one value to the next, and is taken to be as long again.
        ratio = np.maximum.accumulate(ratio[::-1])[::-1]
        length = int(np.clip(2 * np.count_nonzero(ratio > 2), 1, reach))
        ratio = np.interp(np.arange(length) / 2, np.arange(reach), ratio)
        # Ringing is quicker than the signal, so a little variance does; more loses the ends.
        if (group := Group(kind, ends[:, :length], ratio, sigmas, 4, power / 8)).stands_out:
            yield group


def outlying_runs(look: Look) -> list[Group]:
    """Short runs that the other data contradict, and that no compact body explains as well. A
    patch gives up its worst one at each visit."""
    tiles, estimate = look.tiles, look.estimate
    everything, patches, terms, found = np.ones(len(tiles.values), bool), tiles, look.terms, []
    among = len(tiles.members) / 4
    while suspects := _worst_runs(patches, terms, everything[patches.members], among):
        # At a patch's edge, rough signal can pass for a disturbance; so centre one on each.
        runs = [each.observations for each in suspects.values()]
        centred = tiles.around(np.array([run[len(run) // 2] for run in runs]))
        terms = centred.terms(estimate, _BENEFIT_OF_DOUBT)
        eligible = np.concatenate(list(map(np.isin, centred.blocks, runs)))
        if not (worst := _worst_runs(centred, terms, eligible, among)):
            break
        extra, values = np.zeros(len(tiles.values)), tiles.values.copy()
        touched = np.zeros(len(values), dtype=bool)
        confirming = replace(centred, blocks=[centred.blocks[number] for number in worst])
        inverses = confirming.inverses(estimate, _BENEFIT_OF_DOUBT)
        for each, (members, inverse) in zip(worst.values(), inverses, strict=True):
            own = each.observations
            body = likeliest_body(look.problem, members, inverse, tiles.values[members], own)
            if body.gain < max(each.ratio, body.gain_on_one_line - critical(among) ** 2):
                found.append(each)
                extra[own] = each.ratio * (each.variance or 0.0)
            elif not touched[own].any():  # it must not hide a fault nearby
                values[members] -= body.values
            touched[own] = True
        everything &= ~touched
        tiles = replace(tiles, values=values, stated=tiles.stated + extra)
        patches = replace(tiles, blocks=[own for own in tiles.blocks if touched[own].any()])
        terms = patches.terms(estimate)
    return found


def _worst_runs(patches: Patches, terms: Terms, eligible: Flags, among: float) -> dict[int, Group]:
    """By patch. With a run's indicator u, it lies u'K^-1 y / u'K^-1 u from what the others predict,
    with the variance 1 / u'K^-1 u. It must start where ``eligible``."""
    weight, band, line = terms.weight, terms.precision, patches.runs
    size, members = len(weight), patches.members
    best, width, miss = np.zeros(size), np.ones(size, dtype=int), np.zeros(size)
    pull, stiffness = np.zeros(size), np.zeros(size)
    for extra in range(min(band.shape[1], size)):
        report_again()
        starts = size - extra
        pull = pull[:starts] + weight[extra:]
        stiffness = stiffness[:starts] + band[extra:, 0]
        for back in range(1, extra + 1):
            stiffness += 2 * band[extra - back : size - back, back]
        shift = pull / np.maximum(stiffness, 1e-30)
        whole = (line[:starts] == line[extra:]) & eligible[:starts]
        ratio = np.abs(pull * shift) * (whole & (np.abs(shift) > 2 * HARMLESS))
        better = np.flatnonzero(ratio > best[:starts])
        best[better], width[better], miss[better] = ratio[better], extra + 1, shift[better]
    groups = {}
    for number, (end, length) in enumerate(
        zip(np.cumsum(patches.sizes), patches.sizes, strict=True)
    ):
        worst = end - length + best[end - length : end].argmax()
        if ratio_of_run := float(best[worst]):
            # One more observation on each side, since a disturbance fades in and out.
            rows = np.arange(max(worst - 1, 0), min(worst + width[worst] + 1, size))
            own = members[rows[line[rows] == line[worst]]]
            variance = 2 * width[worst] * miss[worst] ** 2 / ratio_of_run
            groups[number] = Group("outlier", own, ratio_of_run, ratio_of_run**0.5, among, variance)
    return {number: each for number, each in groups.items() if each.stands_out}
