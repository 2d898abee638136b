"""The core against the equations written out in NumPy."""

import numpy as np
import pytest
from scipy.special import j0

import aerograv as ag
from aerograv import _core
from aerograv.collocation.classical.empirical import BesselSum, EmpiricalCovariance
from aerograv.collocation.classical.forsberg import Forsberg
from aerograv.collocation.model.band import Band
from aerograv.data.coordinates.points import Points
from aerograv.pipeline.restore.solution import fitted_model
from aerograv.reference.reference import known_field
from aerograv.reference.synthesis import HarmonicField
from scenes import G, random_model, rms


def forsberg_gg(s, heights, variance, depth, thickness):
    depths = depth + thickness * np.arange(4)
    logs = [np.log(d + heights + np.hypot(s, d + heights)) for d in depths]
    return (
        -variance
        / np.log(depths[1] ** 3 * depths[3] / (depths[0] * depths[2] ** 3))
        * (logs[0] - 3 * logs[1] + 3 * logs[2] - logs[3])
    )


@pytest.mark.parametrize(
    ("s", "heights", "expected"),
    [
        (0, 0, (400.0, 10553.357, 688689.90)),
        (10, 0, (327.556373, 9908.1487, 679219.50)),
        (50, 0, (58.735752, 4853.5802, 551731.34)),
        (10, 8, (218.892140, 7762.5049, 609113.14)),
    ],
)
def test_forsbergs_spectrum_gives_his_closed_forms(s, heights, expected):
    model = Forsberg(Band(1e-5, 0, 3e-3, False), 1, 1, (400, 10e3, 50e3))
    k, weight = model.nodes(1e5)
    terms = (
        weight
        * model.density(k, np.log([400, 10e3, 50e3]))
        * np.exp(-1e3 * heights * k)
        * j0(1e3 * s * k)
    )
    assert [terms @ (1e3 * k) ** -power for power in range(3)] == pytest.approx(expected, rel=1e-6)
    assert forsberg_gg(s, heights, 400, 10, 50) == pytest.approx(expected[0])


def test_forsbergs_model_is_stable_as_the_thickness_vanishes():
    model = Forsberg(Band(1e-5, 0, 4e-3, False), 1, 1)
    k, weight = model.nodes(0)
    assert weight @ model.density(k, np.log([400, 10e3, 1e-3])) == pytest.approx(400, rel=1e-6)


@pytest.mark.parametrize("solver", ["dense", "fast"])
def test_mean_and_error_equal_the_textbook_formulas(scene, solver):
    flight, truth = (
        scene.flight(spacing=16e3, step=4000.0, ties=2, bias=1.0),
        scene.ground(500.0, size=5),
    )
    signal = {"variance": 300.0, "depth": 14e3, "thickness": 20e3}
    noise = {
        "white_std": 0.7,
        "correlated_std": 0.5,
        "correlated_seconds": 90.0,
        "bias_std": 1.0,
        "drift_std": 3.0,
    }
    method = ag.Collocation(
        covariance="forsberg",
        noise="white",
        solver=solver,
        robust=False,
        local_scale=False,
        **signal,
        **noise,
    )
    solution = ag.downward_continue(flight, method=method)

    def covariance(a, b):
        one, other = (
            fitted_model(solution).field.covariance.frame.sites(
                Points.of(t["longitude"], t["latitude"], t["height"])
            )
            for t in (a, b)
        )
        distance = np.hypot(one.x[:, None] - other.x, one.y[:, None] - other.y)
        return np.outer(one.scale, other.scale) * forsberg_gg(
            distance, one.z[:, None] + other.z, *signal.values()
        )

    time, line = flight["time"].to_numpy(), flight["line"].to_numpy()
    hours = (time - flight.groupby("line")["time"].transform("mean").to_numpy()) / 3600
    along = 0.25 * np.exp(-abs(time[:, None] - time) / 90) + 1 + 9 * np.outer(hours, hours)
    matrix = covariance(flight, flight) + 0.49 * np.eye(len(time)) + along * (line[:, None] == line)
    gain = np.linalg.solve(matrix, covariance(flight, truth)).T
    predicted = solution.predict(truth)
    np.testing.assert_allclose(predicted[G], gain @ flight[G], atol=0.01)
    variance = np.diag(covariance(truth, truth) - gain @ covariance(flight, truth))
    np.testing.assert_allclose(predicted[f"{G}_std"], np.sqrt(variance), rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("filter", [None, "boxcar:20"])
def test_fast_and_dense_agree_on_5000_points(scene, filter):
    flight, truth = scene.flight(step=400.0, bias=1.0), scene.ground(np.linspace(0, 2000, 169))
    fast, dense = (
        ag.downward_continue(flight, method=ag.Collocation(solver=solver), filter=filter)
        for solver in ("fast", "dense")
    )
    assert len(flight) > 5000 and fast.metadata["iterations"] > 0
    assert rms(fast.predict(truth)[G] - dense.predict(truth)[G]) < 0.01


def test_failing_to_converge_is_an_error(flight, monkeypatch):
    monkeypatch.setattr("aerograv._core.fitting.MAX_SOLVER_ITERATIONS", 2)
    with pytest.raises(ag.ConvergenceError, match="did not converge"):
        ag.downward_continue(flight)


@pytest.mark.slow
def test_the_empirical_fit_finds_forsbergs_parameters():
    x, y = (axis.ravel() for axis in np.meshgrid(*[5e3 * np.arange(50)] * 2))
    matrix = forsberg_gg(np.hypot(x[:, None] - x, y[:, None] - y), 6e3, 400, 10e3, 5e3)
    values = np.linalg.cholesky(matrix + 1e-6 * np.eye(len(x))) @ np.random.default_rng(0).normal(
        size=len(x)
    )
    survey = ag.Survey(
        line=y,
        time=x / 100,
        longitude=x / 111.2e3,
        latitude=y / 111.2e3,
        height=3e3,
        gravity_disturbance=values,
    )
    for fitting in ("empirical", "likelihood"):
        found = ag.downward_continue(
            survey, method=ag.Collocation(covariance="forsberg", fitting=fitting, thickness=5e3)
        ).metadata
        assert [found["forsberg_variance_mgal2"], found["forsberg_depth_m"]] == pytest.approx(
            [400, 10e3], rel=0.25
        )


def test_a_bessel_sum_reproduces_a_variogram():
    distance = np.r_[0, np.geomspace(1e3, 1e5, 30)]
    covariance = forsberg_gg(distance, 6e3, 400, 8e3, 1e5)
    empirical = EmpiricalCovariance(
        distance, np.full(31, 6e3), covariance, covariance[0] - covariance, np.full(31, 1e3)
    )
    model = BesselSum(Band(1e-5, 0, 2e-3, False), empirical)
    k, weight = model.nodes(1e5)
    variogram = (1 - j0(np.outer(distance, k))) @ (
        weight * model.density(k, np.zeros(0)) * np.exp(-6e3 * k)
    )
    np.testing.assert_allclose(variogram[1:], empirical.half_square_difference[1:], rtol=0.06)


def test_rlsc_propagates_sigmas_and_a_full_covariance(flight):
    """Degree variances and the matrix diag(sigma^2) describe the same errors."""
    model = random_model(12, sigma=2e-8)
    reference, far = ag.Reference(model), flight[:1].assign(height=4e5)
    flight = flight[::4].assign(**{G: flight[G] + ag.synthesize(model, flight)[G]})
    solution = ag.downward_continue(
        flight, reference, ag.ResidualCollocation(model_covariance=4e-16 * np.eye(169))
    )
    points = Points.of(flight["longitude"], flight["latitude"], flight["height"])
    features = fitted_model(solution).field.covariance.frame.sites(points).features
    n = np.arange(13)
    ratio = model.radius / float(
        HarmonicField(model, 0, 12).ellipsoid.geocentric(np.array(45.0), np.array(3e3))[1]
    )
    expected = np.sum(
        4e-16 * (2 * n + 1) * (1e5 * model.gm / model.radius**2 * (n + 1) * ratio ** (n + 2)) ** 2
    )
    assert np.sum(features**2, axis=1) == pytest.approx(expected, rel=0.01)

    from aerograv.collocation.model.frame import Frame
    from aerograv.collocation.model.known_errors import KnownErrors

    frame = Frame(fitted_model(solution).field.covariance.frame.plane, 3e3)
    known = KnownErrors.of(known_field(reference), frame, 10, 2e3)
    assert np.trapezoid(known.models, known.breaks) == pytest.approx(expected, rel=0.08)
    assert np.isfinite(solution.predict(far)[f"{G}_std"]).all()


def test_the_core_refuses_inconsistent_arrays():
    sites = _core.collocation.Sites(
        np.zeros(2), np.zeros(3), np.zeros(2), np.ones(2), *np.zeros((2, 0, 0))
    )
    with pytest.raises(ag.InputError, match="differ in length"):
        _core.collocation.choose_gridding(
            _core.collocation.Spectrum(np.ones(1), np.ones(1)), sites, 1.0, 1.0
        )
