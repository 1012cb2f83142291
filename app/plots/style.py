"""What all plots share."""

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

# Inches. Two fit side by side in the report.
FIGURE_SIZE = (6.4, 4.0)


def axes(ax: Axes | None) -> Axes:
    """`ax`, or the axes of a new pyplot figure."""
    if ax is None:
        # pyplot picks a window system when imported; the report never needs one.
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=FIGURE_SIZE, layout="constrained")
    return ax


def frequency_axis(ax: Axes, label: str = "Frequency") -> None:
    """Mark the x axis in Hz, with few enough ticks that their prefixes fit."""
    ax.set_xlabel(label)
    ax.xaxis.set_major_formatter(EngFormatter("Hz"))
    ax.locator_params(axis="x", nbins=4)


def shade_band(ax: Axes, band_hz: tuple[float, float]) -> None:
    ax.axvspan(*band_hz, color="grey", alpha=0.15, linewidth=0)


def finish(ax: Axes, *, legend: bool = True) -> Axes:
    """Add the grid and the legend of a plot of curves."""
    ax.grid(alpha=0.3)
    if legend:
        ax.legend(fontsize="small")
    return ax


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics in a label."""
    return text.replace("$", r"\$")
