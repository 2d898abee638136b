"""The nodes at which a plan is judged."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import aerograv as ag
from aerograv.data.coordinates.points import Points
from aerograv.planning.area import Area
from aerograv.planning.given.goal import GoalGrid

REGION = "10/11/-0.5/0.5"


@pytest.mark.parametrize("lines_a_column", [1, 2, 3])
def test_nodes_do_not_fall_in_step_with_the_lines(lines_a_column):
    area = Area.of(REGION)
    plain = GoalGrid.over(area, 700)
    spacing = 111_320 * plain.nodes.steps[1] / lines_a_column
    start = plain.nodes.longitude[0], 0.0
    table = ag.FlightPlan(REGION, line_spacing=spacing, start=start).points()
    lines = Points.of(table["longitude"], table["latitude"], 0.0)

    def mean_distance(grid):
        flown, nodes = (
            np.c_[area.plane.project(each.longitude, each.latitude)]
            for each in (lines, grid.points)
        )
        return KDTree(flown).query(nodes)[0].mean() / spacing

    assert mean_distance(plain) < 0.03
    # Any place lies a quarter of the spacing from a line, on average.
    assert mean_distance(GoalGrid.out_of_step(area, 700, [lines])) == pytest.approx(0.25, abs=0.03)
