"""The solves of a tiled survey: a coarse one of the whole, and then one for each tile."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...data.base.arrays import Floats, State
from ..model.covariance import KernelSum
from ..model.estimate import Estimate
from ..model.noise_model import SYSTEMATIC
from ..model.problem import ROWS_AT_ONCE, Problem
from ..model.shared_errors import SharedEstimate
from ..model.system import System, gridding_of, noise_of, whole_survey_covariance
from .anomalies import missing_conversion, with_conversion
from .field import CollocationField
from .solving import solved_field


@dataclass(frozen=True, eq=False)
class CoarseSolution:
    """One solution of the whole averaged survey, and its parts at each row."""

    field: KernelSum
    signal: Floats
    systematic_error: Floats
    #: The values less the signal and all estimated noise.
    remainder: Floats
    shared_errors: SharedEstimate


def solve_coarsely(
    problem: Problem, average: float | None, estimate: Estimate, overlap: float
) -> CoarseSolution:
    """A solution of the whole survey for the long wavelengths.

    With its weights w, the full solution is w + (C + N)^-1 (y - (C + N) w). Long waves and line
    errors tie distant tiles together, and w holds them. The second term has only short waves, on
    which neighbouring tiles agree. The identity holds for any w, so the waves that are too short
    for this solution count as its noise.
    """
    covariance, unresolved = whole_survey_covariance(problem, estimate, overlap)
    length = 2 / covariance.wavenumber[-1] if unresolved.any() else average
    design = problem.design(length, at_least=problem.loose_tolerance_block)
    noise = noise_of(problem, design, estimate)
    # Counting lags in whole blocks makes the noise's transforms that many times shorter.
    equations, blocks = design.equations, np.array(design.block)
    equations = replace(
        equations, sample_number=equations.sample_number // blocks[equations.data_set]
    )
    by_lag = [table[::block].copy() for table, block in zip(noise.by_lag, blocks, strict=True)]
    noise = replace(noise, diagonal=noise.diagonal + unresolved[equations.data_set], by_lag=by_lag)
    system = System(covariance, equations, noise, gridding_of(covariance, equations, noise))
    values = problem.residuals.values - estimate.explained
    weights, site_weights, _ = system.solve(design.mean(values))
    field = CollocationField(covariance, design.equations.sites, site_weights, system.gridding)
    field, weights, _ = with_conversion(problem, design, system, field, weights)
    del system
    shared = (
        estimate.shared.estimated(problem, design, weights) if estimate.shared else SharedEstimate()
    )
    estimate, values = estimate.less_shared(shared.errors), values - shared.errors
    by_row, line = design.share * (weights / design.count)[design.of_row], problem.residuals.line
    parts = [np.empty(len(line)) for _ in range(3)]
    # Whole lines at a time, since the noise ties a line's rows together.
    for first, last in pairwise(
        [*np.unique(np.searchsorted(line, line[::ROWS_AT_ONCE])), len(line)]
    ):
        rows = np.arange(first, last)
        part, part_estimate = problem.part(rows), estimate.of_rows(rows)
        fine = part.design(average)
        equations, weights = fine.equations, np.bincount(fine.of_row, by_row[rows])
        signal = equations.observe(field.sum.at_sites(equations.sites))
        signal -= missing_conversion(part, fine, field)
        errors = noise_of(part, fine, part_estimate).times(equations, weights)
        systematic = part_estimate.noise_in(fine, SYSTEMATIC).times(equations, weights)
        remainder = fine.mean(values[rows]) - signal - errors
        for whole, of_part in zip(parts, (signal, systematic, remainder), strict=True):
            whole[first:last] = of_part[fine.of_row]
    return CoarseSolution(field.sum, parts[0], parts[1], parts[2], shared)


def solve_tile(
    problem: Problem,
    estimate: Estimate,
    coarse: Floats,
    average: float | None,
    solver: str,
    adaptive: bool,
) -> State:
    """The state of one tile's field, the fitted signal at its rows, and its checks. ``coarse`` is
    the part of each row that the coarse solution holds."""
    design = problem.design(average)
    field, probe, signal, _ = solved_field(problem, design, estimate, solver, adaptive, coarse)
    # The tile's own error model served only to check its gridding.
    return {
        "field": replace(field, error_model=None).state(),
        "signal": signal,
        "probed": vars(probe),
    }
