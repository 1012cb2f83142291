"""The `[fixed_point]` table."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sigmabeam.design.plan import Overflow, Rounding
from sigmabeam.design.spec.fields import (
    Auto,
    Count,
    Decibels,
    Integer,
    Number,
    SpecKeyError,
    SpecTable,
)

# A writable tap is one 32-bit register.
MAX_TAP_BITS = 32
# Where digits are counted, the quantiser tabulates every value of the word.
MAX_COUNTED_TAP_BITS = 18
# How far `tap_gain` may be from one that a given step allows, so that 6 dB can stand for 6.02 dB.
_GAIN_TOLERANCE_DB = 0.1
COST_KEYS = ("tap_digits", "nonzero_taps", "adders")
TAP_KEYS = ("tap_bits", *COST_KEYS)
ROUNDED_LOOP_KEYS = (
    *("loop_tap_bits", "loop_tap_digits"),
    *("input_bits", "loop_product_bits", "loop_accumulator_bits", "error_bits"),
    *("rounding", "overflow", "fraction"),
)
"""The keys that a plainly rounded loop obeys, and on which tuning therefore depends."""

WordName = Literal[
    "input",
    "stage",
    "mixer",
    "product",
    "accumulator",
    "output",
    "loop_product",
    "loop_accumulator",
    "error",
]
Bits = Annotated[Integer, Field(ge=2, le=32)]
WideBits = Annotated[Integer, Field(ge=2, le=62)]
Loss = Annotated[Decibels, Field(ge=0)]


class FixedPointSpec(SpecTable):
    """Word lengths and cost limits. What is left out is sized so that the spec holds."""

    quantiser: Literal["optimise", "round"] = "optimise"
    """`optimise` searches for the integers that best meet the spec; `round` takes the nearest to
    the floating taps, for comparison."""

    tap_bits: Bits | Auto = "auto"
    """Bits of each beam tap, sign included; `auto` is the fewest that meet the spec. With no beam,
    this and the three limits on cost apply to the loop."""
    tap_step: Annotated[Number, Field(ge=1e-15, le=1e15)] | Auto = "auto"
    """The value of one count of a beam tap, in the pattern's units: 0.0078125 for taps in steps of
    1/128. `tap_bits = "auto"` is then the narrowest word that holds the integers. `tap_gain` times
    this must be a power of two; with a modulator, the drive may fall up to 6 dB short."""
    tap_loss: Loss = 0.1
    """How much of a beam's objective `tap_bits = "auto"` may give up."""
    tap_gain: Annotated[Decibels, Field(ge=-120, le=120)] | Auto = "auto"
    """The scale at which the beam taps are built. `"0 dB"` builds them as they are, and the
    output word then reaches beyond ±1 if it must. `auto` scales them so that no input at all takes
    the output past ±1. With a modulator, `modulator.drive` sets the scale."""
    tap_digits: Count | None = None
    """The most non-zero signed digits in a beam tap; 1 allows only powers of two."""
    nonzero_taps: Count | None = None
    """The most non-zero taps in each element's filter."""
    adders: Count | None = None
    """The most adders in each beam, at one for each signed digit of each real product."""

    loop_tap_bits: Annotated[Bits, Field(le=MAX_COUNTED_TAP_BITS)] | Auto = "auto"
    """Bits of each loop tap, sign included."""
    loop_loss: Loss | Auto = "auto"
    """How much simulated SNDR the loop's taps may give up to save adders, if `loop_adders` is not
    set. `auto` is 0.75 dB, or 0.1 dB where keys of `[modulator]` were tuned for an SNDR that
    is under 60 dB."""
    loop_tap_digits: Count | None = None
    """The most non-zero signed digits in a loop tap."""
    loop_nonzero_taps: Count | None = None
    """The most non-zero taps into each quantiser."""
    loop_adders: Count | None = None
    """The most adders in the whole loop, at one for each signed digit of each tap."""

    input_bits: Bits | Auto = "auto"
    """Bits of each input sample, which spans ±1."""
    stage_bits: Bits | Auto = "auto"
    """Bits of each word between stages, and between a stage and the element filters."""
    mixer_bits: Bits | Auto = "auto"
    """Bits of the mixer's result, where the carrier needs a mixer."""
    product_bits: WideBits | Auto = "auto"
    """Bits of each product of a sample and a beam tap; `auto` keeps it exact."""
    accumulator_bits: WideBits | Auto = "auto"
    """Bits of the beamformer's sums; `auto` keeps them exact."""
    output_bits: WideBits | Auto = "auto"
    """Bits of the beamformer's output, which is the modulator's input where there is one."""
    loop_product_bits: WideBits | Auto = "auto"
    """Bits of each product of an error and a loop tap; `auto` keeps it exact."""
    loop_accumulator_bits: WideBits | Auto = "auto"
    """Bits of each quantiser's input; `auto` keeps it exact."""
    error_bits: Bits | Auto = "auto"
    """Bits of the loop error, which spans ±`modulator.saturation`."""
    word_noise: Decibels | None = None
    """The in-band noise that each automatic word may add, relative to a full-scale tone. The
    default is far below the modulator's noise or, with no modulator, that of the input word."""
    rounding: Rounding | dict[WordName, Rounding] = Field(default_factory=dict)
    """The rounding rule of all words, or of each by name, as in `{ output = "truncate" }`."""
    overflow: Overflow | dict[WordName, Overflow] = Field(default_factory=dict)
    """The overflow rule of each word by name, or of all but the input. By default, `saturate`."""
    fraction: dict[WordName, Annotated[Integer, Field(ge=-30, le=60)]] = Field(default_factory=dict)
    """Fraction bits by word. By default a word has the range of its worst case; with both its
    bits and its fraction set it may have less, and its overflow rule then matters."""

    def bits_of(self, word: WordName) -> int | None:
        """The word's width, or None where it is automatic."""
        bits = getattr(self, f"{word}_bits")
        return None if bits == "auto" else bits

    def rounding_of(self, word: WordName, default: Rounding = "nearest") -> Rounding:
        return self.rounding if isinstance(self.rounding, str) else self.rounding.get(word, default)

    def overflow_of(self, word: WordName) -> Overflow:
        rules = self.overflow
        if isinstance(rules, str):
            # Full scale is a step past the input's largest value, and would wrap.
            return "saturate" if word == "input" else rules
        return rules.get(word, "saturate")

    @property
    def most_tap_bits(self) -> int:
        """The widest word that a beam's taps may have."""
        counted = any(getattr(self, key) for key in COST_KEYS)
        return MAX_COUNTED_TAP_BITS if counted else MAX_TAP_BITS

    @property
    def given_tap_fraction(self) -> int | None:
        """The tap word's fraction bits, if `tap_step` and `tap_gain` are both set."""
        if self.tap_step == "auto" or self.tap_gain == "auto":
            return None
        return -round(math.log2(self.tap_step * 10 ** (self.tap_gain / 20)))

    @property
    def limits_loop_cost(self) -> bool:
        """True if the loop must be pruned to a stated number of adders or taps."""
        return bool(self.loop_adders or self.loop_nonzero_taps)

    def for_loop_alone(self) -> Self:
        """With no beam, the keys of the beams' taps stand in for those of the loop's."""
        values = {f"loop_{key}": getattr(self, key) for key in TAP_KEYS}
        if self.tap_bits != "auto":
            values["loop_tap_bits"] = min(self.tap_bits, MAX_COUNTED_TAP_BITS)
        unset = {key: v for key, v in values.items() if getattr(self, key) in (None, "auto")}
        return self.model_copy(update=unset)

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        if "input" in self.fraction:
            raise SpecKeyError("fraction.input", "the input spans ±1, so input_bits sets its step")
        if self.tap_bits != "auto" and self.tap_bits > self.most_tap_bits:
            raise SpecKeyError(
                "tap_bits", f"with a limit on cost, taps have at most {MAX_COUNTED_TAP_BITS} bits"
            )
        for key in ("nonzero_taps", "adders", "loop_nonzero_taps", "loop_adders"):
            if self.quantiser == "round" and getattr(self, key):
                raise SpecKeyError(key, 'plain rounding cannot prune; use quantiser = "optimise"')
        return self

    @model_validator(mode="after")
    def _check_gain_suits_step(self) -> Self:
        if self.tap_step == "auto" or self.tap_gain == "auto":
            return self
        built_db = -20 * math.log10(self.tap_step * 2.0 ** (self.given_tap_fraction or 0))
        if abs(built_db - self.tap_gain) > _GAIN_TOLERANCE_DB:
            raise SpecKeyError(
                "tap_gain",
                f"a count of tap_step must be built as a power of two; the nearest gain that does "
                f'so is "{built_db + 0.0:.2f} dB"',
            )
        return self
