"""What a segment would gain."""

import numpy as np
import pytest

import aerograv as ag
from aerograv.data.coordinates.points import Points
from aerograv.planning.given.forecast import Forecast
from aerograv.planning.given.planned import PlannedLines
from aerograv.planning.given.solved import SolutionKnowledge
from flights import FLYING

PLAN = ag.FlightPlan("12/12.3/41/41.3", line_spacing="5km", tie_spacing="12km", sampling_rate=0.1)


@pytest.fixture(scope="module")
def whole():
    return ag.simulate(PLAN, noise=ag.Noise(white=1))


@pytest.fixture(scope="module")
def flown(whole):
    """Line 1, at the edge, lacks most of its samples; and line 3 is too high for a stretch."""
    sample = whole.groupby("line").cumcount()
    table = whole.assign(
        height=whole["height"] + 50 * (whole["line"] == 3) * sample.between(20, 26)
    )
    return table[(whole["line"] != 1) | (sample < 12)]


@pytest.mark.slow
def test_the_gain_is_the_fall_of_the_error_bars_when_the_segment_is_flown(whole, flown):
    solution = ag.downward_continue(flown)
    result = ag.accept(flown, PLAN, FLYING)
    gap, high = result.reflights.itertuples()
    assert gap.gain > 10 * high.gain > 0 and gap.largest_gain > gap.gain
    nodes = np.meshgrid(np.linspace(12.005, 12.295, 25), np.linspace(41.005, 41.295, 25))
    forecast = Forecast(SolutionKnowledge(solution), Points.of(*nodes, 0.0))
    missing = PlannedLines(whole.drop(index=flown.index), ag.Noise(white=1, bias=30))
    before, after = (np.sqrt(each.mean()) for each in (forecast.before, forecast.after([missing])))
    # This is a full solution on a regular grid, with the true noise.
    assert gap.gain == pytest.approx(before - after, rel=0.15)
    given = ag.accept(flown, PLAN, FLYING, given=solution).reflights
    assert list(given["gain"]) == pytest.approx(list(result.reflights["gain"]), rel=0.01)


@pytest.mark.slow
def test_other_data_over_the_gap_lessen_the_gain(flown):
    old = ag.FlightPlan("11.95/12.35/41/41.3", line_spacing="2km", heading=90, sampling_rate=0.1)
    given = ag.downward_continue(ag.simulate(old, noise=ag.Noise(white=0.5), seed=1))
    alone, beside = (ag.accept(flown, PLAN, FLYING, given=each).reflights for each in (None, given))
    assert 0 < beside["gain"][0] < alone["gain"][0] / 3


@pytest.mark.slow
def test_one_line_takes_the_covariance_of_the_reference(flown):
    reflights = ag.accept(flown[flown["line"] == 1], PLAN, FLYING).reflights
    assert reflights.attrs["gain"]["covariance_from"] == "the reference"
    assert 0 < reflights["gain"][0] < reflights.attrs["gain"]["accuracy"]
