"""The values of GNSS/levelling beside the gravimetric geoid, with a check of sign and unit."""

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats, Integers
from ..data.base.numerics import rms
from ..data.base.quantities import GEOID_HEIGHT, GEOID_VALUES, HEIGHT_ANOMALY
from ..errors import warn
from ..pipeline.remove.plausibility import FOOT
from ..pipeline.restore.solution import Solution, fitted_model
from ..pipeline.restore.targets import Targets
from ..reference.geoid import geoid_part
from ..reference.known_field import KnownField
from .bench_marks.groups import DatumGroups
from .heights import GravimetricHeights, locate_targets
from .integral import Integral

# No height datum lies further than this from the geoid.
_MAX_DATUM_OFFSET_M = 3.0
# No height datum is distorted by more. A larger scatter prompts a check of sign and unit.
_MAX_DATUM_SCATTER_M = 0.5
# The error that the geoid itself may have where gravity is sparse.
_MAX_GEOID_ERROR_M = 1.0
# The most marks used to decide between geoid heights and height anomalies. A national network is
# thus spared the synthesis of both.
_MAX_DECIDING_MARKS = 250


def geoid_at_marks(
    solution: Solution,
    table: pd.DataFrame,
    targets: Targets,
    groups: DatumGroups,
    integral: Integral,
    assumed: str | None = None,
) -> tuple[GravimetricHeights, str, Floats]:
    """The gravimetric geoid at the marks, the quantity that they observe, and its observed values.

    h - H is a geoid height for orthometric heights and a height anomaly for normal ones. Files do
    not say which they hold, so it is the ``assumed`` one, or else the one that fits more closely.
    """
    reference = fitted_model(solution).reference
    where = locate_targets(solution, targets)
    if quantity := next((name for name in GEOID_VALUES if name in table), None):
        observed = table[quantity].to_numpy()
    else:
        quantity, observed = assumed, (table["height"] - table["orthometric_height"]).to_numpy()
    if quantity:
        heights = GravimetricHeights.of(solution, where, integral, [quantity])
    else:
        few = len(table) <= _MAX_DECIDING_MARKS
        heights = GravimetricHeights.of(
            solution, where, integral, GEOID_VALUES if few else [HEIGHT_ANOMALY]
        )
        quantity = _closer_quantity(heights, reference, observed, groups.of_row)
        if quantity not in heights.value:
            heights = GravimetricHeights.of(solution, where, integral, [quantity])
    _warn_if_implausible(observed, heights.value[quantity], groups.of_row)
    return heights, quantity, observed


def _closer_quantity(
    heights: GravimetricHeights, reference: KnownField, observed: Floats, groups: Integers
) -> str:
    """Geoid height or height anomaly, whichever leaves the smaller scatter."""
    points = heights.points
    rows = np.lexsort((observed, points.latitude, points.longitude))[
        :: -(-len(points) // _MAX_DECIDING_MARKS)
    ]
    values = heights[rows].value
    if GEOID_HEIGHT not in values:  # the reference field gives nearly all of N - zeta
        places = heights.places[rows]
        separation = geoid_part(reference, places)[1] - reference.evaluate(places, HEIGHT_ANOMALY)
        values[GEOID_HEIGHT] = values[HEIGHT_ANOMALY] + separation
    return min(
        GEOID_VALUES,
        key=lambda name: _bias_and_scatter(observed[rows] - values[name], groups[rows])[1],
    )


def _bias_and_scatter(misfits: Floats, groups: Integers) -> tuple[float, float]:
    """The median misfit, and the RMS about each group's median, with gross errors clipped."""
    size = np.abs(misfits - pd.Series(misfits).groupby(groups).transform("median").to_numpy())
    return float(np.median(misfits)), rms(np.minimum(size, 4 * np.median(size)))


def _warn_if_implausible(observed: Floats, gravimetric: Floats, groups: Integers) -> None:
    bias, scatter = _bias_and_scatter(observed - gravimetric, groups)
    if abs(bias) < _MAX_DATUM_OFFSET_M and scatter < _MAX_DATUM_SCATTER_M:
        return
    corrected_for = {
        "is their sign reversed, as H - h?": -observed,
        "are they in feet?": FOOT * observed,
        "are they in feet, with the sign reversed?": -FOOT * observed,
    }
    remaining = {
        cause: float(np.hypot(*_bias_and_scatter(each - gravimetric, groups)))
        for cause, each in corrected_for.items()
    }
    cause = min(remaining, key=remaining.__getitem__)
    if remaining[cause] > np.hypot(bias, scatter) / 3:
        if abs(bias) < _MAX_DATUM_OFFSET_M and scatter < _MAX_GEOID_ERROR_M:
            return
        cause = "check their positions, their unit and their ellipsoid"
    warn(
        f"the GNSS/levelling points differ from the gravimetric geoid by {bias:+.2f} m, with a "
        f"scatter of {scatter:.2f} m; {cause}"
    )
