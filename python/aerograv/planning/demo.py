"""A whole job on made-up data, which needs no files."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..data.base.quantities import DISTURBANCE
from ..data.survey import Survey
from ..pipeline.continuation import downward_continue
from ..pipeline.restore.forward import synthesize
from ..pipeline.restore.solution import Solution
from ..reference.reference import Reference
from .noise import Noise
from .plan import FlightPlan
from .simulation import simulate
from .synthetic import SYNTHETIC_DEGREE, synthetic_model

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class Demo:
    survey: pd.DataFrame
    solution: Solution
    grid: "xr.Dataset"
    truth: "xr.DataArray"
    #: The reference field alone, on the same grid.
    reference: "xr.DataArray"


def run_demo() -> Demo:
    """Lines 6 km apart at 4,000 m, with coloured noise and biases, continued to the ellipsoid."""
    model = synthetic_model(46.0)
    truth, reference = Reference(model), Reference(model, max_degree=360)
    plan = FlightPlan(
        "8/11/45/47",
        line_spacing="6km",
        tie_spacing="40km",
        speed=100,
        height=4000,
        sampling_rate=0.25,
    )
    survey = simulate(plan, truth, Noise(white=0.5, ar1_std=1.0, bias=2.0), seed=1)
    solution = downward_continue(
        Survey(survey, name="demo"), reference, signal_degree=SYNTHETIC_DEGREE
    )
    region = "8.2/10.8/45.2/46.8", "1m", 0.0
    grid: dict[str, Any] = dict(zip(("region", "spacing", "height"), region, strict=True))
    known = [synthesize(model, max_degree=each, **grid)[DISTURBANCE] for each in (None, 360)]
    return Demo(survey, solution, solution.grid(*region), known[0], known[1])
