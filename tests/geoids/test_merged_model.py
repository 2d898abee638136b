"""The global model with a solution merged in."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.data.coordinates.points import Points
from aerograv.geoids.regional_series import RegionalLattice, planck_taper
from aerograv.reference.ellipsoid import GRS80
from aerograv.reference.synthesis import sum_series
from scenes import G, Scene, cartesian, dem_of, random_model, rms

Z = "height_anomaly"


@pytest.mark.parametrize(("longitude", "latitude"), [(10, 45), (180, -5), (30, -87)])
def test_the_series_of_buried_masses_holds_above_and_below_the_lattice(longitude, latitude):
    """Three masses on one vertical have no monopole or dipole, so little is cut off at the rim."""
    centres = cartesian(np.full(3, longitude), np.full(3, latitude), -np.array([3e5, 3.3e5, 3.6e5]))

    def potential(points):
        offsets = cartesian(points.longitude, points.latitude, points.height)[:, None] - centres
        return 1 / np.linalg.norm(offsets, axis=2) @ [1, -2, 1]

    lattice = RegionalLattice.around(Points.of(longitude, latitude, 0), 8e6, 2e4, 240)
    nodes = lattice.points
    away = np.linalg.norm(
        cartesian(nodes.longitude, nodes.latitude, nodes.height) - centres[0], axis=1
    )
    faded = (potential(nodes) * planck_taper(away / 3e6 - 1.3)).reshape(lattice.nodes.shape)
    series = lattice.analyse(faded, GRS80, GRS80.semi_major)
    points = Points.of(longitude + np.linspace(-3, 3, 7), latitude + 1.0, np.linspace(0, 1e5, 7))
    geocentric, radius = GRS80.geocentric(points.latitude, points.height)
    found = sum_series(
        series, (0, 240), geocentric, radius / GRS80.semi_major, points.longitude, False
    )
    wanted = potential(points)
    # The masses' spectrum has fallen to (216 x 0.047)^2 exp(-216 x 0.047) = 0.004 where it fades.
    np.testing.assert_allclose(found[0][:, 0], wanted, atol=0.004 * wanted.max())


@pytest.fixture(scope="module")
def merged(tmp_path_factory):
    """Deep masses and a broad hill, over a model that is cut short and has a level of its own."""
    folder, scene = tmp_path_factory.mktemp("merged"), Scene(half=300e3, depth=120e3, masses=8)
    model = replace(random_model(40), geoid_offset=-0.41)
    x, y = np.meshgrid(*2 * [np.linspace(-1, 1, 121)])
    dem = dem_of(800 * np.exp(-(x**2 + y**2) / 0.1), 4.0, 39.0, 0.1)
    flight = scene.flight(spacing=30e3, step=15e3, white=0.05).drop(columns="time")
    terrain = ag.Reference(model, 40, dem)
    flight[G] += ag.simulate(flight, terrain)[G]
    reference = ag.Reference(model, 30, dem, tide_system="zero_tide")
    solution = ag.downward_continue(flight, reference, filter="none")
    solution.save(folder / "solution.nc")
    errors = ag.write_model(solution, folder / "a.gfc", 360)
    return folder, model, solution, errors


def test_the_model_gives_the_solution_with_the_error_that_it_states(merged):
    folder, model, solution, errors = merged
    written = ag.read_model(folder / "a.gfc")
    assert (written.gm, written.radius) == (model.gm, model.radius)
    assert (written.max_degree, written.tide_system) == (360, "zero_tide")
    grid = solution.grid("6.3/13.7/42.4/47.6", 0.2)
    points = grid.to_dataframe().reset_index().drop(columns=[G, f"{G}_std"])
    for quantity, unit in ((Z, "m"), (G, "mgal")):
        wanted = solution.predict(points, quantity)[quantity]
        own, before = (
            rms(ag.synthesize(each, points, quantity)[quantity] - wanted)
            for each in (written, model)
        )
        assert own < 0.05 * before
        assert own == pytest.approx(errors[f"{quantity}_rms_{unit}"], rel=0.5)
    head = " ".join(re.findall("(?m)^# (.*)", (folder / "a.gfc").read_text()))
    assert f"height anomaly {errors['height_anomaly_rms_m']:.4f} m RMS" in head


def test_far_from_the_data_it_is_the_global_model(merged):
    folder, model, _, errors = merged
    far = pd.DataFrame(
        {"longitude": [10, 10, 45, -170], "latitude": [90, 15, 45, -45], "height": 0.0}
    )
    for quantity, limit in ((Z, 1e-3), (G, 0.05)):
        own = ag.synthesize(ag.read_model(folder / "a.gfc"), far, quantity)
        wanted = ag.synthesize(model, far, quantity, tide_system="zero_tide")
        np.testing.assert_allclose(own[quantity], wanted[quantity], atol=limit, rtol=0)
    assert errors["far_change_m"] < 2e-3  # where a warning begins


def test_a_lower_degree_from_a_saved_solution_states_a_larger_error(cli, merged, tmp_path):
    folder, *_, errors = merged
    job = "predict", folder / "solution.nc", "--spacing", 1, "-o", tmp_path / "a.nc"
    done = cli(*job, "--write-model", tmp_path / "b.gfc.gz", "--model-degree", 60)
    stated = float(re.search(r"at degree 60 on the ground: height anomaly (\S+) m", done.out)[1])
    assert stated > 5 * errors["height_anomaly_rms_m"]
    assert ag.read_model(tmp_path / "b.gfc.gz").max_degree == 60


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--model-degree 360", "needs --write-model"),
        ("--write-model a.txt", "written as .gfc"),
        ("--write-model a.gfc --model-degree 20000", "from 30 to 10,800"),
        ("--write-model {model}", "would destroy"),
    ],
)
def test_a_bad_request_is_refused_before_the_fit(cli, files, tmp_path, monkeypatch, options, said):
    monkeypatch.chdir(tmp_path)
    more = options.format(model=files.model).split()
    done = cli("geoid", files.survey, "--model", files.model, *more, "-o", "a.nc")
    assert done.status == 2 and said in done.err and not done.out


def test_a_solution_without_a_model_has_nothing_to_merge_into(solution, tmp_path):
    with pytest.raises(ag.InputError, match="needs a `model`"):
        ag.write_model(solution, tmp_path / "a.gfc")
