import warnings

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.methods.registry import METHODS, describe_method, method_named
from aerograv.pipeline.continuation import solve
from aerograv.pipeline.remove.result import RemoveResult
from aerograv.reference.reference import known_field
from scenes import G, Scene, rms

# The share of the signal that may be missed. Plain least squares needs cells as wide as the height.
LIMITS = dict.fromkeys(METHODS, 0.06) | {
    "poisson-ls": 0.15,
    "semiparametric": 0.15,
    "tikhonov": 0.1,
    "spr": 0.1,
}


def geographic_grid(scene, white=0.0, height=3000.0):
    longitude, latitude = np.meshgrid(10 + np.arange(-24, 25) / 40, 45 + np.arange(-24, 25) / 60)
    heights = height + 0 * longitude if np.isscalar(height) else height(longitude, latitude)
    table = pd.DataFrame(
        {
            "line": np.repeat(np.arange(49), 49),
            "longitude": longitude.ravel(),
            "latitude": latitude.ravel(),
            "height": heights.ravel(),
        }
    )
    return table.assign(
        **{G: scene.gravity(table) + white * np.random.default_rng(0).normal(size=len(table))}
    )


@pytest.fixture(scope="module", params=["lines", "grid"])
def removed(request, scene):
    table = scene.flight(white=0.1) if request.param == "lines" else geographic_grid(scene, 0.003)
    return RemoveResult.of(table, known_field(ag.Reference()), None, None, None)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(no sigmas|too few crossovers|lack all wavelengths)")
@pytest.mark.parametrize("name", METHODS)
def test_recovers_point_masses_and_survives_saving(scene, removed, name, tmp_path):
    solution, truth = solve(removed, method_named(name)), scene.ground(np.linspace(0, 900, 169))
    predicted = solution.predict(truth)
    miss = predicted[G] - truth[G]
    assert rms(miss) < LIMITS[name] * truth[G].std()
    assert np.mean(abs(miss) < 2 * predicted[f"{G}_std"]) > 0.85
    assert solution.metadata["method"] == name
    solution.save(tmp_path / "a.nc")
    saved, some = ag.load_solution(tmp_path / "a.nc"), truth[::7]
    pd.testing.assert_frame_equal(saved.predict(truth), predicted)
    for quantity, expected in scene.slopes(some).items():
        predicted = saved.predict(some, quantity)
        miss = predicted[quantity] - expected
        # With no model, the masses beyond the survey leave a tilt that no method can know.
        assert np.std(miss) < 2.5 * LIMITS[name] * np.std(expected)
        assert np.mean(abs(miss) < 2 * predicted[f"{quantity}_std"]) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("centre", [(180.0, -30.0), (0.0, 90.0)])
def test_grids_and_networks_work_at_the_date_line_and_the_pole(centre):
    scene = Scene(*centre)
    removed, truth = (
        RemoveResult.of(scene.flight(white=0.1), known_field(ag.Reference()), None, None, None),
        scene.ground(),
    )
    for method in (
        ag.PoissonIteration(),
        ag.Tikhonov(),
        ag.Fourier(),
        ag.HarmonicAnalysis(),
        ag.RadialBasis(),
        ag.RadialBasis(network="fibonacci"),
    ):
        assert rms(solve(removed, method).predict(truth)[G] - truth[G]) < 0.1 * truth[G].std()


@pytest.mark.slow
def test_sha_absorbs_varying_flight_height(scene):
    table = geographic_grid(
        scene, height=lambda lon, lat: 3000 + 900 * np.sin(7 * lon) * np.cos(9 * lat)
    )
    solution, truth = (
        ag.downward_continue(table, method=ag.HarmonicAnalysis(max_degree=4000)),
        scene.ground(),
    )
    assert solution.metadata["iterations"] > 2 and solution.metadata["gridded_by"] == "the data"
    assert rms(solution.predict(truth)[G] - truth[G]) < 0.03 * truth[G].std()


def test_fft_continues_upward(scene):
    truth = scene.ground(7000.0)
    predicted = ag.downward_continue(geographic_grid(scene), method="fft").predict(truth)
    assert rms(predicted[G] - truth[G]) < 0.02 * truth[G].std()


@pytest.mark.parametrize(
    "method",
    [
        ag.Moritz(),
        ag.PoissonIteration(threshold=1e-3, max_iterations=100),
        ag.Tikhonov(alpha=0, cell=1800),
        ag.Fourier(alpha=0),
    ],
)
def test_noise_blow_up_is_reported_and_shows_in_the_error_bars(scene, method):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = ag.downward_continue(geographic_grid(scene, 1.0, 4500.0), method=method)
    truth = scene.ground()
    predicted = solution.predict(truth)
    assert (
        any("noise blow-up" in str(each.message) for each in caught)
        and solution.metadata["status"] == "unstable"
    )
    assert rms(predicted[f"{G}_std"]) == pytest.approx(rms(predicted[G] - truth[G]), rel=0.2)


def test_the_traditional_matrix_warns_and_diverges_on_coarse_cells(scene):
    method = ag.PoissonIteration(discretisation="traditional", cell=5000)
    with (
        pytest.warns(ag.AerogravWarning, match="row sums"),
        pytest.raises(ag.ConvergenceError, match="diverges"),
    ):
        ag.downward_continue(scene.flight(height=1000.0, wobble=0.0), method=method)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:noise blow-up")  # the L-curve smooths too little
def test_every_rule_regularises(scene):
    control, truth = ag.Survey(scene.ground(size=6)), scene.ground()
    removed = RemoveResult.of(
        geographic_grid(scene, 1.0), known_field(ag.Reference()), None, None, None
    )
    with pytest.warns(ag.AerogravWarning, match="not converged|blow-up"):
        hardly = solve(removed, ag.Tikhonov(alpha=1e-5))
    misses = {None: rms(hardly.predict(truth)[G] - truth[G])}
    for options in (
        {"rule": "gcv"},
        {"rule": "lcurve"},
        {"rule": "mse"},
        {"rule": "control", "control": control},
    ):
        solution = solve(removed, ag.Tikhonov(**options))
        misses[options["rule"]] = rms(solution.predict(truth)[G] - truth[G])
    assert solution.metadata["noise_std_mgal"] == pytest.approx(1.0, rel=0.2)
    assert misses["control"] < 1.05 * misses["mse"] < 0.12 * truth[G].std()
    assert max(misses["gcv"], misses["lcurve"]) < 0.2 * misses[None]


@pytest.mark.slow
def test_splines_return_the_systematic_errors(scene):
    flight = scene.flight(bias=3.0)
    solution, truth = ag.downward_continue(flight, method="spr"), scene.ground()
    biases = flight.groupby("line")["error"].transform("mean")
    # What neighbouring lines share could be signal, so only their differences are determined.
    miss = (solution.observations["systematic_error"] - biases).groupby(flight["line"]).mean()
    assert np.diff(miss[:21]).std() < 0.15 * biases.std()
    with pytest.warns(ag.AerogravWarning, match="blow-up"):
        plain = ag.downward_continue(flight, method=ag.Tikhonov(alpha=solution.metadata["alpha"]))
    assert rms(solution.predict(truth)[G] - truth[G]) < 0.5 * rms(
        plain.predict(truth)[G] - truth[G]
    )


def test_parameters_are_checked_and_read_back():
    assert describe_method(ag.Tikhonov(alpha=0, cap=2.0)) == ("poisson-ls", {"cap": 2.0})
    for name, settings in (
        ("tikhonov", {"alpha": -1}),
        ("moritz", {"order": 2.5}),
        ("lsc", {"depth": 5.0}),
        ("fft", {"beta": 1}),
        ("kriging", {}),
    ):
        with pytest.raises(ag.InputError):
            method_named(name, settings)
