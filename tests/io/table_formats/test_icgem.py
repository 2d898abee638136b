"""The tables of ICGEM's calculation service."""

import numpy as np
import pytest

import aerograv as ag
from fuzzing import fuzz

ROWS = "310.0 -25.0 500.0 978810.5\n310.2 -25.0 510.0 978811.5\n310.0 -25.2 520.0 978812.5\n"
LIST = (
    "modelname toy\nfunctional gravity_earth (centrifugal term included)\nunit mgal\n \n"
    "  longitude latitude h_over_geoid gravity_earth\n  [deg.] [deg.] [meter] [mgal]\n"
    f"end_of_head =====\n{ROWS}"
)
GRID = (
    "body earth\nnumber_of_gridpoints 4\ngapvalue 978000.25\ngrid_format long_lat_height_value\n"
    f"{LIST}310.2 -25.2 530.0 978813.5\n"
)
DESCRIBED = (
    "modelname toy\ndescription of columns ------\n 1 identifier (from input)\n"
    " 2 longitude (from input) [degree]\n 3 latitude (from input) [degree]\n"
    " 4 h_over_ell (from input) [meter]\n -----\n 5 gravity_anomaly_bg [mGal] Bouguer\n"
    " 6 gravity_anomaly [mGal] at the point\n-----\n\nend_of_head ====\n"
    "1 32.8 39.9 1.0E+02 -70.0 3.5E+01\n2 32.9 39.8 2.0E+02 -71.0 3.6E+01\n"
)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.dat").write_text(text)
        return ag.read_survey(tmp_path / "a.dat", **options).data

    return read


def flat_grid(functional, more=""):
    return (
        f"functional {functional}\nunit mgal\n{more}grid_format long_lat_value\n"
        f"longitude latitude {functional}\n[deg.] [deg.] [mgal]\nend_of_head\n7 46 1.5\n8 46 2.5\n"
    )


@pytest.mark.parametrize("text", [LIST, GRID], ids=["list", "grid"])
@pytest.mark.parametrize(
    "columns", [{}, {"orthometric_height": "h_over_geoid", "gravity": "gravity_earth"}]
)
def test_gravity_on_the_topography(read, text, columns):
    data = read(text, columns=columns)[:3]
    assert data["gravity"].tolist() == [978810.5, 978811.5, 978812.5]
    assert data["orthometric_height"].tolist() == [500, 510, 520]
    assert data["latitude"].tolist() == [-25, -25, -25.2]


@pytest.mark.parametrize("columns", [{}, {"gravity_anomaly": "6"}])
def test_a_list_that_describes_its_columns_is_no_gravsoft_list(read, columns):
    first = read(DESCRIBED, columns=columns).iloc[0]
    assert first[["longitude", "latitude", "height"]].tolist() == [32.8, 39.9, 100]
    assert first["gravity_anomaly"] == 35


def test_a_flat_grid_takes_its_height_from_the_header(read):
    stated = "height_over_ell 4000.0 m\n"
    data = read(flat_grid("gravity_disturbance_sa", stated))
    assert data[["height", "gravity_disturbance"]].values.tolist() == [[4000, 1.5], [4000, 2.5]]
    assert read(flat_grid("gravity_anomaly_cl", stated))["orthometric_height"].tolist() == [0, 0]


@pytest.mark.parametrize("functional", ["gravity_anomaly_bg", "gravitation_ell"])
def test_other_functionals_do_not_pass_for_observations(read, functional):
    with pytest.raises(ag.InputError, match=functional):
        read(flat_grid(functional, "height_over_ell 0 m\n"))


def test_gaps_are_left_out(read):
    with pytest.warns(ag.AerogravWarning, match="1 of 4 rows .* line 13"):
        assert len(read(GRID.replace("978811.5", "978000.25"))) == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("points 4", "points 5", "5 points are announced, and 4 follow"),
        ("points 4", "points 900000000", "above the limit"),
        ("body earth", "body mars", "not the Earth"),
        (" 510.0", "", "13.*3 fields where 4"),
    ],
)
def test_a_faulty_grid_is_refused_for_its_fault(read, old, new, message):
    with pytest.raises(ag.InputError, match=message):
        read(GRID.replace(old, new))


def test_a_gdf_is_still_a_grid(tmp_path, cli):
    (tmp_path / "a.gdf").write_text(flat_grid("topography").replace("mgal", "meter"))
    with (tmp_path / "a.gdf").open("a") as file:
        file.write("7 47 3\n8 47 4\n")
    assert "format: ICGEM grid" in cli("info", tmp_path / "a.gdf").out


@pytest.mark.slow
def test_the_real_sample_equals_harmonicas_reading(shared):
    harmonica = pytest.importorskip("harmonica")
    path = shared / "faults/samples/icgem-gdf/eigen-6c3stat-brasil.gdf"
    if not path.exists():
        pytest.skip("the sample is missing")
    data = ag.read_survey(path).data.sort_values(["latitude", "longitude"])
    grid = harmonica.load_icgem_gdf(path)
    np.testing.assert_allclose(data["gravity"], grid["gravity_earth"].values.ravel(), rtol=1e-14)
    np.testing.assert_allclose(data["orthometric_height"], grid["h_over_geoid"].values.ravel())


@pytest.mark.parametrize("text", [GRID, DESCRIBED], ids=["grid", "list"])
def test_damage_to_a_table(tmp_path, text):
    (tmp_path / "a.dat").write_text(text)
    fuzz(ag.read_survey, tmp_path / "a.dat")
