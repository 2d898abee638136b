"""Folds, ore bodies and quiet basins, against the fields of point masses."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from scipy.special import j0

import aerograv as ag
from aerograv.collocation.geology.filter_bank import FilterBank
from aerograv.collocation.geology.layer import SourceLayer
from aerograv.collocation.method import fit_covariances
from aerograv.collocation.model.band import cosine_ramp
from aerograv.collocation.model.system import covariance_of
from aerograv.pipeline.restore.solution import fitted_model
from scenes import G, Scene, cartesian, rms

STATIONARY = ag.Collocation(adaptive=False)
HALF, DEPTH = 30e3, 3e3


def masses(x, y, peaks, depth=DEPTH, **place):
    scene = Scene(half=HALF, **place)
    scene.centres = cartesian(*scene.plane.unproject(x, y), -depth * np.ones(len(x)))
    scene.strengths = peaks * depth**2
    return scene


def carpet(seed):
    x, y = np.reshape(np.meshgrid(*[np.arange(-36e3, 36.1e3, 2400.0)] * 2), (2, -1))
    return x, y, np.random.default_rng(seed).normal(size=len(x))


def folds(seed, azimuth=30.0, **place):
    """Rows of masses that change slowly along their strike."""
    along, across = np.meshgrid(np.arange(-45e3, 45.1e3, 2500.0), np.arange(-45e3, 45.1e3, 2500.0))
    random, turn = np.random.default_rng(seed), np.radians(azimuth)
    phase = random.uniform(0, 2 * np.pi, (len(across), 1))
    peaks = 4 * random.normal(size=phase.shape) * np.cos(along / 30e3 + phase)
    x, y = (
        along * np.sin(turn) + across * np.cos(turn),
        along * np.cos(turn) - across * np.sin(turn),
    )
    return masses(x.ravel(), y.ravel(), peaks.ravel(), **place)


def body(seed, peak=40.0):
    """One mass under a line, over a deep and quiet basement."""
    x, y, peaks = carpet(seed)
    depth = np.r_[np.full(len(x), 9e3), 2500.0]
    return masses(np.r_[x, 1000.0], np.r_[y, 2000.0], np.r_[0.6 * peaks, peak], depth)


def front(seed):
    """Rough in the east, and a tenth of that in the west."""
    x, y, peaks = carpet(seed)
    return masses(x, y, peaks * np.where(x > 0, 6.0, 0.6))


def flown(scene, seed=1, **options):
    return scene.flight(**{"height": 1500.0, "wobble": 30.0, "white": 0.5, "seed": seed} | options)


def errors(solution, truth):
    found = solution.predict(truth)
    return (found[G] - truth[G]).to_numpy(), found[f"{G}_std"].to_numpy()


@pytest.fixture(scope="module")
def folded():
    scene = folds(0)
    return scene, flown(scene), ag.downward_continue(flown(scene))


@pytest.mark.filterwarnings("ignore:with no `model`")
def test_folds_are_continued_better_in_every_quantity(folded):
    scene, flight, solution = folded
    truth, plain = scene.ground(size=25), ag.downward_continue(flight, method=STATIONARY)
    assert "strike" in solution.metadata["signal_varies_in"] and not solution.metadata["findings"]
    assert plain.metadata["signal_varies_in"] == []
    exact = {G: truth[G], "height_anomaly": scene.height_anomaly(truth), **scene.slopes(truth)}
    for name, values in exact.items():
        ours, theirs = (
            np.std(each.predict(truth, name)[name] - values) for each in (solution, plain)
        )
        # A height anomaly's error lies in the long wavelengths, which do not adapt.
        assert ours < (1.1 if name == "height_anomaly" else 0.95) * theirs, name


@pytest.mark.filterwarnings("ignore:with no `model`")
def test_the_adapted_field_is_harmonic(folded):
    """The vertical gradient is what Laplace's equation asks of the potential's curvature."""
    scene, _, solution = folded
    x, y = np.random.default_rng(0).uniform(-15e3, 15e3, (2, 40))
    step, name = 150.0, "height_anomaly"
    shifts = (0, 0), (step, 0), (-step, 0), (0, step), (0, -step)
    zeta = [solution.predict(scene.at(x + i, y + j, 300.0), name)[name] for i, j in shifts]
    curvature = 9.806e9 * (sum(zeta[1:]) - 4 * zeta[0]) / step**2
    gradient = solution.predict(scene.at(x, y, 300.0), "vertical_gradient")["vertical_gradient"]
    assert rms(curvature + gradient) < 0.02 * rms(gradient)


def test_uniform_sources_have_the_layers_share_of_the_covariance(folded):
    """A A' against the Bessel sum; and the filters of bands and directions lose nothing."""
    fitted = fit_covariances(ag.Collocation(), fitted_model(folded[2]).field.diagnostics.residuals)
    problem, estimate = fitted.problem, fitted.estimate
    covariance = covariance_of(problem, estimate, problem.centres.diagonal)
    layer = SourceLayer.under(problem, estimate, covariance)
    centres, sites, k = problem.centres, layer.equations.sites, covariance.wavenumber
    share = estimate.maps.shares(k).sum(axis=0) * (
        1 - cosine_ramp(k * layer.grid.cell, 0.75 * np.pi, np.pi)
    )
    # A difference, because the layer ends near the data and so lacks its longest wavelengths.
    weights, exact = np.zeros(len(centres)), 0.0
    for step, sign in enumerate((1.0, -1.0)):
        middle = np.arange(len(centres)) == np.hypot(centres.x, centres.y).argmin() + step
        weights[middle], own = sign, layer.equations[middle]
        for site, weight in zip(own.site, sign * own.weight, strict=True):
            apart = np.hypot(sites.x - own.sites.x[site], sites.y - own.sites.y[site])
            terms = j0(np.outer(apart, k)) * np.exp(-np.outer(sites.z + own.sites.z[site], k))
            exact += weight * layer.equations.observe(terms @ (share * covariance.weight))
    adjoint = layer.adjoint(weights)
    np.testing.assert_allclose(layer.observed(adjoint), exact, atol=0.01 * exact.max())
    components = FilterBank.of(layer.grid, estimate.maps)
    again = components.weighted(adjoint, np.ones((2, 8, *adjoint.shape)))
    np.testing.assert_allclose(again, adjoint, atol=0.01 * adjoint.max())


@pytest.mark.parametrize(("azimuth", "longitude", "latitude"), [(30, 10, 45), (150, 180, -70)])
def test_the_map_gives_the_strike_from_north(azimuth, longitude, latitude):
    scene = folds(1, azimuth, longitude=longitude, latitude=latitude)
    signal = ag.downward_continue(flown(scene)).signal_map()
    # Half a sector of the spectrum.
    assert float(signal["strike"].median()) == pytest.approx(azimuth, abs=11.25)
    assert float(signal["anisotropy"].median()) > 0.5


@pytest.mark.parametrize("seed", range(3))
def test_a_compact_body_is_kept_and_its_error_bars_widen(seed):
    scene = body(seed)
    solution, truth = ag.downward_continue(flown(scene, seed)), scene.at(1000.0, 2000.0, 0.0)
    assert not solution.metadata["flagged"] and not solution.metadata["findings"]
    [miss], [std] = errors(solution, truth)
    assert abs(miss) < min(3 * std, 0.3 * 40.0)
    assert std > 3 * np.median(errors(solution, scene.ground())[1])


@pytest.mark.parametrize(("seed", "azimuth"), [(5, 90), (6, 84)])
def test_folds_along_lines_without_ties_go_into_the_error_bars(seed, azimuth):
    scene = folds(seed, azimuth)
    error, std = errors(ag.downward_continue(flown(scene, seed, ties=0)), scene.ground(size=20))
    assert 0.5 < rms(std) / rms(error) < 2


def test_a_spike_beside_a_body_is_still_found():
    flight = flown(body(0))
    row = int(np.flatnonzero(flight["line"] == 8)[75])
    flight.loc[row : row + 1, G] += 8.0
    flagged = ag.downward_continue(flight).observations["flagged"].to_numpy()
    assert flagged[row : row + 2].all() and set(flight["line"][flagged]) == {8}


def test_error_bars_follow_a_front_and_so_does_the_resolution():
    scene = front(0)
    solution, truth = ag.downward_continue(flown(scene)), scene.ground(size=30)
    (error, std), x = (
        errors(solution, truth),
        scene.plane.project(truth.longitude, truth.latitude)[0],
    )
    for side in (x < -6e3, x > 6e3):
        assert 0.7 < rms(std[side]) / rms(error[side]) < 2
    signal = solution.signal_map()
    west, east = (signal.sel(longitude=each, method="nearest").median() for each in (9.8, 10.2))
    assert east["signal_strength"] > 3 * west["signal_strength"]
    assert 4e3 < east["resolved_wavelength"] < west["resolved_wavelength"] < 25e3


@pytest.mark.slow
def test_even_ground_loses_nothing():
    squares = np.zeros(2)
    for seed in range(3):
        scene = masses(*carpet(seed))
        for number, method in enumerate((ag.Collocation(), STATIONARY)):
            solution = ag.downward_continue(flown(scene, seed, white=0.2), method=method)
            squares[number] += np.sum(errors(solution, scene.ground())[0] ** 2)
    assert np.sqrt(squares[0] / squares[1]) < 1.02


@pytest.mark.slow
@pytest.mark.parametrize("way", ["tiles", "filter", "stations"])
def test_the_gain_holds(way):
    scene, options = folds(2), {}
    flight, truth = flown(scene, step=250.0), scene.ground(size=25)
    if way == "tiles":
        options = {"tiling": ag.Tiling(size=35e3)}
    if way == "filter":
        kernel = np.exp(-0.5 * (np.arange(-16, 17) * 2.5 / 6) ** 2)
        flight[G] = np.convolve(flight[G], kernel / kernel.sum(), "same")
        place = flight.groupby("line").cumcount()
        flight = flight[place.between(16, place.max() - 16)]
        options = {"filter": "gaussian:6"}
    if way == "stations":
        stations = scene.at(*np.random.default_rng(0).uniform(-HALF, HALF, (2, 300)), 0.0)
        flight, options = None, {"ground": stations}
    ours, theirs = (
        rms(errors(ag.downward_continue(flight, method=method, **options), truth)[0])
        for method in (ag.Collocation(), STATIONARY)
    )
    assert ours < 0.95 * theirs


@pytest.mark.slow
def test_the_command_maps_reports_and_saves_it(folded, tmp_path):
    scene, flight, solution = folded
    flight.to_csv(tmp_path / "lines.csv", index=False)
    job = "continue lines.csv --height 0 -o a.nc --signal-map m.nc --report a.html --save s.nc"
    command = [sys.executable, "-m", "aerograv", *job.split(), "--verbose"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "the covariance varies from place to place" in done.stdout, done.stderr
    assert "Strength and strike of the signal" in (tmp_path / "a.html").read_text("utf-8")
    saved, truth = ag.load_solution(tmp_path / "s.nc"), scene.ground()
    np.testing.assert_allclose(errors(saved, truth), errors(solution, truth), atol=0.01)
    written = xr.load_dataset(tmp_path / "m.nc")
    np.testing.assert_allclose(written["strike"], saved.signal_map()["strike"], atol=0.01)


def test_a_stationary_fit_has_no_map(flight):
    with pytest.raises(ag.InputError, match="no map of the signal"):
        ag.downward_continue(flight, method=STATIONARY).signal_map()
