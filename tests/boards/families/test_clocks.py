import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sigmabeam.boards.catalogue import board_names, builtin_board
from sigmabeam.boards.families import family_of
from sigmabeam.boards.families.clocks import MAX_RATE_ERROR, choose_clocking
from sigmabeam.design.errors import InfeasibleError
from sigmabeam.design.plan import Plan, Schedule
from support.boards import modulator

# From the data sheets, in MHz: the least phase-detector rate and the VCO's range.
DATA_SHEETS = {
    "arty-a7": (10, 600, 1200),
    "icebreaker": (10, 533, 1066),
    "orangecrab": (10, 400, 800),
    "tang-nano-9k": (3, 400, 1200),
    "ulx3s-85f": (10, 400, 800),
}


def clocking(name, rate_hz, lanes=1, fold=1):
    board, gear = builtin_board(name), max(1, lanes // 2)
    plan = Plan(rate_hz, modulator=modulator(first_lag=8), schedule=Schedule(lanes, fold))
    reference_hz = board.platform_type().default_clk_frequency
    return choose_clocking(plan, family_of(board).pll_limits(gear), reference_hz, gear)


@settings(max_examples=25)
@given(st.sampled_from(board_names()), st.floats(8e3, 2e6), st.integers(1, 64))
def test_settings_are_within_the_data_sheet_and_leave_the_core_its_clocks(name, rate_hz, fold):
    chosen = clocking(name, rate_hz, fold=fold)
    detector, low, high = DATA_SHEETS[name]
    assert chosen.pll.detector_hz >= detector * 1e6
    assert low * 1e6 <= chosen.pll.vco_hz <= high * 1e6
    assert chosen.period >= fold
    assert chosen.clock_hz / chosen.period == pytest.approx(rate_hz, rel=MAX_RATE_ERROR)


@pytest.mark.parametrize(
    ("name", "rate_hz", "lanes", "fold", "clock_hz"),
    [
        ("ulx3s-85f", 80e6, 1, 1, 80e6),
        ("ulx3s-85f", 400e6, 4, 1, 100e6),
        ("icebreaker", 480e3, 1, 50, 24e6),
        ("icebreaker", 1e6, 1, 1, 18e6),
        ("tang-nano-9k", 20e6, 1, 1, 20e6),
        ("orangecrab", 72e6, 2, 1, 36e6),
        ("arty-a7", 800e6, 8, 1, 100e6),
    ],
)
def test_exact_rates_are_found(name, rate_hz, lanes, fold, clock_hz):
    chosen = clocking(name, rate_hz, lanes, fold)
    assert chosen.clock_hz == pytest.approx(clock_hz, rel=1e-12)
    assert chosen.sample_rate_hz == pytest.approx(rate_hz, rel=1e-12)


def test_the_nearest_rate_is_the_one_that_icepll_gives():
    pll = clocking("icebreaker", 40e6).pll
    assert (pll.input_divider, pll.multiplier, pll.output_divider) == (1, 53, 16)
    assert pll.output_hz == 39.75e6


@pytest.mark.parametrize(
    ("name", "rate_hz", "lanes", "cause"),
    [
        ("ulx3s-85f", 1e9, 1, "stops at 400 MHz"),
        ("icebreaker", 2e6, 2, "lanes = 1"),
        ("icebreaker", 31e6, 2, "the nearest is 32.25 MS/s"),
    ],
)
def test_rates_out_of_reach_are_refused(name, rate_hz, lanes, cause):
    with pytest.raises(InfeasibleError, match=cause):
        clocking(name, rate_hz, lanes)
