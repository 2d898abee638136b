"""Archives of stations: campaigns, regional errors, altimetry, and the model's error curve."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import j0

import aerograv as ag
from aerograv.collocation.components.hats import Splines
from aerograv.collocation.errors.by_degree import MODEL, by_degree
from aerograv.collocation.model.functionals import response
from aerograv.data.coordinates.points import Points
from aerograv.pipeline.restore.solution import fitted_model
from aerograv.pipeline.stations.altimetric_grids import station_layout
from aerograv.reference.error_curves import error_curve
from scenes import G, Scene, random_model, rms

ZETA, DEGREE = "height_anomaly", 150
WORLD = random_model(500, seed=1, sigma=1e-11)
REFERENCE = ag.Reference(WORLD, DEGREE)


def scattered(count, seed, half=2.0, quantity=G):
    longitude, latitude = np.random.default_rng(seed).uniform(-half, half, (2, count))
    places = {"longitude": 20 + longitude, "latitude": latitude, "height": 0.0}
    return ag.synthesize(WORLD, pd.DataFrame(places), quantity)


def solved(stations, **options):
    return ag.downward_continue(None, REFERENCE, ground=stations, **options)


def geoid_error(solution):
    """In cm, about its mean."""
    truth = scattered(40, 99, 1.4, ZETA)
    return 100 * np.std(solution.predict(truth, ZETA)[ZETA] - truth[ZETA])


def told(solution, kind):
    return [each for each in solution.metadata["findings"] if each["kind"] == kind]


@pytest.fixture(scope="module")
def sound():
    stations = scattered(900, 0)
    return stations.assign(**{G: stations[G] + np.random.default_rng(1).normal(0, 0.3, 900)})


@pytest.fixture(scope="module")
def archive(sound):
    """Nine campaigns in blocks. The middle one is on the Potsdam datum, and the last is noisy."""
    random = np.random.default_rng(2)
    block = (
        3 * ((sound["longitude"] - 18) // (4 / 3)) + (sound["latitude"] + 2) // (4 / 3)
    ).astype(int)
    ties = random.normal(0, 1, 9)
    ties[4] = 14
    errors = ties[block] + (block == 8) * random.normal(0, 2, len(sound))
    table = sound.assign(Survey_ID=[f"C{each}" for each in block], **{G: sound[G] + errors})
    return table, ties, solved(table)


def test_each_campaign_gets_its_offset_and_its_noise(archive):
    _, ties, solution = archive
    found = pd.DataFrame(solution.metadata["campaigns"])
    assert list(found["campaign"]) == [f"C{each}" for each in range(9)]
    assert (abs(found["offset"] - ties) < 3.5 * found["offset_std"]).all()
    assert found["offset_std"].max() < 1  # the ties' own size
    # Some 100 values tell a standard deviation to 7 %, or to 15 % beside a signal.
    assert found["noise_std"].iloc[8] == pytest.approx(2, rel=0.3)
    assert found["noise_std"].iloc[:8].median() == pytest.approx(0.3, rel=0.3)
    [old] = [each for each in told(solution, "campaign") if each["probability"] > 0.9]
    assert "C4" in old["text"] and "Potsdam" in old["text"]
    assert solution.metadata["self_check"]["passed"] and solution.metadata["flagged"] < 5


def test_the_campaigns_ties_stay_out_of_the_geoid_and_of_the_cleaned_values(sound, archive):
    table, _, solution = archive
    assert geoid_error(solution) < 0.2 * geoid_error(solved(table.drop(columns="Survey_ID")))
    quiet = table["Survey_ID"] != "C8"
    assert rms((solution.observations["cleaned"] - sound[G])[quiet]) < 0.3


def test_neither_the_campaigns_names_nor_the_rows_order_matter(archive):
    table, _, solution = archive
    other = table.sample(frac=1, random_state=0).rename(columns={"Survey_ID": "crew"})
    other["crew"] = other["crew"].map(lambda name: f"Z{9 - int(name[1])}")
    again, points = solved(ag.Survey(other, columns={"campaign": "crew"})), table[:30]
    assert rms(again.predict(points)[G] - solution.predict(points)[G]) < 1e-6


def test_hundreds_of_campaigns_and_some_of_one_station(sound):
    block = pd.factorize(sound["longitude"] // 0.25 * 100 + sound["latitude"] // 0.25)[0]
    ties = np.random.default_rng(3).normal(0, 1.5, block.max() + 1)
    solution = solved(sound.assign(campaign=block, **{G: sound[G] + ties[block]}))
    assert len(solution.metadata["campaigns"]) == np.count_nonzero(np.bincount(block) >= 3) > 150
    assert told(solution, "campaigns")[0]["value"] == pytest.approx(1.5, rel=0.3)


def test_the_satellites_undo_a_tilt_of_the_network(sound):
    tilted = sound.assign(**{G: sound[G] + 0.8 * (sound["longitude"] - 20) + 0.7})
    solution, truth = solved(tilted), scattered(100, 5, 1.4)
    believed = solved(tilted, method=ag.Collocation(offsets=False))
    assert geoid_error(solution) < geoid_error(believed) / 2
    assert rms(solution.predict(truth)[G] - truth[G]) < 0.95 / 2  # half of what the stations have


def test_gravity_keeps_what_stations_in_valleys_show_and_the_geoid_does_not(sound):
    rough = 150 * np.exp(-((sound["longitude"] - 21) ** 2 + sound["latitude"] ** 2) / 2)
    heights = 600 + rough * np.random.default_rng(4).normal(size=len(sound))
    stations = ag.synthesize(WORLD, sound.assign(height=heights))
    stations[G] += sound[G] - scattered(900, 0)[G] - 0.04 * rough
    solution, withheld = solved(stations[100:]), stations[:100]
    assert fitted_model(solution).field.sampling_bias.values.min() < -3  # half of its peak
    predicted, believed = (
        solution.predict(withheld),
        solved(stations[100:], method=ag.Collocation(offsets=False)),
    )
    assert rms(predicted[G] - withheld[G]) < rms(0.04 * rough) / 2
    assert rms((predicted[G] - withheld[G]) / predicted[f"{G}_std"]) < 2
    assert geoid_error(solution) < geoid_error(believed) / 2


def test_tiles_and_the_fast_solver_agree_with_the_dense_one(archive):
    table, _, solution = archive
    points = scattered(60, 6, 1.5)
    fast = solved(table, method=ag.Collocation(solver="fast"))
    tiled = solved(table, tiling=ag.Tiling(size=250e3))
    assert tiled.metadata["tiles"] > 1
    for name in (G, ZETA):
        dense = solution.predict(points, name)
        for other in (fast, tiled):
            miss = other.predict(points, name)[name] - dense[name]
            assert rms(miss / dense[f"{name}_std"]) < 0.3


def test_a_geoids_error_bars_and_draws_equal_a_dense_posterior(sound):
    table = sound[:400].assign(campaign=sound["longitude"][:400] // 1)
    solution, points = solved(table), scattered(12, 7, 1.5)
    model = fitted_model(solution).field.error_model.for_potential
    covariance, sites, shared = model.covariance, model.equations.centres, model.noise.shared
    assert not len(model.effects.covariance) and model.strength is None
    places = covariance.targets(
        Points.of(*points[["longitude", "latitude", "height"]].to_numpy().T), ZETA
    )
    gain = np.sqrt(response(ZETA, covariance.wavenumber)) / 100

    def between(a, b, power):
        distance = np.hypot(a.x[:, None] - b.x, a.y[:, None] - b.y)
        terms = zip(covariance.wavenumber, covariance.weight * gain**power, strict=True)
        return sum(w * j0(k * distance) * np.exp(-k * (a.z[:, None] + b.z)) for k, w in terms)

    root = np.zeros((len(sites), shared.columns))
    root[shared.row, shared.column] = shared.value
    matrix = between(sites, sites, 0) + np.diag(model.noise.diagonal) + root @ root.T
    cross = between(sites, places, 1)
    exact = np.diag(between(places, places, 2) - cross.T @ np.linalg.solve(matrix, cross)) ** 0.5
    np.testing.assert_allclose(solution.predict(points, ZETA)[f"{ZETA}_std"], exact, rtol=0.05)
    draws = solution.realisations(points, ZETA, count=200, seed=0)
    assert rms(draws.std(axis=0)) == pytest.approx(rms(exact), rel=0.15)  # three times 5 %


def test_the_report_says_which_source_each_degree_rests_on(archive, tmp_path):
    solution = archive[2]
    solution.save(tmp_path / "a.nc")
    again = ag.load_solution(tmp_path / "a.nc")
    field = fitted_model(again).field
    sizes, shares = by_degree(
        field.sum, field.error_model, again.metadata["fit"]["data_sets"], DEGREE
    )
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert shares[MODEL][sizes["last_degree"] < DEGREE].min() > 0.95
    octave = sizes["last_degree"] == 2 * DEGREE
    assert shares["survey"][octave].item() > 0.9
    points = scattered(300, 8)
    bands = (ag.synthesize(WORLD, points, max_degree=each)[G] for each in (2 * DEGREE, DEGREE))
    assert sizes["departure"][octave].item() == pytest.approx(
        rms(next(bands) - next(bands)), rel=0.2
    )
    ag.write_report(again, tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "Sources by degree" in page and "its sigmas" in page and "<td>C4</td>" in page


def test_altimetry_is_not_exact_and_does_not_spoil_the_stations():
    scene, random = Scene(half=60e3, masses=120), np.random.default_rng(0)
    x, y = np.meshgrid(*[np.arange(-50e3, 50e3, 2e3)] * 2)
    waves, phases = random.normal(0, 1 / 7e3, (2, 100)), random.uniform(0, 7, 100)
    errors = 3 * np.cos(np.c_[x.ravel(), y.ravel()] @ waves + phases).sum(axis=1) / np.sqrt(50)
    grid, stations = scene.at(x, y, 0.0), scene.at(*random.uniform(-50e3, 50e3, (2, 200)), 0.0)
    grid[G] += errors
    stations[G] += random.normal(0, 0.3, 200)
    named = [ag.Survey(grid, name="sea"), ag.Survey(stations, name="floor")]
    solution, truth = ag.downward_continue(ground=named), scene.ground()
    predicted, alone = (
        each.predict(truth) for each in (solution, ag.downward_continue(ground=stations))
    )
    assert told(solution, "altimetry")[0]["value"] == pytest.approx(3, rel=0.35)
    assert solution.metadata["noise"]["floor"]["white_std"] < 0.6
    assert rms(predicted[G] - truth[G]) < 1.1 * rms(alone[G] - truth[G])
    assert 0.6 < rms((predicted[G] - truth[G]) / predicted[f"{G}_std"]) < 1.4


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda grid: grid, True),
        (lambda grid: grid[grid["longitude"] + grid["latitude"] < 55.1], True),
        (
            lambda grid: grid.assign(longitude=grid["longitude"] + 0.4 * (grid["latitude"] - 45)),
            True,
        ),
        (lambda grid: grid.assign(sigma=3.0), True),
        (lambda grid: grid.assign(sigma=0.1), False),
        (lambda grid: grid.assign(height=400.0), False),
        (lambda grid: grid.assign(height=np.arange(len(grid)) % 7 * 9.0), False),
        (lambda grid: grid.assign(longitude=10 + np.sin(np.arange(len(grid)) ** 2) / 3), False),
        (
            lambda grid: grid.assign(
                longitude=grid["longitude"] / 10, latitude=grid["latitude"] / 10
            ),
            False,
        ),
    ],
)
def test_what_counts_as_altimetry(change, expected):
    assert station_layout(ag.Survey(change(Scene().ground(size=25)))).altimetric is expected


def test_splines_give_a_stationary_field():
    x, y = np.random.default_rng(0).uniform(0, 5, (2, 200))
    entries = Splines.under(x, y, 1.0, (0, 0)).at(x, y)
    root = np.zeros((200, entries.columns))
    root[entries.row, entries.column] = entries.value
    gaussian = np.exp(-0.75 * ((x - x[:, None]) ** 2 + (y - y[:, None]) ** 2))
    assert abs(root @ root.T - gaussian).max() < 0.1


@pytest.mark.parametrize(
    ("name", "degree", "centimetres", "mgal"),
    [("egm2008", 2190, 8.2, 4.2), ("EGM96", 360, 36, 8.5)],
)
def test_published_curves_have_the_totals_of_their_models_sigmas(name, degree, centimetres, mgal):
    plain = random_model(2)
    model = replace(plain, name=name, coefficients=plain.coefficients.resized(degree))
    variances, n = error_curve(model).variances[2:], np.arange(2, degree + 1)
    assert 100 * model.radius * np.sqrt(variances.sum()) == pytest.approx(centimetres, rel=0.05)
    assert 9.8e5 * np.sqrt(variances @ (n - 1) ** 2) == pytest.approx(mgal, rel=0.06)
    assert error_curve(replace(model, name="EGM20081")).source == "a cautious curve"
