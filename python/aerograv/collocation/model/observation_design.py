"""Observation equations: which sites each value is a weighted sum of."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ... import _core
from ...data.base.arrays import Flags, Floats, Integers
from ...data.base.quantities import GRADIENTS, HEIGHT_ANOMALY
from ...data.coordinates.points import Points
from ...data.flight.line_series import hours_from_middle, line_slices
from ...data.flight.sampling import (
    extended_lines,
    median_speed,
    number_samples,
    number_untimed_samples,
    sampling_step,
)
from ...data.flight.tracks import NOMINAL_SPEED
from ...interface.residuals import Residuals
from ...runtime import repeat_progress
from .frame import Frame, Sites

# The weight of a gross error in a mean. It is not 0, so that every row keeps an observation.
_GROSS_ERROR_WEIGHT = 1e-6
# The typical noise of a gradiometer in E, and of an altimeter in cm. For other quantities it is 1.
_TYPICAL_NOISE_STD = dict.fromkeys(GRADIENTS, 5.0) | {HEIGHT_ANOMALY: 3.0}


@dataclass(frozen=True)
class Sampling:
    """How one data set was sampled along its lines."""

    step: float  # seconds
    speed: float  # m/s
    longest: int  # sampling steps in its longest line; 1 for stations
    filter_weights: Floats
    #: The variance that its kind of instrument's noise is expected to have.
    usual_noise: float = 1.0

    @property
    def metres(self) -> float:
        """The distance between samples."""
        return self.speed * self.step

    @property
    def filter_width(self) -> float:
        """In samples, the standard deviation of a Gaussian with the filter's peak."""
        return float(1 / self.filter_weights.max() - 1) / 2.5

    @property
    def filtered(self) -> bool:
        return len(self.filter_weights) > 1


def samplings_of(residuals: Residuals) -> tuple[list[Sampling], Integers]:
    """The sampling of each data set, and each row's sample number along its line."""
    samplings, sample_numbers = [], np.zeros(len(residuals), dtype=np.int64)
    for number, data_set in enumerate(residuals.data_sets):
        rows = np.flatnonzero(residuals.data_set == number)
        line, time, head = residuals.line[rows], residuals.time[rows], rows[:100_000]
        step = sampling_step(line, time)
        repeat_progress()
        numbering = number_samples if data_set.timed else number_untimed_samples
        sample_numbers[rows] = numbering(line, time, step)
        speed = median_speed(
            residuals.points[head], residuals.line[head], sample_numbers[head], step, NOMINAL_SPEED
        )
        weights = data_set.filter.weights(step) if data_set.filter else np.ones(1)
        longest = int(sample_numbers[rows].max(initial=0)) + 1
        noise_variance = _TYPICAL_NOISE_STD.get(data_set.quantity, 1.0) ** 2
        samplings.append(Sampling(step, max(speed, 1e-3), longest, weights, noise_variance))
    return samplings, sample_numbers


@dataclass(frozen=True, eq=False)
class Equations:
    """Observations as weighted sums over sites. See ``aerograv::Observations``."""

    sites: Sites
    start: Integers
    site: Integers
    weight: Floats
    line: Integers
    sample_number: Integers
    data_set: Integers

    @classmethod
    def at(
        cls, sites: Sites, line: Integers, sample_number: Integers, data_set: Integers
    ) -> "Equations":
        """One observation at each site."""
        rows = np.arange(len(sites) + 1)
        return cls(sites, rows, rows[:-1], np.ones(len(sites)), line, sample_number, data_set)

    def __len__(self) -> int:
        return len(self.line)

    @cached_property
    def centre(self) -> Integers:
        """The site in the middle of each observation."""
        return self.site[(self.start[:-1] + self.start[1:]) // 2]

    @property
    def centres(self) -> Sites:
        return self.sites[self.centre]

    @property
    def courses(self) -> Floats:
        """From each observation to the next on its line, in radians from the x axis."""
        centres = self.centres
        return np.angle(np.diff(centres.x + 1j * centres.y)[np.diff(self.line) == 0])

    def observe(self, at_sites: Floats) -> Floats:
        """The observations of a field that is given at the sites."""
        return np.add.reduceat(self.weight * at_sites[self.site], self.start[:-1])

    def at_sites(self, by_data_set: Any) -> Any:
        """For each site, the entry of its data set."""
        data_set = np.zeros(len(self.sites), dtype=np.int64)
        data_set[self.site] = np.repeat(self.data_set, np.diff(self.start))
        return by_data_set[data_set]

    def native(self) -> "_core.collocation.Observations":
        return _core.collocation.Observations(
            self.sites.native(),
            self.start,
            self.site,
            self.weight,
            self.line,
            self.sample_number,
            self.data_set,
        )

    def __getitem__(self, keep: Flags) -> "Equations":
        widths = np.diff(self.start)
        entries = np.repeat(keep, widths)
        used = np.zeros(len(self.sites), dtype=bool)
        used[self.site[entries]] = True
        return Equations(
            self.sites[used],
            np.r_[0, np.cumsum(widths[keep])],
            (np.cumsum(used) - 1)[self.site[entries]],
            self.weight[entries],
            self.line[keep],
            self.sample_number[keep],
            self.data_set[keep],
        )


@dataclass(frozen=True, eq=False)
class ObservationDesign:
    """Equations for the means of ``block[data set]`` consecutive samples."""

    equations: Equations
    block: tuple[int, ...]
    of_row: Integers  # the observation that each row of the residuals went into
    #: Each row's weight in its mean.
    share: Floats | float
    #: For each observation, the sum of its rows' weights.
    count: Floats
    hours: Floats  # from the middle of the line
    #: The rows of the residuals that it covers, if not all.
    rows: Integers | None = None

    def __len__(self) -> int:
        return len(self.count)

    def averaging(self) -> "_core.fitting.Averaging":
        return _core.fitting.Averaging(self.block, self.equations.data_set, self.count, self.hours)

    def mean(self, by_row: Floats) -> Floats:
        repeat_progress()
        covered = by_row if self.rows is None else by_row[self.rows]
        return np.bincount(self.of_row, covered * self.share) / self.count

    def __getitem__(self, keep: Flags) -> "ObservationDesign":
        """A selection of the observations. It has no ``of_row``, so it cannot take means."""
        kept = self.count[keep], self.hours[keep]
        return ObservationDesign(self.equations[keep], self.block, self.of_row[:0], 1.0, *kept)


def build_design(
    residuals: Residuals,
    frame: Frame,
    samplings: Sequence[Sampling],
    sample_number: Integers,
    block: Sequence[int],
    gross_errors: Floats,
) -> ObservationDesign:
    """Average and filter along track.

    An averaged or filtered line has one site a block. The field is interpolated from those to the
    samples, filtered, and averaged over the samples that exist, so neighbours share their sites.
    """
    line, data_set = residuals.line, residuals.data_set
    size = np.asarray(block)[data_set]
    cell = sample_number // size
    pointwise = np.array([m == 1 and not s.filtered for m, s in zip(block, samplings, strict=True)])
    first = (
        (np.diff(line, prepend=-1) != 0) | (np.diff(cell, prepend=-1) != 0) | pointwise[data_set]
    )
    of_row = np.cumsum(first) - 1
    share = np.where(gross_errors == 0, 1.0, _GROSS_ERROR_WEIGHT)
    count = np.bincount(of_row, share)
    repeat_progress()

    points, sites, weights, widths = [], [], [], []
    site_count = 0
    for rows in line_slices(data_set):
        number = data_set[rows.start]
        if pointwise[number]:
            part = residuals.points[rows]
            site, weight = np.arange(len(part))[:, None], np.ones((len(part), 1))
        else:
            samples = line[rows], sample_number[rows]
            knot_line, knot_number, firsts, weight = _core.fitting.line_means(
                *samples, share[rows], block[number], samplings[number].filter_weights
            )
            part = extended_lines(residuals.points[rows], *samples, knot_line, knot_number)
            site = firsts[:, None] + np.arange(weight.shape[1])
        points.append(part)
        sites.append((site_count + site).ravel())
        weights.append(weight.ravel())
        widths.append(np.full(len(site), site.shape[1]))
        site_count += len(part)

    # The 0.25 keeps whole and half steps away from the jumps of the floor below.
    mean_number = np.bincount(of_row, share * sample_number) / count + 0.25
    if residuals.only_gravity:
        placed = frame.sites(Points.joined(points))
    else:
        data_sets_in_order = (
            residuals.data_sets[data_set[rows.start]] for rows in line_slices(data_set)
        )
        pairs = zip(points, data_sets_in_order, strict=True)
        placed = Sites.joined([frame.observing(part, each.quantity) for part, each in pairs])
    equations = Equations(
        # The base ignores a few stray heights, which must not make the covariance explode.
        replace(placed, z=np.maximum(placed.z, 0.0)),
        np.r_[0, np.cumsum(np.concatenate(widths))],
        np.concatenate(sites),
        np.concatenate(weights),
        line[first],
        np.floor(mean_number).astype(np.int64),
        data_set[first],
    )
    hours = np.bincount(of_row, share * hours_from_middle(line, residuals.time)) / count
    shares = share if gross_errors.any() else 1.0
    return ObservationDesign(equations, tuple(block), of_row, shares, count, hours)
