"""Plain rounding of a loop's taps."""

import math
from dataclasses import replace

import numpy as np

from sigmabeam.design.fixed.lattice.digits import Alphabet
from sigmabeam.design.fixed.words.modulator import plan_modulator
from sigmabeam.design.fixed.words.sizing import sized_input
from sigmabeam.design.loop.bounds import StabilityBounds
from sigmabeam.design.loop.filters import LoopFilter
from sigmabeam.design.plan import ModulatorPlan
from sigmabeam.design.result import Loop, SparseTaps
from sigmabeam.design.spec.fixed_point import MAX_COUNTED_TAP_BITS, FixedPointSpec
from sigmabeam.design.spec.modulator import ModulatorSpec


def round_modulator(
    loop: Loop, modulator_spec: ModulatorSpec, fixed_point_spec: FixedPointSpec | None = None
) -> ModulatorPlan:
    """A modulator with the loop's taps rounded, and ample words unless `fixed_point_spec` says.

    This is quick, for trying a floating design in the bit-exact model.
    """
    spec = fixed_point_spec or FixedPointSpec()
    bits = MAX_COUNTED_TAP_BITS if spec.loop_tap_bits == "auto" else spec.loop_tap_bits
    power = StabilityBounds.from_spec(modulator_spec).power
    taps = round_loop(loop, Alphabet(bits, spec.loop_tap_digits), power)
    return plan_modulator(replace(loop, taps=taps), modulator_spec, spec, sized_input(spec, 24))


def round_loop(
    loop: Loop, alphabet: Alphabet, power: float | None, scale: float = 1.0
) -> SparseTaps:
    """Each tap × `scale` at its nearest value, or nearer zero if that keeps Σ g² within `power`.

    A quantiser whose floating taps already break that bound is only rounded.
    """
    ideal = LoopFilter.from_taps(len(loop.skew), loop.ideal_taps)
    channels = ideal.index[:, 0]
    fraction = alphabet.bits - whole_bits(loop.ideal_taps)
    targets = ideal.gains * scale * 2.0**fraction
    limit = (power or math.inf) * 4.0**fraction
    values = alphabet.nearest(targets)
    floating, rounded = (np.bincount(channels, taps**2) for taps in (targets, values))
    for channel in np.flatnonzero((rounded > limit) & (floating <= limit * (1 + 1e-5))):
        row = np.flatnonzero(channels == channel)
        while values[row] @ values[row] > limit:
            # Shrink the tap that adds the least rounding error for the power that it saves.
            now = values[row]
            smaller = alphabet.next_to(now, np.where(now > 0, -1, 1))
            harm = (smaller - targets[row]) ** 2 - (now - targets[row]) ** 2
            saved = now**2 - smaller**2
            best = np.argmin(np.where(saved > 0, harm / np.maximum(saved, 1), np.inf))
            values[row[best]] = smaller[best]
    return replace(ideal, gains=values * 2.0**-fraction).to_taps()


def whole_bits(taps: SparseTaps) -> int:
    """The bits before the point, sign included, that these taps need."""
    return 1 + math.frexp(max([2.0**-8, *(abs(gain) for *_, gain in taps)]))[1]
