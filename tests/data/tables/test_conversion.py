"""Units, signs, datums and clocks that a table states or implies."""

import numpy as np
import pandas as pd
import pyproj
import pytest

import aerograv as ag
from aerograv.data.parsing.measures import parse_unit_text, unit_from_name
from aerograv.data.survey import tracks_of
from scenes import G

STEP = np.arange(60)
FLIGHT = pd.DataFrame(
    {
        "line": 7,
        "time": 43_170.0 + 2 * STEP,
        "longitude": -105.06 + 0.0015 * STEP,
        "latitude": -38.02,
        "height": 2000.0 + np.sin(STEP),
        G: 27 + np.cos(STEP / 9),
    }
)


def read(tmp_path, columns=None, replacing=None, table=FLIGHT, **options):
    """``replacing`` maps a column to its new header and cells."""
    table = table.copy()
    for name, (header, cells) in (replacing or {}).items():
        table = table.assign(**{name: cells}).rename(columns={name: header})
    table.to_csv(tmp_path / "a.csv", index=False)
    return ag.read_survey(tmp_path / "a.csv", columns=columns, **options)


def sexagesimal(pattern, values):
    seconds = np.round(3600 * np.abs(values), 4)
    return [pattern.format(int(s // 3600), int(s % 3600 // 60), s % 60) for s in seconds]


@pytest.mark.parametrize(
    ("kind", "text", "factor"),
    [
        *(
            ("acceleration", each, 0.1)
            for each in ("um/s/s", "µm/s²", "um/sec^2", "g.u.", "um s-2")
        ),
        *(("acceleration", each, 1) for each in ("1e-5 m s-2", "10^-5 m/s2", "mGal, filtered")),
        ("acceleration", "nm/s2", 1e-4),
        ("acceleration", "0.01 mGal", 0.01),
        ("acceleration", "m s**-2", 1e5),
        *(("length", each, 1200 / 3937) for each in ("US ft", "US survey foot", "ftUS", "Foot_US")),
        ("length", "fathoms", 1.8288),
        ("length", "ft above MSL", 0.3048),
        ("angle", "grad", 0.9),
        ("angle", "decimal degrees, WGS 84", 1),
        ("time", "hours since 2000-01-01", 3600),
        ("time", "GPS s", 1),
    ],
)
def test_spellings_of_units(kind, text, factor):
    assert parse_unit_text(kind, text).factor == pytest.approx(factor)


@pytest.mark.parametrize("text", ["degrees", "deg", "degs", "Degree", "°"])
def test_plain_degrees_name_no_hemisphere(text):
    assert parse_unit_text("angle", text).positive is None


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("GPSAltFt", 0.3048),
        ("ALT_FT_MSL", 0.3048),
        ("ALTFT", 0.3048),
        ("z_aircraft", None),
        ("h_min", None),
    ],
)
def test_units_in_names(name, factor):
    assert unit_from_name("length", name).factor == factor


@pytest.mark.parametrize(
    ("replacing", "columns"),
    [
        ({G: ("FA_ums2", 10 * FLIGHT[G])}, {G: "FA_ums2"}),
        ({"height": ("GPSAltFt", FLIGHT["height"] / 0.3048)}, {"height": "GPSAltFt"}),
        ({"height": ("h (km, down)", FLIGHT["height"] / -1e3)}, None),
        ({"longitude": ("Longitude (W)", -FLIGHT["longitude"])}, None),
        ({"longitude": ("lon (degrees_west)", -FLIGHT["longitude"])}, None),
        ({"latitude": ("lat_S", 38.02)}, None),
        ({"latitude": ("lat (rad)", np.radians(-38.02))}, None),
        ({"latitude": ("lat (ddmmss)", -380112.0)}, None),
        ({"latitude": ("lat (ddmm)", -3801.2)}, None),
        *(
            ({"latitude": ("lat", each)}, None)
            for each in ("38.02S", "S 38.02", "38°01.2'S", "-38 01 12")
        ),
        *(
            ({"longitude": ("lon", sexagesimal(each, FLIGHT["longitude"]))}, None)
            for each in ("-{}:{:02}:{:07.4f}", "-{}.{:02}.{:07.4f}", "{}°{:02}'{:07.4f}\"W")
        ),
        ({"time": ("time (h)", FLIGHT["time"] / 3600)}, None),
        ({"time": ("time", FLIGHT["time"] / 3600)}, {"time": "time (h)"}),
        *(
            ({"time": (each, sexagesimal("{}{:02}{:04.1f}", FLIGHT["time"] / 3600))}, None)
            for each in ("time", "time (hhmmss)")
        ),
        (
            {"time": ("time (hh:mm:ss)", sexagesimal("{}:{:02}:{:02.0f}", FLIGHT["time"] / 3600))},
            None,
        ),
    ],
)
def test_what_is_stated_is_applied(tmp_path, replacing, columns):
    pd.testing.assert_frame_equal(
        read(tmp_path, columns, replacing).data, FLIGHT, atol=1e-7, rtol=1e-10
    )


@pytest.mark.parametrize("names", [("NS", "EW"), ("a", "b")])
def test_hemispheres_in_columns_of_their_own(tmp_path, names):
    table = FLIGHT.abs()
    table.insert(4, names[0], "S")
    table.insert(3, names[1], "W")
    pd.testing.assert_frame_equal(read(tmp_path, table=table).data, FLIGHT)


@pytest.mark.parametrize(
    ("replacing", "message"),
    [
        ({"time": ("time (fortnights)", STEP)}, r"not known; .* 'time \(s\)'"),
        ({"time": ("time", FLIGHT["time"] / 3600)}, "column 'time': .* imply a speed of 2.37e"),
        ({"time": ("time", FLIGHT["time"] * 1000)}, "imply a speed of 0.06"),
        ({"latitude": ("lat (furlongs)", 3.0)}, "not known"),
        ({"latitude": ("lat (dms)", 38.0112)}, "cannot be read as DMS"),
        ({"latitude": ("lat", "38.02W")}, "no hemisphere of a latitude"),
        ({"latitude": ("lat", "38:61:00")}, "not an angle"),
        ({"latitude": ("lat (S)", -38.02)}, "negative too"),
        ({"latitude": ("lat (NAD27)", 38.02)}, "crs='EPSG:4267'"),
        ({"height": ("height (m AGL)", 90.0)}, "no column holds the height"),
        ({"height": ("GPSZ (m, MSL)", 90.0)}, "'orthometric_height': 'GPSZ"),
    ],
)
def test_what_cannot_be_applied_is_refused(tmp_path, replacing, message):
    with pytest.raises(ag.InputError, match=message):
        read(tmp_path, replacing=replacing)


@pytest.mark.parametrize(
    ("crs", "names", "metres"),
    [
        ("EPSG:32713", ("x (km)", "y (km)"), 1e-3),
        ("EPSG:2232", ("x (m)", "y (m)"), 1200 / 3937),
        ("EPSG:2232", "xy", 1),
    ],
)
def test_projected_coordinates_in_any_unit(tmp_path, crs, names, metres):
    table = FLIGHT.assign(latitude=39.0)
    places = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(
        table["longitude"], table["latitude"]
    )
    replacing = dict(
        zip(
            ("longitude", "latitude"),
            zip(names, metres * np.array(places), strict=True),
            strict=True,
        )
    )
    pd.testing.assert_frame_equal(
        read(tmp_path, None, replacing, crs=crs).data, table, atol=1e-7, rtol=0
    )


def test_a_crs_is_applied_to_degrees_or_said_to_be_unused(tmp_path):
    table = FLIGHT.assign(longitude=FLIGHT["longitude"] + 245.06, latitude=-30.0)
    first = read(tmp_path, table=table, crs="EPSG:4202").data.iloc[0]
    assert [first["longitude"], first["latitude"]] == pytest.approx(
        [140.00127, -29.99851], abs=2e-5
    )
    with pytest.warns(ag.AerogravWarning, match="is not used"):
        read(tmp_path, crs="EPSG:32750")
    heights = read(tmp_path, {"orthometric_height": "height"}, crs="EPSG:6318+6360").data
    assert heights["orthometric_height"][0] == pytest.approx(609.6012)


@pytest.mark.parametrize(
    "spelling",
    [
        "%d.%m.%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d/%m/%y %H:%M:%S",
        "%d-%b-%Y %H:%M:%S",
        10**6,
        10**9,
    ],
)
def test_dates_across_midnight(tmp_path, spelling):
    seconds = 1_697_414_350 + 2 * STEP - 11 * 86_400  # 4 October 2023
    cells = (
        seconds * spelling
        if isinstance(spelling, int)
        else pd.to_datetime(seconds, unit="s").strftime(spelling)
    )
    np.testing.assert_allclose(
        read(tmp_path, None, {"time": ("time", cells)}).data["time"], seconds, atol=1e-3, rtol=0
    )


def test_the_gps_week_ends_within_a_line(tmp_path):
    survey = read(tmp_path, None, {"time": ("time", (604_750 + 2 * STEP) % 604_800)})
    assert (np.diff(survey.data["time"]) == 2).all()


def test_doubtful_times_are_named(tmp_path):
    with pytest.warns(ag.AerogravWarning, match="imply a speed of 6.5"):
        read(tmp_path, None, {"time": ("time", 10 * FLIGHT["time"])})
    for replacing, message in (
        ({"time": ("time", FLIGHT["time"] // 10 * 10)}, "the times repeat"),
        ({"time": ("clock", FLIGHT["time"])}, "{'time': 'NAME'}"),
    ):
        with pytest.raises(ag.InputError, match=message):
            ag.reduce(read(tmp_path, None, replacing), filter="gaussian:20")


@pytest.mark.parametrize(
    ("first", "second", "later", "passes"),
    [
        ({"flight": 1}, {"flight": 2}, 0, 2),
        ({"flight": 1, "date": "2023-03-04"}, {"flight": 1, "date": "2023-03-05"}, 50, 2),
        ({"type": "LINE"}, {"type": "TIE"}, 0, 2),
        ({}, {}, 500, 2),
    ],
)
def test_a_line_flown_twice_makes_two_passes(first, second, later, passes):
    again = FLIGHT.assign(time=FLIGHT["time"] + later, **{G: FLIGHT[G] + 3}, **second)
    tracks = tracks_of(ag.Survey(pd.concat([FLIGHT.assign(**first), again])))
    assert tracks.timed and tracks.order.tolist() == list(range(120))
    assert np.bincount(tracks.line).tolist() == [60] * passes


def test_a_line_stays_one_through_a_gap_and_a_change_of_date():
    seconds = 86_380 + 2 * STEP
    table = FLIGHT.assign(time=seconds % 86_400, date=np.where(seconds < 86_400, "4 May", "5 May"))
    assert len(tracks_of(ag.Survey(table.drop(index=range(20, 55)))).names) == 1


@pytest.mark.slow
def test_a_survey_may_be_edited_after_its_first_use(flight):
    survey = ag.Survey(flight[flight["line"] > 15])
    ag.crossovers(survey)
    survey.data = survey.data[survey.data["line"] != 18].sort_values(G)
    survey.data.loc[survey.data["line"] == 17, "line"] = 99
    expected = ag.crossovers(ag.Survey(survey.data.reset_index(drop=True)))
    pd.testing.assert_frame_equal(ag.crossovers(survey).table, expected.table)
    survey.data.loc[survey.data.index[3], "latitude"] = 123.4
    with pytest.raises(ag.InputError, match="lies outside"):
        ag.reduce(survey)


@pytest.mark.parametrize("vague", ["ALT (m above ellipsoid)", "elevation (m above MSL)", "z (HAE)"])
@pytest.mark.parametrize(("name", "role"), [("GPSZ", "height"), ("MSLZ", "orthometric_height")])
def test_a_vague_height_never_outranks_a_definite_one(tmp_path, vague, name, role):
    path = tmp_path / "a.csv"
    path.write_text(
        f"lon,lat,{vague},{name},gravity_disturbance\n10,45,99,379,1\n10.1,45,98,378,2\n"
    )
    data = ag.read_survey(path).data
    assert data.filter(like="height").to_dict("list") == {role: [379, 378]}
