"""Several quantities in one result, and error bars at many close points."""

from types import SimpleNamespace

import numpy as np
import pytest

import aerograv as ag
from aerograv.collocation.errors import lattice
from aerograv.data.coordinates.points import Points
from scenes import G, mountains

QUANTITIES = [G, "vertical_gradient", "gradient_ne"]
REGION = "10.25/10.45/45.25/45.4"

pytestmark = pytest.mark.filterwarnings("ignore:the DEM .* ends within")


@pytest.fixture(scope="module")
def hills():
    """A survey over hills, whose density the fit leaves uncertain."""
    dem = mountains(80, relief=60.0, mean=0.0).pipe(lambda each: each - each.min())
    truth = ag.Reference(terrain=dem, geoid_height=0, density=2300)
    plan = ag.FlightPlan("10.2/10.5/45.2/45.45", line_spacing="2km", height=2000, sampling_rate=0.1)
    lines = ag.simulate(plan, truth, ag.Noise(white=1), seed=1)
    reference = ag.Reference(terrain=dem, geoid_height=0, density="auto")
    return SimpleNamespace(dem=dem, solution=ag.downward_continue(lines, reference))


def test_each_is_what_it_is_alone(hills):
    both = hills.solution.grid(REGION, "2m", "terrain", QUANTITIES, correction_density=[2000, 2670])
    assert both.attrs["quantities"].split()[:4] == [
        *(G, f"{G}_corrected_2000", f"{G}_corrected_2670", "vertical_gradient")
    ]
    assert both["gradient_ne_corrected_2000_std"].attrs["units"] == "1e-9 s-2"
    for quantity in QUANTITIES:
        alone = hills.solution.grid(REGION, "2m", "terrain", quantity)
        assert "quantities" not in alone.attrs
        np.testing.assert_array_equal(both[quantity], alone[quantity])
        np.testing.assert_allclose(both[f"{quantity}_std"], alone[f"{quantity}_std"], rtol=2e-3)
        # At the rock's own density, the relief that the DEM lacks no longer counts.
        assert (both[f"{quantity}_corrected_2670_std"] <= both[f"{quantity}_std"]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quantity": []}, "is empty"),
        ({"quantity": [G, 5]}, "a list of names"),
        ({"quantity": [G, "gravity_gradient"]}, "unknown quantity"),
        ({"correction_density": 2.67}, "such as 2670, and not 2.67"),
        ({"correction_density": [np.nan]}, "such as 2670"),
        ({"quantity": "height_anomaly", "correction_density": 2670}, "not to height_anomaly"),
    ],
)
def test_bad_requests(hills, arguments, message):
    with pytest.raises(ag.InputError, match=message):
        hills.solution.grid(REGION, "2m", **arguments)


def test_a_correction_needs_a_terrain(solution):
    with pytest.raises(ag.InputError, match="`correction_density` needs a `terrain`"):
        solution.grid(correction_density=2670)


@pytest.mark.parametrize("height", ["terrain", "drape"])
def test_interpolated_error_bars_are_the_solved_ones(hills, height, monkeypatch):
    quantities = [*QUANTITIES, "tilt"]
    solved = hills.solution.grid(REGION, "15s", height, quantities)
    counts, variances = [], ag._core.posterior.Targets
    monkeypatch.setattr(lattice, "_INTERPOLATE_ABOVE_POINTS", 100)
    monkeypatch.setattr(
        ag._core.posterior, "Targets", lambda *each: counts.append(len(each[2])) or variances(*each)
    )
    found = hills.solution.grid(REGION, "15s", height, quantities)
    assert 0 < sum(counts) < 0.6 * (3 + 8) * found[G].size
    for quantity in quantities:
        np.testing.assert_allclose(found[f"{quantity}_std"], solved[f"{quantity}_std"], rtol=0.05)


def test_a_variance_that_the_lattice_cannot_follow_is_solved_for(solution):
    covariance = solution._model.field.signal_covariance
    frame, side = covariance.frame, lattice._CELL_RADIANS / covariance.resolved
    x, y = np.random.default_rng(0).uniform(0, 20 * side, (2, 20_000))
    sites = frame.sites(Points.of(*frame.plane.unproject(x, y), 1000.0))

    def solve(at):
        """Smooth, but for a ripple between the nodes in one corner."""
        ripple = np.sin(np.pi * at.x / side) ** 2 * (at.x < 4 * side)
        variance = np.exp(at.y / side / 10 + ripple)
        return lattice.Solved(variance[None], np.zeros((1, len(at))))

    nodes, again = lattice.Lattice._with_cells(sites, covariance, 1.0), []
    samples = solve(nodes.sampled_sites(sites))
    found = nodes.spread(samples, lambda rows: again.extend(rows) or solve(sites[rows]))
    np.testing.assert_allclose(found.variance, solve(sites).variance, rtol=1e-4)
    assert len(again) == np.count_nonzero(sites.x < 4 * side)
