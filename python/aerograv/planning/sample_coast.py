"""A made-up archive of a coastal plain, with the faults that real ones have."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..data.base.quantities import ANOMALY, HEIGHT_ANOMALY
from ..data.base.units import Region
from ..data.coordinates.points import Points
from ..data.grids.nodes import GridNodes
from ..data.tables.gravity_datums import OLD_DATUMS
from ..reference.model import GravityModel
from ..reference.synthesis import HarmonicField

if TYPE_CHECKING:
    import xarray as xr

# The area of the data, in degrees.
_REGION = Region(-78.5, -76.0, 37.0, 39.0)
# The meridian of the coast, in degrees. The sea lies west of it.
_COAST_LONGITUDE = -77.5
# The gravity stations in the archive.
_STATION_COUNT = 1200
# The campaigns that they belong to, each with its own datum error and noise.
_CAMPAIGN_COUNT = 8
# The GNSS/levelling points.
_MARK_COUNT = 60


def _elevation(longitude: np.ndarray) -> np.ndarray:
    return 40 * (longitude - _COAST_LONGITUDE)


def coast_dem() -> "xr.DataArray":
    nodes = GridNodes.covering(
        (_REGION.west - 1, _REGION.east + 1, _REGION.south - 1, _REGION.north + 1), "2m"
    )
    heights = np.broadcast_to(_elevation(nodes.longitude), nodes.shape).round(1)
    return nodes.dataset({"elevation": heights}, {})["elevation"].assign_attrs(units="m")


def coast_tables(truth: GravityModel) -> dict[str, str]:
    """The text of each file."""
    random, field = np.random.default_rng(5), HarmonicField(truth, 0, truth.max_degree)

    def at(longitude: np.ndarray, latitude: np.ndarray, quantity: str) -> pd.DataFrame:
        above_sea = np.maximum(_elevation(longitude), 0)
        points = Points.of(longitude, latitude, above_sea)
        points = points.at_height(above_sea + field.evaluate(points, HEIGHT_ANOMALY))
        columns = {"longitude": longitude, "latitude": latitude, "orthometric_height": above_sea}
        return pd.DataFrame(columns | {quantity: field.evaluate(points, quantity)})

    def on_land(count: int, quantity: str) -> pd.DataFrame:
        longitude, latitude = random.uniform(
            (_COAST_LONGITUDE, _REGION.south), (_REGION.east, _REGION.north), (count, 2)
        ).T
        return at(longitude, latitude, quantity)

    archive = on_land(_STATION_COUNT, ANOMALY)
    places = archive[["longitude", "latitude"]].to_numpy()
    campaign = np.linalg.norm(places[:, None] - places[:_CAMPAIGN_COUNT], axis=2).argmin(axis=1)
    datum_errors = random.normal(0, 0.8, _CAMPAIGN_COUNT)
    noise = np.geomspace(1.5, 0.2, _CAMPAIGN_COUNT)
    datum_errors[0] = OLD_DATUMS["Potsdam"]
    archive[ANOMALY] += datum_errors[campaign] + noise[campaign] * random.normal(
        size=_STATION_COUNT
    )
    archive.loc[500, ANOMALY] += 30
    archive.insert(0, "station", [f"G{number:04}" for number in range(_STATION_COUNT)])
    archive["campaign"] = [f"S{1958 + 7 * each}" for each in campaign]

    nodes = np.meshgrid(
        np.arange(_REGION.west, _COAST_LONGITUDE, 1 / 30),
        np.arange(_REGION.south, _REGION.north, 1 / 30),
    )
    sea = at(nodes[0].ravel(), nodes[1].ravel(), ANOMALY)
    waves, phases = random.normal(0, 12, (2, 200)), random.uniform(0, 2 * np.pi, 200)
    altimetry_error = (
        np.cos(sea[["longitude", "latitude"]].to_numpy() @ waves + phases).sum(axis=1) / 10
    )
    sea[ANOMALY] += altimetry_error * (
        1.5 + 3 * np.exp((sea["longitude"] - _COAST_LONGITUDE) / 0.2)
    )

    marks = on_land(_MARK_COUNT, HEIGHT_ANOMALY)
    marks[HEIGHT_ANOMALY] += 0.3 + random.normal(0, 0.01, _MARK_COUNT)
    tables = {"archive.csv": archive, "altimetry.csv": sea, "coast-marks.csv": marks}
    digits = {"longitude": 5, "latitude": 5, "orthometric_height": 2, ANOMALY: 2, HEIGHT_ANOMALY: 3}
    return {
        name: each.round(digits).to_csv(index=False, lineterminator="\n")
        for name, each in tables.items()
    }
