import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aerograv as ag
from aerograv.data.coordinates.geometry import LocalPlane
from aerograv.planning.noise_process import draw_noise
from scenes import G, Scene, rms


def lines(*paths, centre=(10.0, 45.0), values=None):
    """Paths are complex kilometres east and north. Each line's value is its number."""
    tables = []
    for number, path in enumerate(paths, 1):
        longitude, latitude = LocalPlane(*centre).unproject(
            1e3 * np.real(path), 1e3 * np.imag(path)
        )
        columns = {"line": number, "time": 5000.0 * number + np.arange(len(path)), "height": 1e3}
        tables.append(
            pd.DataFrame(
                columns
                | {
                    "longitude": longitude,
                    "latitude": latitude,
                    G: float(number) if values is None else values[number - 1],
                }
            )
        )
    return pd.concat(tables, ignore_index=True)


AXIS = np.linspace(-10, 10, 41)


@pytest.mark.parametrize("centre", [(10, 45), (180, 0), (0, 0), (77, 90), (0, -89.99)])
@pytest.mark.parametrize("shift", [0, 0.5j, 0.13 + 0.31j, 10j])
def test_one_crossing_anywhere_on_or_between_samples(centre, shift):
    table = ag.crossovers(lines(AXIS, 1j * AXIS + shift, centre=centre)).table
    assert table[["line_1", "line_2", "difference"]].to_numpy().tolist() == [["1", "2", -1]]
    x, y = LocalPlane(*centre).project(table["longitude"].to_numpy(), table["latitude"].to_numpy())
    assert (x[0], y[0]) == pytest.approx((1e3 * np.real(shift), 0), abs=0.1)


@given(st.integers(0, 10_000))
def test_curved_lines_against_a_brute_force_count(seed):
    turns = np.random.default_rng(seed).normal(0, 0.3, (3, 80))
    paths = np.cumsum(np.exp(1j * np.cumsum(turns, axis=1)), axis=1) + np.array(
        [[0], [3j], [2 - 2j]]
    )
    start, step = paths[:, :-1].ravel(), np.diff(paths).ravel()
    i, j = np.triu_indices(len(start), 1)
    sine = (step[i].conj() * step[j]).imag
    fractions = [((start[j] - start[i]).conj() * other).imag / sine for other in (step[j], step[i])]
    crossing = np.all(np.abs(np.array(fractions) - 0.5) < 0.5 - 1e-9, axis=0) & (
        abs(sine) > np.sin(np.radians(5))
    )
    assert len(ag.crossovers(lines(*paths)).table) == crossing.sum()


def test_gaps_cross_nothing_and_reflown_lines_cross_twice():
    assert ag.crossovers(lines(AXIS[abs(AXIS) > 3], 1j * AXIS + 0.2)).statistics == {"count": 0}
    reflown = lines(AXIS, AXIS[::-1] + 0.004j * np.sin(AXIS), 1j * AXIS + 0.2).replace(
        {"line": {2: 1}}
    )
    found = ag.crossovers(reflown)
    assert found.table["difference"].tolist() == [-2, -1]
    assert found.repeats[["mean", "repeatability"]].iloc[0].tolist() == pytest.approx([-1, 2**-0.5])


def test_differences_are_brought_to_one_height():
    found = ag.crossovers(Scene().flight(white=0.02, wobble=500.0))
    assert found.statistics["rms"] < 0.1 * rms(found.table["raw_difference"])


def grid_of_lines(errors):
    along = np.linspace(-50, 50, 401)
    paths = [along + 1j * y for y in np.arange(-48.9, 50, 2)] + [
        1j * along + x for x in np.arange(-48.9, 50, 2)
    ]
    table = lines(*paths, values=np.zeros(100))
    signal = 10 * np.sin(table["longitude"] * 5) * np.cos(table["latitude"] * 7)
    error = draw_noise(
        errors, table["line"].to_numpy() - 1, np.tile(np.arange(401), 100), 1.0, 250.0, 0
    )
    return table.assign(error=error, **{G: signal + error})


def test_the_noise_covariance_is_recovered_from_crossovers():
    from aerograv.lines.noise_covariance import BesselNoise

    table = ag.crossovers(grid_of_lines(ag.Noise(std=2.0, seconds=20.0))).noise_covariance
    expected = 4 * 0.5 ** ((table["lag"].to_numpy() / 20) ** 2)
    np.testing.assert_allclose(table["covariance"], expected, atol=0.4)
    np.testing.assert_allclose(
        BesselNoise.fitted(table)(table["lag"].to_numpy()), expected, atol=0.4
    )


@pytest.mark.parametrize("drift", [False, True])
def test_levelling_recovers_biases_and_drifts(drift):
    table = grid_of_lines(ag.Noise(bias=3.0, drift=30.0 * drift))
    levelled = ag.level(table, drift=drift)
    assert rms(levelled.table["correction"] + table["error"] - table["error"].mean()) < (
        0.5 if drift else 0.01
    )
    assert (
        levelled.table.attrs["crossovers_after"]["rms"]
        < 0.01
        < 3
        < levelled.table.attrs["crossovers_before"]["rms"]
    )
    np.testing.assert_allclose(levelled.table[G], table[G] + levelled.table["correction"])


def test_each_connected_group_has_its_own_constraint():
    table = lines(AXIS, 1j * AXIS + 0.2, AXIS + 50, 1j * AXIS + 50.2, AXIS + 50j)
    with pytest.warns(ag.AerogravWarning, match="1 line.* no crossovers.*: 5"):
        levelled = ag.level(table)
    assert levelled.table.groupby("line")[G].mean().tolist() == pytest.approx(
        [1.5, 1.5, 3.5, 3.5, 5]
    )
    assert levelled.lines["group"].tolist() == [1, 1, 2, 2, 3]


def test_levelling_against_the_model(files):
    table = lines(AXIS, AXIS + 5j, values=[2 + 0.1 * AXIS, -1 + 0 * AXIS])
    levelled = ag.level(
        table, ag.Reference(ag.read_model(files.model)), against="model", drift=True
    )
    np.testing.assert_allclose(levelled.table[G], 0, atol=1e-6)
    assert levelled.lines[["bias", "drift"]].to_numpy().ravel() == pytest.approx(
        [2, 180, -1, 0], abs=1e-4
    )


@pytest.mark.parametrize("angle", [0.4, 3, 10])
def test_lines_that_cross_at_an_acute_angle(scene, angle):
    along = np.linspace(-3e4, 3e4, 400) + 7
    lines = [
        scene.at(along, np.tan(np.radians(turn)) * along, 3000.0).assign(
            line=number, **{G: 10.0 + 3 * number}
        )
        for number, turn in enumerate((0, angle))
    ]
    assert ag.crossovers(pd.concat(lines)).table["difference"].tolist() == pytest.approx([-3])
