"""The steps in which one accumulator works through a stage's taps, in plain integers."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sigmabeam.hdl.arithmetic import csd_digits


class Addend(NamedTuple):
    """`factor` times the sample that is `age` samples old."""

    age: int
    factor: int


class AccumulatorStep(NamedTuple):
    """One clock: the sum so far is doubled if `doubles`, and then takes one addend per port."""

    doubles: bool
    addends: tuple[Addend, ...]


Rounds = list[list[Addend]]
"""The addends of one sum. The sum is doubled between one list and the next."""

_IDLE = Addend(0, 0)


def tap_rounds(taps: Sequence[int]) -> Rounds:
    """One product per tap that is not zero."""
    return [[Addend(age, tap) for age, tap in enumerate(taps) if tap]]


def digit_rounds(taps: Sequence[int]) -> Rounds:
    """One addend of ±1 per signed digit, highest power first.

    By Horner's rule the sum then only ever doubles, so no barrel shifter is needed.
    """
    by_power = defaultdict(list)
    for age, tap in enumerate(taps):
        for sign, power in csd_digits(tap):
            by_power[power].append(Addend(age, sign))
    return [by_power[power] for power in range(max(by_power, default=0), -1, -1)]


def count_steps(rounds: Rounds, ports: int) -> int:
    """The clocks that a sum takes. An empty round takes one too, to double the sum."""
    return sum(max(1, -(-len(addends) // ports)) for addends in rounds)


def list_steps(rounds: Rounds, ports: int, count: int) -> list[AccumulatorStep]:
    """The sum in exactly `count` steps, of which any spare ones come last and add nothing."""
    steps: list[AccumulatorStep] = []
    for addends in rounds:
        for start in range(0, max(len(addends), 1), ports):
            chosen = addends[start : start + ports] + [_IDLE] * ports
            steps.append(AccumulatorStep(start == 0 and bool(steps), tuple(chosen[:ports])))
    return steps + [AccumulatorStep(False, (_IDLE,) * ports)] * (count - len(steps))
