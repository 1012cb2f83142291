"""The tones on which `require.sndr` and `require.sfdr` are judged, and those used to meet them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array, unit_vectors
from sigmabeam.design.fixed.beam.scaling import tone_peak, tone_phasors
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.plan import ModulatorPlan
from sigmabeam.design.result import Beam
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.require import RequireSpec
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.sim.measure.records import STEADY_BINS, record_length
from sigmabeam.sim.measure.spectra import Purity
from sigmabeam.sim.measure.trials import GOLDEN_RATIO, Trial, steering_directions
from sigmabeam.sim.stimuli import default_tone_hz

# Places in the band, none a simple fraction. The lowest has its harmonics in a low-pass band, and
# dwells longest at its peaks. The searches use other tones than the verdict, so as not to fit it.
_VERDICT_SHARES = (0.0613, 0.2371, 0.7159, 0.9547)
_SEARCH_SHARES = (0.0931, 0.5317, 0.9283)
# A loop near its limit overloads so rarely that a record may miss it. So the searches drive it
# harder by this many half steps, and take that gain off its figures.
_OVERDRIVE = 0.04
# Harder still, a loop may lose SNDR gently, but not this much, which only an overload costs.
_HARD_OVERDRIVE = 0.08
_GRACE_DB = 8.0
# A loop that passes on those is soaked with so many more tones, of this many values each.
_SOAK_TONES = 16
_SOAK_VALUES = 2**19
# Every candidate is simulated on every bank that is tried, so a steering table is sampled.
_MOST_BANKS = 3

_Source = tuple[NDArray, NDArray | None]
"""A direction, and the taps [element, tap] of the bank that points there, scaled to a drive of 1."""


def verdict_tones_hz(signal: SignalSpec) -> list[float]:
    """The radiated frequencies of the verdict's tones."""
    return [default_tone_hz(signal), *np.interp(_VERDICT_SHARES, (0, 1), signal.band).tolist()]


def overdriven(drive: float, levels: int, half_steps: float = _OVERDRIVE) -> float:
    """The amplitude at which a loop must work, if it is to be trusted at `drive`."""
    return min(drive + half_steps / (levels - 1), 1.0)


def margin_db(purity: Purity, require: RequireSpec) -> float:
    """By how much the tighter of the two requirements is met."""
    pairs = ((purity.sndr_db, require.sndr), (purity.sfdr_db, require.sfdr))
    return min(value - limit for value, limit in pairs if limit is not None)


@dataclass(frozen=True, eq=False)
class RequiredTones:
    """Tones that stand in for the verdict's while a loop is searched for."""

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

        def trial(source: _Source, share: float, count: int) -> Trial:
            direction, taps = source
            tone_hz = float(np.interp(share, (0, 1), signal.band))
            phasors = None if taps is None else tone_phasors(taps, signal, tone_hz)
            return Trial(array, signal, direction, count, tone_hz, 0, phasors, after_overload=True)

        trials = [trial(source, share, count) for source in sources for share in _SEARCH_SHARES]
        longer = max(count, 2 ** round(np.log2(_SOAK_VALUES / len(array))))
        shares = 0.01 + 0.98 * (np.arange(_SOAK_TONES) * GOLDEN_RATIO % 1)
        soak = [trial(*pair, longer) for pair in zip(cycle(sources), shares, strict=False)]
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
        self, trial: Trial, plan: ModulatorPlan, drive: float, half_steps: float = _OVERDRIVE
    ) -> float:
        """The margin of one trial."""
        harder = overdriven(drive, plan.levels, half_steps)
        gain_db = float(power_db((harder / drive) ** 2))
        return margin_db(trial.purity(plan, harder), self.require) - gain_db

    def _hard_margin_db(self, trial: Trial, plan: ModulatorPlan, drive: float) -> float:
        return self.margin_db(trial, plan, drive, _HARD_OVERDRIVE) + _GRACE_DB


def _sources(spec: Spec, array: Array, beams: Mapping[str, Beam]) -> list[_Source]:
    if not beams:
        return [(direction, None) for direction in steering_directions(spec, array)]
    tables = {
        name: np.array([bank.final_taps for bank in (beam, *beam.steering)])
        for name, beam in beams.items()
    }
    peak = tone_peak(list(tables.values()), spec.signal) or 1.0
    banks: list[_Source] = [
        (unit_vectors(bank.toward.azimuth, bank.toward.elevation), taps / peak)
        for name, table in tables.items()
        for bank, taps in zip(spec.banks(name).values(), table, strict=True)
    ]
    chosen = np.unique(np.linspace(0, len(banks) - 1, _MOST_BANKS).round().astype(int))
    return [banks[index] for index in chosen]
