"""The papers' methods are weighted, regularised and reported on their own terms."""

import numpy as np
import pytest

import aerograv as ag
from aerograv.collocation.model.noise_model import ALL_TERMS
from aerograv.methods.guide.guide import Guide
from aerograv.methods.least_squares import MatrixFreeOperator
from aerograv.methods.regularisation import solve_regularised
from aerograv.pipeline.continuation import solve
from aerograv.pipeline.remove.result import RemoveResult
from aerograv.reference.ellipsoid import atmospheric_correction
from aerograv.reference.observed import control_residuals
from aerograv.reference.reference import known_field
from scenes import G, random_model, rms

pytestmark = pytest.mark.filterwarnings("ignore:noise blow-up")


@pytest.fixture(scope="module")
def biased(scene):
    table = scene.flight(spacing=8e3, step=2500.0, ties=3, bias=3.0, wobble=0.0)
    return table, RemoveResult.of(table, known_field(ag.Reference()), None, None, None)


def test_the_weight_matrix_is_the_inverse_of_the_stated_noise(biased):
    residuals = biased[1].residuals
    method, guide = ag.Tikhonov(alpha=0.01, cell=9e3, weights="noise"), Guide(residuals, None)
    equations, (noise,) = method._equations(guide), guide.field.parameters["noise"].values()
    matrix = np.array([equations.operator()(unit) for unit in np.eye(equations.unknown.sum())]).T
    covariance = np.array(
        [equations.observed.covariance(["white", "bias"])(unit) for unit in np.eye(len(matrix))]
    )
    same_line = residuals.line[:, None] == residuals.line
    stated = noise["white_std"] ** 2 * np.eye(len(matrix)) + noise["bias_std"] ** 2 * same_line
    np.testing.assert_allclose(covariance, stated, rtol=0.02)

    whole = equations.observed.covariance(ALL_TERMS)
    weight = np.linalg.inv([whole(unit) for unit in np.eye(len(matrix))])
    weight /= np.diag(weight).mean()
    expected = np.linalg.solve(
        matrix.T @ weight @ matrix + 0.01 * np.eye(matrix.shape[1]),
        matrix.T @ weight @ equations.observed.values,
    )
    np.testing.assert_allclose(method.fit(residuals).values[equations.unknown], expected, atol=0.02)


def test_tikhonov_lists_only_the_line_errors_that_it_removed(scene, biased):
    table, removed = biased
    plain, weighted = (solve(removed, ag.Tikhonov(weights=each)) for each in ("diagonal", "noise"))
    biases = table.groupby("line")["error"].transform("mean")
    assert plain.observations["systematic_error"].std() < 1e-9
    assert (weighted.observations["systematic_error"] - biases).std() < 0.3 * biases.std()
    own = table[G] - plain.predict(table)[G] - plain.observations["systematic_error"]
    assert plain.metadata["misfit_rms_mgal"] == pytest.approx(rms(own), rel=0.02)
    truth = scene.ground()
    errors = [rms(each.predict(truth)[G] - truth[G]) for each in (weighted, plain)]
    assert errors[0] < 0.7 * errors[1]


@pytest.mark.parametrize("method", [ag.Tikhonov, ag.RadialBasis])
def test_the_default_rule_holds_under_line_biases(scene, biased, method):
    truth = scene.ground()

    def error(**options):
        field = method(**options).fit(biased[1].residuals)
        places = known_field(ag.Reference()).heights.locate(truth, "auto")
        return rms(field.mean(places.points, G) - truth[G]), field.parameters["alpha"]

    automatic, alpha = error()
    assert automatic < 1.15 * min(error(alpha=alpha * factor)[0] for factor in (0.1, 0.3, 3, 10))


def test_control_points_get_the_atmosphere_as_the_data_do(scene):
    ground = scene.ground(800.0)
    _, residual = control_residuals(ag.Survey(ground), known_field(ag.Reference(atmosphere=True)))
    np.testing.assert_allclose(residual - ground[G], atmospheric_correction(np.array(800.0)))
    assert 0.7 < np.mean(residual - ground[G]) < 0.87


def test_control_anomalies_become_the_residuals_of_their_disturbances(scene):
    model, ground = random_model(120), scene.ground()[["longitude", "latitude", "height"]]
    known = known_field(ag.Reference(model, 20))
    residuals = [
        control_residuals(ag.Survey(ag.synthesize(model, ground, kind)), known)[1]
        for kind in (G, "gravity_anomaly")
    ]
    apart = (
        ag.synthesize(model, ground)[G]
        - ag.synthesize(model, ground, "gravity_anomaly")["gravity_anomaly"]
    )
    assert rms(residuals[0] - residuals[1]) < 0.01 * rms(apart)


def test_a_run_that_has_not_converged_says_so():
    gains = np.geomspace(1, 1e-4, 800)
    operator = MatrixFreeOperator(lambda x: gains * x, lambda y: gains * y)
    with pytest.warns(ag.AerogravWarning, match="has not converged in 50 steps"):
        cut = solve_regularised(operator, np.ones(800), 1e-8, "gcv", max_steps=50)
    assert not cut.converged
    solved = solve_regularised(operator, np.ones(800), 1e-2, "gcv")
    np.testing.assert_allclose(solved.x, gains / (gains**2 + 1e-2), atol=1e-3)


@pytest.mark.slow
def test_withheld_lines_are_scored_through_the_filter(scene):
    flown = scene.flight(spacing=3e3, step=1000.0, white=0.0, wobble=0.0)
    table = ag.simulate(flown, noise=ag.Noise(white=0.3, filter="gaussian:40"))
    true, wrong = (
        ag.compare(table, methods=["lsc"], filter=each).table["rms"][0]
        for each in ("gaussian:40", "gaussian:120")
    )
    assert true < wrong and true < 0.25
