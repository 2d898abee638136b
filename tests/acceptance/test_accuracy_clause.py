"""The clause on the accuracy of the result."""

import pytest

import aerograv as ag

PLAN = ag.FlightPlan("12/12.6/41/41.5", line_spacing="7km", tie_spacing="25km", sampling_rate=0.02)


@pytest.mark.slow
def test_the_accuracy_is_judged_once_all_is_flown(tmp_path):
    flown = ag.simulate(PLAN, noise=ag.Noise(white=1))
    solution = ag.downward_continue(flown)
    stated = ag.accuracy_by_wavelength(solution, "10km")["flight_level"][0]

    def judged(lines, factor):
        clause = {"rms": factor * stated, "half_wavelength": "10km", "at": "flight"}
        return ag.accept(lines, PLAN, {"accuracy": clause}, given=solution, gain=False)

    assert judged(flown, 1.01).passed
    failed = judged(flown, 0.99)
    assert not failed.passed and failed.reflights.empty
    assert list(failed.breaches["value"]) == pytest.approx([stated])
    ag.write_report(failed, tmp_path / "failed.html")
    part = judged(flown[flown["line"] < 3], 0.99)
    assert part.passed and "not yet flown" in part.unchecked["accuracy"]


@pytest.mark.parametrize(
    ("clause", "message"),
    [
        ({"rms": 1}, "either a half_wavelength or a low_pass"),
        ({"half_wavelength": "2km"}, "sets no limit"),
        ({"rms": 1, "low_pass": "100s"}, "must be a filter such as"),
    ],
)
def test_a_faulty_clause_is_refused(clause, message):
    with pytest.raises(ag.InputError, match=message):
        ag.accept([], PLAN, {"accuracy": clause})
