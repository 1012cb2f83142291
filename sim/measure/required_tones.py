"""The tones on which `require.sndr` and `require.sfdr` are judged, and those used to meet them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array, unit_vectors
from sigmabeam.design.fixed.beam.scaling import at_unit_drive, tone_phasors
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.plan import ModulatorPlan
from sigmabeam.design.result import Beam
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.require import RequireSpec
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.sim.measure.records import STEADY_BINS, record_length
from sigmabeam.sim.measure.soak import soak_trials
from sigmabeam.sim.measure.spectra import Purity
from sigmabeam.sim.measure.trials import Trial, steering_directions
from sigmabeam.sim.stimuli import default_tone_hz

LEAST_DRIVE = 0.25
"""A fainter drive may help to meet a requirement, but 12 dB is as much output as is given up."""

# Places in the band, none a simple fraction. The lowest has its harmonics in a low-pass band, and
# dwells longest at its peaks. The searches use other tones than the verdict, so as not to fit it.
_VERDICT_SHARES = (0.0613, 0.2371, 0.7159, 0.9547)
_SEARCH_SHARES = (0.0931, 0.5317, 0.9283)
# A loop near its limit overloads so rarely that a record may miss it. So the searches drive it
# harder by this share of full scale, and take that gain off its figures.
_OVERDRIVE = 0.04
# Harder still, a loop may lose SNDR gently, but not this much, which only an overload costs.
_HARD_OVERDRIVE = 0.08
_GRACE_DB = 8.0
# Every candidate is simulated on every bank that is tried, so a steering table is sampled.
_MOST_BANKS = 3

_Source = tuple[NDArray, NDArray | None]
"""A direction, and the taps [element, tap] of the bank that points there, at a drive of 1."""


def verdict_tones_hz(signal: SignalSpec) -> list[float]:
    """The radiated frequencies of the verdict's tones."""
    return [default_tone_hz(signal), *_tones_hz(signal, _VERDICT_SHARES)]


def overdriven(drive: float, overdrive: float = _OVERDRIVE) -> float:
    """The amplitude at which a loop must work, if it is to be trusted at `drive`."""
    return min(drive + overdrive, 1.0)


def margin_db(purity: Purity, require: RequireSpec) -> float:
    """By how much the tighter of the two requirements is met."""
    pairs = ((purity.sndr_db, require.sndr), (purity.sfdr_db, require.sfdr))
    return min(value - limit for value, limit in pairs if limit is not None)


@dataclass(frozen=True, eq=False)
class RequiredTones:
    """Tones that stand in for the verdict's in a search: a few `trials`, and a long `soak`."""

    require: RequireSpec
    trials: list[Trial]
    soak: list[Trial]

    @classmethod
    def of(
        cls, spec: Spec, array: Array, beams: Mapping[str, Beam], bins: int = STEADY_BINS
    ) -> "RequiredTones":
        """What `beams` would feed the modulator or, with none, steered tones of equal amplitude."""
        signal = spec.signal
        # The largest spur is at least a bin's noise, so that figure needs the verdict's own record.
        count = record_length(signal, len(array), STEADY_BINS if spec.require.sfdr else bins)
        sources = _sources(spec, array, beams)

        def aimed(trial: Trial, source: _Source) -> Trial:
            direction, taps = source
            assert trial.tone_hz is not None
            phasors = None if taps is None else tone_phasors(taps, signal, trial.tone_hz)
            longer = max(trial.count, count)
            return replace(
                trial, direction=direction, count=longer, phasors=phasors, after_overload=True
            )

        first = sources[0][0]
        tones = [Trial(array, signal, first, count, hz) for hz in _tones_hz(signal, _SEARCH_SHARES)]
        trials = [aimed(tone, source) for source in sources for tone in tones]
        soak = list(map(aimed, soak_trials(array, signal, first), cycle(sources)))
        return cls(spec.require, trials, soak)

    def worst_margin_db(self, plan: ModulatorPlan, drive: float) -> float:
        """The least margin of the trials and, for as long as that is positive, of the soak."""
        worst_db = min(self.margin_db(trial, plan, drive) for trial in self.trials)
        for trial, judge in zip(self.soak, cycle([self._hard_margin_db, self.margin_db])):
            if worst_db < 0:
                break
            worst_db = min(worst_db, judge(trial, plan, drive))
        return worst_db

    def stressed_margin_db(self, trial: Trial, plan: ModulatorPlan, drive: float) -> float:
        """The margin of one trial under both overdrives."""
        return min(self.margin_db(trial, plan, drive), self._hard_margin_db(trial, plan, drive))

    def margin_db(
        self, trial: Trial, plan: ModulatorPlan, drive: float, overdrive: float = _OVERDRIVE
    ) -> float:
        """The margin of one trial."""
        harder = overdriven(drive, overdrive)
        gain_db = float(power_db((harder / drive) ** 2))
        return margin_db(trial.purity(plan, harder), self.require) - gain_db

    def _hard_margin_db(self, trial: Trial, plan: ModulatorPlan, drive: float) -> float:
        return self.margin_db(trial, plan, drive, _HARD_OVERDRIVE) + _GRACE_DB


def _tones_hz(signal: SignalSpec, shares: tuple[float, ...]) -> list[float]:
    return np.interp(shares, (0, 1), signal.band).tolist()


def _sources(spec: Spec, array: Array, beams: Mapping[str, Beam]) -> list[_Source]:
    if not beams:
        return [(direction, None) for direction in steering_directions(spec, array)]
    tables = {name: [bank.final_taps for bank in beam.banks] for name, beam in beams.items()}
    banks: list[_Source] = [
        (unit_vectors(bank.toward.azimuth, bank.toward.elevation), taps)
        for name, table in at_unit_drive(tables, spec.signal).items()
        for bank, taps in zip(spec.banks(name).values(), table, strict=True)
    ]
    chosen = np.unique(np.linspace(0, len(banks) - 1, _MOST_BANKS).round().astype(int))
    return [banks[index] for index in chosen]
