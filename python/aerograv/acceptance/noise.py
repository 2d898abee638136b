"""The clause on the noise along the lines.

An estimate of the noise scatters. A stretch therefore breaches the clause only if its mean square
exceeds the limit's by more than chance allows among so many stretches. The mean square is taken as
a scaled chi-square, with the degrees of freedom that the series' own correlation leaves
(Satterthwaite 1946).
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import chdtri

from ..data.base.arrays import Floats
from ..data.base.quantities import short_unit
from ..planning.noise import Noise
from ..planning.noise_process import filter_weights
from .breaches import Inspection
from .fitted import FlownField, readings
from .matching import FlownPass
from .specification import Amount
from .stretches import united

#: The probability that a survey whose noise is just at the limit everywhere fails by chance.
FALSE_ALARM = 1e-3
# The weights of a fourth difference, scaled so that white noise keeps its standard deviation.
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)
# The stretches of a line that overlap at any place, so that one of them lies well on a fault.
_OVERLAPS = 4
# A stretch with fewer values says nothing about its noise.
_MIN_VALUES = 5
# So many equal readings, and no others, are not those of a working meter.
_MIN_CONSTANT_VALUES = 20
# So many passes let a fit tell smooth noise from the signal, which neighbours share.
_MIN_PASSES = 6
# So many crossings do that too.
_MIN_CROSSINGS = 10
# Noise whose squared correlations sum to less is rough: nearly white, which no signal is.
_MAX_ROUGH_CORRELATION = 2.0
# A line whose RMS misfit is this many times the median is not a usual one.
_UNUSUAL = 2.5
# The most that misfits are scaled up. Beyond it they are rounding more than noise.
_MAX_SCALE = 5.0


def chance_factor(freedom: Floats | float, tests: int = 1) -> Floats:
    """The factor by which the largest of so many RMS values may exceed their expectation."""
    return np.sqrt(chdtri(freedom, FALSE_ALARM / tests) / freedom)


def check_noise(inspection: Inspection, field: FlownField) -> None:
    specification, flown = inspection.specification, inspection.flown
    if limit := specification.limit("noise", "fourth_difference", flown.quantity):
        series = {each: _fourth_differences(inspection, each) for each in inspection.passes}
        _check(inspection, "fourth_difference", series, limit)
    if limit := specification.limit("noise", "std", flown.quantity):
        _check_fitted(inspection, field, limit)


def check_readings_vary(inspection: Inspection) -> None:
    """A dead meter, or a column of zeros, has no noise and no crossover differences."""
    observed = readings(inspection.flown)
    dead = {
        each.line
        for each in inspection.passes
        if len(each.rows) >= _MIN_CONSTANT_VALUES and not np.ptp(observed[each.rows])
    }
    for clause in ("noise", "crossovers", "repeats"):
        if dead and clause in inspection.specification:
            inspection.unchecked[clause] = f"the readings of {len(dead):,} line(s) are constant"


def _check_fitted(inspection: Inspection, field: FlownField, limit: float) -> None:
    """The noise is what a fitted field leaves. The field takes up some of it, the more the smoother
    it is, so all misfits are scaled until a usual line has the noise that the fit estimates."""
    if isinstance(misfit := field.misfit(inspection), str):
        inspection.unchecked["noise"] = misfit
        return
    series = {each: _detrended(each, misfit[each]) for each in inspection.passes}
    passes = inspection.passes
    if (
        len(passes) >= _MIN_PASSES
        or len(inspection.flown.crossings) >= _MIN_CROSSINGS
        or len(passes) >= 2 * len(inspection.by_line)
    ):
        squares = np.array([np.nanmean(each**2) for each in series.values()])
        usual = np.mean(squares[squares <= _UNUSUAL**2 * np.median(squares)])
        expected = _detrended_variance(field.noise(inspection) or Noise(), inspection)
        scale = np.clip(np.sqrt(expected / max(usual, 1e-30)), 1, _MAX_SCALE)
        _check(inspection, "std", {each: scale * series[each] for each in series}, limit)
        return
    is_rough = _squared_correlations(list(series.values())).sum() < _MAX_ROUGH_CORRELATION
    if is_rough:
        _check(inspection, "std", series, limit)
    if not is_rough or len(inspection.by_line) < len(inspection.plan.lines):
        inspection.unchecked["noise"] = "so few lines cannot tell smooth noise from the signal" + (
            "; only that from sample to sample has been judged" * bool(is_rough)
        )


def _detrended_variance(noise: Noise, inspection: Inspection) -> float:
    """The expected mean square of a usual line's filtered noise, less its bias and drift."""
    speed, interval = inspection.sampling
    size = int(np.median([each.number[-1] + 1 for each in inspection.passes]))
    weights = filter_weights(noise, interval)
    lags = np.abs(np.arange(2 - size - len(weights), size + len(weights) - 1))
    covariance = noise.white**2 * (lags == 0) + noise.ar1_std**2 * noise.ar1**lags
    if noise.covariance is not None:
        covariance = covariance + noise.covariance(speed * interval * lags)
    covariance = fftconvolve(covariance, np.correlate(weights, weights, "full"), "valid")
    trends = np.ones(size), np.arange(size) - (size - 1) / 2
    taken = sum(each @ fftconvolve(covariance, each, "valid") / (each @ each) for each in trends)
    return max(float(covariance[size - 1] - taken / size), 0.0)


def _by_number(flown: FlownPass, values: Floats) -> Floats:
    """A value for every sample number, with NaN in the gaps."""
    even = np.full(flown.number[-1] + 1, np.nan)
    even[flown.number] = values
    return even


def _detrended(flown: FlownPass, values: Floats) -> Floats:
    """Without the line's bias and drift, which are for the crossovers to judge."""
    trend = np.polynomial.Polynomial.fit(flown.number, np.nan_to_num(values), 1)
    return _by_number(flown, values - trend(flown.number))


def _fourth_differences(inspection: Inspection, flown: FlownPass) -> Floats:
    values = _by_number(flown, inspection.flown.values[flown.rows])
    interval = inspection.metres(
        inspection.specification["noise"].get("interval", Amount(0)), flown
    )
    differences = np.full(len(values), np.nan)
    if np.isfinite(interval):
        lag = max(round(interval / flown.step), 1)
        if (count := len(values) - 4 * lag) > 0:
            differences[2 * lag : -2 * lag] = sum(
                weight * values[i * lag :][:count] for i, weight in enumerate(_FOURTH_DIFFERENCE)
            )
    return differences


def _squared_correlations(series: list[Floats]) -> Floats:
    """At each lag in samples. Every line counts alike, however noisy it is."""
    size = max(map(len, series))
    power = np.zeros(size + 1)
    for values in map(np.nan_to_num, series):
        if values.any():
            power += np.abs(np.fft.rfft(values, 2 * size)) ** 2 / np.mean(values**2)
    if not power.any():
        return np.ones(1)
    covariance = np.fft.irfft(power)[:size]
    return (covariance / covariance[0]) ** 2


def _stretches(size: int, width: float) -> Iterator[slice]:
    """The whole line, and stretches of ``width`` samples that overlap."""
    yield slice(0, size)
    if _MIN_VALUES <= width < size:
        count = int(np.ceil(_OVERLAPS * (size / width - 1))) + 1
        for first in np.linspace(0, size - int(width), count).astype(int):
            yield slice(first, first + int(width))


def _check(
    inspection: Inspection, key: str, series: Mapping[FlownPass, Floats], limit: float
) -> None:
    known = {k: v for k, v in series.items() if np.isfinite(v).sum() >= _MIN_VALUES}
    over = inspection.specification["noise"].get("over", Amount(np.inf))
    widths = {each: inspection.metres(over, each) / each.step for each in known}
    if lacking := {each.line for each in series} - {each.line for each in known}:
        cause = f"{len(lacking):,} line(s) have too few samples in a row for their {key}"
        inspection.unchecked["noise"] = cause
    if not all(width >= _MIN_VALUES for width in widths.values()):
        inspection.unchecked["noise"] = f"the length for over holds under {_MIN_VALUES} samples"
    if not known:
        return
    correlations = _squared_correlations(list(known.values()))
    # The variance of a mean square of n values is 2 / n times the sum of these over all lags.
    lags = np.arange(len(correlations))
    sums, moments = np.cumsum(correlations), np.cumsum(lags * correlations)
    stretches = {each: list(_stretches(len(known[each]), widths[each])) for each in known}
    tests, unit = sum(map(len, stretches.values())), short_unit(inspection.flown.quantity)
    for flown, values in known.items():
        ends = np.array([(each.start, each.stop) for each in stretches[flown]])
        count, squares = (
            np.diff(np.r_[0, np.cumsum(each)][ends]).ravel()
            for each in (np.isfinite(values), np.nan_to_num(values) ** 2)
        )
        size = np.maximum(count, 1)
        rms, last = np.sqrt(squares / size), np.minimum(size, len(lags)) - 1
        freedom = size / (2 * (sums[last] - moments[last] / size) - 1)
        noisy = (count >= _MIN_VALUES) & (rms > limit * chance_factor(freedom, tests))
        inspection.figures[flown]["noise" if key == "std" else key] = float(rms[0])
        noisy[0] &= not noisy[1:].any()  # the shorter stretches tell the place better
        places = np.c_[
            np.interp(ends[:, 0], flown.number, flown.cells[:, 0]),
            np.interp(ends[:, 1] - 1, flown.number, flown.cells[:, 1]),
        ]
        for stretch in united([places[noisy]]):
            worst = rms[noisy & (places[:, 0] >= stretch[0]) & (places[:, 1] <= stretch[1])].max()
            inspection.fault(flown, "noise", key, stretch, worst, limit, unit=unit)
