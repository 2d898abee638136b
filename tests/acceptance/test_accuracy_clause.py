"""The clause on the accuracy of the result."""

import pytest

import aerograv as ag
from aerograv.acceptance.verdict import remarks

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


def test_good_older_data_elsewhere_do_not_pass_a_poor_block():
    old = ag.FlightPlan("12/12.6/41/41.4", line_spacing="3km", sampling_rate=0.02)
    new = ag.FlightPlan("12.62/12.8/41/41.4", line_spacing="7km", sampling_rate=0.02)
    flown = ag.simulate(new, noise=ag.Noise(white=6))
    solution = ag.downward_continue([ag.simulate(old, noise=ag.Noise(white=0.3)), flown])
    whole, block = (
        ag.accuracy_by_wavelength(solution, "5km", goal=goal)["ground"][0]
        for goal in (None, "12.62/12.8/41/41.4")
    )
    clause = {"rms": 1.1 * whole, "half_wavelength": "5km"}
    result = ag.accept(flown, new, {"accuracy": clause}, given=solution, gain=False)
    assert list(result.breaches["value"]) == pytest.approx([block], rel=0.15)
    assert any("mGal, from the given solution" in each for each in remarks(result))
