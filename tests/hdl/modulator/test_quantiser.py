"""The quantiser on every sum that it can be given, against the plan's formulas in fractions."""

from fractions import Fraction
from math import floor

from amaranth.hdl import Const, Module, Signal
from amaranth.sim import Simulator
from hypothesis import given, settings
from hypothesis import strategies as st

from sigmabeam.design.plan import ModulatorPlan, Word
from sigmabeam.hdl.arithmetic import FixedValue, Pipeline
from sigmabeam.hdl.arithmetic.adder_tree import Arrival
from sigmabeam.hdl.arithmetic.scheduling import DepthLimits, LogicScheduler
from sigmabeam.hdl.modulator.quantiser import Quantiser
from support.plans import words

ROUND = {"truncate": floor, "nearest": lambda x: floor(x + Fraction(1, 2)), "convergent": round}


def expected(plan, u):
    code = min(max(floor((u + plan.levels) / 2), 0), plan.levels - 1)
    word = plan.error
    error = ROUND[word.rounding]((2 * code - (plan.levels - 1) - u) * Fraction(2) ** word.fraction)
    if word.overflow == "wrap":
        return (error - word.min) % 2**word.bits + word.min, code
    return min(max(error, -plan.error_limit), plan.error_limit - 1), code


@settings(max_examples=80)
@given(words((0, 4), (-2, 4)), words((3, 4), (-1, 3)), st.sampled_from([2, 3, 4, 7]), st.data())
def test_code_and_error_of_every_sum(error, sums, levels, data):
    limit = data.draw(st.just(-error.min) | st.integers(1, -error.min))
    plan = ModulatorPlan((0,), (), 0, Word(sums.bits, sums.fraction), error, limit, levels)
    m, bits, quantiser = Module(), Signal(sums.bits), Quantiser(plan)
    total = quantiser.offset - FixedValue.of(bits, sums)
    scheduler = LogicScheduler(Pipeline(m, Const(1)), DepthLimits(0, (1,)))
    results, _ = scheduler.run(quantiser.steps, Arrival(0), (total, FixedValue.constant(0)), "u")

    async def bench(ctx):
        for integer in range(sums.min, sums.max + 1):
            ctx.set(bits, integer)
            u = integer * Fraction(2) ** -sums.fraction
            assert tuple(ctx.get(x.value) for x in results) == expected(plan, u), u

    simulator = Simulator(m)
    simulator.add_testbench(bench)
    simulator.run()


def test_a_power_of_two_limit_takes_one_level():
    plan = ModulatorPlan((0,), (), 0, Word(10, 9), Word(7, 5), 64)
    assert Quantiser(plan).logic_depths == (1,)
