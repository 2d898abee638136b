"""Fewer values for a page, among which the extremes remain. No value is averaged."""

from collections.abc import Sequence

import numpy as np

from ...data.base.arrays import Flags, Floats, Integers


def kept_rows(columns: Sequence[Floats], limit: int, among: Flags | None = None) -> Integers:
    """At most ``limit`` rows, in order. Half are evenly spaced, and the others hold each column's
    least and greatest value in runs of equal length."""
    rows = np.arange(len(columns[0])) if among is None else np.flatnonzero(among)
    if len(rows) <= limit:
        return rows
    runs = max(limit // (4 * len(columns)), 1)
    length = -(-len(rows) // runs)
    kept = [np.linspace(0, len(rows) - 1, limit // 2).astype(int)]
    for column in columns:
        values = np.pad(column[rows], (0, -len(rows) % length), "edge").reshape(-1, length)
        for sign in (-1, 1):
            best = np.where(np.isfinite(values), sign * values, -np.inf).argmax(axis=1)
            kept.append(length * np.arange(len(values)) + best)
    return rows[np.unique(np.concatenate(kept))]


def block_extremes(values: Floats, size: int) -> Floats:
    """For each square of ``size`` by ``size`` nodes, the value furthest from the grid's median."""
    if size == 1:
        return values
    padded = np.pad(values, [(0, -each % size) for each in values.shape], constant_values=np.nan)
    highest, lowest = (
        pick.reduce(
            pick.reduce(padded.reshape(-1, size, padded.shape[1]), axis=1).reshape(
                len(padded) // size, -1, size
            ),
            axis=2,
        )
        for pick in (np.fmax, np.fmin)
    )
    middle = np.nanmedian(highest + lowest) / 2
    extremes = np.where(highest - middle >= middle - lowest, highest, lowest)
    # The greatest value may share its square with one that lies further below the median.
    for each, find in ((lowest, np.nanargmin), (highest, np.nanargmax)):
        extremes.flat[find(each)] = each.flat[find(each)]
    return extremes
