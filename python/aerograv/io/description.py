"""What a file is, what it holds, and what reading it assumes."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ..data.base.quantities import GEOID_HEIGHT
from ..data.base.units import ARC_SECONDS_PER_DEGREE
from ..data.flight.sampling import sampling_step
from ..data.flight.track_finding import find_tracks
from ..data.tables.columns import ColumnChoices, ColumnError
from ..data.tables.raw_table import RawTable
from ..data.tables.table import SURVEY_VALUES, standardise
from ..errors import InputError
from ..reference.model import GravityModel
from .formats import expecting, identify
from .grids import read_overview
from .reader import SOLUTION, TABLE, GridFormat, InputFile, ModelFormat, OtherFormat
from .stored import read_state
from .tables import open_table


def describe_file(
    path: Path, choices: ColumnChoices, crs: str | None, read_model: Callable[[Path], GravityModel]
) -> Iterator[str]:
    file = InputFile(path)
    with expecting(TABLE, path):
        found = identify(file)
    if isinstance(found, ModelFormat):
        yield from _describe_model(read_model(path))
    elif isinstance(found, GridFormat):
        choices.used.add("crs")
        for variable in found.variables(file) if found.variables else [None]:
            yield from _describe_grid(path, variable, crs)
    elif isinstance(found, OtherFormat) and found.describe:
        yield from found.describe(file)
    elif found and found.name == SOLUTION:
        yield "saved solution"
        yield from (f"{key}: {value}" for key, value in read_state(path)["metadata"].items())
    else:
        yield from _describe_table(path, choices, crs)


def _describe_model(model: GravityModel) -> Iterator[str]:
    yield f"global model: GM {model.gm:.10g} m^3/s^2, radius {model.radius:.10g} m"
    yield f"sigmas: {'yes' if model.sigmas else 'no'}"
    yield f"series to the geoid: {'yes' if model.geoid_correction else 'no'}"
    yield from model.notes
    try:
        model.require_earth()
    except InputError as error:
        yield str(error)


def _describe_grid(path: Path, variable: str | None, crs: str | None) -> Iterator[str]:
    grid = read_overview(path, variable, crs)
    yield from grid.attrs["notes"].split("; ")
    for name in ("longitude", "latitude"):
        axis = grid[name].to_numpy()
        step = f"{ARC_SECONDS_PER_DEGREE * (axis[1] - axis[0]):.6g} arc seconds apart"
        yield f"{name}: {len(axis):,} nodes from {axis[0]:.8g} to {axis[-1]:.8g}, {step}"
    missing = int(grid.isnull().sum())
    yield f"values: {float(grid.min()):.6g} to {float(grid.max()):.6g}; {missing:,} missing"


def _describe_table(path: Path, choices: ColumnChoices, crs: str | None) -> Iterator[str]:
    with expecting(TABLE, path):
        raw = open_table(path, choices)
    yield f"format: {raw.format}"
    yield f"columns in the file: {', '.join(raw.headers)}"
    known, table, advice = list(raw.notes), None, list[str]()
    for values in ((*SURVEY_VALUES, GEOID_HEIGHT), ()):
        raw.notes[:] = known
        try:
            table = standardise(raw, values, choices, crs, with_time=True)
            if values:
                choices.apply_statements(table, raw)
            break
        except ColumnError as error:
            advice = advice or list(error.problems) or [error.cause]
    if table is None:
        yield from _describe_columns(raw)
    else:
        yield from raw.notes
        yield f"rows: {len(table):,}"
        for name in table.columns.drop(["line", "flight", "campaign"], errors="ignore"):
            yield f"{name}: {table[name].min():.10g} to {table[name].max():.10g}"
        if "campaign" in table:
            yield f"campaigns: {table['campaign'].nunique(dropna=False):,}"
        tracks = (
            find_tracks(table)
            if table.drop(columns=["flight", "campaign", *SURVEY_VALUES], errors="ignore")
            .notna()
            .all(axis=None)
            else None
        )
        if tracks and (lines := int(np.count_nonzero(np.bincount(tracks.line) > 1))):
            found = "" if "line" in table else ", found from gaps and turns"
            step = (
                f", sampled every {sampling_step(tracks.line, tracks.time):.4g} s"
                if tracks.timed
                else ", without times"
            )
            yield f"lines: {lines:,}{found}{step}"
    yield from (f"before use: {each}" for each in advice)


def _describe_columns(raw: RawTable) -> Iterator[str]:
    """The ranges of the columns as the file has them, if their roles or units are unsettled."""
    columns = raw.load(range(len(raw.headers)), ())
    yield f"rows: {len(columns[0]):,}"
    for index, header in enumerate(raw.headers):
        numbers = pd.to_numeric(columns[index], errors="coerce")
        numbers = numbers[numbers != raw.nulls.get(index, np.nan)]
        if 2 * numbers.count() > len(numbers):
            yield f"{header}: {numbers.min():.10g} to {numbers.max():.10g}"
