"""Channels as contractors name and orient them."""

import numpy as np
import pyproj
import pytest

import aerograv as ag
from aerograv.data.survey import by_channel
from masses import FALCON, FTG, VECTOR, Masses
from scenes import G

TENSOR = [*FTG, "vertical_gradient"]
MASSES = Masses(0, longitude=120.3, latitude=-55.0)
TRUE = MASSES.at(np.linspace(-900, 900, 30), np.linspace(0, 500, 30), 80.0)
PLACES = TRUE[["longitude", "latitude", "height"]]


def along(axes):
    """The tensor for x, y and z with those components along north, east and down."""
    nn, ee, ne, nd, ed, dd = (TRUE[name] for name in TENSOR)
    tensor = np.einsum("ia,abp,jb->ijp", axes, [[nn, ne, nd], [ne, ee, ed], [nd, ed, dd]], axes)
    pairs = ((0, 0), (1, 1), (2, 2), (1, 0), (0, 2), (1, 2))
    return {f"T{'xyz'[i]}{'xyz'[j]}_slv": tensor[i, j] for i, j in pairs}


@pytest.mark.parametrize(
    ("axes", "directions"),
    [
        (None, [[0, 1, 0], [1, 0, 0], [0, 0, 1]]),
        ("NED", [[1, 0, 0], [0, 1, 0], [0, 0, 1]]),
        ("enu", [[0, 1, 0], [1, 0, 0], [0, 0, -1]]),
        ("nwu", [[1, 0, 0], [0, -1, 0], [0, 0, -1]]),
    ],
)
def test_any_axes(axes, directions):
    survey = ag.Survey(PLACES.assign(**along(directions)), axes=axes)
    np.testing.assert_allclose(survey.data[TENSOR], TRUE[TENSOR], atol=1e-12)
    assert any("x is taken as east" in note for note in survey.notes) == (axes is None)
    fitted = {each.quantity for each in by_channel(survey, independent=True)}
    assert fitted == {*TENSOR, "gradient_uv"} - {"gradient_nn", "gradient_ee"}


def test_grid_north_is_turned_to_true_north():
    grid = pyproj.Transformer.from_crs(4326, 32751, always_xy=True)
    x, y = grid.transform(TRUE["longitude"], TRUE["latitude"])
    ahead = grid.transform(x, y + 100, direction="INVERSE")
    turn = np.radians(
        pyproj.Geod(ellps="WGS84").inv(TRUE["longitude"], TRUE["latitude"], *ahead)[0]
    ).mean()
    axes = np.array([[np.cos(turn), np.sin(turn), 0], [-np.sin(turn), np.cos(turn), 0], [0, 0, 1]])
    north, east = axes[:2, :2] @ TRUE[list(VECTOR[1:])].T.to_numpy()
    table = {"easting": x, "northing": y, "height": 80.0, "g_north": north, "g_east": east}
    survey = ag.Survey(table | along(axes), crs="EPSG:32751", axes="ned", grid_north=True)
    names = [*TENSOR, *VECTOR[1:]]
    assert abs(turn) > 0.03
    np.testing.assert_allclose(survey.data[names], TRUE[names], atol=0.02)
    with pytest.raises(ag.InputError, match="needs both gradient_uv and gradient_ne"):
        ag.Survey(table | {"gradient_ne": north}, crs="EPSG:32751", grid_north=True)
    with pytest.raises(ag.InputError, match="needs the projected `crs`"):
        ag.Survey(PLACES.assign(gravity_north=north, gravity_east=east), grid_north=True)


def test_a_terrain_correction_is_read_from_the_names():
    ne, uv = (TRUE[name] for name in FALCON)
    both = PLACES.assign(A_NE_2p67=ne + 1, A_UV_2p67=uv + 1, A_NE_0=ne, A_UV_0=uv, gD_FOURIER_0=ne)
    plain = ag.Survey(both)
    assert plain.channels == FALCON and (plain.data["gradient_ne"] == ne).all()
    assert "terrain_corrected" not in plain.data.attrs
    corrected = both.drop(columns=["A_NE_0", "A_UV_0"])
    assert ag.Survey(ag.Survey(corrected).data).data.attrs["terrain_corrected"] == 2670
    assert "terrain_corrected" not in ag.Survey(corrected, terrain_corrected=0).data.attrs
    with pytest.raises(ag.InputError, match="differ in their terrain correction"):
        ag.Survey(both.drop(columns="A_NE_0"))


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("Tzz (Eötvös)", 1),
        ("Gdd [E]", 1),
        ("Tzz (mGal/km)", 10),
        ("Tzz (mGal/m)", 1e4),
        ("Tzz (1/s2)", 1e9),
        ("Tzz (uGal/m)", 10),
    ],
)
def test_units_of_gradients(header, factor):
    survey = ag.Survey(PLACES.assign(**{header: TRUE["vertical_gradient"] / factor}))
    np.testing.assert_allclose(survey.data["vertical_gradient"], TRUE["vertical_gradient"])


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"Tzz": TRUE["vertical_gradient"] / 1e4}, {}, "too small for the unit Eotvos"),
        ({"Tzz": TRUE["vertical_gradient"] + 3086}, {}, "holds the normal field"),
        ({"Tzz (mGal)": TRUE["vertical_gradient"]}, {}, "the unit 'mGal' is not known"),
        ({"A_NE": TRUE[G], "B_NE": -TRUE[G]}, {}, "both 'A_NE' and 'B_NE' could be gradient_ne"),
        ({"Tzz": TRUE[G]}, {"axes": "nne"}, "directions of x, y and z"),
        ({"Tzz": TRUE[G]}, {"channels": "gradient_ne"}, "no column holds gradient_ne"),
        ({"Tzz": TRUE[G]}, {"channels": "Tzz"}, "unknown channel 'Tzz'"),
        ({"Tzz": TRUE[G]}, {"terrain_corrected": 2.67}, "a density in kg/m"),
    ],
)
def test_what_cannot_be_read_is_refused(columns, options, cause):
    with pytest.raises(ag.InputError, match=cause):
        ag.Survey(PLACES.assign(**columns), **options)


def test_beside_gravity_a_doubtful_column_is_read_only_on_request():
    table = TRUE[[*PLACES, G, "height_anomaly"]].assign(eta=3.0, vertical_gradient=0.3086)
    survey = ag.Survey(table)
    assert survey.channels == (G,) and sum("not read" in note for note in survey.notes) == 3
    assert ag.Survey(table, channels=[G, "height_anomaly"]).channels == (G, "height_anomaly")


def test_a_missing_cell_costs_only_its_own_channel(tmp_path):
    table = TRUE[[*PLACES, *VECTOR]].copy()
    table.loc[3, G], table.loc[7, "gravity_east"] = np.nan, -9999.0
    table.to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(ag.AerogravWarning, match="1 of 30 rows have no gravity_"):
        survey = ag.read_survey(tmp_path / "a.csv")
    assert list(map(len, by_channel(survey))) == [29, 30, 29]


def test_everyday_words_are_no_gradients(cli, tmp_path, solution):
    words = {"bed": -300.0, "GND": 120.0, "ten": 10.0, "add": 1.0}
    assert ag.Survey(TRUE[[*PLACES, *FALCON]].assign(**words)).channels == FALCON
    solution.save(tmp_path / "a.nc")
    (tmp_path / "at.csv").write_text("lon,lat,height,GND,eta\n10,45,0,120,noon\n")
    cli("predict", tmp_path / "a.nc", "--at", tmp_path / "at.csv", "-o", tmp_path / "b.csv")
    assert (tmp_path / "b.csv").read_text().rstrip().endswith(",120,noon")
