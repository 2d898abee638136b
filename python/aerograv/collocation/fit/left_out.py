"""How far each observation lies from what all the others predict for it."""

import numpy as np

from ...data.arrays import Floats, Integers
from ..faults.outliers import Outlier
from ..model.problem import Problem
from ..objective.maximum import Fit
from ..objective.sample import Sample


def left_out(fit: Fit) -> Floats:
    """Two rows: that residual, (P y) / diag P, and its standard deviation, the root of 1 / diag P.
    Along a line, each sample has those of the mean that it is in."""
    sample, variance = fit.sample, _variance(fit)
    residual = fit.weights[: sample.means] * variance
    if outliers := fit.hypothesis.of_kind(Outlier):
        # The ordered likelihood is too rough to take the variance that they were given out again.
        wild = np.concatenate([each.means for each in outliers])
        variance[wild] = _variance(Fit.at(fit.hypothesis.changed(remove=outliers)))[wild]
    found = np.array([residual, np.sqrt(variance)])[:, _means_at_rows(sample)]
    return with_gross_errors(found, sample.problem, sample.problem.gross_errors)


def with_gross_errors(found: Floats, problem: Problem, misfits: Floats) -> Floats:
    """Those have had no weight from the start, so their ``misfits`` are left-out residuals."""
    return np.array([np.where(problem.gross_errors != 0, misfits, found[0]), found[1]])


def _variance(fit: Fit) -> Floats:
    return 1 / np.maximum(fit.along_lines.band[:, 0], 1e-300)


def _means_at_rows(sample: Sample) -> Integers:
    """A station that is in no mean takes the nearest of its data set."""
    means, problem = sample.nearest.copy(), sample.problem
    strays = np.flatnonzero(sample.line[means] != problem.residuals.line)
    for number in np.unique(problem.residuals.data_set[strays]):
        if len(own := sample.of_set(number)):
            from scipy.spatial import KDTree

            rows = strays[problem.residuals.data_set[strays] == number]
            sites, centres = problem.centres[problem.averaged.of_row[rows]], sample.centres[own]
            means[rows] = own[KDTree(np.c_[centres.x, centres.y]).query(np.c_[sites.x, sites.y])[1]]
    return means
