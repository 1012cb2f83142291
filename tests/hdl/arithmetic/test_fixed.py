# amaranth: UnusedElaboratable=no
"""Operators, casts and trees against Python's exact fractions, over whole ranges."""

import itertools
import math
import operator
from fractions import Fraction

import pytest
from amaranth.hdl import Const, Module, Signal
from amaranth.sim import Simulator
from hypothesis import given, settings
from hypothesis import strategies as st

from sigmabeam.design.plan import Word
from sigmabeam.hdl.arithmetic import FixedValue, Pipeline, csd_digits, shape_for, shifted_copies
from sigmabeam.hdl.arithmetic.casting import cast, clip


@st.composite
def operands(draw, span=9):
    low = draw(st.integers(-40, 20))
    high = low + draw(st.integers(0, span))
    return FixedValue(Signal(shape_for(low, high)), low, high, draw(st.integers(-3, 6)))


words = st.builds(
    Word,
    st.integers(1, 6),
    st.integers(-4, 5),
    st.sampled_from(["nearest", "truncate", "convergent"]),
    st.sampled_from(["saturate", "wrap"]),
)


def check_everywhere(result, inputs, expected, m=None):
    """`result` is `expected` for all inputs and stays in its bounds. Returns its extremes."""
    seen = []

    async def bench(ctx):
        for integers in itertools.product(*(range(x.low, x.high + 1) for x in inputs)):
            numbers = []
            for x, integer in zip(inputs, integers, strict=True):
                ctx.set(x.value, integer)
                numbers.append(integer / Fraction(2) ** x.fraction)
            seen.append(ctx.get(result.value))
            assert seen[-1] / Fraction(2) ** result.fraction == expected(*numbers)

    simulator = Simulator(m or Module())
    simulator.add_testbench(bench)
    simulator.run()
    assert result.low <= min(seen) and max(seen) <= result.high
    return min(seen), max(seen)


@settings(max_examples=150)
@given(operands(4), operands(4), st.sampled_from([operator.add, operator.sub, operator.mul]))
def test_operators_are_exact_and_their_bounds_are_reached(a, b, operation):
    result = operation(a, b)
    assert check_everywhere(result, [a, b], operation) == (result.low, result.high)


@settings(max_examples=200)
@given(operands(60), words)
def test_cast_follows_the_word(x, word):
    def expected(number):
        scaled = number * Fraction(2) ** word.fraction
        integer = {
            "nearest": math.floor(scaled + Fraction(1, 2)),
            "truncate": math.floor(scaled),
            "convergent": round(scaled),
        }[word.rounding]
        if word.overflow == "wrap":
            integer = (integer - word.min) % 2**word.bits + word.min
        return min(max(integer, word.min), word.max) / Fraction(2) ** word.fraction

    check_everywhere(cast(x, word), [x], expected)


@given(operands(60), st.integers(-20, 10), st.integers(0, 30))
def test_clip_takes_any_limits(x, low, span):
    x = x.scaled(x.fraction)
    check_everywhere(clip(x, low, low + span), [x], lambda n: min(max(n, low), low + span))


@settings(max_examples=40)
@given(operands(), st.integers(-700, 700))
def test_shifted_copies_sum_to_the_product(x, integer):
    m = Module()
    total = Pipeline(m, Const(1)).sum(shifted_copies(x, integer, 2), registered=False)
    check_everywhere(total, [x], lambda number: number * integer / 4, m)


@given(st.integers(-(2**62), 2**62))
def test_signed_digits_are_the_non_adjacent_form(integer):
    digits = csd_digits(integer)
    assert sum(sign << power for sign, power in digits) == integer
    assert all(b[1] - a[1] > 1 for a, b in itertools.pairwise(digits))


def test_a_value_cannot_be_made_earlier():
    with pytest.raises(ValueError, match="too late"):
        Pipeline(Module(), Const(1)).at(FixedValue(Signal(2), 0, 3, stage=2), 1)
