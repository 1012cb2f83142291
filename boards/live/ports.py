"""Which live ports a build has."""

import math
from dataclasses import dataclass
from typing import Literal

from sigmabeam.boards.catalogue.pins import PinGroup
from sigmabeam.design.errors import InputError
from sigmabeam.design.plan import Plan, StreamLayout

AUDIO_RATES_HZ = (
    *(8e3, 12e3, 16e3, 24e3, 32e3, 48e3, 64e3, 96e3, 192e3, 384e3),
    *(11_025, 22_050, 44_100, 88_200, 176_400, 352_800),
)
# Microphones are clocked at any convenient rate, so their beams count as audio up to here.
_HIGHEST_AUDIO_HZ = max(AUDIO_RATES_HZ)


@dataclass(frozen=True)
class LiveOptions:
    """The `[hardware]` keys of the same names."""

    input: Literal["auto", "memory", "i2s", "pdm"] = "auto"
    output: Literal["auto", "i2s"] = "auto"
    i2s_clock: Literal["board", "external"] = "board"
    i2s_slot_bits: int = 32
    i2s_pins: tuple[str, ...] | None = None
    pdm_pins: tuple[str, ...] | None = None
    pdm_per_pin: int = 1


@dataclass(frozen=True)
class LivePorts:
    """A build's live source and sink, of which it has at least one.

    `input` is "memory", "i2s" or "pdm". An I²S frame lasts `frame_samples` samples at the elements'
    rate, and has two slots of `slot_bits`. If `external`, another device drives the I²S clocks.
    """

    plan: Plan
    input: str
    i2s_output: bool
    external: bool
    slot_bits: int
    pdm_per_pin: int

    @property
    def frame_samples(self) -> int:
        beams_on_i2s = self.i2s_output if self.plan.receive else self.input == "i2s"
        return self.plan.interpolation if beams_on_i2s else 1

    @property
    def frame_bits(self) -> int:
        return 2 * self.slot_bits

    @property
    def i2s_pins(self) -> list[PinGroup]:
        """The I²S signals, in the order of `hardware.i2s_pins`."""
        direction = "i" if self.external else "o"
        groups = [PinGroup(f"i2s_{name}", direction, 1) for name in ("bit_clock", "word_select")]
        if self.input == "i2s":
            groups.append(PinGroup("i2s_in", "i", i2s_lines(self.plan.input_stream)))
        if self.i2s_output:
            groups.append(PinGroup("i2s_out", "o", i2s_lines(self.plan.output_stream)))
        return groups

    @property
    def pdm_pins(self) -> list[PinGroup]:
        """The microphones' signals, in the order of `hardware.pdm_pins`."""
        if self.input != "pdm":
            return []
        lines = -(-self.plan.input_stream.channels // self.pdm_per_pin)
        return [PinGroup("pdm_clock", "o", 1), PinGroup("pdm_in", "i", lines)]


def i2s_lines(layout: StreamLayout) -> int:
    """The data lines for a stream's words, which go two to a line."""
    return -(-layout.channels * layout.parts // 2)


def choose_ports(plan: Plan, options: LiveOptions, *, word_pins: bool = False) -> LivePorts | None:
    """The live ports that `options` ask for, or None if the build uses only its memories.

    `word_pins` says that `hardware.pins` is set. Raises `InputError` if the ports do not suit the
    plan.
    """
    source = _default_input(plan) if options.input == "auto" else options.input
    to_pins = bool(plan.modulator) or (word_pins and not plan.receive)
    # A capture replays its input many times over, so a live input needs a live output.
    i2s_output = options.output == "i2s" or (source != "memory" and not to_pins)
    if source == "memory" and not i2s_output:
        if options.input == "auto":
            _refuse_unused(options, "i2s_clock", "i2s_slot_bits", "i2s_pins", "pdm_pins")
        return None
    if source == "i2s":
        _refuse_unused(options, "pdm_pins", "pdm_per_pin")
    external = options.i2s_clock == "external"
    ports = LivePorts(
        plan, source, i2s_output, external, options.i2s_slot_bits, options.pdm_per_pin
    )
    _check_streams(ports, to_pins)
    if external:
        _check_bit_clock(ports)
    return ports


def _default_input(plan: Plan) -> str:
    """Live for PDM microphones and for a staged transmitter of audio; otherwise the memory."""
    if not (plan.beamformer and plan.beamformer.cascade) or plan.schedule.lanes > 1:
        return "memory"
    beam_rate_hz = plan.sample_rate_hz / plan.interpolation
    if plan.pdm:
        return "pdm" if beam_rate_hz <= _HIGHEST_AUDIO_HZ else "memory"
    audio = any(math.isclose(beam_rate_hz, rate_hz, rel_tol=1e-6) for rate_hz in AUDIO_RATES_HZ)
    return "i2s" if audio and plan.modulator else "memory"


def _refuse_unused(options: LiveOptions, *keys: str) -> None:
    for key in keys:
        if getattr(options, key) != getattr(LiveOptions, key):
            port = "I²S port" if key.startswith("i2s") else "PDM input"
            raise InputError(f"hardware.{key}: this build has no {port}; see hardware.input")


def _check_streams(ports: LivePorts, to_pins: bool) -> None:
    plan = ports.plan
    if ports.input == "pdm" and not plan.pdm:
        raise InputError('hardware.input: "pdm" needs a receiver with signal.input = "pdm"')
    if ports.input == "i2s" and plan.pdm:
        raise InputError('hardware.input: with signal.input = "pdm", choose "pdm" or "memory"')
    if plan.schedule.lanes > 1:
        raise InputError("hardware.lanes: I²S and PDM ports take one lane")
    if not ports.i2s_output:
        return
    if to_pins:
        owner = "a modulator's codes" if plan.modulator else "the words of hardware.pins"
        raise InputError(f'hardware.output: {owner} go to plain pins, so "i2s" cannot be chosen')
    if ports.input == "i2s" and plan.interpolation > 1:
        raise InputError(
            "hardware.input: I²S in and I²S out share one word clock, and this design changes "
            f"the rate by {plan.interpolation}"
        )
    if (bits := plan.output_stream.bits) > ports.slot_bits:
        raise InputError(
            f"hardware.i2s_slot_bits: the output word has {bits} bits, which do not fit a slot "
            f"of {ports.slot_bits}"
        )


def _check_bit_clock(ports: LivePorts) -> None:
    """Refuse rates that the external bit clock cannot time without jitter."""
    bits, samples = ports.frame_bits, ports.frame_samples
    if ports.input == "pdm" and bits != samples:
        problem = "is passed on to the microphones, so the two must be equal"
    elif not ports.i2s_output and bits % samples:
        problem = "times the output pins, so it must be a multiple of that"
    else:
        return
    raise InputError(
        f"hardware.i2s_clock: signal.interpolation is {samples}, and an external bit clock of "
        f'{bits} bits per frame {problem}; change hardware.i2s_slot_bits, or choose "board"'
    )
