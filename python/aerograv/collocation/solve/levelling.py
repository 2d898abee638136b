"""The smooth field that GNSS/levelling shows and the gravity data miss.

Gravity has small errors that are alike over tens of kilometres. No test of its own can see them,
yet they bend the geoid by centimetres. So the marks' misfits get a harmonic field, whose size and
length maximise their likelihood. It belongs to the Earth, and is an error of the gravity.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ...data.base.findings import Finding
from ...data.base.quantities import HEIGHT_ANOMALY
from ..errors.error_model import ErrorModel
from ..model.covariance import Covariance
from ..model.estimate import Estimate
from ..model.functionals import response
from ..model.noise_model import NoiseArrays
from ..model.observation_design import Equations
from ..model.problem import Problem
from ..model.scale import ScaleMap
from ..model.spacing import mean_spacing
from ..model.system import System, gridding_of, noise_std
from .field import CollocationField

# Fewer bench marks do not determine a covariance.
_MIN_MARKS = 15
# The most marks that the covariance is fitted to. The time grows with the cube of their number.
_MAX_FITTED_MARKS = 800
# Akaike's penalty for two parameters. A field that gains less log-likelihood is applied, but not
# reported.
_MIN_REPORTED_GAIN = 2.0
# The prior standard deviation of the logarithm of the marks' noise variance, above the value from
# the main fit. So a larger misfit counts as an error of the gravimetric heights.
_LOG_NOISE_PRIOR_STD = 0.4


class _FieldParameters(NamedTuple):
    #: The log-likelihood, over that without a field.
    gain: float
    #: The variances of the field and of the marks' own noise, in cm^2.
    variance: float
    noise: float
    #: The correlation length, in m.
    length: float
    #: The mean misfit, in cm.
    mean: float


def bench_marks(problem: Problem) -> list[int]:
    """The data sets of height anomalies at single points."""
    return [
        number
        for number, each in enumerate(problem.residuals.data_sets)
        if each.quantity == HEIGHT_ANOMALY and problem.samplings[number].longest == 1
    ]


def levelling_field(
    problem: Problem, covariance: Covariance, misfits: Floats, estimate: Estimate
) -> tuple[CollocationField, list[Finding]] | None:
    """The field and its findings, from each row's misfit to the main solution; ``None`` if the
    marks are too few or show no such field."""
    sets, averaged = problem.residuals.data_sets, problem.averaged
    keep = np.isin(averaged.equations.data_set, bench_marks(problem))
    if keep.sum() < _MIN_MARKS or sets[0].quantity == HEIGHT_ANOMALY:
        return None
    marks, values, stated = (
        averaged.equations[keep],
        averaged.mean(misfits)[keep],
        averaged.mean(estimate.stated)[keep],
    )
    sound = np.flatnonzero(stated <= max(np.median(stated), np.var(values)))
    fitted = averaged.mean(noise_std(problem, estimate) ** 2)[keep][sound]
    some = sound[:: len(sound) // _MAX_FITTED_MARKS + 1]
    surface = _maximum_likelihood(marks, some, values[some], float(np.median(fitted)))
    if not surface.variance:
        return None

    covariance = _covariance(covariance, marks, surface)
    noise = NoiseArrays(surface.noise + stated, [np.zeros(1)] * len(sets), np.zeros(len(marks)))
    system = System(covariance, marks, noise, gridding_of(covariance, marks, noise))
    weights = system.solve(values - surface.mean)[1]
    errors = ErrorModel(covariance, marks, noise, problem.effort.neighbours)
    field = CollocationField(covariance, marks.sites, weights, system.gridding, errors)
    std = float(np.sqrt(surface.variance))
    text = (
        "the measured height anomalies differ from the gravimetric ones by a smooth field of "
        f"{std:.1f} cm with a correlation length of {surface.length / 1000:.0f} km; it is treated "
        "as an error of the gravity data, and corrected"
    )
    name = sets[marks.data_set[0]].name
    if surface.gain < _MIN_REPORTED_GAIN:
        return field, []
    return field, [Finding("levelling", name, std, std / np.sqrt(surface.gain), "cm", text)]


def _maximum_likelihood(
    marks: Equations, rows: np.ndarray, values: Floats, fitted_noise: float
) -> _FieldParameters:
    """A grid search of the restricted likelihood, for the correlation (1 + (distance /
    length)^2)^(-3/2) and a free mean."""
    sites = marks.centres[rows]
    square = (sites.x[:, None] - sites.x) ** 2 + (sites.y[:, None] - sites.y) ** 2
    ratios, fits = np.r_[0, np.geomspace(0.05, 300, 30)][:, None], []
    for length in np.geomspace(mean_spacing(sites), max(sites.diagonal, 1.0), 8):
        eigenvalues, eigenvectors = np.linalg.eigh((1 + square / length**2) ** -1.5)
        weight, rotated, rotated_ones = (
            1 / (1 + ratios * np.maximum(eigenvalues, 0)),
            values @ eigenvectors,
            eigenvectors.sum(0),
        )
        mean = weight @ (rotated * rotated_ones) / (weight @ rotated_ones**2)
        noise = (
            np.sum(weight * (rotated - mean[:, None] * rotated_ones) ** 2, axis=1) / (len(rows) - 1)
            + 1e-12
        )
        likelihood = (
            np.log(weight).sum(axis=1)
            - np.log(weight @ rotated_ones**2)
            - (len(rows) - 1) * np.log(noise)
        ) / 2
        likelihood -= (np.log(np.maximum(noise / fitted_noise, 1)) / _LOG_NOISE_PRIOR_STD) ** 2 / 2
        best = int(likelihood.argmax())
        gain = likelihood[best] - likelihood[0]
        fits.append(
            _FieldParameters(gain, ratios[best, 0] * noise[best], noise[best], length, mean[best])
        )
    return max(fits)


def _covariance(main: Covariance, marks: Equations, surface: _FieldParameters) -> Covariance:
    """The field's covariance function. Its height anomalies have the spectrum k exp(-k length)."""
    breaks = np.array([0, 0.3, 1, 3, 8, 25]) / surface.length
    reach = max(main.reach, 3 * surface.length)
    k, weight = _core.collocation.quadrature(breaks, marks.sites.diagonal + 3 * reach)
    weight *= surface.variance * surface.length**2 * k * np.exp(-k * surface.length)
    nothing = np.zeros(0)
    return replace(
        main,
        wavenumber=k,
        weight=weight / response(HEIGHT_ANOMALY, k),
        tail_wavenumber=nothing,
        tail_weight=nothing,
        scale=ScaleMap(),
        reach=reach,
        floor=-np.inf,
        safe_depth=surface.length / 4,
    )
