"""The known field on its own: a band of a global model, or the terrain's effect."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...data.base.arrays import Floats
from ...data.base.quantities import (
    DISTURBANCE,
    GEOID_HEIGHT,
    GEOID_VALUES,
    OF_POTENTIAL,
    UNITS,
    check_quantity,
)
from ...data.base.variables import quantities_attribute
from ...data.coordinates.points import Points
from ...errors import InputError
from ...reference.ground_options import GroundOptions
from ...reference.known_field import DatumOptions, KnownField
from ...reference.metadata import result_metadata
from ...reference.model import GravityModel
from ...reference.reference import Reference, known_field
from ...reference.synthesis import HarmonicField
from .grid_targets import grid_targets
from .products import Quantities, listed_quantities
from .surfaces import Height, points_on_surface, surface_of
from .targets import Region, Targets

if TYPE_CHECKING:
    import xarray as xr


def synthesize(
    model: GravityModel,
    points: Any = None,
    quantity: str | Sequence[str] = DISTURBANCE,
    *,
    min_degree: int = 0,
    max_degree: int | None = None,
    ellipsoid: str = "GRS80",
    tide_system: str | None = None,
    w0: float | None = None,
    terrain: "xr.DataArray | None" = None,
    region: Region | None = None,
    spacing: str | float | None = None,
    height: Height = None,
    crs: str | None = None,
    frame: str | None = None,
    polygon: Any = None,
) -> Any:
    """Evaluate a band of degrees of a global model, minus the same band of the normal field.

    Parameters
    ----------
    model : GravityModel
        From `read_model`.
    points : DataFrame or mapping, optional
        ``longitude`` and ``latitude`` in degrees, and ``height`` or ``orthometric_height`` in m.
    quantity : str or sequence of str
        Any quantity of `Solution.predict` except the Bouguer disturbance and the interpreter's
        maps, or ``"geoid_height"`` in m.
    min_degree, max_degree : int, optional
        The band of degrees. By default the whole model is used.
    ellipsoid : {"GRS80", "WGS84"}
        The ellipsoid of the heights and of normal gravity.
    tide_system : {"tide_free", "zero_tide", "mean_tide"}, optional
        The tide system to convert the model to. By default the model keeps its own.
    w0 : float, optional
        The geoid's potential in m^2/s^2. By default that of the model's published geoid if its file
        states one, else the ellipsoid's own.
    terrain : xarray.DataArray, optional
        A DEM in m, for a grid on the terrain and for the geoid's topographic bias, unless the model
        has its own series for that.
    region : str or sequence of float, optional
        In place of points, a grid over west/east/south/north, in degrees.
    spacing : str or float, optional
        The grid spacing in degrees, or in arc minutes or seconds as ``"1m"`` or ``"30s"``.
    height : float, str, path or xarray.DataArray, optional
        The grid's surface: any of `Solution.grid` but the drape. Points are moved onto it.
    crs : str, optional
        A projected system for the grid, such as ``"EPSG:32632"``. The region and the spacing are
        then in its units.
    frame : str, optional
        The 3-D system of the ellipsoidal heights, such as ``"EPSG:6319"``. By default they are
        geocentric.
    polygon : path or mapping, optional
        As in `Solution.grid`.

    Returns
    -------
    DataFrame or xarray.Dataset
        The points or the grid, with the quantity.

    Notes
    -----
    Many points are interpolated from a lattice, with an error of 3e-4 of the amplitude at the
    shortest wavelength. A model that is truncated above degree 700 has stripes at high latitudes,
    and gets a warning.

    Examples
    --------
    >>> import aerograv as ag
    >>> point = {"longitude": [8.4], "latitude": [46.3], "height": [500.0]}
    >>> table = ag.synthesize(ag.synthetic_model(46), point, "height_anomaly", max_degree=9)
    >>> bool(abs(table["height_anomaly"][0]) < 0.01)  # the model starts at degree 10
    True
    """
    reference = KnownField(
        model,
        max_degree,
        terrain,
        ground=GroundOptions(smoothing="none"),
        datum=DatumOptions(ellipsoid, tide_system, w0=w0),
    )
    if reference.degree_wanted:
        raise InputError("a `max_degree` of auto comes from gravity data; here, give a number")
    quantities = [each or DISTURBANCE for each in listed_quantities(quantity)]
    if (for_geoid := quantities == [GEOID_HEIGHT]) and points is None and height is None:
        height = 0.0
    grid = region, spacing, height, crs, polygon
    targets = _targets(points, "free", grid, reference, for_geoid=for_geoid)
    return _synthesized(targets.in_frame(frame), reference, quantities, min_degree)


def _targets(
    points: Any,
    placement: str,
    grid: tuple[Any, ...],
    reference: KnownField,
    for_geoid: bool = False,
) -> Targets:
    region, spacing, height, crs, polygon = grid
    if points is not None and all(each is None for each in (region, spacing, crs, polygon)):
        if height is None:
            return Targets.at(points, placement, reference if for_geoid else None)
        return points_on_surface(points, surface_of(height), reference, "height", placement)
    lacks_area = region is None and polygon is None
    if points is not None or lacks_area or spacing is None or height is None:
        raise InputError(
            "give either `points`, or `region` with `spacing` and `height`; a `polygon` may stand "
            "in for the region"
        )
    return grid_targets(region, spacing, height, reference, crs, polygon=polygon)


def _synthesized(
    targets: Targets, reference: KnownField, quantities: list[str], min_degree: int
) -> "pd.DataFrame | xr.Dataset":
    for each in quantities:
        check_quantity(each, (*OF_POTENTIAL, GEOID_HEIGHT))
    assert reference.harmonics is not None
    points, band = (
        targets.locate(reference).points,
        replace(reference.harmonics, min_degree=min_degree),
    )
    metadata = result_metadata(reference) | {"min_degree": min_degree}
    if min_degree > 0:
        metadata["degree_0"] = "left out"
    band.warn_of_stripes(points.at_height(0.0) if GEOID_HEIGHT in quantities else points)
    values = {}
    for each in quantities:
        if each == GEOID_HEIGHT:
            values[each], step = _geoid_height(band, reference, points)
            metadata |= {"geoid_zero_level": band.zero_level, "geoid_from_height_anomaly": step}
        else:
            values[each] = band.evaluate(points, each)
        # The frame's offset from the Earth's centre belongs to degrees 0 and 1.
        if each in GEOID_VALUES and min_degree == 0:
            values[each] = values[each] - targets.rise()
    return targets.result(values, metadata | quantities_attribute(values))


def _geoid_height(band: HarmonicField, reference: KnownField, points: Points) -> tuple[Floats, str]:
    """The heights, and how they were found from the height anomalies."""
    heights = band.geoid_height(points)
    if band.model.geoid_correction is not None:
        return heights, "the model's correction series"
    if band.min_degree == 0 and reference.terrain is not None:
        return heights - reference.terrain.topographic_bias(points), "the DEM's topographic bias"
    reference.heights.warn_of_topographic_bias()
    return heights, "none"


def terrain_variables(quantity: Quantities) -> dict[str, str]:
    """The names that `terrain_effect` gives to these quantities."""
    quantities = [each or DISTURBANCE for each in listed_quantities(quantity)]
    for each in quantities:
        check_quantity(each, OF_POTENTIAL)
    return {f"terrain_{each}" if len(quantities) > 1 else "terrain": each for each in quantities}


def terrain_effect(
    reference: Reference,
    points: Any = None,
    quantity: str | Sequence[str] = DISTURBANCE,
    *,
    placement: str = "auto",
    region: Region | None = None,
    spacing: str | float | None = None,
    height: Height = None,
    crs: str | None = None,
    frame: str | None = None,
    polygon: Any = None,
) -> Any:
    """Compute the effect of the residual terrain, or of the whole topography.

    Parameters
    ----------
    reference : Reference
        It must have a terrain.
    points : DataFrame or mapping, optional
        ``longitude`` and ``latitude`` in degrees, and ``height`` or ``orthometric_height`` in m.
    quantity : str or sequence of str
        Any quantity of `Solution.predict` except the Bouguer disturbance and the interpreter's
        maps.
    placement : {"auto", "ground", "free"}
        With a terrain, whether the points stand on it. ``"auto"`` takes those near the DEM as
        stations, unless the table has lines.
    region : str or sequence of float, optional
        In place of points, a grid over west/east/south/north, in degrees.
    spacing : str or float, optional
        The grid spacing in degrees, or in arc minutes or seconds as ``"1m"`` or ``"30s"``.
    height : float, str, path or xarray.DataArray, optional
        The grid's surface: any of `Solution.grid` but the drape. Points are moved onto it.
    crs : str, optional
        A projected system for the grid, such as ``"EPSG:32632"``. The region and the spacing are
        then in its units.
    frame : str, optional
        The 3-D system of the ellipsoidal heights, such as ``"EPSG:6319"``. By default they are
        geocentric.
    polygon : path or mapping, optional
        As in `Solution.grid`.

    Returns
    -------
    DataFrame or xarray.Dataset
        The points or the grid, with the effect as ``terrain``, in the quantity's unit. Several
        quantities get names such as ``terrain_vertical_gradient``.

    Notes
    -----
    The masses are summed out to the reference's ``terrain_radius``, and the DEM must cover the
    points. The sum is within about 0.01 mGal RMS of that of all prisms.

    Examples
    --------
    >>> import aerograv as ag
    >>> import numpy as np, xarray as xr
    >>> axes = {"latitude": np.linspace(46, 46.6, 61), "longitude": np.linspace(8, 8.8, 81)}
    >>> plateau = xr.DataArray(np.full((61, 81), 100.0), axes)
    >>> point = {"longitude": [8.4], "latitude": [46.3], "orthometric_height": [100.0]}
    >>> reference = ag.Reference(terrain=plateau, terrain_radius=25_000)
    >>> round(float(ag.terrain_effect(reference, point)["terrain"][0]), 1)
    11.2
    """
    known = known_field(reference, with_data=False)
    grid = region, spacing, height, crs, polygon
    targets = _targets(points, placement, grid, known).in_frame(frame)
    variables = terrain_variables(quantity)
    if known.terrain is None:
        raise InputError("the reference has no terrain")
    places = targets.locate(known)
    known = known.for_terrain_values(places.points)
    metadata = result_metadata(known) | {"stations": int(places.on_ground.sum())}
    values = {name: known.terrain_part(places, each) for name, each in variables.items()}
    if (only := variables.get("terrain")) is None:
        return targets.result(values, metadata | quantities_attribute(values))
    result = targets.result(values, metadata | {"effect_on": only})
    if targets.nodes is not None:
        result["terrain"].attrs["units"] = UNITS[only]
    return result
