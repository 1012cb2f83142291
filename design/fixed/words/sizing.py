"""Sizing one word from its worst case, its noise and what the spec says about it."""

import math

from sigmabeam.design.errors import InputError
from sigmabeam.design.fixed.lattice.digits import signed_bits
from sigmabeam.design.plan import Rounding, Word
from sigmabeam.design.plan.word import MAX_BITS
from sigmabeam.design.spec.fixed_point import FixedPointSpec, WordName


def fraction_for(variance: float) -> int:
    """The fewest fraction bits whose rounding noise, step²/12, is at most `variance`."""
    return math.ceil(-0.5 * math.log2(12 * max(variance, 1e-30)) - 1e-9)


def bits_for(peak: float, fraction: int) -> int:
    """The width that holds ±`peak` at this step, however it is rounded."""
    return max(2, signed_bits(math.ceil(peak * 2.0**fraction)))


def sized_input(spec: FixedPointSpec, automatic_bits: int) -> Word:
    """The input word, which spans ±1, with `automatic_bits` unless the spec sets its width."""
    bits = spec.bits_of("input") or automatic_bits
    return Word(bits, bits - 1, spec.rounding_of("input"), spec.overflow_of("input"))


def sized_word(
    spec: FixedPointSpec, name: WordName, peak: float, fraction: int, default: Rounding = "nearest"
) -> Word:
    """A word that holds ±`peak`, with `fraction` bits unless the spec sets its width or step."""
    bits = spec.bits_of(name)
    if name in spec.fraction:
        fraction = spec.fraction[name]
    elif bits:
        fraction = bits - 1 - math.frexp(peak or 0.5)[1]
        if bits_for(peak, fraction) > bits:
            fraction -= 1
    bits = bits or bits_for(peak, fraction)
    if max(bits, fraction) > MAX_BITS:
        raise InputError(
            f"fixed_point.{name}_bits: this word would have {bits} bits with {fraction} after the "
            f"point, and the most is {MAX_BITS}"
        )
    return Word(bits, fraction, spec.rounding_of(name, default), spec.overflow_of(name))


def word_if_set(spec: FixedPointSpec, name: WordName, peak: float, exact: int) -> Word | None:
    """A word for a value with `exact` fraction bits, or None to keep that value as it is."""
    if spec.bits_of(name) is None and name not in spec.fraction:
        return None
    word = sized_word(spec, name, peak, exact)
    if word.fraction > exact and bits_for(peak, word.fraction) <= word.bits:
        return None
    return word


def check_exact_width(what: str, peak: float, fraction: int, keys: str) -> None:
    """Refuse sums that would not fit the 64-bit integers of the models."""
    if peak * 2.0**fraction >= 2.0 ** (MAX_BITS - 1):
        raise InputError(f"fixed_point: {what} would be wider than {MAX_BITS} bits; lower {keys}")
