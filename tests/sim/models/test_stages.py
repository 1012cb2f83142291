import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import upfirdn

from sigmabeam.design.errors import InputError
from sigmabeam.design.plan import Plan, Stage, StageFilter, Word, cic_taps
from sigmabeam.sim.models import BeamformerModel
from sigmabeam.sim.models.casts import ValueRange
from sigmabeam.sim.models.stages import StageModel
from support import exact
from support.plans import random_input, seeds
from support.staged_plans import staged_beamformer_plans


@settings(max_examples=60)
@given(staged_beamformer_plans(), seeds, st.lists(st.integers(0, 40), max_size=3))
def test_equals_exact_fractions_in_blocks_of_any_size(plan, seed, cuts):
    count = 40 if plan.receive else 5
    block = random_input(Plan(1.0, plan), count, seed)
    banks = np.random.default_rng(seed).integers(0, plan.banks + 1, count)
    model = BeamformerModel(plan)
    pieces = map(model.process, np.split(block, sorted(cuts)), np.split(banks, sorted(cuts)))
    assert np.array_equal(np.concatenate([*pieces]), exact.cascade(plan, block, banks))


@pytest.mark.parametrize("receive", [False, True])
def test_a_stage_is_a_convolution(receive):
    taps = (3, -7, 0, 20, 20, 0, -7, 3)
    stage = Stage(StageFilter("fir", 3, taps, 0), Word(20, 0))
    x = np.random.default_rng(0).integers(-128, 128, 60)
    y = StageModel(stage, ValueRange("x", 128, 0), receive).process(x[:, None, None])
    wanted = upfirdn(taps, x, down=3)[:20] if receive else upfirdn(taps, x, up=3)[:180]
    assert np.array_equal(y[:, 0, 0], wanted)


def test_cic_taps_are_those_of_integrators_and_combs():
    signal = np.eye(1, 40, dtype=int)[0]
    for _ in range(3):
        signal = np.cumsum(signal - np.pad(signal, (5, 0))[:40])
    assert cic_taps(5, 3) == tuple(np.trim_zeros(signal))


@settings(max_examples=1)
@given(staged_beamformer_plans(pdm=True))
def test_pdm_must_be_bits(plan):
    with pytest.raises(InputError, match="must be bits"):
        BeamformerModel(plan).process(np.full((4, plan.elements), -1))
