"""The choice of columns, from their names, descriptions, units, neighbours and values."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerograv as ag
from aerograv.data.parsing.delivery import corrected_density, described_density
from aerograv.data.parsing.wording import surface_in
from scenes import G

STEP = np.arange(60)
NOISE = np.random.default_rng(0).normal(size=(4, 60))
PLACES = pd.DataFrame({"Lon": 135 + 0.0006 * STEP, "Lat": -25.01})
CLEARANCE = 80 + 10 * np.cos(STEP / 3)
ALTITUDE = 580 + 50 * np.sin(STEP / 9)
FIELD = 20 * np.sin(STEP / 12)


def survey(options=None, **columns):
    return ag.Survey(PLACES.assign(**columns), **options or {})


@pytest.mark.parametrize(
    ("text", "surface"),
    [
        ("Laser altimeter height above ground", "ground"),
        ("Sensor height above the terrain", "ground"),
        ("GPS altitude above the geoid (AHD)", "geoid"),
        ("height above the surface of the WGS84 ellipsoid", "ellipsoid"),
        ("laser height of the ground above the GRS80 spheroid", "ellipsoid"),
        ("Altitude_Geoid09", "geoid"),
        ("height of the ground station", None),
    ],
)
def test_surfaces_in_words(text, surface):
    assert surface_in(text) == surface


def test_a_described_clearance_yields_to_an_altitude():
    variables = {
        "height": ("point", CLEARANCE, {"long_name": "height above ground"}),
        "altitude": ("point", CLEARANCE + 20, {"long_name": "height above the WGS84 ellipsoid"}),
        **{name: ("point", each) for name, each in PLACES.assign(**{G: FIELD}).items()},
    }
    read = ag.Survey(xr.Dataset(variables))
    np.testing.assert_array_equal(read.data["height"], CLEARANCE + 20)
    assert any("'height' is described as a height above the ground" in n for n in read.notes)
    with pytest.warns(ag.AerogravWarning, match="though it is described as a height above"):
        ag.Survey(xr.Dataset(variables).drop_vars("altitude"))


def test_descriptions_in_netcdf(tmp_path):
    variables = {name: ("point", each) for name, each in PLACES.assign(**{G: FIELD}).items()}
    variables["height"] = ("point", ALTITUDE, {"long_name": "height above mean sea level"})
    xr.Dataset(variables).to_netcdf(tmp_path / "a.nc")
    assert "orthometric_height" in ag.read_survey(tmp_path / "a.nc").data


def test_descriptions_in_an_aseg_definition(tmp_path):
    fields = {
        "C1:F12.4:NAME=GDA_LONG": PLACES["Lon"],
        "C2:F12.4:Geodetic latitude": PLACES["Lat"],
        "HEIGHT:F12.4:UNIT=m,NAME=Laser altimeter height above ground": CLEARANCE,
        "GPS_ALT:F12.4:UNIT=m,DESC=GPS altitude above the geoid (AHD)": ALTITUDE,
        "GDD:F12.4:UNIT=eotvos,NAME=Terrain corrected gradient at 2.2 g/cc": FIELD,
    }
    (tmp_path / "a.dfn").write_text("".join(f"DEFN ST=RECD,RT=;{each}\n" for each in fields))
    np.savetxt(tmp_path / "a.dat", np.transpose(list(fields.values())), "%12.4f", "")
    data = ag.read_survey(tmp_path / "a.dat").data
    assert list(data) == ["longitude", "latitude", "orthometric_height", "vertical_gradient"]
    np.testing.assert_allclose(data["orthometric_height"], ALTITUDE, atol=1e-4)
    assert data.attrs["terrain_corrected"] == 2200


@pytest.mark.parametrize(
    ("columns", "role"),
    [
        ({"Altitude_Geoid09": ALTITUDE - 15, "Altitude_GRS80": ALTITUDE}, "height"),
        ({"Alt_MSL": ALTITUDE}, "orthometric_height"),
        ({"ALTITUDE": ALTITUDE}, "height"),
    ],
)
@pytest.mark.parametrize("name", ["Height", "height"])
def test_a_height_far_below_an_altitude_is_a_clearance(columns, role, name):
    with pytest.warns(ag.AerogravWarning) as caught:
        data = survey(**columns, **{name: CLEARANCE, G: FIELD}).data
    assert f"in preference to '{name}' (which lies" in str(caught[0].message)
    np.testing.assert_array_equal(data[role], ALTITUDE)


@pytest.mark.parametrize(
    "others",
    [
        {"altitude": CLEARANCE},
        {"elevation": ALTITUDE + 900},
        {"alt_msl": ALTITUDE + 25},
        {"gps_height": ALTITUDE},
        {"altitude": ALTITUDE / 0.3048},
        {"dem_wgs84": ALTITUDE - 80, "height_error": 1.0, "egm96_height": 30.0},
    ],
)
def test_other_heights_raise_no_false_doubt(others):
    np.testing.assert_array_equal(
        survey(height=ALTITUDE, **others, fa=FIELD).data["height"], ALTITUDE
    )


def test_the_last_stage_of_processing_is_read_and_the_others_are_named():
    stages = {"Free_air": FIELD + 300 * NOISE[0], "FAA_filt": FIELD + 2, "FAA_level": FIELD}
    with pytest.warns(ag.AerogravWarning, match="'FAA_filt' and 'Free_air' .which is far noisier"):
        data = survey(Height_WGS1984=1e3, FaCor=308.0, Level_cor=-2.0, **stages).data
    np.testing.assert_array_equal(data["gravity_anomaly"], FIELD)
    chosen = survey({"columns": {"gravity_anomaly": "Free_air"}}, h=1e3, **stages)
    np.testing.assert_array_equal(chosen.data["gravity_anomaly"], stages["Free_air"])


def test_a_name_that_is_not_understood_raises_a_doubt_but_is_never_read():
    noisy = FIELD + 300 * NOISE[0]
    with pytest.warns(ag.AerogravWarning, match="though it is far noisier than 'FAA_v2b'"):
        assert (survey(h=1e3, Free_air=noisy, FAA_v2b=FIELD).data["gravity_anomaly"] == noisy).all()
    with pytest.raises(ag.InputError, match="perhaps 'FAA_v2b'"):
        survey(h=1e3, FAA_v2b=FIELD)


def test_equal_evidence_stops_unless_the_values_agree():
    with pytest.raises(ag.InputError, match="both 'FA_56s' and 'FA_100s' could be gravity_anomaly"):
        survey(h=1e3, FA_56s=FIELD + NOISE[0], FA_100s=FIELD)
    assert survey(h=1e3, FA_56s=FIELD, FA_100s=FIELD).quantity == "gravity_anomaly"


def test_a_name_yields_to_values_of_the_wrong_size():
    read = survey(h=1e3, grav_final=FIELD, obs_grav=979_000 + FIELD, Gdd=FIELD)
    np.testing.assert_array_equal(read.data["gravity"], 979_000 + FIELD)


def test_values_are_judged_in_the_unit_that_another_column_gives():
    read = survey(h=1e3, gravity=9.79e6 + FIELD, gravity_unit="um/s2", free_air=FIELD)
    assert read.quantity == "gravity"


def test_the_terrains_effect_and_transformed_channels_are_no_observations():
    measured = {"ANE_TC_2p67": NOISE[0], "AUV_TC_2p67": NOISE[1]}
    others = ["GDD_Fourier_2p67", "GNE_Fourier_2p67", "Noise_NE", "T_DD", "T_NE", "T_UV"]
    table = {"HEIGHT": 180.0, **measured, **dict.fromkeys(others, FIELD)}
    with pytest.warns(ag.AerogravWarning, match="seems to be the terrain's effect"):
        found = survey(**table)
    named = survey({"columns": dict(zip(found.channels, measured, strict=True))}, **table)
    for read in (found, named):
        assert read.channels == ("gradient_ne", "gradient_uv")
        np.testing.assert_array_equal(read.data[list(read.channels)].T, NOISE[:2])
        assert read.data.attrs["terrain_corrected"] == 2670
    assert survey(HEIGHT=180.0, T_NE=NOISE[0], T_UV=NOISE[1]).channels == found.channels


@pytest.mark.parametrize(
    ("name", "density"),
    [
        ("GNE_Fourier_2p67", 2670),
        ("Falc_A_NE_2p20_0p18Hz_MeanLev", 2200),
        ("Falc_A_NE_0p0_1p5Hz", 0),
        ("ANE_TC_0p0", 0),
        ("ANE_TC", 2670),
        ("GUV_2.67", 2670),
        ("tzztc", 2670),
        ("Tzz_230_slv", 2300),
        ("Tzz_200m", 0),
        ("Tzz_no_TC", 0),
    ],
)
def test_terrain_corrections_in_names(name, density):
    assert corrected_density(name) == density


def test_a_correction_that_is_denied_is_none():
    assert described_density("Gdd, not terrain corrected") == 0


@pytest.mark.parametrize("suffix", [".csv", ".nc"])
def test_a_terrain_correction_survives_level_and_reduce(tmp_path, suffix):
    along = np.linspace(0, 0.02, 30)
    lines = [
        pd.DataFrame(
            {"line": i, "lon": 135 + x, "lat": y - 25, "h": 300.0, "A_NE_2p67": FIELD[:30]}
        )
        for i, (x, y) in enumerate([(along, 0.0101), (0.0101, along)])
    ]
    surveys, path = [ag.Survey(each) for each in lines], tmp_path / f"a{suffix}"
    for table in (ag.level(surveys).table, ag.reduce(surveys)):
        ag.write(table, path)
        assert ag.read_survey(path).data.attrs["terrain_corrected"] == 2670
        assert "terrain_corrected" not in ag.read_survey(path, terrain_corrected=0).data.attrs
    with pytest.warns(ag.AerogravWarning, match="different terrain corrections"):
        ag.reduce([surveys[0], ag.Survey(lines[1], terrain_corrected=0)])


def test_damaged_metadata_are_named(tmp_path):
    PLACES.assign(h=300.0, gradient_ne=FIELD).to_csv(tmp_path / "a.csv", index=False)
    for text in ('{"terrain_corrected": 26', '{"terrain_corrected": [1]}'):
        (tmp_path / "a.csv.json").write_text(text)
        with pytest.warns(ag.AerogravWarning, match="its metadata cannot be read"):
            ag.read_survey(tmp_path / "a.csv")
