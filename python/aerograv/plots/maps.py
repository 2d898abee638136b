"""Maps with true proportions and perceptual colours."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from ..data.base.arrays import Floats
from ..data.base.quantities import in_words, unit_of
from ..data.base.variables import variable_unit
from ..data.coordinates.geometry import LocalPlane, wrap_longitude
from ..data.flight.line_series import line_slices
from ..data.flight.track_finding import find_tracks
from .axes import axes_or_new, escape_mathtext

# Larger tables are thinned to this many points, since more would not show.
_MAX_POINTS = 60_000
# Beyond this latitude, a map is drawn in a plane and not in degrees.
_POLAR_LATITUDE_DEG = 75.0
# The colours of values of both signs.
_DIVERGING = "RdBu_r"
# These columns have the unit of the table's observed quantity.
_COLUMNS_IN_DATA_UNIT = ("reference", "terrain", "residual")


def is_polar(latitude: Floats) -> bool:
    return bool(np.abs(latitude).max() > _POLAR_LATITUDE_DEG and np.ptp(latitude) < 60)


def colour_range(values: Floats, limit: float | None = None) -> tuple[str, float, float]:
    """A colour map and its limits. It diverges for values of both signs, or with a ``limit``."""
    low, high = map(float, np.nanpercentile(values, [0.5, 99.5]))
    if limit or (low < 0 < high and min(-low, high) > 0.1 * max(-low, high)):
        limit = limit or max(-low, high)
        return _DIVERGING, -limit, limit
    return "viridis", low, high


def map_coordinates(
    ax: Axes, longitude: Floats, latitude: Floats, around: tuple[Floats, Floats] | None = None
) -> tuple[Floats, Floats]:
    """Set up the axes for a map, and return the points' coordinates on it.

    These are degrees with the aspect of the middle latitude, or km in a plane near a pole.
    ``around`` holds the longitudes and latitudes that decide this, if not the points' own.
    """
    east, north = around or (longitude, latitude)
    plane = LocalPlane.around(east.ravel(), north.ravel())
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(useOffset=False)
    if is_polar(north):
        centre = f"{plane.latitude:.1f}°, {plane.longitude:.1f}°"
        ax.set(xlabel=f"x from {centre} (km)", ylabel="y (km)", aspect=1)
        x, y = plane.project(longitude, latitude)
        return x / 1000, y / 1000
    ax.set(
        xlabel="longitude (°)",
        ylabel="latitude (°)",
        aspect=1 / np.cos(np.radians((north.min() + north.max()) / 2)),
    )
    centre_as_given = wrap_longitude(np.array(plane.longitude), float(east.flat[0]))
    return (
        longitude if longitude.ndim == 2 else wrap_longitude(longitude, centre_as_given)
    ), latitude


def map_of(
    data: Any,
    name: str,
    ax: Axes | None = None,
    *,
    label: str | None = None,
    limit: float | None = None,
) -> Axes:
    """A map of one column of a table of points, or of one variable of a grid.

    Parameters
    ----------
    data : DataFrame or xarray.Dataset
        With ``longitude`` and ``latitude`` in degrees.
    name : str
        The column or variable.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.
    label : str, optional
        The label of the colour bar.
    limit : float, optional
        The limit of a diverging colour scale. Values of both signs get such a scale by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> ag.plots.map_of(lines, "gravity_disturbance").get_xlabel()
    'longitude (°)'
    """
    ax = axes_or_new(ax)
    if isinstance(data, pd.DataFrame):
        data = data.iloc[:: len(data) // _MAX_POINTS + 1]
        longitude, latitude = data["longitude"].to_numpy(float), data["latitude"].to_numpy(float)
    else:
        every = max(data[name].shape) // 1000 + 1
        data = data.isel(dict.fromkeys(data[name].dims, slice(None, None, every)))
        longitude, latitude = data["longitude"].to_numpy(), data["latitude"].to_numpy()
        if longitude.ndim == 1:
            longitude, latitude = np.meshgrid(longitude, latitude)
        else:
            longitude = wrap_longitude(longitude, float(longitude.flat[0]))
    values = np.asarray(data[name], dtype=float)
    cmap, low, high = colour_range(values, limit)
    colours: dict[str, Any] = {"cmap": cmap, "vmin": low, "vmax": high, "rasterized": True}
    if cmap == _DIVERGING:
        ax.set_facecolor("0.8" if values.ndim == 1 else "white")
    x, y = map_coordinates(ax, longitude, latitude)
    if values.ndim == 1:
        image: Any = ax.scatter(
            x, y, c=values, s=float(np.clip(1.5e5 / len(values), 4, 40)), linewidths=0, **colours
        )
    elif np.ptp(y[0]) == 0 and np.ptp(x[:, 0]) == 0:
        image = ax.pcolormesh(x[0], y[:, 0], values, **colours)
    else:
        image = ax.pcolormesh(x, y, values, shading="gouraud", **colours)
    if label is None:
        base = name.removesuffix("_std")
        words = "standard deviation" if base != name else in_words(base)
        unit = (base not in _COLUMNS_IN_DATA_UNIT and variable_unit(name)) or unit_of(data)
        label = f"{words} ({unit})".removesuffix(" (1)")
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.035, 1)), label=escape_mathtext(label))
    return ax


def strength_and_strike(signal: Any, ax: Axes | None = None) -> Axes:
    """A map of the strength in a solution's ``signal_map``, with strokes along the strike."""
    ax = map_of(signal, "signal_strength", ax)
    every = max(signal["strike"].shape) // 20 + 1
    thinned = signal.isel(dict.fromkeys(signal["strike"].dims, slice(every // 2, None, every)))
    around = np.meshgrid(signal["longitude"], signal["latitude"])
    longitude, latitude = np.meshgrid(thinned["longitude"], thinned["latitude"])
    # Half a stroke's length in degrees of latitude, at most just under half the strokes' spacing.
    half = 0.48 * every * np.diff(signal["latitude"])[0] * np.sqrt(thinned["anisotropy"].to_numpy())
    strike = np.radians(thinned["strike"].to_numpy())
    east, north = half * np.sin(strike) / np.cos(np.radians(latitude)), half * np.cos(strike)
    ends = [
        map_coordinates(
            ax, longitude + side * east, latitude + side * north, (around[0], around[1])
        )
        for side in (-1, 1)
    ]
    strokes: Floats = np.array(ends).reshape(2, 2, -1).transpose(2, 0, 1)
    strokes = strokes[np.isfinite(strokes).all(axis=(1, 2))]
    ax.add_collection(LineCollection(list(strokes), colors="white", linewidths=1.2))
    return ax


def flight_lines(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The tracks of a survey, with its ``flagged`` rows marked if it has that column.

    Parameters
    ----------
    table : DataFrame
        A survey's ``data``, a solution's ``observations`` or a plan's points.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> ag.plots.flight_lines(plan.points()).get_xlabel()
    'longitude (°)'
    """
    ax = axes_or_new(ax)
    if "survey" in table:
        line = table.groupby(["survey", "line"], observed=True).ngroup()
        table = table.assign(line=line.where(line >= 0, -1 - np.arange(len(table))))
    if "distance" in table:  # which every line of a solution has, timed or not
        table = table.assign(time=table["distance"].fillna(0))
    tracks = find_tracks(table)
    x, y = map_coordinates(
        ax, *(table[name].to_numpy(float)[tracks.order] for name in ("longitude", "latitude"))
    )
    flown = np.bincount(tracks.line)[tracks.line] > 1
    every = len(table) // _MAX_POINTS + 1
    paths = [
        np.c_[x[rows], y[rows]][np.r_[: rows.stop - rows.start : every, -1]]
        for rows in line_slices(tracks.line)
        if flown[rows.start]
    ]
    ax.add_collection(LineCollection(paths, colors="0.3", linewidths=0.6))
    marks = [(~flown, "stations", "tab:blue")]
    if "flagged" in table:
        marks.append((table["flagged"].to_numpy()[tracks.order], "down-weighted", "tab:red"))
    for rows, label, colour in marks:
        if rows.any():
            ax.plot(x[rows], y[rows], ".", color=colour, markersize=4, label=label)
            ax.legend(fontsize="small", loc="upper right")
    ax.autoscale_view()
    return ax
