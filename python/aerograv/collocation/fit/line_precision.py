"""How well each line's bias and drift are known."""

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ...runtime import core_execution, repeat_progress
from ..model.sparse import Sparse
from ..objective.maximum import Fit

# The most lines in one normal matrix. The errors of lines outside a group count as known.
_MAX_LINES_A_GROUP = 750


def line_stds(fit: Fit) -> Floats:
    """The posterior standard deviations: a row for biases and one for drifts, with a column for
    each line."""
    hypothesis, sample = fit.hypothesis, fit.sample
    residuals, terms = sample.problem.residuals, hypothesis.noise.describe(hypothesis.noise_values)
    by_set = np.array([[each.get(key, 0.0) for each in terms] for key in ("bias_std", "drift_std")])
    stds = np.zeros((2, residuals.line.max() + 1))
    stds[:, residuals.line] = by_set[:, residuals.data_set]
    if not len(flown := np.flatnonzero(stds.any(axis=0))):
        return stds
    # The surveys' levels count as known, since they are no part of a line's own error.
    without = hypothesis.assembled(with_line_errors=False)
    misfit = _core.fitting.Misfit(without.objective, without.start, core_execution())
    for group in np.array_split(flown, len(flown) // _MAX_LINES_A_GROUP + 1):
        repeat_progress()
        rows = np.flatnonzero(np.isin(sample.line, group))
        line, place = sample.line[rows], np.searchsorted(group, sample.line[rows])
        columns = Sparse.hstack(
            [
                Sparse(rows, place, each, len(group))
                for each in (stds[0, line], stds[1, line] * sample.hours[rows])
            ]
        )
        normal = misfit.normal_matrix(sample.with_runs(columns).native(len(sample)))
        variance_share = np.diag(np.linalg.inv(normal + np.eye(len(normal))))
        stds[:, group] *= np.sqrt(np.clip(variance_share, 0, 1)).reshape(2, -1)
    return stds
