"""The noise of the line data after an along-track filter: the instrument's figure in a tender.

It is that of one pass, without the line's bias and drift, as repeat lines show it once they are
levelled. The filter takes the place of the one that the data went through.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats
from ...data.flight.filters import Filter
from ...pipeline.restore.solution import Solution
from ..fitted_noise import noise_correlation
from ..noise import Noise
from ..noise_process import collocation_arguments
from .low_pass import LowPass

# In half-wavelengths, the lag out to which the filtered noise is summed.
_REACH = 64
# Data tell their noise down to this share of their own filter's half-wavelength.
_MIN_SHARE_OF_OWN_FILTER = 0.9
# Channels whose numbers of readings differ by less than this share are those of one instrument.
_SAME_READINGS = 0.1


@dataclass(frozen=True, eq=False)
class LineNoise:
    #: Before any filter, as a function of the lag in samples; ``None`` if it is not known.
    covariance: Callable[[Floats], Floats] | None
    #: The metres between samples.
    step: float
    #: In m/s; ``None`` for data without times.
    speed: float | None
    unit: str
    #: Where the noise comes from, in words.
    source: str
    #: In m, the half-wavelength below which the data's own filter has hidden the noise.
    shortest: float = 0.0

    @classmethod
    def stated(cls, noise: Noise, speed: float, seconds: float, unit: str) -> Self:
        """That of a plan whose samples lie ``seconds`` apart."""
        terms = collocation_arguments(noise, speed, seconds)
        covariance = partial(_covariance, [terms], seconds, speed * seconds)
        return cls(covariance, speed * seconds, speed, unit, "the stated noise")

    @classmethod
    def fitted(cls, solution: Solution) -> Self | None:
        """That of a usual line in the largest survey, as the RMS over its channels of one unit.
        ``None`` if there are only stations."""
        table, metadata = solution.observations, solution.metadata
        sizes = table.loc[table["line"].notna(), "survey"].value_counts()
        if not len(sizes := sizes[sizes > 1].drop(metadata.get("stations", []), errors="ignore")):
            return None
        name, units = sizes.index[0], defaultdict(lambda: "mGal", metadata.get("noise_units", {}))
        step, seconds = _sampling(table[table["survey"] == name])
        names = [name]
        if name in metadata.get("noise_units", {}):
            alike = sizes.index[sizes >= (1 - _SAME_READINGS) * sizes[name]]
            names = [each for each in alike if units[each] == units[name]]
        noises, covariance = [metadata.get("noise", {}).get(each) for each in names], None
        if all(noises) and "noise_covariance" not in metadata.get("method_settings", {}):
            covariance = partial(_covariance, noises, seconds, step)
        speed, shortest = step / seconds if seconds else None, 0.0
        # Where several surveys have filters and this one names none, the longest is the safe one.
        own = metadata.get("survey_settings", {}).get(name, {}).get("filter")
        for text in str(own or metadata.get("filter") or "").split(", "):
            if speed and Filter.given(text):
                shortest = max(shortest, LowPass.named(text, speed).half_wavelength)
        source = f"the noise fitted to {', '.join(map(str, names))}"
        unit = units[name].replace("Eotvos", "E")
        return cls(covariance, step, speed, unit, source, _MIN_SHARE_OF_OWN_FILTER * shortest)

    def after(self, low_pass: LowPass) -> float:
        """The standard deviation; NaN if it is not known."""
        if self.covariance is None or low_pass.half_wavelength < self.shortest:
            return np.nan
        size = 2 * int(_REACH * max(low_pass.half_wavelength / self.step, 1))
        power = low_pass.gain(2 * np.pi * np.fft.rfftfreq(size, self.step)) ** 2
        lags = np.minimum(np.arange(size), size - np.arange(size)).astype(float)
        return max(float(np.fft.irfft(power, size) @ self.covariance(lags)), 0.0) ** 0.5


def _sampling(rows: pd.DataFrame) -> tuple[float, float | None]:
    """The usual metres between a survey's samples, and the seconds if it has times."""
    from ...data.coordinates.geometry import step_lengths

    timed = rows["time"].notna().any()
    rows = rows[rows["line"].notna()].sort_values(
        ["line", "time" if timed or "distance" not in rows else "distance"]
    )
    metres = step_lengths(rows["longitude"].to_numpy(), rows["latitude"].to_numpy())
    within = (np.diff(pd.factorize(rows["line"])[0]) == 0) & (metres > 0)
    seconds = np.diff(rows["time"].to_numpy(float))[within]
    return float(np.median(metres[within])), float(np.median(seconds)) if timed else None


def _covariance(
    noises: list[Mapping[str, Any]], seconds: float | None, metres: float, lags: Floats
) -> Floats:
    """The mean over those channels, whose terms are named as the arguments of ``Collocation``."""
    total = np.zeros(len(lags))
    for terms in noises:
        white = terms.get("white_std", 0) ** 2 + terms.get("after_filter_std", 0) ** 2
        total += white * (lags == 0)
        if given := terms.get("noise_covariance"):
            total += given(lags * (seconds or 0.0))
        for term in ("correlated", "smooth", "slow", "acceleration", "periodic"):
            if not (std := terms.get(f"{term}_std")):
                continue
            if f"{term}_metres" in terms or not seconds:
                t = lags * metres / terms.get(f"{term}_metres", np.nan)
            else:
                t = lags * seconds / terms[f"{term}_seconds"]
            total += std**2 * noise_correlation(term, t, terms.get("periodic_cycles", np.inf))
    return total / len(noises)
