"""The mixer's table, for a band whose centre is no multiple of the beams' rate."""

import math
from fractions import Fraction

import numpy as np

from sigmabeam.design.chain import FilterChain
from sigmabeam.design.fixed.words.sizing import fraction_for, sized_word
from sigmabeam.design.plan import MixerPlan, Word
from sigmabeam.design.spec.fixed_point import FixedPointSpec
from sigmabeam.design.spec.signal import SignalSpec

# 4,096 entries take a few block RAMs, and leave the phase error 67 dB below the signal.
_MOST_INDEX_BITS = 12
# 16,384 entries take half a megabit, and leave the largest spur 84 dB below the signal.
_MOST_INDEX_BITS_FOR_SPURS = 14
# The usual accumulator of a numerically controlled oscillator: 0.02 Hz steps at 100 MS/s.
_PHASE_BITS = 32
# An 18-bit table entry, which has to hold +1, fits the multipliers of most parts.
_MOST_TABLE_FRACTION = 16


def mixer_cycles(signal: SignalSpec, spacing: int | None = None) -> Fraction:
    """The mixer's frequency in cycles per sample, from 0 to 1. At 0 there is no mixer.

    It takes a sample every `spacing` element-rate samples; by default it runs at the beam's rate.
    """
    cycles = (signal.carrier_hz - signal.shift_hz) * (spacing or signal.interpolation)
    cycles /= signal.rate_hz
    cycles *= -1 if signal.direction == "receive" else 1
    periodic = Fraction(cycles).limit_denominator(1 << _MOST_INDEX_BITS)
    if abs(periodic - cycles) <= 2.0**-_PHASE_BITS:
        return periodic % 1
    return Fraction(round(cycles * 2**_PHASE_BITS), 2**_PHASE_BITS) % 1


def chain_cycles(chain: FilterChain) -> Fraction:
    """`mixer_cycles` for the mixer within `chain`."""
    return mixer_cycles(chain.signal, chain.mixer_spacing)


def plan_mixer(
    cycles: Fraction,
    source: Word,
    peak: float,
    variance: float,
    spec: FixedPointSpec,
    faintest: float | None = None,
    phase: float = 0.0,
    table_variance: float | None = None,
    spur_limit: float = 1.0,
) -> MixerPlan:
    """The mixer of samples in `source`, whose parts reach `peak`. It starts at `phase` radians.

    The table and the result's rounding each add at most half of `variance` to either part, as far
    as a table of 4,096 entries allows. The result keeps a tone whose amplitude is `faintest`.
    `table_variance` takes the place of `variance` for the table, which grows further if need be, to
    keep its spurs under the amplitude `spur_limit`.
    """
    table_variance = table_variance or variance
    modulus = cycles.denominator
    shift = 0
    if modulus > 1 << _MOST_INDEX_BITS:
        # Cutting the phase to p bits leaves an error of 2π·2^−p/√12 radians.
        index_bits = fraction_for(table_variance / (2 * math.pi * peak) ** 2)
        for_spurs = min(math.ceil(-math.log2(spur_limit)), _MOST_INDEX_BITS_FOR_SPURS)
        shift = modulus.bit_length() - 1 - max(min(index_bits, _MOST_INDEX_BITS), for_spurs, 2)
    # Each entry stands for the middle of the phases that share it.
    phases = (np.arange(modulus >> shift) << shift) + ((1 << shift) - 1) / 2
    fraction = min(max(fraction_for(table_variance / 2 / peak**2), 2), _MOST_TABLE_FRACTION)
    if modulus in (2, 4) and abs(math.sin(2 * phase)) < 1e-9:
        # The table holds only 0 and ±1.
        fraction = 0
    table = np.round(np.exp(2j * np.pi * phases / modulus + 1j * phase) * 2**fraction)
    growth = float((np.abs(table.real) + np.abs(table.imag)).max()) / 2**fraction
    result_fraction = min(fraction_for(variance / 2, faintest), source.fraction + fraction)
    return MixerPlan(
        step=cycles.numerator,
        modulus=modulus,
        index_shift=shift,
        cos=tuple(table.real.astype(int).tolist()),
        sin=tuple(table.imag.astype(int).tolist()),
        fraction=fraction,
        output=sized_word(spec, "mixer", peak * growth, result_fraction),
    )


def mixer_growth(mixer: MixerPlan) -> float:
    """The most by which a part of the result can exceed the larger part of a sample."""
    largest = max(abs(c) + abs(s) for c, s in zip(mixer.cos, mixer.sin, strict=True))
    return largest * 2.0**-mixer.fraction


def highest_spur(mixer: MixerPlan) -> float:
    """About the amplitude of the largest line that the table adds to a tone of 1.

    A phase that is cut to p bits makes one of 2^−p (Nicholas and Samueli 1987). An exact phase
    leaves only the rounding of the entries, all of which may be in one line.
    """
    return 1 / len(mixer.cos) if mixer.index_shift else math.sqrt(table_error(mixer))


def table_error(mixer: MixerPlan) -> float:
    """The mean square distance of the table from the unit phasor that it stands for.

    That phasor may start at any phase.
    """
    width = 1 << mixer.index_shift
    middles = np.array(mixer.entry_phases)
    table = (np.array(mixer.cos) + 1j * np.array(mixer.sin)) / 2**mixer.fraction
    starts = table * np.exp(-2j * np.pi * middles / mixer.modulus)
    rounding = np.mean(np.abs(starts - np.exp(1j * np.angle(starts.sum()))) ** 2)
    return float(rounding) + (2 * math.pi / mixer.modulus) ** 2 * (width**2 - 1) / 12
