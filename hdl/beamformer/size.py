"""A prediction of a beamformer's size, from its allocation of multipliers alone.

The small numbers in the formulas are rough allowances for carries, signs and multiplexers.
"""

from collections import defaultdict
from dataclasses import replace

from sigmabeam.design.plan import BeamformerPlan, BeamTaps, Schedule, TapTable
from sigmabeam.hdl.arithmetic import csd_digits, tree_depth
from sigmabeam.hdl.arithmetic.digits import odd_part
from sigmabeam.hdl.arithmetic.lookup import COLUMNS_PER_MEMORY
from sigmabeam.hdl.beamformer.allocation import Allocation, allocate_multipliers
from sigmabeam.hdl.beamformer.history import max_age, register_count, uses_ram
from sigmabeam.hdl.beamformer.taps import stored_column
from sigmabeam.hdl.resources import CellCounts, adder_size, multiplier_size, table_size, total
from sigmabeam.hdl.stages.mixer import mixer_multipliers

# Round allowances, in LUTs and as many flip-flops, for logic that hardly grows with the design.
_SEQUENCER_CELLS = 50
_AXI_LITE_CELLS = 100
_RAM_ADDRESS_CELLS = 20
# A typical entry of the tap directory: a row and a column.
_DIRECTORY_BITS = 12
# About this many taps, over all banks and lanes, are allocated in a quarter of a second.
_SAMPLED_TAPS = 2**15


def beamformer_size(plan: BeamformerPlan, schedule: Schedule, dsp_bits: int) -> CellCounts:
    """The predicted size of `Beamformer(plan, schedule)`, with DSP operands of `dsp_bits`."""
    return total(_sizes(plan, schedule, dsp_bits))


def sampled_beamformer_size(plan: BeamformerPlan, schedule: Schedule, dsp_bits: int) -> CellCounts:
    """`beamformer_size`, which for a large array is scaled up from some of its elements."""
    lanes = max(1, schedule.lanes // plan.interpolation)
    per_element = sum(beam.length for beam in plan.beams) * plan.banks * lanes
    # A folded core shares each multiplier among elements, so the sample must fill some.
    count = max(
        _SAMPLED_TAPS // per_element, min(schedule.fold, _SAMPLED_TAPS * 8 // per_element), 1
    )
    if count >= plan.elements:
        return beamformer_size(plan, schedule, dsp_bits)
    chosen = [(2 * n + 1) * plan.elements // (2 * count) for n in range(count)]

    def sample(table: TapTable) -> TapTable:
        return tuple(tuple(bank[element] for element in chosen) for bank in table)

    beams = tuple(BeamTaps(b.name, sample(b.real), b.imag and sample(b.imag)) for b in plan.beams)
    shared, of_elements = _sizes(replace(plan, beams=beams), schedule, dsp_bits)
    return total([shared, CellCounts(*(n * plan.elements // count for n in of_elements))])


def _sizes(
    plan: BeamformerPlan, schedule: Schedule, dsp_bits: int
) -> tuple[CellCounts, CellCounts]:
    """The size of what the elements share, and of what grows with their number."""
    allocation = allocate_multipliers(plan, schedule)
    inputs, outputs = allocation.inputs, allocation.outputs
    bits = plan.mixer.output.bits if plan.mixer and not plan.receive else plan.input.bits
    # None stands for multipliers in logic.
    dsp = None if schedule.multipliers == "logic" else dsp_bits
    shared = [CellCounts(luts=_SEQUENCER_CELLS, flip_flops=_SEQUENCER_CELLS)]
    of_elements = [_filters(allocation, bits, dsp)]
    input_side, output_side = (of_elements, shared) if plan.receive else (shared, of_elements)
    input_side += [CellCounts(flip_flops=inputs.width), _history(allocation, bits)]
    output_side.append(CellCounts(luts=3 * outputs.width, flip_flops=3 * outputs.width))
    if allocation.beat_clocks > 1 or (plan.receive and allocation.phases > 1):
        output_side.append(adder_size(bits + plan.tap.bits + 2).times(len(allocation.groups)))
    if plan.writable:
        stored = len(allocation.values[0]) * (plan.banks * plan.tap.bits + _DIRECTORY_BITS)
        shared.append(CellCounts(0, _AXI_LITE_CELLS, _AXI_LITE_CELLS, memories=2))
        of_elements.append(CellCounts(memory_bits=stored))
    if plan.mixer:
        slow, word = (outputs, plan.output) if plan.receive else (inputs, plan.input)
        table_bits = plan.mixer.fraction + 2
        samples = slow.lanes * slow.channels
        multipliers = samples * mixer_multipliers(allocation.frame_clocks)
        shared += [
            multiplier_size(word.bits, table_bits, dsp).times(multipliers),
            adder_size(word.bits + table_bits).times(4 * samples),
            table_size(len(plan.mixer.cos), 2 * table_bits).times(slow.lanes),
        ]
    return total(shared), total(of_elements)


def _history(allocation: Allocation, bits: int) -> CellCounts:
    if not uses_ram(allocation, bits):
        selecting = len(allocation.ports) * (allocation.steps - 1) * bits * 2 // 3
        return CellCounts(0, selecting, register_count(allocation) * bits)
    words = sum(
        len({sample[:2] for sample in port}) << max_age(port).bit_length()
        for port in allocation.ports
    )
    logic = len(allocation.ports) * (2 * bits + _RAM_ADDRESS_CELLS)
    return CellCounts(0, logic, logic, words * bits, len(allocation.ports))


def _filters(allocation: Allocation, bits: int, dsp: int | None) -> CellCounts:
    """Multipliers, their tables, and the adder that each one's product enters."""
    plan = allocation.plan
    parts = []
    multiples = defaultdict(set)
    for multiplier in allocation.multipliers:
        column = stored_column(allocation, multiplier)
        tap_bits = plan.tap.bits if plan.writable else max(map(abs, column)).bit_length() + 1
        parts.append(adder_size(bits + tap_bits))
        if plan.product:
            # That adder then rounds, and a narrower one takes the result.
            parts.append(adder_size(min(plan.product.bits, bits + tap_bits))._replace(adders=0))
        if plan.writable or len(set(column)) > 1:
            parts.append(table_size(len(column), tap_bits, writable=plan.writable))
            parts.append(multiplier_size(bits, tap_bits, dsp))
        elif column[0] and odd_part(column[0]) > 1:
            multiples[multiplier.port].add(column[0] if dsp else odd_part(column[0]))
    for constant in (constant for constants in multiples.values() for constant in constants):
        tap_bits = odd_part(constant).bit_length() + 1
        if dsp:
            parts.append(multiplier_size(bits, tap_bits, dsp))
        else:
            parts.append(
                adder_size(bits + tap_bits // 2).times(tree_depth(len(csd_digits(constant))))
            )
    # The multipliers' tables are columns of shared memories.
    size = total(parts)
    return size._replace(memories=-(-size.memories // COLUMNS_PER_MEMORY))
