"""Survey design: the plan with the fewest flight hours that meets a target accuracy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import pandas as pd

from ..data.base.quantities import DISTURBANCE, short_unit
from ..errors import InputError
from ..pipeline.restore.solution import Solution
from ..reference.reference import Reference
from ..runtime import report_progress
from .accuracy import REMOVE_DEGREE, Accuracy, AccuracyPredictor
from .given.goal import accuracy_in_words, shown_unit
from .instruments import instrument_named
from .noise import Noise
from .plan import FlightPlan
from .simulation import describe_noise
from .wavelength.low_pass import WantedFilters


@dataclass(frozen=True, eq=False)
class Design:
    """The plans that `design` has compared.

    Attributes
    ----------
    table : DataFrame
        A row for each plan, with ``flight_hours`` and ``accuracy`` in the unit of the goal's
        quantity. With a given solution, ``accuracy_before`` is that of the solution alone.
        With a half-wavelength or a filter, all accuracies are after that filter, and
        ``line_noise`` is the noise of one line after it.
    target : float or None
        The required accuracy, in the quantity's unit: mGal, Eotvos or m.
    cheapest : FlightPlan or None
        The plan with the fewest flight hours that meets the target, if any does.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.3/46/46.2", line_spacing="4km", sampling_rate=0.1)
    >>> ag.design(plan).cheapest is None
    True
    """

    table: pd.DataFrame
    target: float | None
    cheapest: FlightPlan | None
    #: The samples and the accuracy of the cheapest plan, or of the most accurate if there is none.
    _shown: tuple[pd.DataFrame, Accuracy]


def shown_plan(result: Design) -> tuple[pd.DataFrame, Accuracy]:
    return result._shown  # noqa: SLF001


def goal_quantity(result: Design) -> str:
    return result.table.attrs.get("accuracy_of", DISTURBANCE)


def design_verdict(result: Design) -> str:
    filtered = result.table.attrs.get("accuracy_filtered")
    return f"All accuracies are {filtered}. " * bool(filtered) + _verdict(result)


def _verdict(result: Design) -> str:
    if "accuracy_before" not in result.table:
        return _verdict_on_plans(result)
    # At flight level, it differs from one height to another.
    before = shown_plan(result)[1].accuracy_before or 0.0
    enough = result.target is not None and before <= result.target
    return (
        f"The given solution alone reaches {accuracy_in_words(before, goal_quantity(result))}"
        f"{', which meets the target already' * enough}. {_verdict_on_plans(result)}"
    )


def _verdict_on_plans(result: Design) -> str:
    table, quantity = result.table, goal_quantity(result)
    best = f"The best reaches {accuracy_in_words(table['accuracy'].min(), quantity)}."
    if result.target is None:
        return f"No target was given. {best}"
    unit, factor = shown_unit(quantity)
    target = f"{factor * result.target:g} {unit}"
    if (plan := result.cheapest) is None:
        return f"No plan meets the target of {target}. {best}"
    ties = f"ties {plan.tie_spacing:g} m apart" if plan.tie_spacing else "no ties"
    return (
        f"The cheapest plan that meets {target} takes {plan.flight_hours:.1f} h: "
        f"lines {plan.line_spacing:g} m apart, {ties}, {plan.speed:g} m/s at {plan.height:g} m."
    )


def design(
    plan: FlightPlan,
    reference: Reference | None = None,
    noise: Noise | None = None,
    *,
    line_spacing: Sequence[Any] | None = None,
    tie_spacing: Sequence[Any] | None = None,
    speed: Sequence[float] | None = None,
    height: Sequence[float] | None = None,
    target: float | None = None,
    at: str = "ground",
    remove_degree: int = REMOVE_DEGREE,
    instrument: str = "gravimeter",
    given: Solution | None = None,
    quantity: str | None = None,
    goal: Any = None,
    half_wavelength: float | str | None = None,
    low_pass: str | None = None,
) -> Design:
    """Predict the accuracy of a plan with every combination of some values, and pick the cheapest.

    Parameters
    ----------
    plan : FlightPlan
        The plan whose other settings are kept.
    reference : Reference, optional
        The model and the terrain that make up the true field. Without a model, `synthetic_model` is
        used.
    noise : Noise, optional
        By default a gravimeter has that of Sampietro et al.: 1.95 mGal, whose covariance halves in
        5.2 km. A Falcon gradiometer has 6 E over 3 s, and a full-tensor one 9 E over 2 s.
    line_spacing, tie_spacing : sequence, optional
        The spacings to try, in m or as text. A tie spacing may be ``None``.
    speed, height : sequence of float, optional
        The speeds and heights to try, in m/s and m.
    target : float, optional
        The required accuracy, in the quantity's unit: mGal, Eotvos or m.
    at : {"ground", "flight"}
        Whether the accuracy is required on the ground or at flight level.
    remove_degree : int
        The degree up to which the processing will remove a global model.
    instrument : {"gravimeter", "vector", "falcon", "ftg"}
        A vector gravimeter adds the horizontal components; a Falcon gradiometer reads ne and uv;
        and a full-tensor one nn, ee, ne, nd and ed. Each channel has the noise in its own unit.
    given : Solution, optional
        What is known already. Its data count beside the plan's, and its fitted spectrum, geology
        and reference take the place of ``reference`` and ``remove_degree``. If it has no DEM,
        that of ``reference`` tells where the ground is.
    quantity : str, optional
        What the accuracy is of: gravity, which is the default, a gradient such as
        ``"vertical_gradient"``, ``"geoid_height"`` or ``"height_anomaly"``.
    goal : str, sequence of float or mapping, optional
        The area over which the accuracy counts, in the form of a plan's ``region``. By default it
        is the plan's own.
    half_wavelength : float or str, optional
        In m or as text such as ``"2km"``. Plans are then ranked, and meet the target, by their
        accuracy at that half-wavelength, as `accuracy_by_wavelength` defines it.
    low_pass : str, optional
        In its place, a filter in seconds at each plan's speed, as in ``"butterworth:100:4"``, or by
        length, as in ``"butterworth:5km:4"``.

    Returns
    -------
    Design
        A row for each plan, and the one with the fewest flight hours that meets the target.

    Notes
    -----
    The limits are those of `predict_accuracy`.

    References
    ----------
    Sampietro et al. 2018, Geosciences 8, 292.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.3/46/46.2", line_spacing="4km", sampling_rate=0.1)
    >>> found = ag.design(plan, line_spacing=["3km", "6km"], target=5)
    >>> found.cheapest.line_spacing
    6000.0
    """
    if at not in ("ground", "flight"):
        raise InputError(f"accuracy is at ground or flight, not {at!r}")
    if target is not None and not target > 0:
        raise InputError(f"the target accuracy must be positive, not {target}")
    if len(wanted := WantedFilters.of(half_wavelength, low_pass)) > 1:
        raise InputError("plans are ranked by one `half_wavelength` or one `low_pass`, not several")
    swept: dict[str, Any] = {
        "speed": speed,
        "line_spacing": line_spacing,
        "tie_spacing": tie_spacing,
        "height": height,
    }
    options: list[Any] = [
        [getattr(plan, name)] if values is None else values for name, values in swept.items()
    ]
    plans = [replace(plan, **dict(zip(swept, values, strict=True))) for values in product(*options)]
    if not plans:
        raise InputError("a list of values to sweep is empty")
    channels, default_noise = instrument_named(instrument)
    noise = noise or default_noise
    predictor = AccuracyPredictor(plans, reference, remove_degree, given, quantity, goal)
    filters = [predictor.filters(each, wanted) for each in plans]
    rows, accuracies = [], []
    for number, each in enumerate(plans):
        report_progress("assessing plans", number / len(plans))
        if wanted:
            figures = _filtered_figures(
                *predictor.filtered(each, noise, channels, *filters[number]), at
            )
        else:
            accuracies.append(predictor.accuracy(each, noise, channels, at))
            figures = _figures(accuracies[-1])
        rows.append(
            {
                **{name: getattr(each, name) for name in swept},
                "length_km": each.length / 1000,
                "flight_hours": each.flight_hours,
                **{name: value for name, value in figures.items() if value is not None},
            }
        )
    table, cheapest = pd.DataFrame(rows).astype(float), None
    if target is not None:
        table["meets_target"] = table["accuracy"] <= target
        if table["meets_target"].any():
            cheapest = plans[
                table[table["meets_target"]].sort_values(["flight_hours", "accuracy"]).index[0]
            ]
    unit = short_unit(predictor.quantity)
    table.attrs = predictor.metadata | {
        "noise": describe_noise(noise),
        "instrument": instrument,
        "accuracy_at": at,
        f"target_{unit.lower()}": target,
    }
    shown = plans.index(cheapest) if cheapest else int(table["accuracy"].idxmin())
    if wanted:
        [by] = filters[shown]
        table.attrs["accuracy_filtered"] = f"after {by.name}" if by.name else by.in_words
        accuracy = predictor.accuracy(plans[shown], noise, channels, at, low_pass=by)
        accuracy = replace(accuracy, accuracy_before=rows[shown].get("accuracy_before"))
    else:
        accuracy = accuracies[shown]
    return Design(table, target, cheapest, (predictor.knowledge.samples(plans[shown]), accuracy))


def _figures(accuracy: Accuracy) -> dict[str, float | None]:
    return {
        "accuracy_before": accuracy.accuracy_before,
        "accuracy": accuracy.accuracy,
        "flight_accuracy": accuracy.flight_level,
        "ground_accuracy": accuracy.ground,
        "resolution_km": accuracy.resolution / 1000,
    }


def _filtered_figures(row: pd.Series, resolution: float, at: str) -> dict[str, float | None]:
    """From a row of `Accuracy.by_wavelength`, in which a geoid has no flight level."""
    level = "flight_level" if at == "flight" and "flight_level" in row else "ground"
    return {
        "accuracy_before": row.get(f"{level}_before"),
        "accuracy": row[level],
        "flight_accuracy": row.get("flight_level", row["ground"]),
        "ground_accuracy": row["ground"],
        "resolution_km": resolution / 1000,
        "half_wavelength_km": row["half_wavelength"] / 1000,
        "line_noise": row["line_noise"],
    }
