"""From a loop's integer taps to the plan of its modulator."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.lattice.digits import signed_digits
from sigmabeam.design.fixed.words.sizing import bits_for, check_exact_width, word_if_set
from sigmabeam.design.plan import DitherPlan, LoopTap, ModulatorPlan, Rounding, Word
from sigmabeam.design.result import SparseTaps
from sigmabeam.design.spec.fixed_point import FixedPointSpec
from sigmabeam.design.spec.modulator import ModulatorSpec

_DITHER_BITS = 6
_AMPLE_INPUT = Word(24, 23)
_AMPLE_ERROR_FRACTION = 20


@dataclass(frozen=True)
class LoopIntegers:
    """The non-zero taps of a loop, in units of 2^−`fraction`."""

    skew: tuple[int, ...]
    taps: tuple[LoopTap, ...]
    fraction: int

    @classmethod
    def of(
        cls, skew: tuple[int, ...], places: NDArray, values: NDArray, fraction: int
    ) -> "LoopIntegers":
        """From `places` [tap, (k, j, t)] and whole `values` [tap], less any bits never used."""
        integers = values.astype(np.int64)
        while fraction > 0 and not (integers & 1).any():
            integers, fraction = integers >> 1, fraction - 1
        rows = np.column_stack([places, integers])[integers != 0].tolist()
        return cls(skew, tuple(sorted(LoopTap(*row) for row in rows)), fraction)

    @property
    def adders(self) -> int:
        return int(signed_digits([tap.value for tap in self.taps]).sum())

    @property
    def values(self) -> SparseTaps:
        return tuple((k, j, t, value * 2.0**-self.fraction) for k, j, t, value in self.taps)


def plan_modulator(
    loop: LoopIntegers,
    modulator: ModulatorSpec,
    spec: FixedPointSpec,
    source: Word = _AMPLE_INPUT,
    error_fraction: int = _AMPLE_ERROR_FRACTION,
    error_rounding: Rounding = "nearest",
) -> ModulatorPlan:
    """The modulator that is fed the word `source`. The spec overrules the last two arguments.

    The defaults are so wide that the loop behaves as it does in floating point.
    """
    error, limit = _error_word(spec, modulator.number("saturation"), error_fraction, error_rounding)
    exact = loop.fraction + error.fraction
    product_peak, sum_peak = _peaks(loop, modulator.levels, source, error)
    product = word_if_set(spec, "loop_product", product_peak, exact)
    if product:
        sum_peak += product.step * int(np.bincount([0, *(t.channel for t in loop.taps)]).max())
    keys = "error_bits or loop_tap_bits"
    check_exact_width("the loop's sums", sum_peak, max(exact, source.fraction), keys)
    sum_fraction = max(product.fraction if product else exact, source.fraction)
    return ModulatorPlan(
        skew=loop.skew,
        taps=loop.taps,
        tap_fraction=loop.fraction,
        input=source,
        error=error,
        error_limit=limit,
        levels=modulator.levels,
        product=product,
        accumulator=word_if_set(spec, "loop_accumulator", sum_peak, sum_fraction),
        dither=_dither(modulator, len(loop.skew)),
    )


def exact_loop_words(plan: ModulatorPlan) -> dict[str, Word]:
    """The words that would hold the products and the quantisers' inputs exactly."""
    loop = LoopIntegers(plan.skew, plan.taps, plan.tap_fraction)
    product_peak, sum_peak = _peaks(loop, plan.levels, plan.input, plan.error)
    product = plan.tap_fraction + plan.error.fraction
    total = max(product, plan.input.fraction)
    return {
        "loop_product": Word(bits_for(product_peak, product), product),
        "loop_accumulator": Word(bits_for(sum_peak, total), total),
    }


def _peaks(loop: LoopIntegers, levels: int, source: Word, error: Word) -> tuple[float, float]:
    """The largest product and the largest quantiser input there can be, in half steps."""
    channels = [0, *(tap.channel for tap in loop.taps)]
    products = np.abs([0.0, *(tap[3] for tap in loop.values)]) * -error.min * error.step
    feedback = np.bincount(channels, products).max()
    return float(products.max()), float((levels - 1) * -source.min * source.step + feedback)


def dither_peak(modulator: ModulatorSpec) -> float:
    """The dither that is built: the top bits of a generator span a power of two."""
    wanted = modulator.number("dither")
    return 2.0 ** max(-24, round(math.log2(wanted))) if wanted else 0.0


def _error_word(
    spec: FixedPointSpec, saturation: float, fraction: int, rounding: Rounding
) -> tuple[Word, int]:
    whole = 1 + math.ceil(math.log2(saturation))
    bits = spec.bits_of("error")
    fraction = spec.fraction.get("error", bits - whole if bits else max(fraction, 2 - whole))
    bits = bits or max(2, whole + fraction)
    word = Word(bits, fraction, spec.rounding_of("error", rounding), spec.overflow_of("error"))
    return word, min(max(1, round(saturation * 2.0**fraction)), -word.min)


def _dither(modulator: ModulatorSpec, channels: int) -> DitherPlan | None:
    if not modulator.dither:
        return None
    # Seeds that are close would give xorshift sequences that start alike.
    digests = (hashlib.sha256(f"{modulator.seed} {k}".encode()).digest() for k in range(channels))
    seeds = tuple(int.from_bytes(digest[:4]) or 1 for digest in digests)
    fraction = _DITHER_BITS - 1 - round(math.log2(dither_peak(modulator)))
    return DitherPlan(seeds, _DITHER_BITS, fraction)
