"""The field of the flown lines, which tells their noise from their signal."""

import warnings
from copy import copy
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from ..data.base.arrays import Floats, Integers
from ..data.base.quantities import DISTURBANCE, SCALARS
from ..data.flight.filters import Filter
from ..data.flight.line_series import line_slices
from ..data.survey import Survey
from ..errors import AerogravError, AerogravWarning
from ..pipeline.continuation import downward_continue
from ..pipeline.restore.solution import Solution
from ..planning.fitted_noise import fitted_noise
from ..planning.line_plan import geocentric
from ..planning.noise import Noise
from ..quality.crossed_lines import CrossedLines
from ..reference.reference import Reference
from .breaches import Inspection
from .matching import FlownPass

# In m and in the data's unit. A reading that differs by less from a solution's is the same one.
_SAME_READING = 0.01


def readings(flown: CrossedLines) -> Floats:
    """For each residual, the value that was observed."""
    observed = np.empty(len(flown.residuals))
    observed[flown.rows] = np.concatenate([each.observed for each in flown.reduced])
    return observed


def rows_in(solution: Solution, flown: CrossedLines) -> Integers:
    """For each residual, its row in the solution's observations, or -1."""
    table = solution.observations
    own = np.full(len(table), flown.quantity == DISTURBANCE)
    if "quantity" in table:
        own = table["quantity"].isin(SCALARS if own[0] else [flown.quantity]).to_numpy()
    if not len(rows := np.flatnonzero(own & table["observed"].notna())):
        return np.full(len(flown.residuals), -1)
    longitude, latitude, value = (
        table[["longitude", "latitude", "observed"]].to_numpy(float)[rows].T
    )
    observed, points = readings(flown), flown.residuals.points
    nearest = KDTree(np.c_[geocentric(longitude, latitude), value]).query(
        np.c_[geocentric(points.longitude, points.latitude), observed],
        distance_upper_bound=_SAME_READING,
    )[1]
    return np.r_[rows, -1][nearest]


class FlownField:
    """A fit to the samples on the planned lines, made when it is first needed. A ``given`` solution
    that holds them already takes its place."""

    def __init__(
        self,
        surveys: list[Survey],
        inspections: list[Inspection],
        reference: Reference | None,
        filter: str | None,
        given: Solution | None,
    ) -> None:
        self._surveys, self._inspections = surveys, inspections
        self._reference, self._filter, self._given = reference, filter, given
        #: Why there is no solution, if so.
        self.failure = ""

    @cached_property
    def solution(self) -> Solution | None:
        if self._given is not None and all(
            (rows_in(self._given, each.flown)[each.on_plan] >= 0).all()
            for each in self._inspections
        ):
            return self._given
        try:
            # What the fit finds in the data is for the clauses to judge.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", AerogravWarning)
                return downward_continue(self._on_plan(), self._reference, filter=self._filter)
        except AerogravError as error:
            self.failure = f"no field could be fitted to the flown lines ({error})"
            return None

    @property
    def is_given(self) -> bool:
        return self._given is not None and self.solution is self._given

    def _on_plan(self) -> list[Survey]:
        """The surveys without their turns, in which a gravimeter reads nothing of use."""
        kept = [np.zeros(len(each), dtype=bool) for each in self._surveys]
        for inspection in self._inspections:
            flown = inspection.flown
            ends = np.cumsum([len(each.survey) for each in flown.reduced])[:-1]
            parts = np.split(inspection.on_plan[flown.rows], ends)
            for each, rows in zip(flown.reduced, parts, strict=True):
                number = each.data_set.table or 0
                kept[number][self._surveys[number].data[each.survey.quantity].notna()] |= rows
        surveys = []
        for survey, rows in zip(map(copy, self._surveys), kept, strict=True):
            if rows.any():
                survey.data = survey.data[rows]
                surveys.append(survey)
        return surveys

    def misfit(self, inspection: Inspection) -> dict[FlownPass, Floats] | str:
        """What the field leaves of each pass's readings, or why that is not known."""
        if self.solution is None:
            return self.failure
        rows, table = rows_in(self.solution, inspection.flown), self.solution.observations
        if (rows[inspection.on_plan] < 0).any():
            return "this channel follows from the others, so the fit leaves it out"
        residual, signal = (table[name].to_numpy()[rows] for name in ("residual", "signal"))
        return {
            each: residual[each.rows] - _through_means(each.number, signal[each.rows])
            for each in inspection.passes
        }

    def noise(self, inspection: Inspection) -> Noise | None:
        """The fitted noise of a usual line, in the survey that has most of the channel."""
        flown, (speed, interval) = inspection.flown, inspection.sampling
        if self.solution is None or ((rows := rows_in(self.solution, flown)) < 0).all():
            return None
        name = self.solution.observations["survey"].iloc[rows[rows >= 0]].mode()[0]
        metadata = self.solution.metadata
        record = metadata.get("collocation", metadata)["noise"].get(name, {})
        data_set = flown.residuals.data_sets[0]
        along_track = data_set.filter
        if not data_set.filter_stated and data_set.timed:  # the fit may have found one
            along_track = Filter.given(str(metadata.get("filter") or "").split(", ")[0])
        return fitted_noise(record, speed, interval, str(along_track) if along_track else None)


def _through_means(number: Integers, signal: Floats) -> Floats:
    """A smooth curve in place of the steps of the fitted means, which would count as noise."""
    means = line_slices(signal)
    middles = [number[rows].mean() for rows in means]
    if len(means) < 2:
        return signal
    return CubicSpline(middles, [signal[rows.start] for rows in means], bc_type="natural")(number)
