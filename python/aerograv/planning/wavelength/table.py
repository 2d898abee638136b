"""The table of accuracy against half-wavelength, which plans and flown surveys share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats
from ...data.base.quantities import GEOID_HEIGHT, in_words, short_unit
from ...data.coordinates.points import Points
from ..given.forecast import Forecast, Prepared
from ..given.goal import shown_unit
from ..given.knowledge import Knowledge
from .line_noise import LineNoise
from .low_pass import LowPass, height_filters, length_in_words

#: The points over which the mean square is taken. More change its root by about 2 %.
JUDGED_POINTS = 400
# The round half-wavelengths in each decade.
_ROUND = (1, 2, 3, 5)
# Those for a table that would have few rows.
_FINER_ROUND = (1, 1.5, 2, 3, 5, 7)
# The most rows of the default table.
_MAX_ROWS = 6
# The default table ends at this share of the root of the area. Longer waves reach far outside it.
_MAX_SHARE_OF_SIDE = 0.3
# An error that exceeds that at a shorter half-wavelength by this factor gets an explanation.
_RISE = 1.05


def round_filters(resolved: float, side: float) -> list[LowPass]:
    """From the half-wavelength that is ``resolved`` up, for an area of that ``side``, in m."""
    for series in _FINER_ROUND, _ROUND:
        lengths = np.outer(10.0 ** np.arange(1, 8), series).ravel()
        lengths = lengths[np.abs(np.log(lengths / min(resolved, side / 3))).argmin() :]
        count = max(int(np.count_nonzero(lengths <= _MAX_SHARE_OF_SIDE * side)), 2)
        if count <= _MAX_ROWS:
            break
    return [LowPass.gaussian(float(each)) for each in lengths[: min(count, _MAX_ROWS)]]


def longest_half_wavelength(knowledge: Knowledge) -> float:
    """In m. The covariance's terms do not hold across a wider filter."""
    return knowledge.span / 2


@dataclass(frozen=True, eq=False)
class FilteredGoal:
    """A quantity after each of some filters, all from one pass through the data."""

    knowledge: Knowledge
    quantity: str
    #: The same places at flight level and on the ground, or on the ground alone.
    levels: Sequence[Points]
    filters: Sequence[LowPass]
    #: Whether the share of the signal that is recovered is wanted too, which doubles the targets.
    with_recovered: bool = True

    @cached_property
    def forecast(self) -> Forecast:
        points = Points.joined(self.levels)
        on_ground = np.arange(len(points)) >= len(points) - len(self.levels[-1])
        filters = height_filters(self.filters, self.with_recovered)
        return Forecast(self.knowledge, points, self.quantity, on_ground, filters)

    def table(
        self, prepared: Prepared | None, noise: LineNoise | None, attrs: dict[str, Any]
    ) -> pd.DataFrame:
        """With the ``prepared`` observations added, or else as things are."""
        forecast, count = self.forecast, len(self.filters)
        after = self._shaped(forecast.before if prepared is None else forecast.after(prepared))
        columns: dict[str, Any] = {
            "half_wavelength": [each.half_wavelength for each in self.filters],
            "low_pass": [each.name or "gaussian" for each in self.filters],
        }
        stages = {"": after}
        if prepared is not None and self.knowledge.has_data:
            stages["_before"] = self._shaped(forecast.before)
        for suffix, variance in stages.items():
            if len(self.levels) > 1:
                columns[f"flight_level{suffix}"] = np.sqrt(variance[:count, 0].mean(axis=1))
            columns[f"ground{suffix}"] = np.sqrt(variance[:count, -1].mean(axis=1))
        if self.with_recovered:
            # The median, since a narrow band reaches far beyond the edges.
            share = 1 - np.median((after / self._shaped(forecast.of_signal))[count:, -1], axis=1)
            # Beyond the end of a global model there is no signal to recover.
            covariance = self.knowledge.model.covariance
            top = np.r_[covariance.wavenumber, covariance.tail_wavenumber].max()
            has_signal = np.pi / np.array(columns["half_wavelength"]) < top
            columns["recovered"] = np.where(has_signal, np.clip(share, 0, 1), np.nan)
        record = attrs | {"accuracy_of": self.quantity, "accuracy_unit": short_unit(self.quantity)}
        if noise is not None:
            columns["line_noise"] = [noise.after(each) for each in self.filters]
            record |= {"line_noise_unit": noise.unit, "line_noise_from": noise.source}
        table = pd.DataFrame(columns)
        table.attrs = record
        return table

    def _shaped(self, variances: Floats) -> Floats:
        """By filter, level and point."""
        return variances.reshape(-1, len(self.levels), len(self.levels[0]))


def for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """The table as text, with its units in the headings."""
    quantity = table.attrs["accuracy_of"]
    (unit, factor), shown = shown_unit(quantity), {}
    shown["half-wavelength"] = table["half_wavelength"].map(length_in_words)
    if (table["low_pass"] != "gaussian").any():
        shown["filter"] = table["low_pass"]
    for name in table.filter(regex="^(flight_level|ground)"):
        words = name.replace("ground", "geoid" if quantity == GEOID_HEIGHT else "ground")
        shown[f"{words.replace('_', ' ')} ({unit})"] = (factor * table[name]).map(_figure)
    shown["recovered"] = table["recovered"].map(lambda x: f"{100 * x:.0f} %" if x >= 0 else "-")
    if "line_noise" in table:
        shown[f"line noise ({table.attrs['line_noise_unit']})"] = table["line_noise"].map(_figure)
    return pd.DataFrame(shown)


def _figure(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:.{2 if value >= 0.1 else 3}f}"


def explanation(table: pd.DataFrame) -> list[str]:
    """What the columns mean, so that the result's error is not taken for the instrument's noise."""
    record = table.attrs
    texts = [
        f"The accuracy is the RMS error of the {in_words(record['accuracy_of'])} over the area, "
        "after a low-pass filter in all directions that halves the amplitude at twice the "
        "half-wavelength. Recovered is the share of the signal's power at that wavelength."
    ]
    gaussian = table[table["low_pass"] == "gaussian"].filter(regex="^(flight_level|ground)$")
    if (gaussian > _RISE * gaussian.cummin()).any(axis=None):
        texts.append(
            "The error grows again where the filter reaches beyond the edge of the data. A goal "
            "that keeps a half-wavelength inside it gives the accuracy of the interior."
        )
    if "line_noise" in table:
        texts.append(
            "The line noise is the instrument's figure, and not the result's: that of one line "
            f"after the same filter along it, without its bias and drift, from "
            f"{record['line_noise_from']}."
            + " Where it is missing, the data do not tell it."
            * bool(table["line_noise"].isna().any())
        )
    if "ground_height_m" in record:
        texts.append(
            "With no terrain, the ground is taken to lie at the estimated top of the sources, at "
            f"{record['ground_height_m']:.0f} m."
        )
    return texts
