"""PDM to drive a receiver with: what a second-order microphone makes of a sound."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.design.plan import LoopTap, ModulatorPlan, Word
from sigmabeam.sim.models import ModulatorModel

TONE_LEVEL = 0.4
"""The peak of the tone on which a PDM receiver is measured. A one-bit loop overloads well short of
full scale, and a second-order one is at its best about here."""

_INPUT = Word(31, 30)
# A range of ±32 is far more than a second-order loop's errors reach.
_ERROR = Word(36, 30)
# So many samples of noise at the start leave each channel in a state of its own.
_SCRAMBLED = 8


def modulate(samples: ArrayLike, seed: int = 0) -> NDArray:
    """`samples` [n, channel], in units of full scale, as ±1 from loops whose NTF is (1 − z⁻¹)².

    As with real microphones, the channels' noises differ even where their signals do not. `seed`
    chooses them.
    """
    samples = np.array(samples, float)
    start = samples[:_SCRAMBLED]
    start += np.random.default_rng(seed).uniform(-TONE_LEVEL, TONE_LEVEL, start.shape)
    channels = range(samples.shape[1])
    taps = tuple(LoopTap(k, k, lag, value) for k in channels for lag, value in ((1, 2), (2, -1)))
    plan = ModulatorPlan((0,) * len(channels), taps, 0, _INPUT, _ERROR, -_ERROR.min)
    integers = np.clip(np.rint(samples / _INPUT.step), _INPUT.min, _INPUT.max).astype(np.int64)
    return 2.0 * ModulatorModel(plan).process(integers) - 1
