"""Turning a column's cells into numbers or labels."""

from collections.abc import Callable, Collection
from typing import NoReturn

import numpy as np
import pandas as pd

from ..base.arrays import Floats

#: Raises an error for a row number and a cause.
Reject = Callable[[int, str], NoReturn]

MISSING_WORDS = ("", "*", "-", "na", "n/a", "#n/a", "nan", "null", "none")
# For each decimal mark, numbers with thousands separators that cannot be taken for one.
_GROUPED = {
    ".": r"[-+]?\d{1,3}(?:[, ']\d{3})+\.\d*|[-+]?\d{1,3}(?:[ ']\d{3})+",
    ",": r"[-+]?\d{1,3}(?:[. ']\d{3})+,\d*|[-+]?\d{1,3}(?:[ ']\d{3})+",
}
# Unicode's minus, no-break spaces and apostrophe, and their ASCII forms.
_TYPOGRAPHY = {0x2212: "-", 0xA0: " ", 0x202F: " ", 0x2019: "'"}


def words_of(cells: pd.Series) -> pd.Series:
    """Trimmed text, with missing cells empty."""
    words = [
        "" if missing else str(cell).translate(_TYPOGRAPHY).strip()
        for cell, missing in zip(cells.tolist(), cells.isna().tolist(), strict=True)
    ]
    words = ["" if word.lower() in MISSING_WORDS else word for word in words]
    return pd.Series(words, cells.index, dtype=np.dtype(object), name=cells.name)


def is_blank(cells: pd.Series, null: float | None = None) -> bool:
    """Whether every cell is empty or holds the ``null`` value."""
    for part in (cells.head(20), cells):
        if null is not None:
            part = part[pd.to_numeric(part, errors="coerce") != null]
        if (words_of(part.dropna()) != "").any():
            return False
    return len(cells) > 0


def to_numbers(cells: pd.Series, decimal: str, reject: Reject) -> Floats:
    """Floats, NaN where missing. Digit groups pass only where they cannot be a decimal mark."""
    if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells):
        numbers = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        words = words_of(cells)
        other = "," if decimal == "." else "."
        grouped = words.str.fullmatch(_GROUPED[decimal])
        text = words.where(~grouped, words.str.replace(f"[{other} ']", "", regex=True))
        text = text.str.replace(other, "?").str.replace(",", ".")
        text = text.str.replace(r"(?<=[\d.])[dD](?=[-+]?\d+$)", "e", regex=True)
        numbers = pd.to_numeric(text, errors="coerce").to_numpy(dtype=float, copy=True)
        unread = np.isnan(numbers) & (words != "").to_numpy()
        if unread.any():
            row = int(unread.argmax())
            word = words.iloc[row]
            hint = (
                f" with the decimal mark {decimal!r}; `decimal` sets it"
                if other in word
                else "; if it stands for a missing value, say so with `missing`"
            )
            reject(row, f"{word[:40]!r} is not a number{hint}")
    if np.isinf(numbers).any():
        reject(int(np.isinf(numbers).argmax()), "the value is infinite")
    return numbers


def lenient_numbers(cells: pd.Series, decimal: str) -> Floats:
    """Floats, NaN wherever a cell is no finite number. They only serve to judge a column."""
    if not pd.api.types.is_numeric_dtype(cells):
        cells = pd.to_numeric(words_of(cells).str.replace(decimal, "."), errors="coerce")
    numbers = cells.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.abs(numbers) < 1e100, numbers, np.nan)


def to_labels(cells: pd.Series) -> pd.Series:
    """Line names: whole numbers if all of them are, else text. Missing ones are null."""
    codes, distinct = cells.array.factorize()
    names = words_of(pd.Series(np.asarray(distinct, dtype=object)))
    # Undo the quote that keeps a spreadsheet from running a name as a formula.
    names = names.str.replace(r"^'(?=[=+\-@])", "", regex=True)
    whole = names.str.replace(r"\.0$", "", regex=True)
    if whole[whole != ""].str.fullmatch(r"[1-9]\d{0,2}([, ']\d{3})*").all():  # grouped digits
        whole = whole.str.replace("[, ']", "", regex=True)
    if whole[whole != ""].str.fullmatch(r"0|-?[1-9]\d{0,14}").all():
        values = pd.array([int(name) if name else None for name in whole], dtype="Int64")
    else:
        values = pd.array([name or None for name in names], dtype=object)
    return pd.Series(values.take(codes, allow_fill=True))


def mask_missing(cells: pd.Series, missing: Collection[str], decimal: str) -> pd.Series:
    """The cells, blank where they hold one of the ``missing`` words, or an equal number."""
    if not missing:
        return cells

    def number(text: pd.Series) -> pd.Series:
        return pd.to_numeric(text.str.replace(decimal, "."), errors="coerce")

    numbers = number(pd.Series(list(missing), dtype=object)).dropna()
    if pd.api.types.is_numeric_dtype(cells):
        return cells.mask(cells.isin([*numbers, *numbers.astype(np.float32)]))
    words = words_of(cells)
    return cells.mask(words.isin(missing) | number(words).isin(numbers))
