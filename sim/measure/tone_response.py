"""Figures that come from running a tone through the bit-exact model of a whole design."""

import logging

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.errors import InputError
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.plan import Plan
from sigmabeam.design.result import Design
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.sim import stimuli
from sigmabeam.sim.measure import farfield
from sigmabeam.sim.measure.records import LOOP_SETTLING, STEADY_BINS, can_resolve, record_length
from sigmabeam.sim.measure.spectra import split_tone
from sigmabeam.sim.samples import input_count, output_count, run_model

log = logging.getLogger(__name__)

# This record is simulated only once per beam, so it may be four times as long as a search's.
_BUDGET = 2**21


def measure_signal(design: Design) -> Measurement:
    """`beams.NAME.sndr_db`: the SNDR of a full-scale in-band tone on each beam, alone.

    On transmit it is measured in the far field at the beam's direction, and on receive at the
    beam's output, for a plane wave from that direction.
    """
    if not (design.plan and design.plan.beamformer):
        return Measurement()
    signal = design.spec.signal
    if not can_resolve(signal, _channels(design.plan)):
        log.warning("signal.band is too narrow to simulate, so the beams' SNDR is not measured")
        return Measurement()
    tone_hz = stimuli.default_tone_hz(signal)
    metrics = {}
    for name in design.beams:
        samples = tone_response(design, name)
        toward = design.beam_direction(name)
        if design.plan.receive:
            tone, rest = split_tone(samples, stimuli.beam_frequency(signal, tone_hz))
            noise = farfield.output_power(design.array, signal, rest, toward)
            sndr = power_db(abs(tone[0]) ** 2) - power_db(noise)
        else:
            sndr = farfield.sndr(design.array, signal, samples, tone_hz, toward)
        metrics[f"beams.{name}.sndr_db"] = round(float(sndr), 6)
    return Measurement(metrics=metrics)


def tone_response(design: Design, beam: str, tone_hz: float | None = None) -> NDArray:
    """The model's settled output for a full-scale tone on one beam, by default at mid-band.

    That is [sample, element] on transmit, and the beam's own output [sample, 1] on receive.
    """
    plan = design.plan
    if not (plan and plan.beamformer and beam in design.beams):
        raise InputError(f"the design has no quantised beam named {beam!r}")
    signal = design.spec.signal
    tone_hz = stimuli.default_tone_hz(signal) if tone_hz is None else tone_hz
    record = record_length(signal, _channels(plan), STEADY_BINS, _BUDGET)
    return beam_response(
        plan, beam, design.array, signal, tone_hz, design.beam_direction(beam), record
    )


def beam_response(
    plan: Plan,
    beam: str,
    array: Array,
    signal: SignalSpec,
    tone_hz: float,
    direction: NDArray,
    count: int,
    amplitude: float = 1.0,
) -> NDArray:
    """`tone_response` over `count` element-rate samples. A received wave is from `direction`."""
    assert plan.beamformer
    chosen = [taps.name == beam for taps in plan.beamformer.beams]
    settling = max(taps.length for taps in plan.beamformer.beams) + LOOP_SETTLING
    if not plan.receive:
        inputs = input_count(plan, settling + count + plan.delay)
        tone = stimuli.beam_tone(signal, tone_hz, inputs, amplitude)
        return run_model(plan, np.outer(tone, chosen))[settling : settling + count]
    settling = output_count(plan, settling)
    # After heavy decimation, enough samples must be left for a spectrum.
    inputs = input_count(plan, settling + max(output_count(plan, count), 64))
    wave = stimuli.plane_wave(array, signal, tone_hz, direction, inputs, amplitude)
    return run_model(plan, wave)[settling:, chosen]


def _channels(plan: Plan) -> int:
    return max(plan.input_stream.channels, plan.output_stream.channels)
