"""A solution's results where the commands ask for them.

Each ``where`` has the arguments of `Solution.predict` or `Solution.grid` that name the places.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from .default_grid import solution_grid, solution_points
from .products import Densities, Quantities
from .realisations import drawn_result
from .results import restored
from .solution import Solution, attributes_of, fitted_model, framed
from .targets import Targets

if TYPE_CHECKING:
    import xarray as xr


def results_at(
    solution: Solution,
    wheres: Sequence[Mapping[str, Any]],
    quantity: Quantities = None,
    correction_density: Densities = None,
) -> list[Any]:
    """Faster than one by one, since their error bars are solved together."""
    targets = [_targets(solution, each) for each in wheres]
    model, metadata = fitted_model(solution), attributes_of(solution)
    return restored(model, targets, quantity, correction_density, metadata)


def realisations_at(
    solution: Solution,
    where: Mapping[str, Any],
    count: int,
    seed: int,
    quantity: Quantities = None,
    correction_density: Densities = None,
) -> "pd.DataFrame | xr.Dataset":
    """The prediction and its draws as one result."""
    model, targets = fitted_model(solution), _targets(solution, where)
    columns = targets.table
    products = model.conventions.products(model.reference, columns, quantity, correction_density)
    return drawn_result(model, targets, products, attributes_of(solution), count, seed)


def _targets(solution: Solution, where: Mapping[str, Any]) -> Targets:
    model, where = fitted_model(solution), dict(where)
    frame, placement = where.pop("frame", None), where.pop("placement", "auto")
    if "points" in where:
        points, height = where["points"], where.get("height")
        targets = solution_points(model, solution.observations, points, placement, height)
    else:
        targets = solution_grid(model, solution.observations, **where)
    return framed(targets, solution, frame)
