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
from sigmabeam.design.plan.word import MAX_BITS
from sigmabeam.design.result import Loop, SparseTaps
from sigmabeam.design.spec.fixed_point import MAX_COUNTED_TAP_BITS, FixedPointSpec
from sigmabeam.design.spec.modulator import ModulatorSpec

# A rounded word adds noise 6 dB lower for each bit. These many bits below the depth of the shaping
# put the errors of 64 taps, and of the error word, some 20 dB under the loop's own noise.
_SPARE_TAP_BITS = 5
_SPARE_ERROR_BITS = 3
# This leaves the error word as many fraction bits in the models' sums, and suits a depth of 140 dB.
_MOST_TAP_FRACTION = 27
_LEAST_ERROR_FRACTION = 20


def round_modulator(
    loop: Loop,
    modulator_spec: ModulatorSpec,
    fixed_point_spec: FixedPointSpec | None = None,
    noise_gain_db: float = 0.0,
) -> ModulatorPlan:
    """A modulator with the loop's taps rounded, and ample words unless `fixed_point_spec` says.

    This is quick, for trying a floating design in the bit-exact model. What is ample depends on the
    loop's `noise_gain_db`.
    """
    spec = fixed_point_spec or FixedPointSpec()
    bits = ample_bits(loop, noise_gain_db) if spec.loop_tap_bits == "auto" else spec.loop_tap_bits
    if spec.loop_tap_digits or spec.quantiser == "round":
        bits = min(bits, MAX_COUNTED_TAP_BITS)
    power = StabilityBounds.from_spec(modulator_spec).power
    taps = round_loop(loop, Alphabet(bits, spec.loop_tap_digits), power)
    return ample_modulator(replace(loop, taps=taps), modulator_spec, spec, noise_gain_db)


def ample_modulator(
    loop: Loop, modulator_spec: ModulatorSpec, spec: FixedPointSpec, noise_gain_db: float
) -> ModulatorPlan:
    """The modulator of a quantised loop, with words that add no noise unless `spec` sets them."""
    assert loop.taps is not None
    built = LoopFilter.from_taps(len(loop.skew), loop.taps)
    feedback = np.bincount(built.index[:, 0], np.abs(built.gains)).max(initial=0)
    peak = modulator_spec.levels + 2 * modulator_spec.number("saturation") * feedback
    room = MAX_BITS - 2 - math.ceil(math.log2(peak)) - built.to_integers()[1]
    wanted = max(_depth_bits(noise_gain_db) + _SPARE_ERROR_BITS, _LEAST_ERROR_FRACTION)
    fraction = min(wanted, room)
    # The input is in full scales, each of which is several of the error's half steps.
    source = sized_input(spec, min(wanted + 3 + (modulator_spec.levels - 1).bit_length(), 40))
    return plan_modulator(loop, modulator_spec, spec, source, fraction)


def ample_bits(loop: Loop, noise_gain_db: float) -> int:
    """The bits per tap at which plain rounding is harmless."""
    fraction = min(_depth_bits(noise_gain_db) + _SPARE_TAP_BITS, _MOST_TAP_FRACTION)
    return max(whole_bits(loop.ideal_taps) + fraction, MAX_COUNTED_TAP_BITS)


def _depth_bits(noise_gain_db: float) -> int:
    return math.ceil(-noise_gain_db / 6.02)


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
