"""How far each observation lies from what all the others predict for it."""

import numpy as np

from ...data.base.arrays import Floats
from ..faults.outliers import Outlier
from ..model.problem import Problem
from ..objective.maximum import Fit


def left_out(fit: Fit) -> Floats:
    """Two rows: the leave-one-out residual (P y) / diag P, and its standard deviation sqrt(1 / diag
    P). Each sample on a line has the figures of the mean that it is in."""
    sample, variance = fit.sample, _variance(fit)
    residual = fit.weights[: sample.means] * variance
    if outliers := fit.hypothesis.of_kind(Outlier):
        # The outliers' added variance is no part of the prediction's. The ordered likelihood is too
        # inexact to subtract it, so P is computed again without them.
        outlying = np.concatenate([each.means for each in outliers])
        variance[outlying] = _variance(Fit.at(fit.hypothesis.changed(remove=outliers)))[outlying]
    found = np.array([residual, np.sqrt(variance)])[:, sample.nearest]
    return with_gross_errors(found, sample.problem, sample.problem.gross_errors)


def with_gross_errors(found: Floats, problem: Problem, misfits: Floats) -> Floats:
    """Puts in the ``misfits`` of gross errors. They never had any weight, so their misfits are
    leave-one-out residuals already."""
    return np.array([np.where(problem.gross_errors != 0, misfits, found[0]), found[1]])


def _variance(fit: Fit) -> Floats:
    return 1 / np.maximum(fit.along_lines.band[:, 0], 1e-300)
