"""The remove step: from surveys to residuals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags, Floats, Integers, as_view, joined
from ...data.base.quantities import (
    ANOMALY,
    CHANNELS,
    DISTURBANCE,
    GRADIENTS,
    GRAVITY,
    SCALARS,
    fitted_unit,
)
from ...data.coordinates.points import Points
from ...data.flight.filters import Filter
from ...data.flight.tracks import Tracks
from ...data.parsing.clock import MAX_AIRCRAFT_SPEED, TrackSteps
from ...data.survey import Survey, by_channel, rechecked_survey, tracks_of
from ...errors import InputError, column_choice, warn
from ...interface.residuals import DataSet, Residuals
from ...reference.along_track import known_parts
from ...reference.known_field import KnownField
from ...reference.observed import as_disturbance, less_normal_gravity
from ...reference.places import Places
from ...runtime import repeat_progress, report_progress
from ..stations.altimetric_grids import StationLayout, station_layout
from ..stations.ground_data import lies_on_ground

Surveys = Survey | Sequence[Survey]
# In m. Under ground this high the topographic bias is 0.11 m, or 0.03 mGal.
_HIGH_GROUND = 1000.0


@dataclass(frozen=True)
class ReducedSurvey:
    """One survey less the reference, with its rows in the order given."""

    survey: Survey
    data_set: DataSet
    tracks: Tracks
    places: Places
    #: The quantity of its one channel. Full gravity has become a disturbance or an anomaly.
    quantity: str
    observed: Floats
    model: Floats
    terrain: Floats

    @property
    def residual(self) -> Floats:
        return self.observed - self.model - self.terrain

    @property
    def line_labels(self) -> pd.Series:
        """The survey's own, or those of the lines that were found."""
        if "line" in self.survey.data:
            return self.survey.data["line"]
        found = np.empty(len(self.observed), dtype=np.int64)
        found[self.tracks.order] = self.tracks.line + 1
        return pd.Series(found)

    def table(self) -> pd.DataFrame:
        parts = {"reference": self.model, "terrain": self.terrain, "residual": self.residual}
        return self.survey.data.assign(**{self.quantity: self.observed}, **parts)


def warn_of_geoid_heights(reduced: Sequence[ReducedSurvey], reference: KnownField) -> None:
    """Normal gravity falls by 0.31 mGal for each metre that the geoid is wrong."""
    if not reference.heights.lacks_topographic_bias or reference.constant_geoid is not None:
        return
    for each in reduced:
        data = each.survey.data
        by_geoid = each.survey.quantity == GRAVITY and "height" not in data
        if by_geoid and data["orthometric_height"].max() > _HIGH_GROUND:
            warn(
                f"{each.data_set.name}: with no `terrain`, orthometric heights are converted "
                "without the topographic bias, which adds 0.14 mGal over ground 2,000 m high"
            )


def as_surveys(surveys: Surveys | None) -> list[Survey]:
    listed = (
        [] if surveys is None else list(surveys) if isinstance(surveys, Sequence) else [surveys]
    )
    if not all(isinstance(each, Survey | pd.DataFrame) for each in listed):
        raise InputError("a survey must come from read_survey() or Survey()")
    return [rechecked_survey(each) if isinstance(each, Survey) else Survey(each) for each in listed]


def are_surveys(surveys: Surveys) -> bool:
    """Whether they are given as `Survey`s, and not as tables."""
    listed = surveys if isinstance(surveys, Sequence) else [surveys]
    return all(isinstance(each, Survey) for each in listed)


def reduce_all(
    surveys: Surveys | None,
    reference: KnownField,
    filter: str | None,
    ground: Surveys | None = None,
    independent: bool = False,
) -> list[ReducedSurvey]:
    """Reduces each channel of each survey, or only those that are linearly ``independent``."""
    Filter.given(filter)  # a wrong one is refused even if no survey needs it
    flown, stations = as_surveys(surveys), as_surveys(ground)
    if not flown + stations:
        raise InputError("neither a survey nor ground stations were given")
    names = [survey.name for survey in flown + stations]
    reduced: list[ReducedSurvey] = []
    for number, survey in enumerate(flown + stations):
        report_progress("sorting the lines", number / len(names))
        on_ground = number >= len(flown)
        name = survey.name if names.count(survey.name) == 1 else f"{survey.name} ({number + 1})"
        on_ground = on_ground or lies_on_ground(survey, reference)
        stated = survey.settings.get("filter", None if on_ground else filter)
        if (along_track := Filter.given(stated)) and on_ground:
            warn(f"{name} is taken as stations, so its filter is not used")
        for channel in by_channel(survey, independent):
            _refuse_dead_channel(channel, survey)
            tracks = _tracks(channel, on_ground, along_track)
            layout = station_layout(channel) if on_ground else StationLayout()
            data_set = DataSet(
                name + channel.name.removeprefix(survey.name),
                on_ground,
                tracks.timed,
                None if on_ground else along_track,
                len(reduced),
                DISTURBANCE if channel.quantity in SCALARS else channel.quantity,
                number,
                filter_stated=bool(stated),
                gridded=layout.gridded,
                altimetric=layout.altimetric,
                holds_atmosphere=channel.quantity == GRAVITY and not reference.atmosphere,
            )
            reduced.append(_reduce_one(channel, data_set, tracks, reference))
    if (
        not reference.heights.has_geoid
        and len({"height" in each.survey.data for each in reduced}) > 1
    ):
        raise InputError(
            "ellipsoidal and orthometric heights are mixed; give `model` or `geoid_height`"
        )
    if (harmonics := reference.harmonics) is not None:
        points = Points.joined([each.places.points for each in reduced])
        harmonics.warn_of_stripes(points[:: len(points) // 1000 + 1].at_height(0.0))
        if not harmonics.model.holds_flattening:
            warn(
                f"{harmonics.model.name} holds no normal field, so it is taken as the disturbing "
                "potential; a model of the topography belongs in `topographic_model`"
            )
    if reference.model is None and len({each.quantity for each in of_gravity(reduced)}) > 1:
        raise InputError("disturbances and anomalies are mixed; a `model` converts between them")
    return reduced


def _refuse_dead_channel(channel: Survey, survey: Survey) -> None:
    values = channel.data[channel.quantity]
    if len(survey.channels) > 1 and len(values) > 2 and values.min() == values.max():
        raise InputError(
            f"the channel {channel.quantity} is {values.iloc[0]:g} throughout; leave it out with "
            "`channels`",
            survey.name,
        )


def _tracks(survey: Survey, on_ground: bool, along_track: Filter | None) -> Tracks:
    if on_ground:
        return tracks_of(survey) if "line" in survey.data else Tracks.of_stations(survey.data)
    tracks = tracks_of(survey)
    if along_track and not tracks.timed:
        cause = f"and none was recognised; name it with {column_choice('time', 'NAME')}"
        if "time" in survey.data:
            cause = "but the times repeat from row to row; have they lost their seconds?"
        raise InputError(f"a filter in seconds needs a time column, {cause}", survey.name)
    if along_track and (speed := TrackSteps.of(survey.data).speed or 0) > MAX_AIRCRAFT_SPEED:
        warn(f"{survey.name}: the filter is in seconds, but the times imply {speed:.0f} m/s")
    return tracks


def of_gravity(reduced: Sequence[ReducedSurvey]) -> list[ReducedSurvey]:
    return [each for each in reduced if each.data_set.is_gravity]


def with_sea_from_stations(
    reduced: list[ReducedSurvey], reference: KnownField
) -> tuple[list[ReducedSurvey], KnownField]:
    """The surveys and the reference, made anew if stations show that a basin is dry or wet."""
    stations = [
        each.places.points.at_height(each.places.above_sea)
        for each in reduced
        if each.data_set.ground and each.places.above_sea is not None
    ]
    other = reference.with_sea_from(Points.joined(stations) if stations else None)
    return reduced if other.terrain is reference.terrain else reduced_again(reduced, other), other


def reduced_again(
    reduced: Sequence[ReducedSurvey], reference: KnownField, strays: Flags | None = None
) -> list[ReducedSurvey]:
    """``strays`` are those of `Places`, among all the observations."""
    ends = np.cumsum([len(each.observed) for each in reduced])[:-1]
    own = [None] * len(reduced) if strays is None else np.split(strays, ends)
    return [
        _reduce_one(each.survey, each.data_set, each.tracks, reference, rows)
        for each, rows in zip(reduced, own, strict=True)
    ]


def _reduce_one(
    survey: Survey,
    data_set: DataSet,
    tracks: Tracks,
    reference: KnownField,
    strays: Flags | None = None,
) -> ReducedSurvey:
    places = reference.heights.locate(survey.data, "ground" if data_set.ground else "free")
    if strays is not None and strays.any():
        places = replace(places, strays=strays)
    points = places.points
    quantity, observed = less_normal_gravity(survey, points, reference)
    parts = known_parts(places, tracks, data_set.filter, reference, quantity)
    if quantity in GRADIENTS and (density := survey.data.attrs.get("terrain_corrected")):
        observed = observed + _contractors_correction(density, places, tracks, data_set, reference)
    if not data_set.ground and (
        buried := np.count_nonzero(reference.heights.clearance(places) < -100)
    ):
        warn(f"{survey.name}: {buried:,} points lie more than 100 m below the DEM")
    return ReducedSurvey(survey, data_set, tracks, places, quantity, observed, *parts)


def _contractors_correction(
    density: float, places: Places, tracks: Tracks, data_set: DataSet, reference: KnownField
) -> Floats | float:
    """A contractor's correction, which is put back so that the usual one can be made."""
    if reference.dem is None:
        if reference.model is not None:
            raise InputError(
                f"{data_set.name} is terrain-corrected, but the `model` includes the terrain; give "
                "a `terrain` to restore it, or no model"
            )
        return 0.0
    whole = reference.with_whole_terrain()
    return (
        density
        / reference.dem.density
        * known_parts(places, tracks, data_set.filter, whole, data_set.quantity)[1]
    )


def residuals_of(
    reduced: Sequence[ReducedSurvey],
    reference: KnownField,
    signal_degree: int | None,
    by_place: bool = False,
) -> tuple[Residuals, Integers]:
    """All surveys as one set of residuals, and the row there of each observation as given.

    Exact duplicates share one row, since they are one observation. The sets are put in an
    order of their own, the largest flight first, so that no result depends on the order of the
    files. With ``by_place`` so are their lines, and it does not depend on their names either.
    """
    points: list[Points] = []
    names: list[str] = []
    columns, by_line, rows = [], [], {}
    ranked, conversions = sorted(reduced, key=_rank), []
    converted = reference.model is not None and any(each.quantity == ANOMALY for each in reduced)
    named = any("campaign" in each.survey.data for each in reduced)
    campaigns, campaign_names = [], list[str]()
    for number, each in enumerate(ranked):
        tracks, before = each.tracks, np.arange(len(each.tracks.names))
        if by_place:
            tracks, before = tracks.by_place(each.places.points)
        by_line.append((tracks.flights(each.survey.data), before))
        unit = fitted_unit(each.data_set.quantity)[1]
        values = unit * as_disturbance(each.residual, each.quantity, each.places, reference)
        order = as_view(tracks.order)
        guessed = (values - each.residual)[order] if each.quantity == ANOMALY else None
        in_order, values = each.places.points[order], values[order]
        repeat_progress()
        original = _originals(in_order, values, tracks)
        new = original == np.arange(len(values))
        kept = as_view(np.flatnonzero(new), len(new))
        repeat_progress()
        row = np.empty(len(values), dtype=np.int64)
        row[order] = sum(map(len, points)) + (np.cumsum(new) - 1)[original]
        data = each.survey.data
        sigma = unit * data["sigma"].to_numpy()[order] if "sigma" in data else np.zeros(len(values))
        sorted_columns = (
            values,
            tracks.line + len(names),
            tracks.time,
            sigma,
            np.full(len(values), number),
            unit * np.c_[each.model, each.terrain][order],
        )
        columns.append([column[kept] for column in sorted_columns])
        points.append(in_order[kept])
        if converted:
            conversions.append(np.full(new.sum(), np.nan) if guessed is None else guessed[kept])
        if named:
            labels = data.reindex(columns=["campaign"])["campaign"].iloc[order].iloc[kept]
            codes, found = pd.factorize(labels, use_na_sentinel=False)
            campaigns.append(codes + len(campaign_names))
            campaign_names += ["(unnamed)" if pd.isna(name) else str(name) for name in found]
        rows[each.data_set.position] = row
        names += tracks.names
    values, line, time, sigma, data_set, parts = map(joined, zip(*columns, strict=True))
    residuals = Residuals(
        Points.joined(points),
        values,
        line,
        time,
        sigma,
        data_set,
        tuple(names),
        tuple(each.data_set for each in ranked),
        reference.degree,
        signal_degree,
        reference,
        parts,
        guessed_conversion=joined(conversions) if converted else None,
        campaign=joined(campaigns) if named else None,
        campaign_names=tuple(campaign_names),
        flights=np.concatenate([flights for flights, _ in by_line]),
        line_positions=np.concatenate([positions for _, positions in by_line]),
    )
    return residuals, np.concatenate([rows[position] for position in sorted(rows)])


def _rank(each: ReducedSurvey) -> tuple[float, ...]:
    points = each.places.points
    medians = map(np.median, (points.latitude, points.longitude, points.height, each.observed))
    channel = (DISTURBANCE, *CHANNELS).index(each.data_set.quantity)
    return (each.data_set.ground, -len(points), channel, not each.data_set.timed, *medians)


def _originals(points: Points, values: Floats, tracks: Tracks) -> Integers:
    """For each sorted row, the first row that has the same place and value."""
    rows = np.arange(len(values))
    keys = (values, points.longitude, points.latitude, points.height)
    # Along a timed line, copies are neighbours already.
    order = rows if tracks.timed else np.lexsort(keys)
    differs: Flags = np.r_[True, np.any([np.diff(key[order]) != 0 for key in keys], axis=0)]
    originals = np.empty_like(rows)
    originals[order] = order[differs][np.cumsum(differs) - 1]
    return originals
