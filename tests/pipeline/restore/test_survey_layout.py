"""The spacing, the outline and the drape of a survey, from its places alone."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerograv as ag
from aerograv.data.coordinates.geometry import LocalPlane
from aerograv.pipeline.restore.drape import Drape
from aerograv.pipeline.restore.survey_layout import SurveyLayout
from aerograv.reference.reference import known_field
from scenes import rms

PLANE = LocalPlane(180, 60)
SIDE = 8000


def hill(x, y):
    return 300 + 400 * np.exp(-((x - 4e3) ** 2 + (y - 4e3) ** 2) / 2500**2)


def level(height):
    return lambda x, _: np.full(np.shape(x), float(height))


def lines(height, offsets=range(0, SIDE + 1, 400), ties=False, survey="a"):
    across, along = (each.ravel() for each in np.meshgrid(offsets, np.arange(0, SIDE + 1, 100)))
    x, y = (along, across) if ties else (across, along)
    table = pd.DataFrame({"x": x, "y": y, "height": height(x, y), "time": along, "survey": survey})
    return table.assign(line=across + 0.5 * ties)


def layout_of(*tables):
    table = pd.concat(tables)
    table["longitude"], table["latitude"] = PLANE.unproject(*table[["x", "y"]].to_numpy(float).T)
    return SurveyLayout.of(table, PLANE, resolved=2000.0)


def covers(layout, *places):
    return layout.covers(*PLANE.unproject(*np.array(places, float).T)).tolist()


def between_lines(drape):
    x, y = np.random.default_rng(0).uniform(0, SIDE, (2, 2000))
    return drape.lattice.at(x, y) - hill(x, y)


TIES = lines(hill, [500, 2500, 4500, 6500], ties=True)


def test_ties_repeats_and_channels_do_not_change_the_spacing():
    again = lines(hill, range(30, 4000, 400), survey="again")
    layout = layout_of(lines(hill), lines(hill), TIES, again)
    assert layout.line_spacing.usual == pytest.approx(400, rel=0.1)
    assert layout_of(lines(hill, [0])).line_spacing is None


def test_the_outline_follows_bays_and_holes_and_bridges_a_missing_line():
    table = pd.concat([lines(hill), TIES]).query("not (x > 5000 and y > 5000) and line != 6400")
    layout = layout_of(table[np.hypot(table["x"] - 2500, table["y"] - 2500) > 1500])
    assert covers(layout, (6400, 1500), (-300, 7500), (3000, 8250), (1000, 7000)) == [True] * 4
    assert covers(layout, (2500, 2500), (6500, 6500), (-550, 7500), (3000, 8550)) == [False] * 4


def test_wide_lines_around_a_dense_block_are_not_blanked():
    dense = lines(hill, range(3000, 5001, 100))
    layout = layout_of(dense, lines(hill, range(-3950, 12000, 1000), survey="b"))
    assert covers(layout, (-1450, 4000), (9550, 4000), (-5500, 4000)) == [True, True, False]


def test_the_drape_finds_the_surface_between_the_lines():
    drape = Drape.of(layout_of(lines(hill), TIES))
    # Straight interpolation would be wrong by up to spacing^2 / 8 times the curvature: 2.6 m.
    assert drape.left_out == 0 and np.abs(between_lines(drape)).max() < 2.6


@pytest.mark.parametrize(
    "others",
    [
        TIES.assign(height=900.0),
        TIES.assign(height=TIES["height"] - 100),
        lines(level(1200), range(50, SIDE, 2000), survey="regional"),
        lines(level(1200), range(200, SIDE, 400), survey="interleaved"),
        lines(level(900), ties=True, survey="as dense"),
    ],
)
def test_lines_at_another_height_leave_no_ridges(others):
    drape = Drape.of(layout_of(lines(hill), others))
    assert np.abs(between_lines(drape)).max() < 2.6 and "left out" in drape.description()


def test_the_drape_crosses_a_gap_and_a_step_without_overshoot():
    low, high = lines(level(1000), [0, 400, 800]), lines(level(2000), [1200, 1600, 7600, 8000])
    x = np.arange(-2000, 10_000, 50.0)
    heights = Drape.of(layout_of(low, high)).lattice.at(x, 4000 + 0 * x)
    assert heights.min() >= 1000 - 1e-6 and heights.max() <= 2000 + 1e-6
    assert rms(heights[x >= 1600] - 2000) < 10 and rms(heights[x <= 400] - 1000) < 10


def test_the_drape_clears_a_peak_between_the_lines():
    axes = {"latitude": np.linspace(59.9, 60.2, 301), "longitude": np.linspace(179.9, 180.3, 201)}
    dem = xr.DataArray(np.full((301, 201), 100.0), axes)
    dem[136, 86] = 900.0  # at 60.036 N and 180.072 E, in the gap
    known = known_field(ag.Reference(terrain=dem, geoid_height=20))
    drape = Drape.of(layout_of(lines(level(320), [0, 400, 800, 7200, 7600, 8000])))
    heights = drape.at(np.array([180.072, 180.072]), np.array([60.036, 60.02]), known)
    np.testing.assert_allclose(heights, [900 + 20 + 200 / 2, 320])
