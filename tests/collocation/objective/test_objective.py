"""The one objective: against a dense likelihood, and what must hold of its maximum."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import aerograv as ag
import likelihood
from aerograv import _core
from aerograv.collocation.faults.stretches import FilteredStretch
from aerograv.collocation.fit import estimation
from aerograv.collocation.method import fit_covariances
from aerograv.collocation.objective import subsampling
from aerograv.collocation.objective.component import fitted_std
from aerograv.collocation.objective.driver import best_fit
from aerograv.collocation.objective.hypothesis import Hypothesis
from aerograv.collocation.objective.maximum import Fit
from aerograv.collocation.objective.sample import Sample
from aerograv.data.coordinates.points import Points
from aerograv.data.flight.filters import Filter
from aerograv.data.flight.sampling import number_untimed_samples
from aerograv.pipeline.remove.result import RemoveResult
from aerograv.pipeline.restore.solution import fitted_model
from aerograv.reference.reference import known_field
from scenes import G, Scene, rms

STD = f"{G}_std"


def faulty(seed):
    """With a tare, a noisy line and a spike."""
    scene, random = Scene(seed=seed, half=24e3, depth=5e3), np.random.default_rng(seed)
    flight = scene.flight(spacing=3e3, step=800.0, height=2e3, white=0.5, bias=1.0, seed=seed)
    flight[G] += 12.0 * ((flight["line"] == 5) & (flight.groupby("line").cumcount() > 25))
    flight[G] += (flight["line"] == 11) * random.normal(0, 4, len(flight))
    flight.loc[100, G] += 20
    return scene, flight


@pytest.mark.parametrize("kind", ["gravity", "Gaussian filter", "two gradients"])
def test_the_ordered_likelihood_judges_as_a_dense_one(kind):
    """The limits are 1.5 times the largest figures of the benchmark, which has other seeds."""
    hypothesis = likelihood.hypothesis_of(*likelihood.survey(kind, 10))
    assert rms(likelihood.step_errors(hypothesis)) < 0.8
    ordered, dense = likelihood.likelihood_changes(hypothesis)
    assert rms(ordered - dense) < 2.5 < np.abs(dense).max()


@pytest.mark.parametrize("seed", range(3))
def test_the_result_ignores_names_and_the_order_of_rows_and_files(seed):
    (scene, flight), random = faulty(seed), np.random.default_rng(seed)
    stations = scene.at(*random.uniform(-2e4, 2e4, (2, 50)), 0.0)
    files = [flight[flight["line"] % 4 > 0], flight[flight["line"] % 4 == 0]]
    names = random.permutation(100)
    renamed = [
        each.assign(line=names[each["line"]]).sample(frac=1, random_state=seed) for each in files
    ]
    first = ag.downward_continue(files, ground=stations)
    second = ag.downward_continue(renamed[::-1], ground=stations.sample(frac=1, random_state=seed))
    one, other = first.predict(scene.ground()), second.predict(scene.ground())
    assert (abs(one[G] - other[G]) < 0.02 * one[STD]).all()
    np.testing.assert_allclose(one[STD], other[STD], rtol=0.01)
    kinds = [sorted(e["kind"] for e in each.metadata["findings"]) for each in (first, second)]
    assert kinds[0] == kinds[1] and "tare" in kinds[0] and "noisy" in kinds[0][0]


def test_the_result_ignores_the_threads():
    scene, flight = faulty(3)
    results = []
    for threads in (1, 3):
        with ag.execution(threads=threads):
            solution = ag.downward_continue(flight)
            results.append((solution.metadata["fit"], solution.predict(scene.ground())))
    assert results[0][0] == results[1][0]
    pd.testing.assert_frame_equal(results[0][1], results[1][1], check_exact=True)


@pytest.mark.parametrize("seed", range(4, 7))
def test_the_objective_never_falls_and_a_restart_moves_nothing(seed, monkeypatch):
    runs = []

    def twice(start, stages):
        runs.append(best_fit(start, stages))
        runs.append(best_fit(runs[0].fit.hypothesis, stages))
        return runs[0]

    monkeypatch.setattr(estimation, "best_fit", twice)
    record = ag.downward_continue(faulty(seed)[1]).metadata["fit"]
    assert record["converged"] and record["objective"] == record["trace"][-1]
    assert (np.diff(record["trace"]) > 0).all() and len(record["trace"]) > 5
    first, again = (each.fit.hypothesis for each in runs)
    assert [each.key for each in first.components] == [each.key for each in again.components]
    np.testing.assert_array_equal(first.values, again.values)


def test_a_fit_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(_core.fitting, "MAX_OPTIMISER_STEPS", 1)
    with pytest.warns(ag.AerogravWarning) as warned:
        solution = ag.downward_continue(faulty(0)[1], method=ag.Collocation(robust=False))
    assert any("has not converged" in str(each.message) for each in warned)
    assert not solution.metadata["fit"]["converged"]
    assert not solution.metadata["self_check"]["passed"]


@pytest.mark.slow
def test_sound_surveys_seldom_have_a_finding():
    """At a rate of 2 %, four or more of 40 come up in under 1 % of such trials."""
    alarms = 0
    for seed in range(100, 140):
        scene = Scene(seed=seed, half=24e3, depth=(3e3, 6e3)[seed % 2], masses=200)
        flight = scene.flight(3e3, 800.0, 2e3, ties=seed % 4, white=0.7, bias=1.0, seed=seed)
        alarms += bool(ag.downward_continue(flight).metadata["findings"])
    assert alarms <= 3


def test_a_growing_tare_passes_through_doubt_without_a_jump():
    scene = Scene(seed=1, half=24e3, depth=5e3)
    flight = scene.flight(spacing=4e3, step=800.0, height=2e3, white=1.5, bias=1.0)
    after = (flight["line"] == 7) & (flight.groupby("line").cumcount() > 30)
    probabilities = []
    for size in np.arange(3.0, 9.0, 0.25):
        solution = ag.downward_continue(flight.assign(**{G: flight[G] + size * after}))
        tares = [each for each in solution.metadata["findings"] if each["kind"] == "tare"]
        probabilities.append(sum(each["probability"] for each in tares))
        if 0 < probabilities[-1] < 1:
            assert tares[0]["text"].startswith("possible (")
            doubtful = fitted_model(solution).field
    assert probabilities[0] == 0 and probabilities[-1] == 1
    assert np.abs(np.diff(probabilities)).max() < 0.7
    under = Points.of(*(flight[after][name] for name in ("longitude", "latitude")), 0.0)
    assert (doubtful.std(under, G) > replace(doubtful, error_patterns=[]).std(under, G)).all()


@pytest.mark.parametrize("first", range(30, 200, 40))
def test_a_gap_brings_no_fault(first):
    scene = Scene(seed=2, half=20e3, depth=4e3)
    flight = scene.flight(spacing=5e3, step=200.0, height=2e3, ties=0, white=2.0, bias=1.0)
    columns = flight[[G]].to_numpy(), flight["line"].to_numpy(), flight["time"].to_numpy()
    flight[G] = Filter.given("gaussian:12").applied(*columns)[:, 0]
    gap = flight.index[flight["line"] == 4][first : first + 10]
    assert not ag.downward_continue(flight.drop(gap), filter="gaussian:12").metadata["findings"]


def test_untimed_lines_at_different_speeds_count_one_step_to_a_sample():
    steps = np.repeat([8.0, 10.0, 12.5], 40)
    steps[50] *= 3
    line = np.repeat(np.arange(3), 40)
    numbers = number_untimed_samples(line, np.cumsum(steps), 10.0)
    np.testing.assert_array_equal(
        numbers, np.tile(np.arange(40), 3) + 2 * (line == 1) * (np.arange(120) >= 50)
    )


def test_a_constant_changes_nothing_else(scene, flight, solution):
    lowered = ag.downward_continue(flight.assign(**{G: flight[G] - 200}))
    one, other = solution.predict(scene.ground()), lowered.predict(scene.ground())
    assert rms(other[G] + 200 - one[G]) < 0.3 * rms(one[STD])


def test_a_remote_station_is_left_out_and_named(scene, flight, solution):
    with pytest.warns(ag.AerogravWarning, match="left out; check their coordinates"):
        wider = ag.downward_continue(flight, ground=scene.at(2e6, 0.0, 0.0))
    one, other = solution.predict(scene.ground()), wider.predict(scene.ground())
    assert rms(other[G] - one[G]) < 0.02 * rms(one[STD])


def test_a_filtered_stretch_gains_what_the_dense_likelihood_says():
    plain = likelihood.hypothesis_of(*likelihood.survey("Gaussian filter", 11))
    knots = plain.sample.of_line(3)[5:25:2]
    basis = FilteredStretch(data_set=0, knots=knots).basis(plain.sample)
    fields = np.zeros((len(plain.sample), basis.columns))
    fields[basis.row, basis.column] = basis.value
    errors = 30 * fields @ np.random.default_rng(0).normal(size=basis.columns)
    shaken = replace(plain.sample)
    vars(shaken)["values"] = values = plain.sample.values + errors
    plain = replace(plain, sample=shaken)
    stretch = FilteredStretch(data_set=0, knots=knots, parameters=fitted_std(3.0, 1.0, 1e3))
    found = Fit.of(plain.changed([stretch])).hypothesis
    variance = np.exp(found.components[0].values[0])
    assert 30 / 2 < np.sqrt(variance) < 30 * 2

    def dense(covariance):
        return multivariate_normal.logpdf(values, cov=covariance)

    covariance = likelihood.dense_covariance(plain)
    exact = dense(covariance + variance * fields @ fields.T) - dense(covariance)
    with_it, without = (
        Fit.at(plain.changed(some)).misfit.log_likelihood() for some in (found.components, [])
    )
    assert exact > 50 and with_it - without == pytest.approx(exact, rel=0.15)


def test_a_look_at_a_part_changes_only_the_way_to_the_maximum(monkeypatch):
    scene = Scene(seed=3, half=30e3, depth=3e3, masses=400)
    flight = scene.flight(spacing=1500.0, step=800.0, height=1e3, white=0.5, bias=1.0)
    whole = ag.downward_continue(flight)
    monkeypatch.setattr(subsampling, "_MIN_OBSERVATIONS", 0)
    monkeypatch.setattr(subsampling, "_GROUPS_PER_LEVEL", 12)
    scouted = ag.downward_continue(flight)
    assert scouted.metadata["fit"]["trace"][0] != whole.metadata["fit"]["trace"][0]
    one, other = whole.predict(scene.ground()), scouted.predict(scene.ground())
    assert rms(one[G] - other[G]) < 0.2 * rms(one[STD])


def test_dense_precise_stations_give_the_long_waves_no_further_freedom():
    """An area of side L holds pi (L / wavelength)^2 values of all longer wavelengths."""
    scene, random = Scene(seed=4, half=20e3, depth=6e3), np.random.default_rng(4)
    places = np.c_[random.uniform(-2e4, 2e4, (2, 200)), random.uniform(-1e3, 1e3, (2, 600))]
    stations = scene.at(*places, 0.0)
    stations[G] += random.normal(0, 0.01, len(stations))
    residuals = RemoveResult.of(None, known_field(None), stations, None, None).residuals
    fitted = fit_covariances(likelihood.PLAIN, residuals)
    sample, estimate = Sample.of(fitted.problem, (1,)), fitted.estimate
    fit = Fit.at(Hypothesis.first(sample, estimate.signal, estimate.noise, [], estimate.values))
    k = fit.hypothesis.banded.centres()
    longer = fit.freedom.by_band[: len(k)][k < 2 * np.pi / 20e3]
    assert len(longer) > 2 and longer.sum() < 2 * np.pi * (40 / 20) ** 2
