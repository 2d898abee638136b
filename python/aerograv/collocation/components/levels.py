"""Constants: the mean of gravity, each survey's offset, and the zero of each other channel."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...data.base.findings import Finding
from ...data.base.quantities import HEIGHT_ANOMALY
from ...data.tables.gravity_datums import OLD_DATUMS
from ...interface.residuals import DataSet
from ..model.problem import Problem
from ..model.sparse import Sparse
from ..objective.component import Component, Corrections, fitted_std, fixed_std
from ..objective.maximum import Fit
from ..objective.sample import Sample

#: In mGal, the usual error of a survey's datum, with the atmosphere's 0.9 mGal.
DATUM_ERROR = 0.8
#: Away from high mountains, no area's mean gravity differs from a model by more.
MOST_DATUM = 60.0
#: The prior standard deviation of a wrong level, in units of its instrument's usual noise. The
#: Potsdam datum is off by 14 mGal. A larger level raises its own prior.
WRONG_LEVEL = 10.0
# Where no model judges it, the mean of an area may be anything up to that of Bouguer values.
_WIDER_MEAN = 5.0
# In cm, a prior that leaves a level free.
_FREE = 1e3
# In m, the diagonals between which the satellites come to know an area's mean gravity to a few
# tenths of a mGal.
_SATELLITE_SPANS = (350e3, 440e3)
# In mGal. The national networks on one old datum differed from it by about this much.
_OLD_NETWORK = 0.7


@dataclass(frozen=True, eq=False, kw_only=True)
class Level(Component):
    data_sets: tuple[int, ...]

    @property
    def key(self) -> tuple[object, ...]:
        return type(self).__name__, self.data_sets

    def columns(self, sample: Sample) -> list[Sparse]:
        return [Sparse.single(np.flatnonzero(np.isin(sample.data_set, self.data_sets)))]

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        for number in self.data_sets:
            corrections.of_lines[fit.sample.problem.residuals.rows_of(number)] += self.effects[0]

    @property
    def size(self) -> tuple[float, float]:
        return float(self.effects[0]), float(self.stds[0])

    @property
    def in_words(self) -> str:
        return f"{self.effects[0]:+.1f} ± {self.stds[0]:.1f}"


class DatumError(Level):
    """A small error of a survey's level, which the data can seldom tell from the model's."""

    expected = 0.03


class Offset(Level):
    """One survey's, against the model's long wavelengths and the other data. A gradiometer or a
    horizontal accelerometer may have no absolute level at all."""

    def findings(self, fit: Fit) -> list[Finding]:
        problem = fit.sample.problem
        data_set = problem.residuals.data_sets[self.data_sets[0]]
        text = f"an offset of {self.in_words} {data_set.unit} was removed"
        text += old_datum(data_set, *self.size)
        return [Finding("offset", data_set.name, *self.size, data_set.unit, text)]


class HeightDatum(Level):
    """Heights always have a datum of their own, however near it lies to the model's."""

    expected = None

    def findings(self, fit: Fit) -> list[Finding]:
        problem = fit.sample.problem
        data_set = problem.residuals.data_sets[self.data_sets[0]]
        text = (
            f"the height datum differs from the model's zero level by {self.in_words} "
            f"{data_set.unit}; this offset was removed"
        )
        return [Finding("height datum", data_set.name, *self.size, data_set.unit, text)]


class Mean(Level):
    """A constant of all gravity that is restored, but has no potential. Without a model it is free.
    With one, it is the usual error of the stations' datum, which would bend their geoid by
    decimetres."""

    expected: ClassVar[float | None] = None
    is_shared: ClassVar[bool] = True

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        """The solver estimates it."""


class NetworkDatum(Level):
    """The same error in a network that is wide enough for the satellites to tell it. It is taken
    out of gravity too."""

    expected = None
    is_shared = True

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        """The solver estimates it."""

    def findings(self, fit: Fit) -> list[Finding]:
        name = fit.sample.problem.residuals.data_sets[self.data_sets[0]].name
        text = (
            f"the data's datum was off by {self.in_words} mGal against the model; this was removed"
        )
        return [Finding("datum", name, *self.size, "mGal", text)] * (
            abs(self.size[0]) > DATUM_ERROR / 2 + self.size[1]
        )


class WrongDatum(Mean):
    """A constant that is far larger than a model allows. Gravity keeps it."""

    expected = 0.1
    is_shared = False

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        corrections.datum += self.effects[0]

    def findings(self, fit: Fit) -> list[Finding]:
        problem = fit.sample.problem
        if not problem.spans_model:
            return []
        data_set = problem.residuals.data_sets[self.data_sets[0]]
        text = (
            f"the stations differ from the model by {self.in_words} mGal"
            f"{old_datum(data_set, *self.size)}, and this bias is kept in gravity but left out of "
            "the geoid"
        )
        return [Finding("datum", data_set.name, *self.size, "mGal", text)]

    def implausible(self, problem: Problem) -> str | None:
        if not problem.spans_model or abs(self.size[0]) < MOST_DATUM:
            return None
        return (
            f"the stations differ from the model by {self.size[0]:+.0f} mGal; are they Bouguer "
            f"values, or on a datum of their own?"
        )


def old_datum(data_set: DataSet, offset: float, std: float) -> str:
    """A remark, if a known datum is off by as much."""
    for name, usual in OLD_DATUMS.items():
        width = 3 * np.hypot(std, _OLD_NETWORK)
        if data_set.is_gravity and abs(offset - usual) < min(width, abs(usual) / 3):
            return f" (as on the {name} datum, {usual:+g} mGal)"
    return ""


def usual_levels(problem: Problem) -> Iterator[Level]:
    """Those that are always in the model."""
    sets, gravity = problem.residuals.data_sets, _gravity(problem)
    if gravity and problem.spans_model and any(sets[number].ground for number in gravity):
        judged = _share_judged(problem)
        for kind, share in ((Mean, 1 - judged), (NetworkDatum, judged)):
            if share > 0.01:
                yield kind(data_sets=gravity, parameters=fixed_std(np.sqrt(share) * DATUM_ERROR))
    for number, each in enumerate(sets):
        if each.quantity == HEIGHT_ANOMALY:
            yield HeightDatum(data_sets=(number,), parameters=fixed_std(_FREE))


def wrong_levels(problem: Problem) -> Iterator[Level]:
    """Those that the data must show. Where the model cannot judge, the anchor sets the level."""
    sets, gravity = problem.residuals.data_sets, _gravity(problem)

    def wide(number: int, wider: float = 1) -> np.ndarray:
        least = wider * WRONG_LEVEL * np.sqrt(problem.samplings[number].usual_noise)
        return fitted_std(abs(problem.levels[number]), least, 1e7)

    judged = problem.spans_model and not all(sets[number].ground for number in gravity)
    if gravity and not judged:
        yield WrongDatum(
            data_sets=gravity,
            parameters=wide(_anchor(problem), 1 if problem.spans_model else _WIDER_MEAN),
        )
    for number, each in enumerate(sets):
        if each.quantity != HEIGHT_ANOMALY and (judged or number != _anchor(problem)):
            yield Offset(data_sets=(number,), parameters=wide(number))
    for number in gravity:
        if number != _anchor(problem) or (problem.spans_model and not sets[number].ground):
            yield DatumError(data_sets=(number,), parameters=fixed_std(DATUM_ERROR))


def _share_judged(problem: Problem) -> float:
    """Of the datum's variance. Without the atmospheric correction, a constant is real."""
    sets = problem.residuals.data_sets
    if any(each.holds_atmosphere for each in sets):
        return 0.0
    stations = np.array([each.ground and each.is_gravity for each in sets])
    centres = problem.centres[np.flatnonzero(stations[problem.averaged.equations.data_set])]
    return float(np.interp(centres.diagonal, _SATELLITE_SPANS, (0, 1)))


def _gravity(problem: Problem) -> tuple[int, ...]:
    return tuple(n for n, each in enumerate(problem.residuals.data_sets) if each.is_gravity)


def _anchor(problem: Problem) -> int:
    """The stations, or else the largest survey; -1 without gravity."""
    sets = problem.residuals.data_sets
    return max(_gravity(problem), key=lambda number: sets[number].ground, default=-1)
