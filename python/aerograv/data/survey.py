"""Gravity observations, along flight lines or at stations."""

from collections.abc import Mapping, Sequence
from copy import copy, deepcopy
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, warn
from .base.provenance import values_sha256
from .base.quantities import EE, GRADIENT, HEIGHT_ANOMALY, NN, SCALARS, UV
from .flight.track_finding import find_tracks
from .flight.tracks import Tracks
from .parsing.delivery import ChannelOptions
from .tables.applied_options import remaining_options, warn_of_fitted_values
from .tables.columns import ColumnChoices
from .tables.input_columns import InputColumns
from .tables.raw_table import RawTable
from .tables.statements import StatedSettings
from .tables.table import SURVEY_VALUES, standardise

# A gradient tensor counts as traceless if its trace's standard deviation is under this fraction of
# the vertical gradient's. Such a trace is rounding, and not the noise of three channels.
_MAX_ROUNDED_TRACE = 0.02
#: The key in a table's ``attrs`` for the settings that `level` and `reduce` hand on with it.
CARRIED_SETTINGS = "carried_settings"


class Survey:
    """Observations under the standard column names, in the order given.

    Parameters
    ----------
    data : DataFrame or mapping, optional
        It needs ``longitude`` and ``latitude`` in degrees, one of ``height`` and
        ``orthometric_height`` in m, and one of ``gravity``, ``gravity_disturbance`` and
        ``gravity_anomaly`` in mGal. ``line``, ``time`` (s), ``flight``, ``campaign`` and ``sigma``
        (mGal) are used if present. Beside gravity or in its place, it may hold these channels:
        ``gravity_north`` and ``gravity_east`` in mGal; ``vertical_gradient``, ``gradient_nn``,
        ``gradient_ee``, ``gradient_ne``, ``gradient_nd``, ``gradient_ed`` and ``gradient_uv`` in
        Eötvös; ``deflection_north`` and ``deflection_east`` in arc seconds; and
        ``height_anomaly`` in m.
    columns : mapping, optional
        The table's own name for any of those columns, with a unit if needed:
        ``{"height": "ALT (ft)"}``.
    crs : str, optional
        The coordinate system of ``easting`` and ``northing``, if the table has those in place of
        longitude and latitude.
    name : str
        The survey's name in messages and results.
    channels, axes, grid_north, terrain_corrected : optional
        As in `read_survey`.
    filter, sigma, tide_system, datum : optional
        As in `read_survey`. An array is a column of that name.
    **arrays
        Columns given as keywords.

    Attributes
    ----------
    data : DataFrame
        The checked table. It may be edited, and is then checked again when it is used. The other
        columns of the input appear in every table of results at its rows.
    quantity : str
        The name of its first value column.
    channels : tuple of str
        The names of all its value columns.
    notes : tuple of str
        What was found and assumed while reading.
    settings : dict
        Those of ``filter``, ``sigma``, ``tide_system``, ``datum``, ``crs`` and ``columns`` that
        were given and apply to it. They cannot be changed.

    Examples
    --------
    >>> import aerograv as ag
    >>> ag.Survey(longitude=[7, 7.1], latitude=46.0, height=5e3, gravity_disturbance=[3.1, 3.4])
    <Survey 'survey': 2 values of gravity_disturbance>
    """

    data: pd.DataFrame
    quantity: str
    channels: tuple[str, ...]
    notes: tuple[str, ...]
    _found_tracks: Tracks | None

    def __init__(
        self,
        data: pd.DataFrame | Mapping[str, Any] | None = None,
        *,
        columns: Mapping[str, str] | None = None,
        crs: str | None = None,
        name: str = "survey",
        channels: str | Sequence[str] | None = None,
        axes: str | None = None,
        grid_north: bool = False,
        terrain_corrected: float | None = None,
        filter: str | None = None,
        sigma: Any = None,
        tide_system: str | None = None,
        datum: str | float | None = None,
        **arrays: Any,
    ) -> None:
        attrs = data.attrs if isinstance(data, pd.DataFrame) else {}
        stated = dict(attrs.get(CARRIED_SETTINGS, {}))
        options = {"filter": filter, "sigma": sigma, "tide_system": tide_system, "datum": datum}
        for key, value in options.items():
            if value is not None:
                is_column = np.ndim(value) or pd.isna(value)
                (arrays if is_column else stated)[key] = value
        given = {**({} if data is None else data), **arrays} if arrays else data
        if terrain_corrected is None:
            terrain_corrected = attrs.get("terrain_corrected")
        delivery = ChannelOptions.of(channels, axes, grid_north, terrain_corrected)
        choices = ColumnChoices(
            columns or {}, delivery=delivery, statements=StatedSettings(**stated)
        )
        self._standardise(RawTable.of(given), choices, crs, name)

    def _standardise(
        self, raw: RawTable, choices: ColumnChoices, crs: str | None, name: str
    ) -> None:
        raw.in_memory_as = raw.in_memory_as and name
        choices, crs = remaining_options(raw, choices, crs)
        self.data = standardise(raw, SURVEY_VALUES, choices, crs)
        warn_of_fitted_values(raw)
        held = (role for role in SURVEY_VALUES if role in self.data)
        self.channels = tuple(role for role in held if self.data[role].notna().any())
        self.quantity = self.channels[0]
        self.name, self._input = name, InputColumns.of(raw, self.data, choices, crs, self.quantity)
        self._settings = choices.apply_statements(self.data, raw)
        if crs and "crs" in choices.used:
            self._settings["crs"] = str(crs)
        if named := {role: each for role, each in choices.names.items() if role in choices.used}:
            self._settings["columns"] = named
        self.notes = tuple(raw.notes)
        self._checked_digest, self._found_tracks = _digest(self.data), None
        if crs and "crs" not in choices.used and choices.strict:
            warn(f"{name} has longitude and latitude, so the CRS {crs} is not used")

    @property
    def settings(self) -> dict[str, Any]:
        return deepcopy(self._settings)

    def __len__(self) -> int:
        return len(self.data)

    def __repr__(self) -> str:
        return f"<Survey {self.name!r}: {len(self):,} values of {', '.join(self.channels)}>"

    def _rechecked(self) -> "Survey":
        if _digest(self.data) == self._checked_digest:
            return self
        survey = Survey(self.data, name=self.name, channels=self._channels_to_request())
        survey.notes, survey._settings = self.notes, self._settings
        survey._input = self._input.after_edit(self.data, survey._input)
        return survey

    def _channels_to_request(self) -> list[str] | None:
        """All channels if the height anomaly is one, since beside others it is read only on
        request; else ``None`` for the default."""
        held = [role for role in SURVEY_VALUES if role in self.data]
        return held if HEIGHT_ANOMALY in self.channels else None

    def _channel(self, quantity: str, values: pd.Series) -> "Survey":
        part, rows = copy(self), values.notna()
        others = [*self.channels, *["sigma"] * (quantity != self.quantity)]
        part.data = self.data.drop(columns=others, errors="ignore").assign(**{quantity: values})
        part.name, part.quantity, part.channels = f"{self.name}: {quantity}", quantity, (quantity,)
        if quantity != self.quantity:
            first_channel_only = ("sigma", "datum", "datum_correction_mgal")
            kept = {k: v for k, v in self._settings.items() if k not in first_channel_only}
            part._settings = kept  # noqa: SLF001
        if rows.all():
            part._found_tracks = self._tracks()  # noqa: SLF001
        else:
            part.data, part._found_tracks = part.data[rows].reset_index(drop=True), None  # noqa: SLF001
            part._input = self._input.of_rows(np.flatnonzero(rows))  # noqa: SLF001
        part._checked_digest = _digest(part.data)  # noqa: SLF001
        return part

    def _tracks(self) -> Tracks:
        if self._found_tracks is None:
            self._found_tracks = find_tracks(self.data)
        return self._found_tracks


def survey_from_raw(raw: RawTable, choices: ColumnChoices, crs: str | None, name: str) -> Survey:
    survey = Survey.__new__(Survey)
    survey._standardise(raw, choices, crs, name)  # noqa: SLF001
    return survey


def rechecked_survey(survey: Survey) -> Survey:
    """The survey itself; or, if its table has been edited, a new one that is checked again."""
    return survey._rechecked()  # noqa: SLF001


def by_channel(survey: Survey, independent: bool = False) -> list[Survey]:
    """A survey for each channel, with the rows that have it. A tensor that was made traceless has
    five ``independent`` channels, of which (nn - ee) / 2 is one."""
    if len(survey.channels) == 1:
        return [survey]
    values = {name: survey.data[name] for name in survey.channels}
    if independent and {NN, EE, GRADIENT} <= values.keys():
        trace = values[NN] + values[EE] + values[GRADIENT]
        if trace.std() < _MAX_ROUNDED_TRACE * values[GRADIENT].std():
            values[UV] = (values.pop(NN) - values.pop(EE)) / 2
    return [survey._channel(name, each) for name, each in values.items()]  # noqa: SLF001


def gravity_of(survey: Survey) -> Survey:
    """The survey's scalar gravity alone, for control points."""
    if survey.quantity not in SCALARS:
        raise InputError(f"control points need gravity, and not {survey.quantity}", survey.name)
    return by_channel(survey)[0]


def input_columns(survey: Survey) -> InputColumns:
    return survey._input  # noqa: SLF001


def tracks_of(survey: Survey) -> Tracks:
    return survey._tracks()  # noqa: SLF001


def _digest(table: pd.DataFrame) -> tuple[str, bool]:
    return values_sha256(table), table.index.equals(pd.RangeIndex(len(table)))
