"""What bench marks observe, beside the gravimetric geoid there; and whether that is plausible."""

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats, Integers
from ..data.base.numerics import rms
from ..data.base.quantities import GEOID_HEIGHT, GEOID_VALUES, HEIGHT_ANOMALY
from ..errors import warn
from ..pipeline.remove.plausibility import FOOT
from ..pipeline.restore.solution import Solution, fitted_model
from ..pipeline.restore.targets import Targets
from ..reference.known_field import KnownField
from .bench_marks.groups import Groups
from .heights import Heights, located
from .integral import Integral

# In m. No height datum lies further from the geoid, nor is bent by more than the second figure.
_MOST_DATUM, _MOST_SCATTER = 3.0, 0.5
# In m. Where gravity is sparse, the geoid itself may err by this much.
_POOREST_GEOID = 1.0
# So many marks tell which quantity they hold. It spares a national network the other's synthesis.
_TELLING_MARKS = 250


def compared(
    solution: Solution,
    table: pd.DataFrame,
    groups: Groups,
    integral: Integral,
    placement: str = "auto",
    assumed: str | None = None,
) -> tuple[Heights, str, Floats]:
    """The geoid at the marks, their quantity, and their values of it.

    h - H is a geoid height for orthometric heights and a height anomaly for normal ones. Files do
    not say which they hold, so it is the ``assumed`` one, or else the one that fits more closely.
    """
    reference = fitted_model(solution).reference
    where = located(solution, Targets.at(table, placement, reference))
    if quantity := next((name for name in GEOID_VALUES if name in table), None):
        observed = table[quantity].to_numpy()
    else:
        quantity, observed = assumed, (table["height"] - table["orthometric_height"]).to_numpy()
    if quantity:
        heights = Heights.of(solution, where, integral, [quantity])
    else:
        few = len(table) <= _TELLING_MARKS
        heights = Heights.of(solution, where, integral, GEOID_VALUES if few else [HEIGHT_ANOMALY])
        quantity = _closer_quantity(heights, reference, observed, groups.of_row)
        if quantity not in heights.value:
            heights = Heights.of(solution, where, integral, [quantity])
    _warn_if_implausible(observed, heights.value[quantity], groups.of_row)
    return heights, quantity, observed


def _closer_quantity(
    heights: Heights, reference: KnownField, observed: Floats, groups: Integers
) -> str:
    at = heights.points
    rows = np.lexsort((observed, at.latitude, at.longitude))[:: -(-len(at) // _TELLING_MARKS)]
    values = heights[rows].value
    if GEOID_HEIGHT not in values:  # nearly all of the two's difference is the reference's
        some = heights.places[rows]
        separation = reference.geoid_part(some)[1] - reference.evaluate(some, HEIGHT_ANOMALY)
        values[GEOID_HEIGHT] = values[HEIGHT_ANOMALY] + separation
    return min(
        GEOID_VALUES, key=lambda name: _departure(observed[rows] - values[name], groups[rows])[1]
    )


def _departure(misfits: Floats, groups: Integers) -> tuple[float, float]:
    """The bias, and the standard deviation within the groups, without the blunders."""
    size = np.abs(misfits - pd.Series(misfits).groupby(groups).transform("median").to_numpy())
    return float(np.median(misfits)), rms(np.minimum(size, 4 * np.median(size)))


def _warn_if_implausible(observed: Floats, gravimetric: Floats, groups: Integers) -> None:
    bias, scatter = _departure(observed - gravimetric, groups)
    if abs(bias) < _MOST_DATUM and scatter < _MOST_SCATTER:
        return
    slips = {
        "is their sign reversed, as H - h?": -observed,
        "are they in feet?": FOOT * observed,
        "are they in feet, with the sign reversed?": -FOOT * observed,
    }
    left = {
        cause: float(np.hypot(*_departure(each - gravimetric, groups)))
        for cause, each in slips.items()
    }
    cause = min(left, key=left.__getitem__)
    if left[cause] > np.hypot(bias, scatter) / 3:
        if abs(bias) < _MOST_DATUM and scatter < _POOREST_GEOID:
            return
        cause = "check their positions, their unit and their ellipsoid"
    warn(
        f"the GNSS/levelling points differ from the gravimetric geoid by {bias:+.2f} m, with a "
        f"scatter of {scatter:.2f} m; {cause}"
    )
