"""Sampietro et al.'s nine survey designs for central Italy, and their two experiments."""

from dataclasses import replace
from itertools import product

import aerograv as ag
from common import G, data, egm2008, rms, run_chosen, show, timed

PLAN = ag.FlightPlan(
    "11.95/12.65/41.15/41.85", line_spacing="1km", tie_spacing="10km", speed=50, height=1500
)
NOISE = ag.Noise(std=3.81**0.5, length="5.2km")
SPEEDS = (50, 100)
DESIGNS = [(1, speed) for speed in (50, 65, 75, 85, 100)] + [(km, 50) for km in (2.5, 5, 7.5, 10)]


def realised(plan: ag.FlightPlan, method: ag.Collocation) -> float:
    """The RMS error at flight level, along the lines."""
    flown = ag.simulate(plan, ag.Reference(egm2008()), NOISE)
    solution = ag.downward_continue(
        ag.Survey(flown), ag.Reference(egm2008(), 360), method, signal_degree=2190
    )
    some = flown[::40]
    return rms(solution.predict(some)[G] - (some[G] - some["error"]))


def design_row(kilometres: float, speed: float) -> dict[str, float]:
    plan = replace(PLAN, line_spacing=1000 * kilometres, speed=speed)
    accuracy = ag.predict_accuracy(plan, ag.Reference(egm2008()), NOISE)
    row = {"spacing_km": kilometres, "speed": speed, "hours": plan.flight_hours}
    return row | {"flight_level": accuracy.flight_level, "ground": accuracy.ground}


def designs() -> None:
    rows, seconds = timed(lambda: [design_row(*each) for each in DESIGNS])
    show(f"Predicted errors in mGal, in {seconds:.0f} s", rows)
    white = ag.Collocation(noise="white", white_std=1.0, average=500, robust=False)
    experiments = {
        "noise estimated": (PLAN, ag.Collocation(average=500)),
        "noise taken as white": (PLAN, white),
        "white, and no control lines": (replace(PLAN, tie_spacing=None), white),
    }
    rows, seconds = timed(
        lambda: [{"case": name, "rms": realised(*each)} for name, each in experiments.items()]
    )
    show(f"Realised errors in mGal, in {seconds:.0f} s", rows)


def speed() -> None:
    """What makes a fast flight worse: short waves in the field, or noise fixed in distance?"""
    plan = replace(PLAN, region="2.6/3/45.35/45.65", height=2200)
    dem = ag.read_grid(data("data/surveys/auvergne/dem.nc"))
    fields = {"EGM2008": ag.Reference(egm2008()), "and terrain": ag.Reference(egm2008(), None, dem)}
    noises = {"5.2 km": NOISE, "104 s": ag.Noise(std=NOISE.std, seconds=104)}
    rows = []
    for (field, truth), (halving, noise) in product(fields.items(), noises.items()):
        table = ag.design(plan, truth, noise, speed=SPEEDS, at="flight").table
        errors = dict(zip(table["speed"], table["accuracy"], strict=True))
        rows.append(
            {"field": field, "noise halves in": halving}
            | {f"{each} m/s": errors[each] for each in SPEEDS}
        )
    show("Predicted errors at flight level in mGal", rows)


if __name__ == "__main__":
    run_chosen(designs, speed)
