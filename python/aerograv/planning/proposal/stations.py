"""The choice of ground stations, greedily by their gain."""

import numpy as np
import pandas as pd

from ...data.coordinates.geometry import wrap_longitude
from ...data.coordinates.points import Points
from ...errors import InputError
from ...runtime import report_progress
from ..given.planned import PlannedStations
from ..scattered import scattered_over
from .request import Request
from .scene import Scene
from .steps import Steps

# The most stations that are proposed. The time grows with their cube.
_MAX_STATIONS = 600
# The places to choose from, for each station.
_PLACES_PER_STATION = 2.5
# The fewest places to choose from.
_MIN_PLACES = 500
# In m. Deeper water holds no station.
_MAX_WATER_DEPTH = 1.0


def steps_of_stations(scene: Scene, request: Request, hours: float) -> Steps:
    count = min(int(60 * hours / request.station_minutes + 1e-9), _MAX_STATIONS)
    if not count:
        raise InputError(
            f"a budget of {hours:.3g} h is too small for a station, which takes "
            f"{request.station_minutes:g} minutes (`station_minutes`)"
        )
    places = _on_land(scene, max(int(_PLACES_PER_STATION * count), _MIN_PLACES))
    known = scene.ranking.candidates([PlannedStations(places, request.station_noise)])
    chosen, gains = list[int](), []
    for number in range(min(count, len(places))):
        report_progress("choosing stations", number / count)
        gain = np.mean(known.cross**2, axis=0) / np.diag(known.among)
        gain[chosen] = -1
        chosen.append(int(np.argmax(gain)))
        gains.append(gain[chosen[-1]])
        known = known.given(np.array(chosen[-1:]))
    points = places[np.array(chosen)]
    columns = {
        "what": "station",
        "longitude": points.longitude,
        "latitude": points.latitude,
        "line_km": 0.0,
        "cumulative_hours": request.station_minutes / 60 * np.arange(1, len(points) + 1),
    }
    heights = np.ceil(100 * points.height) / 100  # up, so that no station lies under the ground
    vertices = np.c_[wrap_longitude(points.longitude), points.latitude, heights]
    features = [
        {
            "type": "Feature",
            "properties": {"station": number},
            "geometry": {"type": "Point", "coordinates": each},
        }
        for number, each in enumerate(vertices.round(7).tolist(), 1)
    ]
    return Steps(
        pd.DataFrame(columns),
        np.array(gains),
        lambda count: [PlannedStations(points[:count], request.station_noise)],
        features,
    )


def _on_land(scene: Scene, count: int) -> Points:
    # The shift keeps them off the points by which they are ranked.
    places = scattered_over(scene.area, count, shift=0.0)[0]
    places = places[scene.has_ground(places)]
    if (terrain := scene.ground.terrain) is not None and len(places):
        where = places.longitude, places.latitude
        places = places[
            terrain.ground_height(*where) - terrain.solid.sample(*where) < _MAX_WATER_DEPTH
        ]
    if not len(places):
        raise InputError("the area has no dry ground for a station")
    return scene.knowledge.on_ground(places)
