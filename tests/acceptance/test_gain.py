"""What a segment would gain."""

import numpy as np
import pytest

import aerograv as ag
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
@pytest.mark.filterwarnings("ignore:.*far from the data")
def test_the_gain_is_the_fall_of_the_error_bars_when_the_segment_is_flown(whole, flown):
    solution = ag.downward_continue(flown)
    result = ag.accept(flown, PLAN, FLYING)
    gap, high = result.reflights.itertuples()
    assert gap.gain > 10 * high.gain > 0 and gap.largest_gain > gap.gain
    nodes = np.meshgrid(np.linspace(12.005, 12.295, 25), np.linspace(41.005, 41.295, 25))
    points = {"longitude": nodes[0].ravel(), "latitude": nodes[1].ravel(), "height": 0.0}
    before, after = (
        np.sqrt(np.mean(each.predict(points)["gravity_disturbance_std"] ** 2))
        for each in (solution, ag.downward_continue(whole))
    )
    print(before, after, gap, result.reflights.attrs["gain"])
    # The second fit estimates the covariance anew.
    assert gap.gain == pytest.approx(before - after, rel=0.3)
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
