"""The degree at which to cut the global model, from the data.

A band of the model helps if it takes more out of the residuals than it puts in: if the data hold
over half of it. Each band is therefore fitted, with one factor, to what the lower ones leave.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...data.base.arrays import Floats, Integers
from ...data.base.numerics import rms
from ...data.base.quantities import UNITS
from ...data.flight.filters import Filter
from ...data.flight.sampling import number_samples, sampling_step
from ...data.flight.tracks import Tracks
from ...errors import warn
from ...lines.filter_shape import TrackSpectrum, suggest_filters
from ...reference.along_track import known_parts
from ...reference.known_field import KnownField
from .residuals import ReducedSurvey, of_gravity, reduced_again

# Where models change their sources, and steps of about 1.5 between. Each costs one remove step on a
# sample; the error on the ground changes by some percent from one to the next.
_TRIAL_DEGREES = (120, 200, 280, 360, 540, 720, 1080, 1440)
# The rows of the sample, enough to find a band's factor to about 0.1.
_SAMPLE_ROWS = 6000
# Filtered data are sampled by this many whole lines instead.
_SAMPLE_LINES = 16
# The prior mean of a band's factor: the share of it that is expected to be true.
_PRIOR_SHARE = 0.8
# The prior standard deviation of that factor.
_PRIOR_STD = 0.3
# In mGal. Unless a degree is asked for, bands are tried only on residuals that vary this much.
_MIN_RESIDUAL_STD = 3.0
# Those residuals must also have this correlation with the smooth terrain's Bouguer plate.
_MIN_CORRELATION = 0.4
# A cut that was not asked for must divide the RMS residual by this.
_MIN_GAIN = 1.4


def with_chosen_degree(
    reduced: list[ReducedSurvey], reference: KnownField, filter_known: bool = True
) -> tuple[list[ReducedSurvey], KnownField]:
    """The surveys and the reference, changed only if the degree is to come from the data, or the
    model lacks the terrain's detail. A degree that was given then stays, with a warning."""
    largest = max(of_gravity(reduced) or reduced, key=lambda each: len(each.observed))
    if not largest.data_set.is_gravity and not reference.degree_wanted:
        return reduced, reference
    if not (reference.degree_wanted or _follows_smooth_terrain(largest, reference)):
        return reduced, reference
    top = reference.degree
    degrees = [each for each in _TRIAL_DEGREES if 1.1 * each < top] + [top]
    filter_known = filter_known or largest.data_set.filter_stated
    along_track = largest.data_set.filter if filter_known else _suggested_filter(largest)
    rows, tracks = _sample(largest, whole_lines=along_track is not None)
    places, observed = largest.places[rows], largest.observed[rows]
    residuals = []
    for degree in degrees:
        trial = reference.with_degree(degree)
        parts = known_parts(places, tracks, along_track, trial, largest.quantity)
        residuals.append(_less_line_means(observed - parts[0] - parts[1], tracks))
    shares = [_share(lower, lower - higher) for lower, higher in pairwise(residuals)]
    # A band's power on the ground is taken to be the same for each step in the logarithm of degree.
    gains = np.cumsum([0, *((2 * np.array(shares) - 1) * np.diff(np.log(degrees)))])
    best = int(gains.argmax())
    sizes = [rms(each) for each in residuals]
    reason = _reason(degrees, shares, sizes, best, UNITS[largest.quantity])
    if not reference.degree_wanted:
        if sizes[-1] < _MIN_GAIN * sizes[best]:
            return reduced, reference
        lacking = f"the model lacks the terrain's detail here above degree {degrees[best]}"
        if not reference.degree_open:
            warn(
                f"{lacking}: degree {top} leaves {sizes[-1]:.1f} mGal, and the lower degree "
                f"{sizes[best]:.1f}; give `max_degree='auto'`"
            )
            return reduced, reference
        reason = f"{lacking}; {reason}"
    chosen = reference.with_degree(degrees[best])
    chosen.degree_reason = reason
    return reduced if chosen.degree == reference.degree else reduced_again(reduced, chosen), chosen


def _follows_smooth_terrain(survey: ReducedSurvey, reference: KnownField) -> bool:
    """Whether the residual goes with the terrain that the model is taken to hold."""
    terrain = reference.dem
    if terrain is None or reference.model is None or reference.topographic_model is not None:
        return False
    if not terrain.description["terrain_degree"] or reference.degree < 1.1 * _TRIAL_DEGREES[0]:
        return False
    rows = survey.tracks.order[:: len(survey.observed) // _SAMPLE_ROWS + 1]
    residual, plate = survey.residual[rows], terrain.plate_under_surface(survey.places.points[rows])
    if min(residual.std(), plate.std()) < _MIN_RESIDUAL_STD:
        return False
    return bool(np.corrcoef(residual, plate)[0, 1] > _MIN_CORRELATION)


def _suggested_filter(reduced: ReducedSurvey) -> Filter | None:
    """A filter that the fit has yet to find would hide the high degrees. A wrong guess does no
    harm, since it makes no false band look true."""
    tracks = reduced.tracks
    if reduced.data_set.ground or not tracks.timed:
        return None
    step = sampling_step(tracks.line, tracks.time)
    sample_number = number_samples(tracks.line, tracks.time, step)
    spectrum = TrackSpectrum.of(reduced.observed[tracks.order], tracks.line, sample_number, step)
    return next(iter(suggest_filters([spectrum])), None) if spectrum else None


def _sample(reduced: ReducedSurvey, whole_lines: bool) -> tuple[Integers, Tracks]:
    tracks = reduced.tracks
    size = len(tracks.line)
    rows = np.arange(0, size, size // _SAMPLE_ROWS + 1)
    if whole_lines:
        picks = ((np.arange(_SAMPLE_LINES) + 0.5) * size / _SAMPLE_LINES).astype(int)
        rows = np.flatnonzero(np.isin(tracks.line, tracks.line[picks]))
    order = np.arange(len(rows))
    return tracks.order[rows], replace(
        tracks, order=order, line=tracks.line[rows], time=tracks.time[rows]
    )


def _less_line_means(values: Floats, tracks: Tracks) -> Floats:
    """A line's bias says nothing of the model. Stations count as one line."""
    line = np.where(np.bincount(tracks.line)[tracks.line] > 1, tracks.line + 1, 0)
    return values - (np.bincount(line, values) / np.maximum(np.bincount(line), 1))[line]


def _share(residual: Floats, band: Floats) -> float:
    """The factor of the band in the residual. Its error comes from the scatter between parts."""
    part = np.arange(len(band)) * _SAMPLE_LINES // len(band)
    right_side, normal = np.bincount(part, residual * band), np.bincount(part, band**2)
    if normal.sum() < 1e-12:
        return _PRIOR_SHARE
    share = right_side.sum() / normal.sum()
    variance = np.sum((right_side - share * normal) ** 2) / normal.sum() ** 2
    return float(share + (_PRIOR_SHARE - share) * variance / (variance + _PRIOR_STD**2))


def _reason(
    degrees: list[int], shares: list[float], sizes: list[float], best: int, unit: str
) -> str:
    if len(degrees) == 1:
        return "the model's degree is too low for truncation to help"
    left = f"leaves {sizes[best]:.2f} {unit}"
    if best == len(degrees) - 1:
        return (
            f"the data confirm the model up to its maximum degree: they contain {shares[-1]:.0%} "
            f"of its degrees {degrees[-2] + 1} to {degrees[-1]}. The whole model {left}, and "
            f"degree {degrees[0]} leaves {sizes[0]:.2f}"
        )
    return (
        f"the data contain only {max(shares[best], 0):.0%} of the model's degrees "
        f"{degrees[best] + 1} to {degrees[best + 1]}, and a band helps only if they contain over "
        f"half of it. The truncated model {left}, and the whole model {sizes[-1]:.2f}"
    )
