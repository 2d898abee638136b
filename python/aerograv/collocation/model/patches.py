"""Small blocks of observations, each solved densely. See ``aerograv::Patches``."""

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

#: Patches whose matrices are held at once: 32 MB.
PATCHES_AT_ONCE = 64


class Terms(NamedTuple):
    """See ``aerograv::Likelihood``."""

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
        return cls._make([*map(np.concatenate, columns[:-1]), []])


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
        stated = design.mean(estimate.stated) / design.count
        stated += (
            _core.fitting.INTERPOLATION_VARIANCE * problem.roughnesses[design.equations.data_set]
        )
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
        picks = _core.fitting.spread_evenly(len(self.blocks), most)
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

    def native(self, estimate: Estimate, scale: float = 1.0) -> "_core.fitting.Patches":
        """For a signal that much stronger than the local one."""
        own = self.alone()
        return _core.fitting.Patches(
            own.design.equations.native(),
            own.design.averaging(),
            own.values,
            own.stated,
            own.gain,
            own.blocks,
            scale * own.scales(estimate),
        )

    def terms(self, estimate: Estimate, scale: float = 1.0, inverses: bool = False) -> Terms:
        patches = self.native(estimate, scale)
        return Terms(*_core.fitting.patch_terms(*estimate.native(), patches, inverses, native()))

    def batches(self) -> Iterator[Self]:
        """As many blocks at a time as have their matrices held at once."""
        for first in range(0, len(self.blocks), PATCHES_AT_ONCE):
            yield replace(self, blocks=self.blocks[first : first + PATCHES_AT_ONCE])

    def inverses(self, estimate: Estimate, scale: float = 1.0) -> Iterator[tuple[Integers, Floats]]:
        """Each block, and the inverse of its covariance matrix."""
        for batch in self.batches():
            patches = batch.native(estimate, scale)
            inverses = _core.fitting.patch_inverses(*estimate.native(), patches, native())
            yield from zip(batch.blocks, inverses, strict=True)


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

        def draw(size: int, wanted: int) -> list[int]:
            return list(np.random.default_rng(0).choice(size, wanted, replace=False))

        blocks = _core.fitting.lay_out(averaged.equations.native(), averaged.averaging(), draw)
        return cls(problem, design, *blocks)

    def tiles(self, estimate: Estimate) -> Patches:
        return Patches.of(self.problem, estimate, self.problem.averaged, self.tiling)

    def shifted(self) -> Self:
        """With smaller patches, whose edges lie elsewhere."""
        observations = self.problem.averaged.equations.native()
        members, size = np.sort(np.concatenate(self.tiling)), int(0.7 * len(self.tiling[0])) + 1
        return replace(self, tiling=_core.collocation.partition(observations, members, size))

    def sample(self, estimate: Estimate, tiles: int) -> "_core.fitting.Sample":
        """That many patches of the tiling, and the other kinds in proportion."""
        tiling, design = self.tiles(estimate), self.design
        kinds = [tiling.some(tiles)]
        if design is not self.problem.averaged:
            runs = _core.fitting.runs_along(design.equations.line)
            kinds.append(Patches.of(self.problem, estimate, design, runs))
        if self.thinned:
            kinds.append(
                replace(tiling, blocks=self.thinned).some(_core.fitting.thinned_for(tiles))
            )
        return _core.fitting.Sample([each.native(estimate) for each in kinds], len(self.tiling))
