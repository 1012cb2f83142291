"""Which live ports a build gets, on which pins, and at which rates."""

from dataclasses import replace

import pytest

from sigmabeam.boards.build import choose_setup
from sigmabeam.boards.catalogue import board_names, builtin_board
from sigmabeam.boards.live.ports import LiveOptions
from sigmabeam.design.errors import InfeasibleError, InputError
from sigmabeam.design.plan import Plan, Schedule
from support.boards import beamformer, microphones, modulator, staged


def dac(rate_hz=48e3, interpolation=64, fold=8):
    filters = replace(staged(beamformer()), interpolation=interpolation)
    return Plan(rate_hz * interpolation, filters, modulator(), Schedule(fold=fold))


def setup(plan, board="icebreaker", pins=None, **keys):
    return choose_setup(plan, builtin_board(board), pins, 115_200, LiveOptions(**keys))


MICROPHONES = replace(microphones(64), sample_rate_hz=1.024e6, schedule=Schedule(fold=24))
UNSTAGED = replace(dac(), beamformer=replace(dac().beamformer, cascade=None))


@pytest.mark.parametrize(
    ("plan", "keys", "ports"),
    [
        (dac(), {}, ("i2s", "pins")),
        (dac(44_100), {}, ("i2s", "pins")),
        (dac(), {"input": "memory"}, ("memory", "pins")),
        (dac(40e3), {}, ("memory", "pins")),
        (UNSTAGED, {}, ("memory", "pins")),
        (UNSTAGED, {"input": "i2s"}, ("i2s", "pins")),
        (MICROPHONES, {}, ("pdm", "i2s")),
        (MICROPHONES, {"input": "memory"}, ("memory", "memory")),
        (MICROPHONES, {"input": "memory", "output": "i2s"}, ("memory", "i2s")),
    ],
)
def test_only_staged_audio_is_live_unasked(plan, keys, ports):
    chosen = setup(plan, **keys)
    assert (chosen.input, chosen.output) == ports


@pytest.mark.parametrize("board", board_names())
@pytest.mark.parametrize("plan", [dac(16e3), dac(44_100), dac(96e3, 32), MICROPHONES])
def test_every_board_clocks_audio_either_way(board, plan):
    own = setup(plan, board)
    assert abs(own.rate_error) < 0.01
    assert own.clocking.period >= plan.schedule.fold
    assert own.clocking.period * plan.interpolation % 64 == 0
    paced = setup(plan, board, i2s_clock="external")
    assert paced.rate_error == 0
    bit_clock_hz = 64 * plan.sample_rate_hz / plan.interpolation
    assert paced.clocking.clock_hz > 1.004 * max(plan.clock_hz, 6 * bit_clock_hz)


def test_a_rate_that_the_pll_misses_is_warned_of(caplog):
    chosen = setup(dac())
    frame_hz = chosen.clocking.clock_hz / chosen.clocking.period / 64
    assert f"I²S runs at {frame_hz:,.0f} Hz, not 48,000 Hz" in caplog.text


def test_an_uneven_bit_clock_is_warned_of(caplog):
    setup(dac(interpolation=50))
    assert "differ in length" in caplog.text
    caplog.clear()
    setup(dac(interpolation=50), i2s_slot_bits=25)
    assert "differ in length" not in caplog.text


def test_default_pins_avoid_the_chosen_ones():
    chosen = setup(dac(), pins=["4", "pmod_0:3"])
    assert [(pin.signal, pin.direction, pin.name) for pin in chosen.live_pins] == [
        ("i2s_bit_clock", "o", "pmod_0:2"),
        ("i2s_word_select", "o", "pmod_0:4"),
        ("i2s_in", "i", "pmod_0:7"),
    ]
    chosen = setup(dac(), i2s_pins=("pmod_0:2", "43", "42"), i2s_clock="external")
    assert [pin.name for pin in chosen.pins] == ["pmod_0:1", "pmod_0:3"]
    assert {pin.direction for pin in chosen.live_pins} == {"i"}


@pytest.mark.parametrize(
    ("plan", "keys", "cause"),
    [
        (dac(), {"input": "pdm"}, r"hardware\.input: .* needs a receiver"),
        (MICROPHONES, {"input": "i2s"}, r'hardware\.input: .* choose "pdm"'),
        (dac(), {"output": "i2s"}, r"hardware\.output: a modulator"),
        (Plan(96e3, beamformer()), {"input": "i2s"}, r"hardware\.input: .* one word clock"),
        (replace(dac(), schedule=Schedule(2)), {"input": "i2s"}, r"hardware\.lanes"),
        (dac(48e3, 128, 4), {"i2s_clock": "external"}, r"hardware\.i2s_clock: .* multiple"),
        (microphones(32), {"i2s_clock": "external"}, r"hardware\.i2s_clock: .* equal"),
        (MICROPHONES, {"i2s_slot_bits": 5}, r"hardware\.i2s_slot_bits: .* 6 bits"),
        (dac(), {"i2s_pins": ("4", "2", "47", "45")}, r"hardware\.i2s_pins: lists 4 .* has 3"),
        (MICROPHONES, {"pdm_pins": ("4", "2")}, r"hardware\.pdm_pins: lists 2 .* has 4"),
        (dac(), {"i2s_pins": ("4", "2", "pmod_0:1")}, "already carries i2s_bit_clock"),
        (dac(), {"i2s_pins": ("4", "2", "9")}, "the serial link"),
        (dac(), {"pdm_per_pin": 2}, r"hardware\.pdm_per_pin: .* no PDM input"),
        (UNSTAGED, {"i2s_clock": "external"}, r"hardware\.i2s_clock: .* no I²S port"),
    ],
)
def test_ports_that_do_not_suit_the_design_are_refused_by_key(plan, keys, cause):
    with pytest.raises(InputError, match=cause):
        setup(plan, **keys)


def test_limits_of_the_board_are_named():
    with pytest.raises(InfeasibleError, match=r"I²S at 12 MS/s .* hardware\.input"):
        setup(Plan(24e6, beamformer(), modulator()), input="i2s")
    with pytest.raises(InfeasibleError, match="need 22, and icebreaker has 21 beside 3"):
        setup(Plan(48e3, modulator=modulator(2, 2**11)), input="i2s")
