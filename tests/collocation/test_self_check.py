import numpy as np
import pytest

import aerograv as ag
from aerograv import _core
from aerograv.collocation.model import system
from aerograv.collocation.model.effort import USUAL_EFFORT
from aerograv.runtime import native
from scenes import G, rms


def test_a_sound_fit_passes_and_says_what_it_cannot_test(solution):
    check = solution.metadata["self_check"]
    assert check["passed"] and "below the lowest data" in check["not_tested"]
    assert check["withheld_rms_mgal"] == pytest.approx(check["withheld_stated_mgal"], rel=0.2)
    assert 0 < check["fast_less_exact_mgal"] < 0.02


def test_withheld_lines_equal_a_dense_prediction():
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 9e3, (2, 30))
    rows, line, values = np.arange(30), np.repeat(np.arange(5), 6), random.normal(size=30)
    fitting = _core.fitting
    band = fitting.Band(1e-5, 0, 1e-2, True, False, 1.0, 0)
    signal = fitting.GivenSpectrum(band, [3e-4, 2e-3], lambda k: 9e6 * k * np.exp(-3e3 * k))
    sites = _core.collocation.Sites(x, y, 0 * x, 1 + 0 * x, *np.zeros((2, 0, 0)))
    observations = _core.collocation.Observations(
        sites, np.arange(31), rows, 1 + 0 * x, line, rows, 0 * rows
    )
    gain = 1.0 + (line == 2)
    given = {f"{term}_std": 0.0 for term in fitting.TERMS} | {"bias_std": 0.3**0.5}
    group = fitting.NoiseGroup(1.0, 1.0, 30, np.ones(1), 1.0, 1e-6, True, given, None, 0.0)
    model = signal, fitting.NoiseModel([group]), np.log([0.3])
    averaging = fitting.Averaging([1], 0 * rows, 1 + 0 * x, 0 * x)
    patches = fitting.Patches(observations, averaging, values, 0.1 + 0 * x, gain, [rows], [1.0])
    matrix = 27e9 / ((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 + 9e6) ** 1.5
    matrix += 0.1 * np.eye(30) + 0.3 * np.outer(gain, gain) * (line[:, None] == line)

    (inverse,) = fitting.patch_inverses(*model, patches, native())
    np.testing.assert_allclose(inverse @ matrix, np.eye(30), atol=1e-5)
    *_, error, variance, _ = fitting.patch_terms(*model, patches, False, native())
    out = line == 2
    weights = np.linalg.solve(matrix[~out][:, ~out], matrix[~out][:, out]).T
    np.testing.assert_allclose(error[out], values[out] - weights @ values[~out], atol=1e-5)
    expected = np.diag(matrix[out][:, out] - weights @ matrix[~out][:, out])
    np.testing.assert_allclose(variance[out], expected, atol=1e-5)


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
    monkeypatch.setattr(system, "_MOST_GRID_NODES", 1200)
    with pytest.warns(ag.AerogravWarning, match="grid is too coarse"):
        ag.downward_continue(flight)


def test_a_field_that_the_earth_cannot_hold_stops_the_fit(flight):
    few, method = flight[::4], ag.Collocation(base_height=-7000.0)
    with pytest.raises(ag.ConvergenceError, match="does not occur on Earth"):
        ag.downward_continue(few.assign(**{G: few[G] * 900 / few[G].abs().max()}), method=method)


def test_a_survey_without_ties_is_told_what_it_cannot_separate(scene, solution):
    """Folds along such lines have left errors of over three times the error bars."""
    untied = ag.downward_continue(scene.flight(ties=0))
    assert "without tie lines" in untied.metadata["self_check"]["not_tested"]
    assert "without tie lines" not in solution.metadata["self_check"]["not_tested"]
