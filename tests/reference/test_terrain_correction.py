"""Corrections at any density, against a terrain that was built with that density."""

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.reference.layers import Layer
from aerograv.reference.reference import known_field
from aerograv.reference.terrain_correction import TerrainCorrection
from scenes import dem_of, mountains

QUANTITIES = ["gravity_disturbance", "vertical_gradient", "gradient_nd", "gradient_uv"]
POINTS = pd.DataFrame({"longitude": [10.15, 10.2, 10.3], "latitude": 45.2, "height": 4000.0})
LAND, COAST = mountains(50), mountains(50, mean=0.0)
GROUNDS = {
    "land": (LAND, {}),
    "coast": (COAST, {"sea": "all"}),
    "ice": (LAND, {"bed": LAND - 300, "cover": "ice"}),
    "density grid": (COAST, {"sea": "all", "density": 2600 + COAST / 10}),
}


def correction_of(known):
    return TerrainCorrection(known, known.heights.locate(POINTS, "free"))


def reference_of(dem, **options):
    return ag.Reference(terrain=dem, geoid_height=0, terrain_radius=np.inf, **options)


@pytest.mark.parametrize("ground", GROUNDS)
def test_it_is_the_whole_topography_at_that_density(ground):
    dem, options = GROUNDS[ground]
    residual = known_field(reference_of(dem, max_degree=2000, **options))
    assert residual.terrain.is_residual
    correction = correction_of(residual.with_terrain_excess(0.1, 0.02, None))
    whole = reference_of(dem, **options | {"density": 2200})
    expected = ag.terrain_effect(whole, POINTS, QUANTITIES, placement="free")
    for quantity in QUANTITIES:
        effect = correction.effect(quantity, 2200)
        assert effect == pytest.approx(expected[f"terrain_{quantity}"], abs=0.02), quantity


def test_land_that_goes_on_is_an_endless_plate():
    north = 6.368e6 * np.radians(np.arange(50) / 120)[:, None] + np.zeros(50)
    known = known_field(reference_of(dem_of(500 + 0.01 * north))).with_land_beyond_dem(True)
    correction, plate = correction_of(known), 0.04193 * 2.0  # in mGal/m
    height = 500 + 0.01 * 6.368e6 * np.radians(0.2)
    assert correction.effect("gravity_disturbance", 2000) == pytest.approx(plate * height, 1e-3)
    assert correction.effect("gradient_nd", 2000) == pytest.approx(plate * 0.01 * 1e4, 1e-2)
    assert correction.effect("vertical_gradient", 2000) == pytest.approx(0, abs=0.01)


def test_one_sum_serves_all_densities_and_gradients(monkeypatch):
    correction, sums, summed = correction_of(known_field(reference_of(LAND))), [], Layer.sums
    monkeypatch.setattr(Layer, "sums", lambda *given: sums.append(given[1]) or summed(*given))
    for density in (2200, 2400, 2670):
        for quantity in QUANTITIES:
            correction.effect(quantity, density)
    assert sums == ["attractions", "slopes"]
