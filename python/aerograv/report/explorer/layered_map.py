"""A map that pans and zooms, with layers to choose from and overlays to switch on and off."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ...data.base.arrays import Floats
from .axes import MapAxes
from .layers import PackedLayers, layer_group, limits_of
from .packing import packed_json, packed_numbers
from .thinning import kept_rows

# The bytes that the layers of one grid or table may take in the page, by default.
_LAYER_BYTES = 5_000_000
# The most vertices of an overlay. More would make panning slow.
_MAX_VERTICES = 50_000
# The colours that stand for a colour map, which the page interpolates.
_COLOUR_STOPS = 17
# The margin around what is shown, as a share of its larger side.
_MARGIN = 0.03


class LayeredMap:
    """Fill it, and hand it to `Document.map`. It is drawn in axes that suit the grid or table
    ``around``, and opens with the first layer that was added."""

    def __init__(self, around: Any) -> None:
        self.axes = MapAxes.suiting(around)
        self._groups: list[dict[str, Any]] = []
        self._overlays: list[dict[str, Any]] = []
        self._limits: list[Floats] = []
        #: The lines and stations whose profiles a click opens. See `add_survey`.
        self.survey: dict[str, Any] | None = None

    def add_layers(
        self,
        title: str,
        data: Any,
        labels: Mapping[str, tuple[str, str]] | None = None,
        max_bytes: int = _LAYER_BYTES,
    ) -> None:
        """A layer for each variable of a grid or numeric column of a table, or for those to which
        ``labels`` gives a title and a unit. They are thinned to ``max_bytes``."""
        if group := layer_group(self.axes, data, labels, max_bytes):
            self.add_group(title, group)

    def add_group(self, title: str, group: PackedLayers) -> None:
        self._groups.append(group.content | {"title": title})
        self._limits.append(group.limits)

    def add_overlay(
        self, title: str, geojson: Mapping[str, Any], colour: str = "#1c2127", width: float = 1.5
    ) -> None:
        """The lines and the polygons' outlines of a GeoJSON object, ``width`` pixels wide. The
        pointer shows a feature's property ``name``."""
        paths = [(name, path) for name, path in _paths(geojson, "") if len(path)]
        if not paths:
            return
        x, y = self.axes.project(*np.concatenate([path for _, path in paths]).T)
        number = np.repeat(np.arange(len(paths)), [len(path) for _, path in paths])
        is_end = (np.diff(number, prepend=-1) != 0) | (np.diff(number, append=-1) != 0)
        rows = np.union1d(
            *(kept_rows([x, y], _MAX_VERTICES // 2, each) for each in (is_end, ~is_end))
        )
        shown, starts = np.unique(number[rows], return_index=True)
        self._overlays.append(
            {
                "title": title,
                "colour": colour,
                "width": width,
                "x": packed_numbers(x[rows], self.axes.decimals),
                "y": packed_numbers(y[rows], self.axes.decimals),
                "starts": packed_numbers(np.r_[starts, len(rows)], 0),
                "names": packed_json([paths[each][0] for each in shown]),
            }
        )
        self._limits.append(limits_of(x, y))

    def content(self) -> dict[str, Any]:
        """What ``scripts/map.js`` takes."""
        stacked = np.array(self._limits)
        limits = np.c_[stacked[:, :, 0].min(axis=0), stacked[:, :, 1].max(axis=0)]
        margin = _MARGIN * np.ptp(limits, axis=1).max() or 10.0 ** (3 - self.axes.decimals)
        stops = np.linspace(0, 1, _COLOUR_STOPS)
        used = {layer["colours"] for group in self._groups for layer in group["layers"]}
        return {
            "axes": self.axes.described(limits + np.array([-margin, margin])),
            "colours": {
                name: [[stop, to_hex(colormaps[name](stop))] for stop in stops]
                for name in sorted(used)
            },
            "groups": self._groups,
            "overlays": self._overlays,
            "survey": self.survey,
        }


def _paths(item: Mapping[str, Any] | None, name: str) -> Iterator[tuple[str, Floats]]:
    """Each line or ring as rows of longitude and latitude, with its feature's name."""
    if item is None:
        return
    if item["type"] == "Feature":
        yield from _paths(item["geometry"], str((item.get("properties") or {}).get("name", "")))
    elif item["type"].endswith("Collection"):
        for each in item.get("features", item.get("geometries", ())):
            yield from _paths(each, name)
    else:
        depth = {"LineString": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}
        paths = [item["coordinates"]]
        for _ in range(depth[item["type"]]):
            paths = [each for parts in paths for each in parts]
        yield from ((name, np.asarray(path, float)[:, :2]) for path in paths if len(path))
