"""A staged beamformer without its rounding, to find the inputs that take its sums to extremes."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.plan import BeamformerPlan, MixerPlan, Stage


class ChainStep(NamedTuple):
    """Filters that change the rate by `factor` and give `parts` parts, or else each beam's mixer.

    `taps` are [channel, tap] if each channel has one filter, and otherwise [output, input, tap].
    """

    taps: NDArray
    factor: int
    parts: int
    mixers: Sequence[MixerPlan | None] = ()


class LinearChain:
    """The `steps` of `plan` in the order in which samples pass them.

    `taps` [beam, element, tap, part] are those of the element filters.
    """

    def __init__(self, plan: BeamformerPlan, taps: NDArray) -> None:
        cascade = plan.cascade
        assert cascade
        self._receive = plan.receive
        beam_parts, element_parts = 1 + plan.complex_beams, 1 + plan.complex_elements
        paths = cascade.beams
        beams = [
            _step(stages, beam_parts) for stages in zip(*(p.stages for p in paths), strict=True)
        ]
        mixers = [path.mixer for path in paths]
        mixing = [ChainStep(np.ones((len(paths), 1)), 1, 2, mixers)] if any(mixers) else []
        elements = [_step([stage] * plan.elements, element_parts) for stage in cascade.elements]
        taps = taps @ np.array([1, 1j])[: taps.shape[-1]]
        factor = plan.element_filters.interpolation
        if plan.receive:
            self.steps = [
                *elements,
                ChainStep(taps, factor, 1 + plan.complex_taps),
                *mixing,
                *beams,
            ]
        else:
            filters = ChainStep(taps.swapaxes(0, 1), factor, element_parts)
            self.steps = [*beams, *mixing, filters, *elements]

    def rate(self, depth: int) -> Fraction:
        """The samples that leave the first `depth` steps, per input sample."""
        factor = math.prod(step.factor for step in self.steps[:depth])
        return Fraction(1, factor) if self._receive else Fraction(factor)

    def memory(self, depth: int) -> int:
        """The most input samples on which one result of the first `depth` steps depends."""
        spans = (
            (step.taps.shape[-1] - 1) / self.rate(index + (not self._receive))
            for index, step in enumerate(self.steps[:depth])
        )
        return math.floor(sum(spans)) + 1

    def weights(self, depth: int, channel: int, part: int, sample: int) -> tuple[NDArray, int]:
        """One word that leaves the first `depth` steps, as Re Σ w[c, d] · x_c[newest − d].

        Returns w, to within a positive factor, and the index `newest` of an input sample.
        """
        weights = np.zeros((len(self.steps[depth - 1].taps), 1), complex)
        weights[channel] = (1, -1j)[part]
        for step in reversed(self.steps[:depth]):
            if self._receive:
                spread = np.zeros((len(weights), (weights.shape[1] - 1) * step.factor + 1), complex)
                spread[:, :: step.factor] = weights
                weights, sample = _convolve(spread, step.taps), sample * step.factor
            else:
                sample, phase = divmod(sample, step.factor)
                weights = _convolve(weights, step.taps)[:, phase :: step.factor]
            if not weights.size:  # This phase of a short filter has no tap.
                weights = np.zeros((len(weights), 1), complex)
            for beam, mixer in enumerate(step.mixers):
                if mixer:
                    weights[beam] *= _carrier(mixer, range(sample, sample - weights.shape[1], -1))
        return weights, sample


def _step(stages: Sequence[Stage], parts: int) -> ChainStep:
    taps = np.zeros((len(stages), max(len(stage.filter.taps) for stage in stages)))
    for row, stage in zip(taps, stages, strict=True):
        row[: len(stage.filter.taps)] = np.ldexp(stage.filter.taps, -stage.filter.fraction)
    return ChainStep(taps, stages[0].filter.factor, parts)


def _convolve(weights: NDArray, taps: NDArray) -> NDArray:
    length = weights.shape[-1] + taps.shape[-1] - 1
    spectra = np.fft.fft(weights, length), np.fft.fft(taps, length)
    return np.fft.ifft(np.einsum("of,of->of" if taps.ndim == 2 else "of,oif->if", *spectra))


def _carrier(mixer: MixerPlan, samples: range) -> NDArray:
    entries = [sample * mixer.step % mixer.modulus >> mixer.index_shift for sample in samples]
    return (np.take(mixer.cos, entries) + 1j * np.take(mixer.sin, entries)) / 2.0**mixer.fraction
