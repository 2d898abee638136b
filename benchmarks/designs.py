"""Sampietro et al.'s nine survey designs for central Italy, and their two experiments."""

from dataclasses import replace

import aerograv as ag
from common import G, egm2008, rms, show, timed

PLAN = ag.FlightPlan(
    "11.95/12.65/41.15/41.85", line_spacing="1km", tie_spacing="10km", speed=50, height=1500
)
NOISE = ag.Noise(std=3.81**0.5, seconds=104)  # 5.2 km at 50 m/s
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


def main() -> None:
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


if __name__ == "__main__":
    main()
