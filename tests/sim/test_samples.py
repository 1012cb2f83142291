from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import upfirdn

from sigmabeam.design.errors import InputError
from sigmabeam.design.plan import Plan, Word
from sigmabeam.sim.samples import model_engine, run_blocks, run_model, to_integers
from support.verilog import small_beamformer, small_modulator, small_transmitter

MODULATOR = Plan(1.0, modulator=small_modulator())


def test_a_beamformer_is_its_taps_in_units_of_full_scale():
    plan = Plan(1.0, small_beamformer("baseband"))
    x = np.random.default_rng(0).integers(-6, 6, (40, 2)) @ [1, 1j] / 32
    beam = plan.beamformer.beams[0]
    taps = (np.array(beam.real[0]) + 1j * np.array(beam.imag[0])) / 32
    wanted = np.stack([upfirdn(row, x, up=2)[:80] for row in taps], axis=1)
    assert np.abs(run_model(plan, x) - wanted).max() <= 2**-7 * np.sqrt(2)


def test_skew_is_taken_out_and_levels_span_full_scale():
    plan = Plan(1.0, modulator=replace(small_modulator(levels=4), taps=()))
    x = np.random.default_rng(0).choice([-1, -1 / 3, 1 / 3, 1], (50, 2))
    assert np.array_equal(run_model(plan, x), x)


@pytest.mark.parametrize("plan", [small_transmitter(), Plan(1.0, small_beamformer(receive=True))])
def test_blocks_of_any_length_give_the_same_output(plan):
    x = np.random.default_rng(0).uniform(-1, 1, (31, plan.input_stream.channels))
    blocks = run_blocks(plan, np.split(x, [1, 1, 2, 9]), model_engine(plan))
    assert np.array_equal(np.concatenate([*blocks]), run_model(plan, x))
    assert len(run_model(plan, x)) == (16 if plan.receive else 62)


@pytest.mark.parametrize(
    ("rounding", "wanted"),
    [("nearest", [1, 2, 0, -1]), ("convergent", [0, 2, 0, -2]), ("truncate", [0, 1, -1, -2])],
)
def test_input_is_rounded_by_its_words_rule(rounding, wanted):
    plan = Plan(1.0, replace(small_beamformer("passband"), input=Word(4, 3, rounding)))
    x = np.array([0.5, 1.5, -0.5, -1.5, 8, -1e300]) / 8
    assert to_integers(plan, x).ravel().tolist() == [*wanted, 7, -8]


def test_a_word_that_wraps_does_so_only_beyond_full_scale():
    plan = Plan(1.0, replace(small_beamformer("passband"), input=Word(4, 3, overflow="wrap")))
    assert to_integers(plan, [1, -1, 1.25, -1.25]).ravel().tolist() == [7, -8, -6, 6]


def test_clipping_is_reported_but_full_scale_is_not(caplog):
    run_model(MODULATOR, [[1.0, -1.0]])
    assert not caplog.text
    run_model(MODULATOR, [[1.5, -2.0], [0, 0]])
    assert "2 values beyond ±1 were clipped; the largest is 2" in caplog.text


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (np.zeros(5), r"shape \[5\], but this design takes \[n, 2\].*each element"),
        (np.zeros((2, 5)), "transpose it"),
        (0.5, r"shape \[\]"),
        ([[0, 0], [0]], "differ in length"),
        ([[0, 0], [0, np.nan]], "sample 1 of channel 1 is nan"),
        ([[0, 1j]], "takes real samples"),
        ([["a", "b"]], "not numbers"),
        (np.broadcast_to(0.0, (2**31 + 1, 2)), "the limit"),
    ],
)
def test_bad_samples_are_refused(samples, message):
    with pytest.raises(InputError, match=message):
        run_model(MODULATOR, samples)
