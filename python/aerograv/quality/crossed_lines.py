"""Flight lines and their crossings, which crossover analysis and levelling start from."""

from typing import Any

import numpy as np

from ..data.base.arrays import Floats
from ..data.base.numerics import rms
from ..data.base.quantities import fitted_unit
from ..data.coordinates.points import Points
from ..interface.residuals import Residuals
from ..lines.crossings import Crossings, find_crossings
from ..pipeline.remove.reference_degree import with_chosen_degree
from ..pipeline.remove.residuals import ReducedSurvey, Surveys, reduce_all, residuals_of
from ..pipeline.remove.survey_settings import settings_metadata
from ..reference.known_field import KnownField
from ..reference.metadata import result_metadata

# In m. Over a smaller height difference, the residual field changes by some hundredths of a mGal.
_NEGLIGIBLE_HEIGHT = 100.0


class CrossedLines:
    """Residual flight lines and their crossings."""

    @classmethod
    def by_quantity(
        cls,
        survey: Surveys,
        reference: KnownField,
        filter: str | None,
        continue_heights: bool | None,
    ) -> dict[str, "CrossedLines"]:
        """Only lines of one quantity can be compared."""
        reduced, reference = with_chosen_degree(reduce_all(survey, reference, filter), reference)
        quantities = dict.fromkeys(each.data_set.quantity for each in reduced)
        return {
            name: cls(
                [each for each in reduced if each.data_set.quantity == name],
                reference,
                continue_heights,
            )
            for name in quantities
        }

    def __init__(
        self, reduced: list[ReducedSurvey], reference: KnownField, continue_heights: bool | None
    ) -> None:
        self.reduced, self.quantity = reduced, reduced[0].data_set.quantity
        self.residuals: Residuals
        self.residuals, self.rows = residuals_of(self.reduced, reference, None)
        #: The residuals in the quantity's own unit.
        self.values = self.residuals.values / fitted_unit(self.quantity)[1]
        self.crossings = find_crossings(
            self.residuals.points, self.residuals.line, self.residuals.time
        )
        self.metadata = result_metadata(reference, [each.survey.data for each in reduced])
        self.metadata |= settings_metadata(reduced, reference)
        self._continue_heights = continue_heights
        self._field: Any = None
        names = np.array(self.residuals.line_names, dtype=object)
        self.names = (
            names
            if len(self.reduced) == 1 or len(set(names)) == len(names)
            else self._qualified(names)
        )

    def _qualified(self, names: np.ndarray) -> np.ndarray:
        residuals, sets = self.residuals, np.empty(len(names), dtype=object)
        sets[residuals.line] = np.array([each.name for each in residuals.data_sets])[
            residuals.data_set
        ]
        return np.array(
            [f"{survey}:{name}" for survey, name in zip(sets, names, strict=True)], dtype=object
        )

    def difference(self, pairs: Crossings) -> Floats:
        """The crossover differences, reduced to a common height by the reference, and by a fitted
        field too if the heights differ much."""
        residuals = self.residuals
        difference = pairs.difference(self.values)
        gaps = np.abs(pairs.difference(residuals.points.height))
        needed = self._continue_heights
        if needed is None:
            needed = bool(len(gaps)) and float(np.percentile(gaps, 90)) > _NEGLIGIBLE_HEIGHT
        if needed and len(pairs):
            from ..collocation.method import Collocation

            self._field = self._field or Collocation(local_scale=False).fit(residuals)
            first, second = pairs.places(residuals.points)
            both = Points.joined([first, first.at_height(second.height)])
            difference -= np.subtract(*self._field.value(both, self.quantity).reshape(2, -1))
            self.metadata["height_reduction"] = "reference and collocation"
        self.metadata.setdefault("height_reduction", "reference")
        return difference


def statistics_of(difference: Floats) -> dict[str, float]:
    if not len(difference):
        return {"count": 0}
    size = rms(difference)
    spread = {name: float(getattr(np, name)(difference)) for name in ("mean", "std", "min", "max")}
    return {"count": len(difference), **spread, "rms": size, "line_error": size / 2**0.5}
