"""How far apart a survey's lines are, beside the distance over which its values change."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ... import _core
from ...data.arrays import Floats, Integers

# A sample for medians, which are good to about 5 % with it.
_PROBES, _MOST_POINTS = 400, 60_000
# The share of a survey that must lie near another line for the lines to check one another.
_CHECKED_SHARE = 0.1


@dataclass(frozen=True)
class LineSpread:
    """In metres; infinite where there is no other line."""

    #: From a sample to the nearest other line or station: the median, and a low quantile.
    apart: float = np.inf
    near: float = np.inf
    #: Along a line, to where the values differ by half as much as they ever do.
    correlation: float = np.inf

    @classmethod
    def of(
        cls, x: Floats, y: Floats, line: Integers, values: Floats, rows: Integers, step: float
    ) -> Self:
        """Of the ``rows`` of one data set, ``step`` metres apart, among all the others."""
        stride = len(x) // _MOST_POINTS + 1
        probes = rows[((np.arange(_PROBES) + 0.5) * len(rows) / _PROBES).astype(int)]
        among = np.r_[probes, np.arange(0, len(x), stride)]
        distance = np.sort(
            _core.collocation.nearest_on_other_line(
                x[among], y[among], line[among], np.arange(_PROBES)
            )
        )
        head = rows[: 4 * _MOST_POINTS]
        return cls(
            float(distance[_PROBES // 2]),
            float(distance[int(_CHECKED_SHARE * _PROBES)]),
            step * _correlation_lag(line[head], values[head]),
        )

    def lines_meet(self, clearance: float) -> bool:
        """Only lines that see the same signal can tell it from noise that is smooth along them."""
        return self.near < max(self.correlation, 3 * clearance) and np.isfinite(self.near)


def _correlation_lag(line: Integers, values: Floats) -> float:
    lags, sizes = [0.0], [0.0]
    for lag in np.unique(np.rint(1.5 ** np.arange(30)).astype(int)):
        same = line[lag:] == line[:-lag]
        if same.sum() < max(len(line) / 2, 1):
            break
        lags.append(lag)
        sizes.append(float(np.quantile(np.abs(values[lag:] - values[:-lag])[same], 0.7)))
    rising = np.maximum.accumulate(sizes)
    return max(float(np.interp(rising[-1] / np.sqrt(2), rising, lags)), 1.0)
