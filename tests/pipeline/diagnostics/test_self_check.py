import numpy as np
import pytest

import aerograv as ag
from aerograv.collocation.model import system
from aerograv.collocation.model.effort import USUAL_EFFORT
from aerograv.collocation.objective.maximum import Fit
from likelihood import dense_covariance, hypothesis_of
from scenes import G, rms


def test_a_sound_fit_passes_and_says_what_it_cannot_test(solution):
    check = solution.metadata["self_check"]
    assert check["passed"] and "below the lowest data" in check["not_tested"]
    assert check["withheld_rms_mgal"] == pytest.approx(check["withheld_stated_mgal"], rel=0.2)
    assert 0 < check["fast_less_exact_mgal"] < 0.02


def test_withheld_lines_equal_a_dense_prediction(scene):
    """There are so few means that each is conditioned on all the earlier ones."""
    hypothesis = hypothesis_of(scene.flight(spacing=20e3, step=10e3, ties=1, white=1.0, bias=1.0))
    sample, matrix = hypothesis.sample, dense_covariance(hypothesis)
    means, error, variance = Fit.at(hypothesis).misfit.withheld(sample.native, 1)
    out = sample.line == 2
    weights = np.linalg.solve(matrix[~out][:, ~out], matrix[~out][:, out]).T
    expected = np.diag(matrix[out][:, out] - weights @ matrix[~out][:, out])
    np.testing.assert_allclose(variance[out[means]], expected, rtol=0.01)
    misses = sample.values[out] - weights @ sample.values[~out]
    np.testing.assert_allclose(error[out[means]], misses, atol=0.01 * expected.min() ** 0.5)


def test_covariances_that_the_data_contradict_get_a_warning(flight):
    method = ag.Collocation(
        covariance="forsberg", variance=300, depth=18e3, thickness=30e3, noise="white",
        white_std=0.3, robust=False, local_scale=False,
    )  # fmt: skip
    with pytest.warns(
        ag.AerogravWarning,
        match=r"cross-validation residuals of survey are \d|its own observations",
    ):
        check = ag.downward_continue(flight[::3], method=method).metadata["self_check"]
    assert "cross-validation residuals of survey are" in check["failures"][0]
    assert not check["passed"] and check["withheld_ratio"] > 2


def test_a_survey_too_small_to_know_its_signal_gets_a_warning(scene):
    tiny = scene.flight(spacing=20e3, step=20e3, height=30e3, ties=0, white=1.0)
    with pytest.warns(ag.AerogravWarning, match="independent values of the signal"):
        ag.downward_continue(tiny)


@pytest.mark.slow
def test_too_coarse_a_grid_is_refined_or_else_warned_of(scene, flight, solution, monkeypatch):
    truth = scene.ground()
    monkeypatch.setattr(system, "USUAL_EFFORT", USUAL_EFFORT._replace(gridding_error=1e-2))
    mended = ag.downward_continue(flight)
    assert rms(mended.predict(truth)[G] - solution.predict(truth)[G]) < 0.03
    monkeypatch.setattr(system, "_MAX_GRID_NODES", 1200)
    with pytest.warns(ag.AerogravWarning, match="grid is too coarse"):
        ag.downward_continue(flight)


def test_a_field_that_the_earth_cannot_hold_stops_the_fit(flight):
    few, method = flight[::4], ag.Collocation(base_height=-7000.0)
    with pytest.raises(ag.ConvergenceError, match="does not occur on Earth"):
        ag.downward_continue(few.assign(**{G: few[G] * 900 / few[G].abs().max()}), method=method)


def test_a_survey_without_ties_is_told_what_it_cannot_separate(scene, solution):
    untied = ag.downward_continue(scene.flight(ties=0))
    assert "without tie lines" in untied.metadata["self_check"]["not_tested"]
    assert "without tie lines" not in solution.metadata["self_check"]["not_tested"]
