"""Sizing one word from its worst case, its noise and what the spec says about it."""

import math
from dataclasses import dataclass

from sigmabeam.design.errors import InputError
from sigmabeam.design.fixed.lattice.digits import signed_bits
from sigmabeam.design.plan import Rounding, Word
from sigmabeam.design.plan.word import MAX_BITS
from sigmabeam.design.spec.fixed_point import FixedPointSpec, WordName

# Rounding changes the gain of a tone whose peak spans this many steps, or more, by at most 0.51 dB.
# At two and a half steps the change is 0.87 dB, and at one and a half 1.9 dB.
_FAINTEST_STEPS = 3


@dataclass(frozen=True)
class FaintTones:
    """The faintest tones that automatic words must keep, as amplitudes at the design's input.

    `at_input` sizes the input word, and None leaves that to its noise. The later words keep
    whatever the input word does, but nothing fainter than `inside`. All get `spare_bits` more.
    """

    at_input: float | None = None
    inside: float = 0.0
    spare_bits: int = 0

    def reach(self, source: Word) -> float:
        """The faintest tone that is to pass, behind the input word `source`."""
        return max(self.inside, _FAINTEST_STEPS * source.step)

    @property
    def for_input(self) -> float | None:
        """The amplitude that the input word is sized for."""
        return self.at_input and self.at_input / 2**self.spare_bits

    def after(self, source: Word) -> float:
        """The amplitude that the words behind `source` are sized for."""
        return self.reach(source) / 2**self.spare_bits


def fraction_to_keep(amplitude: float) -> int:
    """The fewest fraction bits at which rounding keeps the gain of a tone this faint."""
    return math.ceil(math.log2(_FAINTEST_STEPS / max(amplitude, 1e-15)) - 1e-9)


def fraction_for(variance: float, faintest: float | None = None) -> int:
    """The fewest fraction bits whose rounding noise, step²/12, is at most `variance`.

    There are more if they are needed to keep a tone whose amplitude is `faintest`.
    """
    fraction = math.ceil(-0.5 * math.log2(12 * max(variance, 1e-30)) - 1e-9)
    return max(fraction, fraction_to_keep(faintest)) if faintest else fraction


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
