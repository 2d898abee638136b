"""Results for several channels share one table, whose column ``quantity`` names each row's."""

from collections.abc import Iterable

import pandas as pd

from ..base.quantities import DISTURBANCE


def stacked(tables: Iterable[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """One table from pairs of a quantity and its rows."""
    named = [table.assign(quantity=name) for name, table in tables]
    return pd.concat([each for each in named if len(each)] or named[:1], ignore_index=True)


def rows_of_quantity(table: pd.DataFrame, quantity: str) -> pd.DataFrame:
    return table[table["quantity"] == quantity]


def by_quantity(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The parts of a table, with one unit in each. A table of gravity alone has no such column."""
    if "quantity" not in table:
        return {DISTURBANCE: table}
    return {str(name): rows_of_quantity(table, name) for name in table["quantity"].unique()}
