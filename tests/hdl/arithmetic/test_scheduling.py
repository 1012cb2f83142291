from hypothesis import given
from hypothesis import strategies as st

from sigmabeam.hdl.arithmetic.adder_tree import Arrival
from sigmabeam.hdl.arithmetic.scheduling import DepthLimits, fit_depth_limits


def test_a_full_stage_ends_in_a_register_but_the_last_takes_everything():
    depths = DepthLimits(last=5, levels=(1, 2, 2))
    assert depths.after(Arrival(0, 1)) == (1, 1)
    assert depths.after(Arrival(4, 1)) == (4, 2)
    assert depths.after(Arrival(4, 1), levels=2) == (5, 2)
    assert depths.after(Arrival(5, 2)) == (5, 3)


def test_seven_early_operands_and_the_rest_take_two_stages_of_two_levels():
    arrivals = [Arrival(-1)] * 7 + [Arrival(-3)] * 4
    assert fit_depth_limits(arrivals, tail=(1,), last=0, stages=2).levels == (1, 2, 2)


def test_late_lags_do_not_deepen_the_loop():
    early = [Arrival(0)] * 3
    late = [Arrival(-stage) for stage in range(4, 12) for _ in range(2)]
    assert fit_depth_limits(early + late, tail=(1,), last=0, stages=1).levels[-1] == 3


@given(st.integers(1, 70), st.integers(1, 8))
def test_the_depth_is_the_least_that_a_tree_allows(operands, stages):
    levels = (operands - 1).bit_length() + 1
    depths = fit_depth_limits([Arrival(1 - stages)] * operands, tail=(1,), last=0, stages=stages)
    assert max(depths.levels) == -(-levels // stages)
