"""Columns without a role: those that state another's unit, and those that go through as text."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..base.quantities import HEIGHTS, UNITS
from ..parsing import angles, cells
from ..parsing.delivery import CHANNEL_ALIASES
from ..parsing.measures import plain_word
from .columns import ColumnError, recognise_columns, stated_unit_of
from .line_names import LABELS
from .names import HEMISPHERE_ROLES, PART_ROLES
from .raw_table import RawTable

# The columns that the computation reads or writes. All others belong to the user.
_STANDARD_COLUMNS = {"line", "time", "flight", "longitude", "latitude", *HEIGHTS, *UNITS}
# The name of a column that states another's unit.
_UNIT_COLUMN = re.compile(r"units?of(.+)|(.*?)units?")


def adopt_unit_columns(raw: RawTable, roles: Mapping[str, int]) -> None:
    """Takes units from columns such as ``UNITS_OF_GRAVITY``, ``height_unit`` or ``unit``."""
    measured = {i: role for role, i in roles.items() if role not in (*LABELS, *PART_ROLES)}
    names = [plain_word(header) for header in raw.headers]
    for index, name in enumerate(names):
        if index in measured or not (match := _UNIT_COLUMN.fullmatch(name)):
            continue
        subject = match[1] or match[2]
        named = [i for i in measured if subject and subject in (names[i], plain_word(measured[i]))]
        # A bare "unit" may be the rock's, so it counts only where its cells are units.
        before = [index - 1] if index - 1 in measured and subject not in names else []
        if not (owners := named or (before if subject else list(measured))):
            continue
        units = list(filter(None, cells.words_of(raw.load([index], [index])[index]).unique()))
        for owner in owners:
            role, header = measured[owner], raw.headers[owner]
            stated = [stated_unit_of(role, "", unit) for unit in units]
            factors = {each and each.factor for each in stated}
            if not units or raw.units.get(owner) or not (named or match[1] or any(factors)):
                continue
            if len(factors) > 1:
                cause = f"column {raw.headers[index]!r} gives {header!r} several units"
                raise ColumnError(f"{cause}: {', '.join(units[:4])}; split the file", raw.source)
            raw.units[owner] = units[0]


def other_columns(raw: RawTable, roles: Mapping[str, int]) -> pd.DataFrame:
    """The file's unused columns, as text. Gravity and the like are left out, since in the output
    they would pass for results."""
    read = {i for role, i in roles.items() if role not in HEMISPHERE_ROLES.values()}
    wanted = {
        header: index
        for index, header in reversed(list(enumerate(raw.headers)))
        if index not in read
        and header.strip()
        and header not in roles.keys() & {"campaign"}
        and header.removesuffix("_std") not in _STANDARD_COLUMNS
        and not _UNIT_COLUMN.fullmatch(plain_word(header))
        and recognise_columns([header]).keys() <= {*LABELS, *CHANNEL_ALIASES} - {"line", "flight"}
    }
    columns = sorted(wanted.values())
    loaded = raw.load(columns, columns) if columns else {}
    for role, side in HEMISPHERE_ROLES.items():
        if roles.get(side) in columns and angles.holds_hemispheres(loaded[roles[side]], role):
            columns.remove(roles[side])
    table = pd.DataFrame({raw.headers[i]: loaded[i] for i in columns})
    return table.map(_trimmed) if raw.line_of else table


def with_results(table: pd.DataFrame, results: Mapping[str, Any]) -> pd.DataFrame:
    """The standard columns, the results, and then the user's own."""
    users_columns = [
        name for name in table if name not in _STANDARD_COLUMNS and name not in results
    ]
    standard = table[[name for name in table if name in _STANDARD_COLUMNS]]
    added = pd.DataFrame(dict(results), table.index)
    results_added = pd.concat([standard, added, table[users_columns]], axis=1)
    results_added.attrs = table.attrs
    return results_added


def _trimmed(cell: Any) -> Any:
    return cell.strip() if isinstance(cell, str) else cell
