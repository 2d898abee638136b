"""The corrector surface that some misfits call for, with their gross errors left out."""

from dataclasses import dataclass, replace

import numpy as np

from ...data.base.arrays import Flags, Floats
from ...data.coordinates.geometry import LocalPlane
from ...errors import InputError
from ...limits import require_memory
from ...runtime import report
from ..bench_marks.marks import DISAGREEMENT, Marks
from . import gross_errors
from .likelihood import LEAST_NOISE, Blocks, MisfitModel, solved
from .neighbourhoods import Neighbourhoods
from .surface import CorrectionSurface, Effects, GroupedPoints

_TRENDS = ("auto", "bias", "plane")
#: The fewest marks for a bias, and for a plane.
FEWEST_MARKS, _FEWEST_FOR_PLANE = 3, 5
# Across points that spread less than this share of their length, as along a road, no tilt is known.
_LEAST_SPREAD = 0.05
_TILT_EVIDENCE = 6.0  # chi-squared of two parameters at 5 %
# In m^2. With this noise, a mark that is wrong by 1 km moves the surface by less than 0.1 mm.
_IGNORED = 1e6
# The covariance is estimated at most so often, and the marks are judged so often in between.
_ESTIMATES, _JUDGEMENTS = 4, 4
# No further estimate follows if a smaller share of the flags changed, and the noises by less.
_SETTLED_FLAGS, _SETTLED_NOISE = 0.002, 0.05
# That of Cauchy's distribution. More would only come from marks that are too good for the model.
_MOST_WIDENING = 2.0
# The marks, itself among them, that a gross error may make look wrong.
_VICTIMS = 9
# The offsets follow Student's distribution with these degrees of freedom, so that one datum may
# lie far from the rest. In m, its scale leans towards the second figure, as if one group had it.
_OFFSET_FREEDOM, _USUAL_OFFSET = 2.0, 0.1
# In m. The offsets start this free, lest the field take up the steps between datums.
_FIRST_OFFSET = 10.0
# Steps of expectation and maximisation for the offsets' variances.
_OFFSET_STEPS = 20


@dataclass(frozen=True, eq=False)
class SurfaceFit:
    surface: CorrectionSurface
    marks: Marks
    #: For each mark: whether it is wrong, and its leave-one-out miss with its standard deviation.
    flagged: Flags
    misses: Floats
    stds: Floats

    def by_row(self, misfits: Floats) -> tuple[Flags, Floats, Floats]:
        """Those three for each row that lists a mark."""
        mark, group, offsets = (
            self.marks.of_row,
            self.marks.groups.of_row,
            self.surface.offsets()[0],
        )
        leading = self.marks.group[mark]
        own = misfits - self.marks.misfit[mark] - offsets[group] + offsets[leading]
        misses, stds = self.misses[mark] - own, self.stds[mark]
        beyond = np.abs(misses) > gross_errors.flagging_limit(len(self.misses)) * stds
        disagrees = np.abs(own) >= DISAGREEMENT
        wrong = np.where(disagrees, beyond | (group == leading), self.flagged[mark])
        return wrong, misses, stds


def check_trend(trend: str) -> None:
    if trend not in _TRENDS:
        raise InputError(f"unknown trend {trend!r}; choose from {', '.join(_TRENDS)}")


def fit_surface(marks: Marks, trend: str) -> SurfaceFit:
    size, needed = len(marks.misfit), _FEWEST_FOR_PLANE if trend == "plane" else FEWEST_MARKS
    if size < needed:
        raise InputError(f"this fit needs {needed} GNSS/levelling points or more, not {size}")
    require_memory(size * (2e4 + 60 * marks.groups.count), f"a fit to {size:,} bench marks")
    search = _Search(marks, trend != "bias" and size >= _FEWEST_FOR_PLANE)
    for step in range(_ESTIMATES):
        report("fitting to GNSS/levelling", step / _ESTIMATES)
        search.estimate()
        if not search.judge():
            break
    if trend == "auto" and search.effects.tilts.size and search.tilt_evidence() < _TILT_EVIDENCE:
        search.drop_tilts()
        search.estimate()
    return search.result()


class _Search:
    """Estimates the covariance and judges the marks in turns."""

    def __init__(self, marks: Marks, tilted: bool) -> None:
        self.marks, points = marks, marks.points
        self.plane = LocalPlane.around(points.longitude, points.latitude)
        self.places = places = np.c_[self.plane.project(points.longitude, points.latitude)]
        _, spreads, directions = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)
        known = (spreads > max(_LEAST_SPREAD * spreads[0], 1.0)) & tilted
        self.effects = Effects(directions[known].T / spreads[known], marks.groups.count)
        neighbourhoods = Neighbourhoods(places)
        self.blocks, self.around = Blocks(neighbourhoods), neighbourhoods.nearest(places, _VICTIMS)
        self.flagged = gross_errors.suspects(places, marks.misfit, marks.group, self.around)
        #: Over the mean noise: that of each mark's group, and the one by which it is weighted.
        self.levels = self.factors = np.ones(len(places))
        self.offset_variances = np.full(marks.groups.count, _FIRST_OFFSET**2)
        steps = marks.misfit - marks.misfit[self.around[:, 1]]
        noise = max(float(np.median(steps**2)), LEAST_NOISE**2)
        lengths = self.blocks.scales.lengths
        self.variances = noise * np.r_[np.sqrt(lengths / lengths[:1]) / 4, 1]

    def model(self) -> MisfitModel:
        columns = np.c_[self.effects.columns(self.places, self.marks.group), self.marks.misfit]
        own = self.marks.stated + _IGNORED * self.flagged
        return MisfitModel(self.blocks, columns, self._prior(), self.variances, self.factors, own)

    def estimate(self) -> None:
        self.variances = self.model().likeliest_variances()
        if not self.marks.groups.names:
            return
        normal, rows, scale = self.model().normal, self.effects.of_offsets, _USUAL_OFFSET**2
        for _ in range(_OFFSET_STEPS):
            means, covariance = solved(normal + self._prior())
            # Each group's departure from the mean of all, about which the prior is centred.
            precision = 1 / self.offset_variances
            centred = (np.eye(len(precision)) - precision / precision.sum())[:, 1:]
            squares = (centred @ means[rows]) ** 2 + 1 / precision.sum()
            squares += np.sum(centred @ covariance[rows, rows] * centred, axis=1)
            weights = (_OFFSET_FREEDOM + 1) / (_OFFSET_FREEDOM + squares / scale)
            scale = (weights @ squares + _USUAL_OFFSET**2) / (len(squares) + 1)
            self.offset_variances = (_OFFSET_FREEDOM * scale + squares) / (_OFFSET_FREEDOM + 1)

    def judge(self) -> bool:
        """Whether that changed enough for another estimate."""
        before = self.flagged, self.factors
        for _ in range(_JUDGEMENTS):
            _, misses, of_rest = self._left_out()
            noise, last = self.variances[-1] * self.levels, self.flagged
            self.flagged = gross_errors.gross(misses, np.sqrt(of_rest + noise), last, self.around)
            self.levels, self.factors = gross_errors.noise_factors(
                misses, of_rest, noise, ~self.flagged, self.marks.group
            )
            if np.mean(last != self.flagged) < _SETTLED_FLAGS / 4:
                break
        moved = np.mean(np.abs(np.log(self.factors / before[1]))[~self.flagged])
        return bool(np.mean(before[0] != self.flagged) > _SETTLED_FLAGS or moved > _SETTLED_NOISE)

    def tilt_evidence(self) -> float:
        (means, covariance), rows = self.model().effects, self.effects.of_tilts
        return float(means[rows] @ np.linalg.solve(covariance[rows, rows], means[rows]))

    def drop_tilts(self) -> None:
        self.effects = replace(self.effects, tilts=np.zeros((2, 0)))

    def result(self) -> SurfaceFit:
        surface, misses, of_rest = self._left_out()
        stds = np.sqrt(of_rest + surface.noise * self.levels)
        return SurfaceFit(surface, self.marks, self.flagged, misses, stds)

    def _left_out(self) -> tuple[CorrectionSurface, Floats, Floats]:
        """The surface, the misses, and their variances without the marks' common noise."""
        model, wrong = self.model(), self.flagged
        misses, variances = model.left_out()
        # Huber's sandwich: weights that follow from the misses overstate what the marks tell.
        weights = 1 / variances[~wrong]
        pulls = np.sum((weights * misses[~wrong]) ** 2)
        is_weighted = not np.allclose(self.factors, self.levels)
        widening = 1 / np.clip(pulls / weights.sum(), 1 / _MOST_WIDENING, 1) if is_weighted else 1
        surface = CorrectionSurface(
            self.plane,
            self.effects,
            *model.effects,
            float(self.offset_variances.mean() + self.offset_variances[0]),
            model.covariance,
            float(self.variances[-1]),
            Neighbourhoods(self.places[~wrong]),
            model.columns[~wrong],
            model.noise[~wrong],
            float(widening),
        )
        variances = widening * np.maximum(variances - model.noise, 0)
        # The likelihood's approximation says little of a mark that it ignores.
        values, variances[wrong] = surface.at(
            GroupedPoints(self.marks.points, self.marks.group)[wrong]
        )
        misses[wrong] = values - self.marks.misfit[wrong]
        return surface, misses, variances + self.marks.stated

    def _prior(self) -> Floats:
        rows = self.effects.of_offsets
        prior = np.zeros((rows.stop + 1, rows.stop + 1))
        prior[rows.start :, rows.start :] = self.marks.ties[1:, 1:]
        precision = 1 / self.offset_variances
        prior[rows, rows] += (
            np.diag(precision) - np.outer(precision, precision) / precision.sum()
        )[1:, 1:]
        return prior
