"""Reading a specification."""

import pytest

import aerograv as ag
from aerograv.acceptance.specification import Specification
from flights import fly, judge


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[line]\nlimit = 9\n\n[drap]\nlimit = 5", r"line 4: there is no clause .* is it drape"),
        ("[line]\nlimit = 9\n[drape]\n# limit = 1\nlimit = -5", "line 5: limit in .* not -5"),
        ("[line]\ntolerence = 9", "line 2: .* is it tolerance"),
        ("[line]\nlimit = '3 furlongs'", r"line 2: .*\(m, km, ft\)"),
        ("[line]\nlimit = true", "line 2"),
        ("[line]\nlimit = nan", "line 2"),
        ("[line]\nlimit = 9\nover = 100", "line 3: over .* without tolerance"),
        ("[line]\ntolerance = 9\nlimit = 8", "line 3: .* less than its tolerance"),
        ("\n[crossovers]\nlevelling = 'bias'", "line 2: .* sets no limit"),
        ("[crossovers]\nrms = 1\nlevelling = 'yes'", "line 3: .* none, bias, drift"),
        ("[noise]\nstd = { gradient_xy = 3 }", "line 2: .* gradient_ne"),
        ("[noise]\nstd = [1]", "line 2"),
        ("\ngaps = 5", "line 2: gaps must be a table"),
        ("[reflights]\nshortest = 5", "none of the clauses"),
        ("[line\n", "not valid TOML.*line 1"),
    ],
)
def test_a_bad_specification_is_refused_with_its_line(tmp_path, text, message):
    (path := tmp_path / "spec.toml").write_text(text)
    with pytest.raises(ag.InputError, match=rf"spec\.toml.*{message}"):
        Specification.of(path)


def test_units():
    read = Specification.of(
        {"speed": {"nominal": "100 kn", "limit": "10%", "tolerance": "18km/h", "over": "30s"}}
        | {"drape": {"limit": "100ft"}}
    )
    speed = read["speed"]
    assert speed["nominal"] == pytest.approx(51.444, abs=1e-3)
    assert [speed[key].at(60) for key in ("limit", "tolerance", "over")] == [6, 5, 1800]
    assert read["drape"]["limit"].number == pytest.approx(30.48)


def test_one_limit_cannot_serve_two_units():
    flown = fly(lines=[1]).assign(gradient_ne=lambda table: -table["gravity_disturbance"])
    with pytest.raises(ag.InputError, match="E and mGal; give a table"):
        judge(flown, {"noise": {"fourth_difference": 1}})
