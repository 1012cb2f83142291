"""Figures that come from running a tone through the bit-exact model of a design."""

import logging

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array, unit_vectors
from sigmabeam.design.errors import InputError
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.plan import Plan
from sigmabeam.design.result import Design
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.sim import stimuli
from sigmabeam.sim.measure import farfield
from sigmabeam.sim.measure.spectra import band_phasors, split_tone
from sigmabeam.sim.samples import input_count, output_count, run_model

__all__ = ["measure_signal", "tone_response"]

log = logging.getLogger(__name__)

# A record with this many bins in the band gives the noise power to about 0.15 dB.
_BAND_BINS = 2048
_FEWEST_BAND_BINS = 32
_MOST_VALUES = 2**21
_REFUSED_VALUES = 2**24
_LOOP_SETTLING = 256
_TOO_NARROW = "signal.band is too narrow a part of the sample rate to resolve in a simulation"


def measure_signal(design: Design, array: Array | None = None) -> Measurement:
    """`beams.NAME.sndr_db`: the SNDR of a full-scale in-band tone on each beam, alone.

    On transmit it is measured in the far field at the beam's direction, and on receive at the
    beam's output, for a plane wave from that direction.
    """
    if not (design.plan and design.plan.beamformer):
        return Measurement()
    array, signal = array or design.array, design.spec.signal
    if not _record_length(design.plan, signal):
        log.warning("%s, so the beams' SNDR is not measured", _TOO_NARROW)
        return Measurement()
    tone_hz, metrics = stimuli.default_tone_hz(signal), {}
    for index, beam in enumerate(design.plan.beamformer.beams):
        samples = tone_response(design, beam.name, array=array)
        if design.plan.receive:
            sndr = _beam_sndr(signal, samples[:, [index]], tone_hz)
        else:
            toward = _toward(design, beam.name)
            sndr = float(farfield.sndr(array, signal, samples, tone_hz, toward))
        metrics[f"beams.{beam.name}.sndr_db"] = round(sndr, 6)
    return Measurement(metrics=metrics)


def tone_response(
    design: Design,
    beam: str,
    amplitude: float = 1.0,
    *,
    tone_hz: float | None = None,
    array: Array | None = None,
) -> NDArray:
    """The model's settled output [sample, channel] for a tone on one beam.

    The default tone is that of `sim.stimuli.default_tone_hz`.
    """
    plan, signal = design.plan, design.spec.signal
    if not (plan and plan.beamformer and beam in design.beams):
        raise InputError(f"the design has no quantised beam named {beam!r}")
    tone_hz = stimuli.default_tone_hz(signal) if tone_hz is None else tone_hz
    settling = max(taps.length for taps in plan.beamformer.beams) + _LOOP_SETTLING
    if not (record := _record_length(plan, signal)):
        raise InputError(_TOO_NARROW)
    if plan.receive:
        settling, record = output_count(plan, settling), max(output_count(plan, record), 64)
    count = input_count(plan, settling + record + plan.delay)
    if plan.receive:
        direction = _toward(design, beam)
        samples = stimuli.plane_wave(array or design.array, signal, tone_hz, direction, count)
    else:
        chosen = [taps.name == beam for taps in plan.beamformer.beams]
        samples = np.outer(stimuli.beam_tone(signal, tone_hz, count), chosen)
    return run_model(plan, amplitude * samples)[settling : settling + record]


def _record_length(plan: Plan, signal: SignalSpec) -> int:
    """A power of two of element-rate samples: enough for a steady figure, if that is cheap.

    It is 0 where even a few bins in the band would take too much memory.
    """
    oversampling = signal.rate_hz / (signal.band[1] - signal.band[0])
    channels = max(plan.input_stream.channels, plan.output_stream.channels)
    if 4 * oversampling * channels > _REFUSED_VALUES:
        return 0
    affordable = max(_MOST_VALUES / channels, min(_FEWEST_BAND_BINS * oversampling, _MOST_VALUES))
    return 2 ** int(np.log2(max(min(_BAND_BINS * oversampling, affordable), 4 * oversampling)))


def _toward(design: Design, beam: str) -> NDArray:
    toward = design.spec.beams[beam].toward
    return unit_vectors(toward.azimuth, toward.elevation)


def _beam_sndr(signal: SignalSpec, samples: NDArray, tone_hz: float) -> float:
    phasors, rest = split_tone(samples, stimuli.beam_frequency(signal, tone_hz))
    _, noise = band_phasors(rest, *(stimuli.beam_frequency(signal, edge) for edge in signal.band))
    return float(power_db(np.abs(phasors[0]) ** 2) - power_db(np.sum(np.abs(noise) ** 2)))
