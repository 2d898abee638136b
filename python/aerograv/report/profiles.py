"""A small drawing of each line's observed, fitted and flagged values."""

from html import escape

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats
from ..data.base.quantities import unit_of

# In pixels.
_WIDTH, _HEIGHT, _MARGIN = 560, 130, 16
#: A line's drawing takes some 7 kB.
MOST_PROFILES = 1000


def profile(line: pd.DataFrame) -> str:
    """SVG of one line's residuals in the order flown. Nothing in it comes from the user."""
    along = line["distance" if "distance" in line else "time"].to_numpy(float)
    observed = line["residual"].to_numpy()
    fitted = line["signal"].to_numpy()
    flagged = line["flagged"].to_numpy()
    sound = np.r_[fitted, observed[~flagged]]
    pad = 0.08 * np.ptp(sound) + 0.1
    low, high = sound.min() - pad, sound.max() + pad
    x = (along - along[0]) / max(along[-1] - along[0], 1e-9) * (_WIDTH - 1)

    def up(values: Floats) -> Floats:
        return np.clip((high - values) / (high - low), 0, 1) * _HEIGHT

    # A column of two pixels shows the range of its values, however many there are.
    first = np.flatnonzero(np.diff(x // 2, prepend=-1))
    spans = np.c_[
        np.minimum.reduceat(up(observed), first), np.maximum.reduceat(up(observed), first)
    ]
    marks = np.unique(np.rint(np.c_[x, up(observed)][flagged] / 3).astype(int), axis=0)[:200] * 3
    limits = f"{low:.1f} to {high:.1f} {unit_of(line)}"
    length = f"{(along[-1] - along[0]) / 1000:.3g} km" if "distance" in line else ""
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT + _MARGIN}" role="img">'
        f'<path class="observed" d="M{_pairs(np.repeat(x[first], 2), spans.ravel())}"/>'
        f'<path class="fitted" d="M{_pairs(x[first], up(fitted)[first])}"/>'
        f'<path class="flagged" d="{"".join(f"M{a} {b}h0" for a, b in marks)}"/>'
        f'<text y="{_HEIGHT + _MARGIN - 3}">{escape(limits)}</text>'
        f'<text x="{_WIDTH}" y="{_HEIGHT + _MARGIN - 3}" text-anchor="end">{length}</text></svg>'
    )


def _pairs(x: Floats, y: Floats) -> str:
    return " ".join(f"{a:.0f},{b:.0f}" for a, b in zip(x, y, strict=True))
