"""The positions and heights of a table's rows, as the tests for ground data and grids use them."""

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats, Integers
from ...data.coordinates.geometry import MEAN_RADIUS, unit_vectors

#: The largest size of a geoid height, and so of the ellipsoidal height of a point at sea level.
MAX_GEOID_HEIGHT_M = 110.0
# A sample of this many points gives a proportion to about 1 %.
_MAX_SAMPLE_SIZE = 2000


def given_heights(table: pd.DataFrame) -> pd.Series:
    """The ellipsoidal heights if the table has them, and otherwise the orthometric ones."""
    return table["height" if "height" in table else "orthometric_height"]


def distinct_positions(longitude: Floats, latitude: Floats) -> tuple[Floats, Integers]:
    """Cartesian coordinates in m on the mean sphere, without repeats, and the first row at each."""
    return np.unique(MEAN_RADIUS * unit_vectors(longitude, latitude), axis=0, return_index=True)


def sample_stride(count: int) -> int:
    """The step between rows that leaves a sample large enough for a proportion or a median."""
    return count // _MAX_SAMPLE_SIZE + 1
