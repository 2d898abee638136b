"""The scales of a survey, and its observation equations at those scales."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ... import _core
from ...data.base.arrays import Flags, Floats, Integers
from ...data.base.numerics import robust_mean_square
from ...data.coordinates.geometry import LocalPlane
from ...data.coordinates.points import Points
from ...errors import InputError
from ...interface.residuals import Residuals
from ...runtime import report_again
from .band import Band
from .effort import USUAL_EFFORT, Effort
from .frame import Frame, Sites
from .gross_errors import gross_errors
from .known_errors import model_error_curve
from .line_spread import LineSpread
from .model_errors import ModelErrors
from .observation_design import Equations, ObservationDesign, Sampling, build_design, samplings_of

# See scales.hpp.
VISIBLE_DECAY, MOST_RADIANS = _core.fitting.VISIBLE_DECAY, _core.fitting.MOST_RADIANS
_LEAST_CLEARANCE = _core.fitting.LEAST_CLEARANCE
#: Of a huge survey, the rows whose equations are held at once: 0.7 GB. No result depends on it.
ROWS_AT_ONCE = 2_500_000
# In m. The plane's scale is then 12 % off at the rim.
_WIDEST = 9e6
# The share of a data set that may lie below the base, so that no stray heights can set it; of a
# flight, fewer rows than a line has.
_STRAY_SHARE, _STRAY_ROWS = 0.005, 12
# In m. No cluster of stations, however dense, asks for a finer field than this spacing shows.
_FINEST_SPACING = 5.0
# Samples from which the white noise is guessed.
_MOST_FOR_WHITE = 200_000


@dataclass(frozen=True, eq=False)
class Sampled:
    """Residuals, and what their sampling is like. None of it depends on the frame's base."""

    residuals: Residuals
    samplings: list[Sampling]
    spreads: list[LineSpread]
    #: For each row.
    sample_number: Integers
    gross_errors: Floats
    #: For each data set: the metres over which it can be averaged without loss; and its mean where
    #: that is no part of the signal, and else 0.
    smooth_lengths: Floats
    levels: Floats
    #: Whether the data span the model's shortest wavelength, so that their mean should be nil.
    spans_model: bool
    #: The shortest wave that the stations show where they are densest; 0 without stations.
    station_wavenumber: float
    #: With its base on the low ground where that is known, and else on the ellipsoid.
    lowest_frame: Frame
    #: Whether that base is to stay: it was given, or the field ends at a known degree.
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
    ) -> "Sampled":
        """With the given base as its low ground."""
        points, data_set = residuals.points, residuals.data_set
        sample = points[:: len(points) // 200_000 + 1]
        plane = plane or LocalPlane.around(sample.longitude, sample.latitude)
        x, y = plane.project(points.longitude, points.latitude)
        if np.hypot(x, y).max() > _WIDEST / 2:
            raise InputError("the data span more than 9,000 km; is a coordinate wrong?")
        if base is not None and points.height.min() < base:
            raise InputError(f"the base height {base:g} m must lie below all the data")
        samplings, sample_number = samplings_of(residuals)
        gross = np.zeros(len(residuals))
        for sets in residuals.sets_by_quantity().values() if robust else ():
            own = slice(None) if residuals.only_gravity else np.isin(data_set, sets)
            by_row = residuals.values, residuals.line, sample_number, x, y
            gross[own] = gross_errors(*(each[own] for each in by_row))
        report_again()
        values = residuals.values - gross
        spreads = [
            _line_spread(residuals, x, y, values, number, each.metres)
            for number, each in enumerate(samplings)
        ]
        frame = Frame(plane, _low_ground(residuals, plane) if base is None else base, model_errors)
        width, degree = np.hypot(np.ptp(x), np.ptp(y)) / np.sqrt(2), residuals.reference_degree
        spans_model = bool(degree > 0 and frame.wavenumber(degree) * width > 2 * np.pi)
        smooth = [
            each.metres
            * _core.fitting.smooth_block(values[rows], residuals.line[rows], sample_number[rows])
            for rows, each in zip(
                map(residuals.rows_of, range(len(samplings))), samplings, strict=True
            )
        ]
        levels = np.bincount(data_set, values) / np.bincount(data_set) * offsets
        scales = (
            spans_model,
            _station_wavenumber(residuals, frame, spreads),
            frame,
            base is not None or residuals.signal_degree is not None,
        )
        return Sampled(
            residuals,
            samplings,
            spreads,
            sample_number,
            gross,
            np.array(smooth),
            levels,
            *scales,
            effort,
        )

    def of_rows(self, rows: Integers) -> Self:
        """Free of the reference, at the whole survey's scales."""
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
        residuals, clearance = self.residuals, self.clearance_in(frame)
        averaged = self._design(frame, block or self.blocks(clearance))
        means = averaged.mean(self.sound_values - self.levels[residuals.data_set])
        data_set, line = averaged.equations.data_set, averaged.equations.line
        variances, roughnesses = np.zeros((2, len(self.samplings)))
        for sets in residuals.sets_by_quantity().values():
            own = np.isin(data_set, sets)
            variances[sets] = variance = max(robust_mean_square(means[own]), 1e-8)
            steps = np.diff(means[own])[np.diff(line[own]) == 0]
            roughnesses[sets] = robust_mean_square(steps) if len(steps) else 0.01 * variance
        centres = averaged.equations.centres
        return Problem(
            **{each.name: getattr(self, each.name) for each in fields(Sampled)},
            frame=frame,
            clearance=clearance,
            averaged=averaged,
            centres=centres,
            spacing=mean_spacing(centres),
            variances=variances,
            roughnesses=roughnesses,
        )

    def clearance_in(self, frame: Frame) -> float:
        """From the base up to the low flights; or further, if their values are that smooth."""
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
        return max(float(np.percentile(z, 5)), smooth, _LEAST_CLEARANCE)

    @property
    def low_ground(self) -> float:
        return self.lowest_frame.base

    @property
    def sound_values(self) -> Floats:
        """For statistics that take no weights."""
        return self.residuals.values - self.gross_errors

    def white_std(self, number: int) -> float:
        """Roughly that of a data set's samples; infinite where its lines are too short to tell."""
        if self.samplings[number].longest < 16:
            return np.inf
        rows = self.residuals.rows_of(number)
        observed = (self.sound_values + self.residuals.removed)[rows][:_MOST_FOR_WHITE]
        # The median of the fourth differences of white noise is 5.6 times its size.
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
class Problem(Sampled):
    """The same in a frame, with its means along track and their scales."""

    frame: Frame
    #: Metres from the sources up to the low flights: the scale of the finest detail in the data.
    clearance: float
    averaged: ObservationDesign
    centres: Sites
    #: Metres between the means, as if they were evenly spread.
    spacing: float
    #: For each data set, the mean square of the means of its quantity, and of the differences
    #: between consecutive ones.
    variances: Floats
    roughnesses: Floats

    @property
    def variance(self) -> float:
        """That of the main data set."""
        return float(self.variances[0])

    @property
    def lines_meet(self) -> list[bool]:
        return [each.lines_meet(self.clearance) for each in self.spreads]

    @property
    def with_lines(self) -> list[int]:
        """The data sets whose lines are long enough to show a fault along them."""
        return [number for number, each in enumerate(self.samplings) if each.longest >= 16]

    @property
    def gravity_means(self) -> Flags:
        is_gravity = np.array([each.is_gravity for each in self.residuals.data_sets])
        return is_gravity[self.averaged.equations.data_set]

    def rows_of(self, observations: range) -> slice:
        """Those in some averaged observations."""
        return slice(
            *np.searchsorted(self.averaged.of_row, [observations.start, observations.stop])
        )

    def whereabouts(self, observation: int) -> tuple[str, str, str]:
        """An averaged observation's survey, its line, and its place on that."""
        residuals, row = self.residuals, int(np.searchsorted(self.averaged.of_row, observation))
        data_set = residuals.data_sets[residuals.data_set[row]]
        line = residuals.line_names[residuals.line[row]]
        return data_set.name, line, data_set.place(residuals.time[row])

    @property
    def height(self) -> float:
        """Metres from the base up to the data: the clearance, but for stations alone."""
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
        averaged = Problem._design(other, frame, self.averaged.block)
        return replace(other, averaged=averaged, centres=averaged.equations.centres)

    def part(self, rows: Integers) -> "Problem":
        """Some rows, free of the reference, at the whole survey's scales."""
        part = self.of_rows(rows)
        averaged = Problem._design(part, self.frame, self.averaged.block)
        return replace(part, averaged=averaged, centres=averaged.equations.centres)

    def design(
        self, average: float | None, at_least: Sequence[int] | None = None
    ) -> ObservationDesign:
        block = self.solved_block(average, at_least)
        return self.averaged if block == self.averaged.block else self._design(self.frame, block)

    def solved_block(
        self, average: float | None, at_least: Sequence[int] | None = None
    ) -> tuple[int, ...]:
        """What is solved: every sample, unless a filter, ``average`` metres or a loose tolerance
        merge them."""
        at_least = at_least or (self.quick_block if self.effort.averaged else None)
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
        return min(self.clearance, max(float(np.percentile(z, 5)), _LEAST_CLEARANCE))

    @property
    def quick_block(self) -> tuple[int, ...]:
        """Values that are smooth on the whole may hide a body."""
        return replace(self, smooth_lengths=0 * self.smooth_lengths).blocks(self.flight_clearance)

    @property
    def widest_solution(self) -> float:
        """The diagonal, in m, of the largest area that one grid holds with all visible waves."""
        return MOST_RADIANS * self.clearance / VISIBLE_DECAY

    def band(self, in_tiles: bool = False) -> Band:
        residuals = self.residuals
        diagonal = max(self.centres.diagonal, 10 * self.clearance)
        reference = self.frame.wavenumber(residuals.reference_degree)
        top = max(VISIBLE_DECAY / self.clearance, 2 * reference, self.station_wavenumber)
        top = min(
            top, MOST_RADIANS / (min(diagonal, self.widest_solution) if in_tiles else diagonal)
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


def _line_spread(
    residuals: Residuals, x: Floats, y: Floats, values: Floats, number: int, step: float
) -> LineSpread:
    """The other channels of its own table lie on the same lines, and do not count."""
    sets, data_set, line = residuals.data_sets, residuals.data_set, residuals.line
    table = sets[number].table
    apart = [n == number or table is None or each.table != table for n, each in enumerate(sets)]
    if not all(apart):
        keep = np.array(apart)[data_set]
        x, y, values, data_set, line = (each[keep] for each in (x, y, values, data_set, line))
    return LineSpread.of(x, y, line, values, np.flatnonzero(data_set == number), step)


def _station_wavenumber(residuals: Residuals, frame: Frame, spreads: list[LineSpread]) -> float:
    """From the stations of the main quantity among them."""
    ground = [number for number, each in enumerate(residuals.data_sets) if each.ground]
    main = [
        n
        for n in ground
        if residuals.data_sets[n].quantity == residuals.data_sets[ground[0]].quantity
    ]
    rows, alone = np.flatnonzero(np.isin(residuals.data_set, main)), len(ground) == len(spreads)
    if len(rows) <= 3 and not alone:
        return 1e-12
    sites = frame.levelled(0.0).sites(residuals.points[rows])
    apart = [spreads[n].apart for n in main if alone and spreads[n].apart > _FINEST_SPACING]
    return np.pi / max(min(mean_spacing(sites), _cluster_spacing(sites), *apart), 1.0)


def mean_spacing(sites: Sites) -> float:
    """The side of the square that each site has to itself, where there are sites."""
    side = max(sites.diagonal, 1.0)
    while True:  # shrink the squares until they hold some 30 sites each
        cells = np.floor(sites.x / side) * 1e7 + np.floor(sites.y / side)
        occupied = len(np.unique(cells))
        if len(sites) < 30 * occupied or side < 1:
            return side * float(np.sqrt(occupied / len(sites)))
        side /= 1.5


def _samples_in(metres: float, sampling: Sampling) -> int:
    return int(np.clip(round(metres / sampling.metres), 1, max(sampling.longest // 4, 1)))


def _filter_length(residuals: Residuals, number: int, sampling: Sampling) -> float:
    """The wavelength, in m, that the data set's filter halves; 0 without one."""
    along_track = residuals.data_sets[number].filter
    return along_track.half_gain_period(sampling.step) * sampling.speed if along_track else 0.0


def _filter_block(residuals: Residuals, number: int, sampling: Sampling, clearance: float) -> int:
    filter_length = _filter_length(residuals, number, sampling)
    return _samples_in(_core.fitting.solved_mean_length(clearance, filter_length), sampling)


def _cluster_spacing(sites: Sites) -> float:
    """As `mean_spacing`, in the densest cluster of 32."""
    rows = np.arange(len(sites))
    stations = Equations.at(sites, rows, 0 * rows, 0 * rows).native()
    spacings = (
        sites[block].diagonal / np.sqrt(len(block))
        for block in _core.collocation.partition(stations, rows, 32)
    )
    return min((each for each in spacings if each > _FINEST_SPACING), default=np.inf)


def highest_base(residuals: Residuals, frame: Frame) -> float:
    """The base of that frame's relief that lies under every data set, but for stray heights."""
    bases = []
    for number, data_set in enumerate(residuals.data_sets):
        rows = np.flatnonzero(residuals.data_set == number)
        points = residuals.points[rows[:: len(rows) // 200_000 + 1]]
        heights = points.height
        if frame.relief:
            heights = heights - frame.relief.at(
                *frame.plane.project(points.longitude, points.latitude)
            )
        stray = int(min(_STRAY_SHARE * len(heights), np.inf if data_set.ground else _STRAY_ROWS))
        bases.append(float(np.partition(heights, stray)[stray]))
    return min(bases)


def ground_under(residuals: Residuals, points: Points) -> Floats | None:
    terrain = residuals.reference.dem if residuals.reference else None
    if terrain is None:
        return None
    covered = terrain.covers(points.longitude, points.latitude)
    ground = np.zeros(len(points))
    ground[covered] = terrain.ground_height(points.longitude[covered], points.latitude[covered])
    ground[~covered] = np.median(ground[covered])
    return ground


def _low_ground(residuals: Residuals, plane: LocalPlane) -> float:
    highest = highest_base(residuals, Frame(plane, 0.0)) - _LEAST_CLEARANCE
    if residuals.on_ground.any():
        return highest
    ground = ground_under(residuals, residuals.points[:: len(residuals) // 2000 + 1])
    return min(0.0 if ground is None else float(np.percentile(ground, 10)), highest)
