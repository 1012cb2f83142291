"""Plots of a design. Each draws on the matplotlib axes that it is given, or on new ones."""

from sigmabeam.plots.bands import plot_bands, plot_interference
from sigmabeam.plots.beam import (
    plot_angle_frequency,
    plot_array_factor,
    plot_cut,
    plot_filters,
    plot_response,
    plot_uv,
)
from sigmabeam.plots.field import plot_field
from sigmabeam.plots.linearity import plot_linearity
from sigmabeam.plots.loop import (
    plot_burst_noise,
    plot_far_field_spectrum,
    plot_noise_gain,
    plot_ntf,
    plot_quantiser_spectrum,
    plot_sndr,
    plot_space_time_spectrum,
)
from sigmabeam.plots.sweep import plot_pareto, plot_sweep
from sigmabeam.plots.tone import plot_tone_spectrum

__all__ = [
    "plot_angle_frequency",
    "plot_array_factor",
    "plot_bands",
    "plot_burst_noise",
    "plot_cut",
    "plot_far_field_spectrum",
    "plot_field",
    "plot_filters",
    "plot_interference",
    "plot_linearity",
    "plot_noise_gain",
    "plot_ntf",
    "plot_pareto",
    "plot_quantiser_spectrum",
    "plot_response",
    "plot_sndr",
    "plot_space_time_spectrum",
    "plot_sweep",
    "plot_tone_spectrum",
    "plot_uv",
]
