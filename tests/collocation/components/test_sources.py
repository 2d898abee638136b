"""The depth of the sources, and error bars that know what the fit does not."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import aerograv as ag
import campaign
from aerograv.collocation.model.line_spread import LineSpread
from scenes import G, Scene, rms

STD = f"{G}_std"


@pytest.fixture(scope="module")
def plateau():
    case = campaign.plateau(np.random.default_rng(5))
    survey = case.survey(5, False)
    return case, survey, ag.downward_continue(survey)


@pytest.mark.slow
def test_high_ground_is_found_as_well_as_if_it_were_given(plateau):
    case, survey, found = plateau
    ground, truth = case.targets["height"][0], case.field_at(case.targets, G)
    told, at_sea_level = (
        ag.downward_continue(survey, method=ag.Collocation(base_height=base))
        for base in (ground, 0.0)
    )
    errors = [rms(each.predict(case.targets)[G] - truth) for each in (found, told, at_sea_level)]
    assert errors[0] < 1.05 * errors[1] < 0.8 * errors[2]
    assert ground - 1200 < found.metadata["base_height_m"] < survey["height"].min()


def test_targets_beneath_the_sources_get_a_bounded_value_and_ever_wider_error_bars(plateau):
    case, _, solution = plateau
    heights = np.linspace(case.targets["height"][0], 0, 200)
    column = solution.predict(case.targets.iloc[[0] * 200].assign(height=heights))
    assert column[G].abs().max() < 500
    assert column[STD].iloc[-1] > 5 * column[STD].iloc[0]
    assert (column[G].diff().abs() < 0.3 * column[STD])[1:].all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fft", "rbf-blackman"])
def test_other_methods_still_reach_sea_level_under_high_ground(plateau, method):
    case, survey, _ = plateau
    # Centres so far beneath the sources need an alpha that Lanczos does not reach, and say so.
    slow = pytest.warns(ag.AerogravWarning, match="has not converged")
    with slow if method == "rbf-blackman" else nullcontext():
        solution = ag.downward_continue(survey, method=method)
    assert np.isfinite(solution.predict(case.targets.assign(height=0.0))[G]).all()
    predicted = solution.predict(case.targets)
    assert rms((predicted[G] - case.field_at(case.targets, G)) / predicted[STD]) < 1.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "follows"), [("mountains_beside_plains", True), ("ice_sheet", False)]
)
def test_the_base_follows_land_but_not_ice(kind, follows):
    case = campaign.KINDS[kind](np.random.default_rng(3))
    solution = ag.downward_continue(case.survey(3, False))
    assert (solution.metadata["base_relief_m"] > 800) == follows

    step = 200.0
    offsets = step * np.r_[np.zeros((1, 3)), np.eye(3), -np.eye(3)] + (0, 0, 4500)
    around = case.region.points(offsets[:, 0], offsets[:, 1], lambda x, y: offsets[:, 2])
    values = solution.predict(around)[G].to_numpy()
    curvatures = values[1:4] + values[4:] - 2 * values[0]
    assert abs(curvatures.sum()) < 0.1 * np.abs(curvatures).max()


def test_error_bars_have_no_steps(scene, solution):
    """At the edge of a neighbourhood's square they once changed by a hundred usual steps."""
    along = np.linspace(-3e4, 3e4, 3001)
    std = solution.predict(scene.at(along, 0.37 * along, 0.0))[STD].to_numpy()
    steps = np.diff(np.log(std))
    assert np.abs(steps - ndimage.median_filter(steps, 3)).max() < 2e-4


def test_the_fit_is_not_sensitive_to_rounding(scene, flight, solution):
    jitter = 1 + 1e-12 * np.random.default_rng(0).normal(size=len(flight))
    again = ag.downward_continue(flight.assign(**{G: flight[G] * jitter}))
    one, other = (each.predict(scene.ground()) for each in (solution, again))
    assert (abs(one[G] - other[G]) < 0.02 * one[STD]).all()
    np.testing.assert_allclose(one[STD], other[STD], rtol=0.005)


@pytest.mark.parametrize(("apart", "meet"), [(5e3, True), (200e3, False)])
def test_many_lines_check_one_another_only_if_they_are_near(apart, meet):
    line, along = np.repeat(np.arange(12), 1000), np.tile(1e3 * np.arange(1000), 12)
    values = np.sin(along / 8e3 + line)
    spread = LineSpread.of(along, apart * line, line, values, np.arange(len(line)), 1e3)
    assert spread.apart == pytest.approx(apart) and spread.lines_meet(5e3) == meet


@pytest.mark.slow
def test_the_order_of_the_files_changes_nothing(scene):
    flight = scene.flight(spacing=8e3, bias=1.0)
    x, y = np.random.default_rng(0).uniform(-3e4, 3e4, (2, 120))
    stations = scene.at(x, y, 0.0)
    parts = [flight[flight["line"] % 2 == odd] for odd in (0, 1)]
    surveys = [ag.Survey(each, name=name) for each, name in zip(parts, "ab", strict=True)]
    grounds = [ag.Survey(stations[:70], name="c"), ag.Survey(stations[70:], name="d")]
    one, other = (ag.downward_continue(surveys[::s], ground=grounds[::s]) for s in (1, -1))
    pd.testing.assert_frame_equal(
        one.predict(scene.ground()), other.predict(scene.ground()), check_exact=True
    )
    assert list(other.metadata["noise"]) == list("badc") and other.lines["survey"][0] == "b"
    assert other.observations["observed"][0] == parts[1][G].iloc[0]


def test_a_few_stations_far_below_a_large_survey_keep_their_heights(scene, flight):
    stations = scene.at(*np.random.default_rng(1).uniform(-2e4, 2e4, (2, 5)), -500.0)
    solution = ag.downward_continue(flight, ground=stations)
    assert solution.metadata["base_height_m"] <= -500
    assert rms(solution.predict(stations)[G] - stations[G]) < 0.5


@pytest.mark.slow
def test_a_run_of_wild_values_sets_no_scale():
    scene = Scene(seed=2)
    flight, truth = scene.flight(spacing=5e3), scene.ground()
    spoilt = flight.copy()
    spoilt.loc[1000:1029, G] += 700 + np.arange(30.0)
    errors = [rms(ag.downward_continue(t).predict(truth)[G] - truth[G]) for t in (flight, spoilt)]
    assert errors[1] < 1.15 * errors[0]
