"""From beams' integer taps and their stages to the plan of a beamformer that has a cascade."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.chain import FilterChain, Staging
from sigmabeam.design.fixed.beam.scaling import worst_sum
from sigmabeam.design.fixed.words.beamformer import (
    beam_taps,
    filter_words,
    input_and_allowance,
    largest_taps,
    weakest_share,
)
from sigmabeam.design.fixed.words.mixer import chain_cycles, mixer_growth, plan_mixer, table_error
from sigmabeam.design.fixed.words.noise_transfer import NoiseTransfer, Tapping
from sigmabeam.design.fixed.words.sizing import (
    FaintTones,
    check_exact_width,
    fraction_for,
    sized_word,
)
from sigmabeam.design.fixed.words.worst_case import filter_signal, worst_gains, worst_output
from sigmabeam.design.numerics.decibels import amplitude
from sigmabeam.design.plan import (
    PDM_WORD,
    BeamformerPlan,
    BeamPath,
    Cascade,
    MixerPlan,
    Stage,
    StageFilter,
    Word,
)
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.fixed_point import FixedPointSpec, WordName
from sigmabeam.design.spec.signal import SignalSpec

# Behind PDM, each word may add this share (−15 dB) of an ideal second-order source's noise, ...
_PDM_NOISE_SHARE = 0.03
# ... and no more than this word would at the beam's rate, which the best microphones stay above.
_PDM_EQUIVALENT = Word(18, 17)
# The error of a mixer's table is not part of the measured response, so it is held to this share of
# the bound on that: 0.1 dB of it at worst.
_TABLE_SHARE_OF_RESPONSE = 0.01
# A table's errors are lines, not noise. All together they stay 10 dB under the bound on images.
_TABLE_SHARE_OF_IMAGES = 0.3


@dataclass(frozen=True)
class _Value:
    """A signal on its way: the fraction bits that hold it exactly, and its worst case.

    Of that `peak`, at most `error` comes from rounding.
    """

    fraction: int
    peak: float
    error: float = 0.0


def plan_cascade(
    beams: Mapping[str, NDArray],
    chains: Mapping[str, FilterChain],
    tap: Word,
    spec: Spec,
    transfer: NoiseTransfer,
    allowance: float | None,
    faint: FaintTones,
) -> BeamformerPlan:
    """`plan_beamformer`, for taps within these `chains`. The stages' words share one allowance."""
    fixed = spec.fixed_point or FixedPointSpec()
    pdm = spec.signal.input == "pdm"
    if pdm:
        source = PDM_WORD
        allowance = allowance or transfer.from_input() * _pdm_variance(transfer.signal)
        faintest = faint.for_input or 1.0
    else:
        source, allowance = input_and_allowance(fixed, transfer, allowance, faint)
        faintest = faint.after(source)
    first = next(iter(chains.values()))
    staging = first.staging or Staging()
    # What rounding makes of a tone must not pass for an image of it.
    faintest = min(faintest, _image_limit(spec))
    # The transfer is the first beam's, and a wider band takes in more noise.
    allowance *= transfer.signal.band_share / max(c.signal.band_share for c in chains.values())
    stage_count = max(len(staging.beam) + len(staging.element), 1)
    weakest = weakest_share(list(beams.values()))
    ceiling = worst_output(beams, chains, tap.bits, spec) * tap.step
    sizer = _Sizer(fixed, spec, transfer, allowance, stage_count, faintest, weakest, ceiling)
    largest = largest_taps(list(beams.values()), tap.bits, spec)

    def filters(sample: Word, value: _Value) -> tuple[Word | None, Word | None, _Value]:
        signal = filter_signal(first)
        product, accumulator, peak, exact = filter_words(
            largest, tap, signal, sample, value.peak, fixed
        )
        unrounded = worst_sum(largest, signal) * tap.step * (value.peak - value.error)
        return product, accumulator, _Value(exact, peak, peak - unrounded)

    start = _Value(source.fraction, 1.0)
    element_points = transfer.along(staging.element, beam_side=False)
    if transfer.receive:
        elements, value = sizer.stages(staging.element, element_points, start)
        filter_input = elements[-1].output if elements else source
        product, accumulator, value = filters(filter_input, value)
        bare = not (staging.beam or any(map(chain_cycles, chains.values())))
        point = transfer.along(staging.beam, beam_side=True)[0]
        filter_output, value = sizer.word("output" if bare else "stage", value, point)
        paths, output = sizer.receive_paths(list(chains.values()), filter_output, value)
        output = filter_output if bare else output
    else:
        paths, filter_input, value = sizer.transmit_paths(list(chains.values()), source)
        product, accumulator, value = filters(filter_input, value)
        name: WordName = "stage" if staging.element else "output"
        filter_output, value = sizer.word(name, value, element_points[0])
        elements, _ = sizer.stages(staging.element, element_points, value, last="output")
        output = elements[-1].output if elements else filter_output
    return BeamformerPlan(
        architecture=cast(Any, spec.signal.architecture),
        beams=tuple(beam_taps(name, taps) for name, taps in beams.items()),
        input=source,
        tap=tap,
        output=output,
        interpolation=spec.signal.interpolation,
        product=product,
        accumulator=accumulator,
        receive=transfer.receive,
        writable=spec.hardware.writable_taps,
        cascade=Cascade(paths, elements, filter_input, filter_output, pdm),
    )


@dataclass(frozen=True)
class _Sizer:
    """Sizes each word for its worst case, its share of the `allowance` and the `faintest` tone.

    Behind the element filters, the faintest tone is that of the `weakest` beam. But for rounding,
    the output never passes `ceiling`.
    """

    fixed: FixedPointSpec
    spec: Spec
    transfer: NoiseTransfer
    allowance: float
    stage_count: int
    faintest: float
    weakest: float
    ceiling: float

    def word(self, name: WordName, value: _Value, point: Tapping) -> tuple[Word, _Value]:
        """The word for `value` at `point`, and the value once it is cast."""
        variance = self.allowance / point.noise / (self.stage_count if name == "stage" else 1)
        fraction = min(value.fraction, fraction_for(variance, self._faintest(point)))
        peak = min(value.peak, self.ceiling + value.error) if name == "output" else value.peak
        word = sized_word(self.fixed, name, peak, fraction)
        rounding = word.step if word.fraction < value.fraction else 0.0
        return word, _Value(word.fraction, min(peak + rounding, word.peak), value.error + rounding)

    def stages(
        self,
        filters: Sequence[StageFilter],
        points: Sequence[Tapping],
        value: _Value,
        last: WordName = "stage",
    ) -> tuple[tuple[Stage, ...], _Value]:
        """Stages in the order of the signal, and their result. `points` lie before and after each.

        The worst case is that of all the stages so far as one filter, which is far less than the
        product of their own.
        """
        receive = self.transfer.receive
        filters = filters[::-1] if receive else filters
        unrounded = max(value.peak - value.error, 0.0)
        stages = []
        for index, gain in enumerate(worst_gains(filters, receive)):
            each = filters[index]
            (own_gain,) = worst_gains([each], receive)
            error = value.error * own_gain
            exact = _Value(value.fraction + each.fraction, unrounded * gain + error, error)
            check_exact_width("a stage's sums", exact.peak, exact.fraction, "input_bits")
            name = last if index == len(filters) - 1 else "stage"
            word, value = self.word(name, exact, points[index + 1])
            stages.append(Stage(each, word))
        return tuple(stages), value

    def transmit_paths(
        self, chains: Sequence[FilterChain], source: Word
    ) -> tuple[tuple[BeamPath, ...], Word, _Value]:
        """Each beam's path, and the word and the worst case of what they give the filters."""
        paths, words, values = [], [], []
        for chain in chains:
            filters = (chain.staging or Staging()).beam
            points = self._beam_points(chain)
            stages, value = self.stages(filters, points, _Value(source.fraction, 1.0))
            word = stages[-1].output if stages else source
            # The real part alone has half the tone's power.
            point = points[-1]._replace(noise=points[-1].noise * 2 / chain.parts)
            if mixer := self._mixer(chain, word, value.peak, point):
                word = mixer.output
                value = _mixed(mixer, value)
            paths.append(BeamPath(stages, mixer))
            words.append(word)
            values.append(value)
        word = _common_word(words)
        error = max(value.error for value in values)
        peak = max(value.peak - value.error for value in values) + error
        return tuple(paths), word, _Value(word.fraction, peak, error)

    def receive_paths(
        self, chains: Sequence[FilterChain], source: Word, start: _Value
    ) -> tuple[tuple[BeamPath, ...], Word]:
        """Each beam's path from the filters' output, and the word in which they all end."""
        paths, words = [], []
        for chain in chains:
            points = self._beam_points(chain)
            mixer = self._mixer(chain, source, start.peak, points[0])
            value = _mixed(mixer, start) if mixer else start
            filters = (chain.staging or Staging()).beam
            stages, value = self.stages(filters, points, value, last="output")
            paths.append(BeamPath(stages, mixer))
            words.append(stages[-1].output if stages else self.word("output", value, points[-1])[0])
        if self.fixed.bits_of("output"):
            # Of words of one width, this has the range that all need.
            return tuple(paths), min(words, key=lambda word: word.fraction)
        return tuple(paths), _common_word(words)

    def _beam_points(self, chain: FilterChain) -> list[Tapping]:
        return self.transfer.along((chain.staging or Staging()).beam, True, chain.signal)

    def _mixer(
        self, chain: FilterChain, source: Word, peak: float, point: Tapping
    ) -> MixerPlan | None:
        cycles = chain_cycles(chain)
        if not cycles:
            return None
        spurs = min(_TABLE_SHARE_OF_IMAGES * _image_limit(self.spec), _response_limit(self.spec))
        # Lines do not thin out as the rate rises, so all of the table's error may be in band.
        table_variance = min(spurs**2, self.allowance) * peak**2
        variance = self.allowance / point.noise
        mixer = plan_mixer(
            cycles,
            source,
            peak,
            variance,
            self.fixed,
            self._faintest(point),
            phase=chain.mixer_phase,
            table_variance=table_variance,
            spur_limit=_image_limit(self.spec),
        )
        exact = source.fraction + mixer.fraction
        check_exact_width("the mixer's products", 4 * source.peak, exact, "input_bits")
        return mixer

    def _faintest(self, point: Tapping) -> float:
        return self.faintest * point.amplitude * (self.weakest if point.filtered else 1)


def _mixed(mixer: MixerPlan, value: _Value) -> _Value:
    word = mixer.output
    growth = mixer_growth(mixer)
    # No entry's error is over twice the rms, and it meets a sample of up to √2 times the peak.
    error = value.error * growth + 3 * math.sqrt(table_error(mixer)) * value.peak + word.step
    return _Value(word.fraction, min(value.peak * growth + word.step, word.peak), error)


def _common_word(words: Sequence[Word]) -> Word:
    """The narrowest word that holds each of `words` exactly."""
    fraction = max(word.fraction for word in words)
    bits = fraction + max(word.bits - word.fraction for word in words)
    return replace(words[0], bits=bits, fraction=fraction)


def _image_limit(spec: Spec) -> float:
    levels = [beam.images.peak for beam in spec.beams.values() if beam.images]
    return amplitude(min((level for level in levels if level is not None), default=0.0))


def _response_limit(spec: Spec) -> float:
    limits_db = [beam.tightest_response_db for beam in spec.beams.values()]
    return _TABLE_SHARE_OF_RESPONSE * amplitude(min(db or 0.0 for db in limits_db))


def _pdm_variance(signal: SignalSpec) -> float:
    """The variance of the white noise on each element that an automatic word may be worth."""
    cycles = np.linspace(*signal.filter_band_hz) / signal.rate_hz
    # An error that is uniform over a step of 2, through (1 − z⁻¹)².
    second_order = float(np.mean((2 * np.sin(np.pi * cycles)) ** 4)) / 3
    equivalent = _PDM_EQUIVALENT.step**2 / 12 * signal.interpolation
    return min(_PDM_NOISE_SHARE * second_order, equivalent)
