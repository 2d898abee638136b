"""The options that say where results are wanted."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..errors import InputError
from .inputs import Inputs
from .product_options import ProductOptions

if TYPE_CHECKING:
    from ..pipeline.restore.solution import Solution

# An argument of read_grid, as a message names it.
_READ_GRID_ARGUMENT = re.compile(r"`read_grid\((crs|unit|variable)=\)`")
# The cells of a grid that stands for a projected region whose spacing is yet to be chosen.
_CELLS_ACROSS_REGION = 20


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
            metavar="METRES|terrain[+METRES]|drape|FILE",
            help="The surface of the results: an ellipsoidal height, the terrain or a height above "
            "it, the drape of the flights, or a grid of heights. Points are moved onto it. After a "
            "fit, a grid's default is the terrain, or without --dem the estimated top of the "
            "sources.",
        ),
    ] = None
    height_unit: Annotated[
        str | None,
        Option(
            metavar="UNIT",
            help="The unit and kind of a grid of heights, such as ft or 'm ellipsoidal'. "
            "[default: the file's, or metres above sea level]",
        ),
    ] = None
    height_crs: Annotated[
        str | None, Option(metavar="CRS", help="The coordinate system of a grid of heights.")
    ] = None
    height_variable: Annotated[
        str | None, Option(metavar="NAME", help="The variable or band of a grid of heights.")
    ] = None
    grid_crs: Annotated[
        str | None,
        Option(
            help="A projected system for the grid, in whose units --region and --spacing are. "
            "After a fit, their defaults suit the lines, and nodes outside the survey are blank."
        ),
    ] = None
    polygon: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="GeoJSON polygons, outside which the grid is blank. They give the default region.",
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

    def check(self, output: Path, quantity: str | list[str], from_fit: bool = True) -> None:
        """Refuse conflicting options, or an output format that cannot hold the result.

        A result ``from_fit`` has data to choose a grid from. Any other needs the grid in full.
        """
        from ..io.output import output_format

        area = self.polygon or self.region
        if self.at:
            is_complete = area is None and self.spacing is None
        else:
            is_complete = from_fit or None not in (area, self.spacing, self.height)
        if not is_complete:
            raise InputError(
                "give either --at POINTS, or --region or --polygon with --spacing and --height"
            )
        if self.grid_crs and self.at:
            raise InputError("--grid-crs is for a grid; --crs names the system of --at")
        if self.frame:
            from ..data.coordinates.frames import result_frame

            result_frame(self.frame)
        output_format(output, self.at is None, quantity, self.grid_crs)

    def read(self, inputs: Inputs, for_geoid: bool = False) -> dict[str, Any]:
        """The arguments by which the public functions take points or a grid."""
        where: dict[str, Any] = {"frame": self.frame}
        surface = self._surface()
        if self.at is not None:
            # Points that are moved onto a surface need no heights, as those of a geoid do not.
            where["points"] = inputs.points(self.at, for_geoid=for_geoid or surface is not None)
            return where if surface is None else where | {"height": surface}
        if self.polygon is not None:
            from ..pipeline.restore.blanking import Blanking

            where["polygon"] = Blanking.of(self.polygon)
        grid = {"region": self.region, "spacing": self.spacing, "crs": self.grid_crs}
        return where | grid | {"height": surface}

    def _surface(self) -> Any:
        """What --height names. A grid of heights is read here, so that it is read once."""
        from ..data.grids.height_grid import HeightGrid
        from ..data.grids.tile import TileRequest
        from ..pipeline.restore.surfaces import surface_of

        request = TileRequest(self.height_variable, self.height_crs, self.height_unit)
        try:
            surface = None if self.height is None else surface_of(self.height, request)
        except InputError as error:  # the readers' advice is worded for a DEM
            raise InputError(_READ_GRID_ARGUMENT.sub(r"--height-\1", str(error))) from None
        if request != TileRequest() and not isinstance(surface, HeightGrid):
            raise InputError(
                "--height-unit, --height-crs and --height-variable are for a grid of heights, as "
                "in --height FILE"
            )
        return surface

    def predict(self, solution: "Solution", where: dict[str, Any], products: ProductOptions) -> Any:
        if self.at is None:
            return solution.grid(**where, **products.arguments)
        return solution.predict(**where, **products.arguments, placement=self.placement)


def places_of(where: dict[str, Any]) -> list[Any]:
    """Tables that span the computation points of ``TargetOptions.read``, if those are given."""
    if "points" in where:
        return [where["points"]]
    if where["region"] is None:
        if "polygon" not in where:
            return []
        longitude, latitude = where["polygon"].polygons.corners()
        return [{"longitude": longitude, "latitude": latitude}]
    if where["crs"]:
        from ..data.grids.projected import ProjectedNodes, projected_limits

        west, east, south, north = projected_limits(where["region"])
        spacing = where["spacing"] or min(east - west, north - south) / _CELLS_ACROSS_REGION
        longitude, latitude = ProjectedNodes.covering(where["region"], spacing, where["crs"]).flat()
        return [{"longitude": longitude, "latitude": latitude}]
    from ..data.base.units import parse_region

    return [corners(*parse_region(where["region"]))]


def corners(west: float, east: float, south: float, north: float) -> dict[str, list[float]]:
    """Three points that span a region. The middle one fixes which way round the globe it runs."""
    return {"longitude": [west, (west + east) / 2, east], "latitude": [south, south, north]}
