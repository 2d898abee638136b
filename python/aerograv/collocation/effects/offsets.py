"""One offset for each survey, against the model's long wavelengths and the other data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Self

import numpy as np

from ...data.arrays import Flags, Floats, Integers
from ...data.findings import Finding
from ..model.gross_errors import HARMLESS
from ..model.problem import Problem
from .effect import Effect, Size
from .look import Look, Pull

#: In mGal, the usual error of a survey's datum, with the atmosphere's 0.9 mGal.
DATUM_ERROR = 0.8
#: Away from high mountains, no area's mean gravity differs from a model by more.
MOST_DATUM = 60.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Level(Effect):
    """A constant."""

    prior: ClassVar[float] = 1000.0


@dataclass(frozen=True, eq=False, kw_only=True)
class SetLevel(Level):
    """That of one data set."""

    data_set: int

    def column(self, problem: Problem, observations: Integers) -> Floats:
        return 1.0 * (problem.averaged.equations.data_set[observations] == self.data_set)

    def at_rows(self, problem: Problem) -> tuple[slice, float]:
        return problem.residuals.rows_of(self.data_set), self.size.value


@dataclass(frozen=True, eq=False, kw_only=True)
class Offset(SetLevel):
    """Where the model cannot judge, the stations or else the largest survey set the level."""

    least: ClassVar[float] = HARMLESS

    @classmethod
    def candidates(cls, look: Look, known: Sequence[Self]) -> Sequence[Self]:
        return known or cls.of(look.problem)

    @classmethod
    def of(cls, problem: Problem) -> list[Self]:
        """At the sizes that an `Estimate` starts with."""
        sets = problem.residuals.data_sets
        if not (numbers := [number for number, each in enumerate(sets) if each.is_gravity]):
            return []
        ground = [sets[number].ground for number in numbers]
        datum = None if problem.spans_model and not all(ground) else numbers[np.argmax(ground)]
        levels = problem.levels - (0.0 if datum is None else problem.levels[datum])
        return [
            cls(data_set=number, size=Size(levels[number], np.inf), found=True)
            for number in numbers
            if number != datum
        ]

    def pull(self, look: Look) -> Pull:
        flown = not _only_stations(look.problem)
        return look.over_survey(partial(self.column, look.problem), DATUM_ERROR * flown)

    def finding(self, problem: Problem) -> Finding:
        text = "an offset of {:+.1f} ± {:.1f} mGal was removed".format(*self.size)
        name = problem.residuals.data_sets[self.data_set].name
        return Finding("offset", name, *self.size, "mGal", text)


@dataclass(frozen=True, eq=False, kw_only=True)
class StationDatum(Level):
    """The constant by which stations differ from the model, where all gravity is from stations.

    They have no line biases to take up an error of a mGal, which would bend their geoid by
    decimetres. Stations are their own datum, so it is restored in gravity, but it has no potential.
    """

    of_earth: ClassVar[bool] = True

    @classmethod
    def candidates(cls, look: Look, known: Sequence[Self]) -> Sequence[Self]:
        problem = look.problem
        if known or not (problem.spans_model and _only_stations(problem)):
            return known
        return [cls(usual=DATUM_ERROR, size=Size(problem.levels[_gravity(problem)][0], np.inf))]

    def column(self, problem: Problem, observations: Integers | slice) -> Floats:
        return 1.0 * _gravity(problem)[problem.averaged.equations.data_set[observations]]

    def pull(self, look: Look) -> Pull:
        # Precise stations would tell it from the differences between summits and valleys, where
        # the model holds least. As much noise as signal leaves it to their mean, at little cost.
        noise = float(np.std(look.tiles.values[self.column(look.problem, slice(None)) > 0]))
        return look.over_survey(partial(self.column, look.problem), 0.0, noise)

    def at_rows(self, problem: Problem) -> tuple[slice, Floats]:
        return slice(None), self.size.value * _gravity(problem)[problem.residuals.data_set]

    def finding(self, problem: Problem) -> Finding:
        text = (
            "the stations differ from the model by {:+.1f} ± {:.1f} mGal, and this bias is kept "
            "in gravity but left out of the geoid".format(*self.size)
        )
        name = problem.residuals.data_sets[_gravity(problem).argmax()].name
        return Finding("datum", name, *self.size, "mGal", text)

    def implausible(self, problem: Problem) -> str | None:
        if abs(self.size.value) < MOST_DATUM:
            return None
        return (
            f"the stations differ from the model by {self.size.value:+.0f} mGal; are they Bouguer "
            f"values, or on a datum of their own?"
        )


def _gravity(problem: Problem) -> Flags:
    return np.array([each.is_gravity for each in problem.residuals.data_sets])


def _only_stations(problem: Problem) -> bool:
    ground = [each.ground for each in problem.residuals.data_sets if each.is_gravity]
    return bool(ground) and all(ground)
