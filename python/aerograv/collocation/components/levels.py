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

#: The typical error of a survey's datum in mGal, including the atmosphere's 0.9 mGal.
DATUM_STD_MGAL = 0.8
#: In mGal. Away from high mountains, no area's mean gravity differs from a model by more.
MAX_DATUM_MGAL = 60.0
#: The prior standard deviation of a wrong level, in units of its instrument's typical noise. The
#: Potsdam datum is off by 14 mGal. A larger level widens its own prior.
WRONG_LEVEL_STD = 10.0
# The factor on that prior where no model constrains the mean of an area, which may then be as large
# as that of Bouguer values.
_FREE_MEAN_FACTOR = 5.0
# A prior standard deviation so wide that it leaves a height datum free.
_HEIGHT_DATUM_STD_CM = 1e3
# As an area's diagonal grows over this range, the satellites come to know its mean gravity to a few
# tenths of a mGal.
_SATELLITE_SPANS_M = (350e3, 440e3)
# The national networks on one old datum differed from it by about this much.
_OLD_NETWORK_STD_MGAL = 0.7


@dataclass(frozen=True, eq=False, kw_only=True)
class Level(Component):
    """One constant in all values of some data sets."""

    data_sets: tuple[int, ...]

    @property
    def key(self) -> tuple[object, ...]:
        return type(self).__name__, self.data_sets

    def columns(self, sample: Sample) -> list[Sparse]:
        return [Sparse.single(np.flatnonzero(np.isin(sample.data_set, self.data_sets)))]

    @property
    def size(self) -> tuple[float, float]:
        """The estimate and its standard deviation."""
        return float(self.effects[0]), float(self.stds[0])

    @property
    def in_words(self) -> str:
        return f"{self.effects[0]:+.1f} ± {self.stds[0]:.1f}"


class _RemovedLevel(Level):
    """A level that is subtracted from the data before the solution."""

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        for number in self.data_sets:
            corrections.of_lines[fit.sample.problem.residuals.rows_of(number)] += self.effects[0]


class DatumError(_RemovedLevel):
    """A small error of a survey's level, which the data can seldom tell from the model's."""

    expected = 0.03


class Offset(_RemovedLevel):
    """One survey's offset against the model's long wavelengths and the other data. A gradiometer or
    a horizontal accelerometer may have no absolute level at all."""

    def findings(self, fit: Fit) -> list[Finding]:
        problem = fit.sample.problem
        data_set = problem.residuals.data_sets[self.data_sets[0]]
        text = f"an offset of {self.in_words} {data_set.unit} was removed"
        text += old_datum(data_set, *self.size)
        return [Finding("offset", data_set.name, *self.size, data_set.unit, text)]


class HeightDatum(_RemovedLevel):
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


class GravityMean(Level):
    """A constant in all gravity that is restored, but has no potential. The solver estimates it.

    It stands for the typical error of the stations' datum, which would bend their geoid by
    decimetres.
    """

    expected: ClassVar[float | None] = None
    is_shared: ClassVar[bool] = True


class NetworkDatum(Level):
    """The datum error of a network that is wide enough for the satellites to determine it. The
    solver estimates it, and it is removed from gravity as well as from the geoid."""

    expected = None
    is_shared = True

    def findings(self, fit: Fit) -> list[Finding]:
        name = fit.sample.problem.residuals.data_sets[self.data_sets[0]].name
        text = (
            f"the data's datum was off by {self.in_words} mGal against the model; this was removed"
        )
        return [Finding("datum", name, *self.size, "mGal", text)] * (
            abs(self.size[0]) > DATUM_STD_MGAL / 2 + self.size[1]
        )


class WrongDatum(GravityMean):
    """A constant that is far larger than a model allows, or that no model constrains. The fit
    estimates it, and gravity keeps it."""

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
        if not problem.spans_model or abs(self.size[0]) < MAX_DATUM_MGAL:
            return None
        return (
            f"the stations differ from the model by {self.size[0]:+.0f} mGal; are they Bouguer "
            f"values, or on a datum of their own?"
        )


def old_datum(data_set: DataSet, offset: float, std: float) -> str:
    """A remark, if a known datum is off by as much."""
    for name, datum_offset in OLD_DATUMS.items():
        width = 3 * np.hypot(std, _OLD_NETWORK_STD_MGAL)
        if data_set.is_gravity and abs(offset - datum_offset) < min(width, abs(datum_offset) / 3):
            return f" (as on the {name} datum, {datum_offset:+g} mGal)"
    return ""


def permanent_levels(problem: Problem) -> Iterator[Level]:
    """The levels that are always in the model."""
    sets, gravity = problem.residuals.data_sets, _gravity_sets(problem)
    if gravity and problem.spans_model and any(sets[number].ground for number in gravity):
        network_share = _share_seen_by_satellites(problem)
        for kind, share in ((GravityMean, 1 - network_share), (NetworkDatum, network_share)):
            if share > 0.01:
                yield kind(data_sets=gravity, parameters=fixed_std(np.sqrt(share) * DATUM_STD_MGAL))
    for number, each in enumerate(sets):
        if each.quantity == HEIGHT_ANOMALY:
            yield HeightDatum(data_sets=(number,), parameters=fixed_std(_HEIGHT_DATUM_STD_CM))


def candidate_levels(problem: Problem) -> Iterator[Level]:
    """The levels that are kept only if the data show them. Where the global model does not fix the
    level of gravity, the data set of `_anchor` does."""
    sets, gravity = problem.residuals.data_sets, _gravity_sets(problem)

    def wide_prior(number: int, factor: float = 1) -> np.ndarray:
        least = factor * WRONG_LEVEL_STD * np.sqrt(problem.samplings[number].usual_noise)
        return fitted_std(abs(problem.levels[number]), least, 1e7)

    model_fixes_level = problem.spans_model and not all(sets[number].ground for number in gravity)
    if gravity and not model_fixes_level:
        yield WrongDatum(
            data_sets=gravity,
            parameters=wide_prior(
                _anchor(problem), 1 if problem.spans_model else _FREE_MEAN_FACTOR
            ),
        )
    for number, each in enumerate(sets):
        if each.quantity != HEIGHT_ANOMALY and (model_fixes_level or number != _anchor(problem)):
            yield Offset(data_sets=(number,), parameters=wide_prior(number))
    for number in gravity:
        if number != _anchor(problem) or (problem.spans_model and not sets[number].ground):
            yield DatumError(data_sets=(number,), parameters=fixed_std(DATUM_STD_MGAL))


def _share_seen_by_satellites(problem: Problem) -> float:
    """The share of the datum's variance that belongs to `NetworkDatum`. It is 0 for data without
    the atmospheric correction, whose constant is real."""
    sets = problem.residuals.data_sets
    if any(each.holds_atmosphere for each in sets):
        return 0.0
    stations = np.array([each.ground and each.is_gravity for each in sets])
    centres = problem.centres[np.flatnonzero(stations[problem.averaged.equations.data_set])]
    return float(np.interp(centres.diagonal, _SATELLITE_SPANS_M, (0, 1)))


def _gravity_sets(problem: Problem) -> tuple[int, ...]:
    return tuple(n for n, each in enumerate(problem.residuals.data_sets) if each.is_gravity)


def _anchor(problem: Problem) -> int:
    """The data set of gravity stations, or else the largest survey; -1 without gravity."""
    sets = problem.residuals.data_sets
    return max(_gravity_sets(problem), key=lambda number: sets[number].ground, default=-1)
