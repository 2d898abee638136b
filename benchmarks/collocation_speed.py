"""Collocation's solver against SciPy's dense Cholesky."""

import numpy as np
import scipy.linalg

import aerograv as ag
from aerograv.collocation.method import fit_covariances
from aerograv.collocation.model.system import System, covariance_of, gridding_of, noise_of
from aerograv.pipeline.remove.result import RemoveResult
from aerograv.reference.reference import known_field
from common import load_case, show, timed

# The whole matrix takes 10 GB, so a part is factorised and its time scaled by the cube.
DENSE_SAMPLE = 16_000


def main() -> None:
    survey, reference, _ = load_case("colorado-lines/biased")
    residuals = RemoveResult.of(survey, known_field(reference), None, None, None).residuals
    fitted = fit_covariances(ag.Collocation(), residuals)
    problem, design, estimate = fitted.problem, fitted.problem.design(None), fitted.estimate
    covariance = covariance_of(problem, estimate, design.equations.sites.diagonal)
    noise, values = noise_of(problem, design, estimate), design.mean(residuals.values)
    gridding = gridding_of(covariance, design.equations, noise, "fast")
    (*_, iterations), ours = timed(
        lambda: System(covariance, design.equations, noise, gridding).solve(values), 3
    )
    matrix = np.full((DENSE_SAMPLE, DENSE_SAMPLE), 0.5, order="F")
    np.fill_diagonal(matrix, 1.0)
    _, part = timed(lambda: scipy.linalg.cho_factor(matrix, overwrite_a=True, check_finite=False))
    dense = part * (len(values) / DENSE_SAMPLE) ** 3
    row = {"points": len(values), "iterations": iterations, "ours_s": ours, "scipy_s": dense}
    show("The solve, preconditioner included", [row | {"ratio": dense / ours}])


if __name__ == "__main__":
    main()
