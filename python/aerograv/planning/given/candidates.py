"""Observations to choose among, with all that their gain follows from."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...data.base.arrays import Flags, Floats, Integers
from ...data.coordinates.points import Points


@dataclass(frozen=True, eq=False)
class Candidates:
    """Thinned observations, and their covariances given the data that have been made or chosen.

    Choosing some of them is an exact Gaussian update, so gains are cheap. The thinning and the
    local solves make them good for ranking; `Forecast.after` gives the accuracy to state.
    """

    #: For each observation: the index of its `PlannedLines` or `PlannedStations`; its line's name,
    #: or its station's index; and its middle.
    part: Integers
    line: np.ndarray
    points: Points
    #: The error variance at each of the goal's points.
    variance: Floats
    #: The covariance of the errors between the goal's points, as rows, and the observations.
    cross: Floats
    #: The covariance among the observations, with their noise.
    among: Floats

    @property
    def accuracy(self) -> float:
        """The RMS of the goal's error bars."""
        return float(np.sqrt(self.variance.mean()))

    def reduction(self, rows: Flags | Integers) -> Floats:
        """The fall of the variance at each of the goal's points, if those observations are made."""
        whitened = self._whitened(rows, self.cross[:, rows].T)
        return np.minimum(np.sum(whitened**2, axis=0), self.variance)

    def gain(self, rows: Flags | Integers) -> float:
        """The fall of the goal's mean variance."""
        return float(self.reduction(rows).mean())

    def given(self, rows: Flags | Integers) -> Self:
        """After those observations are made. They keep their rows, and are not to be chosen
        again."""
        of_goal, of_others = np.split(
            self._whitened(rows, np.c_[self.cross[:, rows].T, self.among[rows]]),
            [len(self.variance)],
            axis=1,
        )
        among, made = self.among - of_others.T @ of_others, np.arange(len(self.part))[rows]
        # They have nothing more to tell, and must not make a later matrix singular.
        among[made, made] = self.among[made, made]
        return replace(
            self,
            variance=np.maximum(self.variance - np.sum(of_goal**2, axis=0), 0),
            cross=self.cross - of_goal.T @ of_others,
            among=among,
        )

    def _whitened(self, rows: Flags | Integers, columns: Floats) -> Floats:
        from scipy.linalg import cholesky, solve_triangular

        factor = cholesky(self.among[np.ix_(rows, rows)], lower=True, check_finite=False)
        return solve_triangular(factor, columns, lower=True, check_finite=False)
