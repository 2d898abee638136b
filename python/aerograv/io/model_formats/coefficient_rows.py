"""Rows of degree, order, C, S and their sigmas, as ICGEM and NGA write them."""

from typing import Any

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, Integers
from ...errors import InputError, warn
from ...limits import MAX_DEGREE, require_at_most, require_memory
from ...reference.model import Coefficients, packed_degrees, packed_index, packed_size
from ...runtime import core_execution
from ..files.source import FilePath


def parse_rows(body: memoryview, first_line: int, path: FilePath) -> dict[str, Any]:
    rows = _core.harmonics.parse_rows(body, core_execution("reading the model"))
    if rows["bad_line"] >= 0:
        cause = rows["cause"].decode(errors="replace")
        raise InputError(cause, path, first_line + rows["bad_line"])
    rows["line"] += first_line
    rows["other_line"] += first_line
    return rows


def assemble_series(
    rows: dict[str, Any], path: FilePath, has_last_newline: bool, notes: list[str] | None = None
) -> tuple[Coefficients, Coefficients | None]:
    """Packed coefficients and sigmas. If ``notes`` is given, gaps among the rows are taken as zero
    and noted there; otherwise they are refused."""
    degree, order, values, line = (rows[key] for key in ("degree", "order", "values", "line"))
    if not len(degree):
        raise InputError("there are no coefficients; is the file cut off?", path)
    if (order > degree).any():
        raise InputError("the order exceeds the degree", path, int(line[(order > degree).argmax()]))
    max_degree = int(degree.max())
    require_at_most(max_degree, MAX_DEGREE, "the degree", str(path))
    require_memory(40 * packed_size(max_degree), f"a model of degree {max_degree}", str(path))
    index = packed_index(max_degree, degree, order)
    seen = np.zeros(packed_size(max_degree), dtype=bool)
    seen[index] = True
    if np.count_nonzero(seen) < len(index):
        row = np.setdiff1d(np.arange(len(index)), np.unique(index, return_index=True)[1])[0]
        raise InputError(
            f"degree {degree[row]}, order {order[row]} comes twice", path, int(line[row])
        )
    _require_complete(seen, degree, order, line, path, notes)
    has_sigmas = not np.isnan(values[:, 2]).all()
    # Without sigmas after it, a last coefficient that lost its exponent is the only sign of a cut.
    if not has_last_newline and (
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
    """Refuses or notes missing coefficients. Degrees 0 and 1 may be absent, and so may order 1 of
    degree 2, and the highest orders as in EGM2008."""
    max_degree, max_order = int(degree.max()), int(order.max())
    absent = ~seen
    absent[[0, 1, max_degree + 1][: 3 if max_degree else 1]] = False
    if max_degree > 2:
        absent[packed_index(max_degree, 2, 1)] = False
    # Only a model converted from ellipsoidal harmonics stops short in order, by about 1.4 %.
    if (
        max_degree >= 700
        and max_degree - max_order <= 0.02 * max_degree
        and (max_order + 1) % 60 == 0
    ):
        absent[packed_index(max_degree, max_order + 1, max_order + 1) :] = False
    if absent.any():
        first = int(absent.argmax())
        n = int(packed_degrees(max_degree)[first])
        m = int(
            np.searchsorted(packed_index(max_degree, max_degree, np.arange(max_degree + 1)), first)
        )
        missing = f"{absent.sum():,} coefficients are missing, first degree {n}, order {m}"
        if notes is None or _only_the_end_is_absent(
            absent, max_degree, int(degree[line.argmax()]), int(order[line.argmax()])
        ):
            raise InputError(f"{missing}; the file is cut off or incomplete", path, int(line.max()))
        notes.append(f"{missing}; they are taken as zero")
        warn(f"{path}: {notes[-1]}")


def _only_the_end_is_absent(absent: np.ndarray, max_degree: int, degree: int, order: int) -> bool:
    """Whether all absent coefficients would follow the last row, of that degree and order, in a
    file sorted by degree or by order. Such a file is cut off."""
    index = np.flatnonzero(absent)
    n = packed_degrees(max_degree)[index]
    m = np.searchsorted(packed_index(max_degree, max_degree, np.arange(max_degree + 1)), index)
    by_degree, by_order = (
        (n > degree) | ((n == degree) & (m > order)),
        index > packed_index(max_degree, degree, order),
    )
    return bool(by_degree.all() or by_order.all())
