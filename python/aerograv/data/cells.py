"""Turning a column's cells into numbers, times or labels."""

import re
from collections.abc import Callable
from typing import NoReturn

import numpy as np
import pandas as pd

from .arrays import Floats, Integers

Reject = Callable[[int, str], NoReturn]

MISSING_WORDS = ("", "*", "-", "na", "n/a", "#n/a", "nan", "null", "none")
_DAY = 86_400.0
_GROUPED = {
    ".": r"[-+]?\d{1,3}(?:[, ']\d{3})+\.\d*|[-+]?\d{1,3}(?:[ ']\d{3})+",
    ",": r"[-+]?\d{1,3}(?:[. ']\d{3})+,\d*|[-+]?\d{1,3}(?:[ ']\d{3})+",
}
_TYPOGRAPHY = {0x2212: "-", 0xA0: " ", 0x202F: " ", 0x2019: "'"}


def _words(cells: pd.Series) -> pd.Series:
    """Trimmed text, with missing cells empty."""
    text = cells.astype(object).where(cells.notna(), "").astype(str).astype(object)
    text = text.str.translate(_TYPOGRAPHY).str.strip()
    return text.where(~text.str.lower().isin(MISSING_WORDS), "")


def to_numbers(cells: pd.Series, decimal: str, reject: Reject) -> Floats:
    """Floats, NaN where missing. Digit groups pass only where they cannot be a decimal mark."""
    if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells):
        numbers = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        words = _words(cells)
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
            hint = f" with the decimal mark {decimal!r}" if other in word else ""
            reject(row, f"{word[:40]!r} is not a number{hint}")
    if np.isinf(numbers).any():
        reject(int(np.isinf(numbers).argmax()), "the value is infinite")
    return numbers


def to_seconds(cells: pd.Series, decimal: str, reject: Reject) -> Floats:
    """Seconds from numbers, clock times, ISO dates or yyyymmddHHMMSSFFF; dates count from 1970."""
    if pd.api.types.is_datetime64_any_dtype(cells):
        return _since_1970(pd.to_datetime(cells, utc=True))
    if pd.api.types.is_timedelta64_dtype(cells):
        return cells.dt.total_seconds().to_numpy(dtype=float, copy=True)
    if pd.api.types.is_numeric_dtype(cells):
        if not cells.max() > 1.9e13:
            return to_numbers(cells, decimal, reject)
        cells = cells.map(lambda value: f"{value:.3f}" if value < 1e14 else f"{value}")
    words = _words(cells)
    present = (words != "").to_numpy()
    sample = words[present].iloc[0] if present.any() else ""
    if re.fullmatch(r"(19|20)\d{12}[.,]?\d*", sample):
        stamps = pd.to_datetime(words.str[:14], format="%Y%m%d%H%M%S", errors="coerce", utc=True)
        fraction = pd.to_numeric("0." + words.str[14:].str.lstrip(".,") + "0", errors="coerce")
        seconds = _since_1970(stamps) + fraction.to_numpy(dtype=float)
    elif re.fullmatch(r"\d{1,2}:\d\d:\d\d([.,]\d*)?", sample):
        clock = pd.to_timedelta(words.str.replace(",", "."), errors="coerce")
        seconds = clock.dt.total_seconds().to_numpy(dtype=float, copy=True)
    elif re.match(r"\d{4}[-/]\d\d[-/]\d\d", sample):
        iso = words.str.replace(",", ".").str.replace("/", "-")
        seconds = _since_1970(pd.to_datetime(iso, format="ISO8601", errors="coerce", utc=True))
    elif re.fullmatch(r"[12][.,]\d+[eE]\+?1[36]", sample):
        reject(int(present.argmax()), f"{sample!r} is a time stamp that has lost its last digits")
    elif re.match(r"\d+[-/.]\w+[-/.]\d+", sample):
        seconds = np.full(len(words), np.nan)
    else:
        return to_numbers(cells, decimal, reject)
    unread = np.isnan(seconds) & present
    if unread.any():
        row = int(unread.argmax())
        reject(
            row, f"{words.iloc[row][:40]!r} is neither seconds nor a date like 2017-08-23T15:01:18"
        )
    return seconds


def _since_1970(stamps: pd.Series) -> Floats:
    elapsed = stamps - pd.Timestamp(0, tz="UTC")
    return elapsed.dt.total_seconds().to_numpy(dtype=float, copy=True)


def unwrap_midnight(seconds: Floats, line: Integers) -> int:
    """Add a day, in place, to the rows of a line after midnight. Returns the number of lines."""
    if not len(seconds) or seconds.min() < 0 or seconds.max() > _DAY:
        return 0
    late, early = seconds > _DAY - 600, seconds < 600
    midday = np.abs(seconds - _DAY / 2) < _DAY / 8
    wrapped = np.setdiff1d(np.intersect1d(line[late], line[early]), line[midday])
    seconds[np.isin(line, wrapped) & (seconds < _DAY / 2)] += _DAY
    return len(wrapped)


def to_labels(cells: pd.Series) -> pd.Series:
    """Line names: whole numbers if all of them are, else text. Missing ones are null."""
    codes, distinct = pd.factorize(cells)
    names = _words(pd.Series(np.asarray(distinct, dtype=object)))
    # Undo the quote that keeps a spreadsheet from running a name as a formula.
    names = names.str.replace(r"^'(?=[=+\-@])", "", regex=True)
    whole = names.str.replace(r"\.0$", "", regex=True)
    if whole[whole != ""].str.fullmatch(r"0|-?[1-9]\d{0,14}").all():
        values = pd.array([int(name) if name else None for name in whole], dtype="Int64")
    else:
        values = pd.array([name or None for name in names], dtype=object)
    return pd.Series(values.take(codes, allow_fill=True))
