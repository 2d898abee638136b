"""What tells one line from another: its number, block, type, flight and date."""

import pandas as pd

#: The roles whose cells are names, and not measurements.
LABELS = ("line", "block", "line_type", "flight", "date", "campaign")
# The words and letters for types of lines.
_LINE_TYPES = (
    r"(?i)[ltbsprd]|line|tie|traverse|trav|control|cross|base|test|trend|special|random|repeat|"
    r"survey|main|tie.?line|flight.?line"
)


def typed_names(line: pd.Series, kind: pd.Series) -> pd.Series:
    """Where two types of line share a number, each name there starts with its type."""
    kind = kind.astype(object).where(kind.notna(), "line").astype(str)
    if not pd.Series(kind.unique(), dtype=object).str.fullmatch(_LINE_TYPES).all():
        return line
    shared = kind.str.lower().groupby(line, dropna=False).transform("nunique").gt(1) & line.notna()
    if not shared.any():
        return line
    names = line.astype(object).where(line.isna(), line.astype(str))
    return names.where(~shared, kind + " " + line.astype(str)).astype(object)


def with_line_identity(table: pd.DataFrame) -> pd.DataFrame:
    """With the block and the type folded into ``line``, and the date into ``flight``."""
    if "block" in table and table["block"].nunique() > 1:
        names = table["block"].astype(str) + table["line"].astype(str)
        table["line"] = names.where(table["line"].notna())
    if "line_type" in table:
        table["line"] = typed_names(table["line"], table["line_type"])
    # A column called date may hold the time of day too, and is then no label.
    if "date" in table and table["date"].nunique() <= max(len(table) / 4, 2):
        if "flight" not in table:
            table["flight"] = table["date"]
        elif _dates_split_passes(table):
            table["flight"] = table["flight"].astype(str) + " " + table["date"].astype(str)
    return table.drop(columns=["block", "line_type", "date"], errors="ignore")


def _dates_split_passes(table: pd.DataFrame) -> bool:
    """Whether some line of some flight has rows of several dates."""
    return bool(table.groupby(["line", "flight"])["date"].nunique().gt(1).any())
