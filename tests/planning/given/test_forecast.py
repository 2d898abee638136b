"""The errors after planned observations, against a solution's own and against dense algebra."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import j0

import aerograv as ag
import given as benchmark
from aerograv.collocation.errors.added import AddedObservations
from aerograv.collocation.errors.joint import with_effects_updated
from aerograv.collocation.errors.widening import widened
from aerograv.collocation.model.sparse import Sparse
from aerograv.data.coordinates.points import Points
from aerograv.planning.area import Area
from aerograv.planning.given.forecast import Forecast
from aerograv.planning.given.goal import GoalGrid
from aerograv.planning.given.pilot import PilotKnowledge
from aerograv.planning.given.planned import PlannedLines, PlannedStations
from aerograv.planning.given.solved import SolutionKnowledge
from scenes import G, rms

FIXTURES = Path(__file__).parents[2] / "fixtures"
NOISE = ag.Noise(white=1, bias=1, drift=2)


@pytest.fixture(scope="module")
def knowledge(scene):
    lines = scene.flight(spacing=12e3, step=2500.0, ties=2, white=1.0, bias=1.0)
    return SolutionKnowledge(ag.downward_continue(ag.Survey(lines)))


def places(table):
    return Points.of(table["longitude"], table["latitude"], table["height"])


def lines_at(scene, north, height=3000.0):
    """East-west lines at those distances from the middle."""
    x, y = np.meshgrid(np.arange(-30e3, 30e3, 2500.0), north)
    return scene.at(x, y, height).assign(line=y.ravel(), time=x.ravel() / 100)


def covariance_between(model, one, other):
    """The sum of Bessel terms, with the model's mean strength."""
    k, distance = (
        model.covariance.wavenumber,
        np.hypot(one.x[:, None] - other.x, one.y[:, None] - other.y),
    )
    terms = j0(distance[..., None] * k) * np.exp(-(one.z[:, None] + other.z)[..., None] * k)
    return terms @ model.covariance.weight * np.outer(one.scale, other.scale)


def test_a_wider_band_keeps_the_signal(knowledge):
    old = knowledge.model.covariance
    top = 4 * old.wavenumber[-1]
    new = widened(knowledge.model, top, 3 * knowledge.span).covariance
    assert new.wavenumber[-1] == pytest.approx(top, rel=0.01)
    assert new.tail_weight.sum() < 0.5 * old.tail_weight.sum()
    for power in (-2, 0, 2):  # of the geoid, gravity and a gradient
        moments = [
            np.r_[each.weight, each.tail_weight]
            @ (np.r_[each.wavenumber, each.tail_wavenumber] + 1e-7) ** power
            for each in (old, new)
        ]
        assert moments[1] == pytest.approx(moments[0], rel=0.03)


def test_the_effects_are_updated_as_by_a_dense_solve(scene, knowledge):
    """Stations beside lines that have an unknown offset."""
    model = replace(knowledge.model, strength=None, varying=np.zeros(0))
    keep = np.arange(len(model.equations)) % 3 == 0
    equations, noise = model.equations[keep], model.noise[keep]
    size, one, no = len(equations), np.ones((1, 1)), np.zeros(1, bool)
    offset = type(model.effects)(Sparse.single(np.arange(size)), 4 * one, no, no, 0 * one[0], no)
    model = replace(model, equations=equations, noise=noise, effects=offset).with_neighbours(size)
    stations = PlannedStations(places(scene.ground(2500.0, 3)), 0.5)
    sampled = stations.in_model(model, knowledge.signal(model))
    added = AddedObservations.of(model, sampled.equations, sampled.noise, None)

    sums = np.array([equations.observe(each) for each in np.eye(len(equations.sites))]).T
    old = np.array([noise.times(equations, each) for each in np.eye(size)])
    old += sums @ covariance_between(model, equations.sites, equations.sites) @ sums.T
    cross = sums @ covariance_between(model, equations.sites, added.equations.sites)
    new = covariance_between(model, *[added.equations.sites] * 2) + np.diag(added.noise.diagonal)
    whole, column = np.block([[old, cross], [cross.T, new]]), np.r_[np.ones(size), np.zeros(9)]
    learnt = column @ np.linalg.solve(whole, column) - np.linalg.inv(old).sum()
    found = with_effects_updated(model, added).effects.covariance[0, 0]
    assert found == pytest.approx(1 / (1 / 4 + learnt), rel=0.01)
    assert found < 3


@pytest.mark.parametrize("quantity", [G, "gradient_ne"])
def test_choosing_candidates_gives_the_variances_of_adding_them(scene, knowledge, quantity):
    forecast = Forecast(knowledge, places(scene.ground(2000.0, 7)), quantity)
    planned = [
        PlannedLines(lines_at(scene, [-10e3, 2e3]), NOISE),
        PlannedStations(places(scene.at([0, 12e3], [14e3, 14e3], 2000.0)), 0.1),
        PlannedLines(lines_at(scene, [-22e3]), ag.Noise(white=0.5), ("gradient_ne", "gradient_uv")),
    ]
    candidates = forecast.candidates(planned)
    assert set(candidates.line[candidates.part == 0]) == {-10e3, 2e3}
    for number in range(3):
        rows, gain = candidates.part == number, forecast.before - forecast.after([planned[number]])
        assert gain.mean() == pytest.approx(candidates.gain(rows), rel=0.15)
        candidates_after = candidates.given(rows)
        assert candidates_after.gain(rows) < 1e-6 * gain.mean()
    whole = candidates_after.given(candidates.part < 2)
    assert whole.accuracy == pytest.approx(rms(np.sqrt(forecast.after(planned))), rel=0.02)


def test_a_low_flight_sees_beyond_the_old_band(scene, knowledge):
    base = knowledge.model.covariance.frame.base
    x, y = np.meshgrid(np.arange(-2e3, 2e3, 100.0), np.arange(-2e3, 2e3, 200.0))
    low = scene.at(x, y, base + 200).assign(line=y.ravel(), time=x.ravel() / 50)
    forecast = Forecast(knowledge, places(scene.at([0], [0], base)))
    after = forecast.after([PlannedLines(low, ag.Noise(white=1e-3))])
    assert after[0] < 0.5 * knowledge.model.covariance.tail_weight.sum()


def test_distant_lines_gain_nothing(scene, knowledge):
    forecast = Forecast(knowledge, places(scene.ground(2000.0, 3)))
    after = forecast.after([PlannedLines(lines_at(scene, [400e3]), NOISE)])
    assert after == pytest.approx(forecast.before, rel=0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::aerograv.AerogravWarning")
@pytest.mark.parametrize("path", sorted(FIXTURES.glob("solution-*.nc")), ids=lambda path: path.stem)
def test_solutions_of_earlier_releases_work_or_are_refused(path):
    solution = ag.load_solution(path)
    kind = path.stem.split("-")[2]
    if kind in ("grid", "harmonics", "radial", "tiles"):
        with pytest.raises(ag.InputError, match=r"solve its data again"):
            SolutionKnowledge(solution)
        return
    knowledge, some = SolutionKnowledge(solution), solution.observations.iloc[::97][:8]
    points = knowledge.on_ground(Points.of(some["longitude"] + 0.003, some["latitude"], 0.0))
    forecast = Forecast(knowledge, points, knowledge.usual_quantity)
    table = {"longitude": points.longitude, "latitude": points.latitude}
    table[knowledge.fitted.conventions.height_column(knowledge.known_field)] = points.height
    placement = "ground" if knowledge.known_field.terrain else "free"
    own = solution.predict(table, placement=placement)[f"{knowledge.usual_quantity}_std"]
    assert np.sqrt(forecast.before) == pytest.approx(own, rel=1e-3)
    assert forecast.after([PlannedStations(points, 0.05)]).mean() < forecast.before.mean()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::aerograv.AerogravWarning")
def test_the_predicted_accuracy_is_realised():
    """One campaign's ratio scatters by 12 % in gravity and 20 % in the geoid; four halve that."""
    table = pd.DataFrame(map(benchmark.campaign, range(4)))
    assert benchmark.pooled(table, "gravity") == pytest.approx(1, abs=0.15)
    assert benchmark.pooled(table, "geoid") == pytest.approx(1, abs=0.25)
    for name in benchmark.GOALS:
        assert benchmark.pooled(table, name, "stated") == pytest.approx(1, abs=0.15)


@pytest.mark.slow
def test_an_empty_map_has_the_same_interface():
    plan = ag.FlightPlan("8/8.3/46/46.2", line_spacing="3km", sampling_rate=0.1)
    knowledge = PilotKnowledge([plan], None, 360)
    forecast = Forecast(knowledge, GoalGrid.over(Area.of(plan.region), 100).points)
    lines = PlannedLines(knowledge.samples(plan), ag.Noise(white=2, bias=1))
    candidates = forecast.candidates([lines])
    found = candidates.given(candidates.part == 0).accuracy
    assert found == pytest.approx(rms(np.sqrt(forecast.after([lines]))), rel=0.05)
    assert found < 0.2 * candidates.accuracy
