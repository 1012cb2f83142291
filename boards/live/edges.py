"""Slow clocks on pins: making them, and reading the data that they time.

Everything runs in the `sync` domain, which oversamples the pins.
"""

import math
from typing import NamedTuple

from amaranth import Module, Signal, Value

from sigmabeam.hdl.arithmetic.counters import modulo_counter

OUTPUT_STAGES = 1
"""The registers between the harness and an output pin."""
INPUT_STAGES = 2
"""The registers between an input pin and the harness, which synchronise it."""


class Edges(NamedTuple):
    """Strobes for the edges of a clock, and the `data` that stood just before each edge."""

    rose: Value
    fell: Value
    data: Value


def divided_clock(m: Module, cycles: int, clocks: int, name: str) -> tuple[Signal, Value]:
    """A clock of `cycles` cycles in every `clocks`, and a strobe in the clock before it falls.

    It starts low. Its edges are as evenly spread as whole clocks allow, at least two apart.
    """
    common = math.gcd(2 * cycles, clocks)
    step, modulus = 2 * cycles // common, clocks // common
    level = Signal(name=name)
    toggles = Signal(name=f"{name}_toggles")
    phase = modulo_counter(m, modulus, Value.cast(1), f"{name}_phase", step=step)
    m.d.sync += [toggles.eq(phase >= modulus - step), level.eq(level ^ toggles)]
    return level, toggles & level


def looped_back(m: Module, output: Value) -> Value:
    """One of the harness's outputs, as late as if it had been read back from its pin."""
    for _ in range(OUTPUT_STAGES + INPUT_STAGES):
        register = Signal.like(output, name="looped")
        m.d.sync += register.eq(output)
        output = register
    return output


def find_edges(m: Module, clock: Value, data: Value) -> Edges:
    """The edges of `clock`. It and `data` must have come equally late from their pins.

    The data is taken before the edge, as its sender may let go of it as soon as the edge comes.
    """
    was_high = Signal()
    before = Signal(len(data), reset_less=True)
    m.d.sync += [was_high.eq(clock), before.eq(data)]
    return Edges(clock & ~was_high, ~clock & was_high, before)
