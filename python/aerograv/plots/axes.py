"""What the plots share."""

from matplotlib.axes import Axes


def axis(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    return ax


def labelled(ax: Axes, x: str, y: str, legend: bool = False) -> Axes:
    ax.set(xlabel=x, ylabel=y)
    ax.grid(alpha=0.25)
    if legend:
        ax.legend(fontsize="small")
    return ax


def plain(text: object) -> str:
    """Users' text, kept from being read as Matplotlib's mathematics."""
    return str(text).replace("$", r"\$")
