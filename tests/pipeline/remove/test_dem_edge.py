"""The land beyond a DEM, and anomalies whose height anomaly the model lacks."""

import numpy as np
import pytest

import aerograv as ag
from aerograv.pipeline.restore.solution import fitted_model
from masses import FALCON, Masses
from scenes import G, Scene, dem_of, random_model, rms

DD = "vertical_gradient"
pytestmark = pytest.mark.filterwarnings("ignore:.*wavelengths longer than the survey")


def plain_at(height, tilt=0.0):
    """Under the masses' survey, with a margin of 1.5 km."""
    heights = height + tilt * np.linspace(-1, 1, 61) + np.zeros((61, 1))
    dem = dem_of(heights, west=119.97, south=-25.03, step=0.001)
    return ag.Reference(terrain=dem, smoothing="none", geoid_height=0.0)


def raised(table, metres):
    return table.assign(height=table["height"] + metres)


@pytest.mark.parametrize(
    ("channels", "noise", "tilt"), [([G], 0.1, 0.0), ([G], 0.1, 9.0), (FALCON, 3, 0.0)]
)
def test_a_flat_dem_changes_nothing(channels, noise, tilt):
    masses = Masses(31)
    flight, truth = (
        raised(masses.flight(channels, noise, lines=11, samples=40), 600),
        raised(masses.ground(), 611),
    )
    solution = ag.downward_continue(flight, plain_at(600.0, tilt))
    assert "terrain_beyond_dem" in solution.metadata
    without = ag.downward_continue(flight, method=ag.Collocation(base_height=600.0))
    for name in (G, DD):
        one, other = (each.predict(truth, name) for each in (solution, without))
        assert abs(np.mean(one[name] - other[name])) < 0.3 * rms(other[f"{name}_std"])
    points = truth.assign(height=601.0)
    assert solution.predict(points, DD).attrs["targets_on_ground"] == (len(points) if tilt else 0)


def test_data_that_were_simulated_from_a_mesa_show_its_edge():
    masses, reference = Masses(32), plain_at(600.0)
    flight, truth = (
        raised(masses.flight([G], 0.1, lines=11, samples=40), 600),
        raised(masses.ground(), 600),
    )
    with pytest.warns(ag.AerogravWarning, match="ends within"):
        for table in (flight, truth):
            table[G] += ag.terrain_effect(reference, table)["terrain"]
    solution = ag.downward_continue(flight, reference)
    predicted = solution.predict(truth)
    assert "terrain_beyond_dem" not in solution.metadata
    assert abs(np.mean(predicted[G] - truth[G])) < rms(predicted[f"{G}_std"])


def test_doubt_about_the_edge_is_in_the_error_bars_and_is_saved(tmp_path):
    """A low plain has too little attraction for the data to tell."""
    masses = Masses(33)
    flight = raised(masses.flight([G], 0.1, lines=11, samples=40), 25)
    ag.downward_continue(flight, plain_at(25.0)).save(tmp_path / "a.nc")
    solution, truth = ag.load_solution(tmp_path / "a.nc"), raised(masses.ground(20), 25)
    doubt = fitted_model(solution).reference.edge_error
    # The gradient in the middle of a square slab is 4 sqrt(2) G rho H / (half its side): 8 E.
    assert np.sqrt(0.02) * 8 < abs(doubt.gradient) < np.sqrt(0.5) * 11
    before = solution.predict(truth)[f"{G}_std"] ** 2
    fitted_model(solution).reference.edge_error = None
    added = before - solution.predict(truth)[f"{G}_std"] ** 2
    np.testing.assert_allclose(added, (doubt.gradient * 1e-4 * 80) ** 2, rtol=0.1)


@pytest.mark.parametrize(
    "options", [{}, pytest.param({"tiling": ag.Tiling(size=250e3)}, marks=pytest.mark.slow)]
)
def test_anomalies_give_the_geoid_that_disturbances_give(options):
    """They differ by 0.3 mGal for each metre of height anomaly, which the model lacks here."""
    scene, model = Scene(half=200e3, depth=50e3, masses=40), random_model(20)
    stations = scene.at(*np.random.default_rng(0).uniform(-2e5, 2e5, (2, 500)), 0.0)
    conversion = 0.3086 * scene.height_anomaly(stations)
    stations[G] += np.random.default_rng(1).normal(0, 0.05, len(stations))
    known = {name: ag.synthesize(model, stations, name)[name] for name in (G, "gravity_anomaly")}
    given = (
        stations.assign(**{G: stations[G] + known[G]}),
        stations.drop(columns=G).assign(
            gravity_anomaly=stations[G] - conversion + known["gravity_anomaly"]
        ),
    )
    one, other = (
        ag.downward_continue(None, ag.Reference(model), ground=each, **options).predict(
            scene.ground()
        )[G]
        for each in given
    )
    assert np.std(one - other) < 0.15 * np.std(conversion)
