"""Gradients, horizontal components, deflections and heights in one solution.

The limits are 1.3 times the worst of seeds 0 to 7, and the tests use other seeds.
"""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from masses import DEFLECTIONS, FALCON, FTG, VECTOR, Masses
from scenes import G, mountains, random_model, rms

H = "height_anomaly"
FALCON_SEED = 20
LACKS_LONG_WAVES = "ignore:.*wavelengths longer than the survey"


def scored(solution, truth, name=G):
    """The error's share of the truth, and its size over the predicted one; all without their means,
    since a level that is one random number says little of an error bar."""
    error, covariance = (
        solution.predict(truth, name)[name] - truth[name],
        solution.covariance(truth, name),
    )
    expected = np.sqrt(np.diag(covariance).mean() - covariance.mean())
    return error.std() / truth[name].std(), error.std() / expected


def kinds(solution):
    return {each["kind"] for each in solution.metadata["findings"]} - {"heading"}


@pytest.fixture(scope="module")
def falcon():
    masses = Masses(FALCON_SEED)
    flight, stations = masses.flight(FALCON, 4, 5), masses.stations([G], 20, 0.02)
    return flight, stations, masses.ground(), ag.downward_continue(flight, ground=stations)


def test_a_gradiometer_and_a_few_stations_give_gravity(falcon):
    flight, _, truth, solution = falcon
    share, in_bars = scored(solution, truth)
    assert share < 0.31 and 0.6 < in_bars < 1.25 and not kinds(solution)
    noise = solution.metadata["noise"]["survey (1): gradient_uv"]
    assert noise["white_std"] == pytest.approx(4, rel=0.15) and 2.5 < noise["bias_std"] < 10
    table = solution.observations
    assert table["quantity"].value_counts().to_dict() == dict.fromkeys(FALCON, len(flight)) | {
        G: 20
    }
    np.testing.assert_array_equal(table["observed"][: len(flight)], flight["gradient_ne"])


def test_the_tensor_is_that_of_the_point_masses_and_survives_saving(falcon, tmp_path):
    solution = falcon[-1]
    solution.save(tmp_path / "a.nc")
    x, y = np.meshgrid(*2 * [np.linspace(-900, 900, 5)])
    truth = Masses(FALCON_SEED).at(x.ravel(), y.ravel(), 80.0)
    again, where = ag.load_solution(tmp_path / "a.nc"), truth[["longitude", "latitude", "height"]]
    for name in (*FTG, "gradient_uv", "vertical_gradient"):
        assert rms(again.predict(where, name)[name] - truth[name]) < 0.5 * rms(truth[name]), name
    pd.testing.assert_frame_equal(again.predict(where), solution.predict(where))


@pytest.mark.slow
def test_the_fast_solver_equals_the_dense_one_and_tiles(falcon):
    flight, stations, truth, solution = falcon
    fast = solution.predict(truth)
    assert solution.metadata["solver"] == "fast"
    for solver, options, share in (
        ("dense", {"method": ag.Collocation(solver="dense")}, 0.1),
        ("tiles", {"tiling": ag.Tiling(size=1600, overlap=1200)}, 0.4),
    ):
        other = ag.downward_continue(flight, ground=stations, **options)
        assert other.metadata["solver"] == solver
        assert rms(other.predict(truth)[G] - fast[G]) < share * rms(fast[f"{G}_std"])


@pytest.mark.slow
def test_gradients_alone_say_that_they_lack_the_long_waves(falcon):
    flight, _, truth, with_stations = falcon
    solution = ag.downward_continue(flight)
    with pytest.warns(ag.AerogravWarning, match="level is arbitrary"):
        alone = solution.predict(truth)
    assert "long waves" in kinds(solution)
    assert alone[f"{G}_std"].min() > 2 * with_stations.predict(truth)[f"{G}_std"].median()


@pytest.mark.slow
@pytest.mark.filterwarnings(LACKS_LONG_WAVES)
@pytest.mark.parametrize(
    ("size", "flown", "on_ground", "limit"),
    [
        (1, (FTG, 8, 5), None, 0.34),
        (20, (VECTOR, 1.5, 2), None, 0.2),
        (20, (VECTOR[1:], 1.5, 2), ([G], 10, 0.1), 0.25),
        (20, None, (DEFLECTIONS, 400, 0.2), 0.29),
        (20, ([G], 1.5, 2), ([H], 30, 0.01), 0.24),
    ],
)
def test_any_mix_gives_gravity_with_honest_error_bars(size, flown, on_ground, limit):
    masses = Masses(21, size)
    flight, stations = flown and masses.flight(*flown), on_ground and masses.stations(*on_ground)
    solution = ag.downward_continue(flight, ground=stations)
    share, in_bars = scored(solution, masses.ground())
    assert share < limit and 0.5 < in_bars < 1.25 and solution.metadata["self_check"]["passed"]


@pytest.mark.slow
@pytest.mark.filterwarnings(LACKS_LONG_WAVES)
def test_levelling_has_a_datum_of_its_own_and_corrects_smooth_errors_of_gravity():
    masses = Masses(22, 20)
    stations, marks = masses.stations([G], 2500, 0.2), masses.stations([H], 60, 0.003)
    stations[G] += 2.5 * np.sin(15 * stations["longitude"]) * np.sin(15 * stations["latitude"])
    marks[H] += 0.7
    truth = masses.ground()
    alone, joint = (ag.downward_continue(ground=each) for each in (stations, [stations, marks]))
    assert scored(joint, truth, H)[0] < 0.5 * scored(alone, truth, H)[0]
    [datum] = (each for each in joint.metadata["findings"] if each["kind"] == "height datum")
    error = (joint.predict(truth, H)[H] - truth[H]).mean()
    assert datum["unit"] == "cm" and datum["value"] / 100 + error == pytest.approx(0.7, abs=0.01)
    rows = joint.observations.query("quantity == @H")
    assert rms(rows["residual"] - rows["signal"] - rows["systematic_error"]) < 0.01


@pytest.mark.slow
@pytest.mark.filterwarnings(LACKS_LONG_WAVES)
def test_a_few_marks_among_dense_gravity_restore_a_field_that_it_lacks(tmp_path):
    masses = Masses(26, 20)
    stations, marks = masses.stations([G], 9000, 0.05), masses.stations([H], 60, 0.003)
    truth = masses.ground()
    for table in (marks, truth):
        table[H] += 0.05 * np.sin(18 * table["longitude"]) * np.sin(18 * table["latitude"])
    ag.downward_continue(ground=[stations, marks]).save(tmp_path / "a.nc")
    solution = ag.load_solution(tmp_path / "a.nc")
    assert "levelling" in kinds(solution) and solution.metadata["self_check"]["passed"]
    # The added field has a standard deviation of 2.5 cm.
    assert (solution.predict(truth, H)[H] - truth[H]).std() < 0.025 / 3


@pytest.mark.slow
def test_each_channel_has_its_own_faults(falcon):
    flight, stations, truth, clean = falcon
    flight = flight.copy()
    flight["gradient_ne"] -= 40
    flight.loc[(flight["line"] == 8) & (flight["time"] > 28), "gradient_uv"] += 60
    flight.loc[200, "gradient_ne"] += 300
    solution = ag.downward_continue(flight, ground=stations)
    found = {each["kind"]: each for each in solution.metadata["findings"]}
    assert found["offset"]["survey"].endswith("ne") and found["tare"]["survey"].endswith("uv")
    for kind, size in (("offset", -40), ("tare", 60)):
        assert (
            found[kind]["unit"] == "E" and abs(found[kind]["value"] - size) < 4 * found[kind]["std"]
        )
    assert solution.observations["flagged"][200]
    assert scored(solution, truth)[0] < 1.15 * scored(clean, truth)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channels", "change", "named"),
    [
        (FALCON, {"gradient_uv": "-gradient_uv"}, "the sign of gradient_uv is reversed"),
        (FALCON, {name: f"-{name}" for name in FALCON}, "is reversed"),
        (FTG, {"gradient_ed": "-gradient_ed"}, "the sign of gradient_ed is reversed"),
        (
            FTG,
            {
                f"gradient_{a}": f"gradient_{b}"
                for a, b in (("nn", "ee"), ("ee", "nn"), ("nd", "ed"), ("ed", "nd"))
            },
            "gradient_nn and gradient_ee are swapped, and gradient_nd and gradient_ed are swapped;",
        ),
        (VECTOR, {"gravity_north": "-gravity_north"}, "the sign of gravity_north is reversed"),
    ],
)
def test_a_wrong_sign_or_swapped_axes_are_named(channels, change, named):
    masses = Masses(23, 20 if channels == VECTOR else 1)
    flight = ag.Survey(masses.flight(channels, 3, 3), columns=change)
    with pytest.warns(ag.AerogravWarning) as caught:
        solution = ag.downward_continue(flight, ground=masses.stations([G], 30, 0.02))
    assert any(named in str(each.message) for each in caught)
    assert not solution.metadata["self_check"]["passed"]


@pytest.mark.slow
def test_model_and_terrain_are_removed_and_restored_with_or_without_a_contractors_correction():
    dem = mountains(120, 25.0, 300.0, west=119.97, south=-25.03, step=1 / 2000)
    reference = ag.Reference(random_model(60), terrain=dem, geoid_height=0)
    whole = ag.Reference(terrain=dem, geoid_height=0, terrain_radius=np.inf, density=2000)
    masses = Masses(24)
    flight, truth = masses.flight(FALCON, 2), masses.ground(100)
    x, y = masses.plane.project(flight["longitude"], flight["latitude"])
    true = masses.at(x, y, 480.0).assign(line=flight["line"], time=flight["time"])
    truth = true[::11].drop(columns=["line", "time"])
    flight = true[["line", "time", "longitude", "latitude", "height"]].copy()

    def known(table, name):
        terrain = ag.terrain_effect(reference, table, name, placement="free")["terrain"]
        return (terrain + ag.synthesize(random_model(60), table, name)[name]).to_numpy()

    for name in FALCON:
        flight[name] = true[name] + known(flight, name) + masses.random.normal(0, 0.3, len(flight))
    corrected = flight.drop(columns=list(FALCON)).assign(
        **{
            header: flight[name] - ag.terrain_effect(whole, flight, name)["terrain"]
            for header, name in zip(("A_NE_2p00", "A_UV_2p00"), FALCON, strict=True)
        }
    )
    name = "gradient_nd"
    wanted = truth[name] + known(truth, name)
    values = [
        ag.downward_continue(each, reference).predict(truth, name, placement="free")[name]
        for each in (flight, corrected)
    ]
    assert np.std(values[0].to_numpy() - wanted) < 0.15 * np.std(wanted)
    assert rms(values[0] - values[1]) < 0.01 * np.std(wanted)
    with pytest.raises(ag.InputError, match="terrain-corrected, but the `model` includes"):
        ag.downward_continue(corrected, ag.Reference(random_model(60)))


@pytest.mark.parametrize("method", ["fft", "tikhonov", ag.Collocation(covariance="forsberg")])
def test_other_methods_refuse_a_channel_by_name(falcon, method):
    with pytest.raises(
        ag.InputError, match="scalar gravity only, and not gradient_ne, gradient_uv"
    ):
        ag.downward_continue(falcon[0], method=method)


@pytest.mark.filterwarnings(LACKS_LONG_WAVES)
def test_scalar_gravity_gives_every_component(scene, flight, solution):
    from masses import of_masses

    where = scene.ground().assign(height=3000.0)
    truth = where[["longitude", "latitude", "height"]].join(
        of_masses(where, scene.centres, scene.strengths)
    )
    for name in (*VECTOR[1:], *FTG, "gradient_uv"):
        share, in_bars = scored(solution, truth, name)
        # Error bars allow for masses around the survey, and this scene has none.
        assert share < 0.3 and in_bars < 1.25, name
    with pytest.raises(ag.InputError, match="fft cannot predict gradient_ne"):
        ag.downward_continue(flight, method="fft").predict(where, "gradient_ne")


def test_crossovers_and_levelling_take_each_channel_by_itself(tmp_path):
    flight = Masses(25).flight(FALCON, 0.2)
    biases = np.random.default_rng(0).normal(0, 5, 20)[flight["line"]]
    flight = flight.assign(gradient_uv=flight["gradient_uv"] + biases, height=80.0)
    found = ag.crossovers(flight)
    before = found.table.attrs["statistics_by_quantity"]
    assert before["gradient_ne"]["count"] == before["gradient_uv"]["count"] >= 42
    assert before["gradient_uv"]["rms"] > 2.5 * before["gradient_ne"]["rms"]
    levelled = ag.level(flight).table
    assert np.std(levelled["gradient_uv_correction"] + biases) < 0.3 * biases.std()
    np.testing.assert_allclose(
        levelled["gradient_ne"], flight["gradient_ne"] + levelled["gradient_ne_correction"]
    )
    assert set(ag.reduce(flight)["quantity"]) == set(FALCON)


@pytest.mark.slow
def test_the_commands_as_users_run_them(falcon, tmp_path):
    flight, stations, truth, solution = falcon
    delivered = flight.rename(columns={"gradient_ne": "A_NE_0", "gradient_uv": "A_UV_0"})
    for name, table in (("lines", delivered), ("stations", stations), ("at", truth.iloc[:, :3])):
        table.to_csv(tmp_path / f"{name}.csv", index=False)

    def run(line):
        command = [sys.executable, "-m", "aerograv", *line.split()]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)

    done = run("continue lines.csv --ground stations.csv --at at.csv -o a.csv --report a.html")
    assert "standard deviation of gradient_uv" in done.stdout and " E, predicted" in done.stdout
    predicted = pd.read_csv(tmp_path / "a.csv", comment="#")
    assert not done.stderr and rms(predicted[G] - solution.predict(truth)[G]) < 0.003
    assert "The data after each step, in E." in (tmp_path / "a.html").read_text("utf-8")
    assert "gradient_uv = A_UV_0" in run("info lines.csv").stdout
    assert "of gradient_ne (E)" in run("crossovers lines.csv -o b.csv --report b.html").stdout
    assert "Differences are in E" in (tmp_path / "b.html").read_text("utf-8")
    assert "after of gradient_uv (E)" in run("level lines.csv -o c.csv").stdout
