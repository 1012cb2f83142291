"""The beamformer against the model, with stalls, resets and bank switches on every beat."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from sigmabeam.design.plan import BeamformerPlan, BeamTaps, Plan, Schedule, Word
from sigmabeam.hdl import build_core
from sigmabeam.hdl.beamformer import allocation, history
from sigmabeam.sim.beats import pack
from support.cores import check_against_model, simulate, stream
from support.plans import plans, seeds, tap_table
from support.verilog import small_beamformer, steerable_transmitter


def check(plan, seed=0, frames=10):
    check_against_model(build_core(plan), plan, seed, frames)


def passband(taps, output=Word(12, 0), **fields):  # noqa: B008
    """Integer arithmetic with taps [element, tap] of four bits."""
    beam = BeamTaps("main", tap_table([taps]))
    return BeamformerPlan("passband", (beam,), Word(4, 0), Word(4, 0), output, **fields)


@settings(max_examples=12)
@given(plans("beamformer"), seeds)
def test_random_plans(plan, seed):
    check(plan, seed)


@pytest.mark.slow
@settings(max_examples=600)
@given(plans("beamformer"), seeds)
def test_many_random_plans(plan, seed):
    check(plan, seed)


@pytest.mark.parametrize("multipliers", ["dsp", "logic"])
@pytest.mark.parametrize(
    "taps", [[[0]], [[1]], [[-1]], [[-8]], [[0, 0], [0, 0]], [[-8, -8], [0, 7]]]
)
def test_edge_taps(taps, multipliers):
    check(Plan(1e6, passband(taps), schedule=Schedule(multipliers=multipliers)))


@pytest.mark.parametrize("receive", [False, True])
@pytest.mark.parametrize(("interpolation", "lanes"), [(8, 2), (4, 4), (2, 8)])
def test_lanes(interpolation, lanes, receive):
    taps = np.random.default_rng(lanes).integers(-8, 8, (1, 9))
    beamformer = passband(taps, interpolation=interpolation, receive=receive)
    check(Plan(1e6, beamformer, schedule=Schedule(lanes=lanes)), frames=6)


@pytest.mark.parametrize("receive", [False, True])
@pytest.mark.parametrize("fold", [1, 4, 24])
def test_samples_in_ram_start_again_from_zero_after_a_reset(fold, receive, monkeypatch):
    monkeypatch.setattr(history, "_RAM_BITS_PER_PORT", 0)
    beamformer = small_beamformer(receive=receive, mixer=steerable_transmitter().beamformer.mixer)
    check(Plan(1e6, beamformer, schedule=Schedule(fold=fold)))


@pytest.mark.parametrize("product", [None, Word(7, 6, "convergent")])
def test_a_folded_complex_filter_changes_sign_from_clock_to_clock(product):
    beamformer = small_beamformer("baseband", banks=3, product=product)
    check(Plan(1e6, beamformer, schedule=Schedule(fold=12, multipliers="logic")), frames=5)


@pytest.mark.parametrize("schedule", [Schedule(lanes=2), Schedule(fold=6)])
def test_groups_as_copies_of_one_module(schedule, monkeypatch):
    monkeypatch.setattr(allocation, "MAX_TAILORED_MULTIPLIERS", 0)
    plan = Plan(1e6, small_beamformer(), schedule=schedule)
    assert build_core(plan).allocation.uniform
    check(plan)


@pytest.mark.parametrize("schedule", [Schedule(), Schedule(fold=7), Schedule(multipliers="logic")])
def test_the_worst_input_fills_the_sum_without_wrapping(schedule):
    """Against a convolution, so that this check does not rest on the model."""
    taps = np.array([7, -8, -8, 5, 0, -3, 7])
    plan = Plan(1e6, passband([taps]), schedule=schedule)
    x = np.concatenate([np.where(sign * taps[::-1] > 0, 7, -8) for sign in (1, -1)])
    expected = pack(np.convolve(x, taps)[: len(x), None, None], plan.output_stream)
    core = build_core(plan)

    async def bench(ctx, reset):
        trace = await stream(ctx, core, pack(x[:, None, None], plan.input_stream), len(x))
        assert trace.payloads == expected

    simulate(core, bench)


def test_saturation_that_cannot_happen_costs_no_stage():
    roomy = passband([[7, -8, 5]], output=Word(9, 0))
    tight = replace(roomy, output=Word(8, 0))
    assert build_core(Plan(1, tight)).latency == build_core(Plan(1, roomy)).latency + 1
