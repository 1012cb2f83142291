# amaranth: UnusedElaboratable=no
from amaranth.hdl import Const, Module, Signal
from hypothesis import given
from hypothesis import strategies as st

from sigmabeam.hdl.arithmetic import Pipeline, Term, csd_digits
from sigmabeam.hdl.modulator.products import ErrorMultiples, digit_pairs
from sigmabeam.hdl.modulator.ranges import as_error
from support.modulators import line_plan


@given(st.integers(-(2**20), 2**20))
def test_pairs_add_up_to_the_constant(value):
    pairs = digit_pairs(value)
    assert sum(sign * multiple << power for sign, multiple, power in pairs) == value
    assert len(pairs) == -(-len(csd_digits(value)) // 2)


def test_shifted_and_negated_taps_share_an_adder():
    plan, m = line_plan(1, (1,)), Module()
    products = ErrorMultiples(
        plan, Pipeline(m, Const(1)), Term(1, as_error(plan, Signal(7))), 1, "e"
    )
    wires = {id(x.value) for value in (5, -10, 40) for _, x, _ in products.times(value)}
    assert len(wires) == 1
