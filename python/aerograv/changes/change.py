"""The change from one solution to another."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..data.base.attributes import plain_attrs
from ..data.base.provenance import SOURCE, listed_inputs, with_inputs
from ..data.base.quantities import in_words, short_unit
from ..data.base.variables import quantities_attribute
from ..data.coordinates.points import Points
from ..errors import InputError, warn
from ..pipeline.restore.default_grid import resolved_wavelength
from ..pipeline.restore.solution import Solution
from ..pipeline.restore.surfaces import Height
from ..pipeline.restore.targets import Region
from .allowance import Relation, change_std, is_nested, score_threshold
from .pair import SolutionPair
from .patches import Patches

# The factor on the RMS error bar from which it counts as having risen, and not as a fit's scatter.
_RISE = 1.05
# Why the error bars may have risen.
_CAUSES_OF_RISE = {
    Relation.ADDED: "the new fit finds more signal or more noise than the old one did",
    Relation.SAME: "the data are the same, so the settings or the reference field are the cause",
    Relation.REMOVED: "the old solution holds all the new data and more, so are the two swapped?",
    Relation.OTHER: "are the two swapped, or does the new solution lack the old data?",
}


@dataclass(frozen=True, eq=False, repr=False)
class SolutionChange:
    """What a new solution changed, as `change` returns it.

    Attributes
    ----------
    map : xarray.Dataset or DataFrame
        For the quantity Q: ``Q_change``, which is ``Q_new`` minus ``Q_old``, each with its
        ``_std``; ``Q_std_fall``, the old error bar minus the new one; the ``score``, which is the
        change over its standard deviation; and the number of the ``place``, or 0 outside them all.
    places : DataFrame
        A row for each connected place whose scores exceed the threshold, the most significant
        first: its centre, ``area_km2`` on a grid, number of ``points``, and ``largest_change``
        with the ``score`` of that.
    quantity : str
        What was compared.
    threshold : float
        The size that a score must exceed.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> old, new = ag.downward_continue(lines[::2]), ag.downward_continue(lines)
    >>> list(ag.change(old, new, spacing="3m", height=3000).places)[-2:]
    ['largest_change', 'score']
    """

    map: Any
    places: pd.DataFrame
    quantity: str
    threshold: float
    _geometries: list[dict[str, Any]]

    def __repr__(self) -> str:
        return f"<Change of {self.quantity}, significant at {len(self.places):,} places>"

    def geojson(self) -> dict[str, Any]:
        """The places for a GIS.

        Returns
        -------
        dict
            A feature for each row of ``places``: its outline on a grid, or else its points.

        Examples
        --------
        >>> import aerograv as ag
        >>> area = "8/8.8/46/46.6"
        >>> plan = ag.FlightPlan(area, line_spacing="5km", height=3000, sampling_rate=0.02)
        >>> solution = ag.downward_continue(ag.simulate(plan, noise=ag.Noise(white=1)))
        >>> ag.change(solution, solution, spacing="3m").geojson()
        {'type': 'FeatureCollection', 'features': []}
        """
        rows = self.places.dropna(axis=1).to_dict("records")
        about = {"quantity": self.quantity, "unit": short_unit(self.quantity)}
        features = [
            {
                "type": "Feature",
                "properties": {"name": f"place {row['place']}", **row, **about},
                "geometry": geometry,
            }
            for row, geometry in zip(rows, self._geometries, strict=True)
        ]
        return {"type": "FeatureCollection", "features": features}


def change(
    old: Solution,
    new: Solution,
    points: Any = None,
    *,
    quantity: str | None = None,
    region: Region | None = None,
    spacing: str | float | None = None,
    height: Height = None,
    crs: str | None = None,
    polygon: Any = None,
    placement: str = "auto",
    frame: str | None = None,
    false_alarm_rate: float = 0.01,
) -> SolutionChange:
    """What a new survey changed, and where that is more than the error bars allowed.

    Parameters
    ----------
    old, new : Solution
        Their references and areas may differ, but they must overlap.
    points : DataFrame or mapping, optional
        As in `Solution.predict`. Without them, the result is a grid.
    quantity : str, optional
        ``"geoid_height"``, or one of `Solution.predict` but for the interpreter's maps. The default
        is gravity, or the vertical gradient if either solution has only gradients.
    region, spacing, height, crs, polygon
        As in `Solution.grid`, with the new solution's defaults.
    placement, frame
        As in `Solution.predict`.
    false_alarm_rate : float
        The highest probability that two sound solutions show any place on the whole map.

    Returns
    -------
    SolutionChange
        The maps, and the table of places.

    Notes
    -----
    If one collocation holds all the other's data and has the same reference field, the change has
    the difference of their variances, plus a quarter of the better one's for the refit. Otherwise
    it has at most their sum, which is then used. ``attrs["change_variance"]`` says which.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> old, new = ag.downward_continue(lines[::2]), ag.downward_continue(lines)
    >>> result = ag.change(old, new, spacing="3m", height=3000)
    >>> len(result.places), bool(result.map["gravity_disturbance_std_fall"].mean() > 0)
    (0, True)
    """
    if not (isinstance(false_alarm_rate, Real) and 0 < false_alarm_rate < 1):
        raise InputError(
            f"the `false_alarm_rate` must lie between 0 and 1, such as 0.01, not {false_alarm_rate}"
        )
    pair = SolutionPair(old, new)
    quantity = pair.quantity(quantity)
    grid = {"region": region, "spacing": spacing, "crs": crs, "polygon": polygon}
    targets = pair.targets(quantity, points, grid, height, placement, frame)
    before, after = pair.evaluated(targets, quantity)
    pair.warn_of_datum(quantity)

    relation = Relation.of(pair)
    places = Points.of(targets.table["longitude"], targets.table["latitude"], 0.0)
    nested = is_nested(pair, relation, places)
    difference, std = (
        after.value - before.value,
        change_std(before.std, after.std, relation, nested),
    )
    score, threshold = difference / std, score_threshold(len(places), false_alarm_rate)
    reach = max(map(resolved_wavelength, pair.models))
    patches = Patches.of(targets, difference, score, threshold, reach)

    rms = {
        f"{name}_rms": float(np.sqrt(np.mean(each**2)))
        for name, each in (("change", difference), ("old_std", before.std), ("new_std", after.std))
    }
    if rms["new_std_rms"] > rms["old_std_rms"] * (1 if relation is Relation.REMOVED else _RISE):
        warn(f"the error bars rose {_from_to(rms, quantity)}; {_CAUSES_OF_RISE[relation]}")
    values: dict[str, Any] = {}
    for name, (value, error) in {"change": (difference, std), "old": before, "new": after}.items():
        values |= {f"{quantity}_{name}": value, f"{quantity}_{name}_std": error}
    values |= {f"{quantity}_std_fall": before.std - after.std, "score": score}
    values["place"] = patches.number if targets.nodes is None else patches.number.astype(float)
    metadata = {
        "source": SOURCE,
        **quantities_attribute(change_variables(quantity)),
        "data_in_common": relation.value,
        "change_variance": "difference" if nested else "sum",
        "false_alarm_rate": float(false_alarm_rate),
        "score_threshold": threshold,
        **rms,
    }
    inputs = [*listed_inputs(old.metadata), *listed_inputs(new.metadata)]
    result = targets.result(values, with_inputs(metadata, inputs))
    patches.table.attrs = {
        key: each
        for key, each in plain_attrs(result.attrs).items()
        if key in metadata.keys() - {"quantities"} or key == "inputs"
    } | {"change_of": quantity, "unit": short_unit(quantity)}
    return SolutionChange(result, patches.table, quantity, threshold, patches.geometries)


def change_variables(quantity: str) -> list[str]:
    """Those of `SolutionChange.map`, without their ``_std``."""
    return [
        *(f"{quantity}_{each}" for each in ("change", "old", "new", "std_fall")),
        "score",
        "place",
    ]


def change_summary(result: SolutionChange) -> list[str]:
    """The sizes, and how they were judged."""
    attrs, unit = result.map.attrs, short_unit(result.quantity)
    verb = {-1: "fell", 0: "went", 1: "rose"}[np.sign(attrs["new_std_rms"] - attrs["old_std_rms"])]
    allowed = "at most the sum" if attrs["change_variance"] == "sum" else "about the difference"
    reason = attrs["data_in_common"]
    if attrs["change_variance"] == "sum" and reason != Relation.OTHER.value:
        reason += ", but they are not collocations on one reference field"
    return [
        f"the {in_words(result.quantity)} changed by {attrs['change_rms']:.3g} {unit} RMS, and its "
        f"error bars {verb} {_from_to(attrs, result.quantity)}",
        f"{reason}, so the change has {allowed} of their variances",
        f"a change counts from {result.threshold:.1f} standard deviations, which sound solutions "
        f"reach on at most {100 * attrs['false_alarm_rate']:g} % of such maps",
    ]


def change_headline(result: SolutionChange) -> str:
    count = len(result.places)
    if not count:
        return "the change is everywhere within what the error bars allowed"
    return f"the change is larger than the error bars allowed at {count:,} place{'s' * (count > 1)}"


def _from_to(rms: dict[str, Any], quantity: str) -> str:
    return f"from {rms['old_std_rms']:.3g} to {rms['new_std_rms']:.3g} {short_unit(quantity)} RMS"
