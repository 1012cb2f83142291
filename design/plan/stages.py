"""The integers of the stages that surround a beamformer's element filters."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal

from sigmabeam.design.plan.mixer import MixerPlan
from sigmabeam.design.plan.word import MAX_BITS, Word, require

StageKind = Literal["half-band", "fir", "cic"]

PDM_WORD = Word(2, 0)
"""Holds the ±1 that a PDM bit stands for."""


def cic_taps(factor: int, order: int) -> tuple[int, ...]:
    """The impulse response of a CIC filter: `order` moving sums of `factor` samples each."""
    taps = [1]
    for _ in range(order):
        sums = [0] * factor + list(accumulate(taps + [0] * (factor - 1)))
        taps = [late - early for early, late in zip(sums, sums[factor:], strict=False)]
    return tuple(taps)


@dataclass(frozen=True)
class StageFilter:
    """A real, symmetric filter that changes the rate by `factor`, which may be 1.

    `taps` are at the higher rate, in units of 2^−`fraction`. They alone define the result; `kind`
    says what structure they have. Every other tap of a `half-band` is zero, but for the middle one,
    and those of a `cic` are `cic_taps(factor, order)`.
    """

    kind: StageKind
    factor: int
    taps: tuple[int, ...]
    fraction: int

    def __post_init__(self) -> None:
        require(self.factor >= 1 and any(self.taps), "a stage needs a factor and a tap")
        require(self.taps == self.taps[::-1], "a stage's taps must be symmetric")
        require(
            abs(self.fraction) <= MAX_BITS and sum(map(abs, self.taps)).bit_length() <= MAX_BITS,
            f"a stage's taps are held in at most {MAX_BITS} bits",
        )
        if self.kind == "cic":
            require(
                self.factor > 1
                and self.order > 0
                and self.taps == cic_taps(self.factor, self.order),
                "these are not the taps of a CIC filter",
            )
        if self.kind == "half-band":
            require(
                self.factor == 2
                and len(self.taps) % 4 == 3
                and not any(self.taps[1 : len(self.taps) // 2 : 2]),
                "these are not the taps of a half-band filter",
            )

    @property
    def order(self) -> int:
        """The number of integrators, and of combs, in a CIC filter."""
        return (len(self.taps) - 1) // (self.factor - 1) if self.kind == "cic" else 0


@dataclass(frozen=True)
class Stage:
    """A `filter` on each part of each channel. With L its factor, and zeros before sample 0:

        transmit:  y[n] = Σ_m h[n − mL] · x[m]
        receive:   y[m] = Σ_t h[t] · x[mL − t]

    The sum is exact, and is cast once to `output`.
    """

    filter: StageFilter
    output: Word


@dataclass(frozen=True)
class BeamPath:
    """The `stages` between one beam and the element filters, and a `mixer` next to the filters."""

    stages: tuple[Stage, ...] = ()
    mixer: MixerPlan | None = None


@dataclass(frozen=True)
class Cascade:
    """The stages and mixers on both sides of the element filters.

    Each beam has its own path in `beams`, and all paths change the rate by the same factors. Every
    element has the stages `elements`. Stages are listed in the order in which samples pass them:

        transmit:  input → path's stages → path's mixer → `filter_input` → element filters
                   → `filter_output` → `elements` → output
        receive:   input → `elements` → `filter_input` → element filters → `filter_output`
                   → path's mixer → path's stages → output

    Each word named is a cast. Real element filters take only the real part of a complex beam on
    transmit, and give it an imaginary part of zero on receive.

    A bank number travels with its input sample. So on transmit it applies to every sample that a
    stage puts out in answer to that one, and on receive a stage's y[m] carries the bank of x[mL].

    With `pdm`, each input sample is one bit, which stands for +1 if set and for −1 if not.
    """

    beams: tuple[BeamPath, ...]
    elements: tuple[Stage, ...]
    filter_input: Word
    filter_output: Word
    pdm: bool = False

    def __post_init__(self) -> None:
        factors = {tuple(stage.filter.factor for stage in path.stages) for path in self.beams}
        require(len(factors) == 1, "every beam's stages must have the same factors")

    @property
    def beam_factor(self) -> int:
        """The rate at the beams' side of the element filters, over the beams' own."""
        return math.prod(stage.filter.factor for stage in self.beams[0].stages)

    @property
    def element_factor(self) -> int:
        """The elements' rate, over the rate at their side of the element filters."""
        return math.prod(stage.filter.factor for stage in self.elements)
