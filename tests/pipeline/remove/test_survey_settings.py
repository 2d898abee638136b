"""Each survey's own filter, sigma, tide system and datum."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d

import aerograv as ag
from aerograv.collocation.fit import filters
from aerograv.reference.tides import tide_correction
from scenes import G, Scene, random_model, rms

LATITUDE = np.array([0.0, 20.0, 45.0, -70.0, 89.0])
SINE2 = np.sin(np.radians(LATITUDE)) ** 2
STATIONS = pd.DataFrame({"longitude": 10.0, "latitude": LATITUDE, "height": 100.0, G: 20.0})


def smoothed(table, seconds):
    """Its samples are 5 s apart. The ends, which the filter cannot serve, are cut off."""
    values = table.groupby("line")[G].transform(gaussian_filter1d, seconds / 5)
    place = table.groupby("line").cumcount()
    return table.assign(**{G: values})[place.between(18, place.max() - 18)]


@pytest.fixture(scope="module")
def small():
    scene = Scene(half=30e3, depth=5e3, masses=40)
    return scene, scene.flight(spacing=5e3, height=1500.0, ties=2, white=0.5)


def test_each_survey_is_fitted_through_its_own_filter(small):
    scene, table = small
    old, new = (smoothed(table[table["line"] % 2 == n], s) for n, s in enumerate((40, 8)))
    truth, plain = scene.ground(1500.0), ag.Collocation(robust=False)
    surveys = [ag.Survey(old, name="old", filter="gaussian:40"), ag.Survey(new, name="new")]
    own = ag.downward_continue(surveys, method=plain, filter="gaussian:8")
    shared = ag.downward_continue([old, new], method=plain, filter="gaussian:8")
    errors = [rms(each.predict(truth)[G] - truth[G]) for each in (own, shared)]
    assert errors[0] < errors[1] / 2
    assert own.metadata["survey_settings"] == {"old": {"filter": "gaussian:40"}}
    assert "gaussian:40" in own.metadata["filter"] and "gaussian:8" in own.metadata["filter"]


def test_a_filter_is_looked_for_only_where_none_is_denied(small, monkeypatch):
    table, searched = small[1], []

    def record(sampled, numbers, _):
        searched.append(sampled.residuals.data_sets[numbers[0]].name)

    monkeypatch.setattr(filters, "_likeliest", record)
    denied = ag.Survey(table[table["line"] % 2 == 0], name="denied", filter="None")
    ag.downward_continue([denied, ag.Survey(table[table["line"] % 2 == 1], name="open")])
    assert searched == ["open"]


def test_settings_outlive_editing_levelling_and_reducing(small):
    table = small[1]
    survey = ag.Survey(table, filter="gaussian:30", datum="Potsdam", sigma=1.5)
    survey.data = survey.data[survey.data["line"] != 3]
    reference = ag.Reference(ag.synthetic_model(45), 1500)
    same = table[table["line"] != 3].assign(**{G: table[G] - 14})
    reduced, wanted = ag.reduce(survey, reference), ag.reduce(same, reference, filter="gaussian:30")
    np.testing.assert_allclose(reduced["residual"], wanted["residual"], atol=1e-9)
    assert rms(wanted["residual"] - ag.reduce(same, reference)["residual"]) > 0.01
    levelled = ag.level(survey, continue_heights=False).table
    for again in map(ag.Survey, (reduced, levelled)):
        assert again.settings == {"filter": "gaussian:30"} and set(again.data["sigma"]) == {1.5}
        assert again.data[G].mean() == pytest.approx(same[G].mean(), abs=0.05)


def test_levelling_converts_the_tide_and_says_that_it_joins_two_filters(small):
    table = small[1]
    parts = table[table["line"] <= 13], table[table["line"] > 13]
    surveys = [
        ag.Survey(part, filter=each, tide_system="mean_tide")
        for part, each in zip(parts, ("gaussian:9", "none"), strict=True)
    ]
    with pytest.warns(ag.AerogravWarning, match="different filters"):
        levelled = ag.level(surveys, continue_heights=False).table
    np.testing.assert_allclose(levelled[G] - levelled["correction"], table[G] - 0.015, atol=1e-3)
    assert ag.Survey(levelled).settings == {"tide_system": "zero_tide"}


def test_a_stated_sigma_and_datum_belong_to_the_first_channel(small):
    table = small[1].assign(sigma=9.0, vertical_gradient=small[1]["error"])
    survey = ag.Survey(table, sigma=2, datum=-3.5)
    assert set(survey.data["sigma"]) == {2.0} and "in place of its own" in " ".join(survey.notes)
    np.testing.assert_allclose(survey.data[G], table[G] + 3.5)
    np.testing.assert_array_equal(survey.data["vertical_gradient"], table["error"])
    assert list(ag.reduce(survey).attrs["survey_settings"]) == [f"survey: {G}"]


def test_arrays_with_the_names_of_settings_are_still_columns():
    survey = ag.Survey(**STATIONS, sigma=SINE2, datum=["3 May"] * 5)
    assert survey.settings == {} and list(survey.data["sigma"]) == list(SINE2)


@pytest.mark.parametrize(
    ("stated", "wanted", "microgals", "limit"),
    [
        # Mäkinen 2021, eq. 20; Ekman's gravimetric factor of 1.16; and the Honkasalo term, which
        # has 1.20.
        ("zero_tide", "mean_tide", -30.49 + 90.95 * SINE2 + 0.31 * SINE2**2, 0.3),
        ("tide_free", "zero_tide", 0.16 * (-30.4 + 91.2 * SINE2), 0.4),
        ("mean_tide", "tide_free", 37.1 * (1 - 3 * SINE2), 0.06 * 74),
    ],
)
def test_gravity_is_converted_to_the_models_tide_system(stated, wanted, microgals, limit):
    reference = ag.Reference(replace(random_model(8), tide_system="tide_free"), tide_system=wanted)
    plain, converted = (
        ag.reduce(ag.Survey(STATIONS, tide_system=each), reference) for each in (None, stated)
    )
    np.testing.assert_allclose(1e3 * (converted - plain)["residual"], microgals, atol=limit)
    assert converted.attrs["survey_settings"]["survey"]["converted_to"] == wanted


def test_heights_are_converted_as_published():
    geoid = 0.099 - 0.296 * SINE2  # mean less zero tide: Ekman 1989
    for quantity, stated, wanted, metres in (
        ("geoid_height", "zero_tide", "mean_tide", geoid),
        ("height_anomaly", "tide_free", "zero_tide", 0.3 * geoid),
        ("orthometric_height", "mean_tide", "zero_tide", geoid),
        ("orthometric_height", "tide_free", "zero_tide", (0.605 - 0.3019) * geoid),
        ("height", "tide_free", "mean_tide", -0.1206 * (1.5 * SINE2 - 0.5)),  # IERS 2010
        ("geoid_height", "tide_free,mean_tide", "mean_tide", -0.1206 * (1.5 * SINE2 - 0.5)),
    ):
        found = tide_correction(quantity, LATITUDE, stated, wanted)
        np.testing.assert_allclose(found, metres, atol=0.002)


def test_a_model_without_a_tide_system_is_warned_of():
    reference = ag.Reference(replace(random_model(8), tide_system="unknown"))
    with pytest.warns(ag.AerogravWarning, match="does not state its tide system"):
        ag.reduce(ag.Survey(STATIONS, tide_system="mean_tide"), reference)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"filter": "gauss:3"}, "is not one of gaussian"),
        ({"filter": 30}, "is not one of gaussian"),
        ({"sigma": -1}, "0 or more"),
        ({"datum": "Vienna"}, "potsdam, igsn71, absolute, or the number"),
        ({"datum": np.inf}, "or the number"),
        ({"tide_system": "spring"}, "one of tide_free"),
        ({"tide_system": "tide_free,mean_tide"}, "gravity has one tide system"),
        ({"datum": 14, "channels": "vertical_gradient"}, "holds no gravity"),
    ],
)
def test_a_wrong_setting_is_refused(tmp_path, given, said):
    STATIONS.assign(vertical_gradient=SINE2).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(ag.InputError, match=said):
        ag.read_survey(tmp_path / "a.csv", **given)
