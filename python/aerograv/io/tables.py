"""Surveys and points from any tabular format."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ..data.base.provenance import recording
from ..data.base.quantities import ANOMALY, GRADIENTS
from ..data.computation_points import points_from_raw
from ..data.parsing.delivery import ChannelOptions
from ..data.survey import Survey, survey_from_raw
from ..data.tables.applied_options import remaining_options
from ..data.tables.columns import ColumnChoices, TextLayout
from ..data.tables.raw_table import RawTable
from ..data.tables.read_back import ReadBack
from ..data.tables.statements import StatedSettings
from ..data.tables.table import standardise
from ..errors import InputError, column_choice, warn
from .files.atomic import usable_path
from .files.source import FilePath
from .formats import expecting, format_to_read
from .reader import TABLE, InputFile, TableFormat
from .table_formats.delimited import GRAVSOFT_LIST


def read_survey(
    path: FilePath,
    *,
    columns: Mapping[str, str] | None = None,
    crs: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    missing: str | float | Sequence[str | float] = (),
    sheet: str | None = None,
    fixed_height: float | None = None,
    channels: str | Sequence[str] | None = None,
    axes: str | None = None,
    grid_north: bool = False,
    terrain_corrected: float | None = None,
    filter: str | None = None,
    sigma: float | None = None,
    tide_system: str | None = None,
    datum: str | float | None = None,
) -> Survey:
    """Read flight lines or stations.

    The format is found from the contents: delimited text, GRAV-D, Geosoft XYZ, ASEG-GDF2,
    MGD77T, MGD77, the USGS's principal facts, a
    GRAVSOFT list, an .xlsx sheet or netCDF, also packed. Points may come from a GeoPackage, a
    shapefile, GeoJSON, Parquet or a table of ICGEM.

    Parameters
    ----------
    path : str or path
        The file.
    columns : mapping, optional
        The file's own name for any column of `Survey` that is not recognised. A minus sign before
        the name reverses a channel.
    crs : str, optional
        The system of the coordinates, such as ``"EPSG:32750"``.
    separator : str, optional
        The separator between columns, if it is not detected: a character, ``"tab"`` or ``"blank"``.
    decimal : {".", ","}, optional
        The decimal mark, if it is not detected.
    header_row : int, optional
        The line that names the columns, from 1; 0 for none.
    missing : str, float or a sequence of them
        The words or numbers that mark a missing value. Such rows are left out and counted.
    sheet : str, optional
        The sheet to read from a workbook, or the layer from a GeoPackage.
    fixed_height : float, optional
        The height in m above sea level, for a file that has no heights. For a ship's MGD77 or
        MGD77T it is 0.
    channels : str or sequence of str, optional
        The channels of `Survey` to read. By default all that are recognised.
    axes : str, optional
        The directions of x, y and z in names such as ``Txz``: ``"end"`` (east, north, down, the
        default), ``"ned"``, ``"enu"`` and so on. The fit tests them on the data.
    grid_north : bool
        Whether the channels' north is that of the projected ``crs``, and not true north.
    terrain_corrected : float, optional
        The density in kg/m^3 at which the gradients were terrain-corrected, or 0. By default it is
        read from names such as ``A_NE_2p67``, or from the file's descriptions or metadata.
    filter : str, optional
        The along-track filter of these lines, or ``"none"``. It is written as in
        `downward_continue`, and takes the place of the one that is given there.
    sigma : float, optional
        A known standard deviation of every value of the first channel, in its standard unit. It
        replaces a ``sigma`` column, and its variance is added to the estimated noise.
    tide_system : {"tide_free", "zero_tide", "mean_tide"}, optional
        That of the gravity and the height anomalies, which are converted to the reference's when
        they are used. By default they are taken to be in that already. GNSS/levelling may have one
        for each kind of height, as in ``"tide_free,mean_tide"``.
    datum : str or float, optional
        The datum of the gravity: ``"potsdam"``, ``"igsn71"``, ``"absolute"``, or the mGal by which
        the values are too high. That is subtracted as they are read. It overrules the datum in an
        MGD77 header.

    Returns
    -------
    Survey
        In degrees, m, s and mGal. Its ``notes`` say what was assumed.

    Raises
    ------
    InputError
        If the file cannot be read, or is ambiguous in a way that could change the result. The
        message names the argument that resolves it.

    Examples
    --------
    >>> import aerograv as ag
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "a.csv")
    >>> _ = path.write_text("lon,lat,height,dg\\n7.0,46,5000,3.1\\n7.1,46,5000,3.4\\n")
    >>> ag.read_survey(path, columns={"gravity_disturbance": "dg"})
    <Survey 'a.csv': 2 values of gravity_disturbance>
    >>> folder.cleanup()
    """
    words = [missing] if isinstance(missing, str | int | float) else missing
    layout = TextLayout(separator, decimal, header_row, tuple(map(str, words)), sheet)
    delivery = ChannelOptions.of(channels, axes, grid_north, terrain_corrected)
    choices = ColumnChoices(
        columns or {},
        layout=layout,
        fixed_height=fixed_height,
        delivery=delivery,
        statements=StatedSettings(filter, sigma, tide_system, datum),
    )
    return load_survey(path, choices, crs)


def load_survey(path: FilePath, choices: ColumnChoices, crs: str | None = None) -> Survey:
    with expecting(TABLE, path):
        raw = open_table(path, choices)
        raw.notes.insert(0, f"format: {raw.format}")
        survey = survey_from_raw(raw, choices, crs, Path(path).name)
    if raw.format == GRAVSOFT_LIST and survey.quantity == ANOMALY and ANOMALY not in choices.used:
        warn(
            f"{path}: a GRAVSOFT list is read as free-air anomalies at orthometric heights; "
            f"{column_choice('gravity_anomaly', '5')} confirms that, and "
            f"{column_choice('ROLE', 'NUMBER')} changes it"
        )
    return survey


def load_points(
    path: FilePath,
    choices: ColumnChoices,
    crs: str | None = None,
    values: Sequence[str] = (),
    with_time: bool = False,
    needs_height: bool = True,
) -> pd.DataFrame:
    """Targets, or with ``values`` control points that hold one of those."""
    with expecting(TABLE, path):
        raw = open_table(path, choices)
        choices, crs = remaining_options(raw, choices, crs)
        if raw.format == GRAVSOFT_LIST and values and ANOMALY in raw.roles.keys() - values:
            raw.roles[values[0]] = raw.roles.pop(ANOMALY)
        if raw.format == GRAVSOFT_LIST:
            raw.headers[raw.roles["station"]] = "station"
        options = {"needs_height": needs_height, "with_others": not with_time}
        table = standardise(raw, values, choices, crs, with_time, **options)
    if values and (applied := choices.apply_statements(table, raw)):
        table.attrs["settings"] = applied
    return table


def load_computation_points(
    path: FilePath, choices: ColumnChoices, crs: str | None = None, needs_height: bool = True
) -> pd.DataFrame:
    """Targets whose results are to have all the file's rows and columns."""
    with expecting(TABLE, path):
        raw = open_table(path, choices)
        if raw.format == GRAVSOFT_LIST:
            raw.headers[raw.roles["station"]] = "station"
        return points_from_raw(raw, choices, crs, needs_height)


def open_table(path: FilePath, choices: ColumnChoices) -> RawTable:
    usable_path(path)
    file = InputFile(path)
    with recording() as read:
        found = format_to_read(file, TableFormat)
        raw = found.read(file, choices)
    raw.source, raw.format = raw.source or str(path), raw.format or found.name
    raw.inputs, raw.in_memory_as = read.inputs(), None
    if not set(GRADIENTS).isdisjoint(raw.headers):
        raw.terrain_corrected = _recorded_density(file, raw)
    if "longitude" in raw.headers:
        metadata: Mapping[str, Any] = {}
        with suppress(OSError, ValueError, RecursionError, InputError):
            metadata = _metadata(file)
        raw.read_back = ReadBack.of(raw.headers, metadata)
    return raw


def _metadata(file: InputFile) -> Mapping[str, Any]:
    named = Path(file.path).with_suffix(".dat") if file.suffix == ".dfn" else file.path
    metadata, sidecar = file.netcdf_attributes, Path(f"{named}.json")
    if not metadata and sidecar.is_file():
        metadata = json.loads(sidecar.read_bytes())
    return metadata if isinstance(metadata, Mapping) else {}


def _recorded_density(file: InputFile, raw: RawTable) -> float | None:
    """The terrain correction in the metadata of a written table, whose standard names hide it."""
    try:
        density = _metadata(file).get("terrain_corrected")
        return ChannelOptions.of(None, None, False, density and float(density)).terrain_corrected
    except (OSError, TypeError, ValueError, RecursionError, InputError) as error:
        raw.note(
            f"its metadata cannot be read ({error}); if its gradients are corrected for terrain, "
            "give `terrain_corrected`",
            True,
        )
        return None
