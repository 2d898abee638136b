"""The page and the figures on what a new survey changed."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ..changes.change import SolutionChange, change_headline, change_summary
from ..data.base.quantities import in_words, short_unit
from ..plots.maps import map_coordinates, map_of
from .document import Document, Panel
from .explorer.layered_map import LayeredMap

# The most places that get their number on a figure. More would hide the map.
_MAX_NUMBERED = 20


def _layers(result: SolutionChange) -> dict[str, tuple[str, str]]:
    """The title and the unit of each variable."""
    name, unit = result.quantity, short_unit(result.quantity)
    return {
        f"{name}_change": ("Change, new minus old", unit),
        "score": ("Change over its standard deviation", ""),
        "place": ("Number of the place", ""),
        f"{name}_old_std": ("Old error bar", unit),
        f"{name}_new_std": ("New error bar", unit),
        f"{name}_std_fall": ("Fall of the error bar", unit),
        f"{name}_change_std": ("Standard deviation of the change", unit),
        f"{name}_old": ("Old solution", unit),
        f"{name}_new": ("New solution", unit),
    }


def _with_places(result: SolutionChange, name: str, label: str, limit: float, ax: Axes) -> None:
    map_of(result.map, name, ax, label=label, limit=limit)
    around = [np.asarray(result.map[each], float) for each in ("longitude", "latitude")]
    if around[0].shape != around[1].shape:
        around = list(np.meshgrid(*around))
    for feature in result.geojson()["features"]:
        about, geometry = feature["properties"], feature["geometry"]
        is_outline = geometry["type"] == "MultiPolygon"
        paths = geometry["coordinates"]
        for path in [ring for each in paths for ring in each] if is_outline else [paths]:
            longitude, latitude = np.transpose(path)
            x, y = map_coordinates(ax, longitude, latitude, (around[0], around[1]))
            ax.plot(x, y, "k-" if is_outline else "ko", linewidth=1, fillstyle="none")
        if about["place"] <= _MAX_NUMBERED:
            ax.annotate(str(about["place"]), (x.max(), y.max()))


def change_panels(result: SolutionChange) -> list[Panel]:
    name, layers, unit = result.quantity, _layers(result), short_unit(result.quantity)
    largest = float(np.abs(result.map[f"{name}_change"]).max()) or 1.0
    panels: list[Panel] = [
        (layers[each][0], partial(_with_places, result, each, label, limit))
        for each, label, limit in (
            (f"{name}_change", f"{in_words(name)} ({unit})", largest),
            ("score", "score", result.threshold),
        )
    ]
    bars = [f"{name}_{each}" for each in ("change_std", "old_std", "new_std", "std_fall")]
    highest = max(float(result.map[each].max()) for each in bars[1:3])
    for each in bars:
        shared = highest if each in bars[1:3] else None
        panels.append((layers[each][0], partial(_error_map, result, each, unit, shared)))
    return panels


def _error_map(
    result: SolutionChange, name: str, unit: str, highest: float | None, ax: Axes
) -> None:
    """The old and the new error bars share a scale, which ends at ``highest``."""
    map_of(result.map, name, ax, label=unit)
    if highest:
        ax.collections[0].set_clim(0, highest)


def change_page(result: SolutionChange) -> Document:
    page = Document(f"Change of the {in_words(result.quantity)}")
    headline, *sentences = (
        f"{each[0].upper()}{each[1:]}."
        for each in (change_headline(result), *change_summary(result))
    )
    page.verdict(headline, result.places.empty, {"": sentences})
    chart = LayeredMap(result.map)
    chart.add_layers("Change", result.map, _layers(result))
    if result.places["area_km2"].notna().any():
        chart.add_overlay("Places", result.geojson())
    page.map(chart)
    with page.static():
        page.figures(change_panels(result))
    if len(result.places):
        page.heading("Places")
        page.text(
            f"Changes are new minus old, in {short_unit(result.quantity)}. Either solution may be "
            "the wrong one: look for a fault in the lines there, or for a body that one missed."
        )
        page.table(result.places.dropna(axis=1))
    return page
