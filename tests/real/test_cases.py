"""Simulated surveys over EGM2008, with the accuracy to reach on each."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

import aerograv as ag
from scenes import G, rms

DEGREES = {"colorado-grid": 190, "colorado-lines": 719, "colorado-1hz": 719, "tibet": 359}
# By default, and with the top degree given: under 10 % over docs/figures.md.
LIMITS = {
    "colorado-grid/white": (1.48, 0.91),
    "colorado-grid/coloured": (2.24, 1.84),
    "colorado-lines/exact": (1.03, 0.83),
    "colorado-lines/white": (1.52, 1.29),
    "colorado-lines/coloured": (2.56, 2.33),
    "colorado-lines/biased": (2.62, 2.37),
    "colorado-lines/filtered": (3.51, 3.25),
    "colorado-1hz/biased": (2.54, 2.37),
    "tibet/h5500": (5.28, 4.37),
    "tibet/h11500": (18.7, 17.8),
}
# By default the error bars hold waves past degree 2190, which these fields lack, so nearly every
# error lies within them. Their RMS over the error's is held instead: 1.3, or a tenth over the
# measured ratio where the missing waves are most of the error.
WIDEST = {
    "colorado-grid/white": 2.35,
    "colorado-grid/coloured": 1.65,
    "colorado-lines/white": 1.45,
    "tibet/h5500": 2.6,
    "tibet/h11500": 2.3,
}
# Over the rough half of these two the aim of 98 % is missed. EGM2008's last degrees grow less with
# the roughness than the map of the strength says, and a dense posterior covers as many.
MOST_COVERED = {"colorado-grid/white": 0.984, "tibet/h5500": 0.989}


def load(shared, egm2008, case):
    folder = case.split("/")[0]
    truth = pd.read_csv(shared / "cases" / folder / "truth.csv.gz")
    return (
        ag.read_survey(shared / "cases" / f"{case}.csv.gz"),
        ag.Reference(egm2008, DEGREES[folder]),
        truth,
    )


@pytest.mark.parametrize("signal_degree", [None, 2190])
@pytest.mark.parametrize("case", LIMITS)
def test_accuracy_and_coverage(shared, egm2008, case, signal_degree):
    survey, reference, truth = load(shared, egm2008, case)
    along_track = "gaussian:34.6" if "filtered" in case else None
    predicted = ag.downward_continue(
        survey, reference, signal_degree=signal_degree, filter=along_track
    ).predict(truth)
    error = predicted[G] - truth[G]
    assert rms(error) <= LIMITS[case][signal_degree is not None]

    residual, places = (
        ag.reduce(truth, reference)["residual"].to_numpy(),
        truth[["longitude", "latitude"]].to_numpy(),
    )
    step = len(truth) // 4000 + 1
    nearest = KDTree(places[::step]).query(places, len(truth) // (100 * step))[1]
    roughness = np.mean(residual[::step][nearest] ** 2, axis=1)
    coverage = (
        (abs(error) < 2 * predicted[f"{G}_std"]).groupby(roughness > np.median(roughness)).mean()
    )
    assert coverage.min() >= 0.92
    if signal_degree:
        assert coverage.max() <= MOST_COVERED.get(case, 0.98)
    widest = 1.3 if signal_degree else WIDEST.get(case, 1.3)
    assert rms(predicted[f"{G}_std"]) < widest * rms(error)


def test_an_exact_grid_stays_exact_where_its_strength_varies(shared, egm2008):
    survey, reference, truth = load(shared, egm2008, "colorado-grid/exact")
    solution = ag.downward_continue(survey, reference)
    assert solution.metadata["signal_varies_in"]
    assert rms(solution.predict(truth[::7])[G] - truth[G].to_numpy()[::7]) < 0.03


def test_height_anomalies_by_collocation_and_by_stokes(shared, egm2008):
    survey, reference, truth = load(shared, egm2008, "colorado-lines/white")
    solution, points = ag.downward_continue(survey, reference, signal_degree=2190), truth[::10]
    expected = ag.synthesize(egm2008, points, "height_anomaly")["height_anomaly"]
    for result, limit in (
        (solution.predict(points, "height_anomaly"), 0.0055),
        (ag.geoid(solution, points, integral="stokes"), 0.0066),
    ):
        assert (result["height_anomaly"] - expected).std() < limit


@pytest.mark.filterwarnings("ignore:noise blow-up")  # that of plain least squares
def test_spr_beats_least_squares_and_tikhonov_on_tibet(shared, egm2008):
    survey, reference, truth = load(shared, egm2008, "tibet/h5500")
    table = ag.compare(survey, reference, ["spr", "poisson-ls", "tikhonov"], control=truth).table
    assert (table["rms"][0] < table["rms"][1:]).all()


@pytest.fixture(scope="module")
def auvergne(shared, egm2008):
    """Scores surveys of that case: the solution, the RMS error, stated over true error, and
    coverage."""
    dem = ag.read_grid(shared / "data/surveys/auvergne/dem.nc")

    def score(*names, filter="gaussian:30", terrain=dem, truth="truth", degree=200):
        folder = shared / "cases/auvergne"
        surveys = [ag.read_survey(folder / f"{name}.csv.gz") for name in names]
        reference = ag.Reference(egm2008, degree, terrain)
        solution = ag.downward_continue(surveys, reference, filter=filter)
        known = pd.read_csv(folder / f"{truth}.csv.gz")
        predicted = solution.predict(known)
        error, std = predicted[G] - known[G], predicted[f"{G}_std"]
        # The mean of the lines' biases is one random number, which says little of an error bar.
        level = solution.metadata["unexplained_offset_mgal"]
        stated = np.sqrt(rms(std) ** 2 - level**2) / error.std()
        return solution, rms(error), stated, np.mean(abs(error) < 2 * std)

    return score, score("clean")[1]


@pytest.mark.parametrize(
    ("names", "kinds"),
    [
        (["clean"], set()),
        (["offset"], {"offset"}),
        (["two-blocks-south", "two-blocks-north"], {"offset"}),
        (["tares"], {"tare"}),
        (["turbulence"], {"noisy line"}),
        (["lag"], {"lag"}),
        (["flight-biases"], set()),
        (["line-ends"], {"ringing"}),
        (["no-ties"], set()),
    ],
)
def test_the_faults_of_real_flying(auvergne, names, kinds):
    score, clean = auvergne
    solution, error, _, coverage = score(*names)
    assert clean < 2.42 and error < min(1.12 * clean, 2.58) and 0.92 <= coverage <= 0.98
    assert {each["kind"] for each in solution.metadata["findings"]} - {"heading"} == kinds


def test_the_degree_that_auto_picks_is_within_5_percent_of_the_best(auvergne):
    solution, error, *_ = auvergne[0]("clean", degree="auto")
    assert (
        error < 1.05 * 1.746
        and "up to its maximum degree" in solution.metadata["max_degree_reason"]
    )


def test_an_unknown_filter_and_a_wrong_one(auvergne):
    score, clean = auvergne
    assert score("clean", filter=None)[1] < 1.05 * clean
    with pytest.warns(ag.AerogravWarning, match="contradict the filter"):
        score("clean", filter="gaussian:60")


@pytest.mark.parametrize(("options", "limit"), [({}, 1.25), ({"terrain": None}, 3.2)])
def test_a_draped_survey_with_and_without_its_dem(auvergne, options, limit):
    _, error, stated, _ = auvergne[0](
        "draped", filter="gaussian:20", truth="truth-draped", **options
    )
    assert error < limit and 0.8 < stated < 1.3


def test_withheld_lines_rank_the_true_filter_first(shared, egm2008):
    survey = ag.read_survey(shared / "cases/auvergne/clean.csv.gz")
    reference = ag.Reference(egm2008, 200, ag.read_grid(shared / "data/surveys/auvergne/dem.nc"))
    scores = [
        ag.compare(survey, reference, ["lsc"], filter=each).table["rms"][0]
        for each in ("gaussian:30", "gaussian:60", "none")
    ]
    assert scores[0] < np.min(scores[1:])


@pytest.mark.parametrize(
    ("case", "options", "limit"),
    [
        ("density", (), 1.85),
        ("ice", ("--cover", "ice"), 0.64),
        ("depression", ("--cover", 1240), 0.95),
        ("depression", (), 1.7),
    ],
)
def test_ground_that_is_not_all_rock_of_one_density(cli, shared, tmp_path, case, options, limit):
    folder = shared / "cases/layered" / case
    known = ("--dem", folder / "dem.nc", "--smoothing", "none", "--geoid-height", 0)
    bed = ("--bed", folder / "bed.nc", *options) if options else ()
    where = ("--at", folder / "truth.csv.gz", "-o", tmp_path / "a.csv")
    done = cli("continue", folder / "survey.csv.gz", *known, *bed, *where)
    assert done.status == 0 and not done.err
    predicted = pd.read_csv(tmp_path / "a.csv")
    error = rms(predicted[G] - pd.read_csv(folder / "truth.csv.gz")[G])
    assert error < limit and 0.8 < rms(predicted[f"{G}_std"]) / error < 1.5
