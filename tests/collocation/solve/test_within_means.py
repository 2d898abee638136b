"""The fitted values at the samples agree with a prediction that goes through the filter."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import aerograv as ag
from scenes import G, Scene, rms

PLAIN = {"adaptive": False, "local_scale": False, "robust": False}
SIGMA_SECONDS, STEP_SECONDS = 15.0, 2.0


def through_filter(values, table):
    def smoothed(line):
        return gaussian_filter1d(line, SIGMA_SECONDS / STEP_SECONDS, mode="nearest")

    return values.groupby(table["line"]).transform(smoothed)


@pytest.fixture(scope="module")
def lines():
    scene = Scene(half=16e3, depth=5e3, masses=20)
    table = scene.flight(step=100 * STEP_SECONDS, ties=2, wobble=0.0, height=2000.0)
    table[G] = through_filter(table[G], table)
    return table


@pytest.mark.parametrize(
    "tiling", [None, pytest.param(ag.Tiling(size=20e3), marks=pytest.mark.slow)]
)
def test_the_signal_is_that_at_each_sample(lines, tiling):
    kept = lines.drop(lines.index[400:430])  # a gap, which no polynomial may span
    solution = ag.downward_continue(
        kept, method=ag.Collocation(**PLAIN), filter=f"gaussian:{SIGMA_SECONDS}", tiling=tiling
    )
    table = solution.observations.set_axis(kept.index)
    direct = through_filter(solution.predict(lines)[G], lines)[kept.index]
    sample = lines.groupby("line").cumcount()[kept.index]
    inner = sample.between(30, sample.max() - 30)
    # A staircase would be wrong by more than half the change from one sample to the next.
    change = rms(direct.diff()[inner])
    assert rms((table["signal"] - direct)[inner]) < 0.15 * change
    assert table["signal"].nunique() == len(table)
    np.testing.assert_allclose(table["cleaned"], table["observed"] - table["systematic_error"])


def test_a_quartic_comes_back_from_its_means():
    from types import SimpleNamespace

    from aerograv.collocation.solve.within_means import within_means

    number = np.r_[np.arange(3, 44), np.arange(100, 140), np.arange(4)]
    line, cell = np.repeat([0, 1], [81, 4]), number // 5
    truth = np.where(number < 50, (number / 20) ** 4, -((number / 90) ** 3)) * (line == 0)
    starts = np.diff(cell, prepend=-1) != 0
    mean = np.cumsum(starts) - 1
    steps = (np.bincount(mean, truth) / np.bincount(mean))[mean]
    problem = SimpleNamespace(
        residuals=SimpleNamespace(line=line), sample_number=number, gross_errors=0.0 * number
    )
    np.testing.assert_allclose(steps + within_means(problem, starts, steps), truth, atol=1e-9)
