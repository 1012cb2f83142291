"""The predicted size of one allocation's delay line, multipliers and adders.

The small numbers in the formulas are rough allowances for carries, signs and multiplexers. Where
`dsp` is asked for, it is the operand width of a DSP block, or None for multipliers in logic.
"""

from collections import defaultdict
from collections.abc import Iterator

from sigmabeam.design.plan import BeamformerPlan
from sigmabeam.hdl.arithmetic.adder_graph import plan_adders
from sigmabeam.hdl.arithmetic.digits import odd_part
from sigmabeam.hdl.arithmetic.lookup import COLUMNS_PER_MEMORY
from sigmabeam.hdl.beamformer.allocation import Allocation, PreAdder
from sigmabeam.hdl.beamformer.history import max_age, register_count, uses_ram
from sigmabeam.hdl.beamformer.products import graph_batches
from sigmabeam.hdl.beamformer.taps import stored_column
from sigmabeam.hdl.resources import CellCounts, adder_size, multiplier_size, table_size, total

# A round allowance, in LUTs and as many flip-flops, for the addresses of one RAM.
_RAM_ADDRESS_CELLS = 20


def sample_bits(plan: BeamformerPlan) -> int:
    """The width of the samples that reach the filters."""
    return plan.mixer.output.bits if plan.mixer and not plan.receive else plan.input.bits


def history_size(allocation: Allocation) -> CellCounts:
    bits = sample_bits(allocation.plan)
    if not uses_ram(allocation, bits):
        selecting = sum(len(set(port)) - 1 for port in allocation.ports) * bits * 2 // 3
        return CellCounts(0, selecting, register_count(allocation) * bits)
    words = sum(
        len({sample[:2] for sample in port}) << max_age(port).bit_length()
        for port in allocation.ports
    )
    logic = len(allocation.ports) * (2 * bits + _RAM_ADDRESS_CELLS)
    return CellCounts(0, logic, logic, words * bits, len(allocation.ports))


def filter_size(allocation: Allocation, dsp: int | None) -> CellCounts:
    """Pre-adders, multipliers and their tables, and the adder that each product enters."""
    plan = allocation.plan
    bits = sample_bits(plan)
    widths = [bits + _growth(pre_adder) for pre_adder in allocation.pre_adders]
    parts = [size for each in allocation.pre_adders for size in _pre_adder_sizes(each, bits)]
    constants = defaultdict(set)
    tables, products = set(), set()
    for multiplier in allocation.multipliers:
        column = stored_column(allocation, multiplier)
        width = widths[multiplier.port]
        tap_bits = plan.tap.bits if plan.writable else max(map(abs, column)).bit_length() + 1
        # A chain of adders carries its whole sum, where a tree's first adders carry one product.
        parts.append(adder_size(width + tap_bits + (multiplier.lag > 0)))
        if plan.product:
            # That adder then rounds, and a narrower one takes the result.
            parts.append(adder_size(min(plan.product.bits, width + tap_bits))._replace(adders=0))
        if not plan.writable and len(set(column)) == 1:
            constants[multiplier.port].add(column[0])
            continue
        table = multiplier.taps if plan.writable else column
        if table not in tables:
            parts.append(table_size(len(column), tap_bits, writable=plan.writable))
        if (multiplier.port, table) not in products:
            parts.append(multiplier_size(width, tap_bits, dsp))
        tables.add(table)
        products.add((multiplier.port, table))
    for port, taps in constants.items():
        parts += _constant_sizes(taps, widths[port], dsp)
    for group in allocation.groups:
        lags = {0, *(multiplier.lag for multiplier in group.multipliers)}
        parts.append(CellCounts(flip_flops=(max(lags) + 1 - len(lags)) * (bits + plan.tap.bits)))
    # The multipliers' tables are columns of shared memories.
    size = total(parts)
    return size._replace(memories=-(-size.memories // COLUMNS_PER_MEMORY))


def accumulator_size(allocation: Allocation) -> CellCounts:
    plan = allocation.plan
    if allocation.beat_clocks == 1 and not (plan.receive and allocation.phases > 1):
        return CellCounts()
    return adder_size(sample_bits(plan) + plan.tap.bits + 2).times(len(allocation.groups))


def _growth(pre_adder: PreAdder) -> int:
    """The bits by which a pre-adder's sum is wider than a sample."""
    return (sum(max(map(abs, weights)) for _, weights in pre_adder) - 1).bit_length()


def _pre_adder_sizes(pre_adder: PreAdder, bits: int) -> Iterator[CellCounts]:
    for _, weights in pre_adder[1:]:
        yield adder_size(bits + 2)
        if len(set(weights)) > 1:
            yield CellCounts(luts=2 * bits, flip_flops=bits)


def _constant_sizes(taps: set[int], bits: int, dsp: int | None) -> list[CellCounts]:
    """The multiples of one sample of `bits` bits. A power of two is free."""
    if dsp:
        odd = {odd_part(tap) for tap in taps if tap} - {1}
        return [multiplier_size(bits, factor.bit_length() + 1, dsp) for factor in odd]
    factors = [factor for batch in graph_batches(taps) for factor in plan_adders(batch)]
    return [adder_size(bits + (factor.bit_length() + 1) // 2) for factor in factors]
