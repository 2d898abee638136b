"""Helpers for Matplotlib axes that the plots share."""

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    return ax


def label_axes(ax: Axes, x: str, y: str, legend: bool = False) -> Axes:
    ax.set(xlabel=x, ylabel=y)
    ax.grid(alpha=0.25)
    if legend:
        ax.legend(fontsize="small")
    return ax


def use_decimal_x_labels(ax: Axes) -> None:
    """Label a logarithmic x axis as 0.1, 1, 10, and not in powers of ten."""
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def escape_mathtext(text: object) -> str:
    """A user's text, escaped so that Matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")
