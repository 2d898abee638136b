"""One made-up landscape as the files that a user would bring, for the manual's examples."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyproj
from scipy import fft

from ..data.base.arrays import Floats
from ..data.base.quantities import DISTURBANCE, HEIGHT_ANOMALY
from ..data.coordinates.geometry import MEAN_RADIUS, unit_vectors
from ..data.coordinates.points import Points
from ..data.flight.filters import Filter
from ..data.flight.padded_lines import as_recorded
from ..data.grids.nodes import GridNodes
from ..errors import InputError
from ..io.files.atomic import atomic_path
from ..io.model_formats.icgem_output import write_icgem
from ..io.output import write
from ..reference.ellipsoid import GRS80
from ..reference.reference import Reference, known_field
from .noise import Noise
from .plan import FlightPlan
from .sample_coast import coast_dem, coast_tables
from .simulation import simulate
from .synthetic import synthetic_model

if TYPE_CHECKING:
    import xarray as xr

CONTENTS = {
    "block.txt": "flight lines at 6 km, laid out as a GRAV-D block",
    "model.gfc": "a global model to degree 360",
    "dem.nc": "the terrain",
    "low.csv": "a small survey draped at 200 m, as a contractor delivers it",
    "stations.csv": "gravity stations",
    "levelling.csv": "GNSS/levelling points",
    "truth.csv": "the true gravity at other points on the ground",
    "archive.csv": "an archive of stations on a coastal plain, from eight campaigns",
    "altimetry.csv": "altimetric gravity off that coast",
    "coast-dem.nc": "that plain and the sea floor",
    "coast-marks.csv": "GNSS/levelling points on that plain",
    "specification.toml": "the clauses of a tender, for the acceptance of flown lines",
}
_SPECIFICATION = """\
[line]
tolerance = 100
over = "1km"
limit = 250

[drape]
tolerance = 30
over = "1km"

[speed]
tolerance = "10%"
over = "30s"

[gaps]
longest = 500

[reflights]
shortest = "8km"
"""
# West, east, south and north of the high survey, in degrees.
_HIGH_REGION = (-106.0, -104.5, 37.7, 38.9)
# Those of the low survey.
_LOW_REGION = (-105.3, -105.15, 38.25, 38.37)
_LOW_CRS = "EPSG:32613"
# The maximum degree of the sample's global model.
_MODEL_DEGREE = 360
# Above that degree, the true field is the terrain's plus this share of the synthetic model.
_GEOLOGY_SHARE = 0.3


def write_sample(folder: Path) -> None:
    for name in CONTENTS:
        if (folder / name).exists():
            raise InputError("exists already; name another folder, or remove it", folder / name)
    whole, dem = synthetic_model(38.0, seed=4), _mountains()
    shares = np.where(np.arange(whole.max_degree + 1) > _MODEL_DEGREE, _GEOLOGY_SHARE, 1.0)
    model = replace(whole, name="sample", coefficients=whole.coefficients.resized(_MODEL_DEGREE))
    terrain = known_field(Reference(None, _MODEL_DEGREE, dem)).terrain
    assert terrain is not None
    whole = replace(whole, coefficients=whole.coefficients.scaled(shares))
    truth = Reference(whole, terrain=dem, smoothing=dem.copy(data=terrain.surface))
    texts = {"block.txt": _block(truth), "low.csv": _low_survey(truth)}
    texts["specification.toml"] = _SPECIFICATION
    for name, text in (texts | _ground_tables(truth) | coast_tables(whole)).items():
        with atomic_path(folder / name) as scratch:
            scratch.write_text(text, "utf-8", newline="")
    write_icgem(model, folder / "model.gfc")
    write(dem, folder / "dem.nc")
    write(coast_dem(), folder / "coast-dem.nc")


def _mountains() -> "xr.DataArray":
    nodes = GridNodes.covering((-106.6, -103.9, 37.2, 39.4), "30s")
    k = np.hypot(*np.meshgrid(*(np.arange(size) for size in nodes.shape), indexing="ij")) + 4
    relief = fft.idctn(np.random.default_rng(1).normal(size=nodes.shape) * k**-2.2)
    heights = np.round(2200 + 400 * (relief - relief.mean()) / relief.std(), 1)
    return nodes.dataset({"elevation": heights}, {})["elevation"].assign_attrs(units="m")


def _ore_bodies(points: Points) -> Floats:
    """In mGal, point masses a little above sea level under the low survey."""
    random, total = np.random.default_rng(2), np.zeros(len(points))
    places = MEAN_RADIUS * unit_vectors(points.longitude, points.latitude)
    for _ in range(30):
        body = MEAN_RADIUS * unit_vectors(
            *(np.array(random.uniform(*each)) for each in (_LOW_REGION[:2], _LOW_REGION[2:]))
        )
        depth = points.height - random.uniform(0, 800)
        distance = np.hypot(np.linalg.norm(places - body, axis=1), depth)
        total += random.normal(0, 1e7) * depth / distance**3
    return total


def _flown(plan: FlightPlan, truth: Reference, noise: Noise) -> pd.DataFrame:
    table = simulate(plan, truth, noise, seed=3)
    points = Points.of(table["longitude"], table["latitude"], table["height"])
    line, time = pd.factorize(table["line"])[0], table["time"].to_numpy()
    table[DISTURBANCE] += as_recorded(_ore_bodies, points, line, time, Filter.given(noise.filter))
    return table


def _block(truth: Reference) -> str:
    plan = FlightPlan(
        _HIGH_REGION,
        line_spacing="8km",
        tie_spacing="40km",
        speed=110,
        height=6000,
        sampling_rate=0.2,
        turn_seconds=300,
    )
    table = _flown(plan, truth, Noise(white=2.5, bias=1.5, tares=1, filter="gaussian:20"))
    gravity = table[DISTURBANCE] + GRS80.gravity(
        table["latitude"].to_numpy(), table["height"].to_numpy()
    )
    rows = zip(table.itertuples(), gravity, strict=True)
    return "".join(
        f"XS01{100 + row.line if row.line < 10_000 else row.line - 9500} {36_000 + row.time:.0f} "
        f"{row.latitude:.6f} {row.longitude:.6f} {row.height:.2f} {value:.2f}\n"
        for row, value in rows
    )


def _low_survey(truth: Reference) -> str:
    plan = FlightPlan(
        _LOW_REGION,
        line_spacing=500,
        tie_spacing="4km",
        speed=55,
        height=200,
        drape=True,
        sampling_rate=0.5,
    )
    table = _flown(plan, truth, Noise(white=1.5, bias=0.8, filter="butterworth:40:4"))
    east, north = pyproj.Proj(_LOW_CRS)(table["longitude"], table["latitude"])
    columns = {"LINE": table["line"], "TIME": table["time"], "EASTING": east, "NORTHING": north}
    delivered = pd.DataFrame(columns | {"ALT": table["height"], "GFA40": table[DISTURBANCE]})
    return str(delivered.round(2).to_csv(index=False, lineterminator="\n"))


def _ground_tables(truth: Reference) -> dict[str, str]:
    """GNSS/levelling is on a datum of its own, 0.3 m off."""
    known, random, texts = known_field(truth), np.random.default_rng(5), {}
    kinds = {
        "stations.csv": (300, DISTURBANCE, 0.0, 0.3),
        "truth.csv": (500, DISTURBANCE, 0.0, 0.0),
        "levelling.csv": (30, HEIGHT_ANOMALY, 0.3, 0.015),
    }
    for name, (count, quantity, bias, noise) in kinds.items():
        place = (
            random.uniform(low + 0.1, high - 0.1, count)
            for low, high in (_HIGH_REGION[:2], _HIGH_REGION[2:])
        )
        points = Points.of(next(place).round(5), next(place).round(5), 0.0)
        table = pd.DataFrame(
            vars(points) | {"height": known.heights.ground_height(points).round(2)}
        )
        places = known.heights.locate(table, "ground")
        values = known.evaluate(places, quantity) + random.normal(bias, noise, count)
        if quantity == DISTURBANCE:
            values += _ore_bodies(places.points)
        texts[name] = table.assign(**{quantity: values.round(3)}).to_csv(
            index=False, lineterminator="\n"
        )
    return texts
