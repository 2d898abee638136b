"""Signal, noise and local scale by maximum posterior density.

The likelihood is a composite of three kinds of small blocks, each solved densely: patches that
tile the averaged data; thinned patches that are wider and see long waves, biases and drifts; and
short runs of single samples, which tell white noise from correlated.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ... import _core
from ...data.arrays import Flags, Floats, Integers
from ...runtime import native, report
from .design import Design
from .noise import NoiseModel
from .outliers import stretch_variances, strongest_period
from .parameters import Objective, independent_prior, newton_step
from .problem import Problem
from .scale import ScaleMap, roughness_along_track
from .spectra import FittedSpectrum, SignalModel

_BLOCK, _MOST_SITES = 256, 600
_MOST_BLOCKS, _FIRST_BLOCKS, _WIDE_BLOCKS = 36, 8, 4
_RUNS, _RUN_LENGTH = 24, 64
_THINNING = 9
_MOST_SWEEPS = 12
# A peak in the periodogram must also raise the log-likelihood by this much.
_PERIOD_EVIDENCE = 4.0
# A suspect stretch is tested again against this many times the local signal strength.
_BENEFIT_OF_DOUBT = 1.5
_STAGE = "fitting the covariances"


@dataclass
class Estimate:
    signal: SignalModel
    noise: NoiseModel
    values: Floats  # the signal's parameters, then the noise's
    scale: ScaleMap
    stated: Floats  # the known variance of each row, raised where it is flagged
    flagged: Flags

    @property
    def signal_values(self) -> Floats:
        return self.values[: len(self.signal.parameters)]

    @property
    def noise_values(self) -> Floats:
        return self.values[len(self.signal.parameters) :]


def estimate(
    problem: Problem,
    design: Design,
    signal: SignalModel,
    noise: NoiseModel,
    *,
    local_scale: bool,
    robust: bool,
) -> Estimate:
    """``design`` is what will be solved, and supplies the runs of single samples."""
    report(_STAGE, 0.0)
    fit = _Fit(problem, design, signal, noise)
    fit.start()
    for sweep in range(_MOST_SWEEPS):
        report(_STAGE, min(0.3 + 0.2 * sweep, 0.8))
        flagged = fit.sweep(rescale=local_scale, robust=robust and (sweep > 0 or signal.band.bare))
        if sweep == 1:
            fit.try_periods()
        if sweep >= 1 and not flagged:
            break
        fit.climb(2 * _FIRST_BLOCKS, steps=1, tolerance=0.0)
    fit.climb(_MOST_BLOCKS, steps=8, tolerance=1.5)
    _distrust_filtered_tail(fit.result)
    return fit.result


def _distrust_filtered_tail(result: Estimate) -> None:
    """An undeclared filter makes the field look smoother than it is."""
    cut = result.noise.undeclared_filter(result.noise_values)
    if cut is not None and isinstance(result.signal, FittedSpectrum):
        result.signal_values[:] = result.signal.typical_beyond(cut, result.signal_values)


@dataclass(frozen=True)
class _Level:
    """Blocks of one design's observations."""

    design: Design
    values: Floats
    stated: Floats
    blocks: list[Integers]

    @property
    def members(self) -> Integers:
        return np.concatenate(self.blocks)

    @property
    def sizes(self) -> Integers:
        return np.array([len(block) for block in self.blocks])

    @property
    def runs(self) -> Integers:
        """For each member, a number shared with its neighbours along the line."""
        members = self.members
        broken = (np.diff(members) != 1) | (np.diff(self.design.equations.line[members]) != 0)
        broken[np.cumsum(self.sizes)[:-1] - 1] = True
        return np.r_[0, np.cumsum(broken)]

    @property
    def reach(self) -> float:
        """The diagonal of the widest block."""
        equations, members = self.design.equations, self.members
        ends = equations.site[np.c_[equations.start[members], equations.start[members + 1] - 1]]
        firsts = np.cumsum(self.sizes) - self.sizes
        spans = [
            np.maximum.reduceat(axis[ends].max(axis=1), firsts)
            - np.minimum.reduceat(axis[ends].min(axis=1), firsts)
            for axis in (equations.sites.x, equations.sites.y)
        ]
        return 1.1 * float(np.hypot(*spans).max())

    def sample(self, most: int) -> "_Level":
        """At most that many blocks, spread over the area, without the other observations."""
        picks = np.unique(((np.arange(most) + 0.5) * len(self.blocks) / most).astype(int))
        keep = np.zeros(len(self.design), dtype=bool)
        keep[np.concatenate([self.blocks[i] for i in picks])] = True
        number = np.cumsum(keep) - 1
        blocks = [number[self.blocks[i]] for i in picks]
        return _Level(self.design[keep], self.values[keep], self.stated[keep], blocks)


class _Terms(NamedTuple):
    """See ``aerograv::Likelihood``."""

    value: float
    gradient: Floats
    information: Floats
    weight: Floats
    signal: Floats
    leverage: Floats
    precision: Floats


class _Fit:
    def __init__(
        self, problem: Problem, design: Design, signal: SignalModel, noise: NoiseModel
    ) -> None:
        self.problem = problem
        repair = problem.residuals.values - problem.values
        starts = np.array([each.start for each in signal.parameters + noise.parameters])
        stated = problem.residuals.sigma**2 + repair**2
        self.result = Estimate(signal, noise, starts, ScaleMap(), stated, repair != 0)

        summary = problem.summary
        observations = summary.equations.native()
        # The noise of a part-filled block is only roughly modelled.
        members = np.flatnonzero(
            summary.count >= np.array(summary.block)[summary.equations.data_set]
        )
        if len(members) < len(summary) / 2:
            members = np.arange(len(summary))
        blocks = _core.collocation.partition(observations, members, _BLOCK)
        sites = len(
            summary.equations[np.isin(np.arange(len(summary)), blocks[len(blocks) // 2])].sites
        )
        if sites > _MOST_SITES:  # a long filter over close lines
            blocks = _core.collocation.partition(
                observations, members, max(_BLOCK * _MOST_SITES // sites, 64)
            )
        self.tiling = self._level(summary, blocks)
        # The error of interpolating a block's mean must not be mistaken for signal.
        self.tiling.stated[:] += 1e-4 * problem.roughness
        self.wide_blocks = []
        if len(self.tiling.blocks) > 1:
            size = max(len(members) // _THINNING, _BLOCK)
            few = np.random.default_rng(0).choice(members, size, replace=False)
            width = round(float(np.diff(summary.equations.start).mean()))
            largest = int(np.clip(2 * _MOST_SITES // width, 48, _BLOCK))
            self.wide_blocks = _core.collocation.partition(observations, few, largest)
        self.runs = []
        if design is not summary:
            cuts = np.arange(_RUN_LENGTH, len(design), _RUN_LENGTH)
            runs = self._level(design, np.split(np.arange(len(design)), cuts)).sample(_RUNS)
            runs.stated[:] += 1e-4 * problem.roughness
            line_ends = np.flatnonzero(np.diff(runs.runs)) + 1
            self.runs = [replace(runs, blocks=np.split(runs.members, line_ends))]
        self.weights = np.zeros(len(summary))

    def _level(self, design: Design, blocks: list[Integers]) -> _Level:
        stated = design.mean(self.result.stated) / design.count
        return _Level(design, design.mean(self.problem.values), stated, blocks)

    def _levels(self, blocks: int) -> list[_Level]:
        levels = [self.tiling.sample(blocks), *self.runs]
        if self.wide_blocks:
            wide = replace(self.tiling, blocks=self.wide_blocks)
            levels.append(wide.sample(min(blocks // 4, _WIDE_BLOCKS)))
        return levels

    def _block_scales(self, level: _Level) -> Floats:
        """One scale a block: a scale that varies within it would not be harmonic."""
        equations, sizes = level.design.equations, level.sizes
        scale = self.result.scale.at(equations.sites[equations.centre[level.members]])
        return np.sqrt(np.add.reduceat(scale**2, np.cumsum(sizes) - sizes) / sizes)

    def _terms(self, level: _Level, values: Floats, scales: Floats, derivatives: bool) -> _Terms:
        signal, noise, design = self.result.signal, self.result.noise, level.design
        signal_values, noise_values = np.split(values, [len(signal.parameters)])
        k, weight = signal.nodes(level.reach)
        by_signal = signal.derivatives(k, signal_values) if derivatives else []
        by_noise = noise.derivatives(design, noise_values) if derivatives else []
        terms = _core.collocation.likelihood(
            _core.collocation.Spectrum(k, weight * signal.density(k, signal_values)),
            [weight * each for each in by_signal],
            design.equations.native(),
            noise.arrays(design, noise_values, level.stated).native(),
            [each.native() for each in by_noise],
            level.values,
            level.blocks,
            scales,
            native(),
        )
        return _Terms(*terms)

    def _objective(self, levels: list[tuple[_Level, Floats]], values: Floats) -> Objective:
        signal, noise = self.result.signal, self.result.noise
        prior = independent_prior(signal.parameters + noise.parameters, values)
        prior += signal.prior(values[: len(signal.parameters)]).padded(len(values))
        data = Objective.flat(len(values))
        for level, scales in levels:
            data += Objective(*self._terms(level, values, scales, True)[:3])
        # A variance on its way to zero has a curvature that the information leaves out.
        data.curvature += np.diag(np.clip(-data.gradient, 0.1, 2.0))
        return prior + data

    def start(self) -> None:
        """With few lines, smooth errors and shallow signal are rival maxima; so try from both."""
        result = self.result
        starts = result.values.copy()
        first = self.climb(_FIRST_BLOCKS, steps=10, tolerance=3.0)
        if len(self.tiling.blocks) > 2 * _FIRST_BLOCKS:
            return
        climbed, known = result.values, len(result.signal.parameters)
        for i, (key, parameter) in enumerate(
            zip(result.noise.keys, result.noise.parameters, strict=True)
        ):
            if key[1:] == ("slow", "std"):
                starts[known + i] = np.clip(
                    np.log(self.problem.variance), parameter.low, parameter.high
                )
        result.values = starts
        if self.climb(_FIRST_BLOCKS, steps=10, tolerance=1.0) < first:
            result.values = climbed

    def climb(self, blocks: int, steps: int, tolerance: float) -> float:
        """Newton steps on at most that many patches, until one promises less than ``tolerance``.

        Returns the highest log-density seen.
        """
        parameters = self.result.signal.parameters + self.result.noise.parameters
        if all(each.low == each.high for each in parameters):
            return 0.0
        levels = [(level, self._block_scales(level)) for level in self._levels(blocks)]
        values = best_values = self.result.values
        best = -np.inf
        for _ in range(steps):
            objective = self._objective(levels, values)
            if objective.value < best:
                values = best_values + 0.4 * (values - best_values)
                if best - objective.value < tolerance:
                    break
                continue
            best_values, best = values, objective.value
            values = newton_step(parameters, values, objective)
            if objective.gradient @ (values - best_values) / 2 < tolerance:
                break
        self.result.values = values
        return best

    def sweep(self, rescale: bool, robust: bool) -> bool:
        """Visit every patch to update the local scale. Returns whether a stretch was flagged."""
        tiling, members = self.tiling, self.tiling.members
        scales = self._block_scales(tiling)
        terms = self._terms(tiling, self.result.values, scales, False)
        self.weights[members] = terms.weight
        if robust:
            everywhere = np.ones(len(members), dtype=bool)
            suspect = stretch_variances(
                terms.weight, terms.precision, tiling.runs, tiling.sizes, everywhere, len(members)
            )
            if suspect.any() and self._flag_confirmed(members[suspect > 0]):
                return True
        if rescale:
            block = np.repeat(np.arange(len(scales)), tiling.sizes)
            energy = np.bincount(block, terms.weight * terms.signal) * scales**2
            pattern = roughness_along_track(terms.signal, tiling.runs)
            centres = self.problem.centres[members]
            self.result.scale = ScaleMap.smoothing(
                centres,
                pattern * (energy / np.bincount(block, pattern))[block],
                (np.bincount(block, terms.leverage) / tiling.sizes)[block],
                self.problem.spacing,
            )
        return False

    def _flag_confirmed(self, suspects: Integers) -> bool:
        """At a patch's edge, rough signal can pass for a disturbance; so centre one on each."""
        from scipy.spatial import KDTree

        summary, result, members = self.problem.summary, self.result, self.tiling.members
        centres = self.problem.centres
        positions = np.c_[centres.x, centres.y]
        stretches = np.split(suspects, np.flatnonzero(np.diff(suspects) != 1) + 1)
        middles = [positions[stretch[len(stretch) // 2]] for stretch in stretches]
        nearest = KDTree(positions[members]).query(middles, min(_BLOCK, len(members)))[1]
        level = replace(
            self.tiling, blocks=list(np.sort(members[nearest].reshape(len(middles), -1)))
        )
        terms = self._terms(
            level, result.values, _BENEFIT_OF_DOUBT * self._block_scales(level), False
        )
        eligible = np.concatenate(
            [np.isin(*pair) for pair in zip(level.blocks, stretches, strict=True)]
        )
        found = stretch_variances(
            terms.weight, terms.precision, level.runs, level.sizes, eligible, len(members)
        )
        extra = np.zeros(len(summary))
        np.maximum.at(extra, level.members, found)
        self.tiling.stated[:] += extra
        result.stated += (extra * summary.count)[summary.of_row]
        result.flagged |= (extra > 0)[summary.of_row]
        return bool(extra.any())

    def try_periods(self) -> None:
        summary, noise = self.problem.summary, self.result.noise
        equations = summary.equations
        for number, sampling in enumerate(noise.samplings):
            rows, block = equations.data_set == number, summary.block[number]
            period = noise.may_gain_period(number) and strongest_period(
                self.weights[rows],
                equations.line[rows],
                equations.tick[rows] // block,
                block * sampling.step,
            )
            if not period:
                continue
            without = self.climb(2 * _FIRST_BLOCKS, steps=3, tolerance=1.0)
            before, known = self.result.values, len(noise.parameters)
            noise.add_periodic(number, period, 0.02 * self.problem.variance)
            self.result.values = np.r_[before, [each.start for each in noise.parameters[known:]]]
            if self.climb(2 * _FIRST_BLOCKS, steps=6, tolerance=1.0) < without + _PERIOD_EVIDENCE:
                del noise.parameters[known:], noise.keys[known:]
                self.result.values = before
