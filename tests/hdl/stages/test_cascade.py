"""Whole cascades against the model, with stalls, resets and bank switches on every beat."""

import random
from dataclasses import replace
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sigmabeam.design.plan import BeamPath, MixerPlan, Plan, Schedule, Word
from sigmabeam.hdl import build_core
from sigmabeam.hdl.stages import chain
from support.cores import check_against_model
from support.plans import seeds
from support.staged_plans import (
    FIFTHS,
    HALF_BAND,
    WORD,
    cic,
    fir,
    small_cascade,
    staged_plans,
)
from support.verilog import small_modulator


def check(beamformer, modulator=None, frames=8, **schedule):
    plan = Plan(1e6, beamformer, modulator, Schedule(**schedule))
    check_against_model(build_core(plan), plan, frames=frames)


def check_on_any_datapaths(plan, seed):
    """Small stages seldom make an accumulator the cheapest, so the costs are drawn at random."""
    rng = random.Random(seed)
    with mock.patch.object(chain, "_cost", lambda _: rng.random()):
        check_against_model(build_core(plan), plan, seed, frames=8)


@settings(max_examples=10)
@given(staged_plans(), seeds)
def test_random_plans(plan, seed):
    check_on_any_datapaths(plan, seed)


@pytest.mark.slow
@settings(max_examples=500)
@given(staged_plans(factors=(1, 2, 2, 3, 4, 5, 7), interpolation=st.integers(1, 3)), seeds)
def test_many_random_plans(plan, seed):
    check_on_any_datapaths(plan, seed)


@pytest.mark.parametrize("receive", [False, True])
@pytest.mark.parametrize("fold", [1, 12])
def test_beams_whose_paths_differ_in_latency_stay_in_step(fold, receive):
    """The first and the last beam share their stages."""
    mixed = BeamPath((HALF_BAND,), FIFTHS)
    check(
        small_cascade([mixed, BeamPath((cic(2, 3, receive),)), mixed], receive=receive), fold=fold
    )


@pytest.mark.parametrize("receive", [False, True])
@pytest.mark.parametrize("complex_taps", [False, True])
@pytest.mark.parametrize(
    ("cos", "sin", "fraction", "lanes"),
    [
        ((0, 1, 0, -1), (-1, 0, 1, 0), 0, 1),
        ((4, 0, -4, 0), (0, -4, 0, 4), 2, 2),
        ((7, -3, -7, 3), (3, 7, -3, -7), 3, 1),
        ((7, -3, -7, 3), (3, 7, -3, -7), 3, 4),
    ],
)
def test_mixers_at_a_quarter_of_the_rate(cos, sin, fraction, lanes, complex_taps, receive):
    path = BeamPath(mixer=MixerPlan(1, 4, 0, cos, sin, fraction, WORD))
    check(small_cascade([path], receive=receive, complex_taps=complex_taps), frames=16, lanes=lanes)


def test_lanes_of_one_beat_can_have_different_banks():
    """The samples of one filter beat come from two input beats."""
    beamformer = small_cascade([BeamPath((HALF_BAND,))], [fir(3)], receive=True, banks=3)
    check(beamformer, lanes=2)


@pytest.mark.parametrize("receive", [False, True])
@pytest.mark.parametrize("schedule", [{"lanes": 2}, {"fold": 40}], ids=str)
def test_element_filters_that_change_the_rate_too(schedule, receive):
    elements = [HALF_BAND] * ("fold" in schedule)
    path = BeamPath((HALF_BAND,))
    check(small_cascade([path], elements, 3, receive=receive, banks=2), frames=4, **schedule)


@pytest.mark.parametrize("schedule", [{}, {"lanes": 2}, {"fold": 3}, {"fold": 40}], ids=str)
def test_a_transmitters_latency_holds_whichever_core_is_slower(schedule):
    beamformer = small_cascade([BeamPath((HALF_BAND,), FIFTHS)], interpolation=2, banks=2)
    check(replace(beamformer, output=Word(7, 6)), small_modulator(), frames=6, **schedule)
