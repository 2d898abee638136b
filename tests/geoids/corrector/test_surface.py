"""The corrector surface on simulated networks, and against dense kriging."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from aerograv.geoids.corrector.estimation import fit_surface
from bench_marks import marks_of, network, sites_of
from scenes import rms

OFFSETS = (0.0, 0.1, -0.05, 2.0, 0.02)


def dense(surface):
    """Without offsets: the inverse of the marks' covariance, with the trend as its border."""
    places, trend = surface.marks.places, surface.columns[:, :-1]
    matrix = covariance(surface, places, places) + np.diag(surface.noises)
    corner = np.zeros((trend.shape[1],) * 2)
    return np.linalg.inv(np.block([[matrix, trend], [trend.T, corner]]))


def covariance(surface, places, others):
    ratios = cdist(places, others)[..., None] / surface.covariance.scales.lengths
    return (1 + ratios) * np.exp(-ratios) @ surface.covariance.variances


@pytest.mark.parametrize(("count", "share"), [(30, 1e-3), (900, 0.25)])
def test_against_dense_kriging(count, share):
    """Few marks are solved for exactly; many to a share of the error bars that adds 3 % to them."""
    table = network(count + 60, 0, extent=3e5).sample(frac=1, random_state=0)
    marks = marks_of(table[60:])
    found = fit_surface(marks, "plane")
    surface, sites = found.surface, sites_of(table[:60], marks)
    inverse, size = dense(surface), len(marks.misfit)
    weights = inverse[:, :size] @ marks.misfit
    left_out = -weights[:size] / inverse.diagonal()[:size]
    assert rms((found.loo_residuals - left_out) / found.stds) < share / 4
    np.testing.assert_allclose(found.stds, inverse.diagonal()[:size] ** -0.5, rtol=share / 2)

    places = np.c_[surface.plane.project(sites.points.longitude, sites.points.latitude)]
    basis = np.c_[
        covariance(surface, places, surface.marks.places),
        surface.effects.columns(places, sites.groups),
    ]
    errors = covariance(surface, places, places) - basis @ inverse @ basis.T
    values, variances = surface.at(sites)
    assert rms((values - basis @ weights) / np.sqrt(variances)) < share
    np.testing.assert_allclose(variances, errors.diagonal(), rtol=share)
    first, second = np.triu_indices(60, 1)
    expected = errors[first, first] + errors[second, second] - 2 * errors[first, second]
    stated = surface.difference_variance(sites[first], sites[second])
    np.testing.assert_allclose(stated, expected, rtol=share)


@pytest.fixture(scope="module")
def national():
    """4 % of the marks are wrong by 0.3 to 300 m, and so are three stretches of road."""
    table, random = network(3000, 1, offsets=OFFSETS), np.random.default_rng(1)
    error = np.zeros(3000)
    error[::25] = random.choice([-0.3, 0.3], 120) * 10 ** random.uniform(0, 3, 120)
    error[310:315], error[1220:1240], error[2410:2450] = 0.6, -1, 100
    table = table.assign(misfit=table["misfit"] + error, wrong=error != 0)
    used, rest = table.drop(table.index[3::10]), table[3::10]
    return used, rest, fit_surface(marks_of(used), "auto")


def test_gross_errors_are_found_alone_and_in_clusters(national):
    used, _, found = national
    flagged = found.by_row(used["misfit"].to_numpy())[0]
    assert flagged[used["wrong"]].all() and flagged[~used["wrong"]].sum() <= 2


def test_offsets_and_heights_have_honest_error_bars(national):
    _, rest, found = national
    true = np.array([OFFSETS[int(name[1:])] for name in found.marks.groups.names])
    offsets, stds = found.surface.offsets()
    assert np.all(np.abs(offsets - true + true[0]) <= 3.5 * stds) and stds.max() < 0.04
    values, variances = found.surface.at(sites_of(rest, found.marks))
    assert 0.8 < rms((values - rest["truth"]) / np.sqrt(variances)) < 1.2
    assert 0.9 < rms((found.loo_residuals / found.stds)[~found.flagged]) < 1.1


def test_the_order_of_the_rows_changes_nothing(national):
    used, _, found = national
    again = fit_surface(marks_of(used.sample(frac=1, random_state=0)), "auto")
    np.testing.assert_array_equal(again.loo_residuals, found.loo_residuals)


def test_error_bars_hold_with_heavy_tails():
    table = network(2500, 0, extent=5e5, freedom=3)
    marks, rest = marks_of(table.drop(table.index[::5])), table[::5]
    values, variances = fit_surface(marks, "auto").surface.at(sites_of(rest, marks))
    assert 0.8 < rms((values - rest["truth"]) / np.sqrt(variances)) < 1.2


def test_each_group_has_its_own_noise():
    table = network(1000, 2, extent=3e5, noise=0.01, offsets=(0, 0))
    is_poor = table["campaign"] == "g1"
    table["misfit"] += 4 * is_poor * (table["misfit"] - table["truth"])
    found = fit_surface(marks_of(table), "auto")
    stds = found.by_row(table["misfit"].to_numpy())[2]
    assert not found.flagged.any()
    assert [np.median(stds[is_poor]), np.median(stds[~is_poor])] == pytest.approx(
        [0.05, 0.01], rel=0.25
    )


def test_marks_in_two_datums_tie_them_and_count_once():
    table = network(60, 3, extent=2e5)
    old = table[::4].assign(campaign="old", misfit=table["misfit"][::4] + 0.8)
    old.loc[8, "misfit"] += 5
    both = pd.concat([table, old])
    alone, tied = (fit_surface(marks_of(each), "bias") for each in (table, both))
    assert tied.surface.offsets()[0][1] == pytest.approx(0.8, abs=0.001)
    np.testing.assert_allclose(tied.loo_residuals, alone.loo_residuals, atol=0.001)
    assert np.flatnonzero(tied.by_row(both["misfit"].to_numpy())[0]).tolist() == [62]


def test_the_surface_has_no_steps_between_patches(national):
    found = national[2]
    line = pd.DataFrame({"longitude": np.linspace(-3, 12, 60_000), "latitude": 4.0})
    values, _ = found.surface.at(sites_of(line, found.marks))
    assert np.abs(np.diff(values, 2)).max() < 1e-4


@pytest.mark.parametrize("count", [3, 8, 25, 100])
def test_sound_points_are_seldom_flagged_even_along_one_road(count):
    alarms, aside = 0, pd.DataFrame({"longitude": [10.3], "latitude": 44.8})
    for seed in range(20):
        along, noise = np.random.default_rng(seed).normal(size=(2, count))
        table = pd.DataFrame({"longitude": 10 + along / 3, "latitude": 45 + along / 5})
        marks = marks_of(table.assign(misfit=0.02 * noise + 0.05 * np.sin(along)))
        found = fit_surface(marks, "auto")
        alarms += found.flagged.any()
        assert abs(found.surface.at(sites_of(aside, marks))[0]) < 0.15
    assert alarms <= 1
