"""The USGS's principal facts."""

import numpy as np
import pytest

import aerograv as ag
from cruises import excess_over_grs80, grs80
from fuzzing import fuzz

pytestmark = pytest.mark.filterwarnings("error::aerograv.AerogravWarning")

MINUTES = 3.25 + 4.5 * np.arange(12)
FEET = 9000.5 + 211 * np.arange(12)
TRUTH = 40.0 - 7.31 * np.arange(12)


def facts(degrees=("38", "106"), year=1980, too_high=0.0, second_order=False):
    latitude, metres = int(degrees[0]) + MINUTES / 60, 0.3048 * FEET
    fall = 0.3086 * metres - second_order * 7.2e-8 * metres**2
    gravity = grs80(latitude) - fall + TRUTH + too_high
    anomaly = TRUTH + too_high - excess_over_grs80(year, latitude)
    return "".join(
        f"{f'Peña {i}':8}{degrees[0]:>3}{100 * MINUTES[i]:4.0f}{degrees[1]:>4}"
        f"{100 * MINUTES[i]:4.0f}{10 * FEET[i]:6.0f}{100 * (gravity[i] - 9e5):7.0f}G533"
        f"{100 * anomaly[i]:6.0f}-19619   12  133 -19519  1234\n"
        for i in range(12)
    )


@pytest.fixture
def read(tmp_path):
    def written(text, name="a.txt", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return ag.read_survey(tmp_path / name, **options).data

    return written


@pytest.mark.parametrize(("written", "west"), [("106", 106), ("-106", 106), ("-0", 0)])
def test_positions_heights_and_anomalies(read, written, west):
    table = read("Survey of 1987\n\n" + facts(("38", written)) + "# the end\n")
    assert np.allclose(table["longitude"], -west - MINUTES / 60, rtol=0)
    assert np.allclose(table["latitude"], 38 + MINUTES / 60, rtol=0)
    assert np.allclose(table["orthometric_height"], 0.3048 * FEET)
    assert np.allclose(table["gravity_anomaly"], TRUTH)


@pytest.mark.parametrize("second_order", [False, True])
@pytest.mark.parametrize("year", [1967, 1980])
def test_anomalies_come_on_grs80_whatever_the_free_air_reduction(read, year, second_order):
    table = read(facts(year=year, second_order=second_order))
    assert np.abs(table["gravity_anomaly"] - TRUTH).max() < 0.01


def test_the_formula_of_1930_brings_potsdams_datum_unless_one_is_stated(read):
    text = facts(year=1930, too_high=14)
    with pytest.warns(ag.AerogravWarning, match="Potsdam"):
        assert np.abs(read(text)["gravity_anomaly"] - TRUTH).max() < 0.05
    assert np.abs(read(text, datum="potsdam")["gravity_anomaly"] - TRUTH).max() < 0.05


def test_observed_gravity_gets_its_900_000_mgal(read):
    expected = grs80(38 + MINUTES / 60) - 0.3086 * 0.3048 * FEET + TRUTH
    chosen = read(facts(), columns={"gravity": "observed_gravity"})
    alone = read("".join(line[:36] + "\n" for line in facts().splitlines()))
    assert np.abs([chosen["gravity"] - expected, alone["gravity"] - expected]).max() < 0.006


def test_anomalies_that_do_not_follow_from_the_gravity_draw_a_warning(read):
    with pytest.warns(ag.AerogravWarning, match="fit no formula"):
        read(facts().replace(" 38", " 39"))


def test_the_sign_of_a_longitude_is_not_guessed_abroad(read):
    with pytest.raises(ag.InputError, match="not in North America"):
        read(facts(("24", "45")))
    for way, sign in (("east", 1), ("west", -1)):
        table = read(facts(("24", "45")), columns={"longitude": f"longitude (degrees {way})"})
        assert np.allclose(table["longitude"], sign * (45 + MINUTES / 60))
    with pytest.raises(ag.InputError, match="some have none"):
        read(facts() + facts(("38", "-106")))
    with pytest.warns(ag.AerogravWarning, match="taken as east"):
        table = read(facts(("52", "-177")) + facts(("52", "178")))
    assert table["longitude"].iloc[-1] % 360 == pytest.approx(178 + MINUTES[-1] / 60)


def test_damaged_rows_are_refused_with_their_line(read):
    for text, cause in (
        (facts()[1:], "line 1: "),
        (facts().replace(" 38 775", " 387750"), "line 2: '7750' .* over 60 minutes"),
        (facts()[:-44], "line 12: .*observed gravity"),
    ):
        with pytest.raises(ag.InputError, match=cause):
            read(text)


def test_another_layout_is_named_and_delimited_text_is_still_read(read):
    with pytest.raises(ag.InputError, match=r"USGS's principal facts.*\.fmt"):
        read("AB1  35 12.50 -106 30.10 m 1650.2 979211.12\n" * 5, "a.ast")
    assert len(read("lat,lon,height,gravity\n35,-106,1650,979211\n", "a.ast")) == 1


def test_an_export_without_the_900_000_mgal_is_refused_with_that_cause(read):
    with pytest.raises(ag.InputError, match="less 900,000 mGal"):
        read("lat,lon,height,obs_grav\n35,-106,1650,79211.5\n")


def test_damage(tmp_path):
    (path := tmp_path / "a.ast").write_text(facts(), encoding="utf-8")
    fuzz(ag.read_survey, path)
