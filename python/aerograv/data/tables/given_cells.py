"""A file's cells as numbers, wherever that loses nothing, and else as text."""

import numpy as np
import pandas as pd

from ..parsing.cells import MISSING_WORDS

# A double holds any whole number with this many digits. A longer one is a code.
_MAX_DIGITS = 15
# The characters of a plain number, with the padding of NumPy's strings.
_NUMERALS = np.frombuffer(b"0123456789+-.eE\0", np.uint8)


def as_text(column: pd.Series) -> pd.Series:
    try:
        codes, cells = column.array.factorize()
    except TypeError:  # cells that are lists, say
        codes, cells = pd.factorize(column.map(str))
    merged, texts = pd.factorize(
        np.array([str(each).strip() or None for each in cells.tolist()], object)
    )
    return pd.Series(pd.Categorical.from_codes(np.r_[merged, -1][codes], texts))


def as_plain_text(column: pd.Series) -> pd.Series:
    return as_text(column).astype(object)


def as_numbers(column: pd.Series, decimal: str, is_label: bool) -> pd.Series | None:
    """``None`` if a cell is no number, or has a leading zero. A label must be whole too, since
    the lines 100.1 and 100.10 differ."""
    codes, cells = pd.factorize(column.to_numpy(object))
    try:
        words = np.char.strip(cells.astype(bytes))
        words = words if decimal == "." else np.char.replace(words, b",", b".")
    except (UnicodeError, ValueError):
        return None
    if not len(words):
        return None
    letters = words.astype(f"S{max(words.itemsize, 3)}").view(np.uint8).reshape(len(words), -1)
    is_missing = ~np.isin(letters, _NUMERALS).all(axis=1) | np.isin(words, [b"", b"-"])
    if not all(each.decode().lower() in MISSING_WORDS for each in words[is_missing]):
        return None
    is_signed = np.isin(letters[:, :1], (ord("+"), ord("-")))
    first, second = np.where(is_signed, letters[:, 1:3], letters[:, :2]).T
    if (
        is_missing.all()
        or ((first == ord("0")) & (second >= ord("0")) & (second <= ord("9"))).any()
    ):
        return None
    numbers = np.full(len(words) + 1, np.nan)
    try:
        numbers[:-1][~is_missing] = words[~is_missing].astype(float)
    except ValueError:
        return None
    known = numbers[:-1][~is_missing]
    has_exponent = np.isin(letters[~is_missing], (ord("e"), ord("E"))).any()
    has_point = (letters == ord(".")).any()
    if not np.isfinite(known).all() or (has_exponent and (is_label or not has_point)):
        return None  # 12E3 is as likely a name
    if is_label and has_point and not np.char.endswith(words[~is_missing], b".0").all():
        return None
    values = pd.Series(numbers[codes])
    if has_point and not is_label:
        return values
    if np.abs(known).max() >= 10.0**_MAX_DIGITS:
        return None
    return values.astype("Int64" if values.hasnans else np.int64)
