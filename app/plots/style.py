"""What all plots share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, NullFormatter
from numpy.typing import NDArray

from sigmabeam.design.spec.signal import SignalSpec

# Inches. Two fit side by side in the report.
FIGURE_SIZE = (6.4, 4.0)
# A band is low-pass if its edges are more than three octaves apart, as in speech and in audio.
_LOW_PASS_RATIO = 8
# A logarithmic axis starts at the band's lower edge, or at most this far below its upper one.
_LOG_RANGE = 1000


def axes(ax: Axes | None) -> Axes:
    """`ax`, or the axes of a new pyplot figure."""
    if ax is None:
        # pyplot picks a window system when imported; the report never needs one.
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=FIGURE_SIZE, layout="constrained")
    return ax


def is_low_pass(signal: SignalSpec) -> bool:
    """True for a band that reaches down toward 0 Hz, which a linear axis would squash."""
    low, high = signal.band
    real = signal.architecture == "passband" and not signal.shift_hz
    return real and high > _LOW_PASS_RATIO * low


def frequencies(signal: SignalSpec, low_hz: float, high_hz: float, count: int) -> NDArray:
    """`count` frequencies that lie evenly on the axis that `frequency_axis` gives this signal."""
    if is_low_pass(signal):
        return np.geomspace(max(low_hz, _log_start_hz(signal)), high_hz, count)
    return np.linspace(low_hz, high_hz, count)


def frequency_axis(ax: Axes, signal: SignalSpec | None, label: str = "Frequency") -> None:
    """Mark the x axis in Hz once the curves are drawn: logarithmic for a low-pass `signal`."""
    ax.set_xlabel(label)
    if signal and is_low_pass(signal):
        drawn = np.concatenate([np.ravel(line.get_xdata()) for line in ax.lines])
        ax.set_xscale("log")
        ax.set_xlim(max(drawn[drawn > 0].min(), _log_start_hz(signal)), drawn.max())
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        # Few enough ticks that their prefixes fit.
        ax.locator_params(axis="x", nbins=4)
    ax.xaxis.set_major_formatter(EngFormatter("Hz"))


def _log_start_hz(signal: SignalSpec) -> float:
    """An octave below the band, so that its lower edge shows."""
    return max(signal.band[0] / 2, signal.band[1] / _LOG_RANGE)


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
