"""Simulated surveys."""

import os
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from ..data.base.quantities import DISTURBANCE
from ..data.flight.filters import Filter
from ..data.flight.track_finding import find_tracks
from ..data.survey import Survey
from ..data.tables.table import target_table
from ..errors import InputError
from ..io.files.source import FilePath
from ..reference.along_track import known_parts
from ..reference.known_field import DatumOptions, KnownField
from ..reference.metadata import result_metadata
from ..reference.reference import Reference, known_field
from .deviations import Deviations, fly_off_plan
from .gravimeter import simulate_readings
from .instruments import instrument_named
from .line_plan import LinePlan
from .noise import Noise
from .plan import FlightPlan
from .plan_reading import line_plan
from .synthetic import field_latitude, synthetic_model


def simulate(
    plan: FlightPlan | Survey | pd.DataFrame | Mapping[str, Any] | FilePath | LinePlan,
    reference: Reference | None = None,
    noise: Noise | None = None,
    *,
    seed: int = 0,
    instrument: str = "gravimeter",
    deviations: Deviations | None = None,
) -> pd.DataFrame:
    """An instrument's readings along a plan, or along a real survey's tracks.

    Parameters
    ----------
    plan : FlightPlan, Survey, DataFrame, mapping or path
        The plan to fly, or a survey whose tracks are flown again. A plan may also be GeoJSON lines
        with heights and a speed, as `FlightPlan.geojson` gives them, or the path of a plan's file.
    reference : Reference, optional
        The model and the terrain that make up the true field. Without a model, `synthetic_model` is
        used.
    noise : Noise, optional
        The errors to add. By default there are none.
    seed : int
        One seed gives one result on any number of threads.
    instrument : {"gravimeter", "vector", "falcon", "ftg"}
        A vector gravimeter adds the horizontal components; a Falcon gradiometer reads ne and uv;
        and a full-tensor one nn, ee, ne, nd and ed. Each channel has the noise in its own unit.
    deviations : Deviations, optional
        How the flight departs from the plan. The field is sampled where the aircraft then is.

    Returns
    -------
    DataFrame
        The samples with ``gravity_disturbance`` and the ``error`` that was added, in mGal.
        Any other channel has its error in ``<channel>_error``.

    Notes
    -----
    A global model has no signal beyond its maximum degree, so a low flight needs a terrain too.

    References
    ----------
    Sampietro et al. 2018, Geosciences 8, 292.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> round(float(lines["error"].std()))
    1
    """
    noise, channels = noise or Noise(), instrument_named(instrument).channels
    table = _planned_samples(plan, reference)
    # That of the whole plan, so that all its flights sample one field.
    latitude = float(table["latitude"].median())
    if deviations is not None:
        table, recorded, planted = fly_off_plan(table, deviations, seed)
    known = known_field(reference, with_data=False)
    truth = with_synthetic_model(known, latitude)
    tracks, places = find_tracks(table), truth.heights.locate(table, "free")
    if below := np.count_nonzero(truth.heights.clearance(places) < -1e-3):
        raise InputError(f"{below:,} points of the tracks lie below the terrain")
    if noise.filter is not None and not tracks.timed:
        raise InputError("a filter in seconds needs tracks with times")
    speed, columns = plan.speed if isinstance(plan, FlightPlan) else None, {}
    for number, channel in enumerate(channels):
        if noise.filter is None:
            signal = truth.evaluate(places, channel)
        else:
            signal = np.add(
                *known_parts(places, tracks, Filter.parse(noise.filter), truth, channel)
            )
        channel_seed = (
            int(np.random.SeedSequence([seed, number]).generate_state(1)[0]) if number else seed
        )
        columns[channel] = simulate_readings(table, signal, noise, channel_seed, speed)
        columns["error" if channel == DISTURBANCE else f"{channel}_error"] = (
            columns[channel] - signal
        )
    table = table.assign(**columns)
    if noise.flight_bias:
        flight = np.empty(len(table), dtype=int)
        flight[tracks.order] = tracks.line // noise.flight_lines + 1
        table["flight"] = flight
    table.attrs = result_metadata(truth, [table]) | {"seed": seed, "noise": describe_noise(noise)}
    if known.model is None:
        table.attrs["synthetic_latitude_deg"] = field_latitude(latitude)
    if deviations is not None:
        table = table[recorded].reset_index(drop=True)
        table.attrs |= {"deviations": describe_noise(deviations), "planted": planted}
    if isinstance(plan, FlightPlan) and (deviations is None or deviations.lines is None):
        table.attrs |= {"length_km": plan.length / 1000, "flight_hours": plan.flight_hours}
    return table


def _planned_samples(plan: Any, reference: Reference | None) -> pd.DataFrame:
    if isinstance(plan, FlightPlan):
        return plan.points(reference)
    if isinstance(plan, LinePlan | str | os.PathLike) or (
        isinstance(plan, Mapping) and isinstance(plan.get("type"), str)
    ):
        return line_plan(plan, reference).points()
    return target_table(plan, with_time=True)


def with_synthetic_model(reference: KnownField, latitude: float) -> KnownField:
    """The reference, with the synthetic field in the place of a missing model."""
    if reference.model is not None:
        return reference
    datum = DatumOptions(geoid_height=reference.constant_geoid or 0.0)
    filled = KnownField(synthetic_model(latitude), datum=datum)
    filled.terrain = reference.terrain
    return filled


def describe_noise(noise: Noise | Deviations) -> dict[str, Any]:
    """The settings that differ from their defaults, for metadata."""
    values = {
        each.name: getattr(noise, each.name)
        for each in fields(noise)
        if getattr(noise, each.name) != each.default
    }
    return {key: "given" if callable(value) else value for key, value in values.items()}
