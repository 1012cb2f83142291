"""A built design from its input to its output: gain, group delay and carrier."""

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.measurement import Measurement
from sigmabeam.design.numerics.decibels import amplitude_db
from sigmabeam.design.plan import ModulatorPlan
from sigmabeam.design.result import Design
from sigmabeam.sim import stimuli
from sigmabeam.sim.measure import farfield
from sigmabeam.sim.measure.records import STEADY_BINS, can_resolve, record_length
from sigmabeam.sim.measure.trials import Trial, steering_directions

# The phase is differenced over this share of the band. It cannot wrap for any delay that is under
# 5,000 periods of the bandwidth.
_PHASE_SPAN = 1e-4


def measure_transfer(design: Design) -> Measurement:
    """`io_gain_db` and `group_delay_s` of each beam or of the modulator alone, and the carrier.

    Both are for bank 0 at the band's centre. The gain is a tone's amplitude at the output over that
    at the input, each in units of its own full scale: on transmit the output is the busiest
    element's, and on receive the input is a plane wave from the beam's direction, taken at the
    element that receives most. The delay is between the beam's stream and the wave at the array's
    origin. It includes the modulator's skew delay, and none of the cores' latency in clocks.
    """
    plan = design.plan
    assert plan
    signal = design.spec.signal_of()
    loop_gain = _loop_gain(design, plan.modulator) if plan.modulator else 1.0
    paths = {"modulator": (1.0, 0.0)}
    if plan.beamformer:
        paths = {f"beams.{name}": _beam_path(design, name) for name in design.beams}
    metrics = {}
    for name, (gain, delay_s) in paths.items():
        metrics[f"{name}.io_gain_db"] = round(amplitude_db(gain * loop_gain), 6)
        # Rounded to a millionth of a sample, so that the figure is the same on any machine.
        samples = round(delay_s * signal.rate_hz + plan.delay, 6) + 0.0
        metrics[f"{name}.group_delay_s"] = samples / signal.rate_hz
    # A modulator alone takes the samples that the elements get, whatever the architecture.
    carriers_hz = {name: design.spec.signal_of(name).carrier_hz for name in design.beams}
    if len(set(carriers_hz.values())) > 1:
        metrics |= {f"beams.{name}.carrier_hz": hertz for name, hertz in carriers_hz.items()}
    elif carrier_hz := signal.carrier_hz if plan.beamformer else signal.shift_hz:
        metrics["signal.carrier_hz"] = carrier_hz
    return Measurement(metrics=metrics)


def _beam_path(design: Design, name: str) -> tuple[float, float]:
    """The gain and the group delay in seconds of one beam's integer taps."""
    chain = design.chain(name)
    signal = chain.signal
    direction = design.beam_direction(name)
    beam = design.beams[name]
    assert beam.taps is not None and beam.gain is not None
    taps = beam.gain * beam.taps

    def responses(frequency_hz: NDArray) -> NDArray:
        return chain.responses(taps, frequency_hz).T

    span_hz = _PHASE_SPAN * (signal.band[1] - signal.band[0])
    edges_hz = signal.centre_hz + np.array([-0.5, 0.5]) * span_hz
    below, above = design.array.fields(edges_hz, direction) @ responses(edges_hz)[:, :, None]
    delay_s = -float(np.angle(np.vdot(below, above))) / (2 * np.pi * span_hz)

    (centre,) = responses(np.array([signal.centre_hz]))
    if signal.direction == "transmit":
        # Of the images that interpolation makes, each has this share of the tone.
        return float(np.abs(centre).max()) / signal.interpolation, delay_s
    wave = stimuli.element_responses(design.array, signal.centre_hz, direction)
    gain = float(abs(centre @ wave) / (np.abs(wave).max() or 1.0))
    # Complex taps keep only one of a real tone's two halves.
    return gain / (2 if signal.architecture == "upconverting" else 1), delay_s


def _loop_gain(design: Design, loop: ModulatorPlan) -> float:
    """The modulator's gain at `drive`. It is 1 but for what of its error follows the tone."""
    signal = design.spec.signal_of()
    array = design.array
    if not (design.spec.modulator and can_resolve(signal, len(array))):
        return 1.0
    drive = design.spec.modulator.number("drive")
    direction = steering_directions(design.spec, array)[0]
    tone_hz = stimuli.default_tone_hz(signal)
    trial = Trial(array, signal, direction, record_length(signal, len(array), STEADY_BINS), tone_hz)
    given, wanted = (
        np.linalg.norm(farfield.pattern(array, signal, samples, tone_hz, direction))
        for samples in (trial.run(loop, drive), drive * trial.waveform)
    )
    return float(given / wanted) if wanted else 1.0
