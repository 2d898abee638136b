import numpy as np
import pytest

import aerograv as ag
from aerograv.data.flight.filters import Filter
from aerograv.planning.noise_process import draw_noise
from scenes import G, Scene, rms


@pytest.fixture(scope="module")
def wide():
    return Scene(half=100e3, depth=14e3, masses=200)


def noisy(table, noise, seed=0):
    error = draw_noise(
        noise,
        table["line"].to_numpy() - 1,
        table.groupby("line").cumcount().to_numpy(),
        5.0,
        100.0,
        seed,
    )
    return table.assign(error=error, **{G: table[G] + error})


@pytest.mark.slow
def test_white_and_correlated_noise_bias_and_drift_are_recovered(wide):
    exact = wide.flight(ties=10, white=0.0)
    systematic = noisy(exact, ag.Noise(bias=2.0, drift=5.0))
    solution = ag.downward_continue(noisy(systematic, ag.Noise(white=0.5, ar1_std=0.6, ar1=0.7)))
    found = solution.metadata["noise"]["survey"]
    assert [found["bias_std"], found["drift_std"]] == pytest.approx([2, 5], rel=0.3)
    # Terms of one time scale can stand in for each other, so it is their sum that is known.
    lag = 5.0 * np.arange(12)
    covariance = found["white_std"] ** 2 * (lag == 0)
    covariance += found["correlated_std"] ** 2 * np.exp(-lag / found["correlated_seconds"])
    for term in ("smooth", "slow"):
        covariance += found[f"{term}_std"] ** 2 * np.exp(
            -((lag / found[f"{term}_seconds"]) ** 2) / 2
        )
    np.testing.assert_allclose(covariance, 0.25 * (lag == 0) + 0.36 * 0.7 ** (lag / 5), atol=0.05)
    assert np.std(solution.observations["systematic_error"] - systematic["error"]) < 0.3
    assert (
        np.corrcoef(solution.lines["bias"], systematic.groupby("line")["error"].mean())[0, 1] > 0.98
    )
    assert "periodic_std" not in found and solution.metadata["flagged"] == 0


def test_a_noise_covariance_need_not_be_hashable(scene):
    flight = scene.flight(spacing=10e3, step=2000.0, bias=1.0)
    one, other = (
        ag.downward_continue(flight, method=ag.Collocation(noise_covariance=each))
        for each in (np.poly1d([1.0]), np.ones_like)
    )
    np.testing.assert_allclose(one.lines["bias"], other.lines["bias"])


@pytest.mark.slow
def test_a_periodic_error_is_found(wide):
    periodic = noisy(wide.flight(spacing=5e3, white=0.0), ag.Noise(sine=3.0, sine_period=240.0))
    solution = ag.downward_continue(noisy(periodic, ag.Noise(white=1.0)))
    assert solution.metadata["noise"]["survey"]["periodic_seconds"] == pytest.approx(240, rel=0.02)
    assert rms(solution.observations["systematic_error"] - periodic["error"]) < 0.3 * rms(
        periodic["error"]
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:self-check. the solution misfits")  # where the spikes stay
def test_spikes_and_disturbed_stretches_are_listed_and_do_no_harm(scene, flight, solution):
    spoilt = flight.copy()
    spikes, stretch = [500, 1500, 2222], flight.index[flight["line"] == 9][60:80]
    spoilt.loc[spikes, G] += [80, -15, 400]
    spoilt.loc[stretch, G] += 12 * np.hanning(20) ** 0.5
    truth = scene.ground(size=25)
    robust, plain = (
        ag.downward_continue(spoilt, method=ag.Collocation(robust=flag)) for flag in (True, False)
    )
    flagged = robust.observations["flagged"]
    assert robust.metadata["self_check"]["passed"]
    assert flagged[spikes].all() and flagged[stretch].mean() > 0.8 and flagged.sum() < 80
    errors = [rms(each.predict(truth)[G] - truth[G]) for each in (solution, robust, plain)]
    assert errors[1] < 1.25 * errors[0] < 0.8 * errors[2]


def test_stated_sigmas_weigh_the_data(scene, flight, solution):
    bad = flight["line"].isin([8, 12])
    spoilt = flight.assign(
        sigma=20.0 * bad,
        **{G: flight[G] + bad * np.random.default_rng(0).normal(0, 20, len(flight))},
    )
    found = ag.downward_continue(spoilt, method=ag.Collocation(robust=False)).metadata["noise"][
        "survey"
    ]
    assert found["white_std"] == pytest.approx(0.3, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    ["gaussian:30", "boxcar:105", "butterworth:150:2", "butterworth:200:2", "weights:35:1,2,1"],
)
def test_a_filter_in_the_equations_gives_back_the_signal(scene, text):
    weights = Filter.parse(text).weights(5.0)
    half, raw = len(weights) // 2, scene.flight(spacing=5e3, white=1.0)
    flight = raw.assign(**{G: raw.groupby("line")[G].transform(np.convolve, weights, "same")})
    whole = flight.groupby("line").cumcount().between(half, 160 - half)
    truth = scene.ground(size=9).iloc[[i for i in range(81) if 2 <= i % 9 <= 6]]
    modelled, ignored, unfiltered = (
        rms(ag.downward_continue(table[whole], filter=each).predict(truth)[G] - truth[G])
        for table, each in ((flight, text), (flight, "none"), (raw, "none"))
    )
    # A mild filter costs less than a quarter, and no more can be given back than it took.
    assert modelled < min(ignored, max(0.75 * ignored, unfiltered))


@pytest.mark.parametrize(
    ("text", "gain"),
    [
        ("gaussian:30", np.exp(-0.5 * (0.6 * np.pi) ** 2)),
        ("boxcar:50", 2 / np.pi),
        ("butterworth:100:4", 0.5),
        ("weights:1:1,0,1", np.cos(0.02 * np.pi)),
    ],
)
def test_filter_gains_at_a_period_of_100_seconds(text, gain):
    weights = Filter.parse(text).weights(1.0)
    assert weights @ np.cos(
        0.02 * np.pi * (np.arange(len(weights)) - len(weights) // 2)
    ) == pytest.approx(gain, abs=2e-3)


def test_the_reference_passes_through_the_same_filter():
    from scenes import random_model

    model = random_model(1500)
    plan = ag.FlightPlan("0/1/0/1", line_spacing="60km", speed=200, height=500, sampling_rate=0.5)
    longer = ag.simulate(plan, ag.Reference(model))
    weights = Filter.parse("gaussian:20").weights(2.0)
    longer[G] = longer.groupby("line")[G].transform(
        lambda values: np.convolve(values, weights, "same")
    )
    with_gap = longer[longer.groupby("line").cumcount().isin([*range(41, 100), *range(120, 230)])]
    assert rms(ag.reduce(with_gap, ag.Reference(model), filter="gaussian:20")["residual"]) < 0.002
    assert rms(ag.reduce(with_gap, ag.Reference(model))["residual"]) > 0.2


def test_averaging_along_track_loses_next_to_nothing(scene, flight, solution):
    averaged, truth = (
        ag.downward_continue(flight, method=ag.Collocation(average=2000.0)),
        scene.ground(),
    )
    assert averaged.metadata["observations"] < 0.3 * len(flight)
    assert averaged.metadata["noise"]["survey"]["white_std"] == pytest.approx(0.3, rel=0.2)
    assert rms(averaged.predict(truth)[G] - truth[G]) < 1.15 * rms(
        solution.predict(truth)[G] - truth[G]
    )


@pytest.mark.parametrize(
    "text", ["gauss:3", "gaussian", "gaussian:-1", "weights:1:1,1", "boxcar:nan"]
)
def test_bad_filters(text):
    with pytest.raises(ag.InputError, match="filter"):
        Filter.parse(text)
