"""The tones on which `require.sndr` and `require.sfdr` are judged, and those used to meet them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array, unit_vectors
from sigmabeam.design.fixed.beam.scaling import tone_peak
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.plan import ModulatorPlan
from sigmabeam.design.result import Beam
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.require import RequireSpec
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.sim.measure.records import STEADY_BINS, record_length
from sigmabeam.sim.measure.spectra import Purity
from sigmabeam.sim.measure.trials import Trial, steering_directions
from sigmabeam.sim.stimuli import default_tone_hz

# Places in the band, none a simple fraction. The lowest has its harmonics in a low-pass band, and
# dwells longest at its peaks. The searches use other tones than the verdict, so as not to fit it.
_VERDICT_SHARES = (0.0613, 0.2371, 0.7159, 0.9547)
_SEARCH_SHARES = (0.0931, 0.5317, 0.9283)
# A loop near its limit overloads so rarely that a record may miss it. So the searches drive it
# harder by this share of full scale, and take that gain off its figures.
_OVERDRIVE = 0.04
# Every candidate is simulated on every bank that is tried, so a steering table is sampled.
_MOST_BANKS = 3


def verdict_tones_hz(signal: SignalSpec) -> list[float]:
    """The radiated frequencies of the verdict's tones."""
    return [default_tone_hz(signal), *_tones_hz(signal, _VERDICT_SHARES)]


def overdriven(drive: float) -> float:
    """The amplitude at which a loop must work, if it is to be trusted at `drive`."""
    return min(drive + _OVERDRIVE, 1.0)


def margin_db(purity: Purity, require: RequireSpec) -> float:
    """By how much the tighter of the two requirements is met."""
    pairs = ((purity.sndr_db, require.sndr), (purity.sfdr_db, require.sfdr))
    return min(value - limit for value, limit in pairs if limit is not None)


@dataclass(frozen=True, eq=False)
class RequiredTones:
    """Tones that stand in for the verdict's while a loop is searched for."""

    require: RequireSpec
    trials: list[Trial]

    @classmethod
    def of(
        cls, spec: Spec, array: Array, beams: Mapping[str, Beam], bins: int = STEADY_BINS
    ) -> "RequiredTones":
        """What `beams` would feed the modulator or, with none, steered tones of equal amplitude."""
        signal = spec.signal
        # The largest spur is at least a bin's noise, so that figure needs the verdict's own record.
        count = record_length(signal, len(array), STEADY_BINS if spec.require.sfdr else bins)
        tones_hz = _tones_hz(signal, _SEARCH_SHARES)
        trial = partial(Trial, array, signal, after_overload=True)
        if not beams:
            directions = steering_directions(spec, array)
            trials = [trial(direction, count, hz) for direction in directions for hz in tones_hz]
            return cls(spec.require, trials)
        tables = {
            name: np.array([bank.final_taps for bank in (beam, *beam.steering)])
            for name, beam in beams.items()
        }
        scale = signal.interpolation * (tone_peak(list(tables.values()), signal) or 1.0)
        banks = [
            (unit_vectors(bank.toward.azimuth, bank.toward.elevation), taps / scale)
            for name, table in tables.items()
            for bank, taps in zip(spec.banks(name).values(), table, strict=True)
        ]
        chosen = np.unique(np.linspace(0, len(banks) - 1, _MOST_BANKS).round().astype(int))
        trials = [
            trial(direction, count, hz, phasors=_response(taps, signal.cycles(hz)))
            for direction, taps in (banks[index] for index in chosen)
            for hz in tones_hz
        ]
        return cls(spec.require, trials)

    def margin_db(self, trial: Trial, plan: ModulatorPlan, drive: float) -> float:
        """The margin of one of the trials."""
        harder = overdriven(drive)
        gain_db = float(power_db((harder / drive) ** 2))
        return margin_db(trial.purity(plan, harder), self.require) - gain_db


def _tones_hz(signal: SignalSpec, shares: Sequence[float]) -> list[float]:
    return np.interp(shares, (0, 1), signal.band).tolist()


def _response(taps: NDArray, cycles: float) -> NDArray:
    return taps @ np.exp(-2j * np.pi * cycles * np.arange(taps.shape[1]))
