"""Filters that are not stated."""

import numpy as np
import pytest

import aerograv as ag
from aerograv.data.flight.filters import Filter
from masses import FALCON, Masses
from scenes import G, Scene, rms


def filtered(world, channels, noise, text):
    lines = world.flight(channels, noise, samples=200)
    columns = (lines[name].to_numpy() for name in (list(channels), "line", "time"))
    lines[list(channels)] = Filter.given(text).applied(*columns)
    return lines[lines["time"].between(20, 179)]


@pytest.mark.parametrize("text", ["cosine:60", "cosine:60:0.2", "kaiser:60", "kaiser:60:4:5"])
def test_a_low_pass_halves_its_period_and_stops_shorter_ones(text):
    weights = Filter.given(text).weights(1.0)
    lags = np.arange(len(weights)) - len(weights) // 2
    gains = [weights @ np.cos(2 * np.pi * lags / period) for period in (300, 60, 25)]
    np.testing.assert_allclose(gains, [1, 0.5, 0], atol=0.02)
    assert Filter.given(str(Filter.given(text))) == Filter.given(text)


@pytest.mark.parametrize("text", ["cosine:60:0", "cosine:60:1:2", "kaiser:60:-1", "kaiser:60:6:0"])
def test_an_impossible_shape_is_refused(text):
    with pytest.raises(ag.InputError, match="filter"):
        Filter.given(text)


@pytest.mark.slow
@pytest.mark.parametrize("text", ["cosine:50", "kaiser:50", "butterworth:50:4"])
def test_an_estimated_filter_gives_the_result_of_that_filter_stated(text):
    world = Masses(4)
    lines, truth = filtered(world, [G], 0.3, text), world.ground()
    estimated = ag.downward_continue(lines)
    found = estimated.metadata["filter"]
    assert Filter.given(found).half_gain_period(1.0) == pytest.approx(50, rel=0.15)
    own, stated, none = (
        each.predict(truth)
        for each in (estimated, *(ag.downward_continue(lines, filter=f) for f in (found, "none")))
    )
    assert (abs(own[G] - stated[G]) < 0.02 * stated[f"{G}_std"]).all()
    assert rms(own[G] - truth[G]) < 1.05 * rms(none[G] - truth[G])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_filter_that_is_denied_does_not_turn_the_signal_into_noise(seed):
    scene = Scene(seed=seed, half=15e3, depth=1500.0, masses=300)
    lines = scene.flight(spacing=1e3, step=100.0, height=200.0, ties=0, white=4.0, wobble=0.0)
    lines = lines[lines["line"].between(10, 22)]
    columns = lines[[G]].to_numpy(), lines["line"].to_numpy(), lines["time"].to_numpy()
    lines[G] = Filter.given("cosine:30").applied(*columns)[:, 0]
    inner = lines[lines.groupby("line").cumcount().between(40, 260)][::7]
    predicted = ag.downward_continue(lines, filter="none").predict(inner)
    assert rms(predicted[G] - inner[G]) < 0.25 * inner[G].std()


@pytest.mark.slow
def test_the_channels_of_one_file_share_their_filter():
    solution = ag.downward_continue(filtered(Masses(5), FALCON, 10.0, "butterworth:40:6"))
    one, other = (each for each in solution.metadata["findings"] if each["kind"] == "filter")
    assert one["survey"] != other["survey"]
    assert one["value"] == other["value"] == pytest.approx(40, rel=0.15)
