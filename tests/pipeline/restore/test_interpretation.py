"""The interpreter's maps, against closed forms and against draws of the field."""

import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.data.base.separation import Separation
from aerograv.pipeline.restore.products import check_method, checked_quantity
from aerograv.pipeline.restore.request import check_request
from masses import Masses, of_masses
from scenes import G, random_model, rms
from true_maps import COORDINATES, Hills, true_maps

FIXTURES = Path(__file__).parents[2] / "fixtures"
NOT_LINEAR = ["horizontal_gradient", "tilt", "analytic_signal"]
LINEAR = ["second_vertical_derivative", "regional_4km", "residual_4km"]


def assert_within_error_bars(result, truth, suffix=""):
    """Over 20 seeds, the errors over their bars had an RMS of 0.56 to 1.26, at least 88 % lay
    within two, and no map missed by more than 0.52 of its own spread."""
    for name, true in truth.items():
        error = result[name + suffix] - true
        ratio = error / result[f"{name}{suffix}_std"]
        assert 0.45 < rms(ratio) < 1.4, name
        assert np.mean(np.abs(ratio) < 2) > 0.85, name
        assert rms(error) < 0.6 * true.std(), name


@pytest.fixture(scope="module")
def masses():
    return Hills()


@pytest.fixture(scope="module")
def lines(masses):
    return masses.flight([G], 0.05, lines=13, samples=36)


@pytest.fixture(scope="module")
def fit(lines):
    return ag.downward_continue(lines)


def test_a_column_named_like_a_map_remains_the_users(fit, masses):
    assert "tilt" in fit.predict(masses.points(count=2).assign(tilt=[1, 2]))


def test_the_maps_of_point_masses(masses, fit):
    points = masses.points()
    result = fit.predict(points, NOT_LINEAR + LINEAR)
    assert_within_error_bars(result, true_maps(masses.buried, points, 4))
    whole = fit.predict(points)[G]
    assert np.allclose(result["regional_4km"] + result["residual_4km"], whole)
    assert result.equals(fit.predict(points, NOT_LINEAR + LINEAR))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the DEM")
def test_the_maps_over_hills_with_and_without_their_correction():
    hills = Hills(1)
    solution, points = hills.solution(), hills.points()
    options = {"correction_density": 2670, "placement": "free"}
    result = solution.predict(points, NOT_LINEAR + LINEAR, **options)
    assert_within_error_bars(result, true_maps(hills.whole, points, 4))
    assert_within_error_bars(result, true_maps(hills.buried, points, 4), "_corrected_2670")
    with pytest.warns(ag.AerogravWarning, match="resolve no wavelength of 300 m"):
        solution.grid("119.99/120.01/-0.01/0.01", 0.01, "terrain", quantity="residual:300m")
    with pytest.warns(ag.AerogravWarning, match="below the ground"):
        solution.grid("119.99/120.01/-0.01/0.01", 0.01, 0, quantity="residual:4km")


@pytest.mark.parametrize("quantity", ["tilt", *LINEAR])
def test_draws_have_the_spread_of_the_error_bars(masses, fit, quantity):
    """Also beyond the edge of the survey, where the gradient's components are correlated."""
    points = masses.at(np.linspace(1000, 1700, 8), np.linspace(0, 900, 8), 200.0)[COORDINATES]
    result, count = fit.predict(points, quantity), 200
    squares = (fit.realisations(points, quantity, count=count) - result[quantity].to_numpy()) ** 2
    misfit = squares.mean(axis=0) - result[f"{quantity}_std"] ** 2
    assert (np.abs(misfit) < 4.5 * squares.std(axis=0) / np.sqrt(count)).all()


def test_a_draw_of_the_gradient_belongs_to_one_field(masses, fit):
    """The slopes of a draw of gravity are the draw of the horizontal gradient."""
    step, x, y = 0.5, np.linspace(-900, 900, 5), np.linspace(-700, 800, 5)
    shifts = [(0, 0), (step, 0), (-step, 0), (0, step), (0, -step)]
    points = pd.concat([masses.at(x + i, y + j, 300.0)[COORDINATES] for i, j in shifts])
    _, east, west, north, south = np.split(fit.realisations(points, count=10), 5, axis=1)
    slopes = 1e4 * np.hypot(east - west, north - south) / (2 * step * masses.size)
    drawn = fit.realisations(points[:5], "horizontal_gradient", count=10)
    assert rms(drawn - slopes) < 0.1 * rms(drawn - drawn.mean(axis=0))


def test_far_from_the_data_a_map_has_the_error_of_a_field_without_direction(masses, fit):
    """The prediction is 0. The vertical gradient has the variance of both others together."""
    far = masses.at(np.array([4e4]), np.array([0.0]), 300.0)[COORDINATES]
    with pytest.warns(ag.AerogravWarning, match="far from the data"):
        row = fit.predict(far, ["vertical_gradient", *NOT_LINEAR]).iloc[0]
    prior = row["vertical_gradient_std"]
    assert row["horizontal_gradient_std"] == pytest.approx(prior, rel=0.01)
    assert row["analytic_signal_std"] == pytest.approx(np.sqrt(2) * prior, rel=0.01)
    down, north, east = np.random.default_rng(0).normal(size=(3, 100_000))
    tilts = np.degrees(np.arctan(np.sqrt(2) * down / np.hypot(north, east)))
    assert row["tilt_std"] == pytest.approx(rms(tilts), rel=0.02)


def test_a_wave_of_the_model_keeps_the_stated_share_of_its_amplitude(lines):
    """One harmonic of degree 200 is 200 km long. Each result is taken with and without it."""
    degree, results = 200, []
    place = lines[COORDINATES].iloc[[200]].assign(height=2000.0)
    wanted = ["regional:100km", "regional:200km", "regional:400km", "second_vertical_derivative"]
    for amplitude in (0.0, 1e-8):
        model = random_model(degree)
        model.coefficients.cosine[-1] += amplitude
        known = ag.Reference(model)
        table = lines.assign(**{G: lines[G] + ag.synthesize(model, lines[COORDINATES])[G]})
        with warnings.catch_warnings(action="ignore"):
            solution = ag.downward_continue(table[::3], known)
        results.append(solution.predict(place, [G, *wanted]).iloc[0])
    wave = results[1] - results[0]
    shares = wave[[f"regional_{each}km" for each in (100, 200, 400)]] / wave[G]
    assert shares.to_numpy() == pytest.approx([0.87, 0.5, 0.1], abs=0.01)
    per_km = (degree + 2.5) / 6380
    assert wave["second_vertical_derivative"] == pytest.approx(10 * per_km**2 * wave[G], rel=0.01)


def test_a_grid_names_the_maps_and_their_units(fit):
    wanted = ["tilt", "second_vertical_derivative", "regional:2500m", "residual:0.5km"]
    grid = fit.grid("119.99/120.01/-0.01/0.01", 0.01, 300, quantity=wanted)
    assert {name: grid[name].attrs["units"] for name in grid.attrs["quantities"].split()} == {
        "tilt": "degrees",
        "second_vertical_derivative": "1e-12 m-1 s-2",
        "regional_2p5km": "mGal",
        "residual_500m": "mGal",
    }
    assert "wavelengths over 2.5 km" in grid["regional_2p5km_std"].attrs["long_name"]
    assert Separation.named(checked_quantity("regional_2p5km")) == ("regional", 2500)


@pytest.mark.parametrize(
    ("quantity", "message"),
    [
        ("regional", "needs a wavelength"),
        ("residual:20", "in km or m"),
        ("regional:-5km", "needs a wavelength"),
        ("regional:0km", "must be from 10 m"),
        ("regional:5000km", "to 1,000 km"),
        ("tilts", "choose from .*tilt.*regional:20km"),
    ],
)
def test_a_wrong_name_is_refused_before_the_fit(lines, quantity, message):
    with pytest.raises(ag.InputError, match=message):
        check_request([ag.Survey(lines)], ag.Reference(), quantity)


def test_only_a_linear_map_has_a_covariance(masses, fit):
    points = masses.points(count=4)
    std = fit.predict(points, "residual:4km")["residual_4km_std"]
    assert np.sqrt(np.diag(fit.covariance(points, "residual:4km"))) == pytest.approx(std, rel=0.02)
    with pytest.raises(ag.InputError, match="tilt is not linear"):
        fit.covariance(points, "tilt")


@pytest.mark.slow
def test_another_method_gives_the_linear_maps():
    masses = Masses(size=10.0)
    solution = ag.downward_continue(masses.flight([G], 0.1, lines=12, samples=30), method="fft")
    points = masses.at(*masses.random.uniform(-1200, 1200, (2, 40)), 900.0)[COORDINATES]
    result = solution.predict(points, LINEAR)
    truth = true_maps(lambda at: of_masses(at, masses.centres, masses.strengths), points, 4)
    for name in LINEAR:
        assert rms((result[name] - truth[name]) / result[f"{name}_std"]) < 1.4
    with pytest.raises(ag.InputError, match="cannot predict tilt; lsc can"):
        solution.predict(points, "tilt")
    with pytest.raises(ag.InputError, match="fft cannot predict tilt; lsc can"):
        check_method("fft", [G, "tilt"])
    check_method("rlsc", "tilt")


def test_old_tiles_lack_what_the_error_bars_need():
    solution = ag.load_solution(FIXTURES / "solution-2-tiles.nc")
    for quantity in ("tilt", "regional:20km"):
        with pytest.raises(ag.InputError, match=r"earlier release.*fit it again"):
            solution.predict(solution.observations[COORDINATES][:2], quantity)


@pytest.mark.slow
def test_the_command_gives_a_map(masses, lines, fit, tmp_path):
    points = masses.points(count=5)
    lines.to_csv(tmp_path / "lines.csv", index=False)
    points.to_csv(tmp_path / "at.csv", index=False)
    command = "-m aerograv continue lines.csv --at at.csv --quantity residual:4km -o out.csv"
    subprocess.run([sys.executable, *command.split()], cwd=tmp_path, check=True)
    written = pd.read_csv(tmp_path / "out.csv")["residual_4km"]
    assert np.allclose(written, fit.predict(points, "residual:4km")["residual_4km"], atol=0.01)
