"""Worst-case bounds of the numbers in a loop."""

from fractions import Fraction
from math import ceil

from amaranth.hdl import Value

from sigmabeam.design.plan import LoopTap, ModulatorPlan, Word
from sigmabeam.hdl.arithmetic import FixedValue, resize, shape_for


def unit(fraction: int) -> Fraction:
    """The step of a number with this many fraction bits."""
    return Fraction(2) ** -fraction


def error_bound(plan: ModulatorPlan) -> int:
    """The bound B for which the error's integer lies in −B … B − 1."""
    return -plan.error.min if plan.error.overflow == "wrap" else plan.error_limit


def error_bits(plan: ModulatorPlan) -> int:
    return shape_for(-error_bound(plan), error_bound(plan) - 1).width


def fed_back_bound(plan: ModulatorPlan) -> int:
    """The same bound for what the taps multiply: the error plus the idle dither."""
    return error_bound(plan) + plan.idle_limit


def fed_back_bits(plan: ModulatorPlan) -> int:
    return shape_for(-fed_back_bound(plan), fed_back_bound(plan) - 1).width


def as_error(plan: ModulatorPlan, bits: Value, stage: int = 0) -> FixedValue:
    """`bits` read as an error, with the error's range and fraction."""
    return _within(error_bound(plan), bits, plan.error.fraction, stage)


def as_fed_back(plan: ModulatorPlan, bits: Value, stage: int) -> FixedValue:
    """`bits` read as an error plus its idle dither."""
    return _within(fed_back_bound(plan), bits, plan.error.fraction, stage)


def _within(bound: int, bits: Value, fraction: int, stage: int) -> FixedValue:
    return FixedValue(
        resize(bits, shape_for(-bound, bound - 1)), -bound, bound - 1, fraction, stage
    )


def taps_by_channel(plan: ModulatorPlan) -> list[list[LoopTap]]:
    """The non-zero taps into each quantiser."""
    rows: list[list[LoopTap]] = [[] for _ in range(plan.channels)]
    for tap in plan.taps:
        if tap.value:
            rows[tap.channel].append(tap)
    return rows


def product_fraction(plan: ModulatorPlan) -> int:
    """The fraction bits that hold every product of a tap and an error, once it is cast."""
    exact = plan.tap_fraction + plan.error.fraction
    largest = max((abs(tap.value) for tap in plan.taps), default=0) * fed_back_bound(plan)
    return cast_fraction(plan.product, largest * unit(exact), exact)


def sum_fraction(plan: ModulatorPlan) -> int:
    """The fraction bits that hold u before it is cast."""
    fraction = max(plan.input.fraction, product_fraction(plan))
    return max(fraction, plan.idle_dither.fraction) if plan.idle_dither else fraction


def feedback_bound(plan: ModulatorPlan) -> int:
    """The largest |Σ g · e| into any quantiser, as an integer at `product_fraction`."""
    finer = product_fraction(plan) - plan.tap_fraction - plan.error.fraction
    bound = fed_back_bound(plan) << max(finer, 0)
    dropped = max(-finer, 0)
    return max(
        sum(-(-abs(tap.value) * bound >> dropped) for tap in row) for row in taps_by_channel(plan)
    )


def sum_bound(plan: ModulatorPlan) -> Fraction:
    """The largest |u| before it is cast."""
    drive = (plan.levels - 1) * -plan.input.min * unit(plan.input.fraction)
    idle = plan.idle_limit * unit(plan.error.fraction)
    return drive + idle + feedback_bound(plan) * unit(product_fraction(plan))


def cast_fraction(word: Word | None, bound: Fraction, fraction: int) -> int:
    """The fraction bits in use after a number of this magnitude and fraction is cast to `word`.

    A cast that may saturate uses all of the word's, because its largest value is all ones.
    """
    if word is None:
        return fraction
    saturates = word.overflow == "saturate" and not holds(word, bound, word.fraction)
    return word.fraction if saturates else min(fraction, word.fraction)


def holds(word: Word | None, bound: Fraction, fraction: int) -> bool:
    """True if the cast to `word` changes no number of this magnitude and fraction."""
    return word is None or (
        word.fraction >= fraction and ceil(bound / unit(word.fraction)) <= word.max
    )
