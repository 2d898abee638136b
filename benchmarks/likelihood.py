"""The ordered likelihood against a dense one, which takes its matrix from the solver.

It needs no data.
"""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg

import aerograv as ag
from aerograv.collocation.method import fit_covariances
from aerograv.collocation.model.estimate import Estimate
from aerograv.collocation.model.sparse import Sparse
from aerograv.collocation.model.system import System, covariance_of
from aerograv.collocation.objective.hypothesis import Hypothesis
from aerograv.collocation.objective.maximum import Fit
from aerograv.collocation.objective.sample import Sample
from aerograv.pipeline.remove.result import RemoveResult
from aerograv.reference.reference import known_field
from common import rms, show

PLAIN = ag.Collocation(
    base_height=0, robust=False, local_scale=False, adaptive=False, offsets=False
)


def hypothesis_of(lines: pd.DataFrame, along_track: str = "none") -> Hypothesis:
    """The stationary model of a survey, at its fitted parameters."""
    residuals = RemoveResult.of(lines, known_field(None), None, None, along_track).residuals
    fitted = fit_covariances(PLAIN, residuals)
    problem, estimate = fitted.problem, fitted.estimate
    sample = Sample.of(problem, problem.averaged.block)
    return Hypothesis.first(sample, estimate.signal, estimate.noise, [], estimate.values)


def dense_covariance(hypothesis: Hypothesis) -> np.ndarray:
    sample, problem = hypothesis.sample, hypothesis.sample.problem
    design, values = problem.averaged, hypothesis.values
    estimate = Estimate.plain(problem, hypothesis.signal, hypothesis.noise, values)
    stated = np.ones(len(design))
    stated[sample.kept] = sample.stated
    noise = hypothesis.noise.arrays(design, hypothesis.noise_values, stated, np.ones(len(design)))
    covariance = covariance_of(problem, estimate, design.equations.sites.diagonal)
    system = System(covariance, design.equations, noise, (0.0, 0))
    return np.array(
        [system.multiply(each)[sample.kept] for each in np.eye(len(design))[sample.kept]]
    )


def step_errors(hypothesis: Hypothesis) -> np.ndarray:
    """For a step in the middle of each line: its estimate over its standard deviation, less the
    same from the dense matrix."""
    sample = hypothesis.sample
    lines = map(sample.of_line, np.unique(sample.line))
    steps = Sparse.hstack([Sparse.single(rows[len(rows) // 2 :]) for rows in lines])
    normal, right = Fit.at(hypothesis).normal_equations(steps)
    columns = np.zeros((len(sample), steps.columns))
    columns[steps.row, steps.column] = 1
    weighted = linalg.solve(dense_covariance(hypothesis), columns, assume_a="pos")
    exact = sample.values @ weighted / np.sqrt(np.sum(columns * weighted, axis=0))
    return right / np.sqrt(np.diag(normal)) - exact


def likelihood_changes(hypothesis: Hypothesis) -> np.ndarray:
    """Rows of the ordered and of the dense log-likelihood's change, when the signal's variance or
    the noise's is 30 % larger or smaller."""
    count, (_, low, high) = len(hypothesis.signal_values), hypothesis.noise.parameters.T
    is_variance = [kind == "std" for *_, kind in hypothesis.noise.keys]
    noise = hypothesis.noise_values
    trials = [hypothesis.values]
    for factor in (1.3, 1 / 1.3):
        signal = hypothesis.signal.scaled(hypothesis.signal_values, lambda k, f=factor: f + 0 * k)
        trials.append(np.r_[signal, noise])
        moved = np.clip(noise + np.log(factor) * np.array(is_variance), low, high)
        trials.append(np.r_[hypothesis.values[:count], moved])
    values = np.array([_log_likelihoods(replace(hypothesis, values=each)) for each in trials]).T
    return values[:, 1:] - values[:, :1]


def _log_likelihoods(hypothesis: Hypothesis) -> tuple[float, float]:
    factor = linalg.cholesky(dense_covariance(hypothesis), lower=True)
    white = linalg.solve_triangular(factor, hypothesis.sample.values, lower=True)
    ordered = Fit.at(hypothesis).misfit.log_likelihood()
    return ordered, -white @ white / 2 - np.log(np.diag(factor)).sum()


def survey(kind: str, seed: int) -> tuple[pd.DataFrame, str]:
    along_track, instrument = KINDS[kind]
    plan = ag.FlightPlan(
        "8/8.9/45/45.6",
        line_spacing="4km" if instrument == "gravimeter" else "6km",
        tie_spacing="30km",
        speed=100,
        height=2500,
        sampling_rate=0.2,
    )
    white = 3.0 if along_track else 1.0
    noise = ag.Noise(white=white, bias=1.5, filter=along_track)
    return ag.simulate(plan, noise=noise, seed=seed, instrument=instrument), along_track or "none"


KINDS = {
    "gravity": (None, "gravimeter"),
    "Gaussian filter": ("gaussian:15", "gravimeter"),
    "Butterworth filter": ("butterworth:80:4", "gravimeter"),
    "two gradients": (None, "falcon"),
    "three components": (None, "vector"),
}


def main() -> None:
    rows = []
    for kind in KINDS:
        hypotheses = [hypothesis_of(*survey(kind, seed)) for seed in range(4)]
        ordered, dense = np.hstack([likelihood_changes(each) for each in hypotheses])
        start = time.perf_counter()
        Fit.at(hypotheses[0])
        seconds = time.perf_counter() - start
        rows.append(
            {
                "data": kind,
                "means": len(hypotheses[0].sample),
                "error_of_a_step_z": rms(np.hstack([step_errors(each) for each in hypotheses])),
                "change": rms(dense),
                "error_of_change": rms(ordered - dense),
                "seconds": seconds,
            }
        )
    show("RMS over four seeds", rows)


if __name__ == "__main__":
    main()
