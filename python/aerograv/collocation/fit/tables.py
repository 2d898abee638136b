"""The data sets that are channels of one table."""

from collections.abc import Callable

from ...interface.residuals import DataSet, Residuals


def data_sets_by_table(residuals: Residuals, wanted: Callable[[DataSet], bool]) -> list[list[int]]:
    """The numbers of the wanted data sets, in one list for each table. A data set that shares no
    table has a list of its own."""
    tables: dict[int, list[int]] = {}
    for number, each in enumerate(residuals.data_sets):
        if wanted(each):
            tables.setdefault(-1 - number if each.table is None else each.table, []).append(number)
    return list(tables.values())
