"""The chains of stages and the mixers that a cascade is built from."""

from collections import defaultdict
from typing import NamedTuple

from sigmabeam.design.plan import BeamformerPlan, Schedule, Stage, Word
from sigmabeam.hdl.beamformer.staged_filters import filter_rates
from sigmabeam.hdl.resources import CellCounts, total
from sigmabeam.hdl.stages.beam_mixer import BeamMixer
from sigmabeam.hdl.stages.chain import StageChain


class SharedPath(NamedTuple):
    """The one `chain` of all beams whose stages are the same, and their `mixers` by beam."""

    chain: StageChain
    mixers: dict[int, BeamMixer | None]


def element_chain(plan: BeamformerPlan, schedule: Schedule) -> StageChain:
    """The stages that every element has."""
    cascade = plan.cascade
    assert cascade
    channels = plan.elements * (1 + plan.complex_elements)
    words = (plan.input, cascade.filter_input)
    if not plan.receive:
        words = (cascade.filter_output, plan.output)
    return StageChain(cascade.elements, plan.receive, channels, *words, schedule, 1, cascade.pdm)


def beam_paths(plan: BeamformerPlan, schedule: Schedule) -> list[SharedPath]:
    """The beams' stages and mixers. A part that nothing reads, or that is zero, is left out."""
    cascade = plan.cascade
    assert cascade
    rate, _ = filter_rates(plan, schedule)
    filter_parts = 1 + plan.complex_taps
    groups: dict[tuple[tuple[Stage, ...], Word, int], dict[int, BeamMixer | None]]
    groups = defaultdict(dict)
    for beam, path in enumerate(cascade.beams):
        mixer = None
        source = cascade.filter_output if plan.receive else plan.input
        if path.mixer and plan.receive:
            mixer = BeamMixer(path.mixer, source.bits, filter_parts, 2, rate, schedule.multipliers)
            source = path.mixer.output
        elif path.mixer:
            bits = (path.stages[-1].output if path.stages else source).bits
            mixer = BeamMixer(path.mixer, bits, 2, filter_parts, rate, schedule.multipliers)
        groups[path.stages, source, 2 if mixer else filter_parts][beam] = mixer
    factor = plan.interpolation // cascade.beam_factor
    result = plan.output if plan.receive else None
    return [
        SharedPath(
            StageChain(stages, plan.receive, parts * len(mixers), source, result, schedule, factor),
            mixers,
        )
        for (stages, source, parts), mixers in groups.items()
    ]


def cascade_size(plan: BeamformerPlan, schedule: Schedule, dsp_bits: int) -> CellCounts:
    """The predicted size of all of a cascade but its element filters."""
    parts = [element_chain(plan, schedule).size(dsp_bits)]
    for chain, mixers in beam_paths(plan, schedule):
        parts += [block.size(dsp_bits) for block in (chain, *mixers.values()) if block]
    return total(parts)
