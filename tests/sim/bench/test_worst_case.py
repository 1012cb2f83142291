"""The bench's stimuli for plans with a cascade."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from sigmabeam.design.plan import BeamPath, Plan, Stage, Word
from sigmabeam.sim.beats import unpack
from sigmabeam.sim.bench.scenarios import write_script
from sigmabeam.sim.bench.stimuli import StimulusGenerator
from sigmabeam.sim.models import Model
from support.staged_plans import (
    FIFTHS,
    HALF_BAND,
    fir,
    pdm_decimator,
    small_cascade,
    staged_plans,
)

EXACT = Word(50, 32)


def exact_plan(receive, mixer):
    """A cascade that never rounds, and so is linear."""
    path = BeamPath((Stage(HALF_BAND.filter, EXACT),), mixer and replace(mixer, output=EXACT))
    plan = small_cascade([path], [Stage(fir(3).filter, EXACT)], receive=receive)
    cascade = replace(plan.cascade, filter_input=EXACT, filter_output=EXACT)
    return Plan(1.0, replace(plan, output=EXACT, cascade=cascade))


def impulse_responses(plan, length):
    """The model's outputs [input word, ...] for one step in each word of a block."""
    layout = plan.input_stream
    impulses = np.eye(length * layout.channels * layout.parts, dtype=int)
    shape = (length, layout.channels, layout.parts)
    return np.array([Model(plan).process(impulse.reshape(shape)) for impulse in impulses])


@pytest.mark.parametrize("receive", [False, True])
@pytest.mark.parametrize("mixer", [None, FIFTHS], ids=["plain", "mixed"])
def test_sign_matched_input_takes_the_whole_chain_to_both_extremes(mixer, receive):
    plan = exact_plan(receive, mixer)
    stimuli = StimulusGenerator(plan, np.random.default_rng(0))
    block = stimuli.sign_matched(0)[: 2 * stimuli.memory + 16 * (1 + 5 * receive)]
    responses = impulse_responses(plan, len(block))
    word = plan.beamformer.input
    highest = np.maximum(word.max * responses, word.min * responses).sum(axis=0)
    lowest = np.minimum(word.max * responses, word.min * responses).sum(axis=0)
    output = Model(plan).process(block)
    # Sums are ranked as if the word were symmetric, and with a mixer as they are at the start.
    share = 0.9 if mixer else word.max / -word.min
    assert output[output == highest].max() >= share * highest.max()
    assert output[output == lowest].min() <= share * lowest.min()


@pytest.mark.parametrize("receive", [False, True])
def test_the_memory_is_that_of_the_whole_chain(receive):
    plan = exact_plan(receive, None)
    memory = StimulusGenerator(plan, np.random.default_rng(0)).memory
    responses = impulse_responses(plan, 2 * memory)
    last_outputs = responses[:, -1 if receive else -plan.interpolation :]
    reaching = np.flatnonzero(last_outputs.reshape(2 * memory, -1).any(axis=1))
    assert np.ptp(reaching) + 1 == memory


def test_pdm_stimuli_are_bits_whose_density_follows_the_level():
    plan = pdm_decimator()
    (run,) = write_script(plan, 1000, 1, 1000).scenarios["overload_and_recovery"]
    bits = unpack(run.inputs, plan.input_stream)
    length = StimulusGenerator(plan, np.random.default_rng(0)).memory // 3
    densities = [bits[n * length + 10 : (n + 1) * length].mean() for n in range(3)]
    assert densities == [1, pytest.approx(0.5, abs=0.1), 0]


@settings(max_examples=20)
@given(staged_plans())
def test_every_run_has_the_input_that_its_outputs_need(plan):
    for runs in write_script(plan, latency=3, seed=0, clocks=200).scenarios.values():
        assert all(0 < run.required <= len(run.expected) for run in runs)
