"""The SNDR and SFDR of a whole built design, and their rows of the verdict."""

import logging
from dataclasses import replace

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.errors import InputError
from sigmabeam.design.measurement import Measurement, Requirement
from sigmabeam.design.plan import Plan
from sigmabeam.design.result import Design
from sigmabeam.sim import stimuli
from sigmabeam.sim.measure import farfield
from sigmabeam.sim.measure.records import STEADY_BINS, can_resolve, record_length
from sigmabeam.sim.measure.required_tones import verdict_tones_hz
from sigmabeam.sim.measure.spectra import Purity, band_phasors, split_tone
from sigmabeam.sim.measure.tone_response import beam_response, stream_channels, tone_record_length
from sigmabeam.sim.measure.trials import Trial, steering_directions

log = logging.getLogger(__name__)


def measure_signal(design: Design) -> Measurement:
    """`beams.NAME.sndr_db`: the SNDR of a full-scale in-band tone on each beam, alone.

    On transmit it is measured in the far field at the beam's direction, and on receive at the
    beam's output, for a plane wave from that direction.
    """
    if not (design.plan and design.plan.beamformer):
        return Measurement()
    signal = design.spec.signal
    if not can_resolve(signal, stream_channels(design.plan)):
        log.warning("signal.band is too narrow to simulate, so the beams' SNDR is not measured")
        return Measurement()
    tone_hz = stimuli.default_tone_hz(signal)
    count = tone_record_length(design.plan, signal)
    purities = {name: beam_purity(design, name, 0, tone_hz, count) for name in design.beams}
    return Measurement(
        metrics={f"beams.{name}.sndr_db": round(one.sndr_db, 6) for name, one in purities.items()}
    )


def measure_purity(design: Design) -> Measurement:
    """The rows `require.sndr` and `require.sfdr`, with `worst_sndr_db` and `worst_sfdr_db`.

    Each is the worst of several tones, over every beam and bank, or for a modulator alone over the
    directions in which it is tried.
    """
    spec = design.spec
    tones_hz = verdict_tones_hz(spec.signal)
    try:
        count = record_length(spec.signal, len(design.array), STEADY_BINS)
    except InputError as error:
        raise InputError(f"require: the tones cannot be judged. {error}") from None
    purities = []
    for name in design.beams:
        for bank, label in enumerate(spec.banks(name)):
            log.info("Measuring the SNDR and SFDR of beam %s", label)
            purities += [beam_purity(design, name, bank, hz, count) for hz in tones_hz]
    if not design.beams:
        assert design.plan and design.plan.modulator and spec.modulator
        log.info("Measuring the modulator's SNDR and SFDR")
        purities = [
            Trial(design.array, spec.signal, direction, count, tone_hz).purity(
                design.plan.modulator, spec.modulator.number("drive")
            )
            for direction in steering_directions(spec, design.array)
            for tone_hz in tones_hz
        ]
    worst = {
        "sndr": round(min(purity.sndr_db for purity in purities), 6),
        "sfdr": round(min(purity.sfdr_db for purity in purities), 6),
    }
    rows = tuple(
        Requirement(f"require.{key}", limit, value, sense="at least", tolerance=0)
        for key, value in worst.items()
        if (limit := getattr(spec.require, key)) is not None
    )
    return Measurement(rows, {f"worst_{key}_db": value for key, value in worst.items()})


def beam_purity(design: Design, beam: str, bank: int, tone_hz: float, count: int) -> Purity:
    """Of a full-scale tone on one bank of one beam, over `count` element-rate samples."""
    assert design.plan
    array = design.array
    signal = design.spec.signal
    toward = list(design.spec.banks(beam).values())[bank].toward
    direction = unit_vectors(toward.azimuth, toward.elevation)
    plan = _with_only(design.plan, bank)
    samples = beam_response(plan, beam, array, signal, tone_hz, direction, count)
    if plan.receive:
        tone, rest = split_tone(samples, stimuli.beam_frequency(signal, tone_hz))
        edges = (stimuli.beam_frequency(signal, edge_hz) for edge_hz in signal.band)
        return Purity.of(tone, band_phasors(rest, *edges)[1])
    tone, rest = split_tone(samples, signal.cycles(tone_hz))
    noise = farfield.band_fields(array, signal, rest, direction, signal.band)[1]
    return Purity.of(array.fields(tone_hz, direction) @ tone, noise)


def _with_only(plan: Plan, bank: int) -> Plan:
    """The plan with that bank as its only one."""
    assert plan.beamformer
    beams = tuple(
        replace(beam, real=(beam.real[bank],), imag=beam.imag and (beam.imag[bank],))
        for beam in plan.beamformer.beams
    )
    return replace(plan, beamformer=replace(plan.beamformer, beams=beams))
