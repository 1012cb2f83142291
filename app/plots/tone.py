"""Plots of a tone that has been through the bit-exact model of a whole design."""

from matplotlib.axes import Axes

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.errors import InputError
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.result import Design
from sigmabeam.plots.style import axes, finish, frequency_axis, shade_band
from sigmabeam.sim.measure import farfield
from sigmabeam.sim.measure.spectra import band_phasors
from sigmabeam.sim.measure.tone_response import tone_response

_SEGMENTS = 8
_RANGE_DB = 140


def plot_tone_spectrum(design: Design, beam: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A full-scale tone on one beam: radiated toward it, or on receive at the beam's output."""
    beam = next(iter(design.beams), "") if beam is None else beam
    if design.plan is None or beam not in design.beams:
        raise InputError(f"the design has no quantised beam named {beam!r}")
    array, signal, ax = design.array, design.spec.signal, axes(ax)
    samples = tone_response(design, beam, array=array)
    if design.plan.receive:
        column = samples[:, [list(design.beams).index(beam)]]
        lowest = -0.5 if column.dtype.kind == "c" else 0.0
        cycles, phasors = band_phasors(column, lowest, 0.5)
        frequency_hz, power = cycles * signal.rate_hz / signal.interpolation, abs(phasors) ** 2
        ax.set_title("Spectrum of the beam's output")
    else:
        toward = design.spec.beams[beam].toward
        direction = unit_vectors(toward.azimuth, toward.elevation)
        frequency_hz, power = farfield.spectrum(
            array, signal, samples, direction, segments=_SEGMENTS
        )
        shade_band(ax, signal.band)
        ax.set_title("Far-field spectrum toward the beam")
    levels = power_db(power / max(power.max(), 1e-300))
    ax.plot(frequency_hz, levels, linewidth=0.7)
    ax.set_ylabel("Power in a bin (dB)")
    ax.set_ylim(max(levels.min() - 3, -_RANGE_DB), 5)
    frequency_axis(ax)
    return finish(ax, legend=False)
