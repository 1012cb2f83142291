from dataclasses import replace

import pytest

from sigmabeam.design.plan import (
    BeamformerPlan,
    BeamTaps,
    IdleDitherPlan,
    LoopTap,
    ModulatorPlan,
    Plan,
    PlanError,
    Schedule,
    StreamLayout,
    Word,
)

BYTE = Word(8, 7)
TABLE = (((1, 2, 3), (4, 5, -128)),)
BEAMFORMER = BeamformerPlan("upconverting", (BeamTaps("a", TABLE, TABLE),), BYTE, BYTE, BYTE, 4)
MODULATOR = ModulatorPlan((0, 3), (LoopTap(1, 0, 4, 9),), 3, BYTE, BYTE, 128, levels=3)


def test_streams_of_a_transmitter_with_lanes():
    plan = Plan(80e6, BEAMFORMER, MODULATOR, Schedule(lanes=2))
    assert plan.input_stream == StreamLayout(lanes=1, channels=1, parts=2, bits=8, signed=True)
    assert plan.output_stream == StreamLayout(lanes=2, channels=2, parts=1, bits=2, signed=False)
    assert (plan.clock_hz, plan.delay) == (40e6, 3)


def test_a_loop_with_no_delay_is_named():
    with pytest.raises(PlanError, match="channels 0 → 1 → 0 has no delay"):
        replace(MODULATOR, taps=(LoopTap(0, 1, 0, 1), LoopTap(1, 0, 0, 1)))


def test_lanes_and_stages_must_fit_the_first_lag():
    with pytest.raises(PlanError, match="need first_lag = 6"):
        Plan(80e6, modulator=MODULATOR, schedule=Schedule(lanes=2, loop_stages=3))


def test_a_tap_must_fit_its_word():
    with pytest.raises(PlanError, match="does not fit 7 bits"):
        replace(BEAMFORMER, tap=Word(7, 7))


def test_tap_addresses_pack_element_tap_and_part():
    assert BEAMFORMER.tap_address(0, 0, 1, 2, imag=True) == 0b1_10_1_00


def test_the_fingerprint_follows_every_integer():
    plan = Plan(80e6, BEAMFORMER, MODULATOR)
    other = replace(plan, modulator=replace(MODULATOR, taps=(LoopTap(1, 0, 4, 8),)))
    assert plan.fingerprint() == replace(plan).fingerprint() != other.fingerprint()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"seeds": (1, 2)}, "one seed per 10 channels"),
        ({"fraction": 8}, "whole steps of the error word"),
        ({"faint_bits": 8}, "under the input's bits"),
        ({"sparsity": 14}, "at most 16 random bits"),
        ({"hold": 0}, "hold is 1 to"),
    ],
)
def test_idle_dither_must_suit_its_loop(fields, message):
    idle = IdleDitherPlan((1,), bits=3, fraction=4, faint_bits=3, hold=15)
    with pytest.raises(PlanError, match=message):
        replace(MODULATOR, idle_dither=replace(idle, **fields))
