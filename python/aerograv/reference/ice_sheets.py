"""Where the two ice sheets lie, roughly."""

import numpy as np

from ..data.base.arrays import Flags, Floats
from ..data.coordinates.geometry import wrap_longitude

# Latitudes, and the western and eastern longitudes of Greenland's coast there.
_GREENLAND = np.array(
    [
        (59.8, -45.0, -43.0),
        (62.0, -50.0, -42.0),
        (65.0, -52.5, -39.5),
        (68.0, -53.0, -30.0),
        (70.0, -54.0, -22.0),
        (74.0, -57.0, -20.0),
        (76.0, -69.0, -19.0),
        (78.0, -72.0, -18.0),
        (80.0, -66.0, -17.0),
        (82.0, -58.0, -13.0),
        (83.6, -40.0, -26.0),
    ]
).T
# In degrees. Everything south of this latitude counts as Antarctica.
_ANTARCTIC_LATITUDE = -62.0


def in_ice_sheet_region(longitude: Floats, latitude: Floats) -> Flags:
    """Greenland, or Antarctica with the seas around it."""
    longitude, (parallels, *coasts) = wrap_longitude(longitude), _GREENLAND
    west, east = (np.interp(latitude, parallels, each, np.nan, np.nan) for each in coasts)
    return (latitude < _ANTARCTIC_LATITUDE) | ((longitude > west) & (longitude < east))
