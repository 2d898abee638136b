"""Each method against a small, literal, dense version of its equations."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy.interpolate import make_smoothing_spline
from scipy.special import factorial, lpmv

import aerograv as ag
from aerograv.data.coordinates.geometry import LocalPlane, unit_vectors
from aerograv.data.coordinates.points import Points
from aerograv.data.grids.nodes import GridNodes
from aerograv.methods.grids.grid_spectrum import GridSpectrum
from aerograv.methods.grids.poisson import Poisson, PoissonToPoints
from aerograv.methods.grids.sphere import SphereGrid
from aerograv.methods.grids.stokes import PotentialKernel
from aerograv.methods.guide.flight_grid import FlightGrid
from aerograv.methods.guide.guide import Guide
from aerograv.methods.harmonic_analysis import analyse
from aerograv.methods.least_squares import MatrixFreeOperator
from aerograv.methods.moritz import moritz_terms
from aerograv.methods.networks import network
from aerograv.methods.regularisation import NormalEquations, solve_regularised
from aerograv.methods.splines import LineSplines
from aerograv.pipeline.remove.result import RemoveResult
from aerograv.reference.model import packed_index
from aerograv.reference.reference import known_field
from scenes import G, rms

CAP, HEIGHT = 0.21, 4000.0


def grid_over(region, spacing):
    nodes = GridNodes.covering(region, spacing)
    return SphereGrid.on_nodes(nodes, LocalPlane.around(*nodes.flat()), 0.0)


def lattice(grid):
    longitude, latitude = grid.axes.flat()
    return unit_vectors(longitude, np.degrees(grid.on_sphere(latitude))), grid.areas(latitude)


@pytest.fixture(scope="module")
def small():
    """A grid, with chords to the nodes of a wider one that holds every node's whole cap."""
    grid = grid_over("10/10.55/45/45.4", "3m")
    wide = grid.padded(8, 8)
    own = np.pad(np.ones(grid.shape, dtype=bool), 8).ravel()
    directions, area = lattice(wide)
    chord = np.linalg.norm(directions[own][:, None] - directions, axis=2)
    values = np.random.default_rng(0).normal(size=grid.shape)
    within = chord <= 2 * np.sin(np.radians(CAP) / 2)
    flight = FlightGrid(grid, values, np.full(grid.shape, HEIGHT), 0.0, True, (slice(None),) * 2)
    return SimpleNamespace(
        grid=grid, own=own, chord=chord, area=area, within=within, values=values, flight=flight
    )


def poisson_matrix(small, improved):
    """Liu et al. 2018, eq. 4, 7 and 8. Returns the matrix, and its sums over the sphere."""
    big_r = small.grid.radius
    r = big_r + HEIGHT
    slant = np.sqrt(HEIGHT**2 + r * big_r * small.chord**2)
    matrix = big_r**2 * (r**2 - big_r**2) / (4 * np.pi * r) * small.area / slant**3 * small.within
    at_cap = np.sqrt(r**2 + big_r**2 - 2 * r * big_r * np.cos(np.radians(CAP)))
    cap_integral = big_r * (r + big_r) / (2 * r**2) * (1 - HEIGHT / at_cap)
    if improved:
        matrix[small.chord == 0] += cap_integral - matrix.sum(axis=1)
    return matrix[:, small.own], matrix.sum(axis=1) + (big_r / r) ** 2 - cap_integral


@pytest.mark.parametrize("improved", [True, False])
def test_poisson_matrix(small, improved):
    matrix, poisson = poisson_matrix(small, improved)[0], Poisson(small.grid, HEIGHT, CAP, improved)
    to_points = PoissonToPoints(small.grid, small.grid.nodes(HEIGHT), CAP, improved)
    x = small.values.ravel()
    for result, expected in (
        (poisson(small.values), matrix @ x),
        (to_points(small.values), matrix @ x),
        (to_points.transposed(x), x @ matrix),
    ):
        np.testing.assert_allclose(result.ravel(), expected, atol=1e-8)


def test_the_traditional_row_sum_of_lius_area():
    sums = Poisson(grid_over("110/111/34/35", "5m"), 1924.0, 1.0, improved=False).row_sums
    assert sums.mean() == pytest.approx(3.3, abs=0.1)


@pytest.mark.parametrize(("scheme", "improved"), [("huang", True), ("liu", True), ("liu", False)])
def test_iterations(small, scheme, improved):
    (matrix, sums), observed = poisson_matrix(small, improved), small.values.ravel()
    expected, ratio = observed, 1 + HEIGHT / small.grid.radius
    for _ in range(4):
        if scheme == "huang":
            expected = (np.eye(len(matrix)) - matrix) @ expected + observed
        else:
            expected = ratio * (observed - (matrix @ expected - sums * ratio * expected))
    method = ag.PoissonIteration(scheme=scheme, max_iterations=4)
    with pytest.warns(ag.AerogravWarning, match="stopped after 4"):
        values, *_ = method._iterate(
            Poisson(small.grid, HEIGHT, CAP, improved), CAP, small.flight, 1e-9
        )
    np.testing.assert_allclose(values.ravel(), expected, atol=1e-6)


def test_moritz_recursion(small):
    """Li et al. 2022, eq. 46 to 49, with L_r = L^r / r! and the last term -2 G / R."""
    radius = small.grid.radius + HEIGHT / 2
    others = (
        radius**2
        / (2 * np.pi)
        * small.area
        * small.within
        / np.where(small.chord > 0, radius * small.chord, np.inf) ** 3
    )
    psi = np.geomspace(np.radians(CAP), np.pi, 200_000)
    beyond = np.trapezoid(np.sin(psi) / (2 * np.sin(psi / 2)) ** 3, psi) / radius
    operator = others[:, small.own] - np.diag(others.sum(axis=1) + beyond + 2 / radius)
    terms = [small.values.ravel()]
    for n in range(1, 6):
        powers = (
            np.linalg.matrix_power(HEIGHT * operator, r) / math.factorial(r) @ terms[n - r]
            for r in range(1, n + 1)
        )
        terms.append(-sum(powers))
    np.testing.assert_allclose(
        np.reshape(moritz_terms(small.grid, small.values, HEIGHT, CAP, 5), (6, -1)),
        terms,
        atol=1e-6,
    )


def test_harmonic_analysis_is_the_quadrature(small):
    series = analyse(small.flight, small.values, 40, 5)[1]
    longitude, latitude = small.grid.axes.flat()
    for n, m in ((0, 0), (17, 0), (33, 12), (40, 40)):
        p = (
            (-1) ** m
            * np.sqrt((2 - (m == 0)) * (2 * n + 1) * factorial(n - m) / factorial(n + m))
            * lpmv(m, n, np.sin(small.grid.on_sphere(latitude)))
        )
        expected = np.sum(
            small.values.ravel()
            * p
            * np.exp(1j * m * np.radians(longitude))
            * small.grid.areas(latitude)
        ) / (4 * np.pi)
        i = packed_index(40, n, m)
        assert series.cosine[i] + 1j * series.sine[i] == pytest.approx(expected, rel=1e-9)


def test_fourier_filter_is_the_discrete_transform():
    grid = grid_over("0/0.09/-0.035/0.035", 0.01)
    values, (rows, columns) = np.random.default_rng(0).normal(size=grid.shape), grid.shape
    ky, kx = (
        2 * np.pi * (np.arange(n) - n // 2) / (n * step)
        for n, step in ((rows, 1105.74), (columns, 1113.195))
    )
    waves = np.kron(
        np.exp(1j * np.outer(1105.74 * np.arange(rows), ky)),
        np.exp(1j * np.outer(1113.195 * np.arange(columns), kx)),
    )
    expected = waves @ (
        np.exp(500 * np.hypot(ky[:, None], kx)).ravel() * np.linalg.solve(waves, values.ravel())
    )
    np.testing.assert_allclose(
        GridSpectrum(grid, values, 0).filtered(lambda k: np.exp(500 * k)).ravel(),
        expected.real,
        atol=1e-3,
    )


@pytest.mark.parametrize("unknowns", [80, 700])
def test_tikhonov_its_errors_and_its_rules(unknowns):
    """Liu et al. 2018, eq. 10 to 14, by one decomposition and by Lanczos."""
    random = np.random.default_rng(0)
    matrix = np.exp(
        -0.5 * (np.linspace(0, unknowns, 3 * unknowns)[:, None] - np.arange(unknowns)) ** 2 / 2
    )
    data = matrix @ random.normal(size=unknowns) + 0.3 * random.normal(size=len(matrix))
    operator, normal = MatrixFreeOperator(matrix.__matmul__, matrix.T.__matmul__), matrix.T @ matrix
    solved, inverse = (
        solve_regularised(operator, data, 0.1, "gcv"),
        np.linalg.inv(normal + 0.1 * np.eye(unknowns)),
    )
    x = inverse @ matrix.T @ data
    np.testing.assert_allclose(solved.x, x, atol=5e-3)
    assert solved.sums.covariance_trace(0.1) == pytest.approx(
        np.trace(inverse @ normal @ inverse), rel=0.15
    )
    assert solved.sums.squared_bias(0.1, 0.1) == pytest.approx(
        np.sum((0.1 * inverse @ x) ** 2), rel=0.01
    )

    left, singular, _ = np.linalg.svd(matrix, full_matrices=False)

    def gcv(alpha):
        kept = singular**2 / (singular**2 + alpha)
        return np.sum((data - left @ (kept * (data @ left))) ** 2) / (len(data) - kept.sum()) ** 2

    assert gcv(solve_regularised(operator, data, None, "gcv").alpha) < 1.002 * min(
        map(gcv, np.geomspace(1e-4, 10, 100))
    )


def test_gcv_with_splines_is_that_of_the_hat_matrix():
    """Zhao et al. 2017, eq. 17 and 19, with H = M + W B (B'WB + alpha I)^-1 B'W and W = I - M."""
    random, size = np.random.default_rng(0), 900
    time = np.arange(float(size))
    matrix = np.exp(-0.5 * (time[:, None] / 3 - np.arange(size // 3)) ** 2)
    data = matrix @ random.normal(size=size // 3) + 0.3 * random.normal(size=size)
    remainder = LineSplines(np.arange(size) // 100, time, np.ones(size)).remainder(3.0, 0.1)
    operator = MatrixFreeOperator(matrix.__matmul__, matrix.T.__matmul__)
    equations = NormalEquations(operator, data, remainder)
    equations.data_run.extend(80)
    equations.noise_run.extend(80)
    weight = np.array([remainder(unit) for unit in np.eye(size)])
    normal = matrix.T @ weight @ matrix + 0.01 * np.eye(size // 3)
    rest = weight - weight @ matrix @ np.linalg.solve(normal, matrix.T @ weight)
    sums, squared_misfit = equations.lanczos_sums(), np.sum((rest @ data) ** 2)
    assert sums.squared_misfit(0.01) == pytest.approx(squared_misfit, rel=1e-6)
    assert sums.gcv(0.01) == pytest.approx(squared_misfit / np.trace(rest) ** 2, rel=0.15)


def test_the_splines_are_natural_cubic_smoothing_splines():
    random = np.random.default_rng(0)
    line, time = np.repeat([0, 1, 2], [30, 1, 20]), np.cumsum(random.uniform(1, 3, 51))
    values, root = random.normal(size=51), random.uniform(0.5, 2, 51)
    smooth = values - LineSplines(line, time, root).remainder(40.0, 0.0)(root * values) / root
    for rows in (slice(0, 30), slice(31, 51)):
        expected = make_smoothing_spline(time[rows], values[rows], root[rows] ** 2, 40.0)(
            time[rows]
        )
        np.testing.assert_allclose(smooth[rows], expected, atol=1e-9)
    assert smooth[30] == pytest.approx(0)


@pytest.fixture(scope="module")
def sparse_survey(scene):
    return RemoveResult.of(
        scene.flight(spacing=8e3, step=2500.0, ties=2, bias=1.0, wobble=0.0),
        known_field(ag.Reference()),
        None,
        None,
        None,
    )


@pytest.mark.filterwarnings("ignore:noise blow-up")
def test_least_squares_and_the_semiparametric_model(sparse_survey):
    """Zhao et al. 2017, eq. 15, 16 and 18, with the ridge solved jointly."""
    residuals = sparse_survey.residuals
    for method in (
        ag.Tikhonov(alpha=0),
        ag.Tikhonov(alpha=0.01, cell=9e3),
        ag.Semiparametric(alpha=0.01, cell=9e3, smoothing_seconds=500, shrinkage=0),
    ):
        equations = method._equations(Guide(residuals, None))
        operator, size = equations.operator(), int(equations.unknown.sum())
        matrix, smoother = (
            np.array([operator(unit) for unit in np.eye(size)]).T,
            np.zeros((len(residuals),) * 2),
        )
        if isinstance(method, ag.Semiparametric):
            time = residuals.time[residuals.line == 0]
            one = [
                make_smoothing_spline(time, unit, lam=(500 / (2 * np.pi)) ** 4 / 25)(time)
                for unit in np.eye(len(time))
            ]
            smoother = np.kron(np.eye(residuals.line.max() + 1), one)
        weighted = matrix.T @ (np.eye(len(matrix)) - smoother)
        x = np.linalg.solve(
            weighted @ matrix + method.alpha * np.eye(size), weighted @ residuals.values
        )
        field = method.fit(residuals)
        np.testing.assert_allclose(field.values[equations.unknown], x, atol=5e-3)
    np.testing.assert_allclose(
        field.diagnostics.systematic_error, smoother @ (residuals.values - matrix @ x), atol=5e-3
    )


@pytest.mark.parametrize("kernel", ["shannon", "blackman", "poisson"])
def test_radial_basis_functions_are_the_legendre_sums(scene, sparse_survey, kernel):
    """Li et al. 2022, eq. 32 and 34, on the sphere."""
    method = ag.RadialBasis(
        kernel=kernel, min_degree=0, max_degree=2500, spacing=9e3, depth=36e3, alpha=0.01
    )
    residuals, truth = sparse_survey.residuals, scene.ground(size=5)
    field = method.fit(residuals)
    frame, n = field.kernel.frame, np.arange(4500.0)
    turn, depth = 2 * np.pi * np.clip(n / 2500, 0.5, 1), n * 36e3 / frame.radius
    shapes = {
        "shannon": np.cos(np.pi / 2 * np.clip((n - 2470) / 60, 0, 1)) ** 2,
        "blackman": (0.42 - 0.5 * np.cos(turn) + 0.08 * np.cos(2 * turn)) ** 2,
        "poisson": (depth / 3) ** 3 * np.exp(3 - depth),
    }

    def design(points):
        sites = frame.sites(points)
        psi = (
            np.hypot(sites.x[:, None] - field.centres.x, sites.y[:, None] - field.centres.y)
            / frame.radius
        )
        terms = shapes[kernel] * (2 * n + 1) * (1 + points.height[0] / frame.radius) ** -(n + 2)
        angles = np.linspace(0, psi.max(), 3000)
        return (
            np.interp(psi, angles, legendre.legval(np.cos(angles), terms))
            * 9e3**2
            / (4 * np.pi * frame.radius**2)
        )

    matrix, ground = design(residuals.points), Points.of(truth["longitude"], truth["latitude"], 0.0)
    x = np.linalg.solve(
        matrix.T @ matrix + 0.01 * np.eye(matrix.shape[1]), matrix.T @ residuals.values
    )
    assert rms(field.mean(ground, G) - design(ground) @ x) < 0.002 * truth[G].std()


@pytest.mark.parametrize("kind", ["reuter", "fibonacci"])
def test_networks_are_even(kind):
    directions = unit_vectors(*network(kind, 5e5, -90, 90, 0, 180))
    gaps = np.linalg.norm(directions[:, None] - directions, axis=2) + 9 * np.eye(len(directions))
    assert len(directions) == pytest.approx(4 * np.pi * (6371 / 500) ** 2, rel=0.02)
    assert gaps.min(axis=1) * 6371 == pytest.approx(np.full(len(gaps), 500), rel=0.15)


@pytest.mark.parametrize("hotine", [False, True])
@pytest.mark.parametrize("corners", [(100, 300, 2500, 3000), (100, 300)])
def test_stokes_and_hotine_divide_one_harmonic_by_its_degree(hotine, corners):
    grid = grid_over("-2.2/2.2/37.8/42.2", "2m")
    directions, _ = lattice(grid)
    gravity = legendre.Legendre.basis(900)(directions @ directions[len(directions) // 2]).reshape(
        grid.shape
    )
    potential = PotentialKernel(hotine, corners, 1.6).potential(grid, gravity)
    inner = (slice(58, 75),) * 2
    # The cap cuts off a little of the kernel: its share by quadrature of the plain series.
    n = np.arange(3001.0)
    rise = (1 - np.cos(np.pi * np.interp(n, (100, 300, 2500, 3000), (0, 1, 1, 0)))) / 2
    cosines, weights = legendre.leggauss(300)
    half = (1 - np.cos(np.radians(1.6))) / 2
    cosines = 1 - half * (1 + cosines)
    kernel = legendre.legval(cosines, rise * (2 * n + 1) / np.maximum(n + 2 * hotine - 1, 1))
    factor = half / 2 * weights @ (kernel * legendre.Legendre.basis(900)(cosines))
    assert factor == pytest.approx(1 / 900, rel=0.03)
    np.testing.assert_allclose(
        potential[inner] * 1e5 / (factor * grid.radius), gravity[inner], atol=0.003
    )


def test_error_effects(small):
    inverse, errors = np.linalg.inv(poisson_matrix(small, True)[0]), small.values
    table = ag.error_effects(
        "10/10.55/45/45.4", "3m", [2000, HEIGHT], noise_std=2.0, systematic_error=errors, cap=CAP
    )
    expected = [
        2 * np.sqrt(np.trace(inverse @ inverse.T) / errors.size),
        rms(inverse @ errors.ravel()),
    ]
    assert table[["ree", "see"]].iloc[1].tolist() == pytest.approx(expected, rel=1e-6)
    assert table["ree"].is_monotonic_increasing
