"""The public face of the known field."""

from typing import TYPE_CHECKING

from ..errors import InputError
from .ground_options import GroundOptions
from .known_field import DatumOptions, KnownField
from .metadata import reference_metadata
from .model import GravityModel

if TYPE_CHECKING:
    import xarray as xr


class Reference:
    """Normal gravity, a global model up to some degree, and the terrain above that degree.

    It is removed before a fit and restored in every prediction. Every part but normal gravity is
    optional.

    Parameters
    ----------
    model : GravityModel, optional
        From `read_model`. It is used in full to convert between ellipsoidal and orthometric
        heights.
    max_degree : int or "auto", optional
        The degree at which the model is truncated for gravity. By default the whole model is used.
        ``"auto"`` keeps the degrees that the data confirm, and the metadata give the reason. With a
        terrain but no model, a number sets the smoothing alone.
    terrain : xarray.DataArray, optional
        A DEM from `read_grid`, in m above sea level unless its CF attributes say otherwise.
    topographic_model : GravityModel, optional
        A model of the topography's potential, used above ``max_degree``.
    smoothing : {"lowpass", "average", "none"} or xarray.DataArray
        The reference surface of the residual terrain model. ``"lowpass"`` and ``"average"`` smooth
        the DEM to the maximum degree of the models, ``"none"`` takes the whole topography, and a
        grid gives the surface's heights in m.
    density : float, "auto" or xarray.DataArray
        The density of the rock in kg/m^3, as a number or a grid. With ``"auto"``,
        `downward_continue` estimates it from the data.
    water_density : float
        The density of sea water in kg/m^3. With 0, all ground below sea level is dry.
    bed : xarray.DataArray, optional
        The height of the bedrock under ice or a lake, whose top is the ``terrain``. Blank cells are
        bare rock. BedMachine, Bedmap and ETOPO2022 bring their own, which is also what is taken
        if one of them is given here.
    cover : {"ice", "water"} or float, optional
        The material that covers the bed, or its density in kg/m^3. Ice floats where the sea is deep
        enough.
    sea : {"auto", "all", "none"} or xarray.DataArray
        Which ground below sea level is under the sea; a grid holds 1 there and 0 on land. By
        default it is what open water reaches, and what is deeper than any dry land.
    terrain_radius : float, optional
        The outer radius in m of Bouguer values, `terrain_effect` and `reduce`. The default is
        166,700 m, except that residual terrain from a file is summed whole. ``inf`` takes the whole
        DEM.
    ellipsoid : {"GRS80", "WGS84"}
        The ellipsoid of the heights and of normal gravity.
    tide_system : {"tide_free", "zero_tide", "mean_tide"}, optional
        The tide system to convert the model to. By default the model keeps its own.
    w0 : float, optional
        The geoid's potential in m^2/s^2. By default that of the model's published geoid if its file
        states one, else the ellipsoid's own.
    atmosphere : bool
        Whether to add the atmospheric correction to the observations.
    geoid_height : float, optional
        A constant geoid height in m, which converts between ellipsoidal and orthometric heights
        when there is no model.

    Notes
    -----
    The DEM must cover the data and the targets, best with a margin of half a degree.

    Examples
    --------
    >>> import aerograv as ag
    >>> "max_degree=360" in repr(ag.Reference(ag.synthetic_model(46), 360))
    True
    """

    def __init__(
        self,
        model: GravityModel | None = None,
        max_degree: int | str | None = None,
        terrain: "xr.DataArray | None" = None,
        *,
        topographic_model: GravityModel | None = None,
        smoothing: "str | xr.DataArray" = "lowpass",
        density: "float | str | xr.DataArray" = 2670.0,
        water_density: float = 1030.0,
        bed: "xr.DataArray | None" = None,
        cover: str | float | None = None,
        sea: "str | xr.DataArray" = "auto",
        terrain_radius: float | str | None = None,
        ellipsoid: str = "GRS80",
        tide_system: str | None = None,
        atmosphere: bool = False,
        w0: float | None = None,
        geoid_height: float | None = None,
    ) -> None:
        self._known = KnownField(
            model,
            max_degree,
            terrain,
            topographic_model=topographic_model,
            ground=GroundOptions(
                smoothing, density, water_density, bed, cover, sea, terrain_radius
            ),
            datum=DatumOptions(ellipsoid, tide_system, atmosphere, w0, geoid_height),
        )

    def __repr__(self) -> str:
        facts = reference_metadata(self._known).items()
        return f"Reference({', '.join(f'{key}={value!r}' for key, value in facts)})"


def known_field(reference: Reference | None, with_data: bool = True) -> KnownField:
    """The internals of a reference, for the rest of the package; by default normal gravity."""
    known = (reference or Reference())._known  # noqa: SLF001
    if known.degree_wanted and not with_data:
        raise InputError("a `max_degree` of auto comes from gravity data; here, give a number")
    return known if with_data else known.with_sea_from(None)
