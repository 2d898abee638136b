"""What it adds to the errors that the width of an along-track filter was estimated."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.findings import Finding
from ..model.problem import Problem


def filter_errors(problem: Problem, findings: Iterable[Finding]) -> list[Floats]:
    """For each file with such a filter, what one standard deviation of its width changes in the
    means. The readings stand in for the field that went through it."""
    residuals, errors = problem.residuals, dict[int, Floats]()
    readings = problem.sound_values + residuals.removed
    shares = {each.survey: each.std / each.value for each in findings if each.kind == "filter"}
    for number, data_set in enumerate(residuals.data_sets):
        if data_set.name not in shares or not (own := data_set.filter):
            continue
        rows = residuals.rows_of(number)
        wider, same = (
            each.applied(readings[rows, None], residuals.line[rows], residuals.time[rows])[:, 0]
            for each in (replace(own, seconds=own.seconds * (1 + shares[data_set.name])), own)
        )
        file = -1 - number if data_set.table is None else data_set.table
        errors.setdefault(file, np.zeros(len(residuals)))[rows] = wider - same
    return [problem.averaged.mean(each) for each in errors.values()]
