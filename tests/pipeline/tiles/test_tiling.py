import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from scenes import G, Scene, rms

SIZE = 70e3


@pytest.fixture(scope="module")
def survey():
    scene = Scene(half=100e3, masses=300)
    flight, targets = (
        scene.flight(spacing=5e3, step=1000.0, height=2500.0, bias=2.0),
        scene.ground(size=61),
    )
    return (
        flight,
        targets,
        ag.downward_continue(flight, tiling=ag.Tiling(size=SIZE)).predict(targets),
    )


@pytest.mark.slow
def test_tiles_agree_with_one_solution_and_have_no_seams(survey):
    flight, targets, _ = survey
    tiled, single = (
        ag.downward_continue(flight, None, ag.Collocation(adaptive=False), tiling=tiling).predict(
            targets
        )
        for tiling in (ag.Tiling(size=SIZE), None)
    )
    relative = ((tiled[G] - single[G]) / single[f"{G}_std"]).to_numpy()
    assert tiled.attrs["tiles"] == 9
    assert np.abs(relative).max() < 0.1
    np.testing.assert_allclose(tiled[f"{G}_std"], single[f"{G}_std"], rtol=0.05)


@pytest.mark.slow
def test_tiles_that_each_follow_their_geology_are_as_good_as_one_solution(survey):
    """The values cannot agree to a tenth of an error bar at every point, as they do above. A line's
    bias depends on the geology all along it, and each tile sees only its own. That leaves stripes,
    which add a tenth of a percent to the error. The error bars are those of the whole survey."""
    flight, targets, tiled = survey
    single = ag.downward_continue(flight).predict(targets)
    relative = (tiled[G] - single[G]) / single[f"{G}_std"]
    assert rms(relative) < 0.07 and abs(relative).max() < 0.25
    assert rms(tiled[G] - targets[G]) < 1.02 * rms(single[G] - targets[G])
    np.testing.assert_allclose(tiled[f"{G}_std"], single[f"{G}_std"], rtol=1e-3)


@pytest.mark.slow
def test_line_errors_of_a_survey_too_wide_for_one_grid(survey, monkeypatch):
    flight, targets, tiled = survey
    monkeypatch.setattr("aerograv.collocation.model.system.MAX_RADIANS_ACROSS", 90.0)
    coarse = ag.downward_continue(flight, tiling=ag.Tiling(size=SIZE)).predict(targets)
    assert 0 < rms((coarse[G] - tiled[G]) / tiled[f"{G}_std"]) < 0.15  # which adds 1 % to the error


@pytest.mark.slow
def test_an_interrupted_run_resumes_but_other_data_start_anew(survey, tmp_path):
    flight, targets, tiled = survey
    tiling = ag.Tiling(size=SIZE, directory=tmp_path)

    def interrupt(stage, fraction):
        if stage == "solving tiles" and fraction > 0.4:
            raise KeyboardInterrupt

    with ag.execution(progress=interrupt), pytest.raises(KeyboardInterrupt):
        ag.downward_continue(flight, tiling=tiling)
    next(tmp_path.iterdir()).write_text("damaged")
    resumed = ag.downward_continue(flight, tiling=tiling)
    assert resumed.metadata["tiles_resumed"] == 3
    pd.testing.assert_frame_equal(resumed.predict(targets), tiled)
    assert (
        ag.downward_continue(flight.assign(**{G: flight[G] * 1.01}), tiling=tiling).metadata[
            "tiles_resumed"
        ]
        == 0
    )


@pytest.mark.slow
def test_other_settings_do_not_resume(scene, tmp_path):
    flight, tiling = (
        scene.flight(spacing=16e3, step=2e3, ties=2),
        ag.Tiling(size=60e3, directory=tmp_path),
    )

    def resumed(std=0.3, **options):
        method = ag.Collocation(
            noise_covariance=lambda lag: std**2 * np.exp(-lag / 60), robust=False
        )
        return ag.downward_continue(flight, None, method, tiling=tiling, **options).metadata[
            "tiles_resumed"
        ]

    assert [
        resumed(),
        resumed(0.4),
        resumed(filter="gaussian:9"),
        resumed(signal_degree=5000),
        resumed(),
    ] == [0, 0, 0, 0, 4]
