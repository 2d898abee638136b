"""A small drawing of each line's observed, fitted and flagged values."""

from html import escape

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats
from ..data.base.quantities import unit_of

# The width of a drawing.
_WIDTH_PX = 560
# The height of its curves.
_HEIGHT_PX = 130
# The height of the line of text below them.
_FOOTER_PX = 16


def profile_svg(line: pd.DataFrame) -> str:
    """SVG of one line's residuals in the order flown. Nothing in it comes from the user."""
    along = line["distance" if "distance" in line else "time"].to_numpy(float)
    observed = line["residual"].to_numpy()
    fitted = line["signal"].to_numpy()
    flagged = line["flagged"].to_numpy()
    unflagged = np.r_[fitted, observed[~flagged]]
    pad = 0.08 * np.ptp(unflagged) + 0.1
    low, high = unflagged.min() - pad, unflagged.max() + pad
    x = (along - along[0]) / max(along[-1] - along[0], 1e-9) * (_WIDTH_PX - 1)

    def y_pixels(values: Floats) -> Floats:
        return np.clip((high - values) / (high - low), 0, 1) * _HEIGHT_PX

    # A column of two pixels shows the range of its values, however many there are.
    first = np.flatnonzero(np.diff(x // 2, prepend=-1))
    spans = np.c_[
        np.minimum.reduceat(y_pixels(observed), first),
        np.maximum.reduceat(y_pixels(observed), first),
    ]
    marks = (
        np.unique(np.rint(np.c_[x, y_pixels(observed)][flagged] / 3).astype(int), axis=0)[:200] * 3
    )
    limits = f"{low:.1f} to {high:.1f} {unit_of(line)}"
    length = f"{(along[-1] - along[0]) / 1000:.3g} km" if "distance" in line else ""
    baseline = _HEIGHT_PX + _FOOTER_PX - 3
    return (
        f'<svg viewBox="0 0 {_WIDTH_PX} {_HEIGHT_PX + _FOOTER_PX}" role="img">'
        f'<path class="observed" d="M{_svg_points(np.repeat(x[first], 2), spans.ravel())}"/>'
        f'<path class="fitted" d="M{_svg_points(x[first], y_pixels(fitted)[first])}"/>'
        f'<path class="flagged" d="{"".join(f"M{a} {b}h.5" for a, b in marks)}"/>'
        f'<text y="{baseline}">{escape(limits)}</text>'
        f'<text x="{_WIDTH_PX}" y="{baseline}" text-anchor="end">{length}</text></svg>'
    )


def _svg_points(x: Floats, y: Floats) -> str:
    return " ".join(f"{a:.0f},{b:.0f}" for a, b in zip(x, y, strict=True))
