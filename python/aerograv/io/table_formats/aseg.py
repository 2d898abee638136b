"""ASEG-GDF2: a .dfn that defines the fields of a .dat."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...data.parsing.measures import is_unit
from ...data.tables.columns import ColumnChoices
from ...data.tables.raw_table import RawTable
from ...errors import InputError
from ..files.source import read_bytes, read_text, sibling, to_utf8
from ..reader import InputFile, TableFormat
from .field_names import header_of
from .rows import BLANKS, TextRows, without_lines
from .stated_system import state_system

#: What aseg_output.py writes for missing text.
TEXT_NULL = "-"
# The start of the data from which fixed and delimited fields are told apart.
_SAMPLE_BYTES = 2**18
# A numeric field of fixed width: a number, an overflow of asterisks, NaN or blanks.
_NUMERIC_CELL = re.compile(rb" *(?:[-+]?[\d.]+(?:[eEdD][-+]?\d+)?|\*+|[Nn]a[Nn])? *")


@dataclass(frozen=True)
class _Field:
    name: str
    width: int
    unit: str
    null: str
    is_number: bool
    description: str
    #: X or Y, if the field is stated to be a coordinate in the file's system.
    axis: str


def _is_aseg(file: InputFile) -> bool:
    return file.suffix == ".dfn" or (file.suffix == ".dat" and bool(sibling(file.path, ".dfn")))


def read_aseg(file: InputFile, choices: ColumnChoices) -> RawTable:
    """The user may name either file of the pair."""
    other = ".dat" if file.suffix == ".dfn" else ".dfn"
    if (partner := _companion(Path(file.path), other)) is None:
        raise InputError(f"there is no {other} file beside it", file.path)
    path = Path(file.path)
    data_path, definition_path = (partner, path) if other == ".dat" else (path, partner)
    return _read_pair(data_path, definition_path, choices)


def _companion(path: Path, suffix: str) -> Path | None:
    """Of several that differ in case, the one whose extension has that of the file's own."""
    alike = path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)
    return alike if alike.is_file() else sibling(path, suffix)


def _read_pair(data_path: Path, definition_path: Path, choices: ColumnChoices) -> RawTable:
    definition, source = read_text(definition_path), str(data_path)
    fields = _data_fields(definition, definition_path)
    text = to_utf8(read_bytes(data_path), data_path)
    body, numbers, _ = without_lines(text, 1, rb"(?:COMM|PROJ)[^\n]*|[ \t]*")
    if fields[0].name == "RT" and not re.match(rb"[A-Za-z]| {4}", body):
        fields = fields[1:]  # the record type is defined but, as usual, not written
    edges = np.cumsum([0] + [field.width for field in fields])
    delimited = TextRows(body, numbers, BLANKS, len(fields), ".", source)
    sample = body[:_SAMPLE_BYTES].split(b"\n")[:-1][:200] or [body[: body.find(b"\n")]]

    def fits(line: bytes) -> bool:
        cells = (
            line[a:b]
            for a, b, each in zip(edges, edges[1:], fields, strict=False)
            if each.is_number
        )
        return (
            all(_NUMERIC_CELL.fullmatch(cell) for cell in cells)
            and not line[edges[-1] :][:1].isdigit()
        )

    def padded(line: bytes) -> bytes:
        return line if line[:1] == b" " else line.rjust(edges[-1])

    # Editors strip the blanks that start a row, which shifts every field.
    trimmed = sum(fits(padded(line)) for line in sample) > sum(map(fits, sample))
    first = padded(sample[0]) if trimmed else sample[0]
    fixed = b"\t" not in first and edges[-2] < len(first) and fits(first)
    if not fixed and len(first.split()) != len(fields):
        fixed = b"\t" not in first and edges[-2] < len(first) and len(first.rstrip()) <= edges[-1]
    has_trailing_text = bool(first[edges[-1] :].strip())

    def load_fixed(columns: Sequence[int], as_text: Collection[int]) -> dict[int, pd.Series]:
        lines = body.split(b"\n")[:-1]
        lines = list(map(padded, lines)) if trimmed else lines
        shortest = min(len(first), edges[max(columns) + 1])
        for row, line in enumerate(lines):
            beyond = line[edges[-1] :].strip()
            if len(line) < shortest or (
                beyond and not ((has_trailing_text or len(beyond) < 3) and fits(line))
            ):
                cause = f"{len(line)} characters where {edges[-1]} are defined"
                raise InputError(cause, source, int(numbers[row]))
        loaded = {}
        for i in columns:
            words = np.array([line[edges[i] : edges[i + 1]] for line in lines])
            if i not in as_text:
                with suppress(ValueError):
                    loaded[i] = pd.Series(words.astype(float))
            if i not in loaded:
                loaded[i] = pd.Series(
                    [word.decode(errors="replace") for word in words], dtype=object
                )
                if fields[i].null == TEXT_NULL:
                    loaded[i] = loaded[i].mask(np.char.strip(words) == TEXT_NULL.encode())
        return loaded

    raw = RawTable(
        [header_of(field.name, field.description) for field in fields],
        load_fixed if fixed else delimited.load,
        source,
        f"ASEG-GDF2, defined by {definition_path.name}",
        delimited.line_of,
        units={i: field.unit for i, field in enumerate(fields)},
        descriptions={i: field.description for i, field in enumerate(fields)},
    )
    for i, field in enumerate(fields):
        with suppress(ValueError):
            raw.nulls[i] = float(field.null)
    if system := re.search(r"PROJ.*COORDSYS.*NAME=(.*)", definition):
        raw.crs = system[1].strip()
    axes = [i for axis in "XY" for i, field in enumerate(fields) if field.axis == axis]
    if len(axes) == 2 and (crs := _projection_file(definition_path) or raw.crs):
        state_system(raw, crs, axes, choices)
    return raw


def _projection_file(definition_path: Path) -> str | None:
    """The WKT in the .prj, which says more than a name."""
    path = _companion(definition_path, ".prj")
    text = read_text(path).strip() if path else ""
    return text if re.match(r"[A-Z_]+\[", text) else None


def _attribute(key: str, text: str) -> str:
    """The value of ``key`` among a field's attributes. It ends at a colon, or at the comma or blank
    before the next key."""
    match = re.search(rf"(?i)\b(?:{key})\s*[=:](.*?)(?=:|[,\s]+\w+\s*=|$)", text)
    return match[1].strip(" ,") if match else ""


def _unit(attributes: str) -> str:
    """A field's unit: its UNIT attribute, or else a unit that stands alone or in brackets."""
    loose = re.findall(r"[:,]\s*([^:,=]+?)\s*(?=[:,]|$)|[(\[]([^)\]]*)[)\]]", attributes)
    return _attribute("UNITS?", attributes) or next(filter(is_unit, map("".join, loose)), "")


def _description(attributes: str) -> str:
    """What a field's attributes say in words: its NAME, DESC or COMMENT, or text without a key."""
    keyed = [_attribute(key, attributes) for key in ("NAME", "DESC(?:RIPTION)?", "COMMENTS?")]
    loose = re.sub(r"(?i)\b(?:UNITS?|NULL|AXIS)\s*[=:][^,:]*", "", attributes)
    return " ".join(filter(None, keyed)) or loose.strip(" ,:")


def _data_fields(definition: str, path: Path) -> list[_Field]:
    fields = []
    for number, line in enumerate(definition.split("\n"), 1):
        head, *parts = line.split(";")
        record = re.search(r"RT\s*=\s*(\w*)", head, re.IGNORECASE)
        if not record or record[1].upper() in ("COMM", "PROJ"):
            continue
        for part in filter(str.strip, parts):
            if part.strip().upper().startswith("END DEFN"):
                break
            name, _, rest = (text.strip() for text in part.partition(":"))
            form = re.match(r"(\d{0,4})\s*([AIFEDLG])(\d{1,4})\b(?:\.\d*)?", rest, re.IGNORECASE)
            if not form:
                raise InputError(f"field {name!r} has no Fortran format", path, number)
            unit, null = _unit(rest), _attribute("NULL", rest)
            repeats = int(form[1] or 1)
            names = [name] if repeats == 1 else [f"{name}{i + 1}" for i in range(repeats)]
            is_number, description = form[2].upper() not in "AL", _description(rest[form.end() :])
            null, axis = null.partition(",")[0], _attribute("AXIS", rest)
            fields += [
                _Field(each, int(form[3]), unit, null, is_number, description, axis)
                for each in names
            ]
    if len(fields) < 3:
        raise InputError("it defines fewer than three data fields", path)
    return fields


FORMATS = [
    TableFormat(
        name="ASEG-GDF2",
        recognises=_is_aseg,
        identifies=lambda file, _: file.suffix == ".dat" and _is_aseg(file),
        read=read_aseg,
    )
]
