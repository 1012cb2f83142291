"""Products in logic: of two signals, and of one signal and many constants."""

import itertools

import pytest
from amaranth.hdl import Array, ClockDomain, Const, Module, Signal, Value
from amaranth.sim import Simulator
from hypothesis import given, settings
from hypothesis import strategies as st

from sigmabeam.hdl.arithmetic import FixedValue, Pipeline, Term, csd_digits, shape_for, tree_depth
from sigmabeam.hdl.arithmetic.adder_graph import AdderGraph, plan_adders
from sigmabeam.hdl.arithmetic.digits import odd_part
from sigmabeam.hdl.arithmetic.multiplier import Radix4, multiply, partial_products

constants = st.lists(st.integers(-(2**12), 2**12), max_size=30)


def signal(low, high):
    return FixedValue(Signal(shape_for(low, high)), low, high)


def check_products(m, inputs, terms, expected):
    """Each term settles, in as many clocks as its stage says, to its expected value."""
    m.domains.sync = ClockDomain()

    async def bench(ctx):
        for integers in itertools.product(*(range(x.low, x.high + 1) for x in inputs)):
            for x, integer in zip(inputs, integers, strict=True):
                ctx.set(x.value, integer)
            await ctx.tick().repeat(max([1, *(x.stage for _, x, _ in terms)]))
            found = [sign * ctx.get(x.value) * 2**-x.fraction for sign, x, _ in terms]
            assert found == expected(*integers)

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize("x", [(-4, 3), (0, 3)])
@pytest.mark.parametrize(
    "factor", [(0, 1), (-1, 0), (-2, 1), (0, 3), (-4, 3), (0, 31), (-32, 31), (5, 9)]
)
def test_the_logic_multiplier_over_whole_ranges(x, factor):
    m, inputs = Module(), [signal(*x), signal(*factor)]
    product = multiply(Pipeline(m, Const(1)), *inputs, logic=True)
    check_products(m, inputs, [product], lambda a, b: [a * b])


@settings(max_examples=40)
@given(st.sets(st.integers(-300, 300), min_size=1, max_size=4))
def test_partial_products_for_listed_factors(factors):
    m, x, radix4 = Module(), signal(-4, 3), Radix4(min(factors), max(factors))
    listed = sorted(factors)
    index = signal(0, 3)
    code = Array(listed[n % len(listed)] + radix4.offset for n in range(4))[index.value]
    rows = partial_products(x, Value.cast(code), radix4, factors)
    total = Pipeline(m, Const(1)).sum(Term(1, row) for row in rows)
    check_products(m, [x, index], [Term(1, total)], lambda a, n: [a * listed[n % len(listed)]])


def test_digits_that_no_factor_has_get_no_row():
    rows = partial_products(signal(-4, 3), Signal(6), Radix4(0, 16), {0, 16})
    assert sum(not row.is_zero for row in rows) == 1


@settings(max_examples=15)
@given(constants)
def test_an_adder_graph_gives_every_multiple(values):
    m, x = Module(), signal(-2, 1)
    graph = AdderGraph(Pipeline(m, Const(1)), x, values)
    check_products(m, [x], [graph.times(c) for c in values], lambda a: [a * c for c in values])


@given(constants)
def test_sharing_never_makes_the_graph_deeper(values):
    deepest = tree_depth(max((len(csd_digits(c)) for c in values), default=1))
    for multiple, adder in plan_adders(values).items():
        assert adder.left + adder.right == multiple
        assert adder.depth <= deepest


def test_a_dense_set_takes_one_adder_a_constant():
    values = range(1, 256)
    alone = sum(len(csd_digits(c)) - 1 for c in {odd_part(c) for c in values})
    assert len(plan_adders(values)) == 127 < alone / 2
