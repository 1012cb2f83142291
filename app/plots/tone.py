"""Plots of a tone that has been through the bit-exact model of a whole design."""

from matplotlib.axes import Axes

from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.result import Design
from sigmabeam.plots.style import axes, finish, frequency_axis, shade_band
from sigmabeam.sim.measure import farfield
from sigmabeam.sim.measure.spectra import band_phasors
from sigmabeam.sim.measure.tone_response import tone_response

# Averaging this many spectra steadies the noise floor to about 1.5 dB.
_SEGMENTS = 8
# The window's skirts and the noise of very long words would otherwise squash the plot.
_RANGE_DB = 140


def plot_tone_spectrum(design: Design, beam: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A full-scale tone on one beam: radiated toward it, or on receive at the beam's output.

    `design` must be quantised. `beam` is a name, by default the first. Draws on `ax`, or on new
    axes, and returns them.
    """
    beam = next(iter(design.beams), "") if beam is None else beam
    samples = tone_response(design, beam)
    signal = design.spec.signal_of(beam)
    ax = axes(ax)
    if signal.direction == "receive":
        cycles, phasors = band_phasors(samples, -0.5 if samples.dtype.kind == "c" else 0.0, 0.5)
        frequency_hz = cycles * signal.rate_hz / signal.interpolation
        power = abs(phasors) ** 2
        ax.set_title("Spectrum of the beam's output")
    else:
        frequency_hz, power = farfield.spectrum(
            design.array, signal, samples, design.beam_direction(beam), segments=_SEGMENTS
        )
        shade_band(ax, signal.band)
        title = "Far-field spectrum toward the beam"
        if design.spec.beams[beam].toward.range:
            title = "Spectrum at the focus"
        ax.set_title(title if len(design.array) > 1 else "Spectrum of the output")
    levels = power_db(power / max(power.max(), 1e-300))
    ax.plot(frequency_hz, levels, linewidth=0.7)
    ax.set_ylabel("Power per bin (dB)")
    ax.set_ylim(max(levels.min() - 3, -_RANGE_DB), 5)
    frequency_axis(ax, signal)
    return finish(ax, legend=False)
