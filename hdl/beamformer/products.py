"""The multipliers and adder trees: one sum of products per group per clock."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

from amaranth.hdl import Mux

from sigmabeam.design.plan import Word
from sigmabeam.hdl.arithmetic import FixedValue, Pipeline, Term
from sigmabeam.hdl.arithmetic.adder_graph import AdderGraph
from sigmabeam.hdl.arithmetic.lookup import look_up, lookup_latency
from sigmabeam.hdl.arithmetic.multiplier import multiply
from sigmabeam.hdl.arithmetic.sequencer import Sequencer
from sigmabeam.hdl.beamformer.allocation import Allocation
from sigmabeam.hdl.beamformer.taps import stores_signs


class Operands(NamedTuple):
    """The inputs of one multiplier. `sign` is ±1, or a bit that is high to negate the product."""

    sample: FixedValue
    tap: FixedValue
    sign: int | FixedValue


def pair_operands(
    sequencer: Sequencer, allocation: Allocation, samples: list[FixedValue], taps: list[FixedValue]
) -> list[list[Operands]]:
    """Operands [group][multiplier], from the sample of each port and the tap of each multiplier."""
    signs = _signs(sequencer, allocation, samples[0].stage)
    operands = iter(
        Operands(samples[multiplier.port], tap, sign)
        for multiplier, tap, sign in zip(allocation.multipliers, taps, signs, strict=True)
    )
    return [[next(operands) for _ in group.multipliers] for group in allocation.groups]


def _signs(sequencer: Sequencer, allocation: Allocation, stage: int) -> list[int | FixedValue]:
    """Each multiplier's sign, unless its tap holds it: a constant, or else a bit from a ROM."""
    signs: dict[tuple[int, ...], int | FixedValue] = {}
    changing = []
    for sequence in dict.fromkeys(multiplier.signs for multiplier in allocation.multipliers):
        if stores_signs(allocation.plan, sequence) or -1 not in sequence:
            signs[sequence] = 1
        elif 1 not in sequence:
            signs[sequence] = -1
        else:
            changing.append(sequence)
    if changing:
        rows = allocation.beat_clocks
        clock = sequencer.count(rows, stage - lookup_latency(rows))
        columns = [tuple(int(sign < 0) for sign in column) for column in changing]
        signs |= zip(changing, look_up(sequencer.data, clock, columns, "signs"), strict=True)
    return [signs[multiplier.signs] for multiplier in allocation.multipliers]


def sum_products(
    pipeline: Pipeline, groups: list[list[Operands]], fraction: int, word: Word | None, logic: bool
) -> list[FixedValue]:
    """Each group's sum of products, with every product cast to `word`.

    The taps have `fraction` fraction bits. With `logic`, all constant taps that multiply the
    same sample share an adder graph.
    """
    constants = defaultdict(list)
    for sample, tap, _ in (operands for group in groups for operands in group):
        if logic and tap.is_constant:
            constants[sample].append(tap.low)
    graphs = {sample: AdderGraph(pipeline, sample, taps) for sample, taps in constants.items()}

    # Groups that need the same product share its multiplier.
    @cache
    def product(sample: FixedValue, tap: FixedValue) -> Term:
        if logic and tap.is_constant:
            sign, x, _ = graphs[sample].times(tap.low)
        else:
            sign, x, _ = multiply(pipeline, sample, tap, logic=logic)
        exact = Term(sign, x.scaled(-fraction))
        return Term(1, pipeline.cast(pipeline.sum([exact]), word, "product")) if word else exact

    def term(sample: FixedValue, tap: FixedValue, sign: int | FixedValue) -> Term:
        own_sign, x, _ = product(sample, tap)
        if isinstance(sign, int):
            return Term(own_sign * sign, x)
        return Term(own_sign, _negate_if(pipeline, x, sign))

    return [pipeline.sum(term(*operands) for operands in group) for group in groups]


def _negate_if(pipeline: Pipeline, x: FixedValue, negate: FixedValue) -> FixedValue:
    if x.is_zero:
        return x
    value = Mux(pipeline.at(negate, x.stage, "negate").value, -x.value, x.value)
    peak = max(-x.low, x.high)
    return pipeline.register(x.holding(value, -peak, peak), "signed_product")
