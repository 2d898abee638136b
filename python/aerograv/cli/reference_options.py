"""The options for the global model and the terrain."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..errors import InputError, warn
from ..io.files.catalogue import DEM_CREDITS, MODELS, published_name
from . import console

if TYPE_CHECKING:
    import xarray as xr

    from ..io.files.source import FilePath
    from ..reference.model import GravityModel
    from ..reference.reference import Reference

#: Returns tables of the places that a DEM must cover.
PlacesToCover = Callable[[], Sequence[Any]]


MODEL_HELP = (
    "A global gravity model: a file (.gfc, .egm or NGA text), or one of these names, which are "
    f"downloaded: {', '.join(MODELS)}."
)
DEM_HELP = (
    f"A DEM: a file, or the name {' or '.join(DEM_CREDITS)}, which is downloaded. May be repeated."
)


def _parse_degree(text: str) -> int | str:
    try:
        return text if text == "auto" else int(text)
    except ValueError:
        raise InputError(f"--max-degree must be a whole number or auto, not {text!r}") from None


def _word_number_or_grid(
    text: str | None, option: str, words: Sequence[str], dem: "xr.DataArray | None" = None
) -> Any:
    if text is None or text in words:
        return text
    try:
        return float(text)
    except ValueError:
        if Path(text).is_file() and option != "--cover":
            return _read_under(dem, text, "density")
    also = "; nor is that a grid file" * (option != "--cover")
    raise InputError(f"{option} must be a number or {' or '.join(words)}, not {text!r}{also}")


def read_dem(
    paths: Sequence[Path],
    places: PlacesToCover,
    radius: float = 0.0,
    file_radius: float = 0.0,
    **options: Any,
) -> "xr.DataArray":
    """Read a DEM. A published one is cut out to reach ``radius`` m beyond the places, and any other
    of a continent's size to reach ``file_radius`` m."""
    from .. import read_grid
    from ..data.coordinates.extent import region_around
    from ..io.grids import ice_in

    region: Sequence[float] | None
    if any(published_name(each, DEM_CREDITS) or ice_in(each) for each in paths):
        if radius > 2e6:
            raise InputError("a published DEM needs a --terrain-radius of at most 2,000 km")
        region = region_around(places(), radius)
    else:
        tables = places() if file_radius < math.inf else []
        region = region_around(tables, file_radius) if tables else None
    dem = read_grid(paths, region=region, **options)
    console.note(
        f"read {dem.attrs['source']}: {dem.shape[0]:,} x {dem.shape[1]:,} heights"
        + ", and the bed beneath the ice" * ("bed" in dem.coords)
    )
    return dem


def _read_under(
    dem: "xr.DataArray | None", path: "FilePath", purpose: str, **options: Any
) -> "xr.DataArray":
    """Read the layer of a file that serves the ``purpose``, as far as the DEM reaches."""
    from .. import read_grid
    from ..io.grids import layer_for

    if options.get("variable") is None:
        path, options["variable"] = layer_for(purpose, path)
    region = None
    if dem is not None:
        (west, east), (south, north) = (
            dem[name].to_numpy()[[0, -1]] for name in ("longitude", "latitude")
        )
        turns = 360 * math.floor((west + 180) / 360)
        region = west - turns, min(east, west + 360) - turns, max(south, -90), min(north, 90)
    try:
        return read_grid(path, region=region, **options)
    except InputError as error:
        advice = "--bed-variable" if purpose == "bed" else "a file of its own"
        cause = error.cause.replace("`read_grid(variable=)`", advice)
        if cause == error.cause:
            raise
        raise InputError(cause, path) from None


@dataclass
class ModelFileOptions:
    epoch: Annotated[
        str | None,
        Option(metavar="DATE", help="The epoch at which to evaluate a time-variable model."),
    ] = None
    model_gm: Annotated[
        float | None, Option(help="GM in m^3/s^2, for a model file without a header.")
    ] = None
    model_radius: Annotated[
        float | None, Option(help="The reference radius in m, for a model file without a header.")
    ] = None
    model_tide_system: Annotated[
        str | None, Option(help="The model's tide system, if its file does not state it.")
    ] = None

    @cached_property
    def _background_reads(self) -> dict[Path, Callable[[], "GravityModel"]]:
        return {}

    def _reader(self, path: Path) -> Callable[[], "GravityModel"]:
        from .. import read_model

        return partial(
            read_model,
            path,
            epoch=self.epoch,
            gm=self.model_gm,
            radius=self.model_radius,
            tide_system=self.model_tide_system,
        )

    def begin_reading(self, path: Path | None) -> None:
        """Start reading a local model file in the background.

        A model that must be downloaded waits for ``read``, so that a bad table is refused first.
        """
        from ..runtime import in_background

        if path and path.is_file():
            self._background_reads[path] = in_background(self._reader(path))

    def read(self, path: Path) -> "GravityModel":
        from ..data.base.provenance import record

        model = (self._background_reads.pop(path, None) or self._reader(path))()
        record(model.files)
        console.note(
            f"read {path.name}: {model.name} to degree {model.max_degree}, tide system "
            f"{model.tide_system}"
        )
        return model


@dataclass
class ModelDatumOptions(ModelFileOptions):
    ellipsoid: Annotated[str, Option(help="GRS80 or WGS84.")] = "GRS80"
    tide_system: Annotated[
        str | None, Option(help="Convert the model to tide_free, zero_tide or mean_tide.")
    ] = None
    w0: Annotated[
        float | None,
        Option(
            help="The geoid's potential in m^2/s^2. [default: the model file's W0 if it "
            "states one, or else the ellipsoid's U0]"
        ),
    ] = None


@dataclass
class BaseReferenceOptions(ModelDatumOptions):
    """All options of a reference except --dem, which the command terrain takes as its argument."""

    model: Annotated[Path | None, Option(metavar="FILE|NAME", help=MODEL_HELP)] = None
    max_degree: Annotated[
        str | None,
        Option(
            metavar="N|auto",
            help="Use the model up to this degree; auto chooses it from the data. [default: all]",
        ),
    ] = None
    topographic_model: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="A model of the topography's potential, used above --max-degree."
        ),
    ] = None
    smoothing: Annotated[
        str,
        Option(
            metavar="KIND|FILE",
            help="The terrain's reference surface: lowpass, average, none, or a grid.",
        ),
    ] = "lowpass"
    density: Annotated[
        str,
        Option(
            metavar="KG/M3|FILE|auto",
            help="The density of the rock: a number, a grid, or auto to estimate it from the data.",
        ),
    ] = "2670"
    water_density: Annotated[
        float,
        Option(
            help="The density of sea water in kg/m^3. With 0, all ground below sea level is dry."
        ),
    ] = 1030.0
    bed: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A grid of the bedrock under ice or a lake. The DEM is then the top surface.",
        ),
    ] = None
    bed_variable: Annotated[
        str | None,
        Option(metavar="NAME", help="The variable or band that holds the bed, if that is unclear."),
    ] = None
    cover: Annotated[
        str | None,
        Option(metavar="ice|water|KG/M3", help="The material between the bed and the DEM."),
    ] = None
    sea: Annotated[
        str,
        Option(
            metavar="KIND|FILE",
            help="Which ground below sea level is under the sea: auto, all, none, or a grid "
            "that holds 1 there and 0 on land.",
        ),
    ] = "auto"
    terrain_radius: Annotated[
        str | None,
        Option(
            metavar="LENGTH",
            help="The outer radius of terrain effects and Bouguer values; inf takes the whole "
            "DEM. [default: 166.7km]",
        ),
    ] = None
    geoid_height: Annotated[
        float | None,
        Option(
            metavar="METRES",
            help="A constant geoid height, which converts between ellipsoidal and orthometric "
            "heights when there is no model.",
        ),
    ] = None
    atmosphere: Annotated[
        bool, Option("--atmosphere", help="Add the atmospheric correction to the data.")
    ] = False
    dem_variable: Annotated[
        str | None, Option(metavar="NAME", help="The variable or band that holds the DEM.")
    ] = None
    dem_crs: Annotated[
        str | None, Option(help="The DEM's coordinate system, if its file does not state it.")
    ] = None
    dem_unit: Annotated[
        str | None,
        Option(
            help="The unit of the DEM's heights, if its file does not state it, such as ft or 'm "
            "ellipsoidal'."
        ),
    ] = None
    dem_missing: Annotated[
        float | None, Option(metavar="VALUE", help="The value that marks voids in the DEM.")
    ] = None

    def _read_bed(self, dem: "xr.DataArray | None") -> "xr.DataArray | None":
        """The grid of --bed. Where its file states no CRS or unit, those given for the DEM
        apply."""
        if self.bed is None:
            if self.bed_variable is not None:
                raise InputError("--bed-variable needs --bed")
            return None
        read = partial(
            _read_under, dem, self.bed, "bed", variable=self.bed_variable, missing=self.dem_missing
        )
        try:
            bed = read()
        except InputError:
            if self.dem_crs is None:
                raise
            read = partial(read, crs=self.dem_crs)
            bed = read()
        return read(unit=self.dem_unit) if self.dem_unit and "units" not in bed.attrs else bed

    def with_dem(
        self, paths: Sequence[Path] | None, places: PlacesToCover, whole_radius: bool = False
    ) -> "Reference":
        """The reference with the DEM at ``paths``.

        A fit absorbs the effect of residual terrain beyond a small margin, so a published DEM is
        cut close. Values of the terrain effect itself need it out to the ``whole_radius``.
        """
        from .. import Reference
        from ..data.base.units import EQUATOR_M
        from ..reference.ground_options import GroundOptions
        from ..reference.metadata import reference_metadata
        from ..reference.reference import known_field

        degree = _parse_degree(self.max_degree) if self.max_degree else None
        whole_radius |= bool(self.terrain_radius) or not self.model or self.smoothing == "none"
        dem = None
        smoothing: Any = self.smoothing
        if paths:
            radius = GroundOptions(terrain_radius=self.terrain_radius).radius
            # The smoothing looks a wavelength of the model further.
            wavelength = EQUATOR_M / max(degree, 1) if isinstance(degree, int) else 0.0
            dem = read_dem(
                paths,
                places,
                radius if whole_radius else 0.0,
                radius + wavelength,
                variable=self.dem_variable,
                crs=self.dem_crs,
                unit=self.dem_unit,
                missing=self.dem_missing,
            )
            if smoothing not in ("lowpass", "average", "none") and Path(smoothing).exists():
                smoothing = _read_under(dem, smoothing, "smoothing")
        density = _word_number_or_grid(self.density, "--density", ["auto"], dem)
        reference = Reference(
            self.read(self.model) if self.model else None,
            degree,
            dem,
            topographic_model=self.read(self.topographic_model) if self.topographic_model else None,
            smoothing=smoothing,
            density=density,
            water_density=self.water_density,
            bed=self._read_bed(dem),
            cover=_word_number_or_grid(self.cover, "--cover", ["ice", "water"]),
            sea=_read_under(dem, self.sea, "sea") if Path(self.sea).is_file() else self.sea,
            terrain_radius=self.terrain_radius,
            ellipsoid=self.ellipsoid,
            tide_system=self.tide_system,
            atmosphere=self.atmosphere,
            w0=self.w0,
            geoid_height=self.geoid_height,
        )
        described = reference_metadata(known_field(reference))
        if voids := described.get("dem_voids_filled"):
            warn(f"{voids:,} void cells of the DEM were filled by harmonic interpolation")
        if dry_area := described.get("dry_below_sea_level_km2"):
            console.note(
                f"{dry_area:,.0f} km² below sea level are taken as land; --sea changes that"
            )
        return reference


@dataclass
class ReferenceOptions(BaseReferenceOptions):
    dem: Annotated[list[Path] | None, Option(metavar="FILE|NAME", help=DEM_HELP)] = None

    def build(self, places: PlacesToCover, whole_radius: bool = False) -> "Reference":
        return self.with_dem(self.dem, places, whole_radius)
