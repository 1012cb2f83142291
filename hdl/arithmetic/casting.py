"""Rounding and overflow. Logic is built only for the cases that a value's range allows."""

from dataclasses import replace

from amaranth.hdl import Const, Mux, Shape, signed

from sigmabeam.design.plan import Rounding, Word
from sigmabeam.hdl.arithmetic.fixed import FixedValue, resize


def cast(x: FixedValue, word: Word | None) -> FixedValue:
    """`x` rounded to the step of `word` and brought into its range. None keeps it exact."""
    return x if word is None else overflow(round_to(x, word.fraction, word.rounding), word)


def round_to(x: FixedValue, fraction: int, rounding: Rounding) -> FixedValue:
    """`x` with exactly `fraction` fraction bits."""
    dropped = x.fraction - fraction
    if dropped <= 0:
        return x.refined(fraction)
    # Extend a narrow value, so that the highest dropped bit and the lowest kept bit both exist.
    bits = resize(x.value, Shape(max(len(x.value), dropped + 1), x.value.shape().signed))
    value = bits.shift_right(dropped)
    half = bits[dropped - 1]
    if rounding == "nearest":
        value = value + half
    elif rounding == "convergent":
        odd = bits[dropped]
        value = value + (half & (odd | bits[: dropped - 1].any() if dropped > 1 else odd))
    low, high = (_round_integer(bound, dropped, rounding) for bound in (x.low, x.high))
    return replace(x, fraction=fraction).holding(value, low, high)


def _round_integer(integer: int, dropped: int, rounding: Rounding) -> int:
    if rounding == "truncate":
        return integer >> dropped
    bias = 1 << (dropped - 1)
    if rounding == "convergent" and not integer >> dropped & 1:
        bias -= 1
    return (integer + bias) >> dropped


def overflow(x: FixedValue, word: Word) -> FixedValue:
    """The integer of `x` brought into the range of `word` by its overflow rule."""
    return wrap(x, word.bits) if word.overflow == "wrap" else clip(x, word.min, word.max)


def wrap(x: FixedValue, bits: int) -> FixedValue:
    """The low `bits` bits of the integer of `x`, as a signed integer."""
    half = 1 << (bits - 1)
    low, high = ((bound + half) % (2 * half) - half for bound in (x.low, x.high))
    if high - low != x.high - x.low:  # The range crosses a wrap, so any integer may result.
        low, high = -half, half - 1
    return x.holding(resize(x.value, signed(bits)), low, high)


def clip(x: FixedValue, low: int, high: int) -> FixedValue:
    """`x` with its integer saturated to `low` … `high` inclusive."""
    bounds = [min(max(bound, low), high) for bound in (x.low, x.high)]
    kept = x.holding(x.value, *bounds)
    if kept.is_constant or bounds == [x.low, x.high]:
        return kept
    value = kept.value
    shape = value.shape()
    # If the limits are those of a two's-complement word, the bits above that word show an
    # overflow, and no comparator with its carry chain is needed.
    whole_word = low == ~high and high & (high + 1) == 0 and x.value.shape().signed
    sign = x.value[-1]
    top = x.value[high.bit_length() : -1] if whole_word else None
    if x.high > high:
        above = x.value > high if top is None else ~sign & top.any()
        value = Mux(above, Const(high, shape), value)
    if x.low < low:
        below = x.value < low if top is None else sign & ~top.all()
        value = Mux(below, Const(low, shape), value)
    return x.holding(value, *bounds)
