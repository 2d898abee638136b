"""Coefficients as text: ICGEM's .gfc, formats 1.0 and 2.0, and NGA's bare rows."""

import calendar
import math
import re
from datetime import date, datetime
from typing import Any

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, Integers
from ...errors import InputError, warn
from ...limits import MAX_DEGREE, require_at_most, require_memory
from ...reference.model import Coefficients, GravityModel, packed_degrees, packed_index, packed_size
from ...runtime import native
from ..files.source import FilePath, plain_name

_KEY = re.compile(
    r"(?im)^[ \t]*(product_type|modelname|(?:earth_)?gravity_constant|radius|max_degree|errors|"
    r"norm|tide_system|format|height_offset)[ \t]+(\S+)(.*)"
)
_TIME_VARIABLE = ("gfct", "trnd", "dot", "acos", "asin")


class EpochNeeded(InputError):
    """``example`` is a date that the model covers."""

    example: str


def read_icgem(text: bytes, path: FilePath, epoch: str | date | None) -> GravityModel:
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
    rows = _parse(body, first_line, path)
    notes = []
    if len(rows["other_line"]):
        varying = _at_epoch(text, end.end(), rows, keys, epoch, path)
        rows = {key: np.concatenate([rows[key], varying[key]]) for key in varying}
        notes.append(f"evaluated at {epoch}")
    coefficients, sigmas = _assemble(rows, path, text.endswith(b"\n"), notes)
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


def read_plain_coefficients(
    text: bytes, path: FilePath, gm: float | None, radius: float | None
) -> GravityModel:
    rows = _parse(memoryview(text), 1, path)
    if len(rows["other_line"]):
        raise InputError("is not a row of a gravity model", path, int(rows["other_line"][0]))
    coefficients, sigmas = _assemble(rows, path, whole=text.endswith(b"\n"))
    if gm is None or radius is None:
        raise InputError(
            "plain coefficients need `read_model(gm=)` and `read_model(radius=)`", path
        )
    return GravityModel(plain_name(path).stem, gm, radius, coefficients, sigmas=sigmas)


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


def _parse(body: memoryview, first_line: int, path: FilePath) -> dict[str, Any]:
    rows = _core.harmonics.parse_rows(body, native("reading the model"))
    if rows["bad_line"] >= 0:
        cause = rows["cause"].decode(errors="replace")
        raise InputError(cause, path, first_line + rows["bad_line"])
    rows["line"] += first_line
    rows["other_line"] += first_line
    return rows


def _assemble(
    rows: dict[str, Any], path: FilePath, whole: bool, notes: list[str] | None = None
) -> tuple[Coefficients, Coefficients | None]:
    """Packed coefficients and sigmas. ``whole`` says that the last row has its line end.

    With ``notes`` to say so in, the rows may be sparse.
    """
    degree, order, values, line = (rows[key] for key in ("degree", "order", "values", "line"))
    if not len(degree):
        raise InputError("there are no coefficients; is the file cut off?", path)
    if (order > degree).any():
        raise InputError("the order exceeds the degree", path, int(line[(order > degree).argmax()]))
    top = int(degree.max())
    require_at_most(top, MAX_DEGREE, "the degree", str(path))
    require_memory(40 * packed_size(top), f"a model of degree {top}", str(path))
    index = packed_index(top, degree, order)
    seen = np.zeros(packed_size(top), dtype=bool)
    seen[index] = True
    if np.count_nonzero(seen) < len(index):
        row = np.setdiff1d(np.arange(len(index)), np.unique(index, return_index=True)[1])[0]
        raise InputError(
            f"degree {degree[row]}, order {order[row]} comes twice", path, int(line[row])
        )
    _require_complete(seen, degree, order, line, path, notes)
    has_sigmas = not np.isnan(values[:, 2]).all()
    # Without sigmas after it, a last coefficient that lost its exponent is the only sign of a cut.
    if not whole and (
        np.isnan(values[-1, 2]) == has_sigmas
        or np.abs(values[-1]).max() > 1e-3
        or abs(values[-1, 1]) > 1e-3
    ):
        raise InputError("the last row is incomplete; the file is cut off", path, int(line[-1]))

    def packed(column: int) -> Floats:
        series = np.zeros(len(seen))
        series[index] = values[:, column]
        return series

    coefficients = Coefficients(packed(0), packed(1))
    if not seen[0]:
        coefficients.cosine[0] = 1.0
    sigmas = (
        Coefficients(*(np.nan_to_num(packed(i), copy=False) for i in (2, 3)))
        if has_sigmas
        else None
    )
    return coefficients, sigmas


def _require_complete(
    seen: np.ndarray,
    degree: Integers,
    order: Integers,
    line: Integers,
    path: FilePath,
    notes: list[str] | None,
) -> None:
    """Degrees 0 and 1 may be absent, order 1 of degree 2, and the top orders as in EGM2008."""
    top, top_order = int(degree.max()), int(order.max())
    absent = ~seen
    absent[[0, 1, top + 1][: 3 if top else 1]] = False
    if top > 2:
        absent[packed_index(top, 2, 1)] = False
    # Only a model converted from ellipsoidal harmonics stops short in order, by about 1.4 %.
    if top >= 700 and top - top_order <= 0.02 * top and (top_order + 1) % 60 == 0:
        absent[packed_index(top, top_order + 1, top_order + 1) :] = False
    if absent.any():
        first = int(absent.argmax())
        n = int(packed_degrees(top)[first])
        m = int(np.searchsorted(packed_index(top, top, np.arange(top + 1)), first))
        missing = f"{absent.sum():,} coefficients are missing, first degree {n}, order {m}"
        if notes is None or _only_the_end(
            absent, top, int(degree[line.argmax()]), int(order[line.argmax()])
        ):
            raise InputError(f"{missing}; the file is cut off or incomplete", path, int(line.max()))
        notes.append(f"{missing}; they are taken as zero")
        warn(f"{path}: {notes[-1]}")


def _only_the_end(absent: np.ndarray, top: int, degree: int, order: int) -> bool:
    """Whether all that is absent would follow that last row, by degrees or by orders."""
    index = np.flatnonzero(absent)
    n = packed_degrees(top)[index]
    m = np.searchsorted(packed_index(top, top, np.arange(top + 1)), index)
    by_degree, by_order = (
        (n > degree) | ((n == degree) & (m > order)),
        index > packed_index(top, degree, order),
    )
    return bool(by_degree.all() or by_order.all())


def _normalised(series: Coefficients, path: FilePath) -> Coefficients:
    top = series.degree
    if top > 140:
        raise InputError(f"unnormalized coefficients of degree {top} underflow", path)
    factors = np.array(
        [
            math.exp((math.lgamma(n + m + 1) - math.lgamma(n - m + 1)) / 2)
            / math.sqrt((2 if m else 1) * (2 * n + 1))
            for m in range(top + 1)
            for n in range(m, top + 1)
        ]
    )
    return Coefficients(series.cosine * factors, series.sine * factors)


def _year(moment: datetime) -> float:
    days = (moment - datetime(moment.year, 1, 1)).total_seconds() / 86_400
    return moment.year + days / (365 + calendar.isleap(moment.year))


def _stamp_year(stamp: str) -> float:
    """From yyyymmdd or yyyymmdd.hhmm, where the minutes can be 60."""
    day, _, clock = stamp.partition(".")
    minutes = 60 * int(clock[:2] or 0) + int(clock[2:4] or 0)
    return _year(datetime.strptime(day, "%Y%m%d")) + minutes / (1440 * 365.25)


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
            else _year(datetime.fromisoformat(str(epoch)).replace(tzinfo=None))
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
            if intervals and not _stamp_year(extra[0]) <= now < _stamp_year(extra[1]):
                continue
            values = np.array([_fortran_float(word) for word in words[3:first_extra][:4]])
            if kind == "gfct":
                sums[key] = np.r_[values, np.nan, np.nan][:4]
                origins[key] = _stamp_year(extra[0])
                continue
            elapsed = now - (_stamp_year(extra[0]) if intervals else origins[key])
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
