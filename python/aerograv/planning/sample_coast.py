"""A made-up archive of a coastal plain, with the faults that real ones have."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..data.base.quantities import ANOMALY, HEIGHT_ANOMALY
from ..data.coordinates.points import Points
from ..data.grids.nodes import GridNodes
from ..data.tables.gravity_datums import OLD_DATUMS
from ..reference.model import GravityModel
from ..reference.synthesis import HarmonicField

if TYPE_CHECKING:
    import xarray as xr

# In degrees. The sea lies west of the coast's meridian.
_WEST, _COAST, _EAST, _SOUTH, _NORTH = -78.5, -77.5, -76.0, 37.0, 39.0
_STATIONS, _CAMPAIGNS, _MARKS = 1200, 8, 60


def _elevation(longitude: np.ndarray) -> np.ndarray:
    return 40 * (longitude - _COAST)


def coast_dem() -> "xr.DataArray":
    nodes = GridNodes.covering((_WEST - 1, _EAST + 1, _SOUTH - 1, _NORTH + 1), "2m")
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
        longitude, latitude = random.uniform((_COAST, _SOUTH), (_EAST, _NORTH), (count, 2)).T
        return at(longitude, latitude, quantity)

    archive = on_land(_STATIONS, ANOMALY)
    places = archive[["longitude", "latitude"]].to_numpy()
    campaign = np.linalg.norm(places[:, None] - places[:_CAMPAIGNS], axis=2).argmin(axis=1)
    ties, noise = random.normal(0, 0.8, _CAMPAIGNS), np.geomspace(1.5, 0.2, _CAMPAIGNS)
    ties[0] = OLD_DATUMS["Potsdam"]
    archive[ANOMALY] += ties[campaign] + noise[campaign] * random.normal(size=_STATIONS)
    archive.loc[500, ANOMALY] += 30
    archive.insert(0, "station", [f"G{number:04}" for number in range(_STATIONS)])
    archive["campaign"] = [f"S{1958 + 7 * each}" for each in campaign]

    nodes = np.meshgrid(np.arange(_WEST, _COAST, 1 / 30), np.arange(_SOUTH, _NORTH, 1 / 30))
    sea = at(nodes[0].ravel(), nodes[1].ravel(), ANOMALY)
    waves, phases = random.normal(0, 12, (2, 200)), random.uniform(0, 2 * np.pi, 200)
    smooth = np.cos(sea[["longitude", "latitude"]].to_numpy() @ waves + phases).sum(axis=1) / 10
    sea[ANOMALY] += smooth * (1.5 + 3 * np.exp((sea["longitude"] - _COAST) / 0.2))

    marks = on_land(_MARKS, HEIGHT_ANOMALY)
    marks[HEIGHT_ANOMALY] += 0.3 + random.normal(0, 0.01, _MARKS)
    tables = {"archive.csv": archive, "altimetry.csv": sea, "coast-marks.csv": marks}
    digits = {"longitude": 5, "latitude": 5, "orthometric_height": 2, ANOMALY: 2, HEIGHT_ANOMALY: 3}
    return {
        name: each.round(digits).to_csv(index=False, lineterminator="\n")
        for name, each in tables.items()
    }
