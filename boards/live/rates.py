"""The clock that live ports need, and the rates that they then have."""

import logging
import math
from typing import Any

from sigmabeam.boards.families.clocks import (
    HEADROOM,
    Clocking,
    PllLimits,
    choose_clocking,
    choose_faster_clocking,
    megahertz,
)
from sigmabeam.boards.live.ports import LivePorts
from sigmabeam.design.errors import InfeasibleError

log = logging.getLogger(__name__)

# From four clocks per cycle up, a divided clock is high for 40 to 60 % of the time, which both I²S
# and PDM microphones accept.
_CLOCKS_PER_DIVIDED_CYCLE = 4
# Answering an edge of an external bit clock takes up to four clocks. Two more leave the setup time
# that I²S asks for, a fifth of a bit.
_CLOCKS_PER_EXTERNAL_BIT = 6
# The core keeps up with an external clock that is fast by this share, a hundred times what a
# crystal is.
EXTERNAL_MARGIN = 0.005


def live_clocking(
    ports: LivePorts, limits: PllLimits, reference_hz: float, headroom: float = HEADROOM
) -> Clocking:
    """The PLL's setting, and the clocks per sample, for a build with these ports.

    If the board drives the I²S clocks, its own may rise by `headroom` for a more exact rate.
    """
    plan = ports.plan
    per_bit = _CLOCKS_PER_EXTERNAL_BIT if ports.external else _CLOCKS_PER_DIVIDED_CYCLE
    least = max(plan.schedule.fold, per_bit * ports.frame_bits / ports.frame_samples)
    if ports.input == "pdm":
        least = max(least, _CLOCKS_PER_DIVIDED_CYCLE)
    least_hz = least * plan.sample_rate_hz
    if least > plan.schedule.fold and least_hz > limits.output_hz[1]:
        raise InfeasibleError(
            f"I²S at {megahertz(plan.sample_rate_hz / ports.frame_samples, 'MS/s')} needs a "
            f"{megahertz(least_hz)} clock, and the PLL stops at {megahertz(limits.output_hz[1])}; "
            "see hardware.input and hardware.output"
        )
    if ports.external:
        return choose_faster_clocking(plan, limits, reference_hz, least_hz * (1 + EXTERNAL_MARGIN))
    # With a multiple of this many clocks per sample, every I²S bit takes equally many.
    multiple = ports.frame_bits // math.gcd(ports.frame_bits, ports.frame_samples)
    if math.ceil(least / multiple) * multiple > least * HEADROOM:
        multiple = 1
    clocking = choose_clocking(
        plan,
        limits,
        reference_hz,
        least_period=math.ceil(least),
        period_multiple=multiple,
        headroom=headroom,
    )
    if not _even_bit_clock(ports, clocking):
        log.warning(
            "An I²S frame takes %d clocks, so its %d bits differ in length by one clock. "
            "A device that locks a PLL to the bit clock needs another hardware.i2s_slot_bits",
            clocking.period * ports.frame_samples,
            ports.frame_bits,
        )
    return clocking


def describe_i2s(ports: LivePorts, clocking: Clocking) -> dict[str, Any]:
    """The `i2s` entry of a build's summary."""
    frame_hz = clocking.sample_rate_hz / ports.frame_samples
    return {
        "clock": "external" if ports.external else "board",
        "frame_rate_hz": frame_hz,
        "bit_clock_hz": frame_hz * ports.frame_bits,
        "slot_bits": ports.slot_bits,
        "even_bit_clock": _even_bit_clock(ports, clocking),
    }


def _even_bit_clock(ports: LivePorts, clocking: Clocking) -> bool:
    return ports.external or clocking.period * ports.frame_samples % ports.frame_bits == 0
