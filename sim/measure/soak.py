"""Long runs on many tones, to find overloads that are too rare for one record to show.

A loop of high order near its limit works for some hundred thousand samples, and then overloads. The
clipped error is not shaped, so one such event ruins a deep loop's SNDR.
"""

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array
from sigmabeam.design.plan import ModulatorPlan
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.sim.measure.records import record_length
from sigmabeam.sim.measure.trials import GOLDEN_RATIO, Trial

BRITTLE_DB = 60.0
"""Below this SNDR a passing overload is lost in the noise, and there is nothing to look for."""

# Together about a second of simulation.
_TONES = 16
_VALUES = 2**19
_LEAST_BINS = 256
# Tones differ by a dB or two, and an overload costs far more.
_RUINED_DB = 10.0

SOAK_SHARES = 0.01 + 0.98 * (np.arange(_TONES) * GOLDEN_RATIO % 1)
"""Where in the band the tones lie."""


def soak_trials(array: Array, signal: SignalSpec, direction: NDArray) -> list[Trial]:
    """Tones spread over the band, steered to `direction` [3]."""
    count = soak_length(array, signal)
    tones_hz = np.interp(SOAK_SHARES, (0, 1), signal.band).tolist()
    return [Trial(array, signal, direction, count, tone_hz) for tone_hz in tones_hz]


def soak_length(array: Array, signal: SignalSpec) -> int:
    """The samples in the record of each of those tones."""
    resolving = record_length(signal, len(array), _LEAST_BINS)
    return max(resolving, 2 ** round(np.log2(_VALUES / len(array))))


def ruined_sndrs_db(trials: list[Trial], plan: ModulatorPlan, drive: float) -> NDArray:
    """The SNDRs of those `trials` in which the loop overloads."""
    sndrs_db = np.array([trial.sndr_db(plan, drive) for trial in trials])
    return sndrs_db[sndrs_db < sndrs_db.max() - _RUINED_DB]
