"""The options that say what is known before a flight, and what it is flown for."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from .plan_options import places_of_flight
from .reference_options import ReferenceOptions
from .target_options import corners

if TYPE_CHECKING:
    from ..planning.plan import FlightPlan
    from ..reference.reference import Reference

GoalQuantity = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="What the accuracy is of: gravity_disturbance (default), gravity_anomaly, "
        "geoid_height, height_anomaly, vertical_gradient or gradient_nn (or ee, ne, nd, ed, "
        "uv).",
    ),
]


def read_goal(text: str | None) -> Any:
    """A region as it is, or the GeoJSON in the file of that name."""
    from ..io.geojson import read_geojson

    if text is not None and (Path(text).is_file() or text.lower().endswith("json")):
        return read_geojson(Path(text))
    return text


@dataclass
class GoalOptions:
    given: Annotated[
        Path | None,
        Option(
            metavar="SOLUTION",
            help="A file written by --save. Its data count beside the plan's, and its spectrum, "
            "geology, model and DEM are used.",
        ),
    ] = None
    quantity: GoalQuantity = None
    goal: Annotated[
        str | None,
        Option(
            metavar="W/E/S/N|FILE",
            help="The area over which the accuracy counts, in degrees or as a GeoJSON polygon. "
            "[default: the plan's]",
        ),
    ] = None

    def read(
        self, reference_options: ReferenceOptions, flight: "FlightPlan"
    ) -> tuple["Reference | None", dict[str, Any]]:
        """The reference, and the arguments ``given``, ``quantity`` and ``goal``."""
        from .. import load_solution
        from ..planning.area import Area
        from ..planning.given.goal import check_goal_quantity

        if self.quantity is not None:
            check_goal_quantity(self.quantity)
        goal, places = read_goal(self.goal), places_of_flight(flight)
        if goal is not None:
            places.append(corners(*Area.of(goal).bounds))
        given = self.given and load_solution(self.given)
        unused = given is not None and reference_options == ReferenceOptions()
        reference = None if unused else reference_options.build(lambda: places)
        return reference, {"given": given, "quantity": self.quantity, "goal": goal}
