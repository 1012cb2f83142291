# amaranth: UnusedElaboratable=no
"""How products are shared out among multipliers, and the size that is predicted from that."""

from dataclasses import replace

import numpy as np
import pytest

from sigmabeam.design.plan import BeamformerPlan, BeamTaps, Plan, PlanError, Schedule, Word
from sigmabeam.hdl import Beamformer, estimate_resources
from sigmabeam.hdl.beamformer import size
from sigmabeam.hdl.estimate import estimate_cells
from support.cores import wide_beamformer


@pytest.mark.parametrize("receive", [False, True])
@pytest.mark.parametrize(
    ("schedule", "multipliers"),
    [
        (Schedule(), 80),
        (Schedule(lanes=2), 160),
        (Schedule(fold=5), 16),
        (Schedule(fold=20), 4),
        (Schedule(fold=1000), 1),
    ],
)
def test_no_multiplier_is_spent_on_zeros_or_left_idle(schedule, multipliers, receive):
    plan = wide_beamformer(8, 40, 8, receive=receive)
    core = Beamformer(plan, schedule)
    assert len(core.allocation.multipliers) == multipliers
    assert core.interval <= schedule.fold
    assert estimate_resources(Plan(1, plan, schedule=schedule)).dsps == multipliers
    assert estimate_cells(Plan(1, plan, schedule=schedule)).multipliers == multipliers


def test_logic_takes_the_place_of_every_dsp_block():
    plan = Plan(1, wide_beamformer(8, 40, 8))
    in_logic = estimate_resources(replace(plan, schedule=Schedule(multipliers="logic")))
    assert in_logic.dsps == 0
    assert in_logic.luts > 3 * estimate_resources(plan).luts


def test_zero_taps_have_multipliers_only_if_they_can_be_written():
    beam = BeamTaps("main", (((3, 0, 0, 5),),))
    plan = BeamformerPlan("passband", (beam,), Word(4, 0), Word(4, 0), Word(9, 0))
    assert len(Beamformer(plan).allocation.multipliers) == 2
    assert len(Beamformer(replace(plan, writable=True)).allocation.multipliers) == 4


def test_an_oversize_beamformer_is_refused_at_once():
    row = tuple(np.ones(4096, int).tolist())
    beam = BeamTaps("main", ((row,) * 257,), ((row,) * 257,))
    plan = BeamformerPlan("baseband", (beam,), Word(4, 0), Word(4, 0), Word(9, 0))
    with pytest.raises(PlanError, match="4,210,688 real products"):
        Beamformer(plan)


@pytest.mark.parametrize("receive", [False, True])
@pytest.mark.parametrize("schedule", [Schedule(), Schedule(fold=8), Schedule(multipliers="logic")])
def test_a_sample_of_the_elements_predicts_the_whole(schedule, receive, monkeypatch):
    plan = Plan(1, wide_beamformer(48, 40, 8, receive=receive), schedule=schedule)
    monkeypatch.setattr(size, "_SAMPLED_TAPS", 8 * 40)
    assert estimate_cells(plan, quick=True) == pytest.approx(estimate_cells(plan), rel=0.1, abs=5)
