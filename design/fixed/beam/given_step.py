"""The word and the gain that follow from a given `tap_step`."""

import math

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.errors import InfeasibleError
from sigmabeam.design.fixed.beam.bank import DRIVE_TOLERANCE
from sigmabeam.design.fixed.beam.bank_set import BankSet
from sigmabeam.design.fixed.beam.scaling import tone_peak
from sigmabeam.design.fixed.lattice.digits import signed_bits


def searched_bits(beams: BankSet, step: float) -> int:
    """The word in which integers are sought: `tap_bits`, or one that leaves them room to move.

    Raises:
        InfeasibleError: The taps need a wider word than they may have.
    """
    spec = beams.spec
    # Only a search can make up for taps that are clipped, and a file's are to stay as they are.
    clips = beams.uses_margin and spec.tap_bits != "auto"
    must_fit = [bank.ideal_x for bank in beams.banks if bank.from_file or not clips]
    needed = max((signed_bits(np.rint(x / step)) for x in must_fit), default=1)
    most = spec.most_tap_bits if spec.tap_bits == "auto" else spec.tap_bits
    if needed > most:
        limit = "they may have" if spec.tap_bits == "auto" else "fixed_point.tap_bits is"
        raise InfeasibleError(
            f"fixed_point.tap_step: in steps of {step:g} the taps need {needed} bits, and "
            f"{limit} {most}"
        )
    return min(needed + 1, most) if spec.tap_bits == "auto" else most


def word_for(beams: BankSet, step: float, integers: list[NDArray]) -> tuple[int, int | None]:
    """The bits of the word for each bank's `integers` [size], and its fraction if that is fixed.

    Raises:
        InfeasibleError: The step is so coarse that a bank is left with no taps.
    """
    spec = beams.spec
    for bank, values in zip(beams.banks, integers, strict=True):
        if bank.ideal_x.any() and not values.any():
            raise InfeasibleError(
                f"fixed_point.tap_step: in steps of {step:g} all taps of beams.{bank.problem.name} "
                f"are zero; in floating point the largest is {np.abs(bank.ideal_x).max():.3g}"
            )
    narrowest = max(2, *map(signed_bits, integers))
    bits = narrowest if spec.tap_bits == "auto" else spec.tap_bits
    if not beams.drive:
        return bits, spec.given_tap_fraction
    # With the integers fixed, only gains a power of two apart can be built.
    peak = tone_peak(beams.by_beam(integers), beams.chains) or 1.0
    return bits, math.ceil(math.log2(peak / (beams.drive * (1 + DRIVE_TOLERANCE))))
