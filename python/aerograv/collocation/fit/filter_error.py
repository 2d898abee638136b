"""The error that comes from the uncertainty of an estimated along-track filter's width."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.findings import Finding
from ..model.problem import Problem
from .tables import data_sets_by_table


def filter_errors(problem: Problem, findings: Iterable[Finding]) -> list[Floats]:
    """For each table with an estimated filter, the change in the means for one standard deviation
    of its width. The readings stand in for the field that went through the filter."""
    residuals, errors = problem.residuals, []
    readings = problem.despiked_values + residuals.removed
    shares = {each.survey: each.std / each.value for each in findings if each.kind == "filter"}
    for numbers in data_sets_by_table(
        residuals, lambda each: each.name in shares and bool(each.filter)
    ):
        change = np.zeros(len(residuals))
        for number in numbers:
            data_set, rows = residuals.data_sets[number], residuals.rows_of(number)
            estimated = data_set.filter
            assert estimated is not None
            widened = replace(estimated, seconds=estimated.seconds * (1 + shares[data_set.name]))
            wider, same = (
                each.applied(readings[rows, None], residuals.line[rows], residuals.time[rows])[:, 0]
                for each in (widened, estimated)
            )
            change[rows] = wider - same
        errors.append(problem.averaged.mean(change))
    return errors
