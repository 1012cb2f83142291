"""From beams' integer taps to the plan of their beamformer."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.beam.scaling import worst_sum
from sigmabeam.design.fixed.words.mixer import mixer_cycles, mixer_growth, plan_mixer
from sigmabeam.design.fixed.words.noise_transfer import NoiseTransfer
from sigmabeam.design.fixed.words.prediction import cast_variance
from sigmabeam.design.fixed.words.sizing import (
    FaintTones,
    check_exact_width,
    fraction_for,
    fraction_to_keep,
    sized_input,
    sized_word,
    word_if_set,
)
from sigmabeam.design.plan import BeamformerPlan, BeamTaps, TapTable, Word
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.fixed_point import FixedPointSpec
from sigmabeam.design.spec.signal import SignalSpec

# With nothing to size it by, the input has the width of most converters and sample files.
_USUAL_INPUT_BITS = 16
MOST_INPUT_BITS = 32


def safe_tap_fraction(beams: Sequence[NDArray], tap_bits: int, spec: Spec) -> int:
    """The tap scale at which no input drives the output of these integer taps past full scale."""
    # A mixer can turn a corner of the complex plane onto an axis.
    growth = math.sqrt(2) if mixer_cycles(spec.signal) else 1
    worst = worst_sum(largest_taps(beams, tap_bits, spec), spec.signal)
    return math.frexp(worst * growth)[1]


def plan_beamformer(
    beams: Mapping[str, NDArray],
    tap: Word,
    spec: Spec,
    transfer: NoiseTransfer,
    allowance: float | None,
    faint: FaintTones,
) -> BeamformerPlan:
    """The beamformer of integer taps [bank, element, tap], with every word sized.

    Each automatic word adds at most `allowance` of noise, or with None what the input word does,
    and keeps the tones that `faint` asks for.
    """
    fixed = spec.fixed_point or FixedPointSpec()
    signal = spec.signal
    source, allowance = input_and_allowance(fixed, transfer, allowance, faint)
    faintest = faint.after(source)
    cycles = mixer_cycles(signal)
    mixer = None
    sample = source
    sample_peak = 1.0
    if cycles and not transfer.receive:
        mixer = plan_mixer(cycles, source, 1.0, allowance / transfer.from_input(), fixed, faintest)
        sample = mixer.output
        sample_peak = mixer_growth(mixer) + sample.step
        if fixed.overflow_of("mixer") == "wrap":
            sample_peak = sample.peak

    largest = largest_taps(list(beams.values()), tap.bits, spec)
    product, accumulator, peak, exact = filter_words(
        largest, tap, signal, sample, sample_peak, fixed
    )
    variance = allowance / transfer.from_outputs(alike=True)
    faintest *= transfer.output_amplitude * weakest_share(list(beams.values()))
    output = sized_word(fixed, "output", peak, min(exact, fraction_for(variance, faintest)))
    if cycles and transfer.receive:
        mixer = plan_mixer(cycles, output, peak + output.step, variance, fixed, faintest)
        mixed = output.fraction + mixer.fraction
        check_exact_width("the mixer's products", 4 * output.peak, mixed, "output_bits")

    return BeamformerPlan(
        architecture=cast(Any, signal.architecture),
        beams=tuple(beam_taps(name, taps) for name, taps in beams.items()),
        input=source,
        tap=tap,
        output=output,
        interpolation=signal.interpolation,
        product=product,
        accumulator=accumulator,
        mixer=mixer,
        receive=transfer.receive,
        writable=spec.hardware.writable_taps,
    )


def input_and_allowance(
    fixed: FixedPointSpec, transfer: NoiseTransfer, allowance: float | None, faint: FaintTones
) -> tuple[Word, float]:
    """The input word, and the `allowance`: if that is None, the noise which the input word adds."""
    if allowance is None:
        usual = 1 + fraction_to_keep(faint.for_input or 1.0)
        source = sized_input(fixed, min(max(usual, _USUAL_INPUT_BITS), MOST_INPUT_BITS))
        allowance = transfer.from_input() * float(cast_variance(source))
    else:
        source = automatic_input(fixed, allowance / transfer.from_input(), faint.for_input)
    return source, allowance


def filter_words(
    largest: Sequence[NDArray],
    tap: Word,
    signal: SignalSpec,
    sample: Word,
    sample_peak: float,
    fixed: FixedPointSpec,
) -> tuple[Word | None, Word | None, float, int]:
    """The product and accumulator words, and the worst case and fraction bits of the filters' sums.

    The taps are at most `largest`, and the `sample` words at most `sample_peak`.
    """
    # `exact` is the fraction bits and `peak` the worst case of the value on its way to the output.
    exact = sample.fraction + tap.fraction
    peak = worst_sum(largest, signal) * tap.step * sample_peak
    check_exact_width("the beamformer's sums", peak, exact, "input_bits or tap_bits")
    top = max(np.abs(part).max() for taps in largest for part in (taps.real, taps.imag))
    product = word_if_set(fixed, "product", top * tap.step * sample_peak, exact)
    if product:
        products = worst_sum([np.sign(t.real) + 1j * np.sign(t.imag) for t in largest], signal)
        peak += products * product.step
        exact = min(exact, product.fraction)
    accumulator = word_if_set(fixed, "accumulator", peak, exact)
    if accumulator:
        peak += accumulator.step
        exact = min(exact, accumulator.fraction)
    return product, accumulator, peak, exact


def automatic_input(spec: FixedPointSpec, variance: float, faintest: float | None) -> Word:
    """The spec's input word, or else the shortest of 8 to 32 bits that `fraction_for` allows."""
    return sized_input(spec, min(max(1 + fraction_for(variance, faintest), 8), MOST_INPUT_BITS))


def weakest_share(beams: Sequence[NDArray]) -> float:
    """The size of the smallest taps of any beam and bank, relative to those of the first."""
    norms = np.concatenate([np.linalg.norm(taps, axis=(1, 2)) for taps in beams])
    return float(norms[norms > 0].min() / norms[0]) if norms[0] else 1.0


def largest_taps(beams: Sequence[NDArray], tap_bits: int, spec: Spec) -> Sequence[NDArray]:
    """The taps that the words are sized for: any at all, if they can be written."""
    if not spec.hardware.writable_taps:
        return beams
    most = 2.0 ** (tap_bits - 1)
    return [np.full(t.shape, most * (1 + 1j) if np.iscomplexobj(t) else most) for t in beams]


def beam_taps(name: str, taps: NDArray) -> BeamTaps:
    """Whole numbers [bank, element, tap], real or complex, as a plan holds them."""
    return BeamTaps(name, _table(taps.real), _table(taps.imag) if np.iscomplexobj(taps) else None)


def _table(taps: NDArray) -> TapTable:
    return tuple(tuple(map(tuple, bank)) for bank in taps.astype(np.int64).tolist())
