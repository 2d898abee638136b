"""The figures that go with each kind of result."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from ..data.base.variables import variable_words
from ..planning.accuracy import Accuracy
from ..planning.demo import Demo
from ..planning.design import Design, shown_plan
from ..plots.designs import accuracy_map
from ..plots.wavelengths import against_half_wavelength
from ..quality.comparison import Comparison
from .document import Panel


def map_panel(title: str, data: Any, name: str, **options: Any) -> Panel:
    return title, partial(plots.map_of, data, name, **options)


def result_panels(result: Any) -> list[Panel]:
    panels = []
    for name in map(str, result.keys()):
        if f"{name}_std" in result and name not in result.attrs.get("input_columns", ()):
            words = variable_words(name).replace("bouguer", "Bouguer").replace("kg/m3", "kg/m³")
            panels += [
                map_panel(words[0].upper() + words[1:], result, name),
                map_panel(f"Standard deviation of the {words}", result, f"{name}_std"),
            ]
    return panels


def comparison_panels(comparison: Comparison) -> list[Panel]:
    """One scale serves all the methods, so that their maps can be compared."""
    differences = comparison.differences
    names = differences.columns.drop(["longitude", "latitude", "height"])
    limit = 3.5 * float(np.nanmedian(comparison.table["rms"])) if len(names) else None
    panels: list[Panel] = []
    for name in names:
        panels.append(
            map_panel(
                f"{name} minus the control",
                differences,
                name,
                label="difference (mGal)",
                limit=limit,
            )
        )
        panels.append(
            (f"{name}: histogram", partial(plots.histogram, differences[name], limit=limit))
        )
    return [*panels, ("Error against height", partial(plots.error_against_height, differences))]


def _accuracy_maps(accuracy: Accuracy) -> list[Panel]:
    titles = {"flight_level_std": "at flight level", "ground_std": "on the ground"}
    if accuracy.accuracy_before is not None:
        titles = {"accuracy_before": "before the flight", "accuracy": "after the flight"}
    elif accuracy.quantity == "geoid_height":
        titles = {"ground_std": "of the geoid"}
    filtered = accuracy.map.attrs.get("accuracy_filtered")
    return [
        (
            f"Predicted error {words}" + f",\n{filtered}" * bool(filtered),
            partial(accuracy_map, accuracy, name),
        )
        for name, words in titles.items()
    ]


def wavelength_panels(table: pd.DataFrame) -> list[Panel]:
    return [("Accuracy against half-wavelength", partial(against_half_wavelength, table))]


def accuracy_panels(accuracy: Accuracy) -> list[Panel]:
    return [
        *_accuracy_maps(accuracy),
        ("Signal and error at flight level", partial(plots.spectrum, accuracy)),
        *wavelength_panels(accuracy.by_wavelength),
    ]


def design_panels(design: Design) -> list[Panel]:
    maps = _accuracy_maps(shown_plan(design)[1]) if "accuracy_before" in design.table else []
    return [("Flight time against accuracy", partial(plots.trade_off, design)), *maps]


def demo_panels(demo: Demo) -> list[Panel]:
    grid = demo.grid.assign(error=demo.grid["gravity_disturbance"] - demo.truth)
    value, std = result_panels(demo.grid)
    return [
        map_panel("Flight lines", demo.survey, "gravity_disturbance"),
        ("Continued to the ground", value[1]),
        map_panel("Error against the truth", grid, "error"),
        ("Predicted standard deviation", std[1]),
    ]
