"""The options that say where results are wanted."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..errors import InputError
from .inputs import Inputs

if TYPE_CHECKING:
    from ..pipeline.restore.solution import Solution


@dataclass
class TargetOptions:
    at: Annotated[Path | None, Option(metavar="POINTS", help="A file of points to compute at.")] = (
        None
    )
    region: Annotated[
        str | None,
        Option(
            metavar="W/E/S/N",
            help="The limits of a grid, in degrees. After a fit, the default is the area of "
            "the data.",
        ),
    ] = None
    spacing: Annotated[
        str | None,
        Option(
            help="The grid spacing: 0.05 (degrees), 1m (arc minutes) or 30s. After a fit, the "
            "default suits the resolution of the data."
        ),
    ] = None
    height: Annotated[
        str | None,
        Option(
            metavar="METRES|terrain",
            help="The grid's ellipsoidal height. After a fit, the default is the terrain, or "
            "without --dem the estimated top of the sources.",
        ),
    ] = None
    grid_crs: Annotated[
        str | None,
        Option(
            help="A projected system for the grid. It needs --region and --spacing, in its units."
        ),
    ] = None
    frame: Annotated[
        str | None,
        Option(
            metavar="CRS",
            help="The frame of the results' ellipsoidal heights, such as EPSG:6319. [default: that "
            "of the tables, if --crs is 3-D]",
        ),
    ] = None
    placement: Annotated[
        str,
        Option(
            help="With a DEM, whether the points are stations on it (ground) or lie at their "
            "given heights (free); auto decides from the heights."
        ),
    ] = "auto"

    def check(self, output: Path, quantity: str | None, from_fit: bool = True) -> None:
        """Refuse conflicting options, or an output format that cannot hold the result.

        A result ``from_fit`` has data to choose a grid from. Any other needs the grid in full.
        """
        from ..io.output import output_format

        given = [each is not None for each in (self.region, self.spacing, self.height)]
        if any(given) if self.at else not (from_fit or all(given)):
            raise InputError("give either --at POINTS, or --region with --spacing and --height")
        if self.grid_crs and self.at:
            raise InputError("--grid-crs is for a grid; --crs names the system of --at")
        if self.frame:
            from ..data.coordinates.frames import result_frame

            result_frame(self.frame)
        output_format(output, self.at is None, quantity, self.grid_crs)

    def read(self, inputs: Inputs, for_geoid: bool = False) -> dict[str, Any]:
        """The arguments by which the public functions take points or a grid."""
        if self.at is not None:
            return {"points": inputs.points(self.at, for_geoid=for_geoid), "frame": self.frame}
        return {
            "region": self.region,
            "spacing": self.spacing,
            "height": self.height,
            "crs": self.grid_crs,
            "frame": self.frame,
        }

    def predict(self, solution: "Solution", where: dict[str, Any], quantity: str | None) -> Any:
        if self.at is None:
            return solution.grid(**where, quantity=quantity)
        return solution.predict(**where, quantity=quantity, placement=self.placement)


def places_of(where: dict[str, Any]) -> list[Any]:
    """Tables that span the computation points of ``TargetOptions.read``, if those are given."""
    if "points" in where:
        return [where["points"]]
    if where["region"] is None:
        return []
    if where["crs"] and where["spacing"]:
        from ..data.grids.projected import ProjectedNodes

        longitude, latitude = ProjectedNodes.covering(
            where["region"], where["spacing"], where["crs"]
        ).flat()
        return [{"longitude": longitude, "latitude": latitude}]
    from ..data.base.units import parse_region

    return [] if where["crs"] else [corners(*parse_region(where["region"]))]


def corners(west: float, east: float, south: float, north: float) -> dict[str, list[float]]:
    """Three points that span a region. The middle one fixes which way round the globe it runs."""
    return {"longitude": [west, (west + east) / 2, east], "latitude": [south, south, north]}
