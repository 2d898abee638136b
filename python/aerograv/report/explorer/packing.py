"""Arrays as compact text, which ``scripts/unpack.js`` reads."""

import base64
import json
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data.base.arrays import Floats

# Values are rounded to a power of ten that gives their usual range at least this many steps.
_MIN_STEPS = 1000
# The largest count of steps. It leaves room in 32 bits for the mark of a missing value.
_MAX_STEPS = 2**30
# The count that stands for a missing value.
_MISSING = -(2**31)
# zlib's level. Higher ones take several times as long, and save 3 %.
_COMPRESSION_LEVEL = 4


def decimals_for(values: Floats) -> int:
    """The decimals that show the values' variation, however large a few outliers are."""
    known = values[np.isfinite(values)]
    if not known.any():
        return 0
    usual = np.ptp(np.percentile(known[:: len(known) // 10_000 + 1], [1, 99]))
    spread = max(usual or np.ptp(known) or abs(known[0]), 1e-6 * np.median(np.abs(known)))
    return int(np.clip(np.ceil(np.log10(_MIN_STEPS / spread)), 0, 12))


def packed_numbers(values: ArrayLike, decimals: int | None = None) -> dict[str, Any]:
    """The values, rounded to ``decimals``. Their first or second differences are small, so most of
    the bytes are zero once those of equal rank stand together."""
    flat = np.asarray(values, float).ravel()
    known = np.isfinite(flat)
    if decimals is None:
        decimals = decimals_for(flat)
    if largest := np.abs(flat[known]).max(initial=0):
        decimals = min(decimals, int(np.floor(np.log10(_MAX_STEPS) - np.log10(largest))))
    counts = np.where(known, np.rint(flat * 10.0**decimals), _MISSING).astype(np.int32)
    # These overflow beside a missing value, and the script's sums overflow back.
    first = np.diff(counts, prepend=np.int32(0))
    second = np.diff(first, prepend=np.int32(0))
    sizes = [np.log2(1 + np.abs(each.astype(np.float32))).sum() for each in (first, second)]
    order, steps = (1, first) if sizes[0] <= sizes[1] else (2, second)
    sign_last = ((steps << 1) ^ (steps >> 31)).astype("<i4")
    by_rank = sign_last.view(np.uint8).reshape(-1, 4).T
    return {"deflated": _deflated(by_rank.tobytes()), "decimals": decimals, "order": order}


def packed_json(value: Any) -> dict[str, Any]:
    return {"deflated": _deflated(json.dumps(value, allow_nan=False).encode())}


def _deflated(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, _COMPRESSION_LEVEL)).decode()
