"""Flights off a plan over a field of zero, which cost next to nothing to make."""

import numpy as np

import aerograv as ag
from aerograv.planning.deviations import fly_off_plan

G = "gravity_disturbance"
PLAN = ag.FlightPlan(
    "12/12.3/41/41.25", line_spacing="3km", tie_spacing="7km", speed=60, sampling_rate=0.5
)
WANDER = {"wander": 12, "wander_height": 6, "wander_speed": 1}
FLYING = {
    "line": {"tolerance": 60, "over": "1km", "limit": 200},
    "drape": {"tolerance": 30, "over": "1km"},
    "speed": {"tolerance": "10%", "over": "20s"},
    "gaps": {"longest": 300},
}


def fly(plan=PLAN, seed=0, white=1.0, **deviations):
    points = plan.points() if isinstance(plan, ag.FlightPlan) else plan
    table, recorded, planted = fly_off_plan(points, ag.Deviations(**deviations), seed)
    table[G] = white * np.random.default_rng(seed).normal(size=len(table))
    table = table[recorded].reset_index(drop=True)
    table.attrs["planted"] = planted
    return table


def judge(flown, clauses, plan=PLAN, **options):
    return ag.accept(flown, plan, clauses, gain=False, **options)


def found(table):
    return list(zip(table["line"], table["clause"], strict=True))
