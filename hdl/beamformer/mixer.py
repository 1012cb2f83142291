"""The complex mixer at the low rate."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from amaranth.hdl import Mux, Value

from sigmabeam.design.plan import MixerPlan
from sigmabeam.hdl.arithmetic import FixedValue, Pipeline, Term
from sigmabeam.hdl.arithmetic.counters import modulo_counter
from sigmabeam.hdl.arithmetic.lookup import common_format, look_up
from sigmabeam.hdl.arithmetic.multiplier import multiply
from sigmabeam.hdl.beamformer.history import Beat

Valid = Callable[[int], Value]
"""Maps a pipeline stage to the bit that is high while that stage holds a beat."""

# The real products in one complex product.
_PRODUCTS = 4


def mixer_multipliers(spacing: int) -> int:
    """Multipliers per complex sample of a beat, if beats are `spacing` clocks apart."""
    return -(-_PRODUCTS // min(spacing, _PRODUCTS))


def mix(
    pipeline: Pipeline, plan: MixerPlan, beat: Beat, valid: Valid, spacing: int, logic: bool
) -> Beat:
    """Each sample of `beat` rotated by the carrier's phase, for beats `spacing` clocks apart.

    The results may differ in stage and range.
    """
    stage = beat[0][0][0].stage
    share = _PRODUCTS // mixer_multipliers(spacing)

    def rotate(sample: list[FixedValue], cos: FixedValue, sin: FixedValue) -> list[FixedValue]:
        real, imag = (pipeline.at(x, max(stage + 1, cos.stage, sin.stage)) for x in sample)
        pairs = [(real, cos), (imag, sin), (real, sin), (imag, cos)]
        real_cos, imag_sin, real_sin, imag_cos = (
            product
            for start in range(0, _PRODUCTS, share)
            for product in _share_multiplier(pipeline, pairs[start : start + share], valid, logic)
        )
        parts = [real_cos, Term(-imag_sin.sign, imag_sin.x)], [real_sin, imag_cos]
        return [pipeline.cast(pipeline.sum(part, "mixed"), plan.output, "mixed") for part in parts]

    mixed = []
    for lane, samples in enumerate(beat):
        step, start = (n * plan.step % plan.modulus for n in (len(beat), lane))
        if step and len(plan.cos) > 1:
            moves = pipeline.enable & valid(stage)
            phase = modulo_counter(pipeline.m, plan.modulus, moves, "phase", step=step, start=start)
            index = FixedValue(phase[plan.index_shift :], 0, len(plan.cos) - 1, stage=stage)
            tables = look_up(pipeline, index, [plan.cos, plan.sin], f"carrier_{lane}")
        else:
            row = start >> plan.index_shift
            tables = [FixedValue.constant(table[row]) for table in (plan.cos, plan.sin)]
        cos, sin = (table.scaled(-plan.fraction) for table in tables)
        mixed.append([rotate(sample, cos, sin) for sample in samples])
    return mixed


def _share_multiplier(
    pipeline: Pipeline, pairs: Sequence[tuple[FixedValue, FixedValue]], valid: Valid, logic: bool
) -> list[Term]:
    """The products of `pairs` from one multiplier, each a stage after the one before."""
    if len(pairs) == 1 or all(factor.is_constant for _, factor in pairs):
        return [multiply(pipeline, x, factor, logic=logic) for x, factor in pairs]
    first = pairs[0][0].stage
    operands = []
    for side in zip(*pairs, strict=True):
        choices = common_format([pipeline.at(x, first + n) for n, x in enumerate(side)])
        value = choices[0].value
        for x in choices[1:]:
            value = Mux(valid(x.stage), x.value, value)
        operands.append(pipeline.register(replace(choices[0], value=value), "operand"))
    sign, product, _ = multiply(pipeline, *operands, logic=logic)
    return [Term(sign, replace(product, stage=product.stage + n)) for n in range(len(pairs))]
