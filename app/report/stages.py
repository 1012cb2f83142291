"""A staged design's chain as rows of text, for the terminal and the report."""

from collections.abc import Iterator, Sequence

from sigmabeam.design.chain import FilterChain, Staging
from sigmabeam.design.fixed.lattice.digits import signed_bits
from sigmabeam.design.fixed.words.mixer import chain_cycles
from sigmabeam.design.plan import Stage, StageFilter, Word
from sigmabeam.design.result import Design
from sigmabeam.design.spec.units import show_hertz
from sigmabeam.design.tables import ABSENT, Cells

_HEADER = ["For", "Stage", "Factor", "Rate out", "Taps", "Tap bits", "Word bits"]
_ELEMENTS = "each element"


def stage_title(stage: StageFilter) -> str:
    if stage.kind == "cic":
        return f"CIC of order {stage.order}"
    if stage.factor == 1:
        return "Droop compensator"
    return "Half-band" if stage.kind == "half-band" else "Polyphase FIR"


def stage_cells(design: Design) -> Cells:
    """A row for each stage, mixer and set of element filters, in the order of the signal."""
    if not design.spec.signal.stages:
        return [_HEADER]
    plan = design.plan and design.plan.beamformer
    cascade = plan and plan.cascade
    receive = design.spec.signal.direction == "receive"
    rows = []
    for index, (name, chain) in enumerate(design.chains.items()):
        path = cascade and cascade.beams[index]
        rate_hz = chain.signal.rate_hz / chain.signal.interpolation
        staging = chain.staging or Staging()
        own = [*_stage_rows(name, staging.beam, path.stages if path else (), rate_hz, receive)]
        rate = show_hertz(chain.filter_rate_hz)
        if chain_cycles(chain):
            title = f"Mixer, {show_hertz(chain.signal.carrier_hz - chain.signal.shift_hz)}"
            word = path.mixer.output if path and path.mixer else None
            own.append([name, title, ABSENT, rate, ABSENT, ABSENT, _bits(word)])
        taps = str(design.beams[name].ideal_taps.shape[1])
        words = (
            _bits(plan.tap if plan else None),
            _bits(cascade.filter_output if cascade else None),
        )
        own.append([name, _filters_title(chain), ABSENT, rate, taps, *words])
        rows += own[::-1] if receive else own
    built = cascade.elements if cascade else ()
    shared = [*_stage_rows(_ELEMENTS, staging.element, built, chain.filter_rate_hz, receive)]
    return [_HEADER, *(shared[::-1] + rows if receive else rows + shared)]


def _stage_rows(
    owner: str,
    filters: Sequence[StageFilter],
    built: Sequence[Stage],
    rate_hz: float,
    receive: bool,
) -> Iterator[list[str]]:
    """From the lowest rate, `rate_hz`, up. `built` is empty until the design is quantised."""
    words = [stage.output for stage in (built[::-1] if receive else built)]
    for index, stage in enumerate(filters):
        rate = show_hertz(rate_hz * (1 if receive else stage.factor))
        rate_hz *= stage.factor
        # A single tap only fills the place of another beam's compensator.
        if len(stage.taps) > 1:
            tap_bits = ABSENT if stage.kind == "cic" else str(signed_bits(stage.taps))
            word = _bits(words[index] if words else None)
            factor = str(stage.factor)
            yield [owner, stage_title(stage), factor, rate, str(len(stage.taps)), tap_bits, word]


def _filters_title(chain: FilterChain) -> str:
    return f"Element filters, {'real' if chain.parts == 1 else 'complex'}"


def _bits(word: Word | None) -> str:
    return str(word.bits) if word else ABSENT
