"""The tensor and the horizontal components of the terrain and of a global model."""

import harmonica
import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.data.coordinates.geometry import LocalPlane
from aerograv.reference.ellipsoid import GRS80
from scenes import cartesian, mountains, random_model, rms

OF_HARMONICA = {
    "gravity_north": "g_n",
    "gravity_east": "g_e",
    "gradient_nn": "g_nn",
    "gradient_ee": "g_ee",
    "gradient_ne": "g_en",
    "gradient_nd": "g_nz",
    "gradient_ed": "g_ez",
    "vertical_gradient": "g_zz",
}


@pytest.mark.parametrize("name", OF_HARMONICA)
def test_the_terrain_agrees_with_harmonicas_prisms(name):
    step = 1 / 2000
    dem = mountains(64, 60.0, 300.0, west=-32 * step, south=-32 * step, step=step)
    plane, random = LocalPlane(0.0, 0.0), np.random.default_rng(0)
    longitude, latitude = random.uniform(-20 * step, 20 * step, (2, 40))
    height = dem.interp(latitude=("p", latitude), longitude=("p", longitude)).to_numpy() + 80
    points = {"longitude": longitude, "latitude": latitude, "orthometric_height": height}
    reference = ag.Reference(terrain=dem, terrain_radius=np.inf)
    ours = ag.terrain_effect(reference, points, name, placement="free")["terrain"]

    x, y = plane.project(*(each.ravel() for each in np.meshgrid(dem["longitude"], dem["latitude"])))
    wide, long = (x[1] - x[0]) / 2, (y[64] - y[0]) / 2
    prisms = np.c_[x - wide, x + wide, y - long, y + long, 0 * x, dem.to_numpy().ravel()]
    at = (*plane.project(longitude, latitude), height)
    theirs = harmonica.prism_gravity(
        at, prisms, np.full(len(x), 2670.0), OF_HARMONICA[name], parallel=False
    )
    assert rms(ours - theirs) < 0.003 * rms(theirs)


@pytest.mark.parametrize("latitude", [-40.0, 10.0, 89.99])
def test_a_model_agrees_with_differences_of_its_potential_in_fixed_axes(latitude):
    model, point, step = random_model(40), (25.0, latitude, 3000.0), 2000.0
    lon, lat = np.radians(point[:2])
    down = -np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    axes = {"n": np.cross(east, down), "e": east, "d": down}

    def synthesized(table, name):
        return ag.synthesize(model, table, name, min_degree=10)[name].to_numpy()

    def potential(*shifts):
        import pyproj

        to_degrees = pyproj.Transformer.from_crs(4978, 4979, always_xy=True)
        at = to_degrees.transform(*(cartesian(*point) + step * np.array(shifts)).T)
        table = pd.DataFrame(dict(zip(("longitude", "latitude", "height"), at, strict=True)))
        # One at a time, or heights that differ by a metre would share a level.
        heights = [synthesized(table[i : i + 1], "height_anomaly")[0] for i in range(len(table))]
        return heights * GRS80.gravity(*at[1:])

    here = {"longitude": [point[0]], "latitude": latitude, "height": point[2]}
    for name, axis in (("gravity_north", axes["n"]), ("gravity_east", east)):
        slope = potential(axis, -axis) @ [1, -1] / (2 * step)
        assert synthesized(here, name)[0] == pytest.approx(slope, rel=2e-3)
    tensor = {}
    for pair in ("nn", "ee", "ne", "nd", "ed"):
        a, b = (axes[each] for each in pair)
        tensor[pair] = (
            1e4 * potential(a + b, -a - b, a - b, b - a) @ [1, 1, -1, -1] / (2 * step) ** 2
        )
    size = rms(list(tensor.values()))
    tensor["uv"] = (tensor["nn"] - tensor["ee"]) / 2
    for pair, value in tensor.items():
        assert abs(synthesized(here, f"gradient_{pair}")[0] - value) < 3e-3 * size, pair
