from types import SimpleNamespace

import numpy as np
import pytest

import aerograv as ag
from scenes import G, Scene

MARKUP = '</script><img src=x onerror=alert(1)><b>b</b><a href="x">a</a>$x$ %{x}'


@pytest.fixture(scope="session")
def faulty():
    """Line 3 has a tare at 4,305 s, and line 6 a spike. The ninth station is a blunder."""
    scene = Scene(half=24e3)
    flight, stations = scene.flight(bias=1.0, ties=3), scene.ground(size=7)
    flight[G] += 15 * ((flight["line"] == 3) & (flight["time"] > 4302))
    spike = flight.index[flight["line"] == 6][30]
    flight.loc[spike, G] += 50
    flight["line"] = flight["line"].astype(str).replace("3", MARKUP)
    stations[G] += 30 * (stations.index == 8) + np.random.default_rng(0).normal(0, 0.1, 49)
    stations["station"] = [f"{number}{MARKUP}" for number in stations.index]
    solution = ag.downward_continue(
        ag.Survey(flight, name="<i>air.csv"),
        ground=ag.Survey(stations, name="<u>land.csv"),
        method=ag.Collocation(adaptive=False),
    )
    return SimpleNamespace(
        solution=solution, flight=flight, stations=stations, spike=spike, markup=MARKUP
    )
