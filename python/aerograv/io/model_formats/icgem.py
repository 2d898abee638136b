"""ICGEM's .gfc, formats 1.0 and 2.0, with time-variable coefficients."""

import calendar
import math
import re
from datetime import date, datetime
from typing import Any

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.units import DAY
from ...errors import InputError, warn
from ...limits import MAX_DEGREE
from ...reference.model import Coefficients, GravityModel
from ..files.source import FilePath, plain_name
from ..reader import InputFile, ModelFormat, ModelOptions
from .coefficient_rows import assemble_series, parse_rows

_KEY = re.compile(
    r"(?im)^[ \t]*(product_type|modelname|(?:earth_)?gravity_constant|radius|max_degree|errors|"
    r"norm|tide_system|format|height_offset)[ \t]+(\S+)(.*)"
)
# The keywords of time-variable rows: the value at an epoch, its rate (two names), and two waves.
_TIME_VARIABLE = ("gfct", "trnd", "dot", "acos", "asin")


class EpochNeeded(InputError):
    """``example`` is a date that the model covers."""

    example: str


def read_icgem(file: InputFile, options: ModelOptions) -> GravityModel:
    text, path, epoch = file.utf8, file.path, options.epoch
    end = re.search(rb"(?im)^[ \t]*end_of_head.*\n?", text)
    if end is None:
        raise InputError("there is no end_of_head line; is the file cut off?", path)
    head = text[: end.start()].decode()
    keys = {
        key.lower().removeprefix("earth_"): value if key != "tide_system" else value + rest
        for key, value, rest in _KEY.findall(re.split("(?i)begin_of_head", head)[-1])
    }
    gm, radius, declared = (
        _header_number(keys, key, path) for key in ("gravity_constant", "radius", "max_degree")
    )
    first_line = head.count("\n") + 2
    body = memoryview(text)[end.end() :]
    rows = parse_rows(body, first_line, path)
    notes = []
    if len(rows["other_line"]):
        varying = _at_epoch(text, end.end(), rows, keys, epoch, path)
        rows = {key: np.concatenate([rows[key], varying[key]]) for key in varying}
        notes.append(f"evaluated at {epoch}")
    coefficients, sigmas = assemble_series(rows, path, text.endswith(b"\n"), notes)
    if coefficients.degree < declared:
        notes.append(
            f"max_degree is {declared:.0f}, but the rows end at degree {coefficients.degree}"
        )
        warn(f"{path}: {notes[-1]}")
    norm = keys.get("norm", "fully_normalized").lower()
    if norm.startswith("un"):
        coefficients, sigmas = _normalised(coefficients, path), sigmas and _normalised(sigmas, path)
        notes.append("converted from unnormalized coefficients")
    elif not norm.startswith("full"):
        raise InputError(f"norm {norm!r} is not known", path)
    tide = re.search("free|zero|mean", keys.get("tide_system", "").lower())
    tide_system = "unknown" if not tide else "tide_free" if tide[0] == "free" else f"{tide[0]}_tide"
    name = keys.get("modelname", plain_name(path).stem)
    # A merged model keeps the zero level of the GeographicLib model that it was made from.
    offset = _header_number(keys, "height_offset", path) if "height_offset" in keys else None
    return GravityModel(
        name, gm, radius, coefficients, tide_system, sigmas, geoid_offset=offset, notes=tuple(notes)
    )


def _fortran_float(word: str) -> float:
    value = float(word.lower().replace("d", "e"))
    if not math.isfinite(value):
        raise ValueError(word)
    return value


def _header_number(keys: dict[str, str], key: str, path: FilePath) -> float:
    try:
        return _fortran_float(keys[key])
    except (KeyError, ValueError):
        raise InputError(f"the header's {key} is missing or not a number", path) from None


def _normalised(series: Coefficients, path: FilePath) -> Coefficients:
    """Fully normalised coefficients: times sqrt((n + m)! / ((2 - δ_m0) (2n + 1) (n - m)!))."""
    max_degree = series.degree
    if max_degree > 140:
        raise InputError(f"unnormalized coefficients of degree {max_degree} underflow", path)
    factors = np.array(
        [
            math.exp((math.lgamma(n + m + 1) - math.lgamma(n - m + 1)) / 2)
            / math.sqrt((2 if m else 1) * (2 * n + 1))
            for m in range(max_degree + 1)
            for n in range(m, max_degree + 1)
        ]
    )
    return Coefficients(series.cosine * factors, series.sine * factors)


def _decimal_year(moment: datetime) -> float:
    days = (moment - datetime(moment.year, 1, 1)).total_seconds() / DAY
    return moment.year + days / (365 + calendar.isleap(moment.year))


def _parse_stamp(stamp: str) -> float:
    """The decimal year of yyyymmdd or yyyymmdd.hhmm, where the minutes can be 60."""
    day, _, clock = stamp.partition(".")
    minutes = 60 * int(clock[:2] or 0) + int(clock[2:4] or 0)
    return _decimal_year(datetime.strptime(day, "%Y%m%d")) + minutes / (1440 * 365.25)


def _at_epoch(
    text: bytes,
    start: int,
    rows: dict[str, Any],
    keys: dict[str, str],
    epoch: str | date | None,
    path: FilePath,
) -> dict[str, Any]:
    """The time-variable coefficients as static rows."""
    try:
        now = (
            None
            if epoch is None
            else _decimal_year(datetime.fromisoformat(str(epoch)).replace(tzinfo=None))
        )
    except ValueError:
        raise InputError(f"epoch {epoch!r} is not a date like 2015-06-01") from None
    intervals = keys.get("format", "").lower() == "icgem2.0"
    first_extra = 5 if keys.get("errors", "").lower() == "no" else 7
    if keys.get("errors", "").lower() == "calibrated_and_formal":
        first_extra = 9
    sums: dict[tuple[int, int], Floats] = {}
    origins: dict[tuple[int, int], float] = {}
    lines: dict[tuple[int, int], int] = {}
    for line, offset in zip(
        rows["other_line"].tolist(), rows["other_offset"].tolist(), strict=True
    ):
        words = (
            text[start + offset : start + offset + 400]
            .partition(b"\n")[0]
            .decode(errors="replace")
            .split()
        )
        kind = words[0].lower() if words else ""
        if kind not in _TIME_VARIABLE:
            raise InputError(f"a row cannot start with {kind[:20]!r}", path, line)
        if now is None:
            needed = EpochNeeded(
                "the model varies in time; give `epoch`, such as 2015-06-01", path, line
            )
            needed.example = next(
                (word[:8] for word in words[5:] if re.fullmatch(r"\d{8}(\.\d+)?", word)), "20100101"
            )
            raise needed
        try:
            key, extra = (int(words[1]), int(words[2])), words[first_extra:]
            if not 0 <= key[1] <= key[0] <= MAX_DEGREE:
                raise ValueError
            lines.setdefault(key, line)
            if intervals and not _parse_stamp(extra[0]) <= now < _parse_stamp(extra[1]):
                continue
            values = np.array([_fortran_float(word) for word in words[3:first_extra][:4]])
            if kind == "gfct":
                sums[key] = np.r_[values, np.nan, np.nan][:4]
                origins[key] = _parse_stamp(extra[0])
                continue
            elapsed = now - (_parse_stamp(extra[0]) if intervals else origins[key])
            if kind in ("acos", "asin"):
                wave = math.cos if kind == "acos" else math.sin
                elapsed = wave(2 * math.pi * elapsed / float(extra[2 if intervals else 0]))
            sums[key][:2] += elapsed * values[:2]
        except (ArithmeticError, LookupError, ValueError):
            raise InputError(
                f"this {kind} row is incomplete, or has no gfct row", path, line
            ) from None
    if uncovered := lines.keys() - sums.keys():
        raise InputError(f"the model does not cover the epoch {epoch}", path, lines[min(uncovered)])
    degree, order = np.array(list(sums)).T
    values = np.array(list(sums.values()))
    return {
        "degree": degree,
        "order": order,
        "values": values,
        "line": [lines[key] for key in sums],
    }


def _has_keywords(file: InputFile) -> bool:
    """The header may follow a long free text, so more than the file's head is searched."""
    keywords = rb"(?im)^\s*(end_of_head|gfc\s|product_type\s)"
    return bool(file.head_text and re.search(keywords, file.utf8[: 2**20]))


def _identifies(file: InputFile, wanted: str | None) -> bool:
    """ISG files have an end_of_head too, and ICGEM's grids also a product_type."""
    keywords = rb"(?m)^\s*(gfc|product_type)\s"
    return b"grid_format" not in file.head and bool(re.search(keywords, file.head))


FORMATS = [
    ModelFormat(
        name="ICGEM model", recognises=_has_keywords, identifies=_identifies, read=read_icgem
    )
]
