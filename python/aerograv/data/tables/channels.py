"""Which of a table's channels are read, and their values along north, east and down."""

from collections.abc import Mapping, Set

import numpy as np
import pandas as pd

from ...errors import InputError, column_choice
from ..base.arrays import Floats
from ..base.quantities import (
    CHANNELS,
    DEFLECTIONS,
    ED,
    EE,
    GRADIENT,
    GRADIENTS,
    HEIGHT_ANOMALY,
    HORIZONTAL,
    ND,
    NE,
    NN,
    SCALARS,
    UV,
)
from ..parsing.delivery import corrected_density, described_density
from ..parsing.measures import plain_word
from .columns import ColumnChoices, ColumnError, split_unit
from .evidence import Contender, is_transformed
from .raw_table import RawTable


def wanted_channels(
    raw: RawTable,
    found: Mapping[str, Contender],
    sure: Set[str],
    choices: ColumnChoices,
    scalar: str | None,
    notes: list[tuple[str, bool]],
) -> list[str]:
    """The roles of the values to be read. Channels that are left out are added to the ``notes``.

    ``found`` has each role's best column, ``sure`` the roles that are given or plainly named, and
    ``scalar`` the table's gravity, if it has any.
    """
    chosen = choices.find(raw.headers)
    raw.negated.update(index for role, index in chosen.items() if choices.negates(role))
    held = [role for role in (*SCALARS, *CHANNELS) if role in found]
    if asked := choices.delivery.channels:
        wanted = [role for role in held if role in asked]
        choices.used.update(wanted)
        if choices.strict and (absent := [role for role in asked if role not in held]):
            raise ColumnError(
                f"no column holds {absent[0]}; there are: {', '.join(raw.headers)}", raw.source
            )
        if wanted:
            first = next((role for role in wanted if role in SCALARS), None)
            return [role for role in wanted if role == first or role not in SCALARS]

    # A name that had to be taken apart does not join values that are surely meant.
    wanted = [scalar] if scalar and (not sure or not sure.isdisjoint(SCALARS)) else []
    for family in (HORIZONTAL, GRADIENTS, DEFLECTIONS, (HEIGHT_ANOMALY,)):
        for role in (members := [role for role in family if role in found]):
            header = raw.headers[found[role].column]
            # Beside other values, a lone abbreviation may be anything; and a height anomaly is more
            # often a model's, for converting the heights, than a measurement.
            in_full = (
                plain_word(split_unit(header)[0]) == plain_word(role) and role != HEIGHT_ANOMALY
            )
            alone = len(sure & set(members) or members) == 1 and len(sure or held) > 1
            # Without its partner, GND is the ground's height.
            alone |= plain_word(header) == "gnd" and ED not in found
            alone |= bool(sure) and role not in sure
            # One that is computed from the other channels would count their information twice.
            alone |= role == GRADIENT and len(members) > 1 and is_transformed(header)
            if role in chosen or in_full or not alone:
                wanted.append(role)
            else:
                text = f"{header!r} is not read; {column_choice(role, header)} would read it"
                notes.append((text, False))
    return wanted or ([scalar] if scalar else [])


def note_assumed_axes(raw: RawTable, roles: Mapping[str, int], choices: ColumnChoices) -> None:
    if any(
        set("xy") & set(raw.headers[i].lower())
        for role, i in roles.items()
        if role in GRADIENTS and role not in choices.names
    ):
        choices.used.add("axes")
        if choices.delivery.axes is None:
            raw.note("x is taken as east, y as north and z as down, unless `axes` says otherwise")


def terrain_density(raw: RawTable, roles: Mapping[str, int], choices: ColumnChoices) -> float:
    """The density of the gradients' terrain correction in kg/m^3, or 0 if they have none."""
    columns = [index for role, index in roles.items() if role in GRADIENTS]
    headers = [raw.headers[index] for index in columns]
    if not headers:
        return 0.0
    choices.used.add("terrain_corrected")
    if choices.delivery.terrain_corrected is not None:
        return choices.delivery.terrain_corrected
    if density := raw.terrain_corrected or 0.0:
        raw.note(
            f"by its metadata, the gradients are corrected for terrain at {density:.0f} kg/m^3"
        )
        return density
    densities = {corrected_density(split_unit(header)[0]) for header in headers}
    if densities == {0}:
        described = {described_density(raw.descriptions.get(index, "")) for index in columns} - {0}
        if density := max(described, default=0.0):
            text = f"the gradients are described as corrected for terrain, at {density:.0f} kg/m^3"
            raw.note(f"{text}; `terrain_corrected` overrules that", len(described) > 1)
        return density
    if len(densities) > 1:
        raise ColumnError(
            f"by their names, the gradients {', '.join(headers)} differ in their terrain "
            "correction; choose others, or state `terrain_corrected`",
            raw.source,
        )
    if density := densities.pop():
        raw.note(f"by their names, the gradients are corrected for terrain at {density:.0f} kg/m^3")
    return density


def without_normal_gradient(table: pd.DataFrame, raw: RawTable) -> pd.DataFrame:
    """The table without a vertical gradient that includes the normal one, about 3,086 E or 0.3086
    mGal/m, as station lists often give it. If it is the only value, it is refused."""
    if GRADIENT not in table or table[GRADIENT].isna().all():
        return table
    size = table[GRADIENT].abs()
    if not (2000 < size.median() < 4500 or 0.15 < size.min() <= size.max() < 0.45):
        return table
    cause = (
        f"a {GRADIENT} near {size.median():.4g} holds the normal field, which must be subtracted "
        "first"
    )
    if table.columns.intersection([*SCALARS, *CHANNELS]).size == 1:
        raise InputError(cause, raw.source)
    raw.note(f"{cause}; it is not read")
    return table.drop(columns=GRADIENT)


def to_true_north(table: pd.DataFrame, bearing: Floats, source: str | None) -> pd.DataFrame:
    """The channels rotated from axes whose north lies ``bearing`` radians east of true north.
    Vectors turn by that angle, and the pair (uv, ne) by twice as much."""

    def pair(one: str, other: str) -> tuple[Floats, Floats]:
        if one not in table or other not in table:
            raise InputError(f"to turn them to true north, it needs both {one} and {other}", source)
        return table[one].to_numpy(), table[other].to_numpy()

    def rotated(first: Floats, second: Floats, order: int) -> tuple[Floats, Floats]:
        both = (first + 1j * second) * np.exp(1j * order * bearing)
        return both.real, both.imag

    columns = {}
    for north, east in (HORIZONTAL, DEFLECTIONS, (ND, ED)):
        if north in table or east in table:
            columns[north], columns[east] = rotated(*pair(north, east), 1)
    if UV in table or (NE in table and NN not in table):
        columns[UV], columns[NE] = rotated(*pair(UV, NE), 2)
    if NN in table or EE in table:
        nn, ee = pair(NN, EE)
        uv, columns[NE] = rotated((nn - ee) / 2, pair(NN, NE)[1], 2)
        columns |= {NN: (nn + ee) / 2 + uv, EE: (nn + ee) / 2 - uv}
    return table.assign(**columns)
