"""The noise that each word of a plan adds, taking its errors as white noise plus an offset."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.fixed.words.mixer import table_error
from sigmabeam.design.fixed.words.noise_transfer import NoiseTransfer, Tapping
from sigmabeam.design.loop.linear_model import error_variance
from sigmabeam.design.plan import (
    BeamformerPlan,
    BeamPath,
    Cascade,
    MixerPlan,
    ModulatorPlan,
    Stage,
    Word,
)


def cast_variance(word: Word, exact_fraction: NDArray | float = np.inf) -> NDArray:
    """The variance of casting to `word` a value that has `exact_fraction` bits."""
    dropped = _dropped_bits(word, exact_fraction)
    # With few bits dropped the error takes few values, and ties to even spread it further.
    spread = 1 + (2 if word.rounding == "convergent" else -1) * 4.0**-dropped
    return np.where(dropped > 0, word.step**2 / 12 * spread, 0.0)


def cast_mean(word: Word, exact_fraction: NDArray | float = np.inf) -> NDArray:
    """The mean error of that cast."""
    dropped = _dropped_bits(word, exact_fraction)
    ties = 2.0**-dropped
    share = {"nearest": ties, "truncate": ties - 1, "convergent": 0.0}[word.rounding]
    return np.where(dropped > 0, word.step / 2 * share, 0.0)


def predict_beamformer(plan: BeamformerPlan, transfer: NoiseTransfer) -> dict[str, float]:
    """The noise that each word of a beamformer adds, by the word's name."""

    def cast(word: Word, exact: NDArray | float, on_input: bool, centred: bool = False) -> float:
        path = transfer.from_input() if on_input else transfer.from_outputs(alike=True)
        offset = cast_mean(word, exact).mean() * (1 + 1j)
        of_offset = transfer.from_offset(offset, on_input=on_input, centred=centred)
        return path * float(cast_variance(word, exact).mean()) + of_offset

    if plan.cascade:
        return _predict_cascade(plan, plan.cascade, transfer)
    upconverting = plan.architecture == "upconverting"
    noise = {"input": cast(plan.input, np.inf, True, upconverting)}
    fraction = filter_input(plan).fraction + plan.tap.fraction
    if plan.product:
        noise["product"] = _product_noise(plan, plan.product, fraction, transfer)
        fraction = min(fraction, plan.product.fraction)
    for name, word in (("accumulator", plan.accumulator), ("output", plan.output)):
        if word:
            noise[name] = cast(word, fraction, False)
            fraction = min(fraction, word.fraction)
    if mixer := plan.mixer:
        entries = mixer.fraction - _trailing_zeros(np.bitwise_or(mixer.cos, mixer.sin))
        exact = (fraction if plan.receive else plan.input.fraction) + entries
        rounding = cast(mixer.output, exact, not plan.receive, centred=plan.receive)
        noise["mixer"] = rounding + table_noise(mixer, 1, transfer)
    return noise


def _predict_cascade(
    plan: BeamformerPlan, cascade: Cascade, transfer: NoiseTransfer
) -> dict[str, float]:
    """The same along the first beam's path, without offsets. The stages' words count as one."""
    noise: dict[str, float] = defaultdict(float)
    fraction = plan.input.fraction

    def cast(name: str, word: Word, more_bits: int, gain: float) -> None:
        nonlocal fraction
        noise[name] += gain * float(cast_variance(word, fraction + more_bits))
        fraction = min(fraction + more_bits, word.fraction)

    def points(stages: Sequence[Stage], beam_side: bool) -> list[Tapping]:
        filters = [stage.filter for stage in stages]
        return transfer.along(filters[::-1] if plan.receive else filters, beam_side)

    def mix(point: Tapping) -> None:
        if mixer := path.mixer:
            real = not (plan.receive or plan.complex_taps)
            cast("mixer", mixer.output, mixer.fraction, point.noise * (2 if real else 1))
            noise["mixer"] += table_noise(mixer, cascade.beam_factor, transfer)

    path = cascade.beams[0]
    sides = [
        (path.stages, points(path.stages, True)),
        (cascade.elements, points(cascade.elements, False)),
    ]
    (first, before), (last, after) = sides[::-1] if plan.receive else sides
    if not plan.pdm:
        noise["input"] = before[0].noise * float(cast_variance(plan.input))
    for stage, point in zip(first, before[1:], strict=True):
        cast("stage", stage.output, stage.filter.fraction, point.noise)
    if not plan.receive:
        mix(before[-1])
    fraction += plan.tap.fraction
    if plan.product:
        cast("product", plan.product, 0, after[0].noise * _products_per_sum(plan.element_filters))
    if plan.accumulator:
        cast("accumulator", plan.accumulator, 0, after[0].noise)
    cast(filter_output_name(plan), cascade.filter_output, 0, after[0].noise)
    if plan.receive:
        mix(after[0])
    for index, (stage, point) in enumerate(zip(last, after[1:], strict=True), 1):
        name = "output" if index == len(last) else "stage"
        cast(name, stage.output, stage.filter.fraction, point.noise)
    cast("output", plan.output, 0, after[-1].noise)
    return dict(noise)


def table_noise(mixer: MixerPlan, oversampling: int, transfer: NoiseTransfer) -> float:
    """The noise of the table of a mixer that runs at so many times the beam's rate.

    Its error is in proportion to the tone, and is taken to spread over the mixer's rate.
    """
    signal = transfer.signal
    return table_error(mixer) * signal.band_share / 2 * signal.interpolation / oversampling


def predict_modulator(plan: ModulatorPlan, transfer: NoiseTransfer) -> dict[str, float]:
    """The noise that each word of a modulator adds, and its quantisers by the linear model."""
    to_full_scale = 1 / (plan.levels - 1) ** 2
    noise = {}
    fraction = plan.tap_fraction + plan.error.fraction
    if plan.product:
        channel, _, _, value = np.array(plan.taps, dtype=np.int64).reshape(-1, 4).T
        each = cast_variance(plan.product, fraction - _trailing_zeros(value))
        variances = np.bincount(channel, each, plan.channels)
        noise["loop_product"] = transfer.from_outputs(variances * to_full_scale)
        fraction = min(fraction, plan.product.fraction)
    fraction = max(fraction, plan.input.fraction)
    if plan.accumulator:
        variance = cast_variance(plan.accumulator, fraction)
        noise["loop_accumulator"] = transfer.from_outputs(variance * to_full_scale)
        fraction = min(fraction, plan.accumulator.fraction)
    variance = cast_variance(plan.error, fraction) * to_full_scale
    if plan.taps:
        noise["error"] = transfer.through_loop(plan, stored=True) * float(variance)
    noise["quantiser"] = transfer.through_loop(plan) * error_variance(plan)
    return noise


def filter_input(plan: BeamformerPlan) -> Word:
    """The word that the taps multiply."""
    return plan.mixer.output if plan.mixer and not plan.receive else plan.input


def filter_output_name(plan: BeamformerPlan) -> str:
    """Which word a cascade's element filters end in: the output, if nothing follows them."""
    assert plan.cascade
    paths = plan.cascade.beams if plan.receive else (BeamPath(plan.cascade.elements),)
    return "stage" if any(path.stages or path.mixer for path in paths) else "output"


def _products_per_sum(plan: BeamformerPlan) -> float:
    """The mean number of non-zero products in each part of an output of bank 0."""
    beams = plan.beams[:1] if plan.receive else plan.beams
    taps = sum(np.count_nonzero(table[0]) for b in beams for table in (b.real, b.imag) if table)
    if plan.receive:
        return taps / (2 if plan.architecture == "upconverting" else 1)
    return taps / plan.elements / plan.interpolation


def _product_noise(
    plan: BeamformerPlan, word: Word, fraction: int, transfer: NoiseTransfer
) -> float:
    """The noise of rounding every element's products or, on receive, the first beam's."""
    beams = plan.beams[:1] if plan.receive else plan.beams
    real = np.concatenate([beam.real[0] for beam in beams], axis=1)
    imag = np.concatenate([beam.imag[0] if beam.imag else 0 * real for beam in beams], axis=1)
    variances = np.zeros(len(real))
    means = np.zeros(len(real), complex)
    # With complex samples each part of a tap has a product in both parts of the result.
    real_samples = plan.receive and plan.architecture == "upconverting"
    for taps, signs in zip(
        (real, imag), (1, 1j) if real_samples else (1 + 1j, 1j - 1), strict=True
    ):
        exact = np.where(taps, fraction - _trailing_zeros(taps), word.fraction)
        variances += cast_variance(word, exact).sum(1) / (2 if real_samples else 1)
        means += signs * cast_mean(word, exact).sum(1)
    phases = 1 if plan.receive else plan.interpolation
    of_offset = transfer.from_offset(means / phases, on_input=False)
    return transfer.from_outputs(variances / phases, alike=True) + of_offset


def _dropped_bits(word: Word, exact_fraction: NDArray | float) -> NDArray:
    return np.maximum(np.asarray(exact_fraction, dtype=float) - word.fraction, 0)


def _trailing_zeros(integers: NDArray) -> NDArray:
    return np.frexp(integers & -integers)[1] - 1
