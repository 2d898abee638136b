"""The scales of a survey, and its observation equations at those scales."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ... import _core
from ...data.base.arrays import Flags, Floats, Integers
from ...data.base.numerics import robust_mean_square
from ...data.coordinates.geometry import LocalPlane
from ...errors import InputError
from ...interface.residuals import Residuals
from ...runtime import repeat_progress
from .band import Band
from .base_height import MIN_CLEARANCE_M, lowest_base
from .effort import USUAL_EFFORT, Effort
from .frame import Frame, Sites
from .gross_errors import gross_errors
from .known_errors import model_error_curve
from .line_spread import LineSpread
from .model_errors import ModelErrors
from .observation_design import ObservationDesign, Sampling, build_design, samplings_of
from .spacing import line_spread_of, mean_spacing, station_nyquist

#: Waves that the clearance attenuates by more than exp(-this) are left to the error bars.
VISIBLE_DECAY = _core.fitting.VISIBLE_DECAY
#: The largest phase k d of the shortest wave across one solution, which bounds its grid.
MAX_RADIANS_ACROSS = _core.fitting.MAX_RADIANS_ACROSS
#: The most rows of a huge survey whose equations are held at once: 0.7 GB. No result depends on it.
ROWS_AT_ONCE = 2_500_000
# The largest diameter of the data. The plane's scale is then 12 % off at the rim.
_MAX_SPAN_M = 9e6
# The number of samples from which the white noise is first estimated.
_MAX_WHITE_NOISE_SAMPLES = 200_000
# The samples that a line needs to show its white noise, or a fault along it.
_MIN_LINE_SAMPLES = 16


@dataclass(frozen=True, eq=False)
class SampledResiduals:
    """Residuals with the statistics of their sampling, which do not depend on the frame's base."""

    residuals: Residuals
    samplings: list[Sampling]
    spreads: list[LineSpread]
    #: For each row, its number of sampling steps along its line.
    sample_number: Integers
    #: For each row, the size of its gross error, or 0.
    gross_errors: Floats
    #: For each data set, the length in m over which it can be averaged without loss.
    smooth_lengths: Floats
    #: For each data set, its mean if it may have an offset, and else 0.
    levels: Floats
    #: Whether the data span the global model's shortest wavelength, so that their mean should be 0.
    spans_model: bool
    #: The Nyquist wavenumber of the stations where they are densest; nearly 0 without stations.
    station_wavenumber: float
    #: The frame with its base on the low ground where that is known, and else on the ellipsoid.
    lowest_frame: Frame
    #: Whether that base is final: it was given, or the field ends at a known degree.
    base_is_given: bool
    effort: Effort

    @staticmethod
    def of(
        residuals: Residuals,
        robust: bool,
        base: float | None,
        model_errors: ModelErrors | None = None,
        plane: LocalPlane | None = None,
        offsets: bool = True,
        effort: Effort = USUAL_EFFORT,
    ) -> "SampledResiduals":
        """``robust`` looks for gross errors. A given ``base`` takes the place of the low ground."""
        points, data_set = residuals.points, residuals.data_set
        sample = points[:: len(points) // 200_000 + 1]
        plane = plane or LocalPlane.around(sample.longitude, sample.latitude)
        x, y = plane.project(points.longitude, points.latitude)
        if np.hypot(x, y).max() > _MAX_SPAN_M / 2:
            raise InputError("the data span more than 9,000 km; is a coordinate wrong?")
        if base is not None and points.height.min() < base:
            raise InputError(f"the base height {base:g} m must lie below all the data")
        samplings, sample_number = samplings_of(residuals)
        gross = np.zeros(len(residuals))
        for sets in residuals.sets_by_quantity().values() if robust else ():
            selected = slice(None) if residuals.only_gravity else np.isin(data_set, sets)
            by_row = residuals.values, residuals.line, sample_number, x, y
            gross[selected] = gross_errors(*(each[selected] for each in by_row))
        repeat_progress()
        values = residuals.values - gross
        spreads = [
            line_spread_of(residuals, x, y, values, number, each.metres)
            for number, each in enumerate(samplings)
        ]
        frame = Frame(plane, lowest_base(residuals, plane) if base is None else base, model_errors)
        width, degree = np.hypot(np.ptp(x), np.ptp(y)) / np.sqrt(2), residuals.reference_degree
        spans_model = bool(degree > 0 and frame.wavenumber(degree) * width > 2 * np.pi)
        smooth = [
            each.metres
            * _core.fitting.max_lossless_block(
                values[rows], residuals.line[rows], sample_number[rows]
            )
            for rows, each in zip(
                map(residuals.rows_of, range(len(samplings))), samplings, strict=True
            )
        ]
        levels = np.bincount(data_set, values) / np.bincount(data_set) * offsets
        return SampledResiduals(
            residuals=residuals,
            samplings=samplings,
            spreads=spreads,
            sample_number=sample_number,
            gross_errors=gross,
            smooth_lengths=np.array(smooth),
            levels=levels,
            spans_model=spans_model,
            station_wavenumber=station_nyquist(residuals, frame, spreads),
            lowest_frame=frame,
            base_is_given=base is not None or residuals.signal_degree is not None,
            effort=effort,
        )

    def of_rows(self, rows: Integers) -> Self:
        """A selection of the rows, without the reference, that keeps the whole survey's scales."""
        return replace(
            self,
            residuals=replace(self.residuals[rows], reference=None, line_names=(), parts=None),
            sample_number=self.sample_number[rows],
            gross_errors=self.gross_errors[rows],
        )

    def in_frame(
        self,
        frame: Frame,
        block: Sequence[int] | None = None,
    ) -> "Problem":
        """The problem with means of ``block`` samples, by default those that suit the clearance."""
        residuals, clearance = self.residuals, self.clearance_in(frame)
        averaged = self._design(frame, block or self.blocks(clearance))
        means = averaged.mean(self.despiked_values - self.levels[residuals.data_set])
        data_set, line = averaged.equations.data_set, averaged.equations.line
        variances, increment_variances = np.zeros((2, len(self.samplings)))
        for sets in residuals.sets_by_quantity().values():
            selected = np.isin(data_set, sets)
            variances[sets] = variance = max(robust_mean_square(means[selected]), 1e-8)
            steps = np.diff(means[selected])[np.diff(line[selected]) == 0]
            increment_variances[sets] = robust_mean_square(steps) if len(steps) else 0.01 * variance
        centres = averaged.equations.centres
        return Problem(
            **{each.name: getattr(self, each.name) for each in fields(SampledResiduals)},
            frame=frame,
            clearance=clearance,
            averaged=averaged,
            centres=centres,
            spacing=mean_spacing(centres),
            variances=variances,
            increment_variances=increment_variances,
        )

    def clearance_in(self, frame: Frame) -> float:
        """Metres from the base up to the low flights; more, if their values are smoother than that
        height explains."""
        residuals = self.residuals
        if not len(flown := np.flatnonzero(~residuals.on_ground)):
            return VISIBLE_DECAY / self.station_wavenumber
        z = frame.sites(residuals.points[flown[:: len(flown) // 50_000 + 1]]).z
        # A filter makes values smooth too, but only along the lines.
        smooth = min(
            min(self.smooth_lengths[number], self.spreads[number].apart)
            for number, each in enumerate(residuals.data_sets)
            if not each.ground
        )
        return max(float(np.percentile(z, 5)), smooth, MIN_CLEARANCE_M)

    @property
    def low_ground(self) -> float:
        return self.lowest_frame.base

    @property
    def despiked_values(self) -> Floats:
        """The residuals less their gross errors, for statistics that take no weights."""
        return self.residuals.values - self.gross_errors

    def white_std(self, number: int) -> float:
        """A rough standard deviation of a data set's white noise; infinite if its lines are too
        short to tell."""
        if self.samplings[number].longest < _MIN_LINE_SAMPLES:
            return np.inf
        rows = self.residuals.rows_of(number)
        observed = (self.despiked_values + self.residuals.removed)[rows][:_MAX_WHITE_NOISE_SAMPLES]
        # The median absolute fourth difference of white noise is 0.6745 sqrt(70) = 5.6 sigma.
        return float(np.median(np.abs(np.diff(observed, 4)))) / 5.6

    def blocks(self, clearance: float) -> tuple[int, ...]:
        """For each data set, the samples in a mean that the covariances are fitted to."""

        def metres(number: int, sampling: Sampling) -> float:
            if self.residuals.data_sets[number].ground:
                return min(500.0, 0.5 / self.station_wavenumber)
            filter_length = _filter_length(self.residuals, number, sampling)
            lossless = self.smooth_lengths[number]
            return max(_core.fitting.fitted_mean_length(clearance, filter_length), lossless)

        return tuple(
            _samples_in(metres(number, each), each) for number, each in enumerate(self.samplings)
        )

    def _design(self, frame: Frame, block: Sequence[int]) -> ObservationDesign:
        return build_design(
            self.residuals, frame, self.samplings, self.sample_number, block, self.gross_errors
        )


@dataclass(frozen=True, eq=False)
class Problem(SampledResiduals):
    """Sampled residuals in a frame, with their along-track means and the scales of those."""

    frame: Frame
    #: Metres from the sources up to the low flights: the scale of the finest detail in the data.
    clearance: float
    #: The along-track means, and the site in the middle of each.
    averaged: ObservationDesign
    centres: Sites
    #: Metres between the means, as if they were evenly spread.
    spacing: float
    #: For each data set, the mean square of the means of its quantity.
    variances: Floats
    #: For each data set, the mean square difference between consecutive means of its quantity.
    increment_variances: Floats

    @property
    def variance(self) -> float:
        """The mean square of the main data set's means."""
        return float(self.variances[0])

    @property
    def lines_meet(self) -> list[bool]:
        return [each.lines_meet(self.clearance) for each in self.spreads]

    @property
    def sets_with_lines(self) -> list[int]:
        """The data sets whose lines are long enough to show a fault along them."""
        return [
            number
            for number, each in enumerate(self.samplings)
            if each.longest >= _MIN_LINE_SAMPLES
        ]

    @property
    def gravity_means(self) -> Flags:
        is_gravity = self.residuals.gravity_sets
        return is_gravity[self.averaged.equations.data_set]

    def rows_of(self, observations: range) -> slice:
        """The rows of the residuals that went into a range of the means."""
        return slice(
            *np.searchsorted(self.averaged.of_row, [observations.start, observations.stop])
        )

    def location_in_words(self, observation: int) -> tuple[str, str, str]:
        """A mean's survey, its line, and its place along the line."""
        residuals, row = self.residuals, int(np.searchsorted(self.averaged.of_row, observation))
        data_set = residuals.data_sets[residuals.data_set[row]]
        line = residuals.line_names[residuals.line[row]]
        return data_set.name, line, data_set.place(residuals.time[row])

    @property
    def height(self) -> float:
        """Metres from the base up to the data: the clearance, or the stations' median height if
        there are no flights."""
        return (
            float(np.median(self.centres.z)) if self.residuals.on_ground.all() else self.clearance
        )

    def with_equations(self, residuals: Residuals, frame: Frame) -> "Problem":
        """The same rows, means and scales, with other filters or places, or in another frame."""
        samplings = [
            replace(each, filter_weights=data_set.filter.weights(each.step))
            if data_set.filter
            else each
            for each, data_set in zip(self.samplings, residuals.data_sets, strict=True)
        ]
        other = replace(self, residuals=residuals, samplings=samplings, frame=frame)
        return other.averaged_again()

    def part(self, rows: Integers) -> "Problem":
        """`of_rows`, with the means of those rows."""
        return self.of_rows(rows).averaged_again()

    def averaged_again(self) -> "Problem":
        averaged = self._design(self.frame, self.averaged.block)
        return replace(self, averaged=averaged, centres=averaged.equations.centres)

    def design(
        self, average: float | None, at_least: Sequence[int] | None = None
    ) -> ObservationDesign:
        """The equations that are solved. See `solved_block`."""
        block = self.solved_block(average, at_least)
        return self.averaged if block == self.averaged.block else self._design(self.frame, block)

    def solved_block(
        self, average: float | None, at_least: Sequence[int] | None = None
    ) -> tuple[int, ...]:
        """For each data set, the samples in one solved observation: 1, unless a filter, ``average``
        metres or a loose tolerance merges them."""
        at_least = at_least or (self.loose_tolerance_block if self.effort.averaged else None)
        return tuple(
            max(
                _filter_block(self.residuals, number, sampling, self.clearance),
                _samples_in(average or 0.0, sampling),
                at_least[number] if at_least else 1,
            )
            for number, sampling in enumerate(self.samplings)
        )

    @property
    def flight_clearance(self) -> float:
        """The clearance that the flight height alone gives, however smooth the values are."""
        flown = ~np.array([each.ground for each in self.residuals.data_sets])
        if not len(z := self.centres.z[flown[self.averaged.equations.data_set]]):
            return self.clearance
        return min(self.clearance, max(float(np.percentile(z, 5)), MIN_CLEARANCE_M))

    @property
    def loose_tolerance_block(self) -> tuple[int, ...]:
        """The samples in a mean that is solved under a loose tolerance. It ignores how smooth the
        values are, since smooth data may still hold a compact body."""
        return replace(self, smooth_lengths=0 * self.smooth_lengths).blocks(self.flight_clearance)

    @property
    def max_solution_diagonal(self) -> float:
        """The diagonal, in m, of the largest area that one grid holds with all visible waves."""
        return MAX_RADIANS_ACROSS * self.clearance / VISIBLE_DECAY

    def band(self, in_tiles: bool = False) -> Band:
        """The wavenumbers from the size of the survey up to the shortest wave that is visible and
        that the solver's grid can hold."""
        residuals = self.residuals
        diagonal = max(self.centres.diagonal, 10 * self.clearance)
        reference = self.frame.wavenumber(residuals.reference_degree)
        top = max(VISIBLE_DECAY / self.clearance, 2 * reference, self.station_wavenumber)
        top = min(
            top,
            MAX_RADIANS_ACROSS
            / (min(diagonal, self.max_solution_diagonal) if in_tiles else diagonal),
        )
        known = (
            residuals.signal_degree is not None
            and self.frame.wavenumber(residuals.signal_degree) <= top
        )
        if known:
            top = self.frame.wavenumber(residuals.signal_degree or 0)
        terrain = residuals.reference.dem if residuals.reference else None
        terrain_removed = (
            terrain is not None and terrain.is_residual and residuals.reference_degree > 0
        )
        low, ground = min(np.pi / diagonal, top / 4), terrain or residuals.on_ground.any()
        return Band(
            low,
            reference,
            top,
            known,
            terrain_removed,
            bool(ground),
            residuals.data_sets[0].quantity,
            model_error_curve(residuals.reference, self.frame, terrain_removed),
        )


def _samples_in(metres: float, sampling: Sampling) -> int:
    """The samples in that length: at least 1, and at most a quarter of the longest line."""
    return int(np.clip(round(metres / sampling.metres), 1, max(sampling.longest // 4, 1)))


def _filter_length(residuals: Residuals, number: int, sampling: Sampling) -> float:
    """The wavelength, in m, that the data set's filter halves; 0 without one."""
    along_track = residuals.data_sets[number].filter
    return along_track.half_gain_period(sampling.step) * sampling.speed if along_track else 0.0


def _filter_block(residuals: Residuals, number: int, sampling: Sampling, clearance: float) -> int:
    filter_length = _filter_length(residuals, number, sampling)
    return _samples_in(_core.fitting.solved_mean_length(clearance, filter_length), sampling)
