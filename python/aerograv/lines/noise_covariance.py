"""The covariance of the noise along lines, from crossover differences (Sampietro et al. 2018).

Two crossings on one line with two other lines share only that line's noise, so the mean product
of their differences is its covariance at their separation. Half the mean square is its variance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from scipy.special import j0

from ..data.base.arrays import Floats, Integers
from ..data.flight.line_series import line_slices

# The classes of lag in the empirical covariance. More classes are noisier.
_LAG_CLASSES = 24
# With fewer crossings the classes are nearly empty, and no covariance is fitted.
_MIN_CROSSINGS = 20


def crossover_covariance(lines: Integers, times: Floats, difference: Floats) -> pd.DataFrame:
    """Columns ``lag`` (s), ``covariance`` (mGal^2) and ``pairs``; the first row is the variance.

    ``lines`` and ``times`` have a row for each of the two lines of the crossings.
    """
    line, other, time = lines.ravel(), lines[::-1].ravel(), times.ravel()
    order = np.argsort(line, kind="stable")
    other, time, signed = other[order], time[order], np.r_[difference, -difference][order]
    lags, products = [np.zeros(0)], [np.zeros(0)]
    for run in line_slices(line[order]):
        i, j = np.triu_indices(run.stop - run.start, 1)
        independent = other[run][i] != other[run][j]
        lags.append(np.abs(time[run][i] - time[run][j])[independent])
        products.append((signed[run][i] * signed[run][j])[independent])
    pairs = pd.DataFrame({"lag": np.concatenate(lags), "covariance": np.concatenate(products)})
    table = pd.DataFrame(
        {
            "lag": [0.0],
            "covariance": [np.sum(difference**2) / max(2 * len(difference), 1)],
            "pairs": [len(difference)],
        }
    )
    if len(pairs) and (longest := pairs["lag"].quantile(0.9)) > 0:
        pairs = pairs[pairs["lag"] <= longest]
        groups = pairs.groupby(np.floor(_LAG_CLASSES * np.sqrt(pairs["lag"] / longest)))
        table = pd.concat([table, groups.mean().assign(pairs=groups.size())], ignore_index=True)
    return table


@dataclass(frozen=True, eq=False)
class BesselNoise:
    """A sum of J0(frequency * lag) with weights that are not negative. Frequency 0 is a bias."""

    frequency: Floats
    weight: Floats

    @classmethod
    def fitted(cls, table: pd.DataFrame) -> "BesselNoise | None":
        """The fit to a table from `crossover_covariance`, or ``None`` if the crossovers are too
        few. Noise that decorrelates within the shortest lag is left out."""
        lag, covariance, pairs = (
            table[name].to_numpy(float)[1:] for name in ("lag", "covariance", "pairs")
        )
        if table["pairs"].iloc[0] < _MIN_CROSSINGS or len(lag) < 4:
            return None
        # Bell-shaped groups of frequencies, so that the sum dies out and does not ring.
        shortest = max(lag[0], lag[-1] / 300)
        scales = np.geomspace(shortest, lag[-1], 10)
        frequency = np.r_[0, np.geomspace(0.05 / lag[-1], 5 / shortest, 600)]
        scaled = np.outer(scales, frequency) ** 2
        groups = np.vstack([frequency == 0, scaled * np.exp(-scaled / 2)])
        groups /= groups.sum(axis=1, keepdims=True)
        root_weights = np.sqrt(np.minimum(pairs, table["pairs"].iloc[0]))
        design = j0(np.outer(lag, frequency)) @ groups.T
        shares = nnls(design * root_weights[:, None], covariance * root_weights)[0]
        shares *= min(1.0, table["covariance"].iloc[0] / max(shares.sum(), 1e-300))
        return cls(frequency, shares @ groups)

    def __call__(self, lag: Floats) -> Floats:
        if len(lag) not in self._cache or not np.array_equal(self._cache[len(lag)][0], lag):
            self._cache[len(lag)] = lag, j0(np.outer(lag, self.frequency)) @ self.weight
        return self._cache[len(lag)][1]

    @cached_property
    def _cache(self) -> dict[int, tuple[Floats, Floats]]:
        """A fit asks for the same lags at every step."""
        return {}
