"""Estimation of the corrector surface from the misfits at bench marks, without gross errors."""

from dataclasses import dataclass, replace

import numpy as np

from ...data.base.arrays import Flags, Floats
from ...data.coordinates.geometry import LocalPlane
from ...errors import InputError
from ...limits import require_memory
from ...runtime import report_progress
from ..bench_marks.marks import DISAGREEMENT, Marks
from . import gross_errors
from .likelihood import MIN_NOISE_STD_M, MisfitModel, VecchiaBlocks, solve_bordered
from .neighbourhoods import Neighbourhoods
from .surface import CorrectorSurface, GroupedPoints, LinearEffects

_TRENDS = ("auto", "bias", "plane")
#: The fewest marks to which a bias is fitted.
MIN_MARKS_FOR_BIAS = 3
# The fewest marks to which a plane is fitted.
_MIN_MARKS_FOR_PLANE = 5
# No tilt is fitted across marks whose width is below this share of their length, as along a road.
_MIN_ASPECT_RATIO = 0.05
# Tilts are significant above this chi-squared, its 5 % point, by their number.
_MIN_TILT_CHI_SQUARED = {1: 3.84, 2: 6.0}
# The noise variance of a flagged mark. An error of 1 km then moves the surface by under 0.1 mm.
_FLAGGED_VARIANCE_M2 = 1e6
# The most rounds of estimating the variances and then testing the marks.
_MAX_ROUNDS = 4
# The most passes of testing and reweighting the marks within one round.
_MAX_REWEIGHTINGS = 4
# The rounds go on while more than this share of the flags changes.
_FLAG_TOLERANCE = 0.002
# They also go on while the logarithms of the marks' weights change by more than this on average.
_LOG_WEIGHT_TOLERANCE = 0.05
# The largest variance inflation, which is that for Cauchy's distribution. More would only come
# from marks that are better than the model allows.
_MAX_VARIANCE_INFLATION = 2.0
# The nearest marks, itself included, whose residuals one gross error may spoil.
_NEIGHBOUR_COUNT = 9
# The degrees of freedom of the offsets' prior, Student's t. Its heavy tails let one datum lie far
# from the rest.
_OFFSET_DEGREES_OF_FREEDOM = 2.0
# The scale of that prior is drawn towards this value, with the weight of one group.
_TYPICAL_OFFSET_M = 0.1
# The offsets' first prior standard deviation. It is wide, so that the field does not absorb the
# steps between datums.
_INITIAL_OFFSET_STD_M = 10.0
# The steps of expectation-maximisation for the offsets' variances.
_OFFSET_EM_STEPS = 20


@dataclass(frozen=True, eq=False)
class SurfaceFit:
    surface: CorrectorSurface
    marks: Marks
    #: Whether each mark is a gross error.
    flagged: Flags
    #: The leave-one-out residuals (predicted minus observed) and their standard deviations, in m.
    loo_residuals: Floats
    stds: Floats

    def by_row(self, misfits: Floats) -> tuple[Flags, Floats, Floats]:
        """The flags, residuals and standard deviations for each row of the table.

        A row that disagrees with its mark's adopted value is flagged outright if it belongs to the
        mark's group. A row of another group is flagged if its residual is significant too.
        """
        mark, group = self.marks.of_row, self.marks.groups.of_row
        offsets, mark_group = self.surface.offsets()[0], self.marks.group[mark]
        from_adopted = misfits - self.marks.misfit[mark] - offsets[group] + offsets[mark_group]
        residuals, stds = self.loo_residuals[mark] - from_adopted, self.stds[mark]
        significant = (
            np.abs(residuals) > gross_errors.critical_value(len(self.loo_residuals)) * stds
        )
        disagrees = np.abs(from_adopted) >= DISAGREEMENT
        flagged = np.where(disagrees, significant | (group == mark_group), self.flagged[mark])
        return flagged, residuals, stds


def check_trend(trend: str) -> None:
    if trend not in _TRENDS:
        raise InputError(f"unknown trend {trend!r}; choose from {', '.join(_TRENDS)}")


def fit_surface(marks: Marks, trend: str) -> SurfaceFit:
    size = len(marks.misfit)
    needed = _MIN_MARKS_FOR_PLANE if trend == "plane" else MIN_MARKS_FOR_BIAS
    if size < needed:
        raise InputError(f"this fit needs {needed} GNSS/levelling points or more, not {size}")
    require_memory(size * (2e4 + 60 * marks.groups.count), f"a fit to {size:,} bench marks")
    estimator = _SurfaceEstimator(marks, trend != "bias" and size >= _MIN_MARKS_FOR_PLANE)
    for step in range(_MAX_ROUNDS):
        report_progress("fitting to GNSS/levelling", step / _MAX_ROUNDS)
        estimator.estimate()
        if not estimator.reweight():
            break
    if (
        trend == "auto"
        and estimator.effects.tilts.size
        and estimator.tilt_chi_squared() < _MIN_TILT_CHI_SQUARED[estimator.effects.tilts.shape[1]]
    ):
        estimator.drop_tilts()
        estimator.estimate()
    return estimator.result()


class _SurfaceEstimator:
    """Alternates between estimating the variances and testing the marks for gross errors."""

    def __init__(self, marks: Marks, allow_tilt: bool) -> None:
        self.marks, points = marks, marks.points
        self.plane = LocalPlane.around(points.longitude, points.latitude)
        self.places = places = np.c_[self.plane.project(points.longitude, points.latitude)]
        _, spreads, directions = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)
        determined = (spreads > max(_MIN_ASPECT_RATIO * spreads[0], 1.0)) & allow_tilt
        self.effects = LinearEffects(
            directions[determined].T / spreads[determined], marks.groups.count
        )
        neighbourhoods = Neighbourhoods(places)
        self.blocks = VecchiaBlocks(neighbourhoods)
        self.neighbours = neighbourhoods.nearest(places, _NEIGHBOUR_COUNT)
        self.flagged = gross_errors.screen_by_medians(
            places, marks.misfit, marks.group, self.neighbours
        )
        #: For each mark, its group's noise variance and the variance by which it is weighted, both
        #: divided by the mean noise variance.
        self.group_factors = self.weighting_factors = np.ones(len(places))
        self.offset_variances = np.full(marks.groups.count, _INITIAL_OFFSET_STD_M**2)
        steps = marks.misfit - marks.misfit[self.neighbours[:, 1]]
        noise = max(float(np.median(steps**2)), MIN_NOISE_STD_M**2)
        lengths = self.blocks.scales.lengths
        self.variances = noise * np.r_[np.sqrt(lengths / lengths[:1]) / 4, 1]

    def model(self) -> MisfitModel:
        columns = np.c_[self.effects.columns(self.places, self.marks.group), self.marks.misfit]
        fixed_noise = self.marks.stated + _FLAGGED_VARIANCE_M2 * self.flagged
        return MisfitModel(
            self.blocks, columns, self._prior(), self.variances, self.weighting_factors, fixed_noise
        )

    def estimate(self) -> None:
        """Update the variances of the field and the noise, and then those of the offsets."""
        self.variances = self.model().estimate_variances()
        if not self.marks.groups.names:
            return
        normal, rows, scale = self.model().normal, self.effects.offset_rows, _TYPICAL_OFFSET_M**2
        nu = _OFFSET_DEGREES_OF_FREEDOM
        for _ in range(_OFFSET_EM_STEPS):
            means, covariance = solve_bordered(normal + self._prior())
            # Each group's departure from the mean of all, about which the prior is centred.
            precision = 1 / self.offset_variances
            centred = (np.eye(len(precision)) - precision / precision.sum())[:, 1:]
            squares = (centred @ means[rows]) ** 2 + 1 / precision.sum()
            squares += np.sum(centred @ covariance[rows, rows] * centred, axis=1)
            weights = (nu + 1) / (nu + squares / scale)
            scale = (weights @ squares + _TYPICAL_OFFSET_M**2) / (len(squares) + 1)
            self.offset_variances = (nu * scale + squares) / (nu + 1)

    def reweight(self) -> bool:
        """Update the flags and the weights. True if they changed enough to need another round."""
        before = self.flagged, self.weighting_factors
        for _ in range(_MAX_REWEIGHTINGS):
            _, residuals, other_variances = self._leave_one_out()
            noise, last_flags = self.variances[-1] * self.group_factors, self.flagged
            self.flagged = gross_errors.update_flags(
                residuals, np.sqrt(other_variances + noise), last_flags, self.neighbours
            )
            self.group_factors, self.weighting_factors = gross_errors.noise_factors(
                residuals, other_variances, noise, ~self.flagged, self.marks.group
            )
            if np.mean(last_flags != self.flagged) < _FLAG_TOLERANCE / 4:
                break
        weight_change = np.mean(np.abs(np.log(self.weighting_factors / before[1]))[~self.flagged])
        return bool(
            np.mean(before[0] != self.flagged) > _FLAG_TOLERANCE
            or weight_change > _LOG_WEIGHT_TOLERANCE
        )

    def tilt_chi_squared(self) -> float:
        (means, covariance), rows = self.model().effects, self.effects.tilt_rows
        return float(means[rows] @ np.linalg.solve(covariance[rows, rows], means[rows]))

    def drop_tilts(self) -> None:
        self.effects = replace(self.effects, tilts=np.zeros((2, 0)))

    def result(self) -> SurfaceFit:
        surface, residuals, other_variances = self._leave_one_out()
        stds = np.sqrt(other_variances + surface.noise * self.group_factors)
        return SurfaceFit(surface, self.marks, self.flagged, residuals, stds)

    def _leave_one_out(self) -> tuple[CorrectorSurface, Floats, Floats]:
        """The surface, the leave-one-out residuals, and their variances without the estimated
        noise."""
        model, flagged = self.model(), self.flagged
        residuals, variances = model.leave_one_out()
        # Huber's sandwich estimate: weights derived from the residuals overstate the precision.
        weights = 1 / variances[~flagged]
        squared_scores = np.sum((weights * residuals[~flagged]) ** 2)
        is_weighted = not np.allclose(self.weighting_factors, self.group_factors)
        variance_inflation = (
            1 / np.clip(squared_scores / weights.sum(), 1 / _MAX_VARIANCE_INFLATION, 1)
            if is_weighted
            else 1
        )
        surface = CorrectorSurface(
            self.plane,
            self.effects,
            *model.effects,
            float(self.offset_variances.mean() + self.offset_variances[0]),
            model.covariance,
            float(self.variances[-1]),
            Neighbourhoods(self.places[~flagged]),
            model.columns[~flagged],
            model.noise[~flagged],
            float(variance_inflation),
        )
        variances = variance_inflation * np.maximum(variances - model.noise, 0)
        # Vecchia's approximation predicts a mark without weight poorly, so those are kriged.
        values, variances[flagged] = surface.at(
            GroupedPoints(self.marks.points, self.marks.group)[flagged]
        )
        residuals[flagged] = values - self.marks.misfit[flagged]
        return surface, residuals, variances + self.marks.stated

    def _prior(self) -> Floats:
        """The bordered normal matrix from the marks that groups share, and the offsets' prior about
        their common mean. The bias and the tilts have a flat prior."""
        rows = self.effects.offset_rows
        prior = np.zeros((rows.stop + 1, rows.stop + 1))
        prior[rows.start :, rows.start :] = self.marks.ties[1:, 1:]
        precision = 1 / self.offset_variances
        prior[rows, rows] += (
            np.diag(precision) - np.outer(precision, precision) / precision.sum()
        )[1:, 1:]
        return prior
