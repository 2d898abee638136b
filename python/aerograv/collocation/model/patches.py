"""Small blocks of observations, each solved densely.

Patches tile the averaged data. Thinned patches are wider, and see long wavelengths, biases and
drifts. Short runs of single samples tell white noise from correlated noise.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ... import _core
from ...data.arrays import Floats, Integers
from ...runtime import native, report_again
from .estimate import Estimate
from .observation_design import ObservationDesign
from .problem import Problem

# Observations in a patch, and the sites beyond which it is made smaller. The cost of each
# observation goes with their square; larger patches see longer wavelengths.
PATCH, _MOST_SITES = 256, 600
# Runs of single samples, and their length: 1,500 values split the noise to about 5 %.
_RUNS, _RUN_LENGTH = 24, 64
# A thinned patch is the root of this many times as wide.
_THINNING = 9
#: Patches whose matrices are held at once: 32 MB.
PATCHES_AT_ONCE = 64


class Terms(NamedTuple):
    """See ``aerograv::Likelihood``."""

    value: float
    gradient: Floats
    information: Floats
    weight: Floats
    signal: Floats
    leverage: Floats
    precision: Floats
    withheld_error: Floats
    withheld_variance: Floats
    inverses: list[Floats]

    @classmethod
    def joined(cls, parts: Sequence["Terms"]) -> "Terms":
        """Without their inverses."""
        columns = list(zip(*parts, strict=True))
        return cls._make([*map(sum, columns[:3]), *map(np.concatenate, columns[3:-1]), []])


@dataclass(frozen=True, eq=False)
class Patches:
    """Blocks of one design's observations, with what the effects leave of their values."""

    design: ObservationDesign
    blocks: list[Integers]
    values: Floats
    stated: Floats
    gain: Floats

    @classmethod
    def of(
        cls, problem: Problem, estimate: Estimate, design: ObservationDesign, blocks: list[Integers]
    ) -> Self:
        # The error of interpolating a mean along track must not be mistaken for signal.
        stated = design.mean(estimate.stated) / design.count
        stated += 1e-4 * problem.roughnesses[design.equations.data_set]
        values = design.mean(problem.residuals.values - estimate.explained)
        return cls(design, blocks, values, stated, design.mean(estimate.gain))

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

    def some(self, most: int) -> Self:
        """At most that many blocks, spread over the area."""
        picks = np.unique(((np.arange(most) + 0.5) * len(self.blocks) / most).astype(int))
        return replace(self, blocks=[self.blocks[i] for i in picks])

    def alone(self) -> "Patches":
        """The same without the observations that are in no block."""
        keep = np.zeros(len(self.design), dtype=bool)
        keep[self.members] = True
        number = np.cumsum(keep) - 1
        blocks = [number[block] for block in self.blocks]
        return Patches(
            self.design[keep], blocks, self.values[keep], self.stated[keep], self.gain[keep]
        )

    def around(self, observations: Integers, stretch: float = 1.0) -> Self:
        """A patch centred on each of these, that many times longer along its line than wide."""
        members, equations = self.members, self.design.equations
        places = (equations.sites.x + 1j * equations.sites.y)[equations.centre]
        size = min(round(self.sizes.max() * np.sqrt(stretch)), len(members))
        blocks, tiled, line = [], places[members], equations.line
        for middle in observations:
            report_again()
            first, last = places[np.searchsorted(line, line[middle] + np.arange(2)) - [0, 1]]
            turned = (tiled - places[middle]) * np.exp(-1j * np.angle(last - first))
            distance = (turned.real / stretch) ** 2 + turned.imag**2
            blocks.append(np.sort(members[np.argpartition(distance, size - 1)[:size]]))
        return replace(self, blocks=blocks)

    def scales(self, estimate: Estimate) -> Floats:
        """The signal's strength in each block. One that varied within it would not be harmonic."""
        equations, sizes = self.design.equations, self.sizes
        scale = estimate.scale.at(equations.sites[equations.centre[self.members]])
        return np.sqrt(np.add.reduceat(scale**2, np.cumsum(sizes) - sizes) / sizes)

    def terms(
        self, estimate: Estimate, scales: Floats, derivatives: bool = False, inverses: bool = False
    ) -> Terms:
        signal, noise, design = estimate.signal, estimate.noise, self.design
        k, weight = signal.nodes(self._reach)
        by_signal = signal.derivatives(k, estimate.signal_values) if derivatives else []
        by_noise = (
            noise.derivatives(design, estimate.noise_values, self.gain) if derivatives else []
        )
        terms = _core.collocation.likelihood(
            _core.collocation.Spectrum(k, weight * signal.density(k, estimate.signal_values)),
            [weight * each for each in by_signal],
            design.equations.native(),
            noise.arrays(design, estimate.noise_values, self.stated, self.gain).native(),
            [each.native() for each in by_noise],
            self.values,
            self.blocks,
            scales,
            inverses,
            native(),
        )
        return Terms(*terms)

    def in_batches(self, estimate: Estimate) -> Iterator[tuple[list[Integers], Terms]]:
        """Some blocks at a time, and their terms with their inverses."""
        scales = self.scales(estimate)
        for first in range(0, len(self.blocks), PATCHES_AT_ONCE):
            some = slice(first, first + PATCHES_AT_ONCE)
            batch = replace(self, blocks=self.blocks[some])
            yield batch.blocks, batch.alone().terms(estimate, scales[some], inverses=True)

    def inverses(self, estimate: Estimate, scale: float = 1.0) -> Iterator[tuple[Integers, Floats]]:
        """Each block, and the inverse of its covariance matrix for a signal that much stronger."""
        k, weight = estimate.signal.nodes(self._reach)
        density = estimate.signal.density(k, estimate.signal_values)
        noise = estimate.noise.arrays(self.design, estimate.noise_values, self.stated, self.gain)
        spectrum, scales = (
            _core.collocation.Spectrum(k, weight * density),
            scale * self.scales(estimate),
        )
        fixed = spectrum, self.design.equations.native(), noise.native()
        for first in range(0, len(self.blocks), PATCHES_AT_ONCE):
            some = slice(first, first + PATCHES_AT_ONCE)
            blocks = self.blocks[some]
            inverses = _core.collocation.block_inverses(*fixed, blocks, scales[some], native())
            yield from zip(blocks, inverses, strict=True)

    @property
    def _reach(self) -> float:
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


@dataclass(frozen=True, eq=False)
class Layout:
    """Which observations make up the blocks of each kind."""

    problem: Problem
    #: What will be solved, which supplies the runs of single samples.
    design: ObservationDesign
    tiling: list[Integers]
    thinned: list[Integers]

    @classmethod
    def of(cls, problem: Problem, design: ObservationDesign) -> Self:
        averaged = problem.averaged
        equations, observations = averaged.equations, averaged.equations.native()
        # The noise of a part-filled mean is only roughly modelled.
        members = np.flatnonzero(averaged.count >= np.array(averaged.block)[equations.data_set])
        if len(members) < len(averaged) / 2:
            members = np.arange(len(averaged))
        tiling = _core.collocation.partition(observations, members, PATCH)
        sites = len(equations[np.isin(np.arange(len(averaged)), tiling[len(tiling) // 2])].sites)
        if sites > _MOST_SITES:  # a long filter over close lines
            size = max(PATCH * _MOST_SITES // sites, PATCH // 4)
            tiling = _core.collocation.partition(observations, members, size)
        thinned = []
        if len(tiling) > 1:
            size = min(max(len(members) // _THINNING, PATCH), len(members))
            few = np.random.default_rng(0).choice(members, size, replace=False)
            width = round(float(np.diff(equations.start).mean()))
            largest = int(np.clip(2 * _MOST_SITES // width, 48, PATCH))
            thinned = _core.collocation.partition(observations, few, largest)
        return cls(problem, design, tiling, thinned)

    def tiles(self, estimate: Estimate) -> Patches:
        return Patches.of(self.problem, estimate, self.problem.averaged, self.tiling)

    def shifted(self) -> Self:
        """With smaller patches, whose edges lie elsewhere."""
        observations = self.problem.averaged.equations.native()
        members, size = np.sort(np.concatenate(self.tiling)), int(0.7 * len(self.tiling[0])) + 1
        return replace(self, tiling=_core.collocation.partition(observations, members, size))

    def sample(self, estimate: Estimate, tiles: int) -> list[Patches]:
        """That many patches of the tiling, and the other kinds in proportion."""
        tiling, design = self.tiles(estimate), self.design
        kinds = [tiling.some(tiles).alone()]
        if design is not self.problem.averaged:
            cuts = np.split(np.arange(len(design)), range(_RUN_LENGTH, len(design), _RUN_LENGTH))
            runs = Patches.of(self.problem, estimate, design, cuts).some(_RUNS).alone()
            line_ends = np.flatnonzero(np.diff(runs.runs)) + 1
            kinds.append(replace(runs, blocks=np.split(runs.members, line_ends)))
        if self.thinned:
            kinds.append(replace(tiling, blocks=self.thinned).some(min(tiles // 4, 4)).alone())
        return kinds
