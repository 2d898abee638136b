"""Error bars, covariances and draws, against one dense posterior that is written out here."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import linalg
from scipy.interpolate import CubicSpline
from scipy.special import jv

import aerograv as ag
from aerograv.collocation.errors.error_model import MAX_UNPATCHED_OBSERVATIONS
from aerograv.collocation.method import fit_covariances
from aerograv.data.base.quantities import PREDICTED
from aerograv.data.coordinates.points import Points
from aerograv.data.flight.filters import Filter
from aerograv.pipeline.remove.result import RemoveResult
from aerograv.pipeline.restore.solution import fitted_model
from aerograv.reference.ellipsoid import GRS80
from aerograv.reference.reference import known_field
from masses import FALCON, Masses
from scenes import G, Scene, rms

H = "height_anomaly"
WHITE, BIAS = 0.8, 1.5
pytestmark = pytest.mark.filterwarnings("ignore:.*wavelengths longer than the survey")

# The factor on a wave of gravity: its unit, its power of k, and its harmonics cos(m a) or sin(m a)
# of the direction a, which counts from the east.
GAMMA = float(GRS80.gravity(np.array([45.0]), np.zeros(1))[0])
WAVES = {
    G: (1, 0, {0: 1}),
    H: (1 / GAMMA, -1, {0: 1}),
    "gravity_east": (1, 0, {1: 1}),
    "deflection_north": (206264.8 / GAMMA, 0, {1: 1j}),
    "vertical_gradient": (1e4, 1, {0: 1}),
    "gradient_ed": (1e4, 1, {1: 1}),
    "gradient_ne": (1e4, 1, {2: 0.5j}),
    "gradient_nn": (1e4, 1, {0: 0.5, 2: -0.5}),
}


class Dense:
    """Every sample, with Forsberg's spectrum and the lines' biases in one matrix."""

    def __init__(self, scene, flight, covariance):
        self.scene, self.covariance, self.height = scene, covariance, flight["height"][0]
        self.places = self.in_plane(flight)
        line = flight["line"].to_numpy()
        signal = self.bessel(self.places, self.places, 2 * self.height, 0, 0)
        noise = WHITE**2 * np.eye(len(line)) + BIAS**2 * (line[:, None] == line)
        self.factor = linalg.cholesky(signal + noise, lower=True)

    def in_plane(self, table):
        x, y = self.scene.plane.project(*table[["longitude", "latitude"]].to_numpy().T)
        return x + 1j * y

    def bessel(self, one, other, heights, power, order):
        k, distances = self.covariance.wavenumber, np.linspace(0, 7e4, 2500)
        terms = self.covariance.weight * k**power * np.exp(-k * heights)
        table = CubicSpline(distances, jv(order, np.outer(distances, k)) @ terms)
        return table(np.abs(one[:, None] - other))

    def explained(self, targets, name):
        (unit, power, harmonics), places = WAVES[name], self.in_plane(targets)
        angle = np.angle(self.places[:, None] - places)
        cross = sum(
            (-1) ** (m // 2)
            * np.real(np.conj(size) * np.exp(1j * m * angle))
            * self.bessel(self.places, places, self.height, power, m)
            for m, size in harmonics.items()
        )
        return linalg.solve_triangular(self.factor, unit * cross, lower=True)

    def std(self, targets, name):
        (unit, power, harmonics), own = WAVES[name], self.covariance
        k, weight = np.r_[own.wavenumber, own.tail_wavenumber], np.r_[own.weight, own.tail_weight]
        share = sum(abs(size) ** 2 / (1 + (m > 0)) for m, size in harmonics.items())
        prior = unit**2 * share * weight @ k ** (2.0 * power)
        return np.sqrt(prior - np.sum(self.explained(targets, name) ** 2, axis=0))

    def between(self, targets, name):
        (unit, power, _), places = WAVES[name], self.in_plane(targets)
        explained = self.explained(targets, name)
        return unit**2 * self.bessel(places, places, 0, 2 * power, 0) - explained.T @ explained


@pytest.fixture(scope="module", params=[900.0, pytest.param(3000.0, marks=pytest.mark.slow)])
def known(request):
    """Surveys of which nothing is estimated. Both are too large for one dense solve, and the
    higher has samples so close together that they are averaged."""
    height = request.param
    scene = Scene(half=22e3, depth=3e3)
    flight = scene.flight(1000.0, 500.0, height, white=WHITE, bias=BIAS, wobble=0.0)
    spectrum = {"covariance": "forsberg", "variance": 150.0, "depth": height, "thickness": 8e3}
    quiet = {f"{term}_std": 0.0 for term in ("correlated", "smooth", "slow", "periodic", "drift")}
    plain = dict.fromkeys(("robust", "adaptive", "local_scale", "offsets"), False)
    method = ag.Collocation(
        **spectrum, **quiet, **plain, white_std=WHITE, bias_std=BIAS, base_height=0.0
    )
    solution = ag.downward_continue(flight, method=method)
    model = fitted_model(solution).field.error_model
    assert len(model.equations) > MAX_UNPATCHED_OBSERVATIONS
    targets = scene.at(*np.random.default_rng(0).uniform(-20e3, 20e3, (2, 60)), 0.0)
    return solution, Dense(scene, flight, model.covariance), targets


def assert_within_5_percent(ratio):
    """But for the rim. The fit leaves out the last part of a mean on each tie line, and so knows
    the outermost lines' biases less well than the solution does. That only widens error bars."""
    assert ratio.min() > 0.95 and np.quantile(ratio, 0.8) < 1.05 and ratio.max() < 1.3


@pytest.mark.parametrize("name", WAVES)
def test_error_bars_are_those_of_a_dense_posterior(known, name):
    solution, dense, targets = known
    stated = solution.predict(targets, name)[f"{name}_std"]
    assert_within_5_percent(stated / dense.std(targets, name))


@pytest.mark.parametrize("metres", [1e3, 5e3, 20e3])
def test_so_are_those_of_differences(known, metres):
    solution, dense, targets = known
    first = dense.in_plane(targets)
    second = first - metres * first / abs(first)
    both = pd.concat([targets, dense.scene.at(second.real, second.imag, 0.0)])
    exact, (i, j) = dense.between(both, H), np.arange(len(both)).reshape(2, -1)
    points = Points.of(both["longitude"], both["latitude"], 0.0)
    stated = fitted_model(solution).field.errors(points, H).difference_variance()
    ratio = np.sqrt(stated / (exact[i, i] + exact[j, j] - 2 * exact[i, j]))
    assert_within_5_percent(ratio)


@pytest.mark.parametrize("name", [G, H])
def test_the_covariance_and_the_draws_give_the_error_of_an_areas_mean(known, name):
    solution, dense, _ = known
    axis = np.linspace(-8e3, 8e3, 24)
    area = dense.scene.at(*np.meshgrid(axis, axis), 0.0)
    exact = np.sqrt(dense.between(area, name).mean())
    covariance = solution.covariance(area, name)
    assert np.sqrt(covariance.mean()) == pytest.approx(exact, rel=0.05)
    assert linalg.eigvalsh(covariance)[0] > -1e-7 * covariance.max()
    # Four standard deviations of a spread from 200 draws.
    means = solution.realisations(area, name, count=200).mean(axis=1)
    assert means.std() == pytest.approx(exact, rel=0.2)


@pytest.fixture(scope="module")
def on_land(land, sample, tmp_path_factory):
    """With a terrain, a filter, stations and a geology that varies; and saved."""
    flown, path = ag.read_survey(sample / "block.txt"), tmp_path_factory.mktemp("saved") / "a.nc"
    ag.downward_continue(flown, land.reference, ground=land.stations, filter="gaussian:20").save(
        path
    )
    return path, ag.load_solution(path), land.truth[:: len(land.truth) // 40]


@pytest.mark.parametrize("name", PREDICTED)
@pytest.mark.filterwarnings("ignore:the DEM")
def test_draws_and_the_covariance_agree_with_the_error_bars(on_land, name):
    _, solution, targets = on_land
    predicted = solution.predict(targets, name)
    value, std = predicted[name].to_numpy(), predicted[f"{name}_std"].to_numpy()
    covariance = solution.covariance(targets, name)
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), std, rtol=0.1)
    # Whitened by the covariance, 20 draws at 40 points are 800 unit normals.
    draws = solution.realisations(targets, name, count=20, seed=3)
    white = linalg.solve_triangular(
        linalg.cholesky(covariance, lower=True), (draws - value).T, lower=True
    )
    assert rms(white) == pytest.approx(1, abs=4 / np.sqrt(2 * white.size))
    assert abs(white.mean()) < 4 / np.sqrt(white.size)


def test_a_draw_is_one_field_on_any_threads_and_at_any_points(on_land):
    _, solution, targets = on_land
    draws = []
    for threads in (1, 3):
        with ag.execution(threads=threads):
            draws.append(
                pickle.loads(pickle.dumps(solution)).realisations(targets, count=5, seed=7)
            )
    np.testing.assert_array_equal(*draws)
    spread = draws[0].std(axis=0).mean()
    some = solution.realisations(targets[::3], count=2, seed=7, placement="ground")
    every = solution.realisations(targets, count=5, seed=7, placement="ground")
    np.testing.assert_allclose(some, every[:2, ::3], atol=1e-3 * spread)
    assert rms(solution.realisations(targets, count=5, seed=8) - draws[0]) > spread


def test_draws_below_the_base_and_beyond_the_data(scene, solution):
    base = solution.metadata["base_height_m"]
    targets = pd.concat(
        [scene.ground(base - depth, 3) for depth in (400.0, 1500.0)] + [scene.at(9e5, 0.0, 0.0)]
    )
    with pytest.warns(ag.AerogravWarning, match="far from the data"):
        std = solution.predict(targets)[f"{G}_std"]
        of_covariance = np.sqrt(np.diag(solution.covariance(targets)))
        spread = solution.realisations(targets, count=200).std(axis=0)
    np.testing.assert_allclose(of_covariance, std, rtol=0.1)
    np.testing.assert_allclose(spread, std, rtol=0.25)


@pytest.mark.slow
def test_other_methods_and_tiles_draw_too(scene, flight):
    targets = scene.ground(size=7)
    for options in ({"method": "fft"}, {"tiling": ag.Tiling(size=45e3)}):
        solution = ag.downward_continue(flight, **options)
        std = solution.predict(targets)[f"{G}_std"]
        np.testing.assert_allclose(np.sqrt(np.diag(solution.covariance(targets))), std, rtol=0.1)
        spread = solution.realisations(targets, count=200).std(axis=0)
        assert np.median(spread / std) == pytest.approx(1, abs=0.1)


def test_a_variance_that_few_values_tell_is_expected_to_be_larger(scene):
    """The logarithm of a variance from n values has the variance 2 / n, and so its mean lies 1 / n
    above its mode."""
    for step in (500.0, 2000.0):
        flight = scene.flight(spacing=8e3, step=step, white=2.0)
        removed = RemoveResult.of(ag.Survey(flight), known_field(None), None, None, "none")
        fitted = fit_covariances(ag.Collocation(noise="white"), removed.residuals)
        estimate = fitted.estimate
        rise = (estimate.expected().noise_values - estimate.noise_values)[
            estimate.noise.keys.index((0, "white", "std"))
        ]
        assert 1 / len(flight) < rise < 2 / (len(fitted.problem.averaged) - fitted.withheld.freedom)


def test_an_estimated_filter_widens_the_error_bars(scene):
    flight = scene.flight(white=1.0)
    lines = flight[[G]].to_numpy(), flight["line"].to_numpy(), flight["time"].to_numpy()
    flight[G] = Filter.parse("gaussian:25").applied(*lines)[:, 0]
    solution, targets = ag.downward_continue(flight), scene.ground()
    [found] = (each for each in solution.metadata["findings"] if each["kind"] == "filter")
    field = fitted_model(solution).field
    effects, stated = field.error_model.effects, solution.predict(targets)[f"{G}_std"]
    others = np.outer(*[np.arange(len(effects.covariance)) < len(effects.covariance) - 1] * 2)
    certain = replace(
        field.error_model, effects=replace(effects, covariance=effects.covariance * others)
    )
    field.error_model = certain.with_neighbours(certain.neighbours)
    added = np.sqrt(np.mean(stated**2 - solution.predict(targets)[f"{G}_std"] ** 2))
    one, other = (
        ag.downward_continue(
            flight, filter=f"gaussian:{found['value'] + sign * found['std']}"
        ).predict(targets)[G]
        for sign in (-1, 1)
    )
    assert added == pytest.approx(rms(one - other) / 2, rel=0.5)


def test_what_cannot_be_drawn_is_refused(scene, solution):
    many = {"longitude": np.full(2_000_000, 10.0), "latitude": 45.0, "height": 0.0}
    with pytest.raises(ag.InputError, match=r"2,000,000 points has a size of 29,802.3 GiB.*draws"):
        solution.covariance(pd.DataFrame(many))
    for options in ({"count": 0}, {"count": 2.5}, {"seed": -1}, {"seed": None}):
        with pytest.raises(ag.InputError, match="must be a whole number"):
            solution.realisations(scene.ground(), **options)
    with pytest.raises(ag.InputError, match="of memory"):
        solution.realisations(scene.ground(), count=10**12)


def test_the_command_draws_at_points_and_on_a_grid(cli, on_land, tmp_path):
    saved, solution, targets = on_land
    targets.to_csv(tmp_path / "at.csv", index=False)
    options = ("draw", saved, "--count", 3, "--seed", 5)
    assert cli(*options, "--at", tmp_path / "at.csv", "-o", tmp_path / "a.csv").status == 0
    names = [f"{G}_draw_{number}" for number in (1, 2, 3)]
    expected = solution.realisations(targets, count=3, seed=5)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv")[names].T, expected, atol=1e-4)
    assert cli(*options, "--spacing", "5m", "--quantity", H, "-o", tmp_path / "a.nc").status == 0
    grid = xr.load_dataset(tmp_path / "a.nc")
    assert grid[f"{H}_draw_3"].attrs["units"] == "m" and grid.attrs["seed"] == 5
    assert 0 < float((grid[f"{H}_draw_3"] - grid[H]).std()) < 0.2
    refused = cli(*options, "-o", tmp_path / "a.gri")
    assert refused.status == 2 and "holds one grid only" in refused.err


@pytest.mark.slow
def test_the_map_of_error_bars_is_smooth_among_gradients_and_stations():
    masses = Masses(30)
    flight, stations = masses.flight(FALCON, 3, lines=31), masses.stations([G], 8, 0.02)
    solution = ag.downward_continue(flight, method=ag.Collocation(adaptive=False), ground=stations)
    model = fitted_model(solution).field.error_model
    assert len(model.equations) > MAX_UNPATCHED_OBSERVATIONS
    axis = np.arange(-1200.0, 1200, 10)
    targets = masses.at(*np.reshape(np.meshgrid(axis, axis[::8]), (2, -1)), 0.0)
    stated = solution.predict(targets)[f"{G}_std"].to_numpy()
    points = Points.of(targets["longitude"], targets["latitude"], 0.0)
    field = fitted_model(solution).field
    field.error_model = model.with_neighbours(len(model.equations))
    ratio = np.log(stated / field.std(points, G)).reshape(-1, len(axis))
    # What the eye takes for the edge of a block is a percent from one pixel to the next.
    assert abs(ratio).max() < 0.05 and abs(np.diff(ratio)).max() < 0.005
