"""Data sets that disagree with the others or with themselves, and awkward small ones."""

import numpy as np
import pytest

import aerograv as ag
from masses import FALCON, Masses
from scenes import G


def failures(*arguments, **options):
    with pytest.warns(ag.AerogravWarning):
        check = ag.downward_continue(*arguments, **options).metadata["self_check"]
    assert not check["passed"]
    return " ".join(check["failures"])


@pytest.mark.parametrize(("channels", "noise"), [((G,), 0.02), (FALCON, 2.0)])
def test_a_wrong_scale_names_both_sets_and_the_factor(channels, noise):
    world = Masses(1)
    lines, stations = world.flight(channels, noise), world.stations([G], 80, 0.02)
    lines[list(channels)] /= 10
    text = failures(ag.Survey(lines, name="flown"), ground=ag.Survey(stations, name="walked"))
    assert "flown" in text and "walked" in text
    factor = float(text.partition(" varies ")[2].split()[0])
    assert max(factor, 1 / factor) == pytest.approx(10, rel=0.3)


def test_a_sigma_that_is_far_too_small_is_named():
    lines = Masses(2).flight([G], 1.0).assign(sigma=0.1)
    text = failures(ag.Survey(lines, name="flown"))
    assert "flown has a noise of" in text
    assert float(text.partition("which is ")[2].split()[0]) == pytest.approx(10, abs=2)


def test_station_files_that_overlap_in_part_get_their_offset(scene):
    random = np.random.default_rng(0)
    west, east = (
        scene.at(random.uniform(*span, count), random.uniform(-3e4, 3e4, count), 0.0)
        for span, count in (((-4e4, 5e3), 400), ((-5e3, 4e4), 300))
    )
    for table, offset in ((west, 0), (east, 6)):
        table[G] += offset + random.normal(0, 0.2, len(table))
    files = [ag.Survey(west, name="west"), ag.Survey(east, name="east")]
    (offset,) = ag.downward_continue(None, ground=files).metadata["findings"]
    assert (offset["kind"], offset["survey"]) == ("offset", "east")
    assert offset["value"] == pytest.approx(6, abs=0.5)


@pytest.mark.parametrize("count", range(1, 6))
def test_any_few_stations_join_a_gradiometer(count):
    world = Masses(3)
    stations = world.stations([G], count, 0.02)
    solution = ag.downward_continue(world.flight(FALCON, 2.0, lines=8), ground=stations)
    np.testing.assert_allclose(solution.predict(stations)[G], stations[G], atol=0.3)


@pytest.mark.filterwarnings("ignore:self-check")
@pytest.mark.parametrize("count", range(3, 6))
def test_a_few_stations_alone_give_a_result(scene, count):
    stations = scene.at(*np.random.default_rng(count).uniform(-2e4, 2e4, (2, count)), 0.0)
    predicted = ag.downward_continue(None, ground=stations).predict(stations)
    assert (abs(predicted[G] - stations[G]) < 3 * stations[G].std()).all()


def test_a_dead_channel_is_named():
    lines = Masses(3).flight(FALCON, 2.0).assign(gradient_uv=0.0)
    with pytest.raises(ag.InputError, match=r"gradient_uv.*channels"):
        ag.downward_continue(lines)
