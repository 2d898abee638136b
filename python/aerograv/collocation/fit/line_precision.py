"""How well each line's bias and drift are known."""

import numpy as np

from ...data.arrays import Floats
from ...runtime import report_again
from ..effects.look import Look

# Lines beyond a group of this many count as if their errors were known.
_GROUP = 750


def line_stds(look: Look) -> Floats:
    """A row for biases and one for drifts, with a column for each line.

    A line has one bias in all its patches. So each patch's information is freed of the prior that
    it holds, and the sum takes the prior once.
    """
    residuals, estimate = look.problem.residuals, look.estimate
    terms = estimate.noise.describe(estimate.noise_values)
    by_set = np.array([[each.get(key, 0.0) for each in terms] for key in ("bias_std", "drift_std")])
    prior = np.zeros((2, residuals.line.max() + 1))
    prior[:, residuals.line] = by_set[:, residuals.data_set]
    prior[0, residuals.line] *= estimate.gain
    stds, informed = prior.copy(), []
    for lines, normal in look.inverted.lines if prior.any() else []:
        report_again()
        scale = prior[:, lines].ravel()
        normal = normal * np.outer(scale, scale)
        informed.append((lines, np.linalg.solve((1 + 1e-9) * np.eye(len(scale)) - normal, normal)))
    flown = np.flatnonzero(prior.any(axis=0))
    for group in np.array_split(flown, len(flown) // _GROUP + 1):
        report_again()
        place = np.full(prior.shape[1], -1)
        place[group] = np.arange(len(group))
        total = np.eye(2 * len(group))
        for lines, information in informed:
            own = np.tile(place[lines] >= 0, 2)
            rows = np.r_[place[lines], len(group) + place[lines]][own]
            total[np.ix_(rows, rows)] += information[np.ix_(own, own)]
        stds[:, group] *= np.sqrt(np.clip(np.diag(np.linalg.inv(total)), 0, 1)).reshape(2, -1)
    return stds
