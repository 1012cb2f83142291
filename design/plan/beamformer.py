"""The integers of a beamformer."""

from dataclasses import dataclass, replace
from typing import Literal

from sigmabeam.design.plan.mixer import MixerPlan
from sigmabeam.design.plan.stages import PDM_WORD, Cascade, Stage
from sigmabeam.design.plan.word import Word, require

TapTable = tuple[tuple[tuple[int, ...], ...], ...]
"""Integer taps, [bank][element][tap]. A bank is one direction of a steering table."""


@dataclass(frozen=True)
class BeamTaps:
    """The taps of the beam `name`, as the tables `real` and `imag`.

    `imag` is None where the taps are real: see `BeamformerPlan.complex_taps`.
    """

    name: str
    real: TapTable
    imag: TapTable | None = None

    @property
    def length(self) -> int:
        """Taps per element."""
        return len(self.real[0][0])


@dataclass(frozen=True)
class BeamformerPlan:
    """FIR filters between beams at the low rate and elements at M times that rate.

    `beams` holds the taps h, which are `tap` words. The samples x are `input` words. `receive`
    picks the direction, and `mixer` may be None. With M = `interpolation`, and zeros before the
    first sample:

        transmit:  y_k[n] = Σ_b Σ_m h[b, k, n − mM] · x_b[m]      (the mixer acts on x)
        receive:   y_b[m] = Σ_k Σ_t h[b, k, t] · x_k[mM − t]      (the mixer acts on the cast y)

    The `architecture` `passband` is real throughout and `baseband` complex throughout.
    `upconverting` has complex beams and taps and real elements: on transmit it keeps the real part
    of y.

    Each product of two real numbers is cast to `product` (None keeps it exact), so the real part
    of a complex product is cast(h_re · x_re) − cast(h_im · x_im). The products are summed exactly,
    the sum is cast once to `accumulator` (None keeps it exact), and that is cast to `output`.
    No result therefore depends on the order of the additions.

    With several banks, each input beat names one. On transmit, y[mM] to y[mM + M − 1] use only the
    bank named with x[m]; on receive, y[m] uses only the bank named with x[mM]. A bank number past
    the last selects bank 0. `writable` taps start as given and can be set to any `tap` integer.

    With a `cascade`, all of the above describes `element_filters`, which the cascade surrounds.
    `input`, `output` and `interpolation` are then those of the whole chain.
    """

    architecture: Literal["passband", "baseband", "upconverting"]
    beams: tuple[BeamTaps, ...]
    input: Word
    tap: Word
    output: Word
    interpolation: int = 1
    product: Word | None = None
    accumulator: Word | None = None
    mixer: MixerPlan | None = None
    receive: bool = False
    writable: bool = False
    cascade: Cascade | None = None

    def __post_init__(self) -> None:
        require(self.interpolation >= 1, "interpolation must be 1 or more")
        require(
            bool(self.beams) and all(b.real and b.real[0] and b.real[0][0] for b in self.beams),
            "a beamformer needs a beam, a bank, an element and a tap",
        )
        require(self.complex_beams or self.mixer is None, "a passband beamformer has no mixer")
        if self.cascade:
            self._check_cascade(self.cascade)
        may_be_real = self.cascade is not None and self.architecture == "upconverting"
        complex_taps = self.complex_taps if may_be_real else self.complex_beams
        for beam in self.beams:
            require(
                (beam.imag is not None) == complex_taps,
                f"beam {beam.name!r}: passband taps are real and all others complex",
            )
            for table in filter(None, (beam.real, beam.imag)):
                self._check_table(beam, table)

    def _check_cascade(self, cascade: Cascade) -> None:
        require(self.mixer is None, "with a cascade, each beam has a mixer of its own")
        require(len(cascade.beams) == len(self.beams), "a cascade needs a path for each beam")
        require(
            self.complex_beams or not any(path.mixer for path in cascade.beams),
            "a passband beamformer has no mixer",
        )
        require(
            self.interpolation % (cascade.beam_factor * cascade.element_factor) == 0,
            "the stages' factors must divide the interpolation",
        )
        require(
            not cascade.pdm
            or (self.receive and not self.complex_elements and self.input == PDM_WORD),
            "PDM input needs a receiver with real elements, and an input word that holds ±1",
        )

    def _check_table(self, beam: BeamTaps, table: TapTable) -> None:
        rows = [row for bank in table for row in bank]
        require(
            len(table) == self.banks
            and all(len(bank) == self.elements for bank in table)
            and all(len(row) == beam.length for row in rows),
            f"beam {beam.name!r}: taps must be [{self.banks}][{self.elements}][{beam.length}]",
        )
        require(
            all(self.tap.min <= min(row) and max(row) <= self.tap.max for row in rows),
            f"beam {beam.name!r}: a tap does not fit {self.tap.bits} bits",
        )

    @property
    def banks(self) -> int:
        """The number of directions in the steering table."""
        return len(self.beams[0].real)

    @property
    def elements(self) -> int:
        return len(self.beams[0].real[0])

    @property
    def complex_beams(self) -> bool:
        """Whether the low-rate signals are complex."""
        return self.architecture != "passband"

    @property
    def complex_taps(self) -> bool:
        """As `complex_beams`, but the taps within an upconverting cascade may be real."""
        return self.beams[0].imag is not None

    @property
    def pdm(self) -> bool:
        """Whether each input sample is one bit: 1 for +1 and 0 for −1."""
        return self.cascade is not None and self.cascade.pdm

    @property
    def element_filters(self) -> "BeamformerPlan":
        """The filters between beams and elements alone, without the cascade around them."""
        if not (cascade := self.cascade):
            return self
        return replace(
            self,
            architecture=self.architecture if self.complex_taps else "passband",
            input=cascade.filter_input,
            output=cascade.filter_output,
            interpolation=self.interpolation // (cascade.beam_factor * cascade.element_factor),
            cascade=None,
        )

    @property
    def complex_elements(self) -> bool:
        """Whether the element-rate signals are complex."""
        return self.architecture == "baseband"

    @property
    def span(self) -> int:
        """The element-rate samples that the longest response to an impulse lasts."""
        length = max(beam.length for beam in self.beams)
        if not (cascade := self.cascade):
            return length
        mixer_spacing = self.interpolation // cascade.beam_factor
        paths = max(_span(path.stages, self.receive) for path in cascade.beams) * mixer_spacing
        filters = (length - 1) * cascade.element_factor
        return paths + filters + _span(cascade.elements, self.receive) + 1

    @property
    def result(self) -> Word:
        """The word that leaves the beamformer."""
        return self.mixer.output if self.receive and self.mixer else self.output

    def tap_address(self, bank: int, beam: int, element: int, tap: int, imag: bool = False) -> int:
        """The AXI4-Lite byte address of a writable tap, which is a sign-extended 32-bit word.

        From the top, the address holds bank, beam, element, tap and part (complex taps only),
        each in the fewest bits that hold it.
        """
        index = bank
        for value, count in (
            (beam, len(self.beams)),
            (element, self.elements),
            (tap, max(b.length for b in self.beams)),
            (int(imag), 2 if self.complex_taps else 1),
        ):
            index = index << (count - 1).bit_length() | value
        return 4 * index


def _span(stages: tuple[Stage, ...], receive: bool) -> int:
    """The samples, at their highest rate, by which `stages` lengthen a response."""
    span = 0
    for stage in stages[::-1] if receive else stages:
        span = span * stage.filter.factor + len(stage.filter.taps) - 1
    return span
