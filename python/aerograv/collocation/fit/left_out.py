"""How far each observation lies from what all the others predict for it."""

import numpy as np

from ...data.base.arrays import Floats
from ..faults.outliers import Outlier
from ..model.problem import Problem
from ..objective.maximum import Fit


def left_out(fit: Fit) -> Floats:
    """Two rows: that residual, (P y) / diag P, and its standard deviation, the root of 1 / diag P.
    Along a line, each sample has those of the mean that it is in."""
    sample, variance = fit.sample, _variance(fit)
    residual = fit.weights[: sample.means] * variance
    if outliers := fit.hypothesis.of_kind(Outlier):
        # The ordered likelihood is too rough to take the variance that they were given out again.
        wild = np.concatenate([each.means for each in outliers])
        variance[wild] = _variance(Fit.at(fit.hypothesis.changed(remove=outliers)))[wild]
    found = np.array([residual, np.sqrt(variance)])[:, sample.nearest]
    return with_gross_errors(found, sample.problem, sample.problem.gross_errors)


def with_gross_errors(found: Floats, problem: Problem, misfits: Floats) -> Floats:
    """Those have had no weight from the start, so their ``misfits`` are left-out residuals."""
    return np.array([np.where(problem.gross_errors != 0, misfits, found[0]), found[1]])


def _variance(fit: Fit) -> Floats:
    return 1 / np.maximum(fit.along_lines.band[:, 0], 1e-300)
