"""A table's columns as fields of fixed width, which Geosoft XYZ and ASEG-GDF2 both have."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.base.arrays import Flags, Floats
from ...runtime import report_progress
from .aligned_cells import Cells, number_cells, word_cells
from .decimals import MAX_DIGITS, decimals_of
from .field_names import one_word

if TYPE_CHECKING:
    import pyproj

# The bytes of the rows that are written at once. It bounds memory, and changes no result.
_CHUNK_BYTES = 2**23
# A line that is not a plain number. Codes such as 007, +61 and 12E3 are none.
_NO_NUMERAL = re.compile(
    r"(?m)^(?!-?(?:(?:0|[1-9][0-9]*)(?:[eE][-+][0-9]+)?|"
    r"(?:(?:0|[1-9][0-9]*)\.[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)$)"
)
# The header of a column whose numbers may be names.
_LABEL = re.compile("(?i)line|track|profile|flight|station|name")
# Text that stands for a missing value among numbers.
_BLANKS = ("", "*", "NaN", "nan", "NA")
# The characters of the longest double, as in -2.2250738585072014E-308.
_DOUBLE_WIDTH = 24
# The fewest nines in a null value.
_MIN_NINES = 5
# The most digits of a whole number that any reader's integers hold.
_MAX_WHOLE_DIGITS = 18


@dataclass(frozen=True)
class Column:
    values: pd.Series
    header: str
    #: The header as a valid and distinct name.
    name: str
    unit: str
    #: The header if the name differs from it, or else a result's name in words.
    description: str
    #: Whether it is the user's own, and must keep every digit.
    is_input: bool


@dataclass(frozen=True)
class LocatedTable:
    """A table with all that is known of its columns and their places."""

    columns: list[Column]
    size: int
    #: Sentences that say what the table is.
    remarks: list[str]
    crs: "pyproj.CRS | None"
    #: The numbers of the columns that hold x and y in that system.
    axes: tuple[int, ...]


@dataclass(frozen=True)
class FieldLayout:
    """How a column is written."""

    #: As in Fortran: text, whole numbers, or other numbers.
    kind: Literal["A", "I", "F"]
    #: That of the longest value.
    width: int
    decimals: int
    missing: Flags
    #: For numbers, a whole one that no value equals.
    null: int | None
    #: Takes a range of rows and a width. It may fill the missing cells with anything.
    cells: Callable[[slice, int], Cells]


def field_of(column: Column, spelling: Callable[[str], str]) -> FieldLayout:
    """Dates become ISO text, durations seconds, and booleans 0 and 1. Text that holds only numbers
    becomes those, and other text is passed through the format's ``spelling``."""
    values, types = column.values, pd.api.types
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    if types.is_object_dtype(values) and types.infer_dtype(values) == "boolean":
        values = values.astype("boolean")
    if types.is_datetime64_any_dtype(values):
        return _dates(values)
    if types.is_timedelta64_dtype(values):
        return _floats(column.header, values.dt.total_seconds().to_numpy(), is_input=True)
    missing = values.isna().to_numpy()
    if types.is_float_dtype(values):
        dtype = getattr(values.dtype, "numpy_dtype", values.dtype)
        return _floats(column.header, values.to_numpy(dtype, na_value=np.nan), column.is_input)
    if types.is_bool_dtype(values):
        return _integers(values.to_numpy(np.int64, na_value=0), missing)
    if types.is_integer_dtype(values) and _are_whole(values.dropna().to_numpy(float), missing):
        return _integers(values.to_numpy(np.int64, na_value=0), missing)
    return _numerals(column.header, values) or _words(values, spelling)


def row_chunks(
    fields: Sequence[FieldLayout], widths: Sequence[int], nulls: Sequence[str], size: int
) -> Iterator[tuple[int, Cells]]:
    """The number of each chunk's first row, and its rows with their line ends."""
    edges = np.cumsum([0, *widths])
    step = max(_CHUNK_BYTES // (int(edges[-1]) + 1), 1)
    for first in range(0, size, step):
        report_progress("writing", first / size)
        part = slice(first, min(first + step, size))
        rows = np.empty((part.stop - first, edges[-1] + 1), np.uint8)
        rows[:, -1] = ord("\n")
        for field, start, width, null in zip(fields, edges, widths, nulls, strict=False):
            rows[:, start : start + width] = field.cells(part, width)
            rows[field.missing[part], start : start + width] = word_cells([null], width)
        yield first, rows


def distinct_words(values: pd.Series, spelling: Callable[[str], str]) -> tuple[NDArray, list[str]]:
    """Each row's number in a list of words, or -1 if it is missing. Texts that differ stay
    different, or two lines could become one."""
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # lists and the like
        codes, distinct = pd.factorize(values.map(str, na_action="ignore"))
    texts = [str(each).strip() for each in distinct.tolist()]
    words = {text: one_word(spelling(" ".join(text.split()))) for text in texts}
    taken = {word for text, word in words.items() if word == text}
    numbers: dict[str, int] = {}
    for text, word in words.items():
        if word != text:
            while words[text] in taken:
                numbers[word] = numbers.get(word, 1) + 1
                words[text] = f"{word}_{numbers[word]}"
            taken.add(words[text])
    is_blank = np.array([*(not text for text in texts), True])
    return np.where(is_blank[codes], -1, codes).astype(np.int32), [words[text] for text in texts]


def _words(values: pd.Series, spelling: Callable[[str], str]) -> FieldLayout:
    codes, words = distinct_words(values, spelling)
    words.append("")

    def cells(rows: slice, width: int) -> Cells:
        used, places = np.unique(codes[rows], return_inverse=True)
        return word_cells([words[code] for code in used.tolist()], width)[places]

    return FieldLayout("A", max(len(word.encode()) for word in words), 0, codes < 0, None, cells)


def _dates(values: pd.Series) -> FieldLayout:
    has_zone = values.dt.tz is not None
    times = (values.dt.tz_convert(None) if has_zone else values).to_numpy()
    known = times[~np.isnat(times)]
    units = ("s", "ms", "us", "ns") if has_zone else ("D", "s", "ms", "us", "ns")
    unit = next(each for each in units if (known.astype(f"M8[{each}]") == known).all())

    def words(part: NDArray) -> list[str]:
        return np.datetime_as_string(part, unit, "UTC" if has_zone else "naive").tolist()  # type: ignore[call-overload]

    width = max(map(len, words(np.array([known.min(), known.max()])))) if known.size else len("NaT")
    return FieldLayout(
        "A", width, 0, np.isnat(times), None, lambda rows, n: word_cells(words(times[rows]), n)
    )


def _are_whole(numbers: Floats, missing: Flags) -> bool:
    """Whether readers keep these integers, which they hold as doubles if some are missing."""
    digits = MAX_DIGITS if missing.any() else _MAX_WHOLE_DIGITS
    return bool(np.abs(numbers).max(initial=0) < 10.0**digits)


def _integers(numbers: NDArray[np.int64], missing: Flags) -> FieldLayout:
    width = len(str(np.abs(numbers).max(initial=0))) + 1
    return FieldLayout(
        "I", width, 0, missing, _null(numbers), lambda rows, n: number_cells(numbers[rows], 0, n)
    )


def _floats(
    header: str, numbers: NDArray[np.floating], is_input: bool, least: int = 1
) -> FieldLayout:
    """With at ``least`` so many decimals, where those fit. Infinities count as missing."""
    missing = ~np.isfinite(numbers)
    if (found := decimals_of(header, numbers, is_input)) is None:
        return _free_form(numbers, missing, _DOUBLE_WIDTH, _null(numbers[~missing]))
    largest = float(np.abs(numbers[~missing]).max(initial=0))
    decimals = max(found, least if largest * 10.0**least < 10.0**MAX_DIGITS else 1)
    scale, padding = 10.0**found, 10 ** (decimals - found)

    def cells(rows: slice, width: int) -> Cells:
        known = np.where(missing[rows], 0, numbers[rows]).astype(float, copy=False)
        return number_cells(np.rint(known * scale).astype(np.int64) * padding, decimals, width)

    width = len(f"-{np.rint(largest * scale) / scale:.{decimals}f}")
    return FieldLayout("F", width, decimals, missing, _null(numbers[~missing]), cells)


def _free_form(numbers: NDArray, missing: Flags, width: int, null: int) -> FieldLayout:
    """Each number or numeral in its own form. All have a point, or Fortran would supply one."""

    def cells(rows: slice, width: int) -> Cells:
        words = [str(each).strip().upper() for each in np.where(missing[rows], 0, numbers[rows])]
        return word_cells(
            [each if "." in each else re.sub("(?=E)|$", ".0", each, count=1) for each in words],
            width,
        )

    return FieldLayout("F", width, 1, missing, null, cells)


def _numerals(header: str, values: pd.Series) -> FieldLayout | None:
    """The field of a column of text that holds only numbers, as input columns often do."""
    if _NO_NUMERAL.search("\n".join(_stripped(values.head(100))[0] or ["0"])):
        return None
    texts, missing = _stripped(values)
    joined = "\n".join(texts)
    if not texts or joined.count("\n") >= len(texts) or _NO_NUMERAL.search(joined):
        return None
    numbers = np.full(len(values), np.nan)
    numbers[~missing] = known = np.fromiter(map(float, texts), float, len(texts))
    if not np.isfinite(known).all():
        return None
    if not any(mark in joined for mark in ".eE"):
        if not _are_whole(known, missing) or "-0\n" in f"{joined}\n":  # as in -0 degrees
            return None
        whole = np.zeros(len(values), np.int64)
        whole[~missing] = list(map(int, texts))
        return _integers(whole, missing)
    # Lines 10.1 and 10.10 are two, and a time stamp may have more digits than a double.
    if _LABEL.search(header) and len({len(each.partition(".")[2]) for each in set(texts)}) > 1:
        return None
    if (longest := max(map(len, texts))) > MAX_DIGITS + 1:
        cells = values.to_numpy(object)
        return _free_form(cells, missing, longest + len(".0"), _null(known))
    least = max(len(re.sub(r"^[^.]*\.?|[eE].*", "", each)) for each in texts[:100])
    return _floats(header, numbers, is_input=True, least=max(least, 1))


def _stripped(values: pd.Series) -> tuple[list[str], Flags]:
    """The cells that are not missing, and which are."""
    missing = values.isna().to_numpy(copy=True)
    texts = list(map(str.strip, map(str, values[~missing].tolist())))
    if not set(_BLANKS).isdisjoint(texts):
        missing[~missing] = [each in _BLANKS for each in texts]
        texts = [each for each in texts if each not in _BLANKS]
    return texts, missing


def _null(known: NDArray) -> int:
    """Nines, with a digit more than any value. Among huge values, they are merely none of them."""
    digits = len(f"{np.abs(known).max(initial=0):.0f}") + 1
    null = 1 - 10 ** min(max(digits, _MIN_NINES), MAX_DIGITS)
    while (known == null).any():
        null += 1
    return null
