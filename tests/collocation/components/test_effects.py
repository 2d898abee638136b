"""The model's columns: estimated together, and restored or left out as they belong."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
import campaign
from aerograv.collocation.components.levels import DATUM_STD_MGAL, Offset
from aerograv.collocation.method import fit_covariances
from aerograv.collocation.model.system import covariance_of, noise_of
from aerograv.methods.line_weights import LineMatrix
from aerograv.pipeline.remove.result import RemoveResult
from aerograv.pipeline.restore.solution import fitted_model
from aerograv.reference.errors import terrain_std
from aerograv.reference.reference import known_field
from scenes import G, Scene, rms

STD = f"{G}_std"


def found(solution, kind):
    return [each for each in solution.metadata["findings"] if each["kind"] == kind]


def geology(table, height):
    """A harmonic wave, 5 mGal strong at 2,200 m."""
    wave = np.sin(30 * table["longitude"]) * np.cos(25 * table["latitude"])
    return 5 * wave * np.exp(-4.1e-4 * (height - 2200))


def on_rock(land, density, seed=0, count=700):
    """Stations with 0.1 mGal of noise, and the truth at 200 other places."""
    random = np.random.default_rng(seed)
    longitude, latitude = random.uniform((-105.6, 38), (-104.9, 38.6), (count + 200, 2)).T
    table = pd.DataFrame({"longitude": longitude, "latitude": latitude})
    table["orthometric_height"] = land.dem.interp(table.to_xarray()).to_numpy()
    terrain = ag.terrain_effect(ag.Reference(land.model, 360, land.dem, density=density), table)
    table[G] = ag.synthesize(land.model, table)[G] + terrain["terrain"]
    table[G] += geology(table, table["orthometric_height"])
    stations = table[:count].assign(**{G: table[G][:count] + random.normal(0, 0.1, count)})
    return stations, table[count:]


@pytest.mark.parametrize("density", [2550, 2300, 3000])
def test_stations_on_other_rock_are_as_good_as_on_the_assumed_one(land, density):
    errors = []
    for rock in (2670, density):
        stations, truth = on_rock(land, rock)
        solution = ag.downward_continue(None, land.reference, ground=stations)
        predicted = solution.predict(truth)
        errors.append(rms(predicted[G] - truth[G]))
    (finding,) = found(solution, "density")
    assert abs(finding["value"] - density) < 3 * finding["std"] < 30
    assert errors[1] < 1.1 * errors[0] and 0.7 < rms(predicted[STD]) / errors[1] < 2
    assert rms(solution.predict(stations)[G] - stations[G]) < 0.11


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lsc", "rbf-blackman"])
def test_a_fitted_density_is_restored_in_every_quantity_and_saved(land, method, tmp_path):
    stations, truth = on_rock(land, 2300)
    told, fitted, wanted = (
        ag.downward_continue(
            None, ag.Reference(land.model, 360, land.dem, density=each), method, ground=stations
        )
        for each in (2300, 2670, "auto")
    )
    fitted.save(tmp_path / "a.nc")
    fitted = ag.load_solution(tmp_path / "a.nc")
    for name, tolerance in (
        ("gravity_anomaly", 0.05),
        ("height_anomaly", 0.003),
        ("deflection_east", 0.02),
        ("vertical_gradient", 0.5),
    ):
        assert rms(fitted.predict(truth, name)[name] - told.predict(truth, name)[name]) < tolerance
    geoids = [ag.geoid(each, truth)["geoid_height"] for each in (fitted, told)]
    assert rms(geoids[0] - geoids[1]) < 0.003

    # Bouguer values keep the density that was given, unless it was left to the fit.
    name = "bouguer_disturbance"
    with pytest.warns(ag.AerogravWarning, match="the DEM .* ends within"):
        conventional, light, automatic = [
            each.predict(truth, name)[name] for each in (fitted, told, wanted)
        ]
    plate = 4.193e-5 * (2670 - 2300) * truth["orthometric_height"]
    assert rms(light - automatic) < 0.5 and rms(light - conventional - plate) < 0.05 * rms(plate)


def test_a_density_from_few_stations_widens_the_error_bars(land):
    stations, truth = on_rock(land, 2300, count=40)
    solution = ag.downward_continue(None, land.reference, ground=stations)
    model = fitted_model(solution)
    places = model.reference.heights.locate(truth, "ground")
    doubt = terrain_std(model.reference, places, G)
    np.testing.assert_allclose(
        solution.predict(truth)[STD], model.field.std(places.points, G, doubt)
    )
    # What is added is the part of the terrain's effect that the stations do not show.
    errors = model.field.error_model
    others = np.outer(*[~errors.effects.of_terrain] * 2)
    certain = replace(errors.effects, covariance=errors.effects.covariance * others)
    errors = replace(errors, effects=certain).with_neighbours(errors.neighbours)
    known = replace(model.field, error_model=errors).std(places.points, G, doubt)
    added = model.field.std(places.points, G, doubt) ** 2 - known**2
    assert 0.02 < added.mean() / np.mean(doubt**2) < 0.9


@pytest.mark.parametrize("seed", range(3))
def test_every_row_is_the_prediction_plus_the_instruments_errors_plus_a_misfit(land, seed):
    plan = ag.FlightPlan(
        "-105.6/-104.9/38/38.6", line_spacing="5km", height=5000, sampling_rate=0.1
    )
    truth = ag.Reference(land.model, 360, land.dem, density=2400)
    noise = ag.Noise(white=0.5, bias=1.5, offset=9.0, tares=1, tare=10.0, lag=4.0 * seed)
    flown, stations = ag.simulate(plan, truth, noise, seed=seed), on_rock(land, 2400, seed, 150)[0]
    flown[G] += geology(flown, flown["height"])
    solution = ag.downward_continue(flown, land.reference, ground=stations)
    table = solution.observations
    assert {"offset", "tare", "density"} <= {e["kind"] for e in solution.metadata["findings"]}
    np.testing.assert_array_equal(table["observed"], np.r_[flown[G], stations[G]])
    predicted = np.r_[solution.predict(flown)[G], solution.predict(stations)[G]]
    np.testing.assert_allclose(table.eval("reference + terrain + signal"), predicted, atol=0.02)
    misfit = table["observed"] - predicted - table["systematic_error"]
    assert rms(misfit[~table["flagged"]]) < 0.55 and table["flagged"].mean() < 0.01


def test_offsets_equal_a_dense_generalised_least_squares(scene):
    flight = scene.flight(spacing=8e3, step=4000.0, bias=0.5)
    odd = flight["line"] % 3 == 0
    surveys = [flight[~odd], flight[odd].assign(**{G: flight[G] + 12})]
    residuals = RemoveResult.of(surveys, known_field(None), None, None, "none").residuals
    fitted = fit_covariances(ag.Collocation(robust=False), residuals)
    problem, (offset,) = fitted.problem, fitted.of_kind(Offset)

    from scipy.linalg import block_diag
    from scipy.special import j0

    sites, design = problem.centres, problem.averaged
    covariance = covariance_of(problem, fitted.estimate, sites.diagonal)
    distance = np.hypot(sites.x - sites.x[:, None], sites.y - sites.y[:, None])
    matrix = sum(
        weight * j0(k * distance) * np.exp(-k * (sites.z + sites.z[:, None]))
        for k, weight in zip(covariance.wavenumber, covariance.weight, strict=True)
    ) * np.outer(sites.scale, sites.scale)
    noise = noise_of(problem, design, fitted.estimate)
    matrix += block_diag(*LineMatrix.of_noise(design.equations, noise, 1 + 0 * sites.z).blocks)
    column = 1.0 * (residuals.data_set == 1)
    pull = np.linalg.solve(matrix + DATUM_STD_MGAL**2, column)
    expected = pull @ residuals.values / (pull @ column), (pull @ column) ** -0.5
    assert offset.size == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_equal_tares_on_adjacent_lines_do_not_hide_each_other(seed):
    scene = Scene(seed=seed)
    flight, truth = scene.flight(white=1.0, bias=1.0, seed=seed), scene.ground()
    jolted = flight["line"].isin([9, 10]) & (flight.groupby("line").cumcount() >= 70)
    clean, spoilt = (
        ag.downward_continue(flight.assign(**{G: flight[G] + size * jolted})) for size in (0, 10)
    )
    tares = found(spoilt, "tare")
    assert sorted(int(each["line"]) for each in tares) == [9, 10]
    assert all(abs(each["value"] - 10) < 3 * each["std"] < 3 for each in tares)
    errors = [rms(each.predict(truth)[G] - truth[G]) for each in (clean, spoilt)]
    assert errors[1] < 1.15 * errors[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4, 7))
def test_four_noisy_lines_of_a_sparse_survey_are_all_found_and_cost_no_more_than_their_loss(seed):
    case = campaign.KINDS["turbulence"](np.random.default_rng(seed))
    survey, truth = case.survey(seed, True), case.field_at(case.targets, G)
    noisy = survey["line"][survey[G] != case.survey(seed, False)[G]].unique()
    weighed, without = (
        ag.downward_continue(each, case.given, filter=case.noise.filter)
        for each in (survey, survey[~survey["line"].isin(noisy)])
    )
    likely = [each for each in weighed.metadata["findings"] if each["probability"] > 0.5]
    levels = {each["line"]: each["value"] for each in likely}
    assert levels == pytest.approx(dict.fromkeys(map(str, noisy), 6.0), rel=0.4)
    errors = [rms(each.predict(case.targets)[G] - truth) for each in (weighed, without)]
    assert errors[0] < 1.05 * errors[1]
